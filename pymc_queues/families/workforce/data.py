"""The data of a workforce model, which its forecasts need as well as its fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.common.calendar import mean_on_duty
from pymc_queues.families.common.volumes.days import DailyVolume
from pymc_queues.kernels.workforce.levels import STAFFING_LEVELS
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.volumes.counts import dates_of
from pymc_queues.logs.workforce.duty import Duty, names_in
from pymc_queues.logs.workforce.half_hours import HalfHours, half_hours
from pymc_queues.logs.workforce.headcount import peak_headcounts
from pymc_queues.messages import Argument, DataWarning, Message, warn

_GAP_IN_TALKS = 10  # for a log with no unit, in which 30 minutes mean nothing
_LEARNING_HALF_LIFE = 14  # days

# A habit is a quantity with a random effect for each day. All but the last have one for each agent
# too. `wander` is the rate at which an idle agent becomes absent.
HABITS = ("talk", "wrap_up", "away", "wander", "impatience")
AGENT_HABITS = HABITS[:-1]
TALK, WRAP_UP, AWAY, WANDER, IMPATIENCE = range(len(HABITS))
# A covariate by staffing level. It falls to 0, so that large centres need no extrapolation.
FEW_ON_DUTY = 1 / (np.array(STAFFING_LEVELS) + 1) - 1 / (STAFFING_LEVELS[-1] + 1)


@dataclass(frozen=True, eq=False)
class WorkforceData:
    """A log and its roster, prepared. Times are in the unit of `duty`."""

    log: QueueLog
    roster: Roster
    duty: Duty
    takes: Mask
    volume: DailyVolume
    rings: Floats  # how long each call that found an agent free had to wait

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """That of each day, if the log is dated."""
        origin = self.log.origin
        return None if origin is None else dates_of(origin, self.duty.day_numbers)

    @cached_property
    def half_hours(self) -> HalfHours:
        return half_hours(self.duty.windows, self.duty.day_numbers[self.duty.window_day], self.log)

    @cached_property
    def time_on_duty(self) -> Floats:
        start, end, _ = self.duty.shifts
        return time_on_duty(start, end, self.duty.windows, self.duty.window_day)

    @cached_property
    def load(self) -> Floats:
        """The `log_load` of each day."""
        return log_load(self.duty.day[self.duty.counted], self.time_on_duty)

    def excess_load(self, load: Floats) -> Floats:
        """A `log_load` as a covariate: less that of the median day, and 0 where it is unknown."""
        return np.nan_to_num(load - np.nanmedian(self.load))

    @property
    def recency(self) -> Floats:
        """Each day's weight as a guide to later days. It halves in about five days."""
        numbers = self.duty.day_numbers
        return np.exp(np.maximum((numbers - numbers[-1]) / 7, -200))

    @cached_property
    def joined(self) -> Floats:
        """The day number of each agent's first call, or -inf if that is in the log's first week."""
        duty, taken = self.duty, self.duty.agent >= 0
        first = np.full(len(duty.agents), duty.day_numbers[-1] + 1.0)
        np.minimum.at(first, duty.agent[taken], duty.day_numbers[duty.day[taken]])
        return np.where(first < duty.day_numbers[0] + 7, -np.inf, first)

    def day_index(self, numbers: Integers) -> Integers:
        """The position of each of these day numbers among the fitted days, or -1."""
        return pd.Index(self.duty.day_numbers).get_indexer(numbers)


def inexperience(days_since_joining: Floats) -> Floats:
    """The share of a new agent's slowness that remains."""
    return 0.5 ** (days_since_joining.clip(0) / _LEARNING_HALF_LIFE)


def sums_by(shape: tuple[int, ...], index: tuple[Integers, ...], values: NDArray | None) -> NDArray:
    """The sum of the `values` that `index` puts in each cell of `shape`; with None, the count."""
    cells = np.ravel_multi_index(index, shape)
    return np.bincount(cells, values, int(np.prod(shape))).reshape(shape)


def time_on_duty(start: Floats, end: Floats, windows: Floats, window_day: Integers) -> Floats:
    """By day, summed over the agents."""
    return np.bincount(window_day, mean_on_duty(start, end, windows) * np.diff(windows)[:, 0])


def log_load(day: Integers, on_duty: Floats) -> Floats:
    """The log of each day's calls per unit of time on duty, or NaN. `day` is that of each call."""
    calls = np.bincount(day, minlength=len(on_duty))
    return np.log((calls + 0.5) / np.where(on_duty > 0, on_duty, np.nan))


def assumed_roster(days: QueueLog, quiet: bool = False) -> Roster:
    """The roster of a log that was given none."""
    if names_in(days.server):
        unitless = days.time_unit is None and len(days.service_times)
        gap = _GAP_IN_TALKS * days.service_times.mean() if unitless else "30min"
        return Roster.from_log(days, gap)
    roster = peak_headcounts(days)
    if not quiet:
        warn(
            "The log names no agents and there is no roster, so the agents on duty are assumed to "
            "be the most who were talking at once in each half hour. That misses those who were "
            "idle, wrapping up or away at that moment, so the fit's agents stand for fewer than "
            "were scheduled. Give "
            + Message(Argument("roster"), " as headcounts, or name the agents' column."),
            DataWarning,
        )
    return roster
