"""Densities and interval probabilities of Erlang mixtures, in logs and for any shape."""

import math

import numpy as np
from numpy.random import Generator

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.draws.environment import draw_index
from pymc_queues.kernels.linalg.quantile_search import BISECTIONS, bisect, widest_brackets


@kernel
def log_peak(shape: float) -> float:
    """log(shape^shape e^-shape / Γ(shape)), whose terms would cancel at a large shape."""
    if shape < 50:
        return shape * math.log(shape) - shape - math.lgamma(shape)
    inverse_square = 1 / (shape * shape)
    stirling = (1 / 12 - inverse_square * (1 / 360 - inverse_square / 1260)) / shape
    return 0.5 * math.log(shape / (2 * math.pi)) - stirling


@kernel
def _log_scaled_density(time: float, mean: float, shape: int, peak: float) -> float:
    """The log of time × density, of which every tail sum and derivative is a multiple."""
    ratio = time / mean
    if ratio <= 0 or ratio == np.inf:
        return -np.inf
    return peak + shape * (math.log(ratio) - (ratio - 1))


@kernel
def _log_outer_tail(time: float, mean: float, shape: int, peak: float) -> float:
    """The log tail probability at `time`, on the side away from the mean, as a Poisson sum."""
    scaled = _log_scaled_density(time, mean, shape, peak)
    if scaled == -np.inf:
        return scaled
    phases = time / mean * shape
    term = total = 1.0
    step = 0
    while term > 1e-17 * total:
        step += 1
        term *= phases / (shape + step) if time < mean else (shape - step) / phases
        total += term
    return scaled + math.log(total / (shape if time < mean else phases))


@kernel
def _mean_over_narrow(slope: float, bend: float, radius: float) -> float:
    """The mean density over an interval, relative to that at its middle, by Taylor's series.

    `radius` is its half-width over its middle. The recurrence is the density's ODE.
    """
    previous, term, total, order = 0.0, 1.0, 1.0, 0
    while abs(term) + abs(previous) > 1e-16:
        odd = ((slope - order * radius) * term - bend * previous) * (1 / (order + 1))
        term = ((slope - (order + 1) * radius) * odd - bend * term) * (1 / (order + 2))
        previous, order = odd, order + 2
        total += term / (order + 1)
    return total


@kernel
def _log_component(lower: float, upper: float, mean: float, shape: int, peak: float) -> float:
    if lower == upper:
        if lower <= 0:
            return -math.log(mean) if lower == 0 and shape == 1 else -np.inf
        return _log_scaled_density(lower, mean, shape, peak) - math.log(lower)
    middle = (lower + upper) / 2
    radius, phases = (upper - lower) / (2 * middle), shape * middle / mean
    slope, bend = (shape - 1 - phases) * radius, phases * radius**2
    if 0 < radius < 0.1 and abs(slope) < 1 and bend < 0.5:  # the two tails would nearly cancel
        relative = 2 * radius * _mean_over_narrow(slope, bend, radius)
        return _log_scaled_density(middle, mean, shape, peak) + math.log(relative)
    first = _log_outer_tail(lower, mean, shape, peak)
    second = _log_outer_tail(upper, mean, shape, peak)
    if lower < mean <= upper:
        return math.log1p(-math.exp(first) - math.exp(second))
    larger = max(first, second)
    if larger == -np.inf:
        return larger
    return larger + math.log(-math.expm1(min(first, second) - larger))


@kernel
def _is_valid(weights: Floats, means: Floats, shapes: Integers) -> bool:
    for i in range(len(weights)):
        if not (weights[i] == 0 or (weights[i] > 0 and means[i] > 0 and shapes[i] > 0)):
            return False
    return True


@kernel
def _first_equal(lower: Floats, upper: Floats) -> Integers:
    """For each interval, the index of an equal earlier one, or its own: rounded times repeat."""
    first = np.empty(len(lower), np.int64)
    bits = int(math.log2(min(len(lower), 4096) + 1)) + 2
    table = np.zeros(1 << bits, np.int64)
    keys = lower.view(np.int64)
    for j in range(len(lower)):
        slot = (keys[j] * 0x5851F42D4C957F2D >> (64 - bits)) & (len(table) - 1)
        if lower[table[slot]] != lower[j] or upper[table[slot]] != upper[j]:
            table[slot] = j
        first[j] = table[slot]
    return first


@kernel
def log_mass(
    lower: Floats, upper: Floats, weights: Floats, means: Floats, shapes: Integers
) -> Floats:
    """Log probability of each interval, or the log density where its ends are equal."""
    result = np.full(len(lower), -np.inf)
    if not _is_valid(weights, means, shapes):
        return result
    log_weights, peaks = np.empty(len(weights)), np.empty(len(weights))
    for i in range(len(weights)):
        if weights[i] > 0:
            log_weights[i], peaks[i] = math.log(weights[i]), log_peak(float(shapes[i]))
    first = _first_equal(lower, upper)
    for j in range(len(lower)):
        if first[j] != j:
            result[j] = result[first[j]]
            continue
        largest, total = -np.inf, 0.0
        for i in range(len(weights)):
            if weights[i] > 0:
                term = _log_component(lower[j], upper[j], means[i], shapes[i], peaks[i])
                term += log_weights[i]
                if term > largest:
                    largest, total = term, total * math.exp(largest - term) + 1
                elif term != -np.inf:
                    total += math.exp(term - largest)
        result[j] = largest + math.log(total)
    return result


@kernel
def log_mass_pullback(
    lower: Floats,
    upper: Floats,
    weights: Floats,
    means: Floats,
    shapes: Integers,
    result: Floats,
    cotangent: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The cotangents of the ends, the weights and the means. For equal ends, `lower` gets both."""
    to_lower, to_upper = np.zeros(len(lower)), np.zeros(len(lower))
    to_weights, to_means = np.zeros(len(weights)), np.zeros(len(weights))
    first, pooled = _first_equal(lower, upper), np.zeros(len(lower))
    for j in range(len(lower)):
        pooled[first[j]] += cotangent[j]
    for i in range(len(weights)):
        weight, mean, shape = weights[i], means[i], shapes[i]
        if not (mean > 0 and shape > 0):
            continue
        peak = log_peak(float(shape))
        for j in range(len(lower)):
            if first[j] != j or result[j] == -np.inf:
                continue
            share = math.exp(_log_component(lower[j], upper[j], mean, shape, peak) - result[j])
            share = min(share, 1e300)  # an unused component may fit far better than the mixture
            to_weights[i] += pooled[j] * share
            if weight == 0:
                continue
            if lower[j] == upper[j]:
                to_means[i] += pooled[j] * weight * share * shape * (lower[j] / mean - 1) / mean
                power = (shape - 1) / lower[j] if lower[j] > 0 else 0.0
                to_lower[j] += weight * share * (power - shape / mean)
                continue
            left = weight * math.exp(_log_scaled_density(lower[j], mean, shape, peak) - result[j])
            right = weight * math.exp(_log_scaled_density(upper[j], mean, shape, peak) - result[j])
            to_means[i] += pooled[j] * (left - right) / mean
            to_lower[j] -= left / lower[j] if lower[j] > 0 else 0.0
            to_upper[j] += right / upper[j] if upper[j] > 0 else 0.0
    for j in range(len(lower) - 1, -1, -1):  # backwards, so that each first copy is scaled last
        to_lower[j] = cotangent[j] * to_lower[first[j]]
        to_upper[j] = cotangent[j] * to_upper[first[j]]
    return to_lower, to_upper, to_weights, to_means


@kernel
def mixture_quantile(shares: Floats, weights: Floats, means: Floats, shapes: Integers) -> Floats:
    """The time at which the distribution function reaches each share, between 0 and 1."""
    brackets, times = widest_brackets(len(shares))
    never = np.full(len(shares), np.inf)
    for _ in range(BISECTIONS):
        below = log_mass(np.full(len(shares), -np.inf), times, weights, means, shapes)
        bisect(brackets, times, shares, below, log_mass(times, never, weights, means, shapes))
    return times


@kernel
def draw_duration(
    rng: Generator, weights: Floats, means: Floats, shapes: Floats, resolution: Floats
) -> float:
    """Draw a duration, rounded to a multiple of `resolution[0]` unless that is 0."""
    i = draw_index(rng, weights)
    duration = rng.standard_gamma(shapes[i]) * means[i] / shapes[i]
    return np.rint(duration / resolution[0]) * resolution[0] if resolution[0] > 0 else duration
