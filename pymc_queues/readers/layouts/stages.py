"""A call's other stages: the menu is not the queue, hold is service, and wrap-up follows it."""

import numpy as np

from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.labels import printable
from pymc_queues.readers.cells import column_types, values
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import Found, Table, columns_argument

STAGES = ("menus", "ring", "hold", "wrap_up")
_SAMPLED_ROWS = 20_000
_ROUNDING = 3  # seconds, in a sum of several stages
_LONGEST_STAGE = 3 * 3600  # seconds


def holds_durations(table: Table, name: str, arrival: str) -> bool:
    """Whether a column has lengths of time, beside arrivals that are dates or times of day."""
    rows = np.flatnonzero(table.used)
    rows = rows[:: len(rows) // _SAMPLED_ROWS + 1]
    filled = rows[values.matches(table.part(name, rows).text(name), "[1-9]")]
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


def account_for_stay(
    table: Table, times: dict[str, Floats], durations: dict[str, Floats], unserved: Mask
) -> None:
    """Explain the time from a call's arrival to its end that its stages leave over.

    It may be the wrap-up. If those who never reached an agent have some too, it is the menus.
    """
    stages = ("menus", "wait", "ring", "service", "hold", "abandoned")
    rest = times["end"] - times["arrival"] - _sum(durations, stages)
    wrap_up = np.nan_to_num(durations.get("wrap_up", 0 * rest))
    if (rows := table.used & (wrap_up > _ROUNDING) & (rest >= 0)).any() and (
        np.median(abs(rest - wrap_up)[rows]) < _ROUNDING
    ):
        times["end"], rest = times["end"] - wrap_up, rest - wrap_up
        table.note("The ends include the wrap-up, which was taken out of them.")
    left = table.used & (unserved | ~(durations["service"] > 0)) & (durations["wait"] > 0)
    left &= ~np.isnan(rest)
    if "menus" not in durations and left.any() and np.median(rest[left]) > _ROUNDING:
        durations["menus"] = np.nan_to_num(rest).clip(0)
        table.note("Calls last longer than their waits and talks. The rest was taken as menus.")


def add_ring(table: Table, durations: dict[str, Floats], total: Floats | None) -> None:
    """Add the ringing to the wait, if the call's length shows that it is apart from it."""
    parts = _sum(durations, ("menus", "wait", "service", "hold"))
    ring = np.nan_to_num(durations.pop("ring"))
    if "wait" in durations and _fits_better(total, parts + ring, parts, table.used & (ring > 0)):
        durations["wait"] = durations["wait"] + ring


def _sum(durations: dict[str, Floats], roles: tuple[str, ...]) -> Floats:
    return np.nansum([durations[role] for role in roles if role in durations], axis=0)


def without_menus(
    table: Table, found: Found, durations: dict[str, Floats], total: Floats | None
) -> Floats:
    """Take the menus out of the `durations`, and return how much later each call joined."""
    menus = np.nan_to_num(durations.pop("menus"))
    if "queue" in normalize(found["arrival"]):
        return 0 * menus
    parts = _sum(durations, ("wait", "service", "abandoned"))
    rows = table.used & (menus > 0)
    if "wait" in durations and _fits_better(total, parts, parts + menus, rows):
        durations["wait"] = np.maximum(durations["wait"] - menus, 0)
    if "duration" in durations:
        durations["duration"] = np.maximum(durations["duration"] - menus, 0)
    if "menus" in found:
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
