"""The calls of an export, on the clock of a plan's calendar."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.logs import timestamps
from pymc_queues.logs.clock import SECONDS, in_seconds
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.spells import label_text
from pymc_queues.logs.workforce.duty import codes_in, names_in
from pymc_queues.logs.workforce.wrap_up import with_wrap_up_as_service


class LoggedCalls(NamedTuple):
    """In order of arrival. `end` is NaN for a call that has none yet."""

    arrival: Floats
    start: Floats
    end: Floats
    free: Floats  # when the agent's recorded wrap-up ends
    group: Integers  # -1 for a type that the fit has not seen
    agent: Labels

    def take(self, rows: Mask | Integers) -> "LoggedCalls":
        return LoggedCalls._make(column[rows] for column in self)

    def merged(self, other: "LoggedCalls") -> "LoggedCalls":
        both = LoggedCalls._make(map(np.append, self, other))
        return both.take(np.argsort(both.arrival, kind="stable"))

    @classmethod
    def unlabelled(cls, arrival: Floats, start: Floats, end: Floats) -> "LoggedCalls":
        return cls(arrival, start, end, end, np.full(len(end), -1), np.full(len(end), None))


class Export(NamedTuple):
    """`until` is its last moment. Without `has_outcomes`, only its arrivals are known."""

    calls: LoggedCalls
    until: float
    has_outcomes: bool = True
    is_report: bool = False


def export_of(
    given: QueueLog | IntervalReport | None,
    origin: pd.Timestamp,
    types: Labels,
    within: float,
    now: float,
    rng: np.random.Generator,
) -> Export:
    """`within` is the target's wait. `now` ends a report's interval that is under way."""
    if given is None:
        return Export(LoggedCalls.unlabelled(*np.empty((3, 0))), -np.inf)

    def on_the_calendar(times: Floats) -> Floats:
        assert given.origin is not None
        stamps = timestamps.after(given.origin, np.nan_to_num(in_seconds(times, given.time_unit)))
        stamps = stamps if origin.tz else stamps.tz_localize(None)
        return np.where(np.isnan(times), np.nan, timestamps.seconds_since(origin, stamps))

    if isinstance(given, IntervalReport):
        return _of_report(given, on_the_calendar(given.start), within, now, rng)
    times = given.arrival, given.start, given.end, with_wrap_up_as_service(given).end
    arrival, start, end, free = map(on_the_calendar, times)
    group = codes_in(given.group, [label_text(kind) for kind in types], len(given))
    names = names_in(given.server)
    agent = np.array([*names, None], object)[codes_in(given.server, names, len(given))]
    calls = LoggedCalls(arrival, start, end, free, group, agent).take(given.arrived_in_window)
    return Export(calls, float(np.nanmax([arrival, start, end])), not given.arrivals_only)


def _of_report(
    report: IntervalReport, opens: Floats, within: float, now: float, rng: np.random.Generator
) -> Export:
    """Calls at random times, which have each interval's totals."""
    unit, offered = SECONDS[report.time_unit or "s"], report.offered
    closes = np.minimum(opens + unit * report.length, now).clip(opens)
    row = np.arange(len(opens)).repeat(offered)
    arrival = opens[row] + (closes - opens)[row] * rng.random(len(row))
    until, order = float(closes[offered > 0].max(initial=-np.inf)), np.argsort(arrival)
    level = report.service_level
    threshold = within if report.within is None else report.within * unit
    if level is None or np.isnan(level[report.answered > 0]).any() or abs(threshold - within) > 0.5:
        return Export(LoggedCalls.unlabelled(*[arrival[order]] * 3), until, False, True)

    rank = np.arange(len(row)) - (offered.cumsum() - offered)[row]
    in_time = np.minimum(np.round(np.nan_to_num(level) * offered), report.answered)
    late_wait = unit * np.nan_to_num(report.wait) * offered / (offered - in_time).clip(1)
    leaves = arrival + (rank >= in_time[row]) * late_wait.clip(within + 1)[row]
    served = rank < report.answered[row]
    talk = rng.standard_exponential(len(row)) * served
    scale = report.answered / np.bincount(row, talk, len(opens)).clip(1e-9)
    talk *= (unit * np.nan_to_num(report.handling) * scale)[row]
    calls = LoggedCalls.unlabelled(arrival, np.where(served, leaves, np.nan), leaves + talk)
    return Export(calls.take(order), until, True, True)
