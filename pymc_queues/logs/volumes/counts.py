"""The calls of a log or a report, as a table of days by intervals."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.logs.clock import DAY, Clock, in_seconds
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.workforce.half_hours import HALF_HOUR, days_of, half_hours

type Counts = QueueLog | IntervalReport

RECENT_WEEKS = 4
# With none where this many calls were to be expected, the centre was closed or out of service.
MISSED_CALLS = 20
_ANY_MONDAY = pd.Timestamp("2001-01-01")


class Cells(NamedTuple):
    """One entry for each interval. `slot` is its start, in seconds on the clock since midnight."""

    date: pd.DatetimeIndex
    slot: Floats
    length: Floats
    calls: Floats

    @property
    def start(self) -> pd.DatetimeIndex:
        return self.date + pd.to_timedelta(self.slot, unit="s")

    @property
    def end(self) -> pd.DatetimeIndex:
        return self.date + pd.to_timedelta(self.slot + np.minimum(self.length, DAY), unit="s")

    def take(self, rows: Mask | Integers) -> "Cells":
        return Cells(self.date[rows], self.slot[rows], self.length[rows], self.calls[rows])

    @classmethod
    def joined(cls, first: "Cells", second: "Cells") -> "Cells":
        numbers = (np.r_[a, b] for a, b in zip(first[1:], second[1:], strict=True))
        return cls(first.date.append(second.date), *numbers)


@dataclass(frozen=True, eq=False)
class CountTable:
    """`calls` and `seconds` are by date and slot. Both are 0 where nothing was counted."""

    dates: pd.DatetimeIndex
    slots: Floats
    calls: Floats
    seconds: Floats
    origin: pd.Timestamp | None  # for its time zone; with None, the dates only count the days

    @classmethod
    def from_cells(cls, cells: Cells, origin: pd.Timestamp | None) -> "CountTable":
        day, dates = pd.factorize(cells.date, sort=True)
        slots, slot = np.unique(cells.slot, return_inverse=True)
        calls, seconds = np.zeros((2, len(dates), len(slots)))
        np.add.at(calls, (day, slot), cells.calls)
        np.add.at(seconds, (day, slot), cells.length)
        return cls(pd.DatetimeIndex(dates), slots, calls, seconds, origin)

    @property
    def cells(self) -> Cells:
        day, slot = own = np.nonzero(self.seconds)
        return Cells(self.dates[day], self.slots[slot], self.seconds[own], self.calls[own])

    @property
    def totals(self) -> Floats:
        return self.calls.sum(axis=1)

    @property
    def weekday(self) -> Integers:
        return self.dates.day_of_week.to_numpy(np.int64) * (self.origin is not None)

    @cached_property
    def lengths(self) -> Floats:
        """The usual length of each slot, in seconds."""
        return np.ma.median(np.ma.masked_equal(self.seconds, 0), axis=0).filled(0)

    @property
    def is_daily(self) -> bool:
        return len(self.slots) == 1 and self.lengths[0] > DAY - 7200

    def take(self, rows: Mask) -> "CountTable":
        kept = {name: getattr(self, name)[rows] for name in ("dates", "calls", "seconds")}
        return replace(self, **kept)

    def followed_by(self, later: Cells) -> "CountTable":
        return CountTable.from_cells(Cells.joined(self.cells, later), self.origin)

    def as_report(self, calls: Integers) -> IntervalReport:
        """A dated table's `cells` with these calls, and nothing else."""
        assert self.origin is not None
        cells = self.cells
        days = (cells.date - self.origin.tz_localize(None).normalize()).days
        start = Clock("s", self.origin).at(days, cells.slot)
        return _counts_alone(start, cells.length, calls, self.origin)

    def nearest_slot(self, slots: Floats) -> Integers:
        return np.searchsorted((self.slots[1:] + self.slots[:-1]) / 2, slots)

    @property
    def is_unfinished(self) -> bool:
        """Whether the last day ends before such weekdays usually close."""
        if self.is_daily or len(self.dates) < 2:
            return False
        usual = np.flatnonzero(self.usual_slots[self.weekday[-1]])[-1]
        return not self.seconds[-1, usual + 1 :].any() and (
            self.seconds[-1, usual] < self.lengths[usual] - 1
        )

    @property
    def next_date(self) -> pd.Timestamp:
        """The first that is not over."""
        return self.dates[-1] + pd.Timedelta(days=0 if self.is_unfinished else 1)

    @cached_property
    def profile(self) -> Floats:
        """A rough rate in each slot, which is 1 on average. Each day's own size is allowed for."""
        size = np.ones(len(self.dates))
        for _ in range(3):
            rates = (self.calls.sum(axis=0) + 0.1) / (size @ self.seconds).clip(1e-9)
            rates[self.lengths == 0] = 0
            size = (self.totals + 0.1) / (self.seconds @ rates)
        return rates * self.lengths.sum() / (rates @ self.lengths)

    @property
    def exposure(self) -> Floats:
        """Each day's hours, weighted by the profile, as a share of the hours of all slots."""
        return self.seconds @ self.profile / self.lengths.sum()

    @cached_property
    def usual_slots(self) -> Mask:
        """By weekday and slot: whether it was open on at least half of the last such days."""
        usual = np.zeros((7, len(self.slots)), bool)
        for weekday in range(7):
            rows = np.flatnonzero((self.weekday == weekday) & (self.totals > 0))
            rows = rows[-RECENT_WEEKS:] if len(rows) else np.arange(len(self.dates))[-7:]
            times = (self.seconds[rows] > 0).sum(axis=0)
            usual[weekday] = 2 * times >= min(len(rows), 2 * int(times.max()))
        return usual

    def without_closed_times(self) -> "CountTable":
        """Many reports have rows of zeros for the nights and days on which the centre is closed."""
        seconds, answered = self.seconds.copy(), self.calls > 0
        rate = self.calls.sum() / self.seconds[self.totals > 0].sum()
        for weekday in np.unique(self.weekday):
            own = self.weekday == weekday
            called = answered[np.flatnonzero(own)[-2 * RECENT_WEEKS :]].any(axis=0)
            for unused in (called.cumsum() == 0, called[::-1].cumsum()[::-1] == 0):
                if rate * self.seconds[own][-2 * RECENT_WEEKS :, unused].sum() >= MISSED_CALLS:
                    seconds[own[:, None] & unused & ~answered] = 0
            if np.median(self.totals[own]) >= MISSED_CALLS:
                seconds[own & (self.totals == 0)] = 0
        return replace(self, seconds=seconds).take(seconds.any(axis=1))


def dates_of(origin: pd.Timestamp | None, days: Integers) -> pd.DatetimeIndex:
    """The dates of some day numbers. A log with no dates gets arbitrary ones."""
    first = _ANY_MONDAY if origin is None else origin.tz_localize(None).normalize()
    return first + pd.to_timedelta(days, unit="D")


def cells_of(counts: Counts) -> Cells:
    """A log is counted by half hour, within its windows."""
    unit, origin = counts.time_unit, counts.origin
    if isinstance(counts, QueueLog):
        windows, numbers = days_of(counts)
        parts = half_hours(windows, numbers, counts)
        calls = parts.counts(in_seconds(counts.arrival[counts.arrived_in_window], unit))
        days, slot, length = numbers[parts.window], parts.clock, parts.end - parts.start
    else:
        start, length = (in_seconds(x, unit) for x in (counts.start, counts.length))
        calls, wall = counts.offered, Clock("s", origin).wall(start)
        days = (wall // DAY * (unit is not None)).astype(np.int64)
        slot = wall - days * DAY
    return Cells(dates_of(origin, days), np.round(slot, 3), length, calls.astype(float))


def count_table(name: str, counts: Counts, until: pd.Timestamp | None = None) -> CountTable:
    """The open intervals of a dated log or report. `name` is the argument's, for errors."""
    require_dated(name, counts)
    cells, when = cells_of(counts), "" if until is None else f" up to {until:%Y-%m-%d}"
    if not (cells := cells if until is None else cells.take(cells.date <= until)).calls.any():
        raise ValueError(f"{name} has no calls{when}. Check its dates, and its column of calls.")
    if np.median(cells.length) > DAY + 7200:
        raise ValueError(
            f"The rows of {name} are {np.median(cells.length) / DAY:.0f} days long, but a forecast "
            "goes by weekdays and holidays. Export the counts by day, or by shorter intervals."
        )
    return CountTable.from_cells(cells, counts.origin).without_closed_times()


def require_dated(name: str, counts: Counts) -> None:
    if not isinstance(counts, QueueLog | IntervalReport):
        raise TypeError(
            f"{name} is a {type(counts).__name__}. Read it with pq.read_intervals or pq.read_log."
        )
    if counts.origin is None or counts.time_unit is None:
        raise ValueError(f"{name} has no dates. Read a file that has a column of them.")


def as_report(log: QueueLog) -> IntervalReport:
    """A dated log's calls by half hour, and nothing else."""
    windows, numbers = days_of(log)
    parts, calls = half_hours(windows, numbers, log), cells_of(log).calls.astype(np.int64)
    return _counts_alone(parts.start, parts.end - parts.start, calls, log.origin)


def _counts_alone(
    start: Floats, length: Floats, calls: Integers, origin: pd.Timestamp | None
) -> IntervalReport:
    unknown = np.full(len(calls), np.nan)
    return IntervalReport(
        start, length, calls, calls, 0 * calls, unknown, unknown, None, "s", origin
    )


def by_half_hour(report: IntervalReport) -> IntervalReport:
    """A dated report of counts alone, with the rows of each half hour added up."""
    half_hour = in_seconds(report.start, report.time_unit) // HALF_HOUR
    first = np.flatnonzero(np.diff(half_hour, prepend=-1))
    counts = ("length", "offered", "answered", "abandoned")
    sums: dict[str, Any] = {name: np.add.reduceat(getattr(report, name), first) for name in counts}
    others = report._measures().keys() - set(counts)
    firsts: dict[str, Any] = {name: getattr(report, name)[first] for name in others}
    return replace(report, **firsts, **sums)
