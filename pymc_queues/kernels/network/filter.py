"""Forward filtering, backward sampling (FFBS) of a path on a graph of states, by uniformization."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.network import graph as graphs
from pymc_queues.kernels.network.graph import FROM, MOVE, MOVER, SHARERS, TO, Graph
from pymc_queues.kernels.network.search import PATH_MOVE, PATH_RECORD, PATH_SEEN
from pymc_queues.kernels.network.state import ORIGIN, SEEN

# A sweep's counters: hidden moves resampled, those of them whose time changed, links built, the
# records that they were built for, windows tried, windows skipped, and tasks held fixed.
FREE, RETIMED, BUILT, BUILT_FOR, WINDOWS, SKIPPED, REVEALED = range(7)
_TIME, _TOTAL, _WAS_REAL = range(3)


class Path(NamedTuple):
    """A path's moves in time order, with the columns PATH_RECORD, PATH_MOVE and PATH_SEEN."""

    moves: Integers
    times: Floats


class Rates(NamedTuple):
    """Each move's rate, the unrecorded part of that rate, and each node's service rate.

    The dominating rate is `dominating` times the largest total rate in a layer.
    """

    moves: Floats
    hidden: Floats
    service: Floats
    dominating: float


class Tape(NamedTuple):
    """What the forward pass stores for the backward pass.

    For each layer, `weights` holds the states' weights of a virtual jump, the hidden links'
    weights, and then the filter after each of the layer's jumps. `marks` holds where the layer
    starts in `weights` and in `jumps`.
    """

    weights: Floats
    jumps: Floats
    marks: Integers


@kernel(_nrt=False)
def _add_jumps(
    path: Path,
    totals: Floats,
    first: int,
    last: int,
    dominating: float,
    jumps: Floats,
    count: int,
    rng: np.random.Generator,
) -> int:
    """Add moves `first` up to `last`, and virtual jumps, to `jumps`. Returns the count, or -1."""
    for move in range(first, last + 1):
        time, mean_gap = path.times[move - 1], 1 / (dominating - totals[move])
        while time < np.inf:
            time += rng.standard_exponential() * mean_gap
            real = not time < path.times[move]
            if real and move == last:
                break
            if count == len(jumps):
                return -1
            jumps[count, _TIME], jumps[count, _WAS_REAL] = path.times[move] if real else time, real
            count += 1
            if real:
                break
    return count


@kernel(_nrt=False, fastmath={"contract"})
def _filter(
    graph: Graph,
    first: int,
    last: int,
    anchors: Integers,
    path: Path,
    totals: Floats,
    rates: Rates,
    tape: Tape,
    rng: np.random.Generator,
) -> int:
    """Filter forwards. Returns the jump count; -1 if the tape is full or the path impossible."""
    layers, links = graph
    weights, jumps, marks = tape
    at, count = 0, np.int64(0)
    weights[1] = 1.0  # the first layer has one state and no hidden link
    for layer in range(first, last):
        size = layers[layer, graphs.SIZE]
        hidden = links[layers[layer, graphs.HIDDEN] : layers[layer, graphs.BUSY]]
        marks[layer - first, 0], marks[layer - first, 1] = at, count
        stay, move_rate = weights[at : at + size], weights[at + size : at + size + len(hidden)]
        at += size + len(hidden)
        if size > 1 or len(hidden):
            for i in range(size):
                stay[i] = 0.0
            for link in range(layers[layer, graphs.BUSY], layers[layer, graphs.RECORDED]):
                stay[links[link, FROM]] += rates.service[links[link, MOVE]] / links[link, SHARERS]
            fastest, slowest = 0.0, np.inf
            for i in range(size):
                fastest = max(fastest, stay[i])
                if weights[at + i] > 0:
                    slowest = min(slowest, stay[i])
            gap = path.times[anchors[layer]] - path.times[anchors[layer - 1]]
            if not len(hidden):
                for i in range(size):
                    weights[at + i] *= np.exp(min(0.0, (slowest - stay[i]) * gap))
            else:
                dominating, begin = rates.dominating * fastest, count
                if not (dominating - fastest) * gap * size < len(weights):
                    return -1
                move, anchor = anchors[layer - 1] + 1, anchors[layer]
                count = _add_jumps(path, totals, move, anchor, dominating, jumps, count, rng)
                if count < 0 or at + (count - begin + 1) * size > len(weights):
                    return -1
                for i in range(size):
                    stay[i] = dominating - stay[i]
                for link in range(len(hidden)):
                    move_rate[link] = rates.hidden[hidden[link, MOVE]] / hidden[link, SHARERS]
                for jump in range(begin, count):
                    old, new = weights[at : at + size], weights[at + size : at + 2 * size]
                    total = 0.0
                    for i in range(size):
                        new[i] = old[i] * stay[i]
                        total += new[i]
                    for link in range(len(hidden)):
                        flow = old[hidden[link, FROM]] * move_rate[link]
                        new[hidden[link, TO]] += flow
                        total += flow
                    jumps[jump, _TOTAL], scale = total, 1 / total
                    for i in range(size):
                        new[i] *= scale
                    at += size
        old = weights[at : at + size]
        at += size
        size, ahead = 1, at
        if layer + 1 < last:
            size = layers[layer + 1, graphs.SIZE]
            ahead += size + layers[layer + 1, graphs.BUSY] - layers[layer + 1, graphs.HIDDEN]
        if ahead + size > len(weights):
            return -1
        new = weights[ahead : ahead + size]
        for i in range(size):
            new[i] = 0.0
        total = 0.0
        for link in range(layers[layer, graphs.RECORDED], layers[layer, graphs.END]):
            flow = old[links[link, FROM]] * rates.moves[links[link, MOVE]] / links[link, SHARERS]
            new[links[link, TO]] += flow
            total += flow
        if not 0 < total < np.inf:
            return -1
        for i in range(size):
            new[i] /= total
    marks[last - first, 0], marks[last - first, 1] = at, count
    return count  # type: ignore[return-value]


@kernel(_nrt=False)
def put_move(path: Path, at: int, record: int, move: int, observed: int, time: float) -> None:
    path.moves[at, PATH_RECORD], path.moves[at, PATH_MOVE] = record, move
    path.moves[at, PATH_SEEN], path.times[at] = observed, time


@kernel(_nrt=False)
def copy_moves(path: Path, first: int, last: int, into: Path, used: int) -> int:
    """Append moves `first` up to `last` to the first `used` of `into`; return the new length."""
    for i in range(first, last):
        record, move = path.moves[i, PATH_RECORD], path.moves[i, PATH_MOVE]
        put_move(into, used + i - first, record, move, path.moves[i, PATH_SEEN], path.times[i])
    return used + last - first


@kernel(_nrt=False)
def redraw(
    graph: Graph,
    records: Integers,
    first: int,
    last: int,
    anchors: Integers,
    old: tuple[Path, Floats, Rates],
    tape: Tape,
    new: Path,
    used: int,
    counters: Integers,
    rng: np.random.Generator,
) -> int:
    """Append to `new` a fresh draw of the moves after record `first - 1`, to record `last - 1`.

    `old` is the path, the total service rate before each of its moves, and the rates; `anchors`
    holds each record's index in that path. Returns the length of `new`, or -1 if nothing was drawn.
    Failure depends on the jumps' times and not on which of them are real, so keeping the old moves
    then leaves the posterior invariant.
    """
    path, totals, rates = old
    count = _filter(graph, first, last, anchors, path, totals, rates, tape, rng)
    stop = used + count + last - first
    if count < 0 or stop + len(path.times) - anchors[last - 1] > len(new.times):
        return -1
    layers, links = graph
    weights, jumps, marks = tape
    state, front = 0, stop
    for layer in range(last - 1, first - 1, -1):
        size, start = layers[layer, graphs.SIZE], marks[layer - first, 0]
        at = marks[layer - first + 1, 0] - size
        chosen, total = 0, 0.0
        for link in range(layers[layer, graphs.RECORDED], layers[layer, graphs.END]):
            if links[link, TO] == state:
                weight = rates.moves[links[link, MOVE]] / links[link, SHARERS]
                weight *= weights[at + links[link, FROM]]
                total += weight
                if weight > 0 and (weight == total or rng.random() * total < weight):
                    chosen = link
        front -= 1
        move, time = np.int64(links[chosen, MOVE]), path.times[anchors[layer]]
        put_move(new, front, records[layer, ORIGIN], move, records[layer, SEEN], time)
        state = np.int64(links[chosen, FROM])  # type: ignore[assignment]
        for jump in range(marks[layer - first + 1, 1] - 1, marks[layer - first, 1] - 1, -1):
            left = rng.random() * weights[at + state] * jumps[jump, _TOTAL]
            at -= size
            left -= weights[at + state] * weights[start + state]
            chosen, link = -1, layers[layer, graphs.HIDDEN]
            while left >= 0 and link < layers[layer, graphs.BUSY]:
                if links[link, TO] == state:
                    weight = weights[start + size + link - layers[layer, graphs.HIDDEN]]
                    weight *= weights[at + links[link, FROM]]
                    if weight > 0:
                        chosen, left = link, left - weight
                link += 1
            if chosen >= 0:
                front -= 1
                record, move = records[links[chosen, MOVER], ORIGIN], np.int64(links[chosen, MOVE])
                put_move(new, front, record, move, np.int64(0), jumps[jump, _TIME])
                state = np.int64(links[chosen, FROM])  # type: ignore[assignment]
                counters[FREE] += 1
                counters[RETIMED] += jumps[jump, _WAS_REAL] == 0
    return copy_moves(new, front, stop, new, used)
