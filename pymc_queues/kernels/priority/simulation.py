"""Serve given customers by priority, and within a class in order of arrival."""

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
        seat = 0
        for other in range(busy):
            if finish[other] < finish[seat]:
                seat = other
        if busy and (arrived == count or finish[seat] <= arrival[arrived]):
            now, k = finish[seat], 0
            if now > until:
                break
            end[serving[seat]] = now
            while k < classes and head[k] < 0:
                k += 1
            if k == classes:
                busy -= 1
                serving[seat], finish[seat] = serving[busy], finish[busy]
                continue
            customer, head[k] = head[k], behind[head[k]]
        else:
            now, customer, seat, arrived = arrival[arrived], arrived, busy, arrived + 1
            if busy < servers:
                busy += 1
            else:
                seat = _last_in_line(serving, rank)
                if not preemptive or servers == 0 or rank[serving[seat]] <= rank[customer]:
                    k = rank[customer]
                    if head[k] < 0:
                        head[k] = customer
                    else:
                        behind[tail[k]] = customer
                    tail[k] = customer
                    continue
                ousted, k = serving[seat], rank[serving[seat]]
                if head[k] < 0:
                    tail[k] = ousted
                left[ousted], behind[ousted], head[k] = finish[seat] - now, head[k], ousted
        serving[seat], finish[seat] = customer, now + left[customer]
        if np.isnan(start[customer]):
            start[customer] = now
    return start, end


@kernel(_nrt=False)
def _last_in_line(serving: Integers, rank: Integers) -> int:
    """The seat of the latest arrival of the lowest class."""
    last = 0
    for seat in range(len(serving)):
        if (rank[serving[seat]], serving[seat]) > (rank[serving[last]], serving[last]):
            last = seat
    return last
