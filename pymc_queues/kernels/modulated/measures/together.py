"""Any set of measures of one modulated Erlang-A queue, from a single solve."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.modulated.measures.levels import steady_levels
from pymc_queues.kernels.modulated.measures.means import measures_of
from pymc_queues.kernels.modulated.measures.sizes import pmf_of, size_quantiles_of
from pymc_queues.kernels.modulated.measures.waits import shares_of, wait_quantiles_of

# The measure requested at a point. For USUAL, the point is an index into MEASURES.
WAIT_CDF, SERVICE_LEVEL, PMF, SIZE_QUANTILE, WAIT_QUANTILE, USUAL = range(6)


@kernel
def measures_together(
    rates: Floats, servers: int, capacity: int, points: Floats, kinds: Integers
) -> Floats:
    largest = 0.0
    for i in range(len(points)):
        if kinds[i] == PMF and points[i] > largest:
            largest = np.ceil(points[i])
    levels = steady_levels(rates, servers, capacity, largest, np.bool_(False))
    results, own = np.empty(len(points)), np.empty(len(points))
    for kind in range(USUAL + 1):
        count = 0
        for i in range(len(points)):
            own[count] = points[i]
            count += kinds[i] == kind
        if count == 0:
            continue
        requested = own[:count]
        if kind <= SERVICE_LEVEL:
            values = shares_of(levels, requested, kind == SERVICE_LEVEL)
        elif kind == PMF:
            values = pmf_of(levels, requested)
        elif kind == SIZE_QUANTILE:
            values = size_quantiles_of(levels, rates, requested)
        elif kind == WAIT_QUANTILE:
            values = wait_quantiles_of(levels, requested)
        else:
            values, standard = np.empty(count), measures_of(levels, rates)
            for i in range(count):
                values[i] = standard[int(requested[i])]
        count = 0
        for i in range(len(points)):
            if kinds[i] == kind:
                results[i], count = values[count], count + 1
    return results
