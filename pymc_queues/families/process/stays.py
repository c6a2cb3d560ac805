"""Each case's stay, and where its time went."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.process import simulation as column

PARTS = ("work", "queueing", "closed hours", "outside delay")


class Stays(NamedTuple):
    """By case, in hours. A stay begins at the arrival, or if that is hidden at the first start."""

    case: Integers
    begin: Floats
    length: Floats
    work: Floats
    queueing: Floats
    delay: Floats
    visits: Floats
    unseen: Floats  # the wait before the beginning, from when the first team was open

    @classmethod
    def of(cls, rows: Floats, arrived: Floats | None) -> "Stays":
        """Each case's `rows` are in order. `arrived` is by case, or None if the log hides it."""
        case = rows[:, column.CASE].astype(np.int64)
        first = np.full(case.max(initial=-1) + 1, len(case))
        np.minimum.at(first, case, np.arange(len(case)))
        end = np.zeros(len(first))
        np.maximum.at(end, case, rows[:, column.END])
        cases = np.flatnonzero(first < len(case))
        work, queueing, delay = (
            np.bincount(case, rows[:, part])[cases]
            for part in (column.WORK, column.QUEUEING, column.DELAY)
        )
        entry, visits = rows[first[cases]], np.bincount(case)[cases].astype(float)
        if arrived is None:
            begin, unseen = entry[:, column.START], entry[:, column.START] - entry[:, column.OPENED]
            queueing = queueing - entry[:, column.QUEUEING]
        else:
            begin, unseen = arrived[cases], np.zeros(len(cases))
        return cls(cases, begin, end[cases] - begin, work, queueing, delay, visits, unseen)

    def take(self, chosen: Mask) -> "Stays":
        return Stays._make(one[chosen] for one in self)

    def means(self) -> Floats:
        """Of the `PARTS`, and then of the whole stay."""
        closed = np.round(self.length - self.work - self.queueing - self.delay, 8).clip(0)
        parts = self.work, self.queueing, closed, self.delay, self.length
        return np.sum(parts, axis=1) / max(len(closed), 1)
