"""Gamma variables that must stay in increasing order."""

import math

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel


@kernel
def _log_density(log_value: float, shape: float, rate: float) -> float:
    return shape * log_value - rate * math.exp(log_value)


@kernel
def _slice_step(
    rng: np.random.Generator, start: float, lower: float, upper: float, shape: float, rate: float
) -> float:
    """A slice-sampling step for the log of a gamma variable within (lower, upper).

    Inverting the distribution function would fail when the bounds lie far in its tail.
    """
    level = _log_density(start, shape, rate) - rng.standard_exponential()
    # The density has one mode, so doubling brackets the whole slice.
    reach = 1 / math.sqrt(shape)
    while start - reach > lower and _log_density(start - reach, shape, rate) > level:
        reach *= 2
    left = max(lower, start - reach)
    while start + reach < upper and _log_density(start + reach, shape, rate) > level:
        reach *= 2
    right = min(upper, start + reach)
    for _ in range(200):
        proposal = left + (right - left) * rng.random()
        if lower < proposal < upper and _log_density(proposal, shape, rate) > level:
            return proposal
        if proposal < start:
            left = proposal
        else:
            right = proposal
    return start


@kernel
def update_ordered_gammas(
    rng: np.random.Generator,
    values: Floats,
    shapes: Floats,
    rates: Floats,
) -> None:
    """One Gibbs pass, in place, over independent Gamma variables conditioned to increase."""
    last = len(values) - 1
    for i in range(last + 1):
        lower = math.log(values[i - 1]) if i > 0 else -np.inf
        upper = math.log(values[i + 1]) if i < last else np.inf
        moved = math.exp(_slice_step(rng, math.log(values[i]), lower, upper, shapes[i], rates[i]))
        if math.exp(lower) < moved < math.exp(upper):
            values[i] = moved
