"""The graph of all states consistent with part of a log, with one layer before each record."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.network import state as layout
from pymc_queues.kernels.network.state import OPTION_MOVE, OPTION_NEXT, POSITION, Rules

# Columns of `Graph.layers`: the number of states, then where each kind of link starts, and the end.
SIZE, HIDDEN, BUSY, RECORDED, END = range(5)
# Columns of `Graph.links`. MOVER is the next record of the task that moves.
FROM, TO, MOVE, SHARERS, MOVER = range(5)

LAYER_LIMIT = 1 << 14
_SLOTS = 4 * LAYER_LIMIT


class Graph(NamedTuple):
    """The layers and links of a graph of states. States are numbered within their layer.

    A hidden link is an unrecorded move within a layer, and a recorded link leads to the next
    layer. A busy link says that a task is in service in a state; its MOVE is that task's node.
    """

    layers: Integers
    links: NDArray[np.uint32]


class Scratch(NamedTuple):
    """Work arrays for `build_graph`. The last hash slot counts layers, so none needs clearing."""

    states: Integers
    slots: Integers
    options: Integers
    labels: Integers


def scratch_for(rules: Rules, most_tasks: int, links: int) -> Scratch:
    """Work arrays for graphs of at most `links` links, with at most `most_tasks` tasks present."""
    return Scratch(
        np.empty((2, min((LAYER_LIMIT + 1) * (most_tasks + 1), 1 << 22)), np.int64),
        np.zeros(_SLOTS + 1, np.int64),
        np.empty(((most_tasks + 1) * len(rules.nodes), 4), np.int64),
        np.empty(links + 2, np.int64),
    )


@kernel(_nrt=False)
def _state_index(pool: Integers, count: int, length: int, slots: Integers) -> int:
    """The index of the state written after the first `count` in `pool`; `count` if it is new."""
    start = count * length
    stamp = slots[_SLOTS] * _SLOTS
    slot = layout.state_hash(pool[start : start + length], length) >> 40 & (_SLOTS - 1)
    while slots[slot] >= stamp:
        known = slots[slot] - stamp
        same = True
        for i in range(length):
            same &= pool[known * length + i] == pool[start + i]
        if same:
            return known
        slot = (slot + 1) & (_SLOTS - 1)
    slots[slot] = stamp + count
    return count


@kernel(_nrt=False)
def _link(
    links: NDArray[np.uint32], at: int, source: int, target: int, move: int, share: int, mover: int
) -> int:
    links[at, FROM], links[at, TO], links[at, MOVE] = source, target, move
    links[at, SHARERS], links[at, MOVER] = share, mover
    return at + 1


@kernel(_nrt=False)
def _add_reachable(
    rules: Rules,
    records: Integers,
    first: int,
    last: int,
    start: Integers,
    graph: Graph,
    used: int,
    scratch: Scratch,
) -> bool:
    """Add every state that can be reached from `start`; False if the arrays are too small."""
    layers, links = graph
    pools, slots, options, _ = scratch
    pool, spare = pools[0], pools[1]
    length, size = len(start), np.int64(0)
    for i in range(length):
        pool[i] = start[i]
    slots[_SLOTS] += 1
    size = _state_index(pool, size, length, slots) + 1
    for record in range(first, last):
        into, found, new_length = pool, size, length
        for kind in range(HIDDEN, END):
            layers[record, kind] = used
            if kind == RECORDED:
                slots[_SLOTS] += 1
                into, found = spare, 0
            i = 0
            while i < size:
                state = pool[i * length : (i + 1) * length]
                count = 0
                if kind == HIDDEN:
                    count = layout.hidden_options(rules, records, state, options)
                elif kind == RECORDED:
                    count = layout.recorded_options(rules, records, state, record, options)
                if used + count + length > len(links):
                    return False
                for position in range(length if kind == BUSY else 0):
                    share = layout.sharers(rules.nodes, state, position)
                    if share:
                        used = _link(
                            links, used, i, i, state[position] & layout.NODE_MASK, share, record
                        )
                for option in range(count):
                    if found >= LAYER_LIMIT or (found + 1) * (length + 1) > len(into):
                        return False
                    position, move = options[option, POSITION], options[option, OPTION_MOVE]
                    new_length = layout.relocate(
                        rules.nodes,
                        state,
                        position,
                        rules.moves[move, layout.TARGET],
                        options[option, OPTION_NEXT],
                        into[found * new_length :],
                    )
                    j = _state_index(into, found, new_length, slots)
                    found += j == found
                    mover = state[position] >> layout.NODE_BITS if kind == HIDDEN else record
                    used = _link(
                        links, used, i, j, move, options[option, layout.OPTION_SHARERS], mover
                    )
                if kind == HIDDEN:
                    size = found
                i += 1
        layers[record, SIZE], layers[record, END] = size, used
        pool, spare, size, length = spare, pool, found, new_length
    return size > 0


@kernel(_nrt=False)
def _label_survivors(graph: Graph, first: int, last: int, labels: Integers) -> None:
    """Renumber, within each layer, the states that lead to the last record; the others get -1."""
    layers, links = graph
    base = 0
    for record in range(first, last):
        base += layers[record, SIZE]
    labels[base] = 0
    for record in range(last - 1, first - 1, -1):
        following = base
        base -= layers[record, SIZE]
        for i in range(base, following):
            labels[i] = -1
        for link in range(layers[record, RECORDED], layers[record, END]):
            if labels[following + links[link, TO]] >= 0:
                labels[base + links[link, FROM]] = 0
        changed = True
        while changed:
            changed = False
            for link in range(layers[record, BUSY] - 1, layers[record, HIDDEN] - 1, -1):
                if labels[base + links[link, TO]] > labels[base + links[link, FROM]]:
                    labels[base + links[link, FROM]] = 0
                    changed = True
        count = 0
        for i in range(base, following):
            if labels[i] >= 0:
                labels[i] = count
                count += 1


@kernel(_nrt=False)
def build_graph(
    rules: Rules,
    records: Integers,
    first: int,
    last: int,
    start: Integers,
    graph: Graph,
    used: int,
    scratch: Scratch,
) -> tuple[int, int]:
    """Fill layers `first` up to `last` with the states that lie on some path from `start`.

    The records must leave one state at the end. Links are written from `used` on. Returns the
    number of links then in use, or -1 if there is no path or no room; and the number of links
    before pruning, as a measure of the work.
    """
    if not _add_reachable(rules, records, first, last, start, graph, used, scratch):
        return -1, len(graph.links) - used
    layers, links = graph
    labels, tried = scratch.labels, layers[last - 1, END] - used
    _label_survivors(graph, first, last, labels)
    base = 0
    for record in range(first, last):
        following = base + layers[record, SIZE]
        for kind in range(HIDDEN, END):
            begin, layers[record, kind] = layers[record, kind], used
            for link in range(begin, layers[record, kind + 1]):
                i = labels[base + links[link, FROM]]
                j = labels[(following if kind == RECORDED else base) + links[link, TO]]
                if i >= 0 and j >= 0:
                    move, share = np.int64(links[link, MOVE]), np.int64(links[link, SHARERS])
                    used = _link(links, used, i, j, move, share, np.int64(links[link, MOVER]))
        layers[record, SIZE], layers[record, END] = 0, used
        for i in range(base, following):
            layers[record, SIZE] += labels[i] >= 0
        base = following
    return used, tried
