"""The distribution of waits, from a histogram of offered waits and the exact patience."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc import requested_measures as request
from pymc_queues.kernels.ggc.customers import bin_start
from pymc_queues.kernels.ggc.durations import CONSTANT, tails
from pymc_queues.kernels.linalg.quantile_search import GUESS, refine_search, start_search

type FamilyAndTable = tuple[int, Floats]


@kernel
def _within(
    bins: Floats, unit: float, patience: FamilyAndTable, time: float, served: bool
) -> float:
    """The histogram's mass up to `time`; if `served`, weighted by the patience's survival."""
    total, (family, table) = 0.0, patience
    for number in range(len(bins)):
        if bins[number] > 0:
            left, right = bin_start(unit, number), bin_start(unit, number + 1)
            if left >= time:
                break
            until = min(right, time)
            span = until - left
            if served:
                span = tails(family, table, until)[2] - tails(family, table, left)[2]
            total += bins[number] * span / (right - left)
    return total


@kernel
def _wait_cdf(
    bins: Floats, unit: float, patience: FamilyAndTable, p_wait: float, time: float
) -> float:
    whole = _within(bins, unit, patience, np.inf, np.bool_(False))
    part = _within(bins, unit, patience, time, np.bool_(False))
    late = p_wait * (1 - part / whole) if whole else 0.0
    return 1 - late * tails(patience[0], patience[1], time)[0]


@kernel
def fill_waits(
    bins: Floats,
    unit: float,
    probabilities: tuple[float, float],
    patience: FamilyAndTable,
    query: tuple[Floats, request.Integers, Floats],
) -> None:
    """Fill in the pending results, consistently with P(wait) and P(abandon)."""
    (p_wait, lost), (points, kinds, results) = probabilities, query
    longest = patience[1][0, 0] if patience[0] == CONSTANT else np.inf
    for i in range(len(points)):
        point = points[i]
        if results[i] != request.PENDING:
            continue
        if kinds[i] == request.WAIT_CDF:
            results[i] = _wait_cdf(bins, unit, patience, p_wait, point)
        elif kinds[i] == request.SERVICE_LEVEL:
            whole = _within(bins, unit, patience, np.inf, np.bool_(True))
            part = _within(bins, unit, patience, point, np.bool_(True)) / whole if whole else 0.0
            results[i] = 1 - p_wait + max(p_wait - lost, 0.0) * part
        elif point <= 1 - p_wait or point == 1:
            results[i] = 0.0 if point <= 1 - p_wait else longest
        else:
            search = start_search(point, 1 - p_wait, unit)
            while refine_search(search, _wait_cdf(bins, unit, patience, p_wait, search[GUESS])):
                pass
            results[i] = min(search[GUESS], longest)
