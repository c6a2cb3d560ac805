"""A forecast as one page of HTML."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from pymc_queues.reports.forecast import text
from pymc_queues.reports.forecast.tables import ForecastReport
from pymc_queues.reports.pages import BLUE, GREY, ORANGE, data_uri, new_axes, render

_RECENT, _PROFILE_DAYS = pd.Timedelta(weeks=16), 7


def _dated_axes(label: str) -> Axes:
    ax = new_axes(2.8, 10)
    ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=9))
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    ax.set_ylabel(label)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.figure.subplots_adjust(left=0.1, right=0.98)
    return ax


def _band(ax: Axes, times: pd.Series, rows: pd.DataFrame, columns: list[str], label: str) -> None:
    middle, low, high = (rows[name] for name in columns)
    ax.fill_between(times, low, high, color=BLUE, alpha=0.25, linewidth=0)
    ax.plot(times, middle, color=BLUE, marker="." if len(rows) < 15 else "", label=label)


def _finished(ax: Axes) -> str:
    ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
    ax.legend(frameon=False, ncols=3, loc="upper left", fontsize="small")
    return data_uri(ax)


def days_chart(report: ForecastReport) -> Axes:
    ax, history = _dated_axes("Calls in a day"), report.history
    recent, days = history[history.index[-1] - _RECENT :], report.days[report.days["open"]]
    ax.plot(recent, ".-", color=GREY, linewidth=0.8, label="Counted")
    _band(
        ax, days["date"], days, ["calls", "calls_low", "calls_high"], "Forecast, with its 90% band"
    )
    if len(unusual := report.unusual[report.unusual["date"] >= recent.index[0]]):
        ax.plot(
            unusual["date"], unusual["calls"], "o", color=ORANGE, clip_on=False, label="Unusual"
        )
    return ax


def _weeks_chart(report: ForecastReport) -> str | None:
    by_week = report.history.resample("W-MON", closed="left", label="left").sum()[1:-1]
    if len(by_week) * pd.Timedelta(weeks=1) <= _RECENT:
        return None
    ax, weeks = _dated_axes("Calls in a week"), report.weeks[report.weeks["days"] == 7]
    ax.plot(by_week, color=GREY, linewidth=1, label="Counted")
    _band(ax, weeks["week"], weeks, ["calls", "calls_low", "calls_high"], "Forecast")
    return _finished(ax)


def _intervals_chart(report: ForecastReport) -> str | None:
    rows = report.intervals[
        report.intervals["date"].isin(report.intervals["date"].unique()[:_PROFILE_DAYS])
    ]
    if rows["date"].is_unique:
        return None
    ax = _dated_axes("Calls in an interval")
    for place, (_, day) in enumerate(rows.groupby("date")):
        _band(
            ax,
            day["start"],
            day,
            ["calls", "calls_low", "calls_high"],
            "_" * bool(place) + "Forecast",
        )
    return _finished(ax)


def _backtest_chart(table: pd.DataFrame | str) -> str | None:
    if isinstance(table, str):
        return None
    ax = _dated_axes("Calls in a day")
    _band(ax, table["date"], table, ["predicted", "lower", "upper"], "The model, with its 90% band")
    ax.plot(
        table["date"], table["planners_rule"], color=ORANGE, linewidth=0.8, label="Planner's rule"
    )
    ax.plot(table["date"], table["seen"], ".", color="#111111", markersize=4, label="Counted")
    return _finished(ax)


def page_of(report: ForecastReport) -> str:
    return render(
        "forecast/page.html",
        title="Forecast of calls",
        name=report.name,
        headline=text.headline(report),
        warnings=report.warnings,
        days_chart=_finished(days_chart(report)),
        weeks_chart=_weeks_chart(report),
        intervals_chart=_intervals_chart(report),
        effects=text.effects_in_words(report.effects),
        unusual=text.unusual_lines(report),
        backtest_text=text.describe_backtest(report.backtest),
        backtest_chart=_backtest_chart(report.backtest),
        week_rows=text.week_rows(report.weeks),
        day_rows=text.day_rows(report.days),
        inputs=report.inputs,
        notes=report.notes,
    )
