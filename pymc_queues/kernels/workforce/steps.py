"""What a log says of its idle agents, as a list of steps for the filter.

An idle spell runs from the end of an agent's call to their next. An agent cannot be free while a
caller of a type that they take is waiting, so each idle spell falls into pressed and quiet parts.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.workforce.levels import CREW_LEVELS, crew_level, queue_level

# Events, in the order in which those at the same time happened.
BECOMES_IDLE, LEAVES_QUEUE, ANSWERED_AT_ONCE, JOINS_QUEUE, OUT_OF_SIGHT = range(5)

# Steps. `OPEN` starts an idle spell, and the others move it on by a length of time, after which:
# the agent is still not free, having been pressed throughout; comes back and takes a waiting call;
# is not free when a call comes; or is one of those who might have taken a call that was answered
# at once. `TOOK` ends such a group, with the agent who did. `UNWATCHED` shows nothing.
OPEN, STAYS, RETURNS, PASSED_OVER, TOOK, UNWATCHED, NOT_FREE, LAST_NOT_FREE = range(8)
# `ITEM` is a length, and `SCORED` is 1 if the step counts in the likelihood. An `OPEN` has the
# agent's `ROW` and the centre's `LEVEL` there. A call's last `NOT_FREE` is a `LAST_NOT_FREE`.
KIND, SLOT, ITEM, SCORED = range(4)
ROW, LEVEL = ITEM, SCORED
# Where calls go to whoever has been free longest, the higher bits of a `PASSED_OVER`'s `SCORED` are
# the chance, out of `TURNS`, that this agent would have had the call if they were free.
TURNS = 1000
_SUREST_TURN = 0.98

# Each arrival concerns every idle agent. So that a large centre costs no more for each call than
# a small one, quiet periods are followed only while this many steps for each call are in hand.
_STEPS_PER_CALL, _ARRIVALS_IN_HAND = 5.0, 300
_UNOPENED, _UNSURE, _SURE = range(3)


class Turns(NamedTuple):
    """How soon agents come free after a call; both 0 unless calls go to the one free longest."""

    wrap_up: float = 0.0  # its usual length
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
    """Roughly, the chance of coming free between two times since a call: soon, or much later."""
    wrap_up, late_returns = turns
    return np.exp(-first / wrap_up) - np.exp(-last / wrap_up), late_returns * (last - first)


@kernel(_nrt=False)
def _came_free(began: float, unfree_at: float, now: float, turns: Turns) -> float:
    """About when an agent who takes a call `now` did."""
    soon, late = _returns_between(unfree_at - began, now - began, turns)
    middle = (now - unfree_at) / 2
    return unfree_at + (min(0.7 * turns.wrap_up, middle) if soon > late else middle)


@kernel(_nrt=False)
def _turn(began: float, unfree_at: float, rival_at: float, now: float, turns: Turns) -> int:
    """The chance, out of `TURNS`, that an agent who is free `now` was so before a rival."""
    before = _returns_between(unfree_at - began, max(rival_at, unfree_at) - began, turns)
    ever = _returns_between(unfree_at - began, now - began, turns)
    chance = (before[0] + before[1]) / (ever[0] + ever[1] + 1e-12)
    return max(int(TURNS * min(chance, _SUREST_TURN)), 1)


@kernel
def window_steps(
    times: Floats,
    events: Integers,
    takes: Mask,
    idle_spells: int,
    credit: float,
    turns: Turns,
) -> tuple[Integers, Floats, float]:
    """The steps of one window, the length of each, and the credit of steps that is left.

    `events` has the columns kind; idle spell, or -1; type of call or, for `BECOMES_IDLE`, row of
    `takes`; and agents on duty.
    """
    steps, lengths = [(0, 0, 0, 0) for _ in range(0)], [0.0 for _ in range(0)]
    waiting = np.zeros(takes.shape[1], np.int64)
    slot_of = np.full(idle_spells, -1)
    # By slot. `pressure` counts the waiting types that the agent takes.
    row, level, pressure, status, place, idle = np.zeros((6, idle_spells), np.int64)
    began, last, unfree_at = np.zeros((3, idle_spells))
    idle[:], count = np.arange(idle_spells), 0  # the slots in use come first
    following = credit >= 0
    for event in range(len(times)):
        now, (kind, spell, item, on_duty), before = times[event], events[event], len(steps)
        own = slot_of[spell] if spell >= 0 else -1
        if kind == BECOMES_IDLE:
            slot = slot_of[spell] = idle[count]
            place[slot], count = count, count + 1
            row[slot], began[slot], last[slot], unfree_at[slot] = item, now, now, now
            pressure[slot] = np.sum(takes[item] & (waiting > 0))
            queued = waiting.sum() if pressure[slot] else 0
            level[slot] = queue_level(queued) * len(CREW_LEVELS) + crew_level(on_duty)
            status[slot] = _SURE if following or pressure[slot] else _UNOPENED
            if status[slot]:
                _open(steps, lengths, slot, row[slot], level[slot])
        elif own >= 0:
            if status[own] and pressure[own]:
                step = STAYS if kind == OUT_OF_SIGHT else RETURNS
                _emit(steps, lengths, step, own, 1, now - last[own])
            count -= 1
            other = idle[count]
            idle[place[own]], idle[count], place[other] = other, own, place[own]

        if kind == LEAVES_QUEUE:
            waiting[item] -= 1
            for slot in idle[: count if waiting[item] == 0 else 0]:
                if takes[row[slot], item]:
                    pressure[slot], unfree_at[slot] = pressure[slot] - 1, now
                    if status[slot] and not pressure[slot]:
                        _emit(steps, lengths, STAYS, slot, 1, now - last[slot])
                        last[slot] = now
                        status[slot] = status[slot] if following else _UNOPENED
        elif kind in (JOINS_QUEUE, ANSWERED_AT_ONCE):
            credit += _STEPS_PER_CALL
            in_hand = _ARRIVALS_IN_HAND * (count + 1)
            if kind == JOINS_QUEUE and not following and credit >= in_hand:
                following = True
                for slot in idle[:count]:
                    if status[slot] == _UNOPENED:
                        _open(steps, lengths, slot, row[slot], level[slot])
                        pressed = pressure[slot] > 0
                        step = NOT_FREE if pressed else UNWATCHED
                        _emit(steps, lengths, step, slot, 0, now - began[slot])
                        last[slot], status[slot] = now, _SURE if pressed else _UNSURE
            # An answer by someone whom we do not follow says nothing of those whom we do.
            taken = own >= 0 and not pressure[own] and takes[row[own], item]
            if following and waiting[item] == 0 and (taken or kind == JOINS_QUEUE):
                scored = not taken or status[own] == _SURE
                for slot in idle[:count]:
                    if takes[row[slot], item] and not pressure[slot]:
                        scored &= status[slot] == _SURE
                in_turn = taken and turns.wrap_up > 0
                came = _came_free(began[own], unfree_at[own], now, turns) if in_turn else 0.0
                for slot in idle[:count]:
                    if takes[row[slot], item] and not pressure[slot]:
                        step, turn = PASSED_OVER if taken else NOT_FREE, 0
                        if in_turn:
                            turn = _turn(began[slot], unfree_at[slot], came, now, turns)
                            unfree_at[slot] = max(unfree_at[slot], came)
                        _emit(steps, lengths, step, slot, scored + 2 * turn, now - last[slot])
                        last[slot], status[slot] = now, status[slot] if taken else _SURE
                if taken:
                    _emit(steps, lengths, TOOK, own, int(scored), now - last[own])
                elif len(steps) > before and steps[-1][KIND] == NOT_FREE:
                    steps[-1] = (LAST_NOT_FREE, steps[-1][SLOT], 0, steps[-1][SCORED])
            if kind == JOINS_QUEUE:
                waiting[item] += 1
                for slot in idle[: count if waiting[item] == 1 else 0]:
                    pressure[slot] += takes[row[slot], item]
            if following and credit < -in_hand:
                following = False
                for slot in idle[:count]:
                    status[slot] = status[slot] if pressure[slot] else _UNOPENED
        credit -= len(steps) - before
    table = np.empty((len(steps), 4), np.int64)
    for index, step_row in enumerate(steps):
        table[index] = step_row
    return table, np.array(lengths), credit
