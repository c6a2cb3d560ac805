"""Posterior predictive distributions of an Erlang mixture and of the M/G/1 queue it serves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.mg1.distributions import BUSY_CDF, PMF, WAIT_CDF, mg1_measure
from pymc_queues.kernels.mg1.service_transform import GAMMAS
from pymc_queues.kernels.mixture.density import log_mass
from pymc_queues.posterior.draws import flat_draws

type Fit = xr.DataTree | xr.Dataset

_WEIGHTS, _MEANS, _SHAPES = range(3)  # the rows of a draw's table


def _flat(idata: Fit, name: str, fix: str) -> Floats:
    posterior = getattr(idata, "posterior", idata)
    if name not in posterior:
        raise ValueError(f'The fit has no variable "{name}". {fix}')
    return flat_draws(posterior, name).astype(float)


def mixture_draws(idata: Fit, service: str) -> Floats:
    """Weights, means and shapes, shaped (draw, 3, component)."""
    fix = "Pass the name of its ErlangMixturePrior as service=."
    parts = [_flat(idata, f"{service}_{x}", fix) for x in ("weights", "means", "shapes")]
    return np.stack(parts, axis=1)


def _sizes(tables: Floats) -> Integers:
    return np.count_nonzero(tables[:, _WEIGHTS], axis=-1)


def _service_means(tables: Floats) -> Floats:
    return (tables[:, _WEIGHTS] * tables[:, _MEANS]).sum(axis=-1)


def size_probabilities(tables: Floats) -> Floats:
    """P(k) for k from 1 to the most that the prior allows."""
    return np.bincount(_sizes(tables), minlength=tables.shape[-1] + 1)[1:] / len(tables)


def service_density(table: Floats, times: Floats) -> Floats:
    """The density of one draw's mixture."""
    weights, means, shapes = table
    return np.exp(log_mass(times, times, weights, means, shapes.astype(np.int64)))


def even_indices(count: int, most: int | None) -> Integers:
    """At most `most` indices below `count`, even_indices spaced."""
    most = count if most is None else min(int(checks.counts("draws", most, minimum=1)), count)
    return np.linspace(0, count - 1, most).round().astype(np.int64)


class StableDraws(NamedTuple):
    """The draws in which the queue is stable, and their share of all draws."""

    arrival: Floats
    mean: Floats
    tables: Floats
    share: float

    def each(self, measure: int, points: ArrayLike, draws: int | None = None) -> Iterator[Floats]:
        """A distribution at `points`, for each draw in turn."""
        points = np.array(points, dtype=float, ndmin=1)
        for i in even_indices(len(self.arrival), draws):
            arrival, mean, table = self.arrival[i], self.mean[i], self.tables[i]
            yield mg1_measure(arrival, mean, GAMMAS, table, measure, points)


def stable_draws(idata: Fit, service: str, arrival: str | float) -> StableDraws:
    """`arrival` is a variable's name, or a known rate."""
    tables = mixture_draws(idata, service)
    if isinstance(arrival, str):
        rates = _flat(idata, arrival, "Pass the rate, or its name, as arrival=.")
    else:
        rates = np.repeat(checks.rates("arrival", arrival)[None], len(tables), axis=0)
    if rates.ndim > 1:
        raise ValueError("arrival must be a single rate. Select one from the fit first.")
    means = _service_means(tables)
    stable = rates * means < 1
    return StableDraws(rates[stable], means[stable], tables[stable], float(stable.mean()))


def mg1_predictive(
    idata: Fit,
    times: ArrayLike | None = None,
    sizes: ArrayLike = range(20),
    *,
    service: str = "service",
    arrival: str | float = "arrival",
) -> xr.Dataset:
    """Posterior probabilities and predictive distributions of an M/G/1 fit.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit of `models.mg1`, or of any model with an `ErlangMixturePrior`.
    times : array_like, optional
        Where to evaluate the distributions of times. By default, up to ten mean services.
    sizes : array_like of int
        Numbers of customers present.
    service : str
        The name of the `ErlangMixturePrior`.
    arrival : str or float
        The name of the arrival rate, or its value.

    Returns
    -------
    xarray.Dataset
        ``p_k``, ``p_exponential``, ``p_stable`` and ``service_density`` are over all draws.
        ``pmf``, ``wait_cdf`` and ``busy_period_cdf`` are given that the queue is stable, and NaN
        if it is in no draw.

    Examples
    --------
    >>> import pymc as pm
    >>> import pymc_queues as pq
    >>> idata = pm.sample(model=pq.models.mg1(durations, gaps))  # doctest: +SKIP
    >>> pq.mg1_predictive(idata, times=[0.5, 1, 2]).wait_cdf  # doctest: +SKIP
    """
    tables, stable = mixture_draws(idata, service), stable_draws(idata, service, arrival)
    if times is None:
        times = np.linspace(0, 10, 51) * np.median(_service_means(tables))
    times = checks.numbers("times", times).ravel()
    checks.require("times", times, ~np.isnan(times), "a time")
    sizes = checks.counts("sizes", sizes).ravel()

    def given_stable(measure: int, points: NDArray[np.number]) -> Floats:
        if not stable.share:
            return np.full(len(points), np.nan)
        return sum(stable.each(measure, points), np.zeros(len(points))) / len(stable.arrival)

    p_k = size_probabilities(tables)
    exponential = (_sizes(tables) == 1) & (tables[:, _SHAPES, 0] == 1)
    density = sum(service_density(table, times) for table in tables) / len(tables)
    return xr.Dataset(
        {
            "p_k": ("k", p_k),
            "p_exponential": exponential.mean(),
            "p_stable": stable.share,
            "service_density": ("time", density),
            "pmf": ("n", given_stable(PMF, sizes)),
            "wait_cdf": ("time", given_stable(WAIT_CDF, times)),
            "busy_period_cdf": ("time", given_stable(BUSY_CDF, times)),
        },
        coords={"k": np.arange(1, len(p_k) + 1), "n": sizes, "time": times},
    )
