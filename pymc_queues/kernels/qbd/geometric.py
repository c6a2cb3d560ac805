"""Distributions over (level, phase) that fall by the matrix `rate` above their last given level."""

import numpy as np

from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.dense import (
    Array,
    add_product_transposed,
    add_transposed_product,
    assign,
    invert,
    magnitude,
    multiply,
    row_times,
    times_column,
)
from pymc_queues.kernels.qbd.levels import geometric_sum

_DIGITS = 62


@kernel
def inverse(matrix: Array) -> Array:
    """The inverse of an M-matrix, such as I − R."""
    result = np.empty(matrix.shape)
    assign(result, 1.0, matrix)
    invert(result)
    return result


@kernel
def _binary_powers(rate: Array, largest: float) -> Array:
    """R, R², R⁴, …: enough to make any power up to `largest`, or until they vanish."""
    powers = np.empty((_DIGITS, len(rate), len(rate)))
    assign(powers[0], 1.0, rate)
    count = 1
    while count < _DIGITS and 2.0**count <= largest and magnitude(powers[count - 1]) > 0:
        multiply(powers[count - 1], powers[count - 1], powers[count])
        count += 1
    return powers[:count]


@kernel
def _levels_and_adjoint(
    probabilities: Array, rate: Array, levels: Array, cotangent: Array
) -> tuple[Array, Array, Array]:
    top, m, largest = len(probabilities) - 1, len(rate), 0.0
    for level in levels:
        largest = max(largest, level)
    powers = _binary_powers(rate, largest)
    digits = len(powers)
    result, rows = np.zeros((len(levels), m)), np.empty((digits + 1, m))
    of_probabilities, of_row = np.zeros(probabilities.shape), np.empty((2, m))
    of_powers = np.zeros(powers.shape)
    for n in range(len(levels)):
        if not (0 <= levels[n] < top + 2.0**digits and levels[n] == np.floor(levels[n])):
            continue
        known = min(int(levels[n]), top)
        steps, count = int(levels[n]) - known, 0
        for i in range(m):
            rows[0, i] = probabilities[known, i]
        for digit in range(digits):
            if steps >> digit & 1:
                row_times(rows[count], powers[digit], rows[count + 1])
                count += 1
        for i in range(m):
            result[n, i], of_row[count % 2, i] = rows[count, i], cotangent[n, i]
        for digit in range(digits - 1, -1, -1):
            if steps >> digit & 1:
                add_transposed_product(
                    rows[count - 1 : count], of_row[count % 2 : count % 2 + 1], of_powers[digit]
                )
                times_column(powers[digit], of_row[count % 2], of_row[1 - count % 2])
                count -= 1
        for i in range(m):
            of_probabilities[known, i] += of_row[0, i]
    for digit in range(digits - 1, 0, -1):
        add_product_transposed(of_powers[digit], powers[digit - 1], of_powers[digit - 1])
        add_transposed_product(powers[digit - 1], of_powers[digit], of_powers[digit - 1])
    return result, of_probabilities, of_powers[0]


@kernel
def level_vectors(probabilities: Array, rate: Array, levels: Array) -> Array:
    """The probabilities of the phases of each of `levels`; 0 unless that is a whole number."""
    return _levels_and_adjoint(probabilities, rate, levels, np.zeros((len(levels), len(rate))))[0]


@kernel
def level_vectors_adjoint(
    probabilities: Array, rate: Array, levels: Array, cotangent: Array
) -> tuple[Array, Array]:
    """The cotangents of `probabilities` and `rate`."""
    _, of_probabilities, of_rate = _levels_and_adjoint(probabilities, rate, levels, cotangent)
    return of_probabilities, of_rate


@kernel
def tail_sums(probabilities: Array, rate: Array) -> Array:
    """Two rows: Σ p Rʲ and Σ j p Rʲ over j ≥ 1, where p is the last given level."""
    sums, visits = np.empty((2, len(rate))), geometric_sum(rate)
    row_times(probabilities[-1], rate, sums[1])
    row_times(sums[1], visits, sums[0])
    row_times(sums[0], visits, sums[1])
    return sums


@kernel
def level_quantiles(probabilities: Array, rate: Array, shares: Array) -> Array:
    """The least level whose cumulative probability reaches each of `shares`."""
    top, m = len(probabilities) - 1, len(rate)
    powers, tail = _binary_powers(rate, np.inf), tail_sums(probabilities, rate)[:1]
    result, rows = np.empty(len(shares)), np.empty((2, 1, m))
    for n in range(len(shares)):
        beyond = 1 - shares[n] * (1 - 1e-13) if shares[n] < 1 else 0.0  # allow for rounding
        level, passed = top, magnitude(tail)
        if passed > beyond:
            assign(rows[0], 1.0, tail)
            for digit in range(len(powers) - 1, -1, -1):
                multiply(rows[0], powers[digit], rows[1])
                if magnitude(rows[1]) > beyond:
                    assign(rows[0], 1.0, rows[1])
                    level += 1 << digit
            result[n] = np.inf if beyond == 0 and level > top + m else level + 1
            continue
        while level > 0:
            passed += magnitude(probabilities[level : level + 1])
            if passed > beyond and shares[n] > 0:
                break
            level -= 1
        result[n] = level
    return result
