"""A Gibbs pass that draws each task's moves in turn, given those of all the others.

With several servers tasks hardly constrain each other, so this mixes well, and it needs no graph:
the one free task's state is its node and the number ahead of it. It uses uniformization as in
`filter`, with rates taken relative to the network without that task.

With a slack above 0 a task may complete service while it waits, weighted by that factor for each
place that it skips. That relaxes the model, but annealing the slack to 0 finds a good initial path.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.network import queues
from pymc_queues.kernels.network import state as layout
from pymc_queues.kernels.network.filter import Path, Rates, copy_moves, put_move
from pymc_queues.kernels.network.queues import Queues
from pymc_queues.kernels.network.search import PATH_MOVE, PATH_RECORD, PATH_SEEN
from pymc_queues.kernels.network.state import SERVERS, SHARED, SOURCE, STATION, TARGET, Rules

# Each state is a row of the trellis, with its sampled predecessor: the previous row, and the task's
# move or -1. A move has its record, whether it is observed, and the index that it precedes.
_NODE, _AHEAD, _BEFORE, _MOVE, _RECORD, _OBSERVED, _PLACE = range(7)
_WEIGHT, _TIME = range(2)
TRAIL_COLUMNS = _PLACE + 1
_DOMINATING = 2.0


class Trail(NamedTuple):
    rows: Integers
    values: Floats
    front: Queues  # the queues just before the free task arrives
    others: Queues
    spare: Path
    slacks: Floats  # by task


@kernel(_nrt=False, forceinline=True)
def _add_edge(
    trail: Trail,
    layer: tuple[int, int],
    edge: tuple[int, int, int, int],
    weight: float,
    rng: np.random.Generator,
) -> int:
    """Add an `edge` (node, ahead, previous row, move) to the new `layer`; return the layer's end.

    Each state keeps one incoming edge, drawn by weight, so the backward pass only follows them.
    """
    (row, stop), (node, ahead, before, move), rows = layer, edge, trail.rows
    if not weight > 0:
        return stop
    while row < stop and (rows[row, _NODE] != node or rows[row, _AHEAD] != ahead):
        row += 1
    total = weight + (trail.values[row, _WEIGHT] if row < stop else 0.0)
    if row == stop or rng.random() * total < weight:
        rows[row, _NODE], rows[row, _AHEAD] = node, ahead
        rows[row, _BEFORE], rows[row, _MOVE] = before, move
    trail.values[row, _WEIGHT] = total
    return max(stop, row + 1)


@kernel(_nrt=False)
def _own_step(
    rules: Rules,
    records: Integers,
    rates: Rates,
    trail: Trail,
    layer: tuple[int, int],
    step: tuple[int, int, int, float, float],
    rng: np.random.Generator,
) -> int:
    """Advance the free task by a jump, which may be virtual, or by `record` if it is observed."""
    (nodes, moves, flags, _), (rows, values, _, others, _, slacks) = rules, trail
    (record, observed, place, time, dominating), (first, begin) = step, layer
    outside, stop = len(nodes) - 1, begin
    kind, own = records[record, layout.KIND], records[record, layout.FLAGS]
    slack = slacks[records[record, layout.TASK]]
    onward = records[records[record, layout.NEXT], layout.FLAGS] if observed else own
    for row in range(first, begin):
        node, ahead, weight = rows[row, _NODE], rows[row, _AHEAD], values[row, _WEIGHT]
        if not observed:
            rate = dominating - queues.added_rate(nodes, others, rates.service, node, ahead)
            stop = _add_edge(trail, (begin, stop), (node, ahead, row, -1), weight * rate, rng)
        elif kind == layout.CLOSE:
            edge = outside, 0, row, len(moves) - outside + node
            stop = _add_edge(trail, (begin, stop), edge, weight, rng)
            continue
        if node < outside:
            if (ahead and not slack) or not flags[own, node] & (
                layout.FIRES if observed else layout.MOBILE
            ):
                continue
            if ahead:
                weight *= slack ** (ahead - nodes[node, SERVERS] + 1)
            weight /= queues.rate_divisor(nodes, others, node)
        for move in range(nodes[node, layout.FIRST_MOVE], nodes[node, layout.LAST_MOVE]):
            target = moves[move, TARGET]
            fits = flags[onward, target] & layout.VIABLE != 0
            if observed and kind == layout.DEPARTURE:
                fits = target == outside
            elif node == outside:
                wanted = layout.FIRES | layout.INSIDE * (moves[move, SOURCE] > outside)
                fits &= flags[own, target] & (layout.FIRES | layout.INSIDE) == wanted
            if fits:
                edge = target, queues.ahead_on_joining(nodes, others, target), row, move
                rate = rates.moves[move] if observed else rates.hidden[move]
                stop = _add_edge(trail, (begin, stop), edge, weight * rate, rng)
    total = 0.0
    for row in range(begin, stop):
        total += values[row, _WEIGHT]
    for row in range(begin, stop):
        values[row, _WEIGHT], values[row, _TIME] = values[row, _WEIGHT] / total, time
        rows[row, _RECORD], rows[row, _OBSERVED], rows[row, _PLACE] = record, observed, place
    return stop


@kernel(_nrt=False, forceinline=True)
def _other_served(
    nodes: Integers, trail: Trail, layer: tuple[int, int], move: tuple[int, int, int], before: int
) -> None:
    """Update the layer after another task leaves place `left` of a station that held `before`."""
    task, source, left = move
    servers = nodes[source, SERVERS]
    for row in range(*layer):
        node, ahead = trail.rows[row, _NODE], trail.rows[row, _AHEAD]
        if nodes[node, STATION] != nodes[source, STATION]:
            continue
        if nodes[source, SHARED]:
            trail.values[row, _WEIGHT] *= max(before, servers) / max(before + 1, servers)
        elif ahead > left:
            trail.rows[row, _AHEAD] = queues.ahead_after_service(nodes, node, ahead)
        elif left >= servers - 1:
            trail.values[row, _WEIGHT] *= trail.slacks[task]


@kernel(_nrt=False, forceinline=True)
def _fastest(rules: Rules, flags: int, service: Floats) -> float:
    fastest = 0.0
    for node in range(len(service)):
        if rules.flags[flags, node] & layout.VIABLE:
            fastest = max(fastest, service[node])
    return fastest


@kernel(_nrt=False)
def _filter(
    rules: Rules,
    records: Integers,
    rates: Rates,
    path: Path,
    front: int,
    trail: Trail,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Filter the task arriving at `front`. Returns its last row or -1, and its last path index."""
    (nodes, moves, _, _), others = rules, trail.others
    queues.copy_queues(trail.front, others)
    record, outside = path.moves[front, PATH_RECORD], len(nodes) - 1
    task, node, ahead, dominating = records[record, layout.TASK], outside, np.int64(0), 0.0
    trail.rows[0, _NODE], trail.rows[0, _AHEAD], trail.values[0, _WEIGHT] = outside, 0, 1.0
    first, stop, until_jump = np.int64(0), np.int64(1), rng.standard_exponential()
    for place in range(front, len(path.times)):
        mover, move = path.moves[place, PATH_RECORD], path.moves[place, PATH_MOVE]
        own = records[mover, layout.TASK] == task
        now, end = path.times[place - 1], path.times[place]
        rate = 0.0
        if place > front:
            rate = dominating - queues.added_rate(nodes, others, rates.service, node, ahead)
        while True:
            virtual = place > front and until_jump < rate * (end - now)
            if not (virtual or own):
                break
            if stop + (stop - first) + outside + 1 > len(trail.rows):
                return -1, place
            if virtual:
                now, until_jump = now + until_jump / rate, rng.standard_exponential()
            observed = 0 if virtual else path.moves[place, PATH_SEEN]
            step = record, observed, place, now if virtual else end, dominating
            first, stop = stop, _own_step(rules, records, rates, trail, (first, stop), step, rng)
            if not virtual:
                break
        until_jump -= rate * (end - now) if place > front else 0.0
        source, target = moves[move, SOURCE], moves[move, TARGET]
        if own:
            if target == outside:
                return (int(first) if first < stop else -1), place
            node, ahead = target, queues.ahead_on_joining(nodes, others, target)
            if path.moves[place, PATH_SEEN]:
                record = records[record, layout.NEXT]
                dominating = _DOMINATING * _fastest(
                    rules, records[record, layout.FLAGS], rates.service
                )
        elif move < len(moves) - outside:  # censoring moves take no time, and change nothing
            before = others.lengths[nodes[source, STATION]] if source < outside else 0
            other = records[mover, layout.TASK]
            left = queues.move_task(nodes, others, other, source, target)
            if left >= 0:
                _other_served(nodes, trail, (first, stop), (other, source, left), before)
                if ahead > left and nodes[source, STATION] == nodes[node, STATION]:
                    ahead = queues.ahead_after_service(nodes, node, ahead)
    return -1, front


@kernel(_nrt=False)
def _rewrite(
    records: Integers, path: Path, span: tuple[int, int, int], trail: Trail, row: int
) -> int:
    """Merge the moves that lead to `row` with the other tasks' moves. Returns the new front."""
    used, front, last = span
    rows, values, _, _, spare, _ = trail
    task, at, place = records[path.moves[front, PATH_RECORD], layout.TASK], len(spare.times), last
    while row > 0:
        if rows[row, _MOVE] >= 0:
            if at < place - rows[row, _PLACE] + 2:
                return front
            while place >= rows[row, _PLACE]:
                if records[path.moves[place, PATH_RECORD], layout.TASK] != task:
                    at = copy_moves(path, place, place + 1, spare, at - 1) - 1
                place -= 1
            at -= 1
            record, move, observed = rows[row, _RECORD], rows[row, _MOVE], rows[row, _OBSERVED]
            put_move(spare, at, record, move, observed, values[row, _TIME])
        row = rows[row, _BEFORE]
    begin = last + 1 - (len(spare.times) - at)
    if begin < used:
        return front
    copy_moves(spare, at, len(spare.times), path, begin)
    return begin


@kernel(_nrt=False)
def draw_by_task(
    rules: Rules,
    records: Integers,
    path: Path,
    rates: Rates,
    trail: Trail,
    new: Path,
    chosen: Mask,
    jumpers: Mask,
    rng: np.random.Generator,
) -> int:
    """Resample the `chosen` tasks into `new`, and return its length.

    `jumpers` marks the tasks that skip a queue. Unprocessed moves are kept at the end of `new`, so
    that a task's moves can grow or shrink in place.
    """
    used, front = np.int64(0), len(new.times) - len(path.times)
    nodes, closes = rules.nodes, len(rules.moves) - len(rules.nodes) + 1
    copy_moves(path, np.int64(0), len(path.times), new, front)
    while front < len(new.times):
        arrives = rules.moves[new.moves[front, PATH_MOVE], SOURCE] >= len(nodes) - 1
        if arrives and chosen[records[new.moves[front, PATH_RECORD], layout.TASK]]:
            row, last = _filter(rules, records, rates, new, front, trail, rng)
            if row > 0:
                front = _rewrite(records, new, (used, front, last), trail, row)
        task = records[new.moves[front, PATH_RECORD], layout.TASK]
        move = new.moves[front, PATH_MOVE]
        source = rules.moves[move, SOURCE]
        left = queues.move_task(nodes, trail.front, task, source, rules.moves[move, TARGET])
        if left > 0 and move < closes and not nodes[source, SHARED]:
            jumpers[task] |= left >= nodes[source, SERVERS]
        used, front = copy_moves(new, front, front + 1, new, used), front + 1
    return int(used)
