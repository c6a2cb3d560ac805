"""Process logs, which have a row for each activity of each case, as Simod and pm4py take."""

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats
from pymc_queues.logs.labels import printable
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.labels import categories
from pymc_queues.readers.cells.times import Timeline, read_times
from pymc_queues.readers.layouts import lifecycles, names
from pymc_queues.readers.layouts.events import EVENT_KINDS
from pymc_queues.readers.layouts.selection import keep_one
from pymc_queues.readers.layouts.visits import Request, System, Visits, check_order, visits
from pymc_queues.readers.tables.table import Found, Table

_ENABLED = ("enabletime", "enabledtime", "enabletimestamp", "timeenabled")
_ROLES = {
    "id": ("caseconceptname", "caseid", "case", "casekey", "traceid", *names.ROLES["id"]),
    "activity": ("conceptname", "activity", "activityname", "step", "stage"),
    "arrival": (*_ENABLED, *names.ROLES["arrival"]),
    "start": ("starttimestamp", *names.ROLES["start"]),
    "end": ("timetimestamp", *names.ROLES["end"], "timestamp"),
    "lifecycle": ("lifecycletransition", "lifecycle", "transition"),
    "group": ("group", "class", "customerclass"),
    "server": ("orgresource", "resource", *names.ROLES["server"]),
}


def _is_process_log(table: Table, found: Found) -> bool:
    if not found.keys() >= {"id", "activity", "end"}:
        return False
    found = lifecycles.with_lifecycle(table, found, "arrival")
    steps = values.words(table, found["activity"])[0]
    if "lifecycle" not in found and "start" not in found:  # "activities" may be events
        return "arrival" not in found and not any(step in EVENT_KINDS for step in steps)
    if "arrival" in found and "enable" in found["arrival"].lower():
        return True
    repeats = len(table.distinct(found["id"])[0]) < table.used.sum()
    return "lifecycle" in found or (len(set(steps) - {""}) > 1 and repeats)


def _read(table: Table, found: Found, request: Request) -> Visits:
    found = table.roles = lifecycles.with_lifecycle(table, found, "arrival")
    if not found.keys() & {"start", "lifecycle"}:
        raise table.error(
            f'this is a process log with one time for each "{printable(found["activity"])}", '
            "which does not tell the wait from the service. Export when each activity started too."
        )
    case, activity = table.distinct(found["id"])[1], categories(table, found["activity"])
    roles = [role for role in ("arrival", "start", "end") if role in found]
    timeline = read_times(table, [found[role] for role in roles])
    times = dict(zip(roles, timeline.times, strict=True))
    if "start" not in found:
        group = case.astype(np.int64) * (len(activity.categories) + 1) + activity.codes
        paired = lifecycles.queue_times(table, found["lifecycle"], group, times["end"])
        times = dict(zip(("arrival", "start", "end"), paired, strict=True))
    start, end = times["start"], times["end"]
    arrival = times.get("arrival", np.full(len(table), np.nan))
    inferred = np.isnan(arrival)
    ready = _previous_end(table, case, start, end)
    arrival = np.where(inferred, np.where(np.isnan(ready), start, ready), arrival)
    keep_one(table, found["activity"], activity, "activities", request.choices)
    if (inferred & table.used).any():
        table.note("Each wait runs from the end of the case's previous activity.")
    if (first := inferred & np.isnan(ready) & table.used).any():
        table.note(
            f"The wait is not known, and was taken as zero, for {table.count(first, 'row')} with "
            "no activity before it. Export when each was enabled."
        )
    timeline = Timeline([arrival, start, end], *timeline[1:])
    check_order(table, timeline, [found.get(r, found["end"]) for r in ("arrival", "start", "end")])
    return visits("process", table, found, timeline)


def _previous_end(table: Table, case: np.ndarray, start: Floats, end: Floats) -> Floats:
    """For each start, the latest end before it of another activity of the same case."""
    began, ended = (np.flatnonzero(table.used & ~np.isnan(times)) for times in (start, end))
    rows = np.append(began, ended)
    is_end, time = np.arange(len(rows)) >= len(began), np.append(start[began], end[ended])
    instant = is_end & (time == start[rows])  # a zero-length activity must sort start first
    order = np.lexsort((np.where(is_end, 2 * instant, 1), time, case[rows]))
    last = pd.Series(np.where(is_end, time, np.nan)[order]).groupby(case[rows][order]).ffill()
    ready = np.full(len(table), np.nan)
    ready[rows[order][~is_end[order]]] = last[~is_end[order]]
    return ready


PROCESS = System(_ROLES, _is_process_log, _read, own_filter="activity")
