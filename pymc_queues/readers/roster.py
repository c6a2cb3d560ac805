"""Reads a roster: shifts by name, or headcounts."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from pymc_queues.arguments.aliases import Duration, TimeZone
from pymc_queues.arrays import Floats, Labels
from pymc_queues.logs import spells, timestamps
from pymc_queues.logs.clock import SECONDS, unit_name
from pymc_queues.logs.labels import printable
from pymc_queues.logs.roster import Roster
from pymc_queues.messages import Argument, Message
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.labels import labels
from pymc_queues.readers.cells.times import Timeline, read_times
from pymc_queues.readers.roster_columns import ROLES, find_columns
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.opening import read_table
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
    time before the start ends a night shift, of up to 14 hours.

    Parameters
    ----------
    source : path, open file, DataFrame or list of records
        Delimited text, Excel, Parquet or JSON, compressed or not.
    time_unit : {"ms", "s", "min", "h", "d"}, optional
        The unit of plain numbers. By default they are in the log's.
    columns : dict, optional
        The file's name for any of "agent", "start", "end", "agents", "date", "end_date" and
        "length". None ignores a column that would be detected.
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
    unit = unit_name(time_unit)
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
    found = find_columns(table, columns or {})
    agent, count = _read_staff(table, found)
    timeline = _read_shifts(table, found, unit, length)
    _reject_overlaps(table, found, timeline, agent)
    table.require_rows()
    _note_anomalies(table, found, timeline, agent, count)
    rows = table.used
    if timeline.origin is None:
        timeline = timeline.in_unit(unit)
        start, end = (times[rows] for times in timeline.times)
        roster = Roster(start, end, agent[rows], count[rows], time_unit=timeline.unit)
    else:
        opens, closes = (timestamps.after(timeline.origin, times[rows]) for times in timeline.times)
        roster = Roster(opens, closes, agent[rows], count[rows])
    roster.dropped, roster.notes = table.dropped, tuple(table.notes)
    return roster


def _read_staff(table: Table, found: Mapping[str, str]) -> tuple[Labels, Floats]:
    """The name, or None, and the number of agents in each row."""
    agent, count = np.full(len(table), None), np.ones(len(table))
    if "agent" in found:
        agent = labels(table, found["agent"]).astype(object)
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
    table: Table, found: Mapping[str, str], timeline: Timeline, agent: Labels, count: Floats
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
        if len(rows := np.flatnonzero(mask & table.used)):
            have = "rows have" if len(rows) > 1 else "row has"
            table.note(f"{len(rows):,} {have} {anomaly}; see {table.where(rows[0])}.")
