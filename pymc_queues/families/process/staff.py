"""The people of a simulation, and their calendars in the log's weeks and in later ones."""

from collections.abc import Mapping

import numpy as np

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.process.data import ProcessData
from pymc_queues.kernels.process.duty import Runs
from pymc_queues.logs.labels import printable
from pymc_queues.logs.tasks.office import person_named
from pymc_queues.logs.tasks.wall_clock import DAY_SLOTS, SLOTS_AN_HOUR, WEEK, WEEK_SLOTS

RECENT_WEEKS = 8
_LATER_WEEKS = 520
_MOST_ALIKE = 10_000


def _runs(on: Mask) -> Runs:
    """As the kernels take them."""
    weeks, slots = on.reshape(-1, WEEK_SLOTS), np.arange(1, WEEK_SLOTS + 1, dtype=np.int16)
    changes = np.column_stack([weeks[:, 1:] != weeks[:, :-1], np.ones(len(weeks), bool)])
    stops = np.minimum.accumulate(np.where(changes, slots, WEEK_SLOTS)[:, ::-1], axis=1)[:, ::-1]
    return np.where(weeks, stops - slots + 1, slots - 1 - stops).astype(np.int16).reshape(on.shape)


def _lines(member: Mask) -> Integers:
    """Each row's true columns, and then -1."""
    lines = np.full((len(member), member.shape[1] + 1), -1)
    for row, own in zip(lines, member, strict=True):
        row[: own.sum()] = np.flatnonzero(own)
    return lines


class Rosters:
    """Each later week is a copy of one of the log's recent weeks, with its absences."""

    def __init__(self, data: ProcessData) -> None:
        self._office = office = data.office
        on, people, serves = office.duty.on.copy(), len(office.people), office.teams.serves
        self._log_weeks = int(office.cut // WEEK) + 1
        # After the last arrival a team may have had nothing to do, which is no absence.
        first, stop = (int(time // 24) * DAY_SLOTS for time in (office.first, data.arrivals.closes))
        weeks = int(np.clip((stop - first) // WEEK_SLOTS, 0, RECENT_WEEKS))
        recent = on[:, stop - weeks * WEEK_SLOTS : stop] if weeks else office.weekly.copy()
        recent = np.roll(recent, stop * bool(weeks), axis=1)
        for team, hours in enumerate(office.team_hours):
            if not recent[members := np.flatnonzero(office.teams.of_person == team)].any():
                busiest = members[data.speeds.rows[members].argmax()]
                recent[busiest] = np.resize(hours, recent.shape[1])
        for pool, able in enumerate(serves.T):
            recent[people + pool] |= recent[:people][able[office.teams.of_person]].any(axis=0)
        # The rest of the last week is like a recent one.
        cut, end = int(office.cut // 24 + 1) * DAY_SLOTS, self._log_weeks * WEEK_SLOTS
        on[:, cut:end] = recent[:, np.arange(cut - end, 0)]
        on = np.hstack([on[:, :end], recent])
        usual = np.tile(office.usual_pool_hours()[:, :WEEK_SLOTS], on.shape[1] // WEEK_SLOTS)
        self.runs = _runs(np.vstack([on, usual]))
        self._recent = max(weeks, 1)
        self.hours_a_week = recent[:people].sum(axis=1) / SLOTS_AN_HOUR / self._recent
        self.pools_of_team, self.shares = _lines(serves), np.array(serves.T, float, order="C")
        np.add.at(self.shares, (office.pool[data.gaps.queued], office.team[data.gaps.queued]), 1)
        late = np.zeros(len(serves))
        for place in range(len(serves)):
            own = (office.team == place) & data.gaps.queued & office.ended
            if not office.pauses(office.duty, office.calendar, own):
                late[place] = office.overtime[own].max()
        shared = [late[able].max(initial=0) for able in serves.T]
        self.overtime: Floats = np.append(late[office.teams.of_person], shared)

    def weeks(self, rng: np.random.Generator) -> Integers:
        """Every recent week comes equally often, in a random order."""
        rounds = np.tile(np.arange(self._recent), (_LATER_WEEKS // self._recent, 1))
        later = self._log_weeks + rng.permuted(rounds, axis=1).ravel()
        return np.append(np.arange(self._log_weeks), later)

    def counts(self, staff: Mapping[Label, int] | None) -> Integers:
        """How many there are like each of the log's people."""
        office, counts = self._office, np.ones(len(self.hours_a_week), np.int64)
        if not isinstance(staff, Mapping | None):
            raise TypeError(f'staff is {staff!r:.60}, but must be like {{"expert 1": 2}}.')
        for name, count in (staff or {}).items():
            person, shown = person_named("staff", name, office.people), printable(name)
            counts[person] = checks.counts(f'staff["{shown}"]', count, 0, _MOST_ALIKE)
            if counts[person] > 1 and not self.hours_a_week[person]:
                team = office.teams.of_person == office.teams.of_person[person]
                other = printable(office.people[(self.hours_a_week * team).argmax()])
                raise ValueError(
                    f'staff adds people like "{shown}", who did no work in the log\'s last '
                    f'{self._recent} weeks. Name a colleague who did, such as "{other}".'
                )
        if (lost := self.unserved(counts)).any():
            raise ValueError(
                f"staff leaves nobody to do {printable(office.activities[lost.argmax()])}. Keep at "
                "least one of those who do it."
            )
        return counts

    def unserved(self, counts: Integers) -> Mask:
        """The activities that have teams, but nobody in them."""
        teams = self._office.teams
        present = np.bincount(teams.of_person, counts * self.hours_a_week) > 0
        return teams.skills.any(axis=0) & ~teams.skills[present].any(axis=0)
