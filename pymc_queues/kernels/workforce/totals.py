"""The outcomes of simulated calls, summed by interval of arrival."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.waits import answered_in_time, time_in_queue

_time_in_queue = kernel(time_in_queue, inline="always")
_answered_in_time = kernel(answered_in_time, inline="always")


@kernel
def interval_totals(
    opens: Floats, closes: Floats, arrival: Floats, start: Floats, end: Floats, within: float
) -> Floats:
    """For each interval: the calls, those answered in time, total wait, abandonments, total talk.

    `arrival` is sorted. `closes` is when the centre next closes after each interval `opens`. A
    caller who is still waiting then, and is never served, counts as having waited until the close.
    """
    totals, row = np.zeros((5, len(opens))), 0
    for call in range(len(arrival)):
        while row + 1 < len(opens) and opens[row + 1] <= arrival[call]:
            row += 1
        totals[0, row] += 1
        if not np.isnan(start[call]):
            wait = _time_in_queue(arrival[call], start[call], end[call])
            totals[1, row] += _answered_in_time(wait, True, within)
            totals[4, row] += end[call] - start[call]
        else:
            wait = _time_in_queue(arrival[call], np.nan, np.fmin(end[call], closes[row]))
            totals[3, row] += end[call] < closes[row]
        totals[2, row] += wait
    return totals
