"""Reads the log of one queue, in whichever layout it comes."""

from collections.abc import Mapping
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pymc_queues.arguments.aliases import TimeZone
from pymc_queues.logs.clock import unit_name
from pymc_queues.logs.queue_log import OUTSIDE, QueueLog
from pymc_queues.readers.layouts.events import Events, event_column, join_events, read_events
from pymc_queues.readers.layouts.names import ROLES
from pymc_queues.readers.layouts.records import read_records, settle_roles
from pymc_queues.readers.layouts.visits import Visits
from pymc_queues.readers.several import Rows, read_several
from pymc_queues.readers.systems import amazon_connect, bank, ciw
from pymc_queues.readers.tables.sources import Source
from pymc_queues.readers.tables.table import Table, each_source, read_table

SYSTEMS = (
    (bank.BANK, bank.BANK_NEEDS, bank.read_bank),
    (ciw.CIW, ("arrival", "start", "end"), ciw.read_ciw),
    (amazon_connect.CONNECT, ("id", "end"), amazon_connect.read_connect),
)
KNOWN = {
    **ROLES,
    "systems": [name for roles, _, _ in SYSTEMS for names in roles.values() for name in names],
}
TIMING = {"arrival", "start", "end", "wait", "service"}


def read_log(
    source: Source,
    time_unit: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    *,
    servers: int | None = None,
    window: ArrayLike | None = None,
    invalid: Literal["raise", "drop"] = "raise",
    dayfirst: bool | None = None,
    time_zone: TimeZone | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> QueueLog:
    """Read the log of a queue, detecting its format and layout.

    The layouts are three timestamps; an arrival with durations; entry and exit alone; one row
    for each event; Asterisk's ``queue_log``; Amazon Connect's contact records; Ciw's records;
    and the Technion's anonymous bank.

    Parameters
    ----------
    source : path, open file, DataFrame, list of those, or list of records
        Delimited text, Excel, Parquet or JSON, packed or not. Several files of one layout make
        one log, in which a row that two of them share counts once.
    time_unit : {"ms", "s", "min", "h", "d"}, optional
        The unit of the log, and so of every rate. Dates and clock times are converted to it,
        by default to minutes. Plain numbers are taken to be in it already, unless their
        column's name states another.
    columns : dict, optional
        The file's name for any of "arrival", "start", "end", "wait", "service", "abandoned",
        "outcome", "group", "server", "date" and, in a log of events, "id", "time" and "event".
        None ignores a column that would be detected.
    servers : int, optional
        The number of first-come, first-served servers. Used only to work out when service
        began in a file with entry and exit times alone.
    window : pair or list of pairs, optional
        When the queue was watched, in the log's time. By default, from the first time in the
        file to the last.
    invalid : {"raise", "drop"}
        Whether a faulty row is an error, or goes to `dropped`.
    dayfirst : bool, optional
        Whether 03/04/2024 is 3 April. Needed only if no date in the file shows it.
    time_zone : str, optional
        The queue's zone, such as "Europe/Paris". Times with no offset are read on its clock,
        and the others are converted to it.
    decimal : {".", ","}, optional
    encoding : str, optional
        Both are detected by default.

    Returns
    -------
    QueueLog
        Its `layout`, `notes` and `dropped` say how the file was read. With several files,
        `dropped` has a column `file`.

    Examples
    --------
    >>> import io
    >>> text = "Queued;Wait;Talk\\n14.03.2024 09:00:00;30;0:02:30\\n14.03.2024 09:01:00;45;0"
    >>> log = read_log(io.StringIO(text))
    >>> log.layout, log.time_unit
    ('durations', 'min')
    >>> log.to_frame().iloc[:, :4]
       arrival  start     end    outcome
    0    540.0  540.5  543.00     served
    1    541.0    NaN  541.75  abandoned
    """
    unit = unit_name(time_unit)
    sources = each_source(source)
    tables = [
        read_table(
            one,
            KNOWN,
            columns,
            invalid=invalid,
            encoding=encoding,
            decimal=decimal,
            dayfirst=dayfirst,
            time_zone=time_zone,
            number=number if len(sources) > 1 else None,
        )
        for number, one in enumerate(sources, 1)
    ]
    given = {"service" if role == "talk" else role: name for role, name in (columns or {}).items()}
    read = partial(_read_rows, given=given, unit=unit, servers=servers)
    table, rows = read_several(tables, read, unit) if tables[1:] else (tables[0], read(tables[0]))
    visits = join_events(table, rows) if isinstance(rows, Events) else rows
    table.require_rows()
    return _as_log(table, visits, unit, window)


def _read_rows(
    table: Table, given: dict[str, str | None], unit: str | None, servers: int | None
) -> Rows:
    found = table.assign(ROLES, given)
    if given.keys() <= {"group", "server"}:
        for roles, needs, read in SYSTEMS:
            own = table.assign(roles, given)
            if own.keys() >= set(needs) and own.keys() & {"arrival", "initiated", "vruentry"}:
                return read(table, own)
    found = settle_roles(table, found, given)
    by_customer = given.keys() & TIMING or found.keys() & {"end", "service"}
    if ("event" in given or not by_customer) and (event := event_column(table, found)):
        others = {role: name for role, name in found.items() if name != event}
        return read_events(table, others | {"event": event})
    return read_records(table, found, unit, servers)


def _as_log(table: Table, visits: Visits, unit: str | None, window: ArrayLike | None) -> QueueLog:
    timeline = visits.timeline.in_unit(unit)
    rows = _in_order(visits)
    arrival, start, end = (times[rows] for times in timeline.times)
    group, server = (None if v is None else v[rows] for v in (visits.group, visits.server))
    if server is not None:
        server[np.isnan(start)] = None
    # A column with nothing in it is no column, so that `to_frame` reads back as the same log.
    group, server = (None if v is None or v.isna().all() else v for v in (group, server))
    try:
        log = QueueLog(
            arrival,
            start,
            end,
            group,
            server,
            window,
            time_unit=timeline.unit,
            origin=timeline.origin,
        )
    except ValueError as error:
        raise table.error(str(error)) from None
    outside = np.zeros(len(table), bool)
    outside[rows[log.dropped["line"]]] = True
    table.skip(outside, OUTSIDE)
    # With no end, a customer stays until the window closes, which a long stay makes doubtful.
    longest = np.fmax.reduce(log.end - log.arrival, initial=0)
    stale = np.isnan(end) & (log.windows[-1, 1] - arrival > 3 * longest) & ~outside[rows]
    if longest and stale.any():
        table.notes.append(
            f"{stale.sum():,} early customers have no end (the first on "
            f"{table.where(rows[stale][0])}), and count as present until their window closes."
        )
    log._dropped, log.layout, log.notes = table.dropped, visits.layout, tuple(table.notes)
    return log


def _in_order(visits: Visits) -> NDArray[np.int64]:
    """The customers' rows by arrival. Ties are ordered by content, so the file's order is moot."""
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
