"""Measures of the wait of a customer who arrives at each time of a schedule."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.dense import add, assign
from pymc_queues.kernels.linalg.quantile_search import GUESS, refine_search, start_search
from pymc_queues.kernels.modulated.measures.rates import ABANDON, SERVICE
from pymc_queues.kernels.time_varying import sizes, tagged
from pymc_queues.kernels.time_varying.sizes import Schedule, make_schedule, sizes_through_time
from pymc_queues.kernels.time_varying.transient import Distribution, Distributions

MEANS, CDF, SERVICE_LEVEL, QUANTILE = range(4)
WAIT_MEANS = ("mean_wait", "mean_sojourn", "p_abandon")  # in the order of the outcomes
_NEGLIGIBLE = 1e-12


@kernel
def _until_the_end(schedule: Schedule, found: Distributions, outcome: int) -> tagged.Outcomes:
    most = 0
    for least, probabilities in found:
        most = max(most, least + probabilities.shape[1] - 1)
    return tagged.outcomes(schedule, np.int64(0), np.inf, most, outcome)


@kernel
def mean_outcomes(schedule: Schedule, found: Distributions, outcome: int) -> Floats:
    """The mean `outcome` of an arrival at each time, which is inf if a wait may never end."""
    solved = _until_the_end(schedule, found, outcome)
    means = np.empty(len(found))
    for i in range(len(found)):
        means[i] = tagged.expected(found[i], solved, i)
    if solved.spent[-1] == 0 and outcome < tagged.ABANDONED:
        left_over = tagged.STRANDED if outcome == tagged.WAIT else tagged.UNFINISHED
        solved = _until_the_end(schedule, found, left_over)
        for i in range(len(found)):
            if tagged.expected(found[i], solved, i) > _NEGLIGIBLE:
                means[i] = np.inf
    return means


@kernel
def share_within(
    schedule: Schedule, i: int, distribution: Distribution, t: float, outcome: int
) -> float:
    """The probability that the wait of an arrival at time index `i` has `outcome` within `t`."""
    if not t >= 0:
        return 0.0 if t < 0 else np.nan
    least, probabilities = distribution
    solved = tagged.outcomes(schedule, i, t, least + probabilities.shape[1] - 1, outcome)
    return min(tagged.expected(distribution, solved, np.int64(0)), 1.0)


@kernel
def _quantile(schedule: Schedule, i: int, distribution: Distribution, share: float) -> float:
    if not 0 <= share <= 1:
        return np.nan
    ended = np.int64(tagged.ENDED)
    at_once = share_within(schedule, i, distribution, 0.0, ended)
    if share <= at_once:
        return 0.0
    rates, servers, durations = schedule
    endless = servers[-1] * rates[-1, SERVICE, 0] + rates[-1, ABANDON, 0] == 0
    if share == 1 or (endless and share_within(schedule, i, distribution, np.inf, ended) < share):
        return np.inf
    rate = servers[i] * rates[i, SERVICE, 0] + rates[i, ABANDON, 0]
    search = start_search(share, at_once, 4 / rate if rate > 0 else durations[i])
    while refine_search(search, share_within(schedule, i, distribution, search[GUESS], ended)):
        pass
    return search[GUESS]


@kernel
def wait_measures(
    rates: Floats, servers: Floats, times: Floats, initial: int, measure: int, points: Floats
) -> Floats:
    """The value of `measure` at `points`, or WAIT_MEANS, with one dummy point for each."""
    schedule = make_schedule(rates, servers, times)
    found = sizes_through_time(schedule, initial)
    result = np.full((len(points), len(times)), np.nan)
    if len(found) < len(times):
        return result
    outcome = tagged.SERVED if measure == SERVICE_LEVEL else tagged.ENDED
    for j in range(len(points)):
        if measure == MEANS:
            assign(result[j], 1.0, mean_outcomes(schedule, found, j))
            continue
        for i in range(len(times)):
            if measure == QUANTILE:
                result[j, i] = _quantile(schedule, i, found[i], points[j])
            else:
                result[j, i] = share_within(schedule, i, found[i], points[j], outcome)
    return result


@kernel
def _share_gradient(
    schedule: Schedule, i: int, distribution: Distribution, t: float, outcome: int
) -> tuple[Floats, Floats, float]:
    """The gradient of `share_within` in the probabilities, the rates from gap `i` on, and `t`."""
    (least, probabilities), first = distribution, np.int64(0)
    ahead = Schedule(schedule.rates[i:], schedule.servers[i:], schedule.durations[i:])
    solved = tagged.outcomes(ahead, first, t, least + probabilities.shape[1] - 1, outcome)
    of_sizes, of_values = np.zeros(probabilities.shape), np.zeros(solved.values.shape)
    of_packed = np.zeros((len(solved.spent), schedule.rates.shape[1], 1))
    tagged.expected_adjoint(distribution, solved, first, 1.0, of_sizes, of_values)
    density = tagged.outcomes_adjoint(ahead, outcome, solved, of_values, of_packed)
    return of_sizes, of_packed, density


@kernel
def wait_measures_adjoint(
    rates: Floats,
    servers: Floats,
    times: Floats,
    initial: int,
    measure: int,
    points: Floats,
    result: Floats,
    cotangent: Floats,
) -> tuple[Floats, Floats]:
    """The cotangents of `rates` and `points`."""
    schedule = make_schedule(rates, servers, times)
    found = sizes_through_time(schedule, initial)
    cotangents = [np.zeros(probabilities.shape) for _, probabilities in found]
    of_packed, of_points = np.zeros(schedule.rates.shape), np.zeros(len(points))
    outcome = tagged.SERVED if measure == SERVICE_LEVEL else tagged.ENDED
    for j in range(len(points) if len(found) == len(times) else 0):
        if measure == MEANS:
            solved = _until_the_end(schedule, found, j)
            of_values = np.zeros(solved.values.shape)
            for i in range(len(times)):
                of_mean = cotangent[j, i] if result[j, i] < np.inf else 0.0
                tagged.expected_adjoint(found[i], solved, i, of_mean, cotangents[i], of_values)
            tagged.outcomes_adjoint(schedule, j, solved, of_values, of_packed)
            continue
        for i in range(len(times)):
            t, of_share = result[j, i] if measure == QUANTILE else points[j], cotangent[j, i]
            if of_share == 0 or not t >= 0 or (measure == QUANTILE and not 0 < t < np.inf):
                continue
            of_sizes, gradient, density = _share_gradient(schedule, i, found[i], t, outcome)
            if measure == QUANTILE:  # a quantile is constant at a jump, where servers are added
                reached = share_within(schedule, i, found[i], t, outcome)
                moves = density > 0 and abs(reached - points[j]) < 1e-9
                of_share, density = -of_share / density if moves else 0.0, -1.0
            of_points[j] += of_share * density
            add(cotangents[i], of_share, of_sizes)
            add(of_packed[i : i + len(gradient)], of_share, gradient)
    return sizes.schedule_adjoint(schedule, found, cotangents, of_packed, len(rates)), of_points
