"""What came about in a plan's opening hours, on the plan's clock."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Labels, Mask
from pymc_queues.families.common.calendar import Calendar, mean_on_duty
from pymc_queues.families.common.simulator import Staffing
from pymc_queues.logs import timestamps, windows
from pymc_queues.logs.clock import in_seconds
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.review.on_duty import OnDuty
from pymc_queues.logs.review.sums import added_up, call_sums, interval_sums, is_daily, named
from pymc_queues.logs.review.tables import NO_TYPE, sums_by_own_target
from pymc_queues.logs.review.targets import ReviewTargets

type Source = QueueLog | IntervalReport

_MOST_UNSEEN_CALLS, _MOST_UNSEEN_SHARE = 10, 0.02


class Actual(NamedTuple):
    """`days` has a review's measures for each open date, and `by_type` the service levels of the
    types that have a target. `staffing` is None if nothing shows who was on duty."""

    days: pd.DataFrame
    by_type: dict[str, pd.Series]
    arrival: Floats
    labels: Labels | None
    staffing: Staffing | None


def _on_plans_clock(times: Floats, source: Source, calendar: Calendar) -> Floats:
    """From seconds since the source's origin. If only one has a zone, both are on one clock."""
    assert source.origin is not None
    stamps = timestamps.after(source.origin, times)
    stamps = stamps.tz_localize(None) if calendar.origin.tz is None else stamps
    return timestamps.seconds_since(calendar.origin, stamps)


def _times(source: Source) -> Floats:
    """When each call arrived, or the middle of each interval."""
    times = source.arrival if isinstance(source, QueueLog) else source.start + source.length / 2
    return in_seconds(times, source.time_unit)


def whole_days(source: Source, calendar: Calendar, expected: Floats) -> Mask:
    """The open dates in which the source neither begins nor ends, by their `expected` calls."""
    if isinstance(source, IntervalReport) and is_daily(source):
        raise ValueError(
            "This report has a row for each day or longer, so it does not show when the calls "
            "came. Export it by half hour or by hour, or leave out --against."
        )
    reach = 0 if isinstance(source, QueueLog) else in_seconds(source.length, source.time_unit) / 2
    ends = np.array([(_times(source) - reach)[0], (_times(source) + reach)[-1]])
    first, last = _on_plans_clock(ends, source, calendar)
    seen = calendar.end.clip(first, last) - calendar.start.clip(first, last)
    unseen = calendar.by_day(expected * (1 - seen / (calendar.end - calendar.start)))
    return unseen <= np.maximum(_MOST_UNSEEN_CALLS, _MOST_UNSEEN_SHARE * calendar.by_day(expected))


def actual_days(
    source: Source,
    duty: OnDuty | None,
    calendar: Calendar,
    targets: ReviewTargets,
    rng: np.random.Generator,
) -> Actual:
    times, spans = (
        _on_plans_clock(_times(source), source, calendar),
        calendar.spans(calendar.stretch),
    )
    inside = windows.contain(spans, times, closed=False)
    day = calendar.day[np.searchsorted(calendar.start, times[inside], side="right") - 1]
    rows, by_type, labels = pd.RangeIndex(len(calendar.dates.open)), {}, None
    if isinstance(source, QueueLog):
        sums, arrival = call_sums(source, targets.within, targets.counting), times[inside]
        labels = None if source.group is None else source.group[inside].astype(object)
        types = named(source.group, len(source), NO_TYPE)
        for kind in targets.by_type:
            own = sums_by_own_target(source, types, targets)[inside & (types == kind)]
            by_type[kind] = added_up(own, day[types[inside] == kind], rows)["service_level"]
    else:
        sums, calls = interval_sums(source), source.offered[inside]
        length = in_seconds(source.length, source.time_unit)[inside].repeat(calls)
        arrival = times[inside].repeat(calls) + length * (rng.random(len(length)) - 0.5)
        arrival = arrival[windows.contain(spans, arrival, closed=False)]
    order, days = np.argsort(arrival, kind="stable"), added_up(sums[inside], day, rows)
    staffing, days["agent_hours"] = None, np.nan
    if duty is not None:
        spells = duty.whole_agents()
        start, end = (_on_plans_clock(x, source, calendar) for x in (spells.start, spells.end))
        staffing = Staffing(spells._replace(start=start, end=end), duty.gap).during(spans)
        on_duty = mean_on_duty(start, end, np.c_[calendar.start, calendar.end])
        days["agent_hours"] = calendar.by_day(on_duty * calendar.hours)
    return Actual(
        days, by_type, arrival[order], None if labels is None else labels[order], staffing
    )
