"""The command's network of queues: its fit, its checks and its report."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pymc as pm
import xarray as xr
from rich.console import Console
from scipy import stats

import pymc_queues as pq
from pymc_queues.distributions.network.complete_records import CompleteRecords
from pymc_queues.distributions.network.distribution import records_of
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.network.conjugate import conjugate_fit
from pymc_queues.jobs.progress import step
from pymc_queues.jobs.sampling import sample
from pymc_queues.logs.labels import printable, spreadsheet_frame, write_for_excel
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.reports import network as text
from pymc_queues.reports.flags import in_terms_of_flags
from pymc_queues.reports.process.text import NO_ADVICE

type Files = dict[str, Callable[[Path], object]]

_CHECKED_VISITS, _FIRST_LOOK, _MOST_REPLICATES = 10_000_000, 20, 200
_FAR = 4.0  # in half widths of the replicates' middle 90%


class Fitted(NamedTuple):
    fit: xr.DataTree
    model: pm.Model
    check: PredictiveCheck
    holds: bool


def _is_far(check: PredictiveCheck) -> bool:
    failed = check.table[~check.table["passed"]]
    middle, half = (failed["upper"] + failed["lower"]) / 2, (failed["upper"] - failed["lower"]) / 2
    return bool((abs(failed["observed"] - middle) > _FAR * half).any())


def _holds(check: PredictiveCheck, replicates: int) -> bool:
    """Whether it passes, but for narrow failures where there are checks enough to expect some."""
    chance, count = max(0.01, 2 / (replicates + 1)), len(check.table)
    allowed = stats.binom.ppf(0.99, count, chance) if count * chance >= 0.3 else 0
    return (~check.table["passed"]).sum() <= allowed and not _is_far(check)


def _fit(tasks: TaskLog, arguments: Namespace, console: Console, may_give_up: bool) -> Fitted | str:
    try:
        with step(console, "Building a network of queues"):
            model = pq.models.network(tasks, servers=arguments.servers, by_class=False)
    except ValueError as error:
        if not may_give_up:
            raise
        reason = printable(in_terms_of_flags(error), 300).partition(". ")[0].rstrip(".")
        return f"since a network of queues cannot be fitted ({reason})"
    records, seed = records_of(model["network"]), arguments.seed
    is_conjugate = isinstance(tasks, ActivityLog) and isinstance(records, CompleteRecords)
    with step(console, "Sampling" if is_conjugate else "Compiling the model, and sampling"):
        if is_conjugate:
            fit = conjugate_fit(model, arguments.draws, np.random.default_rng(seed))
        else:
            fit = sample(model, arguments.draws, seed, chains=4, progressbar=False)
    most = int(np.clip(_CHECKED_VISITS // len(records.kinds), _FIRST_LOOK, _MOST_REPLICATES))
    with step(console, "Checking the network against the log"):
        for replicates in sorted({_FIRST_LOOK if may_give_up else most, most}):
            if _is_far(check := pq.check(fit, model, replicates, random_seed=seed)):
                break
    return Fitted(fit, model, check, _holds(check, replicates))


def fit(tasks: TaskLog, arguments: Namespace, console: Console, may_give_up: bool) -> Fitted | str:
    """The network, or why it was given up. Its warnings are shown only if it is kept."""
    if not may_give_up:
        return _fit(tasks, arguments, console, False)
    with warnings.catch_warnings(record=True) as caught:
        found = _fit(tasks, arguments, console, True)
    if isinstance(found, str):
        return found
    if not found.holds:
        failed, count = (~found.check.table["passed"]).sum(), len(found.check.table)
        return f"since a network of queues (--model network) fails {failed} of its {count} checks"
    for one in caught:
        warnings.showwarning(one.message, one.category, one.filename, one.lineno)
    return found


def report(found: Fitted, arguments: Namespace, within: float | None, console: Console) -> Files:
    fit, model, check, holds = found
    if arguments.servers is None:
        console.print("The servers are as the log shows them, or else 1. --servers gives others.")
    table = text.station_table(fit, model)
    text.print_stations(console, table, fit, model)
    console.print(f"\n{check!r}")
    if holds and not check.passed:
        console.print(
            "Among so many checks, that many narrow failures are to be expected by chance."
        )
    with step(console, "Finding where servers help, and drawing the network"):
        if holds:
            text.print_decisions(console, fit, model, within, arguments.confidence)
        else:
            console.print(NO_ADVICE)
        figure = pq.plots.network(fit, model).figure
    stations = spreadsheet_frame(table.assign(time_unit=check.log.time_unit))
    return {
        "stations.csv": partial(write_for_excel, stations, float_format="%.5g"),
        "network.png": partial(figure.savefig, format="png", dpi=130, bbox_inches="tight"),
    }
