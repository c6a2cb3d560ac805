"""The states of the customers who go before a new arrival of a priority queue.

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
    """The size of `build_chain`'s chain."""
    seatings = 1 if preemptive else comb(servers + classes - 1, servers)
    return comb(room + group, group) * seatings


@lru_cache(maxsize=16)
def build_chain(
    classes: int, group: int, servers: int, preemptive: bool, room: int
) -> tuple[Chain, Integers]:
    """The chain in which the higher classes number at most `room`, and its sorted states' keys."""
    higher, seats = _with_total_up_to(room, group), 0 if preemptive else servers
    seated = np.zeros((1, classes), dtype=np.int64)
    if not preemptive:
        seated = _with_total_up_to(servers, classes - 1)
        seated = np.column_stack([seated, servers - seated.sum(axis=1)])
    states = np.hstack([higher.repeat(len(seated), axis=0), np.tile(seated, (len(higher), 1))])
    keys = state_keys(states, group, seats, room)
    order = np.argsort(keys)
    states, keys = states[order], keys[order]
    higher, seated, unit = states[:, :group], states[:, group:], np.eye(group + classes, dtype=int)
    total = higher.sum(axis=1)

    shape = (len(states), group + classes)
    targets, multiples = np.zeros(shape, np.int32), np.ones(shape, np.int32)
    falls = np.zeros(shape, bool)
    if preemptive:
        through = np.column_stack([higher, np.full(len(states), servers)]).cumsum(axis=1)
        multiples[:, group:] = np.diff(np.minimum(through, servers), axis=1, prepend=0)
        falls[:, -1], floors = True, np.maximum(servers - total, 0)
        departures = [states - unit[j] for j in range(group)] + [states]
    else:
        multiples[:, group:], falls[:, group:] = seated, total[:, None] == 0
        floors = np.ones(len(states))
        called = np.column_stack([higher > 0, floors]).argmax(axis=1)
        refilled = states + unit[group + called] - unit[called] * (called < group)[:, None]
        departures = [refilled - unit[group + j] for j in range(classes)]
    for move, after in enumerate([states + unit[j] for j in range(group)] + departures):
        found = np.searchsorted(keys, state_keys(after, group, seats, room))
        targets[:, move] = np.where(multiples[:, move] > 0, found, 0)
    targets[total == room, :group] = OVERFLOW
    counts = seated + np.pad(higher, ((0, 0), (0, classes - group)))
    return Chain(targets, multiples, falls, floors.astype(np.int32), counts.astype(np.int32)), keys


def state_keys(states: Integers, group: int, seats: int, room: int) -> Integers:
    """Numbers that order states by the higher classes' total, and tell them apart."""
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
