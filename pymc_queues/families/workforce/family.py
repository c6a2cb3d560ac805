"""The family of `models.workforce`."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arguments.aliases import Date, Dates
from pymc_queues.arguments.counting import Counting
from pymc_queues.arrays import Labels
from pymc_queues.distributions.availability import steps_of
from pymc_queues.families.base import Family, ForecastOptions, HeldOut, Measures
from pymc_queues.families.common.calendar import Calendar, plan_dates
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.common.memory import require_room
from pymc_queues.families.common.simulator import Simulator
from pymc_queues.families.common.volumes.days import DailyVolume
from pymc_queues.families.common.volumes.fitted_days import SeasonalProfile, with_daily_volume
from pymc_queues.families.common.volumes.intervals import Profile
from pymc_queues.families.common.what_ifs import with_planned
from pymc_queues.families.workforce import checks
from pymc_queues.families.workforce.convergence import forecast_variables
from pymc_queues.families.workforce.data import WorkforceData, assumed_roster
from pymc_queues.families.workforce.hindsight import WorkforceHindsight
from pymc_queues.families.workforce.prediction import draw_logs, held_out
from pymc_queues.families.workforce.simulation import scenario
from pymc_queues.families.workforce.simulator import WorkforceSimulator
from pymc_queues.families.workforce.upgrade import with_later_variables
from pymc_queues.logs.descriptions import rows_starting_at
from pymc_queues.logs.measures import measures_of
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import Argument, Message
from pymc_queues.posterior.draws import posterior_of

# Long tables, and variables that repeat another.
_DETAILS = {
    "agent_effect", "arrival_scale", "away_by_time", "daily_profile", "day_effect",
    "habit_weekday_effect", "interval_arrival", "level", "phase_share", "talk_by_hour",
    "talk_hazard", "talk_speed", "weekday_shape",
    # The finer terms of the days' calls, which `pymc-queues forecast` puts in words.
    "drift_days", "month_edge_effect", "month_peak", "month_sd", "near_holiday_effect",
    "tail_degrees", "volatility_gain", "weekday_gain", "weekday_spread",
}  # fmt: skip


class WorkforceFamily(Family):
    allows_short_runs = True
    revised_observations = ("availability", "hang_ups")

    @cached_property
    def data(self) -> WorkforceData:
        return steps_of(self.model["availability"]).tag.workforce

    @classmethod
    def hidden_variables(cls, idata: xr.DataTree) -> set[str]:
        names, hidden = set(map(str, posterior_of(idata))), super().hidden_variables(idata)
        if not {"phase_mean", "agent_effect"} <= names:  # a summary asks every family
            return hidden
        return hidden | _DETAILS | {name for name in names if name.endswith("_noise")}

    def upgraded(self, posterior: xr.Dataset) -> xr.Dataset:
        posterior = with_daily_volume(posterior, self.model, walk_share=1 / 8, drift_days=7)
        return with_later_variables(posterior, self.model)

    def volumes(self) -> tuple[DailyVolume, Profile]:
        self.history()
        return self.data.volume, SeasonalProfile(self.data.duty.scale)

    def convergence_variables(self, idata: xr.DataTree) -> list[xr.DataArray]:
        return forecast_variables(posterior_of(idata))

    def replicate(
        self, posterior: xr.Dataset, draws: int, rng: np.random.Generator
    ) -> list[QueueLog]:
        require_room(draws, len(self.data.log))
        return draw_logs(self.data, posterior, scenario.fitted_days(self.data), draws, rng)[0]

    def check(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> PredictiveCheck:
        return checks.check(self.data, posterior, draws, rng)

    def forecast(
        self,
        posterior: xr.Dataset,
        dates: pd.DatetimeIndex,
        draws: int,
        rng: np.random.Generator,
        options: ForecastOptions,
    ) -> list[QueueLog]:
        if options.servers is not None:
            raise ValueError(
                Message("This model is in terms of agents on duty. Give ", Argument("roster"))
                + Message(", not ", Argument("servers"), ".")
            )
        log = self.data.log
        require_room(draws, len(log) * len(dates) / len(log.windows))
        if options.roster is None and options.arrivals is None and log.origin is not None:
            closed = self.data.volume.calendar.closed_for_holiday(dates)
            dates = dates if closed.all() else dates[~closed]
        days = scenario.later_days(self.data, dates, options.roster, options.arrivals)
        return draw_logs(self.data, posterior, days, draws, rng)[0]

    def measures(self, name: str) -> Measures:
        data = self.data
        starts = {"offered": data.half_hours.start, "availability": data.duty.windows[:, 0]}
        if name not in starts:
            return Measures()
        times = starts[name] / data.duty.scale
        return Measures(rows=rows_starting_at(f"{name}_start", data.log, times))

    def predict_held_out(
        self,
        posterior: xr.Dataset,
        later: QueueLog,
        within: float,
        draws: int,
        rng: np.random.Generator,
        given_arrivals: bool = False,
        counting: Counting = Counting(),
    ) -> HeldOut:
        assert later.dates is not None
        posterior = with_planned(posterior, self.arguments.get("covariates"), later.dates.unique())
        roster = self.arguments.get("roster") or assumed_roster(later, quiet=True)
        days = scenario.held_out_days(self.data, later, roster, given_arrivals)
        return held_out(self.data, posterior, days, later, within, draws, rng, counting)

    def history(self) -> QueueLog:
        if self.data.dates is None:
            raise ValueError(
                Message("A plan needs a log with dates. Give the log origin= and ")
                + Message(Argument("time_unit"), ".")
            )
        return self.data.log

    def calendar(self, dates: Dates, adjust: Mapping[Date, float] | None = None) -> Calendar:
        log, fitted = self.history(), self.data.dates
        assert log.origin is not None
        later = plan_dates(fitted, dates, adjust, self.data.volume.calendar)
        days = scenario.usual_days(self.data, later.open)
        parts = days.half_hours(log)
        return Calendar(log.origin, later, parts.start, parts.end, days.window_day[parts.window])

    def simulator(self, calendar: Calendar, posterior: xr.Dataset) -> Simulator:
        return WorkforceSimulator(self.data, calendar, posterior)

    def hindsight(self, calendar: Calendar, posterior: xr.Dataset) -> WorkforceHindsight:
        return WorkforceHindsight(self.data, calendar, posterior)

    def types(self) -> Labels:
        return self.data.duty.groups

    def highest_service_level(self, within: float) -> float:
        """A call rings before it is picked up, even if an agent is free."""
        return float(np.mean(self.data.rings <= within)) if len(self.data.rings) else 1.0

    def recent_performance(self, within: float, counting: Counting) -> tuple[float, float]:
        duty = self.data.duty
        recent = duty.day_numbers > duty.day_numbers[-1] - 7
        level = measures_of(self.data.log, recent[duty.day].astype(np.int64), 2, within, counting)[
            1, 1
        ]
        return float(self.data.time_on_duty[recent].sum() / 3600), float(level)
