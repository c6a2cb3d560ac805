"""The workforce model's arrivals: the days' totals, and negative binomial counts by half hour."""

import numpy as np
import pymc as pm

from pymc_queues.families.common.priors import given_prior, prior
from pymc_queues.families.common.seasons import free_day_factors
from pymc_queues.families.common.whitening import opaque
from pymc_queues.families.workforce.data import WorkforceData, sums_by
from pymc_queues.logs.workforce.half_hours import HALF_HOUR


def add_arrivals(data: WorkforceData) -> None:
    model, duty, dates, parts = pm.modelcontext(None), data.duty, data.dates, data.half_hours
    slots, interval = np.unique(parts.slot, return_inverse=True)
    day, lengths = duty.window_day[parts.window], parts.end - parts.start
    counts = parts.counts(duty.arrival[duty.counted])
    typical = max(int(counts.sum()), 1) / lengths.sum()

    shape = len(duty.day_numbers), len(slots)
    calls, exposure = (sums_by(shape, (day, interval), x) for x in (counts, lengths))
    with np.errstate(invalid="ignore"):
        usual = calls * np.median(lengths) / exposure
    volume = data.volume
    holiday = volume.table.dates.isin(volume.calendar.days_off)
    starts = slots * HALF_HOUR / duty.scale
    factors = free_day_factors(usual, duty.day_numbers, dates, starts, holiday, whiten_profile=True)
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
    volume.add()
    volume.add_level()
