"""A review, from reading the calls to writing the files. Only --against loads PyMC."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

from pymc_queues.jobs import reading
from pymc_queues.jobs.outputs import Writers, require_unread, require_writable, write_all
from pymc_queues.jobs.progress import step
from pymc_queues.jobs.review_inputs import ReviewInputs, read_inputs, targets_of
from pymc_queues.jobs.sampling import silence_pymc, warnings_printed
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.review.tables import review_calls, review_intervals
from pymc_queues.logs.review.targets import ReviewTargets
from pymc_queues.reports.review.page import page_of
from pymc_queues.reports.review.sheets import tables_of, write_workbook
from pymc_queues.reports.review.tables import print_report
from pymc_queues.reports.review.text import ReviewReport, describe_source
from pymc_queues.reports.sheets import write_csv

if TYPE_CHECKING:
    from pymc_queues.jobs.plan_folder import PlanFolder
    from pymc_queues.planning.review.comparison import Comparison

_TABLES = "days", "hours", "day_hours", "types", "agents", "repeats", "against", "causes", "dropped"
_FILES = "report.html", "review.xlsx", *(f"{name}.csv" for name in _TABLES)


def run(arguments: Namespace, console: Console) -> None:
    outputs = [arguments.out / name for name in _FILES]
    require_writable(outputs)
    require_unread(outputs, [*arguments.files, arguments.roster], "review")
    if (arguments.out / "fit.nc").exists():
        raise ValueError(
            f"{printable(arguments.out, 300)} holds a fit, whose days.csv and report.html the "
            "review would replace. Choose another --out."
        )
    with warnings_printed(console) as warnings:
        with step(console, "Reading the files"):
            plan = _read_plan(arguments.against)
            inputs = read_inputs(arguments)
        source, period, duty = inputs.source, inputs.period, inputs.duty
        targets = targets_of(arguments, source, plan.options if plan else {})
        if isinstance(source, QueueLog):
            review = review_calls(source, period, targets, duty, inputs.is_open, inputs.callers)
        else:
            review = review_intervals(source, period, duty, inputs.is_open)
        name = reading.files_name(arguments)
        described = describe_source(name, inputs.whole, inputs.roster, inputs.notes)
        console.print("\n".join(line for line in described if line not in warnings))
        seed = arguments.seed or 0
        comparison = _compare(plan, inputs, targets, seed, console) if plan else None
    notes = [*([duty.note] if duty else []), *(plan.notes if plan else ())]
    report = ReviewReport(
        name, inputs.whole, review, targets, comparison, described, notes, list(warnings)
    )
    with step(console, "Saving"):
        paths = _save(arguments.out, report, outputs)
    print_report(console, report)
    console.print(f"\nOpen {printable(paths[0], 500)}. Beside it are ", end="")
    console.print(", ".join(path.name for path in paths[1:]) + ".")


def _read_plan(path: Path | None) -> "PlanFolder | None":
    if path is None:
        return None
    from pymc_queues.jobs.plan_folder import read_plan_folder

    return read_plan_folder(path)


def _compare(
    plan: "PlanFolder", inputs: ReviewInputs, targets: ReviewTargets, seed: int, console: Console
) -> "Comparison":
    reviewed, planned = inputs.period.clock.dates(inputs.period.days), plan.days["date"]
    if (dates := reviewed[reviewed.isin(planned[plan.days["calls"] > 0])]).empty:
        raise ValueError(
            f"The plan is for {planned.min():%Y-%m-%d} to {planned.max():%Y-%m-%d}, and the calls "
            f"are from {reviewed[0]:%Y-%m-%d} to {reviewed[-1]:%Y-%m-%d}, so they share no open "
            "day. Give the calls of the plan's days, or leave out --against."
        )
    with step(console, "Loading PyMC and the plan's fit"):
        from pymc_queues.planning.review.comparison import compare
        from pymc_queues.planning.scheduling.duty_table import staffing_of

        silence_pymc()
        problem = plan.problem(dates)
    with step(console, "Simulating the days as planned and as they were"):
        # Shifts list those who are to be on duty, but a rota also those who will be absent.
        absent = 0.0 if plan.staff is None else problem.targets.shrinkage
        staffing = staffing_of(plan.duty, problem)._replace(absent=absent)
        return compare(problem, plan.days, staffing, inputs.source, inputs.duty, targets, seed)


def _save(out: Path, report: ReviewReport, stale: list[Path]) -> list[Path]:
    page = page_of(report)
    writers: Writers = {
        out / "report.html": lambda path: path.write_text(page, "utf-8", errors="replace"),
        out / "review.xlsx": partial(write_workbook, report),
        **{out / f"{name}.csv": partial(write_csv, x) for name, x in tables_of(report).items()},
    }
    write_all(writers, stale)
    return list(writers)
