"""Dates and times of day, in the many ways in which people and programs write them."""

import calendar
import datetime
import functools
import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.clock import DAY
from pymc_queues.readers.cells.locales import calendar_words
from pymc_queues.readers.cells.values import distinct, expand, floats, matches

EPOCH = datetime.date(1970, 1, 1).toordinal()
LAST_DAY = datetime.date(2262, 1, 1).toordinal() - EPOCH
NO_OFFSET = np.full(1, np.nan)
NO_DATE, PLACEHOLDER = np.inf, -np.inf
MONTHS = "january february march april may june july august september october november december"
TIME = (
    r"(?i)^(?P<hour>\d{1,5}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r"[\s\x{202f}\x{a0}]*(?:(?P<half>[ap])\.? ?m\.?)?\s*(?P<zone>.*)$"
)
_FILLER = re.compile(r"t|at|st|nd|rd|th|of|del?|den|der|le|er|feira|r|г|[\u3040-\ud7af]+")
OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d\d?):?([0-5]\d)?(?: ?[a-z]+|\[.*\])?|z|utc|gmt")
# Abbreviations with more than one common meaning, such as IST and CST, are left out.
ZONE_HOURS = {"cet": 1, "cest": 2, "eet": 2, "eest": 3, "wet": 0, "west": 1, "bst": 1, "jst": 9}
ZONE_HOURS |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
ZONE_HOURS |= {"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}


class Timestamps(NamedTuple):
    """Local dates and times. `day` counts from 1970, and is NaN for a time of day alone."""

    day: Floats
    seconds: Floats  # since midnight; NaN for no time at all
    offset: Floats  # seconds ahead of UTC; NaN if not stated; may be one value for all rows


class ParsedText(NamedTuple):
    """A parsed column of dates and times, in which the order of day and month is still open."""

    days: Floats  # for each distinct date: its day if the day is first, and if the month is
    dotted: bool
    codes: NDArray[np.int32]
    seconds: Floats
    offset: Floats

    def timestamps(self, dayfirst: bool) -> tuple[Timestamps, Mask]:
        """The timestamps under this order of day and month, and the rows that cannot be parsed."""
        day = expand(self.days[:, 0 if dayfirst else 1], self.codes, PLACEHOLDER)
        blank = day == PLACEHOLDER
        unparsed = ~blank & (np.isnan(day) | np.isnan(self.seconds))
        unparsed |= np.isfinite(day) & (self.seconds > DAY)
        seconds = np.where(blank | unparsed, np.nan, self.seconds)
        dated = np.isfinite(day) & ~unparsed
        return Timestamps(np.where(dated, day, np.nan), seconds, self.offset), unparsed


def from_datetimes(values: NDArray[np.datetime64]) -> Timestamps:
    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[np.datetime_data(values.dtype)[0]]
    ticks = values.view(np.int64)
    day = ticks // (DAY * per_second)
    seconds = (ticks - day * (DAY * per_second)) / per_second
    known = ~np.isnat(values) & (day <= LAST_DAY)  # the year 9999 stands for "never"
    return Timestamps(np.where(known, day, np.nan), np.where(known, seconds, np.nan), NO_OFFSET)


def parse_iso(text: pa.Array) -> Timestamps | None:
    """The timestamps if every cell is ISO 8601 with no zone, else None. This is the fast path."""
    try:
        text.drop_null()[:10].cast(pa.timestamp("ns"))  # failing on every row is slow
        return from_datetimes(np.asarray(text.cast(pa.timestamp("ns"))))
    except pa.ArrowInvalid:
        return None


def from_zoned_iso(instants: NDArray[np.datetime64], text: pa.Array) -> Timestamps:
    """Times whose text is ISO 8601 with an offset, given their instants in UTC."""
    if pc.all(pc.or_(pc.ends_with(text, "Z"), pc.equal(text, ""))).as_py():
        return from_datetimes(instants)._replace(offset=np.zeros(1))
    endings, codes = distinct(pc.binary_slice(text.cast(pa.large_binary()), -6, 2**31 - 1))
    zones = [re.search(r"(z|[+-][\d:]+|)$", end.decode().lower()) for end in endings.to_pylist()]
    seconds = np.nan_to_num([_offset(zone[0] if zone else "") for zone in zones])[codes]
    return from_datetimes(instants + seconds.astype("timedelta64[s]"))._replace(offset=seconds)


def parse_text(text: pa.Array) -> ParsedText:
    """Split each cell into date and time of day, and parse each distinct value once."""
    blank = np.asarray(text.is_null())
    text = text.fill_null("")
    bounds = np.frombuffer(text.buffers()[1], np.int64)[text.offset :][: len(text) + 1]
    cut = np.asarray(pc.find_substring_regex(text, r"\d+:\d\d"))
    edges = np.repeat(bounds, 2)[:-1]
    edges[1::2] = np.where(cut < 0, bounds[1:], bounds[:-1] + cut)
    halves = pa.LargeStringArray.from_buffers(2 * len(text), pa.py_buffer(edges), text.buffers()[2])
    index = 2 * np.arange(len(text))
    dates, codes = distinct(halves.take(pa.array(index, mask=blank)))
    times, time_codes = distinct(halves.take(index + 1))
    seconds, offset = _times_of_day(times)
    written = dates.to_pylist()
    days = np.array([_days(date) for date in written]).reshape(-1, 2)
    dotted = all("/" not in date and "-" not in date for date in written)
    return ParsedText(days, dotted, codes, seconds[time_codes], offset[time_codes])


def _times_of_day(cells: pa.Array) -> tuple[Floats, Floats]:
    hour, minute, second, half, zone = pc.extract_regex(cells, TIME).flatten()
    hours = floats(hour)
    twelve, afternoon = matches(half, "."), matches(half, "[pP]")
    hours = np.where(twelve & (hours <= 12), hours % 12 + 12 * afternoon, hours)
    seconds = np.nan_to_num(floats(pc.replace_substring(second, ",", ".")))
    seconds += 3600 * hours + 60 * floats(minute)
    zones, codes = distinct(zone)
    offset = expand([_offset(name.lower()) for name in zones.to_pylist()], codes)
    seconds[np.isinf(offset)] = np.nan
    return np.where(np.asarray(pc.equal(cells, "")), 0.0, seconds), offset


def _offset(zone: str) -> float:
    """Seconds ahead of UTC; NaN for no zone, and infinite for text that is no known zone."""
    if match := OFFSET.fullmatch(zone):
        size = 3600 * int(match[2] or 0) + 60 * int(match[3] or 0)
        return np.inf if size >= DAY else -size if match[1] == "-" else size
    return 3600 * ZONE_HOURS.get(zone, np.inf) if zone else np.nan


def _days(text: str) -> tuple[float, float]:
    """The day that a date names if the day comes first, and if the month does."""
    if not text:
        return NO_DATE, NO_DATE
    text = unicodedata.normalize("NFKC", text).lower()
    parts = re.findall(r"\d{1,12}", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    # "mar" is a Tuesday beside a month, or beside three numbers.
    meanings = sorted(map(_meaning, words[:6]), key=lambda meaning: meaning[1])
    if any(meaning == (None, False) for meaning in meanings):
        return np.nan, np.nan
    months = (month for month, weekday in meanings if month and not (weekday and len(parts) == 3))
    month = next(months, None)
    if month is None and len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if month is not None and len(parts) == 2:
        year, day = parts if len(parts[0]) == 4 else parts[::-1]
        return (_day(year, month, day),) * 2
    if month is not None or len(parts) != 3:
        return np.nan, np.nan
    if len(parts[0]) == 4:
        return (_day(*parts),) * 2
    return _day(parts[2], parts[1], parts[0]), _day(parts[2], parts[0], parts[1])


@functools.lru_cache(maxsize=1000)
def _meaning(word: str) -> tuple[int | None, bool]:
    """The month that a word may name, and whether it may name a weekday."""
    named = [i for i, name in enumerate(MONTHS.split(), 1) if name.startswith(word)]
    if len(word) >= 3 and named:
        return named[0], word == "mar"
    if len(word) >= 2 and any(day.name.lower().startswith(word) for day in calendar.Day):
        return None, True
    months, weekdays = calendar_words()
    return months.get(word), word in weekdays


def _day(year: str, month: str | int, day: str) -> float:
    if len(year) not in (2, 4):
        return np.nan
    full = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000)
    if full in (0, 1, 1753, 9999):  # what databases write for "no date"
        return PLACEHOLDER
    try:
        found = datetime.date(full, int(month), int(day)).toordinal() - EPOCH
    except (ValueError, OverflowError):
        return np.nan
    return found if pd.Timestamp.min.year < full < pd.Timestamp.max.year else np.nan
