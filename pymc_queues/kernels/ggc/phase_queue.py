"""The measures of the PH/PH/c queue, with exponential patience or none."""

import math
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc import phase_counts, phase_levels
from pymc_queues.kernels.ggc import requested_measures as request
from pymc_queues.kernels.ggc.durations import phase_moments
from pymc_queues.kernels.ggc.phase_counts import Phases, list_mixes
from pymc_queues.kernels.ggc.phase_levels import Blocks, product
from pymc_queues.kernels.ggc.phase_waits import SERVED, WAITING, jump_rate, share_at, wait_history
from pymc_queues.kernels.ggc.requested_measures import Means
from pymc_queues.kernels.linalg.dense import add, assign, identity, magnitude, row_times
from pymc_queues.kernels.linalg.exponential import propagate
from pymc_queues.kernels.linalg.markov import stationary_vector
from pymc_queues.kernels.linalg.quantile_search import GUESS, refine_search, start_search
from pymc_queues.kernels.qbd.levels import geometric_sum

_MOST_PHASES = 2_000  # on a level
_MOST_WORK = 2e11  # the sum over the levels of the cube of their number of phases
_MOST_ENTRIES = 1e8


class Steady(NamedTuple):
    sizes: Floats  # P(number present); those below `servers` may be summed in one entry
    found: Floats  # the share of arrivals who find each (number waiting, mix)
    onward: Floats
    times: Floats
    waiting: float  # the mean number waiting


@kernel(_nrt=False)
def most_servers(arrival_phases: float, service_phases: float, wanted: int) -> int:
    """The most servers, up to `wanted`, for which the levels stay within the limits."""
    size, work = arrival_phases, 0.0
    for busy in range(wanted):
        size *= (busy + service_phases) / (busy + 1)
        work += size**3
        if size > _MOST_PHASES + 0.5 or work > _MOST_WORK:
            return busy
    return wanted


@kernel
def _likely_places(means: Means, gaps: Phases, service: Phases) -> float:
    """The waiting places to keep, from the tail of Erlang A's weights, widened for variability."""
    spread = phase_moments(gaps.initial, gaps.generator)[1]
    spread = max((spread + phase_moments(service.initial, service.generator)[1]) / 2, 1.0)
    serving = means.servers / means.service
    places, fall = np.floor(max((means.arrival - serving) * means.patience, 0.0)), 0.0
    while fall < 32 * spread and places < _MOST_ENTRIES:
        places += 1
        fall += math.log((serving + places / means.patience) / means.arrival)
    return places + 4


@kernel
def _steady(
    means: Means, gaps: Phases, full: Blocks, below: tuple[Floats, Floats, float], places: int
) -> Steady:
    returns, onward, times = phase_levels.censor_above(gaps, full, 1 / means.patience, places)
    add(returns, 1.0, full.local)
    add(returns, 1.0, below[0])
    middle, (_, times_below, log_below) = stationary_vector(returns), below
    size, first = times.shape[1], times_below.shape[1]
    sizes, logs = np.ones(first + 1 + places), np.zeros(first + 1 + places)
    row_times(middle, times_below, sizes[:first])
    for n in range(first):
        logs[n] = log_below
    found = np.zeros((places + 1, size))
    for phase in range(len(gaps.exits)):
        add(found[0], gaps.exits[phase], middle[phase * size : (phase + 1) * size])
    for place in range(places):
        level, time = first + 1 + place, 0.0
        for i in range(size):
            time += found[place, i] * times[place, i]
        logs[level] = logs[level - 1] + math.log(time)
        row_times(found[place], onward[place], found[place + 1])
        assign(found[place + 1], 1 / time, found[place + 1])
    largest, whole, waiting = 0.0, 0.0, 0.0
    for log in logs:
        largest = max(largest, log)
    for n in range(len(sizes)):
        sizes[n] *= math.exp(logs[n] - largest)
        whole, waiting = whole + sizes[n], waiting + sizes[n] * max(n - first, 0)
    if means.patience == np.inf:  # add the geometric tail beyond the one place
        visits = geometric_sum(onward[0])
        once = product(found[1:], visits)
        twice = product(once, visits)
        for i in range(size):
            whole += sizes[-1] * once[0, i] * times[0, i]
            waiting += sizes[-1] * (once[0, i] + twice[0, i]) * times[0, i]
    assign(sizes, 1 / whole, sizes)
    for place in range(places + 1):
        assign(found[place], sizes[first + place] / means.arrival, found[place])
    return Steady(sizes, found, onward[0], times[0], waiting / whole)


@kernel
def _levels(queue: Steady, patient: bool) -> tuple[Floats, Floats]:
    """The levels' probabilities and the rate matrix, in the form that `fill_sizes` takes."""
    size = len(queue.times) if patient else 1
    levels, rate = np.zeros((len(queue.sizes), size)), np.zeros((size, size))
    for n in range(len(levels)):
        levels[n, 0] = queue.sizes[n]
    if patient:
        for i in range(size):
            levels[-1, i] = queue.found[0, i] * queue.times[i]
            for j in range(size):
                rate[i, j] = queue.onward[i, j] * queue.times[j] / queue.times[i]
        if queue.sizes[-1] > 0:
            assign(levels[-1], queue.sizes[-1] / magnitude(levels[-1:]), levels[-1])
    return levels, rate


@kernel
def _wait_survival(
    delayed: Floats, flows: Floats, history: list, rate: float, time: float
) -> float:
    """The probability of waiting more than `time`; matrix-exponential with no abandonment."""
    if rate:
        return share_at(history, rate * time, np.int64(WAITING))
    survival, late = propagate(flows, np.ones(len(flows)), min(time, 1e200)), 0.0
    for i in range(len(flows)):
        late += delayed[0, i] * survival[i]
    return late if late > 0 else 0.0


@kernel
def _fill_waits(
    means: Means,
    queue: Steady,
    moves: Floats,
    restarts: Floats,
    query: tuple[Floats, Integers, Floats],
) -> None:
    points, kinds, results = query
    delayed, flows, history, rate = queue.found, moves, [(0.0, 0.0)], 0.0
    if means.patience == np.inf:  # Asmussen and Møller (2001)
        delayed = product(queue.found[:1], geometric_sum(queue.onward))
        flows = product(queue.onward, restarts)
        add(flows, 1.0, moves)
    else:
        until = 0.0
        for i in range(len(points)):
            if results[i] == request.PENDING:
                until = max(until, np.inf if kinds[i] == request.WAIT_QUANTILE else points[i])
        rate = jump_rate(moves, 1 / means.patience, len(queue.found))
        history = wait_history(queue.found, moves, restarts, 1 / means.patience, until)
    p_wait, wait = magnitude(delayed), queue.waiting / means.arrival
    request.fill_standard(means, (p_wait, wait / means.patience, wait), points, kinds, results)
    at_once = max(1 - p_wait, 0.0)
    for i in range(len(points)):
        point = points[i]
        if results[i] != request.PENDING:
            continue
        if kinds[i] == request.SERVICE_LEVEL and rate:
            results[i] = min(at_once + share_at(history, rate * point, np.int64(SERVED)), 1.0)
        elif kinds[i] != request.WAIT_QUANTILE:
            results[i] = max(1 - _wait_survival(delayed, flows, history, rate, point), 0.0)
        elif point == 1 or point <= at_once:
            results[i] = np.inf if point == 1 else 0.0
        else:
            search = start_search(point, at_once, wait / p_wait)
            while refine_search(
                search, 1 - _wait_survival(delayed, flows, history, rate, search[GUESS])
            ):
                pass
            results[i] = search[GUESS]


@kernel
def phase_measures(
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
    arriving = phase_counts.phases_of(families[request.GAPS], gaps)
    serving = phase_counts.phases_of(families[request.SERVICE], service)
    if most_servers(float(len(arriving.initial)), float(len(serving.initial)), servers) < servers:
        raise ValueError(
            "These servers and phases are too many to solve exactly. Give GGc the largest number "
            "of servers as a plain number, and pass approximate=True."
        )
    mixes, patient = list_mixes(servers, len(serving.initial)), means.patience == np.inf
    moves, ends = phase_counts.service_rates(serving, mixes, servers)
    restarts = product(ends, phase_counts.service_starts(serving, mixes, servers - 1))
    full = phase_levels.blocks_of(arriving, identity(len(moves)), moves, restarts)
    below = phase_levels.censor_below(arriving, serving, mixes, servers, request.needs_sizes(kinds))
    places = 1.0 if patient else _likely_places(means, arriving, serving)
    while True:
        if places * len(full.up) ** 3 > 5 * _MOST_WORK or places * (moves.size + 9) > _MOST_ENTRIES:
            raise ValueError(
                "With this patience the queue grows too long to solve exactly. Check the "
                "patience's time unit, or pass approximate='always' to simulate the queue."
            )
        queue = _steady(means, arriving, full, below, int(places))
        if patient or not queue.sizes[-1] * places > 1e-10 * queue.waiting:
            break
        places *= 2
    if request.needs_sizes(kinds):
        levels, rate = _levels(queue, patient)
        request.fill_sizes(levels, rate, points, kinds, results)
    for i in range(len(points)):
        if kinds[i] >= request.USUAL:
            results[i] = 0.0
    _fill_waits(means, queue, moves, restarts, (points, kinds, results))
    return results
