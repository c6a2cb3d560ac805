"""Staffing for Markov-modulated arrivals with general service times."""

import ciw
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import pymc_queues as pq

RATES, HOLDING, WITHIN = [1.0, 4.0], [0.1, 0.3], 0.25
MU, SIGMA = -0.5, 1.0
MEASURES = ["service_level", "mean_wait", "p_abandon"]


def simulated(*arguments, **options):
    with pytest.warns(pq.ApproximationWarning, match="seeded simulation"):
        return pq.planning.staffing(*arguments, within=WITHIN, **options)


class Bursts(ciw.dists.Distribution):
    """The gaps of a Markov-modulated Poisson process with two states, by competing clocks."""

    def __init__(self, seed):
        self.rng, self.state = np.random.default_rng(seed), 0

    def sample(self, t=None, ind=None):
        gap = 0.0
        while True:
            total = RATES[self.state] + HOLDING[self.state]
            gap += self.rng.exponential(1 / total)
            if self.rng.random() * total < RATES[self.state]:
                return gap
            self.state = 1 - self.state


def by_ciw(servers, patience, seed):
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[Bursts(seed)],
        service_distributions=[ciw.dists.Lognormal(MU, SIGMA)],
        number_of_servers=[servers],
        reneging_time_distributions=[patience and ciw.dists.Deterministic(patience)],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(2500)
    records = [r for r in simulation.get_all_records() if 50 < r.arrival_date < 2450]
    waits = np.array([r.waiting_time for r in records])
    served = np.array([r.record_type == "service" for r in records])
    return np.mean(served & (waits <= WITHIN)), waits.mean(), 1 - served.mean()


@pytest.mark.parametrize("patience", [None, 1.0])
def test_the_measures_agree_with_ciw(patience):
    abandon = pm.DiracDelta.dist(patience) if patience else 0
    plan = simulated(RATES, pm.LogNormal.dist(MU, SIGMA), abandon, holding=HOLDING)
    ours = plan.achieved([plan.serving - 1, plan.serving])
    assert ours["service_level"][0] < 0.8 <= ours["service_level"][1]
    runs = np.array([by_ciw(plan.serving, patience, seed) for seed in range(12)])
    found, error = ours[MEASURES].to_numpy()[1], runs.std(axis=0, ddof=1) / 12**0.5
    assert (abs(found - runs.mean(axis=0)) <= 4 * np.hypot(error, 0.01 * found)).all()


def test_the_simulation_agrees_with_the_exact_queue_of_three_states():
    states = {"holding": [0.1, 0.5, 0.3], "jump": [[0.9, 0.1], [0.2, 0.8], [1, 0]]}
    queue = [0, 3, 6], pm.Exponential.dist(1), 0.5
    exact = pq.planning.staffing(*queue, within=WITHIN, **states)
    assert exact.serving == pq.planning.staffing(queue[0], 1, 0.5, within=WITHIN, **states).serving
    plan = simulated(*queue, approximate="always", precision=0.01, **states)
    np.testing.assert_allclose(plan.achieved(5)[MEASURES], exact.achieved(5)[MEASURES], rtol=0.02)


def test_each_posterior_draw_has_its_own_bursts():
    draws = xr.DataArray([[[1.0, 4.0]] * 3 + [[1.0, 12.0]]], dims=("chain", "draw", "state"))
    service = pm.LogNormal.dist(MU, SIGMA)
    plan = simulated(draws, service, holding=HOLDING)
    usual, worst = (
        simulated(rates, service, holding=HOLDING).serving for rates in (RATES, [1, 12])
    )
    assert abs(plan.serving - worst) <= 1
    assert plan.chance(usual + 1) == 0.75


def test_what_cannot_be_simulated_is_refused():
    service = pm.LogNormal.dist(MU, SIGMA)
    with pytest.raises(ValueError, match="patience differs by state"):
        pq.planning.staffing(RATES, service, [0.1, 0.2], holding=HOLDING)
    with pytest.raises(ValueError, match="reach each other"):
        pq.planning.staffing(RATES, service, holding=0)
    with pytest.raises(ValueError, match="arrival is a rate for each state"):
        pq.planning.staffing(service, 1, holding=HOLDING)
    with pytest.warns(pq.ApproximationWarning, match="states change only about"):
        pq.planning.staffing(RATES, service, holding=1e-5, precision=0.3)
