"""The dates of a plan, and the intervals in which the queue is open on them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Date, Dates
from pymc_queues.arrays import Floats, Integers
from pymc_queues.logs import timestamps
from pymc_queues.logs.clock import as_dates
from pymc_queues.logs.spells import Spells, mean_count
from pymc_queues.logs.volumes.calendar import CentreCalendar
from pymc_queues.logs.volumes.counts import RECENT_WEEKS
from pymc_queues.messages import DataWarning, Message, warn

_FAR_WEEKS, _FURTHEST_WEEKS, _LARGEST_FACTOR = 6, 26, 100
_ADJUST = Message.about("adjust")


class PlanDates(NamedTuple):
    """The dates of a plan. `factors` scale the calls of the `open` ones."""

    requested: pd.DatetimeIndex
    open: pd.DatetimeIndex
    factors: Floats
    notes: tuple[str, ...]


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
    later = as_dates("dates", dates).unique().sort_values()
    _require_soon_after(fitted, later)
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
    factors = _factors(adjust or {}, later, is_open)
    adjusted = later.isin(as_dates("adjust", list(dict(adjust or {}))))
    for date in later[shut := is_open & calendar.closed_for_holiday(later) & ~adjusted]:
        notes.append(
            f"{date:%Y-%m-%d} gets no staff, as it is a holiday ({calendar.name_of(date)}) and the "
            "centre has closed on such days. To open it, give it a factor in " + _ADJUST + "."
        )
    if not (is_open := is_open & ~shut).any():
        raise ValueError(Message.joined(" ", [*notes, "That leaves no date to plan."]))
    if not (is_open := is_open & (factors > 0)).any():
        raise ValueError(_ADJUST + " leaves no date with calls, so there is nothing to plan.")
    return PlanDates(later, later[is_open], factors[is_open], tuple(notes))


def _require_soon_after(fitted: pd.DatetimeIndex, later: pd.DatetimeIndex) -> None:
    last = fitted[-1]
    following = f"{last + pd.Timedelta(days=1):%Y-%m-%d}"
    if not len(later):
        raise ValueError(f'dates is empty. Give at least one, such as "{following}".')
    if later[0] <= last:
        raise ValueError(
            f"{later[0]:%Y-%m-%d} is not after the log's last day, {last:%Y-%m-%d}. Plan from "
            f"{following} on. To try the model on past days, use a backtest."
        )
    weeks = (later[-1] - last).days / 7
    far = f"{later[-1]:%Y-%m-%d} is {weeks:.0f} weeks beyond the log's last day, {last:%Y-%m-%d}"
    if weeks > _FURTHEST_WEEKS:
        raise ValueError(
            f"{far}, and a plan reaches {_FURTHEST_WEEKS} weeks at most. Give a later log, or "
            "choose earlier dates."
        )
    if weeks > _FAR_WEEKS:
        warn(
            f"{far}. The forecast's band is wide by then, which costs agents. Plan again from a "
            "later log.",
            DataWarning,
        )


def _factors(adjust: Mapping[Date, float], later: pd.DatetimeIndex, is_open: np.ndarray) -> Floats:
    if not isinstance(adjust, Mapping | pd.Series):
        raise ValueError(_ADJUST + f' must be like {{"2024-04-02": 1.3}}, not {adjust!r:.60}.')
    factors = np.ones(len(later))
    for date, given in adjust.items():
        (day,), factor = as_dates("A date in adjust", [date]), checks.numbers(_ADJUST, given)
        valid = (factor >= 0) & (factor <= _LARGEST_FACTOR)
        checks.require(_ADJUST + f" on {day:%Y-%m-%d}", factor, valid, "a factor from 0 to 100")
        if day not in later or (factor and not is_open[later.get_loc(day)]):
            fault = "on which the centre is closed" if day in later else "which is not in the plan"
            advice = "Correct it, or leave it out."
            raise ValueError(_ADJUST + f" names {day:%Y-%m-%d}, {fault}. {advice}")
        factors[later.get_loc(day)] = factor
    return factors
