"""Spikes, dips, outages, missing days and lasting shifts in a centre's counts."""

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats
from pymc_queues.logs.volumes.baseline import baseline_of
from pymc_queues.logs.volumes.calendar import CentreCalendar
from pymc_queues.logs.volumes.counts import MISSED_CALLS, Counts, CountTable, count_table
from pymc_queues.logs.volumes.holidays import Holidays, holiday_table

_LEAST_DAYS, _NEARBY_WEEKS = 8, 9
_LEAST_CHANGE, _LEAST_SDS = np.log(1.25), 4
_OUTAGE_SHARE = 0.1  # of the usual calls


def unusual_days(
    counts: Counts, country: str | None = None, holidays: Holidays | None = None
) -> pd.DataFrame:
    """The days that are far from the weeks around them, and that no holiday explains.

    It needs no fit. A day is judged by running medians of the level and of its weekday, so it
    takes at least eight days.

    Parameters
    ----------
    counts : IntervalReport or QueueLog
    country, holidays : optional
        As for `models.volume`.

    Returns
    -------
    pandas.DataFrame
        The `date`, its `calls`, those that are `usual`, and its `kind`. A ``"spike"`` or a
        ``"dip"`` is four standard deviations and 25% away. An ``"outage"`` has next to no calls in
        all or part of the day, a ``"missing"`` day has no rows, and a ``"shift"`` begins a lasting
        change. `no_calls` has the hours of any silence.

    Examples
    --------
    >>> from pymc_queues import read_intervals
    >>> frame = pd.DataFrame({"date": pd.date_range("2024-03-04", periods=21), "calls": 500})
    >>> frame.loc[9, "calls"] = 2000
    >>> unusual_days(read_intervals(frame)).iloc[:, :4]
            date   kind  calls  usual
    0 2024-03-13  spike   2000    500
    """
    table = count_table("counts", counts)
    calendar = CentreCalendar(table, holiday_table(country, holidays, table.dates))
    ordinary, totals, exposure = calendar.is_ordinary(table.dates), table.totals, table.exposure
    values = np.log((totals + 0.5) / exposure)
    baseline = baseline_of(values, table.weekday, ordinary)
    usual, change = np.exp(baseline.expected) * exposure, values - baseline.expected
    sd = np.maximum(baseline.sd, 1.3 / np.sqrt(usual))
    far = ordinary & (abs(change) > np.maximum(_LEAST_CHANGE, _LEAST_SDS * sd))
    hours = _silent_hours(table, usual)
    silent = (far & (totals < _OUTAGE_SHARE * usual)) | (ordinary & (hours != ""))
    tests = [baseline.shift != 0, far & (change > 0), silent, far]
    kind = np.select(tests, ["shift", "spike", "outage", "dip"], "")
    usual = np.where(kind == "shift", (totals + 0.5) * np.exp(-baseline.shift), usual)
    days = pd.DataFrame({"kind": kind, "calls": totals, "usual": usual - 0.5}, table.dates)
    days["no_calls"] = hours
    found = pd.concat([days[kind != ""], _missing(days, calendar)]).sort_index()
    found = found[: len(found) * (len(days) >= _LEAST_DAYS)].rename_axis("date").reset_index()
    return found.round({"usual": 0}).astype({"calls": int, "usual": int})


def _silent_hours(table: CountTable, usual: Floats) -> np.ndarray:
    """Each day's worst run of empty intervals in which such weekdays have many calls, or ""."""
    shares = pd.DataFrame(table.calls / (table.totals[:, None] + 0.5)).where(table.seconds > 0)
    expected = usual[:, None] * shares.groupby(table.weekday).transform("median").fillna(0)
    missed = expected.to_numpy() * (table.calls == 0)
    so_far = missed.cumsum(axis=1)
    runs = so_far - np.maximum.accumulate(np.where(table.calls > 0, so_far, 0), axis=1)
    hours = np.full(len(runs), "", object)
    for day in np.flatnonzero(runs.max(axis=1) >= MISSED_CALLS):
        last = runs[day].argmax()
        first = last - np.argmin(np.r_[runs[day, last::-1] > 0, False]) + 1
        span = table.slots[first], table.slots[last] + table.lengths[last]
        hours[day] = "–".join(f"{x // 3600:02.0f}:{x % 3600 // 60:02.0f}" for x in span)
    return hours


def _missing(days: pd.DataFrame, calendar: CentreCalendar) -> pd.DataFrame:
    """The dates with no calls whose weekday has them in most of the weeks around."""
    span = pd.date_range(days.index[0], days.index[-1])
    usual = days["usual"].reindex(span)
    by_weekday = usual.notna().astype(float).groupby(span.day_of_week)
    nearby = by_weekday.transform(lambda x: x.rolling(_NEARBY_WEEKS, 1, center=True).mean())
    usually_open = np.maximum(nearby, by_weekday.transform("mean")) > 0.5
    expected = usual.groupby(span.day_of_week).ffill().groupby(span.day_of_week).bfill()
    lacking = usual.isna() & usually_open & ~span.isin(calendar.holidays.index)
    lacking &= expected >= MISSED_CALLS
    return pd.DataFrame({"kind": "missing", "calls": 0, "usual": expected[lacking], "no_calls": ""})
