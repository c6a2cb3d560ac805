"""A log as the sequence of gaps and events that its likelihood multiplies over."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_queues.kernels.modulated.likelihood import events as table
from pymc_queues.logs.queue_log import QueueLog

Array = NDArray[np.float64]

# The order within a tie. Customers leave before others take their place, but never before
# their own arrival or start, so no event has a rate of zero.
_LEAVES, _MARK, _OPENS, _ARRIVES, _STARTS, _LEAVES_AT_ONCE, _LAST = range(7)
# Marks that become no event of their own.
_WINDOW_OPENS, _INTERVAL_ENDS, _WINDOW_CLOSES = range(5, 8)


class Events(NamedTuple):
    """The arrays that `likelihood.events` describes, and the time at which each block ends."""

    rows: Array
    windows: Array
    block_ends: Array

    def tally(self) -> Array:
        """For each block, the counts and the times that `event_table.TALLY` names."""
        kind, gap = self.rows[:, table.KIND], self.rows[:, table.GAP]
        firsts = np.append(0, np.flatnonzero(kind == table.BLOCK_END)[:-1] + 1)
        columns = [kind == event for event in (table.ARRIVAL, table.SERVICE, table.ABANDON)]
        columns += [gap * self.rows[:, count] for count in (table.BUSY, table.WAITING)]
        return np.column_stack([np.add.reduceat(c, firsts, dtype=float) for c in columns])


def equal_parts(windows: Array, parts: int) -> Array:
    """The edges that cut each window into `parts`, of shape (windows, parts + 1)."""
    return np.linspace(windows[:, 0], windows[:, 1], parts + 1, axis=1)


def _customer_changes(log: QueueLog, arrivals_only: bool) -> list[tuple]:
    """Groups of changes as (times, order in a tie, kind, change in busy, change in waiting)."""
    if arrivals_only:
        return [(log.arrival[log.arrived_in_window], _ARRIVES, table.ARRIVAL, 0, 0)]
    arrival, start, until = log.arrival, log.start, log.present_until
    served, ended, at_once = ~np.isnan(start), ~np.isnan(log.end), start == arrival
    leaving = np.where(until > np.fmax(arrival, start), _LEAVES, _LEAVES_AT_ONCE)
    arriving = np.where(log.arrived_in_window, table.ARRIVAL, table.NOTHING)
    ending = np.where(ended, np.where(served, table.SERVICE, table.ABANDON), table.NOTHING)
    return [
        (arrival, _ARRIVES, arriving, at_once, ~at_once),
        (start[served & ~at_once], _STARTS, table.NOTHING, 1, -1),
        (until, np.where(ended, leaving, _LAST), ending, -1 * served, -1 * ~served),
    ]


def _marks(log: QueueLog, blocks: int, intervals: int) -> list[tuple]:
    """The edges of the windows, blocks and intervals, laid out like the customers' changes."""
    opens, closes = log.windows.T
    # An arrival just as one window gives way to the next belongs to the next.
    closing = np.where(np.append(opens[1:], np.inf) == closes, _MARK, _LAST)
    return [
        (opens, _OPENS, _WINDOW_OPENS, 0, 0),
        (equal_parts(log.windows, intervals)[:, 1:-1].ravel(), _MARK, _INTERVAL_ENDS, 0, 0),
        (equal_parts(log.windows, blocks)[:, 1:-1].ravel(), _MARK, table.BLOCK_END, 0, 0),
        (closes, closing, _WINDOW_CLOSES, 0, 0),
    ]


def _in_order(changes: list[tuple]) -> list[NDArray]:
    """The times, kinds and two changes of all groups together."""
    times = np.concatenate([group[0] for group in changes])
    tie_order, *others = (
        np.concatenate([np.full(len(group[0]), group[i], dtype=np.int8) for group in changes])
        for i in range(1, 5)
    )
    order = np.lexsort((tie_order, times))
    return [column[order] for column in (times, *others)]


def log_events(
    log: QueueLog, blocks: int = 1, intervals: int = 1, arrivals_only: bool = False
) -> Events:
    """The events of `log`, with each window cut into equal blocks and equal profile intervals."""
    times, kind, busy_change, waiting_change = _in_order(
        _customer_changes(log, arrivals_only) + _marks(log, blocks, intervals)
    )
    opening, closing = kind == _WINDOW_OPENS, kind == _WINDOW_CLOSES
    opened = _sum_before(opening)
    gap = np.diff(times, prepend=times[0])
    kind[closing] = table.BLOCK_END
    interval = _sum_before(kind == _INTERVAL_ENDS) - (opened - 1) * (intervals - 1)
    kind[kind > table.BLOCK_END] = table.NOTHING
    kept = (opened > _sum_before(closing)) & ((gap > 0) | (kind != table.NOTHING))
    busy, waiting = _sum_before(busy_change), _sum_before(waiting_change)

    rows = np.empty((kept.sum(), 6))
    for i, column in enumerate((times, gap, busy, waiting, kind, interval)):
        rows[:, i] = column[kept]
    stops = np.flatnonzero(closing[kept]) + 1
    windows = [log.windows, np.append(0, stops[:-1]), stops, busy[opening], waiting[opening]]
    return Events(rows, np.column_stack(windows), equal_parts(log.windows, blocks)[:, 1:].ravel())


def _sum_before(changes: NDArray) -> NDArray[np.int32]:
    return np.cumsum(changes, dtype=np.int32) - changes
