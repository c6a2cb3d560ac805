"""Quadrature nodes and weights that give a duration's Laplace transform to about 13 digits.

A smooth density uses the trapezoid rule in the log of time, whose error falls exponentially.
"""

import math

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc import durations
from pymc_queues.kernels.ggc.durations import phases_at, tails, total_weight
from pymc_queues.kernels.ggc.incomplete_gamma import log_poisson
from pymc_queues.kernels.ggc.quadrature import NODES, WEIGHTS

type Nodes = list[tuple[float, float]]  # pairs of (time, weight)

_NEGLIGIBLE = 1e-30
_INSTANT = 1e-15  # relative to the mean: all shorter times are merged into one node at 0


@kernel
def _scaled_density(family: int, table: Floats, component: int, time: float) -> float:
    """The density of the log of the duration."""
    if family == durations.GAMMAS:
        mean, shape = table[1, component], table[2, component]
        return shape * math.exp(log_poisson(shape, time * shape / mean))
    if family == durations.LOGNORMAL:
        z = (math.log(time) - table[0, 0]) / table[1, 0]
        return math.exp(-z * z / 2) / (table[1, 0] * math.sqrt(2 * math.pi))
    if family == durations.WEIBULL:
        log_z = table[0, 0] * math.log(time / table[1, 0])
        return table[0, 0] * math.exp(log_z - math.exp(log_z))
    phases, density = phases_at(table, time), 0.0
    for i in range(table.shape[1]):
        for rate in table[i + 1]:
            density -= phases[i] * rate
    return time * density


@kernel
def _add_smooth(family: int, table: Floats, component: int, mean: float, nodes: Nodes) -> None:
    share, spread = 1.0, 1 / math.sqrt(table.shape[1])  # no phase-type is more concentrated
    if family == durations.GAMMAS:
        share, mean = table[0, component] / total_weight(table), table[1, component]
        spread = 1 / math.sqrt(table[2, component])
    elif family == durations.LOGNORMAL:
        spread = table[1, 0]
    elif family == durations.WEIBULL:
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
            if family == durations.PHASE_TYPE and not going:  # the density may dip between modes
                going = tails(family, table, mean * ratio)[int(direction < 0)] > _NEGLIGIBLE
            going &= _INSTANT < ratio < 1e100
        if ratio <= _INSTANT and left > 1e-13:
            nodes.append((0.0, share * left))


@kernel
def _add_steps(table: Floats, fastest: float, nodes: Nodes) -> None:
    """Add Gauss-Legendre panels that double in length from the start of each step of the hazard."""
    for i in range(table.shape[1]):
        start, rate = table[0, i], table[1, i]
        length = table[0, i + 1] - start if i + 1 < table.shape[1] else np.inf
        reached, left = tails(durations.PIECEWISE, table, start)[0], 0.0
        while rate > 0 and left < min(length, 70 / rate):
            right = min(2 * left + 1 / (rate + fastest), length)
            for j in range(len(NODES)):
                time = left + (right - left) * NODES[j]
                density = reached * rate * math.exp(-rate * time)
                nodes.append((start + time, (right - left) * WEIGHTS[j] * density))
            left = right


@kernel
def nodes_of(family: int, table: Floats, mean: float, fastest: float) -> Nodes:
    """The nodes for transforms at rates up to `fastest`. The family must not be EXPONENTIAL."""
    nodes = [(mean, 1.0)]
    if family == durations.CONSTANT:
        return nodes
    nodes.pop()
    if family == durations.PIECEWISE:
        _add_steps(table, fastest, nodes)
        return nodes
    for component in range(table.shape[1] if family == durations.GAMMAS else 1):
        if family != durations.GAMMAS or table[0, component] != 0:
            _add_smooth(family, table, component, mean, nodes)
    return nodes
