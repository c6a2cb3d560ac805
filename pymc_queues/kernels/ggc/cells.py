"""A duration approximated by a histogram, so that a draw from any family costs one look-up.

Each cell has its exact probability and mean. It holds at most 2% of the probability, and is at most
a tenth as wide as its lower edge. The cost of a draw is independent of the shapes and of the number
of components.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc.durations import CONSTANT, tails

_BELOW, _UP_TO, _FIRST, _SLOPE = range(4)
_GUIDES, _MOST_CELLS = 2048, 2000


class Cells(NamedTuple):
    rows: Floats
    guide: Integers  # a guide table: the first cell of each equal slice of probability
    mean: float
    mean_square: float


@kernel
def cells_of(family: int, table: Floats, mean: float) -> Cells:
    rows, count, first_moment, second_moment = np.empty((_MOST_CELLS, 4)), 0, 0.0, 0.0
    if family == CONSTANT or mean == np.inf:
        rows[0, _BELOW], rows[0, _UP_TO], rows[0, _FIRST], rows[0, _SLOPE] = 0.0, 2.0, mean, 0.0
        return Cells(rows, np.zeros(_GUIDES, np.int64), mean, mean * mean)
    left, previous, area_before, right, growth = 0.0, 1.0, 0.0, mean, 0.1
    while tails(family, table, right)[1] > 1e-3 and right > 1e-12 * mean:
        right /= 2
    while previous > 0:
        survival, _, area = tails(family, table, right)
        if left and previous - survival > 0.02 and growth > 1e-6:
            growth /= 2
            right = left * (1 + growth)
            continue
        if survival < 1e-11 or count == _MOST_CELLS - 1:
            survival = 0.0
        if previous > survival:
            share, length = previous - survival, right - left
            centre = left + min(max((area - area_before - length * survival) / share, 0.0), length)
            half_width, row = min(centre - left, right - centre), rows[count]
            row[_BELOW], row[_UP_TO] = 1 - previous, 1 - survival
            row[_FIRST], row[_SLOPE] = centre - half_width, 2 * half_width / share
            first_moment += share * centre
            second_moment += share * (centre**2 + half_width**2 / 3)
            count += 1
        growth = min(growth * (2 if previous - survival < 0.008 else 1), 0.1)
        previous, area_before = min(survival, previous), area
        left, right = right, right * (1 + growth)
    guide, cell = np.empty(_GUIDES, np.int64), 0
    for part in range(_GUIDES):
        while rows[cell, _UP_TO] <= part / _GUIDES:
            cell += 1
        guide[part] = cell
    return Cells(rows, guide, first_moment, second_moment)


@kernel(_nrt=False, forceinline=True)
def quantile(cells: Cells, share: float) -> float:
    """The quantile at `share`, which is at least 0 and below 1."""
    rows, cell = cells.rows, cells.guide[np.uint64(share * _GUIDES)]
    while rows[np.uint64(cell), _UP_TO] <= share:
        cell += 1
    at = np.uint64(cell)
    return rows[at, _FIRST] + (share - rows[at, _BELOW]) * rows[at, _SLOPE]
