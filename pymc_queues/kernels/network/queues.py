"""The tasks at each station in order of arrival, and the effect of adding one more."""

from typing import NamedTuple

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.network.state import NODE_BITS, NODE_MASK, SERVERS, SHARED, STATION


class Queues(NamedTuple):
    entries: Integers  # by station and place: ``task << NODE_BITS | node``
    lengths: Integers


@kernel(_nrt=False)
def copy_queues(queues: Queues, into: Queues) -> None:
    for station in range(len(queues.lengths)):
        into.lengths[station] = queues.lengths[station]
        for place in range(queues.lengths[station]):
            into.entries[station, place] = queues.entries[station, place]


@kernel(_nrt=False, forceinline=True)
def move_task(nodes: Integers, queues: Queues, task: int, source: int, target: int) -> int:
    """Move a task between nodes. Returns its former place in the queue, or -1 if it was outside."""
    (entries, lengths), outside, left = queues, len(nodes) - 1, -1
    if source < outside:
        station, left = nodes[source, STATION], 0
        while entries[station, left] >> NODE_BITS != task:
            left += 1
        lengths[station] -= 1
        for place in range(left, lengths[station]):
            entries[station, place] = entries[station, place + 1]
    if target < outside:
        station = nodes[target, STATION]
        entries[station, lengths[station]] = task << NODE_BITS | target
        lengths[station] += 1
    return left


@kernel(_nrt=False, forceinline=True)
def ahead_on_joining(nodes: Integers, queues: Queues, node: int) -> int:
    """The number of tasks ahead of one that joins `node`; 0 if it is served at once."""
    if node == len(nodes) - 1 or nodes[node, SHARED]:
        return 0
    length = queues.lengths[nodes[node, STATION]]
    return length if length >= nodes[node, SERVERS] else 0


@kernel(_nrt=False, forceinline=True)
def ahead_after_service(nodes: Integers, node: int, ahead: int) -> int:
    return ahead - 1 if ahead > nodes[node, SERVERS] else 0


@kernel(_nrt=False, forceinline=True)
def rate_divisor(nodes: Integers, queues: Queues, node: int) -> int:
    if not nodes[node, SHARED]:
        return 1
    return max(queues.lengths[nodes[node, STATION]] + 1, nodes[node, SERVERS])


@kernel(_nrt=False, forceinline=True)
def added_rate(nodes: Integers, queues: Queues, service: Floats, node: int, ahead: int) -> float:
    """The change in the total service rate from one more task, which may displace another."""
    if ahead:
        return 0.0
    station, servers = nodes[node, STATION], nodes[node, SERVERS]
    length = queues.lengths[station]
    if not nodes[node, SHARED]:
        displaced = queues.entries[station, servers - 1] & NODE_MASK if length >= servers else -1
        return service[node] - (service[displaced] if displaced >= 0 else 0.0)
    others = 0.0
    for place in range(length):
        others += service[queues.entries[station, place] & NODE_MASK]
    return (others + service[node]) / max(length + 1, servers) - others / max(length, servers)
