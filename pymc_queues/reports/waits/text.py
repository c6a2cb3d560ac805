"""A queue's waits as sentences and tables."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from rich.console import Console

from pymc_queues.logs import timestamps
from pymc_queues.logs.clock import SECONDS, in_seconds, place
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.reports.flags import in_terms_of_flags
from pymc_queues.reports.plan.formats import percent
from pymc_queues.reports.plan.text import print_rows

TEXT_COLUMNS = "Class", "Hour", "Forecaster"
_LARGE_CLASS, _FAR_WAIT, _FAR_SHARE, _FAR_IN_TIME = 100, 0.15, 0.02, 0.05
_LEAST_COVERAGE, _MOST_PRINTED = 0.85, 12


class WaitsReport(NamedTuple):
    """Times are in the log's unit."""

    name: str
    log: QueueLog
    classes: pd.DataFrame
    hours: pd.DataFrame
    what_if: pd.DataFrame | None
    backtest: pd.DataFrame | None
    now: pd.DataFrame
    dropped: pd.DataFrame
    inputs: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @property
    def unit(self) -> tuple[str, float]:
        """That in which waits read best, and how many of it the log's unit has."""
        if self.log.time_unit is None:
            return "", 1.0
        seconds = SECONDS[self.log.time_unit]
        mean = seconds * np.nanmean(self.log.start - self.log.arrival)
        name = "s" if mean < 180 else "min" if mean < 3 * 3600 else "h"
        return f" {name}", seconds / SECONDS[name]

    def time(self, value: float) -> str:
        name, scale = self.unit
        return "" if np.isnan(value) else f"{value * scale:,.{int(value * scale < 9.95)}f}{name}"


def describe_log(name: str, whole: QueueLog, log: QueueLog) -> list[str]:
    first, last = (place(log.origin, log.time_unit, x) for x in log.arrival[[0, -1]])
    lines = [f"{name}: {len(log):,} customers, from {first} to {last}.", *log.notes]
    lines.append(f"Rows dropped: {len(whole.dropped):,}")
    return [printable(in_terms_of_flags(line), 800) for line in lines]


def _overall(table: pd.DataFrame, suffix: str = "") -> tuple[float, float]:
    """The mean wait and the share who leave unseen, of all the classes."""
    count, wait, left = (
        table[x + suffix].fillna(0) for x in ("customers", "mean_wait", "p_abandon")
    )
    return wait @ (count * (1 - left)) / (count @ (1 - left)), left @ count / count.sum()


def misfits(report: WaitsReport) -> Iterator[str]:
    table = report.classes[report.classes["customers_in_log"] >= _LARGE_CLASS]

    def missed(measure: str, allowed: "pd.Series | float") -> pd.Series:
        seen = table[f"{measure}_in_log"]
        outside = ~seen.between(table[f"{measure}_low"], table[f"{measure}_high"])
        return outside & (abs(table[measure] - seen) > allowed)

    usual = np.maximum(table["mean_wait_in_log"], _overall(report.classes, "_in_log")[0] / 3)
    if len(
        far := table.index[missed("mean_wait", _FAR_WAIT * usual) | missed("p_abandon", _FAR_SHARE)]
    ):
        yield (
            "Replayed from start to end, the model misses the mean wait or the share who leave of "
            f"class {printable(', '.join(map(str, far)), 200)}. Do not rely on its what-ifs. One "
            "customer's wait starts from the real queue, and the backtest shows how good it is."
        )
    elif len(far := table.index[missed("within_target", _FAR_IN_TIME)]):
        yield (
            "The model misses the share who are seen in time of class "
            f"{printable(', '.join(map(str, far)), 200)}. In a what-if, read its change and not "
            "its level."
        )
    if report.backtest is not None and report.backtest["coverage"][0] < _LEAST_COVERAGE:
        yield (
            f"In the backtest, the 90% intervals held only {report.backtest['coverage'][0]:.0%} of "
            "the waits. The queue may have changed: fit its last weeks alone."
        )


def headline(report: WaitsReport) -> list[str]:
    (wait, left), (seen, seen_left) = _overall(report.classes), _overall(report.classes, "_in_log")
    lines = [
        f"Those who were served waited {report.time(seen)} on average, and {seen_left:.1%} of all "
        "left unseen.",
        f"Replayed, the model gives {report.time(wait)} and {left:.1%}.",
    ]
    if report.what_if is not None:
        wait, left = _overall(report.what_if)
        lines[-1] += f" With the what-if, it gives {report.time(wait)} and {left:.1%}."
    if (table := report.backtest) is None:
        return [*lines, "The log is too short to try the model on its last customers."]
    ours, rival = table.iloc[0], table.iloc[1:].sort_values("pinball_loss").iloc[0]
    gain = 1 - ours["pinball_loss"] / rival["pinball_loss"] if rival["pinball_loss"] else 0
    lead = f"{abs(gain):.0%} {'below' if gain > 0 else 'above'} " if abs(gain) > 0.005 else "about "
    lines.append(
        f"Fitted without the last quarter of the log, by a normal approximation, its 90% intervals "
        f"held {ours['coverage']:.0%} of {ours['customers']:,} later waits. Its pinball loss was "
        f"{lead}that of the best rival, {rival['forecaster']}."
    )
    return lines


def measure_rows(report: WaitsReport, table: pd.DataFrame) -> pd.DataFrame:
    table = table[table["customers_in_log"] > 0]
    if table.index.name == "hour":
        rows = pd.DataFrame({"Hour": [f"{x:02d}:00" for x in table.index]}, table.index)
    else:
        rows = pd.DataFrame({"Class": [printable(x, 40) for x in table.index]}, table.index)
    low, high = (
        table[f"mean_wait_{x}"].map(report.time).str.split().str[0] for x in ("low", "high")
    )
    rows["Count"] = table["customers_in_log"].map("{:,.0f}".format)
    rows["Wait, log"] = table["mean_wait_in_log"].map(report.time)
    rows["Wait, model (90% band)"] = (
        (table["mean_wait"].map(report.time) + "\u00a0(" + low + "–" + high + ")")
        .fillna("")
        .str.replace(" ", "\u00a0")
    )
    shares = {"p_abandon": "Left"} | (
        {"within_target": "In time"} if table["within_target"].notna().any() else {}
    )
    for measure, name in shares.items():
        for suffix, source in (("_in_log", "log"), ("", "model")):
            rows[f"{name}, {source}"] = table[measure + suffix].map(
                lambda x: "" if np.isnan(x) else f"{x:.1%}"
            )
    return rows


def sections(report: WaitsReport) -> dict[str, pd.DataFrame]:
    log, now = report.log, report.now
    moment = place(log.origin, log.time_unit, log.arrival[-1])
    found = {"By class": measure_rows(report, report.classes)}
    if report.what_if is not None:
        found["With the what-if"] = measure_rows(report, report.what_if)
    if log.time_unit is not None:
        found["By hour of arrival"] = measure_rows(report, report.hours)
    if (table := report.backtest) is not None:
        found["The backtest"] = pd.DataFrame(
            {
                "Forecaster": table["forecaster"].str.capitalize(),
                "Pinball loss": (table["pinball_loss"] * report.unit[1]).map(
                    f"{{:.3g}}{report.unit[0]}".format
                ),
                "Error of the median": table["mean_error"].map(report.time),
                "In the 90% interval": table["coverage"].map(percent),
            }
        )
    found[f"The wait to announce after the last arrival, at {moment}"] = pd.DataFrame(
        {
            "Class": [printable(x, 40) for x in now.index],
            "Median": now["median"].map(report.time),
            "1 in 20 wait under": now["low"].map(report.time),
            "1 in 20 wait over": now["high"].map(report.time),
            "Chance of leaving": now["p_abandon"].map(percent),
        }
    )
    return found


def tables_of(report: WaitsReport) -> dict[str, pd.DataFrame]:
    """For the CSV files."""
    log, tables = (
        report.log,
        {name: getattr(report, name) for name in ("classes", "hours", "what_if", "now")},
    )
    found = {name: table.reset_index() for name, table in tables.items() if table is not None}
    if (table := report.backtest) is not None:
        since = in_seconds(table["since"].to_numpy(), log.time_unit)
        found["backtest"] = (
            table if log.origin is None else table.assign(since=timestamps.after(log.origin, since))
        )
    found = {name: table.assign(time_unit=log.time_unit or "") for name, table in found.items()}
    return found | ({"dropped": report.dropped} if len(report.dropped) else {})


def print_report(console: Console, report: WaitsReport) -> None:
    first, *rest = headline(report)
    console.print(f"\n{first}", style="bold")
    console.print("\n".join(rest) + "\n")
    largest = report.classes["customers_in_log"].nlargest(_MOST_PRINTED).index
    for title, rows in sections(report).items():
        if "Class" in rows and len(report.classes) > _MOST_PRINTED:
            title, rows = f"{title} (all are on the page)", rows[rows.index.isin(largest)]
        print_rows(console, title, rows, TEXT_COLUMNS)
