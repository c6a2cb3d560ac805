"""The Markov chain of the customers ahead of a new arrival at a priority queue.

A state counts each higher class: those present under preemption, or else those waiting, followed
by each class's number in service. The moves are an arrival of each higher class, then a departure
of each class.
"""

from functools import lru_cache
from math import comb

import numpy as np

from pymc_queues.arrays import Integers
from pymc_queues.kernels.decisions.tagged_wait import OVERFLOW, Chain


def count_states(classes: int, group: int, servers: int, preemptive: bool, room: int) -> int:
    """The number of states in the chain that `build_chain` would return."""
    assignments = 1 if preemptive else comb(servers + classes - 1, servers)
    return comb(room + group, group) * assignments


@lru_cache(maxsize=16)
def build_chain(
    classes: int, group: int, servers: int, preemptive: bool, room: int
) -> tuple[Chain, Integers]:
    """The chain in which the higher classes number at most `room`, and its sorted states' keys."""
    higher, seats = _with_total_up_to(room, group), 0 if preemptive else servers
    in_service = np.zeros((1, classes), dtype=np.int64)
    if not preemptive:
        in_service = _with_total_up_to(servers, classes - 1)
        in_service = np.column_stack([in_service, servers - in_service.sum(axis=1)])
    states = np.c_[higher.repeat(len(in_service), axis=0), np.tile(in_service, (len(higher), 1))]
    keys = state_keys(states, group, seats, room)
    order = np.argsort(keys)
    states, keys = states[order], keys[order]
    higher, in_service = states[:, :group], states[:, group:]
    unit = np.eye(group + classes, dtype=int)
    total = higher.sum(axis=1)

    shape = (len(states), group + classes)
    targets, multiples = np.zeros(shape, np.int32), np.ones(shape, np.int32)
    decrements = np.zeros(shape, bool)
    if preemptive:
        through = np.column_stack([higher, np.full(len(states), servers)]).cumsum(axis=1)
        multiples[:, group:] = np.diff(np.minimum(through, servers), axis=1, prepend=0)
        decrements[:, -1], floors = True, np.maximum(servers - total, 0)
        departures = [states - unit[j] for j in range(group)] + [states]
    else:
        multiples[:, group:], decrements[:, group:] = in_service, total[:, None] == 0
        floors = np.ones(len(states))
        next_class = np.column_stack([higher > 0, floors]).argmax(axis=1)
        left_queue = unit[next_class] * (next_class < group)[:, None]
        refilled = states + unit[group + next_class] - left_queue
        departures = [refilled - unit[group + j] for j in range(classes)]
    for move, after in enumerate([states + unit[j] for j in range(group)] + departures):
        found = np.searchsorted(keys, state_keys(after, group, seats, room))
        targets[:, move] = np.where(multiples[:, move] > 0, found, 0)
    targets[total == room, :group] = OVERFLOW
    counts = in_service + np.pad(higher, ((0, 0), (0, classes - group)))
    chain = Chain(targets, multiples, decrements, floors.astype(np.int32), counts.astype(np.int32))
    return chain, keys


def state_keys(states: Integers, group: int, seats: int, room: int) -> Integers:
    """A unique integer for each state, which sorts states by the higher classes' total."""
    keys = states[..., :group].sum(axis=-1)
    for column in range(states.shape[-1] - 1):  # the last number in service follows from the rest
        keys = keys * ((room if column < group else seats) + 1) + states[..., column]
    return keys


def _with_total_up_to(total: int, length: int) -> Integers:
    """Every row of `length` counts whose sum is at most `total`."""
    rows = np.zeros((1, 0), dtype=np.int64)
    for _ in range(length):
        choices = total + 1 - rows.sum(axis=1)
        last = np.arange(choices.sum()) - (choices.cumsum() - choices).repeat(choices)
        rows = np.column_stack([rows.repeat(choices, axis=0), last])
    return rows
