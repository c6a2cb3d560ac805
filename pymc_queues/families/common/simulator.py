"""The interface through which a scheduler simulates later days under any roster."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from pymc_queues.arguments.cores import usable_cores
from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.kernels.workforce.totals import interval_totals
from pymc_queues.logs.spells import Spells, stack
from pymc_queues.logs.workforce.duty import ANY_TYPE
from pymc_queues.posterior.draws import chosen_draws

# From a draw's index and its own generator to the calls' arrivals, answers, departures and types.
type Replication = Callable[[int, np.random.Generator], tuple[Floats, Floats, Floats, Integers]]


class StartingState(NamedTuple):
    """A centre at the time `now`. Times are the calendar's, and types index `Simulator.types`."""

    now: float
    waiting_since: Floats  # in order
    waiting_type: Integers
    talking_agent: Labels  # by name; None stands for anyone on duty
    talking_since: Floats
    talking_type: Integers


class Staffing(NamedTuple):
    """Who is on duty. An agent whom the fit has seen keeps their own speed and habits."""

    spells: Spells
    gap: float = np.inf  # finite if the spells were inferred from calls
    skills: Mask | None = None  # by spell and type; by default, as the log shows


class Totals(NamedTuple):
    """By draw, interval of arrival and perhaps type. Who still waits at the close is not served."""

    calls: Floats
    in_time: Floats
    waited: Floats  # in seconds, as is talk
    abandoned: Floats
    talk: Floats


class Simulator(ABC):
    """Simulates the days of a `calendar` from a posterior. `mean_talk` is in seconds."""

    mean_talk: float
    types: Labels = np.array([ANY_TYPE], dtype=object)

    def __init__(self, calendar: Calendar, posterior: xr.Dataset) -> None:
        self.calendar, self.notes = calendar, list(calendar.dates.notes)
        self._draws = cache(lambda count: chosen_draws(posterior, count))

    @abstractmethod
    def _replication(
        self,
        staffing: Staffing,
        state: StartingState | None,
        draws: xr.Dataset,
        rng: np.random.Generator,
    ) -> Replication:
        """Given the same generators, it must draw the same calls whatever the `staffing` is."""

    def run(
        self,
        staffing: Staffing,
        within: float,
        draws: int,
        seed: int,
        *,
        state: StartingState | None = None,
        by_type: bool = False,
    ) -> Totals:
        """Runs with the same `draws` and `seed` have the same calls: common random numbers.

        From a `state`, the totals have the callers who wait then and those who come later.
        """
        shared, *rngs = np.random.default_rng(seed).spawn(draws + 1)
        simulate = self._replication(staffing, state, self._draws(draws), shared)
        opens, stretch = self.calendar.start, self.calendar.stretch
        closes, types = self.calendar.spans(stretch)[stretch, 1], len(self.types) if by_type else 1

        def totals(draw: int) -> Floats:
            return interval_totals(opens, closes, simulate(draw, rngs[draw]), types, float(within))

        with ThreadPoolExecutor(usable_cores()) as threads:
            found = np.stack(list(threads.map(totals, range(draws))), axis=1)
        return Totals(*(found if by_type else found[..., 0]))


def headcount_spells(start: Floats, end: Floats, agents: Integers) -> Spells:
    """A spell for each unnamed agent, in order of start, as the simulators take them."""
    start, end = stack(start, end, agents)
    order = np.lexsort((end, start))
    return Spells(start[order], end[order], np.full(len(start), None))
