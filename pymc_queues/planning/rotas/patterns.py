"""The shifts that a rota may use, each with its break in every place where it may fall."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.kernels.rota.weeks import Patterns
from pymc_queues.logs.clock import DAY, Clock
from pymc_queues.planning.scheduling.shifts import Shifts

_EVENING, _DAWN = 20 * 3600, 5 * 3600


class Choices(NamedTuple):
    """`patterns`, with each shift's `day` and `cost`, and each pattern's break."""

    patterns: Patterns
    day: Integers
    cost: Floats
    break_start: Floats
    break_end: Floats
    interval: float  # the seconds between the times at which a break may start

    @property
    def hours(self) -> Floats:
        return (self.patterns.end - self.patterns.start) / 3600

    @property
    def hourly_cost(self) -> float:
        """That of a mean hour on calls."""
        shift, pause = self.patterns.shift, (self.break_end - self.break_start) / 3600
        return float(np.mean(self.cost[shift] / (self.hours[shift] - pause)))


def weekend_of(dates: pd.DatetimeIndex, calls: Floats) -> Integers:
    """The two days in a row with the fewest calls, and Saturday and Sunday if that is a tie."""
    by_weekday = np.bincount(dates.day_of_week, calls, 7)
    pairs = np.roll(by_weekday + np.roll(by_weekday, -1), -5)
    first = 5 + (0 if pairs[0] <= 1.25 * pairs.min() else pairs.argmin())
    return np.array([first, first + 1]) % 7


def choices_of(calendar: Calendar, shifts: Shifts, weekend: Integers) -> Choices:
    start, end, cost = shifts.options(calendar.start, calendar.end)
    first = np.searchsorted(calendar.end, start + 1e-3)
    order = np.lexsort((start, (end - start).round(3), calendar.day[first]))
    start, end, cost, first = start[order], end[order], cost[order], first[order]
    day, count = calendar.day[first], np.searchsorted(calendar.start, end - 1e-3) - first
    shift, pause, resume = shifts.breaks.placements(
        start, end, step := round(calendar.hours.max() * 3600)
    )

    rows = (first[shift, None] + np.arange(count.max())).clip(max=len(calendar.start) - 1)
    opens, closes = calendar.start[rows], calendar.end[rows]

    def share(low: Floats, high: Floats) -> Floats:
        return (high[:, None].clip(opens, closes) - low[:, None].clip(opens, closes)) / (
            closes - opens
        )

    presence = (share(start[shift], end[shift]) - share(pause, resume)).round(6)
    presence *= np.arange(count.max()) < count[shift, None]

    clock, dates = Clock("s", calendar.origin).wall(start) % DAY, calendar.dates
    at_the_close = end >= calendar.spans(calendar.day)[day, 1] - 1e-3
    is_late = (clock + end - start > _EVENING) | (clock < _DAWN)
    patterns = Patterns(
        start,
        end,
        clock / 3600,
        is_late if is_late.any() else at_the_close,
        first,
        count,
        np.searchsorted(day, np.arange(len(dates.open) + 1)),
        np.searchsorted(shift, np.arange(len(start) + 1)),
        shift,
        presence,
        (dates.open - dates.requested[0]).days.to_numpy(np.int64, copy=True),
        np.isin(dates.open.day_of_week, weekend),
    )
    return Choices(patterns, day, cost, pause, resume, step)
