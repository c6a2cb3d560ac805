"""The sufficient statistics for each class's rates in a grouped log: events and exposure."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats, Integers
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.tasks.rows import sorted_labels
from pymc_queues.messages import Argument, Message

_BLOCKS, _MIN_PER_BLOCK = 200, 5


class ClassCounts(NamedTuple):
    """Event counts and exposure, each of shape (time blocks, arrival or completion, classes)."""

    events: Integers
    exposure: Floats


def rank_customers(log: QueueLog, order: Sequence[Label] | None) -> tuple[list[Any], Integers]:
    """The classes' labels from the highest priority down, and each customer's index in them."""
    if log.group is None:
        raise ValueError(
            "The log has no groups. Give it a group column, or use log.with_groups(labels)."
        )
    if missing := int(pd.isna(log.group).sum()):
        raise ValueError(
            f"{missing} of the log's customers have no group. Label them with log.with_groups, "
            "or leave them out with log.select(group=[...])."
        )
    present = sorted_labels(pd.unique(log.group).tolist())
    labels = present if order is None else list(order)
    if len(set(labels)) != len(labels) or not set(present) <= set(labels):
        raise ValueError(
            f"order is {labels}, but must name each of the log's groups once: {present}. "
            "To leave a group out, use log.select(group=[...])."
        )
    return labels, pd.Index(labels, dtype=object).get_indexer(log.group)


def started_counts(log: QueueLog, rank: Integers, classes: int) -> tuple[Floats, Integers]:
    """The change times, and after each the number in each class who have started but not left."""
    started = ~np.isnan(log.start)
    edges = np.r_[log.start[started], log.present_until[started]]
    times, place = np.unique(edges, return_inverse=True)
    changes = np.zeros((len(times), classes), dtype=np.int64)
    np.add.at(changes, (place, np.tile(rank[started], 2)), np.repeat([1, -1], started.sum()))
    return times, changes.cumsum(axis=0)


def servers_shown(
    log: QueueLog, rank: Integers, classes: int, preemptive: bool
) -> tuple[int, bool]:
    """The peak number of busy servers, and whether a wait at that peak shows there are no more.

    Under preemption, only those of a starting customer's class and above are surely in service.
    """
    times, counts = started_counts(log, rank, classes)
    started = ~np.isnan(log.start)
    through = rank[started] if preemptive else -1
    working = counts.cumsum(axis=1)[np.searchsorted(times, log.start[started]), through]
    peak = max(1, int(working.max()))
    return peak, bool((log.start > log.arrival)[started][working == peak].any())


def capacity_shown(
    log: QueueLog, rank: Integers, classes: int, preemptive: bool, servers: int
) -> float:
    """The most in service at once. `servers` may be a what-if, so the log decides if it can."""
    shown, certain = servers_shown(log, rank, classes, preemptive)
    return (shown if certain else max(shown, servers)) if preemptive else np.inf


def tally_classes(log: QueueLog, rank: Integers, classes: int, capacity: float) -> ClassCounts:
    """Events and exposure by time block. At most `capacity` are in service, by priority."""
    opens, closes = blocks_of(log)
    events = np.zeros((len(opens), 2, classes), dtype=np.int64)
    arrived, served = log.arrived_in_window, ~np.isnan(log.start + log.end)
    block = np.searchsorted(opens[1:], log.arrival[arrived], "right")
    np.add.at(events[:, 0], (block, rank[arrived]), 1)
    np.add.at(events[:, 1], (np.searchsorted(closes[:-1], log.end[served]), rank[served]), 1)

    times, counts = started_counts(log, rank, classes)
    busy = np.diff(np.minimum(counts.cumsum(axis=1), capacity), axis=1, prepend=0)
    busy_time = np.vstack([np.zeros(classes), (busy[:-1] * np.diff(times)[:, None]).cumsum(axis=0)])
    exposure = np.empty(events.shape)
    exposure[:, 0] = (closes - opens)[:, None]
    for k, total in enumerate(busy_time.T):
        exposure[:, 1, k] = np.interp(closes, times, total) - np.interp(opens, times, total)
    # A service that was rounded to no time at all must not be impossible.
    return ClassCounts(events, np.maximum(exposure, 1e-12 * exposure.mean()))


def blocks_of(log: QueueLog) -> tuple[Floats, Floats]:
    """When each block of time opens and closes."""
    lengths = np.diff(log.windows).ravel()
    if not lengths.sum() > 0:
        raise ValueError(
            Message("The log's window has no length. Give the log a ", Argument("window"), ".")
        )
    wanted = min(_BLOCKS, len(log) / _MIN_PER_BLOCK)
    parts = np.maximum(1, lengths / lengths.sum() * wanted + 1e-6).astype(int)
    edges = [np.linspace(a, b, n + 1) for (a, b), n in zip(log.windows, parts, strict=True)]
    return np.concatenate([e[:-1] for e in edges]), np.concatenate([e[1:] for e in edges])
