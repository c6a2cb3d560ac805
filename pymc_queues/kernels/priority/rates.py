"""Helpers for both priority disciplines. `rates` is (2, classes): arrival, then service."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel

# What to compute at each point. MEANS takes two points, and gives the mean wait and P(wait).
# SIZE_ONLY gives nothing, but raises if a chain would be too large.
MEANS, SIZE_PMF, SIZE_QUANTILE, WAIT_CDF, WAIT_QUANTILE, SIZE_ONLY = range(6)
AUTO, REDUCTION, EXACT = range(3)
MOST_JUMPS = 3_000_000


@kernel(_nrt=False)
def stable_classes(rates: Floats, servers: int) -> int:
    """The number of classes, from the highest, whose combined load is below the servers."""
    load = 0.0
    for k in range(rates.shape[1]):
        load += rates[0, k] / rates[1, k]
        if not (rates[0, k] >= 0 and 0 < rates[1, k] < np.inf and load < servers * (1 - 1e-12)):
            return k
    return rates.shape[1]


@kernel
def unstable_results(classes: int, measure: int, points: Floats) -> Floats:
    """The results (class, point) that unstable classes have."""
    results = np.zeros((classes, len(points)))
    for k in range(classes):
        for n in range(len(points)):
            if measure == MEANS:
                results[k, n] = 1.0 if n else np.inf
            elif measure in (SIZE_QUANTILE, WAIT_QUANTILE) and points[n] > 0:
                results[k, n] = np.inf
    return results


@kernel
def stepped_rates(rates: Floats, servers: int) -> tuple[Floats, Floats]:
    """`rates` with each entry in turn stepped up and down, and each finite difference's width.

    The step balances rounding against curvature, and shrinks so as never to cross a load of 1.
    """
    classes, load, slack = rates.shape[1], 0.0, 1.0
    for k in range(classes):
        load += rates[0, k] / rates[1, k] / servers
        slack = min(slack, max(abs(1 - load), 1e-13))
    step = 1e-5 * slack ** (2 / 3)
    stepped, widths = np.empty((2, 2, classes, 2, classes)), np.empty((2, classes))
    for row in range(2):
        for k in range(classes):
            for i in range(2):
                for j in range(classes):
                    stepped[0, row, k, i, j] = stepped[1, row, k, i, j] = rates[i, j]
            change = step * max(rates[row, k], 1e-3 * rates[1, k])
            above, below = rates[row, k] + change, max(rates[row, k] - change, 0.0)
            stepped[0, row, k, row, k], stepped[1, row, k, row, k] = above, below
            widths[row, k] = above - below if above > below else np.inf
    return stepped, widths
