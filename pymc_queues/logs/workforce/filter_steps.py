"""A log's idle periods and its queue's events, as the steps of the forward filter."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.workforce import steps as kinds
from pymc_queues.logs.workforce.duty import Duty
from pymc_queues.logs.workforce.idle import (
    SHORTEST,
    IdleSpells,
    QueueExits,
    ends_in_break,
    ends_in_long_break,
    idle_spells,
    levels_at,
    on_duty_at,
    queue_exits,
    without_overtaken,
)
from pymc_queues.logs.workforce.turns import routes_to_longest_idle, turn_steps

_MAX_LENGTHS, _LENGTH_PRECISION = 2500, 0.002
_CREDIT = 1e4


class Steps(NamedTuple):
    """The input of the filter. `bounds` has each window's first step, end and slot count."""

    lengths: Floats
    steps: Integers
    bounds: Integers


def filter_steps(duty: Duty, takes: Mask, long_breaks: bool) -> tuple[Steps, Floats]:
    """The filter's input, and the time at which each of its idle periods began.

    `takes` has the skills by day, agent and type; a row is an agent-day. With `long_breaks`, an
    agent who took no call through a busy break is taken to have been away for all of it.
    """
    absent = ends_in_long_break(duty) & long_breaks
    idle = idle_spells(duty, ends_in_break(duty) & ~absent)
    exits = queue_exits(duty, idle)
    in_turn = routes_to_longest_idle(duty, idle, exits.at_once)
    idle = idle._replace(end=np.where(idle.call >= 0, exits.times[idle.call], idle.end))
    make_steps, exits = (
        turn_steps if in_turn else _event_steps,
        without_overtaken(duty, exits, takes),
    )
    parts = make_steps(duty, idle, exits, takes), _break_steps(duty, exits, takes, absent)
    window = np.concatenate([part[2] for part in parts])
    order = np.argsort(window, kind="stable")
    steps, window = np.concatenate([part[0] for part in parts])[order], window[order]
    lengths = np.concatenate([part[1] for part in parts])[order]
    edges = np.searchsorted(window, np.arange(len(duty.windows) + 1))
    slots = np.ones(len(duty.windows), np.int64)
    np.maximum.at(slots, window, steps[:, kinds.SLOT] + 1)
    moves = steps[:, kinds.KIND] != kinds.OPEN
    distinct, steps[moves, kinds.ITEM] = _merge(lengths[moves], SHORTEST * duty.mean_talk)
    return Steps(distinct, steps, np.c_[edges[:-1], edges[1:], slots]), lengths[~moves]


def _event_steps(
    duty: Duty, idle: IdleSpells, exits: QueueExits, takes: Mask
) -> tuple[Integers, Floats, Integers]:
    """The steps under random routing, their lengths, and the window of each."""
    leaves, at_once, callers = exits.times, exits.at_once, np.flatnonzero(exits.queued)
    rows = np.ascontiguousarray(takes.reshape(-1, takes.shape[-1]))
    tables, lengths, credit = [], [], _CREDIT
    for window, day, spells, waiting in zip(
        duty.windows,
        duty.window_day,
        _by_window(duty.windows, idle.start, idle.end),
        _by_window(duty.windows, duty.arrival[callers], leaves[callers]),
        strict=True,
    ):
        own = IdleSpells._make(column[spells] for column in idle)
        times, events = _events(duty, own, callers[waiting], leaves, at_once, window)
        events = np.column_stack([events, on_duty_at(duty, times)])
        events[events[:, 0] == kinds.BECOMES_IDLE, 2] += day * takes.shape[1]
        table, length, credit = kinds.window_steps(times, events, rows, len(own.start), credit)
        tables.append(table)
        lengths.append(length)
    window = np.repeat(np.arange(len(tables)), list(map(len, tables)))
    return np.concatenate(tables), np.concatenate(lengths), window


def _break_steps(
    duty: Duty, exits: QueueExits, takes: Mask, absent: Mask
) -> tuple[Integers, Floats, Integers]:
    """After each `absent` spell, an absence that outlasts the roster's gap.

    The likelihood does not score who took a call, so it would otherwise explain lunch by ordinary
    absences, and make those too long.
    """
    window = np.searchsorted(duty.windows[:, 1], duty.shifts.end, side="right")
    own = absent & (window < len(duty.windows))
    start, agent, day = duty.shifts.end[own], duty.shifts.agent[own], duty.window_day[window[own]]
    steps = np.tile([[kinds.OPEN, 0, 0, 0], [kinds.STAYS, 0, 0, 1]], (len(start), 1))
    steps[::2, kinds.ITEM] = day * len(duty.agents) + agent
    steps[::2, kinds.LEVEL] = levels_at(duty, exits, start, takes[day, agent])
    return steps, np.c_[start, np.full(len(start), duty.gap)].ravel(), window[own].repeat(2)


def _by_window(windows: Floats, start: Floats, end: Floats) -> list[Integers]:
    """For each window, the periods that start before it closes and end once it has opened."""
    first = np.searchsorted(windows[:, 1], start, side="right")
    count = (np.searchsorted(windows[:, 0], end, side="right") - first).clip(0)
    window = np.repeat(first - np.cumsum(count) + count, count) + np.arange(count.sum())
    periods = np.repeat(np.arange(len(start)), count)[np.argsort(window, kind="stable")]
    return np.split(periods, np.bincount(window, minlength=len(windows)).cumsum()[:-1])


def _events(
    duty: Duty, idle: IdleSpells, waiting: Integers, leaves: Floats, at_once: Mask, window: Floats
) -> tuple[Floats, Integers]:
    """One window's times, and rows of (kind, idle spell, type of call or agent), in order."""
    opens, closes = window
    spells, carried = np.arange(len(idle.start)), duty.arrival[waiting] < opens
    # With callers there from before the opening, the log does not show who kept them waiting.
    begins = np.maximum(idle.start, opens) if carried.any() else idle.start
    takes_call = (idle.call >= 0) & (idle.end < closes)
    instant = takes_call & at_once[idle.call]
    taker = pd.Series(spells[takes_call], idle.call[takes_call]).reindex(waiting, fill_value=-1)
    out, leaving = ~takes_call, leaves[waiting] < closes
    group, answered = duty.group[waiting], duty.group[idle.call[instant]]
    parts: list[tuple[ArrayLike, ...]] = [
        (begins, kinds.BECOMES_IDLE, spells, idle.agent),
        (np.where(carried, -np.inf, duty.arrival[waiting]), kinds.JOINS_QUEUE, -1, group),
        (leaves[waiting][leaving], kinds.LEAVES_QUEUE, taker.to_numpy()[leaving], group[leaving]),
        (idle.end[instant], kinds.ANSWERED_AT_ONCE, spells[instant], answered),
        (np.minimum(idle.end[out], closes), kinds.CENSORED, spells[out], 0),
    ]
    columns_by_kind = [np.broadcast_arrays(*part) for part in parts]
    times, *columns = map(np.concatenate, zip(*columns_by_kind, strict=True))
    order = np.lexsort((columns[0], times))
    return times[order], np.column_stack(columns)[order]


def _merge(lengths: Floats, shortest: float) -> tuple[Floats, Integers]:
    """The distinct lengths, and each one's index. If there are many, near-equal ones are merged."""
    lengths = np.maximum(lengths, shortest)
    place, distinct = pd.factorize(np.round(lengths / shortest, 6))
    if len(distinct) > _MAX_LENGTHS:
        place = pd.factorize(np.round(np.log(lengths / shortest) / _LENGTH_PRECISION))[0]
    return np.bincount(place, lengths) / np.bincount(place), place
