"""The interface through which a scheduler simulates later days under any roster."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from pymc_queues.arguments.cores import usable_cores
from pymc_queues.arguments.counting import Counting
from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.volumes.days import DailyVolume
from pymc_queues.families.common.volumes.intervals import Profile, expected_calls
from pymc_queues.kernels.workforce.totals import interval_totals
from pymc_queues.logs.rota.breaks import LONGEST_BREAK
from pymc_queues.logs.spells import Spells, stack
from pymc_queues.logs.windows import overlap
from pymc_queues.logs.workforce.duty import ANY_TYPE, earlier_spells
from pymc_queues.posterior.draws import chosen_draws

type Calls = tuple[Floats, Floats, Floats, Integers]  # arrivals, answers, departures and types
# From a draw's index and its own generator to its calls. It adds each day's wrap-up and time away
# to the two rows of its last argument.
type Replication = Callable[[int, np.random.Generator, Floats], Calls]

_EXPECTATION_DRAWS = 200


class StartingState(NamedTuple):
    """A centre at the time `now`. Times are the calendar's, and types index `Simulator.types`."""

    now: float
    waiting_since: Floats  # in order
    waiting_type: Integers
    talking_agent: Labels  # by name; None stands for anyone on duty
    talking_since: Floats
    talking_type: Integers
    p_away: float = 0.0  # of an agent on duty who is in no call

    def back_at(self, start: Floats, absence: float, rng: np.random.Generator) -> Floats:
        """When each spell's agent is first present, if an `absence` has that mean length."""
        if not self.p_away:
            return start.copy()
        away = (rng.random(len(start)) < self.p_away) & (start <= self.now)
        return start + away * rng.exponential(absence, len(start))


class Staffing(NamedTuple):
    """Who is on duty. An agent whom the fit has seen keeps their own speed and habits."""

    spells: Spells
    gap: float = np.inf  # finite if the spells were inferred from calls
    skills: Mask | None = None  # by spell and type; by default, as the log shows
    absent: float = 0.0  # the chance that an agent misses a shift

    def during(self, windows: Floats) -> "Staffing":
        """The spells that overlap the windows."""
        kept = overlap(windows, self.spells.start, self.spells.end)
        skills = None if self.skills is None else self.skills[kept]
        return self._replace(spells=self.spells.take(kept), skills=skills)

    def from_time(self, now: float) -> "Staffing":
        """What is left of the spells at the time `now`."""
        later = self.during(np.array([[now, np.inf]]))
        return later._replace(spells=later.spells._replace(start=later.spells.start.clip(now)))

    def draw_absences(self, rng: np.random.Generator) -> Mask:
        """Which spells are missed. Those on either side of a break go together."""
        (start, end, agent), shift = self.spells, np.arange(len(self.spells.start))
        earlier = earlier_spells(agent)
        shift = np.where((earlier >= 0) & (start - end[earlier] <= LONGEST_BREAK), earlier, shift)
        return rng.random(len(shift))[shift] < self.absent


class People(NamedTuple):
    """What a fit knows of some named agents."""

    known: Mask
    capacity: Floats  # the calls that each can take in an hour on duty, relative to the average
    seen: Mask  # by agent and type: whether they have answered one; all, for a new agent
    takes: Floats  # by agent and type: the chance that they take those calls on a later day


class SkillGroups(NamedTuple):
    """By group and type: whether its agents take those calls, and their share of all the work."""

    skills: Mask
    work: Floats


class ServiceLevel(NamedTuple):
    """How a service level is measured. Times are in seconds."""

    within: float
    counting: Counting = Counting()
    type_within: Floats | None = None  # by default, `within` for each


class Totals(NamedTuple):
    """By draw and interval of arrival, in calls or seconds. Nobody is served after the close."""

    calls: Floats
    counted: Floats  # the service level's denominator
    in_time: Floats
    talk: Floats
    waited: Floats
    abandoned: Floats
    answered: Floats
    waited_if_answered: Floats
    wrap_up: Floats  # by draw and day, as is the time away
    away: Floats
    by_type: Floats  # the first four, by draw, day and type
    mix: Floats  # the mean calls by interval and type

    @classmethod
    def of_draws(cls, found: Iterable[tuple[Floats, ...]], draws: int) -> "Totals":
        """From each draw's `interval_totals`, followed by its wrap-up and time away."""
        kept, mix = [], np.zeros(1)
        for overall, by_type, own_mix, unavailable in found:
            kept.append((overall, unavailable, by_type))
            mix = mix + own_mix / draws
        overall, unavailable, by_type = (np.stack(x, axis=1) for x in zip(*kept, strict=True))
        return cls._make([*overall, *unavailable, by_type, mix])


class GivenCalls(NamedTuple):
    """The calls of one replication of a `OneDay`. Those who wait in the `state` come first."""

    arrival: Floats
    group: Integers  # -1 for a type that is to be drawn
    effects: Floats
    state: StartingState | None = None


# From a draw's index, its calls and its generator to what becomes of them under each staffing, with
# the wrap-up and the time away.
type Comparison = Callable[[int, GivenCalls, np.random.Generator], list[tuple[Calls, Floats]]]


class OneDay(ABC):
    """A simulator of one day, whose caller chooses the arrivals and the day's random effects."""

    concentration = np.inf  # of the Dirichlet shares of an interval's calls among its pieces

    @abstractmethod
    def effects(self, calls: Floats, staffing: Staffing) -> Floats:
        """The forecast of the log factors, by draw and habit, given each draw's `calls`.

        The first habit is the length of a call.
        """

    @abstractmethod
    def comparison(self, staffings: Sequence[Staffing], since: float) -> Comparison:
        """The `staffings` from the time `since` on, on common random numbers."""


class Simulator(ABC):
    """Simulates the days of a `calendar` from a posterior.

    Calls are drawn on the model's own intervals, `rows`, and summed on those of `calendar`.
    """

    types: Labels = np.array([ANY_TYPE], dtype=object)
    never_away = False  # whether nothing is known of the agents' breaks, so that they take none
    _mean_talk: float

    def __init__(
        self, calendar: Calendar, posterior: xr.Dataset, volumes: tuple[DailyVolume, Profile]
    ) -> None:
        self.rows = self.calendar = calendar
        self.notes, self.handling_factor = list(calendar.dates.notes), 1.0
        self._draws, self._volumes = cache(lambda count: chosen_draws(posterior, count)), volumes

    @property
    def mean_talk(self) -> float:
        """In seconds."""
        return self._mean_talk * self.handling_factor

    @property
    def skill_groups(self) -> SkillGroups:
        return SkillGroups(np.ones((1, len(self.types)), bool), np.ones((1, len(self.types))))

    def people(self, names: Labels) -> People:
        everything = np.ones((len(names), len(self.types)))
        return People(np.zeros(len(names), bool), np.ones(len(names)), everything > 0, everything)

    @property
    def expected_calls(self) -> Floats:
        """In each interval of `calendar`."""
        rows, rng = self.rows, np.random.default_rng(0)
        drawn = expected_calls(*self._volumes, self._draws(_EXPECTATION_DRAWS), rows.cells, rng)
        so_far = np.r_[0, (drawn.mean(axis=0) * rows.factors).cumsum()].repeat(2)[1:-1]
        edges, wanted = np.c_[rows.start, rows.end].ravel(), self.calendar
        return np.interp(wanted.end, edges, so_far) - np.interp(wanted.start, edges, so_far)

    @abstractmethod
    def one_day(
        self, draws: xr.Dataset, seen: tuple[Floats, Integers], rng: np.random.Generator
    ) -> OneDay:
        """For a calendar of one day, whose calls so far had the `seen` arrivals and types."""

    @abstractmethod
    def _replication(
        self,
        staffing: Staffing,
        state: StartingState | None,
        factors: Floats,
        draws: xr.Dataset,
        rng: np.random.Generator,
    ) -> Replication:
        """Given the same generators, it must draw the same calls whatever the `staffing` is.

        `factors` scale the calls of each of `rows`.
        """

    def run(
        self,
        staffing: Staffing,
        level: ServiceLevel,
        draws: int,
        seed: int,
        *,
        state: StartingState | None = None,
        days: Mask | None = None,
    ) -> Totals:
        """Runs with the same `draws` and `seed` have the same calls: common random numbers.

        From a `state`, the totals have the callers who wait then and those who come later. Only
        the `days` that are marked are worked. They keep their rates but not their arrival times.
        """
        calendar, (shared, *rngs) = self.calendar, np.random.default_rng(seed).spawn(draws + 1)
        factors = self.rows.factors * (True if days is None else days[self.rows.day])
        if days is not None:
            staffing = staffing.during(calendar.spans(calendar.day)[days])
        simulate = self._replication(staffing, state, factors, self._draws(draws), shared)
        summed = self.summation(level)

        def totals(draw: int) -> tuple[Floats, ...]:
            unavailable = np.zeros((2, len(calendar.dates.open)))
            return *summed(simulate(draw, rngs[draw], unavailable)), unavailable

        with replication_threads() as threads:
            return Totals.of_draws(threads.map(totals, range(draws)), draws)

    def summation(self, level: ServiceLevel) -> Callable[[Calls], tuple[Floats, Floats, Floats]]:
        """A function that gives the `interval_totals` of some calls."""
        calendar = self.calendar
        closes = calendar.spans(calendar.stretch)[calendar.stretch, 1]
        intervals = calendar.start, closes, calendar.day
        definition = float(level.within), *level.counting
        within = np.full(
            len(self.types),
            level.type_within if level.type_within is not None else level.within,
            float,
        )
        return lambda calls: interval_totals(intervals, calls, definition, within)


@contextmanager
def replication_threads() -> Iterator[ThreadPoolExecutor]:
    """An error or an interruption cancels the replications that have not begun."""
    threads = ThreadPoolExecutor(usable_cores())
    try:
        yield threads
    finally:
        threads.shutdown(cancel_futures=True)


def headcount_spells(start: Floats, end: Floats, agents: Integers) -> Spells:
    """A spell for each unnamed agent, in order of start, as the simulators take them."""
    start, end = stack(start, end, agents)
    order = np.lexsort((end, start))
    return Spells(start[order], end[order], np.full(len(start), None))
