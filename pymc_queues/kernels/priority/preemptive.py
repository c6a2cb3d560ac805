"""The measures of an M/M/c queue with preemptive-resume priority."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.draws.environment import doubled
from pymc_queues.kernels.erlang.delay import erlang_b, erlang_c
from pymc_queues.kernels.linalg.dense import assign, magnitude, multiply
from pymc_queues.kernels.priority import environment
from pymc_queues.kernels.priority import rates as codes
from pymc_queues.kernels.priority.environment import SolvedClass
from pymc_queues.kernels.priority.jump_survival import fill_waits, jumps_needed
from pymc_queues.kernels.qbd.geometric import level_quantiles, level_vectors, tail_sums

MOST_PHASES, MOST_ENTRIES = 1500, 20_000_000
MOST_SERVERS = 269  # two classes have servers + 2 phases
# The most phases for AUTO. Lumping is least accurate on few servers, so more are allowed there.
QUICK, QUICK_ON_FEW, FEW_SERVERS = 260, 500, 5
TOO_LARGE_FOR_EXACT = (
    f'method="exact" needs a chain of more than {MOST_PHASES:,} phases or {MOST_ENTRIES:,} entries '
    '(levels × phases²) for these rates. Use method="reduction" or "auto".'
)
TOO_LARGE_FOR_REDUCTION = (
    f"So many servers and classes need a chain of more than {MOST_PHASES:,} phases or "
    f'{MOST_ENTRIES:,} entries (levels × phases²). Use method="auto", which takes any number of '
    f"classes on up to {MOST_SERVERS} servers, or preemptive=False."
)


@kernel(_nrt=False)
def most_phases(servers: int) -> int:
    """The size of the largest environment that is solved."""
    return min(MOST_PHASES, int(np.sqrt(MOST_ENTRIES / (servers + 1))))


@kernel
def _next_environment(queue: SolvedClass, method: int) -> tuple[Floats, Integers]:
    most = most_phases(queue.servers)
    if method == codes.EXACT:
        first = environment.kept_levels(queue, most)
        if first[-1] > most:
            raise ValueError(TOO_LARGE_FOR_EXACT)
        return environment.truncated_environment(queue, first)
    labels, count, edges = environment.label_states(queue, np.bool_(False))
    quick = QUICK_ON_FEW if queue.servers <= FEW_SERVERS else QUICK
    if method == codes.AUTO and count + 2 * edges > quick:
        labels, count, edges = environment.label_states(queue, np.bool_(True))
    full = count + 2 * edges * edges <= (min(most, quick) if method == codes.AUTO else most)
    origins = edges if full else 1
    if count + 2 * edges * origins > most:
        raise ValueError(TOO_LARGE_FOR_REDUCTION)
    return environment.reduced_environment(queue, labels, count, edges, origins)


@kernel
def class_means(queue: SolvedClass) -> tuple[float, float]:
    """The mean time out of service, and the probability that an arrival finds no free server."""
    sums, waiting, blocked = tail_sums(queue.probabilities, queue.rate), 0.0, 0.0
    for i in range(len(queue.busy)):
        free = queue.servers - queue.busy[i]
        for n in range(free, queue.servers + 1):
            waiting += (n - free) * queue.probabilities[n, i]
            blocked += queue.probabilities[n, i]
        waiting += sums[1, i] + queue.busy[i] * sums[0, i]
        blocked += sums[0, i]
    return waiting / queue.arrival, min(blocked, 1.0)


@kernel
def _wait_survival(queue: SolvedClass, points: Floats, quantiles: bool) -> tuple[Floats, float]:
    """P(an arrival has not started service after each jump), and the rate of the jumps.

    Later arrivals of the class do not matter, so the number ahead only falls. With p the last
    level's probabilities, those j levels above keep the form p Rʲ X, so one matrix X covers all.
    """
    servers, m = queue.servers, len(queue.busy)
    falls, leaving, jump_rate = np.empty(m), np.empty(m), 0.0
    for i in range(m):
        falls[i] = queue.service * (servers - queue.busy[i])
        leaving[i] = falls[i] + magnitude(queue.generator[i : i + 1])
        jump_rate = max(jump_rate, leaving[i])
    jump, tail, work = np.empty((m, m)), np.zeros((m, m)), np.empty((2, m, m))
    assign(jump, 1 / jump_rate, queue.generator)
    # The two rows of `starts`, times X, are the last level and all above it.
    starts, reached = tail_sums(queue.probabilities, queue.rate), np.empty((2, m))
    for i in range(m):
        jump[i, i], tail[i, i] = 1 - leaving[i] / jump_rate, 1.0
        starts[1, i] = queue.probabilities[servers, i]
    levels, moved = np.empty((servers + 1, m)), np.empty((servers + 1, m))
    assign(levels, 1.0, queue.probabilities)

    most, floor = jumps_needed(points, jump_rate, quantiles)
    survival, k = np.empty(64), 0
    while True:
        multiply(starts, tail, reached)
        for i in range(m):
            levels[servers, i] = reached[1, i]
            for n in range(servers - queue.busy[i]):
                levels[n, i] = 0.0
        if k == len(survival):
            survival = doubled(survival)
        survival[k] = magnitude(levels) + magnitude(reached[:1])
        if k >= min(most, codes.MOST_JUMPS) or not survival[k] > floor:
            return survival[: k + 1], jump_rate
        multiply(levels, jump, moved)
        multiply(tail, jump, work[0])
        multiply(queue.rate, tail, work[1])
        for n in range(servers):
            for j in range(m):
                levels[n, j] = moved[n, j] + levels[n + 1, j] * (falls[j] / jump_rate)
        for i in range(m):
            for j in range(m):
                tail[i, j] = work[0, i, j] + work[1, i, j] * (falls[j] / jump_rate)
        k += 1


@kernel
def _equal_service_means(rates: Floats, servers: int, stable: int, results: Floats) -> None:
    """With one service rate, each class and those above it are together an M/M/c queue."""
    load = waiting = 0.0
    for k in range(stable):
        own = rates[0, k] / rates[1, 0]
        above, load = waiting, load + own
        results[k, 1] = erlang_c(erlang_b(load, servers), load, servers)
        waiting = results[k, 1] * load / (servers - load)
        results[k, 0] = (waiting - above) / rates[0, k]
        if own <= 1e-7 * (servers - load) * min(1.0, load / servers):  # use the derivative instead
            blocked, spare = results[k, 1], servers - load
            growth = spare + load * (1 - blocked) / spare + servers / spare
            results[k, 0] = blocked * growth / spare / rates[1, 0]


@kernel
def preemptive_measures(
    rates: Floats, servers: int, method: int, measure: int, points: Floats
) -> Floats:
    """The value of `measure` for each class and point."""
    results = codes.unstable_results(rates.shape[1], measure, points)
    stable, equal = codes.stable_classes(rates, servers), True
    for k in range(stable):
        equal &= rates[1, k] == rates[1, 0]
    if equal and measure in (codes.MEANS, codes.SIZE_ONLY) and method != codes.REDUCTION:
        if measure == codes.MEANS:
            _equal_service_means(rates, servers, stable, results)
        return results
    generator, busy = np.zeros((1, 1)), np.zeros(1, np.int64)
    for k in range(stable - (measure == codes.SIZE_ONLY)):
        arrival = max(rates[0, k], 1e-30 * rates[1, k])  # a class with no arrivals still has a wait
        queue = environment.solve_class(arrival, rates[1, k], servers, generator, busy)
        if not 0 < magnitude(queue.probabilities) < 2:  # the rates overflow or underflow
            break
        if measure == codes.MEANS:
            results[k, 0], results[k, 1] = class_means(queue)
        elif measure == codes.SIZE_PMF:
            vectors = level_vectors(queue.probabilities, queue.rate, points)
            for n in range(len(points)):
                results[k, n] = magnitude(vectors[n : n + 1])
        elif measure == codes.SIZE_QUANTILE:
            sizes = level_quantiles(queue.probabilities, queue.rate, points)
            for n in range(len(points)):
                results[k, n] = sizes[n]
        elif measure != codes.SIZE_ONLY:
            survival, jump_rate = _wait_survival(queue, points, measure == codes.WAIT_QUANTILE)
            fill_waits(survival, jump_rate, points, measure == codes.WAIT_QUANTILE, results[k])
        if k + 1 < stable:
            generator, busy = _next_environment(queue, method)
    return results
