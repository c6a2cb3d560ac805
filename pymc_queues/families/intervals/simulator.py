"""The simulator of `models.intervals`. It assumes what a report does not show of single calls."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arguments.aliases import Date, Dates
from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.calendar import Calendar, plan_dates
from pymc_queues.families.common.simulator import (
    Replication,
    Simulator,
    Staffing,
    StartingState,
    headcount_spells,
)
from pymc_queues.families.common.volumes.days import DailyVolume
from pymc_queues.families.common.volumes.fitted_days import SeasonalProfile
from pymc_queues.families.common.volumes.intervals import expected_calls
from pymc_queues.families.common.what_ifs import as_fitted
from pymc_queues.kernels.workforce.levels import QUEUE_LEVELS, STAFFING_LEVELS
from pymc_queues.kernels.workforce.simulation import Agents, Calls, Habits, Patience, simulate_calls
from pymc_queues.logs.clock import DAY, SECONDS, Clock, in_seconds
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.spells import Spells
from pymc_queues.logs.volumes.calendar import CentreCalendar
from pymc_queues.logs.volumes.counts import RECENT_WEEKS, Cells
from pymc_queues.logs.workforce.duty import earlier_spells
from pymc_queues.messages import Argument, Message, MisfitWarning, warn
from pymc_queues.simulate.workforces import closing_times

# An absence's mean length in handling times, and the bound on its probability after a call.
_ABSENCE_IN_CALLS, _MAX_P_ABSENT = 3.0, 0.6
_REPLICATIONS, _BISECTIONS, _PRIOR_CALLS, _MISFIT_RATIO = 6, 7, 400, 1.5


def report_calendar(
    report: IntervalReport,
    dates: Dates,
    adjust: Mapping[Date, float] | None,
    holidays: CentreCalendar,
) -> Calendar:
    """A date has the intervals that were open on at least half of the last such weekdays."""
    assert report.origin is not None
    assert report.time_of_day is not None
    opens, length = (in_seconds(x, report.time_unit) for x in (report.time_of_day, report.length))
    rows = pd.DataFrame({"date": report.dates, "opens": opens, "length": length})
    rows = rows[report._open_rows()]
    later = plan_dates(pd.DatetimeIndex(rows["date"]), dates, adjust, holidays)
    clock, parts = Clock("s", report.origin), []
    for day, date in enumerate(later.open):
        own = rows[rows["date"].dt.day_of_week == date.day_of_week]
        own = own[own["date"].isin(own["date"].unique()[-RECENT_WEEKS:])]
        slots = own.groupby("opens")["length"].agg(["size", "last"])
        slots = slots[2 * slots["size"] >= min(own["date"].nunique(), 2 * slots["size"].max())]
        number = (date - report.origin.tz_localize(None).normalize()).days
        opens = slots.index.to_numpy()
        closes = np.minimum(opens + slots["last"].to_numpy(), np.r_[opens[1:], np.inf])
        parts.append(np.c_[clock.at(number, opens), clock.at(number, closes), [day] * len(opens)])
    table = np.concatenate(parts)
    start, end, days = table[table[:, 0] < table[:, 1]].T.copy()  # the clocks may skip an hour
    return Calendar(report.origin, later, start, end, days.astype(np.int64))


class _Workload(NamedTuple):
    """One entry for each interval, in seconds."""

    start: Floats
    end: Floats
    day: Integers
    calls: Integers
    handling: Floats


def _simulate(
    work: _Workload, spells: Spells, abandon: float, absent: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """One replication, with identical agents and exponential times.

    `absent` is each day's probability of an absence in one handling time, busy or idle.
    """
    times = np.sort(rng.uniform(work.start.repeat(work.calls), work.end.repeat(work.calls)))
    size, count, level = len(times), len(spells.start), np.ones(len(QUEUE_LEVELS))
    closes, group = closing_times(np.c_[work.start, work.end], times), np.zeros(size, np.int64)
    patience, talk = rng.standard_exponential((2, size))
    talk, after = talk * work.handling.repeat(work.calls), rng.random((size, 2))
    day = work.day.repeat(work.calls)
    calls = Calls(times, closes, patience, talk, np.zeros(size), after, group, group, day)
    own, takes = np.ones((count, 4)), np.ones((count, 1), bool)
    earlier = earlier_spells(spells.agent) if any(spells.agent) else np.empty(0, np.int64)
    agents = Agents(spells.start, spells.end, spells.end, np.ones(count), own, takes, earlier)
    habits = Habits(
        Patience(np.empty(0), np.full((1, 1), abandon), level),
        np.array([np.inf, np.inf, 1 / (_ABSENCE_IN_CALLS * work.handling.mean())]),
        np.c_[1 - absent, 0 * absent, absent, absent / work.handling.mean()],
        np.ones((len(QUEUE_LEVELS), len(STAFFING_LEVELS), 4)),
        np.zeros(1),
        0.0,
        np.inf,
    )
    start, end, _ = simulate_calls(rng, calls, agents, habits)
    return times, start, end


class ReportSimulator(Simulator):
    """A later day has the handling time and the absences of one of the recent days."""

    def __init__(
        self, report: IntervalReport, volume: DailyVolume, calendar: Calendar, posterior: xr.Dataset
    ) -> None:
        super().__init__(calendar, posterior)
        assert report.dates is not None
        posterior = as_fitted(posterior)  # what follows is calibrated to the report
        self._volume, self._unit = volume, SECONDS[report.time_unit or "s"]
        self.mean_talk = self._unit / float(posterior["service"].mean())
        since = report.dates[-1] - pd.Timedelta(weeks=RECENT_WEEKS)
        recent = report._keep(rows := report._open_rows() & (report.dates > since))
        times = report.start[rows], recent.length, recent.handling
        start, length, handling = (in_seconds(x, report.time_unit) for x in times)
        day, answered = pd.factorize(recent.dates)[0], recent.answered
        handling = np.where(handling > 0, handling, self.mean_talk)
        past = _Workload(start, start + length, day, recent.offered, handling)
        totals, counts = (np.bincount(day, x) for x in (answered * handling, answered))
        self._talk_factors = (totals / self.mean_talk + _PRIOR_CALLS) / (counts + _PRIOR_CALLS)
        self.notes.append(
            "A report by interval does not show single calls. So it is assumed that every agent "
            "takes every call, that handling times are exponential and include wrap-up, and that "
            "calls come evenly within an interval. The chances may therefore be too high."
        )
        abandon = float(posterior["abandon"].mean()) / self._unit if "abandon" in posterior else 0
        if not (report.handling > 0).any():
            self.notes.append(
                f"The report has no handling times, so their mean is assumed to be "
                f"{self.mean_talk:.4g} s on every day. The chances allow for no error in that."
            )
        if not abandon:
            self.notes.append(
                "The report has no waits, so nobody is assumed to hang up. That is cautious. To "
                "assume a mean patience, give " + Message(Argument("patience"), ".")
            )
        elif (report.wait > 0).any():
            self.notes.append(
                "Patience is assumed to be exponential, and the mean wait to be over all calls."
            )
        else:
            self.notes.append(
                "The report has no waits, so patience is assumed to be exponential, with a mean "
                f"of {1 / abandon:.4g} s."
            )
        self._absent = self._fit_absences(recent, past, abandon)

    def _fit_absences(self, report: IntervalReport, past: _Workload, abandon: float) -> Floats:
        """For each day, the probability of an absence that reproduces its total wait."""
        days = len(self._talk_factors)
        if report.agents is None or not (report.wait > 0).any() or not (report.agents > 0).any():
            self.notes.append(
                "It takes both agents and waits to show how much of their time agents are away, "
                "and the report lacks one. So agents on duty are assumed never to take a break: "
                "add all breaks with " + Message.about("shrinkage", ".")
            )
            return np.zeros(days)
        agents = pd.Series(report.agents).ffill().bfill().to_numpy()
        whole = np.diff(np.round(np.cumsum(agents)), prepend=0).astype(np.int64)
        spells = headcount_spells(past.start, past.end, whole)
        waits = np.nan_to_num(report.wait) * self._unit * past.calls
        observed = np.bincount(past.day, waits)
        low, high = np.zeros(days), np.full(days, _MAX_P_ABSENT)
        for _ in range(_BISECTIONS):
            middle, simulated = (low + high) / 2, np.zeros(days)
            for rng in np.random.default_rng(0).spawn(_REPLICATIONS):
                times, start, end = _simulate(past, spells, abandon, middle, rng)
                waited = np.where(np.isnan(start), end, start) - times
                simulated += np.bincount(past.day.repeat(past.calls), waited, days) / _REPLICATIONS
            low, high = np.where(simulated < observed, [middle, high], [low, middle])
        if not 1 / _MISFIT_RATIO < (ratio := simulated.sum() / observed.sum()) < _MISFIT_RATIO:
            warn(
                "The model misses its own report: with the report's agents, callers wait "
                f"{ratio:.1f} times as long as it shows. Do not rely on its waits. Check what the "
                "column of agents counts, and the units of the times.",
                MisfitWarning,
            )
        lost = _ABSENCE_IN_CALLS * low.mean()
        self.notes.append(
            f"To give the report's waits, its agents must be away for {lost:.0%} as long as they "
            f"work. The plan allows for that, in absences as long as "
            f"{_ABSENCE_IN_CALLS:.0f} calls, and counts agents as the report does."
        )
        return low

    def _replication(
        self,
        staffing: Staffing,
        state: StartingState | None,
        draws: xr.Dataset,
        rng: np.random.Generator,
    ) -> Replication:
        if state is not None or staffing.skills is not None:
            raise ValueError("Skills and a starting state need a fit of a log of single calls.")
        calendar, unit = self.calendar, self._unit
        dates, day = calendar.dates.open, calendar.day
        slot, length = Clock("s", calendar.origin).wall(calendar.start) % DAY, calendar.hours * 3600
        cells = Cells(dates[day], slot, length, 0 * length)
        expected = expected_calls(self._volume, SeasonalProfile(unit), draws, cells, rng)
        expected *= calendar.dates.factors[day]
        handling = unit / draws["service"].to_numpy()
        abandon = draws["abandon"].to_numpy() / unit if "abandon" in draws else 0 * handling

        def simulate(
            draw: int, rng: np.random.Generator
        ) -> tuple[Floats, Floats, Floats, Integers]:
            template = rng.integers(len(self._talk_factors), size=len(dates))
            talk = handling[draw] * self._talk_factors[template][day]
            work = _Workload(calendar.start, calendar.end, day, rng.poisson(expected[draw]), talk)
            times = _simulate(work, staffing.spells, abandon[draw], self._absent[template], rng)
            return *times, np.zeros(len(times[0]), np.int64)

        return simulate
