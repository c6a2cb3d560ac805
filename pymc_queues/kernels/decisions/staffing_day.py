"""The measures of one interval of a day's plan, given the backlog from earlier intervals."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.banded_flow import SOURCE, flow
from pymc_queues.kernels.time_varying import tagged
from pymc_queues.kernels.time_varying.sizes import (
    NO_CAPACITY,
    Schedule,
    counts_in_means,
    make_schedule,
)
from pymc_queues.kernels.time_varying.tagged import ABANDONED, ENDED, SERVED, WAIT
from pymc_queues.kernels.time_varying.transient import Distributions, distributions
from pymc_queues.kernels.time_varying.waits import mean_outcomes, share_within

ABANDONED_SOON, WAITED_IN_VAIN = 4, 5  # they follow `staffing.MEASURES`


@kernel
def _waits_in_vain(schedule: Schedule, found: Distributions) -> tagged.Outcomes:
    """The mean of a wait that counts as 0 if it ends in service.

    While a customer waits, it grows at the chance of abandoning. That is solved beside it.
    """
    most, outcome = 0, np.int64(ABANDONED)
    for least, probabilities in found:
        most = max(most, least + probabilities.shape[1] - 1)
    spent, base, chances = tagged.outcomes(schedule, np.int64(0), np.inf, most, outcome)
    count, waits, mixing = chances.shape[2], np.zeros(chances.shape), np.zeros((2, 2))
    mixing[1, 0] = 1.0
    for i in range(len(spent) - 1, -1, -1):
        own = tagged.equation(schedule.rates[i], schedule.servers[i], base, count, outcome)
        bands, both = np.zeros((4, 2, count)), np.zeros((2, count))
        for n in range(max(schedule.servers[i] - base, 0), count):
            both[0, n], both[1, n] = chances[i + 1, 0, n], waits[i + 1, 0, n]
            for band in range(4):
                bands[band, 0, n] = own[band, 0, n]
                bands[band, 1, n] = own[band, 0, n] * (band != SOURCE)
        both = flow(bands, mixing, both, spent[i])
        for n in range(count):
            waits[i, 0, n] = both[1, n]
    return tagged.Outcomes(spent, base, waits)


@kernel
def interval_measures(
    rates: Floats,
    servers: Floats,
    times: Floats,
    weights: Floats,
    within: float,
    least: int,
    start: Floats,
    with_means: bool,
    horizon: float,
    with_speed: bool,
) -> tuple[Floats, int, Floats]:
    """`staffing.MEASURES` as weighted means over `times`, and the distribution at the end.

    `weights` stops at the interval's end, and one more gap holds the next interval. The mean wait
    and the abandonment are 0 without `with_means`. All are NaN if there are too many events.
    ABANDONED_SOON is within `horizon`, and 0 unless that is finite. WAITED_IN_VAIN is the part of
    the mean wait that is of those who abandon, and 0 without `with_speed`.
    """
    schedule, measures = make_schedule(rates, servers, times), np.zeros(6)
    gaps = schedule.durations[: len(weights) - 1]
    found = distributions(schedule.rates, schedule.servers, NO_CAPACITY, gaps, least, start)
    if len(found) < len(weights):
        return np.full(6, np.nan), least, start
    for i in range(len(weights)):
        if weights[i] > 0:
            first, sizes = found[i]
            measures[0] += weights[i] * share_within(
                schedule, i, found[i], within, np.int64(SERVED)
            )
            if 0 < horizon < np.inf:
                ended = share_within(schedule, i, found[i], horizon, np.int64(ENDED))
                served = share_within(schedule, i, found[i], horizon, np.int64(SERVED))
                measures[ABANDONED_SOON] += weights[i] * max(ended - served, 0.0)
            for n in range(sizes.shape[1]):
                measures[3] += weights[i] * sizes[0, n] * counts_in_means(first + n, servers[i])[0]
    for column in range(1, 3 if with_means else 1):
        means = mean_outcomes(schedule, found, WAIT if column == 1 else ABANDONED)
        for i in range(len(weights)):
            measures[column] += weights[i] * means[i]
    if with_speed:
        in_vain = _waits_in_vain(schedule, found)
        for i in range(len(weights)):
            measures[WAITED_IN_VAIN] += weights[i] * tagged.expected(found[i], in_vain, i)
    return measures, found[-1][0], found[-1][1]
