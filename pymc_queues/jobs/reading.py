"""From the files and flags of a command to the log that it works on."""

import dataclasses
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_queues.arguments.counting import Counting
from pymc_queues.logs import windows
from pymc_queues.logs.clock import SECONDS, as_dates
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.volumes.counts import as_report, require_dated
from pymc_queues.logs.volumes.holidays import country_code
from pymc_queues.readers.covariates import read_covariates
from pymc_queues.readers.intervals.report import is_interval_report, missing_note, read_report
from pymc_queues.readers.reading import read_visits
from pymc_queues.readers.rosters.roster import read_roster

FORMAT_FLAGS = "time_unit", "columns", "dayfirst", "time_zone", "decimal", "encoding"
_SHORTEST_CLOSURE = 3600  # seconds; hours that end on the half hour may trim less from any log
_NETCDF = b"\x89HDF"
_LEAST_MISSING_CALLS = 20
_MOST_WHILE_CLOSED = 0.1  # of the rate at which calls are answered while open


def read_files(arguments: Namespace) -> QueueLog:
    servers = getattr(arguments, "servers", None)
    return read_visits(list(arguments.files), servers=servers, **call_options(arguments)).log


def reading_options(arguments: Namespace, *names: str) -> dict[str, Any]:
    """A reader's keywords: `invalid`, and the flags in `names`."""
    invalid = "drop" if arguments.drop_invalid else "raise"
    return {name: getattr(arguments, name) for name in names} | {"invalid": invalid}


def call_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords for reading calls, or a report by interval."""
    where: dict[str, list[str]] = {}
    for column, value in arguments.where or ():
        where.setdefault(column, []).append(value)
    return reading_options(arguments, *FORMAT_FLAGS, "duration_unit") | {"where": where}


def is_report(path: Path, arguments: Namespace) -> bool:
    return is_interval_report(path, arguments.columns, arguments.encoding)


def read_report_file(arguments: Namespace) -> IntervalReport:
    if len(arguments.files) > 1:
        longer = ", or give a longer history with --counts" * hasattr(arguments, "counts")
        raise ValueError(f"A report by interval must be one file. Put all its rows in one{longer}.")
    if arguments.group:
        raise ValueError(
            "A report by interval takes no --group. Choose a queue like this: --where Queue=Sales."
        )
    report = read_report(arguments.files[0], **call_options(arguments))[0]
    return dataclasses.replace(report, notes=(*report.notes, *missing_note(report)))


def read_counts(arguments: Namespace) -> tuple[QueueLog | IntervalReport, IntervalReport]:
    """All that the files hold, and the calls of the dates and hours that the flags ask for."""
    whole: QueueLog | IntervalReport
    if not is_report(arguments.files[0], arguments):
        require_dated(files_name(arguments), whole := read_files(arguments))
        days = select_calls(whole, arguments)
        return whole, dataclasses.replace(as_report(days), notes=days.notes)
    require_dated(files_name(arguments), whole := read_report_file(arguments))
    report = whole.select(dates) if (dates := listed(arguments.date)) else whole
    if arguments.hours and not (kept := report._within(*arguments.hours)).all():
        if not kept.any():
            raise ValueError("The report has no calls in those hours. Check it, and --hours.")
        report = report._keep(kept)
    return whole, report


def counting_option(arguments: Namespace, time_unit: str | None) -> Counting:
    """The rule of --counting, in a log's unit."""
    in_seconds = Counting.checked(arguments.counting, arguments.short_abandon, 1)
    return in_seconds.scaled(1 / SECONDS[time_unit or "s"])


def calendar_options(arguments: Namespace) -> tuple[str | None, pd.DatetimeIndex | None]:
    """The country and the holidays, checked."""
    if arguments.country is not None:
        country_code(arguments.country)
    own = listed(arguments.holiday)
    return arguments.country, as_dates("--holiday", own) if own else None


def read_roster_file(arguments: Namespace) -> Roster | None:
    """The roster of --roster. It may come from another system, so only the date flags apply."""
    if arguments.roster is None:
        return None
    return read_roster(arguments.roster, **reading_options(arguments, "dayfirst", "time_zone"))


def read_covariates_file(arguments: Namespace, say: Callable[[str], None]) -> pd.DataFrame | None:
    """It will `say` how each covariate was read."""
    if arguments.covariates is None:
        return None
    frame = read_covariates(arguments.covariates, dayfirst=arguments.dayfirst)
    for note in frame.attrs.pop("notes"):
        say(note)
    return frame


def is_saved_fit(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_NETCDF)) == _NETCDF


def files_name(arguments: Namespace) -> str:
    """What a report calls the files."""
    first, *others = (printable(path.name) for path in arguments.files)
    if len(others) > 1:
        return f"{first} and {len(others)} more files"
    return " and ".join([first, *others])


def listed(values: list[str] | None) -> list[str] | None:
    """The items of a flag that may be repeated, and may have commas."""
    return values and ",".join(values).split(",")


def select_calls(whole: QueueLog, arguments: Namespace) -> QueueLog:
    """The days, hours and groups that the flags ask for.

    Opening hours are inferred from the whole log, as all days and groups show them best.
    """
    dates = listed(arguments.date)
    log = whole.select(date=dates, group=arguments.group) if dates or arguments.group else whole
    if arguments.hours:
        return log.daily(*arguments.hours)
    if (days := _in_opening_hours(whole)) is None:
        return log
    days.notes += ("The opening hours were found from the calls. Set others with --hours.",)
    if not (dates or arguments.group):
        return days
    try:
        return days.select(date=dates, group=arguments.group)
    except ValueError:
        raise ValueError(
            "The calls show that the centre was closed on a --date, or whenever this --group "
            "called. Choose others, or give the hours with --hours."
        ) from None


def _in_opening_hours(log: QueueLog) -> QueueLog | None:
    """The log in its opening hours, if it is dated and clearly closes at times."""
    if log.origin is None or log.time_unit is None:
        return None
    try:
        days = log.open_hours()
    except ValueError:  # too few calls
        return None
    assert days.origin is not None
    unit = SECONDS[log.time_unit]
    hours = days.windows + (days.origin - log.origin).total_seconds() / unit
    open_time = np.diff(windows.intersect(hours, log.windows)).sum()
    closed_time = np.diff(log.windows).sum() - open_time
    is_open = windows.contain(hours, log.arrival[~np.isnan(log.start)], closed=True)
    if not open_time or closed_time * unit < _SHORTEST_CLOSURE:
        return None
    missing = is_open.sum() * closed_time / open_time
    closes = missing >= _LEAST_MISSING_CALLS and (~is_open).sum() <= _MOST_WHILE_CLOSED * missing
    return days if closes else None
