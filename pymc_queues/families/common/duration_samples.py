"""The interarrival and service times that a log holds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Floats
from pymc_queues.logs.queue_log import QueueLog


class Sample(NamedTuple):
    """Complete durations, right-censored ones, and the resolution of their clock."""

    ended: Floats
    unfinished: Floats
    resolution: float


def _arrivals(log: QueueLog, step: float) -> tuple[Floats, NDArray[np.intp]]:
    """The arrivals' times, jittered uniformly within ticks of length `step`, and their windows."""
    times = log.arrival[log.arrived_in_window]
    window = np.searchsorted(log.windows[:, 0], times, "right") - 1
    times = times + step * np.random.default_rng(0).uniform(-0.5, 0.5, len(times))
    order = np.lexsort((times, window))
    return times[order], window[order]


def gaps_of(log: QueueLog, resolution: float) -> tuple[Sample, Floats]:
    """The gaps between arrivals in one window, and the time at which each begins."""
    times, window = _arrivals(log, 0.0)
    inside = np.diff(window) == 0
    if inside.any() and resolution > np.diff(times)[inside].mean() / 10:
        # On so coarse a clock, the gap between two rounded times is not a rounded gap.
        (times, window), resolution = _arrivals(log, resolution), 0.0
    last = np.append(~inside, True)[: len(times)]
    closes = log.windows[window[last], 1]
    ended, unfinished = np.diff(times)[inside], closes - times[last]
    # A window that ends with the log's last event censors no gap. A silence longer than any gap
    # means that the queue had closed, and would leave the mean gap unbounded.
    censored = closes != np.nanmax(np.concatenate([log.arrival, log.start, log.end]), initial=0)
    censored &= (unfinished > 0) & (unfinished <= ended.max(initial=0))
    gaps = Sample(ended, unfinished[censored], resolution)
    return gaps, times[:-1][inside]


def services_of(log: QueueLog, resolution: float) -> Sample:
    unfinished = (log.present_until - log.start)[np.isnan(log.end)]
    return Sample(log.service_times, unfinished[unfinished > 0], resolution)
