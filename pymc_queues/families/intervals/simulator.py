"""The simulator of `models.intervals`. It assumes what a report does not show of single calls."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arguments.aliases import Date, Dates
from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.calendar import Calendar, plan_dates
from pymc_queues.families.common.simulator import (
    Calls,
    OneDay,
    Replication,
    Simulator,
    Staffing,
    StartingState,
)
from pymc_queues.families.common.volumes.days import DailyVolume
from pymc_queues.families.common.volumes.fitted_days import SeasonalProfile
from pymc_queues.families.common.volumes.intervals import expected_calls
from pymc_queues.families.common.what_ifs import as_fitted
from pymc_queues.families.intervals.absences import Absences, Outcomes, Replay, Workload, simulate
from pymc_queues.families.intervals.one_day import ReportDay
from pymc_queues.logs.clock import SECONDS, Clock, in_seconds
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.volumes.calendar import CentreCalendar
from pymc_queues.logs.volumes.counts import RECENT_WEEKS
from pymc_queues.messages import Argument, Message, MisfitWarning, warn

_PRIOR_CALLS, _MOST_CALLS, _LEAST_DAYS = 400, 150_000, 5
_USUAL_WITHIN = 20.0  # seconds
_MISFIT_RATIO, _MISFIT_LEVEL = 1.5, 0.04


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


class ReportSimulator(Simulator):
    """A later day has the handling time and the absences of one of the recent days."""

    def __init__(
        self, report: IntervalReport, volume: DailyVolume, calendar: Calendar, posterior: xr.Dataset
    ) -> None:
        self._unit = SECONDS[report.time_unit or "s"]
        super().__init__(calendar, posterior, (volume, SeasonalProfile(self._unit)))
        assert report.dates is not None
        posterior = as_fitted(posterior)  # what follows is calibrated to the report
        self._mean_talk = self._unit / float(posterior["service"].mean())
        since = report.dates[-1] - pd.Timedelta(weeks=RECENT_WEEKS)
        rows = report._open_rows() & (report.dates > since)
        # A large centre's last days are enough, and more would only slow the simulations.
        from_then = pd.Series(report.offered * rows).groupby(report.dates).sum()[::-1].cumsum()
        kept = max(int((from_then <= _MOST_CALLS).sum()), _LEAST_DAYS)
        is_open = from_then.diff().fillna(from_then) > 0
        recent = report._keep(rows := rows & report.dates.isin(from_then[is_open].index[:kept]))
        times = report.start[rows], recent.length, recent.handling
        start, length, handling = (in_seconds(x, report.time_unit) for x in times)
        day, answered = pd.factorize(recent.dates)[0], recent.answered
        handling = np.where(handling > 0, handling, self.mean_talk)
        past = Workload(start, start + length, day, recent.offered, handling)
        totals, counts = (np.bincount(day, x) for x in (answered * handling, answered))
        self._talk_factors = (totals / self.mean_talk + _PRIOR_CALLS) / (counts + _PRIOR_CALLS)
        self.notes.append(
            "A report by interval does not show single calls. So it is assumed that every agent "
            "takes every call, that handling times are exponential and include wrap-up, and that "
            "calls come evenly within an interval."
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
        self._absences = self._fit_absences(recent, past, abandon)

    def _fit_absences(self, report: IntervalReport, past: Workload, abandon: float) -> Absences:
        """Those that reproduce the report's service level and waits."""
        unknown = np.full(len(report), np.nan)
        level = unknown if report.service_level is None else report.service_level
        waits = report.wait * self._unit if (report.wait > 0).any() else unknown
        observed = Outcomes(level * past.calls, waits * past.calls)
        if report.agents is None or not (report.agents > 0).any() or np.isnan(observed).all():
            self.never_away = True
            self.notes.append(
                "It takes the agents, and a service level or waits, to show how much of their "
                "time agents are away, and the report lacks that. So agents on duty are assumed "
                "never to take a break: add all breaks with " + Message.about("shrinkage", ".")
            )
            return Absences(np.zeros(len(self._talk_factors)))
        within = _USUAL_WITHIN if report.within is None else report.within * self._unit
        absences, drawn = Replay(past, report.agents, abandon, within).fit(observed)
        self.notes.append(_compared(observed, drawn, past.calls, within))
        if report.within is None and report.service_level is not None:
            self.notes.append(
                f"The report's service level is taken to be of all calls, within {within:g} s. For "
                'another wait, put it in the name of the column, like "Service level 30 s".'
            )
        away = absences.length * absences.chance.mean()
        self.notes.append(
            f"To give those, agents must be away for {away:.0%} as long as they work, and "
            f"{absences.idle_factor:g} times as often while idle. The plan allows for that, and "
            "counts agents as the report does."
        )
        return absences

    def one_day(
        self, draws: xr.Dataset, seen: tuple[Floats, Integers], rng: np.random.Generator
    ) -> OneDay:
        handling, abandon = self._rates(draws)
        template = rng.integers(len(self._talk_factors), size=len(handling))
        absences = self._absences._replace(chance=self._absences.chance[template])
        return ReportDay(self.rows, handling, self._talk_factors[template], abandon, absences)

    def _rates(self, draws: xr.Dataset) -> tuple[Floats, Floats]:
        """By draw, the mean handling time and the rate of abandonment, in seconds."""
        handling, unit = self.handling_factor * self._unit / draws["service"].to_numpy(), self._unit
        return handling, draws["abandon"].to_numpy() / unit if "abandon" in draws else 0 * handling

    def _replication(
        self,
        staffing: Staffing,
        state: StartingState | None,
        factors: Floats,
        draws: xr.Dataset,
        rng: np.random.Generator,
    ) -> Replication:
        if state is not None or staffing.skills is not None:
            raise ValueError("Skills and a starting state need a fit of a log of single calls.")
        rows, day = self.rows, self.rows.day
        expected = expected_calls(*self._volumes, draws, rows.cells, rng) * factors
        handling, abandon = self._rates(draws)

        def replicate(draw: int, rng: np.random.Generator, unavailable: Floats) -> Calls:
            template = rng.integers(len(self._talk_factors), size=len(rows.dates.open))
            talk = handling[draw] * self._talk_factors[template][day]
            work = Workload(rows.start, rows.end, day, rng.poisson(expected[draw]), talk)
            absences = self._absences._replace(chance=self._absences.chance[template])
            spells = staffing.spells
            spells = spells.take(~staffing.draw_absences(rng)) if staffing.absent else spells
            times = simulate(work, spells, abandon[draw], absences, rng, unavailable)
            return *times, np.zeros(len(times[0]), np.int64)

        return replicate


def _compared(observed: Outcomes, drawn: Outcomes, calls: Integers, within: float) -> str:
    """A note that sets the replay beside the report, which is also a warning if they differ."""
    ours, theirs, differ = [], [], False
    for field, seen, simulated in zip(Outcomes._fields, observed, drawn, strict=True):
        if not (known := ~np.isnan(seen)).any():
            continue
        real, replayed = (x[known].sum() / calls[known].sum().clip(1) for x in (seen, simulated))
        form = "a mean wait of {:.3g} s"
        if field == "in_time":
            form = f"{{:.1%}} answered in {within:g} s"
            differ |= abs(replayed - real) > _MISFIT_LEVEL
        else:
            differ |= not real / _MISFIT_RATIO < replayed < real * _MISFIT_RATIO
        theirs.append(form.format(real))
        ours.append(form.format(replayed))
    note = (
        f"The report's last days had {' and '.join(theirs)}. In simulation they have "
        f"{' and '.join(ours)}."
    )
    if differ:
        warn(
            f"The model misses its own report. {note} Do not rely on its waits. Check what the "
            "columns of agents and of the service level count, and the units of the times.",
            MisfitWarning,
        )
    return note
