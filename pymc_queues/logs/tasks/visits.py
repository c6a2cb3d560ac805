"""Tasks' visits to stations, and the service starts and busy servers that they imply."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask


class Visits(NamedTuple):
    """One entry for each visit, sorted by task and then by time. A censored time is inf."""

    run: Integers  # the realization
    task: Integers
    group: Integers
    station: Integers
    arrive: Floats
    start: Floats  # NaN where the log does not say
    end: Floats
    shown: Mask  # whether the log shows when the task joined the station
    row: Integers  # for messages

    def take(self, chosen: Mask | Integers) -> "Visits":
        return Visits._make(column[chosen] for column in self)

    @property
    def first(self) -> Mask:
        return np.diff(self.task, prepend=-1) != 0

    @property
    def last(self) -> Mask:
        return np.diff(self.task, append=-1) != 0


def by_queue(visits: Visits) -> list[Integers]:
    """The indices of the visits to each station in each realization."""
    queue = visits.run * (visits.station.max(initial=0) + 1) + visits.station
    order = np.argsort(queue.astype(np.min_scalar_type(queue.max(initial=0))), kind="stable")
    return np.split(order, np.flatnonzero(np.diff(queue[order])) + 1) if len(order) else []


def earliest_starts(visits: Visits, servers: Floats, order_by: Floats | None = None) -> Floats:
    """When each service starts if no server idles while a task waits, first come, first served.

    The total time in service is right for any order of service. `order_by` sets another order.
    """
    key = visits.arrive if order_by is None else order_by
    queue = visits.run * len(servers) + visits.station
    limited = np.flatnonzero(servers[visits.station] < np.inf)
    key, queue, end = key[limited], queue[limited], visits.end[limited]
    by_end = np.argsort(end, kind="stable")
    order = by_end[np.argsort(key[by_end], kind="stable")]
    order, by_end = (x[np.argsort(queue[x], kind="stable")] for x in (order, by_end))
    ahead = np.arange(len(order)) - servers[visits.station[limited[order]]].astype(np.int64)
    waits = (ahead >= 0) & (queue[order[np.maximum(ahead, 0)]] == queue[order])
    starts, own = visits.arrive.copy(), limited[order[waits]]
    starts[own] = np.maximum(starts[own], end[by_end[ahead[waits]]])
    return starts


def in_service(visits: Visits) -> Integers:
    """How many were in service at each visit's station just after it started; 0 if not known."""
    busy = np.zeros(len(visits.start), np.int64)
    lasting = np.flatnonzero(visits.start < visits.end)
    for own in by_queue(visits.take(lasting)):
        own = lasting[own]
        own = own[np.argsort(visits.start[own], kind="stable")]
        ended = np.searchsorted(np.sort(visits.end[own]), visits.start[own], side="right")
        busy[own] = np.arange(1, len(own) + 1) - ended
    return busy
