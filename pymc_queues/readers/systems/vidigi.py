"""The event logs of vidigi, whose events are named freely and told apart by their type."""

import numpy as np
import pandas as pd

from pymc_queues.arrays import Codes, Floats, Mask
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.labels import categories
from pymc_queues.readers.cells.times import Timeline, read_times
from pymc_queues.readers.layouts.selection import keep_one
from pymc_queues.readers.layouts.visits import Request, System, Visits, check_order, labels
from pymc_queues.readers.tables.table import Found, Table

_ROLES = {
    "id": ("entityid", "patient", "patientid", "entity", "customer", "customerid", "id"),
    "type": ("eventtype",),
    "event": ("event",),
    "time": ("time", "timestamp"),
    "run": ("runnumber", "run", "rep", "replication"),
    "group": ("pathway",),
    "server": ("resourceid",),
}
_TYPES = ("arrivaldeparture", "queue", "resourceuse", "resourceuseend")
_QUEUE, _USE, _RELEASE = 1, 2, 3  # indices into _TYPES


def _detect(table: Table, found: Found) -> bool:
    if not found.keys() >= {"type", "event", "time"}:
        return False
    return bool({"arrivaldeparture", "resourceuse"} & set(values.words(table, found["type"])[0]))


def _read(table: Table, found: Found, request: Request) -> Visits:
    table.require(found, "id", "time", "event")
    if "run" in found:
        keep_one(table, found["run"], categories(table, found["run"]), "runs")
    timeline, stages = uses_of_resources(table, found, table.distinct(found["id"])[1])
    keep_one(table, found["event"], stages, "uses of a resource, each a queue", request.choices)
    group, server = (labels(table, found, role) for role in ("group", "server"))
    return Visits("vidigi", timeline, group, server, table.used)


def uses_of_resources(table: Table, found: Found, entity: Codes) -> tuple[Timeline, pd.Categorical]:
    """A visit runs from a queue event, through the use of a resource, to the end of that use."""
    words, codes = values.words(table, found["type"])
    kind = np.array([_TYPES.index(w) if w in _TYPES else -1 for w in words], np.int8)[codes]
    table.skip(kind < 0, "no arrival, queue, or use of a resource")
    if not (table.used & (kind == _USE)).any():
        raise table.error(
            'no event has the type "resource_use", so the log does not show when service began. '
            "Log each resource's use and its end."
        )
    timeline = read_times(table, [found["time"]])
    check_order(table, timeline, [found["time"]])
    (time,) = timeline.times
    event, server = categories(table, found["event"]), labels(table, found, "server")
    rows = np.flatnonzero(table.used)
    rows = rows[np.lexsort((time[rows], entity[rows]))]  # ties stay in the order of logging
    before, after = np.full((2, len(table)), -1)
    same = entity[rows[1:]] == entity[rows[:-1]]
    before[rows[1:][same]], after[rows[:-1][same]] = rows[:-1][same], rows[1:][same]
    uses, padded = table.used & (kind == _USE), np.append(time, np.nan)
    stage, unserved = _stages(table, event.codes, kind, uses, before, after)
    arrival = np.where(uses & (before >= 0), padded[before], time)
    end = np.where(uses, _releases(time, entity, server, kind, rows), padded[after])
    table.used &= uses | unserved
    stages = pd.Categorical.from_codes(stage, dtype=event.dtype, validate=False)
    return timeline._replace(times=[arrival, np.where(uses, time, np.nan), end]), stages


def _stages(
    table: Table, event: Codes, kind: Codes, uses: Mask, before: Codes, after: Codes
) -> tuple[Codes, Mask]:
    """The resource use that each row is or waits for, and the queue events with no use after."""
    queued = uses & (before >= 0) & (kind[before] == _QUEUE)
    pairs = pd.DataFrame({"queue": event[before[queued]], "use": event[queued]})
    leads_to = np.full(int(event.max()) + 2, -1)
    for queue, use in pairs.value_counts(ascending=True).index:
        leads_to[queue] = use
    waits = table.used & (kind == _QUEUE)
    stage = np.where(uses, event, np.where(waits, leads_to[event], -1))
    unserved = waits & ~((after >= 0) & (kind[after] == _USE))
    table.skip(unserved & (stage < 0), "a stage that leads to no resource")
    return stage, unserved


def _releases(
    time: Floats, entity: Codes, server: pd.Categorical | None, kind: Codes, rows: Codes
) -> Floats:
    """When each use ends. One resource may be held while another is used."""
    rows = rows[kind[rows] >= _USE]
    named = server is not None and (server.codes[rows] >= 0).all()
    resource = server.codes[rows] if server is not None and named else np.zeros(len(rows))
    step = pd.Series(np.where(kind[rows] == _USE, 1, -1))
    depth = step.groupby([entity[rows], resource]).cumsum() + (step < 0)
    keys = np.array([depth, resource, entity[rows]])
    order = np.lexsort(keys)
    rows, keys = rows[order], keys[:, order]
    closed = (np.diff(keys) == 0).all(axis=0) & (kind[rows[1:]] == _RELEASE)
    ends = np.full(len(time), np.nan)
    ends[rows[:-1][closed]] = time[rows[1:][closed]]
    return ends


VIDIGI = System(_ROLES, _detect, _read, own_filter="event")
