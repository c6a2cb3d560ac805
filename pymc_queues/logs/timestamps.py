"""The times and durations that a roster is given: timestamps, text or plain numbers."""

import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.arguments.aliases import Duration
from pymc_queues.arrays import Floats
from pymc_queues.logs.clock import SECONDS, localize
from pymc_queues.logs.zones import zone_of
from pymc_queues.messages import Argument, Message

Times = ArrayLike | datetime.date | Sequence[datetime.date]


def as_time_index(name: str, value: Times) -> pd.Index:
    """One time or several, as a DatetimeIndex or an Index of floats."""
    given = pd.Index(value if pd.api.types.is_list_like(value) else [value])
    if given.hasnans:
        raise ValueError(
            f"{name}[{np.argmax(given.isna())}] is missing. Give the time, or leave the row out."
        )
    if isinstance(given, pd.DatetimeIndex):
        return given.as_unit("us")
    if given.infer_objects().dtype.kind in "iuf":
        if np.isinf(numbers := given.astype(float)).any():
            raise ValueError(f"{name}[{np.argmax(np.isinf(numbers))}] must be a finite time.")
        return numbers
    stamps = [as_timestamp(f"{name}[{row}]", item) for row, item in enumerate(given)]
    zones = {stamp.tz for stamp in stamps}
    if len(zones) <= 1:
        return pd.DatetimeIndex(stamps).as_unit("us")
    if None in zones:
        raise ValueError(f"Some times in {name} have a time zone. Give one to all, or to none.")
    instants, offsets = np.array([(s.timestamp(), s.utcoffset().total_seconds()) for s in stamps]).T
    zone = zone_of(instants, offsets, np.ones(len(stamps), bool))
    return pd.to_datetime(stamps, utc=True).tz_convert(zone).as_unit("us")


def as_timestamp(name: str, item: object) -> pd.Timestamp:
    try:
        if isinstance(item, datetime.date | np.datetime64):
            return pd.Timestamp(item)
        # Only year-first text is taken, as 04/01/1999 is two different days.
        if isinstance(item, str) and re.match(r"\s*\d{4}\D\d\d?\D\d", item):
            text, closes = re.subn(r"(?<=[ T])24:00(:00)?(?![:\d])", "00:00", item)
            return pd.Timestamp(text) + pd.Timedelta(days=closes)
    except ValueError:
        pass
    raise ValueError(
        f'{name} is {item!r:.60}, but must be a time like "2024-03-04 09:00". For other ways of '
        "writing times, pass a DataFrame to read_roster."
    )


def as_length(name: str, value: Duration, time_unit: str | None, dated: bool) -> float:
    """A duration of 0 or more, in `time_unit`. If `dated`, a bare number is refused."""
    bare = isinstance(value, str) and not re.search(r"[a-zA-Z:]", value)
    written = isinstance(value, str | datetime.timedelta | np.timedelta64) and not bare
    if written and time_unit is None:
        raise ValueError(
            f"{name} is {value!r}, but these times have no unit. Give {name} as a number, or "
            + Message("state the unit of the times, such as ", Argument("time_unit", "min"), ".")
        )
    try:
        if written and time_unit is not None:
            length = pd.Timedelta(value).total_seconds() / SECONDS[time_unit]
        else:
            length = np.nan if dated else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        length = np.nan
    if not 0 <= length < np.inf:
        raise ValueError(f'{name} is {value!r}, but must be a duration such as "30min".')
    return length


def after(origin: pd.Timestamp, seconds: Floats) -> pd.DatetimeIndex:
    """The timestamps `seconds` after `origin`, rounded to microseconds to undo unit conversion."""
    return origin + pd.to_timedelta(np.round(seconds * 1e6).astype(np.int64), unit="us")


def seconds_since(origin: pd.Timestamp, times: pd.DatetimeIndex) -> Floats:
    """The seconds from `origin` to each time. Times with no zone are in that of `origin`."""
    if times.tz is None:
        times = localize(times, origin.tz)
    return ((times - origin) / pd.Timedelta(seconds=1)).to_numpy()


def clock_grid(first: pd.Timestamp, last: pd.Timestamp, seconds: float) -> pd.DatetimeIndex:
    """The local clock's multiples of `seconds`, from `first` or before to `last` or after."""
    midnight = first.tz_localize(None).normalize()
    span = (last.tz_localize(None) - midnight).total_seconds() + 7200  # the clocks may go back
    grid = after(midnight, np.arange(span // seconds + 2) * seconds)
    if first.tz is not None:  # an hour that the clocks repeat has its intervals twice
        passes = (np.full(len(grid), summer) for summer in (True, False))
        early, late = (grid.tz_localize(first.tz, a, nonexistent="shift_forward") for a in passes)
        grid = early.unique().union(late.unique()).sort_values()
    begin = grid.searchsorted(first, side="right") - 1
    return grid[begin : max(grid.searchsorted(last), begin + 1) + 1]
