import arviz as az
import numpy as np
import pymc as pm
import pytest

import pymc_queues as pq
from tests.support.monte_carlo import assert_mean_is


@pytest.fixture(scope="module")
def model():
    with pm.Model() as model:
        arrival = pm.Gamma("arrival", 2, 1, shape=2)
        times, windows = [0.5, 1.0, 1.2, 5.5], [(0, 2), (4, 6)]
        pq.MarkovModulatedPoisson("calls", arrival, 1e-9, observed=times, window=windows)
    return model


FIT = az.from_dict({"posterior": {"arrival": np.tile([0.5, 1.5], (2, 500, 1))}})


def test_a_state_that_never_switches_follows_bayes_rule_in_each_window(model):
    states = pq.sample_environment(FIT, [4.0, 1.0, 6.0], model=model, random_seed=1)
    odds = 3.0 ** np.array([1, 3, 1]) * np.exp(-2)
    assert states.dims == ("chain", "draw", "time")
    assert_mean_is(states, odds / (1 + odds))


def test_a_time_between_windows_is_refused(model):
    with model, pytest.raises(ValueError, match=r"times\[0\] is 3"):
        pq.sample_environment(FIT, [3])
