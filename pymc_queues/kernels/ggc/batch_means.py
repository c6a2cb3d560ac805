"""Batch-means estimates with control variates."""

import math

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc import customers as column
from pymc_queues.kernels.linalg.dense import add, assign

# The error of a measure that is below its floor is taken relative to the floor.
_LEAST_MEAN, _LEAST_SHARE = 0.002, 0.25


@kernel(_nrt=False)
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel(_nrt=False)
def _project_out(basis: Floats, values: Floats) -> None:
    for i in range(len(basis)):
        add(values, -_dot(basis[i], values), basis[i])


@kernel
def regression(rows: Floats) -> tuple[Floats, Floats]:
    """Each batch's weight in the intercept, and an orthonormal basis of the regressors."""
    basis = np.zeros((column.CONTROLS + 1, len(rows)))
    for j in range(len(basis)):
        for i in range(len(rows)):
            basis[j, i] = rows[i, j] if j < column.CONTROLS else 1.0
        before = _dot(basis[j], basis[j])
        _project_out(basis[:j], basis[j])
        after = _dot(basis[j], basis[j])
        assign(basis[j], 1 / math.sqrt(after) if after > 1e-10 * before else 0.0, basis[j])
    weights, total = np.empty(len(rows)), 0.0
    for value in basis[-1]:
        total += value
    for i in range(len(rows)):
        weights[i] = basis[-1, i] / total
    if not _dot(weights, weights) < 4 / len(rows):  # a control's rare values were never drawn
        assign(basis, 0.0, np.zeros(basis.shape))
        for i in range(len(rows)):
            weights[i], basis[-1, i] = 1 / len(rows), 1 / math.sqrt(len(rows))
    return weights, basis


@kernel
def _relative_error(weights: Floats, basis: Floats, values: Floats, floor: float) -> float:
    residuals = np.empty(len(values))
    assign(residuals, 1.0, values)
    _project_out(basis, residuals)
    variance = _dot(residuals, residuals) / (len(residuals) - len(basis)) * _dot(weights, weights)
    return 2.05 * math.sqrt(variance) / max(_dot(weights, values), floor)


@kernel
def largest_error(rows: Floats, length: int, unit: float) -> float:
    """The largest relative half-width of a 95% interval, over the means and the waits' CDF."""
    weights, basis = regression(rows)
    values, error = np.empty(len(rows)), 0.0
    for j in (column.WAITED, column.LOST, column.DELAYED):
        for i in range(len(rows)):
            values[i] = rows[i, j] / length
        floor = _LEAST_MEAN * (unit if j == column.WAITED else 1.0)
        error = max(error, _relative_error(weights, basis, values, floor))
    for i in range(len(rows)):
        values[i] = 1 - values[i]
    for first in range(column.FIRST_BIN, rows.shape[1], column.BINS_IN_OCTAVE):
        error = max(error, _relative_error(weights, basis, values, _LEAST_SHARE))
        for i in range(len(rows)):
            for j in range(first, first + column.BINS_IN_OCTAVE):
                values[i] += rows[i, j] / length
    return error
