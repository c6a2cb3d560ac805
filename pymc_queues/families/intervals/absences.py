"""The queue behind a report, and the absences with which it gives the report's own results."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arguments.cores import usable_cores
from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.simulator import headcount_spells
from pymc_queues.kernels.workforce import simulation as kernel
from pymc_queues.kernels.workforce.inputs import arrival_times
from pymc_queues.kernels.workforce.levels import QUEUE_LEVELS, STAFFING_LEVELS
from pymc_queues.logs.spells import Spells
from pymc_queues.logs.workforce.duty import earlier_spells
from pymc_queues.simulate.workforces import closing_times

_MOST_ABSENT, _BISECTIONS, _CALLS_IN_A_TRIAL = 0.7, 8, 60_000
_LENGTHS, _IDLE_FACTORS = (1.0, 3.0, 9.0), (0.3, 1.0, 3.0, 9.0)


class Workload(NamedTuple):
    """One entry for each interval, in seconds."""

    start: Floats
    end: Floats
    day: Integers
    calls: Integers
    handling: Floats


class Absences(NamedTuple):
    """`chance` is each day's probability of an absence after a call."""

    chance: Floats
    length: float = 3.0  # in handling times
    idle_factor: float = 1.0  # how much oftener one begins in a handling time that is spent idle


class Outcomes(NamedTuple):
    """By interval: the calls answered in time, and the total wait. NaN where it is not known."""

    in_time: Floats
    waited: Floats


def simulate(
    work: Workload,
    spells: Spells,
    abandon: float,
    absences: Absences,
    rng: np.random.Generator,
    unavailable: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The arrivals, starts and ends of one replication. Agents are alike, and times exponential."""
    times, row = arrival_times(rng, work.start, work.end, work.calls[:, None].copy())
    calls, habits = draw_inputs(work, times, row, abandon, absences, rng)
    start, end, _ = kernel.simulate_and_time(rng, calls, agents_of(spells), habits, unavailable)
    return times, start, end


def agents_of(spells: Spells) -> kernel.Agents:
    (start, end, agent), count = spells, len(spells.start)
    own, takes = np.ones((count, 4)), np.ones((count, 1), bool)
    earlier = earlier_spells(agent) if any(agent) else np.empty(0, np.int64)
    return kernel.Agents(start, end, end, np.ones(count), own, takes, earlier)


def draw_inputs(
    work: Workload,
    times: Floats,
    row: Integers,
    abandon: float,
    absences: Absences,
    rng: np.random.Generator,
) -> tuple[kernel.Calls, kernel.Habits]:
    """For calls that arrive at `times`, each in a `row` of the workload."""
    size, level = len(times), np.ones(len(QUEUE_LEVELS))
    closes, group = closing_times(np.c_[work.start, work.end], times), np.zeros(size, np.int64)
    patience, talk = rng.standard_exponential((2, size))
    talk, after, day = talk * work.handling[row], rng.random((size, 2)), work.day[row]
    calls = kernel.Calls(times, closes, patience, talk, np.zeros(size), after, group, group, day)
    chance, handling = absences.chance, work.handling.mean()
    return calls, kernel.Habits(
        kernel.Patience(np.empty(0), np.full((1, 1), abandon), level),
        np.array([np.inf, np.inf, 1 / (absences.length * handling)]),
        np.c_[1 - chance, 0 * chance, chance, absences.idle_factor * chance / handling],
        np.ones((len(QUEUE_LEVELS), len(STAFFING_LEVELS), 4)),
        np.zeros(1),
        0.0,
        np.inf,
    )


class Replay:
    """A report's own intervals, simulated with its own agents. `within` is its threshold."""

    def __init__(self, past: Workload, agents: Floats, abandon: float, within: float) -> None:
        self._past, self._abandon, self._within = past, abandon, within
        known = pd.Series(agents).ffill().bfill().to_numpy()
        whole = np.diff(np.round(np.cumsum(known)), prepend=0).astype(np.int64)
        self._spells = headcount_spells(past.start, past.end, whole)
        self._replications = int(np.clip(_CALLS_IN_A_TRIAL // past.calls.sum().clip(1), 1, 8))

    def outcomes(self, absences: Absences, factor: int = 1) -> Outcomes:
        """The mean over some replications, or `factor` times as many."""
        past, count = self._past, factor * self._replications
        row, found = np.arange(len(past.day)).repeat(past.calls), np.zeros((2, len(past.day)))
        for rng in np.random.default_rng(0).spawn(count):
            unused = np.zeros((2, len(absences.chance)))
            times, start, end = simulate(past, self._spells, self._abandon, absences, rng, unused)
            columns = start - times <= self._within, np.where(np.isnan(start), end, start) - times
            found += [np.bincount(row, x, len(past.day)) / count for x in columns]
        return Outcomes(*found)

    def fit(self, observed: Outcomes) -> tuple[Absences, Outcomes]:
        """The simulated method of moments, on a grid of lengths and idle factors.

        Each day's chance reproduces its service level, or else its waits. The grid's best point is
        the one that also has them right in the slack intervals and in the tight ones.
        """
        days, has_level = self._past.day[-1] + 1, not np.isnan(observed.in_time).all()
        grid = product(_LENGTHS, _IDLE_FACTORS) if has_level else [Absences(np.empty(0))[1:]]
        shapes = [Absences(np.zeros(days), *shape) for shape in grid]
        with ThreadPoolExecutor(usable_cores()) as threads:
            fits = list(threads.map(partial(self._fit_chances, observed), shapes))
            results = list(threads.map(partial(self.outcomes, factor=3), fits))
        best = np.argmin([sum(self._errors(observed, one)) for one in results])
        return fits[best], results[best]

    def _fit_chances(self, observed: Outcomes, shape: Absences) -> Absences:
        day, by_level = self._past.day, not np.isnan(observed.in_time).all()
        low, high = shape.chance, shape.chance + _MOST_ABSENT / max(shape.length / 3, 1)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            drawn = self.outcomes(shape._replace(chance=middle))
            better = (
                drawn.in_time - observed.in_time if by_level else observed.waited - drawn.waited
            )
            more = np.bincount(day, np.nan_to_num(better)) > 0
            low, high = np.where(more, [middle, high], [low, middle])
        return shape._replace(chance=np.where(low > 0, (low + high) / 2, 0))

    def _errors(self, observed: Outcomes, drawn: Outcomes) -> Iterator[float]:
        """For each outcome, the log of its mean squared error over the intervals."""
        calls = self._past.calls.clip(1)
        for ours, theirs, scale in zip(drawn, observed, (np.positive, np.sqrt), strict=True):
            if not np.isnan(theirs).all():
                errors = calls * (scale(ours / calls) - scale(theirs / calls)) ** 2
                yield float(np.log(np.nanmean(errors) + 1e-12))
