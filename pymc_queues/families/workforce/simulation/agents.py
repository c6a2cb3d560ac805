"""The agents of a scenario: their speed, habits and skills, known or drawn from the population."""

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.families.workforce.data import TALK, WorkforceData, inexperience, sums_by
from pymc_queues.families.workforce.simulation.scenario import Scenario, filled_spells, fitted_days
from pymc_queues.families.workforce.simulation.skill_groups import nearest_groups
from pymc_queues.kernels.workforce.inputs import queues_if_covered
from pymc_queues.kernels.workforce.simulation import Agents
from pymc_queues.logs.labels import printable
from pymc_queues.logs.workforce.duty import (
    UNNAMED,
    codes_in,
    earlier_spells,
    known_agents,
    names_in,
)
from pymc_queues.logs.workforce.skills import calls_by_type, day_weights
from pymc_queues.messages import DataWarning, warn

_GOLDEN = (np.sqrt(5) - 1) / 2


class AgentSampler:
    """Roles change, so an agent's skills on a later day are those of one of their recent days."""

    def __init__(self, data: WorkforceData, draws: xr.Dataset, days: Scenario) -> None:
        duty, self._takes, self._days = data.duty, data.takes, days
        self._effects, self._sd = (draws[name].to_numpy() for name in ("agent_effect", "agent_sd"))
        inferred = np.isfinite(days.gap)
        self._spells = filled_spells(days) if inferred and days.arrival is None else days.spells
        start, end, names = self._spells
        self.names = np.where(names == UNNAMED, np.array(None), names)
        self._day, self._earlier = days.day_of(start), earlier_spells(self.names)
        self._fitted_day = data.day_index(days.day_numbers)[self._day]
        self._agent = known_agents(names, duty.agents)
        if duty.agents == [UNNAMED]:
            self._agent[:] = 0
        elif UNNAMED in duty.agents:
            self._agent[codes_in(names, names_in(names), len(start)) < 0] = len(duty.agents) - 1
        self._newcomer = codes_in(names, names_in(names[self._agent < 0]), len(start))
        self._unnamed = (self._agent < 0) & (self._newcomer < 0)
        self._slowness, self._joined = draws["new_agent_effect"].to_numpy(), data.joined
        self._today = days.day_numbers[self._day]
        self._first_day = pd.Series(self._today).groupby(self._newcomer).transform("min").to_numpy()

        calls, weights = calls_by_type(duty)[0], data.recency[:, None]
        self._day_cdf = day_weights(calls, data.recency).cumsum(axis=0)
        # A known agent who is given just the skills that the log shows keeps their usual roles.
        as_seen = days.skills is not None and (days.skills == calls.any(axis=0)[self._agent]).all(1)
        self._keeps_roles = (as_seen & (self._agent >= 0) & pd.notna(self.names))[:, None]
        # The population is the fitted (day, agent) pairs, weighted by hours and sorted by skills.
        opens, closes, agent = duty.shifts
        hours = sums_by(calls.shape[:2], (fitted_days(data).day_of(opens), agent), closes - opens)
        skills = self._takes.reshape(hours.size, -1).T
        self._population = np.lexsort(skills[np.argsort(calls.sum(axis=(0, 1)))])
        self._population_cdf = (weights * hours).ravel()[self._population].cumsum()
        self._slices = np.zeros(1), np.ones(1)  # of the population: its start and its width
        if days.skills is not None and self._unnamed.any():
            self._match_skills(data, days.skills[self._unnamed], (weights * hours).ravel())

        # A spell inferred from calls ends with one. So that the last simulated call ends about
        # then, it is the first to end within the mean residual talk time of the spell's end.
        talk = (duty.until - duty.start)[duty.agent >= 0]
        self._stop = end - inferred * (end == days.spells.end) * (talk @ talk) / (2 * talk.sum())
        self._groups, self._uncovered = duty.groups, np.zeros(len(duty.groups), bool)
        if days.skills is None and (self._agent >= 0).all() and (self._fitted_day < 0).any():
            self._uncovered = ~calls.any(axis=0)[np.unique(self._agent)].any(axis=0)

    def _match_skills(self, data: WorkforceData, skills: Mask, weights: Floats) -> None:
        """An unnamed agent with given skills is like those who had about the same."""
        groups, own = np.unique(skills, axis=0, return_inverse=True)
        nearest = nearest_groups(data, groups)
        self._population = np.argsort(nearest, kind="stable")
        self._population_cdf = weights[self._population].cumsum()
        widths = np.bincount(nearest, weights, len(groups)) / weights.sum() * (1 - 1e-9)
        starts = (widths.cumsum() - widths) * (widths > 0)
        self._slices = starts[own], np.where(widths > 0, widths, 1)[own]

    def warn_of_uncovered_types(self, group: Integers) -> None:
        if len(types := self._groups[np.intersect1d(np.flatnonzero(self._uncovered), group)]):
            names = printable(", ".join(map(str, types)))
            warn(
                f"Nobody on the roster has taken calls of type {names}, so any agent is assumed "
                "to. Add to the roster someone who takes them.",
                DataWarning,
            )

    def _from_population(self, uniforms: Floats) -> Integers:
        cdf = self._population_cdf
        return self._population[np.searchsorted(cdf, uniforms * cdf[-1], "right")]

    def draw(self, draw: int, rng: np.random.Generator) -> Agents:
        """The last column of `takes` is for the calls that anyone may answer."""
        (_, agents, types), (start, end, _) = self._takes.shape, self._spells
        uniforms = rng.random((len(self._days.day_numbers), agents))[self._day, self._agent]
        cdf = self._day_cdf[:, self._agent]
        day = np.where(self._fitted_day >= 0, self._fitted_day, (cdf < uniforms * cdf[-1]).sum(0))
        row = day * agents + self._agent
        # A low-discrepancy sequence gives consecutive spells a mix of skills, as a team would have.
        sequence = (rng.random() + _GOLDEN * np.arange(self._unnamed.sum())) % 1
        row[self._unnamed] = self._from_population(self._slices[0] + self._slices[1] * sequence)
        is_new, newcomers = self._newcomer >= 0, self._newcomer.max(initial=-1) + 1
        row[is_new] = self._from_population(rng.random(newcomers))[self._newcomer[is_new]]
        effects = self._effects[draw].T[row % agents]
        noise = rng.normal(size=(newcomers, effects.shape[1]))[self._newcomer[is_new]]
        effects[is_new] = self._effects[draw].mean(axis=1) + self._sd[draw] * noise
        joined = np.where(is_new, self._first_day, self._joined[row % agents])
        effects[:, TALK] += self._slowness[draw] * inexperience(self._today - joined)
        speed, habits = np.exp(-effects[:, TALK]), np.exp(effects)
        habits[:, TALK] = 1  # the kernel reads that column as the odds of a short pause
        takes = np.ones((len(row), types + 1), bool)
        usual, given = self._takes.reshape(-1, types)[row] | self._uncovered, self._days.skills
        takes[:, :types] = usual if given is None else given & (usual | ~self._keeps_roles)
        return Agents(start, self._stop, end, speed, habits, takes, self._earlier)

    def spells_of(self, names: Labels, now: float) -> Integers:
        """The spell of each of these agents who is in a call `now`; -1 if they are off duty."""
        on_duty, found = np.flatnonzero(self._spells.start <= now).tolist(), np.full(len(names), -1)
        for index in np.argsort(pd.isna(names), kind="stable"):
            own = [x for x in on_duty if names[index] is None or self.names[x] == names[index]]
            if options := own or [x for x in on_duty if self.names[x] is None]:
                found[index] = options[0]
                on_duty.remove(options[0])
        return found

    def queues(self, takes: Mask, times: Floats, group: Integers, day: Integers) -> Integers:
        """Each call's queue: that of its type or, if nobody takes the type that day, anyone's.

        With unnamed agents, whose skills are drawn, the type must be covered when the call comes.
        Skills that were given are binding, so a type that nobody has goes unanswered.
        """
        (start, end, _), anyone = self._spells, takes.shape[1] - 1
        if self._days.skills is not None:
            return group
        if self._unnamed.any():
            return queues_if_covered(start, end, takes, times, group)
        change = np.zeros((len(self._days.day_numbers) + 1, anyone + 1), np.int64)
        last = self._days.window_day[(np.searchsorted(self._days.windows[:, 0], end) - 1).clip(0)]
        np.add.at(change, self._day, takes)
        np.subtract.at(change, np.maximum(last, self._day) + 1, takes.astype(np.int64))
        return np.where(change.cumsum(axis=0)[day, group] > 0, group, anyone)
