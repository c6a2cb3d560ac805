"""Distributions over (level, phase) with a matrix-geometric tail, of ratio `rate`.

A row of probabilities is multiplied by any power of that matrix, R, by repeated squaring.
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg import dense
from pymc_queues.kernels.qbd.levels import geometric_sum

DIGITS = 62
QUANTILE_ROUNDING = 1e-13  # a cumulative probability this close to q has reached it


@kernel
def binary_powers(rate: Floats, largest: float) -> Floats:
    """R, R², R⁴, …: enough to make any power up to `largest`, or until they vanish."""
    powers = np.empty((DIGITS, len(rate), len(rate)))
    dense.assign(powers[0], 1.0, rate)
    count = 1
    while count < DIGITS and 2.0**count <= largest and dense.magnitude(powers[count - 1]) > 0:
        dense.multiply(powers[count - 1], powers[count - 1], powers[count])
        count += 1
    return powers[:count]


@kernel
def powers_adjoint(powers: Floats, of_powers: Floats) -> Floats:
    """The cotangent of R. Overwrites `of_powers`."""
    for digit in range(len(powers) - 1, 0, -1):
        dense.add_product_transposed(of_powers[digit], powers[digit - 1], of_powers[digit - 1])
        dense.add_transposed_product(powers[digit - 1], of_powers[digit], of_powers[digit - 1])
    return of_powers[0]


@kernel(_nrt=False)
def times_power(row: Floats, powers: Floats, steps: int, rows: Floats) -> int:
    """Multiply `row` by R to the power `steps`, and return the index of the result in `rows`.

    `rows` receives each partial product, and is one longer than `powers`.
    """
    dense.assign(rows[0], 0.0 if steps >> len(powers) else 1.0, row)  # higher powers have vanished
    count = 0
    for digit in range(len(powers)):
        if steps >> digit & 1:
            dense.row_times(rows[count], powers[digit], rows[count + 1])
            count += 1
    return count


@kernel
def times_power_adjoint(
    row: Floats, powers: Floats, steps: int, cotangent: Floats, of_powers: Floats
) -> Floats:
    """The cotangent of `row`, from that of `times_power`'s result. Adds to `of_powers`."""
    rows, of_rows = np.empty((len(powers) + 1, len(row))), np.empty((len(powers) + 1, len(row)))
    count = times_power(row, powers, steps, rows)
    dense.assign(of_rows[count], 0.0 if steps >> len(powers) else 1.0, cotangent)
    for digit in range(len(powers) - 1, -1, -1):
        if steps >> digit & 1:
            before, after = rows[count - 1 : count], of_rows[count : count + 1]
            dense.add_transposed_product(before, after, of_powers[digit])
            dense.times_column(powers[digit], of_rows[count], of_rows[count - 1])
            count -= 1
    return of_rows[0]


@kernel
def steps_while_above(row: Floats, powers: Floats, least: float) -> int:
    """The highest power of R after which `row` still sums to more than `least`."""
    rows, steps = np.empty((2, len(row))), 0
    dense.assign(rows[0], 1.0, row)
    for digit in range(len(powers) - 1, -1, -1):
        dense.row_times(rows[0], powers[digit], rows[1])
        if dense.magnitude(rows[1]) > least:
            dense.assign(rows[0], 1.0, rows[1])
            steps += 1 << digit
    return steps


@kernel
def inverse(matrix: Floats) -> Floats:
    """The inverse of an M-matrix, such as I − R."""
    result = np.empty(matrix.shape)
    dense.assign(result, 1.0, matrix)
    dense.invert(result)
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
            dense.assign(
                result[n], 1.0, rows[times_power(probabilities[known], powers, steps, rows)]
            )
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
            dense.add(of_probabilities[known], 1.0, of_row)
    return of_probabilities, powers_adjoint(powers, of_powers)


@kernel
def tail_sums(probabilities: Floats, rate: Floats) -> Floats:
    """Two rows: Σ p Rʲ and Σ j p Rʲ over j ≥ 1, where p is the last given level."""
    sums, visits = np.empty((2, len(rate))), geometric_sum(rate)
    dense.row_times(probabilities[-1], rate, sums[1])
    dense.row_times(sums[1], visits, sums[0])
    dense.row_times(sums[0], visits, sums[1])
    return sums


@kernel
def level_quantiles(probabilities: Floats, rate: Floats, shares: Floats) -> Floats:
    """The least level whose cumulative probability reaches each of `shares`."""
    top, m = len(probabilities) - 1, len(rate)
    powers, tail = binary_powers(rate, np.inf), tail_sums(probabilities, rate)[:1]
    result = np.empty(len(shares))
    for n in range(len(shares)):
        beyond = 1 - shares[n] * (1 - QUANTILE_ROUNDING) if shares[n] < 1 else 0.0
        level, passed = top, dense.magnitude(tail)
        if passed > beyond:
            level += steps_while_above(tail[0], powers, beyond)
            result[n] = np.inf if beyond == 0 and level > top + m else level + 1
            continue
        while level > 0:
            passed += dense.magnitude(probabilities[level : level + 1])
            if passed > beyond and shares[n] > 0:
                break
            level -= 1
        result[n] = level
    return result
