"""What a network's layout and a log's later records allow, as tables for the kernels."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arguments.network import Stations, reachable
from pymc_queues.arrays import Integers, Mask
from pymc_queues.kernels.network import state as table
from pymc_queues.kernels.network.state import Rules

PRESENT = table.CLOSE + 1  # for `tabulate`: the arrival of a task that was inside from the start


class Layout(NamedTuple):
    """Which parameters can be above zero. A node is a class at a station.

    `arrives` is by class, `enters` by class and station, `links` by pair of nodes and `exits`
    by node. `may_omit` and `may_record` say, by station, whether a service can lack or have a row.
    """

    arrives: Mask
    enters: Mask
    links: Mask
    exits: Mask
    may_omit: Mask
    may_record: Mask
    stations: Stations

    @property
    def station_of(self) -> Integers:
        """Each node's station."""
        return np.arange(self.enters.size) % len(self.may_omit)

    def visited_by(self, group: int) -> Mask:
        """The nodes that a task can reach, given its class on arrival."""
        own = np.arange(len(self.arrives)) == group
        return reachable((self.enters & own[:, None]).ravel(), self.links)


def tables_of_moves(layout: Layout, starts_busy: bool) -> tuple[Integers, Integers]:
    """The tables of nodes and of moves."""
    outside = layout.enters.size
    allowed = np.zeros((outside + 1, outside + 1), bool)
    allowed[:-1, :-1], allowed[:-1, -1] = layout.links, layout.exits
    allowed[-1, :-1] = layout.enters.ravel()
    opening = np.column_stack([np.full(outside, outside + 1), np.arange(outside)])
    moves = np.vstack([np.argwhere(allowed), opening[: outside * starts_busy]])
    bounds = np.append(np.searchsorted(moves[:, table.SOURCE], np.arange(outside + 1)), len(moves))
    station, shared = np.append(layout.station_of, -1), np.append(layout.stations.shared, 0)
    servers = np.append(layout.stations.counts, 1)[station]
    nodes = np.column_stack([station, shared[station], bounds[:-1], bounds[1:], servers])
    closing = np.column_stack([np.arange(outside), np.full(outside, outside)])
    return np.ascontiguousarray(nodes), np.ascontiguousarray(np.vstack([moves, closing]))


def _leads(layout: Layout) -> Mask:
    """Which of two tasks alone in the network can leave first. More tasks only hinder them."""
    station, links = layout.station_of, layout.links.astype(np.float32)
    queued = (station[:, None] == station) & (layout.stations.kinds[station] == 0)
    leads = np.zeros((*queued.shape, 2), bool)
    while True:
        early_moves = layout.exits[:, None] | (links @ leads[..., 0] > 0)
        late_moves = leads[..., 1] @ links.T > 0
        wider = np.stack(
            [late_moves | (early_moves & ~queued), early_moves | (late_moves & ~queued)], axis=-1
        )
        if (wider == leads).all():
            return leads
        leads = wider


class _Flags:
    """The distinct rows of `Rules.flags`, computed backwards from each task's last record."""

    def __init__(self, layout: Layout) -> None:
        self.layout, nodes = layout, layout.enters.size
        self.hidden = layout.links & layout.may_omit[layout.station_of, None]
        self.flags = list(np.eye(nodes, dtype=np.int64) * (table.VIABLE | table.FIRES))
        self.distances = [np.zeros(nodes, np.int64)] * nodes
        self._known: dict[tuple[int, ...], int] = {}
        self._distinct: dict[bytes, int] = {}

    def row(self, kind: int, group: int, station: int, following: int) -> int:
        key = kind, group if kind in (table.ARRIVAL, PRESENT) else -1, station, following
        if key not in self._known:
            fires = self._fires(*key)
            content = fires.tobytes() + b"inside" * (kind == PRESENT)
            if content not in self._distinct:
                self._distinct[content] = self._add(fires, kind == PRESENT)
            self._known[key] = self._distinct[content]
        return self._known[key]

    def _fires(self, kind: int, group: int, station: int, following: int) -> Mask:
        layout = self.layout
        here = (layout.station_of == station) | (station < 0)
        if kind in (table.DEPARTURE, table.CLOSE):
            return here & (layout.exits | (kind == table.CLOSE))
        onward = self.flags[following] & table.VIABLE > 0
        if kind == table.SERVICE:
            return here & layout.may_record[station] & (layout.links @ onward)
        if kind == PRESENT:
            return here & onward & layout.visited_by(group)
        own_class = (np.arange(len(layout.arrives)) == group) & layout.arrives
        return here & onward & (layout.enters & own_class[:, None]).ravel()

    def _add(self, fires: Mask, inside: bool) -> int:
        viable, distance, near = reachable(fires, self.hidden.T), np.zeros(len(fires), int), fires
        while (near != viable).any():
            distance += ~near
            near = near | (self.hidden @ near)
        mobile = self.hidden @ viable
        fired = fires * (table.FIRES + inside * table.INSIDE)
        self.flags.append(viable * table.VIABLE + fired + mobile * table.MOBILE)
        self.distances.append(distance)
        return len(self.flags) - 1


def tabulate(
    layout: Layout, kinds: Integers, tasks: Integers, groups: Integers, stations: Integers
) -> tuple[Rules, Integers, Integers]:
    """The rules, the table of records, and the hidden moves needed by row of flags and node.

    Each task's last record is a departure or a close. A station of -1 is any.
    """
    count, flags = len(kinds), _Flags(layout)
    rows, following, upcoming = [0] * count + [-1], [-1] * count, dict[int, int]()
    columns = zip(*(x.tolist() for x in (kinds, tasks, groups, stations)), strict=True)
    for record, (kind, task, group, station) in reversed(list(enumerate(columns))):
        following[record], upcoming[task] = upcoming.get(task, -1), record
        rows[record] = flags.row(kind, group, station, rows[following[record]])
    leaves = np.full(tasks.max(initial=-1) + 1, count)
    leaves[tasks[kinds == table.DEPARTURE]] = np.flatnonzero(kinds == table.DEPARTURE)
    records = np.empty((count, table.SEEN + 1), np.int64)
    moves, kinds = tables_of_moves(layout, (kinds == PRESENT).any()), kinds % PRESENT
    records.T[:] = kinds, rows[:-1], following, leaves[tasks], tasks, range(count), np.ones(count)
    with_outside = np.pad(flags.flags, ((0, 0), (0, 1)))
    return Rules(*moves, with_outside, _leads(layout)), records, np.array(flags.distances)
