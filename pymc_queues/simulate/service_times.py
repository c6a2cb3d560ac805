"""Draws durations from any SciPy or PyMC distribution that a user passes in place of a rate."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks, limits
from pymc_queues.arrays import Floats

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable


class FrozenDistribution(Protocol):
    """The part of a frozen SciPy distribution's interface that the simulators use."""

    def rvs(self, *, size: int, random_state: np.random.Generator) -> ArrayLike: ...


type Distribution = FrozenDistribution | TensorVariable


def is_distribution(value: ArrayLike | Distribution) -> bool:
    """Whether `value` is a frozen SciPy distribution or a PyMC ``.dist``."""
    return hasattr(value, "rvs") or getattr(value, "owner", None) is not None


def draw_service_times(
    distribution: Distribution, count: int, rng: np.random.Generator, name: str = "service"
) -> Floats:
    """`count` independent durations. `name` is the argument that errors refer to."""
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


def draw_renewals(gaps: Distribution, windows: Floats, rng: np.random.Generator) -> list[Floats]:
    """The arrivals in each (open, close) window, with independent `gaps` between them."""
    times, arrivals = np.empty(0), []
    mean = draw_service_times(gaps, 1000, rng, "arrival").mean()
    for window, (opens, closes) in enumerate(windows):
        while not len(times) or times[-1] <= closes - opens:
            remaining = np.diff(windows[window:]).sum()
            if not remaining < mean * limits.CUSTOMERS:
                raise ValueError(
                    f"These gaps would give over {limits.CUSTOMERS:,} arrivals. Check their time "
                    "unit, or shorten the horizon."
                )
            more = draw_service_times(gaps, int(1.1 * remaining / mean) + 100, rng, "arrival")
            times = np.append(times, (times[-1] if len(times) else 0) + more.cumsum())
        count = np.searchsorted(times, closes - opens, side="right")
        arrivals.append(opens + times[:count])
        times = times[count + 1 :] - times[count]
    return arrivals


def _draw_with_pymc(
    distribution: TensorVariable, count: int, rng: np.random.Generator, name: str
) -> Floats:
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
