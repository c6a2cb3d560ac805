"""Sharing servers among separate M/M/c queues."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.erlang.delay import erlang_b, erlang_c, next_erlang_b


@kernel
def waits_by_servers(arrival: Floats, service: Floats, fewest: int, options: int) -> Floats:
    """One queue's mean wait with `fewest`, `fewest` + 1, ... servers (rows) in each draw."""
    waits = np.zeros((options, len(arrival)))
    for draw in range(len(arrival)):
        load = arrival[draw] / service[draw]
        blocked = erlang_b(load, fewest)
        for option in range(options if load > 0 else 0):
            servers = fewest + option
            slack = (servers - load) * service[draw]
            waits[option, draw] = erlang_c(blocked, load, servers) / slack if slack > 0 else np.inf
            blocked = next_erlang_b(blocked, load, servers + 1)
            if blocked < 1e-300:  # the rest are 0, and denormal numbers are slow
                break
    return waits


@kernel
def cheapest_split(costs: Floats) -> Integers:
    """The cheapest split of the spare servers, given `costs` (queue, spare servers it gets)."""
    queues, options = costs.shape
    best, taken = costs[0].copy(), np.zeros((queues, options), dtype=np.int64)
    for queue in range(1, queues):
        for total in range(options - 1, -1, -1):
            least = np.inf
            for own in range(total + 1):
                if best[total - own] + costs[queue, own] < least:
                    least, taken[queue, total] = best[total - own] + costs[queue, own], own
            best[total] = least
    split, left = np.zeros(queues, dtype=np.int64), options - 1
    for queue in range(queues - 1, 0, -1):
        split[queue] = taken[queue, left]
        left -= split[queue]
    split[0] = left
    return split
