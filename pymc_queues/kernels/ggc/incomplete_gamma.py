"""The regularized incomplete gamma functions, in logs. Numba cannot cache a call to SciPy's."""

import math

import numpy as np

from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.mixture.density import log_peak


@kernel
def log_poisson(count: float, mean: float) -> float:
    """log(mean^count exp(−mean) / Γ(count + 1)), with no cancellation at large counts."""
    if count == 0:
        return -mean
    if not 0 < mean < np.inf:
        return -np.inf
    ratio = mean / count
    return log_peak(count) + count * (math.log(ratio) - (ratio - 1)) - math.log(count)


@kernel
def log_gamma_tails(shape: float, z: float) -> tuple[float, float]:
    """The log probabilities that a gamma variable of scale 1 is below `z`, and above it."""
    factor = log_poisson(shape, z)
    if not factor > -np.inf:
        return (-np.inf, 0.0) if z < shape else (0.0, -np.inf)
    if z < shape + 1:
        term, total, step = 1.0, 1.0, shape
        while term > 1e-17 * total:
            step += 1
            term *= z / step
            total += term
        below = min(factor + math.log(total), 0.0)
        return below, math.log(-math.expm1(below)) if below > -1 else math.log1p(-math.exp(below))
    # Legendre's continued fraction, as the ratio of its successive numerators and denominators
    term = z + 1 - shape
    numerators, denominators, value, change, step = np.inf, 1 / term, 1 / term, 0.0, 0.0
    while abs(change - 1) > 1e-15:
        step, term = step + 1, term + 2
        link = step * (shape - step)
        denominators, numerators = 1 / (term + link * denominators), term + link / numerators
        change = numerators * denominators
        value *= change
    above = factor + math.log(shape * value)
    return math.log1p(-math.exp(above)), above
