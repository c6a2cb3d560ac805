"""The inputs of a plan: the calls or the report by interval, a roster, and the dates."""

import dataclasses
import warnings
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.jobs import reading
from pymc_queues.logs.clock import as_dates, localize
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.workforce.duty import days_of
from pymc_queues.messages import MisfitWarning
from pymc_queues.readers.intervals.report import is_interval_report, missing_note, read_report
from pymc_queues.readers.queue_log import read_log

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

_LEAST_ROSTERED_DAYS = 10
_NETCDF = b"\x89HDF"


class History(NamedTuple):
    """`past` and `later` are --roster, if it is to be fitted and if it is to be evaluated."""

    name: str
    whole: QueueLog | IntervalReport
    fitted: QueueLog | IntervalReport
    dates: pd.DatetimeIndex
    roster: Roster | None
    past: Roster | None
    later: Roster | None
    notes: list[str]
    covariates: pd.DataFrame | None
    saved: "tuple[xr.DataTree, pm.Model] | None" = None


def read_history(arguments: Namespace, calls: pd.DataFrame | None) -> History:
    """From the files, or else from simulated `calls`."""
    files, notes = arguments.files, list[str]()
    whole: QueueLog | IntervalReport
    if calls is None and _is_saved_fit(files[0]):
        return _saved_history(arguments)
    if calls is None and is_interval_report(files[0], arguments.columns, arguments.encoding):
        whole = _read_report(arguments)
        fitted: QueueLog | IntervalReport = _open_intervals(whole, arguments, notes)
    else:
        whole = reading.read_files(arguments) if calls is None else read_log(calls)
        fitted = _open_days(whole, arguments)
    dates = _dates_of(fitted).unique()
    recent = dates[dates > dates[-1] - pd.Timedelta(weeks=arguments.weeks)]
    if len(recent) < len(dates):
        notes.append(f"Only the last {arguments.weeks} weeks are fitted. Set others with --weeks.")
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
    if len(recent) < len(dates):
        fitted = fitted.select(date=recent)
    name = reading.files_name(arguments) if calls is None else "Simulated weeks"
    covariates = reading.read_covariates_file(arguments)
    return History(name, whole, fitted, planned, roster, past, later, notes, covariates)


def _is_saved_fit(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_NETCDF)) == _NETCDF


def _saved_history(arguments: Namespace) -> History:
    """A saved fit has its own log and model, so only flags about later days apply."""
    from pymc_queues.families.base import family_of
    from pymc_queues.fitting.saving import load

    name = reading.files_name(arguments)
    flags = [x for x in ("date", "hours", "group", "where", "holiday") if vars(arguments)[x]]
    if flags or arguments.files[1:]:
        raise ValueError(
            "A saved fit has its own log, so leave out "
            f"{f'--{flags[0]}' if flags else 'the other files'}. "
            "To scale a later date, use --adjust; to fit again, give the log."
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
    notes, covariates = ["The saved fit is used as it is."], reading.read_covariates_file(arguments)
    saved = fit, model
    return History(name, fitted, fitted, planned, roster, None, roster, notes, covariates, saved)


def _dates_of(history: QueueLog | IntervalReport) -> pd.DatetimeIndex:
    if history.dates is None:
        raise ValueError(
            "A plan goes by weekdays, so it needs a file with dates. For one set of numbers, use "
            "`pymc-queues staff`."
        )
    return history.dates


def _read_report(arguments: Namespace) -> IntervalReport:
    if len(arguments.files) > 1:
        raise ValueError("A report by interval must be one file. Put all its rows in one.")
    if arguments.group:
        raise ValueError(
            "A report by interval takes no --group. Choose a queue like this: --where Queue=Sales."
        )
    report = read_report(arguments.files[0], **reading.call_options(arguments))[0]
    if np.median(report.length) >= (report.day_length or np.inf) / 4:
        raise ValueError(
            "This report has a row for each day or longer, so it does not show when in the day the "
            "calls come. Export it by half hour or by hour; for one load, use `pymc-queues staff`."
        )
    return dataclasses.replace(report, notes=(*report.notes, *missing_note(report)))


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
    return report._keep(is_open)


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
    return pd.date_range(first, last)
