"""Simulations of the rest of a day, given its morning."""

from collections.abc import Sequence

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.simulator import (
    Calls,
    GivenCalls,
    Staffing,
    StartingState,
    Totals,
    replication_threads,
)
from pymc_queues.families.common.volumes.arrival_times import draw_times
from pymc_queues.families.common.volumes.series import Totals as DayTotals
from pymc_queues.families.common.volumes.today import expected_today
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.spells import Spells
from pymc_queues.planning.intraday.effects import EffectsPrior, statistics
from pymc_queues.planning.intraday.morning import Morning, Present
from pymc_queues.planning.scheduling.problem import Problem
from pymc_queues.posterior.draws import chosen_draws

_REPLAYS = 150


class Outlook:
    """A day under some posterior `draws`, each with its own calls to expect and its own effects.

    `worked` is who was on duty in the morning, and `planned` who is in the whole day.
    """

    def __init__(
        self,
        problem: Problem,
        morning: Morning,
        earlier: DayTotals | None,
        staffings: tuple[Staffing, Staffing],
        draws: int,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._morning, (self._worked, planned) = problem, morning, staffings
        posterior = chosen_draws(problem.posterior, draws).isel(draw=rng.permutation(draws))
        volumes, counts = problem.family.volumes(), morning.counts(rng)
        self.expected = expected_today(volumes, posterior, problem.rows, earlier, counts, rng)
        rows = problem.rows
        over = (morning.until - rows.start).clip(0, rows.end - rows.start) / (rows.end - rows.start)
        self.calls_added = float(self.expected.mean(axis=0) @ (over - counts[1]))
        seen = morning.seen.arrival, morning.seen.group
        self._day = problem.simulator.one_day(posterior, seen, rng)
        self._seed, self._names = int(rng.integers(2**62)), set(planned.spells.agent)
        self.effects = usual = self._day.effects(self.expected.sum(axis=1), planned)
        self._unavailable, self._p_away = np.zeros((2, 1)), 0.0
        if morning.can_be_replayed and len(self._worked.spells.start):
            self._learn_from_replays(rng)
        self.talk_factor = float(np.exp(np.mean(self.effects[:, 0] - usual[:, 0])))

    def _learn_from_replays(self, rng: np.random.Generator) -> None:
        """The replays have the morning's own arrivals, and are cut off as its export is."""
        morning, prior = self._morning, EffectsPrior(self.effects)
        trials, within = prior.trials(_REPLAYS, rng), self._problem.targets.definition.within
        start, end, agent = self._worked.spells
        until_now = Spells(start, end.clip(max=morning.until), agent)
        replay = self._day.comparison([self._worked._replace(spells=until_now)], -np.inf)
        rngs = rng.spawn(_REPLAYS)

        def measured(trial: int) -> Floats:
            draw, own = trial % len(self.expected), rngs[trial]
            parts = morning.finished, *morning.present(self.expected[draw], own)
            arrival = np.concatenate([part.arrival for part in parts])
            order, group = np.argsort(arrival), np.concatenate([part.group for part in parts])
            given = GivenCalls(arrival[order], group[order], trials[trial])
            (((arrival, start, end, _), unavailable),) = replay(draw, given, own)
            talk, done = np.nansum(np.minimum(end, morning.until) - start), end <= morning.until
            found = statistics(arrival[done], start[done], end[done], within)
            return np.r_[found, unavailable.ravel(), talk]

        with replication_threads() as threads:
            simulated, times = np.split(
                np.array([*threads.map(measured, range(_REPLAYS))]), [-3], 1
            )
        finished = morning.finished
        observed = statistics(finished.arrival, finished.start, finished.free, within)
        # A report's handling time may have wrap-up that a log's talk lacks, or the other way round.
        is_alike = isinstance(self._problem.family.history(), IntervalReport) == morning.is_report
        has_talk = is_alike and np.any(finished.free > finished.start)
        used, count = slice(0 if has_talk else 1, None), len(self.expected)
        self.effects = prior.given(observed[used], trials, simulated[:, used], count, rng)

        design = np.c_[np.ones(_REPLAYS), trials - self.effects.mean(axis=0)]
        wrap_up, away, talk = np.exp(np.linalg.lstsq(design, np.log1p(times))[0][0]) - 1
        on_duty = (until_now.end - start.clip(self._problem.rows.start[0])).clip(0).sum()
        self._unavailable = np.array([[wrap_up], [away]])
        self._p_away = float(np.clip(away / max(on_duty - talk, 1), 0, 1))

    def _given(self, draw: int, present: Present, rng: np.random.Generator) -> GivenCalls:
        morning, rows, (talking, waiting) = self._morning, self._problem.rows, present
        times, _ = draw_times(
            rows.start, rows.end, self.expected[draw], self._day.concentration, rng
        )
        times, state = times[times >= morning.until], None
        if not morning.has_outcomes:
            waiting = morning.seen
        elif morning.since > rows.start[0]:
            names = np.array([x if x in self._names else None for x in talking.agent], object)
            queued, taken = (self._types(x.group, rng) for x in (waiting, talking))
            state = StartingState(
                morning.since, waiting.arrival, queued, names, talking.start, taken, self._p_away
            )
        group = waiting.group if state is None else state.waiting_type
        calls = np.r_[waiting.arrival, times], np.r_[group, np.full(len(times), -1)]
        return GivenCalls(*calls, self.effects[draw], state)

    def _types(self, group: Integers, rng: np.random.Generator) -> Integers:
        """With each -1 replaced by the type of one of the morning's calls."""
        seen = self._morning.seen.group
        seen = seen[seen >= 0] if (seen >= 0).any() else np.zeros(1, np.int64)
        return np.where(group >= 0, group, seen[rng.integers(len(seen), size=len(group))])

    def run(self, staffings: Sequence[Staffing], draws: Integers) -> tuple[Totals, list[Totals]]:
        """The totals of the calls already answered or missed, and of the rest under each staffing.

        A draw has the same calls in every run.
        """
        morning, problem = self._morning, self._problem
        compare = self._day.comparison(staffings, morning.since)
        summed = problem.simulator.summation(problem.targets.definition)
        done = morning.finished
        types = self._types(done.group, np.random.default_rng(self._seed))
        finished = summed((done.arrival, done.start, done.free, types))

        def replicate(draw: int) -> list[tuple[Floats, ...]]:
            rng = np.random.default_rng([self._seed, draw])
            present = morning.present(self.expected[draw], rng)
            given, talking = self._given(draw, present, rng), present.talking
            group = talking.group if given.state is None else given.state.talking_type
            # A call in progress has, on average, as long to go as it has lasted.
            calls: Calls = talking.arrival, talking.start, 2 * morning.until - talking.start, group
            past = *map(np.add, finished, summed(calls)), self._unavailable
            return [past, *((*summed(x), away) for x, away in compare(draw, given, rng))]

        with replication_threads() as threads:
            by_run = zip(*threads.map(replicate, draws.tolist()), strict=True)
        past, *rests = (Totals.of_draws(found, len(draws)) for found in by_run)
        return past, rests
