"""A plan as one page of HTML."""

import pandas as pd

from pymc_queues.reports.pages import render
from pymc_queues.reports.plan import charts, rota, tables, text
from pymc_queues.reports.plan.formats import clock_span, day_name, percent
from pymc_queues.reports.plan.text import PlanReport


def _shifts(report: PlanReport, date: pd.Timestamp, day: pd.DataFrame) -> list[dict[str, object]]:
    """A date's shifts, each with its position on a bar that spans the day, in per cent."""
    shifts = report.plan.shifts[report.plan.shifts["date"] == date]
    shifts = shifts.groupby(["start", "end"], as_index=False)["agents"].sum()
    opens = day["start"].iloc[0]
    length = max([day["end"].iloc[-1], *shifts["end"]]) - opens
    return [
        {
            "hours": clock_span(shift.start, shift.end),
            "agents": shift.agents,
            "left": round(100 * ((shift.start - opens) / length), 1),
            "width": round(100 * ((shift.end - shift.start) / length), 1),
        }
        for shift in shifts.itertuples()
    ]


def _tradeoff_rows(table: pd.DataFrame) -> pd.DataFrame:
    gains = 1000 * table["service_level"].diff() / table["agent_hours"].diff()
    return pd.DataFrame(
        {
            "Agent-hours": table["agent_hours"].map("{:,.0f}".format),
            "In time": table["service_level"].map(percent),
            "Abandoned": table["p_abandon"].map("{:.1%}".format),
            "Chance": table["chance"].map(percent),
            "Points for 10 more hours": gains.map("{:+.2f}".format, na_action="ignore").fillna(""),
        }
    )


def page_of(report: PlanReport) -> str:
    plan, backtest, group_rows = report.plan, report.last_week, tables.group_rows(report)
    days = [
        {
            "name": day_name(date),
            "forecast": charts.forecast(day, plan.requirements),
            "agents": charts.agents(day, plan.requirements),
            "shifts": _shifts(report, date, day),
            "skills": charts.skills(day, plan) if group_rows is not None else None,
        }
        for date, day in tables.intervals_by_date(report).items()
    ]
    measures = [] if isinstance(backtest, str) else backtest.groupby("measure", sort=False)
    return render(
        "plan/page.html",
        title="Staffing plan",
        name=report.name,
        headline=text.headline(report),
        warnings=report.warnings,
        day_rows=tables.day_rows(report),
        roster_rows=tables.roster_rows(report),
        bridge=charts.bridge(plan.bridge, plan.erlang_c_hours),
        bridge_rows=tables.bridge_rows(report),
        type_rows=tables.type_rows(report),
        group_rows=group_rows,
        grid=report.rota and rota.grid_weeks(report.rota),
        fill_rows=report.rota and rota.fill_rows(report.rota),
        rule_rows=report.rota and rota.rule_rows(report.rota),
        week_rows=tables.week_rows(report),
        weeks=charts.weeks(plan.weeks) if len(plan.weeks) > 1 else None,
        days=days,
        tradeoff=charts.tradeoff(plan.tradeoff, plan.days["required_hours"].sum()),
        tradeoff_rows=_tradeoff_rows(plan.tradeoff),
        backtest_text=text.describe_backtest(backtest),
        last_week={
            text.MEASURE_NAMES[name]: charts.last_week(rows, name != "calls")
            for name, rows in measures
        },
        notes=text.notes_of(report),
        inputs=report.inputs,
    )
