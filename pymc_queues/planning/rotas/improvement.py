"""The search for the cheapest rota that meets the targets in the simulator.

Annealing proposes a rota that keeps within the surrogate's limits. The simulator says how far each
day is from its targets, and a secant step moves that day's limits.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.rota.annealing import Cooling, Demand, anneal, place_breaks, supplied
from pymc_queues.planning.rotas.team import Team
from pymc_queues.planning.scheduling.daily_targets import occupancies, service_levels
from pymc_queues.planning.scheduling.search import Search

_PENALTY = 1.0, 200.0
_TEMPERATURES, _COLD = (0.3, 0.15, 0.08), 0.002  # in hours; the former start the first rounds
_SAVING_ROUNDS, _MOST_ROUNDS = 4, 10
_SPARE = 0.5  # of the shortest shift; a day with more to spare is searched again
_MOVES_FOR_A_DAY, _LEAST_MOVES = 1500, 60_000  # the former, of one person
_SMALL, _MOST_RESTARTS, _HOT = 150, 6, 2.0  # the first is in days of one person
_MARGIN, _FLOOR_MARGIN = 0.98, 0.95
_NO_EXCESS = 1e-6


class Result(NamedTuple):
    """A simulated rota. `short` estimates the hours that each day lacks."""

    rota: Integers
    short: Floats
    cost: float
    demand: Demand


def excess_hours(team: Team, rota: Integers, demand: Demand, covers: bool = False) -> Floats:
    """By day, what the rota lacks by the surrogate; with `covers`, also for uncovered types."""
    is_cover = (demand.supply[:, demand.score.shape[1] :] == 0).any(axis=0)
    price = demand.headcount_price * (covers | ~is_cover)
    state = supplied(rota, team.choices.patterns, demand._replace(headcount_price=price))
    over = (state.totals[:, :-1] / demand.budget - 1).clip(0).sum(axis=1)
    idle = (demand.least_hours - state.totals[:, -1]).clip(0)
    return np.bincount(demand.day, state.excess) + demand.day_price * over + idle


def attained(team: Team, rota: Integers, demand: Demand, slack: float = 1.0) -> Demand:
    """The limits, each loosened as far as the rota needs, and then by the factor `slack`."""
    state, pools = supplied(rota, team.choices.patterns, demand), demand.score.shape[1]
    return demand._replace(
        least=np.minimum(demand.least, state.level[:, pools:]),
        most_late=np.maximum(demand.most_late, slack * (demand.mix * state.late).sum(axis=1)),
        budget=np.maximum(demand.budget, slack * state.totals[:, :-1]),
        least_hours=np.minimum(demand.least_hours, state.totals[:, -1]),
    )


def annealed(
    team: Team,
    rota: Integers,
    demand: Demand,
    free: tuple[Mask, Mask],
    temperature: float,
    rng: np.random.Generator,
    effort: float = 1.0,
) -> Integers:
    """Only the `free` people and days change.

    A small rota has deep local minima and is quick to search, so it also gets hotter runs.
    """
    problem, (people, days) = (
        (team.choices.patterns, team.contracts, demand),
        map(np.flatnonzero, free),
    )
    # What is to spare is worth less than anyone's time, or it would buy needless shifts.
    cheapest = (team.contracts.cost / team.choices.hours).min().clip(max=1)
    moves = max(int(effort * _MOVES_FOR_A_DAY * len(people) * len(days)), _LEAST_MOVES)
    best, lowest = rota, np.inf
    for heat in (temperature, *[_HOT] * min(int(effort * _SMALL / rota.size), _MOST_RESTARTS)):
        tried, cooling = (
            rota.copy(),
            Cooling((heat, _COLD), _PENALTY, (0.5 * cheapest, 0.15 * cheapest)),
        )
        anneal(rng, tried, problem, (people, days), cooling, moves)
        place_breaks(tried, problem, (people, days), _PENALTY[1])
        objective = team.cost(tried) + _PENALTY[1] * excess_hours(team, tried, demand, True).sum()
        if objective < lowest - _NO_EXCESS:
            best, lowest = tried, objective
    return best


class Improvement:
    """Improves the shifts of the `free` people. `demand` has the limits as they are now known."""

    def __init__(
        self, search: Search, team: Team, demand: Demand, free: Mask, rng: np.random.Generator
    ) -> None:
        self._search, self._team, self._free, self._rng = search, team, free, rng
        self.demand, self._failed_at = demand, np.full(demand.budget.shape, np.inf)

    def best(self, rota: Integers, days: Mask) -> Result:
        """The cheapest that meets the targets on these `days`, or else the one that lacks least."""
        team, short, results = self._team, np.zeros(len(days)), []
        wanted = days
        for attempt in range(_MOST_ROUNDS):
            before, temperature = rota, _TEMPERATURES[min(attempt, len(_TEMPERATURES) - 1)]
            rota = annealed(team, rota, self.demand, (self._free, wanted), temperature, self._rng)
            stuck = self._is_stuck(rota)
            if (stuck & wanted).any() and (wanted != days).any():  # take people from other days
                rota = annealed(team, rota, self.demand, (self._free, days), 0.03, self._rng)
                stuck = self._is_stuck(rota)
            changed = wanted | self._changed_days(before, rota)
            limits = self.demand
            short = np.where(changed, self._learn(rota, changed, attempt), short)
            if attempt:  # the first round has too few replications to accept a rota
                results.append(Result(rota, short.clip(0), team.cost(rota), limits))
            has_spare = -short > _SPARE * team.choices.hours.min()
            wanted = (short > 0) & ~stuck | has_spare & (attempt < _SAVING_ROUNDS)
            if not (wanted := days & (wanted | (attempt == 0))).any():
                break
        return min(results, key=lambda x: (np.ceil(x.short[days].sum()), x.cost))

    def _is_stuck(self, rota: Integers) -> Mask:
        """By day, whether it misses its limits by more than it would to save a shift."""
        dearest = self._team.contracts.cost[self._free].max()
        return _PENALTY[1] * excess_hours(self._team, rota, self.demand) > 2 * dearest

    def _changed_days(self, before: Integers, after: Integers) -> Mask:
        """A night shift also changes the next day."""
        changed, stretch = (before != after).any(axis=0), self._search.pilot.calendar.stretch
        joins = np.diff(stretch)[np.diff(self.demand.day) > 0] == 0
        return changed | np.r_[False, changed[:-1] & joins]

    def _learn(self, rota: Integers, days: Mask, attempt: int) -> Floats:
        """Simulate some days and move their limits. It returns each one's hours short, or spare."""
        search, demand, pilot = self._search, self.demand, self._search.pilot
        targets, calendar = pilot.targets, pilot.calendar
        staffing = self._team.staffing(rota, targets.shrinkage)
        draws = search.draws if attempt else max(search.draws // 3, 40)
        totals = pilot.simulator.run(staffing, targets.definition, draws, pilot.seed, days=days)
        on_duty = (1 - targets.shrinkage) * calendar.on_duty(staffing.spells)
        each, types = targets.each_ratio(totals, calendar), demand.budget.shape[1] - 1
        busy = occupancies(totals, calendar, on_duty) / targets.occupancy
        ratios = np.array([each[: len(each) - types].max(axis=0), *each[len(each) - types :], busy])
        own, together = (
            np.quantile(x, targets.confidence, axis=-2, method="higher")
            for x in (ratios, ratios.max(0))
        )
        # Each target may hold often enough while they do not hold together.
        own = (own * together / own.max(axis=0).clip(1e-9)).T
        state, shrink = supplied(rota, self._team.choices.patterns, demand), 0.99 ** (1.6**attempt)
        loss, hours = state.totals[:, :-1].clip(1e-12), state.totals[:, -1]
        failed = (own[:, :-1] > 1) & days[:, None] & (attempt > 1)
        self._failed_at = np.minimum(self._failed_at, np.where(failed, shrink * loss, np.inf))
        budget = np.minimum(_MARGIN * search.root(loss, own[:, :-1]), self._failed_at)

        levels, late = service_levels(totals), (demand.mix * state.late).sum(axis=1)
        over = (1 - levels).clip(0.02) / (1 - targets.floor)
        most_late = np.where(over > 1, shrink, 1) * _FLOOR_MARGIN * late / over
        # An interval far above the floor says little of where the floor lies.
        most_late = np.where(over < 0.5, np.maximum(most_late, demand.most_late), most_late)
        self.demand = demand._replace(
            budget=np.where(days[:, None], budget.clip(1e-9), demand.budget),
            least_hours=np.where(days, hours * own[:, -1] / shrink**0.2, demand.least_hours),
            most_late=np.where(days[demand.day] & (targets.floor > 0), most_late, demand.most_late),
        )
        empty = (demand.least[:, 0] - state.level[:, demand.score.shape[1]]).clip(0) * demand.hours
        lacking = np.maximum(demand.interval_price * np.log(over.clip(1)) / 4, empty)
        short, lacking = demand.day_price * np.log(together.clip(0.1)), calendar.by_day(lacking)
        return np.where(lacking > 0, np.maximum(short, lacking), short)
