"""The number present in the G/M/c queue.

The number found by successive arrivals rises by one at most. So the flow up across each
level equals the flow down across it, which gives the levels in turn from the top, by sums alone.
"""

import math

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc.nodes import Nodes
from pymc_queues.kernels.ggc.quadrature import NODES, WEIGHTS
from pymc_queues.kernels.ggc.requested_measures import Means

_HUGE = 1e100


@kernel(_nrt=False)
def _add_survivors(busy: int, hazard: float, weight: float, counts: Floats) -> None:
    """Add `weight` times the binomial distribution of how many of `busy` survive `hazard`."""
    if hazard == 0 or hazard > 700:
        counts[0 if hazard else busy] += weight
        return
    stays, leaves = math.exp(-hazard), -math.expm1(-hazard)
    mode = min(int((busy + 1) * stays), busy)
    ways = math.lgamma(busy + 1) - math.lgamma(mode + 1) - math.lgamma(busy - mode + 1)
    most = weight * math.exp(ways - mode * hazard + (busy - mode) * math.log(leaves))
    counts[mode] += most
    term, n = most, mode
    while n < busy and abs(term) > 1e-20 * abs(most):
        term, n = term * (busy - n) * stays / ((n + 1) * leaves), n + 1
        counts[n] += term
    term, n = most, mode
    while n > 0 and abs(term) > 1e-20 * abs(most):
        term, n = term * n * leaves / ((busy - n + 1) * stays), n - 1
        counts[n] += term


@kernel
def _add_from_queue(gaps: Nodes, means: Means, decay: float, weight: float, found: Floats) -> None:
    """Add the distribution of the size found next after arrivals that leave no server free."""
    busy, service = means.servers - 1, 1 / means.service
    for gap, share in gaps:
        if abs(share) < 1e-18 or gap == 0:
            continue
        # Integrate over the square root of the remaining time, as the departures' spread grows so.
        emptied = (45 + math.log(means.servers)) / service
        first, last = math.sqrt(max(gap - 40 / decay, 0.0)), math.sqrt(min(gap, emptied))
        if gap > emptied:
            found[0] -= weight * share * math.expm1(-decay * (gap - emptied))
        panels = int((last - first) * math.sqrt(means.servers * service) / 2 + 1)
        panels += int(decay * (last**2 - first**2) / 4)
        for panel in range(panels if last > first else 0):
            for j in range(len(NODES)):
                root = first + (last - first) * (panel + NODES[j]) / panels
                part = 2 * root * (last - first) / panels * WEIGHTS[j]
                part *= weight * share * decay * math.exp(-decay * (gap - root**2))
                _add_survivors(busy, service * root**2, part, found)


@kernel
def renewal_sizes(gaps: Nodes, means: Means, decay: float, ratio: float) -> Floats:
    """The time-average P(0 to `servers` present), as a column. Later ones decay by `ratio`."""
    servers, service = means.servers, 1 / means.service
    embedded, found = np.zeros(servers), np.zeros(servers)  # at arrivals; at the next arrivals
    embedded[servers - 1], whole = 1.0, servers * service / decay
    _add_from_queue(gaps, means, decay, whole, found)
    for n in range(servers - 2, -1, -1):
        rising = falling = 0.0
        for gap, share in gaps:
            rising += share * math.exp(-(n + 1) * service * gap)
        for lower in range(n + 1):
            falling += found[lower]
        embedded[n] = falling / max(rising, 1e-100)
        whole += embedded[n]
        if whole > _HUGE:
            for level in range(servers):
                embedded[level], found[level] = embedded[level] / whole, found[level] / whole
            whole = 1.0
        if embedded[n] < 1e-200 * whole:
            break
        for gap, share in gaps:
            _add_survivors(n + 1, service * gap, share * embedded[n], found)
    sizes = np.empty((servers + 1, 1))
    sizes[0, 0] = 1.0
    for n in range(1, servers + 1):
        sizes[n, 0] = means.arrival * embedded[n - 1] / (whole * n * service)
        sizes[0, 0] -= sizes[n, 0] / (1 - ratio if n == servers else 1.0)
    sizes[0, 0] = max(sizes[0, 0], 0.0)
    return sizes
