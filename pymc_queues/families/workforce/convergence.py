"""Whether the chains of a fit agree on what its forecasts depend on."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from pymc_queues.posterior.convergence import convergence_of

_HIGHEST_R_HAT, _LEAST_EFFECTIVE_DRAWS = 1.1, 20
_OF_ARRIVALS = ("arrival", "burstiness", "day_sd")
_SCALES = {"agent_sd": "agent_habit", "habit_day_sd": "habit", "habit_drift_sd": "habit"}
_PHASE_HABITS = ["wrap_up", "away"]


def doubts_about(fit: xr.DataTree) -> str:
    """What makes a fit of a centre or of a report unreliable, in words; empty if nothing does."""
    posterior = fit["posterior"].to_dataset()
    watched = [posterior[name] for name in _OF_ARRIVALS if name in posterior]
    if "phase_mean" in posterior:
        watched += [posterior["talk_mean"], *_time_unavailable(posterior)]
        watched += [posterior[name].drop_sel({dim: _PHASE_HABITS}) for name, dim in _SCALES.items()]
    found = convergence_of([x.transpose("chain", "draw", ...).to_numpy() for x in watched], fit)
    unreliable = found.r_hat > _HIGHEST_R_HAT or found.ess < _LEAST_EFFECTIVE_DRAWS
    return "; ".join(found.problems) if unreliable else ""


def _time_unavailable(posterior: xr.Dataset) -> Iterator[xr.DataArray]:
    """Its mean and spread after a call, its mean by agent and by day, and the time wandering.

    A centre with one kind of wrap-up leaves a phase over. That one may then copy either neighbour
    or stand empty, with no effect on a forecast, so nothing here depends on a phase's name.
    """
    shares, means = posterior["after_call"], posterior["phase_mean"]
    mean = (shares * means).sum("phase")
    yield mean
    yield (shares * means**2).sum("phase") / mean
    for name, dim in (("agent_effect", "agent_habit"), ("day_effect", "habit")):
        effects = posterior[name].sel({dim: _PHASE_HABITS}).rename({dim: "phase"})
        odds = shares * np.exp(effects.reindex(phase=shares["phase"], fill_value=0))
        yield (odds * means).sum("phase") / odds.sum("phase")
    yield posterior["wander"].isel(on_duty=-1) * means.sel(phase="away")
