"""The search for the cheapest rota that meets the targets in the simulator.

A solver proposes the cheapest rota whose sketched loss is within a budget. The simulator says by
what factor that misses or beats the targets on a bad day, and the budget is moved by that factor.
"""

from collections.abc import Callable

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.simulator import Simulator, Totals
from pymc_queues.planning.scheduling.candidates import Needs, Rota, leanest_headcounts
from pymc_queues.planning.scheduling.curves import Curves, spread_of
from pymc_queues.planning.scheduling.daily_targets import DailyTargets, service_levels

type Solver = Callable[[Needs], Rota | None]

_ROUGH_DRAWS, _ROUGH_ROUNDS, _BAD_SHARE = 40, 4, 0.4
_SAVING_ROUNDS, _MOST_ROUNDS, _LEAST_SAVING = 4, 14, 0.003


class Search:
    """All its candidates meet the same calls."""

    def __init__(self, simulator: Simulator, goals: DailyTargets, draws: int, seed: int) -> None:
        self._simulator, self._goals, self._draws, self._seed = simulator, goals, draws, seed
        self._calendar = calendar = simulator.calendar
        calls = self._run(self._headcounts(np.ones(len(calendar.day))), _ROUGH_DRAWS).calls
        load = calls.mean(axis=0) * simulator.mean_talk / (calendar.end - calendar.start)
        self._spread = spread_of(load)
        self._most = np.ceil(3 * load + 8 * self._spread).astype(np.int64)
        self._hours = np.zeros(len(calendar.wanted.open))
        self._require_reachable()
        agents = np.ceil(1.25 * load + self._spread).astype(np.int64)
        for _ in range(_ROUGH_ROUNDS):
            before, agents = agents, self._sketch(agents, _ROUGH_DRAWS)
            if np.mean(abs(agents - before) / self._spread) < 0.4:
                break
        self._sketch(agents, draws // 2)

    def _headcounts(self, agents: Floats | Integers) -> Rota:
        return Rota.of_headcounts(self._calendar.start, self._calendar.end, agents.astype(np.int64))

    def _run(self, rota: Rota, draws: int) -> Totals:
        return self._simulator.run(rota.spells(), self._goals.within, draws, self._seed)

    def _strains(self, rota: Rota, totals: Totals) -> tuple[Floats, Floats]:
        return self._goals.strains(totals, self._calendar, self._calendar.on_duty(rota.spells()))

    def _require_reachable(self) -> None:
        rota, goals = self._headcounts(self._most), self._goals
        totals = self._run(rota, _ROUGH_DRAWS)
        bad = goals.on_a_bad_day(self._strains(rota, totals)[0]) > 1
        level = totals.in_time.sum() / max(totals.calls.sum(), 1)
        if bad.all() or level < goals.floor:
            raise ValueError(
                f"No staffing meets the targets. Even with agents to spare, {level:.1%} of calls "
                f"are answered in {goals.within:.4g} s and "
                f"{totals.abandoned.sum() / totals.calls.sum():.1%} hang up, as calls ring before "
                "they are picked up. Relax the targets or the floor."
            )

    def _sketch(self, agents: Integers, draws: int) -> Integers:
        """Fit the curves around these headcounts, and return better ones."""
        calendar, step = self._calendar, np.round(0.6 * self._spread).clip(1)
        rotas = [self._headcounts((agents + sign * step).clip(1)) for sign in (-1, 0, 1)]
        totals = [self._run(rota, draws) for rota in rotas]
        known = calendar, [rota.on_duty for rota in rotas], totals, self._spread
        late = sum(calendar.by_day(t.calls - t.in_time) for t in totals)
        late = late / calendar.by_day(totals[0].calls).clip(1)
        self._curves = Curves.fit(*known, late >= np.quantile(late, 1 - _BAD_SHARE, axis=0))
        usual = Curves.fit(*known, np.ones(late.shape, bool))
        self._least = usual.agents_for(1 - self._goals.floor).clip(max=self._most)
        if not self._goals.floor:
            self._least[:] = 1
        self._budget, self._hours = self._aim(rotas[1], totals[1])[:2]
        return self.headcounts().on_duty

    def _aim(self, rota: Rota, totals: Totals) -> tuple[Floats, Floats, Floats, Floats]:
        """By day: the loss and hours that would just do, and this rota's loss and its strains."""
        calendar = self._calendar
        waiting, occupancy = map(self._goals.on_a_bad_day, self._strains(rota, totals))
        loss = calendar.by_day(self._curves.loss(rota.on_duty))
        budget = np.where(waiting > 0, loss / waiting.clip(0.05, 20), np.inf).clip(1e-9, 10)
        hours = occupancy * calendar.by_day(rota.on_duty * calendar.hours)
        return budget, hours, loss, np.array([waiting, occupancy])

    def _needs(self, rows: slice, budget: Floats) -> Needs:
        calendar = self._calendar
        day = calendar.day[rows]
        days, bounds = slice(day[0], day[-1] + 1), (self._least[rows], self._most[rows])
        times, curves = (calendar.start[rows], calendar.end[rows]), self._curves.take(rows)
        return Needs(*times, day - day[0], *bounds, curves, budget[days], self._hours[days])

    def _parts(self, overnight: bool) -> list[slice]:
        """The days that are planned apart. Where shifts may run `overnight`, some are together."""
        calendar = self._calendar
        apart = (np.diff(calendar.day) > 0) & ((np.diff(calendar.stretch) > 0) | (not overnight))
        edges = np.r_[0, np.flatnonzero(apart) + 1, len(calendar.day)].tolist()
        return list(map(slice, edges[:-1], edges[1:]))

    def headcounts(self, slack: float = 1.0) -> Rota:
        """The sketch's own answer, with so many times the latest budget."""
        parts = (self._needs(rows, slack * self._budget) for rows in self._parts(overnight=False))
        return Rota.joined(list(map(leanest_headcounts, parts)))

    def cheapest(self, solve: Solver, overnight: bool, limit: str = "") -> Rota:
        """`limit` names what may keep the solver from meeting the targets."""
        calendar, parts = self._calendar, self._parts(overnight)
        best: dict[int, Rota] = {}
        settled: set[int] = set()
        failed_at = np.full(len(self._budget), np.inf)
        for attempt in range(_MOST_ROUNDS):
            tried = {}
            for part in sorted(set(range(len(parts))) - settled):
                rota = None
                if part not in best or attempt < _SAVING_ROUNDS:
                    rota = solve(self._needs(parts[part], self._budget))
                if part in best and (not rota or rota.cost > best[part].cost * (1 - _LEAST_SAVING)):
                    settled.add(part)
                elif rota is None:
                    raise self._out_of_reach(parts[part], limit)
                else:
                    tried[part] = rota
            if not tried:
                break
            rota = Rota.joined([(best | tried)[part] for part in range(len(parts))])
            totals = self._run(rota, self._draws)
            budget, hours, loss, strains = self._aim(rota, totals)
            low = service_levels(totals) < self._goals.floor
            missed = (strains > 1).any(axis=0) | (calendar.by_day(low.astype(float)) > 0)
            for part in tried:
                if not missed[calendar.day[parts[part]]].any():
                    best[part] = tried[part]
            self._least = np.where(low, rota.on_duty + 1, self._least)
            self._most = np.maximum(self._most, self._least)
            # A day that keeps missing is pushed harder each time, and none is then eased.
            push = 0.99 ** (2.0 ** min(attempt, 6))
            failed_at = np.where(strains[0] > 1, np.minimum(failed_at, push * loss), failed_at)
            hours *= np.where(strains[1] > 1, push**-0.2, 1)
            if attempt + 2 >= _SAVING_ROUNDS:
                budget, hours = np.minimum(budget, self._budget), np.maximum(hours, self._hours)
            self._budget, self._hours = np.minimum(budget, failed_at), hours
        for part in set(range(len(parts))) - set(best):
            raise self._out_of_reach(parts[part], limit)
        return Rota.joined([best[part] for part in range(len(parts))])

    def _out_of_reach(self, rows: slice, limit: str) -> ValueError:
        first, last = self._calendar.wanted.open[self._calendar.day[rows][[0, -1]]]
        when = f"on {first:%Y-%m-%d}" + f" to {last:%Y-%m-%d}" * (last > first)
        return ValueError(
            f"No staffing{limit and f' with {limit}'} meets the targets {when} with confidence "
            f"{self._goals.confidence:g}. {'Raise that, or relax' if limit else 'Relax'} the "
            "targets, the floor or the confidence."
        )
