"""A measure of each class of a priority queue."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from pymc_queues.families.common.plotting import axes_or_new, interval, plain
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.posterior.uncertain_arguments import SAMPLE_DIMS, with_draws


def waits_by_class(
    fit: xr.DataTree | xr.Dataset | xr.DataArray | Sequence[QueueLog],
    var_name: str = "mean_wait",
    prob: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Each class's median and central interval, over the draws in which the class is stable.

    A class that is not always stable has its chance of being so in its label.

    Parameters
    ----------
    fit : xarray.DataTree, xarray.DataArray or list of QueueLog
        A fit of `models.priority`; draws with one more dimension, for the classes; or logs from
        `replicate` or `forecast`, for the mean wait of those who were served.
    var_name : str
        The measure to take from a fit.
    prob : float
        The probability inside each interval.
    ax : matplotlib.axes.Axes, optional
    """
    if isinstance(fit, Sequence):
        fit = _mean_waits(fit)
    if not isinstance(fit, xr.DataArray):
        posterior = fit.get("posterior", fit)
        if var_name not in posterior:
            raise ValueError(
                f"The fit has no {var_name!r}. Record it with Priority.to_deterministics, "
                f"or pass one of {list(posterior.data_vars)} as var_name. For models.waits, pass "
                "the logs of pq.replicate."
            )
        fit = posterior[var_name]
    dims = [dim for dim in fit.dims if dim not in SAMPLE_DIMS]
    if len(dims) != 1:
        raise ValueError(f"{fit.name} has the dimensions {dims}, but needs just one, of classes.")
    ax, labels = axes_or_new(ax, (7, 1.4 + 0.45 * fit.sizes[dims[0]])), []
    draws = with_draws(fit=fit if fit.ndim > 1 else fit.values)["fit"]
    for row, (label, values) in enumerate(zip(fit[dims[0]].values, draws.T, strict=True)):
        stable = np.isfinite(values)
        note = "never stable"
        if stable.any():
            lower, median, upper = interval(values[stable], prob)
            ax.plot([lower, upper], [row, row], color="C0", linewidth=2.5, alpha=0.5)
            ax.plot(median, row, "o", color="C0")
            note = f"P(stable) {np.clip(stable.mean(), 0.001, 0.999):.3f}"
        labels.append(plain(label) + ("" if stable.all() else f"\n{note}"))
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.set_xlim(left=0)
    name = plain(fit.name or var_name).replace("_", " ").capitalize()
    ax.set_xlabel(name + (f" (median and {prob:.0%} interval)" if len(draws) > 1 else ""))
    return ax


def _mean_waits(logs: Sequence[QueueLog]) -> xr.DataArray:
    """A log in which nobody of a class was served counts as the others' mean."""
    groups = (np.full(len(x), "all") if x.group is None else x.group for x in logs)
    table = pd.DataFrame(
        [
            pd.Series(x.start - x.arrival).groupby(own).mean()
            for x, own in zip(logs, groups, strict=True)
        ]
    )
    table = table.dropna(axis=1, how="all").fillna(table.mean())
    values = xr.DataArray(table.to_numpy(), {"group": list(table)}, ("draw", "group"), "mean_wait")
    return values.expand_dims("chain")
