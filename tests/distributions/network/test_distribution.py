import io
import logging

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import pymc_queues as pq
from pymc_queues.distributions.network.distribution import draw_log, path_of, records_of
from tests.support.modes import PYTHON
from tests.support.monte_carlo import assert_mean_is
from tests.support.networks import (
    BOTTLENECK,
    LOOPS,
    SHARED,
    TANDEM,
    Enumeration,
    full_arrays,
)


def build(log, network, **change):
    with pm.Model():
        return pq.QueueNetwork("net", **network | change, observed=log)


def read(*rows):
    lines = (f"4,{row}" for row in rows)
    return pq.read_task_log(io.StringIO("\n".join(["run,time,task,event,station", *lines])))


@pytest.fixture(scope="module")
def log():
    return pq.simulate.network(**LOOPS, horizon=4, realizations=10, random_seed=0)


@pytest.mark.usage
@pytest.mark.parametrize("method", ["exact", "paths"])
def test_every_parameter_may_be_random_and_has_its_gradient(log, method):
    with pm.Model() as model:
        arrival, service = pm.HalfNormal("a", shape=2), pm.HalfNormal("s", shape=(2, 2))
        entry, p_observed = pm.Dirichlet("e", [1, 1]), pm.Beta("q", 1, 1)
        routing = pm.Dirichlet("r", np.ones((2, 3)))[:, :2]
        rv = pq.QueueNetwork(
            "net", arrival, service, entry, routing, "fcfs", p_observed, method, observed=log
        )
    values, logp = model.value_vars[:5], model.logp([rv])
    outputs = [
        logp,
        *pt.grad(logp, values),
        *model.replace_rvs_by_values([arrival, service, entry, routing, p_observed]),
    ]
    function = model.compile_fn(outputs, inputs=model.value_vars, **PYTHON)
    rng, point = np.random.default_rng(0), model.initial_point()
    point |= {v.name: rng.normal(size=point[v.name].shape) / 2 for v in values}
    found = function(point)
    for value, gradient in zip(values, found[1:6], strict=True):
        way = rng.normal(size=gradient.shape)
        up, down = (
            function(point | {value.name: point[value.name] + h * way})[0] for h in (1e-5, -1e-5)
        )
        assert (gradient * way).sum() == pytest.approx((up - down) / 2e-5, rel=1e-5)
    if method == "exact":
        names = "arrival", "service", "entry", "routing", "p_observed"
        network = LOOPS | dict(zip(names, found[6:], strict=True))
        assert found[0] == pytest.approx(Enumeration(network).log_likelihood(log).sum())


@pytest.mark.usage
def test_rows_of_routing_past_one_give_minus_infinity(log):
    with pm.Model() as model:
        share = pm.Beta("share", 1, 1)
        pq.QueueNetwork("net", **LOOPS | {"routing": [[share, 0.4], [0.3, 0]]}, observed=log)
    logp = model.compile_logp(**PYTHON)
    assert logp({"share_logodds__": 2.0}) == -np.inf < logp({"share_logodds__": 0.0})


def test_predictive_summaries_are_those_of_simulated_logs():
    log = pq.simulate.network(**TANDEM | {"p_observed": 0.5}, realizations=200, random_seed=1)
    rv = build(log, TANDEM, p_observed=0.5)
    summaries = pm.draw(rv, 300, random_seed=1).sum(axis=1)
    empty = (1 - 0.12 / 0.2) * (1 - 0.12 / 0.5)  # a busy period has 1 / P(empty) tasks
    sojourn = 1 / (0.2 - 0.12) + 1 / (0.5 - 0.12)
    assert_mean_is(summaries[None], 200 / empty * np.array([1, 0.5, 1, sojourn]))
    again = draw_log(rv, full_arrays(TANDEM), np.random.default_rng(0))
    assert (again.realizations, (again.kinds == 2).sum()) == (log.realizations, len(again))


def test_auto_says_which_method_it_took_and_exact_refuses_a_large_log(log, caplog):
    caplog.set_level(logging.WARNING, "pymc.queues.compiler")
    crowded = SHARED | {"arrival": [0.6, 0.4]}
    large = pq.simulate.network(**crowded, horizon=600, random_seed=0)
    with caplog.at_level(logging.INFO, "pymc"):
        assert path_of(build(log, LOOPS)) is None
        assert path_of(build(large, crowded)) is not None
    assert ['method="exact"' in text for text in caplog.messages] == [True, False]
    with pytest.raises(ValueError, match=r'16,384 states.* 2,000,000 transitions.*method="paths"'):
        build(large, crowded, method="exact")


def test_an_overtaking_names_both_tasks_and_processor_sharing_allows_it():
    log = read("1,a,arrival,", "2,b,arrival,", "3,b,departure,", "4,a,departure,")
    message = (
        r"line 4 \(realization 4, task b\).* overtake .*line 5 \(realization 4, task a\).*FCFS"
    )
    with pytest.raises(ValueError, match=message):
        build(log, TANDEM)
    assert records_of(build(log, TANDEM, disciplines=["fcfs", "ps"])).max_present == 2


def test_three_tasks_that_two_queues_cannot_reverse_are_refused():
    rows = [f"{i + 1},{i},arrival," for i in range(3)] + [
        f"{9 - i},{i},departure," for i in range(3)
    ]
    with pytest.raises(ValueError, match=r"line \d \(realization 4, task 2\): no path explains"):
        build(read(*rows), BOTTLENECK, arrival=1, service=[1, 2, 3])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"entry": [1, 0, 0]}, r"line 3 \(realization 4, task a\): no route .* station 2"),
        ({"p_observed": 0}, r"line 3 .* p_observed is 0"),
        ({"stations": ["x", "y", "z"]}, r"line 3 .* no station 2"),
        ({"routing": [[0, 0.5, 0.6], [0, 0, 1], [0, 0, 0]]}, r"routing\[0\] sums to 1.1"),
        ({"routing": [[0, 0, 1], [0, 0, 1], [0, 0, 1]]}, "cannot leave"),
        ({"service": np.ones((2, 3))}, "class axis has length"),
        ({"method": "fast"}, '"auto", "exact" or "paths"'),
    ],
)
def test_bad_arguments_name_their_fault(change, message):
    with pytest.raises(ValueError, match=message):
        build(read("1,a,arrival,", "2,a,service,2", "3,a,departure,"), BOTTLENECK, **change)


def test_named_stations_and_tied_times_are_taken():
    log = read(
        "1,a,arrival,", "1,a,service,desk", "1,b,arrival,", "2,a,departure,", "2,b,departure,"
    )
    records = records_of(build(log, TANDEM, p_observed=0.5))
    assert records.stations == ["desk", "(2)"]
    np.testing.assert_allclose(records.times, [1, 7 / 6, 8 / 6, 2, 2.25])


@pytest.mark.parametrize("network", [TANDEM, BOTTLENECK | {"p_observed": 0}])
def test_stations_that_look_alike_warn_until_they_are_ordered(network):
    log = pq.simulate.network(**network, realizations=5, random_seed=0)
    shape, ordered = (
        np.shape(network["service"]),
        pm.distributions.transforms.Ordered(positive=True),
    )
    with pm.Model():
        free = pm.Exponential("free", 1, shape=shape)
        with pytest.warns(UserWarning, match="cannot tell stations 1 and 2 apart.*Ordered"):
            pq.QueueNetwork("first", **network | {"service": free}, observed=log)
        rising = pm.Exponential("rising", 1, shape=shape, default_transform=ordered)
        pq.QueueNetwork("second", **network | {"service": rising}, observed=log)
