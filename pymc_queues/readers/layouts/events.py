"""Layouts with one row for each event, in which a customer's events are joined into a visit."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pymc_queues.arrays import Codes, Floats, Mask
from pymc_queues.messages import Argument, Message
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import Timeline, read_times
from pymc_queues.readers.layouts import names
from pymc_queues.readers.layouts.visits import Visits, check_order, labels
from pymc_queues.readers.tables.table import Found, Table

ARRIVE, START, ABANDON, END, OTHER = range(5)


def _kinds(*groups: Iterable[str]) -> dict[str, int]:
    return {word: kind for kind, words in enumerate(groups) for word in words}


ASTERISK = _kinds(
    ["enterqueue"],
    ["connect"],
    ["abandon", "exitwithtimeout", "exitwithkey", "exitempty", "syscompat", "withdraw"],
    ["completeagent", "completecaller", "transfer", "blindtransfer", "attendedtransfer"],
)
EVENT_KINDS = ASTERISK | _kinds(
    [*names.ROLES["arrival"], "arrives", "enters", "joins", "queue", "joinqueue", "new"],
    [*names.ROLES["start"], "starts", "serve", "servicestarted", "beginservice", "service"],
    [*names.ROLES["abandoned"], *names.ABANDONED],
    [*names.ROLES["end"], "ends", "departs", "leaves", "transferred"]
    + [f"service{word}" for word in ("ended", "complete", "completed", "finished")],
)
NO_ARRIVAL = "this customer's arrival is not in the log"
ALREADY_STARTED = "this customer had already started, or left"
NO_END = "the log never shows this call's end, though it must have ended"


class Events(NamedTuple):
    """The time, labels, customer id and kind of event of each row of the table."""

    layout: str
    timeline: Timeline
    group: pd.Categorical | None
    server: pd.Categorical | None
    ids: pd.Categorical
    kind: Codes
    details: pd.DataFrame | None = None  # further fields of a system's rows, as text


class Joined(NamedTuple):
    """The row of each visit's arrival, and those of its start and end (-1 if it has none)."""

    first: Codes
    start: Codes
    end: Codes
    unused: dict[str, Codes]  # the other rows, by reason
    returns: Mask


def event_column(table: Table, found: Found) -> str | None:
    """The column that names events, which may also be called a status or a type."""
    others = (found[role] for role in ("outcome", "group") if role in found and "id" in found)
    kinds = ((name, set(map(EVENT_KINDS.get, values.words(table, name)[0]))) for name in others)
    return found.get("event") or next((name for name, own in kinds if {ARRIVE, END} <= own), None)


def read_events(table: Table, found: Found, layout: str = "events") -> Events:
    table.require(found, "id", "time", "event")
    roles = ("id", "time", "event", "date", "group", "server")
    table.roles |= {role: found[role] for role in roles if role in found}
    timeline = read_times(table, [found["time"]], [found.get("date")])
    kind = _read_kinds(table, found["event"], layout == "asterisk")
    check_order(table, timeline, [found["time"]])
    ids = _read_ids(table, found["id"])
    group, server = labels(table, found, "group"), labels(table, found, "server")
    return Events(layout, timeline, group, server, ids, kind)


def join_events(table: Table, events: Events) -> Visits:
    """Join each customer's events into a visit. One who returns counts as a new customer."""
    joined = join(table, events.ids.codes.astype(np.int64), events.timeline.times[0], events.kind)
    visits = as_visits(table, events, joined)
    lost = joined.returns & (joined.end < 0)
    skip_rows(table, [joined.first[lost], joined.start[lost]], NO_END)
    return visits._replace(rows=visits.rows & table.used)


def as_visits(table: Table, events: Events, joined: Joined) -> Visits:
    """Each visit's times and server, on the row of its arrival."""
    for reason, rows in joined.unused.items():
        skip_rows(table, [rows], reason)
    (time,), server, first = events.timeline.times, events.server, joined.first
    start, end = np.full((2, len(table)), np.nan)
    padded = np.append(time, np.nan)
    start[first], end[first] = padded[joined.start], padded[joined.end]
    if server is not None:
        codes = server.codes.copy()
        codes[first] = codes[np.where(joined.start < 0, first, joined.start)]
        server = pd.Categorical.from_codes(codes, dtype=server.dtype, validate=False)
    timeline = events.timeline._replace(times=[time, start, end])
    rows = table.used & (events.kind == ARRIVE)
    return Visits(events.layout, timeline, events.group, server, rows)


def _read_ids(table: Table, name: str) -> pd.Categorical:
    numbers = table.cast(name, pa.int64())  # far quicker than text, but 07 is not 7
    whole = numbers is not None and numbers.dtype.kind == "i"
    if whole and not pc.any(pc.starts_with(table.column(name), "0")).as_py():
        codes, ids = pd.factorize(numbers)
        return pd.Categorical.from_codes(codes, pd.Index(ids), validate=False)
    ids, codes = table.distinct(name)
    table.reject(np.asarray(pc.is_in(ids, pa.array(values.MISSING)))[codes], "the id is missing")
    return pd.Categorical.from_codes(codes, pd.Index(ids.to_pandas()), validate=False)


def _read_kinds(table: Table, name: str, asterisk: bool) -> Codes:
    words, codes = values.words(table, name)
    each = np.array([(ASTERISK if asterisk else EVENT_KINDS).get(w, OTHER) for w in words], np.int8)
    table.reject(np.array([not word for word in words], bool)[codes], "the event is missing")
    occurs = np.bincount(codes[table.used], minlength=len(words)) > 0
    unknown = sorted({words[code] for code in np.flatnonzero(occurs & (each == OTHER))})
    observed = set(each[occurs].tolist())
    if not asterisk and unknown:
        if not {ARRIVE, START, END} <= observed:
            raise table.error(
                f'the events {unknown!r:.200} in "{name}" are not known. Rename them to '
                '"arrival", "start", "end" and "abandon".'
            )
        table.note(f"The events {unknown!r:.200} are not known, and were left out.")
    elif not asterisk and END in observed and START not in observed:
        raise table.error(
            f'"{name}" has no event for the start of service. Add it, or give entry and exit '
            "times on one row for each customer, with " + Message(Argument("servers"), ".")
        )
    reasons = [f"the event {word.upper()[:40]} is no arrival, start or end" for word in words]
    table.skip_each((kind := each[codes]) == OTHER, reasons, codes)
    return kind


def _sort_events(rows: Codes, key: Codes, time: Floats, kind: Codes) -> Codes:
    """The rows by customer and time. Ties follow a visit's own order, whatever the file's."""
    # Sorting keys packed with their row numbers is several times faster than a stable argsort.
    if key.max(initial=0) < 2**62 // (len(key) + 1) and key.min(initial=0) >= 0:
        bits = len(key).bit_length()
        rows = np.sort(key[rows] << bits | rows) & (1 << bits) - 1
    else:
        rows = rows[np.argsort(key[rows], kind="stable")]
    same, step, kinds = np.diff(key[rows]) == 0, np.diff(time[rows]), kind[rows]
    # A log is mostly in order of time already, and then one sort is enough.
    if (same & ((step < 0) | (step == 0) & (np.diff(kinds) < 0))).any():
        rows = rows[np.lexsort((kind[rows], time[rows], key[rows]))]
        step, kinds = np.diff(time[rows]), kind[rows]
    tied = same & (step == 0)
    # If a customer returns at the instant of leaving, the departure must sort first.
    for place in np.flatnonzero(same & ~tied & (kinds[1:] == ARRIVE) & (kinds[:-1] <= START)) + 1:
        stop = place + 1
        while stop < len(rows) and tied[stop - 1]:
            stop += 1
        block = rows[place:stop].tolist()
        ends = [row for row in block if kind[row] >= ABANDON][:1]
        if ends and kind[ends[0]] == END and kind[rows[place - 1]] == ARRIVE:
            ends = [row for row in block if kind[row] == START][:1] + ends
        rows[place:stop] = ends + [row for row in block if row not in ends]
    return rows


def join(table: Table, key: Codes, time: Floats, kind: Codes) -> Joined:
    """Group the used rows of each `key` into visits."""
    rows = _sort_events(np.flatnonzero(table.used), key, time, kind)
    key, time, kind = key[rows], time[rows], kind[rows]
    same, arrives = key == np.roll(key, 1), kind == ARRIVE
    same[:1] = False
    again = same & arrives & np.roll(arrives, 1) & (time == np.roll(time, 1))
    opens = (arrives & ~again) | ~same
    visit, first = np.cumsum(opens) - 1, np.flatnonzero(opens)

    def earliest(chosen: Mask) -> Codes:
        place, found = np.full(len(first), len(rows)), np.flatnonzero(chosen)[::-1]
        place[visit[found]] = found
        return place

    end = earliest(kind >= ABANDON)
    start = earliest((kind == START) & (np.arange(len(rows)) < end[visit]))
    whole, extra = arrives[first], ~opens
    extra[start[start < len(rows)]] = extra[end[end < len(rows)]] = False
    arrived = np.ones(len(rows), bool) if whole.all() else whole[visit]
    unused = {
        "repeats an earlier row": rows[again],
        NO_ARRIVAL: rows[~arrived],
        ALREADY_STARTED: rows[extra & ~again & arrived],
    }
    padded, returns = np.append(rows, -1), np.append(same[first[1:]], False)[: len(first)]
    first, start, end = (padded[places[whole]] for places in (first, start, end))
    return Joined(first, start, end, unused, returns[whole])


def skip_rows(table: Table, parts: list[Codes], reason: str) -> None:
    if len(rows := np.concatenate(parts)):
        table.skip(table.mask(rows[rows >= 0]), reason)
