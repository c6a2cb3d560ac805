"""The export of Genesys Cloud's Interactions view."""

import numpy as np
import pyarrow.compute as pc

from pymc_queues.arrays import Floats
from pymc_queues.logs.clock import SECONDS
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import read_times
from pymc_queues.readers.layouts import names
from pymc_queues.readers.layouts.visits import Request, System, Visits, check_order, visits
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import Found, Table

_LENGTHS = {
    "wait": ("totalqueue",),
    "abandon time": ("timetoabandon",),
    "menus": ("totalivr",),
    "talk": ("totaltalk",),
    "hold": ("totalhold",),
    "handling": ("totalhandle",),
    "wrap-up": ("totalacw",),
}
_ROLES = {
    "arrival": ("date",),
    **_LENGTHS,
    "id": ("conversationid",),
    "whole": ("fullexportcompleted",),
    "gave up": ("abandoned",),
    "direction": ("initialdirection", "direction"),
    "channel": ("mediatype",),
    "group": ("firstqueue", "queue"),
    "server": ("usersinteracted", "users"),
}
_LONGEST_IN_SECONDS = 3000  # the median service; as milliseconds, that is three seconds


def _detect(table: Table, found: Found) -> bool:
    marks = found.keys() & {"id", "whole"} or found.keys() >= {"wait", "server", "channel"}
    lengths = found.keys() & {"wait", "talk", "handling"}
    return "arrival" in found and bool(marks) and bool(lengths or "server" in found)


def _read(table: Table, found: Found, request: Request) -> Visits:
    if "wait" not in found or not found.keys() & {"talk", "handling"}:
        raise table.error(
            "this export of Genesys Cloud does not tell the wait from the talk. In the "
            'Interactions view, add the columns "Total Queue", "Total Talk" and "Total Hold", and '
            "export it again."
        )
    if "whole" in found and values.is_among(table, found["whole"], names.NO).any():
        table.doubt("Genesys Cloud cut this export short. Export fewer days at a time.")
    timeline = read_times(table, [found["arrival"]])
    check_order(table, timeline, [found["arrival"]])
    lengths = _seconds(table, found)
    known = {role: np.nan_to_num(length) for role, length in lengths.items()}
    service = known["talk"] + known["hold"] * (known["talk"] > 0)
    if "talk" not in found:
        service = np.maximum(known["handling"] - known["wrap-up"], 0)
        if "wrap-up" not in found:
            table.note(f'"{found["handling"]}" is the service, with its wrap-up.')
    wait = np.where(np.isnan(lengths["wait"]), lengths["abandon time"], lengths["wait"])
    table.skip(np.isnan(wait), "never joined a queue")
    if "gave up" in found:
        left = ~(service > 0) & ~values.is_among(table, found["gave up"], names.YES) & table.used
        if left.any():
            table.note(
                f"{table.count(left, 'call')} flowed out of the queue unserved, which counts as "
                "abandonment."
            )
    if not timeline.plain and not np.nansum(timeline.times[0][table.used] % 60):
        table.note(f'"{found["arrival"]}" has no seconds, so calls are up to a minute early.')
    if "server" in found:
        _unname_shared_calls(table, found)
    for role in found.keys() & {"group", "server"}:  # keep the first of a list
        table.put(found[role], pc.replace_substring_regex(table.text(found[role]), r" *;.*", ""))
    arrival = timeline.times[0] + known["menus"]
    start = np.round(arrival + wait, 6)
    times = [arrival, np.where(service > 0, start, np.nan), np.round(start + service, 6)]
    read = visits("genesys-cloud", table, found, timeline._replace(times=times, unit="s"))
    return read._replace(wrap_up=lengths["wrap-up"] if "wrap-up" in found else None)


def _unname_shared_calls(table: Table, found: Found) -> None:
    """Plain "Users" also lists those who only listened or rang, so a second queue must show it."""
    name = found["server"]
    shared = values.matches(table.text(name), r";\s*\S")
    if normalize(name) == "users":
        queues = table.find("queue")
        shared = shared & (queues is not None and values.matches(table.text(queues), ";"))
    if (rows := shared & table.used).any():
        table.put(name, pc.if_else(shared, "", table.text(name)))
        table.note(
            f"{table.count(rows, 'call')} had several agents, and the file has only the sums of "
            "their legs. Each is one customer with the whole wait and talk, and names no agent."
        )


def _seconds(table: Table, found: Found) -> dict[str, Floats]:
    """Each duration in seconds. Plain numbers are milliseconds, unless too small to be."""
    read = {role: values.durations(table, found[role], None) for role in _LENGTHS if role in found}
    service, stated = read["talk" if "talk" in found else "handling"]
    served = service[table.used & (service > 0)]
    default_unit = "s" if len(served) and np.median(served) < _LONGEST_IN_SECONDS else "ms"
    if stated is None:
        word = "seconds" if default_unit == "s" else "milliseconds"
        table.note(f"The durations were read as {word}.")
    lengths = {role: np.full(len(table), np.nan) for role in _LENGTHS}
    for role, (length, unit) in read.items():
        table.units[found[role]] = unit or stated or default_unit
        lengths[role] = length * SECONDS[table.units[found[role]]]
    return lengths


GENESYS = System(_ROLES, _detect, _read)
