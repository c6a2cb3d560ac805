"""A candidate's spells on duty, and the leanest headcounts that keep a day's loss in its budget."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.logs.spells import Spells, stack
from pymc_queues.planning.scheduling.curves import Curves


class Needs(NamedTuple):
    """What a candidate for some whole days must give."""

    # One entry for each interval:
    start: Floats
    end: Floats
    day: Integers  # from 0
    least: Integers
    most: Integers  # more would change nothing
    curves: Curves
    # One entry for each day:
    budget: Floats  # the most loss
    hours: Floats  # the fewest agent-hours


class Rota(NamedTuple):
    """So many agents from each start to its end, and the number `on_duty` in each interval."""

    start: Floats
    end: Floats
    agents: Integers
    on_duty: Integers
    cost: float
    gap: float = 0.0  # the share of its cost that a cheaper one might save

    @classmethod
    def joined(cls, parts: Sequence["Rota"]) -> "Rota":
        start, end, agents, on_duty, costs, gaps = zip(*parts, strict=True)
        arrays = (np.concatenate(x) for x in (start, end, agents, on_duty))
        return cls(next(arrays), next(arrays), next(arrays), next(arrays), sum(costs), max(gaps))

    @classmethod
    def of_headcounts(cls, start: Floats, end: Floats, agents: Integers) -> "Rota":
        return cls(start, end, agents, agents, float(agents @ (end - start)) / 3600)

    def spells(self) -> Spells:
        start, end = stack(self.start, self.end, self.agents)
        order = np.lexsort((end, start))
        return Spells(start[order], end[order], np.full(len(start), None))


def leanest_headcounts(needs: Needs) -> Rota:
    """For one day. The losses are convex, so agents are added in the order of what they gain."""
    levels = needs.least + np.arange((needs.most - needs.least).max() + 1)[:, None]
    losses, hours = needs.curves.loss(levels), (needs.end - needs.start) / 3600
    level, interval = np.nonzero(levels[1:] <= needs.most)
    gains = (losses[:-1] - losses[1:])[level, interval]
    order = np.argsort(-gains / hours[interval], kind="stable")
    loss = losses[0].sum() - np.r_[0, gains[order].cumsum()]
    total = needs.least @ hours + np.r_[0, hours[interval[order]].cumsum()]
    added = np.sum((loss > needs.budget[0]) | (total < needs.hours[0]))
    agents = needs.least + np.bincount(interval[order[:added]], minlength=len(hours))
    return Rota.of_headcounts(needs.start, needs.end, agents)
