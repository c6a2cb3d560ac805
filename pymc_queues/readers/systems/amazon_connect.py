"""Amazon Connect's contact records."""

import numpy as np

from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import read_times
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
