"""The tables of a day under way: for its CSV files, and as text for the terminal and the page."""

from __future__ import annotations

from collections.abc import Iterator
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


def _who(move: pd.Series) -> str:
    if move["agent"]:
        return printable(move["agent"]) + " (overtime)" * (move["overtime"] == "yes")
    who, skills = "somebody", move["skills"].split(";")
    if any(skills) and len(skills) <= _MOST_SKILLS:
        who += f" for type {printable(', '.join(skills))}"
    if move["action"] == "call in":
        return who
    return f"{who} on the shift {clock_span(move['shift_start'], move['shift_end'])}"


def _request(move: pd.Series) -> str:
    """With "{}" for the people who are asked."""
    span = clock_span(move["start"], move["end"])
    if move["action"] == "move break":
        return f"Move the break of {{}} from {move['was']:%H:%M} to {span}."
    requests = {
        "stay": f"Ask {{}} to stay until {span[-5:]}.",
        "come early": f"Ask {{}} to come early, at {span[:5]}.",
        "call in": f"Call in {{}} from {span[:5]} to {span[-5:]}.",
    }
    return requests[move["action"]]


def _in_words(moves: pd.DataFrame) -> Iterator[str]:
    moves = moves.sort_values("start", kind="stable")
    people, is_unnamed = moves.apply(_who, axis=1), (moves["agent"] == "").all()
    for request, own in people.groupby(moves.apply(_request, axis=1), sort=False):
        names = list(own)
        if is_unnamed:
            counts = own.value_counts(sort=False).items()
            names = [x if n == 1 else x.replace("somebody", f"{n} people", 1) for x, n in counts]
        yield request.format(" and ".join(filter(None, [", ".join(names[:-1]), names[-1]])))


def change_rows(today: Today) -> pd.DataFrame | None:
    if today.changes.empty:
        return None
    day = today.summary
    rows = [("As it stands", day["service_level"], day["chance"])]
    for _, moves in today.changes.groupby("rank"):
        first = moves.iloc[0]
        rows.append((" ".join(_in_words(moves)), first["service_level"], first["chance"]))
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
