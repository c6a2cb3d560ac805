"""Plots of a network's loads, and of where its tasks were."""

import matplotlib as mpl
import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch, Patch
from scipy.sparse.csgraph import shortest_path

from pymc_queues.arguments.aliases import Label
from pymc_queues.arguments.network import between_nodes, node_flows
from pymc_queues.arrays import Floats, Mask
from pymc_queues.distributions.network.distribution import parameters_of, records_of
from pymc_queues.families.common.diagrams.fonts import drawable
from pymc_queues.families.common.diagrams.main_paths import draw_main_paths
from pymc_queues.families.common.plotting import axes_or_new, interval, plain
from pymc_queues.families.common.what_ifs import posterior_for
from pymc_queues.families.network.paths import network_variable
from pymc_queues.logs.tasks.rows import sorted_labels
from pymc_queues.posterior.draws import model_of, values_at_draws

_RADIUS, _SPACING = 0.48, (2.0, 1.5)
_MIN_FLOW = 0.005  # of all arrivals: a smaller flow gets no arrow
_MOST_CIRCLES, _MOST_ARROWS, _LONGEST_NAME = 8, 18, 14


def _traffic(
    arrival: Floats, service: Floats, entry: Floats, routing: Floats, _: Floats
) -> tuple[Floats, Floats]:
    """Each station's load, and the flows between stations, with the outside last."""
    links = between_nodes(routing, len(arrival))
    visits = node_flows(arrival, entry, links)
    inner = (visits.reshape(-1, 1) * links).reshape(*visits.shape, *visits.shape).sum(axis=(0, 2))
    flows = np.pad(inner, (0, 1))
    flows[-1, :-1], flows[:-1, -1] = arrival @ entry, visits.sum(axis=0) - inner.sum(axis=1)
    return (visits / np.where(visits > 0, service, 1)).sum(axis=0), flows


def _positions(shown: Mask) -> Floats:
    """The stations' coordinates, in columns by their distance from the entrance."""
    depth = shortest_path(shown, unweighted=True, indices=len(shown) - 1)[:-1]
    depth[np.isinf(depth)] = np.max(depth, initial=0, where=np.isfinite(depth)) + 1
    heights = np.empty(len(depth))
    for column in np.unique(depth):
        count = (depth == column).sum()
        heights[depth == column] = (count - 1) / 2 - np.arange(count)
    return np.column_stack([depth, heights]) * _SPACING


def _arrow(ax: Axes, tail: Floats, head: Floats, bend: float, flow: float, width: float) -> None:
    style = {"arrowstyle": "-|>", "mutation_scale": 13, "color": "0.45", "linewidth": width}
    ax.add_patch(FancyArrowPatch(tail, head, connectionstyle=f"arc3,rad={bend}", **style))
    middle = (tail + head) / 2 + bend / 2 * (head - tail)[::-1] * [1, -1]
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    ax.text(*middle, f"{flow:.2g}", ha="center", va="center", fontsize=8, bbox=box)


def _draw_flows(ax: Axes, xy: Floats, flows: Floats, shown: Mask) -> None:
    outside = len(xy)
    for source, target in np.argwhere(shown):
        bend = 0.0
        if source == outside:
            head = xy[target] - [_RADIUS, 0]
            tail = head - [0.75, 0]
        elif target == outside:
            ahead = (shown[source, :-1] & (xy[:, 0] > xy[source, 0])).any()
            direction = np.array([-0.6, -0.8] if ahead else [1.0, 0.0])
            tail, head = (
                xy[source] + _RADIUS * direction,
                xy[source] + (_RADIUS + 0.7) * direction,
            )
        elif source == target:
            tail, head = (xy[source] + _RADIUS * np.array([x, 0.8]) for x in (-0.6, 0.6))
            bend = -1.5
        else:
            direction = xy[target] - xy[source]
            bend = 0.3 if shown[target, source] or np.hypot(*direction) > 2.9 else 0.0
            direction = _RADIUS * direction / np.hypot(*direction)
            tail, head = xy[source] + direction, xy[target] - direction
        flow = flows[source, target]
        _arrow(ax, tail, head, bend, flow, 0.6 + 2 * flow / flows.max())


def network(
    idata: xr.DataTree,
    model: pm.Model | None = None,
    prob: float = 0.9,
    var_name: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a fitted network: each station's load, and the mean rate of tasks on each arrow.

    A station shows the median and interval of its load for each server, and the probability that
    it is the bottleneck. A large network, or one with long names, is drawn as boxes, with only its
    main paths and no figures on them.

    Parameters
    ----------
    idata : xarray.DataTree
    model : pm.Model, optional
    prob : float
        The probability in the intervals.
    var_name : str, optional
        Which network, if the model has several.
    ax : matplotlib.axes.Axes, optional
    """
    posterior = posterior_for(idata, model := model_of(model))
    rv = network_variable(model, var_name)
    draws = values_at_draws(posterior, model, parameters_of(rv), 400)
    loads, flows = map(np.array, zip(*(_traffic(*values) for values in draws), strict=True))
    flows, records = flows.mean(axis=0), records_of(rv)
    servers, shared = staffed = records.layout.stations
    loads = loads * staffed.pooled
    offered, loads = np.median(loads, axis=0), loads / servers
    shown = flows > _MIN_FLOW * flows[-1].sum()
    longest = max(len(str(name)) for name in records.stations)
    if len(servers) > _MOST_CIRCLES or shown.sum() > _MOST_ARROWS or longest > _LONGEST_NAME:
        lower, median, upper = interval(loads, prob)
        captions = [
            f"load {median[n]:.2f} ({lower[n]:.2f}–{upper[n]:.2f}) on {count:.0f}"
            if count < np.inf
            else f"no queue, {offered[n]:.3g} there"
            for n, count in enumerate(servers)
        ]
        return draw_main_paths(flows, records.stations, captions, median, ax)
    xy, (names, fonts) = _positions(shown), drawable(records.stations)
    low, high = xy.min(axis=0) - 1.25, xy.max(axis=0) + 1.25
    ax = axes_or_new(ax, tuple(1.35 * (high - low)))
    _draw_flows(ax, xy, flows, shown)
    chances = np.bincount(loads.argmax(axis=1), minlength=len(xy)) / len(loads)
    for station, (lower, median, upper) in enumerate(interval(loads, prob).T):
        colour = mpl.colormaps["OrRd"](0.05 + 0.6 * min(median, 1))
        ax.add_patch(Circle(xy[station], _RADIUS, facecolor=colour, edgecolor="0.3"))
        name = f"{plain(names[station])}{' (PS)' * shared[station]}"
        text = f"load {median:.2f}\n{lower:.2f}–{upper:.2f}\nbottleneck {chances[station]:.0%}"
        if servers[station] == np.inf:
            text = f"no queue\n{offered[station]:.3g} there\non average"
        elif servers[station] > 1:
            text = f"{servers[station]:.0f} servers\n{text}"
        x, y = xy[station]
        ax.text(x, y + 0.24, name, ha="center", va="center", fontweight="bold", family=fonts)
        ax.text(x, y + 0.13, text, ha="center", va="top", fontsize=8)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    return ax


def timeline(
    paths: pd.DataFrame, realization: Label | None = None, tasks: int = 40, ax: Axes | None = None
) -> Axes:
    """Draw where each task of one realization probably was, through time.

    A task's bar is split by the probability of each station; pale means waiting there.

    Parameters
    ----------
    paths : pandas.DataFrame
        From `sample_paths`.
    realization : label, optional
        By default, the first in `paths`.
    tasks : int
        At most this many tasks, from the first to arrive; the title says if there are more.
    ax : matplotlib.axes.Axes, optional
    """
    realization = paths["realization"].iloc[0] if realization is None else realization
    visits = paths[paths["realization"] == realization]
    if not len(visits):
        found = list(paths["realization"].unique()[:5])
        raise ValueError(f"paths has no realization {realization!r}. Its first are {found}.")
    every = visits.groupby("task")["arrival"].min().sort_values().index
    names, stations = every[:tasks], sorted_labels(paths["station"])
    last = visits[["arrival", "end"]].max(axis=None)
    visits = visits.fillna({"start": last, "end": last})
    ax = axes_or_new(ax, (8, 1.5 + 0.25 * len(names)))
    for row, name in enumerate(names):
        own = visits[visits["task"] == name]
        edges = np.linspace(own["arrival"].min(), own["end"].max(), 301)
        times, floor = (edges[1:] + edges[:-1])[:, None] / 2, np.full(300, row - 0.4)
        for index, station in enumerate(stations):
            here = own[own["station"] == station]
            for since, until, alpha in (("arrival", "start", 0.35), ("start", "end", 1.0)):
                there = (here[since].to_numpy() <= times) & (times < here[until].to_numpy())
                top = floor + 0.8 * there.sum(axis=1) / own["draw"].nunique()
                style = {"color": f"C{index}", "alpha": alpha, "linewidth": 0}
                ax.stairs(top, edges, baseline=floor, fill=True, **style)
                floor = top
    ax.set_yticks(range(len(names)), map(plain, names))
    part = f": the first {len(names)} of {len(every):,} tasks" * (len(every) > len(names))
    title = f"Realization {plain(realization)}{part}"
    ax.set(xlabel="time", ylabel="task", title=title, ylim=(len(names) - 0.4, -0.6))
    keys = [Patch(color=f"C{i}", label=plain(station)) for i, station in enumerate(stations)]
    ax.legend(handles=keys, title="station (pale: waiting)", frameon=False, loc="best")
    return ax
