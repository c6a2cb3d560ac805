"""The lattices of counts by class that index the phases of a non-preemptive priority queue."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Integers
from pymc_queues.kernels.compiler.jit import kernel


class Lattice(NamedTuple):
    """Vectors of counts, and the row of each with one `more` or one `fewer` in an entry, or -1."""

    counts: Integers
    more: Integers
    fewer: Integers


@kernel(_nrt=False)
def _advance(counts: Integers, limits: Integers) -> bool:
    """Step to the next vector whose cumulative sums are within `limits`, which never decrease."""
    for place in range(len(counts)):
        counts[place] += 1
        total, fits = 0, True
        for k in range(len(counts)):
            total += counts[k]
            fits &= total <= limits[k]
        if fits:
            return True
        counts[place] = 0
    return False


@kernel
def lattice_size(limits: Integers, most: int) -> int:
    """The number of vectors within `limits`. Counting stops just past `most`."""
    counts, size = np.zeros(len(limits), np.int64), 1
    while size <= most and _advance(counts, limits):
        size += 1
    return size


@kernel(_nrt=False)
def _row_of(rows: Integers, wanted: Integers) -> int:
    """The row equal to `wanted`, or -1, by bisection: rows are in colexicographic order."""
    low, high = 0, len(rows)
    while low < high:
        middle, order = (low + high) // 2, 0
        for place in range(len(wanted)):
            if rows[middle, place] != wanted[place]:
                order = rows[middle, place] - wanted[place]
        if order == 0:
            return middle
        low, high = (middle + 1, high) if order < 0 else (low, middle)
    return -1


@kernel
def lattice(limits: Integers, size: int) -> Lattice:
    """The lattice of the first `size` vectors within `limits`. Its first row is all zeros."""
    places = len(limits)
    rows, counts = np.empty((size, places), np.int64), np.zeros(places, np.int64)
    for row in range(size):
        for place in range(places):
            rows[row, place] = counts[place]
        _advance(counts, limits)
    more, fewer = np.full((size, places), -1), np.full((size, places), -1)
    for row in range(size):
        for place in range(places):
            counts[place] = rows[row, place]
        for place in range(places):
            counts[place] += 1
            more[row, place] = _row_of(rows, counts)
            counts[place] -= 1
            if more[row, place] >= 0:
                fewer[more[row, place], place] = row
    return Lattice(rows, more, fewer)
