"""A row of probabilities times any power of the rate matrix R, by repeated squaring."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.dense import (
    add_product_transposed,
    add_transposed_product,
    assign,
    magnitude,
    multiply,
    row_times,
    times_column,
)

DIGITS = 62
QUANTILE_ROUNDING = 1e-13  # a cumulative probability this close to q has reached it


@kernel
def binary_powers(rate: Floats, largest: float) -> Floats:
    """R, R², R⁴, …: enough to make any power up to `largest`, or until they vanish."""
    powers = np.empty((DIGITS, len(rate), len(rate)))
    assign(powers[0], 1.0, rate)
    count = 1
    while count < DIGITS and 2.0**count <= largest and magnitude(powers[count - 1]) > 0:
        multiply(powers[count - 1], powers[count - 1], powers[count])
        count += 1
    return powers[:count]


@kernel
def powers_adjoint(powers: Floats, of_powers: Floats) -> Floats:
    """The cotangent of R. Overwrites `of_powers`."""
    for digit in range(len(powers) - 1, 0, -1):
        add_product_transposed(of_powers[digit], powers[digit - 1], of_powers[digit - 1])
        add_transposed_product(powers[digit - 1], of_powers[digit], of_powers[digit - 1])
    return of_powers[0]


@kernel(_nrt=False)
def times_power(row: Floats, powers: Floats, steps: int, rows: Floats) -> int:
    """Multiply `row` by R to the power `steps`, and return the index of the result in `rows`.

    `rows` receives each partial product, and is one longer than `powers`.
    """
    assign(rows[0], 0.0 if steps >> len(powers) else 1.0, row)  # higher powers have vanished
    count = 0
    for digit in range(len(powers)):
        if steps >> digit & 1:
            row_times(rows[count], powers[digit], rows[count + 1])
            count += 1
    return count


@kernel
def times_power_adjoint(
    row: Floats, powers: Floats, steps: int, cotangent: Floats, of_powers: Floats
) -> Floats:
    """The cotangent of `row`, from that of `times_power`'s result. Adds to `of_powers`."""
    rows, of_rows = np.empty((len(powers) + 1, len(row))), np.empty((len(powers) + 1, len(row)))
    count = times_power(row, powers, steps, rows)
    assign(of_rows[count], 0.0 if steps >> len(powers) else 1.0, cotangent)
    for digit in range(len(powers) - 1, -1, -1):
        if steps >> digit & 1:
            before, after = rows[count - 1 : count], of_rows[count : count + 1]
            add_transposed_product(before, after, of_powers[digit])
            times_column(powers[digit], of_rows[count], of_rows[count - 1])
            count -= 1
    return of_rows[0]


@kernel
def steps_while_above(row: Floats, powers: Floats, least: float) -> int:
    """The highest power of R after which `row` still sums to more than `least`."""
    rows, steps = np.empty((2, len(row))), 0
    assign(rows[0], 1.0, row)
    for digit in range(len(powers) - 1, -1, -1):
        row_times(rows[0], powers[digit], rows[1])
        if magnitude(rows[1]) > least:
            assign(rows[0], 1.0, rows[1])
            steps += 1 << digit
    return steps
