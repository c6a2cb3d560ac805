"""Reads a report of calls by interval."""

import re
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from pymc_queues.arguments.aliases import Duration, TimeZone
from pymc_queues.arrays import Floats, Integers
from pymc_queues.logs.clock import DAY, SECONDS, Clock, unit_name
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.timestamps import as_length
from pymc_queues.messages import Argument, DataWarning, Message, warn
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.midnight import doubt_utc
from pymc_queues.readers.cells.times import Timeline, read_times
from pymc_queues.readers.intervals.columns import ROLES, find_columns, has_call_counts
from pymc_queues.readers.intervals.figures import add_up_queues, read_figures, skip_totals
from pymc_queues.readers.layouts import selection
from pymc_queues.readers.tables.opening import read_table
from pymc_queues.readers.tables.sources import Source
from pymc_queues.readers.tables.table import Table, columns_argument

TOLERANCE = 1e-6
_MAX_MISSING = 100_000


def read_intervals(
    source: Source,
    time_unit: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    *,
    where: selection.Where | None = None,
    length: Duration | None = None,
    invalid: Literal["raise", "drop"] = "raise",
    dayfirst: bool | None = None,
    time_zone: TimeZone | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    duration_unit: str | None = None,
) -> IntervalReport:
    """Read a report with one row for each interval, such as each half hour or each day.

    The start of each interval and its calls offered are enough.
    Several queues are added up. Within one, a repeated or overlapping interval is a faulty row. A
    missing one gets a warning, and is left out rather than counted as having no calls.

    Parameters
    ----------
    source : path, open file or DataFrame
    time_unit : {"ms", "s", "min", "h", "d"}, optional
        The unit of the report; by default minutes. Beside dates or clock times, mean times are
        read as seconds or h:mm:ss, unless their column's name states a unit.
    columns : dict, optional
        The file's name for any of "start", "offered", "answered", "abandoned", "abandon_rate",
        "answer_rate", "outbound", "handling", "total_handling", "talk", "hold", "wrap_up", "wait",
        "time_to_abandon", "service_level", "agents", "length", "end", "date", "group" and
        "channel".
    where : dict, optional
        The rows to read, such as ``{"Queue": "Billing"}``.
    length : str, timedelta or float, optional
        The length of every interval, such as "30min". By default it comes from a "length" or
        "end" column, or else is the commonest step between starts.
    invalid, dayfirst, time_zone, decimal, encoding, duration_unit
        As for `read_log`.

    Examples
    --------
    >>> import io
    >>> text = '''Interval,Offered,Answered,Abandoned,AHT,Average wait
    ... 2024-03-14 09:00,52,48,4,0:03:00,30
    ... 2024-03-14 09:30,61,55,6,0:03:30,45'''
    >>> read_intervals(io.StringIO(text)).to_frame()
       start  length  offered  answered  abandoned  handling  wait
    0  540.0    30.0       52        48          4       3.0  0.50
    1  570.0    30.0       61        55          6       3.5  0.75
    """
    report, table = read_report(
        source,
        time_unit,
        columns,
        where=where,
        length=length,
        invalid=invalid,
        encoding=encoding,
        decimal=decimal,
        dayfirst=dayfirst,
        time_zone=time_zone,
        duration_unit=duration_unit,
    )
    if doubts := table.doubts + missing_note(report):
        warn(f"{table.name}: " + Message.joined(" ", doubts), DataWarning)
    return report


def missing_note(report: IntervalReport) -> list[str]:
    missing = report.missing
    listed = f"{', '.join(missing[:10])}{', ...' * (len(missing) > 10)}"
    note = f"{len(missing):,} missing interval(s), left out: {listed}."
    return [f"{note} If they had no calls, add rows of zeros."] * bool(missing)


def read_report(
    source: Source,
    time_unit: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    *,
    where: selection.Where | None = None,
    length: Duration | None = None,
    **options: Any,
) -> tuple[IntervalReport, Table]:
    """`read_intervals`, with no warning. The `options` are those of `read_table`."""
    time_unit = unit_name(time_unit)
    table = read_table(source, ROLES, columns, **options)
    table.roles = dict(found := find_columns(table, columns or {}))
    selection.keep_chosen(table, choices := selection.choices_in(table, where))
    selection.skip_other_traffic(table, {r: found[r] for r in found.keys() & {"channel"}}, choices)
    skip_totals(table, found)
    names = [found[role] for role in ("start", "end") if role in found]
    read = read_times(table, names, [found.get("date")])
    timeline = read.in_unit(time_unit)
    table.reject_cells(np.isnan(read.times[0]), names[0], "is missing")
    figures = read_figures(table, found, read.unit, timeline.unit)
    table.require_rows()
    start, lengths = timeline.times[0], _lengths(table, found, timeline, length)
    add_up_queues(table, found, start, figures)
    rows = _without_overlaps(table, timeline, lengths)
    kept = {name: column.to_numpy()[rows] for name, column in figures.items()}
    for name in ("offered", "answered", "abandoned"):
        kept[name] = kept[name].astype(np.int64)
    _doubt_totals(table, kept["offered"].sum(), kept["answered"].sum(), kept["abandoned"].sum())
    doubt_utc(table, timeline._replace(times=[start[rows]]), kept["offered"])
    report = IntervalReport(
        start[rows],
        lengths[rows],
        **kept,
        time_unit=timeline.unit,
        origin=timeline.origin,
        missing=_missing(timeline, start[rows], lengths[rows]),
        dropped=table.dropped,
        notes=tuple(table.notes),
        within=_threshold(found.get("service_level", ""), timeline.unit),
    )
    return report, table


def _threshold(name: str, unit: str | None) -> float | None:
    """That of a column like "Service level 30 s", "SL 80/20" or "Service level (2 min)"."""
    stated = re.findall(r"(?<![\d.])(\d+)(?![\d.]|\s*[%/])\s*(min)?", name, re.IGNORECASE)
    if unit is None or len(stated) != 1 or (int(stated[0][0]) < 5 and not stated[0][1]):
        return None
    return int(stated[0][0]) * (60 if stated[0][1] else 1) / SECONDS[unit]


def _doubt_totals(table: Table, offered: int, answered: int, abandoned: int) -> None:
    if offered >= 50 and abandoned > 0.9 * offered:
        table.doubt("Nearly every call abandoned. Check which column counts those answered.")
    elif answered + abandoned > 1.2 * offered + 20:
        table.doubt(
            f"{answered + abandoned:,} calls were answered or abandoned, but only {offered:,} "
            "offered. Check that those answered leave out outbound calls."
        )


def is_interval_report(
    source: Source, columns: Mapping[str, str | None] | None, encoding: str | None
) -> bool:
    """Whether a file is for `read_intervals` rather than for `read_log`."""
    given = set(columns or ())
    if given & {"offered", "answered", "abandoned", "abandon_rate"} and given <= set(ROLES):
        return True
    try:
        return has_call_counts(read_table(source, ROLES, invalid="drop", encoding=encoding))
    except ValueError:  # read_log will report the cause
        return False


def _lengths(
    table: Table, found: Mapping[str, str], timeline: Timeline, length: Duration | None
) -> Floats:
    start, scale = timeline.times[0], SECONDS[timeline.unit or "s"]
    gaps = np.round(np.diff(np.unique(start[table.used])), 9)
    steps, counts = np.unique(gaps, return_counts=True)
    step = steps[np.argmax(counts)] if len(steps) else np.nan
    if length is not None:
        lengths = np.full(len(table), _given_length(length, timeline.unit))
    elif "length" in found:
        lengths, unit = values.durations(table, found["length"], None, short="h:mm")
        if unit is None and not timeline.plain:  # 30, 1800 and 0.5 all occur for half an hour
            usual = np.median(np.nan_to_num(lengths[table.used]))
            fits = (u for u in ("s", "h") if np.isclose(usual * SECONDS[u], step * scale))
            unit = next(fits, "min")
        lengths = lengths * SECONDS[unit] / scale if unit and timeline.unit else lengths
    elif "end" in found:
        lengths = timeline.times[1] - start
        if not timeline.plain:  # 09:00 to 09:29, or to 09:29:59, is half an hour
            short = (step - lengths) * scale
            lengths = np.where(np.isclose(short, 1) | np.isclose(short, 60), step, lengths)
    elif np.isnan(step):
        raise table.error('one interval does not show its length. Pass length=, such as "30min".')
    else:
        lengths = np.full(len(table), step)
        if not timeline.plain and np.isclose(step * scale, DAY):
            lengths = _whole_days(timeline)
    table.reject(~(lengths > 0), "the interval has no length")
    table.require_rows()
    return lengths


def _whole_days(timeline: Timeline) -> Floats:
    """The length of each row's day, which is 23 or 25 hours when the clocks change."""
    clock, start = Clock(timeline.unit or "s", timeline.origin), np.nan_to_num(timeline.times[0])
    day = clock.day(start)
    return clock.at(day + 1) - clock.at(day)


def _given_length(length: Duration, unit: str | None) -> float:
    # A number is in the report's unit, but text such as "30" could be in any.
    value = as_length("length", length, unit, dated=isinstance(length, str) and unit is not None)
    if value <= TOLERANCE:
        raise ValueError(f'length is {length!r}, but must be like "30min", or a number above 0.')
    return value


def _format_time(timeline: Timeline, time: float) -> str:
    if timeline.plain or timeline.unit is None:
        return f"{time:g}"
    origin = pd.Timestamp(0) if timeline.origin is None else timeline.origin
    timestamp = origin + pd.Timedelta(seconds=round(time * SECONDS[timeline.unit]))
    return f"{timestamp:%H:%M}" if timeline.origin is None else f"{timestamp:%Y-%m-%d %H:%M}"


def _without_overlaps(table: Table, timeline: Timeline, lengths: Floats) -> Integers:
    """The rows in order of time, less each that begins before an earlier one ends."""
    start, rows = timeline.times[0], np.flatnonzero(table.used)
    rows = rows[np.argsort(start[rows], kind="stable")]
    clash, last = np.full(len(table), -1), rows[0]
    for row in rows[1:]:
        if start[row] < start[last] + lengths[last] - TOLERANCE:
            clash[row] = last
        else:
            last = row

    def reason(row: int) -> str:
        other = clash[row]
        fault = f"overlaps the one at {_format_time(timeline, start[other])} on"
        fault = "repeats" if start[row] == start[other] else fault
        return f"the interval at {_format_time(timeline, start[row])} {fault} {table.where(other)}"

    advice = Message("name a column of queues in ", columns_argument(group="..."))
    advice += Message("; if clocks went back, pass ", Argument("time_zone"))
    table.reject(clash >= 0, reason, lambda row: advice if start[row] == start[clash[row]] else "")
    return rows[clash[rows] < 0]


def _missing(timeline: Timeline, start: Floats, lengths: Floats) -> tuple[str, ...]:
    """The names of the missing intervals, except for nights and breaks that every day has."""
    ends = start + lengths
    gaps = np.flatnonzero(start[1:] > ends[:-1] + TOLERANCE)
    clock = Clock(timeline.unit or "s", timeline.origin)
    day = np.zeros(len(start)) if timeline.plain else clock.day(start)
    counts = np.ceil((start[gaps + 1] - ends[gaps]) / lengths[gaps] - TOLERANCE).clip(max=1000)
    daily = not timeline.plain and np.median(lengths) * SECONDS[clock.unit] == DAY
    counts[(day[gaps] != day[gaps + 1]) & (counts > 2) & (not daily)] = 0
    counts[np.cumsum(counts) > _MAX_MISSING] = 0
    runs = (ends[g] + lengths[g] * np.arange(n) for g, n in zip(gaps, counts, strict=True))
    slots = np.concatenate([[], *runs])
    if daily:  # a weekday that never occurs is a closed day
        slots = slots[np.isin(clock.day(slots) % 7, day % 7)]
    elif day[0] != day[-1]:
        slots = slots[np.isin(clock.wall(slots) % DAY, clock.wall(start) % DAY)]
    return tuple(_format_time(timeline, time) for time in slots)
