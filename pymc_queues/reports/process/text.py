"""What `pymc-queues network` says of a process."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.process.data import ProcessData
from pymc_queues.families.process.staff import RECENT_WEEKS
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.labels import printable

_HARDLY = 0.05  # of the mean stay
_RECENT_DAYS, _CHANGE = 28, 0.15
NO_ADVICE = "As the model misses its own log, it gives no advice on staff."


class ProcessReport(NamedTuple):
    """The tables are those of `tables`. Times are shown in `unit`."""

    data: ProcessData
    parts: pd.DataFrame
    teams: pd.DataFrame | None
    activities: pd.DataFrame
    check: PredictiveCheck
    unit: str | None

    def number(self, time: float) -> str:
        own = self.data.log.time_unit
        value = time * (SECONDS[own] / SECONDS[self.unit] if own and self.unit else 1)
        if abs(value) >= 100:
            return f"{value:,.0f}"
        if own and abs(value) < 1:
            return f"{round(value, 2) + 0.0:.2f}"
        return f"{value:#.3g}"

    def time(self, time: float) -> str:
        return f"{self.number(time)} {self.unit or ''}".strip()

    def interval(self, row: pd.Series, name: str) -> str:
        middle, low, high = (self.number(row[name + end]) for end in ("", "_low", "_high"))
        return f"{middle} ({low}{' to ' if low.startswith('-') else '–'}{high})"

    def heading(self, text: str) -> str:
        return f"{text} ({self.unit})" if self.unit else text


def headline(report: ProcessReport) -> list[str]:
    parts, whole = report.parts.iloc[:-1], report.parts.iloc[-1]
    largest, since = parts["share"].idxmax(), "first start"
    since = "arrival" if report.data.shows_arrivals else since
    stay = (
        f"From its {since} to its end, a case stays {report.time(whole['mean'])} on average "
        f"({report.number(whole['mean_low'])}–{report.number(whole['mean_high'])})."
    )
    if not report.data.office.timed.any():
        return [
            stay,
            "The log has no starts, so it cannot show how much of that is work or queueing.",
        ]
    lines = [f"{stay} Of that, {parts['share'].max():.0%} is {largest}."]
    best = None if report.teams is None else report.teams.iloc[0]
    helps = best is not None and best["saves"] > _HARDLY * whole["mean"]
    if parts["share"]["outside delay"] > 0.5 and parts["seen"]["outside delay"] > whole["seen"] / 2:
        lines.append(
            "Most of a stay is outside delay, when the case is in nobody's queue. "
            + ("More staff can shorten only the rest." if helps else "More staff will hardly help.")
        )
    if not report.check.passed:
        return [*lines, NO_ADVICE]
    if best is None:
        return lines
    saves = f"{report.time(best['saves'])} of the mean stay"
    if helps:
        lines.append(
            f"One more person helps most in the team for {best.name}, with a chance of "
            f"{best['chance']:.0%}. That saves {saves} "
            f"({report.number(best['saves_low'])} to {report.number(best['saves_high'])})."
        )
    else:
        most = report.time(max(report.teams["saves"].max(), 0))  # type: ignore[index]
        lines.append(f"In no team would one more person save more than about {most} of it.")
    return lines


def part_rows(report: ProcessReport) -> pd.DataFrame:
    rows = [
        {
            report.heading("Mean for a case"): str(name).capitalize(),
            "To its end": report.interval(row, "mean"),
            "Share": f"{row['share']:.0%}",
            "Cut as the log is": report.interval(row, "as_cut"),
            "Log": report.number(row["seen"]),
        }
        for name, row in report.parts.iterrows()
    ]
    return pd.DataFrame(rows)


def team_rows(report: ProcessReport) -> pd.DataFrame | None:
    if report.teams is None:
        return None
    rows = [
        {
            "Team for": name,
            "People": str(row["people"]),
            "Load": f"{row['load']:.0%} ({row['load_low']:.0%}–{row['load_high']:.0%})",
            "Log": f"{row['load_seen']:.0%}",
        }
        | (
            {report.heading("One more saves"): report.interval(row, "saves")}
            if "saves" in row
            else {}
        )
        | {"Usual hours": row["hours"] or "not known"}
        for name, row in report.teams.drop(
            columns=[] if report.check.passed else "saves"
        ).iterrows()
    ]
    return pd.DataFrame(rows)


def activity_rows(report: ProcessReport) -> pd.DataFrame:
    rows = []
    for name, row in report.activities.sort_values("visits", ascending=False).iterrows():
        cells = {"Activity": printable(name), "Visits": f"{row['visits']:,}"}
        for key, heading in {"delay": "Delay", "wait": "Queueing", "work": "Work"}.items():
            cells[report.heading(heading)] = report.interval(row, key)
            cells[f"{heading}, log"] = report.number(row[f"{key}_seen"])
        rows.append(cells)
    return pd.DataFrame(rows)


def notes(data: ProcessData) -> list[str]:
    office, seen, found = data.office, data.arrivals, list[str]()
    if not office.keeps_hours:
        found.append("The log is under two days long, or has no time unit, so it shows no hours.")
    elif not office.given_hours.all():
        found.append("Working hours are inferred from when work starts. --calendar gives others.")
    if office.keeps_hours and office.people:
        found.append(
            f"People, loads and savings are for the roster of the last {RECENT_WEEKS} weeks, or of "
            "as many as the log has."
        )
    if not data.shows_arrivals and office.people:
        found.append(
            "The log does not show the wait before a case's first start. Stays leave it out, but "
            "savings count it."
        )
    if (unqueued := np.mean(~data.gaps.queued[office.started])) > 0.01 and office.people:
        found.append(
            f"{unqueued:.0%} of the activities name nobody, were done from outside their teams or "
            "were left open. That share waits in no queue."
        )
    if pending := len(np.unique(data.moves.pending.visit)) + int((~office.ended).sum()):
        found.append(
            f"Up to {pending:,} of the cases may be unfinished, and are taken as censored."
        )
    count, due = (x[-_RECENT_DAYS:].sum() for x in (seen.daily_counts, seen.daily_exposure))
    due *= seen.daily_counts.sum() / seen.daily_exposure.sum()
    if abs(count - due) > max(_CHANGE * due, 3 * due**0.5):
        found.append(
            f"Arrivals in the last {_RECENT_DAYS} days were {count / due:.0%} of the log's mean "
            "rate, for which the loads and savings are."
        )
    return found


def _print_table(console: Console, title: str, rows: pd.DataFrame) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for place, heading in enumerate(rows):
        table.add_column(
            heading, justify="right" if place else "left", overflow="fold", no_wrap=place > 0
        )
    for cells in rows.to_numpy():
        table.add_row(*cells)
    console.print(title)
    console.print(table)


def print_report(console: Console, report: ProcessReport) -> None:
    title = (
        "\nWhere the time goes, in medians and 90% intervals. The log cuts its last cases short:"
    )
    _print_table(console, title, part_rows(report))
    if (teams := team_rows(report)) is not None:
        _print_table(console, "The teams, from who does what:", teams.drop(columns="Usual hours"))
        for name, hours in teams[["Team for", "Usual hours"]].to_numpy():
            if report.data.office.keeps_hours:
                console.print(f"Hours for {name}: {hours}")
    for line in notes(report.data):
        console.print(line)
    console.print(f"\n{report.check!r}\n")
    for line in headline(report):
        console.print(line, style="bold")
