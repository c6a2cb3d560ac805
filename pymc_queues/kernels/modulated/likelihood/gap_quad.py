"""The series of `gap_series` for three or four states, with each vector in one register."""

from typing import Any

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.compiler.primitives import Quad, entry, plus, quad, times
from pymc_queues.kernels.modulated.likelihood import gap_series
from pymc_queues.kernels.modulated.likelihood.gap_series import INLINED, RECIPROCALS, Span

type _Rows = tuple[Quad, Quad, Quad, Quad]


@kernel(**INLINED)
def _load(values: Floats, states: int) -> Quad:
    return quad(values[0], values[1], values[2], values[3] if states == 4 else 0.0)


@kernel(**INLINED)
def _store(vector: Quad, values: Floats, states: int) -> None:
    values[0], values[1], values[2] = entry(vector, 0), entry(vector, 1), entry(vector, 2)
    if states == 4:
        values[3] = entry(vector, 3)


@kernel(**INLINED)
def _shifted(matrix: Any, middle: float) -> _Rows:
    """The rows of ``matrix - middle * I``. With three states, the fourth is never reached."""
    states = len(matrix)
    return (
        plus(_load(matrix[0], states), quad(-middle, 0.0, 0.0, 0.0)),
        plus(_load(matrix[1], states), quad(0.0, -middle, 0.0, 0.0)),
        plus(_load(matrix[2], states), quad(0.0, 0.0, -middle, 0.0)),
        plus(_load(matrix[states - 1], states), quad(0.0, 0.0, 0.0, -middle)),
    )


@kernel(**INLINED)
def _product(vector: Quad, rows: _Rows, step: float) -> Quad:
    """``vector @ (rows * step)``. Scaling the rows first shortens the dependency chain."""
    a, b = times(rows[0], step), times(rows[1], step)
    c, d = times(rows[2], step), times(rows[3], step)
    return plus(
        plus(times(a, entry(vector, 0)), times(b, entry(vector, 1))),
        plus(times(c, entry(vector, 2)), times(d, entry(vector, 3))),
    )


@kernel(**INLINED)
def advance_quad(row: Floats, matrix: Floats, span: Span, out: Floats) -> None:
    middle, gap, norm = span
    states, rows = len(matrix), _shifted(matrix, middle)
    total = term = _load(row, states)
    n, bound = 0, norm
    while gap_series.needs_another_term(n, bound, states):
        n += 1
        term = _product(term, rows, gap * RECIPROCALS[n])
        total = plus(total, term)
        bound *= norm * RECIPROCALS[n + 1]
    _store(total, out, states)


@kernel(**INLINED)
def quad_adjoint(
    row: Floats, matrix: Floats, span: Span, column: Floats, gradient: Floats, terms: Floats
) -> None:
    middle, gap, norm = span
    states, rows, columns = len(matrix), _shifted(matrix, middle), _shifted(matrix.T, middle)
    term, last, bound = _load(row, states), 0, norm
    _store(term, terms[0], states)
    while gap_series.needs_another_term(last, bound, states):
        last += 1
        term = _product(term, rows, gap * RECIPROCALS[last])
        _store(term, terms[last], states)
        bound *= norm * RECIPROCALS[last + 1]
    seed = cotangent = _load(column, states)
    a = b = c = d = quad(0.0, 0.0, 0.0, 0.0)
    for n in range(last, -1, -1):
        step, own = gap * RECIPROCALS[n + 1], terms[n]
        stepped = times(cotangent, step)
        a, b = plus(a, times(stepped, own[0])), plus(b, times(stepped, own[1]))
        c, d = plus(c, times(stepped, own[2])), plus(d, times(stepped, own[states - 1]))
        cotangent = plus(seed, _product(cotangent, columns, step))
    _store(cotangent, column, states)
    _store(a, gradient[0], states)
    _store(b, gradient[1], states)
    _store(c, gradient[2], states)
    if states == 4:
        _store(d, gradient[3], states)
