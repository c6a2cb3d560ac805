"""Moves on the partition of the durations and on the shapes, with weights and means marginalized.

They leave the weights and means stale, so `draw_weights_and_means` must follow.
"""

import math

import numpy as np
from numpy.random import Generator

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.mixture import state as mixture
from pymc_queues.kernels.mixture.density import log_peak
from pymc_queues.kernels.mixture.state import COLUMNS, COUNT, LOG_TOTAL, SHAPE, TOTAL, Prior


@kernel
def log_cluster(row: Floats, shape: float, prior: Prior) -> float:
    """The log of one occupied component's factor in the collapsed posterior."""
    count, logs = row[COUNT], row[LOG_TOTAL]
    alpha, beta = prior.mean_alpha + count * shape, prior.mean_beta + row[TOTAL] * shape
    return (
        count * log_peak(shape)
        - log_peak(alpha)
        + (shape - 1) * logs
        - alpha * math.log(beta / alpha)
        + prior.mean_alpha * (math.log(prior.mean_beta) - 1)
        - math.lgamma(prior.mean_alpha)
        + mixture.log_shape_prior(shape, prior)
        + math.lgamma(prior.concentration + count)
        - math.lgamma(prior.concentration)
    )


@kernel
def _likely_shape(row: Floats, prior: Prior) -> float:
    """An approximate centre of the shape's conditional distribution, by Stirling's series."""
    count = row[COUNT]
    spread = max(count * math.log(row[TOTAL] / count) - row[LOG_TOTAL], 0.0) + prior.shape_p
    half = (count + 0.5) / 2
    return (half + math.sqrt(half * half + count * spread / 3)) / (2 * spread)


@kernel
def _width(centre: float, count: float) -> float:
    return 0.6 * math.sqrt(2 / (count + 1)) + 0.15 / centre


@kernel
def draw_shape(centre: float, count: float, rng: Generator) -> float:
    """Draw a rounded log-logistic shape, about as spread as the posterior of `count` durations."""
    uniform = rng.random()
    shape = centre * (uniform / (1 - uniform)) ** _width(centre, count)
    return max(1.0, np.floor(min(shape, mixture.LARGEST_SHAPE) + 0.5))


@kernel
def log_shape_proposal(shape: float, centre: float, count: float) -> float:
    """The log probability that `draw_shape` gives `shape`."""
    width = _width(centre, count)
    above = math.log((shape + 0.5) / centre) / width
    result = -np.logaddexp(0.0, -above)
    if shape > 1:
        gap = math.log1p(1 / (shape - 0.5)) / width
        result += math.log(-math.expm1(-gap)) - np.logaddexp(0.0, above - gap)
    return result


@kernel
def update_shape(row: Floats, prior: Prior, rng: Generator) -> bool:
    """A Metropolis-Hastings step for the shape: an independence or a random-walk proposal."""
    count, shape = row[COUNT], row[SHAPE]
    nearby = rng.random() < 0.25
    centre = shape if nearby else _likely_shape(row, prior)
    proposed = draw_shape(centre, count, rng)
    if proposed == shape:
        return True
    log_ratio = log_cluster(row, proposed, prior) - log_cluster(row, shape, prior)
    log_ratio += log_shape_proposal(shape, proposed if nearby else centre, count)
    accepted = mixture.accepts(log_ratio - log_shape_proposal(proposed, centre, count), rng)
    if accepted:
        row[SHAPE] = proposed
    return accepted


@kernel
def size_tables(largest: int, durations: int, concentration: float) -> tuple[Floats, Floats]:
    """For each number of occupied components: its log prior factor, and P(k | that number)."""
    log_factor = np.full(largest + 2, -np.inf)
    p_size = np.zeros((largest + 1, largest + 1))
    for k in range(1, largest + 1):
        term = math.lgamma(k * concentration) - math.lgamma(k * concentration + durations)
        for occupied in range(k + 1):
            p_size[occupied, k] = term
            log_factor[occupied] = np.logaddexp(log_factor[occupied], term)
            term += math.log(max(k - occupied, 1))
    for k in range(1, largest + 1):
        for occupied in range(k + 1):
            p_size[occupied, k] = math.exp(p_size[occupied, k] - log_factor[occupied])
    return log_factor, p_size


@kernel
def drop_empty(table: Floats, k: int, labels: Integers) -> int:
    """Keep only the occupied components, and return their number."""
    for i in range(k - 1, -1, -1):
        if table[i, COUNT] == 0:
            mixture.remove(table, k, labels, i, i)
            k -= 1
    return k


@kernel
def add_empty(table: Floats, occupied: int, p_size: Floats, prior: Prior, rng: Generator) -> int:
    """Draw k given the number occupied, add that many empty components from the prior; return k."""
    k = max(occupied, 1)
    left = rng.random() - p_size[occupied, k]
    while left > 0 and k < len(table):
        k += 1
        left -= p_size[occupied, k]
    for i in range(occupied, k):
        mixture.draw_empty(table[i], prior, rng)
    return k


@kernel
def _allocate_in_turn(
    logs: Floats,
    members: Integers,
    sides: Integers,
    draw: bool,
    least: float,
    prior: Prior,
    rng: Generator,
) -> float:
    """Allocate `members` in turn to the first or the second of them; return the log probability.

    Each side's predictive is a Student's t fitted to its log durations so far. With `draw` false,
    the given `sides` are only scored, stopping once the score falls below `least`.
    """
    count, centre, spread = np.ones(2), np.empty(2), np.full(2, 2 * prior.shape_p)
    centre[0], centre[1] = logs[members[0]], logs[members[1]]
    score = 0.0
    for m in range(2, len(members)):
        value = logs[members[m]]
        log_odds, odds = 0.0, 1.0
        for side in range(2):
            scale = spread[side] * (1 + 1 / count[side])
            distance = math.log(1 + (value - centre[side]) ** 2 / scale)
            log_odds = -(count[side] + 2) / 2 * distance - log_odds
            odds = (count[side] + prior.concentration) ** 2 * (count[side] + 0.5) / (scale * odds)
        second = 1 - 1 / (1 + math.sqrt(odds) * math.exp(log_odds))
        second = min(max(second, 1e-9), 1 - 1e-9)
        if draw:
            sides[m] = rng.random() < second
        side = sides[m]
        score += math.log(second if side else 1 - second)
        if score < least:
            break
        count[side] += 1
        step = value - centre[side]
        centre[side] += step / count[side]
        spread[side] += step * (value - centre[side])
    return score


@kernel
def _log_importance(row: Floats, prior: Prior) -> float:
    proposal = log_shape_proposal(row[SHAPE], _likely_shape(row, prior), row[COUNT])
    return log_cluster(row, row[SHAPE], prior) - proposal


@kernel
def split_or_merge(
    table: Floats,
    k: int,
    times: Floats,
    labels: Integers,
    log_factor: Floats,
    prior: Prior,
    rng: Generator,
) -> int:
    """Propose to split or merge the components of two random durations. Returns the new `k`."""
    n = len(labels)
    first = mixture.pick(n, rng)
    second = (first + 1 + mixture.pick(n - 1, rng)) % n
    one, other = labels[first], labels[second]
    if one == other and k == len(table):
        return k
    members, sides = np.empty(n + 1, np.int64), np.empty(n + 1, np.int64)
    members[0], members[1], sides[0], sides[1] = first, second, 0, 1
    size = 2
    for step in range(1, n):
        j = first + step if first + step < n else first + step - n
        members[size], sides[size] = j, labels[j] != one
        size += ((labels[j] == one) | (labels[j] == other)) & (j != second)
    members = members[:size]

    parts = np.zeros((2, COLUMNS))
    threshold = math.log(rng.random())
    splitting = one == other
    if splitting:
        log_ratio = log_factor[k + 1] - log_factor[k] - _log_importance(table[one], prior)
        log_ratio -= _allocate_in_turn(times[1], members, sides, splitting, -np.inf, prior, rng)
        for m in range(size):
            mixture.add(parts[sides[m]], times[0, members[m]], times[1, members[m]])
        for side in range(2):
            part = parts[side]
            part[SHAPE] = draw_shape(_likely_shape(part, prior), part[COUNT], rng)
            log_ratio += _log_importance(part, prior)
        if not threshold < log_ratio:
            return k
        mixture.copy_row(parts[0], table[one])
        mixture.copy_row(parts[1], table[k])
        for m in range(size):
            labels[members[m]] = k if sides[m] else one
        return k + 1

    whole = parts[0]
    for column in range(COUNT, COLUMNS):
        whole[column] = table[one, column] + table[other, column]
    whole[SHAPE] = draw_shape(_likely_shape(whole, prior), whole[COUNT], rng)
    log_ratio = log_factor[k - 1] - log_factor[k] + _log_importance(whole, prior)
    log_ratio -= _log_importance(table[one], prior) + _log_importance(table[other], prior)
    least = threshold - log_ratio
    if not _allocate_in_turn(times[1], members, sides, splitting, least, prior, rng) > least:
        return k
    mixture.copy_row(whole, table[one])
    mixture.remove(table, k, labels, other, one)
    return k - 1
