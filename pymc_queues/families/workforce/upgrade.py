"""Bringing a fit of format 2 or earlier up to today's model."""

import numpy as np
import pymc as pm
import xarray as xr

from pymc_queues.families.workforce.components.availability import BREAKS_SD
from pymc_queues.posterior.draws import draw_count, values_at_draws

# In an old fit, a new agent's own effect already holds their slowness.
_SCALARS = {"away_by_time_sd": BREAKS_SD, "new_agent_effect": 0.0}
_NOISE = ("away_by_time_noise", "away_mean_noise", "talk_speed_noise")
_DERIVED = ("away_by_time", "away_mean", "talk_speed")


def with_later_variables(posterior: xr.Dataset, model: pm.Model) -> xr.Dataset:
    """The draws, with those of the effects that took the place of a correction by simulation.

    Their free variables are whitened, so standard normal noise is near their posterior.
    """
    if "phase_mean" not in posterior or any(name in posterior for name in _DERIVED):
        return posterior
    rng, size = np.random.default_rng(0), (posterior.sizes["chain"], posterior.sizes["draw"])

    def labelled(name: str, values: np.ndarray) -> xr.DataArray:
        dims = model.named_vars_to_dims[name]
        coords = {dim: list(model.coords[dim]) for dim in dims}
        return xr.DataArray(values, coords, ("chain", "draw", *dims))

    new = {
        name: xr.DataArray(np.full(size, x), dims=("chain", "draw")) for name, x in _SCALARS.items()
    }
    for name in _NOISE:
        (dim,) = model.named_vars_to_dims[name]
        new[name] = labelled(name, rng.normal(size=(*size, len(model.coords[dim]))))
    posterior = posterior.assign(new)
    tensors = {name: model[name] for name in _DERIVED}
    tensors["away_mean"] /= model["phase_mean"][-1]  # as a factor on the stored mean
    draws = values_at_draws(posterior, model, list(tensors.values()), range(draw_count(posterior)))
    new = {
        name: labelled(name, np.reshape(drawn, (*size, *drawn[0].shape)))
        for name, drawn in zip(tensors, zip(*draws, strict=True), strict=True)
    }
    new["away_mean"] *= posterior["phase_mean"].sel(phase="away", drop=True)
    return posterior.assign(new)
