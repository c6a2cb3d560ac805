"""The hard rules that a changed shift must keep, and whether it is overtime."""

from collections import defaultdict

import numpy as np
import pandas as pd

from pymc_queues.logs.clock import Clock
from pymc_queues.logs.rota.breaks import Breaks
from pymc_queues.logs.rota.staff import Person, Staff
from pymc_queues.planning.intraday.team import Shift

_SLACK = 1e-3  # seconds


class Rules:
    """For a plan with these `shifts`, whose weeks are counted from its `first` date."""

    def __init__(
        self,
        shifts: list[Shift],
        staff: Staff | None,
        rest: float,
        breaks: Breaks,
        clock: Clock,
        first: pd.Timestamp,
    ) -> None:
        self.people: dict[str, Person] = {person.agent: person for person in staff or ()}
        self._rest, self._breaks, self._clock = rest, breaks, clock
        self._first_day = (first - clock.dates([0])[0]).days
        self._shifts: defaultdict[str | None, list[Shift]] = defaultdict(list)
        for shift in shifts:
            if shift.agent is not None:
                self._shifts[shift.agent].append(shift)

    def _others(self, agent: str | None, old: Shift | None) -> list[Shift]:
        return [x for x in self._shifts[agent] if old is None or x.start != old.start]

    def allow(self, new: Shift, old: Shift | None) -> bool:
        """Whether `new` may replace the `old` shift, or with None be added."""
        start, end = np.array([new.start]), np.array([new.end])
        if self._breaks.length_in(end - start)[0] > np.diff(new.breaks).sum() + _SLACK:
            return False
        gaps = (max(x.start - new.end, new.start - x.end) for x in self._others(new.agent, old))
        if min(gaps, default=np.inf) < self._rest - _SLACK:
            return False
        if (person := self.people.get(new.agent or "")) is None:
            return True
        is_free = person.within_hours(start, end, self._clock) & ~person.on_leave(
            start, end, self._clock
        )
        return bool(is_free[0] and person.max_hours and person.max_days)

    def is_overtime(self, new: Shift, old: Shift | None) -> bool | None:
        """Whether it adds hours or a day beyond the person's week. None if that is not known."""
        if old is not None and new.end - new.start <= old.end - old.start:
            return False
        if (person := self.people.get(new.agent or "")) is None:
            return None
        shifts = [new, *self._others(new.agent, old)]
        days = self._clock.day([shift.start for shift in shifts]) - self._first_day
        same_week = days // 7 == days[0] // 7
        hours = np.array([shift.end - shift.start for shift in shifts]) @ same_week / 3600
        return bool(hours > person.max_hours + 1e-6 or len(set(days[same_week])) > person.max_days)
