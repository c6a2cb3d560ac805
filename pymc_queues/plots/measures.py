"""Plots of a queue's measures, with their uncertainty."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from pymc_queues.arguments.aliases import Label
from pymc_queues.families.common.plotting import axes_or_new, band, interval, plain
from pymc_queues.posterior.uncertain_arguments import SAMPLE_DIMS, Uncertain, with_draws

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

type Curves = Uncertain | TensorVariable


def _curves(
    name: str, values: Curves, x: ArrayLike | None, x_name: str
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The x values, and `values` as (draw, x). A plain array's leading axes are draws."""
    if hasattr(values, "owner"):  # a tensor of known rates
        values = cast("TensorVariable", values).eval()
    curves = with_draws(**{name: values})[name]
    if isinstance(values, xr.DataArray):
        others = [dim for dim in values.dims if dim not in SAMPLE_DIMS]
        if len(others) != 1:
            raise ValueError(
                f"{name} has the axes {others} beside its draws, but must have one. "
                "Choose among the others with `.sel`."
            )
        x = values[others[0]].values if x is None else x
    if curves.ndim < 2 or not curves.size:
        raise ValueError(f"{name} must have an axis with a value for each of `{x_name}`.")
    x = np.arange(curves.shape[-1]) if x is None else np.asarray(x)
    if x.shape != curves.shape[-1:]:
        raise ValueError(
            f"{x_name} has shape {x.shape}, but {name} has {curves.shape[-1]} values. "
            "Give one for each."
        )
    return x, curves.reshape(-1, len(x))


def through_time(
    measure: Curves,
    times: ArrayLike | None = None,
    *,
    prob: float = 0.9,
    label: Label | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A measure through time: its posterior median, and a band that holds `prob` of the draws.

    Parameters
    ----------
    measure
        A posterior array such as ``idata.posterior["mean_in_system"]``, an array that ends in
        the time axis, or a tensor from `metrics.TimeVarying` with known rates.
    times
        By default, the coordinates of the time axis.
    prob
        The probability of the band.
    label
        A name for the legend, when several measures share the axes.
    ax
        The axes to draw on, which are returned.

    Examples
    --------
    >>> through_time([[0, 2, 3], [0, 3, 5]], times=[0, 30, 60]).get_xlabel()
    'Time'
    """
    times, curves = _curves("measure", measure, times, "times")
    ax = axes_or_new(ax)
    band(ax, times, curves, prob, label)
    ax.set_xlabel("Time")
    if label is not None:
        ax.legend(frameon=False)
    elif name := getattr(measure, "name", None):
        ax.set_ylabel(plain(name))
    return ax


def queue_size(
    pmf: Curves, n: ArrayLike | None = None, *, prob: float = 0.9, ax: Axes | None = None
) -> Axes:
    """The distribution of the number present: the predictive one as bars, and intervals.

    Parameters
    ----------
    pmf
        Recorded draws of ``queue.pmf(n)``, an array that ends in the axis of `n`, or that tensor
        with known rates. Unstable draws are zeros, so the bars lack their share.
    n
        By default the coordinates of that axis, or 0, 1, …
    prob
        The probability of each interval.
    ax
        The axes to draw on, which are returned.

    Examples
    --------
    >>> queue_size([0.5, 0.25, 0.125]).get_xlabel()
    'Customers present'
    """
    n, curves = _curves("pmf", pmf, n, "n")
    lower, _, upper = interval(curves, prob)
    ax = axes_or_new(ax)
    ax.bar(n, curves.mean(axis=0), alpha=0.6, label="Posterior mean")
    if len(curves) > 1:
        ax.vlines(n, lower, upper, color="0.2", linewidth=1, label=f"{100 * prob:g}% interval")
        ax.legend(frameon=False)
    ax.set(xlabel="Customers present", ylabel="Probability")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax
