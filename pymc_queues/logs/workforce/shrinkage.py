"""The observed share of time on duty that is not spent talking."""

import numpy as np

from pymc_queues.logs import windows
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.spells import Spells, count_at
from pymc_queues.logs.workforce.roster_checks import off_roster


def not_talking_share(log: QueueLog, roster: Roster) -> float:
    """The share of the agents on duty who are not talking while callers wait.

    A free agent would have taken the call, so these are wrapping up, away, or kept for other
    types of call. Calls taken off the roster do not count. It is NaN if nobody ever waits.

    Examples
    --------
    >>> log = QueueLog([0, 1], [0, 4], [4, 6], server="Ada")
    >>> not_talking_share(log, Roster(0, 6, agent=["Ada", "Ben"]))
    0.5
    """
    duty = roster._spells(log.origin, log.time_unit)
    served = ~np.isnan(log.start)
    agent = np.full(len(log), None) if log.server is None else log.server.astype(object)
    calls = Spells(log.start[served], log.present_until[served], agent[served])
    # A call is placed by its midpoint, so that a call begun just before a shift counts.
    counted = ~off_roster(calls._replace(start=(calls.start + calls.end) / 2), duty, 0.0)
    taken = np.where(served, log.start, log.present_until)
    times = [log.arrival, taken, calls.end, duty.start, duty.end, log.windows.ravel()]
    edges = np.unique(np.concatenate(times))
    middle = (edges[1:] + edges[:-1]) / 2
    waiting = count_at(log.arrival, taken, middle) > 0
    length = np.diff(edges) * (waiting & windows.contain(log.windows, middle, closed=False))
    on_duty = count_at(duty.start, duty.end, middle)
    talking = np.minimum(count_at(calls.start[counted], calls.end[counted], middle), on_duty)
    total = float(length @ on_duty)
    return 1 - float(length @ talking) / total if total else np.nan
