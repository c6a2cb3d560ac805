"""The stationary distribution of a finite Markov chain."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.dense import assign, solve


@kernel
def stationary_vector(generator: Floats) -> Floats:
    """The stationary distribution, by Grassmann, Taksar and Heyman's subtraction-free method.

    The diagonal is not read. Transient states get probability 0. Of several closed classes, one
    gets all the probability.
    """
    n = len(generator)
    rates, leaving = np.empty((n, n)), np.empty(n)
    assign(rates, 1.0, generator)
    first = 0
    for k in range(n - 1, 0, -1):
        leaving[k] = 0.0
        for j in range(k):
            leaving[k] += rates[k, j]
        if leaving[k] == 0:  # the earlier states are unreachable from here
            first = k
            break
        for i in range(k):
            share = rates[i, k] / leaving[k]
            for j in range(k):
                rates[i, j] += share * rates[k, j]
    probabilities = np.zeros(n)
    probabilities[first] = 1.0
    for k in range(first + 1, n):
        entering = 0.0
        for i in range(k):
            entering += probabilities[i] * rates[i, k]
        total = entering + leaving[k]  # normalizing at each step keeps every number in range
        for i in range(k):
            probabilities[i] *= leaving[k] / total
        probabilities[k] = entering / total
    return probabilities


@kernel
def stationary_adjoint(generator: Floats, probabilities: Floats, cotangent: Floats) -> Floats:
    """The cotangent of `generator`, from the chain's Poisson equation; 0 on the diagonal."""
    n = len(generator)
    anchor = 0
    for i in range(n):
        if probabilities[i] > probabilities[anchor]:
            anchor = i
    mean = 0.0
    for i in range(n):
        mean += probabilities[i] * cotangent[i]
    system, reward = np.zeros((n, n)), np.zeros((n, 1))
    for i in range(n):
        if i != anchor:
            reward[i, 0] = cotangent[i] - mean
            for j in range(n):
                if j != i:
                    system[i, j] = -generator[i, j]
                    system[i, i] += generator[i, j]
        if system[i, i] == 0:
            system[i, i] = 1.0
    potential = solve(system, reward)
    result = np.zeros((n, n))
    for i in range(n):
        for j in range(n):
            change = probabilities[i] * (potential[j, 0] - potential[i, 0])
            result[i, j] = change if np.isfinite(change) else 0.0  # several closed classes
    return result
