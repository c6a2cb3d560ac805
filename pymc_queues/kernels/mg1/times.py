"""The wait and the busy period of the M/G/1 queue, by inverting their Laplace transforms.

Times are grouped in octaves. Each octave gets one Fourier series along a Bromwich line, which runs
to the highest frequency that the service time contributes, and is then tapered.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.mg1 import service_transform
from pymc_queues.kernels.mg1.service_transform import Complexes, reciprocal, squared_modulus

_PERIOD = 3.0  # in units of the octave's longest time
_DAMPING = 24.0  # over one period: the aliasing error is exp(-24)
_CUTOFF = 20.0  # frequencies that have decayed by exp(-20) are dropped
_MOST_TERMS = 2**17
_TAPER = np.array([math.erfc((j - 47.5) / 10) / 2 for j in range(96)])
_LONGEST_FINITE_SUM = 8.0  # in service times; Erlang's alternating sum loses precision beyond


class Queue(NamedTuple):
    arrival: float
    mean: float
    family: int
    table: Floats


@kernel
def _gamma_bandwidth(mean: float, shape: float, load: float, time: float, busy: bool) -> float:
    """The highest frequency that a gamma component contributes in the octave from `time`."""
    if mean * (1 - 7 / math.sqrt(shape)) > 3 * time:
        return 0.0
    decay, load = _CUTOFF / time, min(load, 1.0)
    if busy:  # long runs of one component are rare, unless it carries most of the load
        return math.sqrt(2 * shape / mean * max(decay - (load - 1 - math.log(load)) / mean, 0.0))
    return min(math.sqrt(2 * shape / mean * decay), 2 * load / mean * math.exp(decay * mean))


@kernel
def _bandwidth(queue: Queue, time: float, busy: bool) -> float:
    arrival, mean, family, table = queue
    highest = 0.0
    if family == service_transform.GAMMAS:
        used = 0
        for i in range(table.shape[1]):
            used += table[0, i] > 0
        for i in range(table.shape[1]):
            if table[0, i] > 0:
                load = used * arrival * table[0, i] * table[1, i]
                highest = max(highest, _gamma_bandwidth(table[1, i], table[2, i], load, time, busy))
        return highest
    if family == service_transform.PHASE_TYPE:
        for i in range(table.shape[1]):
            highest = max(highest, -table[i + 1, i])
        # However fast the phases are, m of them are no sharper than an Erlang of shape m.
        return math.sqrt(2 * _CUTOFF / time * min(highest, 16 * table.shape[1] / min(time, mean)))
    if family == service_transform.CONSTANT:
        return _gamma_bandwidth(mean, 1e30, arrival * mean, time, busy)
    # These transforms decay more slowly than that of a gamma with the same variance.
    shape = 2 / table[1, 0] ** 2 if family == service_transform.LOGNORMAL else 12 * table[0, 0] ** 2
    return math.sqrt(2 * _CUTOFF / time * shape / mean)


@kernel(inline="always")
def _busy_transform(queue: Queue, s: Complexes) -> Complexes:
    """Solve y = H(s + arrival y), Kendall's equation for one minus the transform."""
    y, shifted = np.ones(len(s), np.complex128), np.empty(len(s), np.complex128)
    unconverged = len(s)  # high frequencies converge first
    for _ in range(200):
        for j in range(unconverged):
            shifted[j] = s[j] + queue.arrival * y[j]
        value, slope = service_transform.transform(queue.family, queue.table, shifted[:unconverged])
        last = 0
        for j in range(unconverged):
            step = (value[j] - y[j]) * reciprocal(1 - queue.arrival * slope[j])
            # The unit disc holds one root, and the fixed-point iteration never leaves it.
            inside = squared_modulus(1 - y[j] - step) <= 1
            y[j] = y[j] + step if inside else value[j]
            # The error is about the square of the step, and term j has weight 1 / j.
            converged = inside & (squared_modulus(step) <= 1e-13 * (1 + j) * squared_modulus(y[j]))
            last = max(last, 0 if converged else j + 1)
        unconverged = last
        if unconverged == 0:
            break
    return y


@kernel(inline="always")
def _series(queue: Queue, longest: float, busy: bool) -> Complexes:
    """Fourier coefficients of the damped survival function, for the octave up to `longest`."""
    period = _PERIOD * longest
    kept = int(min(_bandwidth(queue, longest / 2, busy) * period / (2 * math.pi), _MOST_TERMS))
    s = np.empty(kept + len(_TAPER), np.complex128)
    for j in range(len(s)):
        s[j] = complex(_DAMPING / period, 2 * math.pi / period * j)
    if busy:
        terms = _busy_transform(queue, s)
    else:
        terms = service_transform.transform(queue.family, queue.table, s)[0]
        for j in range(len(s)):  # Pollaczek-Khinchine
            residual = queue.arrival * terms[j] * reciprocal(s[j])
            terms[j] = (queue.arrival * queue.mean - residual) * reciprocal(1 - residual)
    for j in range(len(s)):
        terms[j] *= 2 * reciprocal(s[j] * period)
    terms[0] *= 0.5
    for j in range(len(_TAPER)):
        terms[kept + j] *= _TAPER[j]
    return terms


@kernel(fastmath={"contract"})
def _sum_series(terms: Complexes, phase: float) -> float:
    """The series at the fraction `phase` of its period, by eight interleaved Horner sums."""
    turn = complex(math.cos(2 * math.pi * phase), math.sin(2 * math.pi * phase))
    stride = complex(math.cos(16 * math.pi * phase), math.sin(16 * math.pi * phase))
    strands = np.zeros(8, np.complex128)
    whole = len(terms) // 8
    for i in range(len(terms) - 8 * whole):
        strands[i] = terms[8 * whole + i]
    for block in range(whole - 1, -1, -1):
        part = terms[8 * block :]
        for i in range(8):
            strands[i] = strands[i] * stride + part[i]
    total = 0j
    for i in range(7, -1, -1):
        total = total * turn + strands[i]
    return math.exp(_DAMPING * phase) * total.real


@kernel
def _constant_wait_cdf(load: float, services: float) -> float:
    """Erlang's formula for M/D/1."""
    total, factorial = 0.0, 1.0
    for n in range(int(services) + 1):
        total += (load * (n - services)) ** float(n) / factorial * math.exp(load * (services - n))
        factorial *= n + 1
    return (1 - load) * total


@kernel
def _constant_busy_cdf(load: float, services: float) -> float:
    """The number served in a busy period of M/D/1 has Borel's distribution."""
    total, n = 0.0, 1.0
    while n <= services * (1 + 1e-12):  # 3 × 0.6 is a little less than 1.8
        term = math.exp((n - 1) * math.log(load * n) - load * n - math.lgamma(n + 1))
        total += term
        if term < 1e-18 * total:
            break
        n += 1
    return total


@kernel(fastmath={"contract"})
def time_cdf(queue: Queue, times: Floats, busy: bool) -> Floats:
    """The distribution function of the busy period or, for a stable queue, of the wait."""
    load = queue.arrival * queue.mean
    result = np.empty(len(times))
    octaves = np.zeros(len(times))  # the longest time of each point's octave; 0 once it is done
    for j in range(len(times)):
        services = min(times[j] / queue.mean, 1e100)
        if not services > 1e-100:
            at_zero = 0.0 if busy or services < 0 else 1 - load
            result[j] = np.nan if math.isnan(services) else at_zero
        elif times[j] == np.inf and load <= 1:
            result[j] = 1.0
        elif queue.family == service_transform.CONSTANT and busy:
            result[j] = min(_constant_busy_cdf(max(load, 1e-300), min(services, 1e8)), 1.0)
        elif queue.family == service_transform.CONSTANT and services <= _LONGEST_FINITE_SUM:
            result[j] = min(_constant_wait_cdf(load, services), 1.0)
        else:
            octaves[j] = queue.mean * 2 ** np.ceil(math.log2(services))
    for first in range(len(times)):
        longest = octaves[first]
        if longest == 0:
            continue
        terms = _series(queue, longest, busy)
        for j in range(first, len(times)):
            if octaves[j] == longest:
                survival = _sum_series(terms, min(times[j] / longest, 1.0) / _PERIOD)
                result[j] = 1 - min(max(survival, 0.0), 1.0 if busy else load)
                octaves[j] = 0.0
    return result


@kernel
def wait_quantile(queue: Queue, level: float) -> float:
    """The wait's quantile: bracket by doubling, then the Illinois method on the log survival."""
    load = queue.arrival * queue.mean
    if level <= 1 - load:
        return 0.0
    if level >= 1:
        return np.inf
    time = np.full(1, queue.mean / (1 - load))
    low, above = 0.0, math.log(load / (1 - level))
    high, below, moved = np.inf, 0.0, 0
    for _ in range(200):
        survival = 1 - time_cdf(queue, time, np.bool_(False))[0]  # a literal would recompile it
        excess = math.log(max(survival, 1e-17) / (1 - level))
        if abs(excess) < 1e-11 or high - low < 1e-10 * low:
            break
        if excess > 0:
            below *= 0.5 if moved == 1 else 1.0
            low, above, moved = time[0], excess, 1
        else:
            above *= 0.5 if moved == -1 else 1.0
            high, below, moved = time[0], excess, -1
        time[0] = 2 * low if high == np.inf else low + (high - low) * above / (above - below)
    return time[0]
