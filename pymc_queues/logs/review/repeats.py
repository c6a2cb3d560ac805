"""The callers who ring again."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Integers, Mask
from pymc_queues.logs.clock import in_seconds
from pymc_queues.logs.queue_log import QueueLog

REPEAT_SECONDS = 3600
_HANDOVER_SECONDS = 2  # a call that follows sooner is the next leg of a transfer


class Repeats(NamedTuple):
    """One entry for each call."""

    identified: Mask
    followed: Mask  # by another call of the same caller
    repeat: Mask  # it follows another
    redial: Mask  # it follows an abandoned one

    def take(self, rows: Mask) -> "Repeats":
        return Repeats._make(column[rows] for column in self)


def find_repeats(log: QueueLog, caller: Integers) -> Repeats:
    """`caller` is -1 for an anonymous call. A repeat comes within an hour of a call's end."""
    order = np.flatnonzero(caller >= 0)
    order = order[np.argsort(caller[order], kind="stable")]
    earlier, later = order[:-1], order[1:]
    pause = in_seconds(log.arrival[later] - log.end[earlier], log.time_unit)
    pairs = caller[earlier] == caller[later]
    pairs &= (pause > _HANDOVER_SECONDS) & (pause <= REPEAT_SECONDS)
    followed, repeat, redial = np.zeros((3, len(log)), bool)
    followed[earlier], repeat[later] = pairs, pairs
    redial[later] = pairs & np.isnan(log.start[earlier])
    return Repeats(caller >= 0, followed, repeat, redial)


def repeat_table(repeats: Repeats, sums: pd.DataFrame) -> pd.DataFrame:
    """For each outcome: the calls of identified callers, and how many of them were repeated."""
    rows = []
    for outcome in ("abandoned", "answered"):
        own = repeats.identified & (sums[outcome].to_numpy() > 0)
        rows.append((outcome, own.sum(), repeats.followed[own].sum()))
    table = pd.DataFrame(rows, columns=["outcome", "identified_calls", "rang_again"])
    return table.assign(p_repeat=table["rang_again"] / table["identified_calls"])
