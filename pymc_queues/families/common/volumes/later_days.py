"""Draws of the calls on later days, from the filter's state at the end of the series."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scipy.special import stdtrit

from pymc_queues.arrays import Floats, Integers
from pymc_queues.distributions.drifting_series import dynamics_of
from pymc_queues.families.common.volumes.days import DailyVolume
from pymc_queues.families.common.volumes.series import Totals, series_of
from pymc_queues.families.common.what_ifs import as_fitted
from pymc_queues.kernels.volumes.filter import DEGREES, continue_series

_LARGEST_FACTOR = 20  # without a cap, the mean of a log-t would be infinite
_SCALES = ("walk_sd", "trend_sd", "drift_sd", "drift_days")


class LaterDays:
    """The sorted `dates` after a series, whose own days may give way to those of `known`.

    `draws` has no chains. What the days have shown is read under the fit as it was, and only the
    later days have any what-if.
    """

    def __init__(
        self,
        volume: DailyVolume,
        draws: xr.Dataset,
        dates: pd.DatetimeIndex,
        rng: np.random.Generator,
        known: Totals | None = None,
    ) -> None:
        series, fitted = volume.series, as_fitted(draws)
        if known is not None:
            series = series_of(known, known.dates.day_of_week.to_numpy(), volume.calendar)
        if dates[0] <= series.dates[-1]:
            raise ValueError(
                f"dates has {dates[0]:%Y-%m-%d}, but the level is forecast only after the last "
                f"fitted day, {series.dates[-1]:%Y-%m-%d}. For the fitted days use pq.replicate."
            )
        self._known = len(series.dates)
        shown = min(len(volume.series.dates) - volume.table.is_unfinished, self._known)
        shown = self._known if known is None else shown
        every = series.dates.append(dates)
        effects = volume.terms.effects(draws, later := every[shown:])
        effects += volume.terms.unseen_effects(draws, later, rng)
        if "planned_effect" in draws:
            effects += draws["planned_effect"].sel(planned_day=later).transpose("draw", ...).values
        mean = volume.start + np.c_[volume.fitted_effects(fitted)[:, :shown], effects]
        self._mean = mean[:, self._known :]
        if "arrival" in draws:
            self._mean = self._mean + np.log(draws["arrival"] / fitted["arrival"]).values[:, None]
        self._values = np.c_[series.values - mean[:, : self._known], np.zeros_like(self._mean)]
        before = volume.own_variance(fitted, series.dates) + series.poisson
        self._variance = np.c_[before, volume.own_variance(draws, dates)]
        self._days = (every - every[0]).days.to_numpy(np.int64, copy=True)
        self._jumps = np.r_[series.jumps, np.zeros(len(dates))]
        self._dynamics = dynamics_at(draws)

    @property
    def degrees(self) -> Floats:
        return self._dynamics[:, DEGREES]

    def _continued(self, errors: Floats, first: Floats | None = None) -> tuple[Floats, Floats]:
        """The log calls of the later days, and the scales of those that are drawn."""
        values = self._values.copy()
        values[:, self._known :] = errors
        if first is not None:
            values[:, self._known] = first - self._mean[:, 0]
        known, inputs = self._known + (first is not None), (self._days, self._jumps, self._dynamics)
        values[:, known:], scales = continue_series(values, self._variance, *inputs, known)
        return values[:, self._known :] + self._mean, scales

    def first_day(self) -> tuple[Floats, Floats]:
        """By draw, the centre and the scale of the first day's Student's t."""
        centres, scales = self._continued(np.zeros_like(self._mean))
        return centres[:, 0], scales[:, 0]

    def level_path(self) -> Floats:
        """By draw and date, the log level to expect, without the calendar."""
        return self._continued(np.zeros_like(self._mean))[0] - self._mean

    def draw(self, rng: np.random.Generator, first: Floats | None = None) -> Floats:
        """By draw and date, the calls to expect in a day of exposure 1.

        `first` gives the log of the first day's.
        """
        return capped(self._continued(self._errors(rng), first)[0])

    def log_density(self, calls: Floats, exposure: Floats, rng: np.random.Generator) -> Floats:
        """By draw and date, that of the day's `calls`, given a draw of the days before it."""
        drawn, scales = self._continued(errors := self._errors(rng))
        centres = drawn - errors * scales
        poisson = 1 / (np.exp(centres) * exposure).clip(1.5)
        values, spread = np.log((calls + 0.5) / exposure), np.sqrt(scales**2 + poisson)
        return stats.t.logpdf(values, self.degrees[:, None], centres, spread) - np.log(calls + 0.5)

    def _errors(self, rng: np.random.Generator) -> Floats:
        # Stratified errors cut the Monte Carlo error of a day's median and band.
        strata = rng.permuted(np.indices(self._mean.shape)[0], axis=0)
        uniforms = (strata + rng.random(strata.shape)) / len(strata)
        return stdtrit(self.degrees[:, None], uniforms.clip(1e-12))


def capped(log_calls: Floats) -> Floats:
    """The calls, by draw and date."""
    return np.exp(np.minimum(log_calls, np.median(log_calls, axis=0) + np.log(_LARGEST_FACTOR)))


def dynamics_at(draws: xr.Dataset) -> Floats:
    """The filter's parameters, with a row for each draw."""
    names = (*_SCALES, "tail_degrees", "weekday_gain", "volatility_gain")
    dynamics = np.stack(dynamics_of(np.exp, *(draws[x].values for x in names)), axis=1)
    dynamics[:, DEGREES] += 2
    return dynamics


def shared_out(totals: Floats, weights: Floats, day: Integers) -> Floats:
    """Each day's total, divided among its intervals. `day` is sorted, and draws come first."""
    sums = np.add.reduceat(weights, np.flatnonzero(np.diff(day, prepend=-1)), axis=1)
    return (totals / sums)[:, day] * weights
