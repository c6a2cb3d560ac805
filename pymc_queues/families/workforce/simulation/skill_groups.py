"""The few sets of skills that best stand for those of the recent agents."""

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.common.simulator import SkillGroups
from pymc_queues.families.workforce.data import WorkforceData, sums_by

_MOST_GROUPS = 8
_LEAST_GAIN = 0.004  # in the mean distance; a group that gains less is not worth planning apart


def distances(first: Mask, second: Mask, shares: Floats) -> Floats:
    """Between rows: the share of the work that one takes and the other does not."""
    return (first * shares) @ ~second.T + (~first * shares) @ second.T


def work_by_type(data: WorkforceData) -> Floats:
    """The recent talk of each type, with a row for each day and agent."""
    duty, types = data.duty, data.takes.shape[2]
    taken = duty.agent >= 0
    cells = duty.day[taken], duty.agent[taken], duty.group[taken]
    talk = sums_by(data.takes.shape, cells, (duty.until - duty.start)[taken])
    return (talk * data.recency[:, None, None]).reshape(-1, types)


def nearest_groups(data: WorkforceData, groups: Mask) -> Integers:
    """For each day and agent, the group whose skills are most like theirs."""
    by_type = work_by_type(data).sum(axis=0)
    return distances(data.takes.reshape(-1, len(by_type)), groups, by_type).argmin(axis=1)


def skill_groups(data: WorkforceData) -> SkillGroups:
    """Greedy k-medoids among the sets that agents had, weighted by their work."""
    work = work_by_type(data)
    sets, code = np.unique(data.takes.reshape(work.shape), axis=0, return_inverse=True)
    weights = np.bincount(code, work.sum(axis=1)) / work.sum()
    seen = (weights > 0) & sets.any(axis=1)
    sets, weights = sets[seen], weights[seen]
    apart = distances(sets, sets, work.sum(axis=0) / work.sum())
    nearest, chosen = np.ones(len(sets)), list[int]()
    while len(chosen) < _MOST_GROUPS:
        gains = (nearest - apart).clip(0) @ weights
        if gains.max() < _LEAST_GAIN:
            break
        chosen.append(int(gains.argmax()))
        nearest = np.minimum(nearest, apart[chosen[-1]])
    skills = sets[chosen]
    served = np.zeros(skills.shape)
    np.add.at(served, nearest_groups(data, skills), work)
    # A type that no group has goes to the one whose agents took most of it.
    for kind in np.flatnonzero(~skills.any(axis=0)):
        skills[np.lexsort((served.sum(axis=1), served[:, kind]))[-1], kind] = True
    served = (served + 1e-6 * served.sum(axis=1, keepdims=True) + 1e-12) * skills
    order = np.argsort(-served.sum(axis=1), kind="stable")
    return SkillGroups(skills[order], served[order] / served.sum())
