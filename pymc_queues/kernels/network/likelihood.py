"""The likelihood of a log with the network's path marginalized, and its gradient.

Between records the filter is multiplied by exp(Q·gap), where Q holds a layer's hidden moves.
"""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.network import series
from pymc_queues.kernels.network.graph import (
    BUSY,
    END,
    FROM,
    HIDDEN,
    MOVE,
    RECORDED,
    SHARERS,
    SIZE,
    TO,
)
from pymc_queues.kernels.network.series import ADJOINT, BY_LINK, BY_STATE, DIAGONAL, FILTER, SPARE
from pymc_queues.kernels.network.squaring import plan, pull_square_back, square

# The most operations that one evaluation may spend on gaps with very many expected jumps.
WORK_LIMIT = 1e9
_MOST_STORED = 1 << 21  # past this length of tape, a series is recomputed instead of stored
_LARGEST = 1e200


@kernel(**series.INLINED)
def _normalize(values: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += values[i]
    for i in range(size):
        values[i] /= total
    return total


@kernel(**series.INLINED)
def _squarings(layer: Integers, jumps: float) -> int:
    links = layer[BUSY] - layer[HIDDEN]
    return plan(layer[SIZE], links, jumps)[0] if links and jumps >= series.PIECE else 0


@kernel(**series.INLINED)
def _forward(
    layer: Integers,
    links: Integers,
    gap: float,
    following: int,
    rates: Floats,
    work: Floats,
    tape: Floats,
    at: int,
) -> tuple[float, int]:
    """Advance the filter through a layer and its record. Returns its log mass, and the new `at`.

    Each piece of the gap writes to the tape its terms, its mass and the number of terms stored. A
    gap computed by squaring writes its initial filter. Then come the filter before the record, and
    the record's mass.
    """
    size, hidden = layer[SIZE], links[layer[HIDDEN] : layer[BUSY]]
    state, spare = work[FILTER], work[SPARE]
    shift = series.prepare_layer(layer, links, rates, work)
    log_mass, mass, squarings = -shift * gap, 1.0, _squarings(layer, shift * gap)
    if squarings:
        for i in range(size):
            tape[at + i] = state[i]
        log_mass = square(hidden, size, shift, gap, squarings, tape[at:], work)
        at += size
    elif len(hidden):
        pieces = int(shift * gap / series.PIECE) + 1
        for _ in range(pieces):
            for i in range(size):
                tape[at + i] = state[i]
            length = series.sum_series(hidden, size, gap / pieces, tape[at:], work)
            kept = length if pieces == 1 and at < _MOST_STORED else 1
            log_mass += np.log(mass) if mass != 1 else 0.0
            mass = _normalize(state, size)
            at += kept * size + 2
            tape[at - 2], tape[at - 1] = mass, kept
    elif size > 1:  # no hidden moves: each state only decays
        top = 0.0
        for i in range(size):
            if state[i] > 0:
                top = max(top, work[DIAGONAL, i])
        for i in range(size):
            tape[at + i] = np.exp(min(0.0, (work[DIAGONAL, i] - top) * gap))
            state[i] *= tape[at + i]
        log_mass += top * gap
        at += size
    for i in range(following):
        spare[i] = 0.0
    for link in range(layer[RECORDED], layer[END]):
        rate = rates[links[link, MOVE]] / links[link, SHARERS]
        spare[links[link, TO]] += state[links[link, FROM]] * rate
    for i in range(size):
        tape[at + i] = state[i]
    tape[at + size] = _normalize(spare, following)
    for i in range(following):
        state[i] = spare[i]
    return log_mass + np.log(mass * tape[at + size]), at + size + 1


@kernel(**series.INLINED)
def _backward(
    layer: Integers,
    links: Integers,
    gap: float,
    rates: Floats,
    work: Floats,
    tape: Floats,
    at: int,
    gradient: Floats,
) -> int:
    """The adjoint of `_forward`: add the layer's part to `gradient`, and return the new `at`."""
    size, hidden = layer[SIZE], links[layer[HIDDEN] : layer[BUSY]]
    adjoint, spare, by_state = work[ADJOINT], work[SPARE], work[BY_STATE]
    scale = 1 / tape[at - 1]
    at -= size + 1
    for i in range(size):
        spare[i], by_state[i] = 0.0, 0.0
    for link in range(layer[RECORDED], layer[END]):
        pull = adjoint[links[link, TO]] * scale / links[link, SHARERS]
        gradient[links[link, MOVE]] += tape[at + links[link, FROM]] * pull
        spare[links[link, FROM]] += rates[links[link, MOVE]] * pull
    for i in range(size):
        adjoint[i] = min(spare[i], _LARGEST)  # unbounded where the filter underflowed
    if len(hidden):
        shift = series.prepare_layer(layer, links, rates, work)
        pieces, squarings = int(shift * gap / series.PIECE) + 1, _squarings(layer, shift * gap)
        for link in range(len(hidden)):
            work[BY_LINK, link] = 0.0
        if squarings:
            at -= size
            pull_square_back(hidden, size, shift, gap, squarings, tape[at:], work)
        for _ in range(0 if squarings else pieces):
            scale, length = 1 / tape[at - 2], int(tape[at - 1])
            at -= length * size + 2
            if length == 1:
                length = series.sum_series(hidden, size, gap / pieces, tape[at:], work)
            for i in range(size):
                adjoint[i] = min(adjoint[i] * scale, _LARGEST)
            series.pull_series_back(hidden, size, gap / pieces, tape[at:], length, work)
        for link in range(len(hidden)):
            gradient[hidden[link, MOVE]] += work[BY_LINK, link] / hidden[link, SHARERS]
    else:
        for i in range(size):
            by_state[i] = tape[at + i] * adjoint[i] * gap
        if size > 1:
            at -= size
            for i in range(size):
                adjoint[i] *= tape[at + i]
    for link in range(layer[BUSY], layer[RECORDED]):
        gradient[links[link, MOVE]] -= by_state[links[link, FROM]] / links[link, SHARERS]
    return at


@kernel(**series.INLINED)
def _single_state_layer(
    layer: Integers, links: Integers, gap: float, rates: Floats, gradient: Floats
) -> float:
    """The log likelihood of a layer with one state and one link out: the common, cheap case."""
    move = links[layer[RECORDED], MOVE]
    value = np.log(rates[move] / links[layer[RECORDED], SHARERS])
    gradient[move] += 1 / rates[move]
    for link in range(layer[BUSY], layer[RECORDED]):
        value -= rates[links[link, MOVE]] * gap / links[link, SHARERS]
        gradient[links[link, MOVE]] -= gap / links[link, SHARERS]
    return value


@kernel(_nrt=False, fastmath={"contract"})
def _sum_terms(
    rates: Floats,
    layers: Integers,
    links: Integers,
    gaps: Floats,
    ends: Integers,
    values: Floats,
    gradients: Floats,
    work: Floats,
    tape: Floats,
    begin: int,
) -> int:
    """Fill in the terms from `begin` on. Returns the first for which the tape is too short."""
    fastest, effort = 0.0, 0.0
    for rate in rates:
        fastest += rate if rate >= 0 else np.inf
    for term in range(begin, len(ends)):
        first, at, gradient = ends[term - 1] if term else 0, np.int64(0), gradients[term]
        work[FILTER, 0], values[term] = 1.0, 0.0 if fastest < np.inf else -np.inf
        for i in range(len(gradient)):
            gradient[i] = 0.0
        for index in range(first, ends[term]):
            if not values[term] > -np.inf:
                break
            layer, size, vectors = layers[index], layers[index, SIZE], 0.0
            following = layers[index + 1, SIZE] if index + 1 < len(layers) else 1
            if size == 1 and layer[HIDDEN] == layer[BUSY] and layer[RECORDED] + 1 == layer[END]:
                values[term] += _single_state_layer(layer, links, gaps[index], rates, gradient)
                first = index + 1
                for i in range(1, following):
                    work[FILTER, i] = 0.0
                continue
            if layer[BUSY] > layer[HIDDEN] and fastest * gaps[index] >= series.PIECE:
                jumps = series.prepare_layer(layer, links, rates, work) * gaps[index]
                squarings, operations = plan(size, layer[BUSY] - layer[HIDDEN], jumps)
                vectors = (squarings + 3.0) * size if squarings else jumps / series.PIECE
                effort += operations
                if not effort < WORK_LIMIT:
                    values[term] = -np.inf
                    break
            if at + (int(vectors) + series.TERMS + size + 3) * (size + 2) > len(tape):
                return term
            log_mass, at = _forward(layer, links, gaps[index], following, rates, work, tape, at)
            values[term] += log_mass if abs(log_mass) < np.inf else -np.inf
            if following == 1:  # the state is known, so the earlier layers are independent
                work[ADJOINT, 0] = 1.0
                for back in range(index, first - 1, -1):
                    at = _backward(layers[back], links, gaps[back], rates, work, tape, at, gradient)
                first, work[FILTER, 0] = index + 1, 1.0
    return len(ends)


@kernel
def network_likelihood(
    rates: Floats, layers: Integers, links: Integers, gaps: Floats, ends: Integers
) -> tuple[Floats, Floats]:
    """Each term's log-likelihood without the arrivals' exposure, and its gradient.

    The MOVE of a link of any kind is an index into `rates`. Term `r` ends before layer `ends[r]`,
    with the network empty. Past WORK_LIMIT the result is -inf.
    """
    values, gradients = np.empty(len(ends)), np.empty((len(ends), len(rates)))
    width = 1
    for index in range(len(layers)):
        width = max(width, layers[index, SIZE], layers[index, BUSY] - layers[index, HIDDEN])
    work, length, done = np.empty((8, width)), 4 * series.TERMS * (width + 8), np.int64(0)
    while done < len(ends):
        tape = np.empty(length)
        done = _sum_terms(rates, layers, links, gaps, ends, values, gradients, work, tape, done)
        length *= 8
    return values, gradients
