"""Reads files and says how, with no fit. It never loads PyMC."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import pandas as pd
from rich.console import Console

from pymc_queues.jobs import reading
from pymc_queues.jobs.progress import step
from pymc_queues.readers.intervals.report import is_interval_report, missing_note, read_report
from pymc_queues.readers.reading import read_visits
from pymc_queues.readers.rosters.roster import read_one
from pymc_queues.readers.task_log import read_tasks
from pymc_queues.reports import inspection
from pymc_queues.reports.unusual import unusual_notes

_SHORTEST_USUAL_SHIFT = pd.Timedelta(hours=1)


def run(arguments: Namespace, console: Console) -> None:
    reading.calendar_options(arguments)
    with step(console, "Reading"):
        if is_interval_report(arguments.files[0], arguments.columns, arguments.encoding):
            lines = _of_reports(arguments)
        else:
            lines = _of_any_other(arguments)
    console.print("\n".join(lines).rstrip())


def _of_reports(arguments: Namespace) -> list[str]:
    lines, calendar = [], reading.calendar_options(arguments)
    for file in arguments.files:
        report, table = read_report(file, **reading.call_options(arguments))
        table.doubts += missing_note(report) + unusual_notes(report, *calendar)
        lines += inspection.of_report(report, table, arguments.rows)
    return lines


def _of_any_other(arguments: Namespace) -> list[str]:
    """A file that is of no kind gets the error of a log, which is the likeliest."""
    options = reading.call_options(arguments)
    try:
        read = read_visits(list(arguments.files), servers=arguments.servers, **options)
    except ValueError:
        if lines := _of_each(_of_process_log, arguments) or _of_each(_of_roster, arguments):
            return lines
        raise
    # A network's events also read as those of one queue, with most of them dropped.
    if read.log.layout == "events" and (lines := _of_each(_of_process_log, arguments)):
        return lines
    read.table.doubts += unusual_notes(read.log, *reading.calendar_options(arguments))
    return inspection.of_log(reading.files_name(arguments), read, arguments.rows)


def _of_each(describe: Callable[[Path, Namespace], list[str]], arguments: Namespace) -> list[str]:
    """Nothing, unless all the files are of that kind. With --where, a queue's log is meant."""
    with suppress(ValueError):
        if not arguments.where and all(each := [describe(x, arguments) for x in arguments.files]):
            return [line for lines in each for line in lines]
    return []


def _of_process_log(file: Path, arguments: Namespace) -> list[str]:
    log, table = read_tasks(file, **reading.reading_options(arguments, *reading.FORMAT_FLAGS))
    # Among events, a departure need not name the last station.
    is_network = len(log.stations) > 1 or "station" in table.roles
    return inspection.of_tasks(log, table, arguments.rows) if is_network else []


def _of_roster(file: Path, arguments: Namespace) -> list[str]:
    """A log that lacks a column may have names, starts and ends too, but its rows are short."""
    roster, table = read_one(file, **reading.reading_options(arguments, *reading.FORMAT_FLAGS))
    spells = roster.to_frame()
    if spells["start"].dtype.kind != "M":
        return []
    is_long = (spells["end"] - spells["start"]).median() >= _SHORTEST_USUAL_SHIFT
    is_round = (spells["start"].dt.floor("5min") == spells["start"]).all()
    is_staffed = is_round or (is_long and "agent" in table.roles)
    return inspection.of_roster(roster, table, arguments.rows) if is_staffed else []
