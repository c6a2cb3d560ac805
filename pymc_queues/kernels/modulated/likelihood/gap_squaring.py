"""``row @ expm(matrix * gap)`` by scaling and squaring, for gaps of any length.

Unlike a general matrix exponential, this subtracts nothing and keeps the scale as a logarithm,
so the tiny probability of a gap of days keeps full relative precision.
"""

import math

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.dense import add, assign, multiply, row_times, times_column

_TAYLOR_TERMS = 15
# With more events than this expected in one gap, rounding would swamp the result.
_MOST_EXPECTED_EVENTS = 1e13


@kernel(no_cpython_wrapper=True)
def _scaled_exponential(
    matrix: Floats, gap: float, direction: Floats, differentiate: bool
) -> tuple[Floats, Floats, float]:
    """The exponential and its derivative along `direction`, both rescaled, and the log scale."""
    states = len(matrix)
    work = np.zeros((5, states, states))
    shifted, result, derivative, product, other = work[0], work[1], work[2], work[3], work[4]
    fastest = 0.0
    for i in range(states):
        fastest = max(fastest, -matrix[i, i])
    if not fastest * gap < _MOST_EXPECTED_EVENTS:
        return result, derivative, -np.inf
    squarings = max(0, math.frexp(2 * fastest * gap)[1])
    step = math.ldexp(gap, -squarings)
    assign(shifted, step, matrix)
    for i in range(states):
        shifted[i, i] += fastest * step
        result[i, i] = 1.0
    for n in range(max(_TAYLOR_TERMS, states), 0, -1):
        if differentiate:
            multiply(shifted, derivative, product)
            multiply(direction, result, other)
            assign(derivative, 1 / n, product)
            add(derivative, step / n, other)
        multiply(shifted, result, product)
        assign(result, 1 / n, product)
        for i in range(states):
            result[i, i] += 1.0
    log_factor = -fastest * step
    for _ in range(squarings):
        multiply(result, result, shifted)
        largest = 0.0
        for value in shifted.flat:
            largest = max(largest, value)
        if differentiate:
            multiply(result, derivative, product)
            multiply(derivative, result, other)
            assign(derivative, 1 / largest, product)
            add(derivative, 1 / largest, other)
        assign(result, 1 / largest, shifted)
        log_factor = 2 * log_factor + math.log(largest)
    return result, derivative, log_factor


@kernel(no_cpython_wrapper=True)
def advance_squaring(row: Floats, matrix: Floats, gap: float, out: Floats) -> float:
    result, _, log_factor = _scaled_exponential(matrix, gap, matrix, np.bool_(False))
    row_times(row[: len(matrix)], result, out[: len(matrix)])
    return log_factor


@kernel(no_cpython_wrapper=True)
def squaring_adjoint(
    row: Floats, matrix: Floats, gap: float, column: Floats, gradient: Floats
) -> None:
    states = len(matrix)
    direction = np.empty((states, states))
    for i in range(states):
        for j in range(states):
            direction[i, j] = column[i] * row[j]
    result, derivative, _ = _scaled_exponential(matrix, gap, direction, np.bool_(True))
    moved = np.empty(states)
    times_column(result, column, moved)
    for i in range(states):
        column[i] = moved[i]
        for j in range(states):
            gradient[i, j] = derivative[j, i]
