"""The hidden Markov chain that modulates a queue."""

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel


@kernel
def environment_generator(holding: Floats, jump: Floats) -> Floats:
    """The chain's generator. Row `i` of `jump` lists the states other than `i`, in order."""
    states = len(holding)
    generator = np.zeros((states, states))
    for i in range(states):
        for other in range(states - 1):
            rate = holding[i] * jump[i, other]
            generator[i, other + (other >= i)] = rate
            generator[i, i] -= rate
    return generator


@kernel
def draw_index(rng: np.random.Generator, weights: Floats) -> int:
    """Draw an index with probability proportional to its weight. Negative weights count as 0."""
    total = 0.0
    for weight in weights:
        total += max(weight, 0.0)
    remaining = rng.random() * total
    chosen = 0
    for i in range(len(weights)):
        if weights[i] > 0:
            chosen = i
            remaining -= weights[i]
            if remaining < 0:
                break
    return chosen


@kernel
def doubled(values: NDArray[np.generic]) -> NDArray[np.generic]:
    """An array twice as long as `values`, which starts with them."""
    longer = np.empty(2 * len(values), dtype=values.dtype)
    for i in range(len(values)):
        longer[i] = values[i]
    return longer


@kernel
def draw_environment(
    rng: np.random.Generator, generator: Floats, initial: Floats, opens: float, closes: float
) -> tuple[Floats, Integers]:
    """Draw a path from the prior: the time at which each stay begins, and its state."""
    times, states = np.empty(16), np.empty(16, dtype=np.int64)
    time, state, stays = opens, draw_index(rng, initial), 0
    while True:
        if stays == len(times):
            times, states = doubled(times), doubled(states)
        times[stays], states[stays] = time, state
        stays += 1
        time += rng.standard_exponential() / abs(generator[state, state])
        if not time < closes:
            return times[:stays], states[:stays]
        state = draw_index(rng, generator[state])
