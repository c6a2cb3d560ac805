"""The steady state of the PH/PH/c queue, with exponential patience or none.

It is a QBD whose level is the number present, and whose phase pairs the arrival phase with the
servers' mix. The levels below `servers` are censored out from the bottom and those above from the
top, which leaves a chain on level `servers` alone.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc.phase_counts import Mixes, Phases, service_rates, service_starts
from pymc_queues.kernels.linalg.dense import add, assign, identity, invert_from_row_sums, multiply
from pymc_queues.kernels.qbd.rate_matrix import passage_matrix, sojourn_matrix


class Blocks(NamedTuple):
    """The rates of a level on which all servers are busy, without abandonment."""

    up: Floats
    local: Floats
    down: Floats


@kernel
def product(a: Floats, b: Floats) -> Floats:
    result = np.empty((len(a), b.shape[1]))
    multiply(a, b, result)
    return result


@kernel
def kronecker(a: Floats, b: Floats) -> Floats:
    rows, columns = b.shape
    result = np.empty((len(a) * rows, a.shape[1] * columns))
    for i in range(len(a)):
        for k in range(rows):
            for j in range(a.shape[1]):
                for m in range(columns):
                    result[i * rows + k, j * columns + m] = a[i, j] * b[k, m]
    return result


@kernel
def blocks_of(gaps: Phases, starts: Floats, moves: Floats, ends: Floats) -> Blocks:
    phases = len(gaps.initial)
    renewal = product(gaps.exits.reshape(phases, 1), gaps.initial.reshape(1, phases))
    local = kronecker(gaps.generator, identity(len(moves)))
    add(local, 1.0, kronecker(identity(phases), moves))
    return Blocks(kronecker(renewal, starts), local, kronecker(identity(phases), ends))


@kernel
def _sojourns(local: Floats, returns: Floats, leaving: Floats) -> Floats:
    """The expected time in each phase of a level, before an exit at the rates `leaving`."""
    block = np.empty(local.shape)
    for i in range(len(block)):
        for j in range(len(block)):
            block[i, j] = -local[i, j] - returns[i, j]
        block[i, i] = 0.0
        for rate in leaving[i]:
            block[i, i] += rate
    invert_from_row_sums(block)
    return block


@kernel
def censor_below(
    gaps: Phases, service: Phases, mixes: Mixes, servers: int, each_level: bool
) -> tuple[Floats, Floats, float]:
    """The rates of excursions below level `servers`, by first and last phase; and their time.

    The time is per unit of time in a phase, with a column for each level if `each_level`, or else
    one for all. It is divided by the exponential of the last result.
    """
    moves, ends = service_rates(service, mixes, np.int64(0))
    level = blocks_of(gaps, service_starts(service, mixes, np.int64(0)), moves, ends)
    returns, log_scale = np.zeros(level.local.shape), 0.0
    times = np.zeros((len(returns), servers if each_level else 1))
    for busy in range(1, servers + 1):
        for i in range(len(times)):
            times[i, busy - 1 if each_level else 0] += math.exp(-log_scale)
        sojourns, up = _sojourns(level.local, returns, level.up), level.up
        moves, ends = service_rates(service, mixes, busy)
        level = blocks_of(gaps, service_starts(service, mixes, min(busy, servers - 1)), moves, ends)
        visits = product(level.down, sojourns)
        returns, times = product(visits, up), product(visits, times)
        largest = math.exp(-log_scale)
        for time in times.flat:
            largest = max(largest, time)
        assign(times, 1 / largest, times)
        log_scale += math.log(largest)
    return returns, times, log_scale


@kernel
def _after_arrival(gaps: Phases, sojourns: Floats, onward: Floats, times: Floats) -> Floats:
    """The expected times by phase, for each mix, from an arrival at a level to the next step down.

    Also fills `onward`, the expected arrivals that find this level in each mix, and `times`, the
    total time on the level.
    """
    size = len(times)
    by_phase = np.zeros((size, len(sojourns)))
    for phase in range(len(gaps.initial)):
        add(by_phase, gaps.initial[phase], sojourns[phase * size : (phase + 1) * size])
    for i in range(size):
        for phase in range(len(gaps.initial)):
            for j in range(size):
                onward[i, j] += by_phase[i, phase * size + j] * gaps.exits[phase]
                times[i] += by_phase[i, phase * size + j]
    return by_phase


@kernel
def censor_above(
    gaps: Phases, full: Blocks, abandon: float, places: int
) -> tuple[Floats, Floats, Floats]:
    """The rates of excursions above level `servers`; and `onward` and `times` by waiting place.

    The last two are defined in `_after_arrival`. With no abandonment all places are alike, so only
    one is computed.
    """
    phases = len(gaps.initial)
    size = len(full.up) // phases
    onward, times = np.zeros((places, size, size)), np.zeros((places, size))
    returns = full.up  # an arrival at the last place is lost
    for place in range(places - 1, -1, -1):
        down = identity(len(full.up))
        assign(down, (place + 1) * abandon, down)
        add(down, 1.0, full.down)
        if abandon:
            sojourns = _sojourns(full.local, returns, down)
        else:
            passage = passage_matrix(full.up, full.local, down)
            sojourns = sojourn_matrix(full.up, full.local, down, passage)
        by_phase = _after_arrival(gaps, sojourns, onward[place], times[place])
        returns = kronecker(gaps.exits.reshape(phases, 1), product(by_phase, down))
    return returns, onward, times
