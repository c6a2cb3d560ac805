"""The action of the exponential of a layer's generator on the filter, and its adjoint.

Adding the largest total rate to the generator's diagonal leaves a series with no subtraction. It
is summed until every state has converged, however small: a later record may need just that one.
"""

from typing import Any

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.network.graph import BUSY, FROM, HIDDEN, MOVE, RECORDED, SHARERS, SIZE, TO

TOLERANCE = 1e-11
PIECE = 100.0  # jumps expected in one series, so that its sum stays far from overflow
TERMS = 320  # enough for a piece, in addition to the moves needed to reach every state
# Rows of the work array.
FILTER, DIAGONAL, LINK_RATE, ADJOINT, SPARE, _CARRIED, BY_STATE, BY_LINK = range(8)
# Most layers have few states, so a call would cost more than the arithmetic.
INLINED: dict[str, Any] = {"_nrt": False, "fastmath": {"contract"}, "forceinline": True}


@kernel(**INLINED)
def prepare_layer(layer: Integers, links: Integers, rates: Floats, work: Floats) -> float:
    """Fill in the layer's shifted generator, and return the shift."""
    diagonal, shift = work[DIAGONAL], 0.0
    for i in range(layer[SIZE]):
        diagonal[i] = 0.0
    for link in range(layer[BUSY], layer[RECORDED]):
        diagonal[links[link, FROM]] += rates[links[link, MOVE]] / links[link, SHARERS]
    for i in range(layer[SIZE]):
        shift = max(shift, diagonal[i])
    for i in range(layer[SIZE]):
        diagonal[i] = shift - diagonal[i]
    for link in range(layer[HIDDEN], layer[BUSY]):
        work[LINK_RATE, link - layer[HIDDEN]] = rates[links[link, MOVE]] / links[link, SHARERS]
    return shift


@kernel(**INLINED)
def sum_series(hidden: Integers, size: int, time: float, terms: Floats, work: Floats) -> int:
    """Sum into the filter the series whose first term is in `terms`. Returns the term count."""
    total, diagonal, link_rate = work[FILTER], work[DIAGONAL], work[LINK_RATE]
    for i in range(size):
        total[i] = terms[i]
    old, new, order = np.uint64(0), np.uint64(size), 1
    while True:
        step = time / order
        for i in range(np.uint64(size)):
            terms[new + i] = terms[old + i] * diagonal[i]
        for link in range(len(hidden)):
            source, target = np.uint64(hidden[link, FROM]), np.uint64(hidden[link, TO])
            terms[new + target] += terms[old + source] * link_rate[link]
        unconverged = False
        for i in range(np.uint64(size)):
            term = terms[new + i] * step
            terms[new + i] = term
            total[i] += term
            unconverged |= term > TOLERANCE * total[i]
        order += 1
        if not unconverged or order == TERMS + size:
            return order
        old, new = new, new + np.uint64(size)


@kernel(**INLINED)
def pull_series_back(
    hidden: Integers, size: int, time: float, terms: Floats, length: int, work: Floats
) -> None:
    """The adjoint of `sum_series`. Adds to the derivatives by state and by link."""
    adjoint, carried, scaled = work[ADJOINT], work[_CARRIED], work[SPARE]
    diagonal, link_rate = work[DIAGONAL], work[LINK_RATE]
    by_state, by_link = work[BY_STATE], work[BY_LINK]
    for i in range(size):
        carried[i] = adjoint[i]
    for order in range(length - 1, 0, -1):
        step, old = time / order, np.uint64((order - 1) * size)
        for i in range(np.uint64(size)):
            scaled[i] = carried[i] * step
            by_state[i] += terms[old + i] * scaled[i]
            carried[i] = adjoint[i] + diagonal[i] * scaled[i]
        for link in range(len(hidden)):
            source, target = np.uint64(hidden[link, FROM]), np.uint64(hidden[link, TO])
            by_link[link] += terms[old + source] * scaled[target]
            carried[source] += link_rate[link] * scaled[target]
    for i in range(size):
        adjoint[i] = carried[i]
