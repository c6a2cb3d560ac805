"""Reads files and says how, with no fit. It never loads PyMC."""

from argparse import Namespace

from rich.console import Console

from pymc_queues.jobs import reading
from pymc_queues.jobs.progress import step
from pymc_queues.readers.intervals.report import is_interval_report, missing_note, read_report
from pymc_queues.readers.reading import read_visits
from pymc_queues.reports import inspection
from pymc_queues.reports.unusual import unusual_notes


def run(arguments: Namespace, console: Console) -> None:
    files, options = list(arguments.files), reading.call_options(arguments)
    calendar = reading.calendar_options(arguments)
    with step(console, "Reading"):
        if not is_interval_report(files[0], arguments.columns, arguments.encoding):
            read = read_visits(files, servers=arguments.servers, **options)
            read.table.doubts += unusual_notes(read.log, *calendar)
            lines = inspection.of_log(reading.files_name(arguments), read, arguments.rows)
        else:
            lines = []
            for file in files:
                report, table = read_report(file, **options)
                table.doubts += missing_note(report) + unusual_notes(report, *calendar)
                lines += inspection.of_report(report, table, arguments.rows)
    console.print("\n".join(lines).rstrip())
