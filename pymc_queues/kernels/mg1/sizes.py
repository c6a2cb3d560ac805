"""The number of customers in a stable M/G/1 queue, by sums that never subtract."""

import math

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.mg1 import service_transform
from pymc_queues.kernels.mg1.service_transform import quadrature
from pymc_queues.kernels.mg1.times import Queue

_TINY = 1e-300


@kernel
def _add_counts(mass: Floats, weight: float, mean: float, shape: float) -> None:
    """Add a negative binomial (Poisson at infinite shape) to `mass`; the last cell is its tail."""
    last = len(mass) - 1
    growth = mean / (1 + mean / shape)
    log_term = -mean if shape == np.inf else -shape * math.log1p(mean / shape)
    count = 0
    if shape == np.inf and mean > 2000:
        count = int(min(mean - 35 * math.sqrt(mean), last))
        log_term += count * math.log(mean) - math.lgamma(count + 1)
    while log_term < -680 and count < last:
        log_term += math.log(growth * (1 + count / shape) / (count + 1))
        count += 1
    term, left = math.exp(log_term), 1.0
    while count < last and term > _TINY:
        mass[count] += weight * term
        left -= term
        term *= growth * (1 + count / shape) / (count + 1)
        count += 1
    if left < 1e-3:  # the subtraction has lost precision, so sum the tail
        left = 0.0
        while term > max(1e-17 * left, _TINY):
            left += term
            term *= growth * (1 + count / shape) / (count + 1)
            count += 1
    mass[last] += weight * left


@kernel
def _arrival_tails(queue: Queue, length: int) -> tuple[float, Floats]:
    """P(no arrival in a service), and P(more than j arrivals) for j below `length`."""
    arrival, _, family, table = queue
    if family == service_transform.PHASE_TYPE:
        phases, tails = table.shape[1], np.zeros(length)
        factors = np.empty((phases, phases), np.complex128)
        service_transform.factor_resolvent(table, complex(arrival, 0.0), factors)
        vector = np.ones(phases, np.complex128)
        for j in range(length):
            for i in range(phases):
                vector[i] *= arrival
            tails[j] = service_transform.solve_resolvent(table, factors, vector).real
            if tails[j] < _TINY:
                break
        return 1 - tails[0], tails
    mass = np.zeros(length + 1)
    if family == service_transform.GAMMAS:
        for i in range(table.shape[1]):
            if table[0, i] > 0:
                _add_counts(mass, table[0, i], arrival * table[1, i], table[2, i])
    else:
        # In log time, the Poisson probability of j arrivals is 1 / sqrt(j) wide.
        nodes = quadrature(family, table, 0.6 / math.sqrt(length), np.bool_(False))
        for i in range(nodes.shape[1]):
            _add_counts(mass, nodes[0, i].real, arrival * nodes[1, i].real, np.inf)
    for j in range(length - 1, 0, -1):
        mass[j] += mass[j + 1]
    return mass[0], mass[1:]


@kernel(fastmath={"contract"})
def size_pmf(queue: Queue, length: int) -> Floats:
    """P(n present) for n below `length`, by Ramaswami's level-crossing recursion."""
    no_arrival, tails = _arrival_tails(queue, length)
    reach = length
    while reach > 1 and tails[reach - 1] < _TINY:
        reach -= 1
    pmf = np.zeros(length)
    pmf[0] = 1 - queue.arrival * queue.mean
    for n in range(1, length):
        pmf[n] = pmf[0] * tails[n - 1]
    for n in range(1, length):
        pmf[n] /= no_arrival
        share, above = pmf[n], pmf[n:]
        for jump in range(1, min(reach, length - n)):
            above[jump] += share * tails[jump]
    return pmf
