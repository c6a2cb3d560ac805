"""The calls so far, and the moment that `--now` names."""

import re
from argparse import Namespace
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats
from pymc_queues.jobs.reading import call_options, files_name, is_report, listed, read_counts
from pymc_queues.logs import timestamps
from pymc_queues.logs.clock import as_dates, in_seconds, seconds_of_day
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.volumes.counts import require_dated
from pymc_queues.messages import DataWarning, warn
from pymc_queues.readers.reading import read_visits

_NO_ROWS = "there are no rows below the header"
_EXAMPLE = '--now "2024-03-04 11:00"'


class SoFar(NamedTuple):
    """`calls` is None if there are none. Times are on the local clock, with no zone.

    `place` names the row of the first call that arrived after a time.
    """

    name: str
    calls: QueueLog | IntervalReport | None = None
    dropped: int = 0
    last_arrival: pd.Timestamp | None = None
    last_moment: pd.Timestamp | None = None
    place: Callable[[pd.Timestamp], str] = lambda _: ""


def _local(calls: QueueLog | IntervalReport, times: Floats) -> pd.DatetimeIndex:
    assert calls.origin is not None
    return timestamps.after(calls.origin, in_seconds(times, calls.time_unit)).tz_localize(None)


def read_so_far(arguments: Namespace) -> SoFar:
    if not arguments.files:
        return SoFar("no calls yet")
    name = files_name(arguments)
    try:
        return (_report if is_report(arguments.files[0], arguments) else _log)(name, arguments)
    except ValueError as error:
        if _NO_ROWS not in str(error) or len(arguments.files) > 1:
            raise
        return SoFar(name)


def _report(name: str, arguments: Namespace) -> SoFar:
    whole, report = read_counts(arguments)
    if not (used := report.offered > 0).any():
        return SoFar(name)
    start, end = (_local(report, x[used]) for x in (report.start, report.start + report.length))
    begun = start[-1] + pd.Timedelta(seconds=1)  # the earliest that its last call can have come
    return SoFar(name, report, len(whole.dropped), begun, end[-1], lambda _: name)


def _log(name: str, arguments: Namespace) -> SoFar:
    whole, table, rows, _ = read_visits(list(arguments.files), **call_options(arguments))
    require_dated(name, log := whole)
    for doubt in table.doubts:
        warn(doubt, DataWarning)
    if (dates := listed(arguments.date)) or arguments.group:
        log = log.select(date=dates, group=arguments.group)
    log = log.daily(*arguments.hours) if arguments.hours else log
    if not (own := log.arrived_in_window).any():
        return SoFar(name)
    last = np.array([log.arrival[own][-1], np.nanmax([log.arrival, log.start, log.end])])
    last_arrival, last_moment = _local(log, last)

    def place(time: pd.Timestamp) -> str:
        arrivals = _local(log, log.arrival[own])
        first = _local(whole, whole.arrival).searchsorted(arrivals[arrivals > time][0])
        return f"{table.name}, {table.where(rows[first])}"

    return SoFar(name, log, len(whole.dropped), last_arrival, last_moment, place)


def moment(text: str | None, so_far: SoFar) -> pd.Timestamp:
    """The time of `--now`. No call may have arrived after it."""
    last = so_far.last_arrival
    parts = re.fullmatch(r"\s*(\d{4}\D\d\d?\D\d\d?)?T?(.*)", text or "", re.DOTALL)
    assert parts is not None
    if last is None and not parts[1]:
        raise ValueError(f"There are no calls to show the date. Give it, like {_EXAMPLE}.")
    if text is None:
        return so_far.last_moment
    try:
        date = as_dates("--now", parts[1] or str(last))[0]
        now = date + pd.Timedelta(seconds=seconds_of_day("--now", parts[2]))
    except ValueError:
        raise ValueError(
            f'--now is "{printable(text)}", but must be a time like 11:00, or a date and a time '
            'like "2024-03-04 11:00".'
        ) from None
    if last is not None and last > now:
        dated = "" if parts[1] else f" If today is a later date, give that too, like {_EXAMPLE}."
        raise ValueError(
            f"{so_far.place(now)}: the calls go on after --now ({now:%Y-%m-%d %H:%M}), until "
            f"{last:%Y-%m-%d %H:%M:%S}. Give a later --now or none, or export only the calls up "
            f"to it.{dated}"
        )
    return now
