"""The wait of each customer of a log, from what had happened by their arrival."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from pymc_queues.arguments.cores import usable_cores
from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.waits.customers import Customers, customers_of
from pymc_queues.families.waits.fitted import FittedQueue
from pymc_queues.families.waits.history import hours_of
from pymc_queues.kernels.unseen import replay
from pymc_queues.kernels.unseen.state import Hours, State
from pymc_queues.kernels.unseen.tagged import tagged_waits
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import DataWarning, warn

COLUMNS, LEVELS = ["p_abandon", "low", "median", "high"], np.array([0.05, 0.5, 0.95])
# A log's waits are differences of floats, which must not fall outside a band that ends on one.
_WIDENING = 1 + 1e-6 * np.array([-1, 0, 1])
PATHS, POSTERIOR_DRAWS, _CHUNK = 200, 100, 250


def outlook(
    fitted: FittedQueue,
    states: list[State],
    hours: Hours,
    group: int,
    paths: int,
    rng: np.random.Generator,
) -> Floats:
    """COLUMNS for one who arrives now in any of the `states`, in the fitted log's unit."""
    model, queue = (fitted.setting, hours, fitted.parameters), fitted.data.queue
    found = [tagged_waits(rng, state, model, group, paths // len(states)) for state in states]
    at_once = sum(x[0] for x in found)
    waits, chances = (np.concatenate([x[column] for x in found]) for column in (1, 2))
    order, rings = np.argsort(waits), len(queue.rings)
    served, chances = at_once + chances.sum(), chances[order]
    shares = np.concatenate(
        [at_once / (rings - 1) * np.arange(rings), at_once + chances.cumsum() - chances / 2]
    )
    points = np.interp(served * LEVELS, shares, np.concatenate([queue.rings, waits[order]]))
    return np.array([max(1 - served / len(states), 0), *(points * _WIDENING / queue.scale)])


def checked_log(fitted: FittedQueue, log: QueueLog) -> QueueLog:
    """It must be like the fitted one."""
    data = fitted.data
    if not isinstance(log, QueueLog):
        raise TypeError(f"The log is a {type(log).__name__}, but must be a QueueLog: use read_log.")
    log._require_services("A forecast of waits")
    for what, ours, theirs in (
        ("a time unit", data.log.time_unit, log.time_unit),
        ("dates", data.log.origin, log.origin),
    ):
        if (ours is None) != (theirs is None):
            raise ValueError(
                f"Only one of this log and the fitted one has {what}. Read both alike."
            )
    if (
        data.queue.agents
        and (log.server is None or pd.isna(log.server).all())
        and np.isfinite(log.start).any()
    ):
        raise ValueError(
            "The fitted log names its agents, and this one does not. Read it with their column, "
            "or fit a log without it."
        )
    return log


def later_customers(fitted: FittedQueue, log: QueueLog) -> Customers:
    """A new class counts as the largest known one."""
    data = fitted.data
    customers = customers_of(checked_log(fitted, log), data.queue.classes)
    if (new := customers.group < 0).any():
        largest = np.bincount(data.customers.group).argmax()
        labels = [None] if log.group is None else pd.unique(log.group[new])
        warn(
            f"{new.sum():,} customers have a class that the fit has not seen "
            f"({printable(', '.join(map(str, labels)), 200)}), and are treated as of class "
            f"{printable(data.queue.classes[largest])}. Fit a log that has them.",
            DataWarning,
        )
        customers.group[new] = largest
    return customers


def customers_waits(
    fitted: FittedQueue, log: QueueLog, rows: Integers, paths: int, seed: int
) -> Floats:
    """COLUMNS for these `rows` of the log, in its unit.

    A customer's random numbers depend on their own arrival alone, so no later one changes them.
    """
    customers, queue = later_customers(fitted, log), fitted.data.queue
    events = queue.events(log, customers)
    hours = hours_of(log.origin, log.time_unit is not None, customers.until.max())
    arrivals = np.flatnonzero(events.kind == replay.ARRIVES)[rows]
    moments = np.round(customers.arrival * 1000).astype(np.int64).view(np.uint64).tolist()

    def follow(part: tuple[State, Integers]) -> list[Floats]:
        (state, indices), found = part, []
        for since, index in zip([indices[0], *indices], indices, strict=False):
            replay.replay(state, events, fitted.setting, hours, (since, index))
            who = events.who[index]
            rng = np.random.default_rng([seed, moments[who], events.group[who]])
            found.append(outlook(fitted, [state], hours, events.group[who], paths, rng))
        return found

    state, parts, since = queue.empty_state(events), [], 0
    for indices in np.split(arrivals, range(_CHUNK, len(arrivals), _CHUNK)):
        replay.replay(state, events, fitted.setting, hours, (since, since := indices[0]))
        parts.append((State._make(x.copy() for x in state), indices))
    threads = ThreadPoolExecutor(usable_cores())
    try:
        table = np.concatenate(list(threads.map(follow, parts)))
    finally:
        threads.shutdown(cancel_futures=True)
    table[:, 1:] *= queue.scale / (1.0 if log.time_unit is None else SECONDS[log.time_unit])
    return table
