"""A plan, from reading the history to writing the files."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from rich.console import Console

import pymc_queues as pq
from pymc_queues.families.common.calendar import Calendar, plan_dates
from pymc_queues.families.common.covariates import Covariates
from pymc_queues.jobs.demo import simulated_calls
from pymc_queues.jobs.history import History, read_history
from pymc_queues.jobs.outputs import (
    Writers,
    fit_writer,
    require_unread,
    require_writable,
    write_all,
)
from pymc_queues.jobs.progress import step
from pymc_queues.jobs.reading import calendar_options
from pymc_queues.jobs.sampling import fit_for_forecasts, silence_pymc, warnings_printed
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.volumes.calendar import CentreCalendar
from pymc_queues.logs.volumes.counts import count_table
from pymc_queues.logs.volumes.holidays import holiday_table
from pymc_queues.logs.workforce.concurrency import refuse_simultaneous_contacts
from pymc_queues.messages import MisfitWarning, QueueWarning, warn
from pymc_queues.reports.plan.text import PlanReport, describe_input, print_report

if TYPE_CHECKING:
    import pymc as pm

    from pymc_queues.families.base import Family

_FILES = ("report.html", "plan.xlsx", "fit.nc")
_TABLES = ("requirements", "shifts", "days", "plan_days", "dropped")
_USUAL_SHIFTS = (8 * 3600, 4 * 3600)

type Builder = Callable[..., "pm.Model"]


def run(arguments: Namespace, console: Console) -> None:
    outputs = [arguments.out / name for name in (*_FILES, *(f"{name}.csv" for name in _TABLES))]
    require_writable(outputs)
    others = arguments.roster, arguments.covariates, arguments.counts
    require_unread(outputs, [*arguments.files, *others], "plan")
    with warnings_printed(console) as warnings:
        with step(console, "Reading the files" if arguments.files else "Simulating three weeks"):
            calls = None if arguments.files else simulated_calls(arguments.seed)
            history = read_history(arguments, calls)
        inputs = describe_input(history.name, history.whole, history.fitted, history.roster)
        inputs += history.notes
        console.print("\n".join(inputs))
        if not history.saved and isinstance(history.fitted, QueueLog):
            refuse_simultaneous_contacts(history.fitted)
        assert history.fitted.dates is not None
        table = count_table(history.name, history.fitted)
        holidays = CentreCalendar(table, holiday_table(*calendar_options(arguments), table.dates))
        wanted = plan_dates(history.fitted.dates, history.dates, dict(arguments.adjust), holidays)
        if history.covariates is not None and not history.saved:
            Covariates(history.covariates, history.fitted.dates.unique()).planned(wanted.open)
        report, fit = _plan(arguments, history, console)
    misfits = [text for text, category in warnings.items() if category is MisfitWarning]
    rest = [text for text in warnings if text not in misfits]
    report = report._replace(inputs=inputs, warnings=rest, misfits=misfits)
    with step(console, "Saving"):
        paths = _save(arguments.out, report, fit, calls)
    print_report(console, report)
    console.print(f"\nOpen {printable(paths[0], 500)}. Beside it are ", end="")
    console.print(", ".join(path.name for path in paths[1:]) + ".")


def _plan(arguments: Namespace, history: History, console: Console) -> tuple[PlanReport, Writers]:
    """The report, and the writer of its fit."""
    # Bad files and dates have been reported by now, with no wait for these to load.
    with step(console, "Loading PyMC and building the model"):
        from pymc_queues.families.base import family_of
        from pymc_queues.planning.scheduling.shifts import Shifts

        silence_pymc()
        build = _builder(history, arguments)
        model = history.saved[1] if history.saved else build(history.fitted)
        family, adjust = family_of(model), dict(arguments.adjust)
        calendar = family.calendar(history.dates, adjust)
    shifts = arguments.shifts or _usual_shifts(calendar)
    Shifts.checked(shifts).require_to_cover(calendar)
    (level, within), unit = arguments.target, SECONDS[history.fitted.time_unit or "s"]
    options = {
        "service_level": level / 100,
        "within": within / unit,
        "confidence": arguments.confidence,
        "mean_wait": arguments.mean_wait and arguments.mean_wait / unit,
        "p_abandon": arguments.abandon,
        "occupancy": arguments.occupancy,
        "floor": arguments.floor,
        "shrinkage": arguments.shrinkage,
    }
    _require_feasible(family, options, unit)

    seeds = np.random.default_rng(arguments.seed).integers(2**31, size=3).tolist()
    with _background_backtest(arguments, history, build, within / unit, seeds[0]) as last_week:
        fit = fit_for_forecasts(family, seeds[1], console, history.saved and history.saved[0])
        fit.attrs["time_unit"] = history.fitted.time_unit
        with step(console, "Trying rosters in the simulator"):
            options |= {"shifts": shifts, "adjust": adjust, "most_agents": arguments.most_agents}
            options["covariates"] = history.covariates
            plan = pq.planning.schedule(
                fit, history.dates, model, roster=history.later, random_seed=seeds[2], **options
            )
        with step(console, "Trying the model on the last week, fitted without it"):
            backtest = last_week()
    recent = family.recent_performance(within / unit)
    dropped = history.whole.dropped
    report = PlanReport(history.name, plan, arguments, unit, backtest, recent, dropped)
    return report, fit_writer(arguments.out / "fit.nc", fit, model)


def _builder(history: History, arguments: Namespace) -> Builder:
    """The builder of the model of the history, or of its earlier days."""
    country, holidays = calendar_options(arguments)
    builder: Callable[..., pm.Model] = partial(pq.models.workforce, roster=history.past)
    if isinstance(history.fitted, IntervalReport):
        unit = SECONDS[history.fitted.time_unit or "s"]
        handling, patience = (x and x / unit for x in (arguments.handling, arguments.patience))
        builder = partial(pq.models.intervals, handling=handling, patience=patience)
    dated = partial(builder, country=country, holidays=holidays, covariates=history.covariates)
    return partial(dated, history=history.earlier or None)


def _usual_shifts(calendar: Calendar) -> list[str]:
    """A day too short for these is one shift."""
    spans = np.diff(calendar.spans(calendar.stretch))[:, 0].clip(900)
    return [f"{x:g}s" for x in (*_USUAL_SHIFTS, *np.unique(spans[spans < min(_USUAL_SHIFTS)]))]


def _require_feasible(family: "Family", options: dict[str, float], unit: float) -> None:
    """Refuse the targets that no fit could make reachable."""
    from pymc_queues.planning.scheduling.daily_targets import DailyTargets

    targets = DailyTargets.checked(unit, **options)
    share = family.highest_service_level(targets.within)
    if share < max(targets.service_level, targets.floor):
        raise ValueError(
            f"No staffing meets the target. Even when an agent was free, only {share:.0%} of the "
            f"log's calls were answered in {targets.within:g} s, as they ring first. Allow a "
            "longer wait in --target."
        )


@contextmanager
def _background_backtest(
    arguments: Namespace, history: History, build: Builder, within: float, seed: int
) -> Iterator[Callable[[], pd.DataFrame | str]]:
    """Start the backtest, and yield a function that waits for its table, or says why not."""
    from pymc_queues.fitting.worker import LocalPool
    from pymc_queues.prediction.backtests import backtest_last_week, split_last_week

    if history.saved or arguments.no_backtest or not (split := split_last_week(history.fitted)):
        reason = "--no-backtest was given" if arguments.no_backtest else "it takes two weeks"
        reason = "the plan is from a saved fit" if history.saved else reason
        yield lambda: f"The model was not tried on the last week, as {reason}."
        return
    pool = LocalPool(1)
    future = pool.submit(backtest_last_week, build, *split, within, seed)

    def wait() -> pd.DataFrame | str:
        if (error := future.exception()) is None:
            return future.result()
        warn(text := "The model could not be tried on the last week: " + str(error), QueueWarning)
        return text

    try:
        yield wait
    finally:
        pool.kill_workers()


def _save(out: Path, report: PlanReport, fit: Writers, calls: pd.DataFrame | None) -> list[Path]:
    from pymc_queues.reports.plan.page import page_of
    from pymc_queues.reports.plan.sheets import tables_of, write_workbook
    from pymc_queues.reports.sheets import write_csv

    page, tables = page_of(report), tables_of(report)
    tables |= {} if calls is None else {"simulated_calls": calls}
    writers: Writers = {
        out / "report.html": lambda path: path.write_text(page, "utf-8", errors="replace"),
        out / "plan.xlsx": partial(write_workbook, report),
        **fit,
        **{out / f"{name}.csv": partial(write_csv, table) for name, table in tables.items()},
    }
    write_all(writers)
    return list(writers)
