"""Replays a log's events, to find the covariates of each part of the likelihood."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.unseen import state as s
from pymc_queues.kernels.unseen.likelihood import MOST_ALTERNATIVES
from pymc_queues.kernels.unseen.state import (
    Hours,
    Setting,
    State,
    advance,
    at_once_covariates,
    change_service,
    join_queue,
    leave_queue,
    next_covariates,
    start_rate_covariates,
    start_service,
)

# In the order in which they count when their times are equal. An arrival only looks, so it sees
# nothing of its own time. A start belongs to the state in which the time before it was spent.
ARRIVES, STARTS, STARTS_AT_ONCE, ENDS, LEAVES, JOINS, AGENT_COMES, AGENT_GOES = range(8)

type Covariates = NDArray[np.float32]


class Events(NamedTuple):
    """In order. `who` is a customer or, for the last two kinds, an agent."""

    time: Floats
    kind: NDArray[np.int8]
    who: NDArray[np.int32]
    arrival: Floats  # by customer
    group: Integers
    agent: Integers
    skills: Floats  # by agent and class


class Rows(NamedTuple):
    """The covariates of each part, and their outcomes."""

    start_rate: Covariates
    spells: Floats  # for each of those rows: its time, its length, and the starts that ended it
    at_once: Covariates  # by customer
    next: Covariates
    choices: Floats  # for each of those: its time, whether it opens a set, and if it was chosen


@kernel(_nrt=False, inline="always")
def _place_of(state: State, customer: int) -> int:
    place = 0
    while state.queue[place, s.CUSTOMER] != customer:
        place += 1
    return place


@kernel(_nrt=False)
def apply_event(state: State, events: Events, index: int) -> None:
    kind, who = events.kind[index], events.who[index]
    if kind >= AGENT_COMES:
        sign = 1 if kind == AGENT_COMES else -1
        state.totals[s.PRESENT] += sign
        for group in range(events.skills.shape[1]):
            state.by_class[s.ABLE, group] += sign * events.skills[who, group]
        return
    if kind in (STARTS, LEAVES):
        leave_queue(state, _place_of(state, who))
    if kind in (STARTS, STARTS_AT_ONCE):
        start_service(state, events.group[who], events.skills, events.agent[who], kind == STARTS)
    elif kind == ENDS:
        change_service(state, events.group[who], events.skills, events.agent[who], -1)
    elif kind == JOINS:
        join_queue(state, events.arrival[who], events.group[who], np.inf, who)


@kernel
def replay(
    state: State, events: Events, setting: Setting, hours: Hours, span: tuple[int, int]
) -> None:
    """Apply a span of the events, and move on to the time of the one after it, if any."""
    for index in range(span[0], min(span[1] + 1, len(events.time))):
        advance(state, setting, hours, events.time[index], 1.0)
        if index < span[1] and events.kind[index] != ARRIVES:
            apply_event(state, events, index)


@kernel(_nrt=False, inline="always")
def _waits_through(state: State, recorded: Floats, place: int, tick: float) -> bool:
    customer = int(state.queue[place, s.CUSTOMER])
    return recorded[customer, 0] < tick < recorded[customer, 1]


@kernel(_nrt=False)
def _record_choice(
    rng: np.random.Generator,
    state: State,
    known: tuple[Setting, Floats],
    chosen: int,
    rows: Rows,
    row: int,
    scratch: Floats,
) -> int:
    """Add the set of the one `chosen` and of those passed over, if any, and return the next row.

    One who comes or goes at the same recorded time may not have been passed over. Of a long queue,
    a random sample stands for the rest, which biases no estimate.
    """
    (setting, recorded), now, waiting = known, state.totals[s.NOW], int(state.totals[s.WAITING])
    first, seen, values, left = row, scratch[0], scratch[1], 0
    tick = recorded[int(state.queue[chosen, s.CUSTOMER]), 1]
    for place in range(waiting):
        left += _waits_through(state, recorded, place, tick)
    wanted = min(left, MOST_ALTERNATIVES - 1)
    seen[:] = 0
    for place in range(waiting if left else 0):
        next_covariates(state, setting, place, seen, values)
        if place != chosen:
            if not _waits_through(state, recorded, place, tick):
                continue
            left -= 1
            if wanted <= left and rng.random() * (left + 1) >= wanted:
                continue
            wanted -= 1
        if row < len(rows.next):
            for column in range(len(s.NEXT)):
                rows.next[row, column] = values[column]
            rows.choices[row, 0], rows.choices[row, 1] = now, row == first
            rows.choices[row, 2] = place == chosen
        row += 1
    return row


@kernel
def record(
    rng: np.random.Generator,
    state: State,
    events: Events,
    setting: Setting,
    hours: Hours,
    recorded: Floats,
    rows: Rows,
) -> tuple[int, int]:
    """Fill the `rows` as far as they go, and count those of the start rate and of the choices.

    `recorded` has each customer's arrival and the end of their wait, as the log has them.
    """
    scratch = np.zeros((2, max(len(s.START_RATE), len(setting.rank))))
    values, totals, spell, choice, is_current = scratch[1], state.totals, 0, 0, False
    for index in range(len(events.time)):
        time, kind, who = events.time[index], events.kind[index], events.who[index]
        while totals[s.WAITING] and (totals[s.NOW] < time or (kind == STARTS and not is_current)):
            until = min(time, start_rate_covariates(state, setting, hours, 1.0, values))
            if spell < len(rows.spells):
                rows.start_rate[spell] = values[: len(s.START_RATE)]
                rows.spells[spell] = totals[s.NOW], until - totals[s.NOW], 0.0
            advance(state, setting, hours, until, 1.0)
            spell, is_current = spell + 1, True
        advance(state, setting, hours, time, 1.0)
        if kind == ARRIVES:
            at_once_covariates(state, hours, events.group[who], 1.0, values)
            rows.at_once[who] = values[: len(s.AT_ONCE)]
            continue
        if kind == STARTS:
            if spell <= len(rows.spells):
                rows.spells[spell - 1, 2] = 1
            known, chosen = (setting, recorded), _place_of(state, who)
            choice = _record_choice(rng, state, known, chosen, rows, choice, scratch)
        apply_event(state, events, index)
        is_current = False
    return spell, choice
