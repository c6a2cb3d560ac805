"""Why days differed from their plan, in sentences."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pymc_queues.logs.labels import printable
from pymc_queues.reports.plan.formats import day_name
from pymc_queues.reports.review.formats import counted, seconds, share, signed

if TYPE_CHECKING:
    from pymc_queues.planning.review.comparison import Comparison

PARTS = {
    "volume": "Volume",
    "handling": "Handling time",
    "staffing": "Staffing",
    "chance": "Chance",
}
CAUSE_NAMES = PARTS | {"plan": "The plan itself", "unexplained": "Something else", "": ""}
_MEASURES = {
    "service_level": "the service level",
    "p_abandon": "abandonment",
    "mean_wait_s": "the mean wait",
    "asa_s": "the speed of answer",
}


def of_service_level(comparison: Comparison) -> pd.DataFrame:
    """The rows of the overall service level."""
    causes = comparison.causes
    return causes[(causes["measure"] == "service_level") & (causes["type"] == "")]


def _misses(comparison: Comparison) -> pd.DataFrame:
    return comparison.causes[comparison.causes["missed"]]


def summary(comparison: Comparison) -> list[str]:
    days, misses = comparison.days, _misses(comparison).drop_duplicates("date")
    totals = days.drop(columns="date").sum(skipna=False)
    facts = f"Over {'that day' if len(days) == 1 else 'those days'}, {_of_volume(totals)}"
    facts += "." if np.isnan(totals["agent_hours"]) else f", and {_of_staffing(totals)}."
    planned = counted(len(days), "planned day")
    if (levels := of_service_level(comparison)).empty and misses.empty:
        return [f"The file has no service level to hold against the target on {planned}.", facts]
    if misses.empty:
        return [f"The targets were met on {len(days):,} of {planned}.", facts]
    counts = misses["cause"].value_counts()
    first = f"{len(misses):,} of {planned} missed a target. {CAUSE_NAMES[counts.index[0]]} was the"
    if len(counts) == 1:
        first += " main cause."
    else:
        others = (f"{CAUSE_NAMES[cause].lower()} on {n:,}" for cause, n in counts[1:].items())
        first += f" main cause on {counts.iloc[0]:,}, {', '.join(others)}."
    if len(levels := levels[levels["missed"]]):
        mean = 100 * levels[["planned", "actual", *PARTS]].mean()
        parts = ", ".join(f"{name.lower()} {signed(mean[part])}" for part, name in PARTS.items())
        facts += (
            f" A day that missed its service level had {mean['actual']:.0f}% on average, where the "
            f"plan expected {mean['planned']:.0f}%. In points, the difference is from {parts}."
        )
    return [first, facts]


def explanations(comparison: Comparison) -> list[str]:
    """A few sentences for each day that missed a target, and more if its misses differ in cause."""
    days, lines = comparison.days.set_index("date"), []
    for (date, cause), misses in _misses(comparison).groupby(["date", "cause"], sort=False):
        figures = "; ".join(_of_miss(miss) for _, miss in misses.iterrows())
        lines.append(f"{day_name(date)}: {figures}. {_why(cause, misses.iloc[0], days.loc[date])}")
    return lines


def _of_miss(miss: pd.Series) -> str:
    form = seconds if miss["measure"].endswith("_s") else share
    name = _MEASURES[miss["measure"]] + (miss["type"] and f" of type {printable(miss['type'])}")
    return f"{name} was {form(miss['actual'])}, where the plan expected {form(miss['planned'])}"


def _why(cause: str, miss: pd.Series, day: pd.Series) -> str:
    facts = {"volume": _of_volume, "handling": _of_handling, "staffing": _of_staffing}
    if cause in facts:
        why = f"{PARTS[cause]} was the main cause: {facts[cause](day)}{_of_timing(cause, day)}."
    elif cause == "plan":
        why = "The plan itself expected to miss the target."
    elif cause == "unexplained":
        why = "Volume, handling time and staffing do not explain it."
    else:
        why = "Chance was the main cause: a day with these calls and agents may well go so."
    cost = -miss["chance"] if miss["measure"] == "service_level" else miss["chance"]
    if miss["beyond_chance"] and cost > abs(miss["actual"] - miss["planned"]) / 4:
        why += " What is left to chance is unusually large, so look at breaks, skills and outages."
    return why


def _of_timing(cause: str, day: pd.Series) -> str:
    """What to add if the day's total does not show the cause."""
    if cause == "volume" and day["calls"] < 1.02 * day["planned_calls"]:
        return ", but they came at other times or were of other types"
    if cause == "staffing" and day["agent_hours"] > 0.98 * day["planned_agent_hours"]:
        return ", but at other times or with other skills"
    return ""


def _of_volume(day: pd.Series) -> str:
    change = day["calls"] / day["planned_calls"] - 1
    calls, way = counted(day["calls"], "call"), "over" if change >= 0 else "under"
    return f"{calls} came, {abs(change):.0%} {way} the plan's {day['planned_calls']:,.0f}"


def _of_handling(day: pd.Series) -> str:
    return (
        f"a call took {seconds(day['handling_s'])} for {seconds(day['planned_handling_s'])} planned"
    )


def _of_staffing(day: pd.Series) -> str:
    return (
        f"{day['agent_hours']:,.0f} hours were worked for {day['planned_agent_hours']:,.0f} planned"
    )
