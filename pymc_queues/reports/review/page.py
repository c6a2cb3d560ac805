"""A review as one page of HTML."""

import pandas as pd

from pymc_queues.logs.review.agents import LEAST_CALLS, LEVEL
from pymc_queues.reports.pages import render
from pymc_queues.reports.review import causes, charts, tables, text
from pymc_queues.reports.review.text import ReviewReport


def _charts(rows: pd.DataFrame | None, target: float) -> dict[str, str]:
    """By caption. A single row needs none."""
    if rows is None or len(rows) < 2:
        return {}
    found = {}
    if rows["service_level"].notna().any():
        found["Answered in time, and the target"] = charts.service_level(rows, target)
    caption = "Calls" + " (bars) and hours on duty" * bool(rows["agent_hours"].notna().any())
    return found | {caption: charts.calls(rows)}


def page_of(report: ReviewReport) -> str:
    own, comparison, target = report.review.tables, report.comparison, report.targets.service_level
    cause_rows = tables.cause_rows(report)
    is_compared = "agents" in own and own["agents"]["handling_effect_low"].notna().any()
    has_causes = comparison is not None and cause_rows is not None
    return render(
        "review/page.html",
        title="Review",
        name=report.name,
        headline=text.headline(report),
        warnings=[*report.warnings, *text.warnings_of(report)],
        against_rows=tables.against_rows(report),
        explanations=causes.explanations(comparison) if comparison else [],
        cause_rows=cause_rows,
        cause_chart=comparison
        and has_causes
        and charts.causes(causes.of_service_level(comparison)),
        day_rows=tables.day_rows(report),
        day_charts=_charts(own["days"].tail(tables.MOST_DAYS), target),
        hour_rows=tables.hour_rows(report),
        hour_charts=_charts(own.get("hours"), target),
        type_rows=tables.type_rows(report),
        agent_rows=tables.agent_rows(report),
        agent_chart=is_compared and charts.agents(own["agents"]),
        sizes={name: len(table) for name, table in own.items()},
        level=f"{LEVEL:.0%}",
        least_calls=LEAST_CALLS,
        repeats="repeats" in own and text.of_repeats(report),
        notes=text.notes_of(report),
        inputs=report.inputs,
    )
