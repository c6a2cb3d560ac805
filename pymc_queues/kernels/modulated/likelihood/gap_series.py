"""``row @ expm(matrix * gap)`` by power series, for gaps with few expected events.

Each function shifts the matrix by the middle of its diagonal, which shortens the series, and
leaves the factor ``exp(middle * gap)`` to the caller.
"""

import math
from typing import Any

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel

# Up to this norm the series are exact to rounding, and lose at most e^4 to cancellation.
LONGEST_SERIES = 2.0
MOST_TERMS = 25

# sinh(y) / y as a polynomial in y², and its derivative.
_SINH = tuple(1 / math.factorial(2 * n + 1) for n in range(12))
_SINH_SLOPE = tuple((n + 1) / math.factorial(2 * n + 3) for n in range(12))
RECIPROCALS = np.array([0.0] + [1 / n for n in range(1, MOST_TERMS + 1)])

# The middle of the diagonal, the gap, and the norm of the shifted matrix times the gap.
type Span = tuple[float, float, float]

# For pieces of a hot loop: no reference counts, no call, and no entry from Python to compile.
INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "fastmath": {"contract"}}
INLINED = {**INNER, "forceinline": True}


@kernel(**INLINED)
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """A polynomial of degree 11, by Estrin's scheme, whose products can be pipelined."""
    squared = x * x
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * squared
    middle = (c[4] + c[5] * x) + (c[6] + c[7] * x) * squared
    high = (c[8] + c[9] * x) + (c[10] + c[11] * x) * squared
    return low + (middle + high * (squared * squared)) * (squared * squared)


@kernel(**INLINED)
def _hyperbolic(square: float) -> tuple[float, float, float]:
    """cosh(y), sinh(y) / y, and the latter's derivative in y², all regular at y = 0."""
    sinh, slope = _polynomial(_SINH, square), _polynomial(_SINH_SLOPE, square)
    return sinh + 2 * square * slope, sinh, slope


@kernel(**INLINED)
def pair_terms(matrix: Floats, gap: float) -> tuple[float, float, float, float]:
    """For two states, the shifted matrix [[tilt, up], [down, -tilt]], and its square: a scalar."""
    tilt = 0.5 * (matrix[0, 0] - matrix[1, 1]) * gap
    up, down = matrix[0, 1] * gap, matrix[1, 0] * gap
    return tilt, up, down, tilt * tilt + up * down


@kernel(**INLINED)
def advance_pair(row: Floats, matrix: Floats, gap: float, out: Floats) -> None:
    tilt, up, down, square = pair_terms(matrix, gap)
    cosh, sinh, _ = _hyperbolic(square)
    first, second = row[0], row[1]
    out[0] = first * (cosh + sinh * tilt) + second * (sinh * down)
    out[1] = first * (sinh * up) + second * (cosh - sinh * tilt)


@kernel(**INLINED)
def pair_adjoint(row: Floats, matrix: Floats, gap: float, column: Floats, gradient: Floats) -> None:
    tilt, up, down, square = pair_terms(matrix, gap)
    cosh, sinh, slope = _hyperbolic(square)
    first, second, top, bottom = row[0], row[1], column[0], column[1]
    level, contrast = first * top + second * bottom, first * top - second * bottom
    turned = tilt * contrast + up * first * bottom + down * second * top
    by_square = 0.5 * sinh * level + slope * turned
    by_tilt = sinh * contrast + 2 * tilt * by_square
    value = cosh * level + sinh * turned
    gradient[0, 0] = 0.5 * gap * (value + by_tilt)
    gradient[1, 1] = 0.5 * gap * (value - by_tilt)
    gradient[0, 1] = gap * (sinh * first * bottom + down * by_square)
    gradient[1, 0] = gap * (sinh * second * top + up * by_square)
    column[0] = (cosh + sinh * tilt) * top + (sinh * up) * bottom
    column[1] = (sinh * down) * top + (cosh - sinh * tilt) * bottom


@kernel(**INLINED)
def needs_another_term(n: int, bound: float, states: int) -> bool:
    """Whether the series needs term n + 1. A state k jumps away first appears in term k."""
    return n < MOST_TERMS - 1 and (bound > 1e-15 or n < states - 1)


@kernel(inline="always")
def _powers(row: Floats, matrix: Floats, span: Span, terms: Floats) -> int:
    """Put the terms of the series in the rows of `terms`, and return the last one's index."""
    (middle, gap, norm), states = span, len(matrix)
    for j in range(states):
        terms[0, j] = row[j]
    n, bound = 0, norm
    while needs_another_term(n, bound, states):
        step = gap * RECIPROCALS[n + 1]
        for j in range(states):
            total = -middle * terms[n, j]
            for i in range(states):
                total += terms[n, i] * matrix[i, j]
            terms[n + 1, j] = total * step
        n += 1
        bound *= norm * RECIPROCALS[n + 1]
    return n


@kernel(inline="always")
def advance_series(row: Floats, matrix: Floats, span: Span, out: Floats, terms: Floats) -> None:
    last = _powers(row, matrix, span, terms)
    for j in range(len(matrix)):
        total = 0.0
        for n in range(last + 1):
            total += terms[n, j]
        out[j] = total


@kernel(inline="always")
def series_adjoint(
    row: Floats, matrix: Floats, span: Span, column: Floats, gradient: Floats, terms: Floats
) -> None:
    (middle, gap, _), states = span, len(matrix)
    last = _powers(row, matrix, span, terms)
    # Rows from MOST_TERMS on hold each term's cotangent, times the step that led to the term.
    for j in range(states):
        terms[MOST_TERMS + last, j] = column[j] * gap * RECIPROCALS[last + 1]
    for n in range(MOST_TERMS + last, MOST_TERMS - 1, -1):
        step = gap * RECIPROCALS[n - MOST_TERMS]
        for i in range(states):
            total = column[i] - middle * terms[n, i]
            for j in range(states):
                total += matrix[i, j] * terms[n, j]
            if n > MOST_TERMS:
                terms[n - 1, i] = total * step
            else:
                column[i] = total
    for i in range(states):
        for j in range(states):
            total = 0.0
            for n in range(last + 1):
                total += terms[n, i] * terms[MOST_TERMS + n, j]
            gradient[i, j] = total
