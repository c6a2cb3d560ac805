"""The simulator that `models.workforce` gives to the schedulers."""

from functools import cached_property

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats, Integers, Labels
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import (
    Calls,
    OneDay,
    People,
    Replication,
    Simulator,
    SkillGroups,
    Staffing,
    StartingState,
)
from pymc_queues.families.common.volumes.fitted_days import SeasonalProfile
from pymc_queues.families.workforce.data import WorkforceData
from pymc_queues.families.workforce.people import people_of
from pymc_queues.families.workforce.simulation.one_day import WorkforceDay
from pymc_queues.families.workforce.simulation.replay import check_replay
from pymc_queues.families.workforce.simulation.replication import Inputs, Replicator, simulate
from pymc_queues.families.workforce.simulation.scenario import Scenario, usual_days
from pymc_queues.families.workforce.simulation.skill_groups import skill_groups
from pymc_queues.messages import Message

_MEAN_DRAWS = 200


class WorkforceSimulator(Simulator):
    def __init__(self, data: WorkforceData, calendar: Calendar, posterior: xr.Dataset) -> None:
        super().__init__(calendar, posterior, (data.volume, SeasonalProfile(data.duty.scale)))
        self._data, self._mean_talk, self.types = data, data.duty.mean_talk, data.duty.groups
        self._days = usual_days(data, calendar.dates.open)
        self.notes.append(
            "Who was free when is inferred from the calls, by an approximation where several "
            "agents were idle."
        )
        self.notes.append(check_replay(data, posterior))
        if np.isfinite(data.duty.gap):
            self.notes.append(
                "Who was on duty was inferred from the calls. That shows wrap-up and breaks of up "
                f"to {data.duty.gap / 60:.0f} minutes, which the plan allows for. Longer breaks, "
                "leave and training are not in it unless "
                + Message.about("shrinkage", " adds them.")
            )

    @cached_property
    def skill_groups(self) -> SkillGroups:
        return skill_groups(self._data)

    def people(self, names: Labels) -> People:
        return people_of(
            self._data, self._draws(_MEAN_DRAWS), names, int(self._days.day_numbers[0])
        )

    def one_day(
        self, draws: xr.Dataset, seen: tuple[Floats, Integers], rng: np.random.Generator
    ) -> OneDay:
        day = self._days._replace(handling=self.handling_factor)
        return WorkforceDay(self._data, draws, day, seen, rng)

    def _replicator(
        self, draws: xr.Dataset, days: Scenario, rng: np.random.Generator
    ) -> Replicator:
        replicator = Replicator(self._data, draws, days, rng)
        replicator.agents.warn_of_uncovered_types(self._data.duty.group)
        return replicator

    def _inputs(self, replicator: Replicator, draw: int, rng: np.random.Generator) -> Inputs:
        return replicator.inputs(draw, rng)

    def _replication(
        self,
        staffing: Staffing,
        state: StartingState | None,
        factors: Floats,
        draws: xr.Dataset,
        rng: np.random.Generator,
    ) -> Replication:
        (spells, _, skills, _), now = staffing, -np.inf if state is None else state.now
        if skills is not None and skills.shape != (len(spells.start), len(self.types)):
            raise ValueError(f"skills has shape {skills.shape}, and not that of (spells, types).")
        spells, gap, skills, absent = staffing = staffing.during(self._days.windows.clip(now))
        spells = spells._replace(start=spells.start.clip(now))
        days = self._days._replace(spells=spells, gap=gap, skills=skills, state=state)
        days = days._replace(volume=factors, handling=self.handling_factor)
        replicator = self._replicator(draws, days, rng)

        def replicate(draw: int, rng: np.random.Generator, unavailable: Floats) -> Calls:
            inputs = self._inputs(replicator, draw, rng)
            if absent:
                agents, missed = inputs.agents, staffing.draw_absences(rng)
                stop, end = (np.where(missed, agents.start, x) for x in (agents.stop, agents.end))
                inputs = inputs._replace(agents=agents._replace(stop=stop, end=end))
            start, end, _ = simulate(inputs, rng, unavailable)
            return inputs.arrival, start, end, inputs.group

        return replicate
