"""A plan's tables as text, for the terminal and for the page."""

import pandas as pd
from rich.console import Console

from pymc_queues.logs.labels import printable
from pymc_queues.reports.plan import rota, text
from pymc_queues.reports.plan.formats import clock_span, day_name, percent
from pymc_queues.reports.plan.text import PlanReport

_MOST_GAPS, _MOST_TYPES_PRINTED = 3, 10
_STEP_NOTES = {
    "talk": "Of the calls that are answered, with any hold",
    "wrap-up": "After-call work and short pauses",
    "time away": "Breaks and other work while on duty",
    "slack for queueing": "Idle time that gives a day an even chance",
    "slack for the forecast's risk": "More, for days with more or longer calls",
    "fit of the shifts": "Shifts cannot follow every interval",
    "breaks": "From --break",
    "shrinkage": "Leave, training and long breaks, from --shrinkage",
}


def intervals_by_date(report: PlanReport) -> dict[pd.Timestamp, pd.DataFrame]:
    return dict(iter(report.plan.requirements.groupby("date")))


def _opening_hours(intervals: pd.DataFrame) -> str:
    stretch = (intervals["start"] > intervals["end"].shift()).cumsum()
    spans = intervals.groupby(stretch).agg(start=("start", "first"), end=("end", "last"))
    return ", ".join(clock_span(*span) for span in spans.itertuples(index=False))


def _with_chances(rows: pd.DataFrame, report: PlanReport) -> pd.DataFrame:
    """No chance is stated that rests on agents who are never away."""
    is_known = not report.plan.never_away or report.arguments.shrinkage
    return rows if is_known else rows.drop(columns="Chance")


def day_rows(report: PlanReport) -> pd.DataFrame:
    by_date, rows = intervals_by_date(report), []
    for day in report.plan.days.itertuples():
        row = {"Day": day_name(day.date), "Open": "closed"}
        if (own := by_date.get(day.date)) is not None:
            row |= {
                "Open": _opening_hours(own),
                "Calls": f"{day.calls:,.0f} ({day.calls_low:,.0f}–{day.calls_high:,.0f})",
                "Agent-hours": f"{day.agent_hours:,.5g}",
                "Bound": f"{day.lower_bound // 1:,.0f}",
                "In time": percent(day.service_level),
                "Chance": percent(day.chance),
            }
        rows.append(row)
    return _with_chances(pd.DataFrame(rows).fillna(""), report)


def staffing_gaps(intervals: pd.DataFrame, sign: int) -> str:
    """A day's largest runs in which the roster is short (-1) or has people to spare (1)."""
    off = sign * intervals["spare"] >= 1
    runs = [run for _, run in intervals[off].groupby((~off).cumsum()[off])]
    largest = sorted(runs, key=lambda run: -abs(run["spare"].sum()))[:_MOST_GAPS]
    return ", ".join(
        f"{clock_span(run['start'].min(), run['end'].max())} (up to {abs(run['spare']).max():.0f})"
        for run in sorted(largest, key=lambda run: run.index[0])
    )


def roster_rows(report: PlanReport) -> pd.DataFrame | None:
    if report.plan.judged is None:
        return None
    by_date = intervals_by_date(report)
    return pd.DataFrame(
        {
            "Day": day_name(day.date),
            "Agent-hours": f"{day.agent_hours:,.0f}",
            "In time": percent(day.service_level),
            "Chance": percent(day.chance),
            "Short": staffing_gaps(by_date[day.date], -1),
            "To spare": staffing_gaps(by_date[day.date], 1),
        }
        for day in report.plan.judged.itertuples()
    )


def bridge_rows(report: PlanReport) -> pd.DataFrame:
    plan = report.plan
    rows = [(x.step.capitalize(), x.hours, _STEP_NOTES[x.step]) for x in plan.bridge.itertuples()]
    rows.append(("The plan", plan.bridge["hours"].sum(), ""))
    rows.append(("Erlang C", plan.erlang_c_hours, "For comparison: nobody away, and no risk"))
    table = pd.DataFrame(rows, columns=["Step", "Hours", "Note"])
    return table.assign(Hours=[f"{round(hours):,}" for hours in table["Hours"]])


def type_rows(report: PlanReport) -> pd.DataFrame | None:
    if len(types := text.type_summary(report.plan)) < 2:
        return None
    return pd.DataFrame(
        {
            "Type": printable(x.Index, 40),
            "Calls": f"{x.calls:,.0f}",
            "Target": f"{100 * x.target:g}/{x.within * report.unit:g}" if x.target > 0 else "",
            "In time": percent(x.service_level),
            "Chance": percent(x.chance),
        }
        for x in types.itertuples()
    )


def group_rows(report: PlanReport) -> pd.DataFrame | None:
    """A group that lacks few types is described by those."""
    if len(groups := report.plan.groups) < 2 or report.rota:
        return None
    types = list(dict.fromkeys(";".join(groups["skills"]).split(";")))

    def described(skills: str) -> str:
        own = skills.split(";")
        if len(own) <= 4 or len(lacking := [x for x in types if x not in own]) >= len(own):
            return printable(", ".join(own), 300)
        return printable(f"All but {', '.join(lacking)}", 300) if lacking else "All"

    return pd.DataFrame(
        {
            "Group": str(x.Index + 1),
            "Skills": described(x.skills),
            "Hours": f"{x.hours:,.0f}",
            "Share": percent(x.share),
            "In the log": percent(x.share_in_log),
        }
        for x in groups.itertuples()
    )


def week_rows(report: PlanReport) -> pd.DataFrame | None:
    if len(weeks := report.plan.weeks) < 2:
        return None

    def banded(name: str, form: str) -> list[str]:
        rows = weeks[[name, f"{name}_low", f"{name}_high"]].to_numpy()
        return [f"{mean:{form}} ({low:{form}}–{high:{form}})" for mean, low, high in rows]

    names = [day_name(x.week) + f" ({x.days} d)" * (x.days < 7) for x in weeks.itertuples()]
    measures = {"Calls": banded("calls", ",.0f"), "Agent-hours": banded("hours", ",.0f")}
    return pd.DataFrame({"Week of": names, **measures, "Full-time": banded("fte", ",.1f")})


def print_report(console: Console, report: PlanReport) -> None:
    first, *rest = text.headline(report)
    console.print(f"\n{first}", style="bold")
    console.print("\n".join(rest) + "\n")
    types, by_type = type_rows(report), "By type of call"
    if types is not None and len(types) > _MOST_TYPES_PRINTED:
        types = types[(types.index < _MOST_TYPES_PRINTED) | (types["Target"] != "")]
        by_type += " (all are on the page)"
    tables = {
        "Your roster": roster_rows(report),
        "The plan": day_rows(report),
        "Shifts to fill": report.rota and rota.fill_rows(report.rota),
        "Where the hours go": bridge_rows(report).drop(columns="Note"),
        by_type: types,
        "By group of skills": group_rows(report),
        "By week": week_rows(report),
    }
    for title, rows in tables.items():
        if rows is not None:
            text.print_rows(console, title, rows, ["Shifts"])
    console.print("\n".join(text.notes_of(report)))
