"""The rate matrix R of a quasi-birth-death process: the least solution of
``up + R local + R² down = 0``.
"""

import numpy as np

from pymc_queues.kernels.dense import (
    Array,
    add,
    add_product_transposed,
    add_transposed_product,
    assign,
    invert,
    magnitude,
    multiply,
)
from pymc_queues.kernels.jit import kernel
from pymc_queues.kernels.markov import stationary_vector

_TOLERANCE = 1e-16
_MOST_DOUBLINGS = 64
_MOST_SUBSTITUTIONS = 10_000_000
_LEAST_RELATIVE_DRIFT = 1e-13  # a smaller one is rounding error about a load of exactly 1


@kernel
def level_flows(up: Array, local: Array, down: Array) -> tuple[float, float]:
    """The mean rates at which the level rises and falls, far from the boundary."""
    m = len(local)
    generator = np.empty((m, m))
    assign(generator, 1.0, local)
    add(generator, 1.0, up)
    add(generator, 1.0, down)
    phases = stationary_vector(generator)
    rising = falling = 0.0
    for i in range(m):
        for j in range(m):
            rising += phases[i] * up[i, j]
            falling += phases[i] * down[i, j]
    return rising, falling


@kernel
def is_stable(up: Array, local: Array, down: Array) -> bool:
    """The drift test: whether the level falls faster than it rises."""
    rising, falling = level_flows(up, local, down)
    return rising < falling * (1 - _LEAST_RELATIVE_DRIFT)


@kernel
def passage_matrix(up: Array, local: Array, down: Array) -> Array:
    """G, the phase in which the level below is first reached, by logarithmic reduction."""
    m = len(local)
    passage, work = np.empty((m, m)), np.empty((6, m, m))
    rise, fall, climb, stay, first, second = work[0], work[1], work[2], work[3], work[4], work[5]
    assign(stay, -1.0, local)
    invert(stay)
    multiply(stay, up, rise)
    multiply(stay, down, fall)
    assign(passage, 1.0, fall)
    assign(climb, 1.0, rise)
    for _ in range(_MOST_DOUBLINGS):  # each pass watches the chain on every other level
        multiply(rise, fall, first)
        multiply(fall, rise, second)
        for i in range(m):
            for j in range(m):
                stay[i, j] = (i == j) - first[i, j] - second[i, j]
        invert(stay)
        multiply(fall, fall, first)
        multiply(stay, first, fall)
        multiply(climb, fall, second)
        if not magnitude(second) < 2 * m:  # rounding has taken over, at a load of 1
            break
        add(passage, 1.0, second)
        multiply(rise, rise, first)
        multiply(stay, first, rise)
        multiply(climb, rise, first)
        assign(climb, 1.0, first)
        if magnitude(climb) * min(1.0, magnitude(fall) ** 2) < _TOLERANCE:
            break
    return passage


@kernel
def rate_matrix(up: Array, local: Array, down: Array) -> Array:
    """R by logarithmic reduction. Its spectral radius is 1 if the process is unstable."""
    m = len(local)
    rate, sojourn = passage_matrix(up, local, down), np.empty((m, m))
    multiply(up, rate, sojourn)
    for i in range(m):
        for j in range(m):
            sojourn[i, j] = -local[i, j] - sojourn[i, j]
    invert(sojourn)
    multiply(up, sojourn, rate)
    return rate


@kernel
def rate_matrix_by_substitution(up: Array, local: Array, down: Array) -> Array:
    """R as the limit of ``R ← (up + R² down) (−local)⁻¹`` from 0, which it nears linearly."""
    m = len(local)
    rate, work = np.zeros((m, m)), np.empty((4, m, m))
    rise, fall, first, second = work[0], work[1], work[2], work[3]
    assign(first, -1.0, local)
    invert(first)
    multiply(up, first, rise)
    multiply(down, first, fall)
    for _ in range(_MOST_SUBSTITUTIONS):
        multiply(rate, rate, first)
        multiply(first, fall, second)
        add(second, 1.0, rise)
        add(rate, -1.0, second)
        change = magnitude(rate)
        assign(rate, 1.0, second)
        if not change > _TOLERANCE * magnitude(rate):
            break
    return rate


@kernel
def rate_matrix_adjoint(
    local: Array, down: Array, rate: Array, cotangent: Array
) -> tuple[Array, Array, Array]:
    """The cotangents of `up`, `local` and `down`, by differentiating R's equation.

    With N = −(local + R down)⁻¹, the sum W = Σ (Rᵀ)ᵏ cotangent ((down N)ᵀ)ᵏ is found by doubling.
    """
    m = len(local)
    work = np.empty((6, m, m))
    sojourn, left, right, total = work[0], work[1], work[2], work[3]
    first, second = work[4], work[5]
    multiply(rate, down, sojourn)
    for i in range(m):
        for j in range(m):
            sojourn[i, j] = -local[i, j] - sojourn[i, j]
    invert(sojourn)
    multiply(down, sojourn, first)
    for i in range(m):
        for j in range(m):
            left[i, j], right[i, j], total[i, j] = rate[j, i], first[j, i], cotangent[i, j]
    for _ in range(_MOST_DOUBLINGS):
        multiply(left, total, first)
        multiply(first, right, second)
        if not magnitude(second) < 1e150:  # R has no derivative at a load of exactly 1
            break
        add(total, 1.0, second)
        multiply(left, left, first)
        assign(left, 1.0, first)
        multiply(right, right, first)
        assign(right, 1.0, first)
        if not magnitude(left) * magnitude(right) > _TOLERANCE:
            break
    of_up, of_local, of_down = np.zeros((m, m)), np.zeros((m, m)), np.zeros((m, m))
    add_product_transposed(total, sojourn, of_up)
    add_transposed_product(rate, of_up, of_local)
    add_transposed_product(rate, of_local, of_down)
    return of_up, of_local, of_down
