"""A person's hard rules as linear constraints, and the nearest shifts that keep them."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.rota.weeks import OFF
from pymc_queues.planning.rotas.patterns import Choices
from pymc_queues.planning.rotas.team import Team
from pymc_queues.planning.scheduling.solver import minimize

SHORT_HOUR = 100.0  # the cost of an hour under a person's minimum
_MOST_NODES = 1000


def maxima(team: Team, person: int, shifts: Integers, rest_step: int = 1) -> tuple[Floats, Floats]:
    """One person's maxima, as a matrix over some of their `shifts` and its upper limits."""
    choices, contracts = team.choices, team.contracts
    patterns, hours = choices.patterns, choices.hours[shifts]
    date, start = patterns.date[choices.day[shifts]], patterns.start[shifts]
    dates = np.unique(date)
    firsts = dates[: np.searchsorted(dates, date.max(initial=0) - 6) + 1, None]
    in_week = (firsts <= date) & (date < firsts + 7)
    # Shifts that are under way or being rested from at one moment exclude each other.
    moments = np.unique(start)[::rest_step, None]
    busy = (start <= moments) & (moments < patterns.end[shifts] + contracts.rest[person] - 1e-3)
    busy = busy[(busy & (date < (busy * date).max(axis=1, initial=0)[:, None])).any(axis=1)]
    parts = [(dates[:, None] == date, 1), (busy, 1), (in_week, contracts.most_days[person])]
    parts.append((in_week * hours, min(contracts.most_hours[person], 168)))
    return np.vstack([x for x, _ in parts]), np.concatenate([np.full(len(x), y) for x, y in parts])


def weekly_hours(choices: Choices, shifts: Integers, weeks: int) -> Floats:
    week = choices.patterns.date[choices.day[shifts]] // 7
    return (np.arange(weeks)[:, None] == week) * choices.hours[shifts]


def nearest_rota(team: Team, shares: Floats) -> Integers:
    """Each person's shifts that keep the rules, and are nearest to their `shares` of each shift.

    One who cannot work their least hours works as many as they can.
    """
    choices, contracts = team.choices, team.contracts
    patterns, weeks = choices.patterns, contracts.least_hours.shape[1]
    rota = np.full((len(shares), len(patterns.date)), OFF)
    for person, (own, least) in enumerate(zip(shares, contracts.least_hours, strict=True)):
        shifts = np.flatnonzero(contracts.allowed[person] & ((own > 1e-6) | least.any()))
        if not len(shifts):
            continue
        matrix, most = maxima(team, person, shifts)
        hours = np.c_[weekly_hours(choices, shifts, weeks), np.eye(weeks)]
        rules = [
            LinearConstraint(np.c_[matrix, np.zeros((len(most), weeks))], ub=most + 1e-6),
            LinearConstraint(hours, lb=least - 1e-6),
        ]
        # A day is worked if over about half of it is, and then in its largest shift.
        by_day = np.bincount(choices.day, own)[choices.day[shifts]]
        price = np.r_[0.55 - by_day - 0.1 * own[shifts], np.full(weeks, SHORT_HOUR)]
        whole = np.arange(len(price)) < len(shifts)
        problem = {"constraints": rules, "integrality": whole}
        found = minimize(
            price, _MOST_NODES, 0, bounds=Bounds(0, np.where(whole, 1, np.inf)), **problem
        )
        assert found is not None  # working no shift is feasible
        worked = shifts[found.values[whole] > 0.5]
        rota[person, choices.day[worked]] = (
            patterns.first_of_shift[worked] + patterns.first_of_shift[worked + 1] - 1
        ) // 2
    return rota
