"""Applying a fit's parameters to the model of another log."""

import numpy as np
import pymc as pm
import xarray as xr
from pymc.pytensorf import extract_obs_data

from pymc_queues.families.common.fit_validation import (
    LOG_SPECIFIC_DIMS,
    require_same_form,
)
from pymc_queues.messages import Argument, Message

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
        refused: use `forecast`, which takes other dates, rosters and arrivals.

    Examples
    --------
    >>> tuesday = pq.models.call_center(log.select(date="1999-01-05"))  # doctest: +SKIP
    >>> pq.check(apply_fit(mondays_fit, tuesday), tuesday)  # doctest: +SKIP
    """
    if not isinstance(idata, xr.DataTree) or "posterior" not in idata.children:
        raise TypeError("idata has no posterior group. Pass the result of pm.sample.")
    posterior = idata["posterior"].to_dataset()
    if dated := [dim for dim in LOG_SPECIFIC_DIMS if dim in posterior.dims or dim in model.coords]:
        raise ValueError(
            f"This model has an effect for each {dated[0]}, which says nothing of another log. "
            "Use pq.forecast, which takes later dates and, for a workforce, "
            + Message(Argument("roster"), " and arrivals=.")
        )
    require_same_form(posterior, model)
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
