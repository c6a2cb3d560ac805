"""The steady state of an Erlang-A queue in a random environment.

Above some level the departure rates are frozen at that level's, which gives a geometric tail. With
no abandonment that is exact from the number of servers on. Otherwise the modified queue is
stochastically longer than the true one, and the level is raised until its tail is negligible.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.dense import row_times, times_column
from pymc_queues.kernels.linalg.markov import stationary_vector
from pymc_queues.kernels.modulated.measures import rates as packed
from pymc_queues.kernels.modulated.measures.rates import ABANDON, ARRIVAL, MOVES, SERVICE
from pymc_queues.kernels.qbd.levels import geometric_sum, solve_levels, solve_levels_adjoint
from pymc_queues.kernels.qbd.rate_matrix import is_stable, rate_matrix, rate_matrix_adjoint

TRUNCATED, GEOMETRIC, UNSTABLE, INVALID = range(4)
TAIL, EXCESS = -2, -1
TAIL_TOLERANCE = 1e-14  # as a share of the probability that every server is busy
_LONGEST_QUEUE = 1e30
_MOST_ENTRIES = 2**24
_COARSENING = 1 + 2.0**-11
_NEGLIGIBLE = 1e-100


class Levels(NamedTuple):
    """A solved queue. With no steady state, only `kind`, `rates` and `servers` are meaningful.

    `probabilities` has a row for each of `sizes`, then the row TAIL for all greater sizes, then
    the row EXCESS, which weighs each of those by how much greater it is.
    """

    kind: int
    rates: Floats
    servers: int
    capacity: float
    sizes: Floats
    probabilities: Floats
    rate: Floats


@kernel
def long_run_means(rates: Floats) -> Floats:
    """The means of `arrival`, `service` and `abandon` over the environment."""
    means = np.empty(MOVES)
    times_column(rates[:MOVES], stationary_vector(rates[MOVES:]), means)
    return means


@kernel
def _single_places(states: int) -> float:
    """The number of waiting places with a level each. Beyond them, the levels' spacing grows."""
    return float(max(2**20 // states**2, 2**14))


@kernel
def _sizes(top: float, last_single: float) -> Floats:
    singles = int(min(top, last_single)) + 1
    coarse = np.log1p(max(top - last_single, 0.0)) / np.log(_COARSENING)
    sizes = np.empty(singles + int(coarse) + 2)
    for n in range(singles):
        sizes[n] = n
    count, width = singles, 1.0
    while sizes[count - 1] < top:
        width *= _COARSENING
        sizes[count] = min(sizes[count - 1] + np.floor(width), top)
        count += 1
    return sizes[:count]


@kernel(inline="always")
def _spacing(sizes: Floats, n: int, capacity: float) -> tuple[float, float, float]:
    """One over the distances to the levels above and below, and the share of moves that cancel.

    Cancelling opposed moves keeps the variance of the size right where levels are widely spaced.
    """
    below = sizes[n] - sizes[n - 1] if n else 1.0
    above = sizes[n + 1] - sizes[n] if n + 1 < len(sizes) else below
    cancelled = 1 - 2 / (above + below) if sizes[n] < capacity else 0.0
    return 1 / above, 1 / below, cancelled


@kernel
def _blocks(
    rates: Floats, servers: int, capacity: float, sizes: Floats
) -> tuple[Floats, Floats, Floats]:
    states = rates.shape[1]
    blocks = np.zeros((3, len(sizes), states, states))
    up, local, down = blocks[0], blocks[1], blocks[2]
    for n in range(len(sizes)):
        above, below, cancelled = _spacing(sizes, n, capacity)
        for k in range(states):
            rising, falling = rates[ARRIVAL, k], packed.leaving_rate(rates, k, servers, sizes[n])
            opposed = cancelled * min(rising, falling)
            up[n, k, k], down[n, k, k] = (rising - opposed) * above, (falling - opposed) * below
            for other in range(states):
                local[n, k, other] = rates[MOVES + k, other]
    for k in range(states):
        local[-1, k, k] = -packed.moving_rate(rates, k) - up[-1, k, k] - down[-1, k, k]
    return up, local, down


@kernel
def places_needed(arrival: float, serving: float, abandon: float) -> float:
    """About how many waiting places hold all but 1e-16 of an unmodulated Erlang-A queue."""
    places = 37 / np.log(serving / arrival) if arrival < serving else np.inf
    if abandon > 0:
        peak = max(arrival - serving, 0.0) / abandon
        places = min(places, peak + 9 * np.sqrt(arrival / abandon) + 12)
    return np.ceil(places) + 1


@kernel
def _floored(rates: Floats, means: Floats, least_arrival: float) -> Floats:
    """Floor the rates: measures per arrival need some arrivals, and every level needs service."""
    rates, scale = rates.copy(), max(means[ARRIVAL], means[SERVICE], means[ABANDON], _NEGLIGIBLE)
    for k in range(rates.shape[1]):
        rates[SERVICE, k] = max(rates[SERVICE, k], _NEGLIGIBLE * scale)
        if means[ARRIVAL] < _NEGLIGIBLE * means[SERVICE] or means[ARRIVAL] == 0:
            rates[ARRIVAL, k] = least_arrival * max(means[SERVICE], _NEGLIGIBLE * scale)
    return rates


@kernel
def _with_tail(probabilities: Floats, rate: Floats) -> Floats:
    count, states = probabilities.shape
    result, visits, first = np.empty((count + 2, states)), geometric_sum(rate), np.empty(states)
    for n in range(count):
        for k in range(states):
            result[n, k] = probabilities[n, k]
    row_times(probabilities[count - 1], rate, first)
    row_times(first, visits, result[TAIL])
    row_times(result[TAIL], visits, result[EXCESS])
    return result


@kernel
def _tail_is_negligible(probabilities: Floats, servers: int) -> bool:
    tail = all_busy = 0.0
    for k in range(probabilities.shape[1]):
        tail += probabilities[TAIL, k]
        for n in range(servers, len(probabilities) + TAIL):
            all_busy += probabilities[n, k]
    return tail <= TAIL_TOLERANCE * all_busy


@kernel
def steady_levels(
    rates: Floats, servers: int, capacity: int, largest_needed: float, for_gradient: bool
) -> Levels:
    """Solve the queue, at least to the size `largest_needed`. A `capacity` of -1 is unlimited."""
    states, limit = rates.shape[1], float(capacity) if capacity >= 0 else np.inf
    sizes, rate = np.empty(0), np.zeros((states, states))
    if not packed.is_valid(rates, servers, capacity):
        return Levels(INVALID, rates, servers, limit, sizes, rate, rate)
    # The derivative of a ratio of two negligible flows would be all rounding error.
    rates = _floored(rates, long_run_means(rates), 1e-8 if for_gradient else _NEGLIGIBLE)
    means, singles = long_run_means(rates), _single_places(states)
    patient = means[ABANDON] == 0 and capacity < 0
    places = load = 0.0
    for k in range(states):
        arrival, service = rates[ARRIVAL, k], rates[SERVICE, k]
        places = max(places, places_needed(arrival, servers * service, rates[ABANDON, k]))
        load = max(load, arrival / service)
    typical = places_needed(means[ARRIVAL], servers * means[SERVICE], means[ABANDON])
    places = 0.0 if patient else min(places, 2 * typical)
    if not patient and largest_needed > 0:
        places = max(places, min(largest_needed + 30 - servers, singles))
    top = servers + places if servers < 4 * load + 1000 else np.ceil(4 * load + 1000)
    while min(top, limit) < _LONGEST_QUEUE:
        top = min(top, limit)
        if min(top, servers) * states**2 > _MOST_ENTRIES:
            return Levels(INVALID, rates, servers, limit, sizes, rate, rate)
        sizes = _sizes(top, servers + singles)
        up, local, down = _blocks(rates, servers, limit, sizes)
        if top == limit or is_stable(up[-1], local[-1], down[-1]):
            rate = np.zeros((states, states))
            if top < limit and states == 1:
                rate[0, 0] = up[-1, 0, 0] / down[-1, 0, 0]
            elif top < limit:
                rate = rate_matrix(up[-1], local[-1], down[-1])
            probabilities = _with_tail(solve_levels(up, local, down, rate), rate)
            exact = patient and top == servers
            if exact or top == limit or _tail_is_negligible(probabilities, servers):
                kind = GEOMETRIC if exact else TRUNCATED
                return Levels(kind, rates, servers, limit, sizes, probabilities, rate)
        if patient and top == servers:
            break
        places = (top - servers) * (2.0 if top - servers < singles else 1e3)
        top = servers + places if places > 0 else servers + (0.0 if patient else 16.0)
    return Levels(UNSTABLE, rates, servers, limit, sizes, rate, rate)


@kernel
def add_levels_adjoint(
    levels: Levels, cotangent: Floats, of_rate: Floats, of_rates: Floats
) -> None:
    """Add to `of_rates`, from the cotangents of `probabilities` and `rate`. Overwrites both."""
    _, rates, servers, capacity, sizes, probabilities, rate = levels
    states, top, visits = len(rate), len(sizes) - 1, geometric_sum(rate)
    work = np.empty((3, states))
    through_excess, through_tail, direct = work[0], work[1], work[2]
    times_column(visits, cotangent[EXCESS], through_excess)
    for k in range(states):
        direct[k] = cotangent[TAIL, k] + through_excess[k]
    times_column(visits, direct, through_tail)
    times_column(rate, through_tail, direct)
    for k in range(states):
        cotangent[top, k] += direct[k]
    up, local, down = _blocks(rates, servers, capacity, sizes)
    of_up, of_local, of_down, through_levels = solve_levels_adjoint(
        up, local, down, rate, cotangent[: top + 1]
    )
    if sizes[top] < capacity:
        for k in range(states):
            from_top = probabilities[top, k] + probabilities[TAIL, k]
            for j in range(states):
                of_rate[k, j] += through_levels[k, j] + from_top * through_tail[j]
                of_rate[k, j] += probabilities[EXCESS, k] * through_excess[j]
        rising, moving, falling = rate_matrix_adjoint(local[top], down[top], rate, of_rate)
        for k in range(states):
            of_up[top, k, k] += rising[k, k] - moving[k, k]
            of_down[top, k, k] += falling[k, k] - moving[k, k]
            packed.add_moving_cotangent(of_rates, k, -moving[k, k])
            for j in range(states):
                of_local[top, k, j] += moving[k, j]
    for n in range(top + 1):
        above, below, cancelled = _spacing(sizes, n, capacity)
        for k in range(states):
            of_rising, of_falling = of_up[n, k, k] * above, of_down[n, k, k] * below
            of_opposed = -cancelled * (of_rising + of_falling)
            if rates[ARRIVAL, k] < packed.leaving_rate(rates, k, servers, sizes[n]):
                of_rising += of_opposed
            else:
                of_falling += of_opposed
            of_rates[ARRIVAL, k] += of_rising
            packed.add_leaving_cotangent(of_rates, k, servers, sizes[n], of_falling)
            for j in range(states):
                of_rates[MOVES + k, j] += 0.0 if j == k else of_local[n, k, j]
