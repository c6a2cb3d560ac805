"""The distribution of a duration, represented by a family and a table of parameters.

The families are those of `mg1.service_transform`, and three more:

=============  ==========================================================
`EXPONENTIAL`  the rate; 0 gives an infinite duration
`PIECEWISE`    a row of the steps' starts, from 0, and a row of hazards
`MODULATED`    Markov-modulated arrivals, which only the simulation takes:
               the rows that are named below, and then the generator
=============  ==========================================================

Weights and initial probabilities are divided by their sum.
"""

import math

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc.incomplete_gamma import log_gamma_tails, log_poisson
from pymc_queues.kernels.linalg.dense import invert
from pymc_queues.kernels.linalg.exponential import propagate
from pymc_queues.kernels.mg1.service_transform import (
    CONSTANT,
    GAMMAS,
    LOGNORMAL,
    PHASE_TYPE,
    WEIBULL,
)

EXPONENTIAL, PIECEWISE, MODULATED = range(PHASE_TYPE + 1, PHASE_TYPE + 4)
# By state, the rate and the stationary probability. Then two numbers, each filling its row: the
# counts' asymptotic variance over their mean, and the arrivals in the chain's relaxation time.
RATES, SHARES, DISPERSION, RELAXATION, GENERATOR = range(5)
_ROOT_HALF = 0.5**0.5


@kernel(_nrt=False)
def total_weight(table: Floats) -> float:
    total = 0.0
    for weight in table[0]:
        total += weight
    return total


@kernel
def phase_moments(initial: Floats, generator: Floats) -> tuple[float, float]:
    """The mean and the squared coefficient of variation of a phase-type distribution."""
    m = len(initial)
    sojourns, remaining = np.empty((m, m)), np.zeros(m)
    for i in range(m):
        for j in range(m):
            sojourns[i, j] = -generator[i, j]
    invert(sojourns)
    for i in range(m):
        for j in range(m):
            remaining[i] += sojourns[i, j]
    total = mean = half_square = 0.0
    for i in range(m):
        total, mean = total + initial[i], mean + initial[i] * remaining[i]
        for j in range(m):
            half_square += initial[i] * sojourns[i, j] * remaining[j]
    return mean / total, 2 * half_square * total / mean**2 - 1


@kernel
def phases_at(table: Floats, time: float) -> Floats:
    """At `time`: each phase's probability, then P(ended), then E min(duration, time) / time."""
    m, total = table.shape[1], total_weight(table)
    flows, start = np.zeros((m + 2, m + 2)), np.zeros(m + 2)
    for i in range(m):
        start[i], flows[m + 1, i] = table[0, i] / total, 1.0
        for j in range(m):
            flows[j, i] = table[i + 1, j] * time
            flows[m, i] -= flows[j, i]
    return propagate(flows, start, 1.0)


@kernel(_nrt=False)
def _piecewise(table: Floats, time: float) -> tuple[float, float, float]:
    hazard = limited = 0.0
    for i in range(table.shape[1]):
        until = min(time, table[0, i + 1]) if i + 1 < table.shape[1] else time
        if until > table[0, i]:
            length, rate = until - table[0, i], table[1, i]
            limited += math.exp(-hazard) * (-math.expm1(-rate * length) / rate if rate else length)
            hazard += rate * length
    return math.exp(-hazard), -math.expm1(-hazard), limited


@kernel(_nrt=False)
def _gammas(table: Floats, time: float) -> tuple[float, float, float]:
    survival = ended = limited = 0.0
    for i in range(table.shape[1]):
        weight, mean, shape = table[0, i], table[1, i], table[2, i]
        if weight != 0:
            z = time * shape / mean
            log_below, log_above = log_gamma_tails(shape, z)
            below, above = math.exp(log_below), math.exp(log_above)
            survival, ended = survival + weight * above, ended + weight * below
            limited += weight * (time * above + mean * (below - math.exp(log_poisson(shape, z))))
    total = total_weight(table)
    return survival / total, ended / total, limited / total


@kernel(_nrt=False)
def _lognormal_mean(table: Floats) -> float:
    return math.exp(table[0, 0] + table[1, 0] ** 2 / 2)


@kernel(_nrt=False)
def _lognormal(time: float, z: float, sigma: float, mean: float) -> tuple[float, float, float]:
    outer = math.erfc(abs(z) * _ROOT_HALF) / 2
    survival, ended = (outer, 1 - outer) if z > 0 else (1 - outer, outer)
    return survival, ended, time * survival + mean * math.erfc((sigma - z) * _ROOT_HALF) / 2


@kernel
def tails(family: int, table: Floats, time: float) -> tuple[float, float, float]:
    """P(duration > time), P(duration ≤ time) and E min(duration, time), at a finite time."""
    first = table[0, 0]
    if time <= 0 or (family == EXPONENTIAL and first == 0):
        return 1.0, 0.0, time
    if family == LOGNORMAL:
        sigma = table[1, 0]
        return _lognormal(time, (math.log(time) - first) / sigma, sigma, _lognormal_mean(table))
    if family == EXPONENTIAL:
        ended = -math.expm1(-first * time)
        return math.exp(-first * time), ended, ended / first
    if family == CONSTANT:
        return (1.0, 0.0, time) if time < first else (0.0, 1.0, first)
    if family == WEIBULL:
        z = (time / table[1, 0]) ** first
        share = math.lgamma(1 + 1 / first) + log_gamma_tails(1 / first, z)[0]
        return math.exp(-z), -math.expm1(-z), table[1, 0] * math.exp(share) if z > 1e-17 else time
    if family == GAMMAS:
        return _gammas(table, time)
    if family == PIECEWISE:
        return _piecewise(table, time)
    phases, survival = phases_at(table, time), 0.0
    for i in range(table.shape[1]):
        survival += phases[i]
    return survival, phases[-2], phases[-1] * time


@kernel
def tails_between(family: int, table: Floats, left: float, right: float, shares: Floats) -> Floats:
    """A row of `tails` at each fraction, in `shares`, of the way from `left` to `right`."""
    rows, length = np.empty((len(shares), 3)), right - left
    if family == LOGNORMAL:  # two passes, so that the calls can be pipelined
        sigma, mean = table[1, 0], _lognormal_mean(table)
        for i in range(len(shares)):
            rows[i, 0] = (math.log(left + length * shares[i]) - table[0, 0]) / sigma
        for i in range(len(shares)):
            time = left + length * shares[i]
            rows[i, 0], rows[i, 1], rows[i, 2] = _lognormal(time, rows[i, 0], sigma, mean)
    else:
        for i in range(len(shares)):
            rows[i, 0], rows[i, 1], rows[i, 2] = tails(family, table, left + length * shares[i])
    return rows


@kernel
def mean_of(family: int, table: Floats) -> float:
    """The mean; NaN if the parameters are not valid."""
    first, valid, mean = table[0, 0], True, 0.0
    if family == EXPONENTIAL:
        return 1 / first if 0 <= first < np.inf else np.nan
    if family == MODULATED:
        for i in range(table.shape[1]):
            mean += table[SHARES, i] * table[RATES, i]
        return 1 / mean
    if family == CONSTANT:
        mean = first
    elif family == LOGNORMAL:
        valid, mean = table[1, 0] > 0, _lognormal_mean(table)
    elif family == WEIBULL:
        valid, mean = first > 0, table[1, 0] * math.exp(math.lgamma(1 + 1 / first))
    elif family == GAMMAS:
        for i in range(table.shape[1]):
            if table[0, i] != 0:
                valid &= table[0, i] > 0 and table[1, i] > 0 and 0 < table[2, i] < np.inf
                mean += table[0, i] * table[1, i] / total_weight(table)
    elif family == PIECEWISE:
        for i in range(table.shape[1]):
            valid &= 0 <= table[1, i] < np.inf and (i == 0 or table[0, i] > table[0, i - 1])
        mean = _piecewise(table, np.inf)[2]
    else:
        for i in range(table.shape[1]):
            valid &= table[i + 1, i] < 0
        mean = phase_moments(table[0], table[1:])[0]
    return mean if valid and 0 < mean < np.inf else np.nan


@kernel(_nrt=False)
def kink_between(family: int, table: Floats, left: float, right: float) -> float:
    """A time inside the interval at which the distribution function is not smooth, or 0."""
    if family == CONSTANT or family == PIECEWISE:  # noqa: SIM109
        for time in table[0]:
            if left < time < right:
                return time
    return 0.0
