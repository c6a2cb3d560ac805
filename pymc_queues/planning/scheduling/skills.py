"""Dividing the agents on duty among the groups of skills."""

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import SkillGroups, Staffing, Totals, headcount_spells
from pymc_queues.logs.rota.breaks import spells_around_breaks
from pymc_queues.logs.spells import Spells
from pymc_queues.planning.scheduling.candidates import Candidate

_LEAST_CALLS = 0.05  # of a type in an interval; with fewer, nobody need be there for it
MOST_SHIFT = 2.0  # the factor by which a group's weight may differ from 1


class SkillMix:
    """Each type's work goes to the groups as it did in the log, times each group's `weights`."""

    def __init__(self, calendar: Calendar, groups: SkillGroups, pilot: Totals) -> None:
        self._calendar, self.skills, self.calls = calendar, groups.skills, pilot.mix
        calls, _, _, talk = pilot.by_type.sum(axis=(1, 2))
        self.work = pilot.mix * (talk + 1e-9) / (calls + 1e-9)  # by interval and type
        self._shares = (self.work + 1e-9) @ (groups.work / groups.work.sum(axis=0)).T
        self.needed = pilot.mix >= _LEAST_CALLS
        self._cover = self._covering()
        self.weights = np.ones(len(groups.skills))

    @property
    def notes(self) -> list[str]:
        if len(self.skills) == 1:
            return []
        return [
            f"Agents are planned in {len(self.skills)} groups, by the types that they have lately "
            "taken, and take no others. The mix of groups is tuned to the targets, so it may need "
            "training: the table of groups sets it beside the log's."
        ]

    @property
    def least(self) -> Integers:
        """The fewest agents in each interval among whom every type has someone."""
        return self._cover.sum(axis=1).clip(1)

    def _covering(self) -> Mask:
        """By interval, some groups that have all its types, chosen greedily."""
        chosen, lacking = np.zeros(self._shares.shape, bool), self.needed.copy()
        shares = self._shares / self._shares.sum(axis=1, keepdims=True)
        while len(rows := np.flatnonzero(lacking.any(axis=1))):
            best = (lacking[rows] @ self.skills.T.astype(float) + 0.99 * shares[rows]).argmax(
                axis=1
            )
            chosen[rows, best] = True
            lacking[rows] &= ~self.skills[best]
        return chosen

    def by_interval(self, agents: Integers) -> Integers:
        """By interval and group: one for each group of the cover, and the rest in proportion."""
        shares = self._shares * self.weights
        exact = agents[:, None] * shares / shares.sum(axis=1, keepdims=True)
        cover = self._cover & (self._cover.cumsum(axis=1) <= agents[:, None])
        left, wanted = agents - cover.sum(axis=1), (exact - cover).clip(1e-12)
        wanted *= (left / wanted.sum(axis=1))[:, None]
        whole = np.floor(wanted).astype(np.int64)
        rank = np.argsort(np.argsort(whole - wanted, axis=1, kind="stable"), axis=1)
        return cover + whole + (rank < (left - whole.sum(axis=1))[:, None])

    def assigned(self, candidate: Candidate) -> tuple[Floats, Integers]:
        """For each agent: their start, their break's two ends and their end; and their group."""
        calendar = self._calendar
        wanted = self.by_interval(candidate.on_duty)
        if candidate.is_by_interval(calendar):
            parts = [headcount_spells(calendar.start, calendar.end, own) for own in wanted.T]
            start, end = np.hstack([[part.start, part.end] for part in parts])
            group = np.repeat(np.arange(len(parts)), [len(part.start) for part in parts])
            return np.c_[start, end, end, end], group
        times = np.c_[candidate.start, candidate.breaks, candidate.end].repeat(candidate.agents, 0)
        if len(self.skills) == 1:
            return times, np.zeros(len(times), np.int64)
        return times, self._of_shifts(times[:, 0], times[:, 3], wanted)

    def _of_shifts(self, start: Floats, end: Floats, wanted: Integers) -> Integers:
        """Each shift in turn joins the group that covers a missing type, or else is shortest."""
        calendar, group = self._calendar, np.empty(len(start), np.int64)
        first = np.searchsorted(calendar.start, start - 1e-3)
        last = np.searchsorted(calendar.end, end + 1e-3)
        short, scale = wanted.astype(float), 1 / np.sqrt(wanted + 1.0)
        lacking, skills = self.needed.astype(float), self.skills.T.astype(float)
        # The thinly staffed hours come first, as they have the fewest ways to be covered.
        thinnest = [wanted[a:b].sum(axis=1).min() for a, b in zip(first, last, strict=True)]
        for shift in np.lexsort((start, start - end, thinnest)):
            rows = slice(first[shift], last[shift])
            gain = ((short[rows] - 0.5) * scale[rows]).mean(axis=0)
            group[shift] = best = (gain + 1e3 * (lacking[rows] @ skills).sum(axis=0)).argmax()
            short[rows, best] -= 1
            lacking[rows] *= ~self.skills[best]
        return group

    def _spells(self, candidate: Candidate) -> tuple[Spells, Integers]:
        times, group = self.assigned(candidate)
        start, end, shift = spells_around_breaks(times, group)
        return Spells(start, end, np.full(len(start), None)), group[shift]

    def staffing(self, candidate: Candidate) -> Staffing:
        spells, group = self._spells(candidate)
        return Staffing(spells, skills=self.skills[group] if len(self.skills) > 1 else None)

    def on_duty(self, candidate: Candidate) -> Floats | Integers:
        """By interval and group."""
        return self._by_group(*self._spells(candidate))

    def by_nearest_group(self, staffing: Staffing) -> Floats | Integers:
        """`on_duty`, for agents with skills of their own."""
        group = np.zeros(len(staffing.spells.start), np.int64)
        if staffing.skills is not None:
            group = ((staffing.skills[:, None] != self.skills) @ self.work.sum(axis=0)).argmin(
                axis=1
            )
        return self._by_group(staffing.spells, group)

    def _by_group(self, spells: Spells, group: Integers) -> Floats | Integers:
        own = (self._calendar.on_duty(spells.take(group == g)) for g in range(len(self.skills)))
        counts = np.column_stack(list(own)).round(4)
        return counts if (counts % 1).any() else counts.astype(np.int64)
