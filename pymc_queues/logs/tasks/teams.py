"""Teams, found from who does what."""

import heapq
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask

_ALIKE = 0.8  # the Bhattacharyya coefficient of two people's mixes of activities
_LEAST_ROWS = 10  # for a person's mix to found a team
_SHARE_OF_ACTIVITY, _SHARE_OF_TEAM = 0.1, 0.2  # either makes an activity a team's own
_OVERLAP = 0.05  # of the shorter activity; less is only a late click
_OFTEN_FULL = 0.05


class Teams(NamedTuple):
    """A pool is a set of activities that the same teams do. It has one queue."""

    of_person: Integers
    skills: Mask  # by team and activity
    pool_of_activity: Integers

    @property
    def serves(self) -> Mask:
        """By team and pool."""
        return self.skills[:, np.unique(self.pool_of_activity, return_index=True)[1]]


def _clusters(counts: Floats) -> Integers:
    """Each person, the busiest first, joins the most alike cluster or founds another."""
    totals, sums = counts.sum(axis=1), np.zeros((0, counts.shape[1]))
    cluster = np.zeros(len(counts), np.int64)
    for person in np.argsort(-totals, kind="stable"):
        mixes = sums / sums.sum(axis=1, keepdims=True)
        alike = np.sqrt(mixes) @ np.sqrt(counts[person] / totals[person])
        if alike.max(initial=0) < (_ALIKE if totals[person] >= _LEAST_ROWS else 0.25):
            cluster[person], sums = len(sums), np.vstack([sums, counts[person]])
        else:
            cluster[person] = alike.argmax()
            sums[cluster[person]] += counts[person]
    # A cluster that does little of any activity is a few helpers, who join the most alike.
    main = np.flatnonzero((sums > _SHARE_OF_ACTIVITY * sums.sum(axis=0)).any(axis=1))
    if not len(main):
        return cluster
    roots = np.sqrt(sums / sums.sum(axis=1, keepdims=True))
    return np.unique((roots @ roots[main].T).argmax(axis=1)[cluster], return_inverse=True)[1]


def find_teams(person: Integers, activity: Integers, activities: int) -> Teams:
    """`person` is -1 in a row that names nobody. Every person has a row."""
    named, people = person >= 0, int(person.max(initial=-1)) + 1
    cells = person[named] * activities + activity[named]
    counts = (
        np.bincount(cells, minlength=people * activities).reshape(people, activities).astype(float)
    )
    cluster = _clusters(counts)
    sums = np.zeros((cluster.max(initial=-1) + 1, activities))
    np.add.at(sums, cluster, counts)
    skills = sums >= _SHARE_OF_ACTIVITY * sums.sum(axis=0)
    skills |= sums >= _SHARE_OF_TEAM * sums.sum(axis=1, keepdims=True)
    skills |= (sums == sums.max(axis=0, initial=0)) | (sums == sums.max(axis=1, keepdims=True))
    if not people:
        return Teams(cluster, skills, np.arange(activities))
    skills, team = np.unique(skills & (sums > 0), axis=0, return_inverse=True)
    # An activity that nobody is named for has hours of its own.
    alone = np.arange(1, activities + 1) * ~skills.any(axis=0)
    pool = np.unique(np.vstack([skills, alone]), axis=1, return_inverse=True)[1]
    return Teams(team.ravel()[cluster], skills, pool.ravel())


def interruptions(person: Integers, start: Floats, end: Floats) -> Integers:
    """For each row, the row that its person started before it ended, or -1."""
    rows = np.flatnonzero((person >= 0) & (end > start))
    rows = rows[np.lexsort((-end[rows], start[rows], person[rows]))]
    one, following = rows[:-1], rows[1:]
    shorter = np.minimum((end - start)[one], (end - start)[following])
    overlaps = end[one] - start[following] > _OVERLAP * shorter
    found = np.full(len(person), -1)
    found[one] = np.where(overlaps & (person[one] == person[following]), following, -1)
    return found


def implied_servers(start: Floats, end: Floats) -> Integers | None:
    """A server for each row of one activity. None if all are seldom busy, as with no limit."""
    order = np.lexsort((end, start))
    ended = np.searchsorted(np.sort(end), start[order] + 1e-9, side="right")
    busy = np.arange(1, len(order) + 1) - ended
    if not len(order) or busy.max() < 1 or np.mean(busy == busy.max()) < _OFTEN_FULL:
        return None
    servers, free = np.empty(len(order), np.int64), [(-np.inf, n) for n in range(busy.max())]
    for row, ends in zip(order.tolist(), end[order].tolist(), strict=True):
        servers[row] = free[0][1]
        heapq.heapreplace(free, (max(ends, free[0][0]), free[0][1]))
    return servers
