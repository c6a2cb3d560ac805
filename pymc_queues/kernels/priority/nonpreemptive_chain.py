"""Non-preemptive priority with unequal service rates, solved exactly.

While all servers are busy, the lowest class's queue is the level of a QBD. Its phase is how many of
each class are in service, and the higher classes' queues, which are truncated where they are
negligible. If the last class that is served at all is unstable, its queue is never empty.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.draws.environment import doubled
from pymc_queues.kernels.linalg import dense
from pymc_queues.kernels.linalg.markov import stationary_vector
from pymc_queues.kernels.priority.composition import Lattice, lattice, lattice_size
from pymc_queues.kernels.priority.jump_survival import fill_waits, jumps_needed
from pymc_queues.kernels.priority.rates import (
    MEANS,
    MOST_JUMPS,
    WAIT_QUANTILE,
    stable_classes,
    unstable_results,
)
from pymc_queues.kernels.qbd.geometric import tail_sums
from pymc_queues.kernels.qbd.rate_matrix import rate_matrix

MOST_PHASES = 1500
_CUT_OFF = 1e-8  # the share of the busy time allowed at a higher class's truncation limit
_LAST_LEVEL = 1e-11
_MOST_CELLS = 20_000_000
TOO_LARGE = (
    f'Without preemption, method="exact" needs a chain of more than {MOST_PHASES:,} phases for '
    'these rates. Use method="auto", which approximates.'
)


class Chain(NamedTuple):
    """The chain's states. A phase is ``queue * len(full) + mix``, indexing `queues` and `full`."""

    rates: Floats
    serving: Lattice
    full: Integers  # the rows of `serving` with every server busy
    place: Integers  # each row of `serving`'s index among the full rows, or among the others
    queues: Lattice


class Solved(NamedTuple):
    """The probabilities on level 0 (`first`) and in `total`. `lowest` is the mean level."""

    first: Floats
    total: Floats
    rate: Floats
    lowest: float


@kernel
def _chain(rates: Floats, servers: int, limits: Integers, most: int) -> tuple[Chain, bool]:
    """The chain, and whether it has at most `most` phases."""
    each = np.full(rates.shape[1], servers)
    mixes, queues = lattice_size(each, 2 * MOST_PHASES), lattice_size(limits, most)
    serving = lattice(each, mixes if mixes <= 2 * MOST_PHASES else 1)
    full, place, count = np.empty(mixes, np.int64), np.empty(mixes, np.int64), 0
    for row in range(len(serving.counts)):
        is_full = serving.more[row, 0] < 0
        full[count], place[row] = row, count if is_full else row - count
        count += is_full
    fits = mixes <= 2 * MOST_PHASES and count * queues <= most
    return Chain(rates, serving, full[:count], place, lattice(limits, queues if fits else 1)), fits


@kernel(_nrt=False)
def _after_service(chain: Chain, queue: int, mix: int, ended: int) -> tuple[int, int]:
    """The phase after a service of the class `ended`, and the class that starts."""
    higher, started = chain.queues.counts.shape[1], 0
    while started < higher and chain.queues.counts[queue, started] == 0:
        started += 1
    queue = chain.queues.fewer[queue, started] if started < higher else queue
    row = chain.serving.more[chain.serving.fewer[chain.full[mix], ended], started]
    return queue * len(chain.full) + chain.place[row], started


@kernel
def _blocks(chain: Chain) -> tuple[Floats, Floats]:
    """The rates within a level and to the level below, without the diagonal."""
    rates, mixes, last = chain.rates, len(chain.full), chain.rates.shape[1] - 1
    size = mixes * len(chain.queues.counts)
    local, down = np.zeros((size, size)), np.zeros((size, size))
    for phase in range(size):
        queue, mix = phase // mixes, phase % mixes
        for k in range(last + 1):
            if k < last and chain.queues.more[queue, k] >= 0:
                local[phase, chain.queues.more[queue, k] * mixes + mix] += rates[0, k]
            busy = chain.serving.counts[chain.full[mix], k]
            if busy > 0:
                after, started = _after_service(chain, queue, mix, k)
                if started == last:
                    down[phase, after] += busy * rates[1, k]
                else:
                    local[phase, after] += busy * rates[1, k]
    return local, down


@kernel
def _idle_excursions(chain: Chain) -> tuple[Floats, Floats]:
    """From each mix with no queue: the rates of excursions with an idle server, and their time."""
    rates, serving, place, mixes = chain.rates, chain.serving, chain.place, len(chain.full)
    idle = len(serving.counts) - mixes
    times = np.zeros((idle, idle))
    leaving, filling = np.zeros((mixes, idle)), np.zeros((idle, mixes))
    for row in range(len(serving.counts)):
        own, is_full = place[row], serving.more[row, 0] < 0
        for k in range(rates.shape[1]):
            busy = serving.counts[row, k]
            if busy > 0:
                if is_full:
                    leaving[own, place[serving.fewer[row, k]]] += busy * rates[1, k]
                else:
                    times[own, place[serving.fewer[row, k]]] -= busy * rates[1, k]
            if is_full:
                continue
            after = serving.more[row, k]
            if serving.more[after, 0] < 0:
                filling[own, place[after]] += rates[0, k]
                times[own, own] += rates[0, k]
            else:
                times[own, place[after]] -= rates[0, k]
    dense.invert_from_row_sums(times)
    spent, returns, total = np.empty((mixes, idle)), np.empty((mixes, mixes)), np.empty(mixes)
    dense.multiply(leaving, times, spent)
    dense.multiply(spent, filling, returns)
    for mix in range(mixes):
        total[mix] = dense.magnitude(spent[mix : mix + 1])
    return returns, total


@kernel
def _solve(chain: Chain, saturated: bool) -> Solved:
    local, down = _blocks(chain)
    size, mixes = len(local), len(chain.full)
    if saturated:
        dense.add(local, 1.0, down)
        total = stationary_vector(local)
        return Solved(total, total, down, np.inf)
    up, returning = np.zeros((size, size)), np.empty((size, size))
    for i in range(size):
        up[i, i] = chain.rates[0, -1]
        local[i, i] = (
            -dense.magnitude(local[i : i + 1]) - dense.magnitude(down[i : i + 1]) - up[i, i]
        )
    rate = rate_matrix(up, local, down)
    dense.multiply(rate, down, returning)
    dense.add(local, 1.0, returning)
    returns, idle = _idle_excursions(chain)
    for i in range(mixes):
        for j in range(mixes):
            local[i, j] += returns[i, j]
    first = stationary_vector(local)
    sums, mass = tail_sums(first.reshape((1, size)), rate), 1.0
    total = sums[0].copy()
    for i in range(size):
        mass += total[i] + (first[i] * idle[i] if i < mixes else 0.0)
        total[i] += first[i]
    for i in range(size):
        first[i], total[i] = first[i] / mass, total[i] / mass
    return Solved(first, total, rate, dense.magnitude(sums[1:]) / mass)


@kernel
def _raise_limits(chain: Chain, total: Floats, limits: Integers) -> bool:
    """Raise each truncation limit that is reached too often, by its tail's decay; True if any."""
    mixes, raised = len(chain.full), False
    ends, busy = np.zeros((len(limits), 3)), 0.0
    for phase in range(len(total)):
        waiting, busy = 0, busy + total[phase]
        for k in range(len(limits)):
            waiting += chain.queues.counts[phase // mixes, k]
            if limits[k] - waiting < 3:
                ends[k, limits[k] - waiting] += total[phase]
    for k in range(len(limits)):
        if ends[k, 0] > _CUT_OFF * busy:
            decay = min(max(ends[k, 1] / max(ends[k, 2], 1e-300), 1e-3), 0.99)
            limits[k] += 2 + int(1.1 * np.log(_CUT_OFF * busy / ends[k, 0]) / np.log(decay))
            raised = True
        limits[k] = max(limits[k], limits[max(k - 1, 0)])
    return raised


@kernel
def solved_chain(rates: Floats, servers: int, most: int) -> tuple[Chain, Solved, bool]:
    """The chain of the classes ever served, its solution, and whether `most` phases fit."""
    stable = stable_classes(rates, servers)
    served = np.empty((2, min(stable + 1, rates.shape[1])))
    limits, load = np.empty(served.shape[1] - 1, np.int64), 0.0
    for k in range(served.shape[1]):  # a class with no arrivals still has a wait
        served[0, k], served[1, k] = max(rates[0, k], 1e-9 * rates[1, k]), rates[1, k]
        if k < len(limits):
            load += served[0, k] / served[1, k] / servers
            limits[k] = 3 + int(min(np.log(_CUT_OFF) / np.log(min(load, 1 - 1e-9)), 1e6))
    while True:
        chain, fits = _chain(served, servers, limits, most)
        if not fits:
            return chain, Solved(np.empty(0), np.empty(0), served, np.nan), False
        solved = _solve(chain, stable < rates.shape[1])
        if not _raise_limits(chain, solved.total, limits):
            return chain, solved, True


@kernel
def _found_ahead(solved: Solved, is_lowest: bool) -> Floats:
    """The distribution (level, phase) at an arrival. Only the lowest class waits for the level."""
    size = len(solved.total)
    levels, count = np.empty(64 * size), 1
    levels[:size] = solved.first if is_lowest else solved.total
    left = solved.total.sum() - levels[:size].sum()
    while left > _LAST_LEVEL and count * size < _MOST_CELLS:
        if count * size == len(levels):
            levels = doubled(levels)
        level = levels[count * size : (count + 1) * size]
        dense.row_times(levels[(count - 1) * size : count * size], solved.rate, level)
        left, count = left - level.sum(), count + 1
    return levels[: count * size].reshape((count, size))


@kernel
def _wait_survival(
    chain: Chain, solved: Solved, own: int, points: Floats, quantiles: bool
) -> tuple[Floats, float]:
    """P(an arrival of the class `own` still waits after each jump), and the rate of the jumps."""
    rates, mixes, last = chain.rates, len(chain.full), chain.rates.shape[1] - 1
    waiting, jump_rate = _found_ahead(solved, own == last), 0.0
    for k in range(own):
        jump_rate += rates[0, k]
    jump_rate += rates[1].max() * chain.serving.counts[chain.full[0]].sum()
    most, floor = jumps_needed(points, jump_rate, quantiles)
    moved, survival, jump = np.empty(waiting.shape), np.empty(64), 0
    while True:
        if jump == len(survival):
            survival = doubled(survival)
        survival[jump] = dense.magnitude(waiting)
        if jump >= min(most, MOST_JUMPS) or not survival[jump] > floor:
            return survival[: jump + 1], jump_rate
        dense.assign(moved, 1.0, waiting)
        for phase in range(waiting.shape[1]):
            queue, mix = phase // mixes, phase % mixes
            for k in range(last + 1):
                if k < own and chain.queues.more[queue, k] >= 0:
                    after = chain.queues.more[queue, k] * mixes + mix
                    _move(waiting, moved, phase, after, 0, rates[0, k] / jump_rate)
                busy = chain.serving.counts[chain.full[mix], k]
                if busy > 0:
                    after, started = _after_service(chain, queue, mix, k)
                    # From level 0, a step down is the start of this customer's own service.
                    falls = started > own or started == last
                    _move(waiting, moved, phase, after, int(falls), busy * rates[1, k] / jump_rate)
        waiting, moved, jump = moved, waiting, jump + 1


@kernel(_nrt=False)
def _move(before: Floats, moved: Floats, phase: int, after: int, down: int, share: float) -> None:
    for level in range(len(before)):
        moved[level, phase] -= share * before[level, phase]
        if level >= down:
            moved[level - down, after] += share * before[level, phase]


@kernel
def chain_measures(
    rates: Floats, servers: int, method: int, measure: int, points: Floats
) -> Floats:
    """The value of `measure` for each class and point."""
    results = unstable_results(rates.shape[1], measure, points)
    stable = stable_classes(rates, servers)
    served = min(stable, rates.shape[1] - 1)
    if stable == 0 or not (rates[0, served] >= 0 and 0 < rates[1, served] < np.inf):
        return results
    chain, solved, fits = solved_chain(rates, servers, MOST_PHASES)
    if not fits:
        raise ValueError(TOO_LARGE)
    for k in range(stable):
        if measure != MEANS:
            survival, jump_rate = _wait_survival(chain, solved, k, points, measure == WAIT_QUANTILE)
            fill_waits(survival, jump_rate, points, measure == WAIT_QUANTILE, results[k])
            continue
        queue = solved.lowest if k == served else 0.0
        for phase in range(len(solved.total) if k < served else 0):
            queue += solved.total[phase] * chain.queues.counts[phase // len(chain.full), k]
        results[k, 0], results[k, 1] = queue / chain.rates[0, k], min(solved.total.sum(), 1.0)
    return results


@kernel
def chain_fits(rates: Floats, servers: int, most: int) -> bool:
    """Whether `most` phases are enough."""
    return stable_classes(rates, servers) == 0 or solved_chain(rates, servers, most)[2]
