import numpy as np
import pymc as pm
import pytest

import pymc_queues as pq
from tests.calibration.results import ROWS, assert_as_tabled
from tests.support.calibration import calibration_ranks, run_chain

CALLS = 40
EDGES = [0.5, 2]


@pytest.mark.calibrate
def test_nuts_on_the_censored_likelihood_is_calibrated():
    with pm.Model() as model:
        rates = pm.Gamma("rates", 3, 6, shape=3)
        waits, offered = pm.Data("waits", np.ones(CALLS)), pm.Data("offered", np.ones(CALLS))
        patience = pq.PiecewiseExponential.dist(EDGES, rates)
        pm.Censored("seen", patience, upper=offered, observed=waits)
        step = pm.NUTS()
    start, fresh = model.initial_point(), step.sampling_state

    def replicate(rng):
        truth = rng.gamma(3, 1 / 6, 3)
        # Each step starts its own exponential clock; the first to ring within its step counts.
        rings = np.r_[0, EDGES] + rng.exponential(1 / truth, (CALLS, 3))
        patience = np.where(rings < [*EDGES, np.inf], rings, np.inf).min(axis=1)
        limits = np.where(rng.random(CALLS) < 0.25, np.inf, rng.exponential(2, CALLS))
        offered.set_value(limits)
        waits.set_value(np.minimum(patience, limits))
        step.sampling_state = fresh
        chain = [point["rates_log__"] for point in run_chain(step, start, rng, 60, 76)]
        return np.log(truth), chain

    ranks = calibration_ranks(replicate, 300, seed=1)
    assert_as_tabled(ROWS["NUTS on a censored `PiecewiseExponential`"], ranks)
