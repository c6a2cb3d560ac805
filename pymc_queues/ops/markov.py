"""The stationary distribution of a finite Markov chain."""

from pytensor.tensor import TensorVariable

from pymc_queues.kernels.linalg.markov import stationary_adjoint, stationary_vector
from pymc_queues.ops.adjoint import OpWithAdjoint
from pymc_queues.ops.arguments import TensorLike, known_value
from pymc_queues.ops.matrices import as_matrix, reachable, require_generator, require_rates


class Stationary(OpWithAdjoint):
    kernel, adjoint = stationary_vector, stationary_adjoint
    signature = "(m,m)->(m)"
    smooth_in = ("generator",)


def stationary(generator: TensorLike) -> TensorVariable:
    """The stationary distribution of a continuous-time Markov chain.

    Parameters
    ----------
    generator : tensor_like, shape (..., m, m)
        Rates from row to column, with rows that sum to 0. The diagonal follows from the rest,
        so the gradient there is 0.

    Examples
    --------
    >>> stationary([[-1, 1], [3, -3]]).type.shape
    (2,)
    """
    generator = as_matrix("generator", generator)
    require_rates("generator", generator, diagonal=False)
    require_generator("generator", generator)
    values = known_value(generator)
    if values is not None and not reachable(values).all(axis=-2).any(axis=-1).all():
        raise ValueError(
            "generator has no state that all others lead to, so it has many stationary "
            "distributions. Connect its states, or pass each closed class on its own."
        )
    return Stationary.apply(generator)
