"""An indexed binary min-heap of items keyed by time, in arrays that the caller owns."""

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel


@kernel(_nrt=False)
def sift(heap: Integers, place: Integers, due: Floats, size: int, at: int) -> None:
    """Restore the heap order for the item at position `at`. `place` is each item's position."""
    item = heap[at]
    while at > 0 and due[heap[(at - 1) // 2]] > due[item]:
        heap[at] = heap[(at - 1) // 2]
        place[heap[at]], at = at, (at - 1) // 2
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and due[heap[child + 1]] < due[heap[child]]:
            child += 1
        if due[heap[child]] >= due[item]:
            break
        heap[at] = heap[child]
        place[heap[at]], at = at, child
    heap[at], place[item] = item, at


@kernel(_nrt=False)
def push(heap: Integers, place: Integers, due: Floats, size: int, item: int) -> int:
    """Add an item, and return the new size."""
    heap[size] = item
    sift(heap, place, due, size + 1, size)
    return size + 1


@kernel(_nrt=False)
def remove(heap: Integers, place: Integers, due: Floats, size: int, item: int) -> int:
    """Remove an item, and return the new size."""
    size -= 1
    if place[item] < size:
        heap[place[item]] = heap[size]
        sift(heap, place, due, size, place[item])
    return size
