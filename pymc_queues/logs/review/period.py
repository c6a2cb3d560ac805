"""The dates and the times of day under review, and the hours on duty within them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.logs.clock import DAY, Clock
from pymc_queues.logs.spells import Spells, mean_count

HOUR = 3600


class Period(NamedTuple):
    """Times are in seconds since the origin of `clock`, and `days` are counted from it.

    `hours` are seconds since midnight. If they pass midnight, a date has both its ends.
    """

    clock: Clock
    days: Integers
    hours: tuple[float, float] = (0, DAY)

    def contains(self, times: Floats) -> Mask:
        (opens, closes), wall = self.hours, self.clock.wall(times)
        in_hours = (wall - opens) % DAY < ((closes - opens) % DAY or DAY)
        return in_hours & np.isin(wall // DAY, self.days)

    def hour_of(self, times: Floats) -> Integers:
        """The hour on the local clock, counted from the first midnight."""
        return (self.clock.wall(times) // HOUR).astype(np.int64)

    def _pieces(self) -> tuple[Floats, Mask]:
        """Edges at each hour and at the period's own, and which pieces between them it contains."""
        ticks = np.r_[HOUR * np.arange(25), self.hours]
        days, seconds = (x.ravel() for x in np.meshgrid(self.days, ticks))
        edges = np.unique(self.clock.at(days, seconds))
        return edges, self.contains(edges[:-1])

    def duty_by_hour(self, start: Floats, end: Floats, agents: Floats | None = None) -> pd.Series:
        """The hours on duty in each `hour_of`. Each row may stand for several `agents`."""
        edges, inside = self._pieces()
        count = np.ones(len(start)) if agents is None else agents
        hours = mean_count(start, end, count, edges) * np.diff(edges) / HOUR  # type: ignore[arg-type]
        return pd.Series(hours[inside].round(9)).groupby(self.hour_of(edges[:-1][inside])).sum()

    def duty_by_spell(self, spells: Spells) -> Floats:
        """The hours of each spell that lie in the period."""
        edges, inside = self._pieces()
        so_far = np.r_[0, (np.diff(edges) * inside).cumsum()] / HOUR
        return np.interp(spells.end, edges, so_far) - np.interp(spells.start, edges, so_far)
