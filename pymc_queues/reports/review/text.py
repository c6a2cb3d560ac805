"""A review as text, written for a manager."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arguments.service_levels import calls_counted
from pymc_queues.kernels.waits import ANSWERED
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.review.agents import FASTER, SLOWER, TOO_FEW
from pymc_queues.logs.review.sums import has_counts_alone
from pymc_queues.logs.review.tables import Review
from pymc_queues.logs.review.targets import ReviewTargets, falls_short
from pymc_queues.logs.roster import Roster
from pymc_queues.reports.flags import in_terms_of_flags
from pymc_queues.reports.plan.text import describe_input
from pymc_queues.reports.review import causes
from pymc_queues.reports.review.formats import counted, hour_name, share

if TYPE_CHECKING:
    from pymc_queues.planning.review.comparison import Comparison

_MOST_NAMED, _WORSE, _LEAST_SHARE, _LEAST_CALLS = 4, 0.05, 0.005, 30


class ReviewReport(NamedTuple):
    """Everything that a review's output files show."""

    name: str
    whole: QueueLog | IntervalReport
    review: Review
    targets: ReviewTargets
    comparison: Comparison | None
    inputs: Sequence[str]
    notes: Sequence[str]
    warnings: Sequence[str]


def describe_source(
    name: str, whole: QueueLog | IntervalReport, roster: Roster | None, notes: Sequence[str]
) -> list[str]:
    read, _fitted, *others = describe_input(name, whole, whole, roster)
    return [read, *others, *(printable(in_terms_of_flags(note), 800) for note in notes)]


def headline(report: ReviewReport) -> list[str]:
    """The comparison with a plan comes first, if there is one."""
    lines = [*_of_the_calls(report), *_of_the_weak_spots(report), *_of_the_agents(report)]
    return [*causes.summary(report.comparison), *lines] if report.comparison else lines


def _of_the_calls(report: ReviewReport) -> Iterator[str]:
    (tables, overall, while_open), targets = report.review, report.targets
    days, level = tables["days"], overall["service_level"]
    first, last = (f"{x.day} {x:%B %Y}" for x in days["date"].iloc[[0, -1]])
    span = f"On {first}" if first == last else f"From {first} to {last}"
    came = f"{span}, {counted(overall['calls'], 'call')} came"
    if np.isnan(level):
        yield f"{came}."
        yield "The file does not show how many were answered in time."
    else:
        verb = "waited at most" if targets.counting.rule == ANSWERED else "were answered within"
        calls = calls_counted(targets.counting)
        yield f"{came}, and {level:.0%} of the {calls} {verb} {targets.within:g} seconds."
        levels = days["service_level"].dropna()
        met = len(levels) - np.sum(falls_short(levels, targets.service_level))
        yield (
            f"The target of {100 * targets.service_level:g}% was met on {met:,} of "
            f"{counted(len(levels), 'day')}."
        )
    figures = {
        "{:.1%} of the calls were abandoned.": overall["p_abandon"],
        "The average speed of answer was {:,.0f} s.": overall["asa_s"],
        "The mean wait was {:,.0f} s.": overall["mean_wait_s"],
        "A call took {:,.0f} s to handle.": overall["handling_s"],
        "Hours on duty came to {:,.1f}.": days["agent_hours"].sum(skipna=False),
    }
    if known := [text.format(value) for text, value in figures.items() if not np.isnan(value)]:
        yield " ".join(known)
    if closed := days["calls_while_closed"].sum():
        text = (
            f"These figures include {counted(closed, 'call')} that came while the centre was closed"
        )
        if not np.isnan(while_open["service_level"]):
            text += (
                f". Without them, as in a plan, {share(while_open['service_level'])} were in time "
                f"and {share(while_open['p_abandon'])} abandoned"
            )
        yield f"{text}. To leave out such calls, give the opening hours with --hours."


def _of_the_weak_spots(report: ReviewReport) -> Iterator[str]:
    tables, overall, _ = report.review

    def weak(table: pd.DataFrame) -> pd.DataFrame:
        """The rows that matter, miss their target, and lie well under the whole."""
        least = max(_LEAST_SHARE * overall["calls"], _LEAST_CALLS)
        bound = min(report.targets.service_level, overall["service_level"] - _WORSE)
        rows = table[(table["calls"] >= least) & falls_short(table["service_level"], bound)]
        return rows.nsmallest(_MOST_NAMED, "service_level")

    if (types := tables.get("types")) is not None:
        own = types["type"].isin(list(report.targets.by_type))
        if len(rows := weak(types[~own])):
            named = (f"{printable(x.type)} ({x.service_level:.0%})" for x in rows.itertuples())
            yield f"Some types of call were served worse: {', '.join(named)}."
        for x in types[own].dropna(subset="service_level").itertuples():
            verdict = "missed" if falls_short(x.service_level, x.target) else "met"
            yield (
                f"Type {printable(x.type)} {verdict} its target of {100 * x.target:g}% within "
                f"{x.within_s:g} seconds, with {share(x.service_level)}."
            )
    if "hours" in tables and len(rows := weak(tables["hours"])):
        named = (f"{hour_name(x.hour)} ({x.service_level:.0%})" for x in rows.itertuples())
        yield f"The worst hours were {', '.join(named)}."


def _of_the_agents(report: ReviewReport) -> Iterator[str]:
    if (agents := report.review.tables.get("agents")) is not None:
        verdicts = agents.loc[~agents["comparison"].isin(["", TOO_FEW]), "comparison"]
        slower, faster = ((verdicts == verdict).sum() for verdict in (SLOWER, FASTER))
        if slower + faster:
            yield (
                f"Of {counted(len(verdicts), 'agent')} with enough calls to compare, {slower:,} "
                f"took clearly longer than colleagues on the same types of call, and {faster:,} "
                "clearly less time. Any other difference may be chance."
            )
        elif len(verdicts):
            yield "No agent's handling time differs from their colleagues' by more than chance."


def of_repeats(report: ReviewReport) -> str:
    days, table = (report.review.tables[name] for name in ("days", "repeats"))
    identified, repeats = days["identified_calls"].sum(), days["repeat_calls"].sum()
    if not identified:
        return "None of these calls has a caller's id."
    after = [f"{x.p_repeat:.0%} of the {x.outcome} calls" for x in table.dropna().itertuples()]
    return (
        f"The log identifies the caller of {counted(identified, 'call')}, and "
        f"{repeats / identified:.0%} of those came within an hour of the same caller's last. The "
        f"caller rang again within an hour after {' and '.join(after)}."
    )


def warnings_of(report: ReviewReport) -> list[str]:
    """Those that are found in the tables. `report.warnings` were raised on the way."""
    days = report.review.tables["days"]
    if "redials" not in days or not (redials := days["redials"].sum()):
        return []
    after = report.review.tables["repeats"].set_index("outcome")["p_repeat"].fillna(0)["abandoned"]
    calls = days["calls"].sum()
    unseen = " Anonymous callers add more." * bool(days["identified_calls"].sum() < calls)
    return [
        f"Redials inflate the forecast. {after:.0%} of the identified callers who abandoned rang "
        f"again within an hour, which makes {counted(redials, 'call')}, or {redials / calls:.1%} "
        f"of all.{unseen} A forecast counts them as demand, but many would not come if the first "
        "call were answered."
    ]


def notes_of(report: ReviewReport) -> list[str]:
    whole, notes = report.whole, list(report.notes)
    if isinstance(whole, IntervalReport):
        if has_counts_alone(whole):
            notes.append("The report has counts alone, so the review has no other measure.")
        else:
            notes.append(
                "A report by interval shows no types, agents or callers. Its service level and its "
                "wait are as its own system defines them, and are averaged by the calls offered."
            )
        if whole.service_level is not None and whole.within is None:
            notes.append(
                f"The report's service level is taken to be within {report.targets.within:g} s."
            )
    elif not whole.arrivals_only:
        wrap_up = whole.wrap_up is not None and whole.wrap_up.any()
        notes.append(
            "A call belongs to the date and the hour in which it joined the queue. Its handling "
            f"time is {'talk and wrap-up' if wrap_up else 'from answer to end, with no wrap-up'}."
        )
        overall = report.review.overall
        if waiting := overall["calls"] - overall["answered"] - overall["abandoned"]:
            notes.append(
                f"The log does not show the outcome of {counted(waiting, 'call')}. Those count "
                "among the calls, and in no other measure."
            )
    notes += report.comparison.notes if report.comparison else []
    return [in_terms_of_flags(note) for note in notes]
