"""The arrival times and the types of a scenario's calls."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.seasons import future_factors, warn_of_unseen_weekdays
from pymc_queues.families.common.what_ifs import as_fitted
from pymc_queues.families.workforce.components.arrivals import HOLIDAY_SD
from pymc_queues.families.workforce.components.durations import HOURS
from pymc_queues.families.workforce.data import WorkforceData, dates_of, sums_by
from pymc_queues.families.workforce.simulation.day_effects import forecast_drift
from pymc_queues.families.workforce.simulation.scenario import Scenario, type_codes
from pymc_queues.kernels.workforce.inputs import arrival_times, with_types
from pymc_queues.logs.labels import printable
from pymc_queues.logs.workforce.half_hours import HALF_HOUR, HalfHours, hour_of_day
from pymc_queues.messages import DataWarning, warn
from pymc_queues.simulate.workforces import closing_times

_PIECES = 6  # of a half hour, between which its calls are overdispersed
_PRIOR_CALLS = 20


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
        duty, self._days, self._fitted = data.duty, days, data.day_index(days.day_numbers)
        # The mix of types is that of the hour, times the departure from it of a recent day.
        hour, types = hour_of_day(duty.arrival, data.log), len(duty.groups)
        counts = sums_by((HOURS, types), (hour, duty.group), None)
        weights = counts + _PRIOR_CALLS * (counts.sum(axis=0) / len(hour))
        self._by_hour, fitted = weights / weights.sum(axis=1, keepdims=True), len(duty.day_numbers)
        usual = np.stack([np.bincount(duty.day, p, fitted) for p in self._by_hour[hour].T], 1)
        observed = sums_by(usual.shape, (duty.day, duty.group), None)
        self._by_day = (observed + 2) / (usual + 2)
        self._day_weights = data.recency * (observed.sum(axis=1) + 1e-9)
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
            self._expected *= days.volume[days.window_day[self._parts.window]]
        self._concentration = _concentration(data)

    def draw(self, draw: int, rng: np.random.Generator) -> Arrivals:
        calls, parts = self._given, self._parts
        if self._days.arrival is None:
            shares = rng.dirichlet(np.full(_PIECES, self._concentration), len(parts.start))
            counts = rng.poisson(self._expected[draw, :, None] * shares)
            times, part = arrival_times(rng, parts.start, parts.end, counts)
            if (state := self._days.state) is not None:
                later, since = times >= state.now, state.waiting_since
                times, part = np.r_[since, times[later]], np.r_[parts.place(since), part[later]]
            calls = Arrivals(times, *(column[part] for column in calls[1:]))
            if state is not None:
                calls.group[: len(since)] = state.waiting_type
        weights = self._day_weights / self._day_weights.sum()
        recent = rng.choice(len(weights), len(self._fitted), p=weights)
        template = np.where(self._fitted >= 0, self._fitted, recent)
        mix = (self._by_day[template, None] * self._by_hour).cumsum(axis=-1)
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
    piece = (_PIECES * (times - parts.start[part]) / (parts.end - parts.start)[part]).astype(int)
    table = sums_by((len(parts.start), _PIECES), (part, piece.clip(0, _PIECES - 1)), None)
    counts, totals = table.ravel(), table.sum(axis=1)
    # The probability that two calls of one half hour share a piece is (a + 1) / (pieces * a + 1).
    together = float((counts @ (counts - 1) + 1 / _PIECES) / (totals @ (totals - 1) + 1))
    return max(1 - together, 1e-3) / max(_PIECES * together - 1, 1e-6)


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
    level = None
    if dates[0] > fitted[-1]:  # or `future_factors` says why not
        series = draws["level"].to_numpy()[:, None]
        sd = draws["drift_sd"].to_numpy()[:, None, None]
        level = forecast_drift(series, duty.day_numbers, days.day_numbers, sd / 1000, sd, rng)[:, 0]
    factors = future_factors(draws, fitted, dates, rng, level)
    warn_of_unseen_weekdays(fitted, dates, seasonal=True)
    if (holiday := dates.isin(data.holidays)).any():
        factors[:, holiday] *= np.exp(_holiday_effects(draws, dates[holiday], rng))[..., None]
    expected = draws["arrival"].to_numpy()[:, None] * factors[:, day, interval] * lengths
    return expected * rng.gamma(shape, 1 / shape, expected.shape)


def _holiday_effects(
    draws: xr.Dataset, dates: pd.DatetimeIndex, rng: np.random.Generator
) -> Floats:
    noise = rng.normal(size=(draws.sizes["draw"], len(dates)))
    if "holiday_mean" in draws:
        mean, spread = (draws[name].to_numpy()[:, None] for name in ("holiday_mean", "holiday_sd"))
        return mean + spread * noise
    warn(
        f"{dates[0]:%Y-%m-%d} is a holiday, but the fit has seen none, so its calls are drawn from "
        "the prior. Fit days with a holiday too.",
        DataWarning,
    )
    return HOLIDAY_SD * noise
