"""Replicates of `models.mg1` against the Pollaczek-Khinchine formula, and its checks."""

import arviz as az
import numpy as np
import pytest
from scipy import stats

import pymc_queues as pq
from tests.support.monte_carlo import assert_mean_is

ARRIVAL, MEAN, SHAPE = 0.6, 1.0, 3
ERLANG = stats.gamma(SHAPE, scale=MEAN / SHAPE)


def true_fit():
    values = {"arrival": ARRIVAL, "service_weights": [1.0, 0], "service_means": [MEAN, 1.0]}
    values |= {"service_shapes": [SHAPE, 1], "service_k": 1}
    return az.from_dict({"posterior": {name: np.array([[x]]) for name, x in values.items()}})


def model_of(*observed):
    return pq.models.mg1(*observed, max_components=2)


def test_replicates_wait_as_pollaczek_and_khinchine_say():
    log = pq.simulate.queue(ARRIVAL, ERLANG, 1, 3000, time_unit="min", random_seed=1)
    logs = pq.replicate(true_fit(), model_of(log), 60, random_seed=1)
    assert logs[0].windows.tolist() == [[0, 3000]]
    assert logs[0].time_unit == "min"
    wait = ARRIVAL * MEAN**2 * (1 + 1 / SHAPE) / (2 * (1 - ARRIVAL * MEAN))
    assert_mean_is([[np.nanmean(one.start - one.arrival) for one in logs]], wait)
    assert_mean_is([list(map(len, logs))], 3000 * ARRIVAL)


@pytest.mark.parametrize(
    ("changes", "failed"),
    [
        ({}, []),
        ({"servers": 2}, ["waits"]),
        ({"service": 1 / MEAN, "servers": 1}, ["service residuals"]),
        ({"arrival": stats.gamma(9, scale=1 / 9 / ARRIVAL)}, ["arrivals", "arrival residuals"]),
        ({"abandon": 0.3}, ["abandonment"]),
    ],
)
def test_a_check_passes_the_true_queue_and_names_what_differs(changes, failed):
    queue = {"arrival": ARRIVAL, "service": ERLANG, "servers": 1} | changes
    log = pq.simulate.queue(**queue, horizon=2000, random_seed=3)
    table = pq.check(true_fit(), model_of(log), 100, random_seed=1).table
    assert not table["passed"][failed].any()
    assert table["passed"].all() == (not failed)


def test_bare_durations_are_replicated_and_checked_without_their_waits():
    rng = np.random.default_rng(1)
    model = model_of(ERLANG.rvs(500, rng), rng.exponential(1 / ARRIVAL, 300))
    result = pq.check(true_fit(), model, 40, random_seed=1)
    assert list(result.table.index) == ["arrival residuals", "service residuals"]
    assert result.passed
    assert "waits are not checked" in repr(result)
    assert_mean_is([list(map(len, result.replicates))], 500)
