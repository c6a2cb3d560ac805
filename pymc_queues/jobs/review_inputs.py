"""The inputs of a review: the calls or the report, the period, the targets and who was on duty."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pymc_queues.arguments.counting import Counting
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.jobs import reading
from pymc_queues.logs import windows
from pymc_queues.logs.clock import DAY, SECONDS, Clock, as_dates, in_seconds, seconds_of_day
from pymc_queues.logs.customers import members
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.review.on_duty import OnDuty, inferred_duty, reported_duty, rostered_duty
from pymc_queues.logs.review.period import Period
from pymc_queues.logs.review.sums import is_daily
from pymc_queues.logs.review.tables import require_known_types
from pymc_queues.logs.review.targets import ReviewTargets
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.spells import label_text
from pymc_queues.logs.volumes.counts import require_dated
from pymc_queues.logs.workforce.duty import names_in
from pymc_queues.messages import DataWarning, warn
from pymc_queues.readers.callers import read_callers
from pymc_queues.readers.reading import read_visits

_LIMITS = {"p_abandon": "p_abandon", "mean_wait": "mean_wait_s", "asa": "asa_s"}


class ReviewInputs(NamedTuple):
    """`source` is `whole`, less the other types of call. `is_open` is by its call or interval."""

    whole: QueueLog | IntervalReport
    source: QueueLog | IntervalReport
    period: Period
    is_open: Mask
    roster: Roster | None
    duty: OnDuty | None
    callers: Integers | None
    notes: list[str]


def read_inputs(arguments: Namespace) -> ReviewInputs:
    if reading.is_saved_fit(arguments.files[0]):
        raise ValueError(
            f"{reading.files_name(arguments)} is a saved fit. Give the calls to review, and the "
            "plan's folder with --against."
        )
    columns = dict(arguments.columns or {})
    caller = {"caller": columns.pop("caller")} if "caller" in columns else {}
    arguments = Namespace(**vars(arguments) | {"columns": columns or None})
    if reading.is_report(arguments.files[0], arguments):
        inputs = _of_a_report(arguments)
    else:
        inputs = _of_a_log(arguments, caller)
    if (roster := reading.read_roster_file(arguments)) is None:
        return inputs
    duty = rostered_duty(roster, inputs.source, inputs.period.days)
    return inputs._replace(roster=roster, duty=duty)


def _of_a_log(arguments: Namespace, caller: Mapping[str, str | None]) -> ReviewInputs:
    read = read_visits(list(arguments.files), **reading.call_options(arguments))
    require_dated(reading.files_name(arguments), log := read.log)
    for doubt in read.table.doubts:
        warn(doubt, DataWarning)
    found = read_callers(read, caller)
    callers, notes = (None, []) if found is None else (found.codes, [found.note])
    if arguments.group:
        log = log.select(group=arguments.group)
        callers = None if callers is None else callers[members(read.log.group, arguments.group)]
    period = _period(
        log, in_seconds(log.arrival, log.time_unit), np.ones(len(log)), arguments, notes
    )
    # All the days and all the types show the opening hours best.
    days = reading.select_calls(read.log, Namespace(date=None, group=None, hours=arguments.hours))
    is_open = np.ones(len(log), bool)
    if days is not read.log and not arguments.hours:
        offset = (days.origin - log.origin).total_seconds()  # type: ignore[operator]
        hours = in_seconds(days.windows, log.time_unit) + offset
        is_open = windows.contain(hours, in_seconds(log.arrival, log.time_unit), closed=False)
    days = days.select(group=arguments.group) if arguments.group and log.server is None else days
    duty = None if arguments.roster else inferred_duty(log, days)
    return ReviewInputs(read.log, log, period, is_open, None, duty, callers, notes)


def _of_a_report(arguments: Namespace) -> ReviewInputs:
    require_dated(reading.files_name(arguments), report := reading.read_report_file(arguments))
    if arguments.counting not in (None, "offered"):
        raise ValueError(
            "A report by interval has its service level worked out already, so --counting cannot "
            "change it. Leave that out, or give a log of single calls."
        )
    if arguments.hours and is_daily(report):
        raise ValueError("This report has a row for each day or longer, so leave out --hours.")
    notes: list[str] = []
    times = in_seconds(report.start, report.time_unit)
    period = _period(report, times, report.offered, arguments, notes)
    is_open = report._open_rows() | bool(arguments.hours) | is_daily(report)
    return ReviewInputs(report, report, period, is_open, None, reported_duty(report), None, notes)


def _period(
    source: QueueLog | IntervalReport,
    times: Floats,
    calls: Floats | Integers,
    arguments: Namespace,
    notes: list[str],
) -> Period:
    """The dates and hours that the flags ask for. A note counts the `calls` that they leave out."""
    clock, hours = Clock("s", source.origin), (0.0, float(DAY))
    days = np.unique(clock.day(times))
    if dates := reading.listed(arguments.date):
        source.select(date=dates)  # refuses a date with no calls
        days = days[clock.dates(days).isin(as_dates("--date", dates))]
    if arguments.hours:
        opens, closes = (seconds_of_day("A time in --hours", x) for x in arguments.hours)
        hours = opens, closes
    if not calls[kept := Period(clock, days, hours).contains(times)].sum():
        fix = "Check --date and --hours." if dates or arguments.hours else "Check the file."
        raise ValueError(f"{reading.files_name(arguments)} has no calls to review. {fix}")
    if left_out := calls[~kept].sum():
        notes.append(f"Left out by --date or --hours: {left_out:,.0f} calls.")
    return Period(clock, np.unique(clock.day(times[kept])), hours)


def targets_of(
    arguments: Namespace, source: QueueLog | IntervalReport, planned: Mapping[str, Any]
) -> ReviewTargets:
    """The flags' targets, or else the `planned` ones, or else the usual ones."""
    usual = ReviewTargets()
    level, within = planned.get("service_level", usual.service_level), planned.get("within", 20.0)
    if arguments.target:
        level, within = arguments.target[0] / 100, arguments.target[1]
    rule, short = arguments.counting, arguments.short_abandon
    if rule is None:
        rule = planned.get("counting", "offered")
        short = planned.get("short_abandon") if short is None else short
    names = names_in(source.group) if isinstance(source, QueueLog) else []
    by_type = {kind: (share / 100, wait) for kind, (share, wait) in arguments.by_type.items()}
    require_known_types(by_type, names)
    for kind, (share, wait) in planned.get("by_type", {}).items():
        if label_text(kind) in names:
            by_type.setdefault(label_text(kind), (share, wait))
    if isinstance(source, IntervalReport) and source.within is not None:
        stated = round(source.within * SECONDS[source.time_unit or "s"], 6)
        if stated != within and (arguments.target or planned):
            warn(
                f"The report's service level is of calls answered within {stated:g} s, so that "
                f"takes the place of the target's {within:g} s.",
                DataWarning,
            )
        within = stated
    limits = {column: planned[name] for name, column in _LIMITS.items() if planned.get(name)}
    return ReviewTargets(level, within, Counting.checked(rule, short, 1), by_type, limits)
