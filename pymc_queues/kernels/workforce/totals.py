"""The outcomes of simulated calls, summed by interval of arrival."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.waits import counts_as_in_time, counts_at_all, time_in_queue

_time_in_queue = kernel(time_in_queue, inline="always")
_counts_as_in_time = kernel(counts_as_in_time, inline="always")
_counts_at_all = kernel(counts_at_all, inline="always")

# The first three, and TALK, are also summed by type.
CALLS, COUNTED, IN_TIME, TALK, WAITED, ABANDONED, ANSWERED, WAITED_IF_ANSWERED = range(8)


@kernel
def interval_totals(
    intervals: tuple[Floats, Floats, Integers],
    calls: tuple[Floats, Floats, Floats, Integers],
    definition: tuple[float, int, float],
    type_within: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The totals by interval; the first four by day and type; and the calls by interval and type.

    `intervals` has when each opens, when the centre next closes, and its day. `calls` are the
    sorted arrivals, the starts, the ends and the types. `definition` is the service level's
    threshold, its counting rule and the time of a short abandonment. Each type has a threshold of
    its own. A caller who is never served, and still waits at the close, has waited until then.
    """
    (opens, closes, days), (arrival, start, end, group) = intervals, calls
    (within, rule, short), types, row = definition, len(type_within), 0
    totals = np.zeros((WAITED_IF_ANSWERED + 1, len(opens)))
    by_type, mix = np.zeros((TALK + 1, days[-1] + 1, types)), np.zeros((len(opens), types))
    for call in range(len(arrival)):
        while row + 1 < len(opens) and opens[row + 1] <= arrival[call]:
            row += 1
        kind, day, served = group[call], days[row], not np.isnan(start[call])
        left = end[call] if served else np.fmin(end[call], closes[row])
        wait, abandoned = _time_in_queue(arrival[call], start[call], left), False
        if served:
            totals[ANSWERED, row] += 1
            totals[WAITED_IF_ANSWERED, row] += wait
            totals[TALK, row] += end[call] - start[call]
            by_type[TALK, day, kind] += end[call] - start[call]
        else:
            abandoned = end[call] < closes[row]
        counted = _counts_at_all(wait, served, abandoned, short, rule)
        totals[CALLS, row] += 1
        totals[COUNTED, row] += counted
        totals[IN_TIME, row] += _counts_as_in_time(wait, served, abandoned, within, rule)
        totals[WAITED, row] += wait
        totals[ABANDONED, row] += abandoned
        own = _counts_as_in_time(wait, served, abandoned, type_within[kind], rule)
        by_type[CALLS, day, kind] += 1
        by_type[COUNTED, day, kind] += counted
        by_type[IN_TIME, day, kind] += own
        mix[row, kind] += 1
    return totals, by_type, mix
