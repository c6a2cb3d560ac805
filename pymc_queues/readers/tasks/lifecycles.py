"""Activities from rows that each hold one step of a lifecycle: schedule, start or complete."""

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.readers.cells import values
from pymc_queues.readers.tables.table import Table

_ENABLES, _STARTS, _ENDS = range(3)
_STEPS = {"schedule": _ENABLES, "scheduled": _ENABLES, "start": _STARTS, "started": _STARTS}
_STEPS |= dict.fromkeys(("complete", "completed", "", "ateabort", "piabort"), _ENDS)


def _partners(group: Integers, time: Floats, earlier: Mask, later: Mask) -> Integers:
    """For each of the `later` rows, the oldest open one of the `earlier` in its group, or -1."""
    rows = np.flatnonzero(earlier | later)
    rows = rows[np.lexsort((later[rows], time[rows], group[rows]))]
    closes, own = later[rows], group[rows]
    balance = pd.Series(np.where(closes, -1, 1)).groupby(own).cumsum()
    unmatched = (-balance).clip(lower=0).groupby(own).cummax()
    matched = closes & (unmatched == unmatched.groupby(own).shift(fill_value=0)).to_numpy()
    nth = pd.Series(matched).groupby(own).cumsum().to_numpy()[matched] - 1
    opened = rows[~closes]
    partners = np.full(len(group), -1)
    partners[rows[matched]] = opened[np.searchsorted(group[opened], own[matched]) + nth]
    return partners


def join_steps(table: Table, name: str, group: Integers, time: Floats) -> list[Floats]:
    """When each activity was enabled, started and ended, on the one row that stays in use.

    The rows of one `group` are of one case and activity.
    """
    words, codes = values.words(table, name)
    step = np.array([_STEPS.get(word, -1) for word in words])[codes]
    table.skip(step < 0, "no schedule, start or completion")
    table.reject(np.isnan(time), "the time is missing")
    enables, starts, ends = (table.used & (step == kind) for kind in range(3))
    padded, started_by = np.append(time, np.nan), _partners(group, time, starts, ends)
    start = np.where(starts, time, padded[started_by])
    starts[started_by[started_by >= 0]] = False
    enabled_by = _partners(group, np.where(np.isnan(start), time, start), enables, starts | ends)
    enable = np.where(enables, time, padded[enabled_by])
    enables[enabled_by[enabled_by >= 0]] = False
    table.used &= enables | starts | ends
    return [enable, start, np.where(ends, time, np.nan)]
