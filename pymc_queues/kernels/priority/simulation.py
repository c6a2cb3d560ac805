"""Simulation of given customers, served by priority and within a class in order of arrival."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel


@kernel
def serve_by_priority(
    arrival: Floats,
    rank: Integers,
    work: Floats,
    servers: int,
    preemptive: bool,
    until: float,
) -> tuple[Floats, Floats]:
    """When each customer first reaches a server, and leaves; NaN if not by `until`."""
    count, classes = len(arrival), 0
    start, end, left = np.full(count, np.nan), np.full(count, np.nan), np.empty(count)
    for i in range(count):
        left[i], classes = work[i], max(classes, rank[i] + 1)
    # Each class waits in a linked list, which an interrupted customer rejoins at the head.
    head, tail, behind = np.full(classes, -1), np.full(classes, -1), np.full(count, -1)
    serving, finish = np.empty(min(servers, count), np.int64), np.empty(min(servers, count))
    busy = arrived = 0
    while arrived < count or busy:
        server = 0
        for other in range(busy):
            if finish[other] < finish[server]:
                server = other
        if busy and (arrived == count or finish[server] <= arrival[arrived]):
            now, k = finish[server], 0
            if now > until:
                break
            end[serving[server]] = now
            while k < classes and head[k] < 0:
                k += 1
            if k == classes:
                busy -= 1
                serving[server], finish[server] = serving[busy], finish[busy]
                continue
            customer, head[k] = head[k], behind[head[k]]
        else:
            now, customer, server, arrived = arrival[arrived], arrived, busy, arrived + 1
            if busy < servers:
                busy += 1
            else:
                server = _last_in_line(serving, rank)
                if not preemptive or servers == 0 or rank[serving[server]] <= rank[customer]:
                    k = rank[customer]
                    if head[k] < 0:
                        head[k] = customer
                    else:
                        behind[tail[k]] = customer
                    tail[k] = customer
                    continue
                preempted, k = serving[server], rank[serving[server]]
                if head[k] < 0:
                    tail[k] = preempted
                left[preempted] = finish[server] - now
                behind[preempted], head[k] = head[k], preempted
        serving[server], finish[server] = customer, now + left[customer]
        if np.isnan(start[customer]):
            start[customer] = now
    return start, end


@kernel(_nrt=False)
def _last_in_line(serving: Integers, rank: Integers) -> int:
    """The server that holds the latest arrival of the lowest class."""
    last = 0
    for server in range(len(serving)):
        if (rank[serving[server]], serving[server]) > (rank[serving[last]], serving[last]):
            last = server
    return last
