"""The search for the cheapest candidate that meets the targets in the simulator.

A solver proposes the cheapest candidate whose surrogate loss is within each day's budget. The
simulator gives the ratio of the measures to their targets, and a secant step on the logarithms
finds the budget at which that ratio is 1.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import logit

from pymc_queues.arrays import Floats, Mask
from pymc_queues.families.common.simulator import Totals
from pymc_queues.kernels.waits import ABANDONS_IN_TIME, ANSWERED
from pymc_queues.planning.scheduling.candidates import (
    Candidate,
    Constraints,
    SolverError,
    cheapest_headcounts,
    fewest_hours,
)
from pymc_queues.planning.scheduling.daily_targets import service_levels
from pymc_queues.planning.scheduling.pilot import Pilot
from pymc_queues.planning.scheduling.surrogate import Surrogate

type Solver = Callable[[Constraints], Candidate | None]

_WORST_SHARE = 0.3
_SAVING_ROUNDS, _MOST_ROUNDS = 3, 14
_COST_RATIO = 1 - 0.004  # a smaller saving is not worth simulating
_MARGIN = 0.985  # of the budget, so that the next proposal falls on the side that meets the targets


class Search:
    """`lower_bound` is each day's hours, once `cheapest` has run.

    `budget` and `hours` are each day's most loss and fewest hours, as far as they are known.
    """

    def __init__(self, pilot: Pilot, draws: int) -> None:
        self.pilot, self.draws, self._calendar = pilot, draws, pilot.calendar
        self._confidence, self._most = pilot.targets.confidence, pilot.most
        self.notes: list[str] = []
        few = max(draws // 4, 40)
        centre, step = pilot.centred(few), np.round(0.5 * pilot.scale).clip(1)
        candidates = [pilot.headcounts((centre + sign * step).clip(1)) for sign in (-1, 0, 1)]
        runs = [pilot.run(candidate, few) for candidate in candidates]
        ratios = np.array(list(map(pilot.ratios, candidates, runs)))
        late = sum(self._calendar.by_day(run.counted - run.in_time) for run in runs)
        badness = ratios[:, 0].sum(axis=0) + 1e-6 * late
        # Half the load leaves half the calls unanswered, which not every rule counts as late.
        is_lenient = pilot.targets.definition.counting.rule in (ANSWERED, ABANDONS_IN_TIME)
        too_few = pilot.load * (0 if is_lenient else 0.5)
        known = self._calendar, [x.on_duty for x in candidates], runs, pilot.scale, too_few
        self.surrogate = Surrogate.fit(*known, badness >= np.quantile(badness, 1 - _WORST_SHARE, 0))
        self._least, self.floor_agents = pilot.least, pilot.least.astype(float)
        if pilot.targets.floor:
            usual = Surrogate.fit(*known, np.ones(badness.shape, bool))
            self._least = usual.agents_for(1 - pilot.targets.floor).clip(pilot.least, pilot.most)
            self.floor_agents = usual.capacity_for(1 - pilot.targets.floor).clip(0, pilot.most)

        # How a day's log ratio follows its log loss. Days share the slope, as each one's is noisy.
        waiting, occupancy = np.quantile(ratios, self._confidence, axis=2).swapaxes(0, 1)
        losses = np.array([self._loss(candidate) for candidate in candidates])
        x, y = np.log(losses), np.log(waiting.clip(0.02))
        self._slope = float(np.clip(np.median((y[0] - y[2]) / (x[0] - x[2]).clip(1e-9)), 0.6, 3))
        roots = np.log(self.root(losses, waiting).clip(max=10))
        self.budget = np.exp(np.average(roots, axis=0, weights=1 / (0.3 + abs(y)) ** 2))
        self.hours = occupancy[1] * self._hours_of(candidates[1])
        self.lower_bound = np.zeros(len(self.hours))

    def _loss(self, candidate: Candidate) -> Floats:
        return self._calendar.by_day(self.surrogate.loss(candidate.on_duty)).clip(1e-12)

    def _hours_of(self, candidate: Candidate) -> Floats:
        return self._calendar.by_day(candidate.on_duty * self._calendar.hours)

    def root(self, loss: Floats, ratio: Floats) -> Floats:
        """The loss at which the ratio would be 1."""
        return np.where(ratio > 0, loss / ratio.clip(0.05, 20) ** (1 / self._slope), 10)

    def _constraints(self, rows: slice, budget: Floats, hours: Floats) -> Constraints:
        start, end, day = self._calendar[2:]
        limits = self._least, self._most, self.surrogate, budget, hours
        return Constraints(start, end, day, *limits).take(rows)

    def _parts(self, overnight: bool) -> list[slice]:
        """The independent subproblems: single days, unless shifts may run `overnight`."""
        calendar = self._calendar
        apart = (np.diff(calendar.day) > 0) & ((np.diff(calendar.stretch) > 0) | (not overnight))
        edges = np.r_[0, np.flatnonzero(apart) + 1, len(calendar.day)].tolist()
        return list(map(slice, edges[:-1], edges[1:]))

    def with_hours(self, hours: Floats) -> Candidate:
        """The headcounts that make the most of each day's `hours`, whatever the floor."""
        parts = []
        for rows in self._parts(overnight=False):
            constraints = self._constraints(rows, np.full(len(hours), np.inf), hours)
            parts.append(cheapest_headcounts(constraints._replace(least=self.pilot.least[rows])))
        return Candidate.joined(parts)

    def cheapest(self, solve: Solver, overnight: bool, limit: str = "") -> Candidate:
        """`limit` names what may keep the solver from meeting the targets."""
        calendar, parts = self._calendar, self._parts(overnight)
        days = [np.isin(np.arange(len(self.budget)), calendar.day[rows]) for rows in parts]
        best: dict[int, Candidate] = {}
        unsettled, failed_at = set(range(len(parts))), np.full(len(self.budget), np.inf)
        for attempt in range(_MOST_ROUNDS):
            tried: dict[int, Candidate] = {}
            for part in sorted(unsettled):
                if part not in best or attempt < _SAVING_ROUNDS:
                    found = self._proposal(solve, parts[part], best.get(part), limit)
                    tried |= {} if found is None else {part: found}
            if not (unsettled := set(tried)):
                break
            candidate = Candidate.joined([(best | tried)[part] for part in range(len(parts))])
            active = np.any([days[part] for part in tried], axis=0)
            totals = self.pilot.run(candidate, self.draws, active)
            missed = self._learn(candidate, totals, active, failed_at, attempt)
            best |= {part: found for part, found in tried.items() if not missed[days[part]].any()}
        for part in set(range(len(parts))) - set(best):
            raise self._infeasible(parts[part], limit)
        return Candidate.joined([best[part] for part in range(len(parts))])

    def _proposal(
        self, solve: Solver, rows: slice, best: Candidate | None, limit: str
    ) -> Candidate | None:
        """None if it would not improve on the `best` so far."""
        try:
            found = solve(self._constraints(rows, _MARGIN * self.budget, self.hours))
        except SolverError as error:
            if best is None:
                raise
            self.notes.append(f"{error} The best shifts so far are kept.")
            return None
        if found is None and best is None:
            raise self._infeasible(rows, limit)
        return found if found and (best is None or found.cost <= best.cost * _COST_RATIO) else None

    def _learn(
        self, candidate: Candidate, totals: Totals, active: Mask, failed_at: Floats, attempt: int
    ) -> Mask:
        """Update the limits of the `active` days, and return which days missed their targets."""
        calendar, confidence, loss = self._calendar, self._confidence, self._loss(candidate)
        ratios = self.pilot.ratios(candidate, totals)
        waiting, occupancy = np.quantile(ratios, confidence, axis=1, method="higher")
        levels, floor = service_levels(totals), self.pilot.targets.floor
        low = (levels < floor) & active[calendar.day]
        met = (ratios <= 1).all(axis=0).mean(axis=0) >= confidence - 1e-9
        # Half a Newton step on the log odds, as an interval also suffers from its neighbours.
        shortfall = logit(max(floor, 0.05)) - logit(levels.clip(0.05, 0.99))
        more = np.ceil(0.5 * shortfall / self.surrogate.slope).clip(1).astype(np.int64)
        self._least = np.where(low, candidate.on_duty + more, self._least)
        self._most = np.maximum(self._most, self._least)

        # Each target may hold often enough while they do not hold together.
        together = np.quantile(ratios.max(axis=0), confidence, axis=0, method="higher")
        excess = np.where(np.maximum(waiting, occupancy) <= 1, together.clip(1), 1)
        # The budget of a day that keeps missing shrinks ever faster. In late rounds none grows.
        shrink = 0.99 ** (2.0 ** min(attempt, 6))
        np.minimum(failed_at, np.where(waiting * excess > 1, shrink * loss, np.inf), out=failed_at)
        budget = np.minimum(self.root(loss, waiting * excess), failed_at).clip(1e-9, 10)
        hours = (
            self._hours_of(candidate)
            * occupancy
            * np.where(occupancy * excess > 1, excess * shrink**-0.2, 1)
        )
        if attempt + 1 >= _SAVING_ROUNDS:
            budget, hours = np.minimum(budget, self.budget), np.maximum(hours, self.hours)
        self.budget = np.where(active, budget, self.budget)
        self.hours = np.where(active, hours, self.hours)
        if candidate.is_by_interval(calendar):
            bound = self._bound(candidate, loss, ratios)
            self.lower_bound = np.where(active, bound, self.lower_bound)
        return ~met | (calendar.by_day(low.astype(float)) > 0)

    def _bound(self, candidate: Candidate, loss: Floats, ratios: Floats) -> Floats:
        """The hours with fractions of agents, at a confidence that is two standard errors lower."""
        error = np.sqrt(self._confidence * (1 - self._confidence) / self.draws)
        waiting, occupancy = np.quantile(ratios, max(self._confidence - 2 * error, 0), axis=1)
        limits = self.root(loss, waiting), occupancy * self._hours_of(candidate)
        return np.array([fewest_hours(self._constraints(x, *limits)) for x in self._parts(False)])

    def _infeasible(self, rows: slice, limit: str) -> ValueError:
        first, last = self._calendar.dates.open[self._calendar.day[rows][[0, -1]]]
        when = f"on {first:%Y-%m-%d}" + f" to {last:%Y-%m-%d}" * (last > first)
        return ValueError(
            f"No staffing{limit and f' with {limit}'} meets the targets {when} with confidence "
            f"{self._confidence:g}. {'Raise that, or relax' if limit else 'Relax'} the "
            "targets, the floor or the confidence."
        )
