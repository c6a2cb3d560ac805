import numpy as np
import pymc as pm
import pytest

import pymc_queues as pq
from tests.calibration.results import ROWS, assert_as_tabled
from tests.support.calibration import calibration_ranks, run_chain

DURATIONS = 25


@pytest.mark.calibrate
def test_nuts_on_the_likelihood_is_calibrated():
    with pm.Model() as model:
        first, second = pm.Gamma("first", 6, 2), pm.Gamma("second", 6, 12)
        onward = pm.Beta("onward", 3, 3)
        durations = pm.Data("durations", np.ones(DURATIONS))
        pq.PhaseType("seen", [1, 0], [[-first, onward * first], [0, -second]], observed=durations)
        step = pm.NUTS()
    start, fresh = model.initial_point(), step.sampling_state

    def replicate(rng):
        first, second, onward = rng.gamma(6, 1 / 2), rng.gamma(6, 1 / 12), rng.beta(3, 3)
        stays = rng.exponential([1 / first, 1 / second], (DURATIONS, 2))
        durations.set_value(stays[:, 0] + stays[:, 1] * (rng.random(DURATIONS) < onward))
        step.sampling_state = fresh
        chain = [list(point.values()) for point in run_chain(step, start, rng, 60, 76)]
        return np.log([first, second, onward / (1 - onward)]), chain

    assert_as_tabled(ROWS["NUTS on `PhaseType`"], calibration_ranks(replicate, 300, seed=1))
