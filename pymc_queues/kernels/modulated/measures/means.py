"""The standard measures of a modulated Erlang-A queue, each a ratio of means over its levels."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.modulated.measures import levels as steady
from pymc_queues.kernels.modulated.measures.levels import Levels
from pymc_queues.kernels.modulated.measures.rates import ABANDON, ARRIVAL, SERVICE
from pymc_queues.kernels.usual_measures import MEASURES

_COUNT = len(MEASURES)
_ONE, _BUSY_SHARE, _PRESENT, _WAITING, _ARRIVING, _DELAYED, _BLOCKED, _ABANDONING = range(8)
_NUMERATOR = (
    _ONE,
    _BUSY_SHARE,
    _PRESENT,
    _WAITING,
    _WAITING,
    _PRESENT,
    _DELAYED,
    _ABANDONING,
    _BLOCKED,
)
_DENOMINATOR = (_ONE, _ONE, _ONE, _ONE, _ARRIVING, _ARRIVING, _ARRIVING, _ARRIVING, _ARRIVING)
_RATE = (-1, -1, -1, -1, ARRIVAL, ARRIVAL, ARRIVAL, ABANDON)  # the weight in each mean, if any


@kernel(inline="always")
def _counts(sizes: Floats, servers: int, capacity: float, row: int) -> tuple[float, ...]:
    """Each averaged quantity's value at a row of the probabilities, before weighting by rate."""
    if row > len(sizes):
        return 0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0, 1.0
    size = sizes[min(row, len(sizes) - 1)]
    waiting = max(size - servers, 0.0)
    delayed, blocked = 1.0 * (servers <= size < capacity), 1.0 * (size == capacity)
    return 1.0, min(size, servers) / servers, size, waiting, 1.0, delayed, blocked, waiting


@kernel
def _means(levels: Levels) -> tuple[Floats, Floats]:
    """The means, and each state's contribution to them before weighting by rate."""
    _, rates, servers, capacity, sizes, probabilities, _ = levels
    states = rates.shape[1]
    means, parts = np.zeros(len(_RATE)), np.zeros((states, len(_RATE)))
    for row in range(len(probabilities)):
        counts = _counts(sizes, servers, capacity, row)
        for k in range(states):
            for i in range(len(_RATE)):
                parts[k, i] += probabilities[row, k] * counts[i]
    for k in range(states):
        for i in range(len(_RATE)):
            means[i] += parts[k, i] * (rates[_RATE[i], k] if _RATE[i] >= 0 else 1.0)
    return means, parts


@kernel
def usual_measures(rates: Floats, servers: int, capacity: int) -> Floats:
    """The values of MEASURES. Invalid arguments give NaN, and 0 for `stable`."""
    return measures_of(steady.steady_levels(rates, servers, capacity, 0.0, np.bool_(False)), rates)


@kernel
def measures_of(levels: Levels, rates: Floats) -> Floats:
    """The values of MEASURES for a solved queue. `rates` are the original ones, before flooring."""
    measures, servers = np.full(_COUNT, np.nan), levels.servers
    if levels.kind == steady.UNSTABLE:
        means = steady.long_run_means(levels.rates)
        unserved = max(0.0, 1 - servers * means[SERVICE] / means[ARRIVAL]) * (means[ABANDON] > 0)
        values = (0.0, 1.0, np.inf, np.inf, np.inf, np.inf, 1.0, unserved, 0.0)
        for i in range(len(measures)):
            measures[i] = values[i]
    elif levels.kind != steady.INVALID:
        means, _ = _means(levels)
        for i in range(len(measures)):
            measure = means[_NUMERATOR[i]] / means[_DENOMINATOR[i]]
            is_share = _NUMERATOR[i] != _PRESENT and _NUMERATOR[i] != _WAITING
            measures[i] = min(measure, 1.0) if is_share else measure
        if steady.long_run_means(rates)[ARRIVAL] == 0:
            for i in range(1, len(measures)):
                if _NUMERATOR[i] != _PRESENT or _DENOMINATOR[i] == _ONE:
                    measures[i] = 0.0
    measures[0] = levels.kind < steady.UNSTABLE
    return measures


@kernel
def usual_measures_adjoint(rates: Floats, servers: int, capacity: int, cotangent: Floats) -> Floats:
    """The cotangent of `rates`; 0 if there is no steady state."""
    levels = steady.steady_levels(rates, servers, capacity, 0.0, np.bool_(True))
    of_rates, states = np.zeros(rates.shape), rates.shape[1]
    if levels.kind >= steady.UNSTABLE:
        return of_rates
    (means, parts), of_means = _means(levels), np.zeros(len(_RATE))
    for i in range(1, _COUNT):
        below = means[_DENOMINATOR[i]]
        of_means[_NUMERATOR[i]] += cotangent[i] / below
        of_means[_DENOMINATOR[i]] -= cotangent[i] * (means[_NUMERATOR[i]] / below) / below
    of_probabilities = np.zeros(levels.probabilities.shape)
    for k in range(states):
        for i in range(len(_RATE)):
            of_part = of_means[i]
            if _RATE[i] >= 0:
                of_rates[_RATE[i], k] += of_means[i] * parts[k, i]
                of_part *= levels.rates[_RATE[i], k]
            for row in range(len(of_probabilities)):
                counts = _counts(levels.sizes, servers, levels.capacity, row)
                of_probabilities[row, k] += of_part * counts[i]
    steady.add_levels_adjoint(levels, of_probabilities, np.zeros((states, states)), of_rates)
    return of_rates
