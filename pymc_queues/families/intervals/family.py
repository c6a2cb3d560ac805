"""The family of `models.intervals`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arguments.aliases import Date, Dates
from pymc_queues.arguments.counting import Counting
from pymc_queues.families.base import Family, HeldOut, Measures
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.common.seasons import volume_variables
from pymc_queues.families.common.simulator import ServiceLevel, Simulator, Staffing
from pymc_queues.families.common.volumes.days import DailyVolume, volume_of
from pymc_queues.families.common.volumes.fitted_days import SeasonalProfile, with_daily_volume
from pymc_queues.families.common.volumes.intervals import Profile
from pymc_queues.families.common.what_ifs import with_planned
from pymc_queues.families.intervals import checks, prediction
from pymc_queues.families.intervals.hindsight import ReportHindsight
from pymc_queues.families.intervals.simulator import ReportSimulator, report_calendar
from pymc_queues.logs.clock import SECONDS, in_seconds
from pymc_queues.logs.descriptions import rows_starting_at
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.spells import Spells
from pymc_queues.logs.volumes.counts import require_dated
from pymc_queues.messages import Argument, Message
from pymc_queues.posterior.draws import posterior_of

_LONGEST_INTERVAL = 7200
_NEVER = 1e9  # days; a drift that never reverts is a constant


class IntervalsFamily(Family):
    allows_short_runs = True
    forecast_advice = "A report has no single calls to draw. Use planning.schedule."

    @property
    def _report(self) -> IntervalReport:
        return self.arguments["report"]

    def upgraded(self, posterior: xr.Dataset) -> xr.Dataset:
        return with_daily_volume(posterior, self.model, walk_share=1, drift_days=_NEVER)

    def volumes(self) -> tuple[DailyVolume, Profile]:
        require_dated("The report", self._report)
        return volume_of(self.model), SeasonalProfile(SECONDS[self._report.time_unit or "s"])

    def convergence_variables(self, idata: xr.DataTree) -> list[xr.DataArray]:
        return volume_variables(posterior_of(idata))

    def replicate(
        self, posterior: xr.Dataset, draws: int, rng: np.random.Generator
    ) -> list[IntervalReport]:
        return prediction.replicate(posterior, self.model, self._report, draws, rng)

    def check(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> PredictiveCheck:
        return checks.check(self._report, self.model, self.replicate(posterior, draws, rng))

    def measures(self, name: str) -> Measures:
        if (positions := self.model.coords.get(f"{name}_row")) is None:
            return Measures()
        starts = self._report.start[list(positions)]
        return Measures(rows=rows_starting_at(f"{name}_start", self._report, starts))

    def predict_held_out(
        self,
        posterior: xr.Dataset,
        later: IntervalReport,
        within: float,
        draws: int,
        rng: np.random.Generator,
        given_arrivals: bool = False,
        counting: Counting = Counting(),
    ) -> HeldOut:
        assert later.dates is not None
        calendar = self.calendar(held_out := later.dates.unique(), self._reopened(held_out))
        dates = calendar.dates.open
        posterior = with_planned(posterior, self.arguments.get("covariates"), dates)
        # Only the calls are predicted, and they do not depend on the roster.
        anyone = Staffing(Spells(calendar.start[:1], calendar.end[-1:], np.array([None])))
        level, seed = ServiceLevel(0.0), int(rng.integers(2**62))
        totals = self.simulator(calendar, posterior).run(anyone, level, draws, seed)
        calls = pd.Series(later.offered).groupby(later.dates).sum()[dates].to_numpy(float)
        return HeldOut(dates, {"calls": calls}, {"calls": calendar.by_day(totals.calls)})

    def _reopened(self, dates: pd.DatetimeIndex) -> dict[Date, float]:
        """The holidays among some open `dates` that the centre was expected to close on."""
        calendar = volume_of(self.model).calendar
        usual = calendar.open_share[dates.day_of_week] >= 0.5
        return dict.fromkeys(dates[usual & calendar.closed_for_holiday(dates)], 1.0)

    def history(self) -> IntervalReport:
        report = self._report
        if report.dates is None:
            raise ValueError("A plan needs a report with dates. Add a column of them to the file.")
        if np.median(in_seconds(report.length, report.time_unit)) > _LONGEST_INTERVAL:
            raise ValueError(
                "The report's rows are over two hours long, so it does not show when in the day "
                "the calls come. Export it by half hour."
            )
        if "service" not in self.model.named_vars:
            raise ValueError(
                Message("The report has no handling times. Export it with a column for them, or ")
                + Message("give their mean with ", Argument("handling"), ".")
            )
        return report

    def recent_performance(self, within: float, counting: Counting) -> tuple[float, float] | None:
        """By the report's own service level, whatever its threshold."""
        report, dates = self._report, self._report.dates
        if report.agents is None or report.service_level is None or dates is None:
            return None
        recent = dates > dates[-1] - pd.Timedelta(days=7)
        seconds = np.nansum((report.agents * in_seconds(report.length, report.time_unit))[recent])
        calls = report.offered * (recent & ~np.isnan(report.service_level))
        in_time = calls @ np.nan_to_num(report.service_level)
        return float(seconds / 3600), float(in_time / max(calls.sum(), 1))

    def calendar(self, dates: Dates, adjust: Mapping[Date, float] | None = None) -> Calendar:
        return report_calendar(self.history(), dates, adjust, volume_of(self.model).calendar)

    def simulator(self, calendar: Calendar, posterior: xr.Dataset) -> Simulator:
        return ReportSimulator(self._report, volume_of(self.model), calendar, posterior)

    def hindsight(self, calendar: Calendar, posterior: xr.Dataset) -> ReportHindsight:
        return ReportHindsight(self._report, volume_of(self.model), calendar, posterior)
