"""The G/M/c queue: any interarrival times, exponential service and no abandonment.

A positive wait is exponential. The probability of waiting is Takács's (1962), summed in logs.
"""

import math

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc import requested_measures as request
from pymc_queues.kernels.ggc.nodes import Nodes, nodes_of
from pymc_queues.kernels.ggc.renewal_sizes import renewal_sizes


@kernel
def _difference(gaps: Nodes, one: float, other: float) -> float:
    """Minus the divided difference of the interarrival Laplace transform between two rates."""
    least, apart, difference = min(one, other), abs(one - other), 0.0
    for time, weight in gaps:
        between = -math.expm1(-apart * time) / apart if apart else time
        difference += weight * between * (math.exp(-least * time) if least else 1.0)
    return difference


@kernel
def _transform(gaps: Nodes, rate: float) -> float:
    value = 0.0
    for time, weight in gaps:
        value += weight * math.exp(-rate * time)
    return value


@kernel
def _decay(gaps: Nodes, serving: float) -> float:
    """A positive wait's rate: the root of serving × (1 − transform(s)) = s (Illinois method)."""
    low, high, side = 0.0, serving, 0
    at_low = 1 / (serving * _difference(gaps, low, low)) - 1
    at_high = 1 / (serving * _difference(gaps, low, high)) - 1
    if not at_low < 0 < at_high:
        return serving if at_low < 0 else 1e-14 * serving
    for _ in range(200):
        root = (low * at_high - high * at_low) / (at_high - at_low)
        at_root = 1 / (serving * _difference(gaps, np.float64(0), root)) - 1
        if abs(at_root) < 2e-16 or not low < root < high:
            break
        if at_root < 0:
            low, at_low, at_high, side = root, at_root, at_high / (1 + (side < 0)), -1
        else:
            high, at_high, at_low, side = root, at_root, at_low / (1 + (side > 0)), 1
    return root


@kernel
def _p_wait(gaps: Nodes, service: float, servers: int, decay: float) -> float:
    serving, log_factor, log_odds = servers * service, 0.0, -np.inf
    for busy in range(1, servers + 1):
        rate = busy * service
        lasts, ends = _transform(gaps, rate), rate * _difference(gaps, np.float64(0), rate)
        log_factor += math.log((servers - busy + 1) / busy * ends) - math.log(lasts)
        ratio = max(1 - serving * _difference(gaps, rate, decay), 1e-300)
        term = log_factor + math.log(ratio / ends * decay / serving)
        log_odds = np.logaddexp(log_odds, term)
        if log_odds > 750 or term < log_odds - 60:
            break
    return math.exp(-np.logaddexp(0.0, log_odds))


@kernel
def renewal_measures(
    families: Integers,
    gaps: Floats,
    service: Floats,
    patience: Floats,
    servers: int,
    points: Floats,
    kinds: Integers,
) -> Floats:
    tables = gaps, service, patience
    means, results, pending = request.trivial_results(families, tables, servers, points, kinds)
    if not pending:
        return results
    serving = servers / means.service
    nodes = nodes_of(families[request.GAPS], gaps, 1 / means.arrival, serving)
    decay = _decay(nodes, serving)
    p_wait = _p_wait(nodes, 1 / means.service, servers, decay)
    request.fill_standard(means, (p_wait, 0.0, p_wait / decay), points, kinds, results)
    if request.needs_sizes(kinds):
        ratio = np.empty((1, 1))
        ratio[0, 0] = _transform(nodes, decay)
        request.fill_sizes(
            renewal_sizes(nodes, means, decay, ratio[0, 0]), ratio, points, kinds, results
        )
    for i in range(len(points)):
        if results[i] == request.PENDING and kinds[i] == request.WAIT_QUANTILE:
            late = 1 - points[i]
            results[i] = max(math.log(p_wait / late) / decay, 0.0) if late else np.inf
        elif results[i] == request.PENDING:
            results[i] = 1 - p_wait * math.exp(-decay * points[i])
    return results
