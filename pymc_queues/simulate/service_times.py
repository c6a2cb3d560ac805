"""Service times from a distribution that a user passes in place of a rate."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pymc_queues.arguments import checks

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable


class FrozenDistribution(Protocol):
    """What is used of a SciPy distribution."""

    def rvs(self, *, size: int, random_state: np.random.Generator) -> ArrayLike: ...


type Distribution = FrozenDistribution | TensorVariable


def is_distribution(value: ArrayLike | Distribution) -> bool:
    """Whether `value` is a frozen SciPy distribution or a PyMC ``.dist``."""
    return hasattr(value, "rvs") or getattr(value, "owner", None) is not None


def draw_service_times(
    distribution: Distribution, count: int, rng: np.random.Generator, name: str = "service"
) -> NDArray[np.float64]:
    """`count` independent service times."""
    if hasattr(distribution, "rvs"):
        times = distribution.rvs(size=count, random_state=rng)
    else:
        times = _draw_with_pymc(distribution, count, rng, name)
    times = np.asarray(times, dtype=float)
    if times.shape != (count,):
        raise ValueError(
            f"{name} gives draws of shape {times.shape[1:]}, but must give one time for each."
        )
    checks.require(f"A draw of {name}", times, times >= 0, "a time of 0 or more")
    return times


def _draw_with_pymc(
    distribution: TensorVariable, count: int, rng: np.random.Generator, name: str
) -> NDArray[np.float64]:
    # Only a user who holds a PyMC distribution pays for importing PyMC.
    import pymc as pm
    from pymc.distributions.shape_utils import change_dist_size
    from pytensor import shared

    size = shared(np.int64(count))  # not a constant, so that the compiled graph is cached
    try:
        many = change_dist_size(distribution, (size,), expand=True)
    except NotImplementedError:
        raise ValueError(
            f"{name} is a tensor, but must be a rate or a distribution such as pm.Gamma.dist(2, 4)."
        ) from None
    return pm.draw(many, random_seed=rng)
