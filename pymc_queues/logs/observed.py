"""What a log itself shows, with no model."""

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.logs.events import equal_parts, log_events
from pymc_queues.logs.queue_log import QueueLog


def finished_waits(log: QueueLog) -> tuple[Floats, Mask]:
    """The waits that began and ended in sight, and whether each ended in service."""
    served = ~np.isnan(log.start)
    waits = np.where(served, log.start, log.end) - log.arrival
    seen = log.arrived_in_window & ~np.isnan(waits)
    return waits[seen], served[seen]


def arrivals_by_interval(log: QueueLog, parts: int) -> Integers:
    """The arrivals in equal parts of each window, of shape (windows, parts)."""
    edges = equal_parts(log.windows, parts)
    # However the unit rounds it, an arrival on an edge belongs to the part that begins there.
    starts = (edges[:, :-1] - 1e-9 * np.diff(edges)).ravel()
    part = np.searchsorted(starts, log.arrival[log.arrived_in_window], side="right") - 1
    return np.bincount(part, minlength=len(starts)).reshape(-1, parts)


def observed_measures(log: QueueLog, within: float | None = None) -> dict[str, float]:
    """The overall rates and the usual measures; NaN where the log has nothing to go on."""
    arrivals, services, abandonments, busy, waiting = log_events(log).tally().sum(axis=0)
    watched = np.diff(log.windows).sum()
    waits, served = finished_waits(log)
    ratios = {
        "arrival": (arrivals, watched),
        "service": (services, busy),
        "abandon": (abandonments, waiting),
        "mean_in_system": (busy + waiting, watched),
        "mean_in_queue": (waiting, watched),
        "mean_wait": (waits.sum(), len(waits)),
        "p_wait": (np.sum(waits > 0), len(waits)),
        "p_abandon": (np.sum(~served), len(waits)),
    }
    if within is not None:
        # A wait of exactly `within` must count, however the change of unit rounded it.
        ratios["service_level"] = (np.sum(served & (waits <= within * (1 + 1e-6))), len(waits))
    return {name: float(a / b) if b else np.nan for name, (a, b) in ratios.items()}
