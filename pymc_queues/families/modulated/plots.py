"""Arrivals through a window, with the hidden state behind them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from pymc_queues.families.common.plotting import ROUND_MINUTES, axes_or_new, label_time_axis, plain
from pymc_queues.logs.queue_log import QueueLog

_MOST_BARS = 75


def _bar_width(log: QueueLog, span: float) -> tuple[float, str]:
    if log.day_length is not None:
        for minutes in ROUND_MINUTES:
            width = minutes * log.day_length / 1440
            if 10 <= span / width <= _MOST_BARS:
                return width, f"{minutes} min" if minutes < 60 else f"{minutes // 60} h"
    return span / 50, f"{span / 50:.3g} {log.time_unit or 'time units'}"


def hidden_states(
    log: QueueLog,
    states: xr.DataArray,
    window: int = 0,
    names: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The arrivals in one window, on a background that darkens with the hidden state.

    Parameters
    ----------
    log : QueueLog
    states : xarray.DataArray
        The result of `sample_environment`.
    window : int
        Which of the log's windows to show.
    names : list of str, optional
        A name for each state.
    ax : matplotlib.axes.Axes, optional
    """
    ax = axes_or_new(ax, figsize=(9, 4))
    opens, closes = log.windows[window]
    width, per = _bar_width(log, closes - opens)
    edges = np.append(np.arange(opens, closes - width / 100, width), closes)
    counts = np.histogram(log.arrival[log.arrived_in_window], edges)[0]
    ax.stairs(counts, edges, fill=True, color="#27496d", zorder=2)
    top = 1.25 * max(int(counts.max()), 1)

    names = names or [f"state {state}" for state in range(int(states.max()) + 1)]
    if len(names) > 1:
        inside = states.sortby("time").sel(time=slice(opens, closes))
        level = inside.mean(("chain", "draw")).to_numpy() / (len(names) - 1)
        times = inside["time"].to_numpy()
        bounds = np.concatenate([[opens], (times[1:] + times[:-1]) / 2, [closes]])
        colours = colormaps["Oranges"]
        ax.pcolormesh(bounds, [0, top], level[None], cmap=colours, vmin=0, vmax=2.2, zorder=1)
        shades = colours(np.linspace(0, 1 / 2.2, len(names)))
        patches = [
            Patch(facecolor=shade, edgecolor="grey", label=plain(name))
            for name, shade in zip(names, shades, strict=True)
        ]
        ax.legend(handles=patches, title="Hidden state", loc="upper right", ncols=len(names))
    ax.set(xlim=(opens, closes), ylim=(0, top), ylabel=f"Arrivals per {per}")
    label_time_axis(ax, log, closes - opens)
    return ax
