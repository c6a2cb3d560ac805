"""The rate matrix R of a quasi-birth-death process: the least solution of
``up + R local + R² down = 0``.
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.compiler.primitives import MOST_ROWS
from pymc_queues.kernels.linalg.dense import (
    add,
    add_product_transposed,
    assign,
    invert,
    invert_from_row_sums,
    magnitude,
    multiply,
)
from pymc_queues.kernels.linalg.markov import stationary_vector

_TOLERANCE = 1e-16
_ROUNDING = 4e-15
_MOST_DOUBLINGS = 64
_MOST_SUBSTITUTIONS = 10_000_000
_LEAST_RELATIVE_DRIFT = 1e-13  # a smaller one is rounding error around a load of exactly 1


@kernel
def is_stable(up: Floats, local: Floats, down: Floats) -> bool:
    """The drift test: whether, far from the boundary, the level falls faster than it rises."""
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
    return rising < falling * (1 - _LEAST_RELATIVE_DRIFT)


@kernel(_nrt=False)
def _leak(up: Floats, local: Floats, down: Floats, i: int) -> float:
    """The deficit of row `i` of the blocks from a sum of 0, or 0 if it is only rounding error."""
    total = 0.0
    for j in range(len(local)):
        total -= up[i, j] + local[i, j] + down[i, j]
    return total if abs(total) > _ROUNDING * abs(local[i, i]) else 0.0


@kernel(_nrt=False)
def _has_rank_one(fall: Floats) -> bool:
    """Whether the rows are proportional, so that a descent's end is independent of its start."""
    first = magnitude(fall[0])
    for i in range(1, len(fall)):
        scale = first / magnitude(fall[i])
        for j in range(len(fall)):
            if not abs(scale * fall[i, j] - fall[0, j]) <= _ROUNDING * fall[0, j]:
                return False
    return first > 0


@kernel(_nrt=False)
def _add_later_falls(passage: Floats, climb: Floats, fall: Floats) -> None:
    """Add all remaining terms of G at once, which needs a stable process and `fall` of rank one."""
    first = magnitude(fall[0])
    for i in range(len(fall)):
        scale = magnitude(climb[i]) / first
        for j in range(len(fall)):
            passage[i, j] += scale * fall[0, j]


@kernel(_nrt=False)
def _reduce(up: Floats, local: Floats, down: Floats, passage: Floats, work: Floats) -> None:
    """Logarithmic reduction. Diagonals come from row sums, which keeps loads near 1 accurate."""
    m = len(local)
    rise, fall, climb, stay = work[0], work[1], work[2], work[3]
    rise_twice, fall_twice, product = work[4], work[5], work[6]
    leaks = False
    for i in range(m):
        leaving = _leak(up, local, down, i)
        leaks |= leaving != 0
        for j in range(m):
            stay[i, j] = -local[i, j]
            leaving += up[i, j] + down[i, j]
        stay[i, i] = leaving
    invert_from_row_sums(stay)
    multiply(stay, up, rise)
    multiply(stay, down, fall)
    assign(passage, 1.0, fall)
    assign(climb, 1.0, rise)
    may_stop_early = m > MOST_ROWS and not leaks  # when tiny, a pass costs less than the test
    for _ in range(_MOST_DOUBLINGS):  # each pass censors out every other level
        if may_stop_early and _has_rank_one(fall):
            if is_stable(up, local, down):
                _add_later_falls(passage, climb, fall)
                break
            may_stop_early = False
        multiply(rise, fall, stay)
        multiply(fall, rise, product)
        multiply(rise, rise, rise_twice)
        multiply(fall, fall, fall_twice)
        for i in range(m):
            returning = leaving = 0.0
            for j in range(m):
                stay[i, j] = -stay[i, j] - product[i, j]
                returning -= stay[i, j]
                leaving += rise_twice[i, j] + fall_twice[i, j]
            stay[i, i] = 1 - returning if leaks else leaving
        invert_from_row_sums(stay)
        multiply(stay, rise_twice, rise)
        multiply(stay, fall_twice, fall)
        multiply(climb, fall, product)
        add(passage, 1.0, product)
        multiply(climb, rise, product)
        climb, product = product, climb
        if not magnitude(climb) * min(1.0, magnitude(fall) ** 2) > _TOLERANCE:
            break


@kernel
def passage_matrix(up: Floats, local: Floats, down: Floats) -> Floats:
    """G, the distribution of the phase in which the level below is first reached."""
    m = len(local)
    passage = np.empty((m, m))
    _reduce(up, local, down, passage, np.empty((7, m, m)))
    return passage


@kernel
def sojourn_matrix(up: Floats, local: Floats, down: Floats, passage: Floats) -> Floats:
    """−(local + up G)⁻¹, the time in each phase of a level before the one below is reached."""
    m = len(local)
    sojourn = np.empty((m, m))
    multiply(up, passage, sojourn)
    for i in range(m):
        falling = escaping = 0.0
        for j in range(m):
            falling += down[i, j]
            escaping += up[i, j] - sojourn[i, j]
            sojourn[i, j] = -local[i, j] - sojourn[i, j]
        sojourn[i, i] = falling + escaping + _leak(up, local, down, i)
    invert_from_row_sums(sojourn)
    return sojourn


@kernel
def rate_matrix(up: Floats, local: Floats, down: Floats) -> Floats:
    """R by logarithmic reduction. Its spectral radius is 1 if the process is unstable."""
    rate = passage_matrix(up, local, down)
    multiply(up, sojourn_matrix(up, local, down, rate), rate)
    return rate


@kernel
def rate_matrix_by_substitution(up: Floats, local: Floats, down: Floats) -> Floats:
    """R as the limit of ``R ← (up + R² down) (−local)⁻¹`` from 0, which converges linearly."""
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
def solve_stein(left: Floats, constant: Floats, right: Floats) -> Floats:
    """Solve X = constant + left X right, by doubling."""
    m = len(constant)
    total, work = np.empty((m, m)), np.empty((4, m, m))
    before, after, first, second = work[0], work[1], work[2], work[3]
    assign(total, 1.0, constant)
    assign(before, 1.0, left)
    assign(after, 1.0, right)
    for _ in range(_MOST_DOUBLINGS):
        multiply(before, total, first)
        multiply(first, after, second)
        if not magnitude(second) < 1e150:  # the sum diverges at a load of exactly 1
            break
        add(total, 1.0, second)
        multiply(before, before, first)
        assign(before, 1.0, first)
        multiply(after, after, first)
        assign(after, 1.0, first)
        if not magnitude(before) * magnitude(after) > _TOLERANCE:
            break
    return total


@kernel
def rate_matrix_adjoint(
    local: Floats, down: Floats, rate: Floats, cotangent: Floats
) -> tuple[Floats, Floats, Floats]:
    """The cotangents of `up`, `local` and `down`, by differentiating R's equation.

    With N = −(local + R down)⁻¹, that of `up` is W Nᵀ, where W = cotangent + Rᵀ W (down N)ᵀ.
    """
    m = len(local)
    work = np.empty((4, m, m))
    sojourn, left, right, product = work[0], work[1], work[2], work[3]
    multiply(rate, down, sojourn)
    add(sojourn, 1.0, local)
    assign(sojourn, -1.0, sojourn)
    invert(sojourn)
    multiply(down, sojourn, product)
    for i in range(m):
        for j in range(m):
            left[i, j], right[i, j] = rate[j, i], product[j, i]
    of_up, of_local, of_down = np.zeros((m, m)), np.empty((m, m)), np.empty((m, m))
    add_product_transposed(solve_stein(left, cotangent, right), sojourn, of_up)
    multiply(left, of_up, of_local)
    multiply(left, of_local, of_down)
    return of_up, of_local, of_down
