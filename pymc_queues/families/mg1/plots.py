"""Plots of a fitted Erlang mixture, and of the M/G/1 queue that it serves."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats
from pymc_queues.families.common.plotting import axes_or_new, interval
from pymc_queues.families.mg1 import distributions
from pymc_queues.kernels.mg1.distributions import BUSY_CDF, WAIT_CDF, WAIT_QUANTILE
from pymc_queues.logs.durations import check_durations


def _draw_mean_and_band(ax: Axes, x: Floats, curves: list[Floats], prob: float) -> None:
    lower, _, upper = interval(curves, prob)
    (line,) = ax.plot(x, np.mean(curves, axis=0), label="predictive")
    style = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
    ax.fill_between(x, lower, upper, label=f"{prob:.0%} interval", **style)


def _bin_edges(durations: Floats) -> Floats:
    """Up to the 99th percentile. Rounded durations get a whole number of steps in each bin."""
    longest = 1.1 * np.quantile(durations, 0.99) or 1.0
    width = longest / np.clip(2 * np.sqrt(len(durations)), 10, 80)
    steps = np.diff(np.unique(np.round(durations / longest, 9))) * longest
    if 2 < len(steps) < len(durations) / 2:
        width = np.ceil(width / steps.min()) * steps.min()
        return np.maximum(np.arange(-steps.min() / 2, longest + width, width), 0)
    return np.arange(0, longest + width, width)


def service_density(
    idata: xr.DataTree,
    durations: ArrayLike | None = None,
    *,
    service: str = "service",
    prob: float = 0.9,
    draws: int = 1000,
    ax: Axes | None = None,
) -> Axes:
    """The predictive density of a service time, with a band, over a histogram of the data.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit with an `ErlangMixturePrior` named `service`.
    durations : array_like, optional
        The data; by default the fit's observed ``durations``.
    prob : float
        The probability of the band.
    draws : int
        The most draws to use.
    """
    tables = distributions.mixture_draws(idata, service)
    if durations is None:
        durations = getattr(idata, "observed_data", {}).get("durations")
    if durations is None:
        raise ValueError('The fit has no observed "durations". Pass the data as durations=.')
    durations = check_durations("durations", durations, allow_zero=True).ravel()
    if not len(durations):
        raise ValueError("durations is empty, so there is no histogram to draw.")
    edges = _bin_edges(durations)
    times = np.linspace(0, edges[-1], 500)
    kept = tables[distributions.even_indices(len(tables), draws)]
    curves = [distributions.service_density(table, times) for table in kept]
    ax = axes_or_new(ax)
    heights = np.histogram(durations, edges)[0] / len(durations) / np.diff(edges)
    ax.stairs(heights, edges, fill=True, color="0.85", label="data", zorder=0)
    _draw_mean_and_band(ax, times, curves, prob)
    ax.set(xlabel="Service time", ylabel="Density", xlim=(0, edges[-1]))
    ax.legend(frameon=False)
    return ax


def components(idata: xr.DataTree, *, service: str = "service", ax: Axes | None = None) -> Axes:
    """The posterior probability of each number of components of the prior named `service`."""
    p_k = distributions.size_probabilities(distributions.mixture_draws(idata, service))
    ax = axes_or_new(ax)
    ax.bar(np.arange(1, len(p_k) + 1), p_k)
    ax.locator_params(axis="x", integer=True, nbins=12, min_n_ticks=1)
    ax.set(xlabel="Components", ylabel="Posterior probability", xlim=(0.4, len(p_k) + 0.6))
    return ax


def _queue_cdf(
    measure: int,
    stable: distributions.StableDraws,
    times: ArrayLike | None,
    prob: float,
    draws: int,
    ax: Axes | None,
) -> Axes:
    if not stable.share:
        raise ValueError(
            "The queue is unstable in every draw, so there is no steady state to plot."
        )
    if times is None:
        waits = np.median(list(stable.each(WAIT_QUANTILE, 0.98, 50)))
        longest = max(waits, 2 * np.median(stable.mean)) * (2 if measure == BUSY_CDF else 1)
        times = np.linspace(0, longest, 300)
    times = np.sort(checks.numbers("times", times).ravel())
    ax = axes_or_new(ax)
    _draw_mean_and_band(ax, times, list(stable.each(measure, times, draws)), prob)
    name = "Busy period" if measure == BUSY_CDF else "Wait"
    ax.set(xlabel=name, ylabel="Cumulative probability", ylim=(0, 1.02))
    ax.margins(x=0)
    title = f"Given stability; P(stable) = {stable.share:.4g}"
    ax.legend(frameon=False, loc="lower right", title=title, alignment="left")
    return ax


def wait_distribution(
    idata: xr.DataTree,
    times: ArrayLike | None = None,
    *,
    service: str = "service",
    arrival: str | float = "arrival",
    prob: float = 0.9,
    draws: int = 1000,
    ax: Axes | None = None,
) -> Axes:
    """The predictive distribution of the wait in an M/G/1 queue, given stability, with a band.

    `times`, `service` and `arrival` are as in `mg1_predictive`; `prob` and `draws` as in
    `service_density`.
    """
    stable = distributions.stable_draws(idata, service, arrival)
    return _queue_cdf(WAIT_CDF, stable, times, prob, draws, ax)


def busy_period_distribution(
    idata: xr.DataTree,
    times: ArrayLike | None = None,
    *,
    service: str = "service",
    arrival: str | float = "arrival",
    prob: float = 0.9,
    draws: int = 1000,
    ax: Axes | None = None,
) -> Axes:
    """As `wait_distribution`, for the length of a busy period."""
    stable = distributions.stable_draws(idata, service, arrival)
    return _queue_cdf(BUSY_CDF, stable, times, prob, draws, ax)
