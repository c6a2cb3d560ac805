"""A fit's draws, updated for `pm.do` interventions and for planned covariates."""

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from pymc_queues.families.common.covariates import Covariates
from pymc_queues.families.common.fit_validation import require_own_fit
from pymc_queues.families.common.recipes import Recipe, kinds_in, recipe_of
from pymc_queues.families.common.seasons import is_seasonal
from pymc_queues.messages import Argument, Message
from pymc_queues.posterior.draws import draw_count, posterior_of, values_at_draws

_FITTED = "fitted_"


def posterior_for(
    idata: xr.DataTree | xr.Dataset, model: pm.Model, later: bool = False
) -> xr.Dataset:
    """The draws of a fit that belongs to `model`, with what `pm.do` has changed.

    For `later` days, `pm.set_data` may have resized the data of a user's own model.
    """
    posterior, recipe = posterior_of(idata), recipe_of(model)
    data = model.data_vars if later and recipe is None else []
    require_own_fit(
        idata, model, {d for x in data for d in model.named_vars_to_dims.get(x.name, ())}
    )
    if recipe is None:
        return posterior
    posterior = recipe.family(model).upgraded(posterior)
    changed = {n: one for n, one in _interventions(model, recipe).items() if n in posterior}
    if inert := [name for name in changed if name not in recipe.causes]:
        causes = [name for name in recipe.kinds if name in recipe.causes and name in posterior]
        raise ValueError(
            f"{inert[0]} is only a summary of this model, so a change to it would reach no log. "
            f"Change one of {', '.join(name for name in causes if not name.endswith('_noise'))}."
        )
    # Seasonal models read their draws by name. Most others evaluate the changed graph.
    if not changed or not (is_seasonal(posterior) or recipe.family.reads_draws_by_name):
        return posterior
    changed |= {
        one.name: one
        for one in model.deterministics
        if one.name in posterior and not set(changed.values()).isdisjoint(ancestors([one]))
        if one.name not in changed
    }
    draws = range(draw_count(posterior))
    values = zip(*values_at_draws(posterior, model, list(changed.values()), draws), strict=True)
    for name, drawn in zip(changed, values, strict=True):
        fitted = posterior[name].transpose("chain", "draw", ...)
        each = np.array([np.broadcast_to(value, fitted.shape[2:]) for value in drawn])
        new = {name: fitted.copy(data=each.reshape(fitted.shape)), _FITTED + name: fitted}
        posterior = posterior.assign(new)
    return posterior


def _interventions(model: pm.Model, recipe: Recipe) -> dict[str, TensorVariable]:
    """What `pm.do` has set. PyMC names a value `do_x` if it depends on the `x` that it replaces."""
    now = kinds_in(model)
    found = {n: model[n] for n, kind in recipe.kinds.items() if now.get(n, kind) != kind}
    return found | {n: model[f"do_{n}"] for n in recipe.kinds if f"do_{n}" in now}


def as_fitted(posterior: xr.Dataset) -> xr.Dataset:
    """The draws with no what-if, to compare with the log or to evaluate the model's graph.

    The graph applies the what-if itself, so changed draws would apply it twice.
    """
    names = [str(name) for name in posterior if str(name).startswith(_FITTED)]
    return posterior.assign({name.removeprefix(_FITTED): posterior[name] for name in names})


def with_planned(
    posterior: xr.Dataset,
    fitted: pd.DataFrame | None,
    dates: pd.DatetimeIndex,
    planned: pd.DataFrame | None = None,
    fitted_dates: pd.DatetimeIndex | None = None,
) -> xr.Dataset:
    """Add `planned_effect`: the covariates' effect on the log arrival rate on later `dates`."""
    if fitted is None:
        if planned is not None:
            text = "This model has no covariates. Build it with "
            raise ValueError(Message(text, Argument("covariates"), ", and fit it."))
        return posterior
    if fitted_dates is None:
        fitted_dates = pd.DatetimeIndex(posterior["day"].to_numpy())
    covariates = Covariates(fitted, fitted_dates)
    coords = {"planned_day": dates, "covariate": covariates.names}
    values = xr.DataArray(covariates.planned(dates, planned), coords)
    return posterior.assign(planned_effect=xr.dot(posterior["covariate_effect"], values))
