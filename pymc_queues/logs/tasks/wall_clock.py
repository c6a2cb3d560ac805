"""A process log's times as hours on the local clock, counted from a Monday's midnight."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers
from pymc_queues.logs.clock import SECONDS, localize

WEEK = 168.0
SLOTS_AN_HOUR = 4
DAY_SLOTS, WEEK_SLOTS = 24 * SLOTS_AN_HOUR, 168 * SLOTS_AN_HOUR
_HOUR = pd.Timedelta(hours=1)


def slot_of(hours: Floats) -> Integers:
    """The quarter hour that holds each time. Rounding may have put one just before its edge."""
    return np.floor(np.asarray(hours) * SLOTS_AN_HOUR + 1e-7).astype(np.int64)


class WallClock(NamedTuple):
    """`unit` is the log's unit in hours, and `offset` the hours at the log's time 0."""

    unit: float
    offset: float
    origin: pd.Timestamp | None

    @classmethod
    def of(
        cls, origin: pd.Timestamp | None, time_unit: str | None, first: float, last: float
    ) -> "WallClock":
        """A log with no unit has no days, so it is laid over four weeks."""
        unit = SECONDS[time_unit] / 3600 if time_unit else 4 * WEEK / (last - first or 1)
        if origin is None:
            return cls(unit, -np.floor(first * unit / WEEK) * WEEK, None)
        local = origin.tz_localize(None)
        return cls(unit, 24 * local.day_of_week + (local - local.normalize()) / _HOUR, origin)

    @property
    def monday(self) -> pd.Timestamp:
        assert self.origin is not None
        return self.origin.tz_localize(None).normalize() - pd.Timedelta(days=self.offset // 24)

    def of_timestamps(self, timestamps: pd.DatetimeIndex) -> Floats:
        """Those with no zone are taken as local."""
        if timestamps.tz is not None and self.origin is not None and self.origin.tz is not None:
            timestamps = timestamps.tz_convert(self.origin.tz)
        return np.asarray((timestamps.tz_localize(None) - self.monday) / _HOUR, float)

    def hours(self, times: Floats) -> Floats:
        hours = np.asarray(times, float) * self.unit
        if self.origin is None or self.origin.tz is None:
            return hours + self.offset
        known = np.isfinite(hours)
        hours[known] = self.of_timestamps(self.origin + pd.to_timedelta(hours[known], unit="h"))
        return hours

    def times(self, hours: Floats) -> Floats:
        """The inverse of `hours`."""
        if self.origin is None or self.origin.tz is None:
            return (hours - self.offset) / self.unit
        times, known = np.array(hours, float), np.isfinite(hours)
        local = localize(self.monday + pd.to_timedelta(times[known], unit="h"), self.origin.tz)
        times[known] = (local - self.origin) / _HOUR / self.unit
        return times
