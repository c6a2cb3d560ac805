"""The results of a plan as tables, estimated from replications that the search did not use."""

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import Simulator, Staffing
from pymc_queues.logs.spells import label_text
from pymc_queues.planning.scheduling.candidates import Candidate
from pymc_queues.planning.scheduling.daily_targets import (
    DailyTargets,
    occupancies,
    service_levels,
    type_levels,
)
from pymc_queues.planning.targets import with_shrinkage

_BAND = (0.05, 0.95)


class Evaluation:
    """The simulated results of one roster. `days` has each open date's means over the draws."""

    def __init__(
        self, simulator: Simulator, targets: DailyTargets, seed: int, draws: int, staffing: Staffing
    ) -> None:
        self.totals = totals = simulator.run(staffing, targets.definition, draws, seed)
        self._calendar = calendar = simulator.calendar
        self._targets, self._types = targets, simulator.types
        self._spells, self._on_duty = staffing.spells, calendar.on_duty(staffing.spells)
        self._on_duty *= 1 - staffing.absent
        calls, counted, in_time, _, waited, abandoned, answered, until_answered = map(
            calendar.by_day, totals[:8]
        )
        self.worst_ratios = targets.ratios(totals, calendar, self._on_duty).max(axis=0)
        columns = {
            "date": calendar.dates.open,
            "calls": calls.mean(axis=0),
            "agent_hours": calendar.by_day(self._on_duty * calendar.hours),
            "service_level": 1 - ((counted - in_time) / counted.clip(1)).mean(axis=0),
            "chance": (self.worst_ratios <= 1).mean(axis=0),
            "p_abandon": (abandoned / calls.clip(1)).mean(axis=0),
            "mean_wait": (waited / calls.clip(1)).mean(axis=0) / targets.unit,
            "occupancy": occupancies(totals, calendar, self._on_duty).mean(axis=0),
        }
        speed = (until_answered / answered.clip(1)).mean(axis=0) / targets.unit
        self.days = pd.DataFrame(columns | _forecast(calls) | {"asa": speed})

    @property
    def handling(self) -> float:
        """The mean seconds of talk and wrap-up for an answered call."""
        totals = self.totals
        return float((totals.talk.sum() + totals.wrap_up.sum()) / max(totals.answered.sum(), 1))

    def types(self) -> pd.DataFrame:
        """A row for each date and type. One with no target is held to the overall one."""
        targets, levels, calls = self._targets, type_levels(self.totals), self.totals.by_type[0]
        own = np.broadcast_to(targets.type_levels, len(self._types))
        wanted, (within, _, type_within) = (
            np.where(own > 0, own, targets.service_level),
            targets.definition,
        )
        had_calls = self.totals.by_type[1] > 0
        with np.errstate(invalid="ignore"):
            mean = (levels * had_calls).sum(axis=0) / had_calls.sum(axis=0)
        forecast = _forecast(calls)
        columns = {
            "date": self._calendar.dates.open.to_numpy()[:, None],
            "type": self._types,
            "calls": forecast.pop("calls"),
            "service_level": np.nan_to_num(mean, nan=1),
            "chance": np.where(wanted > 0, (levels >= wanted - 1e-9).mean(axis=0), np.nan),
            **forecast,
            "target": np.where(own > 0, own, np.nan),
            "within": np.asarray(within if type_within is None else type_within) / targets.unit,
        }
        shape = calls.shape[1:]
        return pd.DataFrame(
            {name: np.broadcast_to(x, shape).ravel() for name, x in columns.items()}
        )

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
        calendar, totals = self._calendar, self.totals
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
        levels = np.where(covered[calendar.day], service_levels(self.totals), np.nan)
        intervals[["rostered", "spare", "roster_service_level"]] = np.c_[rostered, spare, levels]
        short, over = (calendar.by_day(x.clip(0) * calendar.hours) for x in (-spare, spare))
        days = self.days.assign(short=short, spare=over)
        return days.assign(asa=days.pop("asa"))[covered].reset_index(drop=True)


def _forecast(calls: Floats) -> dict[str, Floats]:
    low, high = np.quantile(calls, _BAND, axis=0, method="inverted_cdf")
    mean = calls.mean(axis=0)
    return {"calls": mean, "calls_low": np.minimum(low, mean), "calls_high": np.maximum(high, mean)}


def skill_names(skills: Mask, types: Labels) -> Labels:
    return np.array([";".join(map(label_text, types[own])) for own in skills], dtype=object)


def skill_table(
    calendar: Calendar, names: Labels, agents: Floats | Integers, on_shift: Floats | Integers
) -> pd.DataFrame:
    """A row for each interval and group that is needed in it, or is on shift."""
    row, group = np.nonzero(agents + on_shift)
    times = {
        "start": calendar.stamps(calendar.start[row]),
        "end": calendar.stamps(calendar.end[row]),
    }
    counts = {"agents": agents[row, group], "on_shift": on_shift[row, group]}
    return pd.DataFrame(times | {"skills": names[group]} | counts).assign(
        date=calendar.dates.open[calendar.day[row]]
    )


def shift_table(
    calendar: Calendar, times: Floats, names: Labels, group: Integers, shrinkage: float
) -> pd.DataFrame:
    """From each agent's start, break and end, and their group.

    Shrinkage accumulates over a day's shifts, so that rounding adds under one person a day.
    """
    rows, on_duty = np.unique(np.c_[times[:, [0, 3, 1, 2]], group], axis=0, return_counts=True)
    start, end, pause, resume, group = rows.T
    day = calendar.day[np.searchsorted(calendar.end, start, side="right")]
    so_far = pd.Series(with_shrinkage(pd.Series(on_duty).groupby(day).cumsum(), shrinkage))
    people = so_far.groupby(day).diff().fillna(so_far).to_numpy(np.int64)
    table = pd.DataFrame({"start": calendar.stamps(start), "end": calendar.stamps(end)}).assign(
        agents=people,
        on_duty=on_duty,
        date=calendar.dates.open[day],
        skills=names[group.astype(int)],
    )
    if (has_break := resume > pause).any():
        table["break_start"] = calendar.stamps(pause).where(has_break)
        table["break_end"] = calendar.stamps(resume).where(has_break)
    return table


def with_closed_days(days: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """A closed day has no calls and no hours, and cannot miss a target."""
    whole = days.set_index("date").reindex(calendar.dates.requested.rename("date"))
    closed = ~whole.index.isin(calendar.dates.open)
    whole.loc[closed, whole.columns.str.contains("calls|hours|bound")] = 0.0
    whole.loc[closed, whole.columns.str.endswith("chance")] = 1.0
    return whole.reset_index()
