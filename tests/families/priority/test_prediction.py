"""Replicates of `models.priority` against Cobham's formula, and its checks."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_queues as pq
from tests.support.monte_carlo import assert_mean_is

ARRIVAL, SERVICE, GROUPS = np.array([0.3, 0.2]), np.array([1.0, 0.5]), ["urgent", "routine"]
FIT = az.from_dict({"posterior": {"arrival": ARRIVAL[None, None], "service": SERVICE[None, None]}})


def simulated(service=SERVICE, preemptive=False):
    return pq.simulate.priority(ARRIVAL, service, 1, 8000, preemptive, groups=GROUPS, random_seed=1)


def mean_waits(log):
    return [np.nanmean((log.start - log.arrival)[log.group == group]) for group in GROUPS]


def test_replicates_wait_as_cobham_says_and_follow_a_what_if():
    model = pq.models.priority(simulated(), 1, preemptive=False, order=GROUPS)
    load = np.cumsum(ARRIVAL / SERVICE)
    waits = np.sum(ARRIVAL / SERVICE**2) / ((1 - load) * (1 - np.r_[0, load[:-1]]))
    assert_mean_is([list(map(mean_waits, pq.replicate(FIT, model, 60, random_seed=1)))], waits)
    (log,) = pq.replicate(FIT, pm.do(model, {"servers": 30.0}), 1, random_seed=1)
    assert mean_waits(log) == [0, 0]


@pytest.mark.parametrize(
    ("changes", "failed"),
    [
        ({}, []),
        ({"preemptive": True}, ["urgent waits"]),
        ({"service": [1.0, stats.gamma(8, scale=2 / 8)]}, ["routine service times"]),
    ],
)
@pytest.mark.filterwarnings("ignore:The log's mean wait:pymc_queues.MisfitWarning")
def test_a_check_passes_the_true_queue_and_names_what_differs(changes, failed):
    model = pq.models.priority(simulated(**changes), 1, preemptive=False, order=GROUPS)
    table = pq.check(FIT, model, 100, random_seed=1).table
    assert not table["passed"][failed].any()
    assert table["passed"].all() == (not failed)
