"""The results of a plan as tables, estimated from replications that the search did not use."""

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import Simulator, Staffing
from pymc_queues.logs.spells import Spells
from pymc_queues.planning.scheduling.candidates import Candidate
from pymc_queues.planning.scheduling.daily_targets import DailyTargets, service_levels
from pymc_queues.planning.targets import with_shrinkage

_BAND = (0.05, 0.95)


class Evaluation:
    """The simulated results of one roster. `days` has each open date's means over the draws."""

    def __init__(
        self,
        simulator: Simulator,
        targets: DailyTargets,
        seed: int,
        draws: int,
        spells: Spells,
        gap: float = np.inf,
    ) -> None:
        self._totals = simulator.run(Staffing(spells, gap), targets.within, draws, seed)
        self._calendar = calendar = simulator.calendar
        self._spells, self._on_duty = spells, calendar.on_duty(spells)
        calls, in_time, waited, abandoned, talk = map(calendar.by_day, self._totals)
        hours, divisor = calendar.by_day(self._on_duty * calendar.hours), calls.clip(1)
        met = (targets.ratios(self._totals, calendar, self._on_duty) <= 1).all(axis=0)
        columns = {
            "date": calendar.dates.open,
            "calls": calls.mean(axis=0),
            "agent_hours": hours,
            "service_level": 1 - ((calls - in_time) / divisor).mean(axis=0),
            "chance": met.mean(axis=0),
            "p_abandon": (abandoned / divisor).mean(axis=0),
            "mean_wait": (waited / divisor).mean(axis=0) / targets.unit,
            "occupancy": talk.mean(axis=0) / (3600 * hours).clip(1),
        }
        self.days = pd.DataFrame(columns | _forecast(calls))

    def overall(self) -> dict[str, float]:
        """The measures of all the days together."""
        days, weights = self.days, self.days["calls"] + 1e-9
        return {
            "agent_hours": float(days["agent_hours"].sum()),
            "service_level": float(np.average(days["service_level"], weights=weights)),
            "p_abandon": float(np.average(days["p_abandon"], weights=weights)),
            "chance": float(days["chance"].mean()),
        }

    def intervals(self, candidate: Candidate, shrinkage: float) -> pd.DataFrame:
        """A row for each interval. `candidate` is the one that was simulated."""
        calendar, totals = self._calendar, self._totals
        times = {"start": calendar.stamps(calendar.start), "end": calendar.stamps(calendar.end)}
        return pd.DataFrame(times | {"agents": candidate.on_duty} | _forecast(totals.calls)).assign(
            service_level=service_levels(totals),
            scheduled=with_shrinkage(candidate.on_duty, shrinkage),
            date=calendar.dates.open[calendar.day],
        )

    def compare(self, intervals: pd.DataFrame) -> pd.DataFrame:
        """The days that the roster covers, against the required `intervals`, which gain columns."""
        calendar = self._calendar
        opens, closes = calendar.spans(calendar.day).T
        covered = (closes > self._spells.start.min()) & (opens < self._spells.end.max())
        rostered = np.where(covered[calendar.day], self._on_duty, np.nan)
        spare = rostered - intervals["agents"].to_numpy()
        levels = np.where(covered[calendar.day], service_levels(self._totals), np.nan)
        intervals[["rostered", "spare", "roster_service_level"]] = np.c_[rostered, spare, levels]
        short, over = (calendar.by_day(x.clip(0) * calendar.hours) for x in (-spare, spare))
        return self.days.assign(short=short, spare=over)[covered].reset_index(drop=True)


def _forecast(calls: Floats) -> dict[str, Floats]:
    low, high = np.quantile(calls, _BAND, axis=0, method="inverted_cdf")
    mean = calls.mean(axis=0)
    return {"calls": mean, "calls_low": np.minimum(low, mean), "calls_high": np.maximum(high, mean)}


def shift_table(
    calendar: Calendar, candidate: Candidate, shrinkage: float, free_lengths: bool
) -> pd.DataFrame:
    """Shrinkage accumulates over a day's shifts, so that rounding adds under one person a day."""
    start, end, on_duty = candidate.start, candidate.end, candidate.agents
    if free_lengths:
        spans, on_duty = np.unique(np.c_[*candidate.spells()[:2]], axis=0, return_counts=True)
        start, end = spans.T
    order = np.lexsort((end, start))
    start, end, on_duty = start[order], end[order], on_duty[order]
    day = calendar.day[np.searchsorted(calendar.end, start, side="right")]
    so_far = pd.Series(with_shrinkage(pd.Series(on_duty).groupby(day).cumsum(), shrinkage))
    people = so_far.groupby(day).diff().fillna(so_far).to_numpy(np.int64)
    times = pd.DataFrame({"start": calendar.stamps(start), "end": calendar.stamps(end)})
    return times.assign(agents=people, on_duty=on_duty, date=calendar.dates.open[day])


def with_closed_days(days: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """A closed day has no calls and no hours, and cannot miss a target."""
    whole = days.set_index("date").reindex(calendar.dates.requested.rename("date"))
    closed = ~whole.index.isin(calendar.dates.open)
    whole.loc[closed, whole.columns.str.contains("calls|hours")] = 0.0
    whole.loc[closed, whole.columns.str.endswith("chance")] = 1.0
    return whole.reset_index()
