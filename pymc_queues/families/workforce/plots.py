"""The plot of the agents' random effects."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator, ScalarFormatter

from pymc_queues.families.common.plotting import axes_or_new, interval, plain
from pymc_queues.posterior.draws import flat_draws, posterior_of

_HABITS = {
    "talk": "Talk time",
    "wrap_up": "Odds of wrap-up",
    "away": "Odds of an absence after a call",
    "wander": "Rate of leaving when free",
}


def agents(idata: xr.DataTree, habit: str = "talk", ax: Axes | None = None) -> Axes:
    """How each agent differs from the average over all calls: the median and a 90% interval.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit of `models.workforce`.
    habit : {"talk", "wrap_up", "away", "wander"}
    ax : matplotlib.axes.Axes, optional
    """
    if habit not in _HABITS:
        raise ValueError(f"habit is {habit!r}, but must be one of {list(_HABITS)}.")
    posterior = posterior_of(idata)
    effects = flat_draws(posterior, "agent_effect")[:, list(_HABITS).index(habit)]
    lower, median, upper = np.exp(interval(effects, 0.9))
    order, y = np.argsort(median), np.arange(len(median))
    ax = axes_or_new(ax, figsize=(6, min(1.5 + 0.2 * len(y), 40)))
    ax.hlines(y, lower[order], upper[order], color="C0")
    ax.plot(median[order], y, "o", color="C0", markersize=4)
    ax.axvline(1, color="grey", linewidth=1)
    ax.set_yticks(y, [plain(name) for name in posterior["agent"].to_numpy()[order]])
    ax.set(xscale="log", xlabel=f"{_HABITS[habit]}, against the average")
    wide = upper.max() > 6 * lower.min()
    ticks = 2.0 ** np.arange(-8, 9) if wide else [0.25, 0.5, 0.7, 1, 1.4, 2, 4]
    ax.xaxis.set(major_locator=FixedLocator(ticks), minor_locator=NullLocator())
    ax.xaxis.set_major_formatter(ScalarFormatter())
    return ax
