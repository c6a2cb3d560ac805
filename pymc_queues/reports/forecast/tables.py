"""A forecast's draws as tables by interval, day and week."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.logs.volumes.calendar import CentreCalendar
from pymc_queues.logs.volumes.counts import CountTable


class ForecastReport(NamedTuple):
    """Everything that a forecast's output files show."""

    name: str
    intervals: pd.DataFrame
    days: pd.DataFrame
    weeks: pd.DataFrame
    total: pd.Series
    history: pd.Series  # the calls by date
    effects: pd.DataFrame
    unusual: pd.DataFrame
    backtest: pd.DataFrame | str  # or why there is none
    country: str | None
    inputs: Sequence[str] = ()
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By file name."""
        tables = {name: getattr(self, name) for name in ("intervals", "days", "weeks", "effects")}
        tables["unusual_days"] = self.unusual
        return tables if isinstance(self.backtest, str) else tables | {"backtest": self.backtest}


def _with_band(drawn: pd.DataFrame, calls: pd.Series) -> pd.DataFrame:
    low, high = np.quantile(drawn, [0.05, 0.95], axis=1).round().astype(np.int64)
    return pd.DataFrame({"calls": calls, "calls_low": low, "calls_high": high}, drawn.index)


def forecast_tables(
    drawn: pd.DataFrame, dates: pd.DatetimeIndex, table: CountTable, calendar: CentreCalendar
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pd.Series]:
    """By interval, day and week, and in all. `drawn` has a row for each interval's start.

    A day has its median. Intervals share that out and weeks add it up, so the tables agree.
    """
    start = pd.DatetimeIndex(drawn.index)
    date = start.normalize()
    by_day = drawn.groupby(date).sum().reindex(dates, fill_value=0)
    days = _with_band(by_day, by_day.median(axis=1).round().astype(np.int64))

    # An interval that is over keeps its count.
    means, is_over = drawn.mean(axis=1), (drawn.min(axis=1) == drawn.max(axis=1))
    counted, open_means = means * is_over, means * ~is_over
    left = days["calls"][date].to_numpy() - counted.groupby(date).transform("sum")
    shares = (open_means / open_means.groupby(date).transform("sum")).fillna(0)
    intervals = _with_band(drawn, (counted + left * shares).round(1))
    lengths = table.lengths[table.nearest_slot((start - date).total_seconds().to_numpy())]
    intervals.insert(0, "end", start + pd.to_timedelta(lengths, unit="s"))
    intervals = intervals.rename_axis("start").reset_index()
    intervals.insert(0, "date", date)

    monday = dates - pd.to_timedelta(dates.day_of_week, unit="D")
    weeks = _with_band(by_day.groupby(monday).sum(), days["calls"].groupby(monday).sum())
    weeks["days"] = days["calls"].groupby(monday).size()
    total = _with_band(by_day.sum().to_frame().T, days["calls"].sum()).iloc[0]
    holidays = dates.isin(calendar.days_off) | calendar.closed_for_holiday(dates)
    days["open"] = dates.isin(date)
    days["holiday"] = [
        calendar.name_of(x) if own else "" for x, own in zip(dates, holidays, strict=True)
    ]
    return (
        intervals,
        days.rename_axis("date").reset_index(),
        weeks.rename_axis("week").reset_index(),
        total,
    )
