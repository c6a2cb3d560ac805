"""The model of the days' totals: the calendar's terms, plus a `DriftingSeries`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable

from pymc_queues.arrays import Floats, Integers
from pymc_queues.distributions.drifting_series import DriftingSeries, level_and_errors
from pymc_queues.families.common.covariates import Covariates
from pymc_queues.families.common.priors import prior
from pymc_queues.families.common.seasons import covariate_effects
from pymc_queues.families.common.volumes.calendar_terms import CalendarTerms, log_normal
from pymc_queues.families.common.volumes.series import Totals, series_of, with_history
from pymc_queues.families.common.whitening import opaque
from pymc_queues.logs.volumes.calendar import CentreCalendar
from pymc_queues.logs.volumes.counts import Cells, Counts, CountTable, count_table
from pymc_queues.logs.volumes.holidays import Holidays, holiday_table
from pymc_queues.messages import Message

type EarlierCounts = Counts | Sequence[Counts]

OBSERVED = "log_calls"
# Long tables, and the noise behind them.
DETAILS = {"month_effect", "year_effect", "own_effect"}
DETAILS |= {f"{x}_noise" for x in ("weekday", "month", "year")}
# How one year's holiday, or a day beside it, differs from another's.
_HOLIDAY_NOISE, _NEAR_HOLIDAY_NOISE = 0.1, 0.04
_WEEKDAY_SPREAD, _QUIET_SPREAD = 0.4, 0.5
_START_DAYS = 14


class DailyVolume:
    """The days of a `table`, after those of any `history`, with their calendar."""

    def __init__(
        self,
        table: CountTable,
        country: str | None = None,
        holidays: Holidays | None = None,
        covariates: pd.DataFrame | None = None,
        history: EarlierCounts | None = None,
    ) -> None:
        dated = {"country": country, "holidays": holidays, "history": history}
        for name, value in (dated | {"covariates": covariates}).items():
            if value is not None and table.origin is None:
                advice = " needs a log with dates. Leave it out, or give the log origin=."
                raise ValueError(Message.about(name, advice))
        self.table, self.totals = table, Totals(table.dates, table.totals, table.exposure)
        for earlier in history if isinstance(history, Sequence) else [history]:
            if earlier is not None:
                counted = count_table("history", earlier, until=table.dates[-1])
                self.totals = with_history(table, self.totals, counted)
        dates, calls, _ = self.totals
        days = CountTable.from_cells(Cells(dates, 0 * calls, 1 + 0 * calls, calls), table.origin)
        open_days = days.without_closed_times() if calls.any() else days
        self.calendar = CentreCalendar(open_days, holiday_table(country, holidays, dates))
        self.series = series_of(self.totals, days.weekday, self.calendar)
        self.terms = CalendarTerms(self.series, self.calendar, table.dates.day_name().unique())
        self.covariates = covariates
        self._covariates = None if covariates is None else Covariates(covariates, table.dates)

    def __deepcopy__(self, memo: dict[int, object]) -> "DailyVolume":
        return self

    def add(self) -> None:
        """Add every term to the current model, and observe the days."""
        terms, effects = self.terms, pt.zeros(len(self.series.dates))
        if self.table.origin is not None:
            effects = terms.add_weekdays() + terms.add_day_of_month() + terms.add_time_of_year()
            effects += terms.add_holidays()
        self.observe(effects + self.add_covariates())

    def add_covariates(self) -> TensorVariable:
        if self._covariates is None:
            return pt.zeros(len(self.series.dates))
        return covariate_effects(self._covariates, self._covariates.known(self.series.dates))

    def observe(self, effects: TensorVariable) -> None:
        model, series = pm.modelcontext(None), self.series
        own = log_normal("day_sd", 0.045, 0.6) ** 2
        if "weekday_effect" in model.named_vars:
            quiet = opaque(_QUIET_SPREAD * ~self.terms.is_working)
            spread = prior("weekday_spread", pm.Normal, quiet, _WEEKDAY_SPREAD, dims="weekday")
            own = (own * pt.exp(2 * spread))[self.terms.weekday_rows(series.dates)]
        model.add_coord("series_day", series.dates.strftime("%Y-%m-%d"))
        observed = DriftingSeries(
            OBSERVED,
            np.full(len(series.dates), self.start) + effects,  # a scalar would be compiled in
            series.dates,
            pt.sqrt(own + (series.poisson + self.holiday_variance(series.dates))),
            log_normal("walk_sd", 0.005, 1),
            log_normal("trend_sd", 0.004, 1.2),
            log_normal("drift_sd", 0.04, 0.9),
            log_normal("drift_days", 5, 0.7),
            2 + log_normal("tail_degrees", 3, 0.7),
            prior("weekday_gain", pm.Beta, 1.5, 60),
            prior("volatility_gain", pm.Beta, 2, 30),
            jump_sd=np.sqrt(series.jumps),
            observed=series.values,
            dims="series_day",
        )
        observed.tag.volume = self

    def add_level(self) -> None:
        """Record the `level` on the fitted days, and their standardized errors as `day_noise`."""
        model, fitted = pm.modelcontext(None), len(self.table.dates)
        level, errors = (x[-fitted:] for x in level_and_errors(model[OBSERVED], self.series.values))
        pm.Deterministic("level", level - level.mean(), dims="day")
        model.add_coord("day_part", range(fitted))
        pm.Deterministic("day_noise", errors, dims="day_part")

    @property
    def start(self) -> float:
        """The prior mean of the first day's level."""
        weekdays, rows = self.terms.rough_weekdays, self.terms.weekday_rows(self.series.dates)
        first = self.series.expected - (weekdays - weekdays.mean())[rows]
        return float(np.median(first[:_START_DAYS]))

    def holiday_variance(self, dates: pd.DatetimeIndex) -> Floats:
        near = _NEAR_HOLIDAY_NOISE * (self.calendar.near_holiday(dates) >= 0)
        return np.where(dates.isin(self.calendar.days_off), _HOLIDAY_NOISE, near) ** 2

    def own_variance(self, draws: xr.Dataset, dates: pd.DatetimeIndex) -> Floats:
        """By draw and date, without the Poisson noise."""
        own, rows = draws["day_sd"].to_numpy()[:, None], self.terms.weekday_rows(dates)
        if "weekday_spread" in draws:
            own = own * np.exp(draws["weekday_spread"].to_numpy()[:, rows])
        return own**2 + self.holiday_variance(dates)

    def fitted_effects(self, draws: xr.Dataset) -> Floats:
        """By draw and day of the series: all that `observe` was given."""
        effects = self.terms.effects(draws, self.series.dates)
        if self._covariates is not None and "covariate_effect" in draws:
            design = self._covariates.known(self.series.dates)
            effects += draws["covariate_effect"].to_numpy() @ design.T
        return effects + (draws["own_effect"].to_numpy() if "own_effect" in draws else 0)

    def exposure(self, day: Integers, slot: Floats, length: Floats) -> Floats:
        """That of each day, from its intervals."""
        table = self.table
        rates = table.profile[table.nearest_slot(slot)]
        return np.bincount(day, length * rates) / table.lengths.sum()


def volume_of(model: pm.Model) -> DailyVolume:
    return model[OBSERVED].tag.volume
