"""Trials of a model of a report by interval, which shows far less than a log of calls."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.calendar import RECENT_WEEKS, Calendar, Wanted
from pymc_queues.families.common.seasons import future_factors
from pymc_queues.families.common.simulator import Play, Simulator
from pymc_queues.families.common.what_ifs import as_fitted
from pymc_queues.kernels.workforce.levels import CREW_LEVELS, QUEUE_LEVELS
from pymc_queues.kernels.workforce.simulation import Agents, Calls, Habits, Patience, run_centre
from pymc_queues.logs.clock import SECONDS, Clock
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.spells import Spells, stack
from pymc_queues.logs.workforce.duty import earlier_spells, in_seconds
from pymc_queues.messages import MisfitWarning, warn
from pymc_queues.simulate.workforces import closing_times

_LONGEST_INTERVAL = 7200
_ABSENCE_IN_CALLS, _MOST_ABSENT = 3.0, 0.6  # an absence's mean length, and its chance after a call
_REPLAYS, _HALVINGS, _PRIOR_CALLS, _PLAIN_MISS = 6, 7, 400, 1.5


def require_plannable(report: IntervalReport) -> None:
    if report.dates is None:
        raise ValueError("A plan needs a report with dates. Add a column of them to the file.")
    if np.median(in_seconds(report.length, report.time_unit)) > _LONGEST_INTERVAL:
        raise ValueError(
            "The report's rows are over two hours long, so it does not show when in the day the "
            "calls come. Export it by half hour."
        )
    if not (report.handling > 0).any():
        raise ValueError("The report has no handling times. Export it with a column for them.")


def report_calendar(report: IntervalReport, wanted: Wanted) -> Calendar:
    """A date has the intervals that were open on at least half of the last such weekdays."""
    assert report.origin is not None
    assert report.time_of_day is not None
    rows = pd.DataFrame(
        {
            "date": report.dates,
            "opens": in_seconds(report.time_of_day, report.time_unit),
            "length": in_seconds(report.length, report.time_unit),
        }
    )[report._open_rows()]
    clock, parts = Clock("s", report.origin), []
    for day, date in enumerate(wanted.open):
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
    return Calendar(report.origin, wanted, start, end, days.astype(np.int64))


class _Work(NamedTuple):
    """One entry for each interval, in seconds."""

    start: Floats
    end: Floats
    day: Integers
    calls: Integers
    handling: Floats


def _play(
    work: _Work, spells: Spells, abandon: float, absent: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Alike agents and exponential times. `absent` is each day's chance of an absence in
    a call's length of time, as breaks fall due whether or not an agent is busy."""
    times = np.sort(rng.uniform(work.start.repeat(work.calls), work.end.repeat(work.calls)))
    size, count, level = len(times), len(spells.start), np.ones(len(QUEUE_LEVELS))
    closes, alike = closing_times(np.c_[work.start, work.end], times), np.zeros(size, np.int64)
    patience, talk = rng.standard_exponential((2, size))
    talk, after = talk * work.handling.repeat(work.calls), rng.random((size, 2))
    day = work.day.repeat(work.calls)
    calls = Calls(times, closes, patience, talk, np.zeros(size), after, alike, alike, day)
    own, takes = np.ones((count, 4)), np.ones((count, 1), bool)
    earlier = earlier_spells(spells.agent) if any(spells.agent) else np.empty(0, np.int64)
    agents = Agents(spells.start, spells.end, spells.end, np.ones(count), own, takes, earlier)
    habits = Habits(
        Patience(np.empty(0), np.full((1, 1), abandon), level),
        np.array([np.inf, np.inf, 1 / (_ABSENCE_IN_CALLS * work.handling.mean())]),
        np.c_[1 - absent, 0 * absent, absent, absent / work.handling.mean()],
        np.ones((len(QUEUE_LEVELS), len(CREW_LEVELS), 4)),
        level,
        np.zeros(1),
        0.0,
        np.inf,
    )
    start, end, _ = run_centre(rng, calls, agents, habits)
    return times, start, end


class ReportSimulator(Simulator):
    """A later day has the handling time and the absences of one of the recent days."""

    def __init__(self, report: IntervalReport, calendar: Calendar, posterior: xr.Dataset) -> None:
        super().__init__(calendar, posterior)
        assert report.dates is not None
        posterior = as_fitted(posterior)  # what follows is held against the report
        self._report, self._unit = report, SECONDS[report.time_unit or "s"]
        self.mean_talk = self._unit / float(posterior["service"].mean())
        self._rows = report._open_rows() & (
            report.dates > report.dates[-1] - pd.Timedelta(weeks=RECENT_WEEKS)
        )
        start, length, handling = (
            in_seconds(x[self._rows], report.time_unit)
            for x in (report.start, report.length, report.handling)
        )
        day, answered = pd.factorize(report.dates[self._rows])[0], report.answered[self._rows]
        handling = np.where(handling > 0, handling, self.mean_talk)
        past = _Work(start, start + length, day, report.offered[self._rows], handling)
        totals, counts = (np.bincount(day, x) for x in (answered * handling, answered))
        self._slowness = (totals / self.mean_talk + _PRIOR_CALLS) / (counts + _PRIOR_CALLS)
        self.notes.append(
            "A report by interval does not show single calls. So it is assumed that every agent "
            "takes every call, that handling times are exponential and include wrap-up, and that "
            "calls come evenly within an interval. The chances may therefore be too high."
        )
        abandon = float(posterior["abandon"].mean()) / self._unit if "abandon" in posterior else 0
        self.notes.append(
            "Patience is assumed to be exponential, and the mean wait to be over all calls."
            if abandon
            else "The report has no waits, so nobody is assumed to hang up. That is cautious."
        )
        self._absent = self._learn_absences(past, abandon)

    def _learn_absences(self, past: _Work, abandon: float) -> Floats:
        """For each recent day, the chance that gives the total wait which the report shows."""
        report, days = self._report, len(self._slowness)
        if report.agents is None or not abandon or not (report.agents[self._rows] > 0).any():
            self.notes.append(
                "It takes both agents and waits to show how much of their time agents are away, "
                "and the report lacks one. So agents on duty are assumed never to take a break: "
                "add all breaks with shrinkage."
            )
            return np.zeros(days)
        agents = pd.Series(report.agents[self._rows]).ffill().bfill().to_numpy()
        whole = np.diff(np.round(np.cumsum(agents)), prepend=0).astype(np.int64)
        start, end = stack(past.start, past.end, whole)
        order = np.argsort(start, kind="stable")
        spells = Spells(start[order], end[order], np.full(len(start), None))
        waits = np.nan_to_num(report.wait[self._rows]) * self._unit * past.calls
        seen, low, high = np.bincount(past.day, waits), np.zeros(days), np.full(days, _MOST_ABSENT)
        for _ in range(_HALVINGS):
            middle, played = (low + high) / 2, np.zeros(days)
            for rng in np.random.default_rng(0).spawn(_REPLAYS):
                times, start, end = _play(past, spells, abandon, middle, rng)
                waited = np.where(np.isnan(start), end, start) - times
                played += np.bincount(past.day.repeat(past.calls), waited, days) / _REPLAYS
            low, high = np.where(played < seen, [middle, high], [low, middle])
        if not 1 / _PLAIN_MISS < played.sum() / seen.sum() < _PLAIN_MISS:
            warn(
                f"The model misses its own report: with the report's agents, callers wait "
                f"{played.sum() / seen.sum():.1f} times as long as it shows. Do not rely on its "
                "waits. Check what the column of agents counts, and the units of the times.",
                MisfitWarning,
            )
        lost = _ABSENCE_IN_CALLS * low.mean()
        self.notes.append(
            f"To give the report's waits, its agents must be away for {lost:.0%} as long as they "
            f"work. The plan allows for that, in absences as long as "
            f"{_ABSENCE_IN_CALLS:.0f} calls, and counts agents as the report does."
        )
        return low

    def _player(
        self, spells: Spells, gap: float, draws: xr.Dataset, rng: np.random.Generator
    ) -> Play:
        calendar, unit, fitted = self.calendar, self._unit, self._report.dates
        assert fitted is not None
        dates, day = calendar.wanted.open, calendar.day
        of_day = Clock("s", calendar.origin).wall(calendar.start) % 86_400 / unit
        slot = abs(of_day[:, None] - draws["interval"].to_numpy()).argmin(axis=1)
        rates = future_factors(draws, fitted, dates, rng)[:, day, slot]
        rates *= draws["arrival"].to_numpy()[:, None] * calendar.wanted.factors[day]
        shape = draws["burstiness"].to_numpy()[:, None] ** -2
        expected = rates * (calendar.end - calendar.start) / unit
        expected *= rng.gamma(shape, 1 / shape, rates.shape)
        handling = unit / draws["service"].to_numpy()
        abandon = draws["abandon"].to_numpy() / unit if "abandon" in draws else 0 * handling

        def once(draw: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
            like = rng.integers(len(self._slowness), size=len(dates))
            calls, talk = rng.poisson(expected[draw]), handling[draw] * self._slowness[like][day]
            work = _Work(calendar.start, calendar.end, day, calls, talk)
            return _play(work, spells, abandon[draw], self._absent[like], rng)

        return once
