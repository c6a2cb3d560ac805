"""The distribution of the number present in a modulated Erlang-A queue."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.dense import add
from pymc_queues.kernels.modulated.measures import levels as steady
from pymc_queues.kernels.modulated.measures.levels import Levels, add_levels_adjoint, steady_levels
from pymc_queues.kernels.qbd import geometric


@kernel
def _total(row: Floats) -> float:
    total = 0.0
    for value in row:
        total += value
    return total


@kernel
def _locate(levels: Levels, size: float) -> tuple[int, float]:
    """The row that holds `size`, and its share of that row. A geometric tail has further rows."""
    sizes = levels.sizes
    if not (size >= 0 and size == np.floor(size) and size < 2.0**geometric.DIGITS):
        return 0, 0.0
    if size > sizes[-1]:
        return (int(size) if levels.kind == steady.GEOMETRIC else 0), 0.0
    row = int(min(size, len(sizes) - 1))
    if sizes[row] == size and (row == 0 or sizes[row - 1] == size - 1):
        return row, 1.0
    low = 0
    while row - low > 1:
        middle = (low + row) // 2
        low, row = (middle, row) if sizes[middle] < size else (low, middle)
    return row, 1 / (sizes[row] - sizes[row - 1])


@kernel
def _levels_up_to(
    rates: Floats, servers: int, capacity: int, sizes: Floats, for_gradient: bool
) -> Levels:
    largest = 0.0
    for size in sizes:
        if size > largest:
            largest = np.ceil(size)
    return steady_levels(rates, servers, capacity, largest, for_gradient)


@kernel
def size_pmf(rates: Floats, servers: int, capacity: int, sizes: Floats) -> Floats:
    """The probability of each of `sizes`."""
    return pmf_of(_levels_up_to(rates, servers, capacity, sizes, np.bool_(False)), sizes)


@kernel
def pmf_of(levels: Levels, sizes: Floats) -> Floats:
    if levels.kind >= steady.UNSTABLE:
        return np.full(len(sizes), np.nan if levels.kind == steady.INVALID else 0.0)
    top, powers = len(levels.sizes) - 1, geometric.binary_powers(levels.rate, np.inf)
    result, rows = np.empty(len(sizes)), np.empty((len(powers) + 1, len(levels.rate)))
    for i in range(len(sizes)):
        row, share = _locate(levels, sizes[i])
        if row > top:
            result[i] = _total(
                rows[geometric.times_power(levels.probabilities[top], powers, row - top, rows)]
            )
        else:
            result[i] = share * _total(levels.probabilities[row])
    return result


@kernel
def size_pmf_adjoint(
    rates: Floats, servers: int, capacity: int, sizes: Floats, cotangent: Floats
) -> Floats:
    """The cotangent of `rates`."""
    levels = _levels_up_to(rates, servers, capacity, sizes, np.bool_(True))
    of_rates, states = np.zeros(rates.shape), rates.shape[1]
    if levels.kind >= steady.UNSTABLE:
        return of_rates
    top, powers = len(levels.sizes) - 1, geometric.binary_powers(levels.rate, np.inf)
    of_probabilities, of_powers = np.zeros(levels.probabilities.shape), np.zeros(powers.shape)
    for i in range(len(sizes)):
        row, share = _locate(levels, sizes[i])
        of_row = np.full(states, cotangent[i] * (1.0 if row > top else share))
        if row > top:
            of_row = geometric.times_power_adjoint(
                levels.probabilities[top], powers, row - top, of_row, of_powers
            )
        add(of_probabilities[min(row, top)], 1.0, of_row)
    add_levels_adjoint(
        levels, of_probabilities, geometric.powers_adjoint(powers, of_powers), of_rates
    )
    return of_rates


@kernel
def _size_quantile(levels: Levels, beyond: float) -> float:
    """The least size that is exceeded with probability at most `beyond`."""
    passed, row = _total(levels.probabilities[steady.TAIL]), len(levels.sizes) - 1
    if passed > beyond:
        powers = geometric.binary_powers(levels.rate, np.inf)
        steps = geometric.steps_while_above(levels.probabilities[steady.TAIL], powers, beyond)
        return levels.sizes[row] + steps + 1
    while row > 0:
        passed += _total(levels.probabilities[row])
        if passed > beyond:
            break
        row -= 1
    return levels.sizes[row]


@kernel
def size_quantiles(rates: Floats, servers: int, capacity: int, shares: Floats) -> Floats:
    """The least size whose cumulative probability reaches each of `shares`."""
    levels = steady_levels(rates, servers, capacity, 0.0, np.bool_(False))
    return size_quantiles_of(levels, rates, shares)


@kernel
def size_quantiles_of(levels: Levels, rates: Floats, shares: Floats) -> Floats:
    result = np.empty(len(shares))
    for i in range(len(shares)):
        if levels.kind == steady.INVALID or not 0 <= shares[i] <= 1:
            result[i] = np.nan
        elif shares[i] == 0:
            result[i] = 0.0
        elif levels.kind == steady.UNSTABLE:
            result[i] = np.inf
        elif shares[i] == 1:
            result[i] = levels.capacity if _total(rates[0]) > 0 else 0.0
        else:
            result[i] = _size_quantile(levels, 1 - shares[i] * (1 - geometric.QUANTILE_ROUNDING))
    return result
