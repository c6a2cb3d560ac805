"""The interface through which a scheduler simulates later days under any roster."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from pymc_queues.arguments.cores import usable_cores
from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.kernels.workforce.totals import interval_totals
from pymc_queues.logs.spells import Spells, stack
from pymc_queues.posterior.draws import chosen_draws

# From a draw's index and its own generator to the calls' times of arrival, answer and departure.
type Replication = Callable[[int, np.random.Generator], tuple[Floats, Floats, Floats]]


class Totals(NamedTuple):
    """By draw and interval of arrival. A caller who still waits at the close was not answered."""

    calls: Floats
    in_time: Floats
    waited: Floats  # in seconds, as is talk
    abandoned: Floats
    talk: Floats


class Simulator(ABC):
    """Simulates the days of a `calendar` from a posterior. `mean_talk` is in seconds."""

    mean_talk: float

    def __init__(self, calendar: Calendar, posterior: xr.Dataset) -> None:
        self.calendar, self.notes = calendar, list(calendar.dates.notes)
        self._draws = cache(lambda count: chosen_draws(posterior, count))

    @abstractmethod
    def _replication(
        self, spells: Spells, gap: float, draws: xr.Dataset, rng: np.random.Generator
    ) -> Replication:
        """Given the same generators, it must draw the same calls whatever the `spells` are."""

    def run(
        self, spells: Spells, within: float, draws: int, seed: int, gap: float = np.inf
    ) -> Totals:
        """Runs with the same `draws` and `seed` have the same calls: common random numbers."""
        shared, *rngs = np.random.default_rng(seed).spawn(draws + 1)
        simulate = self._replication(spells, gap, self._draws(draws), shared)
        opens, stretch = self.calendar.start, self.calendar.stretch
        closes = self.calendar.spans(stretch)[stretch, 1]

        def totals(draw: int) -> Floats:
            return interval_totals(opens, closes, *simulate(draw, rngs[draw]), float(within))

        with ThreadPoolExecutor(usable_cores()) as threads:
            return Totals(*np.stack(list(threads.map(totals, range(draws))), axis=1))


def headcount_spells(start: Floats, end: Floats, agents: Integers) -> Spells:
    """A spell for each unnamed agent, in order of start, as the simulators take them."""
    start, end = stack(start, end, agents)
    order = np.lexsort((end, start))
    return Spells(start[order], end[order], np.full(len(start), None))
