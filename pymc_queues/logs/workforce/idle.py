"""The idle periods of agents on duty, and when each caller stopped waiting for one."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.workforce.steps import levels_of
from pymc_queues.logs.spells import count_at
from pymc_queues.logs.workforce.duty import UNNAMED, Duty

SHORTEST = 1 / 2000  # of a mean talk: a gap that the clock rounded to 0 counts as this long
_MIN_INSTANT_SHARE, _LONGEST_RING = 0.05, 0.15  # the second as a share of a mean talk
_SURE_CALLS = 3  # for each agent on duty, so that a free one gets none with probability 5%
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


def idle_spells(duty: Duty, followed: Mask | None = None) -> IdleSpells:
    """The idle periods between the calls of each spell on duty, and at its two ends.

    A spell inferred from calls has no idle period before its first call. After its last, the agent
    is `followed` for the roster's gap, as omitting that time would hide every long absence from the
    fit. By default those who went home are not: shifts end together, and would look like absences.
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
    followed = ends_in_break(duty) if followed is None else followed
    closes = shifts.end + duty.gap * followed if inferred else shifts.end
    after = last < closes
    shortest = np.minimum(since, begins - SHORTEST * duty.mean_talk)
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
    return (again.to_numpy() - shifts.end <= _LONGEST_BREAK * duty.gap) & np.isfinite(duty.gap)


def ends_in_long_break(duty: Duty) -> Mask:
    """Whether each spell ends in a break during which a free agent would surely have had a call."""
    answers, ends = np.sort(duty.start[duty.shift >= 0]), duty.shifts.end
    calls = np.searchsorted(answers, ends + duty.gap) - np.searchsorted(answers, ends)
    return ends_in_break(duty) & (calls >= _SURE_CALLS * on_duty_at(duty, ends))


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
        # A spell inferred from calls has no idle period before its first, which also rings.
        ready = np.r_[ready, np.setdiff1d(np.flatnonzero(duty.served), idle.call)]
        at_once[ready] |= waits[ready] <= ring
    times = np.where(at_once, duty.arrival, duty.leaves_queue)
    # A caller who left while it may have been ringing says nothing of who was free.
    queued = (times > duty.arrival) & (duty.served | (times > duty.arrival + ring))
    return QueueExits(times, at_once, queued)


def found_waiting(duty: Duty, exits: QueueExits) -> Integers:
    """How many callers were in the queue when each one came."""
    gone = np.searchsorted(np.sort(exits.times[exits.queued]), duty.arrival, side="right")
    return np.cumsum(exits.queued) - exits.queued - gone


def without_overtaken(duty: Duty, exits: QueueExits, takes: Mask) -> QueueExits:
    """`exits`, in which a caller is not queued if an agent for their type was free meanwhile.

    Such a call was held back, or rang unanswered, so its wait does not show that nobody was free.
    """
    queued, instant = exits.queued.copy(), np.flatnonzero(exits.at_once & (duty.agent >= 0))
    for kind in range(len(duty.groups)):
        free_at = duty.arrival[instant[takes[duty.day[instant], duty.agent[instant], kind]]]
        own = np.flatnonzero(exits.queued & (duty.group == kind))
        first = np.searchsorted(free_at, duty.arrival[own], side="right")
        queued[own] = np.searchsorted(free_at, exits.times[own]) <= first
    return QueueExits(exits.times, exits.at_once | (exits.queued & ~queued & duty.served), queued)


def levels_at(duty: Duty, exits: QueueExits, times: Floats, takes: Mask) -> Integers:
    """The filter's level for agents who become idle at `times`, with these rows of skills."""
    waiting = np.array([
        count_at(duty.arrival[own], exits.times[own], times)
        for own in (exits.queued & (duty.group == kind) for kind in range(len(duty.groups)))
    ]).T  # fmt: skip
    return levels_of(waiting.sum(axis=1) * (waiting * takes).any(axis=1), on_duty_at(duty, times))


def on_duty_at(duty: Duty, times: Floats) -> Integers:
    """An inferred spell ends with its last call, so its agent must still count then.

    Otherwise the number on duty would reveal that a long absence follows.
    """
    overhang = SHORTEST * duty.mean_talk * np.isfinite(duty.gap)
    return count_at(duty.shifts.start, duty.shifts.end + overhang, times)
