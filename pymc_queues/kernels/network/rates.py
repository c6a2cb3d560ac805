"""The vector of rates in which a network's likelihoods are written, from its parameters.

The vector lists each move unrecorded, each move recorded, each node's service rate, and the total
arrival rate. A path's statistics have the same layout: counts for the moves, then each rate's
exposure. An arrival at time 0 opens its realization and is conditioned on; it counts as an
unrecorded arrival, whose "rate" is its entry probability. A task that was inside from the start has
weight 1 at any node.

`routing` has the axes (class, station, class, station); if the third has length 1, no task changes
class.
"""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.network.state import SOURCE, TARGET

_TOLERANCE = 1e-6


@kernel(_nrt=False)
def _exit_probability(routing: Floats, group: int, station: int) -> float:
    """The probability of leaving: 1 minus a row of `routing`; NaN if it has a negative entry."""
    left = 1.0
    for after in range(routing.shape[2]):
        for target in range(routing.shape[3]):
            share = routing[group, station, after, target]
            left -= share if share >= 0 else np.nan
    return left


@kernel(_nrt=False)
def _move_probability(entry: Floats, routing: Floats, source: int, target: int) -> float:
    stations, outside = entry.shape[1], entry.size
    if source == outside:
        return entry[target // stations, target % stations]
    group, station = source // stations, source % stations
    if target == outside:
        return max(0.0, _exit_probability(routing, group, station))
    return routing[group, station, target // stations % routing.shape[2], target % stations]


@kernel
def network_rates(
    arrival: Floats,
    service: Floats,
    entry: Floats,
    routing: Floats,
    p_observed: Floats,
    moves: Integers,
) -> Floats:
    """The rates; all NaN if a parameter is out of range or allows a move that is not in `moves`."""
    stations, outside, kinds = service.shape[1], service.size, len(moves)
    rates, covered = np.zeros(2 * kinds + outside + 1), np.zeros(outside + len(arrival))
    for move in range(kinds - outside):
        source, target = moves[move, SOURCE], moves[move, TARGET]
        if source > outside:
            rates[move] = rates[kinds + move] = 1.0
            continue
        probability = _move_probability(entry, routing, source, target)
        if source == outside:
            rates[move] = probability
            rates[kinds + move] = arrival[target // stations] * probability
            covered[outside + target // stations] += probability if probability >= 0 else np.nan
        else:
            rate = service[source // stations, source % stations] * probability
            p_recorded = 1.0 if target == outside else p_observed[source % stations]
            rates[move], rates[kinds + move] = rate * (1 - p_recorded), rate * p_recorded
            covered[source] += probability
    valid = True
    for node in range(outside):
        group, station = node // stations, node % stations
        rates[2 * kinds - outside + node] = 1.0
        rates[2 * kinds + node] = service[group, station]
        valid &= 0 <= service[group, station] < np.inf and 0 <= p_observed[station] <= 1
        valid &= _exit_probability(routing, group, station) > -_TOLERANCE
        valid &= abs(covered[node] - 1) < 2 * _TOLERANCE
    for group in range(len(arrival)):
        rates[-1] += arrival[group]
        valid &= 0 <= arrival[group] < np.inf
        valid &= arrival[group] == 0 or abs(covered[outside + group] - 1) < 2 * _TOLERANCE
    for index in range(0 if valid else len(rates)):
        rates[index] = np.nan
    return rates


@kernel
def network_rates_adjoint(
    arrival: Floats,
    service: Floats,
    entry: Floats,
    routing: Floats,
    p_observed: Floats,
    moves: Integers,
    cotangent: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The gradient of ``cotangent @ network_rates(...)`` with respect to the five parameters."""
    stations, outside, kinds = service.shape[1], service.size, len(moves)
    by_arrival, by_service = np.zeros(len(arrival)), np.zeros(service.shape)
    by_entry, by_routing = np.zeros(entry.shape), np.zeros(routing.shape)
    by_observed = np.zeros(stations)
    for group in range(len(arrival)):
        by_arrival[group] = cotangent[-1]
        for station in range(stations):
            by_service[group, station] = cotangent[2 * kinds + group * stations + station]
    for move in range(kinds - outside):
        source, target = moves[move, SOURCE], moves[move, TARGET]
        if source > outside:
            continue
        probability = _move_probability(entry, routing, source, target)
        hidden, recorded = cotangent[move], cotangent[kinds + move]
        if source == outside:
            group = target // stations
            by_arrival[group] += recorded * probability
            by_entry[group, target % stations] += hidden + recorded * arrival[group]
            continue
        group, station = source // stations, source % stations
        p_recorded = 1.0 if target == outside else p_observed[station]
        mixed = hidden * (1 - p_recorded) + recorded * p_recorded
        by_service[group, station] += mixed * probability
        by_probability = mixed * service[group, station]
        if target == outside:
            for after in range(routing.shape[2]):
                for other in range(stations):
                    by_routing[group, station, after, other] -= by_probability
        else:
            after = target // stations % routing.shape[2]
            by_routing[group, station, after, target % stations] += by_probability
            by_observed[station] += (recorded - hidden) * service[group, station] * probability
    return by_arrival, by_service, by_entry, by_routing, by_observed


@kernel
def path_likelihood(rates: Floats, statistics: Floats, counted: int) -> tuple[float, Floats]:
    """The log density of a path whose first `counted` statistics are counts, and its gradient."""
    value, gradient = 0.0, np.zeros(len(rates))
    for index in range(len(rates)):
        if index >= counted:
            value -= statistics[index] * rates[index]
            gradient[index] = -statistics[index]
        elif statistics[index] > 0.5:
            value += statistics[index] * np.log(rates[index])
            gradient[index] = statistics[index] / rates[index]
    return value if value == value else -np.inf, gradient
