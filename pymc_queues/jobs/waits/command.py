"""Runs `pymc-queues waits`."""

from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np
from rich.console import Console

import pymc_queues as pq
from pymc_queues.jobs import reading
from pymc_queues.jobs.outputs import (
    Writers,
    fit_writer,
    require_unread,
    require_writable,
    write_all,
)
from pymc_queues.jobs.progress import step
from pymc_queues.jobs.sampling import sample, silence_pymc, warnings_printed
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import ConvergenceWarning, MisfitWarning, warn
from pymc_queues.reports.sheets import write_csv
from pymc_queues.reports.waits.page import page_of
from pymc_queues.reports.waits.text import (
    WaitsReport,
    describe_log,
    misfits,
    print_report,
    tables_of,
)

_TABLES = "classes", "hours", "what_if", "backtest", "now", "dropped"
_DRAWS, _REPLAYED_CUSTOMERS = 500, 500_000


def run(arguments: Namespace, console: Console) -> None:
    outputs = [arguments.out / x for x in ("report.html", "fit.nc", *(f"{x}.csv" for x in _TABLES))]
    require_writable(outputs)
    require_unread(outputs, arguments.files, "report")
    if (arguments.out / "days.csv").exists():
        raise ValueError(
            f"{printable(arguments.out, 300)} holds another command's files, which these would "
            "replace. Choose another --out."
        )
    with warnings_printed(console) as warnings:
        with step(console, "Reading the files"):
            whole, log = _read(arguments)
        described = describe_log(reading.files_name(arguments), whole, log)
        console.print("\n".join(described))
        report, fit = _analyse(arguments, log, console)
        for text in misfits(report):
            warn(text, MisfitWarning)
    report = report._replace(inputs=described, warnings=list(warnings), dropped=whole.dropped)
    with step(console, "Saving"):
        page = page_of(report)
        writers: Writers = {
            outputs[0]: lambda path: path.write_text(page, "utf-8", errors="replace"),
            **fit,
        }
        writers |= {
            Path(arguments.out, f"{name}.csv"): partial(write_csv, x)
            for name, x in tables_of(report).items()
        }
        write_all(writers, outputs)
    print_report(console, report)
    console.print(f"\nOpen {printable(outputs[0], 500)}. Beside it are ", end="")
    console.print(", ".join(path.name for path in list(writers)[1:]) + ".")


def _read(arguments: Namespace) -> tuple[QueueLog, QueueLog]:
    """All hours are kept unless flags choose some, as the model learns when nobody is taken."""
    if reading.is_saved_fit(arguments.files[0]) or reading.is_report(arguments.files[0], arguments):
        raise ValueError(
            f"{reading.files_name(arguments)} is no log of single customers. Give a file with a "
            "row for each, that says when they arrived and when they were taken."
        )
    log = whole = reading.read_files(arguments)
    if (dates := reading.listed(arguments.date)) or arguments.group:
        log = log.select(date=dates, group=arguments.group)
    return whole, log.daily(*arguments.hours) if arguments.hours else log


def _analyse(arguments: Namespace, log: QueueLog, console: Console) -> tuple[WaitsReport, Writers]:
    rng = np.random.default_rng(arguments.seed)
    with step(console, "Loading PyMC and building the model"):
        from pymc_queues.families.base import family_of
        from pymc_queues.families.waits.fitted import FittedQueue
        from pymc_queues.jobs.waits.backtest import backtest
        from pymc_queues.planning.wait_what_ifs import changed_queue, replayed, target_times
        from pymc_queues.prediction.waits import fitted_queue

        silence_pymc()
        model = pq.models.waits(log)
        # A mistyped class is reported before the fit.
        rough = FittedQueue.approximate(model["start_rate"].tag.wait_data[0], 1, rng)
        changes = arguments.demand, arguments.capacity, arguments.order
        rough.what_if(*changes)
        times = target_times(rough, arguments.targets)
    with step(console, "Sampling"):
        fit = sample(model, _DRAWS, int(rng.integers(2**31)), chains=2, progressbar=False)
    if problems := family_of(model).convergence_problems(fit):
        warn(
            f"The draws of the fit are unreliable: {'; '.join(problems)}. Try another --seed.",
            ConvergenceWarning,
        )
    fit.attrs["time_unit"], draws = (
        log.time_unit or "",
        int(np.clip(_REPLAYED_CUSTOMERS / len(log), 10, 50)),
    )
    fitted, what_if, seed = fitted_queue(fit, model, draws), None, rng.integers(2**62)
    with step(console, "Replaying the log"):
        classes, hours = replayed(fitted, arguments.targets, draws, np.random.default_rng(seed))
        if changes != (1.0, 1.0, None):
            changed = changed_queue(fitted, *changes)
            what_if = replayed(changed, arguments.targets, draws, np.random.default_rng(seed))[0]
    with step(console, "Trying the model on the last quarter of the log, fitted without it"):
        tried = backtest(log, rng)
    now = pq.live_waits(fit, log, model, draws=2000, random_seed=rng)
    tables = classes.assign(target=times), hours, what_if, tried, now
    report = WaitsReport(reading.files_name(arguments), log, *tables, log.dropped)
    return report, fit_writer(arguments.out / "fit.nc", fit, model)
