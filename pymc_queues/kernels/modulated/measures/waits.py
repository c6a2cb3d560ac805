"""The distribution of the wait in a modulated Erlang-A queue, over all arrivals."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.erlang.abandonment import started_within
from pymc_queues.kernels.linalg.dense import add, assign
from pymc_queues.kernels.linalg.exponential import propagate, propagate_adjoint
from pymc_queues.kernels.linalg.quantile_search import GUESS, refine_search, start_search
from pymc_queues.kernels.modulated.measures import levels as steady
from pymc_queues.kernels.modulated.measures import tagged
from pymc_queues.kernels.modulated.measures.levels import Levels, steady_levels
from pymc_queues.kernels.modulated.measures.rates import ABANDON, ARRIVAL, SERVICE

_LONGEST_WAIT = 1e18  # in mean service times


@kernel(inline="always")
def _counts_at_once(levels: Levels, row: int, only_served: bool) -> bool:
    """Whether arrivals at a row count as a zero wait. Blocked ones leave at once, unserved."""
    blocked = row < len(levels.sizes) and levels.sizes[row] == levels.capacity
    return row < levels.servers or (blocked and not only_served)


@kernel
def _arrivals(levels: Levels, only_served: bool) -> tuple[float, float, Floats, Floats]:
    """The arrival rate, the share with zero wait, and each waiting place's size and share."""
    _, rates, servers, capacity, sizes, probabilities, _ = levels
    places = max(len(sizes) - (sizes[-1] == capacity) - servers, 0)
    found, total, at_once = np.empty((places, rates.shape[1])), 0.0, 0.0
    for row in range(len(sizes) + 1):
        counts = _counts_at_once(levels, row, only_served)
        for k in range(rates.shape[1]):
            arriving = probabilities[row, k] * rates[ARRIVAL, k]
            total += arriving
            at_once += counts * arriving
            if 0 <= row - servers < places:
                found[row - servers, k] = arriving
    assign(found, 1 / total, found)
    return total, at_once / total, sizes[servers : servers + places], found


@kernel
def _patient_terms(levels: Levels, t: float) -> tuple[Floats, Floats, Floats, float]:
    """Arrivals who wait beyond `t` come at the rate ``left @ expm(generator * t) @ right``."""
    _, rates, servers, _, _, probabilities, rate = levels
    states = len(rate)
    left, right = np.empty(states * states), np.zeros(states * states)
    for i in range(states):
        right[i * states + i] = rates[ARRIVAL, i]
        for k in range(states):
            left[i * states + k] = probabilities[servers, i] + probabilities[steady.TAIL, i]
    t = min(t, _LONGEST_WAIT / (servers * steady.long_run_means(rates)[SERVICE]))
    return left, tagged.patient_generator(rates, servers, rate), right, t


@kernel
def _share(levels: Levels, t: float, only_served: bool) -> float:
    if levels.kind == steady.INVALID or np.isnan(t):
        return np.nan
    if levels.kind == steady.UNSTABLE or t < 0:
        return 0.0
    rates, servers, t = levels.rates, levels.servers, min(t, 1e200)
    total, share, sizes, found = _arrivals(levels, only_served)
    if t == 0 or len(sizes) == 0:
        return share
    if levels.kind == steady.GEOMETRIC:
        left, generator, right, t = _patient_terms(levels, t)
        remaining, beyond = propagate(generator, right, t), 0.0
        for i in range(len(left)):
            beyond += left[i] * remaining[i]
        return min(max(1 - beyond / total, share), 1.0)
    if rates.shape[1] == 1 and sizes[-1] - servers == len(sizes) - 1:
        serving = servers * rates[SERVICE, 0]
        share += started_within(found.ravel(), serving, rates[ABANDON, 0], t, only_served)
    else:
        share += tagged.ended_within(rates, servers, sizes, found, t, only_served)
    return min(share, 1.0)


@kernel
def _patient_gradient(
    levels: Levels, t: float, total: float
) -> tuple[Floats, Floats, Floats, float]:
    """The derivatives of `_share` in the rates, probabilities, R and `t`, with `total` fixed."""
    left, generator, right, t = _patient_terms(levels, t)
    assign(left, -1 / total, left)
    of_generator, of_right, of_t = propagate_adjoint(generator, right, t, left)
    of_rates, of_rate = tagged.patient_generator_adjoint(
        levels.rates, levels.servers, levels.rate, of_generator
    )
    states, remaining = len(of_rate), propagate(generator, right, t)
    of_probabilities = np.zeros(levels.probabilities.shape)
    for i in range(states):
        of_rates[ARRIVAL, i] += of_right[i * states + i]
        for k in range(states):
            of_probabilities[levels.servers, i] -= remaining[i * states + k] / total
        of_probabilities[steady.TAIL, i] = of_probabilities[levels.servers, i]
    return of_rates, of_probabilities, of_rate, of_t


@kernel
def _share_gradient(levels: Levels, t: float, only_served: bool) -> tuple[Floats, float]:
    """The derivatives of `_share` with respect to the rates and `t`."""
    _, rates, servers, _, _, probabilities, _ = levels
    states = rates.shape[1]
    if levels.kind >= steady.UNSTABLE or not t >= 0:
        return np.zeros(rates.shape), 0.0
    share, t = _share(levels, t, only_served), min(t, 1e200)
    total, _, sizes, found = _arrivals(levels, only_served)
    of_rates, of_probabilities = np.zeros(rates.shape), np.zeros(probabilities.shape)
    of_rate, of_found, of_t = np.zeros((states, states)), np.zeros(found.shape), 0.0
    if levels.kind == steady.GEOMETRIC:
        of_rates, of_probabilities, of_rate, of_t = _patient_gradient(levels, t, total)
    elif t > 0 and len(sizes):
        of_rates, of_found, of_t = tagged.ended_within_adjoint(
            rates, servers, sizes, found, t, only_served
        )
    for row in range(len(levels.sizes) + 1):
        counts = levels.kind == steady.GEOMETRIC or _counts_at_once(levels, row, only_served)
        for k in range(states):
            ended = of_found[row - servers, k] if 0 <= row - servers < len(of_found) else 0.0
            of_arriving = (counts + ended - share) / total
            of_probabilities[row, k] += of_arriving * rates[ARRIVAL, k]
            of_rates[ARRIVAL, k] += of_arriving * probabilities[row, k]
    steady.add_levels_adjoint(levels, of_probabilities, of_rate, of_rates)
    return of_rates, of_t


@kernel
def wait_shares(
    rates: Floats, servers: int, capacity: int, times: Floats, only_served: int
) -> Floats:
    """The share of arrivals whose wait ends by each of `times`; with `only_served`, in service."""
    levels = steady_levels(rates, servers, capacity, 0.0, np.bool_(False))
    shares = np.empty(len(times))
    for i in range(len(times)):
        shares[i] = _share(levels, times[i], only_served != 0)
    return shares


@kernel
def shares_of(levels: Levels, times: Floats, only_served: bool) -> Floats:
    """`wait_shares` of a solved queue. With several states, one pass serves all the times."""
    shares = np.empty(len(times))
    one_pass = levels.kind == steady.TRUNCATED and len(levels.rate) > 1
    for t in times:
        one_pass &= 0 < t < 1e200
    if one_pass:
        _, at_once, sizes, found = _arrivals(levels, only_served)
        rates, servers = levels.rates, levels.servers
        if len(sizes) and tagged.ended_within_each(
            rates, servers, sizes, found, times, only_served, shares
        ):
            for i in range(len(times)):
                shares[i] = min(at_once + shares[i], 1.0)
            return shares
    for i in range(len(times)):
        shares[i] = _share(levels, times[i], only_served)
    return shares


@kernel
def wait_shares_adjoint(
    rates: Floats, servers: int, capacity: int, times: Floats, only_served: int, cotangent: Floats
) -> tuple[Floats, Floats]:
    """The cotangents of `rates` and `times`."""
    levels = steady_levels(rates, servers, capacity, 0.0, np.bool_(True))
    of_rates, of_times = np.zeros(rates.shape), np.zeros(len(times))
    for i in range(len(times)):
        gradient, density = _share_gradient(levels, times[i], only_served != 0)
        add(of_rates, cotangent[i], gradient)
        of_times[i] = cotangent[i] * density
    return of_rates, of_times


@kernel
def _wait_quantile(levels: Levels, share: float) -> float:
    if levels.kind == steady.INVALID or not 0 <= share <= 1:
        return np.nan
    any_end = np.bool_(False)
    at_once = _share(levels, 0.0, any_end)
    if share <= at_once:
        return 0.0
    if levels.kind == steady.UNSTABLE or share == 1:
        return np.inf
    means = steady.long_run_means(levels.rates)
    search = start_search(share, at_once, 4 / (levels.servers * means[SERVICE] + means[ABANDON]))
    while refine_search(search, _share(levels, search[GUESS], any_end)):
        pass
    return search[GUESS]


@kernel
def wait_quantiles(rates: Floats, servers: int, capacity: int, shares: Floats) -> Floats:
    """The least time by which each of `shares` of the waits have ended."""
    return wait_quantiles_of(steady_levels(rates, servers, capacity, 0.0, np.bool_(False)), shares)


@kernel
def wait_quantiles_of(levels: Levels, shares: Floats) -> Floats:
    times = np.empty(len(shares))
    for i in range(len(shares)):
        times[i] = _wait_quantile(levels, shares[i])
    return times


@kernel
def wait_quantiles_adjoint(
    rates: Floats, servers: int, capacity: int, result: Floats, cotangent: Floats
) -> tuple[Floats, Floats]:
    """The cotangents of `rates` and of the shares whose quantiles are `result`."""
    levels = steady_levels(rates, servers, capacity, 0.0, np.bool_(True))
    of_rates, of_shares = np.zeros(rates.shape), np.zeros(len(result))
    for i in range(len(result)):
        if 0 < result[i] < np.inf:
            gradient, density = _share_gradient(levels, result[i], np.bool_(False))
            of_shares[i] = cotangent[i] / density if density > 0 else 0.0
            add(of_rates, -of_shares[i], gradient)
    return of_rates, of_shares
