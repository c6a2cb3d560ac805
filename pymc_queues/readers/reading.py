"""Reads sources into a `QueueLog`, and records how they were read."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pymc_queues.arrays import Integers
from pymc_queues.logs import anomalies
from pymc_queues.logs.clock import DAY, unit_name
from pymc_queues.logs.queue_log import OUTSIDE, QueueLog
from pymc_queues.messages import Argument
from pymc_queues.readers.cells.midnight import doubt_utc
from pymc_queues.readers.cells.outliers import outlying, reject_outliers
from pymc_queues.readers.intervals.columns import has_call_counts
from pymc_queues.readers.layouts import selection
from pymc_queues.readers.layouts.events import Events, event_column, join_events, read_events
from pymc_queues.readers.layouts.legs import join_by_call_id
from pymc_queues.readers.layouts.names import CALL_IDS, ROLES
from pymc_queues.readers.layouts.records import read_records
from pymc_queues.readers.layouts.roles import Given, resolve_roles
from pymc_queues.readers.layouts.visits import ARRIVALS, Request, Visits
from pymc_queues.readers.merging import Rows, read_merged
from pymc_queues.readers.systems import asterisk, slurm
from pymc_queues.readers.systems.known import SYSTEMS
from pymc_queues.readers.tables.opening import each_source, read_table
from pymc_queues.readers.tables.sources import Source
from pymc_queues.readers.tables.table import Found, Table

_KNOWN = {
    **ROLES,
    "systems": [name for system in SYSTEMS for names in system.roles.values() for name in names],
}
_FEW_DROPPED = 0.1
_TIMING = {"arrival", "start", "end", "wait", "service", "duration"}
_LABELS = {"group", "server", *selection.FILTERS}  # naming these keeps system detection on


class Reading(NamedTuple):
    """A log, with the table that it was read from."""

    log: QueueLog
    table: Table
    rows: Integers  # the table's row for each customer
    is_clocked: bool  # whether its times were dates or times of day, and not plain numbers


def read_visits(
    source: Source,
    time_unit: str | None = None,
    columns: Given | None = None,
    *,
    where: selection.Where | None = None,
    servers: int | None = None,
    window: ArrayLike | None = None,
    **options: Any,
) -> Reading:
    """`read_log`, with no warning. The `options` are those of `read_table`."""
    unit, sources = unit_name(time_unit), each_source(source)
    tables = [
        read_table(one, _KNOWN, columns, number=number if sources[1:] else None, **options)
        for number, one in enumerate(sources, 1)
    ]
    given = {"service" if role == "talk" else role: name for role, name in (columns or {}).items()}
    read = partial(_read_rows, given=given, where=where, unit=unit, servers=servers)
    table, rows = read_merged(tables, read, unit) if tables[1:] else (tables[0], read(tables[0]))
    if isinstance(rows, Events):
        rows = (asterisk.join_calls if rows.layout == "asterisk" else join_events)(table, rows)
    table.require_rows()
    return _as_log(table, rows, unit, window)


def _read_rows(
    table: Table, given: Given, where: selection.Where | None, unit: str | None, servers: int | None
) -> Rows:
    found = table.assign(ROLES, given)
    if found:  # with no known column, the missing header is the error to report
        table.require_rows()
    request = Request(unit, servers, selection.choices_in(table, where))
    asked = [*request.choices, *(found.get(role) for role in given.keys() & {"group", "outcome"})]
    for system in SYSTEMS if given.keys() <= _LABELS else ():
        own = table.assign(system.roles, {r: n for r, n in given.items() if r in system.roles})
        if system.detect(table, own):
            later = own.get(system.own_filter or "")
            selection.keep_chosen(table, {n: c for n, c in request.choices.items() if n != later})
            filters = {role: name for role, name in own.items() if role in selection.FILTERS}
            selection.skip_other_traffic(table, filters, asked)
            table.roles |= own
            return _reject_outlying_durations(table, system.read(table, own, request))
    selection.keep_chosen(table, request.choices)
    found = resolve_roles(table, found, given)
    by_customer = given.keys() & _TIMING or found.keys() & {"end", "service"}
    if ("event" in given or not by_customer) and (event := event_column(table, found)):
        found = {role: name for role, name in found.items() if name != event} | {"event": event}
        selection.skip_other_traffic(table, found, asked)
        is_asterisk = asterisk.is_asterisk(table, found)
        return (asterisk.read_asterisk if is_asterisk else read_events)(table, found)
    if not given and has_call_counts(table):
        raise table.error(
            "this is a report of calls by interval, and no log of single calls. Read it with "
            "read_intervals, or give it to `pymc-queues forecast` or `pymc-queues plan`."
        )
    selection.skip_other_traffic(table, found, asked)
    visits = _reject_outlying_durations(table, read_records(table, found, given, request))
    name = found.get("id") if "id" in given else table.find(*CALL_IDS)
    return (
        visits
        if name is None or visits.layout == ARRIVALS
        else join_by_call_id(table, visits, name)
    )


def _reject_outlying_durations(table: Table, visits: Visits) -> Visits:
    """Reject outlying durations. Outlying timestamps were rejected when they were parsed."""
    roles: Found = table.roles
    wait = roles.get("wait") or roles.get("qtime")
    service = next(filter(None, map(roles.get, ("service", "duration", "sertime", "talk"))), None)
    if visits.timeline.unit is not None and (name := wait or service):
        times = visits.timeline.in_unit("s").times
        # The end of a call that was never answered comes from its wait.
        reached = np.where(np.isnan(times[1]), times[2], times[1])
        reject_outliers(table, [name, name, service or name], [times[0], reached, times[2]])
    return visits


def _as_log(table: Table, visits: Visits, unit: str | None, window: ArrayLike | None) -> Reading:
    timeline = visits.timeline.in_unit(unit)
    rows = _by_arrival(visits)
    arrival, start, end = (times[rows] for times in timeline.times)
    group, server = (None if v is None else v[rows] for v in (visits.group, visits.server))
    if server is not None:
        server[np.isnan(start)] = None
    agent = np.full(len(rows), -1) if server is None else server.codes
    # A column with nothing in it is no column, so that `to_frame` reads back as the same log.
    group, server = (None if v is None or v.isna().all() else v for v in (group, server))
    calendar: dict[str, Any] = {"time_unit": timeline.unit, "origin": timeline.origin}
    if visits.wrap_up is not None:
        lengths = visits.timeline._replace(times=[visits.wrap_up[rows]])
        (calendar["wrap_up"],) = lengths.in_unit(unit).times
    if window is None and visits.layout == "slurm":
        window = slurm.exported_window(table, timeline._replace(times=[arrival, start, end]))
    try:
        starts, ends = (None, None) if visits.layout == ARRIVALS else (start, end)
        log = QueueLog(arrival, starts, ends, group, server, window, **calendar)
    except ValueError as error:
        raise table.error(str(error)) from None
    outside = table.mask(rows[log.dropped["line"]])
    table.skip(outside, OUTSIDE)
    # A customer with no end is censored at the window's close, which is suspect if long after.
    longest = np.fmax.reduce(log.end - log.arrival, initial=0)
    stale = np.isnan(end) & (log.windows[-1, 1] - arrival > 3 * longest) & ~outside[rows]
    if longest and stale.any():
        table.note(
            f"{stale.sum():,} early customers have no end (the first on "
            f"{table.where(rows[stale][0])}), and count as present until their window closes."
        )
    of_jobs = visits.layout in ("slurm", "swf")  # they may wait for days, and run for weeks
    doubts = (
        () if log.arrivals_only else anomalies.doubts(arrival, start, end, agent, timeline.unit)
    )
    for doubt in doubts:
        if not (of_jobs and doubt.name.startswith("long")):
            table.doubt(doubt.text.format(table.count(table.mask(rows[doubt.rows]), "call")))
    _doubt_outliers(table, visits)
    all_served = not (log.arrivals_only or np.isnan(start).any())
    if table.rejected.mean() > _FEW_DROPPED and all_served and len(rows) >= 8:
        table.doubt(
            f"Nobody abandoned, once {table.count(table.rejected, 'invalid row')} had been "
            "dropped. Check that those are not the abandoned calls."
        )
    if not of_jobs:
        doubt_utc(table, timeline._replace(times=[arrival]))
    log._dropped, log.layout, log.notes = table.dropped, visits.layout, tuple(table.notes)
    return Reading(log, table, rows[~outside[rows]], not timeline.plain)


def _doubt_outliers(table: Table, visits: Visits) -> None:
    """Flag milder outliers, such as a mistyped month, which are too uncertain to reject."""
    timeline = visits.timeline
    times = timeline.times if timeline.plain else timeline.times[:1]
    min_gap, spans = (0.0, 100) if timeline.plain else (20.0 * DAY, 3)
    if visits.rows.sum() < 8:
        return
    if (rows := np.any(outlying(times, visits.rows, min_gap, spans), 0)).any():
        table.doubt(
            f"The time of {table.count(rows, 'row')} is far from all the others, which stretches "
            "the log. Correct it, or say when the queue was watched: ",
            Argument("window", spelling="window=(open, close)"),
            ".",
        )


def _by_arrival(visits: Visits) -> Integers:
    """The customers' rows by arrival. Ties are broken by content, not by the file's order."""
    arrival, start, end = visits.timeline.times
    rows = np.flatnonzero(visits.rows)
    rows = rows[np.argsort(arrival[rows], kind="stable")]
    same = np.diff(arrival[rows]) == 0
    tied = np.append(same, False) | np.append(False, same)[: len(rows)]
    if tied.any():
        ties = rows[tied]
        given = [labels for labels in (visits.server, visits.group) if labels is not None]
        ranks = [labels.codes[ties] for labels in given]
        rows[tied] = ties[np.lexsort((*ranks, end[ties], start[ties], arrival[ties]))]
    return rows
