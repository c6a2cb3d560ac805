"""Distributions over (level, phase) with a matrix-geometric tail, of ratio `rate`."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.dense import add, assign, invert, magnitude, row_times
from pymc_queues.kernels.qbd.levels import geometric_sum
from pymc_queues.kernels.qbd.powers import (
    DIGITS,
    QUANTILE_ROUNDING,
    binary_powers,
    powers_adjoint,
    steps_while_above,
    times_power,
    times_power_adjoint,
)


@kernel
def inverse(matrix: Floats) -> Floats:
    """The inverse of an M-matrix, such as I − R."""
    result = np.empty(matrix.shape)
    assign(result, 1.0, matrix)
    invert(result)
    return result


@kernel
def _powers_for(rate: Floats, levels: Floats) -> Floats:
    largest = 0.0
    for level in levels:
        largest = max(largest, level)
    return binary_powers(rate, largest)


@kernel
def _split(level: float, top: int) -> tuple[int, int]:
    """The nearest stored level, and the steps up from it; -1 steps if `level` is invalid."""
    if not (0 <= level < 2.0**DIGITS and level == np.floor(level)):
        return 0, -1
    return min(int(level), top), max(int(level) - top, 0)


@kernel
def level_vectors(probabilities: Floats, rate: Floats, levels: Floats) -> Floats:
    """The phase probabilities at each of `levels`; 0 for a level that is not a whole number."""
    powers, result = _powers_for(rate, levels), np.zeros((len(levels), len(rate)))
    rows = np.empty((len(powers) + 1, len(rate)))
    for n in range(len(levels)):
        known, steps = _split(levels[n], len(probabilities) - 1)
        if steps >= 0:
            assign(result[n], 1.0, rows[times_power(probabilities[known], powers, steps, rows)])
    return result


@kernel
def level_vectors_adjoint(
    probabilities: Floats, rate: Floats, levels: Floats, cotangent: Floats
) -> tuple[Floats, Floats]:
    """The cotangents of `probabilities` and `rate`."""
    powers = _powers_for(rate, levels)
    of_probabilities, of_powers = np.zeros(probabilities.shape), np.zeros(powers.shape)
    for n in range(len(levels)):
        known, steps = _split(levels[n], len(probabilities) - 1)
        if steps >= 0:
            of_row = times_power_adjoint(
                probabilities[known], powers, steps, cotangent[n], of_powers
            )
            add(of_probabilities[known], 1.0, of_row)
    return of_probabilities, powers_adjoint(powers, of_powers)


@kernel
def tail_sums(probabilities: Floats, rate: Floats) -> Floats:
    """Two rows: Σ p Rʲ and Σ j p Rʲ over j ≥ 1, where p is the last given level."""
    sums, visits = np.empty((2, len(rate))), geometric_sum(rate)
    row_times(probabilities[-1], rate, sums[1])
    row_times(sums[1], visits, sums[0])
    row_times(sums[0], visits, sums[1])
    return sums


@kernel
def level_quantiles(probabilities: Floats, rate: Floats, shares: Floats) -> Floats:
    """The least level whose cumulative probability reaches each of `shares`."""
    top, m = len(probabilities) - 1, len(rate)
    powers, tail = binary_powers(rate, np.inf), tail_sums(probabilities, rate)[:1]
    result = np.empty(len(shares))
    for n in range(len(shares)):
        beyond = 1 - shares[n] * (1 - QUANTILE_ROUNDING) if shares[n] < 1 else 0.0
        level, passed = top, magnitude(tail)
        if passed > beyond:
            level += steps_while_above(tail[0], powers, beyond)
            result[n] = np.inf if beyond == 0 and level > top + m else level + 1
            continue
        while level > 0:
            passed += magnitude(probabilities[level : level + 1])
            if passed > beyond and shares[n] > 0:
                break
            level -= 1
        result[n] = level
    return result
