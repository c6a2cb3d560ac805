"""Parses the time columns of a table, and puts them on one time axis."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pymc_queues.arrays import Floats
from pymc_queues.logs import zones
from pymc_queues.logs.clock import DAY, SECONDS, localize
from pymc_queues.messages import Argument, Message
from pymc_queues.readers.cells import dates, values
from pymc_queues.readers.cells.dates import ParsedText, Timestamps
from pymc_queues.readers.cells.locales import in_english
from pymc_queues.readers.cells.numeric_clocks import numeric_clocks
from pymc_queues.readers.cells.outliers import reject_outliers
from pymc_queues.readers.tables.headers import split_unit
from pymc_queues.readers.tables.table import Table

UNIX_TIMES = (3e8, 5e9)  # 1979 to 2128
SERIAL_DAYS = (32_874, 62_000)  # 1990 to 2069, as spreadsheets count
SERIAL_EPOCH = 25_569
_WRITTEN_TIME = r"\d:\d|\d[-/]\d+[-/]\d|\d\. ?\d\d?\. ?\d|\pL{3}.*\d|\d[年년]"
_NO_TIME = "is not a time such as 2024-03-14 09:05:00"


class AmbiguousDateError(ValueError):
    """No date of a table shows whether the day or the month comes first."""


class Timeline(NamedTuple):
    """The times of each column, NaN where a cell is empty.

    Dates and times of day become elapsed seconds since the first midnight, which is `origin`
    if there are dates. Plain numbers stay as they are, and `unit` is None unless their column's
    name states one.
    """

    times: list[Floats]
    unit: str | None
    origin: pd.Timestamp | None
    plain: bool = False

    def in_unit(self, time_unit: str | None) -> "Timeline":
        """The times in `time_unit`: by default minutes, or for plain numbers their own unit."""
        unit = time_unit or (self.unit if self.plain else "min")
        if self.unit is None or unit is None or unit == self.unit:
            return self._replace(unit=unit)
        times = [column * SECONDS[self.unit] / SECONDS[unit] for column in self.times]
        return self._replace(times=times, unit=unit)


def read_times(
    table: Table,
    names: Sequence[str],
    date_names: Sequence[str | None] = (),
    longest_night: float | None = None,
) -> Timeline:
    """The times in the columns `names`, which follow one another within a row.

    A time of day alone takes its date from the matching column of `date_names`, or else from the
    time before it in its row: the nearest date or, given `longest_night`, the same one unless the
    next is within so many seconds.
    """
    date_of = {name: date for name, date in zip(names, date_names, strict=False) if date}
    parsed = {name: _parse(table, name) for name in names}
    if date_of:
        bare = {name: one for name, one in parsed.items() if isinstance(one, np.ndarray)}
        parsed |= numeric_clocks(table, bare, next(iter(date_of.values())))
    for name in names:
        if isinstance(column := parsed[name], np.ndarray):
            parsed[name] = _from_numbers(table, name, column)
    if all(isinstance(parsed[name], np.ndarray) for name in names):
        timeline = _plain_timeline(names, [parsed[name] for name in names])
        if timeline.unit is not None:
            reject_outliers(table, names, timeline.in_unit("s").times)
        return timeline
    for name in names:
        if isinstance(column := parsed[name], np.ndarray):
            table.reject_cells(np.nan_to_num(column) != 0, name, _NO_TIME)
            parsed[name] = Timestamps(*np.full((3, len(table)), np.nan))
    date_of = {name: date for name, date in date_of.items() if _lacks_dates(parsed[name])}
    parsed |= {name: _parse_dates(table, name) for name in set(date_of.values())}
    timestamps = _resolve_day_order(table, parsed)
    columns = [timestamps[name] for name in names]
    for index, name in enumerate(names):
        if name in date_of:
            own = columns[index]
            day = np.where(np.isnan(own.day), timestamps[date_of[name]].day, own.day)
            columns[index] = own._replace(day=day)
    return _on_one_axis(table, names, columns, longest_night)


def _lacks_dates(column: Timestamps | ParsedText) -> bool:
    if isinstance(column, ParsedText):
        return bool((column.days == dates.NO_DATE).any())
    return bool(np.isnan(column.day).all())


def _parse(table: Table, name: str) -> Any:
    """The column as `Timestamps`, `ParsedText` or plain numbers, whichever most cells are."""
    column = table.native(name)
    if column is not None and column.dtype.kind == "m":
        nothing = np.full(len(table), np.nan)
        return Timestamps(nothing, column.dt.total_seconds().to_numpy(), nothing)
    if column is not None and column.dtype.kind == "M":
        wall = column.dt.tz_localize(None)
        timestamps = dates.from_datetimes(wall.to_numpy())
        if column.dt.tz is None:
            return timestamps
        table.time_zone = table.time_zone or column.dt.tz
        offset = (wall - column.dt.tz_convert(None)).dt.total_seconds()
        return timestamps._replace(offset=offset.to_numpy())
    if column is None:
        stamps = table.cast(name, pa.timestamp("ns"))
        if stamps is not None and not np.isnat(stamps).all():
            return dates.from_datetimes(stamps)
        stamps = table.cast(name, pa.timestamp("ns", "UTC"))
        if stamps is not None and not np.isnat(stamps).all():
            return dates.from_zoned_iso(stamps, table.text(name))
        if (parsed := values.plain_numbers(table, name)) is not None:
            return parsed
        text = in_english(values.present(table, name))
        filled = text.drop_null()
        sample = filled.take(np.arange(0, len(filled), len(filled) // 200 + 1))
        written = values.matches(sample, _WRITTEN_TIME).sum()
        if written > values.matches(sample, r"^[-+\d., eE]*[1-9][-+\d., eE]*$").sum() / 2:
            if (zero := np.asarray(pc.equal(text, "0").fill_null(False))).any():
                text = pc.if_else(zero, None, text)
            return dates.parse_iso(text) or dates.parse_text(text)
    return values.numbers(table, name)


def _from_numbers(table: Table, name: str, numbers: Floats) -> Timestamps | Floats:
    """`Timestamps` if the numbers are Unix times or a spreadsheet's dates; else the numbers."""
    known = numbers[table.used & (numbers > 0)]
    if not len(known):
        return numbers
    usual = np.median(known[:: len(known) // 1000 + 1])
    scale = 1000.0 ** max(np.floor(np.log10(usual / UNIX_TIMES[0]) / 3), 0)
    if UNIX_TIMES[0] <= usual / scale < UNIX_TIMES[1]:
        valid = (UNIX_TIMES[0] <= numbers / scale) & (numbers / scale < UNIX_TIMES[1])
        invalid = ~valid & (np.nan_to_num(numbers) != 0)
        table.reject_cells(invalid, name, "is not a Unix time like the others")
        day, rest = np.divmod(np.where(valid, numbers, np.nan), DAY * scale)
        # An infinite offset marks UTC that says nothing of the local clock.
        return Timestamps(day, np.round(rest / scale, 6), np.full(1, np.inf))
    if 1.9e13 < usual < 2.2e13:
        digits = pd.Series(numbers).map("{:.0f}".format)
        stamps = pd.to_datetime(digits, format="%Y%m%d%H%M%S", errors="coerce").to_numpy()
        table.reject_cells(np.isnat(stamps) & (np.nan_to_num(numbers) != 0), name, _NO_TIME)
        return dates.from_datetimes(stamps)
    # Only whole seconds written as long fractions of a day tell a date from a plain number.
    if SERIAL_DAYS[0] < known.min() and known.max() < SERIAL_DAYS[1]:
        on_seconds = (abs(known * DAY - np.round(known * DAY)) < 0.05).all()
        if on_seconds and (abs(known - np.round(known, 3)) > 1e-9).any():
            day, seconds = np.divmod(np.round(np.where(numbers > 0, numbers, np.nan) * DAY), DAY)
            return Timestamps(day - SERIAL_EPOCH, seconds, dates.NO_OFFSET)
    return numbers


def _parse_dates(table: Table, name: str) -> Timestamps | ParsedText:
    column = table.native(name)
    if column is not None and column.dtype.kind == "M":
        return _parse(table, name)
    text = pc.replace_substring_regex(values.present(table, name), r"^(\d+)\.0$", r"\1")
    if values.matches(text.drop_null()[:1], r"^[3-5]\d{4}$").any():
        day = values.numbers(table, name) - SERIAL_EPOCH
        return Timestamps(day, np.zeros(len(table)), np.full(len(table), np.nan))
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = in_english(text)
    return dates.parse_text(text)


def _plain_timeline(names: Sequence[str], columns: list[Floats]) -> Timeline:
    units = [split_unit(name)[1] for name in names]
    unit = next(filter(None, units), None)
    if unit is not None:
        scales = [SECONDS[own or unit] / SECONDS[unit] for own in units]
        columns = [column * scale for column, scale in zip(columns, scales, strict=True)]
    return Timeline(columns, unit, None, plain=True)


def _resolve_day_order(
    table: Table, parsed: Mapping[str, Timestamps | ParsedText]
) -> dict[str, Timestamps]:
    """Apply to all columns the order of day and month under which more dates are valid."""
    written = {name: column for name, column in parsed.items() if isinstance(column, ParsedText)}
    dayfirst = table.dayfirst
    if dayfirst is None:
        faults = sum((np.isnan(c.days).sum(axis=0) for c in written.values()), np.zeros(2))
        dayfirst = faults[0] <= faults[1]
        if faults[0] != faults[1]:
            table.inferred_dayfirst = bool(dayfirst)
        for name, column in written.items():
            days = column.days
            ambiguous = np.isfinite(days).all(axis=1) & (days[:, 0] != days[:, 1])
            # Nobody writes the month first with dots.
            if faults[0] == faults[1] and ambiguous.any() and not column.dotted:
                row = int(np.argmax(values.expand(ambiguous, column.codes, False)))
                error = table.error(
                    f"the date in {table.cell(name, row)} is ambiguous: no row shows whether the "
                    "day or the month comes first. Pass ",
                    Message(Argument("dayfirst", True), " or ", Argument("dayfirst", False), "."),
                    row=row,
                )
                raise AmbiguousDateError(*error.args)
    resolved = {}
    for name, either in parsed.items():
        if isinstance(either, ParsedText):
            either, unparsed = either.timestamps(dayfirst)
            table.reject_cells(unparsed, name, _NO_TIME)
        resolved[name] = either
    return resolved


def _on_one_axis(
    table: Table, names: Sequence[str], columns: list[Timestamps], longest_night: float | None
) -> Timeline:
    _reject_lone_dates(table, names, columns)
    # Counting from a day in the log keeps the fractions of a second exact.
    known = (column.day[table.used & ~np.isnan(column.day)] for column in columns)
    days = next((days for days in known if len(days)), None)
    dated = days is not None
    base = 0.0 if days is None else float(np.floor(np.median(days[:: len(days) // 1000 + 1])))
    walls: list[Floats] = []
    before = np.full(len(table), np.nan)
    for name, (day, seconds, _) in zip(names, columns, strict=True):
        wall = (day - base) * DAY + seconds
        if base > 365 and (day <= 0).any():  # the start of 1970 or 1900 stands for a missing time
            wall[((day == 0) & (seconds < 14 * 3600)) | (day <= -25_567)] = np.nan
        if (alone := np.isnan(day) & ~np.isnan(seconds)).any():
            wall[alone] = _on_matching_day(before, seconds, longest_night)[alone]
            if (first := alone & np.isnan(before)).any() and dated:
                table.reject_cells(first, name, "has no date")
            elif first.any():
                wall[first] = seconds[first] if longest_night else _past_midnight(seconds[first])
        walls.append(wall)
        np.copyto(before, wall, where=~np.isnan(wall))
    if not dated:
        offsets = [np.where(np.isinf(c.offset), np.nan, c.offset) for c in columns]
        shifts = [np.nan_to_num(offset - offsets[0][:1]) for offset in offsets]
        return Timeline([w - shift for w, shift in zip(walls, shifts, strict=True)], "s", None)
    reject_outliers(table, names, walls)
    zone, instants = _instants(table, names, walls, [c.offset for c in columns], base * DAY)
    table.require_rows()
    earliest = min(np.fmin.reduce(column, initial=np.inf, where=table.used) for column in instants)
    if np.isinf(earliest):
        return Timeline(instants, "s", None)
    origin = midnight_before(int(base * DAY + np.floor(earliest)), zone)
    shift = origin.timestamp() - base * DAY
    for column in instants:
        np.round(np.subtract(column, shift, out=column), 9, out=column)
    return Timeline(instants, "s", origin)


def midnight_before(unix_time: int, zone: datetime.tzinfo | None) -> pd.Timestamp:
    """The start of the local day that contains `unix_time`."""
    local = pd.Timestamp(unix_time, unit="s", tz="UTC").tz_convert(zone)
    return localize(pd.DatetimeIndex([local.tz_localize(None).normalize()]), zone)[0]


def _reject_lone_dates(table: Table, names: Sequence[str], columns: list[Timestamps]) -> None:
    """Reject a few dated rows among times of day, rather than the many rows with no date."""
    undated = np.isnan(columns[0].day)
    if undated[table.used].sum() < 3:
        return
    dated = [~np.isnan(column.day) & table.used for column in columns]
    rows = np.any(dated, axis=0)
    if rows.sum() <= max(1, len(table) // 100) and not dated[0][np.argmax(table.used)]:
        for name, own in zip(names, dated, strict=True):
            table.reject_cells(own, name, "is not a time of day like the others")


def _on_matching_day(before: Floats, seconds: Floats, longest_night: float | None) -> Floats:
    """Each time of day in `seconds`, placed on the day that fits the row's time `before` it."""
    if longest_night is None:
        return seconds + DAY * np.ceil((before - seconds) / DAY - 0.5)
    same_day = before // DAY * DAY + seconds
    overnight = (same_day + DAY - before <= longest_night) | (seconds == 0)
    return same_day + DAY * ((same_day < before) & overnight)


def _past_midnight(seconds: Floats) -> Floats:
    """Times of day, with a day added after the one point where sorted rows cross midnight."""
    back = np.flatnonzero(np.diff(seconds) < -3600)
    if len(back) == 1:
        early, late = seconds[: back[0] + 1], seconds[back[0] + 1 :]
        if late.max() < early.min() and late.min() + DAY - early.max() < early.min() - late.max():
            return np.append(early, late + DAY)
    return seconds


def _instants(
    table: Table, names: Sequence[str], walls: list[Floats], offsets: list[Floats], base: float
) -> tuple[datetime.tzinfo | None, list[Floats]]:
    """The zone of the local clock, and each time as seconds of UTC after `base`."""
    zone = table.time_zone
    for wall, offset in zip(walls, offsets, strict=True):
        if zone is None and np.isfinite(offset).any():
            stated = np.isfinite(offset + wall) & table.used
            zone = zones.zone_of(base + wall - offset, offset, stated) if stated.any() else None
    if zone is None and not any(np.isinf(offset).any() for offset in offsets):
        return None, walls
    zone = zone or datetime.UTC
    instants: list[Floats] = []
    before = np.full(len(table), np.nan)
    for name, wall, offset in zip(names, walls, offsets, strict=True):
        instant = wall - np.where(np.isinf(offset), 0, offset)
        if (local := np.isnan(offset) & ~np.isnan(wall) & table.used).any():
            first, last = zones.local_offsets(np.where(local, base + wall, np.nan), zone)
            skipped = local & np.isnan(first)
            table.reject_cells(skipped, name, f"is not a time in {zone}: the clocks skipped it")
            unplaced = (first > last) & np.isnan(before)
            later, certain = zones.second_pass(base + wall, unplaced)
            if not certain:  # a stay that ends after that hour most likely began in its second pass
                latest = np.where(unplaced, base + np.fmax.reduce(walls), np.nan)
                ends_after = np.equal(*zones.local_offsets(latest, zone))
                later |= ends_after & (np.fmin.reduce(walls) == wall)
                table.note(
                    f"{unplaced.sum():,} rows fall in the hour that the clocks repeated, and the "
                    "file's order does not place them, so some may be an hour early."
                )
            later |= wall - first < before
            instant = np.where(local, wall - np.where(later, last, first), instant)
        instants.append(instant)
        before = np.where(np.isnan(instant), before, instant)
    return zone, instants
