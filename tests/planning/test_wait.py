import numpy as np
import pytest
import xarray as xr
from scipy import stats

from pymc_queues.planning import predict_wait
from tests.support.priority import in_service, waiting_chain
from tests.support.reference import REFERENCE

ARRIVAL, SERVICE = [0.3, 0.25, 0.4], [1, 0.6, 2]


def changed(counts, k, step):
    return (*counts[:k], counts[k] + step, *counts[k + 1 :])


def preemptive_chain(present, group, servers, cap=40, arrival=ARRIVAL, service=SERVICE):
    def moves(state):
        for k, busy in enumerate(in_service(state, servers)):
            if k < group and sum(state[:group]) < cap:
                yield arrival[k], changed(state, k, 1)
            if busy:
                yield busy * service[k], changed(state, k, -1) if sum(state) > servers else None

    return waiting_chain(tuple(present[: group + 1]), moves)


def nonpreemptive_chain(present, serving, group, cap=25):
    def moves(state):
        waiting, seated = state
        for k in range(3):
            if k < group and sum(waiting[:group]) < cap:
                yield ARRIVAL[k], (changed(waiting, k, 1), seated)
            if seated[k] and any(waiting):
                j = np.flatnonzero(waiting)[0]
                after = changed(waiting, j, -1), changed(changed(seated, k, -1), j, 1)
                yield seated[k] * SERVICE[k], after
            elif seated[k]:
                yield seated[k] * SERVICE[k], None

    return waiting_chain((tuple(np.subtract(present, serving)[: group + 1]), serving), moves)


def test_the_reference_case():
    (case,) = REFERENCE["predict_wait"]["cases"]
    inputs = dict(case["inputs"])
    times, wait = inputs.pop("times"), predict_wait(**inputs, group=1)
    assert wait.mean == pytest.approx(case["expected"]["mean"], rel=1e-7)
    np.testing.assert_allclose(wait.cdf(times), case["expected"]["cdf"], atol=1e-8)


@pytest.mark.parametrize("group", [0, 1, 2])
@pytest.mark.parametrize("serving", [None, (2, 0, 0), (0, 1, 1)])
def test_both_kinds_of_priority_match_a_truncated_chain(group, serving):
    present = [3, 1, 2]
    if serving is None:
        mean, cdf = preemptive_chain(present, group, 2)
    else:
        mean, cdf = nonpreemptive_chain(present, serving, group)
    wait = predict_wait(ARRIVAL, SERVICE, 2, present, group, serving is None, serving=serving)
    assert wait.mean == pytest.approx(mean, rel=1e-6)
    np.testing.assert_allclose(wait.cdf([0.5, 6]), [cdf(0.5), cdf(6)], atol=1e-8)
    shares = [0.05, 0.99, 0.5]
    np.testing.assert_allclose([cdf(t) for t in wait.quantile(shares)], shares, atol=1e-8)


@pytest.mark.parametrize("preemptive", [True, False])
@pytest.mark.parametrize(("servers", "present"), [(3, 7), (1000, 3000)])
def test_a_single_class_waits_for_an_erlang_time(preemptive, servers, present):
    wait = predict_wait(5, 0.5, servers, present, preemptive=preemptive)
    erlang = stats.gamma(present - servers + 1, scale=2 / servers)
    assert wait.mean == pytest.approx(erlang.mean())
    np.testing.assert_allclose(wait.quantile([0, 0.1, 0.9, 1]), erlang.ppf([0, 0.1, 0.9, 1]))
    np.testing.assert_allclose(wait.cdf([-1, 0, erlang.median(), 1e12, np.inf]), [0, 0, 0.5, 1, 1])


@pytest.mark.parametrize("preemptive", [True, False])
def test_equal_rates_give_what_nearly_equal_ones_do(preemptive):
    equal, nearly = (
        predict_wait(ARRIVAL, [1, 1 + gap, 1], 2, [1, 2, 3], 2, preemptive) for gap in (0, 1e-9)
    )
    np.testing.assert_allclose([equal.mean, equal.cdf(3)], [nearly.mean, nearly.cdf(3)], rtol=1e-7)


def test_a_fast_class_that_piles_up_behind_a_slow_one_is_given_room():
    rates = [0.15, 2.5, 1], [0.3, 4, 1]
    mean, _ = preemptive_chain([2, 1, 1], 2, 2, 220, *rates)
    assert predict_wait(*rates, 2, [2, 1, 1], 2).mean == pytest.approx(mean, rel=1e-5)


def test_a_free_server_means_no_wait():
    wait = predict_wait(ARRIVAL, SERVICE, 3, [1, 1, 9], group=1)
    assert (wait.mean, wait.cdf(-1), wait.cdf(0), wait.quantile(1)) == (0, 0, 1, 0)
    assert predict_wait(ARRIVAL, SERVICE, 3, [1, 1, 9], 1, preemptive=False).mean > 0


def test_a_posterior_is_mixed_not_averaged():
    service = xr.DataArray([[[1, 0.5], [3, 2]]], dims=("chain", "draw", "group"))
    mixed = predict_wait([0.5, 1], service, 2, [2, 3], 1)
    each = predict_wait([0.5, 1], service.values[0], 2, [2, 3], 1)
    assert mixed.mean == pytest.approx(each.mean.mean())
    np.testing.assert_allclose(each.cdf(mixed.quantile([0.2, 0.9])).mean(axis=0), [0.2, 0.9])


def test_many_customers_broadcast():
    waits = predict_wait(ARRIVAL, SERVICE, 2, [[3, 1, 2], [0, 0, 0], [0, 5, 1]], group=[2, 0, 1])
    assert waits.cdf([1, 2]).shape == (3, 2)
    assert waits.mean[2] == predict_wait(ARRIVAL, SERVICE, 2, [0, 5, 1], 1).mean


def test_under_overload_the_customer_may_never_start():
    wait = predict_wait([2, 1], [1, 3], 1, [2, 0], group=1)  # the gambler's ruin
    np.testing.assert_allclose(wait.cdf([1e9, np.inf]), 0.25, rtol=1e-8)
    assert wait.mean == wait.quantile(0.3) == np.inf
    assert wait.cdf(wait.quantile(0.2)) == pytest.approx(0.2)


def test_a_load_near_one_has_its_mean():
    assert predict_wait([0.9999, 1], [1, 2], 1, [2, 2], 1).mean == pytest.approx(3 / 1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"present": [1, 2]}, "present counts 2 classes, but arrival has 3"),
        ({"present": [1, -2, 0]}, r"present\[1\] is -2"),
        ({"group": 3}, "group is 3, but must be below 3"),
        ({"group": None}, "group must say"),
        ({"service": [1, 0, 1]}, r"service\[1\] is 0"),
        ({"servers": 0}, "servers is 0"),
        ({"serving": [1, 1, 0]}, "leave out serving"),
        ({"serving": [2, 0, 0], "preemptive": False}, "must count some of those present"),
        ({"servers": [2, 3], "group": [0, 1, 2]}, "Shapes disagree"),
    ],
)
def test_bad_arguments_are_named(options, message):
    usual = {"arrival": ARRIVAL, "service": SERVICE, "servers": 2, "present": [1, 1, 1], "group": 1}
    with pytest.raises(ValueError, match=message):
        predict_wait(**usual | options)
