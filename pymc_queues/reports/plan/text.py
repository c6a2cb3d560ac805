"""A plan as text, written for a manager."""

from __future__ import annotations

from argparse import Namespace
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from pymc_queues.arguments.counting import describe_calls
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.labels import printable
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.workforce.duty import names_in
from pymc_queues.logs.zones import describe_zone
from pymc_queues.reports.flags import in_terms_of_flags
from pymc_queues.reports.plan.formats import chances, day_name
from pymc_queues.reports.plan.rota import shortfall_lines, summary_line

if TYPE_CHECKING:
    from pymc_queues.families.base import History
    from pymc_queues.planning.rotas.result import Rota
    from pymc_queues.planning.scheduling.result import Schedule

_MOST_REASONS, _MOST_NAMES, _VAGUE_RATIO = 6, 12, 2
_EXTRAPOLATION_RATIO, _MIN_COVERAGE, _WORSE_TYPE = 1.5, 0.6, 0.05
TEXT_COLUMNS = ("Day", "Week of", "Short", "To spare", "Note", "Type", "Skills", "Step")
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
    options: Mapping[str, object]  # the keywords of the plan, with times in seconds
    inputs: Sequence[str] = ()
    warnings: Sequence[str] = ()
    misfits: Sequence[str] = ()  # warnings that the model misses its own log

    @property
    def rota(self) -> Rota | None:
        return cast("Rota", self.plan) if self.arguments.staff else None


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
    (level, within), calls = (
        arguments.target,
        describe_calls(arguments.counting, arguments.short_abandon),
    )
    limits = [f"answering {level:g}% of its {calls} within {within:g} seconds"]
    if arguments.counting == "answered":
        limits = [f"having {level:g}% of its answered calls wait at most {within:g} seconds"]
    for kind, (level, within) in arguments.by_type.items():
        limits.append(f"{level:g}% of type {printable(kind)} within {within:g} seconds")
    if arguments.asa:
        limits.append(f"an average speed of answer of at most {arguments.asa:g} seconds")
    if arguments.mean_wait:
        limits.append(f"a mean wait of at most {arguments.mean_wait:g} seconds")
    if arguments.abandon:
        limits.append(f"at most {100 * arguments.abandon:g}% abandoned")
    if arguments.occupancy:
        limits.append(f"an occupancy of at most {100 * arguments.occupancy:g}%")
    return limits[0] + " with " * (len(limits) > 1) + " and ".join(limits[1:])


def _chances(days: pd.DataFrame) -> str:
    return chances(days.loc[days["calls"] > 0, "chance"])


def _of_the_plan(report: PlanReport) -> list[str]:
    plan, arguments, days = report.plan, report.arguments, report.plan.days
    first, last = (f"{x:%A} {x.day} {x:%B %Y}" for x in days["date"].iloc[[0, -1]])
    span = f"on {first}" if first == last else f"from {first} to {last}"
    hours, shifts = days["agent_hours"].sum(), plan.shifts["agents"].sum()
    peak = np.ceil(plan.requirements["on_shift"].max())
    lines = [
        f"Schedule {hours:,.0f} agent-hours in {shifts:,} shifts, {span}.",
        f"Each day then has a chance of {_chances(days)} of {_describe_target(arguments)}. Expect "
        f"about {days['calls'].sum():,.0f} calls. At most {peak:,.0f} agents are on duty at once.",
    ]
    if plan.never_away and not arguments.shrinkage:
        lines[0] = f"{lines[0][:-1]}, before any breaks."
        lines[1] = (
            "The report does not show how much agents are away, so this leaves out all breaks and "
            "absences, and has no chance to state. Add them with --shrinkage, such as 30%. It aims "
            f"at {_describe_target(arguments)}. Expect about {days['calls'].sum():,.0f} calls."
        )
    elif plan.never_away:
        lines.append(
            f"That holds only if the {100 * arguments.shrinkage:g}% shrinkage covers all breaks "
            "and absences, which the report does not show."
        )
    elif arguments.shrinkage:
        lines.append(f"The shifts include {100 * arguments.shrinkage:g}% shrinkage.")
    if report.rota:
        short = list(shortfall_lines(report.rota))
        lines = [*short[:1], *lines, *short[1:], summary_line(report.rota)]
    return lines


def _of_the_roster(report: PlanReport, roster: pd.DataFrame) -> list[str]:
    return [
        f"Your roster has {roster['agent_hours'].sum():,.0f} agent-hours, and gives a day a chance "
        f"of {_chances(roster)} of {_describe_target(report.arguments)}"
        + ", if nobody takes a break, as the report shows none" * report.plan.never_away
        + ".",
        f"It is {roster['short'].sum():,.0f} hours short at some times, and has "
        f"{roster['spare'].sum():,.0f} to spare at others. Everyone on it is taken to be at work.",
    ]


def _of_the_hours(report: PlanReport) -> Iterator[str]:
    plan, days, factor = report.plan, report.plan.days, report.arguments.handling_factor
    hours = plan.bridge.set_index("step")["hours"]
    on_duty, what_if = (
        hours.sum() - hours.filter(["breaks", "shrinkage"]).sum(),
        f" ({factor - 1:+.0%})" * (factor != 1),
    )
    occupancy = np.average(days["occupancy"].fillna(0), weights=days["calls"] + 1e-9)
    bound = f"{days['lower_bound'].sum():,.0f}" + " for average agents" * bool(report.rota)
    yield (
        f"A call takes {plan.handling * report.unit:,.0f} s of talk and wrap-up{what_if}, and "
        f"occupancy is {occupancy:.0%}. The shifts have {on_duty:,.0f} hours on duty, against a "
        f"lower bound of {bound}. Erlang C, which knows no breaks and no "
        f"risk, asks for {plan.erlang_c_hours:,.0f}."
    )
    types = type_summary(plan)
    level = report.arguments.target[0] / 100
    worse = types[types["target"].isna() & (types["service_level"] < level - _WORSE_TYPE)]
    if len(types) > 1 and len(worse := worse[worse["calls"] >= 0.01 * types["calls"].sum()]):
        named = [f"{printable(x.Index)} ({x.service_level:.0%})" for x in worse[:4].itertuples()]
        yield (
            f"Some types are served worse: {', '.join(named)}. Give one a target of its own, like "
            f"--target {printable(worse.index[0])}={100 * level:g}/{report.arguments.target[1]:g}."
        )
    if not (weeks := plan.weeks)["has_shifts"].all():
        low, high = weeks["fte"].agg(["min", "max"])
        yield (
            f"The {len(weeks)} weeks need {weeks['hours'].sum():,.0f} agent-hours in all, or "
            f"{low:,.1f} to {high:,.1f} full-time equivalents. Only the first "
            f"{weeks['has_shifts'].sum()} have shifts."
        )
        if len(vague := weeks[weeks["calls_high"] > _VAGUE_RATIO * weeks["calls_low"]]):
            yield (
                f"From {day_name(vague['week'].iloc[0])} on, a week's calls are not known to "
                f"within a factor of {_VAGUE_RATIO}. Give a year of daily calls with --counts."
            )


def type_summary(plan: Schedule) -> pd.DataFrame:
    """Each type over all the days, the largest first."""
    types = plan.types.assign(in_time=plan.types["service_level"] * plan.types["calls"])
    table = types.groupby("type", sort=False).agg(
        calls=("calls", "sum"),
        in_time=("in_time", "sum"),
        chance=("chance", "mean"),
        target=("target", "first"),
        within=("within", "first"),
    )
    table["service_level"] = table["in_time"] / table["calls"]
    return table[table["calls"] > 0].sort_values("calls", ascending=False, kind="stable")


def headline(report: PlanReport) -> list[str]:
    """The main result, and then its caveats. A large misfit comes before the result."""
    days, lines = report.plan.days, _of_the_plan(report)
    if (roster := report.plan.judged) is not None:
        lines[0] = f"For a plan in its place: {lines[0]}"
        lines = _of_the_roster(report, roster) + lines
    lines += _of_the_hours(report)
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


def notes_of(report: PlanReport) -> list[str]:
    return [in_terms_of_flags(note) for note in report.plan.notes]


def print_rows(console: Console, title: str, rows: pd.DataFrame, text: Sequence[str] = ()) -> None:
    """The columns in `text` are aligned left, as the usual ones are."""
    table = Table(title=title, box=box.SIMPLE_HEAD, padding=0, title_justify="left", pad_edge=False)
    for name in rows:
        table.add_column(name, justify="left" if name in (*TEXT_COLUMNS, *text) else "right")
    for row in rows.to_numpy():
        table.add_row(*row)
    console.print(table)
