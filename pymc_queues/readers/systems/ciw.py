"""The records of the simulator Ciw."""

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Mask
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.column_types import NUMBER, type_of
from pymc_queues.readers.cells.labels import categories
from pymc_queues.readers.cells.times import Timeline
from pymc_queues.readers.layouts.selection import keep_one
from pymc_queues.readers.layouts.visits import Request, System, Visits, check_order, visits
from pymc_queues.readers.tables.table import Found, Table

_ROLES = {
    "arrival": ("arrivaldate",),
    "start": ("servicestartdate",),
    "end": ("exitdate",),
    "id": ("idnumber",),
    "node": ("node",),
    "kind": ("recordtype",),
    "destination": ("destination",),
    "group": ("customerclass",),
    "server": ("serverid",),
}
INTERRUPTED = "an interrupted service; the customer's last record counts"
_TIMES = ("arrival", "start", "end")


def _detect(table: Table, found: Found) -> bool:
    if not found.keys() >= set(_TIMES):
        return False
    # A hospital's "Arrival date" is a date, but Ciw's is a number.
    return "id" in found or type_of(table, found["arrival"]) in (NUMBER, None)


def _read(table: Table, found: Found, request: Request) -> Visits:
    """Read the records of `Simulation.get_all_records`, for one node."""
    if "node" in found and found["node"] not in (*request.choices, found.get("group")):
        keep_one(table, found["node"], categories(table, found["node"]), "nodes")
    columns = [found[role] for role in _TIMES]
    timeline = Timeline([values.numbers(table, name) for name in columns], None, None, plain=True)
    if "kind" in found:
        interrupted = skip_refused(table, found["kind"])
        rerouted = interrupted & _is_last(table, found, timeline.times[0], timeline.times[2])
        table.skip(interrupted & ~rerouted, INTERRUPTED)
        if (interrupted & ~rerouted).any():
            table.note("Interrupted services count as waiting: a log has one service each.")
        if rerouted.any():
            table.note(
                f"{table.count(rerouted, 'customer')} was pre-empted and rerouted, which counts as "
                "a service that ended then."
            )
    check_order(table, timeline, columns)
    return visits("ciw", table, found, timeline)


def skip_refused(table: Table, name: str) -> Mask:
    """Skip those who never joined, by the record types in `name`. Returns the interruptions."""
    refused = values.is_among(table, name, {"baulk", "rejection"})
    table.skip(refused, "never joined the queue: baulked or was rejected")
    return values.is_among(table, name, {"interruptedservice"}) & table.used


def _is_last(table: Table, found: Found, arrival: Floats, end: Floats) -> Mask:
    """Whether an interruption ends the visit. Only one by "reroute" has a destination."""
    if "destination" in found:
        return np.asarray(values.present(table, found["destination"]).is_valid())
    keys = [table.distinct(found[role])[1] for role in ("id", "node") if role in found]
    leaves = pd.Series(np.nan_to_num(end, nan=np.inf))
    return (leaves == leaves.groupby([arrival, *keys]).transform("max")).to_numpy()


CIW = System(_ROLES, _detect, _read)
