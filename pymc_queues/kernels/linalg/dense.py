"""Dense linear algebra on C-contiguous matrices, written into arrays that the caller owns.

An output must not be one of the inputs. Kernels that allocate nothing skip reference counting
(``_nrt=False``), which would cost more than the arithmetic on a small matrix.
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler import primitives
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.compiler.primitives import AS_IS, MOST_ROWS, TRANSPOSED, dgemm, dgesv

_LEAST_BLAS_WORK = 64
_PANEL = 8


@kernel(_nrt=False)
def multiply(a: Floats, b: Floats, out: Floats) -> None:
    """``out = a @ b``."""
    rows, (inner, columns) = len(a), b.shape
    if rows == inner == columns and rows <= MOST_ROWS:
        primitives.multiply_tiny((a, b, out))
    else:
        dgemm((AS_IS, AS_IS, columns, rows, inner, 1.0, b, columns, a, inner, 0.0, out, columns))


@kernel(_nrt=False, fastmath={"contract"})
def add_transposed_product(a: Floats, b: Floats, out: Floats) -> None:
    """``out += a.T @ b``: what a product's cotangent `b` adds to that of its second factor."""
    (inner, rows), columns = a.shape, b.shape[1]
    if rows * inner * columns >= _LEAST_BLAS_WORK:
        dgemm(
            (AS_IS, TRANSPOSED, columns, rows, inner, 1.0, b, columns, a, rows, 1.0, out, columns)
        )
        return
    for i in range(rows):
        for j in range(columns):
            total = out[i, j]
            for k in range(inner):
                total += a[k, i] * b[k, j]
            out[i, j] = total


@kernel(_nrt=False, fastmath={"contract"})
def add_product_transposed(a: Floats, b: Floats, out: Floats) -> None:
    """``out += a @ b.T``: what a product's cotangent `a` adds to that of its first factor."""
    (rows, inner), columns = a.shape, len(b)
    if rows * inner * columns >= _LEAST_BLAS_WORK:
        dgemm((TRANSPOSED, AS_IS, columns, rows, inner, 1.0, b, inner, a, inner, 1.0, out, columns))
        return
    for i in range(rows):
        for j in range(columns):
            total = out[i, j]
            for k in range(inner):
                total += a[i, k] * b[j, k]
            out[i, j] = total


@kernel(_nrt=False, fastmath={"contract"})
def row_times(row: Floats, a: Floats, out: Floats) -> None:
    """``out = row @ a``."""
    for j in range(a.shape[1]):
        total = 0.0
        for i in range(len(a)):
            total += row[i] * a[i, j]
        out[j] = total


@kernel(_nrt=False, fastmath={"contract"})
def times_column(a: Floats, column: Floats, out: Floats) -> None:
    """``out = a @ column``."""
    for i in range(len(a)):
        total = 0.0
        for j in range(a.shape[1]):
            total += a[i, j] * column[j]
        out[i] = total


@kernel(_nrt=False)
def assign(out: Floats, scale: float, a: Floats) -> None:
    """``out = scale * a``; here `out` may be `a`."""
    for i in range(a.size):
        out.flat[i] = scale * a.flat[i]


@kernel(_nrt=False)
def add(out: Floats, scale: float, a: Floats) -> None:
    """``out += scale * a``."""
    for i in range(a.size):
        out.flat[i] += scale * a.flat[i]


@kernel(_nrt=False, fastmath={"reassoc"})
def magnitude(a: Floats) -> float:
    """The sum of the entries' absolute values."""
    total = 0.0
    for i in range(a.size):
        total += abs(a.flat[i])
    return total


@kernel(_nrt=False, fastmath={"contract"})
def _eliminate(a: Floats, first: int, last: int) -> None:
    """Gauss-Jordan steps, in place, among the rows from `first` to before `last`."""
    for k in range(first, last):
        scale = 1.0 / a[k, k]
        a[k, k] = 1.0
        for j in range(len(a)):
            a[k, j] *= scale
        for i in range(first, last):
            if i != k:
                factor = a[i, k]
                a[i, k] = 0.0
                for j in range(len(a)):
                    a[i, j] -= factor * a[k, j]


@kernel
def _invert_by_panels(a: Floats) -> None:
    n = len(a)
    factors, panel = np.empty((n, _PANEL)), np.empty((_PANEL, n))
    for first in range(0, n, _PANEL):
        width = min(_PANEL, n - first)
        _eliminate(a, first, first + width)
        if width == n:
            return
        for i in range(n):
            inside = first <= i < first + width
            for k in range(width):
                panel[k, i] = a[first + k, i]
                factors[i, k] = 0.0 if inside else a[i, first + k]
                if not inside:
                    a[i, first + k] = 0.0
        dgemm((AS_IS, AS_IS, n, n, width, -1.0, panel, n, factors, _PANEL, 1.0, a, n))


@kernel(_nrt=False)
def invert(a: Floats) -> None:
    """Invert in place, without pivoting: for M-matrices, such as I − P or minus a subgenerator.

    A singular matrix gives inf or NaN.
    """
    if len(a) <= MOST_ROWS:
        primitives.invert_tiny((a,))
    else:
        _invert_by_panels(a)


@kernel(_nrt=False)
def invert_from_row_sums(a: Floats) -> None:
    """Invert like `invert`, given each row's sum in place of its diagonal entry.

    For minus a subgenerator, these are the exit rates. Up to `MOST_ROWS` rows nothing is
    subtracted, so exits may be any number of times slower than the other moves.
    """
    if len(a) <= MOST_ROWS:
        primitives.invert_tiny_from_row_sums((a,))
        return
    for i in range(len(a)):
        for j in range(len(a)):
            if j != i:
                a[i, i] -= a[i, j]
    _invert_by_panels(a)


@kernel
def solve(a: Floats, b: Floats) -> Floats:
    """The matrix x with ``a @ x = b``, for any `a`, by LU with pivoting; NaN if `a` is singular."""
    n, columns = b.shape
    factors, transposed = np.empty((n, n)), np.empty((columns, n))
    for i in range(n):
        for j in range(n):
            factors[j, i] = a[i, j]
        for j in range(columns):
            transposed[j, i] = b[i, j]
    pivots, failed = np.empty(n, np.int32), np.empty(1, np.int32)
    dgesv((n, columns, factors, n, pivots, transposed, n, failed))
    x = np.empty((n, columns))
    for i in range(n):
        for j in range(columns):
            x[i, j] = np.nan if failed[0] else transposed[j, i]
    return x


@kernel
def identity(size: int) -> Floats:
    result = np.zeros((size, size))
    for i in range(size):
        result[i, i] = 1.0
    return result
