"""Windows cut into the half hours of the local clock."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.logs.clock import DAY, Clock, in_seconds
from pymc_queues.logs.queue_log import QueueLog

HALF_HOUR, HALF_HOURS = 1800, 48
_LONGEST_DAY = 25 * 3600


class HalfHours(NamedTuple):
    """One entry for each piece of a window. `slot` counts half hours from its day's midnight."""

    start: Floats
    end: Floats
    window: Integers
    slot: Integers

    @property
    def clock(self) -> Floats:
        """The `slot` in seconds."""
        return self.slot.astype(float) * HALF_HOUR

    def place(self, times: Floats) -> Integers:
        return (np.searchsorted(self.start, times, side="right") - 1).clip(0)

    def counts(self, times: Floats) -> Integers:
        return np.bincount(self.place(times), minlength=len(self.start))


def days_of(log: QueueLog) -> tuple[Floats, Integers]:
    """The windows, none longer than a day, and the day on which each opens."""
    if log.time_unit is None:
        return log.windows, np.arange(len(log.windows))
    clock, parts = Clock("s", log.origin), []
    for opens, closes in in_seconds(log.windows, log.time_unit):
        midnights = clock.at(clock.day([opens])[0] + 1 + np.arange((closes - opens) // DAY + 2))
        inside = midnights[(midnights < closes) & (closes - opens > _LONGEST_DAY)]
        parts.append(np.c_[np.r_[opens, inside], np.r_[inside, closes]])
    windows = np.concatenate(parts)
    return windows, clock.day(windows[:, 0])


def half_hours(windows: Floats, day_numbers: Integers, log: QueueLog) -> HalfHours:
    """`windows`, in seconds since the log's origin, cut at each half hour; uncut with no unit."""
    if log.time_unit is None:
        each = np.arange(len(windows))
        return HalfHours(windows[:, 0], windows[:, 1], each, np.zeros_like(each))
    first, last = np.floor(windows[:, 0] / HALF_HOUR), np.ceil(windows[:, 1] / HALF_HOUR)
    window = np.repeat(np.arange(len(windows)), (last - first).astype(int))
    ticks = HALF_HOUR * np.concatenate([np.arange(*span) for span in zip(first, last, strict=True)])
    start, end = ticks.clip(windows[window, 0]), (ticks + HALF_HOUR).clip(max=windows[window, 1])
    since_midnight = Clock("s", log.origin).wall(start) - DAY * day_numbers[window]
    return HalfHours(start, end, window, (since_midnight // HALF_HOUR).astype(np.int64))


def half_hour_of_day(times: Floats, log: QueueLog) -> Integers:
    """The local half hour of the day at `times`, which are in seconds; 0 in a log with no unit."""
    if log.time_unit is None:
        return np.zeros(len(times), np.int64)
    return (Clock("s", log.origin).wall(times) % DAY // HALF_HOUR).astype(np.int64)


def hour_of_day(times: Floats, log: QueueLog) -> Integers:
    return half_hour_of_day(times, log) // 2
