"""The charts of a review's page, each small enough for a phone. None has a user's label in it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pymc_queues.logs.review.agents import UNCLEAR
from pymc_queues.reports.pages import BLUE, GREY, ORANGE, data_uri, new_axes
from pymc_queues.reports.review.causes import PARTS
from pymc_queues.reports.review.formats import signed

_COLOURS = {"volume": BLUE, "handling": "#3f9b7d", "staffing": ORANGE, "chance": GREY}
_TICKS = 4
# In per cent, by the widest range of logarithms that each set suits.
_EFFECT_TICKS = {
    0.8: [-40, -30, -20, -10, 0, 10, 20, 35, 50, 75],
    2.5: [-80, -65, -50, -25, 0, 50, 100, 200, 400],
    np.inf: [-95, -80, -50, 0, 100, 400, 1900],
}


def _along(rows: pd.DataFrame, height: float = 2.1) -> tuple[Axes, np.ndarray]:
    """Axes for rows by date or by hour, and the place of each row."""
    ax = new_axes(height)
    if "date" in rows:
        first = rows["date"].iloc[0]
        place = (rows["date"] - first).dt.days.to_numpy()
        ticks = np.arange(0, place[-1] + 1, -(-(place[-1] + 1) // _TICKS))
        labels = [f"{x.day} {x:%b}" for x in first + pd.to_timedelta(ticks, "D")]
    else:
        place = rows["hour"].to_numpy() + 0.5
        ticks = np.arange(place[0] - 0.5, place[-1] + 1, -(-len(place) // _TICKS))
        labels = [f"{hour:02.0f}:00" for hour in ticks]
    ax.set_xticks(ticks, labels)
    ax.set_xlim(place[0] - 0.6, place[-1] + 0.6)
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    return ax, place


def calls(rows: pd.DataFrame) -> str:
    """With the hours on duty, if they are known."""
    ax, place = _along(rows)
    ax.bar(place, rows["calls"], color=BLUE, alpha=0.35, linewidth=0)
    ax.set_ylabel("Calls")
    if rows["agent_hours"].notna().any():
        duty = ax.twinx()
        duty.plot(place, rows["agent_hours"], "o", color=ORANGE, markersize=3)
        duty.set(ylim=(0, 1.05 * max(rows["agent_hours"].max(), 1)))
        duty.set_ylabel("Hours on duty", color=ORANGE)
        duty.spines["top"].set_visible(False)
        duty.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    return data_uri(ax)


def service_level(rows: pd.DataFrame, target: float) -> str:
    ax, place = _along(rows)
    ax.plot(place, rows["service_level"], "o", color=BLUE, markersize=4, clip_on=False)
    ax.axhline(target, color=GREY, linestyle="--")
    ax.set(ylim=(0, 1.03), yticks=[0, 0.25, 0.5, 0.75, 1])
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return data_uri(ax)


def agents(table: pd.DataFrame) -> str:
    """Each agent's effect and its interval, in order of size, on a log scale."""
    table = table.dropna(subset="handling_effect_low").sort_values("handling_effect")
    effect, low, high = (np.log1p(table[f"handling_effect{x}"]) for x in ("", "_low", "_high"))
    ax, place = new_axes(2.6), np.arange(len(table))
    colours = np.where(table["comparison"] == UNCLEAR, GREY, BLUE)
    ax.vlines(place, low, high, colours, alpha=0.6)
    ax.scatter(place, effect, 9, colours)
    ax.axhline(0, color="#111111", linewidth=0.8)
    limits = ax.get_ylim()
    ticks = next(x for widest, x in _EFFECT_TICKS.items() if np.ptp(limits) <= widest)
    ax.set_yticks(np.log1p(np.array(ticks) / 100), [signed(x, "%") for x in ticks])
    ax.set(xticks=[], ylim=limits, xlabel="Agents, from the fastest to the slowest")
    return data_uri(ax)


def causes(days: pd.DataFrame) -> str:
    """Each day's parts, stacked on either side of 0."""
    ax, place = _along(days, 2.8)
    ax.figure.subplots_adjust(top=0.87, right=0.97)
    above, below = np.zeros((2, len(days)))
    for part, title in PARTS.items():
        points = 100 * days[part].to_numpy()
        ax.bar(
            place,
            points,
            0.7,
            np.where(points > 0, above, below),
            color=_COLOURS[part],
            label=title,
        )
        above, below = above + points.clip(0), below + points.clip(max=0)
    ax.axhline(0, color="#111111", linewidth=0.8)
    ax.set(ylim=(1.05 * below.min() - 1, 1.05 * above.max() + 1), ylabel="Points")
    style = {"handlelength": 0.8, "handletextpad": 0.3, "columnspacing": 0.8, "fontsize": "small"}
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, **style)
    return data_uri(ax)
