"""The solvers of a plan, against enumeration."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from pymc_queues.planning.scheduling.candidates import Constraints, cheapest_headcounts
from pymc_queues.planning.scheduling.shifts import Shifts, cheapest_shifts
from pymc_queues.planning.scheduling.surrogate import Surrogate

HOURS = 5


def random_constraints(seed):
    rng = np.random.default_rng(seed)
    start, slope = 3600.0 * np.arange(HOURS), rng.uniform(0.8, 1.5, HOURS)
    surrogate = Surrogate(slope * rng.uniform(0, 2.5, HOURS), slope, rng.dirichlet([3] * HOURS))
    least, most = rng.integers(1, 3, HOURS), np.full(HOURS, 12)
    budget, hours = rng.uniform(0.08, 0.3, 1), np.array([rng.choice([0, 16])])
    return Constraints(
        start, start + 3600, np.zeros(HOURS, int), least, most, surrogate, budget, hours
    )


def allowed(constraints, on_duty, most=np.inf):
    within_budget = constraints.surrogate.loss(on_duty).sum(axis=-1) <= constraints.budget * (
        1 + 1e-6
    )
    in_bounds = ((on_duty >= constraints.least) & (on_duty <= most)).all(axis=-1)
    return within_budget & in_bounds & (on_duty.sum(axis=-1) >= constraints.hours)


@pytest.mark.parametrize("seed", range(12))
def test_no_set_of_shifts_is_cheaper(seed):
    constraints, costs, most = (
        random_constraints(seed),
        {4: 4, 2: 2 + seed % 3 * 0.4},
        [np.inf, 4][seed % 2],
    )
    spans = [(begin, length) for length in costs for begin in range(HOURS - length + 1)]
    covers = np.array([[b <= hour < b + length for hour in range(HOURS)] for b, length in spans])
    every = np.array(list(product(range(6), repeat=len(spans))))
    prices = (every @ [costs[length] for _, length in spans])[
        allowed(constraints, every @ covers, most)
    ]
    candidate = cheapest_shifts(
        constraints, Shifts.checked({f"{n}h": x for n, x in costs.items()}), most
    )
    assert (candidate is None) == (not len(prices))
    if candidate:
        assert candidate.cost == pytest.approx(prices.min())
        on_duty = [
            candidate.agents @ ((candidate.start <= t) & (t < candidate.end))
            for t in constraints.start
        ]
        assert on_duty == candidate.on_duty.tolist()
        assert allowed(constraints, candidate.on_duty, most)


@pytest.mark.parametrize("seed", range(6))
def test_no_headcounts_are_cheaper(seed):
    constraints, every = (
        random_constraints(seed),
        np.array(list(product(range(1, 9), repeat=HOURS))),
    )
    candidate = cheapest_headcounts(constraints)
    assert allowed(constraints, candidate.on_duty)
    assert candidate.cost == every[allowed(constraints, every)].sum(axis=1).min()


def test_one_long_shift_is_preferred_to_two_short_ones():
    constraints = random_constraints(0)._replace(
        least=np.ones(HOURS, int), budget=np.ones(1), hours=np.zeros(1)
    )
    candidate = cheapest_shifts(constraints, Shifts.checked(["5h", "1h"]), np.inf)
    assert (candidate.start.tolist(), candidate.end.tolist()) == ([0], [5 * 3600])


def test_runs_with_no_late_call_do_not_suggest_that_one_agent_will_do():
    calendar = SimpleNamespace(day=np.zeros(1, int), by_day=lambda x: x)
    runs = [SimpleNamespace(counted=np.full((40, 1), 200), in_time=np.full((40, 1), 200))] * 3
    agents, scale, too_few = np.array([[47], [50], [53]]), np.array([5.6]), np.array([12.5])
    surrogate = Surrogate.fit(calendar, agents, runs, scale, too_few, np.ones((40, 1), bool))
    assert surrogate.agents_for(0.5) >= 12
