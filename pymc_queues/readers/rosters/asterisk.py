"""Who was on duty, from the members' events in Asterisk's queue_log."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pyarrow as pa

from pymc_queues.logs import timestamps
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import read_times
from pymc_queues.readers.layouts.names import ROLES
from pymc_queues.readers.tables.table import Found, Table

_JOINS = {"addmember", "agentlogin", "agentcallbacklogin"}
_LEAVES = {"removemember", "agentlogoff", "agentcallbacklogoff"}
_PAUSES, _UNPAUSES = {"pause", "pauseall"}, {"unpause", "unpauseall"}
_MEMBERSHIP = _JOINS | _LEAVES | _PAUSES | _UNPAUSES
_EVERY_QUEUE = "NONE"


def queue_log_columns(table: Table) -> Found | None:
    found = table.assign({role: ROLES[role] for role in ("time", "event", "group", "server")})
    events = values.words(table, found["event"])[0] if len(found) == 4 else ()
    return found if not {*_MEMBERSHIP, "enterqueue"}.isdisjoint(events) else None


def as_shifts(table: Table, found: Found) -> Table:
    """The columns Name, Start and End of the spells in which a member of a queue was not paused."""
    if not values.is_among(table, found["event"], _MEMBERSHIP).any():
        raise table.error(
            "this queue_log has no ADDMEMBER, REMOVEMEMBER, PAUSE or UNPAUSE, so it does not show "
            "who was on duty. Leave out the roster, and it is inferred from the calls."
        )
    timeline = read_times(table, [found["time"]])
    (time,), (words, codes) = timeline.times, values.words(table, found["event"])
    wanted = values.is_among(table, found["event"], {*_MEMBERSHIP, "connect"})
    rows = np.flatnonzero(wanted & table.used & ~np.isnan(time))
    rows = rows[np.argsort(time[rows], kind="stable")]
    agents, queues = (table.text(found[x]).take(rows).to_pylist() for x in ("server", "group"))
    paused: defaultdict[str, dict[str, bool]] = defaultdict(
        dict
    )  # by agent, in each of their queues
    since: dict[str, int] = {}
    spells: list[tuple[str, int, float]] = []
    for row, agent, queue in zip(rows.tolist(), agents, queues, strict=True):
        _apply(paused[agent], words[codes[row]], queue)
        if not all(paused[agent].values()):
            since.setdefault(agent, row)
        elif agent in since:
            spells.append((agent, since.pop(agent), time[row]))
    if since:
        table.note(f"{len(since):,} agents never signed off, and stay on duty until the log ends.")
    spells += [(agent, row, np.nanmax(time)) for agent, row in since.items()]
    frame = pd.DataFrame(spells, columns=["Name", "row", "End"])
    frame = frame[frame["End"] > time[frame["row"].to_numpy(int)]]
    if timeline.origin is None or not len(frame):
        raise table.error("nobody is on duty in this queue_log. Give one with whole days.")
    first = frame["row"].to_numpy()
    times = {"Start": time[first], "End": frame["End"].to_numpy()}
    stamps = {name: pd.Series(timestamps.after(timeline.origin, x)) for name, x in times.items()}
    return table.reshaped({"Name": pa.array(frame["Name"].tolist()), **stamps}, first)


def _apply(paused: dict[str, bool], event: str, queue: str) -> None:
    """A static member never signs on, so any sign of them in a queue makes them its member."""
    queues = list(paused) if queue == _EVERY_QUEUE or event.endswith("all") else [queue]
    if event in _LEAVES:
        for own in queues:
            paused.pop(own, None)
    elif event == "connect":
        paused.setdefault(queue, False)
    elif queues or event not in _PAUSES:
        paused.update(dict.fromkeys(queues or [queue], event in _PAUSES))
    if _EVERY_QUEUE in paused and queue != _EVERY_QUEUE and event != "connect":
        del paused[_EVERY_QUEUE]
