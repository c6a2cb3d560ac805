"""Selecting the draws of a fit, and evaluating a model's tensors at them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from numpy.typing import NDArray
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks, limits
from pymc_queues.arrays import Floats, Integers


def posterior_of(idata: xr.DataTree | xr.Dataset) -> xr.Dataset:
    """The posterior group of a fit, or `idata` itself if it is a dataset of draws."""
    if isinstance(idata, xr.DataTree):
        if "posterior" not in idata.children and "draw" not in idata.dims:
            raise ValueError("idata has no posterior group. Pass the result of pm.sample.")
        return (idata["posterior"] if "posterior" in idata.children else idata).to_dataset()
    if not isinstance(idata, xr.Dataset):
        raise TypeError(f"idata is a {type(idata).__name__}. Pass the result of pm.sample.")
    return idata


def model_of(model: pm.Model | None) -> pm.Model:
    """`model`, or that of the enclosing block."""
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if model is None:
        raise TypeError("Pass the model that was fitted as model=, or call this in its with block.")
    return model


def flat_draws(posterior: xr.Dataset, name: str) -> NDArray[Any]:
    """The draws of all chains, one after another."""
    if name not in posterior:
        raise ValueError(f"The fit has no draws of {name}. Pass the model that it came from.")
    values = posterior[name].transpose("chain", "draw", ...).to_numpy()
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])


def draw_count(posterior: xr.Dataset | xr.DataTree) -> int:
    return posterior.sizes["chain"] * posterior.sizes["draw"]


def spread_draws(posterior: xr.Dataset, draws: int) -> Integers:
    """The positions of `draws` draws, evenly spread; some repeat if the fit has fewer."""
    draws = int(checks.counts("draws", draws, 1, limits.DRAWS))
    return np.arange(draws) * draw_count(posterior) // draws


def chosen_draws(posterior: xr.Dataset, draws: int) -> xr.Dataset:
    """`draws` draws, evenly spread over the chains, along the one axis `draw`."""
    chain, draw = np.divmod(spread_draws(posterior, draws), posterior.sizes["draw"])
    chosen = posterior.drop_vars(["chain", "draw"]).isel(
        chain=xr.DataArray(chain, dims="sample"), draw=xr.DataArray(draw, dims="sample")
    )
    return chosen.rename(sample="draw").transpose("draw", ...)


def values_at_draws(
    posterior: xr.Dataset,
    model: pm.Model,
    tensors: Sequence[TensorVariable],
    draws: int | Iterable[int],
) -> Iterator[list[NDArray[Any]]]:
    """The values of `tensors` at a number of evenly spread `draws`, or at these flat positions."""
    positions = draws if isinstance(draws, Iterable) else spread_draws(posterior, draws)
    needed = set(ancestors(tensors, blockers=model.free_RVs))
    inputs = [variable for variable in model.free_RVs if variable in needed]
    columns = [flat_draws(posterior, variable.name) for variable in inputs]
    # These graphs are tiny, and compiling one would take longer than running it.
    function = pytensor.function(inputs, list(tensors), mode="FAST_COMPILE")
    for position in positions:
        values = function(*(column[position] for column in columns))
        yield [np.require(value, requirements=("C", "W")) for value in values]


def weighted_mean(values: Floats, weights: Floats) -> tuple[float, float]:
    """The mean over (chain, draw) and its Monte Carlo error. Each chain's weights sum to 1."""
    mean = (weights * values).sum() / len(values)
    influence = weights * values.shape[1] * (values - mean)
    if np.allclose(influence, 0, atol=1e-12 * abs(mean)):
        return float(mean), 0.0
    return float(mean), float(az.mcse(influence / influence.std()) * influence.std())
