"""A duration as weighted times that give its Laplace transform to about 13 digits.

A smooth density takes the trapezoid rule in the log of time, whose error falls exponentially.
"""

import math

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc import durations as family_of
from pymc_queues.kernels.ggc.durations import phases_at, tails, total_weight
from pymc_queues.kernels.ggc.incomplete_gamma import log_poisson
from pymc_queues.kernels.ggc.quadrature import NODES, WEIGHTS

type Nodes = list[tuple[float, float]]  # of a time and its weight

_NEGLIGIBLE = 1e-30
_INSTANT = 1e-15  # as a share of the mean: all shorter times are one node at 0


@kernel
def _scaled_density(family: int, table: Floats, component: int, time: float) -> float:
    """The density of the log of the duration."""
    if family == family_of.GAMMAS:
        mean, shape = table[1, component], table[2, component]
        return shape * math.exp(log_poisson(shape, time * shape / mean))
    if family == family_of.LOGNORMAL:
        z = (math.log(time) - table[0, 0]) / table[1, 0]
        return math.exp(-z * z / 2) / (table[1, 0] * math.sqrt(2 * math.pi))
    if family == family_of.WEIBULL:
        log_z = table[0, 0] * math.log(time / table[1, 0])
        return table[0, 0] * math.exp(log_z - math.exp(log_z))
    phases, density = phases_at(table, time), 0.0
    for i in range(table.shape[1]):
        for rate in table[i + 1]:
            density -= phases[i] * rate
    return time * density


@kernel
def _add_smooth(family: int, table: Floats, component: int, mean: float, nodes: Nodes) -> None:
    share, spread = 1.0, 1 / math.sqrt(table.shape[1])  # no phase type is narrower
    if family == family_of.GAMMAS:
        share, mean = table[0, component] / total_weight(table), table[1, component]
        spread = 1 / math.sqrt(table[2, component])
    elif family == family_of.LOGNORMAL:
        spread = table[1, 0]
    elif family == family_of.WEIBULL:
        spread = 0.5 / table[0, 0]
    step, left = min(0.22, 0.45 * spread), 1.0
    for direction in (1, -1):
        place, going = min(direction, 0), True
        while going:
            ratio = math.exp(place * step)
            weight = step * _scaled_density(family, table, component, mean * ratio)
            nodes.append((mean * ratio, share * weight))
            left, place = left - weight, place + direction
            going = abs(weight) * max(ratio, 1.0) > _NEGLIGIBLE
            if family == family_of.PHASE_TYPE and not going:  # between two scales, it goes on
                going = tails(family, table, mean * ratio)[int(direction < 0)] > _NEGLIGIBLE
            going &= _INSTANT < ratio < 1e100
        if ratio <= _INSTANT and left > 1e-13:
            nodes.append((0.0, share * left))


@kernel
def _add_steps(table: Floats, fastest: float, nodes: Nodes) -> None:
    """Gauss-Legendre panels that double in length from the start of each step."""
    for i in range(table.shape[1]):
        start, rate = table[0, i], table[1, i]
        length = table[0, i + 1] - start if i + 1 < table.shape[1] else np.inf
        reached, left = tails(family_of.PIECEWISE, table, start)[0], 0.0
        while rate > 0 and left < min(length, 70 / rate):
            right = min(2 * left + 1 / (rate + fastest), length)
            for j in range(len(NODES)):
                time = left + (right - left) * NODES[j]
                density = reached * rate * math.exp(-rate * time)
                nodes.append((start + time, (right - left) * WEIGHTS[j] * density))
            left = right


@kernel
def nodes_of(family: int, table: Floats, mean: float, fastest: float) -> Nodes:
    """Nodes for transforms at rates up to `fastest`. The family is not EXPONENTIAL."""
    nodes = [(mean, 1.0)]
    if family == family_of.CONSTANT:
        return nodes
    nodes.pop()
    if family == family_of.PIECEWISE:
        _add_steps(table, fastest, nodes)
        return nodes
    for component in range(table.shape[1] if family == family_of.GAMMAS else 1):
        if family != family_of.GAMMAS or table[0, component] != 0:
            _add_smooth(family, table, component, mean, nodes)
    return nodes
