"""A plan's spells on calls, joined into shifts so that a shift can be changed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.families.common.simulator import Staffing
from pymc_queues.logs.spells import Spells
from pymc_queues.planning.scheduling.duty_table import staffing_of
from pymc_queues.planning.scheduling.problem import Problem


class Shift(NamedTuple):
    """`breaks` has a row of start and end for each. With no `skills`, they are as the log shows."""

    agent: str | None
    start: float
    end: float
    breaks: Floats = np.empty((0, 2))
    skills: Mask | None = None

    @property
    def spells(self) -> Floats:
        """A row of start and end for each time on calls."""
        return np.r_[self.start, self.breaks.ravel(), self.end].reshape(-1, 2)

    def seconds_in(self, first: Floats | float, last: Floats | float) -> Floats:
        """The time on calls between each `first` and `last`."""
        return np.sum(
            [np.clip(b, first, last) - np.clip(a, first, last) for a, b in self.spells], 0
        )

    def until(self, time: float) -> "Shift":
        """Cut short. It has no length if that is before its start."""
        breaks = self.breaks[self.breaks[:, 1] < time]
        end = min(self.end, *self.breaks[len(breaks) :, 0], time)
        return self._replace(end=max(end, self.start), breaks=breaks)


def shifts_of(duty: pd.DataFrame, problem: Problem) -> list[Shift]:
    """From a table of duty in which a shift's rows follow one another."""
    names, is_break = duty["agent"].fillna(""), duty["activity"] == "break"
    touches = (names == names.shift()) & (duty["start"] == duty["end"].shift())
    continues = touches & ((names != "") | is_break | is_break.shift(fill_value=False))
    rows = duty.assign(shift=(~continues).cumsum())[~is_break]
    rows = rows.sort_values(["start", "end"], kind="stable")  # the order of the staffing
    (start, end, agent), _, skills, _ = staffing_of(rows, problem)
    shifts = []
    for own in rows.groupby("shift").indices.values():
        first, gaps = own[0], np.c_[end[own[:-1]], start[own[1:]]]
        span, breaks = (start[first], end[own[-1]]), gaps[gaps[:, 0] < gaps[:, 1]]
        shifts.append(Shift(agent[first], *span, breaks, None if skills is None else skills[first]))
    return shifts


def staffing_from(shifts: list[Shift], gap: float = np.inf) -> Staffing:
    spells = [shift.spells for shift in shifts]
    owner: Integers = np.arange(len(shifts)).repeat([len(own) for own in spells])
    start, end = np.concatenate([np.empty((0, 2)), *spells]).T
    order = np.lexsort((end, start))
    order = order[(start < end)[order]]
    agents: Labels = np.array([shift.agent for shift in shifts], object)[owner[order]]
    given = [shift.skills for shift in shifts if shift.skills is not None]
    skills = np.array(given)[owner[order]] if given else None
    return Staffing(Spells(start[order], end[order], agents), gap, skills)
