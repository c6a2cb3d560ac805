"""Pairs the lifecycle rows of a process log (schedule, start and complete) into activities."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.logs.labels import printable
from pymc_queues.readers.cells import values
from pymc_queues.readers.tables.table import Table

_SCHEDULE, _START, _END = range(3)
_QUEUE_STEPS = {"schedule": _SCHEDULE, "start": _START, "complete": _END, "ateabort": _END}
_TASK_STEPS = _QUEUE_STEPS | {"scheduled": _SCHEDULE, "started": _START}
_TASK_STEPS |= dict.fromkeys(("completed", "", "piabort"), _END)


def _step_rows(table: Table, name: str, steps: Mapping[str, int]) -> list[Mask]:
    """The rows that schedule, start and end an activity. All other rows are skipped."""
    words, codes = values.words(table, name)
    step = np.array([steps.get(word, -1) for word in words])[codes]
    table.skip(step < 0, "no schedule, start or completion")
    return [table.used & (step == kind) for kind in range(3)]


def _pair(
    group: Integers, time: Floats, offered: Mask, takers: Mask, by_rank: bool = False
) -> tuple[Floats, Mask]:
    """The time of each taker's partner among the `offered` rows, and the offered rows left over.

    A taker gets the oldest free row of its group that is no later than itself. With `by_rank` it
    may get a later one, so that the nth taker is paired with the nth offered row.
    """
    rows = np.flatnonzero(offered | takers)
    keys = (time[rows], takers[rows]) if by_rank else (takers[rows], time[rows])
    rows = rows[np.lexsort((*keys, group[rows]))]
    takes, own = takers[rows], group[rows]
    balance = pd.Series(np.where(takes, -1, 1)).groupby(own).cumsum()
    unmatched = (-balance).clip(lower=0).groupby(own).cummax()
    matched = takes & (unmatched == unmatched.groupby(own).shift(fill_value=0)).to_numpy()
    nth = pd.Series(matched).groupby(own).cumsum().to_numpy()[matched] - 1
    partners = rows[~takes][np.searchsorted(own[~takes], own[matched]) + nth]
    paired, left = np.full(len(group), np.nan), offered.copy()
    paired[rows[matched]], left[partners] = time[partners], False
    return paired, left


def queue_times(table: Table, name: str, group: Integers, time: Floats) -> list[Floats]:
    """When each activity was enabled, started and ended, on the row of its start.

    A `group` is one activity of one case. An activity with no start is skipped.
    """
    schedules, starts, ends = _step_rows(table, name, _QUEUE_STEPS)
    if not starts.any():
        raise table.error(
            f'"{printable(name)}" has no "start", so the log does not tell the wait from the '
            "service. Export when each activity started too."
        )
    enable, lone_schedules = _pair(group, time, schedules, starts, by_rank=True)
    end, lone_ends = _pair(group, time, ends, starts, by_rank=True)
    table.skip(lone_schedules | lone_ends, "this activity's start is not in the log")
    table.used &= starts
    return [enable, np.where(starts, time, np.nan), end]


def task_times(table: Table, name: str, group: Integers, time: Floats) -> list[Floats]:
    """When each activity was enabled, started and ended, on its last row. Any may be missing."""
    steps = _step_rows(table, name, _TASK_STEPS)
    table.reject(np.isnan(time), "the time is missing")
    schedules, starts, ends = (table.used & rows for rows in steps)
    start, unfinished = _pair(group, time, starts, ends)
    start = np.where(starts, time, start)
    began = np.where(np.isnan(start), time, start)
    enable, waiting = _pair(group, began, schedules, unfinished | ends)
    table.used &= waiting | unfinished | ends
    return [np.where(schedules, time, enable), start, np.where(ends, time, np.nan)]
