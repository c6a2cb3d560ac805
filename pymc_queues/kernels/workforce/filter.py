"""The likelihood of agents' availability, with each idle agent's hidden state marginalized.

The filter holds each idle agent's probabilities of a pause, wrap-up, being away and having gone off
duty; the remainder is that of being free. Each of the three phases ends at its own rate, and a free
agent goes away again at the rate `wander`.

Agents are independent given the log, except that a call answered at once by one of several free
agents correlates the others. The filter then keeps only the marginals (assumed-density filtering).
That is exact while at most two idle agents could take the call, and it is routed to a free one at
random. Under longest-idle routing the steps pass nobody over: see `logs.workforce.turns`.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.workforce import steps as kinds
from pymc_queues.kernels.workforce.steps import ITEM, KIND, LEVEL, SCORED, SLOT

type RecordArray = NDArray[np.void]
# Each row's behaviour parameters, their factors by level, the rates, and the table of `decays`.
# The last two have a row for each staffing level, or one for all.
type FilterInputs = tuple[Floats, Floats, Floats, RecordArray]

PHASES, AWAY = 3, 2
LEAVING, WANDER = 3, 4  # the columns of `habits` that follow the odds of each phase
TINY = 1e-150
_LEAST_SEPARATION = 1e-5  # the gradient's rounding error is 1e-16 over the square of this
index = np.uint64  # an unsigned index skips Numba's check for negative indices


def _record(*fields: str) -> np.dtype:
    """A record type of floats. Its fields have offsets known at compile time, unlike a row's."""
    return np.dtype([(divisor, np.float64) for divisor in fields])


_STATE = ("pause", "wrap", "away", "gone")
# `away_share` is the long-run share of idle time spent away. A coupling is the coefficient of a
# phase's own decay in the probability of being away.
_MIXING = ("away_share", "pause_coupling", "wrap_coupling")
DECAYS = _record("pause", "wrap", "away", "length")
SLOT_RECORD = _record(*_STATE, *_MIXING, "wander", "staffing")
# The state before a step; the probability of not being free after it, or the density of a return;
# and the decay of the two-state chain between free and away.
TAPE_RECORD = _record(*_STATE, *_MIXING, "busy", "transient", "staffing")


@kernel(_nrt=False, inline="always")
def rates_at(rates: Floats, staffing: int) -> tuple[float, float, float]:
    return rates[staffing, 0], rates[staffing, 1], rates[staffing, AWAY]


@kernel
def decays(rates: Floats, lengths: Floats) -> RecordArray:
    """For each length of time, the probability that each phase outlasts it."""
    table = np.empty((len(rates), len(lengths)), DECAYS)
    for staffing in range(len(rates)):
        pause_rate, wrap_rate, away_rate = rates_at(rates, staffing)
        for place, length in enumerate(lengths):
            row = table[staffing, place]
            row.pause, row.wrap = math.exp(-pause_rate * length), math.exp(-wrap_rate * length)
            row.away, row.length = math.exp(-away_rate * length), length
    return table


@kernel(_nrt=False, inline="always")
def competition(free: float) -> float:
    """An agent's expected competition for a call: 1 if certainly free, and 0 if certainly not."""
    return free * (1 + free) / 2


@kernel(_nrt=False, inline="always")
def competitor_weight(passed_over: int) -> float:
    """The weight of each competing agent, when `passed_over` agents did not get the call.

    In a small group, agents tend to be unavailable together, which their marginals miss. The
    discount for that was calibrated by simulation, so as to leave `wander` unbiased.
    """
    return 1 - 0.3 / (1 + (passed_over / 11) ** 2)


@kernel(_nrt=False, inline="always")
def separated_wander(wander: float, pause_rate: float, wrap_rate: float, away_rate: float) -> float:
    """`wander`, shifted if `wander + away_rate` nearly equals another rate, to avoid 0 / 0."""
    for _ in range(2):  # a shift away from one rate may land on the other
        mixing = away_rate + wander
        if min(abs(mixing - pause_rate), abs(mixing - wrap_rate)) >= _LEAST_SEPARATION * mixing:
            break
        wander += 3 * _LEAST_SEPARATION * mixing
    return wander


@kernel(_nrt=False, fastmath={"contract"})
def run_filter(
    parameters: FilterInputs, steps: Integers, slots: RecordArray, tape: RecordArray
) -> float:
    """The log likelihood of one window."""
    habits, factors, rates, table = parameters
    total, product, first, none_free, rivals = 0.0, 1.0, 0, 1.0, 0.0
    for step in range(len(steps)):
        kind, item, scored = steps[step, KIND], index(steps[step, ITEM]), steps[step, SCORED]
        agent, saved = slots[index(steps[step, SLOT])], tape[step]
        if kind == kinds.OPEN:
            own, common = habits[item], factors[index(steps[step, LEVEL])]
            pause, wrap = own[0] * common[0], own[1] * common[1]
            away, gone = own[AWAY] * common[AWAY], own[LEAVING] * common[LEAVING]
            saved.busy = scale = 1 / (pause + wrap + away + gone)
            agent.pause, agent.wrap = pause * scale, wrap * scale
            agent.away, agent.gone = away * scale, gone * scale
            agent.wander, first = own[WANDER] * common[WANDER], step + 1
            agent.away_share = -1.0  # computed on demand, as many idle periods never need it
            agent.staffing = steps[step, LEVEL] % len(rates)
            continue
        pause, wrap, away, gone = agent.pause, agent.wrap, agent.away, agent.gone
        saved.staffing, staffing = agent.staffing, index(agent.staffing)
        decay = table[staffing, item]
        pause_rate, wrap_rate, away_rate = rates_at(rates, staffing)
        saved.pause, saved.wrap, saved.away, saved.gone = pause, wrap, away, gone
        if kind <= kinds.RETURNED:
            away *= decay.away
        else:
            if agent.away_share < 0:
                agent.wander = separated_wander(agent.wander, pause_rate, wrap_rate, away_rate)
                mixing = away_rate + agent.wander
                agent.away_share = agent.wander / mixing
                agent.pause_coupling = pause_rate / (mixing - pause_rate)
                agent.wrap_coupling = wrap_rate / (mixing - wrap_rate)
            saved.transient = transient = decay.away * math.exp(-agent.wander * decay.length)
            saved.away_share, saved.pause_coupling = agent.away_share, agent.pause_coupling
            saved.wrap_coupling = agent.wrap_coupling
            mixed = (
                pause * (1 - decay.pause - saved.pause_coupling * (decay.pause - transient))
                + wrap * (1 - decay.wrap - saved.wrap_coupling * (decay.wrap - transient))
                + (1 - pause - wrap - gone) * (1 - transient)
            )
            away = away * transient + saved.away_share * max(mixed, 0.0)
        pause, wrap = pause * decay.pause, wrap * decay.wrap
        saved.busy = likelihood = pause + wrap + away + gone
        scale = 1.0
        if kind == kinds.PASSED_OVER:
            none_free *= likelihood
            rivals, likelihood = rivals + competition(1 - likelihood), 1.0
        else:
            if kind == kinds.RETURNS:
                saved.busy = likelihood = pause * pause_rate + wrap * wrap_rate + away * away_rate
            elif kind == kinds.RETURNED:
                likelihood = 1 - likelihood
            elif kind == kinds.TOOK:
                weight = competitor_weight(step - first)
                for other in range(first, step):
                    rival, free = slots[index(steps[other, SLOT])], 1 - tape[index(other)].busy
                    divisor = 2 + weight * (rivals - competition(free))
                    update = divisor / (divisor - free)
                    rival.pause, rival.wrap = rival.pause * update, rival.wrap * update
                    rival.away, rival.gone = rival.away * update, rival.gone * update
                likelihood, none_free, rivals = 1 - none_free * likelihood, 1.0, 0.0
            elif kind != kinds.UNOBSERVED:
                scale = 1 / likelihood
            first = step + 1
        agent.pause, agent.wrap = pause * scale, wrap * scale
        agent.away, agent.gone = away * scale, gone * scale
        product *= likelihood if scored else 1.0
        if not TINY < product < 1 / TINY:  # a logarithm for each step would double the time
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@kernel
def workspace(bounds: Integers) -> tuple[RecordArray, RecordArray]:
    """The filter's slots and tape. `bounds` has each window's first step, stop and slot count."""
    slots = np.zeros(bounds[:, 2].max(), SLOT_RECORD)
    return slots, np.empty((bounds[:, 1] - bounds[:, 0]).max(), TAPE_RECORD)


@kernel
def draw_waiting_counts(
    rng: np.random.Generator,
    habits: Floats,
    factors: Floats,
    rates: Floats,
    lengths: Floats,
    steps: Integers,
    bounds: Integers,
) -> Floats:
    """Draw, by window, how many calls find idle agents but none free, each given the log so far."""
    parameters, (slots, tape) = (habits, factors, rates, decays(rates, lengths)), workspace(bounds)
    counts, none_free = np.zeros(len(bounds)), 1.0
    for window in range(len(bounds)):
        own = steps[bounds[window, 0] : bounds[window, 1]]
        run_filter(parameters, own, slots, tape)
        for step in range(len(own)):
            if own[step, KIND] > kinds.RETURNED and own[step, SCORED]:
                none_free *= tape[step].busy
                if own[step, KIND] in (kinds.TOOK, kinds.LAST_NOT_FREE):
                    counts[window], none_free = counts[window] + (rng.random() < none_free), 1.0
    return counts
