"""The steady state of a quasi-birth-death process whose blocks change with the level.

`up`, `local` and `down` are (levels, phases, phases). The diagonals of `local` are not read: they
follow from the other rates. Nor are ``down[0]`` and ``up[-1]``. Above the last level the
probabilities fall geometrically, by the matrix `rate`: R of the last level's blocks if they
repeat, or zeros if the chain ends there.
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg import dense
from pymc_queues.kernels.linalg.markov import stationary_adjoint, stationary_vector

_HUGE = 2.0**300


@kernel(_nrt=False)
def _censor(
    up: Floats, local: Floats, down: Floats, rate: Floats, sojourns: Floats, rates: Floats
) -> None:
    """From the top down: each level's R, and its sojourn times before the level below is reached.

    ``sojourns[0]`` is left as the generator of the chain censored to level 0.
    """
    levels, m, _ = local.shape
    dense.assign(rates[levels - 1], 1.0, rate)
    for n in range(levels - 1, -1, -1):
        block = sojourns[n]
        dense.multiply(rates[n], down[min(n + 1, levels - 1)], block)
        if n == 0:
            dense.add(block, 1.0, local[0])
            return
        for i in range(m):
            leaving = 0.0
            for j in range(m):
                leaving += down[n, i, j]
                block[i, j] = -block[i, j] - local[n, i, j]
            block[i, i] = leaving
        dense.invert_from_row_sums(block)
        dense.multiply(up[n - 1], block, rates[n - 1])


@kernel
def geometric_sum(rate: Floats) -> Floats:
    """I + R + R² + …"""
    m = len(rate)
    total = np.empty((m, m))
    for i in range(m):
        for j in range(m):
            total[i, j] = (i == j) - rate[i, j]
    dense.invert(total)
    return total


@kernel
def _masses(growth: Floats) -> Floats:
    """Running products of `growth`, from 1, up to a common factor that keeps them in range."""
    masses, exponents = np.empty(len(growth)), np.empty(len(growth))
    mass, exponent, largest = 1.0, 0.0, 0.0
    for n in range(len(growth)):
        masses[n], exponents[n], largest = mass, exponent, max(largest, exponent)
        mass *= growth[n]
        if mass > _HUGE:
            mass, exponent = mass / _HUGE, exponent + 1
        elif mass < 1 / _HUGE:
            mass, exponent = mass * _HUGE, exponent - 1
    for n in range(len(growth)):
        if exponents[n] < largest:
            masses[n] *= _HUGE ** (exponents[n] - largest)
    return masses


@kernel
def _solve(
    up: Floats, local: Floats, down: Floats, rate: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Each level's sojourn times, R, phase distribution, next level's relative mass, and mass."""
    levels, m, _ = local.shape
    sojourns, rates = np.empty((levels, m, m)), np.empty((levels, m, m))
    _censor(up, local, down, rate, sojourns, rates)
    mixes, growth = np.empty((levels, m)), np.zeros(levels)
    bottom = stationary_vector(sojourns[0])
    for j in range(m):
        mixes[0, j] = bottom[j]
    for n in range(levels - 1):
        total = 0.0
        for j in range(m):
            entry = 0.0
            for i in range(m):
                entry += mixes[n, i] * rates[n, i, j]
            mixes[n + 1, j] = entry
            total += entry
        growth[n] = total
        if total > 0:
            for j in range(m):
                mixes[n + 1, j] /= total
    masses = _masses(growth)
    dense.row_times(mixes[levels - 1], geometric_sum(rate), bottom)
    total = 0.0
    for j in range(m):
        total += masses[levels - 1] * bottom[j]
    for n in range(levels - 1):
        total += masses[n]
    for n in range(levels):
        masses[n] /= total
    return sojourns, rates, mixes, growth, masses


@kernel
def solve_levels(up: Floats, local: Floats, down: Floats, rate: Floats) -> Floats:
    """The probabilities (levels, phases). With those of the geometric tail, they sum to 1."""
    _, _, mixes, _, masses = _solve(up, local, down, rate)
    for n in range(len(mixes)):
        for j in range(mixes.shape[1]):
            mixes[n, j] *= masses[n]
    return mixes


@kernel
def solve_levels_adjoint(
    up: Floats, local: Floats, down: Floats, rate: Floats, cotangent: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The cotangents of the arguments of `solve_levels`; 0 for the entries that it ignores."""
    levels, m, _ = local.shape
    top = levels - 1
    sojourns, rates, mixes, growth, masses = _solve(up, local, down, rate)
    mean = 0.0
    for n in range(levels):
        for j in range(m):
            mean += masses[n] * mixes[n, j] * cotangent[n, j]

    # values[n] is the cotangent of level n's probabilities, times its mass to keep it in range.
    values, of_rates = np.empty((levels, m)), np.empty((levels, m, m))
    visits, tail = geometric_sum(rate), np.empty(m)
    dense.row_times(mixes[top], visits, tail)
    for i in range(m):
        stay = 0.0
        for j in range(m):
            stay += visits[i, j]
        values[top, i] = masses[top] * (cotangent[top, i] - mean * stay)
        for j in range(m):
            of_rates[top, j, i] = -mean * masses[top] * tail[j] * stay
    for n in range(top - 1, -1, -1):
        shrink = 1 / growth[n] if growth[n] > 1e-300 else 0.0
        dense.times_column(rates[n], values[n + 1], values[n])
        for i in range(m):
            values[n, i] = values[n, i] * shrink + masses[n] * (cotangent[n, i] - mean)
            for j in range(m):
                of_rates[n, i, j] = mixes[n, i] * values[n + 1, j] * shrink

    of_up, of_local = np.zeros((levels, m, m)), np.zeros((levels, m, m))
    of_down = np.zeros((levels, m, m))
    dense.assign(of_local[0], 1.0, stationary_adjoint(sojourns[0], mixes[0], values[0]))
    for n in range(levels):
        above = min(n + 1, top)
        dense.add_product_transposed(of_local[n], down[above], of_rates[n])
        dense.add_transposed_product(rates[n], of_local[n], of_down[above])
        if n < top:
            dense.add_product_transposed(of_rates[n], sojourns[above], of_up[n])
            dense.add_transposed_product(rates[n], of_up[n], of_local[above])
            for i in range(m):
                diagonal = of_local[above, i, i]
                for j in range(m):
                    of_local[above, i, j] -= diagonal
                    of_down[above, i, j] -= diagonal
    of_rate = np.empty((m, m))
    dense.assign(of_rate, 1.0, of_rates[top])
    return of_up, of_local, of_down, of_rate
