"""What every method is asked, and the answers that need no solving.

A method takes the `families` and tables of the gaps, the service and the patience, the servers,
and `points` with their `kinds`. It returns a value for each point, all from one solve.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc.durations import mean_of
from pymc_queues.kernels.qbd.geometric import level_quantiles, level_vectors

GAPS, SERVICE, PATIENCE = range(3)
# The point of USUAL is a place in MEASURES. ERROR is that of a simulation.
WAIT_CDF, SERVICE_LEVEL, WAIT_QUANTILE, PMF, SIZE_QUANTILE, USUAL, ERROR = range(7)
PENDING = -1.0
SKIPPED = -(2**62)  # as the servers: nothing is asked, and every answer is 0
_LEAST_SPARE = 1e-13  # less is rounding error about a load of exactly 1


class Means(NamedTuple):
    arrival: float  # a rate
    service: float
    patience: float
    servers: int


@kernel(_nrt=False)
def _usual(means: Means, p_wait: float, p_abandon: float, wait: float, place: float) -> float:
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
def _plain_answer(means: Means, kind: int, point: float) -> float:
    load = means.arrival * means.service / means.servers
    if np.isnan(load + means.patience + abs(point)) or means.service == np.inf or means.servers < 1:
        return np.nan
    empty, unstable = load == 0, means.patience == np.inf and load >= 1 - _LEAST_SPARE
    if kind == ERROR:
        return 0.0 if empty or unstable else PENDING
    if kind == USUAL:
        if empty or unstable:
            return _usual(means, 1.0 * unstable, 0.0, np.inf if unstable else 0.0, point)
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
def plain_answers(
    families: Integers, tables: tuple[Floats, ...], servers: int, points: Floats, kinds: Integers
) -> tuple[Means, Floats, int]:
    """The means; the answers, which are PENDING where a solve is needed; and how many are.

    Parameters that are not valid give NaN.
    """
    means = Means(
        1 / mean_of(families[GAPS], tables[GAPS]),
        mean_of(families[SERVICE], tables[SERVICE]),
        mean_of(families[PATIENCE], tables[PATIENCE]),
        servers,
    )
    answers, pending = np.zeros(len(points)), 0
    if servers != SKIPPED:
        for i in range(len(points)):
            answers[i] = _plain_answer(means, kinds[i], points[i])
            pending += answers[i] == PENDING
    return means, answers, pending


@kernel(_nrt=False)
def answer_usual(
    means: Means,
    found: tuple[float, float, float],
    points: Floats,
    kinds: Integers,
    answers: Floats,
) -> None:
    """From the chances of waiting and of abandoning, and the mean wait."""
    p_wait, p_abandon, wait = found
    for i in range(len(points)):
        if kinds[i] == USUAL:
            answers[i] = _usual(means, min(p_wait, 1.0), min(p_abandon, 1.0), wait, points[i])
        elif kinds[i] == ERROR:
            answers[i] = 0.0


@kernel(_nrt=False)
def asks_sizes(kinds: Integers) -> bool:
    asks = False
    for kind in kinds:
        asks |= PMF <= kind <= SIZE_QUANTILE
    return asks


@kernel
def answer_sizes(
    levels: Floats, rate: Floats, points: Floats, kinds: Integers, answers: Floats
) -> None:
    """From the probabilities (level, phase), which fall by the matrix `rate` after the last."""
    own = np.zeros(len(points))
    for i in range(len(points)):
        if kinds[i] == PMF and answers[i] == PENDING:
            own[i] = points[i]
    vectors = level_vectors(levels, rate, own)
    for i in range(len(points)):
        if answers[i] == PENDING and kinds[i] == PMF:
            answers[i] = 0.0
            for probability in vectors[i]:
                answers[i] += probability
        elif answers[i] == PENDING and kinds[i] == SIZE_QUANTILE:
            own[0] = points[i]
            answers[i] = level_quantiles(levels, rate, own[:1])[0] if own[0] < 1 else np.inf
