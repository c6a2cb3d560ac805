"""A review's tables as text, for its page and for the terminal."""

from collections.abc import Callable, Mapping

import pandas as pd
from rich.console import Console

from pymc_queues.logs.labels import printable
from pymc_queues.logs.review.agents import UNCLEAR
from pymc_queues.reports.plan.formats import day_name
from pymc_queues.reports.plan.text import print_rows
from pymc_queues.reports.review import causes, text
from pymc_queues.reports.review.formats import hour_name, seconds, share, signed, tenths, whole
from pymc_queues.reports.review.text import ReviewReport

MOST_DAYS, MOST_ROWS = 93, 300
_MOST_PRINTED = 14

type Columns = Mapping[str, tuple[str, Callable[[float], str]]]

_MEASURES: Columns = {
    "Calls": ("calls", whole),
    "In time": ("service_level", share),
    "Abandoned": ("p_abandon", share),
    "Speed of answer": ("asa_s", seconds),
    "Mean wait": ("mean_wait_s", seconds),
    "Handling": ("handling_s", seconds),
    "Hours on duty": ("agent_hours", tenths),
}


def _rows(labels: Mapping[str, pd.Series], table: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """The `labels`, and those `columns` of which something is known."""
    known = table.dropna(axis=1, how="all")
    shown = {
        title: known[name].map(form) for title, (name, form) in columns.items() if name in known
    }
    return pd.DataFrame({**labels, **shown})


def day_rows(report: ReviewReport) -> pd.DataFrame:
    days = report.review.tables["days"].tail(MOST_DAYS)
    return _rows({"Day": days["date"].map(day_name)}, days, _MEASURES)


def hour_rows(report: ReviewReport) -> pd.DataFrame | None:
    if (hours := report.review.tables.get("hours")) is None:
        return None
    return _rows({"Hour": hours["hour"].map(hour_name)}, hours, _MEASURES)


def type_rows(report: ReviewReport) -> pd.DataFrame | None:
    if (types := report.review.tables.get("types")) is None:
        return None
    types = types.head(MOST_ROWS)
    columns = {**_MEASURES, "Hours of handling": ("handling_hours", tenths)}
    rows = _rows({"Type": types["type"].map(printable)}, types, columns)
    if report.targets.by_type:
        rows["Target"] = [f"{100 * x.target:g}/{x.within_s:g}" for x in types.itertuples()]
    return rows


def agent_rows(report: ReviewReport) -> pd.DataFrame | None:
    if (agents := report.review.tables.get("agents")) is None:
        return None
    agents = agents.head(MOST_ROWS)
    columns = {**_MEASURES, "Colleagues": ("expected_handling_s", seconds)}
    columns = {"Calls": columns["Calls"], "Hours on duty": columns["Hours on duty"]} | columns
    rows = _rows({"Agent": agents["agent"].map(printable)}, agents, columns)
    if (compared := agents["handling_effect_low"].notna()).any():
        effect, low, high = (
            (100 * agents[f"handling_effect{end}"]).map(lambda x: signed(x, "%"))
            for end in ("", "_low", "_high")
        )
        rows["Difference"] = effect.where(compared, "")
        rows["Interval"] = (low + " to " + high).where(compared, "")
        rows["Comparison"] = agents["comparison"].replace({UNCLEAR: "unclear"})
    return rows


def against_rows(report: ReviewReport) -> pd.DataFrame | None:
    """Each figure, with the plan's in brackets."""
    if report.comparison is None:
        return None
    days = report.comparison.days
    rows = {"Day": days["date"].map(day_name)}
    for title, (name, form) in _MEASURES.items():
        if name in days and days[name].notna().any():
            planned = days[f"planned_{name}"].map(form).str.replace(" ", "\N{NO-BREAK SPACE}")
            rows[title] = days[name].map(form) + " (" + planned + ")"
    return pd.DataFrame(rows)


def cause_rows(report: ReviewReport) -> pd.DataFrame | None:
    """In points of the service level."""
    if report.comparison is None or (days := causes.of_service_level(report.comparison)).empty:
        return None
    parts = {"Difference": days["actual"] - days["planned"]}
    parts |= {title: days[part] for part, title in causes.PARTS.items()}
    rows = {title: (100 * values).map(signed) for title, values in parts.items()}
    cause = days["cause"].map(causes.CAUSE_NAMES)
    return pd.DataFrame({"Day": days["date"].map(day_name), **rows, "Cause of the miss": cause})


def print_report(console: Console, report: ReviewReport) -> None:
    console.print("\n" + "\n".join(text.headline(report)))
    for warning in text.warnings_of(report):
        console.print(f"Warning: {warning}", style="bold")
    tables = {"By day": day_rows(report), "By type of call": type_rows(report)}
    if report.comparison is not None:
        tables = {"Each day, with its plan in brackets": against_rows(report)}
        tables["Points of service level, against the plan"] = cause_rows(report)
    for title, rows in tables.items():
        if rows is None:
            continue
        if len(rows) > _MOST_PRINTED:
            by_day = "Day" in rows
            title += f" (the {'last' if by_day else 'largest'} {_MOST_PRINTED} of them)"
            rows = rows.tail(_MOST_PRINTED) if by_day else rows.head(_MOST_PRINTED)
        console.print()
        print_rows(console, title, rows, ["Cause of the miss"])
    console.print("\n".join(text.notes_of(report)))
