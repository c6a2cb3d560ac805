"""The rates, waits and service levels that a log shows, overall or by day or interval."""

import numpy as np

from pymc_queues.arguments.counting import Counting
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.waits import (
    counts_as_in_time,
    counts_at_all,
    time_in_queue,
)
from pymc_queues.logs.clock import SECONDS, in_seconds
from pymc_queues.logs.events import equal_parts, log_events
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.workforce.half_hours import days_of

MEASURES = ("p_abandon", "service_level", "mean_wait")
_WITHIN_SECONDS, _WITHIN_TALKS = 20, 0.1


def usual_within(log: QueueLog) -> float:
    """A service level's default threshold: 20 seconds or, with no unit, 0.1 mean talk times."""
    if log.time_unit is None:
        return _WITHIN_TALKS * float(log.service_times.mean())
    return _WITHIN_SECONDS / SECONDS[log.time_unit]


def counting_in(log: QueueLog, counting: str, short_abandon: float | None) -> Counting:
    """From a user's arguments, in the log's unit."""
    return Counting.checked(counting, short_abandon, SECONDS.get(log.time_unit or ""))


def measures_by(
    row: Integers,
    rows: int,
    arrival: Floats,
    start: Floats,
    end: Floats,
    within: float,
    counting: Counting = Counting(),
) -> Floats:
    """MEASURES of the uncensored calls that `row` assigns to each row; NaN if there are none."""
    waits = time_in_queue(arrival, start, end)
    uncensored = ~np.isnan(waits)
    row, served, waits = row[uncensored], ~np.isnan(start[uncensored]), waits[uncensored]
    in_time = counts_as_in_time(waits, served, ~served, within, counting.rule)
    counted = counts_at_all(waits, served, ~served, counting.short_abandon, counting.rule)
    calls = np.bincount(row, None, rows)
    ratios = (~served, calls), (in_time, np.bincount(row, counted, rows)), (waits, calls)
    with np.errstate(invalid="ignore"):
        return np.column_stack([np.bincount(row, x, rows) / count for x, count in ratios])


def measures_of(
    log: QueueLog, row: Integers, rows: int, within: float, counting: Counting = Counting()
) -> Floats:
    """MEASURES of a log's arrivals in each row. `row` has an entry for each of its customers."""
    arrived = log.arrived_in_window
    times = log.arrival[arrived], log.start[arrived], log.end[arrived]
    return measures_by(row[arrived], rows, *times, within, counting)


def daily_measures(log: QueueLog, within: float) -> Floats:
    """MEASURES of a log's arrivals on each day on which a window opens."""
    windows, numbers = days_of(log)
    days, day = np.unique(numbers, return_inverse=True)
    arrival = in_seconds(log.arrival, log.time_unit)
    window = np.searchsorted(windows[:, 0], arrival, side="right") - 1
    return measures_of(log, day[window], len(days), within)


def finished_waits(log: QueueLog) -> tuple[Floats, Mask]:
    """The uncensored waits of the arrivals in a window, and whether each ended in service."""
    waits = time_in_queue(log.arrival, log.start, log.end)
    uncensored = log.arrived_in_window & ~np.isnan(waits)
    return waits[uncensored], ~np.isnan(log.start[uncensored])


def arrivals_by_interval(log: QueueLog, parts: int) -> Integers:
    """The arrivals in equal parts of each window, of shape (windows, parts)."""
    edges = equal_parts(log.windows, parts)
    # However the unit rounds it, an arrival on an edge belongs to the part that begins there.
    starts = (edges[:, :-1] - 1e-9 * np.diff(edges)).ravel()
    part = np.searchsorted(starts, log.arrival[log.arrived_in_window], side="right") - 1
    return np.bincount(part, minlength=len(starts)).reshape(-1, parts)


def observed_measures(
    log: QueueLog, within: float | None = None, counting: Counting = Counting()
) -> dict[str, float]:
    """The overall rates and the usual measures; NaN where the log has no data for one."""
    arrivals, services, abandonments, busy, waiting = log_events(log).tally().sum(axis=0)
    exposure = np.diff(log.windows).sum()
    waits, served = finished_waits(log)
    ratios = {
        "arrival": (arrivals, exposure),
        "service": (services, busy),
        "abandon": (abandonments, waiting),
        "mean_in_system": (busy + waiting, exposure),
        "mean_in_queue": (waiting, exposure),
        "mean_wait": (waits.sum(), len(waits)),
        "p_wait": (np.sum(waits > 0), len(waits)),
        "p_abandon": (np.sum(~served), len(waits)),
    }
    if within is not None:
        in_time = counts_as_in_time(waits, served, ~served, within, counting.rule)
        counted = counts_at_all(waits, served, ~served, counting.short_abandon, counting.rule)
        ratios["service_level"] = (in_time.sum(), counted.sum())
    return {name: float(a / b) if b else np.nan for name, (a, b) in ratios.items()}
