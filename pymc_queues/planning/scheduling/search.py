"""The search for the cheapest candidate that meets the targets in the simulator.

A solver proposes the cheapest candidate whose surrogate loss is within a budget. The simulator
estimates the ratio of each measure to its target, and the budget is divided by that ratio.
"""

from collections.abc import Callable

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.simulator import Simulator, Staffing, Totals
from pymc_queues.planning.scheduling.candidates import Candidate, Constraints, cheapest_headcounts
from pymc_queues.planning.scheduling.daily_targets import DailyTargets, service_levels
from pymc_queues.planning.scheduling.surrogate import Surrogate, staffing_scale

type Solver = Callable[[Constraints], Candidate | None]

_PILOT_DRAWS, _PILOT_ROUNDS, _WORST_SHARE = 40, 4, 0.4
_SAVING_ROUNDS, _MOST_ROUNDS = 4, 14
_COST_RATIO = 1 - 0.003  # a smaller saving is not worth simulating


class Search:
    """All candidates are simulated on the same calls."""

    def __init__(self, simulator: Simulator, targets: DailyTargets, draws: int, seed: int) -> None:
        self._simulator, self._targets, self._draws, self._seed = simulator, targets, draws, seed
        self._calendar = calendar = simulator.calendar
        calls = self._run(self._headcounts(np.ones_like(calendar.day)), _PILOT_DRAWS).calls
        load = calls.mean(axis=0) * simulator.mean_talk / (calendar.end - calendar.start)
        self._scale = staffing_scale(load)
        self._most = np.ceil(3 * load + 8 * self._scale).astype(np.int64)
        self._hours = np.zeros(len(calendar.dates.open))
        self._require_reachable()
        agents = np.ceil(1.25 * load + self._scale).astype(np.int64)
        for _ in range(_PILOT_ROUNDS):
            before, agents = agents, self._fit_surrogate(agents, _PILOT_DRAWS)
            if np.mean(abs(agents - before) / self._scale) < 0.4:
                break
        self._fit_surrogate(agents, draws // 2)

    def _headcounts(self, agents: Integers) -> Candidate:
        return Candidate.of_headcounts(self._calendar.start, self._calendar.end, agents)

    def _run(self, candidate: Candidate, draws: int) -> Totals:
        staffing = Staffing(candidate.spells())
        return self._simulator.run(staffing, self._targets.within, draws, self._seed)

    def _ratios(self, candidate: Candidate, totals: Totals) -> Floats:
        """Each day's quantile, at the stated confidence, of `DailyTargets.ratios`."""
        on_duty = self._calendar.on_duty(candidate.spells())
        ratios = self._targets.ratios(totals, self._calendar, on_duty)
        return np.quantile(ratios, self._targets.confidence, axis=1, method="higher")

    def _require_reachable(self) -> None:
        candidate, targets = self._headcounts(self._most), self._targets
        totals = self._run(candidate, _PILOT_DRAWS)
        missed = self._ratios(candidate, totals)[0] > 1
        level = totals.in_time.sum() / max(totals.calls.sum(), 1)
        if missed.all() or level < targets.floor:
            raise ValueError(
                f"No staffing meets the targets. Even with agents to spare, {level:.1%} of calls "
                f"are answered in {targets.within:.4g} s and "
                f"{totals.abandoned.sum() / totals.calls.sum():.1%} hang up, as calls ring before "
                "they are picked up. Relax the targets or the floor."
            )

    def _fit_surrogate(self, agents: Integers, draws: int) -> Integers:
        """Fit the surrogate around these headcounts, and return better ones."""
        calendar, step = self._calendar, np.round(0.6 * self._scale).clip(1).astype(np.int64)
        candidates = [self._headcounts((agents + sign * step).clip(1)) for sign in (-1, 0, 1)]
        totals = [self._run(candidate, draws) for candidate in candidates]
        known = calendar, [candidate.on_duty for candidate in candidates], totals, self._scale
        late = sum(calendar.by_day(t.calls - t.in_time) for t in totals)
        late = late / calendar.by_day(totals[0].calls).clip(1)
        self._surrogate = Surrogate.fit(*known, late >= np.quantile(late, 1 - _WORST_SHARE, axis=0))
        usual = Surrogate.fit(*known, np.ones(late.shape, bool))
        self._least = usual.agents_for(1 - self._targets.floor).clip(max=self._most)
        if not self._targets.floor:
            self._least[:] = 1
        self._budget, self._hours = self._assess(candidates[1], totals[1])[:2]
        return self.headcounts().on_duty

    def _assess(
        self, candidate: Candidate, totals: Totals
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """By day: the loss and hours that would just meet the targets, its own loss, its ratios."""
        calendar = self._calendar
        waiting, occupancy = ratios = self._ratios(candidate, totals)
        loss = calendar.by_day(self._surrogate.loss(candidate.on_duty))
        budget = np.where(waiting > 0, loss / waiting.clip(0.05, 20), np.inf).clip(1e-9, 10)
        hours = occupancy * calendar.by_day(candidate.on_duty * calendar.hours)
        return budget, hours, loss, ratios

    def _constraints(self, rows: slice, budget: Floats) -> Constraints:
        calendar = self._calendar
        day = calendar.day[rows]
        days, bounds = slice(day[0], day[-1] + 1), (self._least[rows], self._most[rows])
        times = calendar.start[rows], calendar.end[rows], day - day[0]
        surrogate = self._surrogate.take(rows)
        return Constraints(*times, *bounds, surrogate, budget[days], self._hours[days])

    def _parts(self, overnight: bool) -> list[slice]:
        """The independent subproblems: single days, unless shifts may run `overnight`."""
        calendar = self._calendar
        apart = (np.diff(calendar.day) > 0) & ((np.diff(calendar.stretch) > 0) | (not overnight))
        edges = np.r_[0, np.flatnonzero(apart) + 1, len(calendar.day)].tolist()
        return list(map(slice, edges[:-1], edges[1:]))

    def headcounts(self, slack: float = 1.0) -> Candidate:
        """The cheapest headcounts by the surrogate alone, with `slack` times the latest budget."""
        parts = (self._constraints(rows, slack * self._budget) for rows in self._parts(False))
        return Candidate.joined(list(map(cheapest_headcounts, parts)))

    def cheapest(self, solve: Solver, overnight: bool, limit: str = "") -> Candidate:
        """`limit` names what may keep the solver from meeting the targets."""
        calendar, parts = self._calendar, self._parts(overnight)
        best: dict[int, Candidate] = {}
        settled: set[int] = set()
        failed_at = np.full(len(self._budget), np.inf)
        for attempt in range(_MOST_ROUNDS):
            tried = {}
            for part in sorted(set(range(len(parts))) - settled):
                found = None
                if part not in best or attempt < _SAVING_ROUNDS:
                    found = solve(self._constraints(parts[part], self._budget))
                if found and (part not in best or found.cost <= best[part].cost * _COST_RATIO):
                    tried[part] = found
                elif part in best:
                    settled.add(part)
                else:
                    raise self._infeasible(parts[part], limit)
            if not tried:
                break
            candidate = Candidate.joined([(best | tried)[part] for part in range(len(parts))])
            totals = self._run(candidate, self._draws)
            budget, hours, loss, ratios = self._assess(candidate, totals)
            low = service_levels(totals) < self._targets.floor
            missed = (ratios > 1).any(axis=0) | (calendar.by_day(low.astype(float)) > 0)
            for part in tried:
                if not missed[calendar.day[parts[part]]].any():
                    best[part] = tried[part]
            self._least = np.where(low, candidate.on_duty + 1, self._least)
            self._most = np.maximum(self._most, self._least)
            # The budget of a day that keeps missing shrinks ever faster. In late rounds none grows.
            shrink = 0.99 ** (2.0 ** min(attempt, 6))
            failed_at = np.where(ratios[0] > 1, np.minimum(failed_at, shrink * loss), failed_at)
            hours *= np.where(ratios[1] > 1, shrink**-0.2, 1)
            if attempt + 2 >= _SAVING_ROUNDS:
                budget, hours = np.minimum(budget, self._budget), np.maximum(hours, self._hours)
            self._budget, self._hours = np.minimum(budget, failed_at), hours
        for part in set(range(len(parts))) - set(best):
            raise self._infeasible(parts[part], limit)
        return Candidate.joined([best[part] for part in range(len(parts))])

    def _infeasible(self, rows: slice, limit: str) -> ValueError:
        first, last = self._calendar.dates.open[self._calendar.day[rows][[0, -1]]]
        when = f"on {first:%Y-%m-%d}" + f" to {last:%Y-%m-%d}" * (last > first)
        return ValueError(
            f"No staffing{limit and f' with {limit}'} meets the targets {when} with confidence "
            f"{self._targets.confidence:g}. {'Raise that, or relax' if limit else 'Relax'} the "
            "targets, the floor or the confidence."
        )
