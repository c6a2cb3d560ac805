"""An indexed binary min-heap of items keyed by time, in arrays that the caller owns."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel

index = np.uint64  # an unsigned index skips Numba's check for negative indices


@kernel(_nrt=False)
def sift(heap: Integers, place: Integers, due: Floats, size: int, at: int, item: int) -> None:
    """Put `item` at position `at`, and restore the heap order. `place` is each item's position."""
    time = due[index(item)]
    while at > 0:
        above = (at - 1) >> 1
        parent = heap[index(above)]
        if due[index(parent)] <= time:
            break
        heap[index(at)], place[index(parent)], at = parent, at, above
    while 2 * at + 1 < size:
        left, right = 2 * at + 1, min(2 * at + 2, size - 1)
        below = right if due[index(heap[index(right)])] < due[index(heap[index(left)])] else left
        child = heap[index(below)]
        if due[index(child)] >= time:
            break
        heap[index(at)], place[index(child)], at = child, at, below
    heap[index(at)], place[index(item)] = item, at


@kernel(_nrt=False, inline="always")
def push(heap: Integers, place: Integers, due: Floats, size: int, item: int) -> int:
    """Add an item, and return the new size."""
    sift(heap, place, due, size + 1, size, item)
    return size + 1


@kernel(_nrt=False, inline="always")
def remove(heap: Integers, place: Integers, due: Floats, size: int, item: int) -> int:
    """Remove an item, and return the new size."""
    if place[item] < size - 1:
        sift(heap, place, due, size - 1, place[item], heap[size - 1])
    return size - 1
