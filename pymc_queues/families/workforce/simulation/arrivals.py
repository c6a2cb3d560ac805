"""The arrival times and the types of a scenario's calls."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.seasons import warn_of_unseen_weekdays
from pymc_queues.families.common.volumes.arrival_times import PIECES, draw_times
from pymc_queues.families.common.volumes.fitted_days import SeasonalProfile
from pymc_queues.families.common.volumes.intervals import expected_calls
from pymc_queues.families.common.what_ifs import as_fitted
from pymc_queues.families.workforce.data import WorkforceData, sums_by
from pymc_queues.families.workforce.simulation.scenario import Scenario, type_codes
from pymc_queues.families.workforce.simulation.type_shares import TypeShares
from pymc_queues.kernels.workforce.inputs import with_types
from pymc_queues.logs.labels import printable
from pymc_queues.logs.volumes.counts import Cells, dates_of
from pymc_queues.logs.workforce.half_hours import HALF_HOUR, HalfHours, hour_of_day
from pymc_queues.messages import DataWarning, warn
from pymc_queues.simulate.workforces import closing_times


class Arrivals(NamedTuple):
    time: Floats
    closes: Floats
    group: Integers
    day: Integers
    hour: Integers


class ArrivalSampler:
    """Draws the arrivals of a scenario, and the types of those that are given without one."""

    def __init__(
        self, data: WorkforceData, draws: xr.Dataset, days: Scenario, rng: np.random.Generator
    ) -> None:
        self._days = days
        self.types = TypeShares(data, days.day_numbers)
        self._parts = days.half_hours(data.log)
        # Given calls, or else the half hours, whose calls share all but their times.
        times = self._parts.start if days.arrival is None else days.arrival
        known = np.full(len(times), -1) if days.arrival is None else _known_types(data, days)
        closes, hour = closing_times(days.windows, times), hour_of_day(times, data.log)
        self._given = Arrivals(times, closes, known, days.day_of(times), hour)
        if days.arrival is not None:
            return
        self._expected = _expected_calls(data, draws, days, self._parts, rng)
        if days.volume is not None:
            self._expected *= days.volume
        self.concentration = _concentration(data)

    def draw(self, draw: int, rng: np.random.Generator) -> Arrivals:
        calls, parts = self._given, self._parts
        if self._days.arrival is None:
            expected = self._expected[draw]
            times, part = draw_times(parts.start, parts.end, expected, self.concentration, rng)
            if (state := self._days.state) is not None:
                later, since = times >= state.now, state.waiting_since
                times, part = np.r_[since, times[later]], np.r_[parts.place(since), part[later]]
            calls = self._in_parts(times, part)
            if state is not None:
                calls.group[: len(since)] = state.waiting_type
        return self._with_types(calls, rng)

    def at(self, times: Floats, group: Integers, rng: np.random.Generator) -> Arrivals:
        """Calls at these `times` in place of the forecast's. A `group` of -1 is drawn."""
        calls = self._in_parts(times, self._parts.place(times))
        return self._with_types(calls._replace(group=group), rng)

    def _in_parts(self, times: Floats, part: Integers) -> Arrivals:
        return Arrivals._make([times, *(column[part] for column in self._given[1:])])

    def _with_types(self, calls: Arrivals, rng: np.random.Generator) -> Arrivals:
        mix = self.types.draw(rng).cumsum(axis=-1)
        return calls._replace(group=with_types(rng, calls.group, calls.day, calls.hour, mix))


def _known_types(data: WorkforceData, days: Scenario) -> Integers:
    assert days.arrival is not None
    if days.labels is None or (len(data.duty.groups) == 1 and data.log.group is None):
        return np.full(len(days.arrival), -1)
    codes = type_codes(data, days.labels)
    if len(new := pd.unique(days.labels[(codes < 0) & pd.notna(days.labels)])):
        warn(
            f"Nobody on the roster has taken calls of type {printable(', '.join(map(str, new)))}, "
            "which the fit has never seen. Each is treated as a call of one of the other types. "
            "Fit days that have such calls.",
            DataWarning,
        )
    return codes


def _concentration(data: WorkforceData) -> float:
    """The Dirichlet parameter that gives the spread of the log's calls within their half hours."""
    parts, times = data.half_hours, data.duty.arrival[data.duty.counted]
    part = parts.place(times)
    piece = (PIECES * (times - parts.start[part]) / (parts.end - parts.start)[part]).astype(int)
    table = sums_by((len(parts.start), PIECES), (part, piece.clip(0, PIECES - 1)), None)
    counts, totals = table.ravel(), table.sum(axis=1)
    # The probability that two calls of one half hour share a piece is (a + 1) / (pieces * a + 1).
    together = float((counts @ (counts - 1) + 1 / PIECES) / (totals @ (totals - 1) + 1))
    return max(1 - together, 1e-3) / max(PIECES * together - 1, 1e-6)


def _expected_calls(
    data: WorkforceData,
    draws: xr.Dataset,
    days: Scenario,
    parts: HalfHours,
    rng: np.random.Generator,
) -> Floats:
    """By draw and half hour, with each half hour's own deviation."""
    duty, day = data.duty, days.window_day[parts.window]
    slots = np.round(draws["interval"].to_numpy() * duty.scale / HALF_HOUR)
    interval = abs(parts.slot[:, None] - slots).argmin(axis=1)
    lengths = (parts.end - parts.start) / duty.scale
    shape = draws["burstiness"].to_numpy()[:, None] ** -2
    if (known := data.day_index(days.day_numbers)).min() >= 0:
        # On a fitted day, each deviation is drawn from its posterior, given the observed count.
        expected, fitted_calls = (
            each["interval_arrival"].to_numpy()[:, known[day], interval] * lengths
            for each in (draws, as_fitted(draws))
        )
        before = np.searchsorted(duty.arrival[duty.counted], [parts.start, parts.end])
        return expected * rng.gamma(shape + (before[1] - before[0])) / (shape + fitted_calls)
    fitted, dates = data.dates, dates_of(data.log.origin, days.day_numbers)
    assert fitted is not None
    cells = Cells(dates[day], parts.clock, parts.end - parts.start, 0 * lengths)
    expected = expected_calls(data.volume, SeasonalProfile(duty.scale), draws, cells, rng)
    warn_of_unseen_weekdays(fitted, dates, seasonal=True)
    return expected
