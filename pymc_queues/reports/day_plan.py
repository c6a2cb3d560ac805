"""The staffing that ``--target`` and ``--asa`` ask for."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from rich.console import Console

import pymc_queues as pq
from pymc_queues.arguments.counting import Counting
from pymc_queues.arguments.service_levels import as_arguments, calls_counted
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.events import equal_parts
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.workforce.shrinkage import not_talking_share
from pymc_queues.reports.figure import busiest_window, thinned

_CONFIDENCE, _USUAL_SECONDS = 0.9, 20
_INTERVAL_SECONDS, _TIMES_PER_INTERVAL = 1800, 15


class StaffingTargets(NamedTuple):
    level: tuple[float, float] | None  # a percentage, and seconds
    asa: float | None  # in seconds
    counting: Counting  # in the log's unit


class DayStaffing(NamedTuple):
    """The agents needed if the staffing never changes, and a table by half hour."""

    constant: int
    table: pd.DataFrame


def day_staffing(
    log: QueueLog, model: pm.Model, fit: xr.DataTree, wanted: StaffingTargets, seed: int | None
) -> DayStaffing:
    """The half hours are those of the busiest window, at the rates of its hidden paths."""
    assert log.time_unit is not None
    unit, subset = SECONDS[log.time_unit], thinned(fit)
    percent, seconds = wanted.level or (0, _USUAL_SECONDS)
    targets: dict[str, Any] = {"service_level": percent / 100, "within": seconds / unit}
    targets |= {"confidence": _CONFIDENCE, "asa": wanted.asa and wanted.asa / unit}
    targets |= as_arguments(wanted.counting)
    posterior = subset["posterior"].to_dataset()
    rates = {name: posterior[name] for name in ("arrival", "service", "abandon")}
    switching = {name: posterior[name] for name in ("holding", "jump") if name in posterior}
    constant = np.max(pq.planning.staffing(**rates, **targets, **switching).servers)

    window = log.windows[[busiest_window(log)]]
    intervals = max(1, round(np.ptp(window) * unit / _INTERVAL_SECONDS))
    times = equal_parts(window, 2 * intervals * _TIMES_PER_INTERVAL)[0, 1::2]
    states = pq.sample_environment(subset, times, model=model, random_seed=seed)
    by_interval = {name: _interval_means(rate.isel(state=states)) for name, rate in rates.items()}
    length = float(np.ptp(window)) / intervals
    plan = pq.planning.day_plan(**by_interval, **targets, interval=length, start=window[0, 0])
    table = plan.table()
    for edge in ("start", "end"):
        if log.origin is None:
            minutes = np.round(table[edge] * unit / 60).astype(int)
            table[edge] = [f"{m // 60:02d}:{m % 60:02d}" for m in minutes]
        else:
            table[edge] = (log.origin + pd.to_timedelta(table[edge] * unit, "s")).dt.round("s")
    return DayStaffing(int(constant), table)


def _interval_means(rate: xr.DataArray) -> xr.DataArray:
    return rate.drop_vars("state").coarsen(time=_TIMES_PER_INTERVAL).mean()


def print_staffing(
    console: Console, plan: DayStaffing, wanted: StaffingTargets, log: QueueLog
) -> None:
    servers, aims = plan.table["servers"], []
    if wanted.level:
        calls = calls_counted(wanted.counting, SECONDS[log.time_unit or "s"])
        aims.append(f"answer {wanted.level[0]:g}% of {calls} within {wanted.level[1]:g} s")
    if wanted.asa:
        aims.append(f"keep the average speed of answer within {wanted.asa:g} s")
    console.print(f"\nTo {' and '.join(aims)}, with {_CONFIDENCE:.0%} confidence:", style="bold")
    console.print(f"  with the same staffing throughout, {plan.constant} agents serving;")
    console.print(
        f"  in each half hour of a day like this one, {servers.min()} to {servers.max()} serving, "
        f"{servers.mean():.1f} on average."
    )


def print_shrinkage(console: Console, log: QueueLog, plan: DayStaffing) -> None:
    """Say what the plan leaves out, and how much of the agents' time the log shows that to be."""
    console.print("These numbers leave out wrap-up and breaks, so schedule more.", style="bold")
    if not len(log._calls_taken()[0]):
        console.print("  The log names no agents, so it cannot tell how much time those take.")
    elif math.isnan(share := not_talking_share(log, Roster.from_log(log))):
        console.print("  Nobody in the log waited, so it cannot tell how much time those take.")
    else:
        console.print(
            f"  While callers waited, {share:.0%} of the agents at work were not talking: they "
            "were\n  wrapping up, away for up to 30 minutes, or kept for other types of call."
        )
        if 0.005 <= share < 1:
            scheduled = math.ceil(plan.constant / (1 - share) - 1e-9)
            console.print(f"  At that share, {plan.constant} serving take {scheduled} scheduled.")
