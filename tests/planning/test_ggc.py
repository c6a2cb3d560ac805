import numpy as np
import pymc as pm
import pytest
import xarray as xr

import pymc_queues as pq
from pymc_queues.planning import UncertainDuration, staffing
from tests.support.general import Chain, erlang

RATES = xr.DataArray(np.random.default_rng(0).gamma(50, 0.1, (2, 20)), dims=("chain", "draw"))


def test_exponential_durations_need_what_their_rates_do():
    arrival = RATES * xr.DataArray([0, 1, 4], dims="interval")
    expected = staffing(arrival, RATES / 9, 0.4, p_abandon=0.03)
    for service in (
        UncertainDuration(pm.Exponential, RATES / 9),
        pm.Exponential.dist(RATES.values / 9),
    ):
        plan = staffing(arrival, service, patience=pm.Weibull.dist(1, 2.5), p_abandon=0.03)
        np.testing.assert_array_equal(plan.servers, expected.servers)
        np.testing.assert_allclose(plan.table(), expected.table(), rtol=1e-7)


def test_the_plan_is_the_fewest_servers_with_which_a_chain_meets_the_target():
    plan = staffing(2.7, pm.Gamma.dist(3, 3), service_level=0.78, within=0.3)
    short, enough = (
        Chain(erlang(1, 1 / 2.7), erlang(3, 1), count, places=120).waits(0.3)[1]
        for count in (plan.servers - 1, plan.servers)
    )
    assert short < 0.78 <= enough
    assert plan.achieved()["service_level"].item() == pytest.approx(enough)


def test_a_simulated_plan_must_be_asked_for_and_says_so():
    service = UncertainDuration(pm.LogNormal, np.log(RATES[:, :3] / 5) - 0.5, sigma=1)
    with pytest.raises(ValueError, match="approximate=True"):
        staffing(8, service)
    with pytest.warns(UserWarning, match="approximate.*6 posterior draws"):
        plan = staffing(8, service, approximate=True, precision=0.2, confidence=1)
    assert plan.servers >= staffing(8, 5 / RATES[:, :3], confidence=1).servers
    assert plan.chance(plan.servers - 1) < 1


def test_a_models_variables_are_refused_with_the_fix():
    with pm.Model(), pytest.raises(ValueError, match=r"service depends on.*UncertainDuration"):
        staffing(3, pm.Gamma.dist(2, pm.Exponential("rate", 1)))
    with pytest.raises(ValueError, match="two names for one thing"):
        staffing(3, 1, 0.5, patience=pq.PiecewiseExponential.dist([1], [1, 2]))
