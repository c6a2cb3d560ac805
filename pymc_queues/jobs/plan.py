"""A plan, from reading the history to writing the files."""

import logging
import multiprocessing
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from rich.console import Console

import pymc_queues as pq
from pymc_queues.arguments.cores import usable_cores
from pymc_queues.families.common.calendar import wanted_dates
from pymc_queues.families.common.covariates import Covariates
from pymc_queues.jobs.history import History, read_history
from pymc_queues.jobs.outputs import require_writable
from pymc_queues.jobs.progress import step
from pymc_queues.logs.clock import SECONDS, as_dates
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.labels import printable
from pymc_queues.messages import (
    ConvergenceWarning,
    QueueWarning,
    warn,
)
from pymc_queues.reports.flags import in_terms_of_flags
from pymc_queues.reports.plan.text import Answer, print_answer, what_was_read

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from pymc_queues.families.common.calendar import Calendar

_FILES = ("report.html", "plan.xlsx", "fit.nc")
_TABLES = ("requirements", "shifts", "days", "plan_days", "dropped")
_USUAL_SHIFTS = (8 * 3600, 4 * 3600)
_SHORT_RUN, _LONG_RUN = {"tune": 200, "draws": 200}, {"tune": 400, "draws": 800}


def run(arguments: Namespace, console: Console) -> None:
    outputs = [arguments.out / name for name in (*_FILES, *(f"{name}.csv" for name in _TABLES))]
    require_writable(outputs)
    for path in filter(None, (*arguments.files, arguments.roster, arguments.covariates)):
        # A saved fit may stay where it is, since it is written back the same.
        if path.resolve() in map(Path.resolve, outputs) and path.name != "fit.nc":
            raise ValueError(f"The plan would be written over {path}. Choose another --out.")
    with _warnings_printed(console) as cautions:
        with step(console, "Reading the files" if arguments.files else "Simulating three weeks"):
            calls = None if arguments.files else _simulated_calls(arguments.seed)
            history = read_history(arguments, calls)
        holidays = arguments.holiday and ",".join(arguments.holiday).split(",")
        read = what_was_read(history.name, history.whole, history.fitted, history.roster)
        read += history.notes
        console.print("\n".join(read))
        assert history.fitted.dates is not None
        special = as_dates("--holiday", holidays or [])
        wanted = wanted_dates(history.fitted.dates, history.dates, dict(arguments.adjust), special)
        if history.covariates is not None and not history.saved:
            Covariates(history.covariates, history.fitted.dates.unique()).planned(wanted.open)
        answer, fit = _plan(arguments, history, holidays, console)
    answer = answer._replace(read=read, cautions=cautions)
    with step(console, "Saving"):
        paths = _save(arguments.out, answer, fit, calls)
    print_answer(console, answer)
    console.print(f"\nOpen {printable(paths[0], 500)}. Beside it are ", end="")
    console.print(", ".join(path.name for path in paths[1:]) + ".")


def _simulated_calls(seed: int | None) -> pd.DataFrame:
    from pymc_queues.jobs.demo import simulated_calls

    return simulated_calls(seed)


@contextmanager
def _warnings_printed(console: Console) -> Iterator[list[str]]:
    """Each is printed once as it comes, and kept for the page."""
    said: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if (text := printable(in_terms_of_flags(str(message)), 800)) not in said:
            said.append(text)
            console.print(f"Warning: {text}", style="bold")

    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = show
        yield said


def _plan(
    arguments: Namespace, history: History, holidays: list[str] | None, console: Console
) -> tuple[Answer, "xr.DataTree"]:
    # Bad files and dates have been reported by now, with no wait for these to load.
    with step(console, "Loading PyMC and building the model"):
        from pymc_queues.fitting.saving import with_model
        from pymc_queues.planning.scheduling.shifts import Shifts
        from pymc_queues.prediction.simulators import calendar_of, history_of

        logging.getLogger("pymc").setLevel(logging.ERROR)  # the report says it in plain words
        model, adjust = _model(history, holidays), dict(arguments.adjust)
        calendar = calendar_of(history_of(model), history.dates, adjust)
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
    _require_possible(model, options, unit)

    seeds = np.random.default_rng(arguments.seed).integers(2**31, size=3).tolist()
    with _last_week_meanwhile(arguments, history, holidays, seeds[0]) as last_week:
        fit = _fit(history, model, seeds[1], console)
        fit.attrs["time_unit"] = history.fitted.time_unit
        with step(console, "Trying rosters in the simulator"):
            options |= {"shifts": shifts, "adjust": adjust, "most_agents": arguments.most_agents}
            options["covariates"] = history.covariates
            plan = pq.planning.schedule(
                fit, history.dates, model, roster=history.later, random_seed=seeds[2], **options
            )
        with step(console, "Trying the model on the last week, fitted without it"):
            tried = last_week()
    lately = _lately(history, model, within / unit)
    answer = Answer(history.name, plan, arguments, unit, tried, lately, history.whole.dropped)
    return answer, with_model(fit, model)


def _fit(history: History, model: "pm.Model", seed: int, console: Console) -> "xr.DataTree":
    """The saved fit, or a short run, or a longer one if the chains of that disagree."""
    from pymc_queues.families.workforce.convergence import doubts_about

    if history.saved:
        fit = history.saved[0]
    else:
        console.print("\nCompiling and fitting the model, which takes a minute or more.")
        fit = _sample(model, seed, **_SHORT_RUN)
        if doubts_about(fit):
            console.print("The chains have not settled yet, so they run again, for longer.")
            fit = _sample(model, seed + 1, **_LONG_RUN)
    if doubts := doubts_about(fit):
        warn(
            f"The draws of the fit are unreliable: {doubts}. Fit the log again with another "
            "--seed, and see whether the plan changes.",
            ConvergenceWarning,
        )
    return fit


def _sample(model: "pm.Model", seed: int, tune: int, draws: int) -> "xr.DataTree":
    import pymc as pm

    options = {"chains": 2, "cores": usable_cores(), "compute_convergence_checks": False}
    fit = pm.sample(model=model, tune=tune, draws=draws, random_seed=seed, **options)
    if fit["posterior"].sizes["draw"] < draws:  # PyMC returns early on Ctrl-C
        raise KeyboardInterrupt
    return fit


def _model(history: History, holidays: list[str] | None) -> "pm.Model":
    if history.saved:
        return history.saved[1]
    covariates = history.covariates
    if not isinstance(history.fitted, IntervalReport):
        return pq.models.workforce(history.fitted, history.past, holidays, covariates=covariates)
    if holidays:
        raise ValueError(
            "--holiday needs a log of single calls. With a report, leave past holidays out of the "
            "file, and scale later ones with --adjust."
        )
    return pq.models.intervals(history.fitted, covariates=covariates)


def _usual_shifts(calendar: "Calendar") -> list[str]:
    """A day too short for these is one shift."""
    spans = np.diff(calendar.spans(calendar.stretch))[:, 0].clip(900)
    return [f"{x:g}s" for x in (*_USUAL_SHIFTS, *np.unique(spans[spans < min(_USUAL_SHIFTS)]))]


def _require_possible(model: "pm.Model", options: dict[str, float], unit: float) -> None:
    """What needs no fit to be refused."""
    from pymc_queues.families.workforce.history import centre_of
    from pymc_queues.planning.scheduling.daily_targets import Goals

    goals, centre = Goals.checked(unit, **options), centre_of(model)
    if centre and len(centre.rings):
        share = np.mean(centre.rings <= goals.within)
        if share < max(goals.service_level, goals.floor):
            raise ValueError(
                f"No staffing meets the target. Even when an agent was free, only {share:.0%} of "
                f"the log's calls were answered in {goals.within:g} s, as they ring first. Allow a "
                "longer wait in --target."
            )


@contextmanager
def _last_week_meanwhile(
    arguments: Namespace, history: History, holidays: list[str] | None, seed: int
) -> Iterator[Callable[[], pd.DataFrame | str]]:
    """Yields what waits for the backtest, and gives its table or why there is none."""
    from pymc_queues.fitting.worker import LocalPool
    from pymc_queues.prediction.last_week import can_spare_a_week, last_week

    if history.saved or arguments.no_backtest or not can_spare_a_week(history.fitted):
        reason = "--no-backtest was given" if arguments.no_backtest else "it takes two weeks"
        reason = "the plan is from a saved fit" if history.saved else reason
        yield lambda: f"The model was not tried on the last week, as {reason}."
        return
    others, pool = set(multiprocessing.active_children()), LocalPool(1)
    given = history.fitted, history.past, holidays, arguments.target[1], seed, history.covariates
    future = pool.submit(last_week, *given)

    def wait() -> pd.DataFrame | str:
        if (error := future.exception()) is None:
            return future.result()
        warn(text := f"The model could not be tried on the last week: {error}", QueueWarning)
        return text

    try:
        yield wait
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown(cancel_futures=True)


def _lately(history: History, model: "pm.Model", within: float) -> tuple[float, float] | None:
    """The hours on duty and the service level of the log's last seven days."""
    from pymc_queues.families.workforce.history import centre_of, time_on_duty
    from pymc_queues.logs.measures import measures_of

    if (centre := centre_of(model)) is None:
        return None
    duty = centre.duty
    recent = duty.day_numbers > duty.day_numbers[-1] - 7
    seconds = time_on_duty(duty.shifts.start, duty.shifts.end, duty.windows, duty.window_day)
    level = measures_of(centre.log, recent[duty.day].astype(np.int64), 2, within)[1, 1]
    return float(seconds[recent].sum() / 3600), float(level)


def _save(out: Path, answer: Answer, fit: "xr.DataTree", calls: pd.DataFrame | None) -> list[Path]:
    """No earlier file is replaced until all new ones are written."""
    from pymc_queues.fitting.storage import replacing, write_fit
    from pymc_queues.reports.plan.page import page_of
    from pymc_queues.reports.plan.sheets import tables_of, write_csv, write_workbook

    tables = tables_of(answer) | ({} if calls is None else {"simulated_calls": calls})
    paths = [out / name for name in _FILES]
    paths += [out / f"{name}.csv" for name in tables]
    out.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        page, workbook, saved, *others = (stack.enter_context(replacing(path)) for path in paths)
        page.write_text(page_of(answer), encoding="utf-8", errors="replace")
        write_workbook(answer, workbook)
        write_fit(fit, saved)
        for table, path in zip(tables.values(), others, strict=True):
            write_csv(table, path)
    return paths
