"""The idle periods of agents on duty, and the queue's events, as input to the forward filter."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.workforce import steps as kinds
from pymc_queues.logs.spells import count_at
from pymc_queues.logs.workforce.duty import UNNAMED, Duty

_SHORTEST = 1 / 2000  # of a mean talk: a gap that the clock rounded to 0 counts as this long
_MAX_LENGTHS, _LENGTH_PRECISION = 2500, 0.002
_MIN_INSTANT_SHARE, _LONGEST_RING = 0.05, 0.15  # the second as a share of a mean talk
_CREDIT = 1e4
_MIN_WRAP_UP = 0.01  # of a mean talk
_MIN_LATE_SHARE, _LONGEST_IDLE_SHARE = 0.001, 0.68
_LONGEST_BREAK = 4  # as a multiple of an inferred roster's gap


class IdleSpells(NamedTuple):
    """One entry for each period on duty without a call. `call` is the one that ends it, or -1."""

    start: Floats
    end: Floats
    agent: Integers
    call: Integers


class QueueExits(NamedTuple):
    """For each call: when it stopped waiting for an agent to come free, and whether it had to."""

    times: Floats
    at_once: Mask
    queued: Mask


class Steps(NamedTuple):
    """The input of the filter. `bounds` has each window's first step, end and slot count."""

    lengths: Floats
    steps: Integers
    bounds: Integers


def idle_spells(duty: Duty) -> IdleSpells:
    """The idle periods between the calls of each spell on duty, and at its two ends.

    A spell inferred from calls has no idle period before its first call. After its last, the agent
    is followed for the roster's gap, as omitting that time would hide every long absence from the
    fit. Agents who went home are not followed: shifts end together, and would look like absences.
    """
    shifts, inferred = duty.shifts, np.isfinite(duty.gap)
    calls = np.flatnonzero(duty.shift >= 0)
    calls = calls[np.lexsort((duty.start[calls], duty.shift[calls]))]
    shift, begins = duty.shift[calls], duty.start[calls]
    # Calls may overlap.
    latest_end = pd.Series(duty.until[calls]).groupby(shift).cummax().to_numpy()
    first = np.diff(shift, prepend=-1) != 0
    talks_until = np.full(len(shifts.start), -np.inf)
    talks_until[shift] = latest_end
    ready = np.full(len(shifts.start), np.inf) if inferred else _ready(duty, talks_until)
    since = np.where(first, ready[shift], np.roll(latest_end, 1))
    between = (since < begins) | ((since == begins) & ~first)

    last = np.where(talks_until > -np.inf, talks_until, ready)
    closes = shifts.end + duty.gap * ends_in_break(duty) if inferred else shifts.end
    after = last < closes
    shortest = np.minimum(since, begins - _SHORTEST * duty.mean_talk)
    return IdleSpells(
        np.r_[shortest[between], last[after]],
        np.r_[begins[between], closes[after]],
        np.r_[shifts.agent[shift[between]], shifts.agent[after]],
        np.r_[calls[between], np.full(after.sum(), -1)],
    )


def ends_in_break(duty: Duty) -> Mask:
    """Whether each spell inferred from calls ends in a break, and not at the end of a shift."""
    shifts = duty.shifts
    again = pd.Series(shifts.start).groupby(shifts.agent).shift(-1, fill_value=np.inf)
    return again.to_numpy() - shifts.end <= _LONGEST_BREAK * duty.gap


def _ready(duty: Duty, talks_until: Floats) -> Floats:
    """When the agent of each planned spell is first free: at its start, or after an overrun."""
    agent = duty.shifts.agent
    held = pd.Series(talks_until).groupby(agent).cummax().groupby(agent).shift(fill_value=-np.inf)
    named = np.not_equal(duty.agents, UNNAMED)[agent]
    return np.maximum(duty.shifts.start, np.where(named, held, -np.inf))


def queue_exits(duty: Duty, idle: IdleSpells) -> QueueExits:
    """When each call left the queue. Many systems count ringing as waiting; here it is not."""
    waits, taken = duty.start - duty.arrival, idle.call >= 0
    ready = idle.call[taken][idle.start[taken] < duty.arrival[idle.call[taken]]]
    first = ready[count_at(duty.arrival, duty.leaves_queue, duty.arrival[ready]) <= 1]
    at_once, ring = waits == 0, 0.0
    if len(first) and at_once[first].mean() < _MIN_INSTANT_SHARE:
        ring = min(2.5 * float(np.median(waits[first])), _LONGEST_RING * duty.mean_talk)
        at_once[ready] |= waits[ready] <= ring
    times = np.where(at_once, duty.arrival, duty.leaves_queue)
    # A caller who left while it may have been ringing says nothing of who was free.
    queued = (times > duty.arrival) & (duty.served | (times > duty.arrival + ring))
    return QueueExits(times, at_once, queued)


def found_waiting(duty: Duty, exits: QueueExits) -> Integers:
    """How many callers were in the queue when each one came."""
    gone = np.searchsorted(np.sort(exits.times[exits.queued]), duty.arrival, side="right")
    return np.cumsum(exits.queued) - exits.queued - gone


def turns_of(duty: Duty, idle: IdleSpells, at_once: Mask) -> kinds.Turns:
    """Whether calls go to the agent who has been free longest, as most phone systems have it.

    Take two calls in a row, whose agents were both long idle when the first came. Under a random
    choice, the first goes to the one who has been idle longer half of the time.
    """
    ended = np.flatnonzero(idle.call >= 0)
    gaps = (idle.end - idle.start)[ended[duty.arrival[idle.call[ended]] < idle.start[ended]]]
    gaps = np.append(gaps, 0)  # those in which a caller was waiting, so that they end at once
    wrap_up = max(float(np.quantile(gaps, 1 - 1 / np.e)), _MIN_WRAP_UP * duty.mean_talk)
    late = np.mean((gaps > 5 * wrap_up) & (gaps < 25 * wrap_up)) / 20
    instant = ended[at_once[idle.call[ended]]]
    instant = instant[np.lexsort((idle.call[instant], duty.group[idle.call[instant]]))]
    since, calls = idle.start[instant], idle.call[instant]
    both = np.maximum(since[:-1], since[1:]) + wrap_up < duty.arrival[calls[:-1]]
    both &= (abs(np.diff(since)) > wrap_up) & (np.diff(duty.group[calls]) == 0)
    pairs, in_order = both.sum(), (np.diff(since) > 0)[both].sum()
    if in_order <= max(_LONGEST_IDLE_SHARE * pairs, pairs / 2 + 2 * np.sqrt(pairs)):
        return kinds.Turns()
    return kinds.Turns(wrap_up, float(max(late, _MIN_LATE_SHARE)) / wrap_up)


def filter_steps(duty: Duty, takes: Mask) -> Steps:
    """The filter's input. `takes` has the skills by day, agent and type; a row is an agent-day."""
    idle = idle_spells(duty)
    leaves, at_once, queued = queue_exits(duty, idle)
    turns = turns_of(duty, idle, at_once)
    idle = idle._replace(end=np.where(idle.call >= 0, leaves[idle.call], idle.end))
    rows = np.ascontiguousarray(takes.reshape(-1, takes.shape[-1]))
    tables, lengths, credit = [], [], _CREDIT
    # An inferred spell ends with its last call, so its agent must still count then. Otherwise the
    # number on duty would reveal that a long absence follows.
    shortest = _SHORTEST * duty.mean_talk
    overhang = shortest * np.isfinite(duty.gap)
    on_duty = np.sort(duty.shifts.start), np.sort(duty.shifts.end) + overhang
    callers = np.flatnonzero(queued)
    for window, day, spells, waiting in zip(
        duty.windows,
        duty.window_day,
        _by_window(duty.windows, idle.start, idle.end),
        _by_window(duty.windows, duty.arrival[callers], leaves[callers]),
        strict=True,
    ):
        own = IdleSpells._make(column[spells] for column in idle)
        times, events = _events(duty, own, callers[waiting], leaves, at_once, window)
        begun, over = (np.searchsorted(edge, times, side="right") for edge in on_duty)
        events = np.column_stack([events, begun - over])
        events[events[:, 0] == kinds.BECOMES_IDLE, 2] += day * takes.shape[1]
        table, length, credit = kinds.window_steps(
            times, events, rows, len(own.start), credit, turns
        )
        tables.append(table)
        lengths.append(length)
    ends = np.cumsum([len(table) for table in tables])
    slots = [table[:, kinds.SLOT].max(initial=0) + 1 for table in tables]
    steps = np.concatenate(tables)
    moves = steps[:, kinds.KIND] != kinds.OPEN
    distinct, steps[moves, kinds.ITEM] = _merge(np.concatenate(lengths)[moves], shortest)
    return Steps(distinct, steps, np.c_[np.r_[0, ends[:-1]], ends, slots])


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
