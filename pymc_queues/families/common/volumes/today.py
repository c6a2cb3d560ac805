"""The calls to expect in each interval of one day, given those that have come since the fit."""

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arrays import Floats
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.volumes.days import DailyVolume
from pymc_queues.families.common.volumes.intervals import Profile, open_cells, relative_calls
from pymc_queues.families.common.volumes.later_days import LaterDays, shared_out
from pymc_queues.families.common.volumes.part_days import centred_correlation, given_the_morning
from pymc_queues.families.common.volumes.series import Totals
from pymc_queues.logs.clock import DAY, Clock
from pymc_queues.logs.volumes.counts import CountTable, dates_of
from pymc_queues.logs.workforce.half_hours import HALF_HOUR

_LEAST_SHARE = 0.25  # of a day that was counted, below which it is not used
_PROFILE_DRAWS, _LARGEST_SWING = 50, np.log(2)  # beyond that it is an outage


def earlier_days(
    volume: DailyVolume, plan: Calendar, arrival: Floats, today: pd.Timestamp
) -> Totals | None:
    """The days between the fit and `today` that have arrivals, without the `plan`'s what-ifs.

    The sorted `arrival` times are the calendar's. Only the intervals between the first and the last
    of them count, as an export may begin or end within a day.
    """
    clock = Clock("s", plan.origin)
    dates = dates_of(plan.origin, np.unique(clock.day(arrival)))
    dates = dates[(dates > volume.series.dates[-1]) & (dates < today)]
    if not len(dates := dates[volume.calendar.is_open(dates)]):
        return None
    cells = open_cells(volume.table, dates)
    start = clock.at((cells.date - clock.dates([0])[0]).days, cells.slot)
    calls = np.diff(np.searchsorted(arrival, [start, start + cells.length.clip(max=DAY)]), axis=0)[
        0
    ]
    counted = (start >= arrival[0]) & (start + cells.length <= arrival[-1])
    day = dates.get_indexer(cells.date)
    exposure, whole = (volume.exposure(day, cells.slot, cells.length * x) for x in (counted, 1))
    factors = pd.Series(plan.factors).groupby(plan.dates.open[plan.day]).mean()
    calls = np.bincount(day, calls * counted) / factors.reindex(dates, fill_value=1).to_numpy()
    kept = (exposure >= _LEAST_SHARE * whole) & (calls > 0)
    return Totals(dates, calls, exposure).take(kept) if kept.any() else None


def with_swings(table: CountTable, profile: Profile, draws: xr.Dataset) -> xr.Dataset:
    """The draws of a model of queues, with a part of their `burstiness` moved to a `swing_sd`.

    Such a model takes a day's intervals as independent, and would trust a busy morning too far.
    The swings' variance is the regression of the products of residuals on their correlation.
    """
    if "swing_sd" in draws or "burstiness" not in draws:
        return draws
    cells, (products, squares, own) = table.cells, np.zeros(3)
    usual = (
        profile(draws.isel(draw=slice(_PROFILE_DRAWS)), table, cells).mean(axis=0) * cells.length
    )
    for rows in pd.Series(usual).groupby(cells.date).indices.values():
        shares, calls = usual[rows] / usual[rows].sum(), cells.calls[rows]
        residuals = np.log((calls + 0.5) / (shares * calls.sum() + 0.5))
        residuals = (residuals - residuals @ shares).clip(-_LARGEST_SWING, _LARGEST_SWING)
        correlation = centred_correlation(cells.slot[rows], shares)
        weights = np.outer(shares, shares) - np.diag(shares**2)
        products += residuals @ (weights * correlation) @ residuals
        squares += np.sum(weights * correlation**2)
        own += correlation.diagonal() @ shares / len(table.dates)
    bursts = draws["burstiness"] ** 2
    variance = np.minimum(max(products / (squares + 1e-12), 0), bursts / (own + 1e-12))
    rest = (bursts - own * variance).clip(0) * np.median(cells.length) / HALF_HOUR
    return draws.assign(swing_sd=np.sqrt(variance), burstiness=np.sqrt(rest))


def expected_today(
    volumes: tuple[DailyVolume, Profile],
    draws: xr.Dataset,
    day: Calendar,
    earlier: Totals | None,
    so_far: tuple[Floats, Floats],
    rng: np.random.Generator,
) -> Floats:
    """By draw and interval. `so_far` has each one's calls, and the share of it that they are."""
    (volume, profile), cells, (calls, counted) = volumes, day.cells, so_far
    known = None if earlier is None else volume.totals.followed_by(earlier)
    later = LaterDays(volume, draws, day.dates.open, rng, known)
    rates, factors = profile(draws, volume.table, cells), day.factors
    exposure = volume.exposure(day.day, cells.slot, cells.length)
    if not (counted := counted * (factors > 0)).any():
        weights = relative_calls(draws, rates, cells, day.day, rng)
        return shared_out(later.draw(rng) * exposure, weights, day.day) * factors
    (centre, scale), draws = later.first_day(), with_swings(volume.table, profile, draws)
    what_if = (rates * factors) @ cells.length / (rates @ cells.length)
    prior = centre + np.log(exposure[0] * what_if), scale, later.degrees
    return given_the_morning(
        draws, rates * factors, cells._replace(calls=calls), counted, prior, rng
    )
