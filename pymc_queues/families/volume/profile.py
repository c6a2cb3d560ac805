"""How a day's calls spread over its intervals: a regression on the profiles of earlier days.

The log profile is that of the last months, plus three weighted departures from it: the last
week's, the weekday's smooth one, and the weekday's from one interval to the next. Around it are
swings that last for hours, each interval's own burst, and Poisson noise.
"""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from pymc_queues.arrays import Floats, Mask
from pymc_queues.families.common.priors import prior
from pymc_queues.families.common.volumes.calendar_terms import log_normal
from pymc_queues.families.common.volumes.days import DailyVolume
from pymc_queues.families.common.volumes.part_days import swing_correlation
from pymc_queues.logs.volumes.counts import Cells, CountTable
from pymc_queues.logs.workforce.half_hours import HALF_HOUR

_TERMS = ("recent", "weekday", "weekday by interval")
_PRIOR_WEIGHTS = np.array([[2, 3], [6, 2], [2, 3]], float)  # of each term's Beta
_LONG, _SHORT = 56, 7  # half-lives, in days
_SMOOTHING, _PRIOR_CALLS = 2700, 10  # seconds; calls that pull a ratio towards 1
_FITTED_DAYS, _REMEMBERED_DAYS, _MOST_CONTRASTS = 56, 365, 20
_USUAL_BURST, _LARGEST_RESIDUAL = 0.05, 5


class ChangingProfile:
    def __init__(self, volume: DailyVolume) -> None:
        self._volume = volume

    def _kind(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """Each date's weekday. A holiday counts as the last quiet weekday, if there is one."""
        calendar, weekday = self._volume.calendar, dates.day_of_week.to_numpy()
        quiet = np.flatnonzero(~calendar.is_working & (calendar.open_share >= 0.5))
        off = dates.isin(calendar.days_off) & calendar.is_working[weekday]
        return np.where(off, quiet[-1], weekday) if len(quiet) else weekday

    def _predictors(self, table: CountTable, dates: pd.DatetimeIndex) -> Floats:
        """By date, slot and term, from the days before each date: the base, then the departures."""
        table = table.take(table.dates > table.dates[-1] - pd.Timedelta(days=_REMEMBERED_DAYS))
        age = (dates.to_numpy()[:, None] - table.dates.to_numpy()) / np.timedelta64(1, "D")
        age = np.where(age > 0, age, np.inf)
        age[np.isinf(age).all(axis=1)] = 0  # a replicate's first days have none before them
        age -= age.min(axis=1, keepdims=True)
        long, short = 0.5 ** (age / _LONG), 0.5 ** (age / _SHORT)
        # A spike would otherwise outweigh several ordinary days.
        usual = pd.Series(table.totals).groupby(table.weekday).transform("median").to_numpy()
        calls = table.calls * ((usual + 1) / (table.totals + 1)).clip(max=1)[:, None]
        size = (calls.sum(axis=1) + 1e-9) / (table.seconds @ table.profile)
        exposure = size[:, None] * table.seconds
        rough = table.profile.clip(1e-9)
        base = (long @ calls + 0.5) / (long @ exposure + 0.5 / rough)
        near = np.exp(-((np.subtract.outer(table.slots, table.slots) / _SMOOTHING) ** 2) / 2)

        def departure(weights: Floats, rates: Floats, smoothing: Floats) -> Floats:
            seen, due = weights @ calls, weights @ exposure * rates
            return np.log((seen @ smoothing + _PRIOR_CALLS) / (due @ smoothing + _PRIOR_CALLS))

        alike = long * (self._kind(dates)[:, None] == self._kind(table.dates))
        weekday = departure(alike, base, near)
        detail = departure(alike, base * np.exp(weekday), np.eye(len(near)))
        recent = departure(short, base, near) - departure(long, base, near)
        return np.stack([np.log(base), recent, weekday, detail], axis=-1)

    def add(self) -> None:
        """Add the weights and scales to the current model, and observe the last weeks' profiles."""
        model, table = pm.modelcontext(None), self._volume.table
        if len(table.slots) < 2:
            return
        model.add_coord("profile_term", _TERMS)
        weights = prior("profile_weight", pm.Beta, *_PRIOR_WEIGHTS.T.copy(), dims="profile_term")
        swing, burst = (
            log_normal("swing_sd", 0.06, 0.7),
            log_normal("burstiness", _USUAL_BURST, 0.8),
        )
        days = (table.dates > table.dates[-1] - pd.Timedelta(days=_FITTED_DAYS)) & (
            table.totals > 0
        )
        days &= pd.Index(table.weekday).duplicated() & ((table.seconds > 0).sum(axis=1) > 1)
        if not days.any():
            return
        seen, *design, poisson, of_bursts, of_swings = self._contrasts(table, days).T.copy()
        model.add_coord("profile_contrast", range(len(seen)))
        pm.Normal(
            "profile_contrasts",
            np.stack(design, axis=1) @ weights,
            pt.sqrt(poisson + burst**2 * of_bursts + swing**2 * of_swings),
            observed=seen,
            dims="profile_contrast",
        )

    def _contrasts(self, table: CountTable, days: Mask) -> Floats:
        """Nearly independent contrasts of each day's log rates, which its total does not affect.

        The columns are their values, their predictors, and their three parts of variance. The
        counts are linearized about the prior mean of the profile, as in a Poisson regression.
        """
        usual_weights, rows = _PRIOR_WEIGHTS[:, 0] / _PRIOR_WEIGHTS.sum(axis=1), []
        every = self._predictors(table, table.dates[days])
        for calls, seconds, x in zip(table.calls[days], table.seconds[days], every, strict=True):
            own = seconds > 0
            base, x, bursts = x[own, 0], x[own, 1:], HALF_HOUR / seconds[own]
            expected = np.exp(base + x @ usual_weights) * seconds[own]
            expected *= calls.sum() / expected.sum()
            unit = 1 / np.sqrt(1 / expected + _USUAL_BURST**2 * bursts)
            residuals = (calls[own] / expected - 1) * unit
            limit = _LARGEST_RESIDUAL * max(1, 1.5 * np.median(abs(residuals)))
            values = x @ usual_weights + residuals.clip(-limit, limit) / unit
            basis = unit[:, None] * np.linalg.svd(unit[None])[2][1:].T
            of_swings, axes = np.linalg.eigh(basis.T @ swing_correlation(table.slots[own]) @ basis)
            # The smoothest ones, and a sample of the many rough ones, which are all alike.
            kept = -np.unique(np.geomspace(1, len(axes), _MOST_CONTRASTS).round().astype(int))
            basis = basis @ axes[:, kept]
            variances = (1 / expected) @ basis**2, bursts @ basis**2, of_swings[kept]
            rows.append(np.column_stack([values @ basis, basis.T @ x, *variances]))
        return np.concatenate(rows)

    def __call__(self, draws: xr.Dataset, table: CountTable, cells: Cells) -> Floats:
        if len(table.slots) < 2:
            return np.ones((draws.sizes["draw"], len(cells.slot)))
        if "profile_weight" not in draws:
            raise ValueError("A forecast by interval needs the profile. Add it to the model.")
        day, dates = pd.factorize(cells.date)
        x = self._predictors(table, pd.DatetimeIndex(dates))[day, table.nearest_slot(cells.slot)]
        return np.exp(x[:, 0] + draws["profile_weight"].to_numpy() @ x[:, 1:].T)
