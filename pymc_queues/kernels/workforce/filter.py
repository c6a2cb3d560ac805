"""The likelihood of who was free when, with each idle agent's hidden state summed out.

A state is the probabilities of a pause, wrap-up, being away and having gone off duty; the rest is
free. Each of the three phases ends at its own rate, and a free agent may wander away again.

The agents stay independent given the log, except that a call answered at once by one of several
free agents ties the others together. The filter then keeps each one's own probabilities
(assumed-density filtering). That is exact while at most two idle agents could take the call, and
any free one is as likely to get it. Where it goes to the one who has been free longest, the steps
say how much it tells against each of the others.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.workforce.steps import (
    ITEM,
    KIND,
    LAST_NOT_FREE,
    LEVEL,
    OPEN,
    PASSED_OVER,
    RETURNS,
    SCORED,
    SLOT,
    TOOK,
    TURNS,
    UNWATCHED,
)

type Records = NDArray[np.void]
# The habits of each row, their factors by level, the rates, and the table of `decays`.
type Parameters = tuple[Floats, Floats, Floats, Records]

PHASES, AWAY = 3, 2
LEAVING, WANDER = 3, 4  # the columns of the habits, after the odds of each phase
TINY = 1e-150
_CLOSEST = 1e-5  # rounding costs the gradient 1e-16 over the square of this
index = np.uint64  # a signed index is checked for counting from the end


def _record(*fields: str) -> np.dtype:
    """Records give the compiler fixed offsets, which rows of an array do not."""
    return np.dtype([(field, np.float64) for field in fields])


_STATE = ("pause", "wrap", "away", "gone")
# `absent` is the share of a long idle time that is spent away. An echo is how much of a phase's
# own decay is felt in the chance of being away.
_MIXING = ("absent", "pause_echo", "wrap_echo")
DECAYS = _record("pause", "wrap", "away", "length")
SLOT_RECORD = _record(*_STATE, *_MIXING, "wander")
# The state before a step; the chance of not being free after it, or what a return scored; and the
# decay between free and away.
TAPE_RECORD = _record(*_STATE, *_MIXING, "busy", "unmixed")


@kernel
def decays(rates: Floats, lengths: Floats) -> Records:
    """For each length, the chance that each phase outlasts it."""
    table = np.empty(len(lengths), DECAYS)
    for place, length in enumerate(lengths):
        row = table[place]
        row.pause, row.wrap = math.exp(-rates[0] * length), math.exp(-rates[1] * length)
        row.away, row.length = math.exp(-rates[AWAY] * length), length
    return table


@kernel(_nrt=False, inline="always")
def rivalry(free: float) -> float:
    """What an agent adds to the competition for a call: 1 if surely free, and 0 if surely not."""
    return free * (1 + free) / 2


@kernel(_nrt=False, inline="always")
def rival_weight(passed_over: int) -> float:
    """What a rival counts for, among this many who were passed over.

    A few such agents tend to be unavailable together, which their own probabilities miss. The
    discount for that was found by simulation, so as to leave `wander` unbiased.
    """
    return 1 - 0.3 / (1 + (passed_over / 11) ** 2)


@kernel(_nrt=False, inline="always")
def kept_apart(wander: float, pause_rate: float, wrap_rate: float, away_rate: float) -> float:
    """The formulas divide by `wander + away_rate` less each other rate, so this keeps it off 0."""
    for _ in range(2):  # a step away from one may land on the other
        mixing = away_rate + wander
        if min(abs(mixing - pause_rate), abs(mixing - wrap_rate)) >= _CLOSEST * mixing:
            break
        wander += 3 * _CLOSEST * mixing
    return wander


@kernel(_nrt=False, fastmath={"contract"})
def run_filter(parameters: Parameters, steps: Integers, slots: Records, tape: Records) -> float:
    """The log likelihood of one window."""
    habits, factors, rates, table = parameters
    pause_rate, wrap_rate, away_rate = rates[0], rates[1], rates[AWAY]
    total, product, first, nobody, rivals = 0.0, 1.0, 0, 1.0, 0.0
    for step in range(len(steps)):
        kind, item, flag = steps[step, KIND], index(steps[step, ITEM]), steps[step, SCORED]
        agent, note = slots[index(steps[step, SLOT])], tape[step]
        if kind == OPEN:
            own, common = habits[item], factors[index(steps[step, LEVEL])]
            pause, wrap = own[0] * common[0], own[1] * common[1]
            away, gone = own[AWAY] * common[AWAY], own[LEAVING] * common[LEAVING]
            note.busy = scale = 1 / (pause + wrap + away + gone)
            agent.pause, agent.wrap = pause * scale, wrap * scale
            agent.away, agent.gone = away * scale, gone * scale
            agent.wander, first = own[WANDER] * common[WANDER], step + 1
            agent.absent = -1.0  # many idle spells never need it
            continue
        pause, wrap, away, gone, decay = (
            agent.pause,
            agent.wrap,
            agent.away,
            agent.gone,
            table[item],
        )
        note.pause, note.wrap, note.away, note.gone = pause, wrap, away, gone
        if kind <= RETURNS:
            away *= decay.away
        else:
            if agent.absent < 0:
                agent.wander = kept_apart(agent.wander, pause_rate, wrap_rate, away_rate)
                mixing = away_rate + agent.wander
                agent.absent = agent.wander / mixing
                agent.pause_echo = pause_rate / (mixing - pause_rate)
                agent.wrap_echo = wrap_rate / (mixing - wrap_rate)
            note.unmixed = unmixed = decay.away * math.exp(-agent.wander * decay.length)
            note.absent, note.pause_echo = agent.absent, agent.pause_echo
            note.wrap_echo = agent.wrap_echo
            mixed = (
                pause * (1 - decay.pause - note.pause_echo * (decay.pause - unmixed))
                + wrap * (1 - decay.wrap - note.wrap_echo * (decay.wrap - unmixed))
                + (1 - pause - wrap - gone) * (1 - unmixed)
            )
            away = away * unmixed + note.absent * max(mixed, 0.0)
        pause, wrap = pause * decay.pause, wrap * decay.wrap
        note.busy = chance = pause + wrap + away + gone
        scale = 1.0
        if kind == PASSED_OVER:
            nobody, rivals, chance = nobody * chance, rivals + rivalry(1 - chance), 1.0
        else:
            if kind == RETURNS:
                note.busy = chance = pause * pause_rate + wrap * wrap_rate + away * away_rate
            elif kind == TOOK:
                weight = rival_weight(step - first)
                for other in range(first, step):
                    rival, free = slots[index(steps[other, SLOT])], 1 - tape[index(other)].busy
                    turn = steps[other, SCORED] >> 1
                    field = TURNS / turn if turn else 2 + weight * (rivals - rivalry(free))
                    likelier = field / (field - free)
                    rival.pause, rival.wrap = rival.pause * likelier, rival.wrap * likelier
                    rival.away, rival.gone = rival.away * likelier, rival.gone * likelier
                chance, nobody, rivals = 1 - nobody * chance, 1.0, 0.0
            elif kind != UNWATCHED:
                scale = 1 / chance
            first = step + 1
        agent.pause, agent.wrap = pause * scale, wrap * scale
        agent.away, agent.gone = away * scale, gone * scale
        product *= chance if flag else 1.0
        if not TINY < product < 1 / TINY:  # a logarithm for each step would double the time
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@kernel
def workspace(bounds: Integers) -> tuple[Records, Records]:
    """`bounds` has a row for each window: its first step, its last plus one, and its slots."""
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
    """How many calls of each window find idle agents but none free, each given the log so far."""
    parameters, (slots, tape) = (habits, factors, rates, decays(rates, lengths)), workspace(bounds)
    counts, nobody = np.zeros(len(bounds)), 1.0
    for window in range(len(bounds)):
        own = steps[bounds[window, 0] : bounds[window, 1]]
        run_filter(parameters, own, slots, tape)
        for step in range(len(own)):
            if own[step, KIND] > RETURNS and own[step, SCORED] & 1:
                nobody *= tape[step].busy
                if own[step, KIND] in (TOOK, LAST_NOT_FREE):
                    counts[window], nobody = counts[window] + (rng.random() < nobody), 1.0
    return counts
