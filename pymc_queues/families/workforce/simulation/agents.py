"""The agents of a scenario: their speed, habits and skills, known or drawn from the population."""

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.workforce.history import TALK, WorkforceData
from pymc_queues.families.workforce.simulation.day_effects import recency
from pymc_queues.families.workforce.simulation.scenario import Scenario, bridged, fitted_days
from pymc_queues.kernels.workforce.simulation import Agents
from pymc_queues.logs.labels import printable
from pymc_queues.logs.spells import count_at
from pymc_queues.logs.workforce.duty import UNNAMED, codes_in, earlier_spells, names_in
from pymc_queues.logs.workforce.skills import calls_by_type
from pymc_queues.messages import DataWarning, warn

_FULL_DAY = 30  # calls, beyond which a day says no more of an agent's role
_GOLDEN = (np.sqrt(5) - 1) / 2


class Crew:
    """Roles change, so an agent's skills on a later day are those of one of their recent days."""

    def __init__(self, data: WorkforceData, draws: xr.Dataset, days: Scenario) -> None:
        duty, self._takes, self._days = data.duty, data.takes, days
        self._effects, self._spread = (draws[n].to_numpy() for n in ("agent_effect", "agent_sd"))
        self.spells = days.spells
        if np.isfinite(days.gap) and days.arrival is None:
            self.spells = bridged(days)
        start, end, names = self.spells
        self._day = days.day_of(start)
        self._earlier = earlier_spells(np.where(names == UNNAMED, np.array(None), names))
        fitted = np.searchsorted(duty.day_numbers, days.day_numbers).clip(max=len(self._takes) - 1)
        self._fitted_day = np.where(duty.day_numbers[fitted] == days.day_numbers, fitted, -1)[
            self._day
        ]
        self._agent = codes_in(names, duty.agents, len(start))
        if duty.agents == [UNNAMED]:
            self._agent[:] = 0
        elif UNNAMED in duty.agents:
            self._agent[codes_in(names, names_in(names), len(start)) < 0] = len(duty.agents) - 1
        newcomers = names_in(names[self._agent < 0])
        self._newcomer = codes_in(names, newcomers, len(start))
        self._unnamed = (self._agent < 0) & (self._newcomer < 0)

        seen = calls_by_type(duty)[0]
        weights = recency(data)[:, None]
        self._own_days = (weights * (seen.sum(axis=-1).clip(max=_FULL_DAY) + 1e-9)).cumsum(axis=0)
        # The population is the fitted agents' days, by their hours, in the order of their skills.
        hours, shifts = np.zeros(self._takes.shape[:2]), duty.shifts
        np.add.at(
            hours,
            (fitted_days(data).day_of(shifts.start), shifts.agent),
            shifts.end - shifts.start,
        )
        self._donors = np.lexsort(
            self._takes.reshape(hours.size, -1).T[np.argsort(seen.sum(axis=(0, 1)))]
        )
        self._donor_weights = (weights * hours).ravel()[self._donors].cumsum()

        # A spell judged from calls ends with one. The call that ends nearest to its end is that
        # which ends after the mean residual talk time before it.
        talk = (duty.until - duty.start)[duty.agent >= 0]
        self._stop = end - np.isfinite(days.gap) * (end == days.spells.end) * (talk @ talk) / (
            2 * talk.sum()
        )
        if (self._agent >= 0).all() and (self._fitted_day < 0).any():
            self._untaken = ~seen.any(axis=0)[np.unique(self._agent)].any(axis=0)
        else:
            self._untaken = np.zeros(len(duty.groups), bool)
        self._groups = duty.groups

    def warn_of_untaken(self, group: Integers) -> None:
        if len(types := self._groups[np.intersect1d(np.flatnonzero(self._untaken), group)]):
            names = printable(", ".join(map(str, types)))
            warn(
                f"Nobody on the roster has taken calls of type {names}, so any agent is assumed "
                "to. Add to the roster someone who takes them.",
                DataWarning,
            )

    def _draw_donors(self, chances: Floats) -> Integers:
        return self._donors[
            np.searchsorted(self._donor_weights, chances * self._donor_weights[-1], "right")
        ]

    def draw(self, draw: int, rng: np.random.Generator) -> Agents:
        """The last column of `takes` is for the calls that anyone may answer."""
        (_, agents, types), spells = self._takes.shape, len(self._agent)
        chances = rng.random((len(self._days.day_numbers), agents))[self._day, self._agent]
        own = self._own_days[:, self._agent]
        day = np.where(
            self._fitted_day >= 0, self._fitted_day, (own < chances * own[-1]).sum(axis=0)
        )
        row = day * agents + self._agent
        # Spells that start one after another get a spread of skills, as a team would have.
        row[self._unnamed] = self._draw_donors(
            (rng.random() + _GOLDEN * np.arange(self._unnamed.sum())) % 1
        )
        new = self._newcomer >= 0
        row[new] = self._draw_donors(rng.random(self._newcomer.max(initial=-1) + 1))[
            self._newcomer[new]
        ]
        effects = self._effects[draw].T[row % agents]
        fresh = rng.normal(size=(self._newcomer.max(initial=-1) + 1, effects.shape[1]))
        effects[new] = (self._effects[draw].mean(axis=1) + self._spread[draw] * fresh)[
            self._newcomer[new]
        ]
        speed, habits = np.exp(-effects[:, TALK]), np.exp(effects)
        habits[:, TALK] = 1  # that column now holds the odds of a mere pause
        takes = np.c_[self._takes.reshape(-1, types)[row] | self._untaken, np.ones(spells, bool)]
        start, end, _ = self.spells
        return Agents(start, self._stop, end, speed, habits, takes, self._earlier)

    def queues(self, takes: Mask, times: Floats, group: Integers, day: Integers) -> Integers:
        """A call waits for those who take its type, unless nobody does that day. Where skills are
        only drawn, somebody must be on duty to take it when it comes."""
        (start, end, _), anyone = self.spells, takes.shape[1] - 1
        if self._unnamed.any():
            covered = np.ones(len(times), bool)
            for kind in np.flatnonzero(~takes.all(axis=0)):
                own, able = group == kind, takes[:, kind]
                covered[own] = count_at(start[able], end[able], times[own]) > 0
            return np.where(covered, group, anyone)
        change = np.zeros((len(self._days.day_numbers) + 1, anyone + 1), np.int64)
        last = self._days.window_day[(np.searchsorted(self._days.windows[:, 0], end) - 1).clip(0)]
        np.add.at(change, self._day, takes)
        np.subtract.at(change, np.maximum(last, self._day) + 1, takes.astype(np.int64))
        return np.where(change.cumsum(axis=0)[day, group] > 0, group, anyone)
