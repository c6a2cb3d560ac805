"""The wait of one customer of a modulated Erlang-A queue, as those ahead leave one by one."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.banded_flow import (
    BELOW,
    OWN,
    SOURCE,
    flow,
    flow_adjoint,
    weighted_flows,
)
from pymc_queues.kernels.modulated.measures.rates import (
    ABANDON,
    MOVES,
    SERVICE,
    add_leaving_cotangent,
    add_moving_cotangent,
    leaving_rate,
    moving_rate,
)

_MOST_WORK = 2e8  # places × states × jumps
_FEWEST_STAGES, _MOST_STAGES = 512, 16384
_FEWEST_SWITCHES = 1e4
_LOG_TOLERANCE = 40.0


@kernel
def _width(sizes: Floats, place: int) -> float:
    return sizes[place] - sizes[place - 1] if place else 1.0


@kernel
def _reach(rates: Floats, servers: int, sizes: Floats, t: float) -> tuple[int, float]:
    """How many places can lead to service within `t`, and `t` cut to when every wait has ended.

    Both are Chernoff bounds, with the rates of the fastest and of the slowest state.
    """
    mean = variance = slow_mean = longest = 0.0
    chance = np.exp(2 * _LOG_TOLERANCE)
    for place in range(len(sizes)):
        fastest, slowest, width = 0.0, np.inf, _width(sizes, place)
        for k in range(rates.shape[1]):
            rate = leaving_rate(rates, k, servers, sizes[place]) / width
            fastest, slowest = max(fastest, rate), min(slowest, rate + rates[ABANDON, k])
        mean, variance = mean + 1 / fastest, variance + 1 / fastest**2
        slow_mean, longest = slow_mean + 1 / slowest, max(longest, 1 / slowest)
        chance /= 1 + _LOG_TOLERANCE / (fastest * t)
        if chance < 1 or mean - t > np.sqrt(2 * _LOG_TOLERANCE * variance):
            return place + 1, t
    return len(sizes), min(t, 2 * slow_mean + 2 * _LOG_TOLERANCE * longest)


@kernel
def _merged(sizes: Floats, places: int, span: float) -> tuple[Floats, Floats, Integers]:
    """Stages that each cover `span` sizes or more: their middles, paces, and each place's stage."""
    middles, paces, stage_of = np.empty(places), np.empty(places), np.empty(len(sizes), np.int64)
    count = first = 0
    for place in range(len(sizes)):
        stage_of[place], width = count, sizes[place] - sizes[first] + _width(sizes, first)
        if place < places and (width >= span or place == places - 1):
            middles[count], paces[count] = (sizes[first] + sizes[place]) / 2, 1 / max(width, span)
            count, first = count + 1, place + 1
    return middles[:count], paces[:count], stage_of


@kernel
def _stages(
    rates: Floats, servers: int, sizes: Floats, t: float
) -> tuple[Floats, Floats, Floats, Integers, float]:
    """Each stage's size and pace, each state's pace, each place's stage, and the time.

    A stage is one place and every pace is 1, unless the work would pass its limit. Then an
    environment that switches very often is slowed, by a last entry after the states' paces;
    places are merged; and states that are still too fast are slowed as a whole.
    """
    places, t = _reach(rates, servers, sizes, t)
    states, span = rates.shape[1], np.ceil((sizes[places - 1] - servers + 1) / _MOST_STAGES)
    slowing, calmed = np.ones(states + 1), False
    while True:
        middles, paces, stage_of = _merged(sizes, places, span)
        count = len(middles)
        fits = True
        for k in range(states):
            fastest = 0.0
            for stage in range(count):
                rate = leaving_rate(rates, k, servers, middles[stage]) * paces[stage]
                fastest = max(fastest, rate)
            jumps = (fastest + rates[ABANDON, k] + slowing[-1] * moving_rate(rates, k)) * t
            slowing[k] = min(1.0, _MOST_WORK / (jumps * states * (count + 32)))
            fits &= slowing[k] == 1
        if not (fits or calmed):
            slowest, calmed = np.inf, True
            for k in range(states):
                slowest = min(slowest, moving_rate(rates, k))
            slowing[-1] = min(1.0, _FEWEST_SWITCHES / (slowest * t))
            continue
        if fits or count < 2 * _FEWEST_STAGES:
            return middles, paces, slowing, stage_of, t
        span = np.ceil(1.4 * span)


@kernel
def _equation(
    rates: Floats, servers: int, middles: Floats, paces: Floats, slowing: Floats, only_served: bool
) -> tuple[Floats, Floats]:
    """The backward equation. One more stage, with no way forward, is for places out of reach."""
    states, count = rates.shape[1], len(middles)
    bands, mixing = np.zeros((4, states, count + 1)), np.empty((states, states))
    for k in range(states):
        abandon = slowing[k] * rates[ABANDON, k]
        otherwise = abandon + slowing[k] * slowing[-1] * moving_rate(rates, k)
        for other in range(states):
            mixing[k, other] = slowing[k] * slowing[-1] * rates[MOVES + k, other]
        for stage in range(count):
            forward = slowing[k] * paces[stage] * leaving_rate(rates, k, servers, middles[stage])
            bands[BELOW if stage else SOURCE, k, stage] = forward
        for stage in range(count + 1):
            bands[OWN, k, stage] = -otherwise - bands[BELOW, k, stage] - bands[SOURCE, k, stage]
            bands[SOURCE, k, stage] += 0.0 if only_served else abandon
    return bands, mixing


@kernel
def ended_within(
    rates: Floats, servers: int, sizes: Floats, found: Floats, t: float, only_served: bool
) -> float:
    """The sum of `found` (place, state) times the chance that a wait from there ends by `t`.

    `sizes` is the number present at each place, from the number of servers up.
    """
    middles, paces, slowing, stage_of, t = _stages(rates, servers, sizes, t)
    bands, mixing = _equation(rates, servers, middles, paces, slowing, only_served)
    chances, total = flow(bands, mixing, np.zeros(bands.shape[1:]), t), 0.0
    for place in range(len(found)):
        for k in range(found.shape[1]):
            total += found[place, k] * chances[k, stage_of[place]]
    return total


@kernel
def ended_within_each(
    rates: Floats,
    servers: int,
    sizes: Floats,
    found: Floats,
    times: Floats,
    only_served: bool,
    out: Floats,
) -> bool:
    """`ended_within` at each of `times`, unless the longest needs an approximation."""
    longest = 0.0
    for t in times:
        longest = max(longest, t)
    middles, paces, slowing, stage_of, reach = _stages(rates, servers, sizes, longest)
    exact = reach == longest
    for factors in (paces, slowing):
        for factor in factors:
            exact &= factor == 1
    if not exact:
        return False
    bands, mixing = _equation(rates, servers, middles, paces, slowing, only_served)
    weights = np.zeros(bands.shape[1:])
    for place in range(len(found)):
        for k in range(found.shape[1]):
            weights[k, stage_of[place]] += found[place, k]
    return weighted_flows(bands, mixing, weights, times, longest, out)


@kernel
def ended_within_adjoint(
    rates: Floats, servers: int, sizes: Floats, found: Floats, t: float, only_served: bool
) -> tuple[Floats, Floats, float]:
    """The slopes of `ended_within` in `rates`, `found` and `t`."""
    middles, paces, slowing, stage_of, t = _stages(rates, servers, sizes, t)
    bands, mixing = _equation(rates, servers, middles, paces, slowing, only_served)
    states, count, start = rates.shape[1], len(middles), np.zeros(bands.shape[1:])
    chances = flow(bands, mixing, start, t)
    of_rates, of_found, of_chances = np.zeros(rates.shape), np.empty(found.shape), start.copy()
    for place in range(len(found)):
        stage = stage_of[place]
        for k in range(states):
            of_found[place, k] = chances[k, stage]
            of_chances[k, stage] += found[place, k]
    of_bands, of_mixing, _, of_t = flow_adjoint(bands, mixing, start, t, of_chances)
    for k in range(states):
        of_otherwise = 0.0
        for stage in range(count + 1):
            of_otherwise -= slowing[k] * of_bands[OWN, k, stage]
            of_rates[ABANDON, k] += 0.0 if only_served else slowing[k] * of_bands[SOURCE, k, stage]
        for stage in range(count):
            of_forward = of_bands[BELOW if stage else SOURCE, k, stage] - of_bands[OWN, k, stage]
            of_forward *= slowing[k] * paces[stage]
            add_leaving_cotangent(of_rates, k, servers, middles[stage], of_forward)
        of_rates[ABANDON, k] += of_otherwise
        add_moving_cotangent(of_rates, k, slowing[-1] * of_otherwise)
        for other in range(states):
            of_rates[MOVES + k, other] += slowing[k] * slowing[-1] * of_mixing[k, other]
    return of_rates, of_found, of_t


@kernel
def patient_generator(rates: Floats, servers: int, rate: Floats) -> Floats:
    """With no abandonment, arrivals find ``p Rʲ X(0)`` behind j others, and ``p Rʲ X(t)`` remain.

    Here X(0) is the diagonal of `arrival`, and X' = X (G − S) + R X S, where S is the diagonal
    of all servers' rates. This is that equation's matrix, for X written out row after row.
    """
    states = len(rate)
    generator = np.zeros((states * states, states * states))
    for i in range(states):
        for k in range(states):
            entry, serving = i * states + k, servers * rates[SERVICE, k]
            for other in range(states):
                generator[entry, i * states + other] += rates[MOVES + other, k]
                generator[entry, other * states + k] += (rate[i, other] - (other == i)) * serving
            generator[entry, entry] -= moving_rate(rates, k)
    return generator


@kernel
def patient_generator_adjoint(
    rates: Floats, servers: int, rate: Floats, cotangent: Floats
) -> tuple[Floats, Floats]:
    """The cotangents of `rates` and `rate`."""
    states = len(rate)
    of_rates, of_rate = np.zeros(rates.shape), np.zeros(rate.shape)
    for i in range(states):
        for k in range(states):
            entry = i * states + k
            for other in range(states):
                if other != k:
                    of_rates[MOVES + other, k] += cotangent[entry, i * states + other]
                of_term = servers * cotangent[entry, other * states + k]
                of_rates[SERVICE, k] += (rate[i, other] - (other == i)) * of_term
                of_rate[i, other] += rates[SERVICE, k] * of_term
            add_moving_cotangent(of_rates, k, -cotangent[entry, entry])
    return of_rates, of_rate
