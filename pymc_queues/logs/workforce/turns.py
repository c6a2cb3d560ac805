"""The filter's steps for a centre that gives each call to the agent who has been free longest.

Free agents then stand in a line, and the order of the answers shows when each joined it: after
the agent who answered before them, and before the one who answered next. Most agents join it soon
after their last call. So each idle period has a time of return that is censored to an interval, and
the periods are independent.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.workforce import steps as kinds
from pymc_queues.logs.spells import count_at
from pymc_queues.logs.workforce.duty import Duty
from pymc_queues.logs.workforce.idle import IdleSpells, QueueExits, levels_at

# In simulation, the share is at most 0.52 under random routing, and at least 0.66 in turn.
_LEAST_SHARE_IN_ORDER, _LEAST_PAIRS, _LAGS = 0.62, 200, 20
_LEAST_PAUSE = 0.01  # of a mean talk
_WITNESSES = 3  # the later answers that must all contradict one, for it to count as out of turn


class _Bounds(NamedTuple):
    """For each idle period, what the other calls show of its agent."""

    backlog: Floats  # the first time at which a caller waited for them
    turn: Floats  # the first time at which they would have had a call, if free at once
    not_free: Floats  # the last time at which they were not free
    free: Floats  # the time by which they were free, if the period ends with a call


def usual_pause(duty: Duty, idle: IdleSpells) -> float:
    """The time constant of the gaps between calls, when the next caller is already waiting."""
    ended = np.flatnonzero(idle.call >= 0)
    gaps = (idle.end - idle.start)[ended[duty.arrival[idle.call[ended]] < idle.start[ended]]]
    return max(float(np.quantile(np.append(gaps, 0), 1 - 1 / np.e)), _LEAST_PAUSE * duty.mean_talk)


def routes_to_longest_idle(duty: Duty, idle: IdleSpells, at_once: Mask) -> bool:
    """Take two calls of a type, whose agents were both long idle when the first came.

    Under a random choice, the first goes to the one who has been idle longer half of the time.
    """
    ended, pause = np.flatnonzero(idle.call >= 0), usual_pause(duty, idle)
    instant = ended[at_once[idle.call[ended]]]
    instant = instant[np.lexsort((idle.call[instant], duty.group[idle.call[instant]]))]
    since, calls = idle.start[instant], idle.call[instant]
    pairs = in_order = 0
    for lag in range(1, _LAGS + 1):  # in a large centre, wrap-up shuffles near neighbours
        (first, second), later = (calls[:-lag], calls[lag:]), since[lag:] - since[:-lag]
        both = np.maximum(since[:-lag], since[lag:]) + pause < duty.arrival[first]
        both &= (abs(later) > pause) & (duty.group[first] == duty.group[second])
        pairs, in_order = pairs + int(both.sum()), in_order + int((later > 0)[both].sum())
    return bool(pairs >= _LEAST_PAIRS and in_order > _LEAST_SHARE_IN_ORDER * pairs)


def turn_steps(
    duty: Duty, idle: IdleSpells, exits: QueueExits, takes: Mask
) -> tuple[Integers, Floats, Integers]:
    """The steps of all windows, their lengths, and the window of each. See `window_steps`."""
    last = len(duty.windows) - 1
    window = np.searchsorted(duty.windows[:, 1], idle.start, side="right").clip(max=last)
    opens, closes = duty.windows[window].T
    takes_call = (idle.call >= 0) & (idle.end < closes)
    start, end = idle.start, np.minimum(idle.end, closes)
    day = duty.window_day[window]
    backlog, turn, not_free, free = _bounds(duty, idle, end, exits, takes[day, idle.agent])
    returns = takes_call & (exits.queued[idle.call] | (not_free >= end))
    not_free = np.where(returns, end, not_free.clip(max=end))
    turn = np.minimum(np.minimum(turn, backlog), end)
    # An absence that is over by the agent's turn delays nobody, and the order hardly shows it.
    missed = (not_free >= turn) & (returns | (turn < end))
    free = np.maximum(free, np.maximum(turn, not_free)).clip(max=end)

    level = levels_at(duty, exits, start, takes[day, idle.agent])
    row, inside = day * len(duty.agents) + idle.agent, (end > opens) & (end > start)
    table = [
        (kinds.OPEN, missed | takes_call, row, level, start),
        (kinds.LAST_NOT_FREE, missed & (turn > start), 0, 1, turn - start),
        (kinds.STAYS, missed & ~returns & (not_free > turn), 0, 1, not_free - turn),
        (kinds.RETURNS, returns, 0, 1, end - turn),
        (kinds.RETURNED, missed & takes_call & ~returns, 0, 1, free - not_free),
        (kinds.TOOK, ~missed & takes_call, 0, 1, free - start),
    ]
    kind, used, item, scored, length = (
        np.column_stack([np.broadcast_to(x, len(start)) for x in column])
        for column in zip(*table, strict=True)
    )
    order = np.argsort(window, kind="stable")
    period, step = np.nonzero((used & inside[:, None])[order])
    cells = order[period], step
    steps = np.column_stack([kind[cells], 0 * step, item[cells], scored[cells]])
    return steps, length[cells], window[order[period]]


def _bounds(duty: Duty, idle: IdleSpells, end: Floats, exits: QueueExits, takes: Mask) -> _Bounds:
    """Each type of call has a line of its own, of the agents who take it."""
    start, ended = idle.start, idle.call >= 0
    backlog, turn, free = np.full((3, len(start)), np.inf)
    not_free, joined = np.full(len(start), -np.inf), np.full(len(duty.arrival), -np.inf)
    joined[idle.call[ended]] = np.minimum(start + usual_pause(duty, idle), idle.end)[ended]
    joined = np.where(exits.queued, exits.times, joined)
    answered = np.zeros((len(duty.agents), len(duty.groups)), bool)
    answered[duty.agent[duty.agent >= 0], duty.group[duty.agent >= 0]] = True
    for kind in range(len(duty.groups)):
        own = np.flatnonzero(takes[:, kind] & answered[idle.agent, kind])
        began, ends, calls = start[own], end[own], duty.group == kind

        come, gone = (np.sort(x[calls & exits.queued]) for x in (duty.arrival, exits.times))
        following = np.append(come, np.inf)[np.searchsorted(come, began, side="right")]
        first = np.where(count_at(come, gone, began) > 0, began, following)
        left = np.searchsorted(gone, ends)
        latest = np.where(np.searchsorted(come, ends) > left, ends, np.r_[-np.inf, gone][left])

        times, front = _front(exits.times, joined, calls & (duty.shift >= 0))
        reached = times[np.searchsorted(front, began + usual_pause(duty, idle), side="right")]
        before, after = (np.searchsorted(times, ends, side=side) for side in ("left", "right"))
        backlog[own], turn[own] = np.minimum(backlog[own], first), np.minimum(turn[own], reached)
        not_free[own] = np.maximum(not_free[own], np.maximum(latest, front[before - 1]))
        free[own] = np.minimum(free[own], front[after])
    return _Bounds(backlog, turn, not_free, free)


def _front(answer: Floats, joined: Floats, calls: Mask) -> tuple[Floats, Floats]:
    """The answers that advance the head of a line, and when their agents had joined it."""
    order = np.lexsort((joined[calls], answer[calls]))
    answer, joined = answer[calls][order], joined[calls][order]
    later = sliding_window_view(np.r_[joined, np.full(_WITNESSES, np.inf)], _WITNESSES)[1:]
    joined = np.where(joined <= later.max(axis=1), joined, -np.inf)
    advances = (joined == np.maximum.accumulate(joined)) & np.isfinite(joined)
    return np.r_[-np.inf, answer[advances], np.inf], np.r_[-np.inf, joined[advances], np.inf]
