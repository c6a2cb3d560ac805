"""The workforce model's arrivals: negative binomial counts by half hour, with seasonal rates."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from pymc_queues.families.common.priors import given_prior, prior
from pymc_queues.families.common.seasons import seasonal_factors
from pymc_queues.families.common.starting_points import starting_at
from pymc_queues.families.common.whitening import opaque
from pymc_queues.families.workforce.components.day_covariance import drift_axes
from pymc_queues.families.workforce.data import WorkforceData, sums_by
from pymc_queues.logs.workforce.half_hours import HALF_HOUR

HOLIDAY_SD = 0.7  # of the prior on the log ratio of a holiday's calls to an ordinary day's
_BETWEEN_HOLIDAYS = 0.3


def add_arrivals(data: WorkforceData, covariates: pd.DataFrame | None) -> None:
    model, duty, dates, parts = pm.modelcontext(None), data.duty, data.dates, data.half_hours
    slots, interval = np.unique(parts.slot, return_inverse=True)
    day, lengths = duty.window_day[parts.window], parts.end - parts.start
    counts = parts.counts(duty.arrival[duty.counted])
    typical = max(int(counts.sum()), 1) / lengths.sum()

    shape = len(duty.day_numbers), len(slots)
    calls, exposure = (sums_by(shape, (day, interval), x) for x in (counts, lengths))
    with np.errstate(invalid="ignore"):
        usual = calls * np.median(lengths) / exposure
    holiday = np.zeros(len(calls), bool) if dates is None else dates.isin(data.holidays)
    if holiday.all():
        raise ValueError("Every fitted day is in holidays. Fit some ordinary days too.")
    if holiday.any():
        ordinary = calls[~holiday].sum(axis=0) + 0.5
        ordinary /= exposure[~holiday].sum(axis=0) + 0.5 / typical
        rough = np.log((calls.sum(axis=1) + 0.5) / (exposure @ ordinary))[holiday]
        usual[holiday] = ordinary * np.median(lengths)
    starts = slots * HALF_HOUR / duty.scale
    # A quiet week is seldom a lasting change, so the level reverts as the days' effects do.
    axes, variances = drift_axes(duty.day_numbers)
    swings = axes * np.sqrt(variances)
    factors = seasonal_factors(usual, duty.day_numbers, dates, starts, swings, covariates)
    if holiday.any():
        effects = _holiday_effects(pd.DatetimeIndex(dates)[holiday], rough)
        factors *= pt.exp(np.eye(len(holiday))[:, holiday] @ effects)[:, None]
    if (arrival := given_prior("arrival")) is None:
        scale = pm.Gamma("arrival_scale", 2, 2)
        arrival = pm.Deterministic("arrival", scale * typical * duty.scale)
    rates = pm.Deterministic("interval_arrival", arrival * factors, dims=("day", "interval"))
    # Overdispersion: the coefficient of variation of a half hour's rate about its expected value.
    burstiness = prior("burstiness", pm.Gamma, 2, 2 / 0.15)
    model.add_coord("offered_cell", range(len(counts)))
    expected = rates[day, interval] * opaque(lengths / duty.scale)
    pm.NegativeBinomial(
        "offered", mu=expected, alpha=burstiness**-2, observed=counts, dims="offered_cell"
    )


def _holiday_effects(dates: pd.DatetimeIndex, start: np.ndarray) -> pt.TensorVariable:
    pm.modelcontext(None).add_coord("holiday", dates.strftime("%Y-%m-%d"))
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
