"""The report's one figure."""

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import pymc_queues as pq
from pymc_queues.families.common.plotting import plain
from pymc_queues.logs.events import equal_parts, log_events
from pymc_queues.logs.measures import observed_measures
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.posterior.draws import draw_count
from pymc_queues.reports.text import number, state_names, wait_unit

_PATHS = 200


def _histogram(
    ax: Axes, draws: ArrayLike, row: pd.Series, observed: float, title: str, unit: str
) -> None:
    draws = np.ravel(draws)
    lower, median, upper = row[["lower", "median", "upper"]]
    if (finite := draws[np.isfinite(draws)]).size:
        limits = tuple(np.quantile(finite, [0, 0.998]))
        _, edges, bars = ax.hist(finite, 40, range=limits, color="#c5d3e3")
        for middle, bar in zip((edges[1:] + edges[:-1]) / 2, bars, strict=True):
            if lower <= middle <= upper:
                bar.set_facecolor("#5b82ad")
    if np.isfinite(observed):
        label = f"In the log: {number(observed)}{unit}"
        ax.axvline(observed, color="black", linestyle="--", label=label)
        ax.legend(loc="upper right", frameon=False)
    span = f"90% interval: {number(lower)} to {number(upper)}{unit}"
    ax.set_title(f"{title}: {number(median)}{unit}\n{span}", loc="left", fontsize=11)
    ax.set(yticks=[], xlabel=f"{title} ({unit.strip()})")
    ax.spines[["top", "right", "left"]].set_visible(False)


def busiest_window(log: QueueLog) -> int:
    return int(log_events(log).tally()[:, 0].argmax())


def thinned(fit: xr.DataTree) -> xr.DataTree:
    """A few hundred draws of `fit`, which is enough for sampling hidden paths."""
    return fit.isel(draw=slice(None, None, max(1, draw_count(fit["posterior"]) // _PATHS)))


def report_figure(
    name: str,
    log: QueueLog,
    model: pm.Model,
    fit: xr.DataTree,
    summary: pd.DataFrame,
    seed: int | None,
) -> Figure:
    """The busiest window with its hidden state, over the posteriors of wait and abandonment."""
    figure = Figure(figsize=(10, 7), layout="constrained")
    axes = figure.subplot_mosaic([["day", "day"], ["mean_wait", "p_abandon"]])
    posterior = fit["posterior"]
    window = busiest_window(log)
    times = equal_parts(log.windows[[window]], 800)[0, 1::2]
    states = pq.sample_environment(thinned(fit), times, model=model, random_seed=seed)
    pq.plots.hidden_states(log, states, window, state_names(posterior.sizes["state"]), axes["day"])
    date = "" if log.dates is None else f", {log.dates[window]:%A %d %B %Y}"
    busiest = f" (the busiest of {len(log.windows)})" if len(log.windows) > 1 else ""
    axes["day"].set_title(plain(f"{name}{date}{busiest}"), loc="left", fontweight="bold")

    observed, (unit, scale) = observed_measures(log), wait_unit(log)
    staffed = f"with {fit['constant_data']['servers'].item():g} serving"
    for key, title, factor, suffix in (
        ("mean_wait", "Mean wait", scale, f" {unit}"),
        ("p_abandon", "Hanging up", 100, "%"),
    ):
        scaled = posterior[key] * factor, summary.loc[key] * factor, observed[key] * factor
        _histogram(axes[key], *scaled, f"{title} {staffed}", suffix)
    return figure
