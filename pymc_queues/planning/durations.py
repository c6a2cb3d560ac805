"""Durations whose parameters are posterior draws."""

import numpy as np
import xarray as xr
from pymc.distributions.distribution import Distribution
from pytensor.graph import Constant
from pytensor.tensor import TensorVariable

from pymc_queues.distributions.erlang_mixture import ErlangMixture
from pymc_queues.distributions.phase_type import PhaseType
from pymc_queues.distributions.piecewise_exponential import PiecewiseExponential
from pymc_queues.metrics.duration_families import Duration
from pymc_queues.metrics.durations import read_duration
from pymc_queues.posterior.draws import posterior_of
from pymc_queues.posterior.uncertain_arguments import Uncertain, sample_sizes, with_draws


class UncertainDuration:
    """The distribution of a duration, for `staffing`, with posterior arrays as its parameters.

    Parameters
    ----------
    family
        One that `metrics.GGc` takes, such as ``pm.LogNormal``.
    *parameters, **named
        Those of its ``.dist``. Their `chain` and `draw` are uncertainty.

    Examples
    --------
    >>> import pymc as pm
    >>> mu = xr.DataArray([[1.0, 1.1, 0.9]], dims=("chain", "draw"))
    >>> UncertainDuration(pm.LogNormal, mu, sigma=0.8)
    <UncertainDuration: LogNormal, 3 draws>
    """

    def __init__(
        self, family: type[Distribution], *parameters: Uncertain, **named: Uncertain
    ) -> None:
        if not isinstance(family, type) or not hasattr(family, "dist"):
            raise TypeError(
                f"family must be a distribution such as pm.LogNormal, not {family!r:.60}."
            )
        given = {f"parameter {place + 1}": one for place, one in enumerate(parameters)} | named
        values = list(with_draws(**given).values())
        if family is not PhaseType:  # whose two parameters differ in their own axes
            most = max(value.ndim for value in values)
            values = [np.expand_dims(x, tuple(range(1, 1 + most - x.ndim))) for x in values]
        keywords = dict(zip(named, values[len(parameters) :], strict=True))
        self._family, self._sizes = family, sample_sizes(**given)
        self._dist = family.dist(*values[: len(parameters)], **keywords)

    def __repr__(self) -> str:
        draws = np.prod(list(self._sizes.values()), dtype=int)
        return f"<UncertainDuration: {self._family.__name__}, {draws:,} draws>"


def fitted_durations(idata: xr.DataTree) -> dict[str, UncertainDuration]:
    """The `arrival`, `service` and any `patience` of a fit of `models.ggc`.

    They are keywords of `staffing`: ``staffing(**fitted_durations(idata), approximate=True)``.
    """
    posterior = posterior_of(idata)
    if "gap_weights" not in posterior or "service_weights" not in posterior:
        raise ValueError("idata has no mixtures for gaps and service. Pass a fit of models.ggc.")
    durations = {
        name: UncertainDuration(
            ErlangMixture, *(posterior[f"{own}_{part}"] for part in ("weights", "means", "shapes"))
        )
        for name, own in (("arrival", "gap"), ("service", "service"))
    }
    if "patience_rates" in posterior:
        rates = posterior["patience_rates"]
        edges = rates["patience_step"].to_numpy()[1:]
        durations["patience"] = UncertainDuration(PiecewiseExponential, edges, rates)
    return durations


def numeric_duration(
    name: str, duration: UncertainDuration | TensorVariable, sizes: dict[str, int]
) -> Duration[xr.DataArray]:
    """A duration in numbers, with its sample dimensions named.

    A plain `.dist` holds draws too, if its axes start with the `sizes` of the other arguments'.
    """
    uncertain = isinstance(duration, UncertainDuration)
    family, table, phases = read_duration(name, duration._dist if uncertain else duration)
    if not isinstance(table, Constant):
        raise ValueError(
            f"{name} depends on a model's variables. Give it numbers, or the draws of a fit, as in "
            'pq.planning.UncertainDuration(pm.LogNormal, idata.posterior["mu"], 0.8).'
        )
    values = table.data
    if uncertain:
        sizes = duration._sizes
        values = values.reshape(*sizes.values(), *values.shape[1:])
    elif values.shape[:-2][: len(sizes)] != tuple(sizes.values()):
        sizes = {}
    others = [f"axis {axis}" for axis in range(values.ndim - len(sizes))]
    return Duration(family, xr.DataArray(values, dims=[*sizes, *others]), phases)


def sample_sizes_of(**given: object) -> dict[str, int]:
    """The sizes of the sample dimensions of any posterior arrays and uncertain durations."""
    sizes: dict[str, int] = {}
    for name, value in given.items():
        if isinstance(value, UncertainDuration):
            sizes |= value._sizes
        elif isinstance(value, xr.DataArray | list | tuple):
            sizes |= sample_sizes(**{name: value})
    return sizes
