"""Amazon Connect's contacts: records, the data lake, a search's export and the API's replies."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pymc_queues.arrays import Codes, Floats
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import read_times
from pymc_queues.readers.layouts.legs import join_legs
from pymc_queues.readers.layouts.visits import Request, System, Visits, check_order, visits
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import Found, Table

_ROLES = {
    "id": ("contactid", "id"),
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
        "agentinfoaftercontactworkstarttimestamp",
        "acwstarttimestamp",
    ),
    "wrapped up": (
        "agentaftercontactworkendtimestamp",
        "aftercontactworkendtimestamp",
        "agentinfoaftercontactworkendtimestamp",
        "acwendtimestamp",
    ),
    "wrap-up length": ("agentaftercontactworkduration", "aftercontactworkduration"),
    "updated": ("lastupdatetimestamp",),
    "initiated": ("initiationtimestamp",),
    "method": ("initiationmethod",),
    "previous": ("previouscontactid",),
    "next": ("nextcontactid",),
    "channel": ("channel",),
    "group": ("queuename", "queue", "queueinfoname", "queueinfoid", "queueid"),
    "server": ("agentusername", "agent", "agentinfoid", "agentid"),
}
_TIMES = ("arrival", "start", "dequeued", "wrap-up", "end", "wrapped up")
_NOT_CUSTOMERS = {"outbound", "externaloutbound", "agentreply", "campaignpreview"}
_NO_CALLER = {"an outbound contact": _NOT_CUSTOMERS, "a supervisor listening in": {"monitor"}}
_MOST_DOUBLINGS = 5  # enough for a call of 32 legs
_CONTINUATIONS = {"callback", "queuetransfer", "callbackcustomerfirstqueued"}


def _detect(table: Table, found: Found) -> bool:
    if not found.keys() >= {"id", "end"} or not found.keys() & {"arrival", "initiated"}:
        return False
    return normalize(found["id"]) == "contactid" or "initiated" in found


def _read(table: Table, found: Found, request: Request) -> Visits:
    """Read each contact's latest record. A caller who is transferred unserved counts once."""
    found = dict(found)
    if "start" not in found and ("server" in found or "dequeued" not in found):
        raise table.error(
            "these Amazon Connect contacts do not say when an agent answered, so every call would "
            'count as abandoned. In the contact search, add the columns "Enqueue timestamp" and '
            '"Connected to agent timestamp", and export it again.'
        )
    if "arrival" not in found:
        found["arrival"] = found["initiated"]
        table.note("The records have no enqueue time, so waits include the time in menus.")
    _keep_latest(table, found)
    if "method" in found:
        for reason, methods in _NO_CALLER.items():
            table.skip(values.is_among(table, found["method"], methods), reason)
    never_queued = np.asarray(values.present(table, found["arrival"]).is_null())
    table.skip(never_queued, "never joined a queue")
    roles = [role for role in _TIMES if role in found]
    timeline = read_times(table, [found[role] for role in roles])
    times = dict(zip(roles, timeline.times, strict=True))
    arrival, start, dequeued, wrap_up, end, wrapped_up = (
        times.get(role, np.full(len(table), np.nan)) for role in _TIMES
    )
    ordered = [role for role in ("arrival", "start", "end") if role in found]
    check_order(
        table, timeline._replace(times=[times[r] for r in ordered]), [found[r] for r in ordered]
    )
    # A transferred customer stays connected after leaving this queue or this agent.
    left = np.where(np.isnan(start), dequeued, wrap_up)
    end = np.fmin(end, np.where(left >= np.fmax(arrival, start), left, np.nan))
    read = visits("amazon-connect", table, found, timeline._replace(times=[arrival, start, end]))
    read = join_legs(table, read, _first_contacts(table, found))
    _skip_transferred(table, found, np.where(np.isnan(start), end - arrival, np.nan))
    lengths = (wrapped_up - np.fmax(wrap_up, end)).clip(0) if "wrapped up" in found else None
    if "wrap-up length" in found:
        lengths = values.durations(table, found["wrap-up length"])[0]
    return read._replace(rows=table.used, wrap_up=lengths)


def _first_contacts(table: Table, found: Found) -> Codes:
    """The row of the contact with which each one's call began. A callback is another call."""
    rows, earlier = np.flatnonzero(table.used), np.arange(len(table))
    ids = table.text(found["id"]).take(rows)
    for role in found.keys() & {"previous", "next"}:
        other = pc.index_in(values.present(table, found[role]), ids).fill_null(-1).to_numpy()
        own, other = np.flatnonzero(other >= 0), rows[other[other >= 0]]
        later, first = (own, other) if role == "previous" else (other, own)
        earlier[later] = first
    if "method" in found:
        callback = values.matches(table.text(found["method"]), "(?i)callback")
        earlier = np.where(callback, np.arange(len(table)), earlier)
    for _ in range(_MOST_DOUBLINGS):
        earlier = earlier[earlier]
    return earlier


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


def _skip_transferred(table: Table, found: Found, unserved_wait: Floats) -> None:
    """Skip unserved contacts that continue as a callback or in another queue."""
    ids = table.text(found["id"])
    queued = np.asarray(pc.invert(pc.is_in(table.text(found["arrival"]), pa.array(values.MISSING))))
    if "method" in found:
        queued = queued & ~values.is_among(table, found["method"], {*_NOT_CUSTOMERS, "disconnect"})
    continues = np.zeros(len(table), bool)
    if "previous" in found:
        continues |= np.asarray(pc.is_in(ids, table.text(found["previous"]).filter(queued)))
    if "next" in found:  # a record that the file lacks is most likely of another queue or day
        named = values.present(table, found["next"])
        continues |= np.asarray(pc.and_(named.is_valid(), pc.invert(pc.is_in(named, ids))))
        continues |= np.asarray(pc.is_in(named, ids.filter(queued)))
    continues &= table.used & ~np.isnan(unserved_wait) & np.asarray(pc.not_equal(ids, ""))
    if continues.any():
        table.note(
            f"{table.count(continues, 'contact')} went on as a callback or in a queue that the "
            f"file lacks, and counts only there. That leaves out a mean of "
            f"{unserved_wait[continues].mean():,.0f} s in the first queue."
        )
    table.skip(continues, "no hang-up: it went on as a callback, or in another queue")
    if "method" in found and not found.keys() & {"previous", "next"}:
        later = values.is_among(table, found["method"], _CONTINUATIONS) & table.used
        if later.any():
            table.doubt(
                f"{table.count(later, 'contact')} came by a callback or from another queue, and "
                "nothing links it to the first, which then counts as a hang-up. Export the column "
                '"Previous contact ID" too.'
            )


CONNECT = System(_ROLES, _detect, _read)
