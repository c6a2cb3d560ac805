"""Advancing the hidden state's weights across a gap with no event.

`matrix` is the environment's generator, less each state's total event rate on the diagonal.
Vectors may be longer than the number of states; the rest is left alone.
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.modulated.likelihood import gap_series
from pymc_queues.kernels.modulated.likelihood.gap_series import INLINED, INNER, Span
from pymc_queues.kernels.modulated.likelihood.gap_squaring import advance_squaring, squaring_adjoint


@kernel
def workspace(states: int) -> Floats:
    """The scratch array that `advance` and `advance_adjoint` take."""
    return np.empty((2 * gap_series.MOST_TERMS, states))


@kernel(**INLINED)
def span_of(matrix: Floats, gap: float, states: int) -> Span:
    lowest, highest = matrix[0, 0], matrix[0, 0]
    for i in range(1, states):
        lowest, highest = min(lowest, matrix[i, i]), max(highest, matrix[i, i])
    middle, norm = 0.5 * (lowest + highest), 0.0
    for i in range(states):
        total = abs(matrix[i, i] - middle)
        for j in range(states):
            total += matrix[i, j] if j != i else 0.0
        norm = max(norm, total)
    return middle, gap, norm * gap


@kernel(**INNER)
def _advance_any(row: Floats, matrix: Floats, gap: float, out: Floats, work: Floats) -> float:
    states = len(matrix)
    span = middle, _, norm = span_of(matrix, gap, states)
    if not norm <= gap_series.LONGEST_SERIES:
        return advance_squaring(row, matrix, gap, out)
    gap_series.advance_series(row, matrix, span, out, work)
    return middle * gap


@kernel(**INNER)
def _any_adjoint(
    row: Floats, matrix: Floats, gap: float, column: Floats, gradient: Floats, work: Floats
) -> None:
    states = len(matrix)
    span = _, _, norm = span_of(matrix, gap, states)
    if not norm <= gap_series.LONGEST_SERIES:
        squaring_adjoint(row, matrix, gap, column, gradient)
    else:
        gap_series.series_adjoint(row, matrix, span, column, gradient, work)


@kernel(inline="always")
def advance(
    row: Floats, matrix: Floats, gap: float, out: Floats, work: Floats, states: int
) -> float:
    """Set `out` to ``row @ expm(matrix * gap)``, divided by a factor whose log is returned."""
    if states == 2 and gap_series.pair_terms(matrix, gap)[3] <= gap_series.LONGEST_SERIES**2:
        gap_series.advance_pair(row, matrix, gap, out)
        return 0.5 * (matrix[0, 0] + matrix[1, 1]) * gap
    return _advance_any(row, matrix, gap, out, work)


@kernel(inline="always")
def advance_adjoint(
    row: Floats,
    matrix: Floats,
    gap: float,
    column: Floats,
    gradient: Floats,
    work: Floats,
    states: int,
) -> None:
    """The adjoint of `advance`, with the same factor left out.

    `column` turns from the cotangent of `out` into that of `row`, and `gradient` is set to the
    cotangent of `matrix`.
    """
    if states == 2 and gap_series.pair_terms(matrix, gap)[3] <= gap_series.LONGEST_SERIES**2:
        gap_series.pair_adjoint(row, matrix, gap, column, gradient)
    else:
        _any_adjoint(row, matrix, gap, column, gradient, work)
