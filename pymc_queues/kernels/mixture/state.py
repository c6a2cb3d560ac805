"""The state of the Erlang mixture sampler, and the Gibbs updates that all its move sets share.

`table` has a row for each component, of which the first `k` are in use, in no particular order.
`labels` gives each duration's row. `times` has the durations in row 0 and their logs in row 1.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.mixture.density import log_peak

WEIGHT, MEAN, SHAPE, COUNT, TOTAL, LOG_TOTAL, COLUMNS = range(7)
LARGEST_SHAPE = 1e15
_BLOCK = 128


class Prior(NamedTuple):
    concentration: float
    mean_alpha: float
    mean_beta: float
    shape_p: float


@kernel
def accepts(log_ratio: float, rng: Generator) -> bool:
    """The Metropolis-Hastings decision; NaN is a rejection."""
    return math.log(rng.random()) < log_ratio


@kernel
def pick(choices: int, rng: Generator) -> int:
    """Draw a uniform index below `choices`."""
    return int(rng.random() * choices)


@kernel
def draw_gamma(shape: float, rng: Generator) -> float:
    """A gamma draw, floored so that weights and means stay positive under a vague prior."""
    return max(rng.standard_gamma(shape), 1e-100)


@kernel
def draw_geometric(success: float, rng: Generator) -> float:
    """Draw the number of trials up to the first success."""
    return 1 + np.floor(min(math.log1p(-rng.random()) / math.log1p(-success), LARGEST_SHAPE))


@kernel
def log_shape_prior(shape: float, prior: Prior) -> float:
    """The log probability of `shape` under its geometric prior on 1, 2, ..."""
    tail = (shape - 1) * math.log1p(-prior.shape_p) if shape > 1 else 0.0
    return math.log(prior.shape_p) + tail


@kernel
def log_mean_prior(mean: float, prior: Prior) -> float:
    """The log density of `mean` under its inverse gamma prior."""
    alpha, beta = prior.mean_alpha, prior.mean_beta
    return alpha * math.log(beta / mean) - math.lgamma(alpha) - math.log(mean) - beta / mean


@kernel
def log_likelihood(row: Floats, mean: float, shape: float) -> float:
    """The log likelihood of the durations allocated to `row`, at this mean and shape."""
    count, logs = row[COUNT], row[LOG_TOTAL]
    misfit = logs - count * math.log(mean) - row[TOTAL] / mean + count
    return count * log_peak(shape) + shape * misfit - logs


@kernel
def clear(row: Floats) -> None:
    """Reset the sufficient statistics of `row`."""
    row[COUNT] = row[TOTAL] = row[LOG_TOTAL] = 0.0


@kernel(inline="always")
def add(row: Floats, time: float, log_time: float) -> None:
    """Add a duration to the sufficient statistics of `row`."""
    row[COUNT] += 1
    row[TOTAL] += time
    row[LOG_TOTAL] += log_time


@kernel
def draw_empty(row: Floats, prior: Prior, rng: Generator) -> None:
    """Fill `row` with a component from the prior, with no weight and no durations."""
    clear(row)
    row[WEIGHT] = 0.0
    row[MEAN] = prior.mean_beta / draw_gamma(prior.mean_alpha, rng)
    row[SHAPE] = draw_geometric(prior.shape_p, rng)


@kernel
def copy_row(source: Floats, target: Floats) -> None:
    """Copy a row by a loop, since slice assignment takes seconds to compile."""
    for column in range(COLUMNS):
        target[column] = source[column]


@kernel
def remove(table: Floats, k: int, labels: Integers, row: int, target: int) -> None:
    """Relabel the durations of `row` as `target`, then move the last row into its place."""
    copy_row(table[k - 1], table[row])
    for j in range(len(labels)):
        label = target if labels[j] == row else labels[j]
        labels[j] = row if label == k - 1 else label


@kernel(inline="always")
def _exp_of_negative(x: float) -> float:
    """e^x to 13 digits, and 0 below e^-40. Unlike `math.exp`, loops over it are vectorized."""
    y = max(x, -40.0) * (1 / 256)
    z = 1 / 120 + y * (1 / 720 + y * (1 / 5040 + y * (1 / 40320 + y * (1 / 362880))))
    z = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * z))))
    for _ in range(8):
        z *= z
    return z if x > -40.0 else 0.0


@kernel(fastmath={"contract"})
def allocate(table: Floats, k: int, times: Floats, labels: Integers, rng: Generator) -> None:
    """Draw each duration's component, a block of durations at a time."""
    offsets = np.empty(k)
    for i in range(k):
        shape, mean = table[i, SHAPE], table[i, MEAN]
        offsets[i] = math.log(table[i, WEIGHT]) + log_peak(shape) + shape * (1 - math.log(mean))
    odds, largest, total = np.empty((k, _BLOCK)), np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, len(labels), _BLOCK):
        block, logs, chosen = times[0, start:], times[1, start:], labels[start:]
        size = min(_BLOCK, len(chosen))
        for j in range(size):
            largest[j], total[j], chosen[j] = -np.inf, 0.0, 0
        for i in range(k):
            offset, shape, rate = offsets[i], table[i, SHAPE], table[i, SHAPE] / table[i, MEAN]
            for j in range(size):
                odds[i, j] = offset + shape * logs[j] - rate * block[j]
                largest[j] = max(largest[j], odds[i, j])
        for i in range(k):
            for j in range(size):
                total[j] += _exp_of_negative(odds[i, j] - largest[j])
                odds[i, j] = total[j]
        for j in range(size):
            total[j] *= rng.random()
        for i in range(k - 1):
            for j in range(size):
                chosen[j] += odds[i, j] <= total[j]


@kernel
def sum_statistics(table: Floats, k: int, times: Floats, labels: Integers) -> None:
    """Recompute the sufficient statistics of each component."""
    for i in range(k):
        clear(table[i])
    for j in range(len(labels)):
        table[labels[j], COUNT] += 1
        table[labels[j], TOTAL] += times[0, j]
        table[labels[j], LOG_TOTAL] += times[1, j]


@kernel
def update_hidden_times(
    table: Floats, times: Floats, bounds: Floats, labels: Integers, bounded: bool, rng: Generator
) -> None:
    """Update each censored or rounded duration within its `bounds`.

    Those with an upper bound can hardly move, so they are skipped unless `bounded`.
    """
    for j in range(len(labels)):
        lower, upper = bounds[0, j], bounds[1, j]
        if lower == upper or (upper < np.inf and not bounded):
            continue
        shape = table[labels[j], SHAPE]
        rate = shape / table[labels[j], MEAN]
        if upper < np.inf:
            stretch, time = 0.0, upper - (upper - lower) * rng.random()
        else:
            # A fresh draw is exact if it exceeds the bound; a random walk handles the far tail.
            time = draw_gamma(shape, rng) / rate
            if time > lower:
                times[0, j], times[1, j] = time, math.log(time)
                continue
            stretch = 4 * rng.random() - 2
            time = lower + (times[0, j] - lower) * math.exp(stretch)
        log_time = math.log(time)
        log_ratio = stretch + (shape - 1) * (log_time - times[1, j]) - rate * (time - times[0, j])
        uniform = rng.random()
        if uniform < 1 + log_ratio or uniform < math.exp(log_ratio):  # the first test saves an exp
            times[0, j], times[1, j] = time, log_time


@kernel
def draw_weights_and_means(table: Floats, k: int, prior: Prior, rng: Generator) -> None:
    """Draw the weights and means from their conjugate conditionals, given labels and shapes."""
    total = 0.0
    for i in range(k):
        row = table[i]
        row[WEIGHT] = draw_gamma(prior.concentration + row[COUNT], rng)
        total += row[WEIGHT]
        precision = draw_gamma(prior.mean_alpha + row[COUNT] * row[SHAPE], rng)
        row[MEAN] = (prior.mean_beta + row[TOTAL] * row[SHAPE]) / precision
    for i in range(k):
        table[i, WEIGHT] /= total
