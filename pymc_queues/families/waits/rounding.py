"""Spreads a log's rounded times over their ticks, so that they do not bias a fit."""

import numpy as np

from pymc_queues.arrays import Integers
from pymc_queues.families.waits.customers import Customers, paired_ends

_TICKS = (3600, 1800, 900, 600, 300, 60, 30, 15, 10, 5, 1, 0.1)
_INSTANT = 1e-4  # of a tick


def tick_of(customers: Customers) -> float:
    """The coarsest step of which nearly all arrivals and starts are multiples, or else 0."""
    times = np.r_[customers.arrival, customers.start[customers.served]]
    fits = (x for x in _TICKS if np.mean(abs(times / x - np.round(times / x)) < 1e-4) > 0.98)
    return float(next(fits, 0))


def spread(customers: Customers, ring: float, rank: Integers) -> Customers:
    """Each time moves to a random place in its tick, with a fixed seed.

    Arrivals keep their order, and the starts of one tick come by priority and then by arrival. An
    end comes no later than a start of its tick, or the log would seem to have a further server.
    """
    if not (tick := tick_of(customers)):
        return customers
    served, instant = customers.served, _INSTANT * tick
    noise, delayed = (
        np.random.default_rng(0).random((3, len(served))),
        served & (customers.wait > ring),
    )
    arrival = np.sort(customers.arrival + tick * noise[0])
    start, order = arrival + (customers.start - customers.arrival), np.flatnonzero(delayed)
    order = order[np.lexsort((rank[customers.group[order]], customers.start[order]))]
    start[order] = np.sort(customers.start[order] + tick * noise[1, order])
    start[delayed] = np.maximum(start[delayed], arrival[delayed] + ring + instant)

    before = np.fmax(arrival, start)
    earliest = np.maximum(before, customers.until)
    until = earliest + noise[2] * (customers.until + tick - earliest).clip(0)
    ending, starting = paired_ends(
        customers, np.flatnonzero(served)[np.argsort(start[served], kind="stable")]
    )
    freed = np.where(
        delayed[starting], start[starting], np.minimum(until[ending], arrival[starting] - instant)
    )
    until[ending] = np.maximum(freed, before[ending])
    leaves = np.where(served, start, until)
    return customers._replace(arrival=arrival, start=start, leaves=leaves, until=until)
