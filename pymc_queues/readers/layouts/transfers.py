"""A column with the time at which a call was handed over, when its agent's service ends."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.logs.clock import DAY
from pymc_queues.logs.labels import printable
from pymc_queues.readers.cells import column_types, values
from pymc_queues.readers.tables.table import Found, Table, columns_argument

_LONGEST_CALL = 3 * 3600  # seconds


def has_transfer_times(table: Table, found: Found) -> bool:
    """Whether the column holds times, and not flags, counts, destinations or durations."""
    filled = np.flatnonzero(values.matches(values.present(table, found["transfer"]), "[1-9]"))
    if not len(filled):
        return False
    (kind, transfer), (_, arrival), (_, end) = (
        column_types.sampled_times(table.part(name, filled), name)
        for name in (found["transfer"], found["arrival"], found.get("end", found["arrival"]))
    )
    if kind == column_types.CLOCK:
        return bool(np.mean((transfer - arrival) % DAY < _LONGEST_CALL) > 0.9)
    if kind == column_types.NUMBER:
        return bool(np.mean((arrival < transfer) & (transfer <= end)) > 0.9)
    return kind == column_types.TIMESTAMP


def end_at_transfer(
    table: Table, name: str, transfer: Floats, start: Floats, end: Floats
) -> Floats:
    """Each call's end, or its transfer if that lies within its service."""
    during = table.used & (start < transfer) & ~(transfer > end)
    if count := int(during.sum()):
        table.note(
            f'The service of {count:,} call{"s" * (count > 1)} ends at "{printable(name)}", when '
            "the agent handed the call over. To ignore that column, pass ",
            columns_argument(transfer=None),
            ".",
        )
    if (late := table.used & (transfer > end) & ~np.isnan(start)).any():
        table.doubt(
            f'"{printable(name)}" is after the end of {table.count(late, "call")}, and was ignored '
            "there. Check that it has the times of transfers."
        )
    return np.where(during, transfer, end)
