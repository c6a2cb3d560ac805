"""A single entry point to the M/G/1 queue's distributions, so that they are compiled once."""

import math

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.mg1.sizes import size_pmf
from pymc_queues.kernels.mg1.times import Queue, time_cdf, wait_quantile

PMF, SIZE_QUANTILE, WAIT_CDF, WAIT_QUANTILE, BUSY_CDF = range(5)
LARGEST_EXACT_QUANTILE = 2**15


@kernel(inline="always")
def _pmf_at(queue: Queue, sizes: Floats, result: Floats) -> None:
    largest = 0.0
    for size in sizes:
        largest = max(largest, size)
    pmf = size_pmf(queue, int(min(max(largest + 1, 16), 1024)))
    while len(pmf) <= largest and pmf[-1] > 1e-300:
        pmf = size_pmf(queue, int(min(largest + 1, 4 * len(pmf))))
    for j in range(len(sizes)):
        result[j] = pmf[int(sizes[j])] if 0 <= sizes[j] < len(pmf) else 0.0


@kernel(inline="always")
def _size_quantile(queue: Queue, level: float) -> float:
    if level >= 1:
        return np.inf if queue.arrival > 0 else 0.0
    length = np.int64(32)
    while length <= LARGEST_EXACT_QUANTILE:
        pmf, total = size_pmf(queue, length), 0.0
        for size in range(length):
            total += pmf[size]
            if total >= level - 1e-14:
                return float(size)
        length *= 4
    # The size is the number of arrivals in one sojourn, whose Poisson noise is small by now.
    return np.floor(queue.arrival * (wait_quantile(queue, level) + queue.mean))


@kernel
def mg1_measure(
    arrival: float, mean: float, family: int, table: Floats, measure: int, points: Floats
) -> Floats:
    """Evaluate `measure` at `points`, for a service `family` and `table` with the given `mean`."""
    queue = Queue(arrival, mean, family, table)
    result = np.full(len(points), np.nan)
    if not (0 <= arrival < np.inf and mean > 0):
        return result
    stable = arrival * mean < 1
    if measure == BUSY_CDF or (measure == WAIT_CDF and stable):
        return time_cdf(queue, points, measure == BUSY_CDF) if mean < np.inf else result
    if measure == PMF and stable:
        _pmf_at(queue, points, result)
        return result
    for j in range(len(points)):
        if measure in (PMF, WAIT_CDF):
            result[j] = 0.0
        elif math.isnan(points[j]):
            continue
        elif not stable:
            result[j] = np.inf if points[j] > 0 else 0.0
        elif measure == SIZE_QUANTILE:
            result[j] = _size_quantile(queue, points[j])
        else:
            result[j] = wait_quantile(queue, points[j])
    return result
