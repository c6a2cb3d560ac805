"""The measures of any G/G/c queue, from a seeded simulation that runs to a stated precision."""

import math
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.erlang.delay import erlang_b, erlang_c
from pymc_queues.kernels.ggc import customers as column
from pymc_queues.kernels.ggc import requested_measures as request
from pymc_queues.kernels.ggc.batch_means import largest_error, regression
from pymc_queues.kernels.ggc.cells import cells_of, quantile
from pymc_queues.kernels.ggc.customers import Stream, add_time_by_size, serve_batch
from pymc_queues.kernels.ggc.durations import DISPERSION, EXPONENTIAL, MODULATED, RELAXATION
from pymc_queues.kernels.ggc.offered_waits import fill_waits
from pymc_queues.kernels.ggc.requested_measures import Means
from pymc_queues.kernels.linalg.dense import add, assign, row_times

# Indices of a run's settings. With OWN_SEED, each set of parameters has its own random numbers.
PRECISION, LEAST_CUSTOMERS, MOST_CUSTOMERS, OWN_SEED = range(4)
_BATCHES = 32


class Plan(NamedTuple):
    stream: Stream
    variability: float  # the mean of the two squared coefficients of variation
    warm_up: int
    length: int  # the initial length of a batch
    seed: int


@kernel
def _plan(families: Integers, tables: tuple[Floats, ...], means: Means, run: Floats) -> Plan:
    table, modulated = tables[request.GAPS], families[request.GAPS] == MODULATED
    if modulated:
        gaps = cells_of(np.int64(EXPONENTIAL), np.ones((1, 1)), 1.0)
    else:
        gaps = cells_of(families[request.GAPS], table, 1 / means.arrival)
    service = cells_of(families[request.SERVICE], tables[request.SERVICE], means.service)
    patience = cells_of(families[request.PATIENCE], tables[request.PATIENCE], means.patience)
    unit, most = means.service / means.servers, run[MOST_CUSTOMERS]
    load, spread = means.arrival * unit, service.mean_square / service.mean**2
    dispersion = table[DISPERSION, 0] if modulated else gaps.mean_square / gaps.mean**2 - 1
    variability = max(dispersion + spread - 1, 0.0) / 2
    stretch = 1.0
    # Cap the load, or the queue would not converge in the run. The extrapolation knows no bursts.
    if means.patience == np.inf and not modulated:
        stretch = max(load / (1 - min(math.sqrt(1000 * variability / most), 0.1)), 1.0)
    relaxation = 2 * variability / max(1 - load / stretch, 1e-9) ** 2
    relaxation = min(relaxation, 2 * means.arrival * means.patience)
    memory = 5 * relaxation + 10 * min(load, 1.0) * means.servers * spread
    memory += 50 * table[RELAXATION, 0] if modulated else 0.0
    length = min(max(memory, run[LEAST_CUSTOMERS] / _BATCHES), most / _BATCHES)
    warm_up = max(min(2 * memory, most / 4), 10.0 * means.servers)
    seed = np.float64(load + 1 / means.patience).view(np.int64) if run[OWN_SEED] else 0
    stream = Stream(
        gaps, service, patience, stretch, unit, table if modulated else np.empty((0, 0))
    )
    return Plan(stream, variability, int(warm_up), int(length) + 1, int(seed) << 20)


@kernel
def _start(plan: Plan, means: Means) -> tuple[Floats, np.ndarray]:
    """The initial free times and random counters. Overload starts at its fluid backlog."""
    load, free = means.arrival * plan.stream.unit, np.empty(means.servers + 1)
    backlog = quantile(plan.stream.patience, 1 - 1 / load) if load > 1 else 0.0
    for i in range(means.servers):
        free[i] = backlog + i * plan.stream.unit * (load > 1)
    free[-1], drawn = np.inf, np.zeros(3, np.uint64)
    drawn[column.FOR_CUSTOMERS] = plan.seed
    drawn[column.FOR_JUMPS] = plan.seed ^ (1 << 62)
    return free, drawn


@kernel
def _run(plan: Plan, means: Means, run: Floats) -> tuple[Floats, int, float]:
    """The batches' rows, their length and their error. Batches merge in pairs as the run grows."""
    rows, none = np.zeros((2 * _BATCHES, column.FIRST_BIN + column.BINS)), np.empty((0, 2))
    free, drawn = _start(plan, means)
    serve_batch(plan.stream, free, drawn, plan.warm_up, np.zeros(rows.shape[1]), none)
    count, length = 0, plan.length
    while True:
        serve_batch(plan.stream, free, drawn, length, rows[count], none)
        count += 1
        if count >= _BATCHES and count % 8 == 0:
            error = largest_error(rows[:count], length, plan.stream.unit)
            if error <= run[PRECISION] or count * length >= run[MOST_CUSTOMERS]:
                return rows[:count], length, error
        if count == len(rows):
            for i in range(_BATCHES):
                assign(rows[i], 1.0, rows[2 * i])
                add(rows[i], 1.0, rows[2 * i + 1])
            assign(rows[_BATCHES:], 0.0, rows[_BATCHES:])
            count, length = _BATCHES, 2 * length


@kernel
def _sizes(plan: Plan, means: Means, weights: Floats, length: int) -> Floats:
    """The time-average distribution of the size, as a column, by rerunning the batches."""
    free, drawn = _start(plan, means)
    row, present, times = np.zeros(column.FIRST_BIN + column.BINS), [np.inf], [0.0]
    for batch in range(-1, len(weights)):
        stays = np.empty((plan.warm_up if batch < 0 else length, 2))
        serve_batch(plan.stream, free, drawn, len(stays), row, stays)
        add_time_by_size(stays, present, 0.0 if batch < 0 else weights[batch], times)
    sizes, whole = np.zeros((max(len(times), means.servers + 2), 1)), 0.0
    for n in range(len(times)):
        sizes[n, 0] = max(times[n], 0.0)
        whole += sizes[n, 0]
    assign(sizes, 1 / whole, sizes)
    return sizes


@kernel
def _to_full_load(plan: Plan, means: Means, p_wait: float, wait: float) -> tuple[float, float]:
    """Extrapolate P(wait) and the mean wait to the true load, as ratios to Erlang C.

    The ratio of the waits is interpolated linearly to the Kingman-Köllerström limit at load 1.
    """
    servers, load = means.servers, means.arrival * means.service
    lighter = load / plan.stream.stretch
    before = erlang_c(erlang_b(lighter, servers), lighter, servers)
    after = erlang_c(erlang_b(load, servers), load, servers)
    left = (servers - load) / (servers - lighter)
    if p_wait < 1e-3:  # too few waits to estimate from, as with thousands of servers
        return after, plan.variability * after * means.service / (servers - load)
    ratio = wait * (servers - lighter) / (before * means.service)
    ratio = left * ratio + (1 - left) * plan.variability
    wait = ratio * after * means.service / (servers - load)
    return 1 - (1 - p_wait) * (1 - after) / (1 - before), wait


@kernel
def _sizes_at_full_load(
    sizes: Floats, means: Means, p_wait: float, wait: float
) -> tuple[Floats, float]:
    """Extrapolate the sizes: those below `servers` are rescaled, and the rest are geometric."""
    servers, idle, busy = means.servers, 0.0, 1.0
    for n in range(servers):
        idle += (servers - n) * sizes[n, 0]
    for n in range(servers):
        sizes[n, 0] *= (servers - means.arrival * means.service) / idle
        busy -= sizes[n, 0]
    busy = busy if busy > 0 else p_wait
    ratio = means.arrival * wait / (busy + means.arrival * wait)
    sizes[servers, 0] = busy * (1 - ratio)
    return sizes[: servers + 1], ratio


@kernel
def simulated_measures(
    families: Integers,
    gaps: Floats,
    service: Floats,
    patience: Floats,
    servers: int,
    run: Floats,
    points: Floats,
    kinds: Integers,
) -> Floats:
    tables = gaps, service, patience
    means, results, pending = request.trivial_results(families, tables, servers, points, kinds)
    if not pending:
        return results
    plan = _plan(families, tables, means, run)
    rows, length, error = _run(plan, means, run)
    weights, sums = regression(rows)[0], np.empty(rows.shape[1])
    row_times(weights, rows, sums)
    for j in range(len(sums)):
        sums[j] = max(sums[j] / length, 0.0)
    p_wait, lost, wait = min(sums[column.DELAYED], 1.0), sums[column.LOST], sums[column.WAITED]
    bins, unit, ratio = sums[column.FIRST_BIN :], plan.stream.unit, np.zeros((1, 1))
    if plan.stream.stretch > 1:
        each = wait / p_wait
        p_wait, wait = _to_full_load(plan, means, p_wait, wait)
        unit *= wait / p_wait / each if each > 0 and p_wait > 0 else 1.0
    request.fill_standard(means, (p_wait, lost, wait), points, kinds, results)
    if request.needs_sizes(kinds):
        sizes = _sizes(plan, means, weights, length)
        if plan.stream.stretch > 1:
            sizes, ratio[0, 0] = _sizes_at_full_load(sizes, means, p_wait, wait)
        request.fill_sizes(sizes, ratio, points, kinds, results)
    for i in range(len(points)):
        if kinds[i] == request.ERROR:
            results[i] = error
    family = families[request.PATIENCE]
    fill_waits(bins, unit, (p_wait, lost), (family, patience), (points, kinds, results))
    return results
