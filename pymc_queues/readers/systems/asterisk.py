"""Asterisk's queue_log, as a file or as its database table."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pymc_queues.arrays import Codes, Floats, Mask
from pymc_queues.readers.cells import values
from pymc_queues.readers.layouts import events
from pymc_queues.readers.layouts.events import ABANDON, ARRIVE, END, START, Events, Joined
from pymc_queues.readers.layouts.legs import join_legs
from pymc_queues.readers.layouts.visits import Visits
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import Found, Table

_SLACK = 2.0  # seconds; a line's timestamp and its durations are rounded separately
_UNIQUE_EVENTS = {"enterqueue", "completeagent", "completecaller", "queuestart"}
# Which of an event's fields is the wait. In the events that end a service, the talk follows it.
_WAIT_FIELD = {"connect": 0, "completeagent": 0, "completecaller": 0, "exitwithkey": 3}
_WAIT_FIELD |= dict.fromkeys(("transfer", "blindtransfer", "attendedtransfer"), 2)
_WAIT_FIELD |= dict.fromkeys(("abandon", "exitwithtimeout", "exitempty", "withdraw"), 2)


def is_asterisk(table: Table, found: Found) -> bool:
    words = values.words(table, found["event"])[0] if "group" in found else ()
    return not _UNIQUE_EVENTS.isdisjoint(words)


def read_asterisk(table: Table, found: Found) -> Events:
    restarts = values.is_among(table, found["event"], {"queuestart"}) & table.used
    read = events.read_events(table, found, "asterisk")
    fields = [name for n in ("", *"12345") if (name := table.find(f"data{n}"))]
    if len(fields) > 1:
        cells = [pc.replace_substring_regex(table.text(name), r"\.0$", "") for name in fields]
        cells = cells[fields[0] == table.find("data") and not table.sample(fields[0]) :]
        data = pc.binary_join_element_wise(*cells, pa.scalar("|", pa.large_string()))
    else:
        data = table.column(fields[0]) if fields else pa.nulls(len(table), pa.string())
    table.roles |= {name: name for name in fields}
    columns = {"event": table.column(found["event"]), "data": data}
    details = {n: c if isinstance(c, pd.Series) else c.to_pandas() for n, c in columns.items()}
    return read._replace(details=pd.DataFrame(details | {"restart": restarts}, copy=False))


def join_calls(table: Table, read: Events) -> Visits:
    """Join each call's events. One who overflows stays one customer, and a transfer is another."""
    assert read.details is not None
    (time,), kind = read.timeline.times, read.kind
    queue = np.zeros(len(table), int) if read.group is None else read.group.codes + 1
    # A transferred call keeps its id, and may enter one queue before it left another.
    key = read.ids.codes.astype(np.int64) * (int(queue.max(initial=0)) + 1) + queue
    joined = events.join(table, key, time, kind)
    if (matched := _match_orphans(table, read, joined, key, queue)).any():
        table.note(
            f"{table.count(matched, 'event')} had another id than the call's, and went to the "
            "call whose agent and times agree."
        )
        joined = events.join(table, key, time, kind)
    visits = events.as_visits(table, read, joined)
    _infer_missing_starts(table, read, joined, visits)
    _drop_unended(table, read, joined, visits)
    return join_legs(table, visits._replace(rows=visits.rows & table.used), read.ids.codes)


def _stated_durations(read: Events, rows: Codes) -> tuple[Floats, Floats]:
    """The wait and the talk that the fields of these events give; NaN where they do not."""
    assert read.details is not None
    wait, talk = np.full((2, len(rows)), np.nan)
    details = read.details.iloc[rows]
    for index, (event, data) in enumerate(zip(details["event"], details["data"], strict=True)):
        fields = [*str(data).split("|"), *[""] * 5]
        if (place := _WAIT_FIELD.get(normalize(event))) is not None:
            place += fields[0].strip() == "LINK"  # this way of transfer names two channels
            numbers = (field.strip() for field in fields[place : place + 2])
            wait[index], talk[index] = (
                int(n) if n.isdecimal() and len(n) < 10 else np.nan for n in numbers
            )
    return wait, np.where(read.kind[rows] == END, talk, 0)


def _match_orphans(table: Table, read: Events, joined: Joined, key: Codes, queue: Codes) -> Mask:
    """Give each event whose id matches no call the `key` of the open call whose times it fits.

    A caller on a Local channel takes another id when that channel is optimized away.
    """
    (time,), matched = read.timeline.times, np.zeros(len(table), bool)
    orphans = np.append(joined.unused[events.NO_ARRIVAL], joined.unused[events.ALREADY_STARTED])
    calls = np.flatnonzero(joined.end < 0)
    if not len(orphans) or not len(calls):
        return matched
    orphans = orphans[np.lexsort((read.kind[orphans], time[orphans]))]
    calls = calls[np.argsort(time[joined.first[calls]], kind="stable")]
    first, started = joined.first[calls], joined.start[calls]
    arrival, is_open = time[first], np.ones(len(calls), bool)
    agent = np.zeros(len(table)) if read.server is None else read.server.codes
    for row, wait, talk in zip(orphans, *_stated_durations(read, orphans), strict=True):
        arrived = time[row] - talk - wait
        low, high = np.searchsorted(arrival, [arrived - _SLACK, arrived + _SLACK + 1e-6])
        near = np.arange(low, min(high, low + 1000))
        near = near[is_open[near] & (queue[first[near]] == queue[row])]
        near = near[arrival[near] <= time[row]]
        connect = started[near]
        agrees = (agent[connect] == agent[row]) & (abs(time[connect] + talk - time[row]) <= _SLACK)
        agrees &= (connect >= 0) & (read.kind[row] == END)
        near = near[agrees] if agrees.any() else near[connect < 0]
        if len(near):
            call = near[np.argmin(abs(arrival[near] - arrived))]
            key[row], matched[row] = key[first[call]], True
            if read.kind[row] == START:
                started[call] = row
            is_open[call] = read.kind[row] < ABANDON
    return matched


def _infer_missing_starts(table: Table, read: Events, joined: Joined, visits: Visits) -> None:
    """Infer the start of a completed call with no CONNECT line from its stated talk time."""
    calls = (joined.start < 0) & (joined.end >= 0) & (read.kind[joined.end] == END)
    first, last = joined.first[calls], joined.end[calls]
    arrival, start, end = visits.timeline.times
    wait, talk = _stated_durations(read, last)
    fits = abs(arrival[first] + wait + talk - end[first]) <= 5 * _SLACK
    start[first[fits]] = np.clip(end[first] - talk, arrival[first], end[first])[fits]
    if visits.server is not None:
        visits.server[first] = visits.server[last]
    events.skip_rows(table, [first[~fits], last[~fits]], "this call's CONNECT is not in the log")
    if fits.any():
        table.note(
            f"{table.count(table.mask(first[fits]), 'call')} had no CONNECT, "
            "and took the talk time that its end states."
        )


def _drop_unended(table: Table, read: Events, joined: Joined, visits: Visits) -> None:
    """Skip the calls with no end that cannot still be in progress. The others are censored."""
    assert read.details is not None
    if not (unended := joined.end < 0).any():
        return
    (time,), start, first = read.timeline.times, visits.timeline.times[1], joined.first
    restarts = np.flatnonzero(read.details["restart"].to_numpy() & ~np.isnan(time))
    cut = np.zeros(len(first), bool)
    if len(restarts):
        last = restarts[np.flatnonzero(time[restarts] == time[restarts].max())[-1]]
        cut = unended & ((time[first] < time[last]) | (time[first] == time[last]) & (first < last))
    lost = unended & joined.returns
    if visits.server is not None:  # the agent took a later call, so a transfer went unlogged
        agent = visits.server.codes[first]
        latest = np.full(len(visits.server.categories) + 1, -np.inf)
        np.maximum.at(latest, agent, np.nan_to_num(start[first], nan=-np.inf))
        lost |= unended & (start[first] < latest[agent])
    restarted = "Asterisk restarted during this call, so its end is not known"
    for calls, reason in ((cut, restarted), (lost & ~cut, events.NO_END)):
        events.skip_rows(table, [first[calls], joined.start[calls]], reason)
    if cut.any():
        rows = (read.kind == ARRIVE) & table.mask(first[cut])
        table.note(f"Left out, as a restart cut them off: {table.count(rows, 'call')}.")
