"""A call's other stages: the menu is not the queue, hold is service, and wrap-up follows it."""

import numpy as np

from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.labels import printable
from pymc_queues.readers.cells import column_types, values
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import Found, Table, columns_argument

STAGES = ("menus", "hold", "wrap_up")
_LONGEST_STAGE = 3 * 3600  # seconds


def holds_durations(table: Table, name: str, arrival: str) -> bool:
    """Whether a column has lengths of time, beside arrivals that are dates or times of day."""
    filled = np.flatnonzero(values.matches(values.present(table, name), "[1-9]"))
    if not len(filled):
        return not any(cell[0].isalpha() for cell in table.sample(name, 50) if len(cell) > 4)
    (kind, own), (arrival_kind, arrivals) = (
        column_types.sampled_times(table.part(x, filled), x) for x in (name, arrival)
    )
    if kind == column_types.CLOCK:
        follows = (own - arrivals) % 86_400 < _LONGEST_STAGE
        return bool(follows.mean() < 0.9)
    if kind == column_types.NUMBER:
        return arrival_kind != column_types.NUMBER or bool(np.mean(own < arrivals) > 0.9)
    return kind is None and all(
        cell[0].isdigit() or cell[:2] == "PT" for cell in table.sample(name)
    )


def _fits_better(total: Floats | None, first: Floats, second: Floats, rows: Mask) -> bool | None:
    """Whether the `first` sum of stages is the nearer to the call's length; None if not known."""
    if total is None or not (rows := rows & (total > 0)).any():
        return None
    return bool(np.median(abs(total - first)[rows]) < np.median(abs(total - second)[rows]))


def without_menus(
    table: Table, found: Found, durations: dict[str, Floats], total: Floats | None
) -> Floats:
    """Take the menus out of the `durations`, and return how much later each call joined."""
    menus = np.nan_to_num(durations.pop("menus"))
    if "queue" in normalize(found["arrival"]):
        return 0 * menus
    parts = sum(np.nan_to_num(durations.get(role, 0)) for role in ("wait", "service", "abandoned"))
    rows = table.used & (menus > 0)
    if "wait" in durations and _fits_better(total, parts, parts + menus, rows):
        durations["wait"] = np.maximum(durations["wait"] - menus, 0)
    if "duration" in durations:
        durations["duration"] = np.maximum(durations["duration"] - menus, 0)
    table.note(f'Waits begin after "{printable(found["menus"])}".')
    return menus


def add_hold(
    table: Table, found: Found, durations: dict[str, Floats], total: Floats | None
) -> None:
    """Add the hold to the service, unless the call's length shows that it is in there."""
    hold = np.nan_to_num(durations.pop("hold"))
    if "service" not in durations or "end" in found:
        return
    service = durations["service"]
    rows, parts = table.used & (hold > 0) & (service > 0), service + durations.get("wait", 0)
    apart = _fits_better(total, parts + hold, parts, rows)
    if apart or (apart is None and rows.any() and "handl" not in normalize(found["service"])):
        durations["service"] = service + hold * rows
        text = f'"{printable(found["hold"])}" was added to "{printable(found["service"])}".'
        table.note(f"{text} If that has it already, pass ", columns_argument(hold=None), ".")
