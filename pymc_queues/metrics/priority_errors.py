"""Warnings that state the measured error of each approximation of a priority queue."""

from math import comb

import numpy as np

from pymc_queues.arrays import Integers
from pymc_queues.kernels.priority import preemptive

NON_PREEMPTIVE = (
    "Without preemption and with unequal service rates, these waits are approximate. Against "
    "simulation, the median error of a mean wait was 2.2%, and the largest 26%. For few classes "
    'and servers, method="exact" has none.'
)
_BY_END_STATE = (
    "For so many servers and classes, the lower classes' waits are approximate. They were up to "
    '1.5% off with three classes, and 8.2% with six. method="{}" is closer, where it fits.'
)
_LUMPED = (
    "For so many servers and classes, the chain is lumped and the lower classes' waits are "
    'approximate. They were up to 11% off. method="reduction" is closer, where it fits.'
)
_NOT_KNOWN = (
    "The size of this queue is not known yet. With many servers and classes, the lower classes' "
    "waits are approximate, and were up to 11% off. Fixed shapes and servers allow a closer bound."
)


def reduction_warning(classes: int | None, servers: Integers | None, auto: bool) -> str:
    """The warning for the coarsest reduction used; empty for the full one, which is within 1%."""
    if classes is not None and classes < 3:
        return ""
    if classes is None or servers is None:
        return _NOT_KNOWN
    above, text = classes - 1, ""
    for count in np.unique(servers).tolist():
        free, edges = comb(count - 1 + above, above), comb(count - 2 + above, above - 1)
        most = min(preemptive.MOST_PHASES, int(np.sqrt(preemptive.MOST_ENTRIES / (count + 1))))
        quick = preemptive.QUICK_ON_FEW if count <= preemptive.FEW_SERVERS else preemptive.QUICK
        if auto and free + 2 * edges > quick:
            return _LUMPED
        if free + 2 * edges**2 > (min(most, quick) if auto else most):
            text = _BY_END_STATE.format("reduction" if auto else "exact")
    return text
