"""Simulation of a batch of G/G/c customers, by the recursion on the servers' next free times."""

import heapq
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc.cells import Cells, quantile
from pymc_queues.kernels.ggc.durations import GENERATOR, RATES, SHARES

# A batch's row holds sums over its customers. First come control variates, whose expectation is 0.
# Last comes the histogram of the offered waits, whose bins are equal steps in a float's bits.
CONTROLS = 6
DELAYED, LOST, WAITED, FIRST_BIN = range(CONTROLS, CONTROLS + 4)
BINS_IN_OCTAVE, _SHIFT, _LEAST_OCTAVE = 32, 47, -10
BINS = 44 * BINS_IN_OCTAVE


class Stream(NamedTuple):
    gaps: Cells
    service: Cells
    patience: Cells
    stretch: float  # a factor on every interarrival time
    unit: float  # the time between completions when all servers are busy
    environment: Floats  # empty, or a MODULATED table, whose rates use up the exponential `gaps`


# What a run carries from batch to batch: two counts of random numbers, and the hidden state.
FOR_CUSTOMERS, FOR_JUMPS, STATE = range(3)


@kernel(_nrt=False, forceinline=True)
def _uniform(count: np.uint64) -> float:
    """A uniform draw by SplitMix64, since NumPy's generators cannot be seeded in a kernel."""
    bits = count * np.uint64(0x9E3779B97F4A7C15)  # Steele, Lea and Flood's constants
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@kernel(_nrt=False, forceinline=True)
def _replace_first(free: Floats, servers: int, time: float) -> None:
    """Replace the least entry of the heap `free`, which is padded with inf, by `time`."""
    place, child = np.uint64(0), np.uint64(1)
    while child < np.uint64(servers):
        child += np.uint64(free[child + np.uint64(1)] < free[child])
        if time <= free[child]:
            break
        free[place] = free[child]
        place, child = child, np.uint64(2) * child + np.uint64(1)
    free[place] = time


@kernel(_nrt=False, forceinline=True)
def _stay(table: Floats, drawn: NDArray[np.uint64]) -> float:
    """A draw of the time until the hidden state changes."""
    drawn[FOR_JUMPS] += np.uint64(1)
    state = np.int64(drawn[STATE])
    return -math.log1p(-_uniform(drawn[FOR_JUMPS])) / abs(table[GENERATOR + state, state])


@kernel(_nrt=False, forceinline=True)
def _modulated_gap(
    table: Floats, drawn: NDArray[np.uint64], amount: float, stay: float
) -> tuple[float, float]:
    """The time in which the states' rates add up to `amount`, and what is then left of the stay."""
    gap, state = 0.0, np.int64(drawn[STATE])
    while amount >= table[RATES, state] * stay:
        amount, gap = amount - table[RATES, state] * stay, gap + stay
        drawn[FOR_JUMPS] += np.uint64(1)
        moves = table[GENERATOR + state]
        left = -moves[state] * _uniform(drawn[FOR_JUMPS])
        for other in range(len(moves)):
            if moves[other] > 0 and left >= 0:
                left, state = left - moves[other], np.int64(other)
        drawn[STATE] = state
        stay = _stay(table, drawn)
    return gap + amount / table[RATES, state], stay - amount / table[RATES, state]


@kernel(_nrt=False)
def bin_start(unit: float, number: int) -> float:
    octave, step = divmod(number, BINS_IN_OCTAVE)
    return unit * 2.0 ** (octave + _LEAST_OCTAVE) * (1 + step / BINS_IN_OCTAVE) if number else 0.0


@kernel(_nrt=False)
def serve_batch(
    stream: Stream, free: Floats, drawn: NDArray[np.uint64], count: int, row: Floats, stays: Floats
) -> None:
    """Simulate `count` customers, and add their sums to `row`. Time 0 is the previous arrival.

    If `stays` has rows, each gets an arrival and a departure.
    """
    gaps, service, patience = stream.gaps, stream.service, stream.patience
    servers, number, per_unit = len(free) - 1, drawn[FOR_CUSTOMERS], 1 / stream.unit
    now = booked = stay = mean_rate = mean_square_rate = 0.0
    table = stream.environment
    if len(table):
        stay = _stay(table, drawn)
        for i in range(table.shape[1]):
            mean_rate += table[SHARES, i] * table[RATES, i]
            mean_square_rate += table[SHARES, i] * table[RATES, i] ** 2
    for i in range(servers):
        booked += free[i]
    for customer in range(count):
        gap = quantile(gaps, _uniform(number + np.uint64(1)))
        work = quantile(service, _uniform(number + np.uint64(2)))
        max_wait = quantile(patience, _uniform(number + np.uint64(3)))
        number += np.uint64(3)
        # Innovation × backlog is the noise in the squared backlog (Henderson and Glynn, 2002).
        backlog = booked - servers * now
        row[0] += gap - gaps.mean
        row[1] += (gap - gaps.mean) * backlog
        if len(table):
            gap, stay = _modulated_gap(table, drawn, gap, stay)
            row[2] += table[RATES, drawn[STATE]] - mean_square_rate / mean_rate
        else:
            row[2] += gap * gap - gaps.mean_square
        now += gap * stream.stretch
        offered = max(free[0] - now, 0.0)
        if offered * per_unit > 1e-7:  # less is rounding error, where constant times tie
            bits = int(np.float64(offered * per_unit).view(np.int64)) >> _SHIFT
            place = min(max(bits - (1023 + _LEAST_OCTAVE) * BINS_IN_OCTAVE, 0), BINS - 1)
            row[FIRST_BIN + place] += 1
            row[DELAYED] += 1
            row[WAITED] += min(offered, max_wait)
        leaves = now + max_wait
        if offered < max_wait:
            leaves = now + offered + work
            row[3] += work - service.mean
            row[4] += (work - service.mean) * backlog
            row[5] += work * work - service.mean_square
            booked += leaves - free[0]
            _replace_first(free, servers, leaves)
        else:
            row[LOST] += 1
        if len(stays):
            stays[customer, 0], stays[customer, 1] = now, leaves
    for i in range(servers):
        free[i] -= now
    drawn[FOR_CUSTOMERS] = number


@kernel
def add_time_by_size(
    stays: Floats, present: list[float], weight: float, times: list[float]
) -> None:
    """Add `weight` times the time spent at each size. `present` is a heap of departures and inf."""
    now = 0.0
    for customer in range(len(stays)):
        while True:
            until = min(present[0], stays[customer, 0])
            while len(times) < len(present):
                times.append(0.0)
            times[len(present) - 1] += weight * (until - now)
            now = until
            if present[0] > stays[customer, 0]:
                break
            heapq.heappop(present)
        heapq.heappush(present, stays[customer, 1])
    for i in range(len(present)):
        present[i] -= now
