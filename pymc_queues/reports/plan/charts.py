"""The charts of a plan's page, each small enough for a phone."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from pymc_queues.reports.pages import BLUE, GREY, ORANGE, data_uri, new_axes

if TYPE_CHECKING:
    from pymc_queues.planning.scheduling.result import Schedule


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


def skills(day: pd.DataFrame, plan: "Schedule") -> str:
    """The agents needed in each group, stacked, and numbered as in the table of groups."""
    ax = _day_axes(plan.requirements, 1.25 * plan.requirements["agents"].max(), "Agents")
    table = plan.skills.pivot_table("agents", "start", "skills", "sum")
    table = table.reindex(index=day["start"], columns=plan.groups["skills"]).fillna(0)
    numbers = [str(number + 1) for number in range(table.shape[1])]
    ax.stackplot(_edges(day), table.to_numpy().T.repeat(2, axis=1), labels=numbers, alpha=0.75)
    style = {"handlelength": 0.8, "handletextpad": 0.3, "columnspacing": 0.8, "borderpad": 0}
    ax.legend(frameon=False, loc="upper left", ncols=len(numbers), fontsize="small", **style)
    return data_uri(ax)


def bridge(steps: pd.DataFrame, erlang_c: float) -> str:
    """A waterfall, from talk down to the total."""
    ax, total = new_axes(2.9), steps["hours"].sum()
    ax.figure.subplots_adjust(left=0.36, right=0.98, bottom=0.16)
    names = [
        *steps["step"].str.replace("the forecast's ", "").str.capitalize(),
        "The plan",
        "Erlang C",
    ]
    widths, lefts = [*steps["hours"], total, erlang_c], [*steps["total"] - steps["hours"], 0, 0]
    colours = [BLUE] * 3 + [ORANGE] * 2 + [GREY] * (len(steps) - 5) + [BLUE, GREY]
    bars = ax.barh(names, widths, 0.7, lefts, color=colours)
    for bar, hours, left in zip(bars, widths, lefts, strict=True):
        place = max(left, left + hours), bar.get_center()[1]
        ax.annotate(f" {round(hours):,}", place, va="center", fontsize="small")
    ax.set(xlim=(0, 1.25 * max(total, erlang_c, 1)), xlabel="Agent-hours")
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.invert_yaxis()
    ax.grid(visible=False, axis="y")
    return data_uri(ax)


def weeks(table: pd.DataFrame) -> str:
    ax, place = new_axes(2.6), np.arange(len(table))
    ax.fill_between(place, table["fte_low"], table["fte_high"], color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(place, table["fte"], "o-", color=BLUE)
    shown = slice(None, None, -(-len(table) // 4))
    ax.set_xticks(place[shown], [f"{x.day} {x:%b}" for x in table["week"][shown]])
    ax.set(ylim=(0, 1.05 * table["fte_high"].max()), ylabel="Full-time equivalents")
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
