"""The state of a network of queues, and the moves from it that a log allows.

A *node* is a class at a station; the last node stands for the outside. A *move* takes a task
from one node to another. A *state* lists the tasks present, by station and then in their order
of service; those in service together have no order, so they are sorted. A task is identified
by its next record, so an entry is ``record << NODE_BITS | node``.

The kernels that allocate nothing are compiled without reference counts (`_nrt=False`), which
would otherwise cost more than their work.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Integers, Mask
from pymc_queues.kernels.compiler.jit import kernel

NODE_BITS = 16
NODE_MASK = (1 << NODE_BITS) - 1

# Columns of `Rules.nodes`: the moves that leave a node run from FIRST_MOVE up to LAST_MOVE.
STATION, SHARED, FIRST_MOVE, LAST_MOVE, SERVERS = range(5)
UNLIMITED_SERVERS = 1 << 30
# Columns of `Rules.moves`. Its last rows, one for each node, end a stay that the log censors. A
# SOURCE past the outside places a task where it was when the log began.
SOURCE, TARGET = range(2)
# Bits of `Rules.flags`, for a task at a node: its remaining records are possible from there; it can
# produce the next one from there (for an arrival: enter there); it can move on unrecorded; and the
# record says that it was inside when the log began.
VIABLE, FIRES, MOBILE, INSIDE = 1, 2, 4, 8
# Columns of a table of records. FLAGS is a row of `Rules.flags`, NEXT the task's next record,
# and LEAVES its place in the order of departures. An auxiliary observation has SEEN = 0, and
# ORIGIN is the task's next record in the log.
KIND, FLAGS, NEXT, LEAVES, TASK, ORIGIN, SEEN = range(7)
ARRIVAL, SERVICE, DEPARTURE, CLOSE = range(4)
# Columns of a list of options, which are the moves possible from a state.
POSITION, OPTION_MOVE, OPTION_NEXT, OPTION_SHARERS = range(4)


class Rules(NamedTuple):
    """The structural constraints of a network, which do not depend on its rates.

    ``leads[early, late, ahead]`` says whether a task at node `early` can leave the network
    before one at node `late`; `ahead` is 1 if it is the first of the two in a common queue.
    The first rows of `flags`, one for each node, fix a task at that node.
    """

    nodes: Integers
    moves: Integers
    flags: Integers
    leads: Mask


@kernel(_nrt=False)
def sharers(nodes: Integers, state: Integers, position: int) -> int:
    """The divisor of the service rate of the task at `position`; 0 if the task is waiting.

    A shared station's rate is that of all its servers together.
    """
    node = state[position] & NODE_MASK
    station, servers = nodes[node, STATION], nodes[node, SERVERS]
    if not nodes[node, SHARED]:
        ahead = position - servers
        waits = ahead >= 0 and nodes[state[ahead] & NODE_MASK, STATION] == station
        return 0 if waits else 1
    count = 0
    for entry in state:
        count += nodes[entry & NODE_MASK, STATION] == station
    return max(count, servers)


@kernel(_nrt=False)
def position_of(state: Integers, record: int) -> int:
    """The position of the task whose next record is `record`, or -1 if it has yet to arrive."""
    for position in range(len(state)):
        if state[position] >> NODE_BITS == record:
            return position
    return -1


@kernel(_nrt=False)
def _sort_in_service(nodes: Integers, state: Integers, length: int, node: int) -> None:
    first = 0
    while first < length and nodes[state[first] & NODE_MASK, STATION] < nodes[node, STATION]:
        first += 1
    for last in range(first + 1, min(first + nodes[node, SERVERS], length)):
        if nodes[state[last] & NODE_MASK, STATION] != nodes[node, STATION]:
            return
        for i in range(last, first, -1):
            if state[i - 1] < state[i]:
                break
            state[i - 1], state[i] = state[i], state[i - 1]


@kernel(_nrt=False)
def relocate(
    nodes: Integers, state: Integers, position: int, target: int, record: int, moved: Integers
) -> int:
    """Write the state after a task's move into `moved`, and return its length."""
    entry = record << NODE_BITS | target
    station = nodes[target, STATION]
    placed = target == len(nodes) - 1
    length = 0
    for i in range(len(state)):
        if i == position:
            continue
        other = nodes[state[i] & NODE_MASK, STATION]
        # Processor sharing has no order of service, so its tasks are sorted to make states unique.
        if not placed and (
            other > station or (other == station and nodes[target, SHARED] and state[i] > entry)
        ):
            moved[length] = entry
            length += 1
            placed = True
        moved[length] = state[i]
        length += 1
    if not placed:
        moved[length] = entry
        length += 1
    if nodes[target, SERVERS] > 1:
        _sort_in_service(nodes, moved, length, target)
    if position >= 0 and nodes[state[position] & NODE_MASK, SERVERS] > 1:
        _sort_in_service(nodes, moved, length, state[position] & NODE_MASK)
    return length


@kernel(_nrt=False)
def contradicted(
    rules: Rules, records: Integers, state: Integers, position: int, target: int, record: int
) -> bool:
    """Whether later records rule out this move, given where the other tasks are."""
    nodes, _, flags, leads = rules
    if target == len(nodes) - 1:
        return False
    must_be_served = not nodes[target, SHARED] and records[record, KIND] != CLOSE
    unblocked = nodes[target, SERVERS]
    for i in range(len(state)):
        if i == position:
            continue
        other, node = state[i] >> NODE_BITS, state[i] & NODE_MASK
        if (
            must_be_served
            and other > record
            and nodes[node, STATION] == nodes[target, STATION]
            and not flags[records[other, FLAGS], node] & MOBILE
        ):
            unblocked -= 1
            if not unblocked:
                return True
        order = records[record, LEAVES] - records[other, LEAVES]
        if (order < 0 and not leads[target, node, 0]) or (order > 0 and not leads[node, target, 1]):
            return True
    return False


@kernel(_nrt=False)
def _add_option(
    options: Integers, count: int, position: int, move: int, record: int, share: int
) -> int:
    options[count, POSITION] = position
    options[count, OPTION_MOVE] = move
    options[count, OPTION_NEXT] = record
    options[count, OPTION_SHARERS] = share
    return count + 1


@kernel(_nrt=False)
def hidden_options(rules: Rules, records: Integers, state: Integers, options: Integers) -> int:
    """List the unrecorded moves from `state` in `options`, and return their number."""
    nodes, moves, flags, _ = rules
    count = np.int64(0)
    for position in range(len(state)):
        record, node = state[position] >> NODE_BITS, state[position] & NODE_MASK
        row = records[record, FLAGS]
        share = sharers(nodes, state, position) if flags[row, node] & MOBILE else 0
        if share:
            for move in range(nodes[node, FIRST_MOVE], nodes[node, LAST_MOVE]):
                target = moves[move, TARGET]
                if flags[row, target] & VIABLE and not contradicted(
                    rules, records, state, position, target, record
                ):
                    count = _add_option(options, count, position, move, record, share)
    return count  # type: ignore[return-value]


@kernel(_nrt=False)
def recorded_options(
    rules: Rules, records: Integers, state: Integers, record: int, options: Integers
) -> int:
    """List the moves from `state` that would be logged as `record`, and return their number."""
    nodes, moves, flags, _ = rules
    outside = len(nodes) - 1
    kind, row, following = records[record, KIND], records[record, FLAGS], records[record, NEXT]
    position = position_of(state, record)
    node = outside if kind == ARRIVAL else state[position] & NODE_MASK
    count, share = np.int64(0), np.int64(1)
    if kind == CLOSE:
        return _add_option(options, count, position, len(moves) - outside + node, following, share)
    if kind != ARRIVAL:
        share = sharers(nodes, state, position)
        if not (share and flags[row, node] & FIRES):
            return 0
    for move in range(nodes[node, FIRST_MOVE], nodes[node, LAST_MOVE]):
        target = moves[move, TARGET]
        if kind == DEPARTURE:
            fits = target == outside
        else:
            fits = flags[records[following, FLAGS], target] & VIABLE != 0
            if kind == ARRIVAL:
                wanted = FIRES | INSIDE * (moves[move, SOURCE] > outside)
                fits = fits and flags[row, target] & (FIRES | INSIDE) == wanted
        if fits and not contradicted(rules, records, state, position, target, following):
            count = _add_option(options, count, position, move, following, share)
    return count  # type: ignore[return-value]


@kernel(_nrt=False)
def state_hash(state: Integers, seed: int) -> int:
    """A 63-bit hash of a state."""
    mixed = np.uint64(seed)
    for entry in state:
        mixed = (mixed ^ np.uint64(entry)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return np.int64(mixed * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(1))  # type: ignore[return-value]
