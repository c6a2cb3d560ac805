"""Checks of matrix arguments, and the inverse of an M-matrix."""

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats, Mask
from pymc_queues.kernels.qbd.geometric import inverse
from pymc_queues.ops.arguments import TensorLike, as_tensor, known_value
from pymc_queues.ops.kernel_op import KernelOp, Tensors

ROW_SUM_TOLERANCE = 1e-5  # of the row's rates


def finite(name: str, value: ArrayLike) -> Floats:
    """`value` as an array of finite numbers."""
    values = checks.numbers(name, value)
    checks.require(name, values, np.isfinite(values), "a finite number")
    return values


def as_matrix(name: str, value: TensorLike, square: bool = True) -> TensorVariable:
    """`value` as a matrix of finite numbers, or a batch of them."""
    matrix = as_tensor(name, value, finite)
    shape = matrix.type.shape
    if matrix.ndim < 2 or 0 in shape[-2:] or (square and lengths_differ(*shape[-2:])):
        kind = "a square matrix" if square else "a matrix"
        raise ValueError(f"{name} has shape {shape}, but its last two axes must be {kind}.")
    return matrix


def lengths_differ(*lengths: int | None) -> bool:
    """Whether static lengths disagree; None is any length."""
    return len(set(lengths) - {None}) > 1


def require_rates(name: str, matrix: TensorVariable, diagonal: bool = True) -> None:
    """Raise if `matrix` is known to hold a negative rate, on its `diagonal` too if that is set."""
    if (values := known_value(matrix)) is not None:
        exempt = False if diagonal else np.eye(values.shape[-1], dtype=bool)
        checks.require(name, values, (values >= 0) | exempt, "a rate of 0 or more")


def require_generator(name: str, *blocks: TensorVariable, exits: bool = False) -> None:
    """Raise if known rows of `blocks`, side by side, do not sum to 0 (with `exits`, or less)."""
    values = [known_value(block) for block in blocks]
    if all(block is not None for block in values):
        total = np.asarray(sum(block.sum(axis=-1) for block in values))
        allowed = ROW_SUM_TOLERANCE * sum(abs(block).sum(axis=-1) for block in values)
        valid = (total if exits else abs(total)) <= allowed
        diagonal = "minus the sum of the row's other rates"
        expected = f"0 or less: make the diagonal at most {diagonal}" if exits else None
        expected = expected or f"0, as in a generator: make the diagonal {diagonal}"
        checks.require(f"The sum of row {name}", total, valid, expected)


def reachable(rates: Floats) -> Mask:
    """Whether each state (row) can reach each other (column), in any number of transitions."""
    leads = (rates > 0) | np.eye(rates.shape[-1], dtype=bool)
    while not np.array_equal(leads, further := leads.astype("float32") @ leads > 0):
        leads = further
    return leads


def row_times(row: TensorVariable, matrix: TensorVariable) -> TensorVariable:
    """``row @ matrix``, batched."""
    return (row[..., None] * matrix).sum(axis=-2)


class Inverse(KernelOp):
    """The inverse of an M-matrix; inf or NaN, and no error, if it is singular."""

    kernel = inverse
    signature = "(m,m)->(m,m)"

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        (inverted,), (cotangent,) = outputs, cotangents
        return [-pt.matmul(pt.matmul(inverted.T, cotangent), inverted.T)]
