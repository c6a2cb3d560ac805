"""What a roster does with the calls of each interval, in each of many plays."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from pymc_queues.arguments.cores import usable_cores
from pymc_queues.arrays import Floats
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.kernels.workforce.totals import interval_totals
from pymc_queues.logs.spells import Spells
from pymc_queues.posterior.draws import chosen_draws

# From a draw's index and its own generator to the calls' arrivals, answers and ends.
type Play = Callable[[int, np.random.Generator], tuple[Floats, Floats, Floats]]


class Totals(NamedTuple):
    """By draw and interval of arrival. A caller who still waits at the close was not answered."""

    calls: Floats
    in_time: Floats
    waited: Floats  # in seconds, as is talk
    abandoned: Floats
    talk: Floats


class Simulator(ABC):
    """The days of a `calendar` under a fit. `mean_talk` is in seconds."""

    mean_talk: float

    def __init__(self, calendar: Calendar, posterior: xr.Dataset) -> None:
        self.calendar, self.notes = calendar, list(calendar.wanted.notes)
        self._draws = cache(lambda count: chosen_draws(posterior, count))

    @abstractmethod
    def _player(
        self, spells: Spells, gap: float, draws: xr.Dataset, rng: np.random.Generator
    ) -> Play:
        """Given the same generators, it must draw the same calls whatever the `spells` are."""

    def run(
        self, spells: Spells, within: float, draws: int, seed: int, gap: float = np.inf
    ) -> Totals:
        """With the same `draws` and `seed`, two rosters meet the same calls."""
        common, *own = np.random.default_rng(seed).spawn(draws + 1)
        play, calendar = self._player(spells, gap, self._draws(draws), common), self.calendar
        closes = calendar.spans(calendar.stretch)[calendar.stretch, 1]

        def totals(draw: int) -> Floats:
            return interval_totals(calendar.start, closes, *play(draw, own[draw]), float(within))

        with ThreadPoolExecutor(usable_cores()) as threads:
            return Totals(*np.stack(list(threads.map(totals, range(draws))), axis=1))
