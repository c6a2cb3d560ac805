"""The series of `gap_series` for three or four states, from powers that many gaps share.

A regime is the numbers busy and waiting, with the profile's interval. All its gaps have one matrix,
so each costs a polynomial in its length, with each row in one register. The adjoint sums the
cotangents of the powers, and carries them back to the matrix once for the regime.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.compiler.primitives import Quad, entry, plus, quad, times
from pymc_queues.kernels.modulated.likelihood.events import BUSY, INTERVAL, WAITING
from pymc_queues.kernels.modulated.likelihood.gap_series import (
    INLINED,
    INNER,
    LONGEST_SERIES,
    MOST_TERMS,
    RECIPROCALS,
)
from pymc_queues.kernels.modulated.likelihood.gaps import span_of

type _Rows = tuple[Quad, Quad, Quad, Quad]

# A regime's row begins with one of its events. The norm is of its shifted matrix.
MIDDLE, NORM = INTERVAL + 1, INTERVAL + 2
SLOTS, _STEPS = 256, 64
LONGEST_GAP = 8 * LONGEST_SERIES  # a norm; up to it, several series are quicker than squaring
# The last term that a series needs, by its norm in steps of 1 / _STEPS.
_LAST_TERMS = np.array(
    [
        next(n for n in range(3, MOST_TERMS) if norm ** (n + 1) / math.factorial(n + 1) < 1e-15)
        for norm in np.arange(1, LONGEST_SERIES * _STEPS + 2) / _STEPS
    ]
)


class Regimes(NamedTuple):
    """A direct-mapped cache. Power n is of the shifted matrix over its norm, divided by n!."""

    rows: Floats
    last: Integers  # the highest power so far, or 0 in an empty slot
    powers: Floats
    cotangents: Floats


@kernel
def no_regimes(states: int) -> Regimes:
    slots = SLOTS if 3 <= states <= 4 else 0
    shape = slots, MOST_TERMS, 4, 4
    rows, last = np.zeros((slots, NORM + 1)), np.zeros(slots, np.int64)
    return Regimes(rows, last, np.empty(shape), np.empty(shape))


@kernel(**INLINED)
def slot_of(event: Floats) -> int:
    return (int(event[BUSY]) & 15) << 4 | int(event[WAITING]) & 15


@kernel(**INLINED)
def holds(regimes: Regimes, slot: int, event: Floats) -> bool:
    row = regimes.rows[slot]
    same = (row[BUSY] == event[BUSY]) & (row[WAITING] == event[WAITING])
    return same & (row[INTERVAL] == event[INTERVAL]) & (regimes.last[slot] > 0)


@kernel(**INNER)
def enter(regimes: Regimes, slot: int, event: Floats, matrix: Floats) -> None:
    """Put the regime of `event`, whose gaps have this `matrix`, in its slot."""
    row, powers, states = regimes.rows[slot], regimes.powers[slot], len(matrix)
    middle, _, norm = span_of(matrix, 1.0, states)
    norm = 1e-100 if norm < 1e-100 else norm
    row[BUSY], row[WAITING], row[INTERVAL] = event[BUSY], event[WAITING], event[INTERVAL]
    row[MIDDLE], row[NORM], regimes.last[slot], scale = middle, norm, 1, 1 / norm
    for i in range(4):
        for j in range(4):
            inside = i < states and j < states
            powers[0, i, j], regimes.cotangents[slot, 1, i, j] = i == j, 0.0
            powers[1, i, j] = (matrix[i, j] - middle * (i == j)) * scale if inside else 0.0


@kernel(**INLINED)
def _load(values: Floats, states: int) -> Quad:
    return quad(values[0], values[1], values[2], values[3] if states == 4 else 0.0)


@kernel(**INLINED)
def _store(vector: Quad, values: Floats, states: int) -> None:
    values[0], values[1], values[2] = entry(vector, 0), entry(vector, 1), entry(vector, 2)
    if states == 4:
        values[3] = entry(vector, 3)


@kernel(**INLINED)
def _rows(matrix: Floats) -> _Rows:
    return _load(matrix[0], 4), _load(matrix[1], 4), _load(matrix[2], 4), _load(matrix[3], 4)


@kernel(**INLINED)
def _product(vector: Quad, rows: _Rows) -> Quad:
    return plus(
        plus(times(rows[0], entry(vector, 0)), times(rows[1], entry(vector, 1))),
        plus(times(rows[2], entry(vector, 2)), times(rows[3], entry(vector, 3))),
    )


@kernel(**INLINED)
def _scaled_plus(rows: _Rows, scale: float, others: _Rows) -> _Rows:
    return (
        plus(times(rows[0], scale), others[0]),
        plus(times(rows[1], scale), others[1]),
        plus(times(rows[2], scale), others[2]),
        plus(times(rows[3], scale), others[3]),
    )


@kernel(**INLINED)
def _set(matrix: Floats, rows: _Rows) -> None:
    _store(rows[0], matrix[0], 4)
    _store(rows[1], matrix[1], 4)
    _store(rows[2], matrix[2], 4)
    _store(rows[3], matrix[3], 4)


@kernel(**INLINED)
def _transposed(rows: _Rows) -> _Rows:
    a, b, c, d = rows
    return (
        quad(entry(a, 0), entry(b, 0), entry(c, 0), entry(d, 0)),
        quad(entry(a, 1), entry(b, 1), entry(c, 1), entry(d, 1)),
        quad(entry(a, 2), entry(b, 2), entry(c, 2), entry(d, 2)),
        quad(entry(a, 3), entry(b, 3), entry(c, 3), entry(d, 3)),
    )


@kernel(**INLINED)
def _matrix_product(left: _Rows, right: _Rows) -> _Rows:
    a, b, c, d = left
    return _product(a, right), _product(b, right), _product(c, right), _product(d, right)


@kernel(**INLINED)
def _zeros() -> _Rows:
    zero = quad(0.0, 0.0, 0.0, 0.0)
    return zero, zero, zero, zero


@kernel(**INLINED)
def _last_term(regimes: Regimes, slot: int, norm: float) -> int:
    """The last term of a gap's series. The regime gains any powers that it lacks."""
    last, powers = _LAST_TERMS[np.uint32(norm * _STEPS)], regimes.powers[slot]
    while regimes.last[slot] < last:
        regimes.last[slot] += 1
        n = regimes.last[slot]
        following = _matrix_product(_rows(powers[n - 1]), _rows(powers[1]))
        _set(powers[n], _scaled_plus(following, RECIPROCALS[n], _zeros()))
        _set(regimes.cotangents[slot, n], _zeros())
    return last


@kernel(**INLINED)
def _series(
    regimes: Regimes, slot: int, norm: float, row: Floats, out: Floats, states: int
) -> None:
    last, powers = _last_term(regimes, slot, norm), regimes.powers[slot]
    total = _zeros()
    for n in range(last, -1, -1):
        total = _scaled_plus(total, norm, _rows(powers[np.uint32(n)]))
    _store(_product(_load(row, states), total), out, states)


@kernel(**INLINED)
def _series_adjoint(
    regimes: Regimes, slot: int, norm: float, row: Floats, column: Floats, states: int
) -> None:
    last, powers = _last_term(regimes, slot, norm), regimes.powers[slot]
    cotangents, seed, weights = regimes.cotangents[slot], _load(column, states), _load(row, states)
    first, second = times(seed, entry(weights, 0)), times(seed, entry(weights, 1))
    outer = first, second, times(seed, entry(weights, 2)), times(seed, entry(weights, 3))
    total, factor = _rows(powers[0]), norm
    for n in range(1, last + 1):
        own = cotangents[np.uint32(n)]
        total = _scaled_plus(_rows(powers[np.uint32(n)]), factor, total)
        _set(own, _scaled_plus(outer, factor, _rows(own)))
        factor *= norm
    _store(_product(seed, _transposed(total)), column, states)


@kernel(**INNER)
def _in_parts(
    regimes: Regimes, slot: int, norm: float, row: Floats, work: Floats, states: int
) -> int:
    """Cut a long gap into equal parts, and put the weights at their edges in the rows of `work`."""
    parts = int(norm / LONGEST_SERIES) + 1
    _store(_load(row, states), work[0], states)
    for part in range(parts):
        _series(regimes, slot, norm / parts, work[part], work[part + 1], states)
    return parts


@kernel(**INLINED)
def advance(
    regimes: Regimes, slot: int, norm: float, row: Floats, out: Floats, work: Floats, states: int
) -> None:
    """As `gaps.advance`, for a gap of this `norm`, which is at most LONGEST_GAP."""
    if norm <= LONGEST_SERIES:
        _series(regimes, slot, norm, row, out, states)
    else:
        _store(_load(work[_in_parts(regimes, slot, norm, row, work, states)], states), out, states)


@kernel(**INLINED)
def advance_adjoint(
    regimes: Regimes, slot: int, norm: float, row: Floats, column: Floats, work: Floats, states: int
) -> None:
    """As `gaps.advance_adjoint`. The matrix's cotangent stays with the regime until `leave`."""
    if norm <= LONGEST_SERIES:
        _series_adjoint(regimes, slot, norm, row, column, states)
        return
    parts = _in_parts(regimes, slot, norm, row, work, states)
    for part in range(parts - 1, -1, -1):
        _series_adjoint(regimes, slot, norm / parts, work[part], column, states)


@kernel(**INNER)
def leave(regimes: Regimes, slot: int, gradient: Floats) -> None:
    """Empty a slot, and set `gradient` to the cotangent of its matrix over all its gaps."""
    powers, cotangents = regimes.powers[slot], regimes.cotangents[slot]
    turned, total, carried = _transposed(_rows(powers[1])), _zeros(), _zeros()
    for n in range(regimes.last[slot], 0, -1):
        of_power = _scaled_plus(carried, 1.0, _rows(cotangents[n]))
        stepped = _scaled_plus(of_power, RECIPROCALS[n], _zeros())
        by_step = _matrix_product(_transposed(_rows(powers[n - 1])), stepped)
        total, carried = _scaled_plus(by_step, 1.0, total), _matrix_product(stepped, turned)
    _set(cotangents[0], total)
    regimes.last[slot], scale = 0, 1 / regimes.rows[slot, NORM]
    for i in range(len(gradient)):
        for j in range(len(gradient)):
            gradient[i, j] = cotangents[0, i, j] * scale
