"""Time on duty, in hours from a Monday's midnight.

`runs` is by calendar and quarter hour: for how many of them the calendar stays open within that
week, or minus for how many it stays closed. Week w is the week `weeks[w]` of `runs`. After the last
of `weeks` every calendar is open, so that all work ends.
"""

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Integers
from pymc_queues.kernels.compiler.jit import kernel

type Runs = NDArray[np.int16]

_SLOTS_AN_HOUR, _WEEK_SLOTS = 4, 672


@kernel(_nrt=False, inline="always")
def spell(runs: Runs, weeks: Integers, calendar: int, time: float) -> tuple[bool, float]:
    """Whether the calendar is open, and a later time until which that holds."""
    slot = int(time * _SLOTS_AN_HOUR + 1e-7)
    if slot // _WEEK_SLOTS >= len(weeks):
        return True, np.inf
    run = runs[calendar, weeks[slot // _WEEK_SLOTS] * _WEEK_SLOTS + slot % _WEEK_SLOTS]
    return run > 0, (slot + abs(run)) / _SLOTS_AN_HOUR


@kernel(_nrt=False, inline="always")
def next_open(runs: Runs, weeks: Integers, calendar: int, time: float) -> float:
    while True:
        is_open, until = spell(runs, weeks, calendar, time)
        if is_open:
            return time
        time = until


@kernel(_nrt=False, inline="always")
def open_between(runs: Runs, weeks: Integers, calendar: int, since: float, end: float) -> float:
    total = 0.0
    while since < end:
        is_open, until = spell(runs, weeks, calendar, since)
        total += is_open * (min(until, end) - since)
        since = until
    return total


@kernel(_nrt=False, inline="always")
def finish(
    runs: Runs, weeks: Integers, calendar: int, time: float, work: float, overtime: float
) -> float:
    """When `work` ends. It pauses at a close, unless at most `overtime` of it remains."""
    while work > 0:
        is_open, until = spell(runs, weeks, calendar, time)
        if is_open:
            if time + work <= until + overtime:
                return time + work
            work -= until - time
        time = until
    return time
