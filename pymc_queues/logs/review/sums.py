"""Calls and intervals as rows of sums, which add up over any grouping, and their measures."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymc_queues.arguments.counting import Counting
from pymc_queues.arrays import Floats, Labels
from pymc_queues.kernels.waits import counts_as_in_time, counts_at_all, time_in_queue
from pymc_queues.logs.clock import DAY, in_seconds
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.workforce.duty import codes_in, names_in

COUNTS = ["calls", "answered", "abandoned"]
# Each measure is the ratio of two sums.
RATIOS = {
    "service_level": ("in_time", "counted"),
    "p_abandon": ("abandoned", "finished"),
    "mean_wait_s": ("waited", "waits"),
    "asa_s": ("waited_if_answered", "waits_if_answered"),
    "handling_s": ("handling", "handled"),
}
_SUMS = list(dict.fromkeys([*COUNTS, *(name for pair in RATIOS.values() for name in pair)]))


def named(labels: NDArray[np.generic] | None, size: int, missing: str) -> Labels:
    """Each label as text."""
    names = names_in(labels)
    return np.array([*names, missing], dtype=object)[codes_in(labels, names, size)]


def call_sums(log: QueueLog, within: Floats | float, counting: Counting) -> pd.DataFrame:
    """A row for each call. One that still waits when the log ends counts among `calls` alone."""
    if log.arrivals_only:
        return pd.DataFrame({"calls": np.ones(len(log))}).reindex(columns=_SUMS)
    arrival, start, end = (in_seconds(x, log.time_unit) for x in (log.arrival, log.start, log.end))
    wait, answered = time_in_queue(arrival, start, end), ~np.isnan(start)
    finished = ~np.isnan(wait)
    abandoned = finished & ~answered
    handling = end - start + (0 if log.wrap_up is None else in_seconds(log.wrap_up, log.time_unit))
    counted = counts_at_all(wait, answered, abandoned, counting.short_abandon, counting.rule)
    sums = {
        "calls": np.ones(len(log)),
        "answered": answered,
        "abandoned": abandoned,
        "in_time": counts_as_in_time(wait, answered, abandoned, within, counting.rule),  # type: ignore[arg-type]
        "counted": finished & counted,
        "finished": finished,
        "waited": wait,
        "waits": finished,
        "waited_if_answered": start - arrival,
        "waits_if_answered": answered,
        "handling": handling,
        "handled": ~np.isnan(handling),
    }
    return pd.DataFrame(sums, dtype=float)


def has_counts_alone(report: IntervalReport) -> bool:
    """The reader takes all the calls of such a report to be answered, which nothing shows."""
    measured = report.service_level is not None or (np.fmax(report.handling, report.wait) > 0).any()
    return not measured and bool((report.answered == report.offered).all())


def is_daily(report: IntervalReport) -> bool:
    """Whether its rows are too long to show the time of day."""
    return bool(np.median(in_seconds(report.length, report.time_unit)) >= DAY / 4)


def interval_sums(report: IntervalReport) -> pd.DataFrame:
    """A row for each interval. Its means are weighted by its calls, or by those answered."""
    calls = report.offered.astype(float)
    sums = {"calls": calls}
    if not has_counts_alone(report):
        wait, handling = (in_seconds(x, report.time_unit) for x in (report.wait, report.handling))
        sums |= {"answered": report.answered, "abandoned": report.abandoned, "finished": calls}
        means = {"mean_wait_s": (wait, calls), "handling_s": (handling, report.answered)}
        if report.service_level is not None:
            means["service_level"] = report.service_level, calls
        for measure, (mean, weight) in means.items():
            total, count = RATIOS[measure]
            sums |= {total: mean * weight, count: weight * ~np.isnan(mean)}
    return pd.DataFrame(sums, dtype=float).reindex(columns=_SUMS)


def measures_of(sums: pd.DataFrame) -> pd.DataFrame:
    """The counts and the measures of rows that were added up; NaN where nothing shows one."""
    ratios = {name: sums[a] / sums[b].where(sums[b] > 0) for name, (a, b) in RATIOS.items()}
    counts = sums[COUNTS]
    return counts.astype({x: "int64" for x in COUNTS if counts[x].notna().all()}).assign(**ratios)


def added_up(sums: pd.DataFrame, by: object, rows: pd.Index | None = None) -> pd.DataFrame:
    """The measures of each group of `by`, or of each of `rows`, some of which may have no calls."""
    totals = sums.groupby(by).sum()
    totals = totals if rows is None else totals.reindex(rows, fill_value=0)
    return measures_of(totals.loc[:, sums.notna().any()].reindex(columns=_SUMS))


def overall(sums: pd.DataFrame) -> pd.Series:
    """The measures of all the rows together."""
    return added_up(sums, np.zeros(len(sums), int), pd.Index([0])).iloc[0]
