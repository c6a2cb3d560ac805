"""Turning a log's events into the steps of the availability filter.

An idle period runs from the end of an agent's call to the start of their next. An agent cannot be
free while a caller of a type that they take is waiting. So each idle period divides into backlogged
parts, when such a caller waits, and quiet parts.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.workforce.levels import STAFFING_LEVELS, queue_level, staffing_level

# Kinds of event, in the order in which simultaneous events are taken.
BECOMES_IDLE, LEAVES_QUEUE, ANSWERED_AT_ONCE, JOINS_QUEUE, CENSORED = range(5)

# Kinds of step. `OPEN` starts an idle period. The others advance it by a length of time, after
# which the agent: is still not free, under a backlog throughout (`STAYS`); returns and takes a
# waiting call (`RETURNS`); could have had a call that was answered at once (`PASSED_OVER`); ends
# such a group by taking the call (`TOOK`); is not observed; or is not free when a call arrives.
OPEN, STAYS, RETURNS, PASSED_OVER, TOOK, UNOBSERVED, NOT_FREE, LAST_NOT_FREE = range(8)
# Columns of a step. `ITEM` indexes its length, and `SCORED` is 1 if it enters the likelihood. An
# `OPEN` has the agent's row and the `LEVEL` there. A call's last `NOT_FREE` is a `LAST_NOT_FREE`.
KIND, SLOT, ITEM, SCORED = range(4)
LEVEL = SCORED
# Under longest-idle routing, the higher bits of a `PASSED_OVER`'s `SCORED` are the probability, out
# of `TURNS`, that this agent would have had the call if they were free.
TURNS = 1000
_MAX_TURN_PROBABILITY = 0.98

# Each arrival adds a step for every idle agent. To keep the cost of a call independent of the
# centre's size, quiet periods are tracked only within a budget of this many steps for each call.
_STEPS_PER_CALL, _RESERVE_ARRIVALS = 5.0, 300
_UNOPENED, _UNKNOWN, _KNOWN = range(3)


class Turns(NamedTuple):
    """How soon agents become free after a call; both 0 unless routing is to the longest idle."""

    wrap_up: float = 0.0  # the typical length of wrap-up
    late_returns: float = 0.0  # the density of the gaps that are several times as long


@kernel
def _emit(steps: list, lengths: list, kind: int, slot: int, scored: int, length: float) -> None:
    steps.append((kind, slot, 0, scored))
    lengths.append(length)


@kernel
def _open(steps: list, lengths: list, slot: int, row: int, level: int) -> None:
    steps.append((OPEN, slot, row, level))
    lengths.append(0.0)


@kernel(_nrt=False)
def _returns_between(first: float, last: float, turns: Turns) -> tuple[float, float]:
    """The rough probabilities of an early and a late return between two times since a call."""
    wrap_up, late_returns = turns
    return np.exp(-first / wrap_up) - np.exp(-last / wrap_up), late_returns * (last - first)


@kernel(_nrt=False)
def _free_since(began: float, busy_at: float, now: float, turns: Turns) -> float:
    """An estimate of when an agent who takes a call `now` became free."""
    soon, late = _returns_between(busy_at - began, now - began, turns)
    middle = (now - busy_at) / 2
    return busy_at + (min(0.7 * turns.wrap_up, middle) if soon > late else middle)


@kernel(_nrt=False)
def _turn(began: float, busy_at: float, rival_at: float, now: float, turns: Turns) -> int:
    """The probability, out of `TURNS`, that an agent who is free `now` was so before `rival_at`."""
    before = _returns_between(busy_at - began, max(rival_at, busy_at) - began, turns)
    ever = _returns_between(busy_at - began, now - began, turns)
    probability = (before[0] + before[1]) / (ever[0] + ever[1] + 1e-12)
    return max(int(TURNS * min(probability, _MAX_TURN_PROBABILITY)), 1)


@kernel
def window_steps(
    times: Floats,
    events: Integers,
    takes: Mask,
    idle_periods: int,
    budget: float,
    turns: Turns,
) -> tuple[Integers, Floats, float]:
    """The steps of one window, the length of each, and the remaining budget of steps.

    `events` has four columns: the kind; the idle period, or -1; the type of call or, for
    `BECOMES_IDLE`, the row of `takes`; and the number of agents on duty.
    """
    steps, lengths = [(0, 0, 0, 0) for _ in range(0)], [0.0 for _ in range(0)]
    waiting = np.zeros(takes.shape[1], np.int64)
    slot_of = np.full(idle_periods, -1)
    # By slot. `backlog` counts the types that the agent takes and that have a caller waiting.
    row, level, backlog, status, place, idle = np.zeros((6, idle_periods), np.int64)
    began, last, busy_at = np.zeros((3, idle_periods))
    idle[:], count = np.arange(idle_periods), 0  # the slots in use come first
    tracking = budget >= 0
    for event in range(len(times)):
        now, (kind, period, item, on_duty), before = times[event], events[event], len(steps)
        own = slot_of[period] if period >= 0 else -1
        if kind == BECOMES_IDLE:
            slot = slot_of[period] = idle[count]
            place[slot], count = count, count + 1
            row[slot], began[slot], last[slot], busy_at[slot] = item, now, now, now
            backlog[slot] = np.sum(takes[item] & (waiting > 0))
            queued = waiting.sum() if backlog[slot] else 0
            level[slot] = queue_level(queued) * len(STAFFING_LEVELS) + staffing_level(on_duty)
            status[slot] = _KNOWN if tracking or backlog[slot] else _UNOPENED
            if status[slot]:
                _open(steps, lengths, slot, row[slot], level[slot])
        elif own >= 0:
            if status[own] and backlog[own]:
                step = STAYS if kind == CENSORED else RETURNS
                _emit(steps, lengths, step, own, 1, now - last[own])
            count -= 1
            other = idle[count]
            idle[place[own]], idle[count], place[other] = other, own, place[own]

        if kind == LEAVES_QUEUE:
            waiting[item] -= 1
            for slot in idle[: count if waiting[item] == 0 else 0]:
                if takes[row[slot], item]:
                    backlog[slot], busy_at[slot] = backlog[slot] - 1, now
                    if status[slot] and not backlog[slot]:
                        _emit(steps, lengths, STAYS, slot, 1, now - last[slot])
                        last[slot] = now
                        status[slot] = status[slot] if tracking else _UNOPENED
        elif kind in (JOINS_QUEUE, ANSWERED_AT_ONCE):
            budget += _STEPS_PER_CALL
            reserve = _RESERVE_ARRIVALS * (count + 1)
            if kind == JOINS_QUEUE and not tracking and budget >= reserve:
                tracking = True
                for slot in idle[:count]:
                    if status[slot] == _UNOPENED:
                        _open(steps, lengths, slot, row[slot], level[slot])
                        backlogged = backlog[slot] > 0
                        step = NOT_FREE if backlogged else UNOBSERVED
                        _emit(steps, lengths, step, slot, 0, now - began[slot])
                        last[slot], status[slot] = now, _KNOWN if backlogged else _UNKNOWN
            # An answer by an untracked agent says nothing about the tracked ones.
            taken = own >= 0 and not backlog[own] and takes[row[own], item]
            if tracking and waiting[item] == 0 and (taken or kind == JOINS_QUEUE):
                scored = not taken or status[own] == _KNOWN
                for slot in idle[:count]:
                    if takes[row[slot], item] and not backlog[slot]:
                        scored &= status[slot] == _KNOWN
                in_turn = taken and turns.wrap_up > 0
                came = _free_since(began[own], busy_at[own], now, turns) if in_turn else 0.0
                for slot in idle[:count]:
                    if takes[row[slot], item] and not backlog[slot]:
                        step, turn = PASSED_OVER if taken else NOT_FREE, 0
                        if in_turn:
                            turn = _turn(began[slot], busy_at[slot], came, now, turns)
                            busy_at[slot] = max(busy_at[slot], came)
                        _emit(steps, lengths, step, slot, scored + 2 * turn, now - last[slot])
                        last[slot], status[slot] = now, status[slot] if taken else _KNOWN
                if taken:
                    _emit(steps, lengths, TOOK, own, int(scored), now - last[own])
                elif len(steps) > before and steps[-1][KIND] == NOT_FREE:
                    steps[-1] = (LAST_NOT_FREE, steps[-1][SLOT], 0, steps[-1][SCORED])
            if kind == JOINS_QUEUE:
                waiting[item] += 1
                for slot in idle[: count if waiting[item] == 1 else 0]:
                    backlog[slot] += takes[row[slot], item]
            if tracking and budget < -reserve:
                tracking = False
                for slot in idle[:count]:
                    status[slot] = status[slot] if backlog[slot] else _UNOPENED
        budget -= len(steps) - before
    table = np.empty((len(steps), 4), np.int64)
    for index, step_row in enumerate(steps):
        table[index] = step_row
    return table, np.array(lengths), budget
