"""How the models of queues use a `DailyVolume`, and how their earlier fits gain one.

The likelihood has two factors: the days' totals, and the calls in each interval given its day's
total. The second has a free effect for each day, so it says nothing of the first's parameters.
"""

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.graph.traversal import ancestors

from pymc_queues.arrays import Floats
from pymc_queues.families.common.volumes.days import OBSERVED
from pymc_queues.logs.volumes.counts import Cells, CountTable

# An earlier model is today's with no trend, no calendar, and nearly normal noise.
_EARLIER = {"trend_sd": 1e-6, "month_sd": 1e-6, "year_sd": 1e-6, "tail_degrees": 30.0}
_EARLIER |= {"weekday_gain": 1e-6, "volatility_gain": 1e-6}
_TABLES = ("month_effect", "year_effect")


class SeasonalProfile:
    """The `daily_profile` and `weekday_shape` of a fit whose time unit has `unit` seconds."""

    def __init__(self, unit: float) -> None:
        self._unit = unit

    def __call__(self, draws: xr.Dataset, table: CountTable, cells: Cells) -> Floats:
        slot = abs(cells.slot[:, None] / self._unit - draws["interval"].to_numpy()).argmin(axis=1)
        rates = draws["daily_profile"].to_numpy()[:, slot]
        if "weekday_shape" in draws:
            weekday = pd.Index(draws["weekday"].to_numpy()).get_indexer(cells.date.day_name())
            rates = rates * np.exp(
                draws["weekday_shape"].to_numpy()[:, weekday, slot] * (weekday >= 0)
            )
        return rates


def with_daily_volume(
    posterior: xr.Dataset, model: pm.Model, walk_share: float, drift_days: float
) -> xr.Dataset:
    """The draws of a fit of format 3 or earlier, with the variables that the days have gained.

    Its level was a random walk of `walk_share` times `drift_sd`, plus a drift that reverted in
    `drift_days`. Its own draws stay, and new terms have no effect.
    """
    if "walk_sd" in posterior or "drift_sd" not in posterior or OBSERVED not in model.named_vars:
        return posterior
    values, zeros = (
        _EARLIER | {"drift_days": drift_days},
        xr.zeros_like(posterior["drift_sd"], float),
    )
    new = {"walk_sd": walk_share * posterior["drift_sd"]}
    of_days = set(ancestors([model[OBSERVED]]))
    names = [rv.name for rv in model.free_RVs if rv in of_days]
    for name in [*names, *(name for name in _TABLES if name in model.named_vars)]:
        if name not in posterior and name not in new:
            coords = {
                dim: list(model.coords[dim]) for dim in model.named_vars_to_dims.get(name, ())
            }
            new[name] = zeros + xr.DataArray(values.get(name, 0.0), coords, list(coords))
    return posterior.assign(new)
