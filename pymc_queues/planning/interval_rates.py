"""Draws of a day's rates by interval, from logs that are each one draw of that day."""

from collections.abc import Sequence

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.logs.queue_log import QueueLog


def tile_windows(logs: Sequence[QueueLog], interval: float) -> tuple[Floats, Floats]:
    """The starts and ends of intervals that fill the logs' windows. The last in each may be cut."""
    windows = logs[0].windows
    for i, log in enumerate(logs):
        if not np.array_equal(log.windows, windows) or log.origin != logs[0].origin:
            raise ValueError(
                f"Log {i} has other windows than the first. Each log must be a draw of the same "
                "hours, as from `forecast`."
            )
    edges = [
        np.append(opens + interval * np.arange(np.ceil((closes - opens) / interval - 1e-9)), closes)
        for opens, closes in windows
    ]
    return np.concatenate([e[:-1] for e in edges]), np.concatenate([e[1:] for e in edges])


def arrival_rates(logs: Sequence[QueueLog], starts: Floats, ends: Floats) -> Floats:
    """The arrival rates, shaped (log, interval)."""
    times = (log.arrival[log.arrived_in_window] for log in logs)
    intervals = (np.searchsorted(starts, arrival, side="right") - 1 for arrival in times)
    counts = [np.bincount(interval, minlength=len(starts)) for interval in intervals]
    return _without_poisson_noise(np.array(counts), np.tile(ends - starts, (len(logs), 1)))


def service_and_abandon_rates(logs: Sequence[QueueLog]) -> tuple[Floats, Floats]:
    """The rates of service and of abandonment, each shaped (log, 1)."""
    events, exposure = np.zeros((2, len(logs), 2))
    for i, log in enumerate(logs):
        served, left = ~np.isnan(log.start), ~np.isnan(log.end)
        waited_until = np.where(served, log.start, log.present_until)
        events[i] = (served & left).sum(), (~served & left).sum()
        exposure[i] = (log.present_until - waited_until).sum(), (waited_until - log.arrival).sum()
    rates = _without_poisson_noise(events, exposure)
    return rates[:, :1], rates[:, 1:]


def _without_poisson_noise(events: Floats, exposure: Floats) -> Floats:
    """Each log's rates, shrunk towards their mean until their variance is that of the true rates.

    A count varies even at a known rate, and the queue's own model already allows for that.
    """
    total = exposure.sum(axis=0)
    mean = np.divide(events.sum(axis=0), total, out=np.zeros(len(total)), where=total > 0)
    excess = np.divide(events, exposure, out=np.tile(mean, (len(events), 1)), where=exposure > 0)
    excess -= mean
    squares, noise = (exposure * excess**2).sum(axis=0), mean * (len(events) - 1)
    kept = np.divide(squares - noise, squares, out=np.zeros(len(total)), where=squares > noise)
    return mean + np.sqrt(kept) * excess
