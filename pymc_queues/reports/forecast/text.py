"""A forecast as text, written for a manager."""

import pandas as pd
from rich.console import Console

from pymc_queues.logs.labels import printable
from pymc_queues.reports.forecast.tables import ForecastReport
from pymc_queues.reports.plan.formats import day_name
from pymc_queues.reports.plan.text import print_rows
from pymc_queues.reports.unusual import describe_unusual

_SHOWN_DAYS, _MIN_COVERAGE, _LEAST_DAYS_TO_JUDGE = 14, 0.75, 10
_SMALL_EFFECT = 0.005
_AGAINST = {"Weekdays": ", against an average working day"}


def _calls(row: pd.Series) -> str:
    return f"{row.calls:,.0f} ({row.calls_low:,.0f}–{row.calls_high:,.0f})"


def headline(report: ForecastReport) -> list[str]:
    first, last = (f"{x:%A} {x.day} {x:%B %Y}" for x in report.days["date"].iloc[[0, -1]])
    span, total = f"on {first}" if first == last else f"from {first} to {last}", report.total
    busiest = report.days.loc[report.days["calls"].idxmax()]
    lines = [
        f"Expect about {total['calls']:,} calls {span}.",
        f"Nine times in ten they will be between {total['calls_low']:,} and "
        f"{total['calls_high']:,}. The busiest day is {day_name(busiest['date'])}, with "
        f"{_calls(busiest)}.",
    ]
    backtest = describe_backtest(report.backtest)
    return [*backtest[::-1], *lines] if _fails(report.backtest) else lines + backtest


def _coverage(table: pd.DataFrame) -> float:
    return table["seen"].between(table["lower"], table["upper"]).mean()


def _fails(table: pd.DataFrame | str) -> bool:
    judged = not isinstance(table, str) and len(table) >= _LEAST_DAYS_TO_JUDGE
    return judged and _coverage(table) < _MIN_COVERAGE


def describe_backtest(table: pd.DataFrame | str) -> list[str]:
    if isinstance(table, str):
        return [table]
    ours, rule = (
        (table[name] - table["seen"]).abs().sum() / max(table["seen"].sum(), 1)
        for name in ("predicted", "planners_rule")
    )
    first, last = table["date"].iloc[[0, -1]]
    text = (
        f"In a backtest of {len(table):,} days from {first:%Y-%m-%d} to {last:%Y-%m-%d}, each "
        f"forecast from earlier days alone, the model's error was {ours:.1%} of the calls. That of "
        f"a planner's rule, the median of the last five such weekdays, was {rule:.1%}. The "
        f"90% bands held on {_coverage(table):.0%} of the days."
    )
    doubt = "The bands are too narrow: these calls change in ways that the model does not foresee."
    return [text, doubt] if _fails(table) else [text]


def effects_in_words(effects: pd.DataFrame) -> dict[str, list[str]]:
    """By term. An effect whose band includes 0 is left out."""
    words = {}
    for term, rows in effects.groupby("term", sort=False):
        clear = (rows["effect_low"] * rows["effect_high"] > 0) & (
            rows["effect"].abs() > _SMALL_EFFECT
        )
        shown = rows if term in ("Weekdays", "Covariates") else rows[clear]
        digits = int(term == "Covariates")
        words[term + _AGAINST.get(term, "")] = [
            f"{printable(name, 80)}: {effect:+z.{digits}%} "
            f"({low:+z.{digits}%} to {high:+z.{digits}%})"
            for _, name, effect, low, high in shown.itertuples(index=False)
        ] or ["no clear effect"]
    return words


def day_rows(days: pd.DataFrame) -> pd.DataFrame:
    rows = pd.DataFrame({"Day": days["date"].map(day_name)})
    rows["Calls"] = [_calls(day) if day.open else "closed" for day in days.itertuples()]
    return rows.assign(Note=days["holiday"]) if days["holiday"].any() else rows


def week_rows(weeks: pd.DataFrame) -> pd.DataFrame:
    rows = {"Week of": weeks["week"].map(day_name), "Days": weeks["days"].astype(str)}
    return pd.DataFrame(rows | {"Calls": [_calls(week) for week in weeks.itertuples()]})


def unusual_lines(report: ForecastReport) -> list[str]:
    return describe_unusual(report.unusual, report.country) or [
        "No day is far from those around it."
    ]


def print_report(console: Console, report: ForecastReport) -> None:
    first, *rest = headline(report)
    console.print(f"\n{first}", style="bold")
    console.print("\n".join(rest) + "\n")
    title = "The first days" if len(report.days) > _SHOWN_DAYS else "By day"
    print_rows(console, title, day_rows(report.days[:_SHOWN_DAYS]))
    if len(report.weeks) > 1:
        print_rows(console, "By week", week_rows(report.weeks))
    for term, effects in effects_in_words(report.effects).items():
        console.print(f"{term}: {'; '.join(effects)}.")
    console.print("\n" + "\n".join([*unusual_lines(report), *report.notes]))
