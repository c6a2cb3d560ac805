"""The charts of a plan's page, each small enough for a phone."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from pymc_queues.reports.pages import BLUE, GREY, ORANGE, data_uri, new_axes


def _edges(intervals: pd.DataFrame) -> np.ndarray:
    """The start and the end of each interval in turn, in hours on the clock."""
    start, end = (
        intervals[name].dt.tz_localize(None) - intervals["date"] for name in ("start", "end")
    )
    return np.c_[start / pd.Timedelta("1h"), end / pd.Timedelta("1h")].ravel()


def _day_axes(all_days: pd.DataFrame, top: float, label: str) -> Axes:
    """All days share their scales."""
    ax, hours = new_axes(), _edges(all_days)
    ax.set(xlim=(hours.min(), hours.max()), ylim=(0, 1.05 * max(top, 1)), ylabel=label)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 3, 4, 6, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda hour, _: f"{hour % 24:02.0f}:00"))
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    return ax


def _as_steps(values: pd.Series) -> np.ndarray:
    return values.to_numpy(float).repeat(2)


def forecast(day: pd.DataFrame, all_days: pd.DataFrame) -> str:
    ax, hours = _day_axes(all_days, all_days["calls_high"].max(), "Calls"), _edges(day)
    low, high = _as_steps(day["calls_low"]), _as_steps(day["calls_high"])
    ax.fill_between(hours, low, high, color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(hours, _as_steps(day["calls"]), color=BLUE)
    return data_uri(ax)


def agents(day: pd.DataFrame, all_days: pd.DataFrame) -> str:
    top = all_days.filter(["agents", "on_shift", "rostered"]).max(axis=None)
    ax, hours = _day_axes(all_days, top, "Agents"), _edges(day)
    ax.fill_between(hours, _as_steps(day["on_shift"]), color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(hours, _as_steps(day["agents"]), color=BLUE)
    if "rostered" in day:
        ax.plot(hours, _as_steps(day["rostered"]), color=ORANGE)
    calls = ax.twinx()
    calls.plot(hours.reshape(-1, 2).mean(axis=1), day["calls"], ":", color="#333333")
    calls.set(ylim=(0, 1.3 * max(all_days["calls"].max(), 1)), ylabel="Calls")
    calls.spines["top"].set_visible(False)
    calls.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    return data_uri(ax)


def tradeoff(table: pd.DataFrame, chosen: float) -> str:
    ax = new_axes(2.6)
    ax.plot(
        table["agent_hours"], table["service_level"], "o-", color=BLUE, label="Answered in time"
    )
    ax.plot(table["agent_hours"], table["chance"], "s-", color=ORANGE, label="A day's chance")
    ax.axvline(chosen, color=GREY, linestyle="--", label="The plan")
    ax.set(ylim=(0, 1.03), xlabel="Agent-hours on duty")
    ax.figure.subplots_adjust(bottom=0.18, right=0.97)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False, loc="lower right", fontsize="small")
    return data_uri(ax)


def last_week(rows: pd.DataFrame, is_share: bool) -> str:
    ax, place = new_axes(), np.arange(len(rows))
    ax.bar(place, rows["upper"] - rows["lower"], 0.5, rows["lower"], color=BLUE, alpha=0.25)
    ax.hlines(rows["predicted"], place - 0.25, place + 0.25, color=BLUE)
    ax.plot(place, rows["seen"], "o", color="#111111")
    ax.set_xticks(place, rows["date"].dt.strftime("%a"))
    ax.set_ylim(0, 1.08 * max(rows[["upper", "seen"]].max(axis=None), 0.01))
    if is_share:
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    return data_uri(ax)
