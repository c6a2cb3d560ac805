"""TimeVarying and ModulatedErlangA.transient, against dense matrix exponentials."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.linalg import expm

from pymc_queues.kernels.time_varying import sizes, waits
from pymc_queues.metrics import ModulatedErlangA, TimeVarying
from tests.support.dense_queue import DenseQueue
from tests.support.reference import REFERENCE

RATES = np.array([[2, 0.7, 0.2], [4, 0.5, 0.1], [0.5, 0.9, 0.4], [1, 0.6, 0.3]])
SERVERS, TIMES = np.array([3, 0, 5, 2]), np.array([1.0, 3, 3.5, 6, 7])
DAY = (RATES, SERVERS, TIMES, 4)
SIZES = np.arange(50)


def gap(i):
    return (*RATES[min(i, 3)], SERVERS[min(i, 3)])


def dense_sizes():
    found = [np.eye(len(SIZES))[4]]
    for i, duration in enumerate(np.diff(TIMES)):
        arrival, service, abandon, servers = gap(i)
        queue = DenseQueue([arrival], [service], [abandon], [1], servers, top=SIZES[-1])
        found.append(found[-1] @ expm(queue.generator * duration))
    return np.array(found)


def dense_fate(i, horizon, through_service=False):
    """An arrival at time i: chance still there, chance abandoned, and mean time there so far."""
    count = len(SIZES)
    state, ends = np.append(dense_sizes()[i], [0, 0]), [*TIMES[1:], np.inf]
    for j in range(i, len(TIMES)):
        duration = min(ends[j], TIMES[i] + horizon) - TIMES[j]
        if duration < 0:
            break
        _, service, abandon, servers = gap(j)
        served = servers > SIZES
        state[:count] *= ~served | through_service
        forward = np.minimum(SIZES, servers) * service + np.maximum(SIZES - servers, 0) * abandon
        generator = np.zeros((count + 2, count + 2))
        generator[:count, :count] = np.diag(forward[1:], -1)
        generator[:count, :count] -= np.diag(forward + np.where(served, service, abandon))
        generator[:count, count:] = [abandon, 1]
        generator[:count] *= (~served | through_service)[:, None]
        state = state @ expm(generator * duration)
        state[:count] *= ~served | through_service
    return state[:count].sum(), state[count], state[count + 1]


def test_sizes_equal_the_dense_chain_as_servers_come_and_go():
    pmf, staff = dense_sizes(), np.append(SERVERS, SERVERS[-1])[:, None]
    np.testing.assert_allclose(sizes.size_measures(*DAY, sizes.PMF, SIZES * 1.0), pmf.T, atol=1e-13)
    busy = np.minimum(SIZES, staff)
    counted = [busy / np.maximum(staff, 1), SIZES, SIZES - busy, staff <= SIZES]
    expected = [(pmf * counts).sum(axis=1) for counts in counted]
    np.testing.assert_allclose(sizes.size_measures(*DAY, sizes.MEANS, np.zeros(4)), expected, 1e-11)


def test_waits_equal_the_dense_chain_as_servers_come_and_go():
    _, abandoned, wait = np.transpose([dense_fate(i, 200) for i in range(5)])
    sojourn = [dense_fate(i, 200, through_service=True)[2] for i in range(5)]
    found = waits.wait_measures(*DAY, waits.MEANS, np.zeros(3))
    np.testing.assert_allclose(found, [wait, sojourn, abandoned], 1e-10)
    for t in (0.0, 0.5, 2.7):
        waiting, abandoned, _ = np.transpose([dense_fate(i, t) for i in range(5)])
        cdf, level = (waits.wait_measures(*DAY, m, np.array([t]))[0] for m in (1, 2))
        np.testing.assert_allclose([cdf, level], [1 - waiting, 1 - waiting - abandoned], atol=1e-12)
    for i, t in enumerate(waits.wait_measures(*DAY, waits.QUANTILE, np.array([0.7]))[0]):
        assert 1 - dense_fate(i, t + 1e-9)[0] >= 0.7
        assert t == 0 or 1 - dense_fate(i, t - 1e-9)[0] < 0.7


@pytest.mark.parametrize("case", REFERENCE["time_varying"]["cases"])
def test_five_days_of_waves_match_the_reference(case):
    times = np.arange(7201) / 2
    arrival = 1 + 0.5 * np.sin(2 * np.pi * (times[:-1] + 0.25) / 720)
    queue = TimeVarying(arrival, 0.4, case["inputs"]["servers"], times)
    outputs = [queue.mean_in_system, queue.size_quantile(0.9)]
    mean, quantile = pytensor.function([], outputs, mode="FAST_COMPILE")()
    expected = case["expected"]
    assert mean.max() == pytest.approx(expected["largest_mean_in_system"], abs=1e-6)
    assert quantile.max() == expected["largest_size_quantile_90"]
    np.testing.assert_allclose(mean[[360, 600, 1440]], expected["mean_in_system_at_180_300_720"])


@pytest.mark.parametrize("horizon", [500, 1e12])
def test_a_constant_day_tends_to_erlang_a(horizon):
    case = REFERENCE["modulated_erlang_a"]["cases"][1]
    queue = TimeVarying(10 / 3, 1 / 3, 11, [0, horizon], abandon=0.5, initial=30)
    found = [getattr(queue, name) for name in case["expected"]]
    found[-1] = queue.service_level(1 / 3)
    found = pt.stack(found).eval(mode="FAST_COMPILE")[:, -1]
    np.testing.assert_allclose(found, list(case["expected"].values()), 1e-9)


def test_thousands_of_idle_servers_give_a_poisson_size():
    day = (np.array([[5000.0, 1, 0]]), np.array([10_000]), np.array([0.0, 2]), 0)
    mean, points = -5000 * np.expm1(-2), np.arange(4000.0, 4700)
    found = sizes.size_measures(*day, sizes.PMF, points)[:, 1]
    np.testing.assert_allclose(found, stats.poisson(mean).pmf(points), atol=1e-12)


def test_a_day_that_ends_with_no_servers_strands_only_those_who_may_be_left():
    day = (np.array([[1.0, 1, 0]] * 3), np.array([50, 50, 0]), np.array([0.0, 100, 101, 102]), 0)
    wait, sojourn, _ = waits.wait_measures(*day, waits.MEANS, np.zeros(3))
    assert list(wait) == [0, 0, np.inf, np.inf]
    assert list(sojourn) == pytest.approx([1, np.inf, np.inf, np.inf])


@pytest.mark.parametrize("arrival", [np.nan, -1, 1e15])
def test_a_draw_that_cannot_be_followed_gives_nan(arrival):
    day = (np.array([[arrival, 1, 0.0]]), np.array([1]), np.array([0.0, 1]), 0)
    assert np.isnan(sizes.size_measures(*day, sizes.MEANS, np.zeros(4))[:, 1]).all()
    assert np.isnan(waits.wait_measures(*day, waits.MEANS, np.zeros(3))).all()


def test_a_compiled_batch_ends_in_the_time_axis():
    arrival = pt.matrix()
    queue = TimeVarying(arrival, RATES[:, 1], SERVERS, TIMES, RATES[:, 2], initial=4)
    pmf = pytensor.function([arrival], queue.pmf(SIZES.reshape(2, 25)))([RATES[:, 0]] * 3)
    np.testing.assert_allclose(pmf, [dense_sizes().T.reshape(2, 25, 5)] * 3, atol=1e-13)


def assert_gradient_is_right(x, cost, point):
    value = pytensor.function([x], cost, mode="FAST_COMPILE")
    steps = 1e-5 * np.eye(len(point))
    slopes = [(value(point + step) - value(point - step)) / 2e-5 for step in steps]
    gradient = pt.grad(cost, x).eval({x: point}, mode="FAST_COMPILE")
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("stretch", [1, 1000])
def test_gradients_through_time_equal_finite_differences(stretch):
    x = pt.vector()
    servers = SERVERS if stretch == 1 else [3, 3, 5, 2]
    queue = TimeVarying(x[:4], x[4:8], servers, TIMES * stretch, x[8:12], initial=4)
    measures = [getattr(queue, name) for name in (*sizes.SIZE_MEANS, *waits.WAIT_MEANS)]
    measures += [queue.pmf(5), queue.wait_cdf(0.7), queue.service_level(x[12])]
    measures += [queue.wait_quantile(0.7), queue.size_quantile(0.5)]
    cost = (pt.stack(measures) * np.random.default_rng(0).uniform(size=(12, 5))).sum()
    assert_gradient_is_right(x, cost, np.append(RATES.T, 2.7))


@pytest.mark.parametrize("capacity", [None, 6])
def test_the_modulated_transient_equals_the_dense_exponential(capacity):
    arguments = ([0.8, 2.4], [0.5, 0.7], [0.2, 0.6], [0.3, 0.5], 3, None, capacity)
    dense, times = DenseQueue(*arguments, top=60), [0, 0.5, 4, 300]
    queue = ModulatedErlangA(*arguments)
    for environment, shares in ((None, [5 / 8, 3 / 8]), ([0.1, 0.9], [0.1, 0.9])):
        found = queue.transient(times, 5, environment=environment).eval(mode="FAST_COMPILE")
        expected = [shares @ expm(dense.generator * t)[10:12] for t in times]
        expected = np.reshape(expected, (4, -1, 2)).sum(axis=2)
        np.testing.assert_allclose(found, expected[:, : found.shape[1]], atol=1e-12)
        np.testing.assert_allclose(found.sum(axis=1), 1, 1e-12)


def test_the_modulated_transients_gradient_equals_finite_differences():
    x = pt.vector()
    queue = ModulatedErlangA(x[:2], x[2:4], x[4:6], x[6:8], 3, capacity=8)
    cost = queue.transient([0.5, 4], 5)[:, 2].sum() + queue.transient(2, environment=x[8:], n=1)
    assert_gradient_is_right(x, cost, np.array([0.8, 2.4, 0.5, 0.7, 0.2, 0.6, 0.3, 0.5, 0.1, 0.9]))


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"times": [0, 2, 2]}, r"times\[2\] is 2.*must increase"),
        ({"times": [0]}, "at least two times"),
        ({"arrival": [1, 2, 3]}, "arrival has 3 values, but the 3 times leave 2 gaps"),
        ({"servers": [1, -1]}, r"servers\[1\] is -1"),
        ({"initial": 0.5}, "initial is 0.5"),
        ({"arrival": np.ones((3, 2)), "initial": [0, 1]}, "Shapes disagree"),
        ({"arrival": 1e15}, "too many events"),
    ],
)
def test_a_bad_argument_is_named(changed, message):
    arguments = {"arrival": 1, "service": 1, "servers": 1, "times": [0, 1, 2]} | changed
    with pytest.raises(ValueError, match=message):
        TimeVarying(**arguments).mean_in_system.eval(mode="FAST_COMPILE")
