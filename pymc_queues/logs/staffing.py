"""Staffing estimated from a log: when a waiting customer is taken, every server is busy."""

import numpy as np

from pymc_queues.arrays import Integers
from pymc_queues.kernels.modulated.likelihood import events as table
from pymc_queues.logs.events import equal_parts, log_events
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.spells import count_at

_ARRIVALS_PER_INTERVAL = 50


def observed_staffing(log: QueueLog, intervals: int | None = None) -> Integers:
    """The agents serving in equal parts of each window, of shape (windows, intervals).

    It is the mean number busy just after a customer who had waited was taken. A part with no
    such customer takes the level of the parts around it, or its own peak if that is higher.
    """
    if intervals is None:
        intervals = max(1, round(len(log) / len(log.windows) / _ARRIVALS_PER_INTERVAL))
    rows, windows, _ = log_events(log, intervals=intervals)
    lengths = (windows[:, table.STOP_ROW] - windows[:, table.FIRST_ROW]).astype(int)
    window = np.repeat(np.arange(len(windows)), lengths)
    part = window * intervals + rows[:, table.INTERVAL].astype(int)
    parts = len(windows) * intervals
    peak = np.zeros(parts)
    np.maximum.at(peak, part, rows[:, table.BUSY] * (rows[:, table.GAP] > 0))
    # A mean over the time in which people wait would miss every agent who is between two calls.
    taken = log.start[log.start > log.arrival]
    edges = equal_parts(log.windows, intervals)
    taken_part = np.searchsorted(edges[:, :-1].ravel(), taken, side="right") - 1
    inside = (taken_part >= 0) & (taken < edges[:, 1:].ravel()[taken_part])
    answered = np.bincount(taken_part[inside], minlength=parts)
    known = np.flatnonzero(answered)
    if not len(known):
        return np.full((len(windows), intervals), max(1, int(peak.max())))
    served = ~np.isnan(log.start)
    busy = count_at(log.start[served], log.present_until[served], taken[inside])
    mean_busy = np.bincount(taken_part[inside], busy, parts)[known] / answered[known]
    level = np.maximum(np.interp(np.arange(parts), known, mean_busy), peak)
    level[known] = mean_busy
    return np.maximum(1, np.round(level)).astype(np.int64).reshape(len(windows), intervals)


def typical_staffing(log: QueueLog) -> int:
    """The mean number of agents over the whole log, weighted by arrivals."""
    staffing = observed_staffing(log)
    arrivals = log_events(log, blocks=staffing.shape[1]).tally()[:, table.ARRIVAL]
    return round(np.average(staffing.ravel(), weights=arrivals if arrivals.any() else None))
