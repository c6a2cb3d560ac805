"""A day under way as text, written for the person who runs the floor."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arguments.counting import describe_calls
from pymc_queues.logs.labels import printable
from pymc_queues.reports.plan.formats import percent
from pymc_queues.reports.plan.tables import staffing_gaps

if TYPE_CHECKING:
    from pymc_queues.planning.intraday.result import Today

_NOTICEABLE = 0.03  # a change in the length of calls
_MEASURES = {
    "mean_wait_s": "a mean wait of at most {:g} seconds",
    "asa_s": "an average speed of answer of at most {:g} seconds",
    "p_abandon": "at most {:g}% abandoned",
    "occupancy": "an occupancy of at most {:g}%",
}


class TodayReport(NamedTuple):
    """Everything that the outputs show. `options` are the plan's."""

    name: str
    today: Today
    options: Mapping[str, Any]
    inputs: Sequence[str]
    notes: Sequence[str]
    warnings: Sequence[str]


def target_names(report: TodayReport) -> list[str]:
    calls, names = describe_calls(report.options["counting"], report.options["short_abandon"]), []
    for row in report.today.targets.itertuples():
        bound = row.target * (1 if row.measure.endswith("_s") else 100)
        whose = f"type {printable(row.type)}" if row.type else f"its {calls}"
        level = f"{bound:g}% of {whose} within {row.within_s:g} seconds"
        names.append(_MEASURES[row.measure].format(bound) if row.measure in _MEASURES else level)
    return names


def _verdict(report: TodayReport) -> list[str]:
    day, names = report.today.summary, target_names(report)
    when = f"At {day['now']:%H:%M} on {day['date']:%A} {day['date'].day} {day['date']:%B %Y}"
    targets = f"its target{'s' * (len(names) > 1)}: {', and '.join(names)}"
    chance = f"chance of {percent(day['chance'])} of meeting {targets}"
    changes, after = report.today.changes["rank"].nunique(), percent(day["chance_with_changes"])
    below = {1: "the change", 2: "both changes"}.get(changes, f"all {changes} changes") + " below"
    if day["verdict"] == "lost":
        return [
            f"{when}, the day cannot be saved.",
            f"It has a {chance}. Even if every later call were answered at once, the chance would "
            f"be {percent(day['best_chance'])}, and it would end at "
            f"{day['best_service_level']:.0%} in time.",
        ]
    if day["verdict"] == "out of reach":
        helped = f"With {below} it has {after}, and" if changes else "It"
        return [
            f"{when}, no change at hand saves the day.",
            f"It has a {chance}. {helped} ends at about {day['service_level_with_changes']:.0%} in "
            "time. Saving it would take more people.",
        ]
    advice = f"With {below}, the chance is {after}." if changes else "No change at hand helps."
    if day["verdict"] == "on course":
        advice = f"The plan asks for {report.options['confidence']:.0%}, so no change is needed."
    return [f"{when}, the day has a {chance}.", advice]


def _of_the_day(day: pd.Series) -> Iterator[str]:
    if day["calls_so_far"]:
        level = day["service_level_so_far"]
        in_time = f", and {level:.0%} were answered in time" if np.isfinite(level) else ""
        yield f"So far there are {day['calls_so_far']:,} calls{in_time}."
    yield (
        f"Expect {day['calls']:,.0f} calls in all ({day['calls_low']:,.0f}–"
        f"{day['calls_high']:,.0f}), where the plan had {day['plan_calls']:,.0f}, and "
        f"{day['service_level']:.0%} in time ({100 * day['service_level_low']:.0f}–"
        f"{day['service_level_high']:.0%})."
    )
    if abs(change := day["handling_factor"] - 1) >= _NOTICEABLE:
        yield f"Calls run {abs(change):.0%} {'longer' if change > 0 else 'shorter'} than forecast."


def headline(report: TodayReport) -> list[str]:
    day, intervals = report.today.summary, report.today.intervals
    short, spare = (staffing_gaps(intervals[intervals["is_ahead"]], sign) for sign in (-1, 1))
    hours = f"For {day['aim']:.0%} in time in every interval ahead, "
    hours += f"the hours that are short of people are {short}." if short else "no hour is short."
    hours += f" There are people to spare in {spare}." * bool(spare)
    return [*_verdict(report), " ".join(_of_the_day(day)), hours]
