"""What the calendar adds to the log of a day's calls. Each term is a table of effects."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable
from scipy.linalg import helmert

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.priors import prior
from pymc_queues.families.common.starting_points import starting_at
from pymc_queues.families.common.volumes.series import Series
from pymc_queues.families.common.whitening import opaque, whitened
from pymc_queues.logs.volumes.calendar import MONTH_EDGE, NEAR_HOLIDAY, CentreCalendar
from pymc_queues.logs.volumes.holidays import MINOR, UNNAMED
from pymc_queues.messages import DataWarning, warn

LEAST_DAYS_FOR_YEAR = 357
_WEEKDAY_SD, _QUIET_WEEKDAY_SD, _UNSEEN_WEEKDAY_SD = 0.15, 1.0, 0.5
_MONTH_SD, _MONTH_HARMONICS, _YEAR_SD, _YEAR_HARMONICS = 0.012, 6, 0.04, 24
_MONTH_PEAK_SD, _MONTH_EDGE_SD = 0.2, 0.035
_HOLIDAY_SD, _BETWEEN_HOLIDAYS, _HOLIDAY_DEGREES = 0.7, 0.3, 4
_WEEKEND_SHARE = 0.3  # of the mean effect, for a holiday on a weekend
# The prior means and standard deviations, in the order of NEAR_HOLIDAY.
_NEAR_MEAN, _NEAR_SD = np.array([0.05, 0.03, 0.02, 0, 0]), np.array([0.1, 0.1, 0.05, 0.07, 0.2])
_SMALL_TABLE = 1000
_DRIFT_GAIN = 0.3  # a typical one, for the whitening


def log_normal(name: str, median: float, spread: float) -> TensorVariable:
    return prior(name, pm.LogNormal, np.log(median), spread)


def _harmonics(points: int, count: int) -> tuple[Floats, Floats]:
    """Sines and cosines over a period, and their prior scales, which fall with the frequency."""
    order = np.arange(1, count + 1)
    angles = 2 * np.pi * np.outer((np.arange(points) + 0.5) / points, order)
    return np.c_[np.sin(angles), np.cos(angles)], 1 / np.r_[order, order]


def _day_of_month(dates: pd.DatetimeIndex) -> Integers:
    """From 0 to 30. A shorter month is stretched, so that its last day is the 31st."""
    return np.round((dates.day - 1) * 30 / (dates.days_in_month - 1)).to_numpy(np.int64)


def _spans_turn_of_month(dates: pd.DatetimeIndex) -> bool:
    """Whether some month's first day has a working week of the series on each side."""
    margin = pd.Timedelta(days=5)
    return len(pd.date_range(dates[0] + margin, dates[-1] - margin, freq="MS")) > 0


def _day_of_year(dates: pd.DatetimeIndex) -> Integers:
    return (dates.day_of_year - 1 - (dates.is_leap_year & (dates.month > 2))).to_numpy(np.int64)


class CalendarTerms:
    """Each `add_` method adds a term to the current model, and returns its effect on each day."""

    def __init__(self, series: Series, calendar: CentreCalendar, weekdays: pd.Index) -> None:
        self._series, self._calendar, self._weekdays = series, calendar, weekdays
        self._labels = calendar.labels(series.dates)
        self._holidays = pd.Index(self._labels.dropna().unique())
        # For each table, the row of each of some dates, or -1.
        self._rows: dict[str, Callable[[pd.DatetimeIndex], Integers]] = {
            "weekday_effect": self.weekday_rows,
            "month_effect": _day_of_month,
            "month_edge_effect": calendar.month_edge,
            "year_effect": _day_of_year,
            "holiday_effect": self._holiday_rows,
            "near_holiday_effect": calendar.near_holiday,
        }

    def weekday_rows(self, dates: pd.DatetimeIndex) -> Integers:
        return self._weekdays.get_indexer(dates.day_name())

    def _holiday_rows(self, dates: pd.DatetimeIndex) -> Integers:
        return self._holidays.get_indexer(self._calendar.labels(dates))

    @cached_property
    def rough_weekdays(self) -> Floats:
        """The mean log of each weekday's calls."""
        days = self.weekday_rows(self._series.dates)
        return np.bincount(days, self._series.expected) / np.bincount(days)

    @cached_property
    def is_working(self) -> np.ndarray:
        first = np.unique(self.weekday_rows(self._series.dates), return_index=True)[1]
        return self._calendar.is_working[self._series.dates[first].day_of_week]

    def _on_each_day(self, name: str, table: TensorVariable) -> TensorVariable:
        rows = self._rows[name](self._series.dates)
        if name in ("weekday_effect", "month_effect", "year_effect"):
            return table[rows]
        return table[opaque(rows.clip(0))] * opaque((rows >= 0).astype(float))

    def _shrunk(
        self, name: str, dim: str, basis: Floats, mean: TensorVariable | float, sd: TensorVariable
    ) -> TensorVariable:
        """The term `name`, as `basis` times normal coefficients."""
        rows = self._rows[f"{name}_effect"](self._series.dates)
        design = pd.DataFrame(basis[rows] * (rows >= 0)[:, None])
        # The level absorbs what changes slowly, which then tells little about a coefficient.
        unforeseen = (design - design.ewm(alpha=_DRIFT_GAIN).mean().shift()).fillna(0).to_numpy()
        information = (self._series.noise**-2) @ unforeseen**2 + 1e-6
        pm.modelcontext(None).add_coord(axis := f"{name}_axis", range(basis.shape[1]))
        effects = whitened(f"{name}_noise", mean, sd, information, 0, (axis,))
        # A small product compiles faster as a sum, and a large one runs faster as it is.
        table = (basis * effects).sum(axis=1) if basis.size < _SMALL_TABLE else basis @ effects
        table = pm.Deterministic(f"{name}_effect", table, dims=dim)
        return self._on_each_day(f"{name}_effect", table)

    def add_weekdays(self) -> TensorVariable:
        """Working days are pooled. A quiet day is not, or it would undo their pooling."""
        if len(self._weekdays) < 2:
            return pt.zeros(len(self._series.dates))
        pm.modelcontext(None).add_coord("weekday", self._weekdays)
        working, each = self.is_working, np.eye(len(self._weekdays))
        basis = np.c_[each[:, working] @ helmert(working.sum()).T, each[:, ~working]]
        below = self.rough_weekdays[~working] - self.rough_weekdays[working].mean()
        pooled = opaque(1.0 * (np.arange(basis.shape[1]) < working.sum() - 1))
        sd = pooled * prior("weekday_sd", pm.Gamma, 2, 2 / _WEEKDAY_SD)
        sd += (1 - pooled) * _QUIET_WEEKDAY_SD
        mean = opaque(np.r_[np.zeros(working.sum() - 1), below])
        return self._shrunk("weekday", "weekday", basis - basis.mean(axis=0), mean, sd)

    def add_day_of_month(self) -> TensorVariable:
        """Pay and bills come at the turn of a month, so a jump there is the likeliest shape."""
        model, scale = pm.modelcontext(None), log_normal("month_sd", _MONTH_SD, 1.2)
        model.add_coords({"day_of_month": range(1, 32), "month_edge": MONTH_EDGE})
        basis, sd = _harmonics(31, _MONTH_HARMONICS)
        shape = np.linalg.lstsq(basis, np.interp(range(1, 32), [2, 29], [1, 0], period=31))[0]
        shape *= _spans_turn_of_month(self._series.dates)  # else growth would look the same
        mean = prior("month_peak", pm.Normal, 0, _MONTH_PEAK_SD) * opaque(shape)
        smooth = self._shrunk("month", "day_of_month", basis, mean, scale * sd**1.5)
        edges = prior("month_edge_effect", pm.Normal, 0, _MONTH_EDGE_SD, dims="month_edge")
        return smooth + self._on_each_day("month_edge_effect", edges)

    def add_time_of_year(self) -> TensorVariable:
        dates = self._series.dates
        if (dates[-1] - dates[0]).days < LEAST_DAYS_FOR_YEAR:
            return pt.zeros(len(dates))
        pm.modelcontext(None).add_coord("day_of_year", range(1, 366))
        basis, sd = _harmonics(365, _YEAR_HARMONICS)
        scale = log_normal("year_sd", _YEAR_SD, 0.8)
        return self._shrunk("year", "day_of_year", basis, 0, scale * sd)

    def add_holidays(self) -> TensorVariable:
        """The holidays themselves, and the working days beside them."""
        model, effects = pm.modelcontext(None), pt.zeros(len(self._series.dates))
        if len(self._calendar.holidays):
            model.add_coord("near_holiday", NEAR_HOLIDAY)
            name = "near_holiday_effect"
            effects = self._on_each_day(
                name, prior(name, pm.Normal, _NEAR_MEAN, _NEAR_SD, dims="near_holiday")
            )
        if not len(self._holidays):
            return effects
        model.add_coord("holiday", self._holidays)
        series, labels = self._series, self._labels.to_numpy()
        days = pd.DataFrame({"start": series.values - series.expected})
        days = days.assign(share=self._mean_share(series.dates)).groupby(labels).median()
        start, share = days.loc[self._holidays].to_numpy().T.copy()
        mean = prior("holiday_mean", pm.Normal, 0, _HOLIDAY_SD) * opaque(share)
        spread = prior("holiday_sd", pm.Gamma, 4, 4 / _BETWEEN_HOLIDAYS)
        # From elsewhere, a chain could settle on calling the holiday an outlier.
        table = starting_at(
            "holiday_effect",
            start,
            lambda both, size: pm.StudentT.dist(_HOLIDAY_DEGREES, mu=both[0], sigma=both[1]),
            pt.stack([mean, spread * pt.ones_like(mean)]),
            signature="(p,n)->(n)",
            dims="holiday",
        )
        return effects + self._on_each_day("holiday_effect", table)

    def _mean_share(self, dates: pd.DatetimeIndex) -> Floats:
        """How much of the holidays' mean effect each date is expected to have."""
        kind = self._calendar.holidays["kind"].reindex(dates)
        in_full = self._calendar.is_working[dates.day_of_week] | (kind == UNNAMED)
        return np.where(kind.isna() | (kind == MINOR), 0, np.where(in_full, 1, _WEEKEND_SHARE))

    def effects(self, draws: xr.Dataset, dates: pd.DatetimeIndex) -> Floats:
        """By draw and date: the sum of the terms that the fit has."""
        total = np.zeros((draws.sizes["draw"], len(dates)))
        for name in [name for name in self._rows if name in draws]:
            rows = self._rows[name](dates)
            total[:, rows >= 0] += draws[name].to_numpy()[:, rows[rows >= 0]]
        return total

    def unseen_effects(
        self, draws: xr.Dataset, dates: pd.DatetimeIndex, rng: np.random.Generator
    ) -> Floats:
        """By draw and date: those of the weekdays and holidays that the fit has not seen."""
        count, share = draws.sizes["draw"], self._mean_share(dates)
        weekdays = rng.normal(0, _UNSEEN_WEEKDAY_SD, (count, 7))[:, dates.day_of_week]
        effects = weekdays * (self.weekday_rows(dates) < 0)
        new = (share > 0) & (self._holiday_rows(dates) < 0)
        if not new.any() or "near_holiday_effect" not in draws:  # a user's model may omit holidays
            return effects
        noise = rng.normal(size=(count, new.sum()))
        seen = self._mean_share(self._series.dates).any()
        if seen and "holiday_mean" in draws:
            mean, spread = (draws[f"holiday_{name}"].to_numpy()[:, None] for name in ("mean", "sd"))
            effects[:, new] += share[new] * mean + spread * noise
        else:
            warn(
                f"{dates[new][0]:%Y-%m-%d} is a holiday, but the fit has seen none with calls, so "
                "its calls are drawn from the prior. Fit days with a holiday too.",
                DataWarning,
            )
            effects[:, new] += share[new] * _HOLIDAY_SD * noise
        return effects
