"""The rate matrix of a quasi-birth-death process, and its steady state."""

from pytensor.tensor import TensorVariable

from pymc_queues.kernels.qbd.blocks import solve_blocks, solve_blocks_adjoint
from pymc_queues.kernels.qbd.geometric import level_quantiles, level_vectors, level_vectors_adjoint
from pymc_queues.kernels.qbd.rate_matrix import (
    rate_matrix,
    rate_matrix_adjoint,
    rate_matrix_by_substitution,
)
from pymc_queues.ops.adjoint import OpWithAdjoint
from pymc_queues.ops.arguments import TensorLike, require_broadcastable
from pymc_queues.ops.kernel_op import KernelOp, Lengths, Tensors, dense_cotangents, disconnected
from pymc_queues.ops.matrices import as_matrix, lengths_differ, require_generator, require_rates


class RateMatrix(OpWithAdjoint):
    kernel, adjoint = rate_matrix, rate_matrix_adjoint
    signature = "(m,m),(m,m),(m,m)->(m,m)"
    smooth_in = ("up", "local", "down")


class RateMatrixBySubstitution(RateMatrix):
    kernel = rate_matrix_by_substitution


class SolveBlocks(KernelOp):
    kernel = solve_blocks
    signature = "(n),int(l)->(l,m),(m,m),int()"

    def derived_lengths(self, lengths: Lengths, inputs: Tensors) -> Lengths:
        _entries, sizes = inputs
        return {"m": sizes.max()}

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        (probabilities, rate, stable), (*of_floats, _of_stable) = outputs, cotangents
        of_floats = dense_cotangents([probabilities, rate], of_floats)
        return [SolveBlocksAdjoint.apply(*inputs, rate, stable, *of_floats), disconnected()]


class SolveBlocksAdjoint(KernelOp):
    kernel = solve_blocks_adjoint
    signature = "(n),int(l),(m,m),int(),(l,m),(m,m)->(n)"


class LevelVectors(OpWithAdjoint):
    kernel, adjoint = level_vectors, level_vectors_adjoint
    signature = "(l,m),(m,m),(n)->(n,m)"
    smooth_in = ("probabilities", "rate")


class LevelQuantiles(OpWithAdjoint):
    kernel = level_quantiles
    signature = "(l,m),(m,m),(n)->(n)"


def repeating_blocks(up: TensorLike, local: TensorLike, down: TensorLike) -> list[TensorVariable]:
    """The three blocks as tensors, checked as far as they are known."""
    named = {"up": up, "local": local, "down": down}
    blocks = {name: as_matrix(name, value) for name, value in named.items()}
    shapes = {name: block.type.shape for name, block in blocks.items()}
    if lengths_differ(*(length for shape in shapes.values() for length in shape[-2:])):
        found = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        raise ValueError(f"Shapes disagree: {found}. Give each a row and a column for each phase.")
    require_broadcastable(**shapes)
    for name, block in blocks.items():
        require_rates(name, block, diagonal=name != "local")
    require_generator("(up + local + down)", *blocks.values())
    return list(blocks.values())


def qbd_r(
    up: TensorLike, local: TensorLike, down: TensorLike, method: str = "logarithmic"
) -> TensorVariable:
    """The rate matrix R: the least solution of ``up + R @ local + R @ R @ down = 0``.

    In a stable quasi-birth-death process, each repeating level's probabilities are those of the
    level below times R. In an unstable one, R has spectral radius 1.

    Parameters
    ----------
    up, local, down : tensor_like, shape (..., m, m)
        The rates from each phase to the level above, the same level and the level below. The
        rows of their sum add up to 0.
    method : {"logarithmic", "substitution"}
        Logarithmic reduction doubles its correct digits with each step. Successive substitution
        takes about 35 / (1 − load) steps. Either way, the gradient comes from R's equation.

    Examples
    --------
    >>> qbd_r([[1.0]], [[-3.0]], [[2.0]]).type.shape
    (1, 1)
    """
    methods = {"logarithmic": RateMatrix, "substitution": RateMatrixBySubstitution}
    if method not in methods:
        raise ValueError(f'method is {method!r}, but must be "logarithmic" or "substitution".')
    return methods[method].apply(*repeating_blocks(up, local, down))
