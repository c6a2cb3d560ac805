"""Pairs the lifecycle rows of a process log into activities, by the model of IEEE 1849."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.logs.labels import printable
from pymc_queues.readers.cells import column_types, values
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import Found, Table

_SCHEDULE, _START, _COMPLETE, _ABORT, _SUSPEND, _RESUME, _OTHER = range(7)
_WORDS = (
    "schedule scheduled enable enabled",
    "start started",
    "complete completed",
    "withdraw withdrawn manualskip autoskip ateabort piabort abortactivity abortcase aborted",
    "suspend suspended",
    "resume resumed",
    "assign assigned reassign reassigned unknown",
)
_STEPS = {word: step for step, words in enumerate(_WORDS) for word in words.split()}
_MOST_COLUMNS = 80


class Lifecycles(NamedTuple):
    """By row. An item that was `withdrawn` ended before it started."""

    enable: Floats
    start: Floats
    end: Floats
    suspended: Floats
    withdrawn: Mask


def with_lifecycle(table: Table, found: Found, enable: str) -> dict[str, str]:
    """The roles, with a lifecycle under any name. XES's own keys outrank guessed names.

    `enable` is the caller's name for that role.
    """
    found = dict(found)
    is_xes = normalize(found.get("end")) == "timetimestamp"
    if "lifecycle" not in found and ("start" not in found or is_xes):
        free = (name for name in table.names[:_MOST_COLUMNS] if name not in found.values())
        if name := next((name for name in free if _has_steps(table, name)), ""):
            found["lifecycle"] = name
    for role in found.keys() & {"start", enable} if is_xes else ():
        has_starts = "lifecycle" in found and _has_steps(table, found["lifecycle"])
        is_time = column_types.type_of(table, found[role]) == column_types.type_of(
            table, found["end"]
        )
        if not is_time or (has_starts and "enable" not in found[role].lower()):
            del found[role]
    return found


def _has_steps(table: Table, name: str) -> bool:
    steps = [_STEPS.get(normalize(cell)) for cell in table.sample(name, 300)]
    return {_START, _COMPLETE} <= set(steps) and steps.count(None) < 0.2 * len(steps)


def _step_rows(table: Table, name: str) -> Integers:
    """Each row's step, or -1 if it is not used. A row with no word is a completion."""
    words, codes = values.words(table, name)
    step = np.array([_STEPS.get(word, _OTHER) if word else _COMPLETE for word in words])[codes]
    table.skip(step == _OTHER, "no schedule, start or completion")
    return np.where(table.used, step, -1)


def _pair(
    group: Integers, time: Floats, offered: Mask, takers: Mask, by_rank: bool = False
) -> tuple[Integers, Mask]:
    """Each taker's partner among the `offered` rows or -1, and the offered rows left over.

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
    paired, left = np.full(len(group), -1), offered.copy()
    paired[rows[matched]], left[partners] = partners, False
    return paired, left


def _time_suspended(group: Integers, time: Floats, step: Integers) -> Floats:
    """A running total at each row, and a last 0. The group's next step ends a suspension."""
    so_far = np.zeros(len(time) + 1)
    if (step == _SUSPEND).any():
        rows = np.flatnonzero(step > _SCHEDULE)
        rows = rows[np.lexsort((time[rows], group[rows]))]
        paused = (step[rows[:-1]] == _SUSPEND) & (np.diff(group[rows]) == 0)
        so_far[rows[1:]] = np.cumsum(np.diff(time[rows]) * paused)
    return so_far


def read_lifecycles(
    table: Table, name: str, group: Integers, time: Floats, by_rank: bool = False
) -> Lifecycles:
    """Each item's times, on its last row. Any may be missing. A `group` is a case's activity."""
    step = _step_rows(table, name)
    table.reject(np.isnan(time), "the time is missing")
    step[~table.used] = -1
    schedules, starts, ends = step == _SCHEDULE, step == _START, np.isin(step, (_COMPLETE, _ABORT))
    started, unfinished = _pair(group, time, starts, ends, by_rank and _ABORT not in step)
    padded, so_far = np.append(time, np.nan), _time_suspended(group, time, step)
    start = np.where(starts, time, padded[started])
    began = np.where(np.isnan(start), time, start)
    scheduled, waiting = _pair(group, began, schedules, unfinished | ends, by_rank)
    suspended = np.round(so_far[:-1] - so_far[started], 6) * (started >= 0)
    table.used &= waiting | unfinished | ends
    if (paused := table.used & (suspended > 0)).any():
        table.note(f"The time for which {table.count(paused, 'item')} lay suspended is not work.")
    enable, end = np.where(schedules, time, padded[scheduled]), np.where(ends, time, np.nan)
    return Lifecycles(enable, start, end, suspended, (step == _ABORT) & (started < 0))


def queue_times(table: Table, name: str, group: Integers, time: Floats) -> list[Floats]:
    """When each item was enabled, started and ended. One that was withdrawn has abandoned."""
    if _START not in _step_rows(table, name):
        raise table.error(
            f'"{printable(name)}" has no "start", so the log does not tell the wait from the '
            "service. Export when each activity started too."
        )
    enable, start, end, suspended, withdrawn = read_lifecycles(table, name, group, time, True)
    unknown = np.isnan(start) & ~(withdrawn & ~np.isnan(enable))
    table.skip(unknown, "this activity's start is not in the log")
    return [enable, start, end - suspended]
