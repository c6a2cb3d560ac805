"""A plan's results as tables."""

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import Totals
from pymc_queues.planning.scheduling.candidates import Rota
from pymc_queues.planning.scheduling.daily_targets import DailyTargets, service_levels

_BAND = (0.05, 0.95)
_ROUNDING = 1e-9


def _forecast(calls: Floats) -> dict[str, Floats]:
    low, high = np.quantile(calls, _BAND, axis=0, method="inverted_cdf")
    mean = calls.mean(axis=0)
    return {"calls": mean, "calls_low": np.minimum(low, mean), "calls_high": np.maximum(high, mean)}


def interval_table(
    calendar: Calendar, goals: DailyTargets, rota: Rota, totals: Totals
) -> pd.DataFrame:
    times = {"start": calendar.stamps(calendar.start), "end": calendar.stamps(calendar.end)}
    people = np.ceil(rota.on_duty / (1 - goals.shrinkage) - _ROUNDING).astype(np.int64)
    after = {"service_level": service_levels(totals), "scheduled": people}
    after["date"] = calendar.wanted.open[calendar.day]
    return pd.DataFrame(times | {"agents": rota.on_duty} | _forecast(totals.calls) | after)


def shift_table(
    calendar: Calendar, goals: DailyTargets, rota: Rota, free_lengths: bool
) -> pd.DataFrame:
    """Shrinkage is added along each day's shifts, so that rounding adds under one person a day."""
    start, end, on_duty = rota.start, rota.end, rota.agents
    if free_lengths:
        spans, on_duty = np.unique(np.c_[*rota.spells()[:2]], axis=0, return_counts=True)
        start, end = spans.T
    order = np.lexsort((end, start))
    start, end, on_duty = start[order], end[order], on_duty[order]
    day = calendar.day[np.searchsorted(calendar.end, start, side="right")]
    so_far = pd.Series(on_duty).groupby(day).cumsum() / (1 - goals.shrinkage)
    so_far = np.ceil(so_far - _ROUNDING)
    people = so_far.groupby(day).diff().fillna(so_far).to_numpy(np.int64)
    times = {"start": calendar.stamps(start), "end": calendar.stamps(end)}
    return pd.DataFrame(
        times | {"agents": people, "on_duty": on_duty, "date": calendar.wanted.open[day]}
    )


def day_table(
    calendar: Calendar, goals: DailyTargets, on_duty: Floats, totals: Totals, unit: float
) -> pd.DataFrame:
    """A row for each open date. Measures are means over the draws."""
    calls, in_time, waited, abandoned, talk = map(calendar.by_day, totals)
    hours, some = calendar.by_day(on_duty * calendar.hours), calls.clip(1)
    columns = {
        "date": calendar.wanted.open,
        "calls": calls.mean(axis=0),
        "agent_hours": hours,
        "service_level": 1 - ((calls - in_time) / some).mean(axis=0),
        "chance": goals.chance(totals, calendar, on_duty),
        "p_abandon": (abandoned / some).mean(axis=0),
        "mean_wait": (waited / some).mean(axis=0) / unit,
        "occupancy": talk.mean(axis=0) / (3600 * hours).clip(1),
    }
    return pd.DataFrame(columns | _forecast(calls))


def with_closed_days(days: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """A closed day has no calls and no hours, and cannot miss a target."""
    whole = days.set_index("date").reindex(calendar.wanted.dates.rename("date"))
    closed = ~whole.index.isin(calendar.wanted.open)
    whole.loc[closed, whole.columns.str.contains("calls|hours")] = 0.0
    whole.loc[closed, whole.columns.str.endswith("chance")] = 1.0
    return whole.reset_index()


def overall(days: pd.DataFrame) -> dict[str, float]:
    """Of all the days in a `day_table`."""
    weights = days["calls"] + _ROUNDING
    return {
        "agent_hours": float(days["agent_hours"].sum()),
        "service_level": float(np.average(days["service_level"], weights=weights)),
        "p_abandon": float(np.average(days["p_abandon"], weights=weights)),
        "chance": float(days["chance"].mean()),
    }
