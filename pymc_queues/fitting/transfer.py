"""Applying a fit's parameters to the model of another log."""

import numpy as np
import pymc as pm
import xarray as xr
from pymc.pytensorf import extract_obs_data

from pymc_queues.families.base import Family, family_of
from pymc_queues.families.common.fit_validation import (
    LOG_SPECIFIC_DIMS,
    require_same_form,
)
from pymc_queues.families.common.recipes import recipe_of

APPLIED = "pymc_queues_applied"


def apply_fit(idata: xr.DataTree, model: pm.Model) -> xr.DataTree:
    """A fit's parameters, for use on purpose with the model of another log.

    `replicate`, `check` and the others refuse a fit of another log. They take this one, to ask how
    that log would have gone under these rates. Both logs must have one time unit. The measures are
    worked out again for `model`, and groups that describe the first log are left out.

    Parameters
    ----------
    idata : xarray.DataTree
    model : pymc.Model
        Like the one that was fitted, but for its log. One with effects for single days or agents is
        refused: use `forecast` or `score`, which draw the effects of other days.

    Examples
    --------
    >>> tuesday = pq.models.call_center(log.select(date="1999-01-05"))  # doctest: +SKIP
    >>> pq.check(apply_fit(mondays_fit, tuesday), tuesday)  # doctest: +SKIP
    """
    if not isinstance(idata, xr.DataTree) or "posterior" not in idata.children:
        raise TypeError("idata has no posterior group. Pass the result of pm.sample.")
    posterior = idata["posterior"].to_dataset()
    _require_no_single_effects(posterior, model)
    own = {dim for rv in model.free_RVs for dim in model.named_vars_to_dims.get(rv.name, ())}
    require_same_form(
        posterior, model, resized=() if recipe_of(model) else model.coords.keys() - own
    )
    if lacking := [rv.name for rv in model.free_RVs if rv.name not in posterior]:
        raise ValueError(f"The fit has no draws of {lacking[0]}. Build both models alike.")
    posterior = posterior[[rv.name for rv in model.free_RVs]]
    if model.deterministics:
        derived = pm.compute_deterministics(posterior, model=model, progressbar=False)
        posterior = posterior.assign(derived)
    seen = {
        rv.name: np.asarray(extract_obs_data(model.rvs_to_values[rv])) for rv in model.observed_RVs
    }
    observed = {name: ([f"{name}_dim_{i}" for i in range(x.ndim)], x) for name, x in seen.items()}
    applied = xr.DataTree.from_dict({"posterior": posterior, "observed_data": xr.Dataset(observed)})
    applied.attrs = {**idata.attrs, APPLIED: 1}
    return applied


def _require_no_single_effects(posterior: xr.Dataset, model: pm.Model) -> None:
    family = family_of(model, method="forecast")
    dims = {*posterior.dims, *model.coords}
    if recipe_of(model) is None:
        dims = {dim for rv in model.free_RVs for dim in model.named_vars_to_dims.get(rv.name, ())}
    found = [dim for dim in LOG_SPECIFIC_DIMS if dim in dims] + ["window"] * len(
        family.window_effects()
    )
    if not found:
        return
    advice = "Use pq.score, which draws the effects of other days."
    if type(family).forecast is not Family.forecast:
        advice = "Use pq.forecast or pq.score, which draw the effects of other days."
    elif type(family).volumes is not Family.volumes:
        advice = "Use pq.forecast_volume or pq.score, which draw the effects of other days."
    raise ValueError(
        f"This model has an effect for each {found[0]}, which says nothing of another log. {advice}"
    )
