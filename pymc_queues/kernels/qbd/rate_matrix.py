"""The rate matrix R of a quasi-birth-death process: the least solution of
``up + R local + R² down = 0``.
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.compiler.primitives import MOST_ROWS
from pymc_queues.kernels.linalg import dense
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
    dense.assign(generator, 1.0, local)
    dense.add(generator, 1.0, up)
    dense.add(generator, 1.0, down)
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
    first = dense.magnitude(fall[0])
    for i in range(1, len(fall)):
        scale = first / dense.magnitude(fall[i])
        for j in range(len(fall)):
            if not abs(scale * fall[i, j] - fall[0, j]) <= _ROUNDING * fall[0, j]:
                return False
    return first > 0


@kernel(_nrt=False)
def _add_later_falls(passage: Floats, climb: Floats, fall: Floats) -> None:
    """Add all remaining terms of G at once, which needs a stable process and `fall` of rank one."""
    first = dense.magnitude(fall[0])
    for i in range(len(fall)):
        scale = dense.magnitude(climb[i]) / first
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
    dense.invert_from_row_sums(stay)
    dense.multiply(stay, up, rise)
    dense.multiply(stay, down, fall)
    dense.assign(passage, 1.0, fall)
    dense.assign(climb, 1.0, rise)
    may_stop_early = m > MOST_ROWS and not leaks  # when tiny, a pass costs less than the test
    for _ in range(_MOST_DOUBLINGS):  # each pass censors out every other level
        if may_stop_early and _has_rank_one(fall):
            if is_stable(up, local, down):
                _add_later_falls(passage, climb, fall)
                break
            may_stop_early = False
        dense.multiply(rise, fall, stay)
        dense.multiply(fall, rise, product)
        dense.multiply(rise, rise, rise_twice)
        dense.multiply(fall, fall, fall_twice)
        for i in range(m):
            returning = leaving = 0.0
            for j in range(m):
                stay[i, j] = -stay[i, j] - product[i, j]
                returning -= stay[i, j]
                leaving += rise_twice[i, j] + fall_twice[i, j]
            stay[i, i] = 1 - returning if leaks else leaving
        dense.invert_from_row_sums(stay)
        dense.multiply(stay, rise_twice, rise)
        dense.multiply(stay, fall_twice, fall)
        dense.multiply(climb, fall, product)
        dense.add(passage, 1.0, product)
        dense.multiply(climb, rise, product)
        climb, product = product, climb
        if not dense.magnitude(climb) * min(1.0, dense.magnitude(fall) ** 2) > _TOLERANCE:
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
    dense.multiply(up, passage, sojourn)
    for i in range(m):
        falling = escaping = 0.0
        for j in range(m):
            falling += down[i, j]
            escaping += up[i, j] - sojourn[i, j]
            sojourn[i, j] = -local[i, j] - sojourn[i, j]
        sojourn[i, i] = falling + escaping + _leak(up, local, down, i)
    dense.invert_from_row_sums(sojourn)
    return sojourn


@kernel
def rate_matrix(up: Floats, local: Floats, down: Floats) -> Floats:
    """R by logarithmic reduction. Its spectral radius is 1 if the process is unstable."""
    rate = passage_matrix(up, local, down)
    dense.multiply(up, sojourn_matrix(up, local, down, rate), rate)
    return rate


@kernel
def rate_matrix_by_substitution(up: Floats, local: Floats, down: Floats) -> Floats:
    """R as the limit of ``R ← (up + R² down) (−local)⁻¹`` from 0, which converges linearly."""
    m = len(local)
    rate, work = np.zeros((m, m)), np.empty((4, m, m))
    rise, fall, first, second = work[0], work[1], work[2], work[3]
    dense.assign(first, -1.0, local)
    dense.invert(first)
    dense.multiply(up, first, rise)
    dense.multiply(down, first, fall)
    for _ in range(_MOST_SUBSTITUTIONS):
        dense.multiply(rate, rate, first)
        dense.multiply(first, fall, second)
        dense.add(second, 1.0, rise)
        dense.add(rate, -1.0, second)
        change = dense.magnitude(rate)
        dense.assign(rate, 1.0, second)
        if not change > _TOLERANCE * dense.magnitude(rate):
            break
    return rate


@kernel
def solve_stein(left: Floats, constant: Floats, right: Floats) -> Floats:
    """Solve X = constant + left X right, by doubling."""
    m = len(constant)
    total, work = np.empty((m, m)), np.empty((4, m, m))
    before, after, first, second = work[0], work[1], work[2], work[3]
    dense.assign(total, 1.0, constant)
    dense.assign(before, 1.0, left)
    dense.assign(after, 1.0, right)
    for _ in range(_MOST_DOUBLINGS):
        dense.multiply(before, total, first)
        dense.multiply(first, after, second)
        if not dense.magnitude(second) < 1e150:  # the sum diverges at a load of exactly 1
            break
        dense.add(total, 1.0, second)
        dense.multiply(before, before, first)
        dense.assign(before, 1.0, first)
        dense.multiply(after, after, first)
        dense.assign(after, 1.0, first)
        if not dense.magnitude(before) * dense.magnitude(after) > _TOLERANCE:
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
    dense.multiply(rate, down, sojourn)
    dense.add(sojourn, 1.0, local)
    dense.assign(sojourn, -1.0, sojourn)
    dense.invert(sojourn)
    dense.multiply(down, sojourn, product)
    for i in range(m):
        for j in range(m):
            left[i, j], right[i, j] = rate[j, i], product[j, i]
    of_up, of_local, of_down = np.zeros((m, m)), np.empty((m, m)), np.empty((m, m))
    dense.add_product_transposed(solve_stein(left, cotangent, right), sojourn, of_up)
    dense.multiply(left, of_up, of_local)
    dense.multiply(left, of_local, of_down)
    return of_up, of_local, of_down
