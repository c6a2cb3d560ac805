"""The workforce model's arrivals: counts by half hour, around the seasons."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from pymc_queues.families.common.priors import given_prior, prior
from pymc_queues.families.common.seasons import seasonal_factors
from pymc_queues.families.common.starting_points import starting_at
from pymc_queues.families.workforce.components.day_covariance import drift_axes
from pymc_queues.families.workforce.history import WorkforceData
from pymc_queues.logs.workforce.half_hours import HALF_HOUR, half_hours

HOLIDAY_SD = 0.7  # the prior spread of the log of a holiday's calls, against an ordinary day's
_BETWEEN_HOLIDAYS = 0.3


def add_arrivals(data: WorkforceData, covariates: pd.DataFrame | None) -> None:
    model, duty, dates = pm.modelcontext(None), data.duty, data.dates
    parts = half_hours(duty.windows, duty.day_numbers[duty.window_day], data.log)
    slots, interval = np.unique(parts.slot, return_inverse=True)
    day, lengths = duty.window_day[parts.window], parts.end - parts.start
    counts = parts.counts(duty.arrival[duty.counted])
    typical = max(int(counts.sum()), 1) / lengths.sum()

    seen, watched = np.zeros((2, len(duty.day_numbers), len(slots)))
    np.add.at(seen, (day, interval), counts)
    np.add.at(watched, (day, interval), lengths)
    with np.errstate(invalid="ignore"):
        usual = seen * np.median(lengths) / watched
    special = np.zeros(len(seen), bool) if dates is None else dates.isin(data.holidays)
    if special.all():
        raise ValueError("Every fitted day is in holidays. Fit some ordinary days too.")
    if special.any():
        ordinary = (seen[~special].sum(axis=0) + 0.5) / (
            watched[~special].sum(axis=0) + 0.5 / typical
        )
        rough = np.log((seen.sum(axis=1) + 0.5) / (watched @ ordinary))[special]
        usual[special] = ordinary * np.median(lengths)
    starts = slots * HALF_HOUR / duty.scale
    # A quiet week is no new normal, so the level swings back as the centre's habits do.
    axes, variances = drift_axes(duty.day_numbers)
    swings = axes * np.sqrt(variances)
    factors = seasonal_factors(usual, duty.day_numbers, dates, starts, swings, covariates)
    if special.any():
        factors *= pt.exp(np.eye(len(special))[:, special] @ _holiday_effects(data, rough))[:, None]
    if (arrival := given_prior("arrival")) is None:
        arrival = pm.Deterministic(
            "arrival", pm.Gamma("arrival_scale", 2, 2) * typical * duty.scale
        )
    rates = pm.Deterministic("interval_arrival", arrival * factors, dims=("day", "interval"))
    # What busy periods within a day add to a count's spread, as a share of its mean.
    burstiness = prior("burstiness", pm.Gamma, 2, 2 / 0.15)
    model.add_coord("offered_cell", range(len(counts)))
    expected = rates[day, interval] * (lengths / duty.scale)
    pm.NegativeBinomial(
        "offered", mu=expected, alpha=burstiness**-2, observed=counts, dims="offered_cell"
    )


def _holiday_effects(data: WorkforceData, start: np.ndarray) -> pt.TensorVariable:
    assert data.dates is not None
    fitted = data.dates[data.dates.isin(data.holidays)]
    pm.modelcontext(None).add_coord("holiday", fitted.strftime("%Y-%m-%d"))
    mean = prior("holiday_mean", pm.Normal, 0, HOLIDAY_SD)
    spread = prior("holiday_sd", pm.Gamma, 4, 4 / _BETWEEN_HOLIDAYS)
    return starting_at(
        "holiday_effect",
        start,
        lambda both, size: pm.Normal.dist(both[0], both[1], size=len(start)),
        pt.stack([mean, spread]),
        signature="(p)->(n)",
        dims="holiday",
    )
