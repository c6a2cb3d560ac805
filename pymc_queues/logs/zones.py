"""Time zones: the one that a file's offsets imply, and local times around a clock change."""

import datetime
import itertools
import zoneinfo
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats
from pymc_queues.logs.clock import DAY

COMMON_ZONES = [
    *(f"Europe/{city}" for city in ("Berlin", "London", "Helsinki")),
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles")),
    "Australia/Sydney",
]


def zone_of(instants: Floats, offsets: Floats, stated: np.ndarray) -> datetime.tzinfo:
    """A zone with these offsets at these Unix times or, if none has, the commonest offset."""
    if len(offsets) > 1:
        instants, offsets = instants[stated], offsets[stated]
    values, counts = np.unique(offsets, return_counts=True)
    if len(values) > 1:
        order = np.argsort(instants)
        changes = np.flatnonzero(np.diff(offsets[order]))
        if len(changes) <= 2 + 2 * np.ptp(instants) / (300 * DAY):
            rows = order[np.r_[changes, changes + 1, 0, -1, 0 : len(order) : len(order) // 50 + 1]]
            for zone in _zones():
                if all(_offset(zone, instants[row]) == offsets[row] for row in rows):
                    return zone
    return datetime.timezone(datetime.timedelta(seconds=float(values[np.argmax(counts)])))


def describe_zone(origin: pd.Timestamp | None) -> list[str]:
    """A line for a report on a log with dates."""
    if origin is None or origin.tz is None:
        return ["Times are on the file's own clock, which names no zone."] * (origin is not None)
    return [f"Times are in the zone {origin.tz}."]


def _zones() -> Iterator[zoneinfo.ZoneInfo]:
    yield from map(zoneinfo.ZoneInfo, COMMON_ZONES)
    yield from map(zoneinfo.ZoneInfo, sorted(zoneinfo.available_timezones()))


def _offset(zone: zoneinfo.ZoneInfo, instant: float) -> float:
    offset = datetime.datetime.fromtimestamp(instant, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


def local_offsets(wall: Floats, zone: datetime.tzinfo) -> tuple[Floats, Floats]:
    """The offset of each local time at its first and its last occurrence; NaN if it has none."""
    known = ~np.isnan(wall)
    local = pd.DatetimeIndex(np.floor(wall[known]).astype("datetime64[s]"))
    offsets = np.full((2, len(wall)), np.nan)
    for row, summer in zip(offsets, (True, False), strict=True):
        aware = local.tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent="NaT")
        row[known] = (local - aware.tz_convert(None)).total_seconds()
    return offsets.max(axis=0), offsets.min(axis=0)


def second_pass(wall: Floats, repeated: np.ndarray) -> tuple[np.ndarray, bool]:
    """Which times in a repeated hour fell in its second pass, and whether that is certain.

    It is certain if the file's rows are in order, except for one step back.
    """
    later, certain = np.zeros(len(wall), bool), True
    rows = np.flatnonzero(repeated)
    if not len(rows):
        return later, certain
    steps = np.diff(wall[~np.isnan(wall)])
    backward, forward = (steps < -600).sum(), int((steps > 0).sum())
    if newest_first := (steps < 0).sum() > max(forward, 1):
        backward = (steps > 600).sum()
    if backward > 1 + len(steps) / 20:
        return later, False
    for _, night in itertools.groupby(rows, key=lambda row: wall[row] // (30 * DAY)):
        index = np.array(list(night))
        if newest_first:
            index = index[::-1]
        steps = np.diff(wall[index])
        back = np.flatnonzero(steps < min(steps.min(initial=0) / 2, 0))
        if len(back) == 1:
            later[index[back[0] + 1 :]] = True
        else:
            certain = False
    return later, certain
