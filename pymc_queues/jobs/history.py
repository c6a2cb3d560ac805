"""The inputs of a plan: the calls or the report by interval, a roster, and the dates."""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.families.common.calendar import require_soon_after
from pymc_queues.jobs import reading
from pymc_queues.logs.clock import as_dates, in_seconds, localize
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.volumes.counts import as_report, by_half_hour, require_dated
from pymc_queues.logs.workforce.half_hours import days_of
from pymc_queues.messages import DataWarning, MisfitWarning, warn
from pymc_queues.readers.intervals.report import read_report
from pymc_queues.readers.queue_log import read_log
from pymc_queues.reports.unusual import unusual_notes

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

_LEAST_ROSTERED_DAYS = 10
_LEAST_WEEKS = 2
_SHORTEST_INTERVAL = 900  # seconds


class History(NamedTuple):
    """`past` and `later` are --roster, if it is to be fitted and if it is to be evaluated.

    `earlier` are the longer records from which the days' calls are learned.
    """

    name: str
    whole: QueueLog | IntervalReport
    fitted: QueueLog | IntervalReport
    dates: pd.DatetimeIndex
    roster: Roster | None
    past: Roster | None
    later: Roster | None
    notes: list[str]
    covariates: pd.DataFrame | None
    earlier: tuple[IntervalReport, ...] = ()
    saved: "tuple[xr.DataTree, pm.Model] | None" = None


def read_history(arguments: Namespace, calls: pd.DataFrame | None) -> History:
    """From the files, or else from simulated `calls`."""
    files, notes = arguments.files, list[str]()
    whole: QueueLog | IntervalReport
    if calls is None and reading.is_saved_fit(files[0]):
        return _saved_history(arguments)
    reports = [path for path in files if reading.is_report(path, arguments)]
    longer = [*filter(None, [arguments.counts])]
    if 0 < len(reports) < len(files):  # counts beside the calls
        arguments.files, longer = [x for x in files if x not in reports], [*reports, *longer]
    if reports and len(reports) == len(files):
        whole = _read_report(arguments)
        fitted: QueueLog | IntervalReport = _open_intervals(whole, arguments, notes)
    else:
        whole = reading.read_files(arguments) if calls is None else read_log(calls)
        fitted = _open_days(whole, arguments)
        if arguments.handling or arguments.patience:
            raise ValueError(
                "--handling and --patience are for counts that lack them. A log of single calls "
                "shows its own, so leave them out. For a what-if, give a change: --handling -10%."
            )
    dates = _dates_of(fitted).unique()
    if not arguments.date:
        for text in unusual_notes(fitted, *reading.calendar_options(arguments)):
            warn(text, DataWarning)
    weeks = _weeks_to_fit(fitted, arguments.weeks, arguments.most_calls)
    recent = dates[dates > dates[-1] - pd.Timedelta(weeks=weeks)]
    if len(recent) < len(dates):
        notes.append(
            f"The days' calls are learned from all {len(dates):,} days, and the rest from the last "
            f"{weeks} weeks. Set others with --weeks and --most-calls."
        )
    roster, past = reading.read_roster_file(arguments), None
    rostered = _rostered_dates(roster, whole)
    if len(covered := recent[recent.isin(rostered)]) and isinstance(fitted, IntervalReport):
        notes.append("The roster's past days are not used, as a report has its own agents.")
    elif len(covered) >= min(len(recent), _LEAST_ROSTERED_DAYS):
        if len(covered) < len(recent):
            notes.append(f"Only the {len(covered)} days that the roster covers are fitted.")
        past, recent = roster, covered
    elif len(covered):
        notes.append(
            f"The roster covers only {len(covered)} of the log's days, so who was on duty is "
            "inferred from the calls instead."
        )
    planned = _planned_dates(arguments, dates[-1], rostered)
    later = roster if planned.isin(rostered).any() else None
    if roster and not later and not len(covered):
        raise ValueError(
            f"The roster has none of the log's days or of the plan's: {roster!r}. Check its dates, "
            "or choose the plan's with --from and --to."
        )
    earlier = [_longer_counts(path, arguments, recent[-1], notes) for path in longer]
    if len(recent) < len(dates):
        earlier.insert(0, as_report(fitted) if isinstance(fitted, QueueLog) else fitted)
        fitted = fitted.select(date=recent)
    name = reading.files_name(arguments) if calls is None else "Simulated weeks"
    covariates = reading.read_covariates_file(arguments, notes.append)
    return History(
        name, whole, fitted, planned, roster, past, later, notes, covariates, (*earlier,)
    )


def _weeks_to_fit(fitted: QueueLog | IntervalReport, most_weeks: int, most_calls: int) -> int:
    """A large centre's last weeks are enough for a fit, and earlier ones would only slow it."""
    if isinstance(fitted, IntervalReport):
        return most_weeks
    dates, calls = _dates_of(fitted), np.diff(np.searchsorted(fitted.arrival, fitted.windows))[:, 0]
    since = np.bincount((dates[-1] - dates).days // 7, calls).cumsum()
    return min(max(int((since <= most_calls).sum()), _LEAST_WEEKS), most_weeks)


def _longer_counts(
    path: Path, arguments: Namespace, last: pd.Timestamp, notes: list[str]
) -> IntervalReport:
    """It may come from another system, so only the date flags apply."""
    options = reading.reading_options(arguments, "dayfirst", "time_zone")
    report, name = read_report(path, **options)[0], printable(path.name)
    require_dated(name, report)
    dates = _dates_of(report).unique()
    notes.append(
        f"{name} adds the counts of {len(dates):,} days from {dates[0]:%Y-%m-%d} to "
        f"{dates[-1]:%Y-%m-%d}, for the forecast. Rows dropped from it: {len(report.dropped):,}"
    )
    if (later := dates[dates > last]).size:
        warn(
            f"{name} has {len(later):,} days after the log's last, from {later[0]:%Y-%m-%d} on, "
            "which are not used. Give the log's calls for them too.",
            DataWarning,
        )
    return report


def _saved_history(arguments: Namespace) -> History:
    """A saved fit has its own log and model, so only flags about later days apply."""
    from pymc_queues.families.base import family_of
    from pymc_queues.fitting.saving import load

    name = reading.files_name(arguments)
    of_the_fit = "date", "hours", "group", "where", "holiday", "country", "counts"
    flags = [x for x in (*of_the_fit, "handling", "patience") if vars(arguments)[x]]
    if flags or arguments.files[1:]:
        raise ValueError(
            "A saved fit has its own log, so leave out "
            f"{f'--{flags[0]}' if flags else 'the other files'}. "
            "For a what-if, use --adjust or --handling -10%; to fit again, give the log."
        )
    with warnings.catch_warnings(action="ignore"):  # they were given when it was fitted
        warnings.simplefilter("always", MisfitWarning)
        fit, model = load(arguments.files[0])
    if model is None:
        raise ValueError(
            f"{name} has draws, but not the log and the model that a plan needs. Give the log "
            "itself, or save the fit with pq.save."
        )
    fitted = family_of(model).history()
    roster, last = reading.read_roster_file(arguments), _dates_of(fitted)[-1]
    rostered = _rostered_dates(roster, fitted)
    planned = _planned_dates(arguments, last, rostered)
    if roster and not planned.isin(rostered).any():
        raise ValueError(
            f"The roster has none of the plan's days: {roster!r}. Check its dates, or choose the "
            "plan's with --from and --to."
        )
    notes = ["The saved fit is used as it is."]
    covariates = reading.read_covariates_file(arguments, notes.append)
    saved = fit, model
    return History(
        name, fitted, fitted, planned, roster, None, roster, notes, covariates, (), saved
    )


def _dates_of(history: QueueLog | IntervalReport) -> pd.DatetimeIndex:
    if history.dates is None:
        raise ValueError(
            "A plan goes by weekdays, so it needs a file with dates. For one set of numbers, use "
            "`pymc-queues staff`."
        )
    return history.dates


def _read_report(arguments: Namespace) -> IntervalReport:
    report = reading.read_report_file(arguments)
    if np.median(report.length) >= (report.day_length or np.inf) / 4:
        raise ValueError(
            "This report has a row for each day or longer, so it does not show when in the day the "
            "calls come. Export it by half hour or by hour; for the calls alone, use `pymc-queues "
            "forecast`, and for one load, `pymc-queues staff`."
        )
    if not arguments.handling and not (report.handling > 0).any():
        raise ValueError(
            "The report has no handling times. Export it with a column for them, name that with "
            "--columns handling=..., or give their mean, like --handling 240s."
        )
    return report


def _open_intervals(
    whole: IntervalReport, arguments: Namespace, notes: list[str]
) -> IntervalReport:
    _dates_of(whole)
    report = whole.select(dates) if (dates := reading.listed(arguments.date)) else whole
    is_open = report._within(*arguments.hours) if arguments.hours else report._open_rows()
    if not is_open.any():
        raise ValueError("The report has no answered calls in those hours. Check it, and --hours.")
    if not is_open.all():
        notes.append(
            f"{np.sum(~is_open):,} intervals, with {report.offered[~is_open].sum():,} calls, are "
            "outside the opening hours and are not fitted."
        )
    report = report._keep(is_open)
    seconds = np.median(in_seconds(report.length, report.time_unit))
    if seconds >= _SHORTEST_INTERVAL or not np.isnan([report.handling, report.wait]).all():
        return report
    notes.append(f"The rows of {seconds / 60:g} minutes are added up by half hour.")
    return by_half_hour(report)


def _open_days(whole: QueueLog, arguments: Namespace) -> QueueLog:
    _dates_of(whole)
    days = reading.select_calls(whole, arguments)
    return days.daily() if len(days_of(days)[0]) > len(days.windows) else days


def _rostered_dates(roster: Roster | None, history: QueueLog | IntervalReport) -> pd.DatetimeIndex:
    """The local dates on which the roster has someone come on duty."""
    if roster is None:
        return pd.DatetimeIndex([])
    assert history.origin is not None
    roster._spells(history.origin, "s")  # refuses one with no dates, or in another zone
    frame, zone = roster.to_frame(), history.origin.tz
    starts = pd.DatetimeIndex(frame["start"])
    starts = localize(starts, zone) if starts.tz is None else starts.tz_convert(zone)
    return starts.tz_localize(None).normalize().unique().sort_values()


def _planned_dates(
    arguments: Namespace, last_logged: pd.Timestamp, rostered: pd.DatetimeIndex
) -> pd.DatetimeIndex:
    """By default the later days of the roster, or else the seven days after the log."""
    rostered = rostered[rostered > last_logged]
    first = rostered[0] if len(rostered) else last_logged + pd.Timedelta(days=1)
    first = as_dates("--from", arguments.first)[0] if arguments.first else first
    last = rostered[-1] if len(rostered) and rostered[-1] >= first else first + pd.Timedelta(days=6)
    last = as_dates("--to", arguments.last)[0] if arguments.last else last
    if last < first:
        raise ValueError(
            f"--to is {last:%Y-%m-%d}, before the plan's first date, {first:%Y-%m-%d}. The log "
            f"ends on {last_logged:%Y-%m-%d}; give dates after that."
        )
    require_soon_after(last_logged, pd.DatetimeIndex([first, last]))
    return pd.date_range(first, last)
