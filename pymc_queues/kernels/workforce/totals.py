"""The outcomes of simulated calls, summed by interval of arrival."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.waits import answered_in_time, time_in_queue

_time_in_queue = kernel(time_in_queue, inline="always")
_answered_in_time = kernel(answered_in_time, inline="always")


@kernel
def interval_totals(
    opens: Floats,
    closes: Floats,
    calls: tuple[Floats, Floats, Floats, Integers],
    types: int,
    within: float,
) -> Floats:
    """By interval and type: the calls, those in time, total wait, abandonments, total talk.

    `calls` are the sorted arrivals, the starts, the ends and the types, which are ignored if
    `types` is 1. `closes` is when the centre next closes after each interval `opens`. A caller who
    is still waiting then, and is never served, counts as having waited until the close.
    """
    (arrival, start, end, group), totals, row = calls, np.zeros((5, len(opens), types)), 0
    for call in range(len(arrival)):
        while row + 1 < len(opens) and opens[row + 1] <= arrival[call]:
            row += 1
        kind = group[call] if types > 1 else 0
        totals[0, row, kind] += 1
        if not np.isnan(start[call]):
            wait = _time_in_queue(arrival[call], start[call], end[call])
            totals[1, row, kind] += _answered_in_time(wait, True, within)
            totals[4, row, kind] += end[call] - start[call]
        else:
            wait = _time_in_queue(arrival[call], np.nan, np.fmin(end[call], closes[row]))
            totals[3, row, kind] += end[call] < closes[row]
        totals[2, row, kind] += wait
    return totals
