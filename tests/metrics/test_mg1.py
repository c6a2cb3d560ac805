import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymc_queues as pq
from tests.support.erlang_mixture import SECOND_EXAMPLE, UNCOMPILED, phases
from tests.support.reference import REFERENCE

MIXTURE, CONSTANT, LOGNORMAL = (case["expected"] for case in REFERENCE["mg1"]["cases"])


def values_of(*tensors):
    return pytensor.function([], list(tensors), mode=UNCOMPILED)()


@pytest.mark.usage
def test_a_compiled_batch_gives_the_reference_and_answers_an_unstable_queue():
    arrival, means, times = pt.vector(), pt.vector(), [0.5, 1, 2, 5]
    queue = pq.metrics.MG1(
        arrival, pq.ErlangMixture.dist(SECOND_EXAMPLE[0], means, SECOND_EXAMPLE[2])
    )
    outputs = [queue.pmf(range(5)), queue.wait_cdf(times), queue.stable, queue.mean_in_system]
    pmf, wait, stable, size = pytensor.function([arrival, means], outputs)(
        [1, 2], SECOND_EXAMPLE[1]
    )
    np.testing.assert_allclose(pmf, [MIXTURE["pmf"], np.zeros(5)])
    np.testing.assert_allclose(wait, [MIXTURE["wait_cdf"], np.zeros(4)])
    assert list(stable) == [True, False]
    assert size[1] == np.inf


@pytest.mark.parametrize(
    ("service", "expected"),
    [
        (lambda: pq.PhaseType.dist(*phases(*SECOND_EXAMPLE)), MIXTURE["pmf"]),
        (lambda: pm.DiracDelta.dist(0.6), CONSTANT["pmf"]),
        (lambda: pm.LogNormal.dist(-1.01, 1), LOGNORMAL["pmf"]),
        (lambda: pm.Weibull.dist(1, 0.6), 0.4 * 0.6 ** np.arange(5)),
        (lambda: pm.Gamma.dist(mu=0.6, sigma=0.6), 0.4 * 0.6 ** np.arange(5)),
        (lambda: pm.Exponential.dist(1 / 0.6), 0.4 * 0.6 ** np.arange(5)),
        (lambda: 1 / 0.6, 0.4 * 0.6 ** np.arange(5)),
    ],
)
def test_each_kind_of_service_is_read(service, expected):
    (pmf,) = values_of(pq.metrics.MG1(1, service()).pmf(np.arange(5)))
    np.testing.assert_allclose(pmf, expected, atol=5e-7)


@pytest.mark.parametrize(
    ("service", "time"),
    [
        (lambda: pm.Gamma.dist(2.5, 4), stats.gamma(2.5, scale=0.25)),
        (lambda: pm.Weibull.dist(0.8, 0.5), stats.weibull_min(0.8, scale=0.5)),
        (lambda: pm.LogNormal.dist(-1, 0.7), stats.lognorm(0.7, scale=np.exp(-1))),
        (lambda: pq.ErlangMixture.dist([1, 0], [0.6, 1e100], [3, 1]), stats.gamma(3, scale=0.2)),
        (lambda: pq.PhaseType.dist(*phases([1], [0.6], [3])), stats.gamma(3, scale=0.2)),
    ],
)
def test_the_means_are_pollaczek_khinchines(service, time):
    queue, load = pq.metrics.MG1(1.2, service()), 1.2 * time.mean()
    wait = 1.2 * time.moment(2) / (2 * (1 - load))
    expected = {
        "utilization": load,
        "p_wait": load,
        "mean_wait": wait,
        "mean_sojourn": wait + time.mean(),
        "mean_in_queue": 1.2 * wait,
        "mean_in_system": 1.2 * wait + load,
        "mean_busy_period": time.mean() / (1 - load),
        "p_abandon": 0,
        "p_blocked": 0,
    }
    found = values_of(*(getattr(queue, name) for name in expected))
    np.testing.assert_allclose(found, list(expected.values()))


@pytest.mark.parametrize(
    "service",
    [
        lambda a, b: pm.Gamma.dist(a, 1 / b),
        lambda a, b: pm.Weibull.dist(a, b),
        lambda a, b: pm.LogNormal.dist(-a, b),
        lambda a, b: pm.DiracDelta.dist(a * b),
        lambda a, b: pq.ErlangMixture.dist([b, 1 - b], [a, b], [2, 5]),
        lambda a, b: pq.PhaseType.dist([b, 1 - b], [[-1 / b, a], [0, -2 * a]]),
    ],
)
def test_the_means_can_be_differentiated(service):
    point = pt.vector()
    cost = pq.metrics.MG1(point[0], service(point[1], point[2])).mean_in_system
    both = pytensor.function([point], [cost, pt.grad(cost, point)], mode=UNCOMPILED)
    at = np.array([0.7, 1.3, 0.4])
    differences = [(both(at + h)[0] - both(at - h)[0]) / 2e-6 for h in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(both(at)[1], differences, rtol=1e-6)


def test_parameters_axes_come_before_those_of_the_points():
    arrival, service, times = np.array([[0.2], [0.5]]), np.array([1.0, 2, 3]), np.ones((4, 1))
    queue = pq.metrics.MG1(arrival, pm.Exponential.dist(service))
    level, wait, size, busy = values_of(
        queue.service_level(times),
        queue.wait_quantile(0.95),
        queue.size_quantile([0.95]),
        queue.busy_period_cdf(np.inf),
    )
    load = arrival / service
    assert level.shape == (2, 3, 4, 1)
    np.testing.assert_allclose(level[..., 0, 0], 1 - load * np.exp(arrival - service))
    np.testing.assert_allclose(wait, np.log(load / 0.05) / (service - arrival))
    np.testing.assert_array_equal(size[..., 0], stats.geom.ppf(0.95, 1 - load) - 1)
    np.testing.assert_array_equal(busy, np.ones((2, 3)))


def test_a_models_variable_is_a_rate_even_if_it_has_a_gamma_prior():
    with pm.Model():
        rate = pm.Gamma("rate", 2, 1)
        wait = pq.metrics.MG1(1, rate).mean_wait
    np.testing.assert_allclose(wait.eval({rate: 2.0}, mode=UNCOMPILED), 0.5)


def test_bad_arguments_name_the_fix():
    for service, message in [
        (pm.Normal.dist(), "not of Normal"),
        (2 * pm.Gamma.dist(1, 1), "not a function of one"),
        (stats.gamma(2), r"the \.dist\(\) of"),
    ]:
        with pytest.raises(TypeError, match=message):
            pq.metrics.MG1(1, service)
    with pm.Model(), pytest.raises(TypeError, match="talk holds durations"):
        pq.metrics.MG1(1, pm.Gamma("talk", 1, 1, observed=[1.0]))
    for arrival, service, message in [
        (-1, 2, "arrival is -1"),
        (1, pm.DiracDelta.dist(-0.5), "no positive times"),
        ([1, 2], [1, 2, 3], "Shapes disagree"),
    ]:
        with pytest.raises(ValueError, match=message):
            pq.metrics.MG1(arrival, service)
    with pytest.raises(ValueError, match="q is 95"):
        pq.metrics.MG1(1, 2).wait_quantile(95)
