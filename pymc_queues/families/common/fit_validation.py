"""Checks that a fit belongs to a model."""

from collections.abc import Collection

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import NDArray
from pymc.pytensorf import extract_obs_data

from pymc_queues.families.common.recipes import recipe_of

# A fit with these dimensions describes only its own log.
LOG_SPECIFIC_DIMS = ("day", "agent", "holiday")
_COUNTABLE = (*LOG_SPECIFIC_DIMS, "state", "type", "group", "station", "interval", "covariate")
_STRUCTURAL = ("daily_profile", "covariate_effect")  # with them, `arrival` means something else
_FIX = "Pass the model that was fitted."


def require_own_fit(
    idata: xr.DataTree | xr.Dataset, model: pm.Model, resized: Collection[str] = ()
) -> None:
    """Raise unless `model` has the fit's data and, but for the `resized` ones, its dimensions.

    `pm.do` changes neither.
    """
    groups = getattr(idata, "children", {})
    if "posterior" in groups or "draw" in idata.dims:
        require_same_form(groups.get("posterior", idata), model, resized)
    observed = groups.get("observed_data", {})
    shared = [rv for rv in model.observed_RVs if rv.name in observed]
    if len(observed) and model.observed_RVs and not shared:
        raise ValueError(
            f"The fit observed {', '.join(map(str, observed.data_vars))}, but the model observes "
            f"{', '.join(rv.name for rv in model.observed_RVs)}. {_FIX}"
        )
    if (recipe := recipe_of(model)) and len(shared) < len(model.observed_RVs):
        shared = [rv for rv in shared if rv.name not in recipe.family.revised_observations]
    for rv in shared:
        if not _same_data(observed[rv.name].to_numpy(), extract_obs_data(model.rvs_to_values[rv])):
            raise ValueError(
                f"The fit and the model have different data for {rv.name}: the model is of another "
                f"log. {_FIX} To use this fit's rates on that log, call pq.apply_fit first."
            )


def _same_data(fitted: NDArray[np.number], own: NDArray[np.number]) -> bool:
    fitted, own = np.atleast_1d(fitted, own)
    if fitted.size == own.size:
        return np.allclose(fitted.ravel(), own.ravel(), rtol=1e-9, atol=0, equal_nan=True)
    # One log may be cut into other blocks.
    in_blocks = fitted.ndim == 2 and fitted.shape[1:] == own.shape[1:]
    return in_blocks and np.allclose(fitted.sum(axis=0), own.sum(axis=0), rtol=1e-9, atol=0)


def require_same_form(
    posterior: xr.DataTree | xr.Dataset, model: pm.Model, resized: Collection[str] = ()
) -> None:
    names = [name for name in model.named_vars if name in posterior]
    dims = {dim for name in names for dim in model.named_vars_to_dims.get(name, ())} - {None}
    for dim in sorted(
        dims - set(resized), key=lambda dim: (dim not in LOG_SPECIFIC_DIMS, dim != "day", dim)
    ):
        labels = model.coords.get(dim)
        # Formats up to 3 have more of `day_part` in two models, where nothing reads it.
        if labels is None or dim not in posterior.coords or dim == "day_part":
            continue
        fitted = posterior[dim].to_numpy()
        # Numeric coordinates may differ by rounding, so only their count is compared.
        named = fitted.dtype.kind in "OUT"
        if len(fitted) != len(labels) or (
            named and list(map(str, fitted)) != list(map(str, labels))
        ):
            what = f"{dim}s" if dim in _COUNTABLE else f"values of {dim}"
            raise ValueError(f"The fit and the model have different {what}. {_FIX}")
    for name in _STRUCTURAL if recipe_of(model) else ():
        if name in posterior and name not in model.named_vars:
            raise ValueError(f"The fit has {name}, which the model lacks. {_FIX}")
