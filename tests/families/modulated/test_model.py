import numpy as np
import pymc as pm
import pytest

import pymc_queues as pq
from tests.support.processes import QUIET

LOG = pq.simulate.queue([1, 3], 0.4, 6, 300, 0.2, 0.03, time_unit="min", random_seed=1)


def in_unit(log, unit, factor):
    times = (factor * column for column in (log.arrival, log.start, log.end))
    return pq.QueueLog(*times, window=factor * log.windows, time_unit=unit)


def test_a_log_in_seconds_and_in_hours_gives_the_same_fit():
    fits = []
    for unit, factor in (("s", 60), ("h", 1 / 60)):
        with pq.models.call_center(in_unit(LOG, unit, factor)):
            fits.append(pm.sample(30, tune=0, chains=1, step=pq.FFBS(), random_seed=1, **QUIET))
    seconds, hours = (fit.posterior for fit in fits)
    for name in ("arrival", "service", "abandon", "holding"):
        np.testing.assert_allclose(seconds[name] * 3600, hours[name], rtol=1e-6)
    np.testing.assert_allclose(seconds["mean_wait"] / 3600, hours["mean_wait"], rtol=1e-5)
    for name in ("p_abandon", "service_level"):
        np.testing.assert_allclose(seconds[name], hours[name], rtol=1e-5)
    assert (hours["arrival"].diff("state") > 0).all()


@pytest.mark.parametrize(("states", "more"), [(1, []), (2, ["holding"]), (3, ["holding", "jump"])])
def test_ffbs_takes_every_parameter_for_any_number_of_states(states, more):
    model = pq.models.call_center(LOG, states)
    step = pq.FFBS(model=model, compile_kwargs={"mode": "FAST_COMPILE"})
    names = [model.values_to_rvs[value].name for value in step.vars]
    assert names == [rv.name for rv in model.free_RVs] == ["arrival", "service", "abandon", *more]


def test_a_log_in_which_nobody_waits_has_finite_priors():
    model = pq.models.call_center(pq.simulate.queue(1, 1, 50, 100, random_seed=1))
    assert 0 < model["typical_abandon"].get_value() < np.inf


def test_an_empty_log_is_refused():
    with pytest.raises(ValueError, match="no arrivals"):
        pq.models.call_center(pq.QueueLog([], [], [], window=(0, 1)))
