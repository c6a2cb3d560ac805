"""The linear relaxation of a rota, for HiGHS. It gives a first rota, and a bound on the cost."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.rota.annealing import Demand
from pymc_queues.kernels.rota.weeks import Patterns
from pymc_queues.planning.rotas.rules import SHORT_HOUR, maxima, weekly_hours
from pymc_queues.planning.rotas.team import Team
from pymc_queues.planning.scheduling.candidates import SolverError
from pymc_queues.planning.scheduling.solver import minimize_linear

_TANGENTS = -np.arange(0, 6.1, 0.5)  # the scores at which lines touch the curve of late calls
_PENALTY = 3.0  # times the price of an excess
_REST_STEP = 4  # the rest is checked at every so many starts, which relaxes it further

type Terms = dict[str, sparse.sparray]  # the coefficients of some groups of variables


class Relaxation(NamedTuple):
    """The `shares` by person and shift, and the `cost` below which no rota meets the demand."""

    shares: Floats
    cost: float


class _Program:
    """A linear program with named groups of variables, which start at 0."""

    def __init__(self) -> None:
        self._prices: dict[str, Floats] = {}
        self._most: list[Floats] = []
        self._rows: list[Terms] = []
        self._sides: list[Floats] = []

    def add(self, name: str, prices: Floats, most: Floats | float = np.inf) -> None:
        self._prices[name] = prices
        self._most.append(np.broadcast_to(most, len(prices)))

    def require(self, terms: Terms, least: Floats | float, most: Floats | float = np.inf) -> None:
        self._rows.append(terms)
        rows = np.zeros(next(iter(terms.values())).shape[0])
        self._sides.append(np.array([least + rows, most + rows]))

    def want(self, terms: Terms, least: Floats, price: Floats | float) -> None:
        """A lower limit that may be missed at a price."""
        self.add(name := f"slack {len(self._rows)}", _PENALTY * np.broadcast_to(price, len(least)))
        self.require(terms | {name: sparse.eye_array(len(least))}, least)

    def solve(self) -> tuple[Floats, float]:
        matrix = sparse.block_array([list(map(terms.get, self._prices)) for terms in self._rows])
        prices, sides = np.concatenate(list(self._prices.values())), np.hstack(self._sides)
        values = minimize_linear(
            prices, matrix.tocsr(), (sides[0], sides[1]), np.hstack(self._most)
        )
        return values, float(prices @ values)


def _pieces() -> tuple[Floats, Floats]:
    """The widths and falls of the tangents' envelope, which lies under the convex curve."""
    height = expit(_TANGENTS)
    fall = np.r_[height * (1 - height), 0]
    level = np.r_[height - fall[:-1] * _TANGENTS, 0]
    return np.diff(np.diff(level) / np.diff(fall), prepend=0), fall[:-1]


def _presence(patterns: Patterns, demand: Demand, row: int) -> tuple[sparse.csr_array, Integers]:
    """A row's supply by interval from one unit on each pattern, and each pattern's shift.

    Only the whole centre's capacity and headcount have breaks. For the other rows a shift is one
    pattern, with each interval's best presence.
    """
    presence, shift, pools = patterns.presence, patterns.shift, demand.score.shape[1]
    if row >= pools:
        presence = np.floor(-presence if (demand.supply[:, row] < 0).any() else presence)
    if row not in (0, pools):
        presence = np.maximum.reduceat(presence, patterns.first_of_shift[:-1])
        shift = np.arange(len(presence))
    pattern, offset = np.nonzero(presence)
    cells = patterns.first_interval[shift[pattern]] + offset, pattern
    return sparse.csr_array(
        (presence[pattern, offset], cells), (len(demand.day), len(shift))
    ), shift


def _add_rules(program: _Program, team: Team) -> None:
    choices, contracts = team.choices, team.contracts
    own = list(map(np.flatnonzero, contracts.allowed))
    rules = [maxima(team, person, shifts, _REST_STEP) for person, shifts in enumerate(own)]
    matrix = sparse.block_diag([sparse.csr_array(x) for x, _ in rules])
    program.require({"shifts": matrix}, -np.inf, np.concatenate([x for _, x in rules]))
    weeks = contracts.least_hours.shape[1]
    weekly = sparse.block_diag([sparse.csr_array(weekly_hours(choices, x, weeks)) for x in own])
    program.want({"shifts": weekly}, contracts.least_hours.ravel(), SHORT_HOUR)


def _add_supply(program: _Program, team: Team, demand: Demand, row: int) -> Terms:
    """What the people supply on a shift is shared among its patterns. It returns the levels."""
    (person, shift), patterns = np.nonzero(team.contracts.allowed), team.choices.patterns
    (presence, owner), shifts = _presence(patterns, demand, row), len(patterns.start)
    cells = abs(demand.supply[person, row]), (shift, np.arange(len(shift)))
    (supplied := sparse.csr_array(cells, (shifts, len(shift)))).eliminate_zeros()
    program.add(name := f"patterns {row}", np.zeros(len(owner)))
    program.require({"shifts": supplied, name: -sparse.eye_array(shifts).tocsc()[:, owner]}, 0, 0)
    return {name: presence}


def _add_curve(program: _Program, demand: Demand, pool: int, level: Terms) -> Terms:
    """It returns how far the pool's share of late calls is below a half, by interval."""
    (widths, falls), eye = _pieces(), sparse.eye_array(len(demand.day))
    most = np.tile(np.r_[widths, np.inf], len(demand.day))
    program.add(name := f"curve {pool}", np.zeros(len(most)), most)
    terms = {patterns: demand.slope[:, [pool]] * x for patterns, x in level.items()}
    terms[name] = sparse.kron(eye, [np.r_[-np.ones(len(widths)), 1]])
    program.require(terms, demand.score[:, pool])
    return {name: sparse.kron(eye, [np.r_[falls, -0.25]])}


def relax(team: Team, demand: Demand) -> Relaxation:
    """The cheapest rota if people could work parts of shifts. A missed limit has a penalty.

    If the solver fails, there are no shares and the cost is NaN.
    """
    program, allowed, pools = _Program(), team.contracts.allowed, demand.score.shape[1]
    program.add("shifts", team.contracts.cost[allowed], 1.0)
    _add_rules(program, team)
    levels = [_add_supply(program, team, demand, row) for row in range(demand.supply.shape[1])]
    for level, least, price in zip(
        levels[pools:], demand.least.T, demand.headcount_price, strict=True
    ):
        program.want(level, least, price * demand.hours)
    by_day = sparse.csr_array(np.eye(len(demand.budget))[demand.day].T)
    on_calls = by_day * demand.hours @ _presence(team.choices.patterns, demand, 0)[0]
    program.want(dict.fromkeys(levels[pools], on_calls), demand.least_hours, 1.0)
    curves = [_add_curve(program, demand, pool, levels[pool]) for pool in range(pools)]

    def limit_late_calls(sums: sparse.sparray, weights: Floats, price: Floats) -> None:
        """Each of the `sums` over intervals of the pools' weighted shares is to be at most 1."""
        terms = {
            name: sums * own @ x
            for curve, own in zip(curves, weights.T, strict=True)
            for name, x in curve.items()
        }
        program.want(terms, sums @ weights.sum(axis=1) / 2 - 1, price)

    for weights, budget in zip(np.moveaxis(demand.weight, 2, 0), demand.budget.T, strict=True):
        limit_late_calls(by_day, weights / budget[demand.day, None], demand.day_price)
    each = sparse.eye_array(len(demand.day)).tocsr()
    limit_late_calls(each, demand.mix / demand.most_late[:, None], demand.interval_price)
    shares = np.zeros(allowed.shape)
    try:
        values, cost = program.solve()
    except SolverError:
        return Relaxation(shares, np.nan)
    shares[allowed] = values[: allowed.sum()]
    return Relaxation(shares, cost)
