"""The functions of a posterior that forecasts depend on, and on which its chains must agree."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from pymc_queues.families.common.seasons import volume_variables

_PHASE_HABITS = ["wrap_up", "away"]
_FEW_AGENTS = 20


def forecast_variables(posterior: xr.Dataset) -> list[xr.DataArray]:
    # A day's own deviation and the drift trade off, and a forecast has their sum.
    by_day = np.sqrt(posterior["habit_day_sd"] ** 2 + posterior["habit_drift_sd"] ** 2)
    by_agent = posterior["agent_sd"].drop_sel(agent_habit=_PHASE_HABITS)
    scales = by_agent, by_day.drop_sel(habit=_PHASE_HABITS)
    unavailable = _time_unavailable(posterior)
    return [*volume_variables(posterior), posterior["talk_mean"], *unavailable, *scales]


def _time_unavailable(posterior: xr.Dataset) -> Iterator[xr.DataArray]:
    """Its mean and spread after a call, its mean by agent and by day, and the time away when idle.

    With only one kind of wrap-up, a phase is redundant. It may then copy either neighbour or be
    empty, with no effect on a forecast, so these are invariant to the labels of the phases.
    """
    shares, means = posterior["after_call"], posterior["phase_mean"]
    mean = (shares * means).sum("phase")
    yield mean
    yield (shares * means**2).sum("phase") / mean
    for name, dim in (("agent_effect", "agent_habit"), ("day_effect", "habit")):
        effects = posterior[name].sel({dim: _PHASE_HABITS}).rename({dim: "phase"})
        odds = shares * np.exp(effects.reindex(phase=shares["phase"], fill_value=0))
        each = (odds * means).sum("phase") / odds.sum("phase")
        # In a large centre, one agent with few calls may mix slowly, and changes no forecast.
        yield each.mean("agent") if each.sizes.get("agent", 0) > _FEW_AGENTS else each
    yield posterior["wander"].isel(on_duty=-1) * means.sel(phase="away")
