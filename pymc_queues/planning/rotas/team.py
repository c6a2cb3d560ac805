"""The people of a rota, as the search sees them, and a rota of theirs as the simulator takes it."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.families.common.simulator import Staffing
from pymc_queues.kernels.rota.weeks import OFF, Contracts
from pymc_queues.logs.rota.breaks import MARGIN, spells_around_breaks
from pymc_queues.logs.spells import Spells
from pymc_queues.planning.rotas.patterns import Choices


class Worked(NamedTuple):
    """A rota's shifts. One with no break has one of no length at its end."""

    person: Integers
    day: Integers
    shift: Integers
    start: Floats
    break_start: Floats
    break_end: Floats
    end: Floats

    @property
    def times(self) -> Floats:
        return np.c_[self.start, self.break_start, self.break_end, self.end]


class Team(NamedTuple):
    """By person. One whose name is None is a vacancy."""

    names: Labels
    skills: Mask
    contracts: Contracts
    choices: Choices

    def worked(self, rota: Integers) -> Worked:
        """Breaks that are shorter than their interval take turns in it."""
        (person, day), choices = np.nonzero(rota != OFF), self.choices
        shift = choices.patterns.shift[pattern := rota[person, day]]
        start, end = choices.patterns.start[shift], choices.patterns.end[shift]
        pause, length = (
            choices.break_start[pattern],
            (choices.break_end - choices.break_start)[pattern],
        )
        for time in np.unique(pause[(length > 0) & (2 * length <= choices.interval)]):
            rows = np.flatnonzero((pause == time) & (length > 0) & (time % choices.interval < 1e-3))
            turns = np.arange(len(rows)) % (choices.interval // length[rows]).clip(1)
            later = time + turns * length[rows]
            pause[rows] = np.where(later + length[rows] <= end[rows] - MARGIN, later, time)
        return Worked(person, day, shift, start, pause, pause + length, end)

    def cost(self, rota: Integers) -> float:
        worked = self.worked(rota)
        return float(self.contracts.cost[worked.person, worked.shift].sum())

    def staffing(self, rota: Integers, absent: float) -> Staffing:
        worked = self.worked(rota)
        start, end, shift = spells_around_breaks(worked.times, worked.person)
        person = worked.person[shift]
        skills = self.skills[person] if self.skills.shape[1] > 1 else None
        return Staffing(Spells(start, end, self.names[person]), skills=skills, absent=absent)
