"""Fallbacks for `blas`, `quad` and `registers` that use only `numba.njit`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel

type _Array = Floats
type _Integers = NDArray[np.int32]
type Quad = tuple[float, float, float, float]

_AS_IS = ord("N")


@kernel
def dgemm(
    arguments: tuple[int, int, int, int, int, float, _Array, int, _Array, int, float, _Array, int],
) -> None:
    """``c = alpha * a @ b + beta * c``. As in BLAS, matrices are stored by columns."""
    a_form, b_form, rows, columns, inner, alpha, a, a_lead, b, b_lead, beta, c, c_lead = arguments
    a_down, a_across = (1, a_lead) if a_form == _AS_IS else (a_lead, 1)
    b_down, b_across = (1, b_lead) if b_form == _AS_IS else (b_lead, 1)
    left, right, out = a.flat, b.flat, c.flat
    for j in range(columns):
        for i in range(rows):
            total = 0.0
            for k in range(inner):
                total += left[i * a_down + k * a_across] * right[k * b_down + j * b_across]
            place = i + j * c_lead
            out[place] = alpha * total + (beta * out[place] if beta else 0.0)


@kernel
def dgesv(arguments: tuple[int, int, _Array, int, _Integers, _Array, int, _Integers]) -> None:
    """Solve ``a.T @ x = b.T`` with partial pivoting. Overwrites `a`, and leaves ``x.T`` in `b`."""
    n, columns, a, _, _, b, _, failed = arguments
    failed[0] = 0
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(a[k, i]) > abs(a[k, pivot]):
                pivot = i
        if a[k, pivot] == 0:
            failed[0] = k + 1
            return
        _eliminate_below(b, 0, a[k], k, pivot)
        _eliminate_below(a, k + 1, a[k], k, pivot)
        a[k, k] = a[k, pivot]
    for j in range(columns):
        for k in range(n - 1, -1, -1):
            b[j, k] /= a[k, k]
            for i in range(k):
                b[j, i] -= a[k, i] * b[j, k]


@kernel
def _eliminate_below(columns: _Array, first: int, leading: _Array, k: int, pivot: int) -> None:
    """Swap rows `k` and `pivot`, and make the row operations that clear the column `leading`."""
    for j in range(first, len(columns)):
        columns[j, k], columns[j, pivot] = columns[j, pivot], columns[j, k]
        for i in range(k + 1, len(leading)):
            columns[j, i] -= leading[k if i == pivot else i] / leading[pivot] * columns[j, k]


@kernel
def quad(a: float, b: float, c: float, d: float) -> Quad:
    return float(a), float(b), float(c), float(d)


@kernel
def entry(vector: Quad, index: int) -> float:
    return vector[index]


@kernel
def times(vector: Quad, number: float) -> Quad:
    return vector[0] * number, vector[1] * number, vector[2] * number, vector[3] * number


@kernel
def plus(first: Quad, second: Quad) -> Quad:
    return first[0] + second[0], first[1] + second[1], first[2] + second[2], first[3] + second[3]


@kernel
def multiply_tiny(matrices: tuple[_Array, _Array, _Array]) -> None:
    a, b, out = matrices
    n = len(a)
    product = np.zeros((n, n))  # `out` may be one of the factors
    for i, k, j in np.ndindex(n, n, n):
        product[i, j] += a[i, k] * b[k, j]
    for i, j in np.ndindex(n, n):
        out[i, j] = product[i, j]


@kernel
def _gauss_jordan(a: _Array, from_row_sums: bool) -> None:
    n = len(a)
    sums = np.empty(n)
    for i in range(n):
        sums[i] = a[i, i]
    for k in range(n):
        pivot = a[k, k]
        if from_row_sums:
            pivot = sums[k]
            for j in range(k + 1, n):
                pivot -= a[k, j]
        scale, a[k, k] = 1.0 / pivot, 1.0
        for j in range(n):
            a[k, j] *= scale
        for i in range(n):
            if i != k:
                factor, a[i, k] = a[i, k], 0.0
                for j in range(n):
                    a[i, j] -= factor * a[k, j]
                sums[i] -= factor * (sums[k] * scale)


@kernel
def invert_tiny(matrices: tuple[_Array]) -> None:
    _gauss_jordan(matrices[0], False)


@kernel
def invert_tiny_from_row_sums(matrices: tuple[_Array]) -> None:
    _gauss_jordan(matrices[0], True)


def for_sizes_up_to(most_rows: int) -> tuple[Callable[..., None], ...]:
    """The product, the inverse and the inverse from row sums. Loops serve for any size."""
    return multiply_tiny, invert_tiny, invert_tiny_from_row_sums
