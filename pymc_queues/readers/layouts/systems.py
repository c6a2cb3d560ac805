"""The records of particular systems: Amazon Connect, Ciw, and the Technion's anonymous bank."""

import numpy as np
import pandas as pd

from pymc_queues.logs.clock import DAY
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import Timeline, read_times
from pymc_queues.readers.layouts.visits import Found, Visits, check_order, visits
from pymc_queues.readers.tables.table import Table

# Each has the names of the contact record, of the data lake's table, and of a search's export.
CONNECT = {
    "id": ("contactid",),
    "arrival": ("queueenqueuetimestamp", "enqueuetimestamp", "queueinfoenqueuetimestamp"),
    "start": (
        "agentconnectedtoagenttimestamp",
        "connectedtoagenttimestamp",
        "agentinfoconnectedtoagenttimestamp",
    ),
    "end": ("disconnecttimestamp",),
    "dequeued": ("queuedequeuetimestamp", "dequeuetimestamp"),
    "wrap-up": (
        "agentaftercontactworkstarttimestamp",
        "aftercontactworkstarttimestamp",
        "acwstarttimestamp",
    ),
    "updated": ("lastupdatetimestamp",),
    "initiated": ("initiationtimestamp",),
    "method": ("initiationmethod",),
    "group": ("queuename", "queue", "queueinfoid"),
    "server": ("agentusername", "agent", "agentinfoid"),
}
CIW = {
    "arrival": ("arrivaldate",),
    "start": ("servicestartdate",),
    "end": ("exitdate",),
    "node": ("node",),
    "kind": ("recordtype",),
    "group": ("customerclass",),
    "server": ("serverid",),
}
BANK_NEEDS = ("date", "vruentry", "qstart", "qtime", "outcome", "serstart", "sertime")
BANK = {name: (name,) for name in BANK_NEEDS} | {"group": ("type",), "server": ("server",)}


def read_connect(table: Table, found: Found) -> Visits:
    """Contact records. Of a contact's copies, the one updated last counts."""
    found = dict(found)
    if "arrival" not in found and "initiated" in found:
        found["arrival"] = found["initiated"]
        table.notes.append("The records have no enqueue time, so waits include the time in menus.")
    table.require(found, "arrival", "end")
    if "id" in found:
        _keep_latest(table, found)
    if "method" in found:
        outbound = values.is_among(table, found["method"], {"outbound", "externaloutbound"})
        table.skip(outbound, "an outbound contact")
    table.skip(
        np.asarray(values.present(table, found["arrival"]).is_null()), "never joined a queue"
    )
    roles = [role for role in ("arrival", "start", "dequeued", "wrap-up", "end") if role in found]
    timeline = read_times(table, [found[role] for role in roles])
    times = dict(zip(roles, timeline.times, strict=True))
    arrival, start, dequeued, wrap_up, end = (
        times.get(role, np.full(len(table), np.nan))
        for role in ("arrival", "start", "dequeued", "wrap-up", "end")
    )
    ordered = [role for role in ("arrival", "start", "end") if role in found]
    check_order(
        table, timeline._replace(times=[times[r] for r in ordered]), [found[r] for r in ordered]
    )
    # A customer who is passed on stays connected after leaving this queue or this agent.
    left = np.where(np.isnan(start), dequeued, wrap_up)
    end = np.fmin(end, np.where(left >= np.fmax(arrival, start), left, np.nan))
    return visits("amazon-connect", table, found, timeline._replace(times=[arrival, start, end]))


def _keep_latest(table: Table, found: Found) -> None:
    contact = values.distinct(values.present(table, found["id"]))[1]
    if np.bincount(contact[contact >= 0]).max(initial=0) < 2:
        return
    updated = np.zeros(len(table))
    if "updated" in found:
        updated = np.nan_to_num(read_times(table, [found["updated"]]).times[0], nan=-np.inf)
    order = np.lexsort((updated, contact))
    older = np.zeros(len(table), bool)
    older[order[:-1]] = contact[order[:-1]] == contact[order[1:]]
    table.skip(older & (contact >= 0), "another copy of this contact is as recent, or more so")


def read_ciw(table: Table, found: Found) -> Visits:
    """The records of `Simulation.get_all_records`, for one node."""
    if "node" in found and found.get("group") != found["node"]:
        nodes = pd.unique(values.labels(table, found["node"])[table.used])
        if len(nodes) > 1:
            raise table.error(
                f"the records are of {len(nodes)} nodes, and a log is of one queue. Keep the rows "
                'of one node, or pass columns={"group": "node"} and select that group.'
            )
    if "kind" in found:
        refused = values.is_among(table, found["kind"], {"baulk", "rejection"})
        table.skip(refused, "never joined the queue: baulked or was rejected")
        interrupted = values.is_among(table, found["kind"], {"interruptedservice"})
        table.skip(interrupted, "an interrupted service; the customer's last record counts")
        if interrupted.any():
            table.notes.append("Interrupted services count as waiting: a log has one service each.")
    columns = [found[role] for role in ("arrival", "start", "end")]
    timeline = Timeline([values.numbers(table, name) for name in columns], None, None, plain=True)
    check_order(table, timeline, columns)
    return visits("ciw", table, found, timeline)


def read_bank(table: Table, found: Found) -> Visits:
    """The layout of Guedj and Mandelbaum's call-centre data."""
    wait, service = (values.numbers(table, found[name]) for name in ("qtime", "sertime"))
    table.reject(np.isnan(wait + service), "the time in the queue or in service is missing")
    table.skip(values.is_among(table, found["outcome"], {"phantom"}), "a phantom call")
    served = service > 0
    hung_up = values.is_among(table, found["outcome"], {"hang"})
    table.skip(~served & ~hung_up, "reached an agent, but has no service time")
    table.skip(~served & ~((service == 0) & (wait > 0)), "hung up before joining the queue")
    table.reject(wait < 0, lambda row: f"{table.cell(found['qtime'], row)} is negative")
    day = _bank_days(table, found["date"])
    entry, queued, start = (
        values.durations(table, found[name], short="h:mm")[0]
        for name in ("vruentry", "qstart", "serstart")
    )
    clock = np.where(served, start, queued)
    table.reject(np.isnan(clock + entry), "a clock time is missing")
    clock += DAY * (day + (clock < entry - DAY / 2))
    arrival = np.where(served, clock - wait, clock)
    table.require_rows()
    first = arrival[table.used].min() // DAY * DAY
    times = [arrival, np.where(served, clock, np.nan), clock + np.where(served, service, wait)]
    timeline = Timeline([time - first for time in times], "s", pd.Timestamp(int(first), unit="s"))
    read = visits("bank", table, found, timeline)
    if read.server is not None:
        read.server[values.is_among(table, found["server"], {"noserver"})] = None
    return read


def _bank_days(table: Table, name: str) -> np.ndarray:
    """Days since 1970 from YYMMDD, whose leading zeros a spreadsheet may have dropped."""
    cells, codes = table.distinct(name)
    written = pd.Series(cells.to_pylist(), dtype="str").str.removesuffix(".0").str.zfill(6)
    dates = pd.to_datetime(written, format="%y%m%d", errors="coerce")
    dates = dates.fillna(pd.to_datetime(written.str[:10], format="%Y-%m-%d", errors="coerce"))
    day = (dates - pd.Timestamp(0)).dt.days.to_numpy(float)[codes]
    table.reject(np.isnan(day), lambda row: f"{table.cell(name, row)} is not a date like 990104")
    return day
