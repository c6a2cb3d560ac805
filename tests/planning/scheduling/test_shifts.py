"""The solvers of a plan, against trying every rota."""

from itertools import product

import numpy as np
import pytest

from pymc_queues.planning.scheduling.candidates import Needs, leanest_headcounts
from pymc_queues.planning.scheduling.curves import Curves
from pymc_queues.planning.scheduling.shifts import Shifts, cheapest_shifts

HOURS = 5


def random_needs(seed):
    rng = np.random.default_rng(seed)
    start, slope = 3600.0 * np.arange(HOURS), rng.uniform(0.8, 1.5, HOURS)
    curves = Curves(slope * rng.uniform(0, 2.5, HOURS), slope, rng.dirichlet([3] * HOURS))
    least, most = rng.integers(1, 3, HOURS), np.full(HOURS, 12)
    budget, hours = rng.uniform(0.08, 0.3, 1), np.array([rng.choice([0, 16])])
    return Needs(start, start + 3600, np.zeros(HOURS, int), least, most, curves, budget, hours)


def allowed(needs, on_duty, most=np.inf):
    within_budget = needs.curves.loss(on_duty).sum(axis=-1) <= needs.budget * (1 + 1e-6)
    in_bounds = ((on_duty >= needs.least) & (on_duty <= most)).all(axis=-1)
    return within_budget & in_bounds & (on_duty.sum(axis=-1) >= needs.hours)


@pytest.mark.parametrize("seed", range(12))
def test_no_set_of_shifts_is_cheaper(seed):
    needs, costs, most = random_needs(seed), {4: 4, 2: 2 + seed % 3 * 0.4}, [np.inf, 4][seed % 2]
    spans = [(begin, length) for length in costs for begin in range(HOURS - length + 1)]
    covers = np.array([[b <= hour < b + length for hour in range(HOURS)] for b, length in spans])
    every = np.array(list(product(range(6), repeat=len(spans))))
    prices = (every @ [costs[length] for _, length in spans])[allowed(needs, every @ covers, most)]
    rota = cheapest_shifts(needs, Shifts.checked({f"{n}h": x for n, x in costs.items()}), most)
    assert (rota is None) == (not len(prices))
    if rota:
        assert rota.cost == pytest.approx(prices.min())
        on_duty = [rota.agents @ ((rota.start <= t) & (t < rota.end)) for t in needs.start]
        assert on_duty == rota.on_duty.tolist()
        assert allowed(needs, rota.on_duty, most)


@pytest.mark.parametrize("seed", range(6))
def test_no_headcounts_are_leaner(seed):
    needs, every = random_needs(seed), np.array(list(product(range(1, 9), repeat=HOURS)))
    rota = leanest_headcounts(needs)
    assert allowed(needs, rota.on_duty)
    assert rota.cost == every[allowed(needs, every)].sum(axis=1).min()


def test_one_long_shift_is_preferred_to_two_short_ones():
    needs = random_needs(0)._replace(
        least=np.ones(HOURS, int), budget=np.ones(1), hours=np.zeros(1)
    )
    rota = cheapest_shifts(needs, Shifts.checked(["5h", "1h"]), np.inf)
    assert (rota.start.tolist(), rota.end.tolist()) == ([0], [5 * 3600])
