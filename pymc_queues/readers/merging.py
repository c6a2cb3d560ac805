"""Merges several files of one layout into one log, counting the rows that they share once."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymc_queues.arrays import Floats, Integers
from pymc_queues.logs.clock import SECONDS
from pymc_queues.readers.cells.times import AmbiguousDateError, Timeline
from pymc_queues.readers.layouts.events import Events
from pymc_queues.readers.layouts.visits import Visits
from pymc_queues.readers.stacked_table import StackedTable
from pymc_queues.readers.tables.table import Table

Rows = Visits | Events


def read_merged(
    files: Sequence[Table], read: Callable[[Table], Rows], time_unit: str | None
) -> tuple[StackedTable, Rows]:
    """The rows of all `files`. Events stay unjoined, as a call may continue in the next file."""
    tables, parts = zip(*_read_each(files, read), strict=True)
    for table, part in zip(tables, parts, strict=True):
        if part.layout != parts[0].layout:
            raise ValueError(
                f'{tables[0].name} has the layout "{parts[0].layout}", but {table.name} has '
                f'"{part.layout}". Files that make one log must have one layout: export them '
                "alike, or read each by itself."
            )
    stack, rows = StackedTable(files, tables), parts[0]
    timeline = stack.timeline([part.timeline for part in parts], time_unit)
    group, server = (stack.labels(x, [getattr(p, x) for p in parts]) for x in ("group", "server"))
    keys = [np.round(times, 6) for times in timeline.times]
    keys += [labels.codes for labels in (group, server) if labels is not None]
    if isinstance(rows, Events):
        ids = stack.labels("id", [part.ids for part in parts])
        kind = np.concatenate([part.kind for part in parts])
        assert ids is not None
        details = None if rows.details is None else pd.concat([part.details for part in parts])
        rows = Events(rows.layout, timeline, group, server, ids, kind, details)
        copy_of = _duplicates(stack, [*keys, ids.codes, kind])
    else:
        rows = Visits(rows.layout, timeline, group, server, stack.used, _wrap_ups(parts, timeline))
        copy_of = _duplicates(stack, keys)
        _match_unfinished(stack, rows, copy_of)
    names = [table.name for table in tables]
    stack.skip(copy_of >= 0, lambda row: f"also in {names[stack.file[copy_of[row]]]}")
    if shared := int((copy_of >= 0).sum()):
        stack.note(
            f"{shared:,} row{'s repeat' if shared > 1 else ' repeats'} another file's, and "
            f"{'count' if shared > 1 else 'counts'} once."
        )
    _note_gap(stack, rows)
    return stack, rows


def _wrap_ups(parts: Sequence[Visits], timeline: Timeline) -> Floats | None:
    if all(part.wrap_up is None for part in parts):
        return None
    lengths = (np.full(len(x.rows), np.nan) if x.wrap_up is None else x.wrap_up for x in parts)
    scales = (SECONDS[x.timeline.unit or timeline.unit or "s"] for x in parts)
    seconds = np.concatenate([x * scale for x, scale in zip(lengths, scales, strict=True)])
    return seconds / SECONDS[timeline.unit or "s"]


def _read_each(files: Sequence[Table], read: Callable[[Table], Rows]) -> list[tuple[Table, Rows]]:
    parts: dict[int, Rows] = {}
    deferred: dict[int, AmbiguousDateError] = {}
    for index, file in enumerate(files):
        try:
            parts[index] = read(file)
        except AmbiguousDateError as error:
            deferred[index] = error
        except ValueError:
            if file.used.any():
                raise
    # The export of one day seldom shows whether the day or the month comes first.
    orders = {file.inferred_dayfirst for file in files} - {None}
    for index, ambiguous in deferred.items():
        if len(orders) != 1:
            raise ambiguous
        (files[index].dayfirst,) = orders
        parts[index] = read(files[index])
    if not any(file.used.any() for file in files):
        files[0].require_rows()
    for file in files:
        if not file.used.any():
            file.notes.append("No row can be used.")
    return [(file, parts[index]) for index, file in enumerate(files) if file.used.any()]


def _duplicates(stack: StackedTable, keys: Sequence[NDArray[np.generic]]) -> Integers:
    """For each row, its duplicate in an earlier file, or -1. The nth copy matches the nth."""
    rows = np.flatnonzero(stack.used)
    rows = rows[pd.Series(keys[0][rows]).duplicated(keep=False)]  # only ties can be duplicates
    frame = pd.DataFrame(dict(enumerate(key[rows] for key in keys)))
    content = frame.groupby(list(frame), dropna=False, sort=False).ngroup().to_numpy()
    nth = pd.Series(rows).groupby([content, stack.file[rows]]).cumcount().to_numpy()
    first = pd.Series(rows).groupby([content, nth]).transform("first").to_numpy()
    copy_of = np.full(len(stack), -1)
    copy_of[rows] = np.where(first == rows, -1, first)
    return copy_of


def _match_unfinished(stack: StackedTable, visits: Visits, copy_of: Integers) -> None:
    """Mark a call that was in progress in one export as a duplicate of its later record."""
    arrival, start, end = (np.round(times, 6) for times in visits.timeline.times)
    group = np.zeros(len(stack)) if visits.group is None else visits.group.codes
    progress = np.where(np.isnan(end), ~np.isnan(start), 2)
    rows = np.flatnonzero(stack.used & np.isin(arrival, arrival[stack.used & (progress < 2)]))
    for tied in pd.Series(rows).groupby([arrival[rows], group[rows]]).indices.values():
        same_arrival = rows[tied]
        files = {row: {stack.file[row]} for row in same_arrival if copy_of[row] < 0}
        for row in same_arrival[copy_of[same_arrival] >= 0]:
            files[copy_of[row]].add(stack.file[row])
        for row in sorted(files, key=lambda row: -progress[row]):
            for later in files:
                follows = progress[later] > progress[row] and copy_of[later] < 0
                agrees = np.isnan(start[row]) or start[row] == start[later]
                if follows and agrees and not files[row] & files[later]:
                    copy_of[row] = later
                    files[later] |= files[row]
                    break


def _note_gap(stack: StackedTable, rows: Rows) -> None:
    """Note a long gap between files, as a missing file looks like a period with no arrivals."""
    if rows.timeline.origin is None:
        return
    used = np.flatnonzero(stack.used)
    used = used[np.argsort(rows.timeline.times[0][used], kind="stable")]
    days, file = np.diff(rows.timeline.times[0][used]) / 86_400, stack.file[used]
    between = days * (file[1:] != file[:-1])
    if len(days) and between.max() > max(4, 2 * (days - between).max()):  # beyond a long weekend
        last = int(np.argmax(between))
        before, after = (stack.tables[file[row]].name for row in (last, last + 1))
        stack.note(
            f"No file has the {between[last]:.0f} days between {before} and {after}. Check "
            "that none is missing: to a window that spans them, nobody came."
        )
