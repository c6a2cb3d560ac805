"""The dates of a plan, and the intervals in which the queue is open on them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arguments.adjustments import ADJUST, adjustments, has_time
from pymc_queues.arguments.aliases import Date, Dates
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.logs import timestamps
from pymc_queues.logs.clock import DAY, Clock, as_dates, seconds_of_day
from pymc_queues.logs.labels import as_list
from pymc_queues.logs.spells import Spells, mean_count
from pymc_queues.logs.volumes.calendar import CentreCalendar
from pymc_queues.logs.volumes.counts import RECENT_WEEKS, Cells
from pymc_queues.messages import DataWarning, Message, warn

FURTHEST_WEEKS = 26


class Scaling(NamedTuple):
    """A factor on the calls of some `dates`, between two times of day, in seconds."""

    dates: pd.DatetimeIndex
    opens: float
    closes: float
    factor: float


class PlanDates(NamedTuple):
    """The dates of a plan. `factors` scale the calls of the `open` ones, as do `by_hours`."""

    requested: pd.DatetimeIndex
    open: pd.DatetimeIndex
    factors: Floats
    notes: tuple[str, ...]
    by_hours: tuple[Scaling, ...] = ()


class Calendar(NamedTuple):
    """One entry for each open interval, in seconds since `origin`. `day` indexes `dates.open`."""

    origin: pd.Timestamp
    dates: PlanDates
    start: Floats
    end: Floats
    day: Integers

    @property
    def stretch(self) -> Integers:
        """A number for each run of intervals with no closure between them."""
        return np.cumsum(np.r_[0, self.start[1:] > self.end[:-1]])

    @property
    def hours(self) -> Floats:
        return (self.end - self.start) / 3600

    @property
    def cells(self) -> Cells:
        """The intervals by date, and by their time on the clock since that date's midnight."""
        dates, lengths = self.dates.open[self.day], self.end - self.start
        numbers = (dates - self.origin.tz_localize(None).normalize()).days.to_numpy()
        slot = Clock("s", self.origin).wall(self.start) - DAY * numbers
        return Cells(dates, slot, lengths, np.zeros(len(slot)))

    @property
    def factors(self) -> Floats:
        """On each interval's calls. One that a `Scaling` covers in part gets that part of it."""
        (dates, slot, length, _), factors = self.cells, self.dates.factors[self.day]
        for scaled, opens, closes, factor in self.dates.by_hours:
            spans = (
                (opens + shift, closes + shift) for shift in (-DAY * (len(scaled) == 0), 0, DAY)
            )
            covered = sum((slot + length).clip(*span) - slot.clip(*span) for span in set(spans))
            factors = factors * (
                1 + (factor - 1) * covered / length * (dates.isin(scaled) | scaled.empty)
            )
        return factors

    def on_days(self, days: Mask, requested: pd.DatetimeIndex | None = None) -> "Calendar":
        """The part on the marked open dates, which are by default all that are `requested`."""
        dates, kept = self.dates.open[days], days[self.day]
        own = self.dates._replace(
            requested=dates if requested is None else requested,
            open=dates,
            factors=self.dates.factors[days],
        )
        day = (days.cumsum() - 1)[self.day[kept]]
        return Calendar(self.origin, own, self.start[kept], self.end[kept], day)

    def with_intervals(self, length: float) -> "Calendar":
        """The same opening hours, cut at each multiple of a `length` that divides an hour."""
        parts = []
        labels = self.stretch * (self.day[-1] + 1) + self.day
        for (opens, closes), label in zip(self.spans(labels), np.unique(labels), strict=True):
            ticks = length * np.arange(np.floor(opens / length + 1e-9) + 1, closes / length - 1e-9)
            edges = np.r_[opens, ticks, closes]
            parts.append(
                np.c_[edges[:-1], edges[1:], [label % (self.day[-1] + 1)] * (len(ticks) + 1)]
            )
        start, end, day = np.concatenate(parts).T.copy()
        return self._replace(start=start, end=end, day=day.astype(np.int64))

    def spans(self, labels: Integers) -> Floats:
        """The start and end of each run of equal `labels`."""
        first = np.r_[True, labels[1:] != labels[:-1]]
        return np.c_[self.start[first], self.end[np.roll(first, -1)]]

    def by_day(self, values: Floats) -> Floats:
        """The sums over each day's intervals, which are on the last axis."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.day, prepend=-1)), axis=-1)

    def on_duty(self, spells: Spells) -> Floats:
        """The mean number in each interval."""
        return mean_on_duty(spells.start, spells.end, np.c_[self.start, self.end]).round(9)

    def stamps(self, seconds: Floats) -> pd.DatetimeIndex:
        return timestamps.after(self.origin, seconds)


def mean_on_duty(start: Floats, end: Floats, spans: Floats) -> Floats:
    """The time-averaged number of spells in progress in each (start, end) row of `spans`."""
    with np.errstate(invalid="ignore"):  # where two spans touch, nothing lies between
        return mean_count(start, end, np.ones(len(start), np.int64), spans.ravel())[::2]


def plan_dates(
    fitted: pd.DatetimeIndex,
    dates: Dates,
    adjust: Mapping[Date, float] | None,
    calendar: CentreCalendar,
) -> PlanDates:
    """A weekday counts as open if it was open in at least half of the recent weeks."""
    if timed := [date for date in as_list(dates) if isinstance(date, str) and has_time(date)]:
        raise ValueError(
            f"dates has {timed[0]!r}, but a plan is of whole days. Leave the time out."
        )
    later = as_dates("dates", dates).unique().sort_values()
    require_soon_after(fitted[-1], later)
    span = pd.date_range(fitted[0], fitted[-1])
    span = span[span.isin(fitted) | ~span.isin(calendar.holidays.index)]
    was_open = pd.Series(span.isin(fitted))[-7 * RECENT_WEEKS :]
    share = was_open.groupby(span.day_name()[-7 * RECENT_WEEKS :]).mean()
    is_open = later.day_name().isin(share.index[share >= 0.5])
    closed = list(later[~is_open].day_name().unique())
    if not is_open.any():
        raise ValueError(
            f"The log has not lately shown the centre open on a {' or a '.join(closed)}, so it "
            "cannot say what such a day needs. Choose other dates, or give a log with such days."
        )
    if unseen := [name for name in closed if name not in share]:
        warn(
            f"The log has never seen a {' or a '.join(unseen)}, so that is taken to be closed and "
            "gets no staff. If it is open, give a log with such days.",
            DataWarning,
        )
    if fitted.unique().day_name().value_counts().min() < 2 and len(span) < 14:
        warn(
            f"The log has under two weeks of history ({fitted.nunique()} days), so a weekday's "
            "pattern cannot be told from noise, and the plan allows for that with more agents. "
            "Give four weeks if you can.",
            DataWarning,
        )
    notes = [
        f"{name}s get no staff, as the log shows the centre closed on them."
        for name in closed
        if name in share
    ]
    factors, adjusted, by_hours = _factors(adjust, later, is_open)
    for date in later[shut := is_open & calendar.closed_for_holiday(later) & ~adjusted]:
        notes.append(
            f"{date:%Y-%m-%d} gets no staff, as it is a holiday ({calendar.name_of(date)}) and the "
            "centre has closed on such days. To open it, give it a factor in " + ADJUST + "."
        )
    if not (is_open := is_open & ~shut).any():
        raise ValueError(Message.joined(" ", [*notes, "That leaves no date to plan."]))
    if not (is_open := is_open & (factors > 0)).any():
        raise ValueError(ADJUST + " leaves no date with calls, so there is nothing to plan.")
    return PlanDates(later, later[is_open], factors[is_open], tuple(notes), by_hours)


def require_soon_after(last: pd.Timestamp, later: pd.DatetimeIndex) -> None:
    following = f"{last + pd.Timedelta(days=1):%Y-%m-%d}"
    if not len(later):
        raise ValueError(f'dates is empty. Give at least one, such as "{following}".')
    if later[0] <= last:
        raise ValueError(
            f"{later[0]:%Y-%m-%d} is not after the log's last day, {last:%Y-%m-%d}. Plan from "
            f"{following} on. To try the model on past days, use a backtest."
        )
    if (weeks := (later[-1].date() - last.date()).days / 7) > FURTHEST_WEEKS:
        raise ValueError(
            f"{later[-1]:%Y-%m-%d} is {weeks:,.0f} weeks beyond the log's last day, "
            f"{last:%Y-%m-%d}, and a plan reaches {FURTHEST_WEEKS} weeks at most. Give a later "
            "log, or choose earlier dates."
        )


def _factors(
    adjust: Mapping[Date, float] | None, later: pd.DatetimeIndex, is_open: Mask
) -> tuple[Floats, Mask, tuple[Scaling, ...]]:
    """Each date's factor, whether it was named by itself, and the factors on some hours."""
    factors, named, by_hours = np.ones(len(later)), np.zeros(len(later), bool), []
    for name, given, hours, factor in adjustments(adjust):
        ends = as_dates("A date in adjust", list(given)) if given else later[[0, -1]]
        own, fault = (later >= ends[0]) & (later <= ends[-1]), ""
        if not own.any():
            fault = (
                "which ends before it begins" if ends[0] > ends[-1] else "which is not in the plan"
            )
        elif factor and not is_open[own].any():
            fault = "on which the centre is closed"
        if fault:
            raise ValueError(ADJUST + f" names {name}, {fault}. Correct it, or leave it out.")
        if hours is None:
            factors[own] *= factor
            named |= own & (len(given) == 1)
            continue
        opens, closes = (seconds_of_day(f"A time in {name}", time) for time in hours)
        dates = later[own & bool(given)]
        by_hours.append(Scaling(dates, opens, closes + DAY * (closes <= opens), factor))
    return factors, named, tuple(by_hours)
