"""What the workforce model keeps of its log, for the forecasts that follow a fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.workforce.components.day_covariance import log_load
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.spells import mean_count
from pymc_queues.logs.workforce.duty import Duty, names_in
from pymc_queues.logs.workforce.headcount import peak_headcounts
from pymc_queues.messages import DataWarning, warn

_GAP_IN_TALKS = 10  # for a log with no unit, in which 30 minutes mean nothing

# What differs from day to day. All but the last differ between agents too.
HABITS = ("talk", "wrap_up", "away", "wander", "impatience")
AGENT_HABITS = HABITS[:-1]
TALK, WRAP_UP, AWAY, WANDER, IMPATIENCE = range(len(HABITS))


@dataclass(frozen=True, eq=False)
class WorkforceData:
    """Times are those of `duty`."""

    log: QueueLog
    roster: Roster
    duty: Duty
    takes: Mask
    holidays: pd.DatetimeIndex
    rings: Floats  # how long each call that found an agent free had to wait

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """That of each day, if the log is dated."""
        origin = self.log.origin
        return None if origin is None else dates_of(origin, self.duty.day_numbers)

    @cached_property
    def load(self) -> Floats:
        """The `log_load` of each day."""
        duty = self.duty
        calls = np.bincount(duty.day[duty.counted], minlength=len(duty.day_numbers))
        return log_load(
            calls.astype(float),
            time_on_duty(duty.shifts.start, duty.shifts.end, duty.windows, duty.window_day),
        )

    @property
    def usual_load(self) -> float:
        return float(np.nanmedian(self.load))


def time_on_duty(start: Floats, end: Floats, windows: Floats, window_day: Integers) -> Floats:
    """By day, summed over the agents."""
    with np.errstate(invalid="ignore"):  # where two windows touch, nothing lies between
        means = mean_count(start, end, np.ones(len(start), np.int64), windows.ravel())[::2]
    return np.bincount(window_day, means * np.diff(windows)[:, 0])


def dates_of(origin: pd.Timestamp | None, days: Integers) -> pd.DatetimeIndex:
    assert origin is not None
    return origin.tz_localize(None).normalize() + pd.to_timedelta(days, unit="D")


def assumed_roster(days: QueueLog, quiet: bool = False) -> Roster:
    if names_in(days.server):
        unitless = days.time_unit is None and len(days.service_times)
        return Roster.from_log(
            days, _GAP_IN_TALKS * days.service_times.mean() if unitless else "30min"
        )
    roster = peak_headcounts(days)
    if quiet:
        return roster
    warn(
        "The log names no agents and there is no roster, so the agents on duty are assumed to be "
        "the most who were talking at once in each half hour. That misses those who were idle, "
        "wrapping up or away at that moment, so the fit's agents stand for fewer than were "
        "scheduled. Give roster= as headcounts, or name the agents' column.",
        DataWarning,
    )
    return roster
