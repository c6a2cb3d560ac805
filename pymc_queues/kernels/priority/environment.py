"""Preemptive priority, class by class.

To a class, the higher classes are only an environment: a finite Markov chain, with a `generator`
whose diagonal is 0, and the number of servers that are `busy` in each phase. The class's own count
is then the level of a quasi-birth-death process. Truncated or reduced to a finite chain, that
process is the environment of the next class.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.dense import add, assign, invert, multiply, row_times
from pymc_queues.kernels.phase_type.moment_matching import match_coxian
from pymc_queues.kernels.qbd.geometric import tail_sums
from pymc_queues.kernels.qbd.levels import solve_levels
from pymc_queues.kernels.qbd.rate_matrix import passage_matrix, sojourn_matrix, solve_stein

NEGLIGIBLE = 1e-11  # the probability that truncation leaves out above each phase


class SolvedClass(NamedTuple):
    arrival: float
    service: float
    servers: int
    generator: Floats
    busy: Integers
    probabilities: Floats  # (level, phase), for the levels up to `servers`
    rate: Floats
    passage: Floats
    sojourn: Floats


@kernel
def solve_class(
    arrival: float, service: float, servers: int, generator: Floats, busy: Integers
) -> SolvedClass:
    """The steady state of a stable class in its environment."""
    m = len(busy)
    blocks = np.zeros((3, servers + 1, m, m))
    up, local, down = blocks[0], blocks[1], blocks[2]
    for n in range(servers + 1):
        for i in range(m):
            up[n, i, i], down[n, i, i] = arrival, service * min(n, servers - busy[i])
            leaving = arrival + down[n, i, i]
            for j in range(m):
                local[n, i, j] = generator[i, j]
                leaving += generator[i, j]
            local[n, i, i] = -leaving
    passage = passage_matrix(up[-1], local[-1], down[-1])
    sojourn, rate = sojourn_matrix(up[-1], local[-1], down[-1], passage), np.empty((m, m))
    assign(rate, arrival, sojourn)
    probabilities = solve_levels(up, local, down, rate)
    return SolvedClass(
        arrival, service, servers, generator, busy, probabilities, rate, passage, sojourn
    )


@kernel(_nrt=False)
def _move(queue: SolvedClass, n: int, i: int, j: int) -> tuple[int, int, float]:
    """The level, phase and rate of move `j` from (n, i). `j` is a phase, -1 (down) or -2 (up)."""
    if j == -2:
        return n + 1, i, queue.arrival
    if j == -1:
        return max(n - 1, 0), i, queue.service * min(n, queue.servers - queue.busy[i])
    return n, j, queue.generator[i, j]


@kernel
def kept_levels(queue: SolvedClass, most: int) -> Integers:
    """Each phase's offset in the truncated chain, and then its size. Growth stops past `most`."""
    m, servers = len(queue.busy), queue.servers
    first, beyond = np.zeros(m + 1, np.int64), tail_sums(queue.probabilities, queue.rate)
    size = m
    for i in range(m):
        tail = beyond[0, i]
        for n in range(servers, 0, -1):
            tail += queue.probabilities[n, i]
            first[i + 1] += tail > NEGLIGIBLE
        size += first[i + 1]
    before, turn = -1, 0
    while before < size <= most:
        before = size
        for i in range(m):
            first[i + 1] += beyond[turn, i] > NEGLIGIBLE
            size += beyond[turn, i] > NEGLIGIBLE
        row_times(beyond[turn], queue.rate, beyond[1 - turn])
        turn = 1 - turn
    for i in range(m):
        first[i + 1] += first[i] + 1
    return first


@kernel
def truncated_environment(queue: SolvedClass, first: Integers) -> tuple[Floats, Integers]:
    """The truncated chain. A move out of the kept states drops the customers who do not fit."""
    generator, busy = np.zeros((first[-1], first[-1])), np.empty(first[-1], np.int64)
    for i in range(len(queue.busy)):
        for n in range(first[i + 1] - first[i]):
            state = first[i] + n
            busy[state] = min(queue.servers, n + queue.busy[i])
            for j in range(-2, len(queue.busy)):
                level, phase, rate = _move(queue, n, i, j)
                generator[state, min(first[phase] + level, first[phase + 1] - 1)] += rate
            generator[state, state] = 0.0
    return generator, busy


@kernel
def label_states(queue: SolvedClass, lumped: bool) -> tuple[Integers, int, int]:
    """Number the states with a free server, or with `lumped` their totals; the rest get -1.

    Also returns the number of labels, and of those with one free server, which come first.
    """
    servers, m = queue.servers, len(queue.busy)
    labels, count, edges = np.full((servers + 1, m), -1), 0, 0
    for total in range(servers - 1, -1, -1):
        for i in range(m):
            if queue.busy[i] <= total:
                labels[total - queue.busy[i], i] = count
                count += not lumped
        count += lumped
        if total == servers - 1:
            edges = count
    return labels, count, edges


@kernel
def _busy_period_series(queue: SolvedClass, labels: Integers, edges: int) -> Floats:
    """E[Tʳ / r!; it ends at a label] for r up to 3, where T is the time until a server is free.

    The axes are (r, level, phase, label). Each r is one block tridiagonal solve, in which the
    labelled states absorb, and the series of G stands for all the levels above the last.
    """
    servers, arrival, m = queue.servers, queue.arrival, len(queue.busy)
    passages, work = np.empty((4, m, m)), np.empty((2, m, m))
    assign(passages[0], 1.0, queue.passage)
    for r in range(1, 4):
        assign(work[0], 1.0, passages[r - 1])
        for k in range(1, r):
            multiply(passages[k], passages[r - k], work[1])
            add(work[0], arrival, work[1])
        multiply(queue.sojourn, work[0], work[1])
        assign(passages[r], 1.0, solve_stein(queue.rate, work[1], queue.passage))

    sojourns, falls = np.zeros((servers + 1, m, m)), np.zeros((servers + 1, m))
    assign(sojourns[servers], 1.0, queue.sojourn)
    for n in range(servers, -1, -1):
        for i in range(m):
            if labels[n, i] >= 0:
                sojourns[n, i, i] = 1.0
                continue
            falls[n, i] = queue.service * (servers - queue.busy[i])
            if n < servers:
                sojourns[n, i, i] = arrival + falls[n, i]
                for j in range(m):
                    returning = arrival * sojourns[n + 1, i, j] * falls[n + 1, j]
                    sojourns[n, i, j] -= queue.generator[i, j] + returning
                    sojourns[n, i, i] += queue.generator[i, j]
        if n < servers:
            invert(sojourns[n])

    series, sides = np.zeros((4, servers + 1, m, edges)), np.zeros((2, m, edges))
    side, product = sides[0], sides[1]
    for r in range(4):
        for n in range(servers, -1, -1):
            for i in range(m):
                for label in range(edges):
                    if labels[n, i] >= 0:
                        side[i, label] = r == 0 and labels[n, i] == label
                    else:
                        side[i, label] = series[r - 1, n, i, label] if r else 0.0
                        if n < servers:
                            side[i, label] += arrival * series[r, n + 1, i, label]
            for k in range(1, r + 1 if n == servers else 0):
                multiply(passages[k], series[r - k, n], product)
                add(side, arrival, product)
            multiply(sojourns[n], side, series[r, n])
        for n in range(1, servers + 1):
            for i in range(m):
                for label in range(edges):
                    side[i, label] = falls[n, i] * series[r, n - 1, i, label]
            multiply(sojourns[n], side, product)
            add(series[r, n], 1.0, product)
    return series


@kernel
def reduced_environment(
    queue: SolvedClass, labels: Integers, count: int, edges: int, origins: int
) -> tuple[Floats, Integers]:
    """The chain on the labels, with two phases for each kind of period with no free server.

    A kind is where the period ends and, if `origins` is `edges` and not 1, where it began.
    States that share a label or a kind are weighted by their probability, which keeps every
    flow, and so the stability of the next class, exact.
    """
    servers, m, size = queue.servers, len(queue.busy), count + 2 * origins * edges
    series = _busy_period_series(queue, labels, edges)
    generator, busy = np.zeros((size, size)), np.full(size, servers)
    masses, moments = np.zeros(count), np.zeros((origins * edges, 4))
    for n in range(servers):
        for i in range(m):
            if labels[n, i] >= 0:
                masses[labels[n, i]] += queue.probabilities[n, i] + 1e-150
    for n in range(servers):
        for i in range(m):
            source, mass = labels[n, i], queue.probabilities[n, i] + 1e-150
            if source < 0:
                continue
            busy[source], share = n + queue.busy[i], mass / masses[source]
            for j in range(-2, m):
                level, phase, rate = _move(queue, n, i, j)
                if labels[level, phase] >= 0:
                    generator[source, labels[level, phase]] += share * rate
                elif rate > 0:
                    for end in range(edges):
                        kind, ending = source % origins * edges + end, series[:, level, phase, end]
                        generator[source, count + 2 * kind] += share * rate * ending[0]
                        for r in range(4):
                            moments[kind, r] += mass * rate * ending[r]
            generator[source, source] = 0.0
    for kind in range(origins * edges):
        flow, phase, end = moments[kind, 0], count + 2 * kind, kind % edges
        first, second, onward, _ = match_coxian(
            moments[kind, 1] / flow, 2 * moments[kind, 2] / flow, 6 * moments[kind, 3] / flow
        )
        if not (flow > 1e-280 and first + second < np.inf):  # such a period never occurs
            first, second, onward = queue.service, queue.service, 0.0
        generator[phase, phase + 1], generator[phase, end] = first * onward, first * (1 - onward)
        generator[phase + 1, end] = second
    return generator, busy
