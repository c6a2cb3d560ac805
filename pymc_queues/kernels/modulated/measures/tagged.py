"""The wait of a tagged customer in a modulated Erlang-A queue, as those ahead leave one by one."""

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
_RATE_CHANGE = 0.1  # the most, relative, within a stage of merged places


@kernel
def _width(sizes: Floats, place: int) -> float:
    return sizes[place] - sizes[place - 1] if place else 1.0


@kernel
def _reach(rates: Floats, servers: int, sizes: Floats, t: float) -> tuple[int, float]:
    """How many places can reach service within `t`, and `t` capped at when every wait has ended.

    Both are Chernoff bounds, with the rates of the fastest and of the slowest state.
    """
    mean = variance = slow_mean = longest = 0.0
    bound = np.exp(2 * _LOG_TOLERANCE)
    for place in range(len(sizes)):
        fastest, slowest, width = 0.0, np.inf, _width(sizes, place)
        for k in range(rates.shape[1]):
            rate = leaving_rate(rates, k, servers, sizes[place]) / width
            fastest, slowest = max(fastest, rate), min(slowest, rate + rates[ABANDON, k])
        mean, variance = mean + 1 / fastest, variance + 1 / fastest**2
        slow_mean, longest = slow_mean + 1 / slowest, max(longest, 1 / slowest)
        bound /= 1 + _LOG_TOLERANCE / (fastest * t)
        if bound < 1 or mean - t > np.sqrt(2 * _LOG_TOLERANCE * variance):
            return place + 1, t
    return len(sizes), min(t, 2 * slow_mean + 2 * _LOG_TOLERANCE * longest)


@kernel
def _merged(
    rates: Floats, servers: int, sizes: Floats, places: int, span: float
) -> tuple[Floats, Floats, Integers]:
    """Stages of about `span` sizes: their middles and speeds, and each place's stage.

    They are shorter near the head of the queue, where abandonment makes the rates differ most.
    """
    middles, speeds, stage_of = np.empty(places), np.empty(places), np.empty(len(sizes), np.int64)
    count = first = 0
    for place in range(len(sizes)):
        stage_of[place], width = count, sizes[place] - sizes[first] + _width(sizes, first)
        least = span
        for k in range(rates.shape[1]):
            if rates[ABANDON, k] > 0:
                rate = leaving_rate(rates, k, servers, sizes[first])
                least = min(least, max(_RATE_CHANGE * rate / rates[ABANDON, k], 1.0))
        if place < places and (width >= least or place == places - 1):
            middles[count], speeds[count] = (sizes[first] + sizes[place]) / 2, 1 / max(width, least)
            count, first = count + 1, place + 1
    return middles[:count], speeds[:count], stage_of


@kernel
def _stages(
    rates: Floats, servers: int, sizes: Floats, t: float
) -> tuple[Floats, Floats, Floats, Integers, float]:
    """Each stage's size and speed, each state's speed, each place's stage, and the capped time.

    A stage is one place and every speed is 1, unless the work would exceed its limit. Then, in
    turn: an environment that switches very often is slowed, by a last entry after the states'
    speeds; places are merged; and states that are still too fast are slowed as a whole.
    """
    places, t = _reach(rates, servers, sizes, t)
    states, span = rates.shape[1], np.ceil((sizes[places - 1] - servers + 1) / _MOST_STAGES)
    slowing, slowed = np.ones(states + 1), False
    while True:
        middles, speeds, stage_of = _merged(rates, servers, sizes, places, span)
        count = len(middles)
        fits = True
        for k in range(states):
            fastest = 0.0
            for stage in range(count):
                rate = leaving_rate(rates, k, servers, middles[stage]) * speeds[stage]
                fastest = max(fastest, rate)
            jumps = (fastest + rates[ABANDON, k] + slowing[-1] * moving_rate(rates, k)) * t
            slowing[k] = min(1.0, _MOST_WORK / (jumps * states * (count + 32)))
            fits &= slowing[k] == 1
        if not (fits or slowed):
            slowest, slowed = np.inf, True
            for k in range(states):
                slowest = min(slowest, moving_rate(rates, k))
            slowing[-1] = min(1.0, _FEWEST_SWITCHES / (slowest * t))
            continue
        if fits or count < 2 * _FEWEST_STAGES or span > sizes[-1]:
            return middles, speeds, slowing, stage_of, t
        span = np.ceil(1.4 * span)


@kernel
def _equation(
    rates: Floats, servers: int, middles: Floats, speeds: Floats, slowing: Floats, only_served: bool
) -> tuple[Floats, Floats]:
    """The backward equation. An extra stage, which never advances, is for places out of reach."""
    states, count = rates.shape[1], len(middles)
    bands, mixing = np.zeros((4, states, count + 1)), np.empty((states, states))
    for k in range(states):
        abandon = slowing[k] * rates[ABANDON, k]
        otherwise = abandon + slowing[k] * slowing[-1] * moving_rate(rates, k)
        for other in range(states):
            mixing[k, other] = slowing[k] * slowing[-1] * rates[MOVES + k, other]
        for stage in range(count):
            forward = slowing[k] * speeds[stage] * leaving_rate(rates, k, servers, middles[stage])
            bands[BELOW if stage else SOURCE, k, stage] = forward
        for stage in range(count + 1):
            bands[OWN, k, stage] = -otherwise - bands[BELOW, k, stage] - bands[SOURCE, k, stage]
            bands[SOURCE, k, stage] += 0.0 if only_served else abandon
    return bands, mixing


@kernel
def ended_within(
    rates: Floats, servers: int, sizes: Floats, found: Floats, t: float, only_served: bool
) -> float:
    """The sum of `found` (place, state) times the probability that a wait from there ends by `t`.

    `sizes` is the number present at each place, from the number of servers up.
    """
    middles, speeds, slowing, stage_of, t = _stages(rates, servers, sizes, t)
    bands, mixing = _equation(rates, servers, middles, speeds, slowing, only_served)
    ended, total = flow(bands, mixing, np.zeros(bands.shape[1:]), t), 0.0
    for place in range(len(found)):
        for k in range(found.shape[1]):
            total += found[place, k] * ended[k, stage_of[place]]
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
    """Set `out` to `ended_within` at each time; False if the longest needs an approximation."""
    longest = 0.0
    for t in times:
        longest = max(longest, t)
    middles, speeds, slowing, stage_of, reach = _stages(rates, servers, sizes, longest)
    exact = reach == longest
    for factors in (speeds, slowing):
        for factor in factors:
            exact &= factor == 1
    if not exact:
        return False
    bands, mixing = _equation(rates, servers, middles, speeds, slowing, only_served)
    weights = np.zeros(bands.shape[1:])
    for place in range(len(found)):
        for k in range(found.shape[1]):
            weights[k, stage_of[place]] += found[place, k]
    return weighted_flows(bands, mixing, weights, times, longest, out)


@kernel
def ended_within_adjoint(
    rates: Floats, servers: int, sizes: Floats, found: Floats, t: float, only_served: bool
) -> tuple[Floats, Floats, float]:
    """The derivatives of `ended_within` with respect to `rates`, `found` and `t`."""
    middles, speeds, slowing, stage_of, t = _stages(rates, servers, sizes, t)
    bands, mixing = _equation(rates, servers, middles, speeds, slowing, only_served)
    states, count, start = rates.shape[1], len(middles), np.zeros(bands.shape[1:])
    ended = flow(bands, mixing, start, t)
    of_rates, of_found, of_ended = np.zeros(rates.shape), np.empty(found.shape), start.copy()
    for place in range(len(found)):
        stage = stage_of[place]
        for k in range(states):
            of_found[place, k] = ended[k, stage]
            of_ended[k, stage] += found[place, k]
    of_bands, of_mixing, _, of_t = flow_adjoint(bands, mixing, start, t, of_ended)
    for k in range(states):
        of_otherwise = 0.0
        for stage in range(count + 1):
            of_otherwise -= slowing[k] * of_bands[OWN, k, stage]
            of_rates[ABANDON, k] += 0.0 if only_served else slowing[k] * of_bands[SOURCE, k, stage]
        for stage in range(count):
            of_forward = of_bands[BELOW if stage else SOURCE, k, stage] - of_bands[OWN, k, stage]
            of_forward *= slowing[k] * speeds[stage]
            add_leaving_cotangent(of_rates, k, servers, middles[stage], of_forward)
        of_rates[ABANDON, k] += of_otherwise
        add_moving_cotangent(of_rates, k, slowing[-1] * of_otherwise)
        for other in range(states):
            of_rates[MOVES + k, other] += slowing[k] * slowing[-1] * of_mixing[k, other]
    return of_rates, of_found, of_t


@kernel
def patient_generator(rates: Floats, servers: int, rate: Floats) -> Floats:
    """The matrix of the linear equation for the wait with no abandonment, with X flattened by row.

    Arrivals find j others waiting at the rate ``p Rʲ X(0)``, and ``p Rʲ X(t)`` of them still wait
    at t. X(0) is the diagonal of `arrival`, and X' = X (G − S) + R X S, where S is the diagonal of
    all servers' rates.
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
