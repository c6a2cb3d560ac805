"""What the log shows of when each visit became ready: the end of its outside delay.

A visit was not yet ready while somebody able was free, nor before a visit that started earlier in
its queue. Where a kind of move has no delay at all, the rest of its gaps shows people's other work.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.logs.tasks.office import Office

_LEAST_ROWS = 5
_EXCEPTIONS = 0.1  # the share of a kind of move that may have a delay, if it is to count as direct


class Gaps(NamedTuple):
    """By visit. The `chain` lists the visits that became ready in order, pool by pool."""

    previous: Integers  # the activity, or -1
    after: Floats  # its end, or the case's arrival; -inf if the log does not show that
    earliest: Floats
    latest: Floats
    queued: Mask  # or else done by somebody unnamed, outside its teams or already busy
    chain: Integers
    away: Floats  # the other work that its person did first; NaN if that is hidden
    was_idle: Mask  # whether that person had had nothing to do before it


class _Pool:
    """The queued visits of one pool in order of their starts, and when its people were free."""

    def __init__(self, office: Office, rows: Integers, free: tuple[Floats, Floats]) -> None:
        self.rows, self.start, order = rows, office.start[rows], np.argsort(free[0])
        self._free = free[0][order], free[1][order]
        work = float(np.median(office.work[rows]))
        self.moment = max(0.05 * work, min(1 / 60, 0.25 * work), 1e-6)  # shorter is no wait

    def last_free(self, times: Floats, longer_than: float = 0.0) -> Floats:
        since, until = self._free
        kept = until - since > self.moment + longer_than
        until = np.maximum.accumulate(np.append(-np.inf, until[kept]))
        return np.minimum(times, until[np.searchsorted(since[kept], times)])


def _idle_since(office: Office) -> tuple[Floats, tuple[Integers, Floats, Floats]]:
    """By visit, when its person ended the one before; and all their idle spells on duty."""
    rows = np.flatnonzero((office.person >= 0) & (office.interrupted_by < 0))
    rows = rows[np.lexsort((office.end[rows], office.start[rows], office.person[rows]))]
    person, span = office.person[rows], office.cut + 1
    ended = np.maximum.accumulate(office.released[rows] + span * person) - span * person
    first, since = np.diff(person, prepend=-1) != 0, np.full(len(office.start), np.nan)
    since[rows] = np.where(first, office.first, np.roll(ended, 1))
    return since, office.duty.pieces(person, since[rows], office.start[rows])


def _direct(
    office: Office, pool: _Pool, base: Floats, move: Integers, kept_on: Mask
) -> tuple[Mask, bool]:
    """Which of the pool's visits were ready at `base`, and whether it serves them in order."""
    shown, time = np.isfinite(base), np.where(np.isfinite(base), base, pool.start)
    ahead = np.maximum.accumulate(np.where(kept_on, -np.inf, base))
    overtaken = shown & (ahead > base + pool.moment)
    found_free = shown & (pool.last_free(time) >= time - 1e-6)
    waited = office.duty.between(office.pool_calendar[pool.rows], time, pool.start)
    move = np.unique(move, return_inverse=True)[1]
    count, frees = np.bincount(move, shown), np.bincount(move, found_free)
    late = np.bincount(move, found_free & (waited > pool.moment))
    prompt = (frees >= _LEAST_ROWS) & (late <= _EXCEPTIONS * frees)
    in_order = np.bincount(move, overtaken) <= _EXCEPTIONS * count
    # A fixed delay keeps the order too, but then no gap is short.
    short = np.bincount(move, waited <= office.work[pool.rows].mean() + pool.moment)
    direct = (prompt | in_order & (short >= 0.05 * count) & (count >= _LEAST_ROWS))[move] & shown
    if overtaken[direct].sum() <= _EXCEPTIONS * direct.sum():
        return direct & ~overtaken, True
    return direct & (pool.last_free(pool.start) <= time + pool.moment), False


def _away(
    office: Office, rows: Integers, ready: Floats, idle_since: Floats
) -> tuple[Floats, Floats]:
    """The time on duty since each person's last activity: before any work waited, and after."""
    order = np.argsort(ready, kind="stable")
    cleared = np.append(-np.inf, np.maximum.accumulate(office.start[rows[order]])[:-1])
    backlog = np.empty(len(rows))
    backlog[order] = np.maximum.accumulate(np.where(ready[order] > cleared, ready[order], -np.inf))
    since = np.maximum(backlog, idle_since[rows])
    between = partial(office.duty.between, office.person[rows])
    return between(idle_since[rows], since), between(since, office.start[rows])


def find_gaps(office: Office) -> Gaps:
    visits, start, teams = office.visits, office.start, office.teams
    previous = np.where(visits.first, -1, np.roll(visits.station, 1))
    enabled = np.where(visits.shown, np.minimum(office.clock.hours(visits.arrive), start), -np.inf)
    after = np.where(visits.first, enabled, np.minimum(np.roll(office.end, 1), start))
    base = np.maximum(after, enabled)
    skilled = np.vstack(
        [teams.skills, np.zeros(teams.skills.shape[1], bool)]
    )  # the last is nobody's
    queued = skilled[office.team, visits.station] & (office.interrupted_by < 0)
    # With no queue to go by, only closed hours just before a start are not delay.
    a_minute_before = np.maximum(start - 1 / 60, 0)
    opened = office.duty.last_on(office.pool_calendar, a_minute_before)
    earliest = np.where(opened < a_minute_before, np.maximum(opened, office.first), start)
    earliest = np.where(office.started, np.maximum(earliest, base), base)
    latest, away, chain = np.where(office.started, start, base), np.full(len(start), np.nan), []
    idle_since, (person, *spells) = _idle_since(office)
    was_idle = np.zeros(len(start), bool)
    # A log that names a later time of enabling reports the delay itself.
    move = (previous * len(office.activities) + visits.station) * 2 + (base > after + 1e-6)
    same_person = (office.person == np.roll(office.person, 1)) & ~visits.first
    for place, able in enumerate(teams.serves.T):
        if not (rows := np.flatnonzero(queued & (office.pool == place))).size:
            continue
        rows, own = rows[np.lexsort((base[rows], start[rows]))], able[teams.of_person[person]]
        pool = _Pool(office, rows, (spells[0][own], spells[1][own]))
        at_once = pool.start - base[rows] <= pool.moment
        kept_on = at_once & same_person[rows]  # which takes no account of the queue
        direct, in_order = _direct(office, pool, base[rows], move[rows], kept_on)
        known = rows[direct]
        if len(known):
            idle, away[known] = _away(office, known, base[known], idle_since)
            was_idle[known] = idle > pool.moment
            away[known] *= away[known] > pool.moment
        notice = float(away[known].mean()) if len(known) else 0.0
        high = np.where(direct | at_once, base[rows], np.maximum(pool.start - notice, base[rows]))
        low = np.maximum(np.maximum(base[rows], office.first), pool.last_free(high, notice))
        if in_order:
            line = ~kept_on
            high[line] = np.minimum.accumulate(high[line][::-1])[::-1]
            low[line] = np.maximum.accumulate(np.minimum(low, high)[line])
            chain.append(rows[line])
        low = np.where(low - base[rows] <= pool.moment, base[rows], low)
        latest[rows] = np.maximum(high, base[rows])
        earliest[rows] = np.clip(low, base[rows], latest[rows])
    ordered = np.concatenate([np.zeros(0, np.int64), *chain])
    return Gaps(
        previous, after, np.minimum(earliest, latest), latest, queued, ordered, away, was_idle
    )
