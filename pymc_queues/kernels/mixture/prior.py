"""Draws from the prior of an Erlang mixture. `used` is 1 for each component in use, then 0."""

import numpy as np
from numpy.random import Generator

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.mixture.state import draw_gamma, draw_geometric, pick


@kernel
def draw_size(rng: Generator, sizes: Floats) -> int:
    """Draw one of `sizes` uniformly."""
    return int(sizes[pick(len(sizes), rng)])


@kernel
def draw_weights(rng: Generator, used: Floats, concentration: Floats) -> Floats:
    """Draw Dirichlet weights for the components in use."""
    weights, total = np.empty(len(used)), 0.0
    for i in range(len(used)):
        weights[i] = used[i] * draw_gamma(concentration[0], rng)
        total += weights[i]
    for i in range(len(used)):
        weights[i] /= total
    return weights


@kernel
def draw_means(rng: Generator, used: Floats, alpha: Floats, beta: Floats) -> Floats:
    """Draw inverse gamma means, and sort those in use."""
    means = np.empty(len(used))
    for i in range(len(used)):
        mean, place = beta[0] / draw_gamma(alpha[0], rng), i
        while used[i] and place > 0 and means[place - 1] > mean:
            means[place] = means[place - 1]
            place -= 1
        means[place] = mean
    return means


@kernel
def draw_shapes(rng: Generator, used: Floats, shape_p: Floats) -> Integers:
    """Draw geometric shapes."""
    shapes = np.empty(len(used), np.int64)
    for i in range(len(used)):
        shapes[i] = draw_geometric(shape_p[0], rng)
    return shapes
