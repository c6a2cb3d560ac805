"""A plan as text, written for a manager."""

from __future__ import annotations

from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.labels import printable
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.workforce.duty import names_in
from pymc_queues.logs.zones import describe_zone
from pymc_queues.reports.flags import in_terms_of_flags

if TYPE_CHECKING:
    from pymc_queues.families.base import History
    from pymc_queues.planning.schedules import Schedule

_MOST_REASONS, _MOST_NAMES, _MOST_GAPS = 6, 12, 3
_EXTRAPOLATION_RATIO, _MIN_COVERAGE = 1.5, 0.6
_TEXT_COLUMNS = ("Day", "Week of", "Short", "To spare", "Note")
MEASURE_NAMES = {"calls": "Calls", "service_level": "Answered in time", "p_abandon": "Abandoned"}


class PlanReport(NamedTuple):
    """Everything that a plan's output files show."""

    name: str
    plan: Schedule
    arguments: Namespace
    unit: float  # seconds in the unit of the plan's waits
    last_week: pd.DataFrame | str  # or why there is none
    recent: tuple[float, float] | None  # the hours on duty and the service level of seven days
    dropped: pd.DataFrame
    inputs: Sequence[str] = ()
    warnings: Sequence[str] = ()
    misfits: Sequence[str] = ()  # warnings that the model misses its own log


def day_name(date: pd.Timestamp) -> str:
    return f"{date:%a} {date.day} {date:%b}"


def clock_span(start: pd.Timestamp, end: pd.Timestamp) -> str:
    return f"{start:%H:%M}–{end:%H:%M}".replace("–00:00", "–24:00")


def percent(share: float) -> str:
    """A share as a whole percentage, but never rounded to 0% or 100%."""
    if np.isnan(share):
        return ""
    return ">99%" if share > 0.99 else "<1%" if share < 0.01 else f"{share:.0%}"


def describe_input(name: str, whole: History, fitted: History, roster: Roster | None) -> list[str]:
    assert fitted.dates is not None
    dates = fitted.dates.unique()
    span = f"{len(dates)} days from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
    if isinstance(fitted, IntervalReport):
        lines = [f"{name}: a report of {len(whole):,} intervals."]
        lines.append(f"Fitted: {fitted.offered.sum():,} calls on {span}.")
    else:
        lines = [f"{name}: {len(whole):,} calls."]
        lines.append(
            f"Fitted: {fitted.arrived_in_window.sum():,} calls in the opening hours of {span}."
        )
        for kind, names in (("Types of call", fitted.group), ("Agents", fitted.server)):
            if found := names_in(names):
                shown = ", ".join(map(printable, found[:_MOST_NAMES]))
                more = ", ..." * (len(found) > _MOST_NAMES)
                lines.append(f"{kind} ({len(found):,}): {shown}{more}")
        if fitted.wrap_up is not None and fitted.wrap_up.any():
            lines.append("The log records wrap-up, and agents are taken to be busy for it.")
    lines += [*describe_zone(fitted.origin), *fitted.notes]
    lines.append(f"Rows dropped: {len(whole.dropped):,}")
    reasons = Counter(whole.dropped["reason"]).most_common()
    lines += [f"  {count:,}: {reason}" for reason, count in reasons[:_MOST_REASONS]]
    if others := sum(count for _, count in reasons[_MOST_REASONS:]):
        lines.append(f"  {others:,}: other reasons, in dropped.csv")
    if roster:
        lines += [repr(roster).strip("<>"), *roster.notes]
        lines += [
            f"Roster, line {line}: {why}"
            for line, why in roster.dropped[["line", "reason"]].to_numpy()
        ]
    return [printable(in_terms_of_flags(line), 800) for line in lines]


def _describe_target(arguments: Namespace) -> str:
    level, within = arguments.target
    limits = [f"answering {level:g}% of its calls within {within:g} seconds"]
    if arguments.mean_wait:
        limits.append(f"a mean wait of at most {arguments.mean_wait:g} seconds")
    if arguments.abandon:
        limits.append(f"at most {100 * arguments.abandon:g}% abandoned")
    if arguments.occupancy:
        limits.append(f"an occupancy of at most {100 * arguments.occupancy:g}%")
    return limits[0] + " with " * (len(limits) > 1) + " and ".join(limits[1:])


def _chances(days: pd.DataFrame) -> str:
    low, high = map(percent, days.loc[days["calls"] > 0, "chance"].agg(["min", "max"]))
    return low if low == high else f"{low} to {high}"


def headline(report: PlanReport) -> list[str]:
    """The main result, and then its caveats. A large misfit comes before the result."""
    plan, arguments = report.plan, report.arguments
    days, hours = plan.days, plan.days["agent_hours"].sum()
    first, last = (f"{x:%A} {x.day} {x:%B %Y}" for x in days["date"].iloc[[0, -1]])
    span = f"on {first}" if first == last else f"from {first} to {last}"
    lines = [
        f"Schedule {hours:,.0f} agent-hours in {plan.shifts['agents'].sum():,} shifts, {span}.",
        f"Each day then has a chance of {_chances(days)} of {_describe_target(arguments)}. Expect "
        f"about {days['calls'].sum():,.0f} calls. At most {plan.requirements['on_shift'].max():,} "
        "agents are on duty at once.",
    ]
    if arguments.shrinkage:
        lines.append(f"The shifts include {100 * arguments.shrinkage:g}% shrinkage.")
    if (roster := plan.judged) is not None:
        lines.append(
            f"Your roster has {roster['agent_hours'].sum():,.0f} agent-hours, and gives a day a "
            f"chance of {_chances(roster)}. It is {roster['short'].sum():,.0f} hours short at some "
            f"times, and has {roster['spare'].sum():,.0f} to spare at others. Everyone on it is "
            "taken to be at work."
        )
    if report.recent:
        recent_hours, level = report.recent
        lines.append(
            f"The log's last seven days had {recent_hours:,.0f} agent-hours on duty, and "
            f"answered {level:.0%} in time."
        )
        weekly_hours = days["required_hours"].sum() * 7 / max(len(days), 7)
        if weekly_hours > _EXTRAPOLATION_RATIO * recent_hours:
            lines[-1] += (
                " The plan lies far from what the model has seen, so plan again after a week."
            )
    backtest = [describe_backtest(report.last_week)]
    before, after = (backtest, []) if _fails_backtest(report.last_week) else ([], backtest)
    if doubts := [*report.misfits, *before]:
        lines = ["Do not rely on this plan: the model misses this centre's log.", *doubts, *lines]
    return lines + after


def _coverage(table: pd.DataFrame) -> pd.DataFrame:
    """For each measure: on how many days its band held, and of how many."""
    inside = table["seen"].between(table["lower"], table["upper"])
    return inside.groupby(table["measure"], sort=False).agg(["sum", "size", "mean"])


def _fails_backtest(table: pd.DataFrame | str) -> bool:
    return not isinstance(table, str) and _coverage(table)["mean"].min() < _MIN_COVERAGE


def describe_backtest(table: pd.DataFrame | str) -> str:
    if isinstance(table, str):
        return table
    names = {"calls": "the calls", "service_level": "the service level", "p_abandon": "abandonment"}
    counts = [
        f"{names[name]} on {n} of {days} days" for name, n, days, _ in _coverage(table).itertuples()
    ]
    text = f"Fitted without the last week, the model's 90% bands held {', '.join(counts)}."
    if _fails_backtest(table):
        text += (
            " That is too few: this centre changes in ways that it does not foresee. Add a margin."
        )
    return text


def _staffing_gaps(intervals: pd.DataFrame, sign: int) -> str:
    """A day's largest runs in which the roster is short (-1) or has people to spare (1)."""
    off = sign * intervals["spare"] >= 1
    runs = [run for _, run in intervals[off].groupby((~off).cumsum()[off])]
    largest = sorted(runs, key=lambda run: -abs(run["spare"].sum()))[:_MOST_GAPS]
    return ", ".join(
        f"{clock_span(run['start'].min(), run['end'].max())} (up to {abs(run['spare']).max():.0f})"
        for run in sorted(largest, key=lambda run: run.index[0])
    )


def intervals_by_date(plan: Schedule) -> dict[pd.Timestamp, pd.DataFrame]:
    return dict(iter(plan.requirements.groupby("date")))


def day_rows(report: PlanReport) -> pd.DataFrame:
    """The days of the plan, as text."""
    by_date, rows = intervals_by_date(report.plan), []
    for day in report.plan.days.itertuples():
        row = {"Day": day_name(day.date), "Open": "closed"}
        if (own := by_date.get(day.date)) is not None:
            row |= {
                "Open": clock_span(own["start"].iloc[0], own["end"].iloc[-1]),
                "Calls": f"{day.calls:,.0f} ({day.calls_low:,.0f}–{day.calls_high:,.0f})",
                "Agent-hours": f"{day.agent_hours:,.5g}",
                "In time": percent(day.service_level),
                "Chance": percent(day.chance),
            }
        rows.append(row)
    return pd.DataFrame(rows).fillna("")


def roster_rows(report: PlanReport) -> pd.DataFrame:
    """The days of the given roster, as text."""
    assert report.plan.judged is not None
    by_date = intervals_by_date(report.plan)
    return pd.DataFrame(
        {
            "Day": day_name(day.date),
            "Agent-hours": f"{day.agent_hours:,.0f}",
            "In time": percent(day.service_level),
            "Chance": percent(day.chance),
            "Short": _staffing_gaps(by_date[day.date], -1),
            "To spare": _staffing_gaps(by_date[day.date], 1),
        }
        for day in report.plan.judged.itertuples()
    )


def notes_of(report: PlanReport) -> list[str]:
    return [in_terms_of_flags(note) for note in report.plan.notes]


def print_rows(console: Console, title: str, rows: pd.DataFrame) -> None:
    table = Table(title=title, box=box.SIMPLE_HEAD, padding=0, title_justify="left", pad_edge=False)
    for name in rows:
        table.add_column(name, justify="left" if name in _TEXT_COLUMNS else "right")
    for row in rows.to_numpy():
        table.add_row(*row)
    console.print(table)


def print_report(console: Console, report: PlanReport) -> None:
    first, *rest = headline(report)
    console.print(f"\n{first}", style="bold")
    console.print("\n".join(rest) + "\n")
    print_rows(console, "The plan", day_rows(report))
    if report.plan.judged is not None:
        print_rows(console, "Your roster", roster_rows(report))
    console.print("\n".join(notes_of(report)))
