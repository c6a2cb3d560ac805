"""The family of `models.intervals`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arguments.aliases import Date, Dates
from pymc_queues.families.base import Family, HeldOut
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.common.seasons import volume_variables
from pymc_queues.families.common.simulator import Simulator, Staffing
from pymc_queues.families.common.what_ifs import with_planned
from pymc_queues.families.intervals import checks, prediction
from pymc_queues.families.intervals.simulator import ReportSimulator, report_calendar
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.spells import Spells
from pymc_queues.logs.workforce.duty import in_seconds
from pymc_queues.posterior.draws import posterior_of

_LONGEST_INTERVAL = 7200


class IntervalsFamily(Family):
    allows_short_runs = True
    forecast_advice = "A report has no single calls to draw. Use planning.schedule."

    @property
    def _report(self) -> IntervalReport:
        return self.arguments["report"]

    def convergence_variables(self, idata: xr.DataTree) -> list[xr.DataArray]:
        return volume_variables(posterior_of(idata))

    def replicate(
        self, posterior: xr.Dataset, draws: int, rng: np.random.Generator
    ) -> list[IntervalReport]:
        return prediction.replicate(posterior, self.model, self._report, draws, rng)

    def check(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> PredictiveCheck:
        return checks.check(self._report, self.model, self.replicate(posterior, draws, rng))

    def predict_held_out(
        self,
        posterior: xr.Dataset,
        later: IntervalReport,
        within: float,
        draws: int,
        rng: np.random.Generator,
        given_arrivals: bool = False,
    ) -> HeldOut:
        assert later.dates is not None
        calendar = self.calendar(later.dates.unique())
        dates = calendar.dates.open
        posterior = with_planned(posterior, self.arguments.get("covariates"), dates)
        # Only the calls are predicted, and they do not depend on the roster.
        anyone = Staffing(Spells(calendar.start[:1], calendar.end[-1:], np.array([None])))
        totals = self.simulator(calendar, posterior).run(anyone, 0, draws, int(rng.integers(2**62)))
        calls = pd.Series(later.offered).groupby(later.dates).sum()[dates].to_numpy(float)
        return HeldOut(dates, {"calls": calls}, {"calls": calendar.by_day(totals.calls)})

    def history(self) -> IntervalReport:
        report = self._report
        if report.dates is None:
            raise ValueError("A plan needs a report with dates. Add a column of them to the file.")
        if np.median(in_seconds(report.length, report.time_unit)) > _LONGEST_INTERVAL:
            raise ValueError(
                "The report's rows are over two hours long, so it does not show when in the day "
                "the calls come. Export it by half hour."
            )
        if not (report.handling > 0).any():
            raise ValueError("The report has no handling times. Export it with a column for them.")
        return report

    def calendar(self, dates: Dates, adjust: Mapping[Date, float] | None = None) -> Calendar:
        return report_calendar(self.history(), dates, adjust)

    def simulator(self, calendar: Calendar, posterior: xr.Dataset) -> Simulator:
        return ReportSimulator(self._report, calendar, posterior)
