"""The records of the simulator Ciw."""

import pandas as pd

from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import Timeline
from pymc_queues.readers.layouts.visits import Found, Visits, check_order, visits
from pymc_queues.readers.tables.table import Table

CIW = {
    "arrival": ("arrivaldate",),
    "start": ("servicestartdate",),
    "end": ("exitdate",),
    "node": ("node",),
    "kind": ("recordtype",),
    "group": ("customerclass",),
    "server": ("serverid",),
}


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
