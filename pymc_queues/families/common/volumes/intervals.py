"""Draws of the calls in each open interval of later days, given what has come so far."""

from typing import Protocol

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.volumes.days import DailyVolume
from pymc_queues.families.common.volumes.later_days import LaterDays, shared_out
from pymc_queues.families.common.volumes.part_days import given_the_morning, swings
from pymc_queues.families.common.volumes.series import Totals
from pymc_queues.logs.clock import DAY, Clock
from pymc_queues.logs.volumes.counts import Cells, CountTable
from pymc_queues.logs.workforce.half_hours import HALF_HOUR


class Profile(Protocol):
    """From draws, the counts so far and some later intervals, to their relative rates by draw."""

    def __call__(self, draws: xr.Dataset, table: CountTable, cells: Cells) -> Floats: ...


def relative_calls(
    draws: xr.Dataset, rates: Floats, cells: Cells, day: Integers, rng: np.random.Generator
) -> Floats:
    """With each interval's own deviation. `burstiness` is that of a half hour, if days swing."""
    bursts = draws["burstiness"].to_numpy()[:, None] if "burstiness" in draws else np.zeros((1, 1))
    if "swing_sd" in draws:
        bursts = bursts * np.sqrt(HALF_HOUR / cells.length)
        rates = rates * np.exp(
            draws["swing_sd"].to_numpy()[:, None] * swings(cells, day, rates, rng)
        )
    shape = np.maximum(bursts, 1e-6) ** -2
    return rates * cells.length * (rng.gamma(shape, 1 / shape, rates.shape) + 1e-12)


def expected_calls(
    volume: DailyVolume, profile: Profile, draws: xr.Dataset, cells: Cells, rng: np.random.Generator
) -> Floats:
    """By draw and interval, for the sorted intervals of days after the series."""
    day, dates = pd.factorize(cells.date)
    totals = LaterDays(volume, draws, pd.DatetimeIndex(dates), rng).draw(rng)
    weights = relative_calls(draws, profile(draws, volume.table, cells), cells, day, rng)
    return shared_out(totals * volume.exposure(day, cells.slot, cells.length), weights, day)


def open_cells(table: CountTable, dates: pd.DatetimeIndex) -> Cells:
    """The usual intervals of each date's weekday. A change of the clocks alters some lengths."""
    assert table.origin is not None
    day, slot = np.nonzero(table.usual_slots[dates.day_of_week])
    numbers, clock = (
        (dates[day] - table.origin.tz_localize(None).normalize()).days,
        Clock("s", table.origin),
    )
    starts, length = table.slots[slot], table.lengths[slot]
    gaps = np.where(np.diff(day, append=-1) == 0, np.diff(starts, append=0), np.inf)
    # A log's window may open or close within a half hour, which leaves that slot short.
    ends = starts + np.minimum(DAY if table.is_daily else length, gaps)
    length = clock.at(numbers, ends) - clock.at(numbers, starts)
    return Cells(dates[day], starts, length, np.zeros(len(day))).take(length > 0)


def draw_calls(
    volume: DailyVolume,
    profile: Profile,
    draws: xr.Dataset,
    dates: pd.DatetimeIndex,
    so_far: Cells | None,
    rng: np.random.Generator,
) -> tuple[Cells, Integers]:
    """The open intervals of `dates`, and their calls by draw. Past ones have what was counted."""
    table = volume.table if so_far is None else volume.table.followed_by(so_far)
    last = table.take(table.dates == table.dates[-1]).cells
    is_partial = table.is_unfinished
    ahead = dates[(dates > table.dates[-1])]
    ahead = ahead[volume.calendar.is_open(ahead)]
    cells = open_cells(table, table.dates[-1:].append(ahead) if is_partial else ahead)
    expected = np.zeros((draws.sizes["draw"], len(cells.slot)))
    if len(cells.slot):
        day, days = pd.factorize(cells.date)
        whole = table.take(table.dates < days[0]) if len(table.dates) > 1 else table
        later = LaterDays(volume, draws, pd.DatetimeIndex(days), rng, _known(volume, whole))
        exposure, rates = (
            volume.exposure(day, cells.slot, cells.length),
            profile(draws, whole, cells),
        )
        weights, first, today = relative_calls(draws, rates, cells, day, rng), None, day == 0
        if is_partial:
            centre, scale = later.first_day()
            prior = centre + np.log(exposure[0]), scale, later.degrees
            counted = _counted_in(cells.take(today), last)
            weights[:, today] = given_the_morning(draws, rates[:, today], *counted, prior, rng)
            first = np.log(weights[:, today].sum(axis=1) / exposure[0])
        expected = shared_out(later.draw(rng, first) * exposure, weights, day)
        if is_partial:
            expected[:, today] *= 1 - _share_over(cells.take(today), last)
    return _with_the_past(table.take(table.dates.isin(dates)), cells, rng.poisson(expected), dates)


def _known(volume: DailyVolume, table: CountTable) -> Totals | None:
    """The days of the series and of `table`, unless they are the same."""
    totals, fitted = volume.totals, volume.table
    if table.dates.equals(fitted.dates) and np.array_equal(table.totals, fitted.totals):
        return None
    recent = table.take(table.dates >= min(fitted.dates[-1], table.dates[-1]))
    cells = recent.cells
    exposure = volume.exposure(pd.factorize(cells.date)[0], cells.slot, cells.length)
    later = Totals(recent.dates, recent.totals, exposure)
    return totals.take(totals.dates < recent.dates[0]).followed_by(later)


def _share_over(today: Cells, counted: Cells) -> Floats:
    return ((counted.slot[-1] + counted.length[-1] - today.slot) / today.length).clip(0, 1)


def _counted_in(today: Cells, counted: Cells) -> tuple[Cells, Floats]:
    """Today's intervals with their calls so far, and the share of each that was counted."""
    place = pd.Index(today.slot).get_indexer(counted.slot)
    calls, seconds = (
        np.bincount(place[place >= 0], x[place >= 0], len(today.slot))
        for x in (counted.calls, counted.length)
    )
    return today._replace(calls=calls), (seconds / today.length).clip(max=1)


def _with_the_past(
    past: CountTable, cells: Cells, calls: Integers, dates: pd.DatetimeIndex
) -> tuple[Cells, Integers]:
    """An interval that is under way has the calls counted in it, plus those drawn."""
    counted, wanted = past.cells, cells.date.isin(dates)
    both = Cells.joined(counted, cells.take(wanted))
    drawn = np.c_[np.tile(counted.calls.astype(np.int64), (len(calls), 1)), calls[:, wanted]]
    order = np.argsort(both.start, kind="stable")
    first = np.flatnonzero(~both.start[order].duplicated())
    return both.take(order[first]), np.add.reduceat(drawn[:, order], first, axis=1)
