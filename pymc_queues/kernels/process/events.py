"""A binary heap of events, and first-in, first-out lists of cases or people."""

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel

HEAD, TAIL = range(2)


@kernel(_nrt=False, inline="always")
def push(times: Floats, owners: Integers, size: int, time: float, owner: int) -> int:
    """Add an event to a heap of `size`, and return the new size."""
    place = size
    while place:
        parent = (place - 1) // 2
        if times[parent] <= time:
            break
        times[place], owners[place] = times[parent], owners[parent]
        place = parent
    times[place], owners[place] = time, owner
    return size + 1


@kernel(_nrt=False, inline="always")
def drop_first(times: Floats, owners: Integers, size: int) -> int:
    size, place = size - 1, 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and times[child + 1] < times[child]
        if times[child] >= times[size]:
            break
        times[place], owners[place] = times[child], owners[child]
        place = child
    times[place], owners[place] = times[size], owners[size]
    return size


@kernel(_nrt=False, inline="always")
def join(ends: Integers, behind: Integers, line: int, member: int) -> None:
    """`ends` has each line's HEAD, which is -1 if it is empty, and its TAIL."""
    if ends[line, HEAD] < 0:
        ends[line, HEAD] = member
    else:
        behind[ends[line, TAIL]] = member
    ends[line, TAIL], behind[member] = member, -1


@kernel(_nrt=False, inline="always")
def longest_waiting(ends: Integers, since: Floats, lines: Integers, row: int) -> int:
    """Of the `lines` in that row, which -1 ends: the one whose head came first, or -1."""
    best = -1
    for place in range(lines.shape[1]):
        line = lines[row, place]
        if line < 0:
            break
        head = ends[line, HEAD]
        if head >= 0 and (best < 0 or since[head] < since[ends[best, HEAD]]):
            best = line
    return best


@kernel(_nrt=False, inline="always")
def any_waiting(ends: Integers, weights: Floats, row: int, level: float) -> int:
    """A line that is not empty, drawn by the `weights` in that row; or -1."""
    total, chosen = 0.0, -1
    for line in range(len(ends)):
        total += weights[row, line] * (ends[line, HEAD] >= 0)
    total *= level
    for line in range(len(ends)):
        if weights[row, line] > 0 and ends[line, HEAD] >= 0 and total > 0:
            total, chosen = total - weights[row, line], line
    return chosen


@kernel(_nrt=False, inline="always")
def leave(ends: Integers, behind: Integers, line: int) -> int:
    member = ends[line, HEAD]
    ends[line, HEAD] = behind[member]
    return member
