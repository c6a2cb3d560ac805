"""Plots of staffing plans."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pymc_queues.families.common.plotting import axes_or_new
from pymc_queues.planning.day import DayPlan
from pymc_queues.planning.server_counts import Staffing


def staffing_chance(plan: Staffing, *, ax: Axes | None = None) -> Axes:
    """The chance of meeting the targets with each headcount, for one queue."""
    if not isinstance(plan.servers, int):
        raise ValueError("This plan is for several queues. Pass `staffing` the rates of one.")
    ax, chance = axes_or_new(ax), plan.table()["chance"]
    colors = ["C0" if servers == plan.servers else "0.75" for servers in chance.index]
    ax.bar(chance.index, chance, color=colors)
    ax.axhline(plan.confidence, color="0.2", linestyle="--", linewidth=1)
    ax.set(xlabel="People scheduled", ylabel="Chance of meeting the targets", ylim=(0, 1.02))
    ax.set_title(f"Schedule {plan.servers} for {100 * plan.confidence:g}% confidence")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


def staffing_by_interval(plan: DayPlan, *, ax: Axes | None = None) -> Axes:
    """The people in each interval, and those of them who are there for a queue carried over."""
    ax, table = axes_or_new(ax), plan.table()
    dated = pd.api.types.is_datetime64_any_dtype(table["start"])
    starts = table["start"].dt.tz_localize(None) if dated else table["start"]
    shared = {"x": starts, "width": table["end"] - table["start"], "align": "edge", "ec": "white"}
    steady, added = table["steady_servers"], table["servers"] - table["steady_servers"]
    ax.bar(height=steady, label="Steady state", linewidth=0.5, **shared)
    if added.any():
        label = "Added for carry-over"
        ax.bar(height=added, bottom=steady, label=label, linewidth=0.5, **shared)
        ax.legend(frameon=False, loc="upper left", ncols=2)
    ax.set(xlabel="Time", ylabel="People scheduled", ylim=(0, 1.2 * table["servers"].max() + 1))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    if dated:
        ax.xaxis.set_major_locator(locator := AutoDateLocator())
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return ax
