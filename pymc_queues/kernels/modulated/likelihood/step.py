"""One step of the filter, shared by the filter, its gradient and the path sampler.

For each row of the event table the weights are multiplied by ``expm(matrix * gap)``, and then by
each state's rate of the event that ends the gap.
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.modulated.likelihood import events as layout
from pymc_queues.kernels.modulated.likelihood.events import ABANDON, ARRIVAL, NOTHING, SERVICE
from pymc_queues.kernels.modulated.likelihood.gap_series import INLINED
from pymc_queues.kernels.modulated.likelihood.parameters import WindowParameters

# The factors on the rates of arrival, service and abandonment during a gap.
type Exposures = tuple[float, float, float]


@kernel(**INLINED)
def read_event(event: Floats, profile: Floats) -> tuple[np.uint32, Exposures]:
    """The kind of event that ends a row's gap, and the exposures during the gap."""
    scale = profile[np.uint32(event[layout.INTERVAL])], event[layout.BUSY], event[layout.WAITING]
    return np.uint32(event[layout.KIND]), scale


@kernel(**INLINED)
def exposure_of(kind: int, scale: Exposures) -> float:
    """``scale[kind]``, or 1. It is branch-free, since the kinds of event are unpredictable."""
    factor, busy, waiting = scale
    picked = (kind == ARRIVAL) * factor + (kind == SERVICE) * busy
    return picked + (kind == ABANDON) * waiting + (kind >= NOTHING)


@kernel(inline="always")
def set_gap_matrix(matrix: Floats, own: WindowParameters, scale: Exposures, states: int) -> None:
    """Set the diagonal of `matrix` to the generator's, less each state's total event rate."""
    rates, (factor, busy, waiting) = own.rates, scale
    for i in range(states):
        total = factor * rates[ARRIVAL, i] + busy * rates[SERVICE, i]
        matrix[i, i] = own.generator[i, i] - (total + waiting * rates[ABANDON, i])
