"""Turning a log's events into the steps of the availability filter.

An idle period runs from the end of an agent's call to the start of their next. An agent cannot be
free while a caller of a type that they take is waiting. So each idle period divides into backlogged
parts, when such a caller waits, and quiet parts.
"""

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.workforce.levels import STAFFING_LEVELS, queue_level, staffing_level

# Kinds of event, in the order in which simultaneous events are taken.
BECOMES_IDLE, LEAVES_QUEUE, ANSWERED_AT_ONCE, JOINS_QUEUE, CENSORED = range(5)

# Kinds of step. `OPEN` starts an idle period. The others advance it by a length of time, after
# which the agent: is still not free, and was not in between (`STAYS`); returns and takes a waiting
# call (`RETURNS`); has returned at some time in between (`RETURNED`); could have had a call that
# was answered at once (`PASSED_OVER`); ends such a group by taking the call (`TOOK`); is not
# observed; or is not free when a call arrives.
OPEN, STAYS, RETURNS, RETURNED, PASSED_OVER, TOOK, UNOBSERVED, NOT_FREE, LAST_NOT_FREE = range(9)
# Columns of a step. `ITEM` indexes its length, and `SCORED` is 1 if it enters the likelihood. An
# `OPEN` has the agent's row and the `LEVEL` there. A call's last `NOT_FREE` is a `LAST_NOT_FREE`.
KIND, SLOT, ITEM, SCORED = range(4)
LEVEL = SCORED

# Each arrival adds a step for every idle agent. To keep the cost of a call independent of the
# centre's size, quiet periods are tracked only within a budget of this many steps for each call.
_STEPS_PER_CALL, _RESERVE_ARRIVALS = 5.0, 300
_UNOPENED, _UNKNOWN, _KNOWN = range(3)


@kernel
def _emit(steps: list, lengths: list, kind: int, slot: int, scored: int, length: float) -> None:
    steps.append((kind, slot, 0, scored))
    lengths.append(length)


@kernel
def _open(steps: list, lengths: list, slot: int, row: int, level: int, began: float) -> None:
    steps.append((OPEN, slot, row, level))
    lengths.append(began)


@kernel(_nrt=False, inline="always")
def _level(waiting: int, on_duty: int) -> int:
    return queue_level(waiting) * len(STAFFING_LEVELS) + staffing_level(on_duty)


@kernel
def levels_of(waiting: Integers, on_duty: Integers) -> Integers:
    """The `LEVEL` of each idle period, from the callers waiting and the agents on duty."""
    levels = np.empty(len(waiting), np.int64)
    for period in range(len(levels)):
        levels[period] = _level(waiting[period], on_duty[period])
    return levels


@kernel
def window_steps(
    times: Floats, events: Integers, takes: Mask, idle_periods: int, budget: float
) -> tuple[Integers, Floats, float]:
    """The steps of one window, the length of each, and the remaining budget of steps.

    In place of a length, an `OPEN` has the time at which its period began. `events` has four
    columns: the kind; the idle period, or -1; the type of call or, for `BECOMES_IDLE`, the row of
    `takes`; and the number of agents on duty.
    """
    steps, lengths = [(0, 0, 0, 0) for _ in range(0)], [0.0 for _ in range(0)]
    waiting = np.zeros(takes.shape[1], np.int64)
    slot_of = np.full(idle_periods, -1)
    # By slot. `backlog` counts the types that the agent takes and that have a caller waiting.
    row, level, backlog, status, place, idle = np.zeros((6, idle_periods), np.int64)
    began, last = np.zeros((2, idle_periods))
    idle[:], count = np.arange(idle_periods), 0  # the slots in use come first
    tracking = budget >= 0
    for event in range(len(times)):
        now, (kind, period, item, on_duty), before = times[event], events[event], len(steps)
        own = slot_of[period] if period >= 0 else -1
        if kind == BECOMES_IDLE:
            slot = slot_of[period] = idle[count]
            place[slot], count = count, count + 1
            row[slot], began[slot], last[slot] = item, now, now
            backlog[slot] = np.sum(takes[item] & (waiting > 0))
            queued = waiting.sum() if backlog[slot] else 0
            level[slot] = _level(queued, on_duty)
            status[slot] = _KNOWN if tracking or backlog[slot] else _UNOPENED
            if status[slot]:
                _open(steps, lengths, slot, row[slot], level[slot], began[slot])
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
                    backlog[slot] -= 1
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
                        _open(steps, lengths, slot, row[slot], level[slot], began[slot])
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
                for slot in idle[:count]:
                    if takes[row[slot], item] and not backlog[slot]:
                        step = PASSED_OVER if taken else NOT_FREE
                        _emit(steps, lengths, step, slot, int(scored), now - last[slot])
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
