"""A day's abandonment, service level and mean wait."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.workforce.duty import days_of, in_seconds

MEASURES = ("p_abandon", "service_level", "mean_wait")
_WITHIN_SECONDS, _WITHIN_TALKS = 20, 0.1


def usual_within(log: QueueLog) -> float:
    """The wait of a service level: 20 seconds or, in a log with no unit, a tenth of a mean talk."""
    if log.time_unit is None:
        return _WITHIN_TALKS * float(log.service_times.mean())
    return _WITHIN_SECONDS / SECONDS[log.time_unit]


def measures_by(
    row: Integers, rows: int, arrival: Floats, start: Floats, end: Floats, within: float
) -> Floats:
    """MEASURES in each row, over the callers whose wait is over; NaN where there are none."""
    served = ~np.isnan(start)
    waits = np.where(served, start, end) - arrival
    over = ~np.isnan(waits)
    row, served, waits = row[over], served[over], waits[over]
    # A wait of exactly `within` must count, however the change of unit rounded it.
    columns = ~served, served & (waits <= within * (1 + 1e-6)), waits
    with np.errstate(invalid="ignore"):
        return np.stack(
            [np.bincount(row, x, rows) / np.bincount(row, None, rows) for x in columns], 1
        )


def measures_of(log: QueueLog, row: Integers, rows: int, within: float) -> Floats:
    """The same for the arrivals of a log. `row` has an entry for each of its customers."""
    own = log.arrived_in_window
    return measures_by(row[own], rows, log.arrival[own], log.start[own], log.end[own], within)


def daily_measures(log: QueueLog, within: float) -> Floats:
    """The same for each day on which a window opens."""
    windows, numbers = days_of(log)
    days, day = np.unique(numbers, return_inverse=True)
    window = (
        np.searchsorted(windows[:, 0], in_seconds(log.arrival, log.time_unit), side="right") - 1
    )
    return measures_of(log, day[window], len(days), within)
