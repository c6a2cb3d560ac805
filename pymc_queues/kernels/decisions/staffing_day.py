"""The measures of one interval of a day's plan, given the backlog from earlier intervals."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.time_varying.sizes import (
    NO_CAPACITY,
    counts_in_means,
    make_schedule,
)
from pymc_queues.kernels.time_varying.tagged import ABANDONED, SERVED, WAIT
from pymc_queues.kernels.time_varying.transient import distributions
from pymc_queues.kernels.time_varying.waits import mean_outcomes, share_within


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
) -> tuple[Floats, int, Floats]:
    """`staffing.MEASURES` as weighted means over `times`, and the distribution at the end.

    `weights` stops at the interval's end, and one more gap holds the next interval. The mean wait
    and the abandonment are 0 without `with_means`. All are NaN if there are too many events.
    """
    schedule, measures = make_schedule(rates, servers, times), np.zeros(4)
    gaps = schedule.durations[: len(weights) - 1]
    found = distributions(schedule.rates, schedule.servers, NO_CAPACITY, gaps, least, start)
    if len(found) < len(weights):
        return np.full(4, np.nan), least, start
    for i in range(len(weights)):
        if weights[i] > 0:
            first, sizes = found[i]
            measures[0] += weights[i] * share_within(
                schedule, i, found[i], within, np.int64(SERVED)
            )
            for n in range(sizes.shape[1]):
                measures[3] += weights[i] * sizes[0, n] * counts_in_means(first + n, servers[i])[0]
    for column in range(1, 3 if with_means else 1):
        means = mean_outcomes(schedule, found, WAIT if column == 1 else ABANDONED)
        for i in range(len(weights)):
            measures[column] += weights[i] * means[i]
    return measures, found[-1][0], found[-1][1]
