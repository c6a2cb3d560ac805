"""The steps of `pymc-queues today`."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from rich.console import Console

from pymc_queues.jobs.outputs import Writers, require_unread, require_writable, write_all
from pymc_queues.jobs.plan_folder import PlanFolder, read_plan_folder
from pymc_queues.jobs.progress import step
from pymc_queues.jobs.sampling import silence_pymc, warnings_printed
from pymc_queues.jobs.today.so_far import SoFar, moment, read_so_far
from pymc_queues.logs import timestamps
from pymc_queues.logs.labels import printable
from pymc_queues.messages import quietly
from pymc_queues.reports.flags import in_terms_of_flags
from pymc_queues.reports.today.tables import print_report, tables_of
from pymc_queues.reports.today.text import TodayReport

if TYPE_CHECKING:
    from pymc_queues.families.common.calendar import Calendar
    from pymc_queues.planning.intraday.result import Today

_FILES = ("report.html", "summary.csv", "intervals.csv", "changes.csv", "targets.csv")


def run(arguments: Namespace, console: Console) -> None:
    outputs = [arguments.out / name for name in _FILES]
    with warnings_printed(console) as warnings:
        folder = read_plan_folder(arguments.plan)
        if (arguments.out / "fit.nc").exists():
            raise ValueError(
                f"--out: {printable(arguments.out, 300)} holds a plan or a fit, whose page would "
                "be written over. Choose another --out."
            )
        require_writable(outputs)
        require_unread(outputs, arguments.files, "result")
        so_far = read_so_far(arguments)
        now = moment(arguments.now, so_far)
        first, last = folder.days["date"].agg(["min", "max"])
        if not first <= now < last + pd.Timedelta(days=2):  # a night shift ends on the next date
            raise _outside(
                now, arguments, f"The plan runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
            )
        with step(console, "Loading the plan's fit and simulating the rest of the day"):
            today = _assess(arguments, folder, so_far, now)
    inputs = [f"The plan: {printable(folder.path, 300)}.", *_described(so_far, today)]
    notes = [in_terms_of_flags(note) for note in (*folder.notes, *today.notes)]
    report = TodayReport(so_far.name, today, folder.options, inputs, notes, list(warnings))
    paths = _save(arguments.out, report)
    print_report(console, report)
    console.print(f"\nOpen {printable(paths[0], 500)}. Beside it are ", end="")
    console.print(", ".join(path.name for path in paths[1:]) + ".")


def _outside(now: pd.Timestamp, arguments: Namespace, why: str) -> ValueError:
    named = "--now is" if arguments.now else "With no --now, the time is that of the last call,"
    return ValueError(
        f"{named} {now:%Y-%m-%d %H:%M}, which is outside the plan. {why}. Give --now a date and a "
        "time within it, or name another plan. For a day that is over, use `pymc-queues review`."
    )


def _date_at(calendar: "Calendar", now: float, wall: pd.Timestamp) -> pd.Timestamp | str:
    """The day that is under way or will open on this date, or else why there is none."""
    (opens, closes), dates = calendar.spans(calendar.day).T, calendar.dates.open
    is_today = dates == wall.normalize()
    if (current := (now < closes) & (is_today | (opens <= now))).any():
        return dates[current][0]
    if is_today.any():
        return f"That day closes at {calendar.stamps(closes[is_today])[0]:%H:%M}"
    return f"It is open from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, but not on that date"


def _assess(arguments: Namespace, folder: PlanFolder, so_far: SoFar, wall: pd.Timestamp) -> "Today":
    # Bad files and dates have been reported by now, with no wait for PyMC to load.
    from pymc_queues.planning.intraday.assessment import Assessment, Workforce
    from pymc_queues.planning.intraday.calls import export_of

    silence_pymc()
    with quietly():
        plan = folder.problem(folder.days["date"])
    origin, rng = plan.calendar.origin, np.random.default_rng(arguments.seed)
    now = float(timestamps.seconds_since(origin, pd.DatetimeIndex([wall]))[0])
    if isinstance(date := _date_at(plan.calendar, now, wall), str):
        raise _outside(wall, arguments, date)
    within = plan.targets.definition.within
    export = export_of(so_far.calls, origin, plan.family.types(), within, now, rng)
    workforce = Workforce(folder.duty, folder.staff, folder.rest, folder.breaks)
    options = arguments.absent, arguments.draws, rng
    return Assessment(plan, date, workforce, export, now, *options).today()


def _described(so_far: SoFar, today: "Today") -> list[str]:
    if so_far.calls is None:
        return ["There are no calls yet."]
    calls, days = today.summary[["calls_so_far", "earlier_days"]]
    line = f"{so_far.name}: {calls:,} calls in today's opening hours"
    line += f", and {days} earlier day{'s' * (days > 1)} for the level of calls" * bool(days)
    notes = [printable(in_terms_of_flags(note), 800) for note in so_far.calls.notes]
    return [f"{line}.", *notes, f"Rows dropped: {so_far.dropped:,}"]


def _save(out: Path, report: TodayReport) -> list[Path]:
    from pymc_queues.reports.sheets import write_csv
    from pymc_queues.reports.today.page import page_of

    page, tables = page_of(report), tables_of(report.today)
    writers: Writers = {
        out / "report.html": lambda path: path.write_text(page, "utf-8", errors="replace"),
        **{out / f"{name}.csv": partial(write_csv, table) for name, table in tables.items()},
    }
    write_all(writers)
    return list(writers)
