"""A queue's totals by interval, for centres that keep no record of single calls."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymc_queues.arguments.aliases import Dates
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.display import html_table
from pymc_queues.logs.clock import DAY, SECONDS, Clock, as_dates, localize, seconds_of_day
from pymc_queues.logs.customers import dropped_rows

MEASURES = ("start", "length", "offered", "answered", "abandoned", "handling", "wait")
OPTIONAL = ("agents", "service_level")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class IntervalReport:
    """Counts and mean times for each interval, in order of time. Made by `read_intervals`.

    Attributes
    ----------
    start, length : ndarray
        In `time_unit`, and in a dated report from `origin`, the midnight of its first day.
    offered, answered, abandoned : ndarray of int
    handling, wait : ndarray
        The mean handling time and the mean wait, in `time_unit`. NaN where there is none.
    agents, service_level : ndarray or None
    within : float or None
        The service level's threshold in `time_unit`, if its column's name states one.
    missing : tuple of str
        The intervals that the report lacks while the centre was open.
    dropped : DataFrame
        Each unused row's `line` and `reason`.
    notes : tuple of str
        What the reader had to assume.
    """

    start: Floats
    length: Floats
    offered: Integers
    answered: Integers
    abandoned: Integers
    handling: Floats
    wait: Floats
    agents: Floats | None = None
    time_unit: str | None = None
    origin: pd.Timestamp | None = None
    missing: tuple[str, ...] = ()
    dropped: pd.DataFrame = dataclasses.field(default_factory=dropped_rows)
    notes: tuple[str, ...] = ()
    service_level: Floats | None = None
    within: float | None = None

    @property
    def day_length(self) -> float | None:
        """24 hours in the report's time unit, if it has one."""
        return None if self.time_unit is None else DAY / SECONDS[self.time_unit]

    @property
    def time_of_day(self) -> Floats | None:
        """The local time at which each interval starts, in `time_unit` since midnight."""
        if self.time_unit is None:
            return None
        return Clock(self.time_unit, self.origin).wall(self.start) % DAY / SECONDS[self.time_unit]

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The local date of each interval, if the report is dated."""
        if self.origin is None or self.time_unit is None:
            return None
        clock = Clock(self.time_unit, self.origin)
        return clock.dates(clock.day(self.start))

    def select(self, date: Dates) -> "IntervalReport":
        """The intervals of one date, or of a list of dates."""
        dates, wanted = self.dates, as_dates("date", date)
        if dates is None:
            raise ValueError("This report has no dates to select. Read a file with dates.")
        if not len(wanted) or not wanted.isin(dates).all():
            raise ValueError(
                f"The report has no intervals on {date!r:.80}. Choose dates from "
                f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}."
            )
        return self._keep(dates.isin(wanted))

    def _keep(self, rows: Mask) -> "IntervalReport":
        """A dated report restricted to `rows`."""
        assert self.dates is not None
        assert self.origin is not None
        kept: dict[str, Any] = {name: values[rows] for name, values in self._measures().items()}
        origin = localize((dates := self.dates[rows].unique())[:1], self.origin.tz)[0]
        kept["start"] -= (origin - self.origin).total_seconds() / SECONDS[self.time_unit or "s"]
        missing = tuple(name for name in self.missing if name[:10] in dates.strftime("%Y-%m-%d"))
        return dataclasses.replace(self, **kept, origin=origin, missing=missing)

    def _open_rows(self) -> Mask:
        """A mask of a dated report's open intervals: from a day's first answer to its last.

        On a day with any answer, an interval is also open if calls are answered at that weekday
        and time in most weeks.
        """
        answered, dates = pd.Series(self.answered > 0), np.asarray(self.dates)
        begun = answered.groupby(dates).cummax()
        not_over = answered[::-1].groupby(dates[::-1]).cummax()
        working = answered.groupby(dates).transform("any")
        weekday_and_time = [pd.DatetimeIndex(dates).day_of_week, self.time_of_day]
        usually = answered.groupby(weekday_and_time).transform("mean") > 0.5
        return (begun & not_over.sort_index() | working & usually).to_numpy()

    def _within(self, opens: str, closes: str) -> Mask:
        """The rows that start in these hours of a day on which calls were answered."""
        assert self.time_of_day is not None
        first, last = seconds_of_day("hours", opens), seconds_of_day("hours", closes)
        since = (np.round(self.time_of_day * SECONDS[self.time_unit or "s"]) - first) % DAY
        working = pd.Series(self.answered > 0).groupby(np.asarray(self.dates)).transform("any")
        return (since < ((last - first) % DAY or DAY)) & working.to_numpy()

    def _measures(self) -> dict[str, NDArray[Any]]:
        given = (name for name in OPTIONAL if getattr(self, name) is not None)
        return {name: getattr(self, name) for name in (*MEASURES, *given)}

    def to_frame(self) -> pd.DataFrame:
        """A row for each interval."""
        return pd.DataFrame(self._measures())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, IntervalReport):
            return NotImplemented
        same_dates = np.array_equal(self.dates, other.dates)  # type: ignore[arg-type]
        same_unit = self.time_unit == other.time_unit
        return same_dates and same_unit and self.to_frame().equals(other.to_frame())

    def __hash__(self) -> int:
        return hash((len(self), self.time_unit))

    def __len__(self) -> int:
        return len(self.start)

    def _repr_html_(self) -> str:
        table = self.to_frame()
        if self.dates is not None:
            counts = table[["offered", "answered", "abandoned"]].assign(intervals=1)
            table = counts.groupby(self.dates.rename("date")).sum()
        return html_table(repr(self), table, self.notes)

    def __repr__(self) -> str:
        dates = self.dates
        span = "" if dates is None else f" from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
        missing = f", {len(self.missing):,} missing" * bool(self.missing)
        return (
            f"<IntervalReport: {len(self):,} intervals{span}{missing}, {self.offered.sum():,} "
            f"offered, {self.abandoned.sum():,} abandoned{', see .notes' * bool(self.notes)}>"
        )
