"""The arrivals that the simulator simmer monitors: get_mon_arrivals()."""

import numpy as np
import pandas as pd

from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.labels import categories
from pymc_queues.readers.cells.times import Timeline
from pymc_queues.readers.layouts import names
from pymc_queues.readers.layouts.selection import keep_one
from pymc_queues.readers.layouts.visits import Request, System, Visits, check_order, visits
from pymc_queues.readers.tables.table import Found, Table

_ROLES = {
    "id": ("name",),
    "arrival": ("starttime",),
    "end": ("endtime",),
    "service": ("activitytime",),
    "finished": ("finished",),
    "resource": ("resource",),
    "run": ("replication",),
    "group": (),
    "server": (),
}


def _detect(table: Table, found: Found) -> bool:
    return found.keys() >= {"arrival", "end", "service"}


def _read(table: Table, found: Found, request: Request) -> Visits:
    """simmer's start_time is the arrival, and the wait is the stay less the activity_time."""
    for role, what in (("run", "replications"), ("resource", "resources")):
        if role in found and found[role] not in (*request.choices, found.get("group")):
            keep_one(table, found[role], categories(table, found[role]), what)
    if "resource" not in found:
        table.note(
            "Each row is a whole trajectory, whose waits and activities count as one each. For "
            "one resource, export get_mon_arrivals(per_resource = TRUE)."
        )
    arrival, end, service = (values.numbers(table, found[r]) for r in ("arrival", "end", "service"))
    table.skip(arrival < 0, "had not yet arrived when the run ended")
    check_order(table, Timeline([arrival, end], None, None), [found["arrival"], found["end"]])
    slack = 1e-6 * np.maximum(abs(end), 1)  # R prints only some digits
    misfit = (service < 0) | (service > end - arrival + slack)
    table.reject_cells(misfit, found["service"], "does not fit in the stay")
    served = service > 0
    if "finished" in found:
        served |= values.is_among(table, found["finished"], names.YES)
    table.skip(~served & (end == arrival), "never joined the queue: it was full")
    if (ongoing := np.isnan(end) & table.used).any():
        who = table.distinct(found["id"])[1] if "id" in found else np.arange(len(table))
        again = pd.DataFrame({"who": who, "came": arrival, "on": ongoing}).duplicated().to_numpy()
        table.skip(ongoing & again, "repeats an earlier row")
        table.note(
            f"{table.count(ongoing & ~again, 'arrival')} had not left when the run ended, and "
            "counts as waiting, as the log does not say who was in service."
        )
    at_once = end - service - arrival < 1e-9 * np.maximum(abs(end), 1)
    start = np.where(at_once, arrival, end - service)
    times = [arrival, np.where(served & ~np.isnan(end), start, np.nan), end]
    return visits("simmer", table, found, Timeline(times, None, None, plain=True))


SIMMER = System(_ROLES, _detect, _read)
