"""Measures of the number present in a queue whose rates and servers change at given times.

A schedule is `rates` (gap, 3), holding arrival, service and abandon; `servers` (gap); and `times`.
After the last time the last gap's values continue to apply. Results are (point, time).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.modulated.measures.rates import MOVES
from pymc_queues.kernels.qbd.geometric import QUANTILE_ROUNDING
from pymc_queues.kernels.time_varying.transient import (
    Distributions,
    distributions,
    distributions_adjoint,
)

MEANS, PMF, QUANTILE = range(3)
SIZE_MEANS = ("utilization", "mean_in_system", "mean_in_queue", "p_wait")
NO_CAPACITY = np.int64(-1)


class Schedule(NamedTuple):
    """An entry for each time: the packed rates, servers and duration of the gap that it begins.

    The last gap never ends.
    """

    rates: Floats
    servers: NDArray[Any]
    durations: Floats


@kernel
def make_schedule(rates: Floats, servers: Floats, times: Floats) -> Schedule:
    """The schedule, which is empty if the arguments are invalid."""
    count = len(times)
    if len(rates) != count - 1 or count < 2:
        raise ValueError("Rates and servers must have one value for each gap between the times.")
    packed, staff = np.zeros((count, MOVES + 1, 1)), np.empty(count, np.int64)
    durations, valid = np.full(count, np.inf), True
    for i in range(count):
        gap = min(i, count - 2)
        staff[i] = servers[gap]
        if i == gap:
            durations[i] = times[i + 1] - times[i]
            valid &= 0 < durations[i] < np.inf and staff[i] >= 0
        for row in range(MOVES):
            packed[i, row, 0] = rates[gap, row]
            valid &= 0 <= rates[gap, row] < np.inf
    return Schedule(packed[: count * valid], staff[: count * valid], durations[: count * valid])


@kernel
def sizes_through_time(schedule: Schedule, initial: int) -> Distributions:
    """The distribution at each time; fewer if the arguments are invalid or the work too great."""
    rates, servers, durations = schedule
    gaps = durations[: (len(durations) - 1) * (initial >= 0)]
    found = distributions(rates, servers, NO_CAPACITY, gaps, initial, np.ones((1, 1)))
    if len(durations) == 0 or initial < 0:
        found.pop()
    return found


@kernel
def schedule_adjoint(
    schedule: Schedule, found: Distributions, cotangents: list[Floats], of_packed: Floats, gaps: int
) -> Floats:
    """The cotangent of `rates`, from those of the distributions and of the packed rates."""
    of_rates = np.zeros((gaps, MOVES))
    if len(found):
        rates, servers, durations = schedule
        distributions_adjoint(rates, servers, NO_CAPACITY, durations, found, cotangents, of_packed)
    for i in range(len(of_packed)):
        for row in range(MOVES):
            of_rates[min(i, gaps - 1), row] += of_packed[i, row, 0]
    return of_rates


@kernel(inline="always")
def counts_in_means(size: int, servers: int) -> tuple[float, float, float, float]:
    """The value, at `size`, of each quantity that SIZE_MEANS averages."""
    busy = min(size, servers)
    return busy / max(servers, 1), float(size), float(size - busy), 1.0 * (size >= servers)


@kernel
def _quantile(least: int, probabilities: Floats, share: float) -> float:
    if not 0 < share <= 1:
        return 0.0 if share == 0 else np.nan
    reached = 0.0
    for n in range(probabilities.shape[1]):
        reached += probabilities[0, n]
        if reached >= share * (1 - QUANTILE_ROUNDING):
            return float(least + n) if share < 1 or probabilities[0, n] == 1 else np.inf
    return np.inf if share == 1 else float(least + probabilities.shape[1] - 1)


@kernel
def size_measures(
    rates: Floats, servers: Floats, times: Floats, initial: int, measure: int, points: Floats
) -> Floats:
    """The PMF or QUANTILE at `points`, or SIZE_MEANS, with one dummy point for each."""
    schedule = make_schedule(rates, servers, times)
    found = sizes_through_time(schedule, initial)
    result = np.full((len(points), len(times)), np.nan)
    for i in range(len(found)):
        least, probabilities = found[i]
        if measure == MEANS:
            busy = present = waiting = delayed = 0.0
            for n in range(probabilities.shape[1]):
                counts = counts_in_means(least + n, schedule.servers[i])
                mass = probabilities[0, n]
                busy, present = busy + mass * counts[0], present + mass * counts[1]
                waiting, delayed = waiting + mass * counts[2], delayed + mass * counts[3]
            result[0, i], result[1, i] = min(busy, 1.0), present
            result[2, i], result[3, i] = waiting, min(delayed, 1.0)
            continue
        for j in range(len(points)):
            if measure == QUANTILE:
                result[j, i] = _quantile(least, probabilities, points[j])
            elif 0 <= points[j] - least < probabilities.shape[1] and points[j] % 1 == 0:
                result[j, i] = probabilities[0, int(points[j]) - least]
            else:
                result[j, i] = 0.0
    return result


@kernel
def size_measures_adjoint(
    rates: Floats,
    servers: Floats,
    times: Floats,
    initial: int,
    measure: int,
    points: Floats,
    cotangent: Floats,
) -> Floats:
    """The cotangent of `rates`."""
    schedule = make_schedule(rates, servers, times)
    found = sizes_through_time(schedule, initial)
    cotangents = [np.zeros(probabilities.shape) for _, probabilities in found]
    for i in range(len(found)):
        least, of_sizes = found[i][0], cotangents[i][0]
        for j in range(len(points)):
            if measure == MEANS:
                for n in range(len(of_sizes)):
                    counts = counts_in_means(least + n, schedule.servers[i])
                    of_sizes[n] += cotangent[j, i] * counts[j]
            elif measure == PMF and 0 <= points[j] - least < len(of_sizes) and points[j] % 1 == 0:
                of_sizes[int(points[j]) - least] += cotangent[j, i]
    return schedule_adjoint(schedule, found, cotangents, np.zeros(schedule.rates.shape), len(rates))
