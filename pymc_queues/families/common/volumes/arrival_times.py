"""The times of the calls within their intervals."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.workforce.inputs import arrival_times

PIECES = 6  # of an interval, between which its calls are overdispersed


def draw_times(
    start: Floats, end: Floats, expected: Floats, concentration: float, rng: np.random.Generator
) -> tuple[Floats, Integers]:
    """Sorted times, and the interval of each. The pieces' shares are Dirichlet, or else equal."""
    shares = np.ones((len(start), 1))
    if np.isfinite(concentration):
        shares = rng.dirichlet(np.full(PIECES, concentration), len(start))
    return arrival_times(rng, start, end, rng.poisson(expected[:, None] * shares))
