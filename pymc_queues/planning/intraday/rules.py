"""The hard rules that a changed shift must keep, and whether it is overtime."""

from collections import defaultdict

import numpy as np

from pymc_queues.logs.clock import Clock
from pymc_queues.logs.rota.breaks import Breaks
from pymc_queues.logs.rota.staff import Person, Staff
from pymc_queues.planning.intraday.team import Shift

_SLACK = 1e-3  # seconds
_USUAL_WITHOUT_BREAK = 6 * 3600.0


def _breaks_in(shifts: list[Shift]) -> Breaks:
    """The usual rule, moved as little as it must be to agree with these shifts."""
    lengths = np.array([shift.end - shift.start for shift in shifts])
    pauses = np.array([np.diff(shift.breaks).sum() for shift in shifts])
    if not pauses.any():
        return Breaks()
    over = min(_USUAL_WITHOUT_BREAK, lengths[pauses > 0].min() - 1)
    return Breaks((pauses[pauses > 0].min(),), (max(over, lengths[pauses == 0].max(initial=0)),))


class Rules:
    """For a plan with these `shifts`. With no `breaks`, their rule is inferred from those."""

    def __init__(
        self,
        shifts: list[Shift],
        staff: Staff | None,
        rest: float,
        breaks: Breaks | None,
        clock: Clock,
    ) -> None:
        self.people: dict[str, Person] = {person.agent: person for person in staff or ()}
        self._rest, self._clock = rest, clock
        self._breaks = _breaks_in(shifts) if breaks is None else breaks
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
        """Whether it adds hours or a day beyond the person's limits in any seven days, if known."""
        if old is not None and new.end - new.start <= old.end - old.start:
            return False
        if (person := self.people.get(new.agent or "")) is None:
            return None
        shifts = [new, *self._others(new.agent, old)]
        days = self._clock.day([shift.start for shift in shifts])
        hours = np.array([shift.end - shift.start for shift in shifts]) / 3600
        weeks = ((days > last - 7) & (days <= last) for last in days[0] + np.arange(7))
        return any(
            hours[week].sum() > person.max_hours + 1e-6 or len(set(days[week])) > person.max_days
            for week in weeks
        )
