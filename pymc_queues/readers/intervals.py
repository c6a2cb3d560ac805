"""Reads a report of calls by interval."""

import datetime
import warnings
from collections.abc import Mapping
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from pymc_queues.arguments.aliases import Duration, TimeZone
from pymc_queues.logs.clock import DAY, SECONDS, Clock, unit_name
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.windows import Floats
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import Timeline, read_times
from pymc_queues.readers.tables.sources import Source
from pymc_queues.readers.tables.table import Table, read_table


def _counts(stems: str) -> tuple[str, ...]:
    spelled = product(
        stems.split(), ("", "calls", "contacts", "total", "n"), ("", "calls", "count")
    )
    return tuple(f"{before}{stem}{after}" for stem, before, after in spelled)


def _means(stems: str) -> tuple[str, ...]:
    spelled = product(("mean", "average", "avg", ""), stems.split(), ("time", "", "duration"))
    return tuple("".join(parts) for parts in spelled)


ROLES = {
    "start": (
        *("start", "intervalstart", "startinterval", "starttime", "intervalstarttime", "interval"),
        *("periodstart", "period", "halfhour", "from", "timestamp", "datetime", "time", "slot"),
    ),
    "offered": (*_counts("offered queued received incoming presented"), "calls", "arrivals", "nco"),
    "answered": (*_counts("answered handled served"), "acdcalls", "nch"),
    "abandoned": _counts("abandoned abandons abandon aban lost missed"),
    "handling": ("aht", *_means("handling handle service talk acd")),
    "wait": (*_means("wait waiting queue delay speedofanswer speedans queueanswer"), "asa"),
    "agents": ("agents", "servers", "staff", "staffed", "agentsstaffed", "agentsonline", "fte"),
    "length": ("length", "intervallength", "duration", "intervalduration", "minutes"),
    "end": ("end", "intervalend", "endinterval", "endtime", "periodend", "to"),
    "date": ("date", "day"),
}
TIME = r"\d\d?:\d\d(?::\d\d)?(?: ?[aApP][mM])?"
# With seconds and no spaces, what follows a dash is an offset from UTC.
RANGE = rf"^((?:.* )?\d\d?:\d\d|{TIME}|.*{TIME} ) ?(?:-|–|to) ?({TIME})$"
TOLERANCE = 1e-6


def read_intervals(
    source: Source,
    time_unit: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    *,
    length: Duration | None = None,
    invalid: Literal["raise", "drop"] = "raise",
    dayfirst: bool | None = None,
    time_zone: TimeZone | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> IntervalReport:
    """Read a report with one row for each interval, such as each half hour.

    A repeated or overlapping interval is a faulty row. A missing one gets a warning, and is left
    out rather than counted as having no calls.

    Parameters
    ----------
    source : path, open file or DataFrame
    time_unit : {"ms", "s", "min", "h", "d"}, optional
        The unit of the report; by default minutes. Beside dates or clock times, mean times are
        read as seconds or h:mm:ss, unless their column's name states a unit.
    columns : dict, optional
        The file's name for any of "start", "offered", "answered", "abandoned", "handling",
        "wait", "agents", "length", "end" and "date".
    length : str, timedelta or float, optional
        The length of every interval, such as "30min". By default it comes from a "length" or
        "end" column, or else is the commonest step between starts.
    invalid, dayfirst, time_zone, decimal, encoding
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
    time_unit = unit_name(time_unit)
    table = read_table(
        source,
        ROLES,
        columns,
        invalid=invalid,
        encoding=encoding,
        decimal=decimal,
        dayfirst=dayfirst,
        time_zone=time_zone,
    )
    found = table.assign(ROLES, columns)
    if "start" not in found and "date" in found:
        found["start"] = found.pop("date")
    outcome = "abandoned" if "answered" not in found and "abandoned" in found else "answered"
    table.require(found, "start", "offered", outcome, "handling")
    _split_ranges(table, found)
    names = [found[role] for role in ("start", "end") if role in found]
    read = read_times(table, names, [found.get("date")])
    timeline = read.in_unit(time_unit)
    table.reject(np.isnan(read.times[0]), lambda row: f"{table.cell(names[0], row)} is missing")
    counts = _read_counts(table, found)
    means = _read_means(table, found, counts, read.unit, timeline.unit)
    agents = values.numbers(table, found["agents"]) if "agents" in found else None
    if agents is not None:
        table.reject(agents < 0, lambda row: f"{table.cell(found['agents'], row)} is negative")
    table.require_rows()
    start, lengths = timeline.times[0], _lengths(table, found, timeline, length)
    rows = _without_overlaps(table, timeline, lengths)
    missing = _missing(timeline, start[rows], lengths[rows])
    if missing:
        warnings.warn(
            f"{table.name}: {len(missing):,} missing interval(s), left out: "
            f"{', '.join(missing[:10])}{', ...' * (len(missing) > 10)}. If they had no calls, "
            "add rows of zeros.",
            stacklevel=2,
        )
    offered, answered, abandoned = (count[rows].astype(np.int64) for count in counts)
    return IntervalReport(
        start[rows],
        lengths[rows],
        offered,
        answered,
        abandoned,
        handling=means[0][rows],
        wait=means[1][rows],
        agents=None if agents is None else agents[rows],
        time_unit=timeline.unit,
        origin=timeline.origin,
        missing=missing,
        dropped=table.dropped,
        notes=tuple(table.notes),
    )


def is_interval_report(
    source: Source, columns: Mapping[str, str | None] | None, encoding: str | None
) -> bool:
    """Whether a table counts calls. A log of single calls may have the same names, over times."""
    if {"offered", "answered", "abandoned"} & set(columns or ()) and set(columns or ()) <= set(
        ROLES
    ):
        return True
    try:
        table = read_table(source, ROLES, invalid="drop", encoding=encoding)
        found = table.assign(ROLES)
    except ValueError:  # the reader of logs says why
        return False
    outcome = found.get("answered") or found.get("abandoned")
    if not (outcome and "offered" in found and found.keys() & {"start", "date"}):
        return False
    counts = pd.DataFrame({name: table.text(name)[:1000] for name in (found["offered"], outcome)})
    counts = counts.apply(lambda cells: cells.str.replace(r"[.,]0{1,2}$|[\s,.']", "", regex=True))
    offered, outcomes = counts.apply(pd.to_numeric, errors="coerce").dropna().to_numpy().T
    # A call is answered after it is offered, so times would rise where counts do not.
    return (
        len(offered) > len(counts) / 2 and np.mean(outcomes > offered) < 0.3 and offered.max() < 1e6
    )


def _split_ranges(table: Table, found: dict[str, str]) -> None:
    """Make two columns of cells such as "09:00-09:30"."""
    text = table.text(found["start"])
    ranged = values.matches(text, RANGE)
    if table.native(found["start"]) is None and ranged.any():
        table.put(found["start"], pc.replace_substring_regex(text, RANGE, r"\1"))
        if "end" not in found and ranged[table.used].all():
            found["end"] = f"end of {found['start']}"
            table.put(found["end"], pc.replace_substring_regex(text, RANGE, r"\2"))


def _read_counts(table: Table, found: Mapping[str, str]) -> list[Floats]:
    """Offered, answered and abandoned. They need not add up, as calls cross intervals."""
    offered, answered, abandoned = (
        values.counts(table, found[role]) if role in found else np.full(len(table), np.nan)
        for role in ("offered", "answered", "abandoned")
    )
    unknown = np.isnan(offered) | np.isnan(answered) & np.isnan(abandoned) & (offered > 0)
    table.reject(unknown, "a count of calls is missing")
    answered = np.where(np.isnan(answered), np.fmax(offered - abandoned, 0), answered)
    return [
        offered,
        answered,
        np.where(np.isnan(abandoned), np.fmax(offered - answered, 0), abandoned),
    ]


def _read_means(
    table: Table, found: Mapping[str, str], counts: list[Floats], own: str | None, unit: str | None
) -> list[Floats]:
    means = []
    for role, calls in (("handling", counts[1]), ("wait", sum(counts))):
        mean = np.full(len(table), np.nan)
        if role in found:
            mean, stated = values.durations(table, found[role], own or unit)
            if stated and not unit:
                raise table.error(f'the unit of "{found["start"]}" is not known. Pass time_unit=.')
            mean = mean * SECONDS[stated] / SECONDS[unit] if stated and unit else mean
        else:
            table.notes.append(f"The report has no column for the mean {role}.")
        means.append(np.where(calls > 0, mean, np.nan))  # a mean of no calls is printed as 0
    means[0][means[0] == 0] = np.nan
    return means


def _lengths(
    table: Table, found: Mapping[str, str], timeline: Timeline, length: Duration | None
) -> Floats:
    start, scale = timeline.times[0], SECONDS[timeline.unit or "s"]
    steps, often = np.unique(np.round(np.diff(np.unique(start[table.used])), 9), return_counts=True)
    step = steps[np.argmax(often)] if len(steps) else np.nan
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
    table.reject(~(lengths > 0), "the interval has no length")
    table.require_rows()
    return lengths


def _given_length(length: Duration, unit: str | None) -> float:
    try:
        if isinstance(length, str | datetime.timedelta | np.timedelta64) and unit is not None:
            value = pd.Timedelta(length).total_seconds() / SECONDS[unit]
        else:
            value = float(length)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        value = np.nan
    if not TOLERANCE < value < np.inf:
        raise ValueError(f'length is {length!r}, but must be like "30min", or a number above 0.')
    return value


def _name(timeline: Timeline, time: float) -> str:
    if timeline.plain or timeline.unit is None:
        return f"{time:g}"
    origin = pd.Timestamp(0) if timeline.origin is None else timeline.origin
    moment = origin + pd.Timedelta(seconds=round(time * SECONDS[timeline.unit]))
    return f"{moment:%H:%M}" if timeline.origin is None else f"{moment:%Y-%m-%d %H:%M}"


def _without_overlaps(table: Table, timeline: Timeline, lengths: Floats) -> NDArray[np.int64]:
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
        where = f"{table.place} {table.lines[other]}"
        fault = f"overlaps the one at {_name(timeline, start[other])} on {where}"
        if start[row] == start[other]:
            fault = f"repeats {where} (keep to one queue; if clocks went back, pass time_zone=)"
        return f"the interval at {_name(timeline, start[row])} {fault}"

    table.reject(clash >= 0, reason)
    return rows[clash[rows] < 0]


def _missing(timeline: Timeline, start: Floats, lengths: Floats) -> tuple[str, ...]:
    """The intervals in gaps, but for nights and for breaks that every day has."""
    ends = start + lengths
    gaps = np.flatnonzero(start[1:] > ends[:-1] + TOLERANCE)
    clock = Clock(timeline.unit or "s", timeline.origin)
    day = np.zeros(len(start)) if timeline.plain else clock.day(start)
    counts = np.ceil((start[gaps + 1] - ends[gaps]) / lengths[gaps] - TOLERANCE).clip(max=1000)
    counts[(day[gaps] != day[gaps + 1]) & (counts > 2)] = 0
    slots = np.concatenate(
        [[], *(ends[g] + lengths[g] * np.arange(n) for g, n in zip(gaps, counts, strict=True))]
    )
    if day[0] != day[-1]:
        slots = slots[np.isin(clock.wall(slots) % DAY, clock.wall(start) % DAY)]
    return tuple(_name(timeline, time) for time in slots)
