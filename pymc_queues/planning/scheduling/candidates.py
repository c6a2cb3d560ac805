"""Candidate plans, their constraints, and the cheapest headcounts that satisfy those."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.simulator import headcount_spells
from pymc_queues.logs.spells import Spells
from pymc_queues.planning.scheduling.surrogate import Surrogate


class Constraints(NamedTuple):
    """What a candidate for some whole days must satisfy."""

    # One entry for each interval:
    start: Floats
    end: Floats
    day: Integers  # from 0
    least: Integers
    most: Integers  # more would change nothing
    surrogate: Surrogate
    # One entry for each day:
    budget: Floats  # the most loss
    hours: Floats  # the fewest agent-hours


class Candidate(NamedTuple):
    """The `agents` on each shift from `start` to `end`, and those `on_duty` in each interval."""

    start: Floats
    end: Floats
    agents: Integers
    on_duty: Integers
    cost: float
    gap: float = 0.0  # the solver's relative optimality gap

    @classmethod
    def joined(cls, parts: Sequence["Candidate"]) -> "Candidate":
        *arrays, costs, gaps = zip(*parts, strict=True)
        start, end, agents, on_duty = map(np.concatenate, arrays)
        return cls(start, end, agents, on_duty, sum(costs), max(gaps))

    @classmethod
    def of_headcounts(cls, start: Floats, end: Floats, agents: Integers) -> "Candidate":
        return cls(start, end, agents, agents, float(agents @ (end - start)) / 3600)

    def spells(self) -> Spells:
        return headcount_spells(self.start, self.end, self.agents)


def cheapest_headcounts(constraints: Constraints) -> Candidate:
    """For one day. The losses are convex, so adding agents greedily is optimal."""
    start, end, _, least, most, surrogate, (budget,), (least_hours,) = constraints
    levels = least + np.arange((most - least).max() + 1)[:, None]
    losses, hours = surrogate.loss(levels), (end - start) / 3600
    level, interval = np.nonzero(levels[1:] <= most)
    gains = (losses[:-1] - losses[1:])[level, interval]
    order = np.argsort(-gains / hours[interval], kind="stable")
    loss = losses[0].sum() - np.r_[0, gains[order].cumsum()]
    total = least @ hours + np.r_[0, hours[interval[order]].cumsum()]
    added = np.sum((loss > budget) | (total < least_hours))
    agents = least + np.bincount(interval[order[:added]], minlength=len(hours))
    return Candidate.of_headcounts(start, end, agents)
