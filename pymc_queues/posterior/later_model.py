"""The likelihood of later data, under a model that was built for them as the fitted one was."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from pymc_queues.arrays import Floats
from pymc_queues.ops import axes
from pymc_queues.posterior.draws import flat_draws, spread_draws


def pointwise_log_likelihood(
    posterior: xr.Dataset,
    later: pm.Model,
    var_name: str | None,
    draws: int,
    rng: np.random.Generator,
) -> tuple[pd.Index, Floats]:
    """The labels of the observed variable's first axis, and its terms by draw and label.

    A free variable takes its fitted value at each label that the fit has. At any other label it is
    drawn from its population.
    """
    later = remove_value_transforms(later)
    names = [rv.name for rv in later.observed_RVs]
    if len(chosen := [name for name in names if var_name in (None, name)]) != 1:
        raise ValueError(f"var_name must be one of {names}, not {var_name!r}.")
    observed = later[chosen[0]]
    needed = [rv for rv in later.free_RVs if rv in set(ancestors([observed]))]
    values, fitted = _free_values(posterior, later, needed, observed)
    (terms,) = later.logp([observed], sum=False)
    terms = pt.atleast_1d(terms)[..., None].flatten(2).sum(axis=1)
    terms = graph_replace(
        terms, {later.rvs_to_values[rv]: values[rv] for rv in needed}, strict=False
    )
    function = pm.compile(
        list(fitted), terms, random_seed=rng.integers(2**62), on_unused_input="ignore"
    )
    positions = spread_draws(posterior, draws)
    found = np.array([function(*(column[at] for column in fitted.values())) for at in positions])
    dim = next(iter(later.named_vars_to_dims.get(observed.name, ())), None)
    labels = later.coords.get(dim)
    if labels is None or len(labels) != found.shape[1]:
        return pd.RangeIndex(found.shape[1], name="row"), found
    return pd.Index(labels, name=dim), found


def _free_values(
    posterior: xr.Dataset, later: pm.Model, free: list[TensorVariable], observed: TensorVariable
) -> tuple[dict[TensorVariable, TensorVariable], dict[TensorVariable, Any]]:
    """Each free variable as a function of new inputs, and the fit's draws of those inputs."""
    values: dict[TensorVariable, TensorVariable] = {}
    fitted = {}
    for rv in free:
        draws, dims = flat_draws(posterior, rv.name), later.named_vars_to_dims.get(rv.name, ())
        for axis, dim in enumerate(dims, start=1):
            if dim in posterior.coords and later.coords.get(dim) is not None:
                places = posterior.indexes[dim].get_indexer(pd.Index(later.coords[dim]))
                if (places < 0).any():
                    _require_independent(rv, axis - 1, observed)
                    shape = (*draws.shape[:axis], 1, *draws.shape[axis + 1 :])
                    draws = np.concatenate([draws, np.full(shape, np.nan)], axis)
                draws = draws.take(places, axis)
        if draws.shape[1:] != tuple(rv.shape.eval(mode="FAST_COMPILE")) or (
            not dims and rv in _by_row(observed)
        ):
            raise ValueError(
                f"Nothing tells which values of {rv.name} the fit has seen. Give it dims, with "
                "coords that label each value, in both models."
            )
        given = pt.tensor(dtype=str(draws.dtype), shape=rv.type.shape)
        fitted[given], values[rv] = draws, given
        if np.isnan(draws[0]).any():
            earlier = {old: new for old, new in values.items() if old is not rv}
            drawn = graph_replace(rv, earlier, strict=False)
            values[rv] = pt.switch(pt.isnan(given), drawn, given).astype(rv.dtype)
    return values, fitted


def _by_row(observed: TensorVariable) -> set[TensorVariable]:
    """What has a value for each row of the observed variable."""
    parameters = [x for x in observed.owner.op.dist_params(observed.owner) if x.ndim]
    aligned = [x for x in parameters if x.ndim == observed.ndim and not observed.owner.op.ndim_supp]
    return {at.tensor for x in aligned for at in axes.sources(axes.Axis(x, 0))}


def _require_independent(rv: TensorVariable, axis: int, observed: TensorVariable) -> None:
    summed = (x for x in ancestors([observed]) if x.owner and isinstance(x.type, pt.TensorType))
    walks = any(
        axes.Axis(rv, axis) in axes.sources(at)
        for x in summed
        for at in (axes.Axis(x, i) for i in range(x.ndim))
        if axes.accumulates(at)
    )
    if walks or axis >= rv.ndim - rv.owner.op.ndim_supp:
        raise ValueError(
            f"The values of {rv.name} depend on each other, so new ones cannot be drawn for "
            "another model. Use independent effects, or pass the later log itself."
        )
