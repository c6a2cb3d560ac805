"""Time units, and the local calendar behind the times of a log."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.arguments.aliases import Dates
from pymc_queues.arrays import Floats, Integers
from pymc_queues.logs.labels import as_list
from pymc_queues.messages import Message

DAY = 86_400
SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": float(DAY)}
UNIT_NAMES = {
    name: unit
    for unit, names in {
        "ms": "ms msec millis millisecond milliseconds",
        "s": "s sec secs second seconds",
        "min": "m min mins minute minutes",
        "h": "h hr hrs hour hours",
        "d": "d day days",
    }.items()
    for name in names.split()
}


def unit_name(time_unit: str | None, name: str = "time_unit") -> str | None:
    """The short name of a time unit, such as "min" for "Minutes"."""
    if time_unit is None:
        return None
    if (unit := UNIT_NAMES.get(str(time_unit).strip().lower())) is None:
        problem = f" is {time_unit!r}, but must be one of {list(SECONDS)}."
        raise ValueError(Message.about(name, problem))
    return unit


def in_seconds(times: Floats, time_unit: str | None) -> Floats:
    """`times` in seconds, rounded so that converting the unit does not break ties."""
    return times if time_unit is None else np.round(times * SECONDS[time_unit], 5)


def seconds_of_day(name: str, value: str | datetime.time) -> float:
    """A time of day such as "07:00", "7:30 pm" or "24:00", in seconds."""
    if isinstance(value, datetime.time):
        value = value.strftime("%H:%M:%S")
    pattern = r"(\d{1,2})(?::([0-5]\d))?(?::([0-5]\d))?\s*([ap]m)?"
    if isinstance(value, str) and (match := re.fullmatch(pattern, value.strip().lower())):
        hours, minutes, seconds = (int(part or 0) for part in match.groups()[:3])
        if match[4] and hours <= 12:
            hours = hours % 12 + 12 * (match[4] == "pm")
        if (total := 3600 * hours + 60 * minutes + seconds) <= DAY:
            return float(total)
    raise ValueError(f'{name} is {value!r}, but must be a time of day from "00:00" to "24:00".')


def as_dates(name: str, value: Dates) -> pd.DatetimeIndex:
    """One date or several, as midnights without a time zone."""
    dates = []
    for item in as_list(value):
        # Only year-first text is taken, as 04/01/1999 is two different days.
        written = isinstance(item, str) and re.match(r"\s*\d{4}(\D\d\d?\D\d|\d{4})", item)
        try:
            if not (written or isinstance(item, datetime.date | np.datetime64)):
                raise ValueError
            dates.append(pd.Timestamp(item).tz_localize(None).normalize())
        except (ValueError, AttributeError):
            raise ValueError(f'{name} is {item!r}, but must be a date like "1999-01-04".') from None
    return pd.DatetimeIndex(dates)


def localize(wall: pd.DatetimeIndex, zone: datetime.tzinfo | None) -> pd.DatetimeIndex:
    """Local times in `zone`. A repeated time is taken first; a skipped one moves forward."""
    if zone is None:
        return wall
    return wall.tz_localize(zone, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward")


def place(origin: pd.Timestamp | None, time_unit: str | None, time: float) -> str:
    """A time of a log, formatted for a message."""
    if origin is None or time_unit is None:
        return f"time {time:.10g}"
    return f"{origin + pd.Timedelta(seconds=round(time * SECONDS[time_unit])):%Y-%m-%d %H:%M:%S}"


class Clock(NamedTuple):
    """A converter between the time elapsed since `origin` and local clock time."""

    unit: str
    origin: pd.Timestamp | None

    @property
    def zone(self) -> datetime.tzinfo | None:
        return None if self.origin is None else self.origin.tz

    def at(self, days: ArrayLike, seconds: ArrayLike = 0.0) -> Floats:
        """The time at which the clock shows `seconds` past midnight on each of `days`."""
        elapsed = np.asarray(days) * float(DAY) + np.asarray(seconds)
        if self.origin is not None and self.zone is not None:
            wall = self.origin.tz_localize(None).normalize() + pd.to_timedelta(elapsed, unit="s")
            elapsed = (localize(wall, self.zone) - self.origin).total_seconds().to_numpy()
        return elapsed / SECONDS[self.unit]

    def wall(self, times: ArrayLike) -> Floats:
        """Seconds on the local clock since the first midnight; they jump at a clock change."""
        # Rounding undoes the division by the unit, which can land just before a midnight.
        seconds = np.round(np.asarray(times, dtype=float) * SECONDS[self.unit], 6)
        if self.origin is None or self.zone is None:
            return seconds
        timestamps = self.origin + pd.to_timedelta(seconds.ravel(), unit="s")
        local = timestamps.tz_localize(None) - self.origin.tz_localize(None).normalize()
        return local.total_seconds().to_numpy().reshape(seconds.shape)

    def dates(self, days: ArrayLike) -> pd.DatetimeIndex:
        """The local date of each of `days`, which count from 0."""
        assert self.origin is not None
        first = self.origin.tz_localize(None).normalize()
        return first + pd.to_timedelta(np.asarray(days), unit="D")

    def day(self, times: ArrayLike) -> Integers:
        """The local day of each time, counted from 0."""
        return np.floor(self.wall(times) / DAY).astype(np.int64)
