"""The text and tables that the default command prints."""

import math
import re
import shlex
from argparse import Namespace
from collections import Counter
from collections.abc import Callable

import pandas as pd
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table

from pymc_queues.arguments.counting import Counting
from pymc_queues.arguments.service_levels import calls_counted
from pymc_queues.kernels.waits import OFFERED
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.labels import printable
from pymc_queues.logs.measures import observed_measures
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.zones import describe_zone
from pymc_queues.reports.flags import in_terms_of_flags, reading_flags

_MOST_REASONS = 6

_RATES = {
    "arrival": "Arrival rate",
    "service": "Service rate",
    "abandon": "Abandon rate",
    "holding": "Rate of leaving",
}
_SHARES = {
    "p_wait": "Callers who wait",
    "p_abandon": "Callers who abandon",
    "service_level": "Answered within 20 s",
    "utilization": "Agents' utilization",
}


def state_names(states: int) -> list[str]:
    named = {1: ["all day"], 2: ["quiet", "busy"], 3: ["quiet", "normal", "busy"]}
    return named.get(states, [f"state {state + 1}" for state in range(states)])


def wait_unit(log: QueueLog) -> tuple[str, float]:
    """The unit in which waits are shown, and how many of it make one of the log's."""
    return ("s", SECONDS[log.time_unit]) if log.time_unit else ("time units", 1.0)


def number(value: float) -> str:
    """Three digits, without an exponent for ordinary sizes."""
    return f"{value:,.0f}" if 1000 <= value < 1e9 else f"{value:#.3g}".rstrip(".")


def print_log(console: Console, name: str, whole: QueueLog, log: QueueLog) -> None:
    layout = f", layout: {whole.layout}" if whole.layout else ""
    unit = whole.time_unit or "not stated (set it with --time-unit)"
    console.print(f"{name}: {len(whole):,} calls{layout}, time unit: {unit}", style="bold")
    for note in (*describe_zone(log.origin), *log.notes):
        console.print(f"  {printable(in_terms_of_flags(note), 500)}")
    console.print(f"Rows dropped: {len(whole.dropped):,}")
    reasons = Counter(whole.dropped["reason"]).most_common()
    for reason, count in reasons[:_MOST_REASONS]:
        console.print(f"  {count:,}: {printable(reason, 200)}")
    if others := sum(count for _, count in reasons[_MOST_REASONS:]):
        console.print(f"  {others:,}: other reasons")
    fitted = re.sub(r"^<QueueLog: |, [\d,]+ rows dropped|, see .notes|>$", "", repr(log))
    console.print(f"Fitting {fitted}")


def _add_row(
    table: Table, label: str, row: pd.Series, observed: float, show: Callable[[float], str] = number
) -> None:
    interval = f"{show(row['lower'])} – {show(row['upper'])}"
    in_the_log = "" if math.isnan(observed) else show(observed)
    table.add_row(label, show(row["median"]), interval, in_the_log)


def _new_table(title: str) -> Table:
    table = Table(title, box=box.SIMPLE_HEAD)
    for column in ("Estimate", "90% interval", "In the log"):
        table.add_column(column, justify="right")
    return table


def _observed(log: QueueLog, fit: xr.DataTree, counting: Counting) -> dict[str, float]:
    data = fit["constant_data"]
    return observed_measures(log, data["within"].item() if "within" in data else None, counting)


def print_fit(
    console: Console,
    log: QueueLog,
    fit: xr.DataTree,
    summary: pd.DataFrame,
    servers: int | None,
    counting: Counting = Counting(),
) -> None:
    observed = _observed(log, fit, counting)
    rates = _new_table(f"Rates per {log.time_unit or 'time unit'}")
    for name, label in _RATES.items():
        for state, state_name in enumerate(state_names(fit["posterior"].sizes["state"])):
            if f"{name}[{state}]" in summary.index:
                overall = observed.get(name, math.nan) if state == 0 else math.nan
                _add_row(rates, f"{label}, {state_name}", summary.loc[f"{name}[{state}]"], overall)
    console.print(rates)

    staffing = int(fit["constant_data"]["servers"].item())
    measures = _new_table(f"With {staffing} serving")
    unit, scale = wait_unit(log)
    wait = summary.loc["mean_wait"] * scale
    _add_row(measures, f"Mean wait ({unit})", wait, observed["mean_wait"] * scale)
    for name, label in _SHARES.items():
        if name in summary.index:
            in_the_log = observed.get(name, math.nan)
            _add_row(measures, label, summary.loc[name], in_the_log, "{:.1%}".format)
    _add_row(measures, "Mean queue length", summary.loc["mean_in_queue"], observed["mean_in_queue"])
    console.print(measures)
    if counting.rule != OFFERED:
        calls = calls_counted(counting, SECONDS[log.time_unit or "s"])
        console.print(f"The service level is a share of the {calls}.")
    console.print("The log's rates are over all states. Service is per busy agent, and")
    default = f" at {staffing},\nas the average caller met; set another with --servers"
    level = "" if servers else default
    console.print(f"abandonment per waiting caller. The measures hold the staffing fixed{level}.")
    console.print("Agents serving are talking or free to; those wrapping up or away do not count.")
    if (stable := summary.loc["P(stable)", "median"]) < 1:
        console.print(f"The queue is stable with probability {stable:.1%}; the measures assume so.")


def print_misfit(
    console: Console,
    log: QueueLog,
    fit: xr.DataTree,
    summary: pd.DataFrame,
    arguments: Namespace,
    counting: Counting = Counting(),
) -> None:
    """Say which of the log's own measures lie outside the model's intervals, and what to run."""
    observed, (unit, scale) = _observed(log, fit, counting), wait_unit(log)
    forms = {
        "mean_wait": ("the mean wait", lambda wait: f"{number(wait * scale)} {unit}"),
        "p_abandon": ("the share who abandon", "{:.1%}".format),
        "service_level": ("the share answered within 20 s", "{:.1%}".format),
    }
    lines = []
    for name, (label, show) in forms.items():
        if name in observed and not math.isnan(observed[name]):
            lower, upper = summary.loc[name, ["lower", "upper"]]
            looks_equal = show(observed[name]) in (show(lower), show(upper))
            if not (lower <= observed[name] <= upper or looks_equal):
                side = "below" if observed[name] < lower else "above"
                lines.append(
                    f"  {label} is {show(observed[name])} in the log, {side} the model's "
                    f"{show(lower)} to {show(upper)}"
                )
    if not lines:
        return
    console.print("\nWarning: the log lies outside the model's 90% interval:", style="bold red")
    console.print(";\n".join(lines) + ".")
    if arguments.servers:
        console.print("That is to be expected if --servers is not the staffing that the log had.")
    files = [printable(path, 500) for path in arguments.files] or ["FILES"]
    console.print(
        "This model holds the staffing fixed, and knows nothing of wrap-up, breaks or types of\n"
        "call. Before you rely on its waits or staffing, try the model that does, on a log of\n"
        "several weeks (in Python, pq.models.workforce):\n"
        f"  {shlex.join(['pymc-queues', 'backtest', *files, *reading_flags(arguments)])}"
    )


def print_convergence(console: Console, problems: list[str], remedy: str) -> None:
    if problems:
        console.print(
            f"Warning: the chains did not converge: {', and '.join(problems)}. Do not rely on "
            f"these numbers. Try {remedy}.",
            style="bold red",
        )
