"""Forecasts of the calls by interval."""

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments.aliases import Dates, Seed
from pymc_queues.families.base import family_of
from pymc_queues.families.common.memory import require_room
from pymc_queues.families.common.volumes.intervals import draw_calls
from pymc_queues.families.common.what_ifs import posterior_for, with_planned
from pymc_queues.logs.clock import as_dates
from pymc_queues.logs.volumes.counts import Counts
from pymc_queues.logs.volumes.horizon import require_within_reach
from pymc_queues.logs.volumes.updates import later_cells
from pymc_queues.posterior.draws import chosen_draws, model_of


def forecast_volume(
    idata: xr.DataTree,
    dates: Dates,
    model: pm.Model | None = None,
    so_far: Counts | None = None,
    draws: int = 1000,
    *,
    covariates: pd.DataFrame | None = None,
    own_effect: xr.DataArray | None = None,
    random_seed: Seed = None,
) -> xr.DataArray:
    """Draws of the calls in each open interval of later dates.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit of `models.volume`, `models.intervals` or `models.workforce`, or of `VolumeTerms`.
    dates : date or list
        They may reach as far ahead as the history reaches back, but at least eight weeks and at
        most three years. Each has the intervals that its weekday has had in recent weeks. A date on
        which the centre is closed has none.
    model : pymc.Model, optional
        By default, that of the enclosing ``with`` block.
    so_far : IntervalReport or QueueLog, optional
        What came after the fit's end, up to a moment that may lie inside a day. The level, the
        trend, the profile and the rest of that day are conditional on it, and the other parameters
        stay as they were fitted. An interval that it covers has its counted calls in every draw.
    draws : int
    covariates : pandas.DataFrame, optional
        Planned values by date, in place of those that the model was given.
    own_effect : xarray.DataArray, optional
        For a model of `VolumeTerms` that has one: its values on `dates` and on those of `so_far`,
        along `date`, and perhaps `chain` and `draw`.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    xarray.DataArray
        Whole numbers, by `draw` and `start`: the local time at which each interval begins.

    Examples
    --------
    >>> calls = pq.forecast_volume(idata, next_week, model)  # doctest: +SKIP
    >>> calls.groupby("start.date").sum().quantile([0.05, 0.5, 0.95], "draw")  # doctest: +SKIP
    """
    family = family_of(model := model_of(model), method="volumes")
    (volume, profile), posterior = family.volumes(), posterior_for(idata, model)
    draws = int(checks.counts("draws", draws, 1, limits.DRAWS))
    wanted = as_dates("dates", dates).unique().sort_values()
    counted = None if so_far is None else later_cells(volume.table, so_far)
    table = volume.table if counted is None else volume.table.followed_by(counted)
    first = volume.table.next_date
    require_within_reach(volume.series.dates[0], table.dates[-1], first, wanted)
    require_room(draws, len(wanted) * len(table.slots))
    ahead = wanted[wanted > table.dates[-1]]
    later = table.dates[table.dates >= first].append(ahead[volume.calendar.is_open(ahead)])
    if not later.isin(wanted).any():
        raise ValueError(
            f"The counts show the centre closed on every date from {wanted[0]:%Y-%m-%d} to "
            f"{wanted[-1]:%Y-%m-%d}. Choose others, or give counts that have such days."
        )
    posterior = with_planned(posterior, volume.covariates, later, covariates, volume.table.dates)
    posterior = _with_own_effect(posterior, later, own_effect)
    rng = np.random.default_rng(random_seed)
    cells, calls = draw_calls(volume, profile, chosen_draws(posterior, draws), wanted, counted, rng)
    return xr.DataArray(calls, {"draw": np.arange(draws), "start": cells.start}, name="calls")


def _with_own_effect(
    posterior: xr.Dataset, dates: pd.DatetimeIndex, own: xr.DataArray | None
) -> xr.Dataset:
    if own is None and "own_effect" not in posterior:
        return posterior
    if "own_effect" not in posterior:
        raise ValueError("This model has no own_effect. Leave it out.")
    if own is None or "date" not in own.coords or not dates.isin(own["date"].to_numpy()).all():
        raise ValueError(
            f"This model has an own_effect. Pass its values from {dates[0]:%Y-%m-%d} to "
            f"{dates[-1]:%Y-%m-%d} as own_effect=, in a DataArray with the dimension date."
        )
    own = own.sel(date=dates).rename(date="planned_day") + xr.zeros_like(posterior["day_sd"])
    return posterior.assign(planned_effect=own + posterior.get("planned_effect", 0))
