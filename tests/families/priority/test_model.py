import numpy as np
import pymc as pm
import pytest

import pymc_queues as pq
from pymc_queues.families.priority.class_counts import rank_customers, servers_shown, tally_classes
from tests.support.modes import PYTHON

ARRIVAL, SERVICE = np.array([0.6, 0.4, 0.5]), np.array([1, 0.5, 0.8])


def totals(log, capacity):
    labels, rank = rank_customers(log, None)
    return [part.sum(axis=0) for part in tally_classes(log, rank, len(labels), capacity)]


def test_interruptions_censoring_and_gaps_are_counted_by_hand():
    # One server. Class 1 is interrupted from 2 to 5; the last is at work as each window closes.
    log = pq.QueueLog(
        arrival=[1, 2, 3, 8, 22],
        start=[1, 2, None, 8, None],
        end=[7, 5, 4, 40, None],
        group=[1, 0, 1, 0, 1],
        window=[(0, 10), (20, 25)],
    )
    events, exposure = totals(log, capacity=1)
    np.testing.assert_array_equal(events, [[2, 3], [1, 1]])
    np.testing.assert_allclose(exposure, [[15, 15], [3 + 2 + 5, 3]])


@pytest.mark.parametrize("preemptive", [True, False])
def test_a_simulated_log_gives_back_its_rates_and_servers(preemptive):
    windows = [(20 * n, 20 * n + 15) for n in range(600)]
    log = pq.simulate.priority(ARRIVAL, SERVICE, 2, windows, preemptive, random_seed=1)
    assert servers_shown(log, log.group, 3, preemptive) == (2, True)
    events, exposure = totals(log, capacity=2)
    assert (abs(events - exposure * [ARRIVAL, SERVICE]) < 4 * np.sqrt(events)).all()


def test_the_posterior_is_the_same_in_any_time_unit_and_for_any_staffing_asked_about():
    log = pq.simulate.priority(ARRIVAL, SERVICE, 3, 300, random_seed=2)
    logps = []
    for unit, servers in [(1, None), (3600, 5)]:
        times = (unit * x for x in (log.arrival, log.start, log.end))
        model = pq.models.priority(pq.QueueLog(*times, log.group, window=(0, 300 * unit)), servers)
        point = {"arrival_log__": np.log(ARRIVAL / unit), "service_log__": np.log(SERVICE / unit)}
        logps.append(model.compile_logp(**PYTHON)(point))
    assert logps[0] == pytest.approx(logps[1], rel=1e-10)


def test_the_order_of_the_groups_is_the_users():
    log = pq.QueueLog([0, 1, 2], [0, 1, 3], [3, 4, 5], group=["b", "a", "a"])
    assert pq.models.priority(log).coords["group"] == ("a", "b")
    model = pq.models.priority(log, order=["b", "unseen", "a"])
    assert model.rvs_to_values[model["events"]].data[0, 0].tolist() == [1, 0, 2]
    assert model.named_vars_to_dims["mean_wait"] == ("group",)


@pytest.mark.parametrize(
    ("group", "options", "message"),
    [
        (None, {}, "no groups"),
        (["a", None], {}, "1 of the log's customers have no group"),
        (["a", "b"], {"order": ["a"]}, "must name each of the log's groups once"),
        (["a", "b"], {"servers": 0}, "servers is 0"),
    ],
)
def test_bad_arguments_are_named(group, options, message):
    with pytest.raises(ValueError, match=message):
        pq.models.priority(pq.QueueLog([0, 1], [0, 1], [2, 3], group=group), **options)


@pytest.mark.calibrate
def test_a_fit_recovers_the_rates_and_waits_and_has_a_log_likelihood():
    log = pq.simulate.priority(ARRIVAL, SERVICE, 3, 4000, random_seed=3)
    with pq.models.priority(log):
        fit = pm.sample(500, tune=300, chains=2, cores=1, random_seed=1, quiet=True)
        pm.compute_log_likelihood(fit, progressbar=False)
    sojourns = [1.0102737, 2.3609639, 2.9717823]
    for name, truth in [("arrival", ARRIVAL), ("service", SERVICE), ("mean_sojourn", sojourns)]:
        draws = fit.posterior[name]
        assert (abs(draws.mean(("chain", "draw")) - truth) < 4 * draws.std(("chain", "draw"))).all()
    assert fit.log_likelihood["events"].dims == ("chain", "draw", "block", "event", "group")
