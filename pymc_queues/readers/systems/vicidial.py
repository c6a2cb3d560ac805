"""VICIdial's table of inbound calls, vicidial_closer_log."""

import numpy as np

from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import read_times
from pymc_queues.readers.layouts.visits import Request, System, Visits, check_order, visits
from pymc_queues.readers.tables.table import Found, Table

_ROLES = {
    "arrival": ("calldate", "startepoch"),
    "wait": ("queueseconds", "queuetime"),
    "duration": ("lengthinsec",),
    "outcome": ("status",),
    "group": ("campaignid",),
    "server": ("user",),
}
_BLOCKED = {"afthrs", "nanque", "maxcal", "closop"}
_UNSERVED = {"drop", "xdrop", "timeot", "qvmail", "waitto", "holdto", "hxfer"}
_NO_AGENT = {"vdcl", "vdad"}


def _detect(table: Table, found: Found) -> bool:
    return found.keys() >= {"arrival", "duration"} and bool(found.keys() & {"outcome", "server"})


def _read(table: Table, found: Found, request: Request) -> Visits:
    if "wait" not in found:
        raise table.error(
            'these VICIdial calls have no "queue_seconds", so the wait is not known. Export the '
            "table of inbound calls, vicidial_closer_log, with that column."
        )
    status = found.get("outcome") or found["server"]
    blocked = values.is_among(table, status, _BLOCKED)
    table.skip(blocked, lambda row: f"never joined the queue: {table.cell(status, row)}")
    timeline = read_times(table, [found["arrival"]])
    check_order(table, timeline, [found["arrival"]])
    wait, whole = (values.durations(table, found[role])[0] for role in ("wait", "duration"))
    unserved = values.is_among(table, status, _UNSERVED)
    if "server" in found:
        nobody = values.is_among(table, found["server"], {"", "null", *_NO_AGENT})
        unserved = nobody | unserved & ~(whole > wait + 1)
    in_progress = values.is_among(table, status, {"queue", "incall"}) & ~(whole > 0)
    whole = np.where(in_progress, np.nan, whole)
    unknown = ~unserved & np.isnan(wait) | np.isnan(np.fmax(wait, whole)) & ~in_progress
    table.reject_cells(unknown, found["wait"], "is missing")
    too_short = ~unserved & (whole < wait - 1)
    table.reject_cells(too_short, found["duration"], "is shorter than the wait in it")
    # The length of a dropped call may go on through a message or a voicemail.
    stay = np.where(unserved, np.where(wait > 0, wait, whole), np.maximum(whole, wait))
    arrival = timeline.times[0]
    start = np.where(unserved, np.nan, arrival + wait)
    end = np.where(in_progress, np.nan, arrival + stay)
    timeline = timeline._replace(times=[arrival, start, end], unit="s")
    return visits("vicidial", table, found, timeline)


VICIDIAL = System(_ROLES, _detect, _read)
