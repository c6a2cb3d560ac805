"""The measures of drawn logs, by type of call."""

from collections.abc import Sequence

import pandas as pd

from pymc_queues.arguments import checks
from pymc_queues.arguments.counting import CountingRule
from pymc_queues.families.common.by_type import type_table
from pymc_queues.logs.measures import counting_in, usual_within
from pymc_queues.logs.queue_log import QueueLog


def by_type(
    logs: Sequence[QueueLog],
    observed: QueueLog | None = None,
    *,
    within: float | None = None,
    prob: float = 0.9,
    counting: CountingRule = "offered",
    short_abandon: float | None = None,
) -> pd.DataFrame:
    """The calls, abandonment, service level and mean wait of each type, over some drawn logs.

    Parameters
    ----------
    logs : list of QueueLog
        From `forecast` or `replicate`. Their groups are the types.
    observed : QueueLog, optional
        What happened on the same days.
    within : float, optional
        The wait for `service_level`, in the logs' unit. By default 20 seconds.
    prob : float
        The probability in the central interval from `lower` to `upper`.
    counting : {"offered", "answered", "without-short", "abandons-in-time"}
        The calls that `service_level` counts.
    short_abandon : float, optional
        For ``"without-short"``, the wait within which an abandonment is left out. By default 5
        seconds, if the logs have a unit.

    Returns
    -------
    pandas.DataFrame
        A row for each `type` and `measure`, with the median that is `predicted`, `lower`, `upper`
        and, given `observed`, what was `seen`. All calls come first, as ``"(all)"``, and then the
        types from the commonest down. A column names any `counting` other than ``"offered"``.

    Examples
    --------
    >>> log = QueueLog([0, 1, 2], [0, 3, 2], [3, 5, 4], group=["sales", "sales", "claims"])
    >>> by_type([log], within=1).loc[(slice(None), "service_level"), "predicted"].round(2).tolist()
    [0.67, 0.5, 1.0]
    """
    if isinstance(logs, QueueLog) or not len(logs):
        raise ValueError("logs must be a list of logs, as from pq.forecast or pq.replicate.")
    for log in (*logs, *([] if observed is None else [observed])):
        if not isinstance(log, QueueLog):
            raise TypeError(f"A {type(log).__name__} has no types of call. Give QueueLogs.")
        if log.time_unit != logs[0].time_unit:
            raise ValueError(
                f"The logs are in {logs[0].time_unit} and {log.time_unit}. Read them in one unit."
            )
    within = usual_within(logs[0]) if within is None else float(checks.rates("within", within))
    rule = counting_in(logs[0], counting, short_abandon)
    return type_table(logs, observed, within, float(checks.probabilities("prob", prob)), rule)
