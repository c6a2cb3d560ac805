"""The people who can be put on a rota, with their contracts."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Mask
from pymc_queues.display import html_table
from pymc_queues.logs.clock import DAY, SECONDS, Clock
from pymc_queues.logs.customers import dropped_rows
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.spells import label_text
from pymc_queues.logs.volumes.counts import RECENT_WEEKS
from pymc_queues.logs.workforce.duty import names_in

USUAL_DAYS = 5
_SLACK = 1e-3  # seconds


class Person(NamedTuple):
    """One row of a staff file. `earliest` and `latest` are seconds since midnight."""

    agent: str
    max_hours: float = np.inf
    min_hours: float = 0.0
    max_days: int = USUAL_DAYS
    earliest: float = 0.0
    latest: float = DAY  # before `earliest` for one who works nights
    leave: tuple[pd.Timestamp, ...] = ()
    skills: tuple[str, ...] = ()
    cost: float = 1.0
    place: str = "the staff"  # the file and the row, for messages

    def error(self, fault: str) -> ValueError:
        return ValueError(f"{self.place}: {printable(self.agent)} {fault}")

    def within_hours(self, start: Floats, end: Floats, clock: Clock) -> Mask:
        """Whether each shift lies between `earliest` and `latest`."""
        if not (span := (self.latest - self.earliest) % DAY):
            return np.ones(len(start), bool)
        opens, closes = clock.wall(start), clock.wall(end)
        return (opens - self.earliest + _SLACK) % DAY + closes - opens <= span + 2 * _SLACK

    def on_leave(self, start: Floats, end: Floats, clock: Clock) -> Mask:
        """Whether each shift touches a date of leave."""
        if not self.leave:
            return np.zeros(len(start), bool)
        first, last = (clock.dates(clock.day(x)) for x in (start + _SLACK, end - _SLACK))
        return first.isin(self.leave) | last.isin(self.leave)


class Staff:
    """The people who can be put on a rota, as `read_staff` gives them.

    Attributes
    ----------
    notes : tuple of str
        How the file was read.
    dropped : pandas.DataFrame
        The `line` and the `reason` of each row that was left out.
    """

    def __init__(
        self,
        people: Sequence[Person],
        notes: Sequence[str] = (),
        dropped: pd.DataFrame | None = None,
    ) -> None:
        self._people, self.notes = tuple(people), tuple(notes)
        self.dropped = dropped_rows() if dropped is None else dropped

    def __len__(self) -> int:
        return len(self._people)

    def __iter__(self) -> Iterator[Person]:
        return iter(self._people)

    def to_frame(self) -> pd.DataFrame:
        """A row for each person, in the columns of a staff file. `read_staff` reads it back."""
        frame = pd.DataFrame(self._people, columns=Person._fields).drop(columns="place")
        return frame.assign(
            max_hours=frame["max_hours"].replace(np.inf, np.nan),
            earliest=[_clock_text(x.earliest) * (x.earliest > 0) for x in self],
            latest=[_clock_text(x.latest) * (x.latest < DAY) for x in self],
            leave=[_leave_text(x.leave) for x in self],
            skills=[";".join(x.skills) for x in self],
        )

    def _repr_html_(self) -> str:
        return html_table(repr(self), self.to_frame().set_index("agent"), self.notes)

    def __repr__(self) -> str:
        return f"<Staff: {len(self):,} {'person' if len(self) == 1 else 'people'}>"


def _clock_text(seconds: float) -> str:
    return f"{seconds // 3600:02.0f}:{seconds % 3600 // 60:02.0f}"


def _leave_text(dates: Sequence[pd.Timestamp]) -> str:
    days = pd.Series(pd.DatetimeIndex(dates))
    runs = days.groupby((days.diff() != pd.Timedelta(days=1)).cumsum()).agg(["min", "max"])
    return ";".join(
        f"{first:%Y-%m-%d}" + f"..{last:%Y-%m-%d}" * (last > first)
        for first, last in runs.itertuples(index=False)
    )


def staff_in(log: QueueLog) -> Staff:
    """The agents of the log's last weeks, with the types that each has answered."""
    if log.server is None:
        return Staff([])
    kinds = np.full(len(log), None) if log.group is None else log.group
    calls = pd.DataFrame({"agent": log.server, "type": kinds, "start": log.start})
    calls = calls.dropna(subset=["agent", "start"])
    since = calls["start"].max() - RECENT_WEEKS * 7 * DAY / SECONDS[log.time_unit or "s"]
    has_types = calls["type"].nunique() > 1
    return Staff(
        [
            Person(label_text(name), skills=tuple(names_in(own["type"].to_numpy())) * has_types)
            for name, own in calls.groupby("agent", observed=True)
            if own["start"].max() > since
        ]
    )
