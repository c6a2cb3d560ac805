"""Moves with explicit weights and means: those of Ausín, Wiper and Lillo, and a random walk."""

import math

import numpy as np
from numpy.random import Generator

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.mixture import state as mixture
from pymc_queues.kernels.mixture.collapsed import draw_shape, log_shape_proposal
from pymc_queues.kernels.mixture.density import log_peak
from pymc_queues.kernels.mixture.state import COUNT, MEAN, SHAPE, WEIGHT, Prior, log_mean_prior


@kernel
def _draw_near(shape: float, rng: Generator) -> float:
    """Draw from the paper's negative binomial proposal, whose mode is `shape`."""
    return 1.0 + rng.poisson(mixture.draw_gamma(shape + 1, rng) * (shape - 0.5) / shape)


@kernel
def _log_near(proposed: float, shape: float) -> float:
    success = shape / (2 * shape - 0.5)
    ways = math.lgamma(shape + proposed) - math.lgamma(proposed) - math.lgamma(shape + 1)
    return ways + (shape + 1) * math.log(success) + (proposed - 1) * math.log1p(-success)


@kernel
def _log_component(row: Floats, mean: float, shape: float, prior: Prior) -> float:
    log_prior = log_mean_prior(mean, prior) + mixture.log_shape_prior(shape, prior)
    return log_prior + mixture.log_likelihood(row, mean, shape)


@kernel
def update_shape_given_mean(row: Floats, prior: Prior, rng: Generator) -> bool:
    """A Metropolis-Hastings step with the negative binomial proposal."""
    mean, shape = row[MEAN], row[SHAPE]
    proposed = _draw_near(shape, rng)
    log_ratio = _log_component(row, mean, proposed, prior) - _log_component(row, mean, shape, prior)
    log_ratio = log_ratio + _log_near(shape, proposed) - _log_near(proposed, shape)
    accepted = mixture.accepts(log_ratio, rng)
    if accepted:
        row[SHAPE] = proposed
    return accepted


@kernel
def _log_size_ratio(k: int, concentration: float) -> float:
    """The log prior ratio of k + 1 to k components: orderings, and Dirichlet constants."""
    grown = math.lgamma((k + 1) * concentration) - math.lgamma(k * concentration)
    return math.log(k + 1) + grown - math.lgamma(concentration)


@kernel
def _neighbours(table: Floats, k: int, mean: float) -> tuple[float, int]:
    """The nearest mean below `mean` (or 0), and the row of the nearest one above it (or -1)."""
    below, above = 0.0, -1
    for i in range(k):
        if below < table[i, MEAN] < mean:
            below = table[i, MEAN]
        if table[i, MEAN] > mean and (above < 0 or table[i, MEAN] < table[above, MEAN]):
            above = i
    return below, above


@kernel
def _log_joint(row: Floats, time: float, log_time: float) -> float:
    """The log of weight × density, without the terms that all components share."""
    mean, shape = row[MEAN], row[SHAPE]
    misfit = log_time - math.log(mean) - time / mean + 1
    return math.log(row[WEIGHT]) + log_peak(shape) + shape * misfit


@kernel
def split_or_combine(
    table: Floats, k: int, times: Floats, labels: Integers, prior: Prior, rng: Generator
) -> int:
    """Split a component, or combine two neighbours, keeping the mean. Returns the new `k`."""
    rows = np.zeros((3, mixture.COLUMNS))
    whole, low, high = rows[0], rows[1], rows[2]
    splitting = rng.random() < 0.5
    one = other = mixture.pick(k, rng)
    below, above = _neighbours(table, k, table[one, MEAN])
    mixture.copy_row(table[one], whole)
    mixture.copy_row(table[one], low)
    if splitting:
        share = rng.random()
        low[WEIGHT], high[WEIGHT] = share * whole[WEIGHT], (1 - share) * whole[WEIGHT]
        low[MEAN] = below + rng.random() * (whole[MEAN] - below)
        high[MEAN] = (whole[MEAN] - share * low[MEAN]) / (1 - share)
        high[SHAPE] = _draw_near(whole[SHAPE], rng)
        if k == len(table) or (above >= 0 and high[MEAN] >= table[above, MEAN]):
            return k
    else:
        if above < 0:
            return k
        other = above
        mixture.copy_row(table[other], high)
        whole[WEIGHT] = low[WEIGHT] + high[WEIGHT]
        whole[MEAN] = (low[WEIGHT] * low[MEAN] + high[WEIGHT] * high[MEAN]) / whole[WEIGHT]

    fewer = k if splitting else k - 1
    log_ratio = _log_size_ratio(fewer, prior.concentration) - math.log((fewer + 1) / fewer)
    log_ratio += (prior.concentration - 1) * math.log(low[WEIGHT] / whole[WEIGHT] * high[WEIGHT])
    log_ratio += log_mean_prior(low[MEAN], prior) + log_mean_prior(high[MEAN], prior)
    log_ratio += mixture.log_shape_prior(high[SHAPE], prior) - log_mean_prior(whole[MEAN], prior)
    log_ratio += math.log(whole[WEIGHT] ** 2 * (whole[MEAN] - below) / high[WEIGHT])  # the Jacobian
    log_ratio -= _log_near(high[SHAPE], whole[SHAPE])
    high_share = np.zeros(len(labels))
    for j in range(len(labels)):
        if labels[j] == one or labels[j] == other:
            to_high = _log_joint(high, times[0, j], times[1, j])
            both = np.logaddexp(_log_joint(low, times[0, j], times[1, j]), to_high)
            log_ratio += both - _log_joint(whole, times[0, j], times[1, j])
            high_share[j] = math.exp(to_high - both)
    if not mixture.accepts(log_ratio if splitting else -log_ratio, rng):
        return k

    if splitting:
        mixture.copy_row(low, table[one])
        mixture.copy_row(high, table[k])
        for j in range(len(labels)):
            if labels[j] == one and rng.random() < high_share[j]:
                labels[j] = k
    else:
        mixture.copy_row(whole, table[one])
        mixture.remove(table, k, labels, other, one)
    k = fewer + splitting
    mixture.sum_statistics(table, k, times, labels)
    return k


@kernel
def birth_or_death(table: Floats, k: int, labels: Integers, prior: Prior, rng: Generator) -> int:
    """Add an empty component from the prior, or remove one. Returns the new `k`."""
    empty, removed = 0, 0
    for i in range(k):
        if table[i, COUNT] == 0:
            empty += 1
            if mixture.pick(empty, rng) == 0:
                removed = i
    birth = rng.random() < 0.5
    if (k == len(table)) if birth else (empty == 0 or k == 1):
        return k
    fewer = k if birth else k - 1
    weight = 1 - rng.random() ** (1 / k) if birth else table[removed, WEIGHT]
    log_ratio = _log_size_ratio(fewer, prior.concentration) - math.log(fewer * (empty + birth))
    log_ratio += (prior.concentration - 1) * math.log(weight)
    log_ratio += (len(labels) + fewer * (prior.concentration - 1)) * math.log1p(-weight)
    if not mixture.accepts(log_ratio if birth else -log_ratio, rng):
        return k
    if birth:
        mixture.draw_empty(table[k], prior, rng)
        table[k, WEIGHT] = weight / (1 - weight)
    else:
        mixture.remove(table, k, labels, removed, removed)
    k = fewer + birth
    total = 0.0
    for i in range(k):
        total += table[i, WEIGHT]
    for i in range(k):
        table[i, WEIGHT] /= total
    return k


@kernel
def walk(table: Floats, k: int, prior: Prior, rng: Generator) -> None:
    """A random-walk Metropolis step on one weight, mean or shape, with a random step size.

    Gibbs draws condition only on the allocated durations. When the rest of the model constrains the
    mixture much more than those do, it accepts only small steps.
    """
    row, partner = table[mixture.pick(k, rng)], table[mixture.pick(k, rng)]
    size = 0.01 ** rng.random()
    factor = math.exp(size * (4 * rng.random() - 2))
    choice = rng.random()
    if choice < 0.25:
        both = row[WEIGHT] + partner[WEIGHT]
        scale = both / (factor * row[WEIGHT] + partner[WEIGHT])
        log_ratio = (prior.concentration + row[COUNT]) * math.log(factor * scale)
        log_ratio += (prior.concentration + partner[COUNT]) * math.log(scale)
        if row[MEAN] != partner[MEAN] and mixture.accepts(log_ratio, rng):
            row[WEIGHT] *= factor * scale
            partner[WEIGHT] *= scale
        return
    mean, shape = row[MEAN], row[SHAPE]
    if choice < 0.65:
        mean *= factor
        log_ratio = math.log(factor)
    else:
        shape = draw_shape(shape, 1 / size, rng)
        log_ratio = log_shape_proposal(row[SHAPE], shape, 1 / size)
        log_ratio -= log_shape_proposal(shape, row[SHAPE], 1 / size)
    log_ratio += _log_component(row, mean, shape, prior)
    if mixture.accepts(log_ratio - _log_component(row, row[MEAN], row[SHAPE], prior), rng):
        row[MEAN], row[SHAPE] = mean, shape
