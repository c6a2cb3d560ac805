"""Empirical waits, arrival counts and rates of a log."""

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.waits import answered_in_time, time_in_queue
from pymc_queues.logs.events import equal_parts, log_events
from pymc_queues.logs.queue_log import QueueLog


def finished_waits(log: QueueLog) -> tuple[Floats, Mask]:
    """The uncensored waits of the arrivals in a window, and whether each ended in service."""
    waits = time_in_queue(log.arrival, log.start, log.end)
    uncensored = log.arrived_in_window & ~np.isnan(waits)
    return waits[uncensored], ~np.isnan(log.start[uncensored])


def arrivals_by_interval(log: QueueLog, parts: int) -> Integers:
    """The arrivals in equal parts of each window, of shape (windows, parts)."""
    edges = equal_parts(log.windows, parts)
    # However the unit rounds it, an arrival on an edge belongs to the part that begins there.
    starts = (edges[:, :-1] - 1e-9 * np.diff(edges)).ravel()
    part = np.searchsorted(starts, log.arrival[log.arrived_in_window], side="right") - 1
    return np.bincount(part, minlength=len(starts)).reshape(-1, parts)


def observed_measures(log: QueueLog, within: float | None = None) -> dict[str, float]:
    """The overall rates and the usual measures; NaN where the log has no data for one."""
    arrivals, services, abandonments, busy, waiting = log_events(log).tally().sum(axis=0)
    exposure = np.diff(log.windows).sum()
    waits, served = finished_waits(log)
    ratios = {
        "arrival": (arrivals, exposure),
        "service": (services, busy),
        "abandon": (abandonments, waiting),
        "mean_in_system": (busy + waiting, exposure),
        "mean_in_queue": (waiting, exposure),
        "mean_wait": (waits.sum(), len(waits)),
        "p_wait": (np.sum(waits > 0), len(waits)),
        "p_abandon": (np.sum(~served), len(waits)),
    }
    if within is not None:
        ratios["service_level"] = (answered_in_time(waits, served, within).sum(), len(waits))
    return {name: float(a / b) if b else np.nan for name, (a, b) in ratios.items()}
