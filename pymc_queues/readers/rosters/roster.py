"""Reads a roster: shifts by name, or headcounts."""

import re
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from pymc_queues.arguments.aliases import Duration, TimeZone
from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.logs import spells, timestamps
from pymc_queues.logs.clock import DAY, SECONDS, unit_name
from pymc_queues.logs.labels import printable
from pymc_queues.logs.roster import Roster
from pymc_queues.messages import Argument, Message
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import Timeline, read_times
from pymc_queues.readers.rosters import asterisk, grids
from pymc_queues.readers.rosters.clocks import rewrite_clocks
from pymc_queues.readers.rosters.columns import ROLES, agent_names, find_columns, off_duty_rows
from pymc_queues.readers.rosters.spells import on_duty, one_row_for_each_span
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.opening import each_source, read_table
from pymc_queues.readers.tables.sources import Source
from pymc_queues.readers.tables.table import Table, columns_argument

_HOUR = 3600
_LONGEST_NIGHT = 14 * _HOUR  # 17:00 to 09:00 more likely has its start and end swapped


def read_roster(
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
) -> Roster:
    """Read who is on duty, from rows of (agent, start, end) or of (start, end, agents).

    Times are timestamps, clock times beside a date, or plain numbers for an undated log. A clock
    time before the start ends a night shift, of up to 14 hours. It also reads grids of names by
    dates, split shifts, lunches, activities that are off duty, and Asterisk's queue_log. Of a
    plan's workbook, it reads the rota.

    Parameters
    ----------
    source : path, open file, DataFrame, list of those, or list of records
        Delimited text, Excel, Parquet or JSON, compressed or not.
    time_unit : {"ms", "s", "min", "h", "d"}, optional
        The unit of plain numbers. By default they are in the log's.
    columns : dict, optional
        The file's name for any of "agent", "start", "end", "agents", "date", "end_date",
        "length" and "activity". None ignores a column that would be detected.
    length : str, timedelta or float, optional
        How long each row lasts, such as "30min", in a file with no ends. For headcounts it is by
        default the step between the starts.
    time_zone : str, optional
        The zone of the roster's clock. Without one, it is the log's local clock.
    invalid, dayfirst, decimal, encoding
        As for `read_log`.

    Returns
    -------
    Roster
        Its `notes` and `dropped` say how the file was read.

    Examples
    --------
    >>> import io
    >>> text = "Date;Name;From;To\\n14.03.2024;Ada;09:00;17:00\\n14.03.2024;Ben;22:00;06:00"
    >>> read_roster(io.StringIO(text)).to_frame()
      agent               start                 end
    0   Ada 2024-03-14 09:00:00 2024-03-14 17:00:00
    1   Ben 2024-03-14 22:00:00 2024-03-15 06:00:00
    """
    options = {"invalid": invalid, "dayfirst": dayfirst, "time_zone": time_zone}
    options |= {"decimal": decimal, "encoding": encoding}
    read = [read_one(x, time_unit, columns, length=length, **options) for x in each_source(source)]
    return _joined(read) if read[1:] else read[0][0]


def read_one(
    source: Source,
    time_unit: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    *,
    length: Duration | None = None,
    **options: Any,
) -> tuple[Roster, Table]:
    """One file's roster, and its table. The `options` are those of `read_table`."""
    unit, table = unit_name(time_unit), read_table(source, ROLES, columns, sheet="Rota", **options)
    named = table.assign(ROLES, columns)
    if events := asterisk.queue_log_columns(table):
        table = asterisk.as_shifts(table, events)
    elif grid := grids.as_rows(table, named.get("agent"), bool(named.keys() & {"start", "end"})):
        table, columns = grid, {}
    found = find_columns(table, columns or {})
    table, source_row, is_break = one_row_for_each_span(table, found)
    rewrite_clocks(table, found, source_row)
    table.roles = found | table.roles
    agent, count = _read_staff(table, found)
    timeline = _after_first_span(_read_shifts(table, found, unit, length), source_row)
    is_off = is_break | (by_activity := off_duty_rows(table, found))
    if not by_activity.any():  # otherwise a shift may be listed beside its parts
        _reject_overlaps(table, found, timeline, np.where(is_off, np.array(None), agent))
    _note_anomalies(table, found, timeline, agent, count, ~is_off)
    person = np.where(pd.isna(agent), -1 - source_row, spells.agent_codes(agent))
    table.skip(is_off & ~np.isin(person, person[table.used & ~is_off]), "not on duty")
    table.require_rows()
    timeline = timeline.in_unit(unit) if timeline.origin is None else timeline
    rows = np.flatnonzero(table.used)
    start, end = (times[rows] for times in timeline.times)
    if is_off.any():
        own, start, end = on_duty(person[rows], start, end, is_off[rows])
        rows = rows[own]
    if timeline.origin is None:
        roster = Roster(start, end, agent[rows], count[rows], time_unit=timeline.unit)
    else:
        opens, closes = (timestamps.after(timeline.origin, times) for times in (start, end))
        roster = Roster(opens, closes, agent[rows], count[rows])
    roster.dropped, roster.notes = table.dropped, tuple(table.notes)
    return roster, table


def _after_first_span(timeline: Timeline, source_row: Integers) -> Timeline:
    """The lunch or the second half of a night shift has that shift's date, but follows midnight."""
    start = timeline.times[0]
    later = start < pd.Series(start).groupby(source_row).transform("first").to_numpy()
    days = DAY * (later & (not timeline.plain))
    return timeline._replace(times=[times + days for times in timeline.times])


def _joined(read: list[tuple[Roster, Table]]) -> Roster:
    """A named spell that several files have counts once."""
    rosters, names = [roster for roster, _ in read], [table.name for _, table in read]
    parts = [
        pd.DataFrame({"start": x._start, "end": x._end, "agent": x._agent, "agents": x._count})
        for x in rosters
    ]
    clocks = [(getattr(x._start, "tz", None) is None, x._dated, x._unit) for x in rosters]
    if other := next((name for name, x in zip(names, clocks, strict=True) if x != clocks[0]), ""):
        raise ValueError(
            f"{names[0]} and {other} differ in their dates, unit or time zone. Write their times "
            "alike, or pass " + Message(Argument("time_zone"), ".")
        )
    if not clocks[0][0]:
        zone = rosters[0]._start.tz
        parts = [x.assign(**{n: x[n].dt.tz_convert(zone) for n in ("start", "end")}) for x in parts]
    frame = pd.concat(parts, ignore_index=True)
    repeats = frame.duplicated() & frame["agent"].notna()
    start, end, agent, count = (column for _, column in frame[~repeats].items())
    unit = None if rosters[0]._dated else rosters[0]._unit
    roster = Roster(start, end, agent.to_numpy(object), count, time_unit=unit)
    pairs = list(zip(rosters, names, strict=True))
    roster.dropped = pd.concat([x.dropped.assign(file=n) for x, n in pairs], ignore_index=True)
    notes = [f"{name}: " + note for x, name in pairs for note in x.notes]
    notes += [f"{repeats.sum():,} spells repeat another file's, and count once."] * int(
        repeats.any()
    )
    roster.notes = tuple(notes)
    return roster


def _read_staff(table: Table, found: Mapping[str, str]) -> tuple[Labels, Floats]:
    """The name, or None, and the number of agents in each row."""
    agent, count = np.full(len(table), None), np.ones(len(table))
    if "agent" in found:
        agent = agent_names(table, found["agent"])
    if "agents" not in found:
        return agent, count
    name, named = found["agents"], pd.notna(agent)
    count = values.numbers(table, name)
    count = np.where(named & np.isnan(count), 1, count)
    whole = (count >= 0) & (count <= 1e6) & (count == np.round(count))
    either = Message.joined(" or ", [columns_argument(agent=None), columns_argument(agents=None)])
    table.reject(
        named & (count != 1),
        lambda i: f"{table.cell(found['agent'], i)} is one agent, but has {table.cell(name, i)}",
        either + " ignores either",
    )
    table.reject_cells(~whole, name, "is not a whole number of agents")
    return agent, count


def _read_shifts(
    table: Table, found: Mapping[str, str], unit: str | None, length: Duration | None
) -> Timeline:
    """The start and end of each row: in seconds, or as plain numbers in their own unit."""
    names = [found[role] for role in ("start", "end") if role in found]
    dates = [found.get("date"), found.get("end_date")]
    timeline = read_times(table, names, dates, longest_night=_LONGEST_NIGHT)
    for name, times in zip(names, timeline.times, strict=True):
        table.reject_cells(np.isnan(times), name, "is missing")
    table.require_rows()
    if timeline.origin is None and "date" in found:
        row = int(np.argmax(table.used))
        raise table.error(
            f"{table.cell(found['date'], row)} and {table.cell(names[0], row)} are not a date and "
            "a time of day. Write them like 2024-03-14 and 09:30, or pass ",
            Message(columns_argument(date=None), "."),
            row=row,
        )
    timeline = timeline._replace(unit=timeline.unit or unit)
    start = timeline.times[0]
    if "end" not in found:
        end = np.round(start + _lengths(table, found, timeline, length), 9)
        return timeline._replace(times=[start, end])
    if length is not None:
        raise table.error(f'"{printable(names[1])}" gives the ends, so leave out length=.')
    end, clock = timeline.times[1], values.matches(table.text(names[1]), r"^\d\d?:\d\d")

    def backward(row: int) -> str:
        cells = [table.cell(name, row) for name in names]
        fault = "before" if end[row] < start[row] else "as"
        advice = "a night shift ends on the next date"
        if clock[row]:
            advice = (
                f"past midnight, a shift of over {_LONGEST_NIGHT // _HOUR} hours needs an end date"
            )
        return f"the shift ends {fault} it starts: {cells[1]}, {cells[0]} ({advice})"

    table.reject((end < start) | clock & (end == start), backward)
    if not timeline.plain and "agent" not in found:
        for short in (1, 60):  # 09:00 to 09:29, or to 09:29:59, is half an hour
            if not ((end + short) % 300)[table.used].any() and not (start % 300)[table.used].any():
                return timeline._replace(times=[start, end + short])
    return timeline


def _lengths(
    table: Table, found: Mapping[str, str], timeline: Timeline, length: Duration | None
) -> Floats | float:
    """The length of each row's period on duty, in a file with no end times."""
    if length is not None:
        if not (given := timestamps.as_length("length", length, timeline.unit, not timeline.plain)):
            raise ValueError(f'length is {length!r}, but must be above 0, such as "30min".')
        return given
    if "length" in found:
        name = found["length"]
        own = {"hours": "h", "minutes": "min"}.get(normalize(name))
        lengths, unit = values.durations(table, name, own, short="h:mm")
        table.reject_cells(~(lengths > 0), name, "is no length of time")
        if unit is None and not timeline.plain:
            raise table.error(
                f'the unit of "{printable(name)}" is not known. Put it in the name, as in '
                f'"{printable(name)} (h)" or "{printable(name)} (min)".'
            )
        if unit is not None and timeline.unit is None:
            raise values.unknown_unit(table, found["start"])
        return (
            lengths * SECONDS[unit] / SECONDS[timeline.unit] if unit and timeline.unit else lengths
        )
    if "agent" in found or "agents" not in found:
        table.require(found, *(role for role in ("agent",) if role in found), "start", "end")
    return _step(table, found["start"], timeline)


def _step(table: Table, name: str, timeline: Timeline) -> float:
    """The length of the intervals whose starts the rows give."""
    start, rows = timeline.times[0], np.flatnonzero(table.used)
    first = np.arange(len(table))
    first[rows] = pd.Series(rows).groupby(start[rows]).transform("first")
    table.reject(
        first < np.arange(len(table)),
        lambda row: f"{table.cell(name, row)} repeats {table.where(first[row])}",
        "rows add up if you pass length=; "
        + Message("if the clocks went back, pass ", Argument("time_zone")),
    )
    steps = np.round(np.diff(np.unique(start[table.used])), 9)
    if not timeline.plain and (steps < 6 * _HOUR).any():
        steps = steps[steps < 6 * _HOUR]  # the others are nights
    if not len(steps) or np.mean(steps == steps.min()) <= 0.5:
        raise table.error(
            f'the starts in "{printable(name)}" are not evenly spaced, so they do not show how '
            'long a row lasts. Add a column "end", or pass length=, such as "30min".'
        )
    step = float(steps.min())
    stated = f"{step:g}" if timeline.plain else f"{step / 60:g} minutes"
    table.note(f"Each row was taken to last {stated}. If not so, pass length=.")
    if gaps := int((steps > step).sum()):
        table.note(f"Nobody is on duty in {gaps:,} gap{'s' * (gaps > 1)} between the rows.")
    return step


def _reject_overlaps(
    table: Table, found: Mapping[str, str], timeline: Timeline, agent: Labels
) -> None:
    start, end = timeline.times
    overlapped = spells.clashes(start, end, np.where(table.used, spells.agent_codes(agent), -1))
    table.reject(
        overlapped >= 0,
        lambda row: (
            f"{printable(agent[row])} is on two shifts at once: {table.cell(found['start'], row)} "
            f"is before the end of the shift on {table.where(overlapped[row])}"
        ),
    )


def _note_anomalies(
    table: Table,
    found: Mapping[str, str],
    timeline: Timeline,
    agent: Labels,
    count: Floats,
    is_on: Mask,
) -> None:
    """Note the rows that are accepted as written, but may be mistakes."""
    (start, end), unnamed = timeline.times, pd.isna(agent)
    cells = pd.DataFrame({"start": start, "end": end, "count": count, "used": table.used & unnamed})
    anomalies = {
        "no name, read as one more agent": unnamed & ("agent" in found and "agents" not in found),
        "a shift of over 24 hours": ~unnamed & (end - start > 24 * _HOUR) & (not timeline.plain),
        "the same headcount and times as another, added to it": (
            unnamed & cells.duplicated().to_numpy() & ("agents" in found)
        ),
    }
    for anomaly, mask in anomalies.items():
        if len(rows := np.flatnonzero(mask & table.used & is_on)):
            have = "rows have" if len(rows) > 1 else "row has"
            table.note(f"{len(rows):,} {have} {anomaly}; see {table.where(rows[0])}.")
    for name in set(table.names) - set(table.roles.values()):
        if re.search("lunch|break|meal", normalize(name)) and table.sample(name):
            table.doubt(
                f'"{printable(name)}" does not say when the break is, so that time counts as on '
                "duty. Give its start and end."
            )
