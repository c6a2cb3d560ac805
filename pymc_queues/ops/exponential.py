"""The matrix exponential, and its action on a vector."""

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_queues.kernels.linalg.exponential import propagate, propagate_adjoint
from pymc_queues.ops.adjoint import OpWithAdjoint
from pymc_queues.ops.arguments import TensorLike, as_tensor, require_broadcastable
from pymc_queues.ops.matrices import as_matrix, finite, lengths_differ


class Propagate(OpWithAdjoint):
    kernel, adjoint = propagate, propagate_adjoint
    signature = "(m,m),(m),()->(m)"
    smooth_in = ("a", "v", "t")


def expm(A: TensorLike) -> TensorVariable:
    """The exponential of a square matrix, or of each in a batch.

    This is PyTensor's own, which is compiled and differentiable, behind our checks of `A`.

    Examples
    --------
    >>> expm([[-1, 1], [2, -2]]).type.shape
    (2, 2)
    """
    return pt.linalg.expm(as_matrix("A", A))


def expm_multiply(A: TensorLike, v: TensorLike, t: TensorLike = 1.0) -> TensorVariable:
    """``expm(A * t) @ v``, without forming the exponential where that is cheaper.

    Parameters
    ----------
    A : tensor_like, shape (..., m, m)
        Any square matrix. To move a distribution forward under a generator, pass its transpose.
    v : tensor_like, shape (..., m)
    t : tensor_like, shape (...)
        The leading axes of all three broadcast, so a vector of times gives a row for each.

    Examples
    --------
    >>> expm_multiply([[-1, 2], [1, -2]], [1, 0], t=[0.5, 1, 2]).type.shape
    (3, 2)
    """
    A, v, t = as_matrix("A", A), as_tensor("v", v, finite), as_tensor("t", t, finite)
    if v.ndim == 0 or lengths_differ(v.type.shape[-1], *A.type.shape[-2:]):
        raise ValueError(
            f"v has shape {v.type.shape}, but its last axis must be as long as a row of A, "
            f"which has shape {A.type.shape}."
        )
    require_broadcastable(
        **{"the batch of A": A.type.shape[:-2], "the batch of v": v.type.shape[:-1]}, t=t.type.shape
    )
    return Propagate.apply(A, v, t)
