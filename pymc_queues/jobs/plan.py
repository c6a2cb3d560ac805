"""A plan, from reading the history to writing the files."""

import shutil
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from rich.console import Console

import pymc_queues as pq
from pymc_queues.arguments.counting import Counting
from pymc_queues.families.common.calendar import plan_dates
from pymc_queues.families.common.covariates import Covariates
from pymc_queues.jobs import plan_files
from pymc_queues.jobs.demo import simulated_calls
from pymc_queues.jobs.history import History, read_history
from pymc_queues.jobs.outputs import (
    Writers,
    fit_writer,
    write_all,
)
from pymc_queues.jobs.plan_folder import in_unit
from pymc_queues.jobs.progress import step
from pymc_queues.jobs.reading import calendar_options, reading_options
from pymc_queues.jobs.sampling import fit_for_forecasts, silence_pymc, warnings_printed
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.rota.staff import Staff
from pymc_queues.logs.volumes.calendar import CentreCalendar
from pymc_queues.logs.volumes.counts import count_table
from pymc_queues.logs.volumes.holidays import holiday_table
from pymc_queues.logs.workforce.concurrency import refuse_simultaneous_contacts
from pymc_queues.messages import MisfitWarning, QueueWarning, warn
from pymc_queues.readers.rosters.staff import read_staff
from pymc_queues.reports.flags import in_terms_of_flags
from pymc_queues.reports.plan.tables import print_report
from pymc_queues.reports.plan.text import PlanReport, describe_input

if TYPE_CHECKING:
    import pymc as pm

    from pymc_queues.families.base import Family

_TARGETS = ("confidence", "mean_wait", "occupancy", "floor", "shrinkage", "asa")
_PASSED_ON = (
    *_TARGETS,
    "counting",
    "short_abandon",
    "starts",
    "least_agents",
    "most_agents",
    "handling_factor",
    "shift_weeks",
    "breaks",
)

type Builder = Callable[..., "pm.Model"]


def run(arguments: Namespace, console: Console) -> None:
    outputs = plan_files.checked_outputs(arguments)
    with warnings_printed(console) as warnings:
        with step(console, "Reading the files" if arguments.files else "Simulating three weeks"):
            calls = None if arguments.files else simulated_calls(arguments.seed)
            staff = _read_staff(arguments)
            history = read_history(arguments, calls)
        described = describe_input(history.name, history.whole, history.fitted, history.roster)
        described += [*history.notes, *_describe_staff(staff)]
        console.print("\n".join(described))
        if not history.saved and isinstance(history.fitted, QueueLog):
            refuse_simultaneous_contacts(history.fitted)
        assert history.fitted.dates is not None
        table = count_table(history.name, history.fitted)
        holidays = CentreCalendar(table, holiday_table(*calendar_options(arguments), table.dates))
        wanted = plan_dates(history.fitted.dates, history.dates, dict(arguments.adjust), holidays)
        if history.covariates is not None and not history.saved:
            Covariates(history.covariates, history.fitted.dates.unique()).planned(wanted.open)
        report, fit = _plan(arguments, history, staff, console)
    misfits = [text for text, category in warnings.items() if category is MisfitWarning]
    rest = [text for text in warnings if text not in misfits]
    report = report._replace(inputs=described, warnings=rest, misfits=misfits)
    with step(console, "Saving"):
        paths = plan_files.save(report, history, fit, calls, outputs)
    print_report(console, report)
    console.print(f"\nOpen {printable(paths[0], 500)}. Beside it are ", end="")
    console.print(", ".join(path.name for path in paths[1:]) + ".")
    if staff is None:
        template = printable(arguments.out / plan_files.TEMPLATE, 500)
        console.print(f"For a rota of named people, fill in {template} and give it to --staff.")


def _read_staff(arguments: Namespace) -> Staff | None:
    """It may come from another system than the calls, so only the flags for dates apply."""
    return arguments.staff and read_staff(arguments.staff, **reading_options(arguments, "dayfirst"))


def _describe_staff(staff: Staff | None) -> list[str]:
    if staff is None:
        return []
    dropped = (f"Staff, line {x.line}: {x.reason}" for x in staff.dropped.itertuples())
    lines = [repr(staff).strip("<>"), *staff.notes, *dropped]
    return [printable(in_terms_of_flags(line), 800) for line in lines]


def _plan(
    arguments: Namespace, history: History, staff: Staff | None, console: Console
) -> tuple[PlanReport, Writers]:
    """The report, and the writer of its fit."""
    # Bad files and dates have been reported by now, with no wait for these to load.
    with step(console, "Loading PyMC and building the model"):
        from pymc_queues.families.base import family_of
        from pymc_queues.planning.rotas.contracts import checked_team
        from pymc_queues.planning.scheduling.problem import in_intervals
        from pymc_queues.planning.scheduling.shifts import Shifts, usual_lengths

        silence_pymc()
        build = _builder(history, arguments)
        model = history.saved[1] if history.saved else build(history.fitted)
        family, adjust = family_of(model), dict(arguments.adjust)
        calendar = family.calendar(history.dates, adjust)
    shifts = arguments.shifts or usual_lengths(calendar)
    interval = arguments.interval and f"{arguments.interval:g}s"
    calendar = in_intervals(calendar, interval)
    allowed = Shifts.covering(calendar, shifts, arguments.starts, arguments.breaks)
    (level, within), unit = arguments.target, SECONDS[history.fitted.time_unit or "s"]
    in_seconds = {name: vars(arguments)[name] for name in _PASSED_ON}
    in_seconds |= {"service_level": level / 100, "within": within, "p_abandon": arguments.abandon}
    in_seconds["by_type"] = {kind: (x / 100, t) for kind, (x, t) in arguments.by_type.items()}
    in_seconds |= {"shifts": shifts, "adjust": adjust, "interval": interval}
    options = in_unit(in_seconds, unit)
    options |= {"covariates": history.covariates, "full_time": f"{arguments.full_time:g}s"}
    counting = Counting.checked(arguments.counting, options["short_abandon"], unit)
    _require_feasible(family, options, unit)
    if staff is not None:
        checked_team(family, calendar, staff, allowed, arguments.rest)
        options |= {"staff": staff, "rest": f"{arguments.rest:g}s"}

    seeds = np.random.default_rng(arguments.seed).integers(2**31, size=3).tolist()
    level_rule = within / unit, counting
    with _background_backtest(arguments, history, build, level_rule, seeds[0]) as last_week:
        fit = fit_for_forecasts(family, seeds[1], console, history.saved and history.saved[0])
        fit.attrs["time_unit"] = history.fitted.time_unit
        writer = fit_writer(arguments.out / "fit.nc", fit, model)
        if not history.saved:
            writer = _save_early(writer, console)
        with step(console, "Trying rosters in the simulator"):
            plan = (pq.planning.schedule if staff is None else pq.planning.rota)(
                fit, history.dates, model, roster=history.later, random_seed=seeds[2], **options
            )
        with step(console, "Trying the model on the last week, fitted without it"):
            backtest = last_week()
    recent = family.recent_performance(*level_rule)
    dropped = history.whole.dropped
    report = PlanReport(history.name, plan, arguments, unit, backtest, recent, dropped, in_seconds)
    return report, writer


def _save_early(fit: Writers, console: Console) -> Writers:
    """Save the fit before the search, and return a writer that copies it.

    Beside an earlier plan it has another name, so that the folder's files still belong together.
    """
    ((path, write),) = fit.items()
    is_taken = any((path.parent / name).exists() for name in plan_files.FILES)
    write_all({(early := path.with_name(plan_files.NEW_FIT) if is_taken else path): write})
    console.print(f"The fit is saved as {printable(early, 500)}, from which you can plan again.")
    return {path: partial(shutil.copyfile, early)}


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


def _require_feasible(family: "Family", options: dict[str, Any], unit: float) -> None:
    """Refuse the targets that no fit could make reachable."""
    from pymc_queues.planning.scheduling.daily_targets import DailyTargets

    given = {name: options[name] for name in (*_TARGETS, "service_level", "within", "p_abandon")}
    targets = DailyTargets.checked(unit, **given).with_types(options["by_type"], family.types())
    share = family.highest_service_level(within := targets.definition.within)
    if share < max(targets.service_level, targets.floor):
        raise ValueError(
            f"No staffing meets the target. Even when an agent was free, only {share:.0%} of the "
            f"log's calls were answered in {within:g} s, as they ring first. Allow a "
            "longer wait in --target."
        )


@contextmanager
def _background_backtest(
    arguments: Namespace, history: History, build: Builder, level: tuple[float, Counting], seed: int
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
    future = pool.submit(backtest_last_week, build, *split, level[0], seed, level[1])

    def wait() -> pd.DataFrame | str:
        if (error := future.exception()) is None:
            return future.result()
        warn(text := "The model could not be tried on the last week: " + str(error), QueueWarning)
        return text

    try:
        yield wait
    finally:
        pool.kill_workers()
