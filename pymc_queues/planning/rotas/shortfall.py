"""When the staff cannot meet the targets: the shifts to fill, and what each rule costs."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from pymc_queues.arguments.cores import usable_cores
from pymc_queues.arrays import Integers, Mask
from pymc_queues.kernels.rota.annealing import Demand
from pymc_queues.kernels.rota.weeks import OFF, Contracts
from pymc_queues.logs.clock import Clock
from pymc_queues.logs.rota.staff import Staff
from pymc_queues.planning.rotas.improvement import Improvement, Result, annealed
from pymc_queues.planning.rotas.team import Team
from pymc_queues.planning.scheduling.search import Search

_STAFF_COST = 0.1  # relative to a vacancy's, so that the staff's own hours are used first
_TEMPERATURE, _EFFORT = 0.2, 0.5


def with_vacancies(search: Search, team: Team, short: Result) -> tuple[Team, Demand, Integers]:
    """A vacancy is an average agent with every skill, who can work any one shift of a day."""
    pilot, choices, demand = search.pilot, team.choices, short.demand
    wanted = pilot.calendar.by_day((pilot.load + 3 * pilot.scale).clip(pilot.least) * demand.hours)
    count = int(np.minimum(2 * wanted, 4 * short.short).max() / choices.hours.min()) + 4
    weeks = team.contracts.least_hours.shape[1]
    # A vacancy has a day's shifts whatever the others', so its rest is no limit.
    vacancy = [
        np.ones(len(choices.day), bool),
        choices.cost / choices.hourly_cost,
        np.inf,
        7,
        np.zeros(weeks),
        -np.inf,
    ]

    def extended(values: np.ndarray, row: object) -> np.ndarray:
        return np.concatenate([values, np.array([row] * count, values.dtype)])

    supply = np.where((demand.supply < 0).any(axis=0), -1.0, 1.0)
    supply[: demand.score.shape[1]] = 1 - pilot.targets.shrinkage
    contracts = Contracts._make(map(extended, team.contracts, vacancy))
    skills = extended(team.skills, np.ones(team.skills.shape[1]))
    larger = Team(extended(team.names, None), skills, contracts, choices)
    rota = extended(short.rota, np.full(short.rota.shape[1], OFF))
    return larger, demand._replace(supply=extended(demand.supply, supply)), rota


def filled(
    search: Search, team: Team, short: Result, rng: np.random.Generator
) -> tuple[Team, Result]:
    """The team with its vacancies, and the rota in which only those have changed."""
    larger, demand, rota = with_vacancies(search, team, short)
    improvement = Improvement(search, larger, demand, pd.isna(larger.names), rng)
    return larger, improvement.best(rota, short.short > 0)


def _relaxed(
    team: Team, demand: Demand, staff: Staff, clock: Clock
) -> Iterator[tuple[str, Team, Demand]]:
    """The problem without each rule that is in force."""
    contracts, choices, own = team.contracts, team.choices, slice(len(staff))
    times = *choices.patterns[:2], clock

    def without(**changes: object) -> Team:
        lifted = {name: getattr(contracts, name).copy() for name in changes}
        for name, value in changes.items():
            lifted[name][own] = value
        return team._replace(contracts=contracts._replace(**lifted))

    working = contracts.most_hours[own].astype(bool) & contracts.most_days[own].astype(bool)
    hours, days = np.where(working, np.inf, 0), 7 * working
    teams = {
        "max_hours": without(most_hours=hours),
        "max_days": without(most_days=days),
        "max_hours and max_days": without(most_hours=hours, most_days=days),
        "earliest and latest": without(allowed=[~x.on_leave(*times) for x in staff]),
        "leave": without(allowed=[x.within_hours(*times) for x in staff]),
        "rest": without(rest=0),
    }
    if np.isinf(contracts.most_hours[own]).all() or (contracts.most_days[own] == 7).all():
        del teams["max_hours and max_days"]
    for rule, other in teams.items():
        if not all(map(np.array_equal, other.contracts, contracts)):
            yield rule, other, demand
    pools, supply = demand.score.shape[1], demand.supply.copy()
    supply[:, :pools], supply[:, pools:] = supply[:, :1], np.where(supply[:, pools:] < 0, -1, 1)
    if not np.array_equal(supply, demand.supply):
        yield "skills", team, demand._replace(supply=supply)
    if (choices.break_end > choices.break_start).any():
        patterns = choices.patterns
        whole = np.maximum.reduceat(patterns.presence, patterns.first_of_shift[:-1])
        unbroken = choices._replace(patterns=patterns._replace(presence=whole[patterns.shift]))
        yield "breaks", team._replace(choices=unbroken), demand


def rule_costs(
    team: Team, full: Result, staff: Staff, clock: Clock, rng: np.random.Generator
) -> pd.DataFrame:
    """The `hours` to fill that lifting each `rule` for everyone would save, by the surrogate."""
    is_vacant: Mask = pd.isna(team.names)
    cost = np.outer(np.where(is_vacant, 1, _STAFF_COST), team.choices.hours)
    team = team._replace(contracts=team.contracts._replace(cost=cost))
    free = np.ones(len(is_vacant), bool), np.ones(full.rota.shape[1], bool)

    def to_fill(rota: Integers) -> float:
        worked = team.worked(rota)
        return float((worked.end - worked.start) @ is_vacant[worked.person] / 3600)

    def hours_to_fill(team: Team, demand: Demand, rng: np.random.Generator) -> float:
        return to_fill(annealed(team, full.rota, demand, free, _TEMPERATURE, rng, _EFFORT))

    rules, teams, demands = zip(
        ("", team, full.demand), *_relaxed(team, full.demand, staff, clock), strict=True
    )
    with ThreadPoolExecutor(usable_cores()) as threads:
        usual, *others = threads.map(hours_to_fill, teams, demands, rng.spawn(len(rules)))
    saved = (usual - np.array(others)).clip(0, to_fill(full.rota))
    table = pd.DataFrame({"rule": rules[1:], "hours": saved})
    return table.sort_values("hours", ascending=False, kind="stable", ignore_index=True)
