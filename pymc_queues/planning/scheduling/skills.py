"""Dividing the agents on duty among the groups of skills."""

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import SkillGroups, Staffing, Totals, headcount_spells
from pymc_queues.logs.spells import Spells
from pymc_queues.planning.scheduling.candidates import Candidate

_LEAST_CALLS = 0.05  # of a type in an interval; with fewer, nobody need be there for it
MOST_SHIFT = 2.0  # the factor by which a group's weight may differ from 1


class SkillMix:
    """Each type's work goes to the groups as it did in the log, times each group's `weights`."""

    def __init__(self, calendar: Calendar, groups: SkillGroups, pilot: Totals) -> None:
        self._calendar, self.skills = calendar, groups.skills
        calls, _, _, talk = pilot.by_type.sum(axis=(1, 2))
        self._work = pilot.mix * (talk + 1e-9) / (calls + 1e-9)  # by interval and type
        self._shares = (self._work + 1e-9) @ (groups.work / groups.work.sum(axis=0)).T
        self._needed = pilot.mix >= _LEAST_CALLS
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
        chosen, lacking = np.zeros(self._shares.shape, bool), self._needed.copy()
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

    def assigned(self, candidate: Candidate) -> tuple[Spells, Integers]:
        """A spell for each agent, in order of start, and each one's group."""
        calendar = self._calendar
        wanted = self.by_interval(candidate.on_duty)
        if candidate.is_by_interval(calendar):
            parts = [headcount_spells(calendar.start, calendar.end, own) for own in wanted.T]
            start, end = np.hstack([[part.start, part.end] for part in parts])
            group = np.repeat(np.arange(len(parts)), [len(part.start) for part in parts])
        else:
            start, end = (x.repeat(candidate.agents) for x in (candidate.start, candidate.end))
            several = len(self.skills) > 1
            group = self._of_shifts(start, end, wanted) if several else np.zeros(len(end), np.int64)
        order = np.lexsort((group, end, start))
        return Spells(start[order], end[order], np.full(len(start), None)), group[order]

    def _of_shifts(self, start: Floats, end: Floats, wanted: Integers) -> Integers:
        """Each shift in turn joins the group that covers a missing type, or else is shortest."""
        calendar, group = self._calendar, np.empty(len(start), np.int64)
        first = np.searchsorted(calendar.start, start - 1e-3)
        last = np.searchsorted(calendar.end, end + 1e-3)
        short, scale = wanted.astype(float), 1 / np.sqrt(wanted + 1.0)
        lacking, skills = self._needed.astype(float), self.skills.T.astype(float)
        # The thinly staffed hours come first, as they have the fewest ways to be covered.
        thinnest = [wanted[a:b].sum(axis=1).min() for a, b in zip(first, last, strict=True)]
        for shift in np.lexsort((start, start - end, thinnest)):
            rows = slice(first[shift], last[shift])
            gain = ((short[rows] - 0.5) * scale[rows]).mean(axis=0)
            group[shift] = best = (gain + 1e3 * (lacking[rows] @ skills).sum(axis=0)).argmax()
            short[rows, best] -= 1
            lacking[rows] *= ~self.skills[best]
        return group

    def staffing(self, candidate: Candidate) -> Staffing:
        spells, group = self.assigned(candidate)
        return Staffing(spells, skills=self.skills[group] if len(self.skills) > 1 else None)

    def on_duty(self, candidate: Candidate) -> Integers:
        """By interval and group."""
        spells, group = self.assigned(candidate)
        counts = (self._calendar.on_duty(spells.take(group == g)) for g in range(len(self.skills)))
        return np.column_stack(list(counts)).round().astype(np.int64)
