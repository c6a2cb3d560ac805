"""Discrete-event simulation of an open network of queues."""

from typing import Any

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.draws.environment import doubled, draw_index
from pymc_queues.kernels.network.state import ARRIVAL, DEPARTURE, NODE_BITS, NODE_MASK, SERVICE

# Columns of a simulated row. Its detail is the class of an arrival or the station of a service, and
# its node is where the task went next, or -1. An arrival at time 0 was inside from the start.
ROW_REALIZATION, ROW_TIME, ROW_TASK, ROW_KIND, ROW_DETAIL, ROW_NODE, _ROW = range(7)
# Columns of a table of limits. Any from FIRST_INSIDE on count the tasks at each node at the start.
ROWS, PERIODS, FIRST_INSIDE = range(3)
# A realization's summary has its count of rows of each kind, then its tasks' total time inside.
TIME_INSIDE = DEPARTURE + 1
UNLIMITED = 1 << 40


@kernel
def _enlarged(queues: Integers, heads: Integers, tails: Integers) -> Integers:
    longest = 0
    for station in range(len(heads)):
        longest = max(longest, tails[station] - heads[station])
    wider = np.empty((len(heads), 2 * longest + 64), np.int64)
    for station in range(len(heads)):
        for place in range(heads[station], tails[station]):
            wider[station, place - heads[station]] = queues[station, place]
        heads[station], tails[station] = 0, tails[station] - heads[station]
    return wider


@kernel(_nrt=False)
def _destination(routing: Floats, group: int, station: int, uniform: float) -> int:
    """The next node, or -1 for the outside."""
    for after in range(routing.shape[2]):
        for target in range(routing.shape[3]):
            uniform -= routing[group, station, after, target]
            if uniform < 0:
                return (after if routing.shape[2] > 1 else group) * routing.shape[3] + target
    return -1


@kernel(_nrt=False)
def _rate_factor(kind: int, present: int) -> float:
    """The factor on a station's `service` rate. A shared station's rate covers all its servers."""
    servers = kind // 2 + 1
    return min(present, servers) / (servers if kind % 2 else 1)


@kernel
def simulate_network(
    rng: np.random.Generator,
    arrival: Floats,
    service: Floats,
    entry: Floats,
    routing: Floats,
    p_observed: Floats,
    kinds: Integers,
    horizons: Floats,
    limits: Integers,
) -> Floats:
    """Simulate each realization's rows, up to its horizon or its limits on ROWS and busy PERIODS.

    `kinds` encodes each station's servers and discipline, as in `arguments.network.Stations`.
    """
    classes, stations = service.shape
    rows, used, inside = np.empty(64 * _ROW), 0, [0]
    heads, tails = np.zeros(stations, np.int64), np.zeros(stations, np.int64)
    queues, rates = np.empty((stations, 64), np.int64), np.empty(stations + classes)
    for realization in range(len(horizons)):
        time, tasks, present, stop = 0.0, 0, 0, used + _ROW * limits[realization, ROWS]
        periods = limits[realization, PERIODS]
        for station in range(stations):
            heads[station], tails[station], rates[station] = 0, 0, 0.0
        for group in range(classes):
            rates[stations + group] = arrival[group]
        inside.clear()
        for column in range(FIRST_INSIDE, limits.shape[1]):
            for _ in range(limits[realization, column]):
                inside.append(column - FIRST_INSIDE)
        while used < stop and periods > 0:
            for station in range(stations):
                rates[station] = 0.0
                if heads[station] < tails[station]:
                    head = (queues[station, heads[station]] & NODE_MASK) // stations
                    # With several in service, propose at the fastest class's rate, and thin below.
                    for group in range(classes):
                        if kinds[station] or group == head:
                            rates[station] = max(rates[station], service[group, station])
                    rates[station] *= _rate_factor(kinds[station], tails[station] - heads[station])
            total = 0.0
            for rate in rates:
                total += rate
            if not inside:
                time += rng.standard_exponential() / total
                if not time < horizons[realization]:
                    break
            station = stations if inside else draw_index(rng, rates)
            if inside:
                place = int(rng.random() * len(inside))  # classes queue in a random order
                node, inside[place] = inside[place], inside[-1]
                inside.pop()
                tasks, present = tasks + 1, present + 1
                task, kind, detail = tasks, ARRIVAL, node // stations
            elif station >= stations:
                tasks, present = tasks + 1, present + 1
                task, kind, detail = tasks, ARRIVAL, station - stations
                node = detail * stations + int(draw_index(rng, entry[detail]))
            else:
                head = place = int(heads[station])
                factor = _rate_factor(kinds[station], tails[station] - head)
                if kinds[station]:
                    place += int(
                        rng.random() * (tails[station] - head if kinds[station] % 2 else factor)
                    )
                task = queues[station, place] >> NODE_BITS
                node = int(queues[station, place] & NODE_MASK)
                if rng.random() * rates[station] >= factor * service[node // stations, station]:
                    continue
                queues[station, place] = queues[station, head]
                heads[station] += 1
                node = _destination(routing, node // stations, station, rng.random())
                kind, detail = DEPARTURE if node < 0 else SERVICE, station
                present -= node < 0
                periods -= present == 0
            if node >= 0:
                if tails[node % stations] == queues.shape[1]:
                    queues = _enlarged(queues, heads, tails)
                queues[node % stations, tails[node % stations]] = task << NODE_BITS | node
                tails[node % stations] += 1
            if kind != SERVICE or rng.random() < p_observed[station]:
                if used == len(rows):
                    rows = doubled(rows)
                rows[used + ROW_REALIZATION], rows[used + ROW_TIME] = realization, time
                rows[used + ROW_TASK], rows[used + ROW_KIND] = task, kind
                rows[used + ROW_DETAIL], rows[used + ROW_NODE] = detail, node
                used += _ROW
    return rows[:used].reshape(-1, _ROW)


@kernel
def draw_network_summary(rng: np.random.Generator, *inputs: Any) -> Floats:
    """For each realization: its rows of each kind, and the time that tasks spent inside.

    `inputs` are the arguments of `simulate_network`, then the path's statistics, which are unused.
    """
    rows, (horizons, limits) = simulate_network(rng, *inputs[:-1]), inputs[-3:-1]
    summary, ends = np.zeros((len(horizons), TIME_INSIDE + 1)), horizons.copy()
    for row in rows:
        realization, time, kind = int(row[ROW_REALIZATION]), row[ROW_TIME], int(row[ROW_KIND])
        counts = summary[realization]
        counts[kind] += 1
        counts[TIME_INSIDE] += (kind - SERVICE) * time
        full = counts[ARRIVAL] + counts[SERVICE] + counts[DEPARTURE] == limits[realization, ROWS]
        if full or horizons[realization] == np.inf:
            ends[realization] = time
    for realization in range(len(horizons)):
        if summary[realization, ARRIVAL] > summary[realization, DEPARTURE]:
            left = summary[realization, ARRIVAL] - summary[realization, DEPARTURE]
            summary[realization, TIME_INSIDE] += left * ends[realization]
    return summary


@kernel
def unknown_statistics(rng: np.random.Generator, statistics: Floats) -> Floats:
    """NaN for each statistic: a path is defined only given the log, so it has no prior draw."""
    return np.full(len(statistics), np.nan)
