"""The matrix exponential and its action on a vector, by Taylor's series in short steps."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg import dense

TERMS = 19  # for a step of norm 1, the terms left out sum to less than 1e-17


@kernel
def series_terms(matrix: Floats, start: Floats, count: int) -> Floats:
    """``start @ matrix**k / k!`` for k below `count`."""
    terms = np.empty((count, len(start), len(matrix)))
    dense.assign(terms[0], 1.0, start)
    for k in range(1, count):
        dense.multiply(terms[k - 1], matrix, terms[k])
        dense.assign(terms[k], 1 / k, terms[k])
    return terms


@kernel
def series_terms_adjoint(
    matrix: Floats, terms: Floats, of_terms: Floats, of_matrix: Floats
) -> None:
    """Add to the cotangent of `matrix`, and leave that of `start` in ``of_terms[0]``."""
    for k in range(len(terms) - 1, 0, -1):
        dense.assign(of_terms[k], 1 / k, of_terms[k])
        dense.add_transposed_product(terms[k - 1], of_terms[k], of_matrix)
        dense.add_product_transposed(of_terms[k], matrix, of_terms[k - 1])


@kernel
def squarings(matrix: Floats, terms: int, count: int) -> tuple[Floats, Floats]:
    """exp(matrix · 2ʲ) for j below `count`, each rescaled, and the divisors used.

    Square j is the square of the one before, divided by ``steps[j]`` to keep it in range.
    """
    m = len(matrix)
    squares, steps = np.zeros((count, m, m)), np.ones(count)
    series = series_terms(matrix, dense.identity(m), terms)
    for k in range(terms - 1, -1, -1):
        dense.add(squares[0], 1.0, series[k])
    for j in range(1, count):
        dense.multiply(squares[j - 1], squares[j - 1], squares[j])
        steps[j] = dense.magnitude(squares[j])
        dense.assign(squares[j], 1 / steps[j], squares[j])
    return squares, steps


@kernel
def squarings_adjoint(
    matrix: Floats,
    terms: int,
    squares: Floats,
    steps: Floats,
    of_squares: Floats,
    of_matrix: Floats,
) -> None:
    """Add to the cotangent of `matrix`, with the steps held fixed. Overwrites `of_squares`."""
    for j in range(len(squares) - 1, 0, -1):
        dense.assign(of_squares[j], 1 / steps[j], of_squares[j])
        dense.add_product_transposed(of_squares[j], squares[j - 1], of_squares[j - 1])
        dense.add_transposed_product(squares[j - 1], of_squares[j], of_squares[j - 1])
    series = series_terms(matrix, dense.identity(len(matrix)), terms)
    of_series = np.empty(series.shape)
    for k in range(terms):
        dense.assign(of_series[k], 1.0, of_squares[0])
    series_terms_adjoint(matrix, series, of_series, of_matrix)


@kernel
def _one_step(a: Floats, t: float, most_steps: float) -> tuple[Floats, float, float, int]:
    """Split exp(a t) into steps of norm at most 1: (step)ᵀ, their count and shift, and halvings.

    Up to `most_steps` are applied one by one, with no halvings. Otherwise one step is squared.
    """
    m = len(a)
    shift = norm = 0.0
    for i in range(m):
        shift += a[i, i] / m
    for i in range(m):
        total = 0.0
        for j in range(m):
            total += abs(a[i, j] - shift * (i == j))
        norm = max(norm, total)
    steps, halvings = max(1.0, np.ceil(norm * abs(t))), 0
    if not steps < np.inf:
        steps = np.nan
    elif steps > most_steps:
        halvings = int(np.ceil(np.log2(steps)))
        steps = 2.0**halvings
    step = np.empty((m, m))
    for i in range(m):
        for j in range(m):
            step[j, i] = (a[i, j] - shift * (i == j)) * t / steps
    return step, steps, shift * t / steps, halvings


@kernel
def _squared_factor(shift: float, steps: Floats) -> float:
    log_factor = shift
    for j in range(1, len(steps)):
        log_factor = 2 * log_factor + np.log(steps[j])
    return np.exp(log_factor)


@kernel
def _march(step: Floats, steps: float, shift: float, v: Floats) -> Floats:
    """The vector, as a row, before each step and after the last."""
    rows = np.zeros((int(steps) + 1 if steps > 0 else 2, 1, len(v)))
    for i in range(len(v)):
        rows[0, 0, i] = v[i]
    for n in range(len(rows) - 1):
        terms = series_terms(step, rows[n], np.int64(TERMS))
        for k in range(TERMS - 1, -1, -1):
            dense.add(rows[n + 1], np.exp(shift), terms[k])
    return rows


@kernel
def propagate(a: Floats, v: Floats, t: float) -> Floats:
    """``expm(a * t) @ v``."""
    step, steps, shift, halvings = _one_step(a, t, float(len(v)))
    if halvings == 0:
        return _march(step, steps, shift, v)[-1, 0]
    squares, scales = squarings(step, np.int64(TERMS), halvings + 1)
    factor, result = _squared_factor(shift, scales), np.zeros(len(v))
    for j in range(len(v)):
        for i in range(len(v)):
            result[i] += factor * v[j] * squares[halvings, j, i]
    return result


@kernel
def propagate_adjoint(
    a: Floats, v: Floats, t: float, cotangent: Floats
) -> tuple[Floats, Floats, float]:
    """The cotangents of the arguments of `propagate`."""
    m = len(v)
    step, steps, shift, halvings = _one_step(a, t, float(len(v)))
    of_step, of_v = np.zeros((m, m)), np.zeros(m)
    if halvings == 0:
        rows, of_terms = _march(step, steps, shift, v), np.empty((TERMS, 1, m))
        for n in range(len(rows) - 2, -1, -1):
            for k in range(TERMS):
                for i in range(m):
                    of_terms[k, 0, i] = np.exp(shift) * cotangent[i]
            terms = series_terms(step, rows[n], np.int64(TERMS))
            series_terms_adjoint(step, terms, of_terms, of_step)
            for i in range(m):
                of_v[i] = of_terms[0, 0, i]
            cotangent = of_v
    else:
        squares, scales = squarings(step, np.int64(TERMS), halvings + 1)
        factor, of_squares = _squared_factor(shift, scales), np.zeros(squares.shape)
        for j in range(m):
            for i in range(m):
                of_squares[halvings, j, i] = factor * v[j] * cotangent[i]
                of_v[j] += factor * squares[halvings, j, i] * cotangent[i]
        squarings_adjoint(step, np.int64(TERMS), squares, scales, of_squares, of_step)
    of_a, of_t = np.empty((m, m)), 0.0
    for i in range(m):
        for j in range(m):
            of_a[i, j] = of_step[j, i] * t / steps
            of_t += of_v[i] * a[i, j] * v[j]
    return of_a, of_v, of_t
