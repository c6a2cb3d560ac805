"""The kernels behind MMc, ErlangA and ModulatedErlangA."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from pymc_queues.kernels.erlang.delay import erlang_b, erlang_c
from pymc_queues.kernels.modulated.measures import sizes as modulated_sizes
from pymc_queues.kernels.modulated.measures import waits as modulated_waits
from pymc_queues.kernels.modulated.measures.means import (
    MEASURES,
    usual_measures,
    usual_measures_adjoint,
)
from pymc_queues.kernels.modulated.measures.rates import pack_rates
from pymc_queues.kernels.modulated.measures.sizes import size_pmf, size_quantiles
from pymc_queues.kernels.modulated.measures.waits import wait_quantiles, wait_shares
from tests.support.dense_queue import DenseQueue

TWO = {"arrival": [0.8, 2.4], "service": [0.5, 0.7], "holding": [0.3, 0.5], "servers": 4}
ONE = {"arrival": [2.0], "service": [0.7], "holding": [1], "servers": 4}
QUEUES = {
    "impatient": TWO | {"abandon": [0.2, 0.6]},
    "patient": TWO | {"abandon": [0, 0]},
    "patient when overloaded": TWO | {"arrival": [0.8, 3.2], "abandon": [0.5, 0]},
    "small room": TWO | {"abandon": [0.2, 0.6], "capacity": 7},
    "no room": TWO | {"abandon": [0, 0], "capacity": 4},
    "interrupted": TWO | {"arrival": [0, 2.4], "abandon": [0.1, 0.1]},
    "breakdowns": TWO | {"arrival": [0.4, 0.5], "service": [0.9, 0], "abandon": [0, 0]},
    "one state": ONE | {"abandon": [0.3]},
    "one patient state": ONE | {"abandon": [0]},
    "one overloaded state": ONE | {"arrival": [4.0], "abandon": [0], "capacity": 30},
    "three states": {
        "arrival": [0.4, 1.0, 2.0],
        "service": [0.6, 1.1, 0.9],
        "abandon": [0.3, 0.1, 0.8],
        "holding": [0.2, 1.0, 0.5],
        "jump": [[0.9, 0.1], [0, 1], [0.3, 0.7]],
        "servers": 2,
    },
}
TIMES = np.array([0.0, 0.05, 1.0, 7.0])


def packed(arrival, service, abandon, holding=1, servers=1, jump=None, capacity=None):
    rates = [np.array(rate, dtype=float, ndmin=1) for rate in (arrival, service, abandon, holding)]
    jump = np.zeros((0, 0)) if jump is None else np.array(jump, dtype=float)
    return pack_rates(*rates, jump), servers, capacity or -1


def measures(*queue):
    return dict(zip(MEASURES, usual_measures(*queue), strict=True))


@pytest.mark.parametrize("name", QUEUES)
def test_every_measure_equals_the_dense_chain(name):
    queue, dense = packed(**QUEUES[name]), DenseQueue(**QUEUES[name], top=150)
    assert measures(*queue) == pytest.approx(dense.measures(), abs=1e-10)
    pmf = dense.pmf()
    np.testing.assert_allclose(size_pmf(*queue, np.arange(len(pmf) * 1.0)), pmf, atol=1e-12)
    shares = np.array([0.01, 0.5, 0.9, 0.9999])
    assert list(size_quantiles(*queue, shares)) == list(np.searchsorted(pmf.cumsum(), shares))
    for only_served, share in enumerate((dense.wait_cdf, dense.service_level)):
        expected = [share(t) for t in TIMES]
        np.testing.assert_allclose(wait_shares(*queue, TIMES, only_served), expected, atol=1e-11)
    reached = wait_shares(*queue, wait_quantiles(*queue, shares), 0)
    np.testing.assert_allclose(reached, np.maximum(shares, dense.wait_cdf(0)), atol=1e-11)


@pytest.mark.parametrize("name", QUEUES)
def test_every_gradient_equals_finite_differences(name):
    rates, *rest = packed(**QUEUES[name])
    sizes, shares, weights = np.array([0.0, 3, 6, 17]), np.array([0.1, 0.9, 0.97, 0.999]), TIMES + 1
    quantiles, on_means = wait_quantiles(rates, *rest, shares), np.arange(9.0)
    pairs = [
        (lambda x: usual_measures(x, *rest) @ on_means, usual_measures_adjoint, [on_means]),
        (
            lambda x: size_pmf(x, *rest, sizes) @ weights,
            modulated_sizes.size_pmf_adjoint,
            [sizes, weights],
        ),
        (
            lambda x: wait_quantiles(x, *rest, shares) @ weights,
            lambda *args: modulated_waits.wait_quantiles_adjoint(*args)[0],
            [quantiles, weights],
        ),
    ] + [
        (
            lambda x, served=served: wait_shares(x, *rest, TIMES, served) @ weights,
            lambda *args: modulated_waits.wait_shares_adjoint(*args)[0],
            [TIMES, served, weights],
        )
        for served in (0, 1)
    ]
    for value, adjoint, arguments in pairs:
        gradient = adjoint(rates, *rest, *arguments)
        for entry in zip(*np.nonzero(rates), strict=True):
            step = np.zeros_like(rates)
            step[entry] = 1e-5
            slope = (value(rates + step) - value(rates - step)) / 2e-5
            assert gradient[entry] == pytest.approx(slope, rel=1e-5, abs=1e-6), (adjoint, entry)


def test_patience_as_long_as_service_gives_a_poisson_size_far_into_its_tail():
    sizes = np.array([0.0, 10, 50, 150])
    np.testing.assert_allclose(
        size_pmf(*packed(10, 1, 1, servers=4), sizes), stats.poisson(10).pmf(sizes), rtol=1e-11
    )


@pytest.mark.parametrize("load", [0.9999, 1 - 1e-8])
@pytest.mark.parametrize("states", [1, 2])
def test_a_load_near_one_gives_the_single_server_formulas(load, states):
    queue, close = packed([load] * states, 1, 0), {"rel": 1e-13 / (1 - load)}
    assert measures(*queue)["mean_in_system"] == pytest.approx(load / (1 - load), **close)
    median = np.log(2 * load) / (1 - load)
    assert wait_quantiles(*queue, np.array([0.5]))[0] == pytest.approx(median, **close)
    size = np.ceil(np.log(0.5) / np.log(load)) - 1
    assert size_quantiles(*queue, np.array([0.5]))[0] == pytest.approx(size, **close)


@pytest.mark.parametrize("abandon", [1e-3, 1e-6, 1e-12])
@pytest.mark.parametrize("arrival", [[20], [15, 25]])
def test_overload_with_great_patience_gives_the_fluid_limit(arrival, abandon):
    queue = packed(arrival, 1, abandon, servers=10)
    found = measures(*queue)
    assert found["p_abandon"] == pytest.approx(0.5, rel=1e-6)
    assert found["mean_in_queue"] == pytest.approx(10 / abandon, rel=1e-6)
    assert size_quantiles(*queue, np.array([0.5]))[0] == pytest.approx(10 / abandon, rel=0.005)
    early, late = wait_shares(*queue, np.array([0.3, 1]) / abandon, 0)
    assert (early, late) == pytest.approx((-np.expm1(-0.3), 1), abs=1e-6)


def test_widely_spaced_levels_keep_the_variance_of_a_critical_queue():
    """At a load of 1 the size is half-normal, with variance arrival / abandon."""
    found = measures(*packed(1, 1, 1e-14))["mean_in_queue"]
    assert found == pytest.approx(np.sqrt(2 / np.pi * 1e14), rel=2e-3)


def test_a_huge_full_buffer_blocks_the_excess():
    found = measures(*packed(3, 1, 0, servers=2, capacity=10**12))
    assert found["p_blocked"] == pytest.approx(1 / 3, rel=1e-6)
    assert found["mean_in_system"] == pytest.approx(1e12, rel=1e-3)


def test_servers_beyond_any_need_cost_nothing():
    queue = packed(5, 1, 0, servers=10**12)
    assert measures(*queue)["mean_in_system"] == pytest.approx(5)
    assert wait_shares(*queue, TIMES, 1) == pytest.approx(1)


@pytest.mark.parametrize("arrival", [[2, 2], [1, 3], [1, 9]])
def test_an_overloaded_patient_queue_is_unstable_in_every_measure(arrival):
    queue = packed(arrival, 1, 0, servers=2)
    assert list(usual_measures(*queue)) == [0, 1, np.inf, np.inf, np.inf, np.inf, 1, 0, 0]
    assert not size_pmf(*queue, np.arange(3.0)).any()
    assert not wait_shares(*queue, TIMES, 1).any()
    assert size_quantiles(*queue, np.array([0.5])) == wait_quantiles(*queue, np.array([0.5]))
    assert wait_quantiles(*queue, np.array([0.5])) == np.inf
    assert not usual_measures_adjoint(*queue, np.ones(9)).any()


@pytest.mark.parametrize("abandon", [0, 0.5])
def test_with_no_arrivals_measures_are_their_limits(abandon):
    queue = packed([0, 0], 4, abandon)
    assert list(usual_measures(*queue)) == pytest.approx([1, 0, 0, 0, 0, 0.25, 0, 0, 0], 1e-12, 0)
    assert list(wait_shares(*queue, TIMES, 1)) == [1] * 4
    assert list(size_quantiles(*queue, np.array([0.5, 1]))) == [0, 0]
    slopes = usual_measures_adjoint(*queue, np.eye(9)[MEASURES.index("p_wait")])
    assert slopes[0].sum() == pytest.approx(0.25, rel=1e-6)


@pytest.mark.parametrize("bad", [np.nan, -1, np.inf])
def test_an_invalid_rate_gives_nan_and_is_not_stable(bad):
    queue = packed([1, bad], 1, 1)
    stable, *others = usual_measures(*queue)
    assert stable == 0
    assert np.isnan([*others, *wait_shares(*queue, TIMES, 0), *size_pmf(*queue, TIMES)]).all()


powers = st.lists(st.floats(-9, 5), min_size=2, max_size=2).map(lambda x: 10 ** np.array(x))


@given(powers, powers, powers, powers, st.integers(1, 30))
@example(np.array([1, 1e5]), np.ones(2), np.array([1.0, 10]), np.ones(2), 1)  # places are merged
def test_extreme_rates_give_measures_that_balance(arrival, service, abandon, holding, servers):
    queue = packed(arrival, service[0], abandon, holding, servers)
    found, mean_arrival = measures(*queue), arrival @ holding[::-1] / holding.sum()
    served = found["utilization"] * servers * service[0] / mean_arrival
    assert served + found["p_abandon"] == pytest.approx(1, abs=1e-6)
    level, cdf = (wait_shares(*queue, np.ones(1), only_served)[0] for only_served in (1, 0))
    assert 1 - found["p_wait"] - 1e-9 <= level <= min(cdf, served) + 1e-6


@pytest.mark.parametrize(("load", "servers"), [(0.0, 3), (10.0, 14), (9900.0, 10_000), (500.0, 20)])
def test_erlangs_recursion_equals_the_poisson_ratio(load, servers):
    terms = stats.poisson(load).logpmf(np.arange(servers + 1))
    blocked = np.exp(terms[-1] - np.logaddexp.reduce(terms))
    assert erlang_b(load, servers) == pytest.approx(blocked, rel=1e-9)
    p_wait = measures(*packed(load, 1, 0, servers=servers))["p_wait"]
    assert erlang_c(blocked, load, servers) == pytest.approx(p_wait, rel=1e-9)
