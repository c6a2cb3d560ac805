"""The measures that can be requested of every G/G/c method, and the cases that need no solve.

A method takes the `families` and tables of the interarrival times, service and patience, the
servers, and `points` with their `kinds`. It returns a value for each point, all from one solve.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc.durations import mean_of
from pymc_queues.kernels.qbd.geometric import level_quantiles, level_vectors

GAPS, SERVICE, PATIENCE = range(3)
# For USUAL, the point is an index into MEASURES. ERROR is a simulation's relative error.
WAIT_CDF, SERVICE_LEVEL, WAIT_QUANTILE, PMF, SIZE_QUANTILE, USUAL, ERROR = range(7)
PENDING = -1.0
SKIPPED = -(2**62)  # in place of the servers: skip the solve, and return zeros
_LEAST_SPARE = 1e-13  # less is rounding error around a load of exactly 1


class Means(NamedTuple):
    arrival: float  # a rate
    service: float
    patience: float
    servers: int


@kernel(_nrt=False)
def _standard(means: Means, p_wait: float, p_abandon: float, wait: float, place: float) -> float:
    arrival, served = means.arrival, means.service * (1 - p_abandon)
    return (
        1.0 if wait < np.inf else 0.0,
        min(arrival * served / means.servers, 1.0),
        arrival * (wait + served),
        arrival * wait,
        wait,
        wait + served,
        p_wait,
        p_abandon,
        0.0,
    )[int(place)]


@kernel(_nrt=False)
def _trivial_result(means: Means, kind: int, point: float) -> float:
    load = means.arrival * means.service / means.servers
    if np.isnan(load + means.patience + abs(point)) or means.service == np.inf or means.servers < 1:
        return np.nan
    empty, unstable = load == 0, means.patience == np.inf and load >= 1 - _LEAST_SPARE
    if kind == ERROR:
        return 0.0 if empty or unstable else PENDING
    if kind == USUAL:
        if empty or unstable:
            return _standard(means, 1.0 * unstable, 0.0, np.inf if unstable else 0.0, point)
        return PENDING
    if kind == WAIT_QUANTILE or kind == SIZE_QUANTILE:  # noqa: SIM109
        if not 0 <= point <= 1:
            return np.nan
        return 0.0 if empty or point == 0 else np.inf if unstable else PENDING
    if unstable or point < 0 or (kind == PMF and not point == np.floor(point) < np.inf):
        return 0.0
    if empty:
        return 1.0 if kind != PMF or point == 0 else 0.0
    if point == np.inf and (kind == WAIT_CDF or means.patience == np.inf):
        return 1.0
    return PENDING


@kernel
def trivial_results(
    families: Integers, tables: tuple[Floats, ...], servers: int, points: Floats, kinds: Integers
) -> tuple[Means, Floats, int]:
    """The means; the results, which are PENDING where a solve is needed; and the number pending.

    Invalid parameters give NaN.
    """
    means = Means(
        1 / mean_of(families[GAPS], tables[GAPS]),
        mean_of(families[SERVICE], tables[SERVICE]),
        mean_of(families[PATIENCE], tables[PATIENCE]),
        servers,
    )
    results, pending = np.zeros(len(points)), 0
    if servers != SKIPPED:
        for i in range(len(points)):
            results[i] = _trivial_result(means, kinds[i], points[i])
            pending += results[i] == PENDING
    return means, results, pending


@kernel(_nrt=False)
def fill_standard(
    means: Means,
    found: tuple[float, float, float],
    points: Floats,
    kinds: Integers,
    results: Floats,
) -> None:
    """Fill in the standard measures, from P(wait), P(abandon) and the mean wait in `found`."""
    p_wait, p_abandon, wait = found
    for i in range(len(points)):
        if kinds[i] == USUAL:
            results[i] = _standard(means, min(p_wait, 1.0), min(p_abandon, 1.0), wait, points[i])
        elif kinds[i] == ERROR:
            results[i] = 0.0


@kernel(_nrt=False)
def needs_sizes(kinds: Integers) -> bool:
    needed = False
    for kind in kinds:
        needed |= PMF <= kind <= SIZE_QUANTILE
    return needed


@kernel
def fill_sizes(
    levels: Floats, rate: Floats, points: Floats, kinds: Integers, results: Floats
) -> None:
    """Fill in the size measures, from probabilities (level, phase) with a tail of ratio `rate`."""
    own = np.zeros(len(points))
    for i in range(len(points)):
        if kinds[i] == PMF and results[i] == PENDING:
            own[i] = points[i]
    vectors = level_vectors(levels, rate, own)
    for i in range(len(points)):
        if results[i] == PENDING and kinds[i] == PMF:
            results[i] = 0.0
            for probability in vectors[i]:
                results[i] += probability
        elif results[i] == PENDING and kinds[i] == SIZE_QUANTILE:
            own[0] = points[i]
            results[i] = level_quantiles(levels, rate, own[:1])[0] if own[0] < 1 else np.inf
