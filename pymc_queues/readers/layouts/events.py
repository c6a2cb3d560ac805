"""One row for each event: general event logs, and Asterisk's queue_log."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pymc_queues.logs.windows import Floats
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import Timeline, read_times
from pymc_queues.readers.layouts import names
from pymc_queues.readers.layouts.visits import Found, Visits, check_order, labels
from pymc_queues.readers.tables.table import Table

Integers = NDArray[np.int64]
ARRIVE, START, GIVE_UP, END, OTHER = range(5)


def _kinds(*groups: Iterable[str]) -> dict[str, int]:
    return {word: kind for kind, words in enumerate(groups) for word in words}


ASTERISK = _kinds(
    ["enterqueue"],
    ["connect"],
    ["abandon", "exitwithtimeout", "exitwithkey", "exitempty", "syscompat"],
    ["completeagent", "completecaller", "transfer", "blindtransfer", "attendedtransfer"],
)
GENERAL = ASTERISK | _kinds(
    [*names.ROLES["arrival"], "arrives", "enters", "joins", "queue", "joinqueue", "new"],
    [*names.ROLES["start"], "starts", "serve", "servicestarted", "beginservice", "service"],
    [*names.ROLES["abandoned"], *names.ABANDONED],
    [
        *names.ROLES["end"],
        "ends",
        "departs",
        "leaves",
        "serviceended",
        "servicecomplete",
        "servicecompleted",
        "servicefinished",
        "transferred",
    ],
)
NO_END = "the log never shows this call's end, though it must have ended"


class Events(NamedTuple):
    """An entry for each row of the table."""

    layout: str
    timeline: Timeline
    group: pd.Categorical | None
    server: pd.Categorical | None
    ids: pd.Categorical
    kind: Integers


def is_asterisk(table: Table, found: Found) -> bool:
    return "enterqueue" in values.words(table, found["event"])[0] and "group" in found


def event_column(table: Table, found: Found) -> str | None:
    """The column that names events, which may also be called a status or a type."""
    others = (found[role] for role in ("outcome", "group") if role in found and "id" in found)
    named = (n for n in others if {ARRIVE, END} <= set(map(GENERAL.get, values.words(table, n)[0])))
    return found.get("event") or next(named, None)


def read_events(table: Table, found: Found) -> Events:
    table.require(found, "id", "time", "event")
    asterisk = is_asterisk(table, found)
    kind = _read_kinds(table, found, asterisk)
    timeline = read_times(table, [found["time"]], [found.get("date")])
    check_order(table, timeline, [found["time"]])
    ids = _read_ids(table, found["id"])
    group, server = labels(table, found, "group"), labels(table, found, "server")
    return Events("asterisk" if asterisk else "events", timeline, group, server, ids, kind)


def join_events(table: Table, events: Events) -> Visits:
    """Join each customer's events. One who comes again, or is transferred, is a new customer."""
    layout, timeline, group, server, ids, kind = events
    (time,), key, asterisk = timeline.times, ids.codes.astype(np.int64), layout == "asterisk"
    if asterisk and group is not None:
        # A transferred call keeps its id, and may enter one queue before it left another.
        key = key * (len(group.categories) + 1) + group.codes + 1
    rows = _in_order(np.flatnonzero(table.used), key, time, kind)
    first, start_row, end_row = _join(table, rows, key, time, kind)
    start, end = np.full((2, len(table)), np.nan)
    start[first] = np.append(time, np.nan)[start_row]
    end[first] = np.append(time, np.nan)[end_row]
    if server is not None:
        server[first] = server[np.where(start_row < 0, first, start_row)]
    lost = np.isnan(end[first]) & np.append(key[first][1:] == key[first][:-1], False)[: len(first)]
    if asterisk:
        lost |= np.isnan(end[first]) & _agent_moved_on(first, start, server)
        # A call that was completed was served, even if the line that says so is gone.
        unstarted = (start_row < 0) & (end_row >= 0) & (kind[end_row] == END)
        _skip(
            table, [first[unstarted], end_row[unstarted]], "this call's CONNECT is not in the log"
        )
    _skip(table, [first[lost], start_row[lost]], NO_END)
    timeline = timeline._replace(times=[time, start, end])
    return Visits(layout, timeline, group, server, table.used & (kind == ARRIVE))


def _read_ids(table: Table, name: str) -> pd.Categorical:
    ids, codes = table.distinct(name)
    table.reject(np.asarray(pc.is_in(ids, pa.array(values.MISSING)))[codes], "the id is missing")
    return pd.Categorical.from_codes(codes, pd.Index(ids.to_pandas()), validate=False)


def _read_kinds(table: Table, found: Found, asterisk: bool) -> Integers:
    name = found["event"]
    words, codes = values.words(table, name)
    kind = np.array([(ASTERISK if asterisk else GENERAL).get(w, OTHER) for w in words], int)[codes]
    table.reject(np.array([not word for word in words], bool)[codes], "the event is missing")
    unknown = sorted({words[code] for code in np.unique(codes[table.used & (kind == OTHER)])})
    seen = set(np.flatnonzero(np.bincount(kind[table.used])))
    if not asterisk and unknown:
        if not {ARRIVE, START, END} <= seen:
            raise table.error(
                f'the events {unknown!r:.200} in "{name}" are not known. Rename them to '
                '"arrival", "start", "end" and "abandon".'
            )
        table.notes.append(f"The events {unknown!r:.200} are not known, and were left out.")
    elif not asterisk and END in seen and START not in seen:
        raise table.error(
            f'"{name}" has no event for the start of service. Add it, or give entry and exit '
            "times on one row for each customer, with servers=."
        )
    reasons = [f"the event {word.upper()[:40]} is no arrival, start or end" for word in words]
    table.skip(kind == OTHER, lambda row: reasons[codes[row]])
    return kind


def _in_order(rows: Integers, key: Integers, time: Floats, kind: Integers) -> Integers:
    """The rows by customer and time. Ties follow a visit's own order, whatever the file's."""
    rows = rows[np.lexsort((kind[rows].astype(np.int8), time[rows], key[rows]))]
    same = key[rows][1:] == key[rows][:-1]
    tied = same & (time[rows][1:] == time[rows][:-1])
    # Someone who comes back just as they leave must leave first.
    for place in (
        np.flatnonzero(same & ~tied & (kind[rows[1:]] == ARRIVE) & (kind[rows[:-1]] <= START)) + 1
    ):
        stop = place + 1
        while stop < len(rows) and tied[stop - 1]:
            stop += 1
        block = rows[place:stop].tolist()
        ends = [row for row in block if kind[row] >= GIVE_UP][:1]
        if ends and kind[ends[0]] == END and kind[rows[place - 1]] == ARRIVE:
            ends = [row for row in block if kind[row] == START][:1] + ends
        rows[place:stop] = ends + [row for row in block if row not in ends]
    return rows


def _join(
    table: Table, rows: Integers, key: Integers, time: Floats, kind: Integers
) -> tuple[Integers, Integers, Integers]:
    """The row of each visit's arrival, and those of its start and end (-1 if it has none)."""
    same = np.append(False, key[rows][1:] == key[rows][:-1])[: len(rows)]
    arrives = kind[rows] == ARRIVE
    again = same & arrives & np.roll(arrives, 1) & (time[rows] == np.roll(time[rows], 1))
    _skip(table, [rows[again]], "repeats an earlier row")
    opens = (arrives & ~again) | ~same
    visit = np.cumsum(opens) - 1
    first = rows[opens]

    def earliest(chosen: NDArray[np.bool_]) -> Integers:
        place = np.full(len(first), len(rows))
        np.minimum.at(place, visit[chosen], np.flatnonzero(chosen))
        return place

    end = earliest(kind[rows] >= GIVE_UP)
    start = earliest((kind[rows] == START) & (np.arange(len(rows)) < end[visit]))
    whole = kind[first] == ARRIVE
    _skip(table, [rows[~whole[visit]]], "this customer's arrival is not in the log")
    spare = ~opens
    spare[start[start < len(rows)]] = spare[end[end < len(rows)]] = False
    _skip(table, [rows[spare]], "this customer had already started, or left")
    padded = np.append(rows, -1)
    return first[whole], padded[start[whole]], padded[end[whole]]


def _agent_moved_on(
    first: Integers, start: Floats, server: pd.Categorical | None
) -> NDArray[np.bool_]:
    """Whether the agent took a later call, which shows a transfer that Asterisk missed."""
    if server is None:
        return np.zeros(len(first), bool)
    starts = pd.Series(start[first])
    return (starts < starts.groupby(server.codes[first]).transform("max")).to_numpy()


def _skip(table: Table, parts: list[Integers], reason: str) -> None:
    rows, mask = np.concatenate(parts), np.zeros(len(table), bool)
    mask[rows[rows >= 0]] = True
    table.skip(mask, reason)
