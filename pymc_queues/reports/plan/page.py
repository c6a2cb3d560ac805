"""A plan as one page of HTML, which needs no network and no script."""

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from pymc_queues.reports.plan import charts, text
from pymc_queues.reports.plan.text import Answer


def _shifts(answer: Answer, date: pd.Timestamp, day: pd.DataFrame) -> list[dict[str, object]]:
    """Each with its place on a bar that spans the day, in per cent."""
    shifts = answer.plan.shifts[answer.plan.shifts["date"] == date]
    opens = day["start"].iloc[0]
    length = max([day["end"].iloc[-1], *shifts["end"]]) - opens
    return [
        {
            "hours": text.clock_span(shift.start, shift.end),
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
            "In time": table["service_level"].map(text.percent),
            "Abandoned": table["p_abandon"].map("{:.1%}".format),
            "Chance": table["chance"].map(text.percent),
            "Points for 10 more hours": gains.map("{:+.2f}".format, na_action="ignore").fillna(""),
        }
    )


def page_of(answer: Answer) -> str:
    plan, tried = answer.plan, answer.last_week
    days = [
        {
            "name": text.day_name(date),
            "forecast": charts.forecast(day, plan.requirements),
            "agents": charts.agents(day, plan.requirements),
            "shifts": _shifts(answer, date, day),
        }
        for date, day in text.intervals_by_date(plan).items()
    ]
    measures = [] if isinstance(tried, str) else tried.groupby("measure", sort=False)
    loader = PackageLoader("pymc_queues.reports.plan", ".")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return environment.get_template("page.html").render(
        name=answer.name,
        headline=text.headline(answer),
        cautions=answer.cautions,
        day_rows=text.day_rows(answer),
        judged_rows=None if plan.judged is None else text.judged_rows(answer),
        days=days,
        tradeoff=charts.tradeoff(plan.tradeoff, plan.days["required_hours"].sum()),
        tradeoff_rows=_tradeoff_rows(plan.tradeoff),
        last_week_words=text.last_week_in_words(tried),
        last_week={
            text.MEASURE_NAMES[name]: charts.last_week(rows, name != "calls")
            for name, rows in measures
        },
        notes=text.notes_of(answer),
        read=answer.read,
    )
