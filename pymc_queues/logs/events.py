"""A log as the sequence of gaps and events that its likelihood multiplies over."""

import weakref
from hashlib import sha256
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Floats, Mask
from pymc_queues.kernels.modulated.likelihood import events as table
from pymc_queues.logs.queue_log import QueueLog

# The order within a tie. Customers leave before others take their place, but never before
# their own arrival or start, so no event has a rate of zero.
_LEAVES, _BOUNDARY, _OPENS, _ARRIVES, _STARTS, _LEAVES_AT_ONCE, _LAST = range(7)
# Boundaries that are not events of the likelihood.
_WINDOW_OPENS, _INTERVAL_ENDS, _WINDOW_CLOSES = range(5, 8)


class Events(NamedTuple):
    """The arrays that `likelihood.events` describes, and the time at which each block ends."""

    rows: Floats
    windows: Floats
    block_ends: Floats

    def tally(self) -> Floats:
        """For each block, the counts and the times that `likelihood.events.TOTALS` names."""
        kind, gap = self.rows[:, table.KIND], self.rows[:, table.GAP]
        firsts = np.append(0, np.flatnonzero(kind == table.BLOCK_END)[:-1] + 1)
        columns = [kind == event for event in (table.ARRIVAL, table.SERVICE, table.ABANDON)]
        columns += [gap * self.rows[:, count] for count in (table.BUSY, table.WAITING)]
        return np.column_stack([np.add.reduceat(c, firsts, dtype=float) for c in columns])


class _WholeWindows(NamedTuple):
    """The event table before windows are cut, and which rows precede a boundary in a tie."""

    rows: Floats
    windows: Floats
    before_boundaries: Mask


# A model, its report and its checks all read one log, so the latest table is kept while its log
# lives. The key is a digest of the log's arrays, which a user is free to change.
_latest: dict[bytes, _WholeWindows] = {}


def log_events(
    log: QueueLog, blocks: int = 1, intervals: int = 1, arrivals_only: bool = False
) -> Events:
    """The events of `log`, with each window cut into equal blocks and equal profile intervals."""
    key = _digest(log, arrivals_only)
    if (whole := _latest.get(key)) is None:
        _latest.clear()
        whole = _latest[key] = _build_table(log, arrivals_only)
        weakref.finalize(log, _latest.pop, key, None)
    block_ends = equal_parts(log.windows, blocks)[:, 1:].ravel()
    if blocks == intervals == 1:
        return Events(whole.rows.copy(), whole.windows.copy(), block_ends)
    return Events(*_cut(whole, blocks, intervals), block_ends)


def _digest(log: QueueLog, arrivals_only: bool) -> bytes:
    digest = sha256(f"{len(log)} {arrivals_only}".encode())
    times = log.arrival, log.start, log.end, log.present_until, log.windows
    for values in (*times, log.arrived_in_window):
        digest.update(np.ascontiguousarray(values).data)
    return digest.digest()


def equal_parts(windows: Floats, parts: int) -> Floats:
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


def _window_edges(log: QueueLog) -> list[tuple]:
    """The openings and closings, laid out like the customers' changes."""
    opens, closes = log.windows.T
    # An arrival just as one window gives way to the next belongs to the next.
    closing = np.where(np.append(opens[1:], np.inf) == closes, _BOUNDARY, _LAST)
    return [(opens, _OPENS, _WINDOW_OPENS, 0, 0), (closes, closing, _WINDOW_CLOSES, 0, 0)]


def _in_order(changes: list[tuple]) -> list[NDArray]:
    """The five columns of all groups of changes, sorted by time and by order in a tie."""
    times, *columns = zip(*changes, strict=True)
    tie_order, *others = (
        np.concatenate([np.full(len(t), x, np.int8) for t, x in zip(times, column, strict=True)])
        for column in columns
    )
    all_times = np.concatenate(times)
    order = np.lexsort((tie_order, all_times))
    return [column[order] for column in (all_times, tie_order, *others)]


def _build_table(log: QueueLog, arrivals_only: bool) -> _WholeWindows:
    times, tie_order, kind, busy_change, waiting_change = _in_order(
        _customer_changes(log, arrivals_only) + _window_edges(log)
    )
    opening, closing = kind == _WINDOW_OPENS, kind == _WINDOW_CLOSES
    gap = np.diff(times, prepend=times[0])
    kind[opening], kind[closing] = table.NOTHING, table.BLOCK_END
    kept = (_sum_before(opening) > _sum_before(closing)) & ((gap > 0) | (kind != table.NOTHING))
    busy, waiting = _sum_before(busy_change), _sum_before(waiting_change)

    rows = np.zeros((kept.sum(), 6))
    for i, column in enumerate((times, gap, busy, waiting, kind)):
        rows[:, i] = column[kept]
    stops = np.flatnonzero(closing[kept]) + 1
    windows = [log.windows, np.append(0, stops[:-1]), stops, busy[opening], waiting[opening]]
    return _WholeWindows(rows, np.column_stack(windows), tie_order[kept] == _LEAVES)


def _boundary_rows(
    whole: _WholeWindows, blocks: int, intervals: int
) -> tuple[NDArray[np.intp], Floats]:
    """A row for each edge inside a window, and the row of the table before which it goes."""
    edges = [equal_parts(whole.windows, parts)[:, 1:-1].ravel() for parts in (intervals, blocks)]
    times = np.concatenate(edges)
    kinds = np.repeat([_INTERVAL_ENDS, table.BLOCK_END], list(map(len, edges)))
    order = np.argsort(times, kind="stable")
    times, places = times[order], np.searchsorted(whole.rows[:, table.TIME], times[order])
    boundaries = whole.rows[places]
    boundaries[:, table.TIME], boundaries[:, table.KIND] = times, kinds[order]
    # Customers who leave just at an edge have left before it.
    row_times = whole.rows[:, table.TIME]
    while (tied := whole.before_boundaries[places] & (row_times[places] == times)).any():
        left = whole.rows[places, table.KIND]
        boundaries[:, table.BUSY] -= tied & (left == table.SERVICE)
        boundaries[:, table.WAITING] -= tied & (left == table.ABANDON)
        places += tied
    return places, boundaries


def _cut(whole: _WholeWindows, blocks: int, intervals: int) -> tuple[Floats, Floats]:
    """The rows and the windows, with the edges of the blocks and intervals inserted."""
    rows = np.insert(whole.rows, *_boundary_rows(whole, blocks, intervals), 0)
    windows = whole.windows.copy()
    lengths = (windows[:, table.STOP_ROW] - windows[:, table.FIRST_ROW]).astype(int)
    lengths += blocks - 1 + intervals - 1
    stops = np.cumsum(lengths)
    before = np.roll(rows[:, table.TIME], 1)
    before[stops - lengths] = windows[:, table.OPENS]
    rows[:, table.GAP] = rows[:, table.TIME] - before
    interval_ends = rows[:, table.KIND] == _INTERVAL_ENDS
    earlier = np.repeat(np.arange(len(windows)) * (intervals - 1), lengths)
    rows[:, table.INTERVAL] = _sum_before(interval_ends) - earlier
    rows[interval_ends, table.KIND] = table.NOTHING

    empty = np.flatnonzero((rows[:, table.GAP] == 0) & (rows[:, table.KIND] == table.NOTHING))
    stops -= np.searchsorted(empty, stops)
    windows[:, table.FIRST_ROW], windows[:, table.STOP_ROW] = np.append(0, stops[:-1]), stops
    return np.delete(rows, empty, axis=0) if len(empty) else rows, windows


def _sum_before(changes: NDArray) -> NDArray[np.int32]:
    return np.cumsum(changes, dtype=np.int32) - changes
