"""The tables of a day under way: for its CSV files, and as text for the terminal and the page."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd
from rich.console import Console

from pymc_queues.logs.labels import printable
from pymc_queues.reports.plan.formats import clock_span, percent
from pymc_queues.reports.plan.text import print_rows
from pymc_queues.reports.today.text import TodayReport, headline, target_names

if TYPE_CHECKING:
    from pymc_queues.planning.intraday.result import Today

_MOST_SKILLS, _TIME = 4, "%Y-%m-%d %H:%M:%S"


def tables_of(today: Today) -> dict[str, pd.DataFrame]:
    """By file name."""
    ahead = today.intervals[today.intervals["is_ahead"]].drop(columns="is_ahead")
    summary = today.summary.to_frame().T.infer_objects()
    summary["now"] = today.summary["now"].strftime(_TIME)
    # Or a column of midnights would be written as dates.
    times = {x: today.changes[x].dt.strftime(_TIME) for x in ("shift_start", "shift_end", "was")}
    changes = today.changes.assign(**times)
    return {"summary": summary, "intervals": ahead, "changes": changes, "targets": today.targets}


def _request(move: pd.Series) -> str:
    who, span = printable(move["agent"]), clock_span(move["start"], move["end"])
    skills = move["skills"].split(";")
    able = f" who takes {printable(', '.join(skills))}" * (
        len(skills) <= _MOST_SKILLS and any(skills)
    )
    if not who:
        who = f"somebody{able}"
        if move["action"] != "call in":
            who += f" on the shift {clock_span(move['shift_start'], move['shift_end'])}"
    if move["action"] == "move break":
        return f"Move the break of {who} from {move['was']:%H:%M} to {span}."
    requests = {
        "stay": f"Ask {who} to stay until {span[-5:]}",
        "come early": f"Ask {who} to come early, at {span[:5]}",
        "call in": f"Call in {who} for {span}",
    }
    return requests[move["action"]] + " (overtime)" * (move["overtime"] == "yes") + "."


def change_rows(today: Today) -> pd.DataFrame | None:
    if today.changes.empty:
        return None
    day = today.summary
    rows = [("As it stands", day["service_level"], day["chance"])]
    for _, moves in today.changes.groupby("rank"):
        counts = moves.apply(_request, axis=1).value_counts(sort=False)
        asked = (x if n == 1 else f"{x[:-1]} ({n} people)." for x, n in counts.items())
        rows.append((" ".join(asked), moves["service_level"].iloc[0], moves["chance"].iloc[0]))
    if len(rows) > 2:
        rows.append(("All of these", day["service_level_with_changes"], day["chance_with_changes"]))
    return pd.DataFrame(
        {"Change": change, "In time": f"{level:.1%}", "Chance": percent(chance)}
        for change, level, chance in rows
    )


def target_rows(report: TodayReport) -> pd.DataFrame | None:
    if len(targets := report.today.targets) < 2:
        return None
    return pd.DataFrame(
        {
            "Target": name[0].upper() + name[1:],
            "Expected": f"{x.expected:.0f} s" if x.measure.endswith("_s") else f"{x.expected:.1%}",
            "Chance": percent(x.chance),
        }
        for name, x in zip(target_names(report), targets.itertuples(), strict=True)
    )


def interval_rows(today: Today) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Time": clock_span(x.start, x.end),
            "Calls": f"{x.calls:,.0f}",
            "On calls": f"{x.agents:.3g}",
            "Needed": f"{x.needed:.0f}",
            "Spare": f"{round(x.spare, 1):+g}" if round(x.spare, 1) else "0",
            "In time": percent(x.service_level),
        }
        for x in today.intervals[today.intervals["is_ahead"]].itertuples()
    )


def print_report(console: Console, report: TodayReport) -> None:
    first, *rest = headline(report)
    console.print(f"{first}", style="bold")
    console.print("\n".join(rest) + "\n")
    tables = {
        "The changes that help most": change_rows(report.today),
        "By target": target_rows(report),
    }
    for title, rows in tables.items():
        if rows is not None:
            print_rows(console, title, rows, ("Change", "Target"))
    console.print("\n".join(report.notes))
