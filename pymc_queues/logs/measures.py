"""The observed abandonment, service level and mean wait of groups of calls, such as days."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.waits import answered_in_time, time_in_queue
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.workforce.duty import days_of, in_seconds

MEASURES = ("p_abandon", "service_level", "mean_wait")
_WITHIN_SECONDS, _WITHIN_TALKS = 20, 0.1


def usual_within(log: QueueLog) -> float:
    """A service level's default threshold: 20 seconds or, with no unit, 0.1 mean talk times."""
    if log.time_unit is None:
        return _WITHIN_TALKS * float(log.service_times.mean())
    return _WITHIN_SECONDS / SECONDS[log.time_unit]


def measures_by(
    row: Integers, rows: int, arrival: Floats, start: Floats, end: Floats, within: float
) -> Floats:
    """MEASURES of the uncensored calls that `row` assigns to each row; NaN if there are none."""
    waits = time_in_queue(arrival, start, end)
    uncensored = ~np.isnan(waits)
    row, served, waits = row[uncensored], ~np.isnan(start[uncensored]), waits[uncensored]
    columns = ~served, answered_in_time(waits, served, within), waits
    count = np.bincount(row, None, rows)
    with np.errstate(invalid="ignore"):
        return np.column_stack([np.bincount(row, x, rows) / count for x in columns])


def measures_of(log: QueueLog, row: Integers, rows: int, within: float) -> Floats:
    """MEASURES of a log's arrivals in each row. `row` has an entry for each of its customers."""
    arrived = log.arrived_in_window
    times = log.arrival[arrived], log.start[arrived], log.end[arrived]
    return measures_by(row[arrived], rows, *times, within)


def daily_measures(log: QueueLog, within: float) -> Floats:
    """MEASURES of a log's arrivals on each day on which a window opens."""
    windows, numbers = days_of(log)
    days, day = np.unique(numbers, return_inverse=True)
    arrival = in_seconds(log.arrival, log.time_unit)
    window = np.searchsorted(windows[:, 0], arrival, side="right") - 1
    return measures_of(log, day[window], len(days), within)
