"""What is known of a queue as each customer arrives (Dadgar, 2020, table 6.2)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.logs.customers import count_found
from pymc_queues.logs.queue_log import QueueLog


def arrival_features(
    log: QueueLog, servers: int | None = None, order: Sequence[Label] | None = None
) -> pd.DataFrame:
    """A row for each customer of `log`, from nothing later than their arrival.

    Parameters
    ----------
    log : QueueLog
    servers : int, optional
        With it, the features include who is at each server, and whether one is free.
    order : list, optional
        The groups from the highest priority down. By default, their labels sorted.

    Returns
    -------
    pandas.DataFrame
        `group` (its rank in `order`), `arrival`, `present_<group>` for each group, and
        `last_service_time` in the customer's own group (NaN before the first). With `servers`:
        `server_1`, ... (the rank of the group served, the highest first, or -1) and `free_server`.

    Examples
    --------
    >>> log = QueueLog([0, 1, 5], [0, 3, 5], [3, 4, 6], group=["a", "b", "a"])
    >>> arrival_features(log, servers=1)[["present_a", "free_server", "last_service_time"]]
       present_a  free_server  last_service_time
    0          0         True                NaN
    1          1        False                NaN
    2          0         True                3.0
    """
    labels = np.zeros(len(log), dtype=int) if log.group is None else log.group
    order = list(pd.factorize(labels, sort=True)[1] if order is None else order)
    rank = pd.Index(order).get_indexer(labels)
    if (rank < 0).any():
        raise ValueError(f"The group {labels[rank.argmin()]!r} is not among {order}. Pass order=.")
    members = [rank == i for i in range(len(order))]
    columns: dict[str, Any] = {"group": rank, "arrival": log.arrival}
    for label, own in zip(order, members, strict=True):
        columns[f"present_{label}"] = _count_found(log, own, log.arrival)
    if servers is not None:
        # A preempted customer has started too, so the servers go to the highest groups.
        started = np.cumsum([_count_found(log, own, log.start) for own in members], axis=0)
        for server in range(int(checks.counts("servers", servers, minimum=1))):
            served = (started <= server).sum(axis=0)
            columns[f"server_{server + 1}"] = np.where(served < len(order), served, -1)
        columns["free_server"] = started[-1] < servers
    columns["last_service_time"] = np.select(members, [_last_service(log, own) for own in members])
    return pd.DataFrame(columns)


def _count_found(log: QueueLog, who: Mask, since: Floats) -> Integers:
    """How many of `who` each arrival finds between their time `since` and their leaving."""
    return count_found(log.arrival, since, log.present_until, who)


def _last_service(log: QueueLog, who: Mask) -> Floats:
    done = np.flatnonzero(who & ~np.isnan(log.start) & (log.end > log.arrival))
    done = done[np.argsort(log.end[done], kind="stable")]
    durations = np.append(np.nan, log.end[done] - log.start[done])
    return durations[np.searchsorted(log.end[done], log.arrival, side="right")]
