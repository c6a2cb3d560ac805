"""Aircall's call history, and the calls of its API."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.logs.clock import SECONDS
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import read_times
from pymc_queues.readers.layouts import names
from pymc_queues.readers.layouts.visits import Request, System, Visits, check_order, visits
from pymc_queues.readers.tables.table import Found, Table

_ROLES = {
    "arrival": ("callstarttime", "datetimetzoffsetincl", "datetimeutc", "startedat"),
    "start": ("answeredat",),
    "end": ("endedat",),
    "duration": ("durationtotal", "totalduration"),
    "service": ("durationincall", "incallduration"),
    "wait": ("waitingtime",),
    "queued": ("timetoanswer",),
    "menus": ("timeinivr",),
    "answered": ("answered",),
    "reason": ("missedcallreason", "unansweredcallreason"),
    "outcome": ("calltype",),
    "direction": ("direction", "calldirection", "calldirectiontype"),
    "group": ("line", "numbername", "aircallnumber"),
    "server": ("user", "username"),
}
_NEVER_QUEUED = {
    "called outside opening hours": {"outofopeninghours", "outofbusinesshours"},
    "hung up before joining the queue": {"abandonedinivr"},
    "handled by an automatic agent": {"aicall"},
}


def _detect(table: Table, found: Found) -> bool:
    marked = "reason" in found or table.find("aircallnumber", "durationincall") is not None
    timed = "end" in found or ("service" in found and bool(found.keys() & {"duration", "wait"}))
    return marked and timed and "arrival" in found


def _read(table: Table, found: Found, request: Request) -> Visits:
    for reason, words in _NEVER_QUEUED.items():
        for role in found.keys() & {"reason", "outcome"}:
            table.skip(values.is_among(table, found[role], words), reason)
    later = [] if "service" in found else [role for role in ("start", "end") if role in found]
    columns = [found[role] for role in ("arrival", *later)]
    timeline = read_times(table, columns)
    check_order(table, timeline, columns)
    called = timeline.times[0]
    if "service" in found:
        arrival, start, end = (called + lag for lag in _lags(table, found))
    else:
        start = timeline.times[1] if "start" in found else np.full(len(table), np.nan)
        arrival, end = called, timeline.times[-1]
    if "service" not in found or not found.keys() & {"menus", "queued"}:
        table.note("The file has no time in menus, so the waits include it.")
    return visits("aircall", table, found, timeline._replace(times=[arrival, start, end], unit="s"))


def _lags(table: Table, found: Found) -> tuple[Floats, Floats, Floats]:
    """How long after it began each call joined the queue, was answered, and ended."""

    def seconds(role: str) -> Floats:
        if role not in found:
            return np.full(len(table), np.nan)
        length, unit = values.durations(table, found[role])
        return length * SECONDS[unit or "s"]

    whole, talk, wait = map(seconds, ("duration", "service", "wait"))
    queued, menus = map(seconds, ("queued", "menus"))
    talk = np.nan_to_num(talk)
    served = talk > 0
    if "answered" in found:  # a voicemail has a time in the call too
        served = values.is_among(table, found["answered"], names.YES)
    reached = np.where(served, whole - talk, np.fmin(whole, np.where(wait > 0, wait, np.nan)))
    reached = np.where(np.isnan(reached), wait, reached)
    table.reject(np.isnan(reached), "the call's duration is missing")
    table.reject_cells(reached < 0, found["service"], "is over the total")
    in_menus = np.where(served, reached - queued, np.nan)
    if "menus" not in found and (known := table.used & (in_menus >= 0)).any():
        usual = np.median(in_menus[known])
        menus = np.full(len(table), usual)
        if usual and (lost := table.used & ~served).any():
            table.note(
                f"The file has no time in menus for {table.count(lost, 'unanswered call')}. It was "
                f"taken as {usual:g} s, the median of the answered ones."
            )
            table.skip(lost & (reached <= usual), "hung up before joining the queue, it seems")
    joined = np.where(np.isnan(in_menus), np.nan_to_num(menus), in_menus)
    return np.clip(joined, 0, reached), np.where(served, reached, np.nan), reached + talk * served


AIRCALL = System(_ROLES, _detect, _read)
