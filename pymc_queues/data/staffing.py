"""The staffing that a log shows. While somebody waits, every server on duty is busy."""

import numpy as np
from numpy.typing import NDArray

from pymc_queues.data.events import log_events
from pymc_queues.data.queue_log import QueueLog
from pymc_queues.kernels.event_table import BUSY, FIRST_ROW, GAP, INTERVAL, STOP_ROW, WAITING

_ARRIVALS_PER_INTERVAL = 50


def staffing_seen(log: QueueLog, intervals: int | None = None) -> NDArray[np.int64]:
    """The servers on duty in equal parts of each window, of shape (windows, intervals).

    It is the mean number busy while somebody waited. A part in which nobody waited takes the
    level of the parts around it, or its own peak if that is higher.
    """
    if intervals is None:
        intervals = max(1, round(len(log) / len(log.windows) / _ARRIVALS_PER_INTERVAL))
    rows, windows, _ = log_events(log, intervals=intervals)
    lengths = (windows[:, STOP_ROW] - windows[:, FIRST_ROW]).astype(int)
    part = np.repeat(np.arange(len(windows)), lengths) * intervals + rows[:, INTERVAL].astype(int)
    parts = len(windows) * intervals
    peak = np.zeros(parts)
    np.maximum.at(peak, part, rows[:, BUSY] * (rows[:, GAP] > 0))
    queued = rows[:, GAP] * (rows[:, WAITING] > 0)
    time_queued = np.bincount(part, queued, parts)
    known = np.flatnonzero(time_queued)
    if not len(known):
        return np.full((len(windows), intervals), max(1, int(peak.max())))
    seen = np.bincount(part, queued * rows[:, BUSY], parts)[known] / time_queued[known]
    level = np.maximum(np.interp(np.arange(parts), known, seen), peak)
    level[known] = seen
    return np.maximum(1, np.round(level)).astype(np.int64).reshape(len(windows), intervals)


def typical_staffing(log: QueueLog) -> int:
    """One number for the whole log: the staffing that the average arrival met."""
    staffing = staffing_seen(log)
    arrivals = log_events(log, blocks=staffing.shape[1]).tally()[:, 0]
    return round(np.average(staffing.ravel(), weights=arrivals if arrivals.any() else None))
