"""Candidate plans, their constraints, and the cheapest headcounts that satisfy those."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import headcount_spells
from pymc_queues.logs.spells import Spells
from pymc_queues.planning.scheduling.surrogate import Surrogate


class SolverError(ValueError):
    """The solver gave no answer, so the problem may or may not have one."""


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

    def take(self, rows: slice) -> "Constraints":
        """Those of some whole days."""
        start, end, day, least, most = (values[rows] for values in list[Any](self[:5]))
        days, surrogate = slice(day[0], day[-1] + 1), self.surrogate.take(rows)
        limits = self.budget[days], self.hours[days]
        return Constraints(start, end, day - day[0], least, most, surrogate, *limits)


class Candidate(NamedTuple):
    """The `agents` on each shift from `start` to `end`, and those `on_duty` in each interval."""

    start: Floats
    end: Floats
    agents: Integers
    on_duty: Integers
    breaks: Floats  # the start and end of each shift's; both are its own end if it has none
    cost: float
    gap: float = 0.0  # the solver's relative optimality gap

    @classmethod
    def joined(cls, parts: Sequence["Candidate"]) -> "Candidate":
        *arrays, costs, gaps = zip(*parts, strict=True)
        start, end, agents, on_duty, breaks = map(np.concatenate, arrays)
        return cls(start, end, agents, on_duty, breaks, sum(costs), max(gaps))

    @classmethod
    def of_headcounts(cls, start: Floats, end: Floats, agents: Integers) -> "Candidate":
        return cls(
            start, end, agents, agents, np.c_[end, end], float(agents @ (end - start)) / 3600
        )

    def is_by_interval(self, calendar: Calendar) -> bool:
        """Whether it is a headcount for each interval, and has no longer shifts."""
        return len(self.start) == len(calendar.start) and np.allclose(
            [self.start, self.end], [calendar.start, calendar.end], rtol=0, atol=1e-2
        )

    def spells(self) -> Spells:
        return headcount_spells(self.start, self.end, self.agents)


def _greedy(constraints: Constraints) -> tuple[Integers, Floats, Floats]:
    """The intervals in the order in which they gain agents, and the loss and hours at each step."""
    start, end, _, least, most, surrogate, _, _ = constraints
    levels = least + np.arange((most - least).max() + 1)[:, None]
    losses, hours = surrogate.loss(levels), (end - start) / 3600
    level, interval = np.nonzero(levels[1:] <= most)
    gains = (losses[:-1] - losses[1:])[level, interval]
    order = np.argsort(-gains / hours[interval], kind="stable")
    loss = losses[0].sum() - np.r_[0, gains[order].cumsum()]
    return interval[order], loss, least @ hours + np.r_[0, hours[interval[order]].cumsum()]


def cheapest_headcounts(constraints: Constraints) -> Candidate:
    """For one day. The losses are convex, so adding agents greedily is optimal."""
    (intervals, loss, total), least = _greedy(constraints), constraints.least
    added = np.sum((loss > constraints.budget) | (total < constraints.hours))
    agents = least + np.bincount(intervals[:added], minlength=len(least))
    return Candidate.of_headcounts(constraints.start, constraints.end, agents)


def fewest_hours(constraints: Constraints) -> float:
    """The hours of `cheapest_headcounts`, if the last agent may be a fraction of one."""
    _, loss, total = _greedy(constraints)
    return max(float(np.interp(-constraints.budget[0], -loss, total)), constraints.hours[0])
