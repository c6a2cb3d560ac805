"""The state of the busy servers under phase-type service: how many are in each phase.

A mix is the vector of counts in all phases but the last, which holds the remaining busy servers.
Mixes are numbered in order of their sums, so those for fewer busy servers are a prefix of the list.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc import durations
from pymc_queues.kernels.ggc.durations import total_weight


class Phases(NamedTuple):
    initial: Floats
    generator: Floats
    exits: Floats


class Mixes(NamedTuple):
    counts: Integers  # (mix, phase)
    plus: Integers  # the mix with one more server in that phase
    minus: Integers


@kernel
def phases_of(family: int, table: Floats) -> Phases:
    """The phase-type form of a PHASE_TYPE, an EXPONENTIAL, or GAMMAS with integer shapes."""
    m = table.shape[1]
    if family == durations.GAMMAS:
        m = 0
        for i in range(table.shape[1]):
            m += round(table[2, i]) if table[0, i] != 0 else 0
    initial, generator, exits = np.zeros(m), np.zeros((m, m)), np.zeros(m)
    first, total = 0, total_weight(table)
    for i in range(table.shape[1]):
        if family == durations.GAMMAS and table[0, i] != 0:
            shape = round(table[2, i])
            initial[first] = table[0, i] / total
            for j in range(first, first + shape):
                generator[j, j] = -shape / table[1, i]
                if j > first:
                    generator[j - 1, j] = shape / table[1, i]
            first += shape
        elif family == durations.EXPONENTIAL:
            initial[0], generator[0, 0] = 1.0, -table[0, 0]
        elif family == durations.PHASE_TYPE:
            initial[i] = table[0, i] / total
            for j in range(m):
                generator[i, j] = table[i + 1, j]
    for i in range(m):
        for j in range(m):
            exits[i] -= generator[i, j]
    return Phases(initial, generator, exits)


@kernel(_nrt=False)
def count_mixes(busy: int, phases: int) -> int:
    """The number of ways to distribute `busy` servers over `phases`."""
    ways = 1
    for i in range(1, min(busy, phases - 1) + 1):
        ways = ways * (busy + phases - i) // i
    return ways


@kernel
def list_mixes(servers: int, phases: int) -> Mixes:
    size, last = count_mixes(servers, phases), phases - 1
    counts = np.zeros((size, phases), np.int64)
    plus, minus = np.zeros((size, phases), np.int64), np.zeros((size, phases), np.int64)
    for mix in range(size):
        plus[mix, last] = minus[mix, last] = mix
        for phase in range(last if mix < count_mixes(servers - 1, phases) else 0):
            other = later = 0  # a mix's index is the number of mixes before it
            for j in range(last - 1, -1, -1):
                later += counts[mix, j] + (j == phase)
                other += count_mixes(later - 1, phases - j) if later else 0
            plus[mix, phase], minus[other, phase] = other, mix
            for j in range(last):
                counts[other, j] = counts[mix, j] + (j == phase)
    return Mixes(counts, plus, minus)


@kernel
def service_rates(service: Phases, mixes: Mixes, busy: int) -> tuple[Floats, Floats]:
    """The transition rates among the mixes of `busy` servers, and to the mixes of one fewer."""
    phases = len(service.initial)
    size = count_mixes(busy, phases)
    moves = np.zeros((size, size))
    ends = np.zeros((size, count_mixes(busy - 1, phases)))
    for mix in range(size):
        others = busy
        for phase in range(phases):
            count = mixes.counts[mix, phase] if phase < phases - 1 else others
            others -= count
            if count:
                rest = mixes.minus[mix, phase]
                ends[mix, rest] += count * service.exits[phase]
                for onward in range(phases):
                    moves[mix, mixes.plus[rest, onward]] += count * service.generator[phase, onward]
    return moves, ends


@kernel
def service_starts(service: Phases, mixes: Mixes, busy: int) -> Floats:
    """The transition probabilities between mixes when a service starts with `busy` servers busy."""
    phases = len(service.initial)
    starts = np.zeros((count_mixes(busy, phases), count_mixes(busy + 1, phases)))
    for mix in range(len(starts)):
        for phase in range(phases):
            starts[mix, mixes.plus[mix, phase]] += service.initial[phase]
    return starts
