"""The Standard Workload Format of the Parallel Workloads Archive."""

import datetime

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pymc_queues.arrays import Floats
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import UNIX_TIMES, Timeline, midnight_before
from pymc_queues.readers.layouts.visits import Request, System, Visits, visits
from pymc_queues.readers.tables.headerless import WORKLOAD_FIELDS
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.opening import as_zone
from pymc_queues.readers.tables.table import Found, Table

_NUMBERS = ("id", "arrival", "wait", "service", "outcome")
_ROLES = {
    role: (normalize(name),)
    for role, name in zip((*_NUMBERS, "group"), WORKLOAD_FIELDS.values(), strict=True)
} | {"server": ()}
_CANCELLED, _PARTS = 5, (2, 3, 4)


def _detect(table: Table, found: Found) -> bool:
    return found.keys() >= set(_NUMBERS)


def _read(table: Table, found: Found, request: Request) -> Visits:
    """Times are in seconds, and -1 stands for one that is not known."""
    numbers = (values.numbers(table, found[role]) for role in _NUMBERS)
    job, submit, wait, run, status = (np.where(column < 0, np.nan, column) for column in numbers)
    table.units |= {found[role]: "s" for role in ("arrival", "wait", "service")}
    run = _join_parts(table, job, run, np.isin(status, _PARTS))
    if np.isnan(wait[table.used]).all():
        raise table.error(
            "every wait in this workload is -1, as in a model's output, so it shows no queue. Use "
            "the log of a real machine."
        )
    cancelled = (status == _CANCELLED) & ~(run > 0)
    unknown = (np.isnan(submit + wait) | np.isnan(run) & ~cancelled) & table.used
    if unknown.any():
        table.note(f"Left out, as a time is not known (-1): {table.count(unknown, 'job')}.")
    table.skip(unknown, "its submit, wait or run time is not known (-1)")
    if "group" in found:
        queue = table.text(found["group"])
        table.put(found["group"], pc.replace_substring_regex(queue, "^-1$", ""))
    start = submit + wait
    times = [submit, np.where(cancelled, np.nan, start), start + np.nan_to_num(run)]
    table.require_rows()
    return visits("swf", table, found, _dated(table, times))


def _join_parts(table: Table, job: Floats, run: Floats, part: np.ndarray) -> Floats:
    """A job that was pre-empted has a line for each burst, and perhaps one for the whole."""
    if not (part := part & table.used).any():
        return run
    first = part & ~np.isin(job, job[table.used & ~part])
    total = pd.Series(np.where(first, run, np.nan)).groupby(job).transform("sum").to_numpy()
    first &= ~pd.Series(np.where(first, job, -1)).duplicated().to_numpy()
    table.skip(part & ~first, "one burst of a job that was pre-empted")
    if first.any():
        table.note(f"The bursts of {table.count(first, 'job')} were read as one service.")
    return np.where(first, total, run)


def _dated(table: Table, times: list[Floats]) -> Timeline:
    began = table.metadata.get("unixstarttime", "").split()[:1]
    first = times[0][table.used].min()
    if UNIX_TIMES[0] < first < UNIX_TIMES[1]:  # some converters leave Unix times
        began = ["0"]
    if not began or not began[0].isdecimal() or not 0 < int(began[0][:20]) + first < 5e9:
        return Timeline(times, "s", None, plain=True)
    zone = table.time_zone
    if zone is None:
        try:
            zone = as_zone(table.metadata.get("timezonestring", "").split()[0])
        except (ValueError, IndexError):
            table.note("The header names no time zone that is known, so days are UTC's.")
    origin = midnight_before(int(began[0]) + int(first), zone or datetime.UTC)
    return Timeline([time + int(began[0]) - origin.timestamp() for time in times], "s", origin)


WORKLOAD = System(_ROLES, _detect, _read)
