"""Laplace transforms of service times.

A service time is a `family` and a `table` of parameters:

=============  ==========================================================
`GAMMAS`       rows of weights, means and shapes
`CONSTANT`     the time
`LOGNORMAL`    a column of mu and sigma
`WEIBULL`      a column of shape and scale
`PHASE_TYPE`   a row of initial probabilities, then the generator
=============  ==========================================================

Every transform is computed as H(s) = 1 - E exp(-sS), which stays accurate where s is small.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel

type Complexes = NDArray[np.complex128]

GAMMAS, CONSTANT, LOGNORMAL, WEIBULL, PHASE_TYPE = range(5)
_BLOCK = 256  # points at a time, so that the work stays in the L1 cache


@kernel(inline="always")
def squared_modulus(z: complex) -> float:
    """|z|², without a square root."""
    return z.real * z.real + z.imag * z.imag


@kernel(inline="always")
def reciprocal(z: complex) -> complex:
    """1 / z without the branches of complex division, which would stop vectorization."""
    scale = 1 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * scale, -z.imag * scale)


@kernel
def _one_minus_exp(z: complex) -> complex:
    if z.real < -40:
        return 1 + 0j
    growth, sine, cosine = math.expm1(z.real), math.sin(z.imag / 2), math.cos(z.imag / 2)
    return 2 * (1 + growth) * sine * complex(sine, -cosine) - growth


@kernel
def quadrature(family: int, table: Floats, step: float, rotated: bool) -> Complexes:
    """Weights (row 0) and times (row 1) of the trapezoid rule in log time, at most `step` apart.

    A `rotated` rule runs along a ray below the real axis. There exp(-sx) decays instead of
    oscillating, so one rule serves every s in the first quadrant.
    """
    if family == CONSTANT:
        nodes = np.ones((2, 1), np.complex128)
        nodes[1, 0] = table[0, 0]
        return nodes
    if family == LOGNORMAL:
        centre, width = table[0, 0], table[1, 0]
        reach, lowest, highest = 2.0, -7.5, width + (7.5 if rotated else 16.0)
        log_mean = centre + width**2 / 2
    else:
        centre, width = math.log(table[1, 0]), 1 / table[0, 0]
        reach, lowest, highest = math.pi / 4, -27.0, math.log(width + (1 if rotated else 4)) + 3.6
        log_mean = centre + math.lgamma(1 + width)
    angle = min(reach, math.pi / 4 / width)
    spacing = min(angle / 5, step / width)
    count = int((highest - lowest) / spacing) + 1
    nodes = np.empty((2, count), np.complex128)
    total = moment = 0j
    for j in range(count):
        u = complex(lowest + j * spacing, -angle if rotated else 0.0)
        nodes[0, j] = np.exp(-u * u / 2 if family == LOGNORMAL else u - np.exp(u))
        nodes[1, j] = np.exp(centre + width * u)
        total += nodes[0, j]
        moment += nodes[0, j] * nodes[1, j]
    # Near a load of 1 any error in the mean is magnified, so rescale to match the mean exactly.
    stretch = total * reciprocal(moment * math.exp(-log_mean))
    for j in range(count):
        nodes[0, j] *= reciprocal(total)
        nodes[1, j] *= stretch
    return nodes


@kernel(fastmath={"contract"})
def _raise_to(shape: int, work: Floats, count: int) -> None:
    """Raise to the power `shape` by repeated squaring, storing one minus each power.

    Rows 0 and 1 of `work` are the real and imaginary parts of the base, 2 and 3 of the power.
    """
    base_real, base_imag, real, imag = work[0], work[1], work[2], work[3]
    bit = 1
    while 2 * bit <= shape:
        bit *= 2
    while bit > 1:
        bit //= 2
        for j in range(count):
            x, y = real[j], imag[j]
            real[j], imag[j] = x * (2 - x) + y * y, 2 * y * (1 - x)
        if shape & bit:
            for j in range(count):
                x, y = real[j], imag[j]
                real[j] = x + base_real[j] * (1 - x) + base_imag[j] * y
                imag[j] = y + base_imag[j] * (1 - x) - base_real[j] * y


@kernel(fastmath={"contract"})
def _add_gammas(table: Floats, s: Complexes, value: Complexes, slope: Complexes) -> None:
    work = np.empty((4, _BLOCK))
    for i in range(table.shape[1]):
        weight, mean, shape = table[0, i], table[1, i], table[2, i]
        scale = mean / shape
        for start in range(0, len(s) if weight > 0 else 0, _BLOCK):
            points, values, slopes = s[start:], value[start:], slope[start:]
            count = min(_BLOCK, len(points))
            for j in range(count):
                z = complex(points[j].real * scale, points[j].imag * scale)
                base = z * reciprocal(1 + z)
                work[0, j] = work[2, j] = base.real
                work[1, j] = work[3, j] = base.imag
            if shape == np.floor(shape) and shape < 1e18:
                _raise_to(int(shape), work, count)
            else:
                for j in range(count):
                    z = points[j] * scale
                    size = math.log1p(2 * z.real + squared_modulus(z)) / 2
                    power = _one_minus_exp(-shape * complex(size, math.atan2(z.imag, 1 + z.real)))
                    work[2, j], work[3, j] = power.real, power.imag
            for j in range(count):
                real, imag = weight * work[2, j], weight * work[3, j]
                values[j] += complex(real, imag)
                slopes[j] += complex(weight - real, -imag) * complex(
                    mean - mean * work[0, j], -mean * work[1, j]
                )


@kernel
def _add_nodes(nodes: Complexes, s: Complexes, value: Complexes, slope: Complexes) -> None:
    for j in range(len(s)):
        mirrored = s[j].imag < 0
        point = s[j].conjugate() if mirrored else s[j]
        total = derivative = 0j
        for i in range(nodes.shape[1]):
            term = _one_minus_exp(-point * nodes[1, i])
            total += nodes[0, i] * term
            derivative += nodes[0, i] * nodes[1, i] * (1 - term)
        value[j] += total.conjugate() if mirrored else total
        slope[j] += derivative.conjugate() if mirrored else derivative


@kernel
def factor_resolvent(table: Floats, s: complex, factors: Complexes) -> None:
    """LU-factor sI - generator, inverting the pivots. It is diagonally dominant, so no pivoting."""
    phases = len(factors)
    for i in range(phases):
        for j in range(phases):
            factors[i, j] = -table[i + 1, j]
        factors[i, i] += s
    for pivot in range(phases):
        factors[pivot, pivot] = reciprocal(factors[pivot, pivot])
        for i in range(pivot + 1, phases):
            if factors[i, pivot] != 0:
                factors[i, pivot] *= factors[pivot, pivot]
                for j in range(pivot + 1, phases):
                    factors[i, j] -= factors[i, pivot] * factors[pivot, j]


@kernel
def solve_resolvent(table: Floats, factors: Complexes, vector: Complexes) -> complex:
    """Multiply `vector` by the resolvent, in place; return its mean over the initial phase."""
    for i in range(len(vector)):
        for j in range(i):
            vector[i] -= factors[i, j] * vector[j]
    mean = 0j
    for i in range(len(vector) - 1, -1, -1):
        for j in range(i + 1, len(vector)):
            vector[i] -= factors[i, j] * vector[j]
        vector[i] *= factors[i, i]
        mean += table[0, i] * vector[i]
    return mean


@kernel
def _add_phases(table: Floats, s: Complexes, value: Complexes, slope: Complexes) -> None:
    phases = table.shape[1]
    factors, vector = np.empty((phases, phases), np.complex128), np.empty(phases, np.complex128)
    for j in range(len(s)):
        factor_resolvent(table, s[j], factors)
        for i in range(phases):
            vector[i] = 1
        once = solve_resolvent(table, factors, vector)
        value[j] += s[j] * once
        slope[j] += once - s[j] * solve_resolvent(table, factors, vector)


@kernel
def transform(family: int, table: Floats, s: Complexes) -> tuple[Complexes, Complexes]:
    """H(s) and its derivative, for Re s > 0."""
    value, slope = np.zeros(len(s), np.complex128), np.zeros(len(s), np.complex128)
    if family == GAMMAS:
        _add_gammas(table, s, value, slope)
    elif family == PHASE_TYPE:
        _add_phases(table, s, value, slope)
    else:
        _add_nodes(quadrature(family, table, np.inf, family != CONSTANT), s, value, slope)
    return value, slope
