"""What a plan is asked for, checked: the dates, the targets, and the fit that simulates them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
import pymc as pm
import xarray as xr

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Date, Dates, Duration
from pymc_queues.arguments.counting import Counting, CountingRule
from pymc_queues.families.base import Family, family_of
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import Simulator
from pymc_queues.families.common.what_ifs import posterior_for, with_planned
from pymc_queues.logs import timestamps
from pymc_queues.logs.clock import SECONDS
from pymc_queues.messages import DataWarning, Message, warn
from pymc_queues.planning.scheduling.daily_targets import DailyTargets, TypeTargets
from pymc_queues.posterior.draws import model_of

_ALL_WITH_SHIFTS, _NEAR_WEEKS = 6, 2  # weeks
_INTERVALS = (900, 1200, 1800, 3600)


@dataclass(frozen=True, eq=False)
class Problem:
    """`whole` has all the dates. `rows` has those that get shifts, in the model's own intervals,
    and `calendar` the same in the plan's."""

    family: Family
    posterior: xr.Dataset
    whole: Calendar
    rows: Calendar
    calendar: Calendar
    targets: DailyTargets
    handling_factor: float

    @classmethod
    def checked(
        cls,
        idata: xr.DataTree,
        dates: Dates,
        model: pm.Model | None,
        *,
        service_level: float | None = 0.8,
        within: float | None = None,
        confidence: float = 0.9,
        adjust: Mapping[Date, float] | None = None,
        mean_wait: float | None = None,
        p_abandon: float | None = None,
        occupancy: float | None = None,
        floor: float | None = None,
        shrinkage: float = 0,
        covariates: pd.DataFrame | None = None,
        by_type: TypeTargets | None = None,
        counting: CountingRule = "offered",
        short_abandon: float | None = None,
        asa: float | None = None,
        interval: Duration | None = None,
        least_agents: int = 1,
        handling_factor: float = 1.0,
        shift_weeks: int | None = None,
    ) -> "Problem":
        """The arguments are those of `schedule`."""
        family = family_of(model := model_of(model))
        unit = SECONDS[family.history().time_unit or "s"]
        bounds: dict[str, Any] = {"service_level": service_level, "mean_wait": mean_wait}
        bounds |= {"p_abandon": p_abandon, "occupancy": occupancy}
        rule = Counting.checked(counting, short_abandon, unit)
        options = confidence, shrinkage, floor, rule, asa, bool(by_type)
        least = int(checks.counts(Message.about("least_agents"), least_agents, 1, 100_000))
        within = 20 / unit if within is None else within
        targets = DailyTargets.checked(unit, within, *options, **bounds)._replace(
            least_agents=least
        )
        targets = targets.with_types({} if by_type is None else by_type, family.types())
        whole = family.calendar(dates, adjust)
        rows = _with_shifts(whole, shift_weeks, family.history().dates[-1])  # type: ignore[index]
        calendar = in_intervals(rows, interval)
        factor = checks.numbers(name := "The factor on the handling time", handling_factor)
        checks.require(name, factor, (factor >= 0.1) & (factor <= 10), "from 0.1 to 10")
        posterior, fitted = posterior_for(idata, model), family.arguments.get("covariates")
        posterior = with_planned(posterior, fitted, whole.dates.open, covariates)
        return cls(family, posterior, whole, rows, calendar, targets, float(factor))

    def on(self, dates: pd.DatetimeIndex) -> "Problem":
        """The same, on those of its open dates that are among these."""
        if not (kept := self.calendar.dates.open.isin(dates)).any():
            first, last = self.calendar.dates.requested[[0, -1]]
            raise ValueError(
                f"The plan runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}, and is not open on "
                f"{dates[0]:%Y-%m-%d}. Choose one of its open dates."
            )
        rows, calendar = self.rows.on_days(kept), self.calendar.on_days(kept)
        return replace(self, whole=rows, rows=rows, calendar=calendar)

    @cached_property
    def simulator(self) -> Simulator:
        simulator = self.family.simulator(self.rows, self.posterior)
        simulator.calendar, simulator.handling_factor = self.calendar, self.handling_factor
        return simulator


def _with_shifts(whole: Calendar, weeks: int | None, last_fitted: pd.Timestamp) -> Calendar:
    """The near part of the calendar."""
    dates = whole.dates.requested
    week = (dates - dates[0]).days // 7
    if weeks is None:
        weeks = week[-1] + 1 if len(dates) <= 7 * _ALL_WITH_SHIFTS else _NEAR_WEEKS
    weeks = int(checks.counts(Message.about("shift_weeks"), weeks, 1))
    near = dates[week < week[dates.get_loc(whole.dates.open[0])] + weeks]
    if (ahead := (near[-1] - last_fitted).days / 7) > _ALL_WITH_SHIFTS:
        warn(
            f"{near[-1]:%Y-%m-%d} is {ahead:.0f} weeks beyond the log's last day, "
            f"{last_fitted:%Y-%m-%d}. The forecast's band is wide by then, which costs agents. "
            "Plan again from a later log.",
            DataWarning,
        )
    return whole.on_days(whole.dates.open.isin(near), near)


def in_intervals(calendar: Calendar, interval: Duration | None) -> Calendar:
    if interval is None:
        return calendar
    if (length := timestamps.as_length("interval", interval, "s", dated=True)) not in _INTERVALS:
        problem = f" is {length / 60:g} minutes, but must be 15min, 20min, 30min or 1h."
        raise ValueError(Message.about("interval", problem))
    return calendar.with_intervals(length)
