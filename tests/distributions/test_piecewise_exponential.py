import pickle
import warnings
from itertools import pairwise

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.distributions.distribution import support_point
from pymc.logprob.utils import ParameterValueError
from scipy import integrate, stats

import pymc_queues as pq
from pymc_queues import PiecewiseExponential
from tests.support.differences import assert_gradient_matches
from tests.support.modes import MODES, PYTHON, assert_stays_compiled

EDGES = np.array([0.5, 2, 3])
RATES = np.array([0.8, 0.1, 1.5, 0.4])
GAPS = np.array([0, 0.7, 0, 0.4])
TIMES = np.array([0.01, 0.5, 1.2, 2, 2.9, 3, 7.7])


def hazard(time, edges=EDGES, rates=RATES):
    return rates[sum(edge <= time for edge in edges)]


def integral(function, end, edges):
    points = [0, *(edge for edge in edges if edge < end), end]
    return sum(integrate.quad(function, a, b, epsabs=0)[0] for a, b in pairwise(points))


def survival(times, edges=EDGES, rates=RATES):
    levels = [integral(lambda t: hazard(t, edges, rates), end, edges) for end in np.ravel(times)]
    return np.exp(-np.reshape(levels, np.shape(times)))


def density(times, edges=EDGES, rates=RATES):
    return np.vectorize(lambda t: hazard(t, edges, rates))(times) * survival(times, edges, rates)


def run(graph):
    return graph.eval(**PYTHON)


@pytest.fixture(params=MODES)
def default_mode(request):
    """For calls that compile something of their own, and take no mode."""
    with pytensor.config.change_flags(mode=request.param):
        yield


@pytest.fixture(scope="module", params=MODES)
def functions(request):
    """The three logs, a cost that uses them all, and its gradients."""
    inputs = edges, rates, times = [pt.vector(), pt.vector(), pt.vector()]
    dist = PiecewiseExponential.dist(edges, rates)
    logs = pt.stack([function(dist, times) for function in (pm.logp, pm.logcdf, pm.logccdf)])
    cost = pt.switch(pt.isinf(logs), 0, logs * [[1], [2], [3]]).sum()
    return pytensor.function(inputs, [logs, cost, *pt.grad(cost, inputs)], mode=request.param)


@pytest.fixture(scope="module", params=MODES)
def quantiles(request):
    inputs = edges, rates, shares = [pt.vector(), pt.vector(), pt.vector()]
    times = pm.icdf(PiecewiseExponential.dist(edges, rates), shares)
    return pytensor.function(inputs, times, mode=request.param)


@pytest.fixture(scope="module", params=MODES)
def moments(request):
    inputs = [pt.vector(), pt.vector()]
    values = PiecewiseExponential.moments(*inputs)
    return pytensor.function(inputs, [values, *pt.grad(values.sum(), inputs)], mode=request.param)


@pytest.mark.parametrize("rates", [RATES, GAPS])
def test_the_logs_equal_quadrature_of_the_hazard(functions, rates):
    alive = survival(TIMES, rates=rates)
    expected = [density(TIMES, rates=rates), 1 - alive, alive]
    np.testing.assert_allclose(np.exp(functions(EDGES, rates, TIMES)[0]), expected, 1e-11)


@pytest.mark.parametrize("edges", [[], [1.0], EDGES])
def test_one_hazard_is_the_exponential_in_both_tails(functions, quantiles, edges):
    rates, exponential = np.full(len(edges) + 1, 2.0), stats.expon(scale=0.5)
    times, shares = np.array([1e-200, 1e-9, 1, 30, 300]), np.array([1e-200, 0.3, 1 - 1e-15])
    expected = [exponential.logpdf(times), exponential.logcdf(times), exponential.logsf(times)]
    np.testing.assert_allclose(functions(edges, rates, times)[0], expected, 1e-12)
    np.testing.assert_allclose(quantiles(edges, rates, shares), exponential.ppf(shares), 1e-12)


@pytest.mark.parametrize("rates", [RATES, GAPS])
def test_the_ends_of_the_support_have_limits_and_finite_gradients(functions, rates):
    logs, _, *gradients = functions(EDGES, rates, [-np.inf, -1, 0, np.inf, *EDGES])
    expected = [[0, 0, rates[0], 0], [0, 0, 0, 1], [1, 1, 1, 0]]
    np.testing.assert_allclose(np.exp(logs[:, :4]), expected)
    assert all(np.isfinite(gradient).all() for gradient in gradients)


def test_gradients_equal_differences(functions):
    arguments = [EDGES, RATES, np.array([0.05, 0.9, 2.5, 6.3])]
    assert_gradient_matches(lambda *x: functions(*x)[1], functions(*arguments)[2:], arguments)


def test_the_slope_on_an_edge_is_that_of_the_step_that_begins_there(functions):
    odds = 1 / (1 / survival(EDGES) - 1)
    np.testing.assert_allclose(functions(EDGES, RATES, EDGES)[-1], RATES[1:] * (2 * odds - 4))


@pytest.mark.parametrize(
    ("edges", "rates"),
    [([2, 1], [1, 1, 1]), ([0], [1, 1]), ([1], [-1, 1]), ([1], [1, 0]), ([1], [np.nan, 1])],
)
def test_tensors_out_of_range_fail_the_parameter_check(functions, edges, rates):
    with np.errstate(all="ignore"), pytest.raises(ParameterValueError):
        functions(edges, rates, [1.5])


def test_a_model_gives_falling_edges_no_density_and_no_draws():
    with pm.Model() as model:
        edges = pm.Data("edges", [2.0, 1.0])
        seen = PiecewiseExponential("seen", edges, [1, 2, 3], observed=[1.5])
    assert model.compile_logp(**PYTHON)({}) == -np.inf
    with pytest.raises(ParameterValueError, match="edges are finite and rise"):
        pm.draw(seen, random_seed=1, **PYTHON)


def test_one_edge_is_not_stretched_over_many_rates():
    rates = pt.vector()
    with pytest.raises(AssertionError, match="SpecifyShape"):
        pm.logp(PiecewiseExponential.dist([1], rates), 2.0).eval({rates: RATES}, **PYTHON)


@pytest.mark.parametrize("rates", [RATES, GAPS])
def test_quantiles_invert_the_distribution(quantiles, rates):
    shares = np.linspace(0.01, 0.99, 15)
    np.testing.assert_allclose(survival(quantiles(EDGES, rates, shares), rates=rates), 1 - shares)


def test_quantiles_begin_with_the_support_and_stop_before_a_gap(quantiles):
    np.testing.assert_equal(
        quantiles(EDGES, GAPS, [0, 1, -0.1, 1.1]), [0.5, np.inf, np.nan, np.nan]
    )
    assert quantiles([1, 2], [np.log(2), 0, 1], [0.5]) == 1


@pytest.mark.parametrize("shape", [(), (2,), (4, 1, 1)])
def test_batched_parameters_broadcast_with_values(shape):
    times, paces = 4 * np.random.default_rng(0).random(shape), np.array([[1], [2], [3]])
    dist = PiecewiseExponential.dist([EDGES, 2 * EDGES], paces[..., None] * RATES)
    expected = np.vectorize(lambda t, a, b: density(t, a * EDGES, b * RATES))(times, [1, 2], paces)
    np.testing.assert_allclose(np.exp(run(pm.logp(dist, times))), expected, strict=True)


def test_censored_durations_give_each_hazard_its_gamma_posterior():
    rng = np.random.default_rng(0)
    waits = np.r_[0, EDGES, EDGES, 1e4, rng.exponential(2, 40)]
    ended = np.r_[False, [True] * 3, [False] * 4, rng.random(40) < 0.5]
    with pm.Model() as model:
        rates = pm.Gamma("rates", 2, 3, shape=4, default_transform=None)
        patience = PiecewiseExponential.dist(EDGES, rates)
        pm.Censored("seen", patience, upper=np.where(ended, np.inf, waits), observed=waits)
    function = model.compile_fn([model.logp(), model.dlogp()], **PYTHON)
    steps = list(pairwise([0, *EDGES, np.inf]))
    alpha = 2 + np.array([np.sum(ended & (a <= waits) & (waits < b)) for a, b in steps])
    beta = 3 + np.array([np.sum(waits.clip(a, b) - a) for a, b in steps])
    offsets = []
    for point in rng.gamma(2, 1, (4, 4)):
        logp, gradient = function({"rates": point})
        offsets.append(logp - stats.gamma(alpha, scale=1 / beta).logpdf(point).sum())
        np.testing.assert_allclose(gradient, (alpha - 1) / point - beta)
    np.testing.assert_allclose(offsets, offsets[0])


@pytest.mark.parametrize("mode", MODES)
def test_censoring_in_a_step_with_no_hazard_has_a_finite_gradient(mode):
    rates, waits = pt.vector(), np.array([0, 0.3, 1, 2.5, 5])
    patience = PiecewiseExponential.dist(EDGES, rates)
    censored = pm.Censored.dist(patience, -1, [0, 0.3, np.inf, 2.5, np.inf])
    gradient = pt.grad(pm.logp(censored, waits).sum(), rates).eval({rates: GAPS}, mode=mode)
    np.testing.assert_allclose(gradient, [-1.8, 1 / 0.7 - 3.5, -1.5, 1 / 0.4 - 2])


@pytest.mark.usefixtures("default_mode")
def test_truncation_rescales_the_density_and_the_draws():
    dist = pm.Truncated.dist(PiecewiseExponential.dist(EDGES, RATES), 0.3, 2.5, size=500)
    above, below = survival([0.3, 2.5])
    draws = pm.draw(dist, random_seed=1)
    assert stats.kstest((above - survival(draws)) / (above - below), "uniform").pvalue > 0.01
    np.testing.assert_allclose(np.exp(run(pm.logp(dist, draws))), density(draws) / (above - below))


@pytest.mark.usefixtures("default_mode")
@pytest.mark.parametrize("batched", [False, True])
def test_a_mixture_weighs_densities_and_draws(batched):
    parts = [PiecewiseExponential.dist(EDGES, rates) for rates in (RATES, GAPS)]
    components = PiecewiseExponential.dist(EDGES, [RATES, GAPS]) if batched else parts
    dist = pm.Mixture.dist([0.3, 0.7], components, size=500)
    draws = pm.draw(dist, random_seed=1)
    alive = 0.3 * survival(draws) + 0.7 * survival(draws, rates=GAPS)
    assert stats.kstest(alive, "uniform").pvalue > 0.01
    expected = 0.3 * density(draws) + 0.7 * density(draws, rates=GAPS)
    np.testing.assert_allclose(np.exp(run(pm.logp(dist, draws))), expected)


def test_compiled_draws_follow_the_distribution():
    dist = PiecewiseExponential.dist(EDGES, [RATES, GAPS], size=(1000, 2))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*object mode")
        draws = pm.draw(dist, random_seed=1, mode="NUMBA")
    for column, rates in zip(draws.T, (RATES, GAPS), strict=True):
        assert stats.kstest(survival(column, rates=rates), "uniform").pvalue > 0.01
        assert all(hazard(time, rates=rates) > 0 for time in column)


def test_a_batch_draws_independently_and_refuses_a_size_that_does_not_fit():
    batch = [RATES, RATES]
    first, second = pm.draw(PiecewiseExponential.dist(EDGES, batch), random_seed=1, **PYTHON)
    assert first != second
    for size in [(), 1, 3, (2, 1)]:
        with pytest.raises(ValueError, match=r"rates has shape \(2, 4\), but the draws"):
            PiecewiseExponential.dist(EDGES, batch, size=size)


def test_a_batched_logp_and_its_gradient_stay_out_of_object_mode():
    edges, rates, times = pt.matrix(), pt.tensor3(), pt.tensor3()
    dist = PiecewiseExponential.dist(edges, rates)
    assert_stays_compiled([edges, rates, times], pm.logp(dist, times) + pm.logcdf(dist, times))


def test_a_pickled_model_predicts_with_its_dims():
    with pm.Model(coords={"call": range(3), "step": range(4)}) as model:
        rates = pm.Gamma("rates", 2, 2, dims="step")
        PiecewiseExponential("seen", EDGES, rates, observed=[1, 2, 3], dims="call")
    options = {"random_seed": 1, "compile_kwargs": PYTHON}
    with pickle.loads(cloudpickle.dumps(model)):
        idata = pm.sample_prior_predictive(100, **options)
        idata["posterior"] = idata["prior"]
        again = pm.sample_posterior_predictive(idata, progressbar=False, **options)
    for seen in (idata.prior_predictive["seen"], again.posterior_predictive["seen"]):
        assert seen.dims == ("chain", "draw", "call")
        pairs = zip(seen.values[0], idata.prior["rates"].values[0], strict=True)
        alive = [survival(times, rates=rates) for times, rates in pairs]
        assert stats.kstest(np.ravel(alive), "uniform").pvalue > 0.01


def test_a_free_variable_starts_at_a_median_that_has_density_and_moves_in_logs():
    with pm.Model() as model:
        free = PiecewiseExponential("free", [1, 2], [[np.log(2), 0, 1], [1, 0, 1]], shape=(3, 2))
    start = run(support_point(free))
    np.testing.assert_allclose(start, [[2, np.log(2)]] * 3, strict=True)
    assert np.isfinite(model.compile_logp(**PYTHON)({"free_log__": np.log(start)}))


@pytest.mark.usefixtures("default_mode")
def test_the_simulator_takes_it_as_service_times():
    log = pq.simulate.queue(1, PiecewiseExponential.dist(EDGES, RATES), 20, 3000, random_seed=1)
    assert stats.kstest(survival(log.service_times), "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("edges", "rates"),
    [([], [2]), (EDGES, RATES), (EDGES, GAPS), (EDGES, [1e-12, 6e-4, 30, 1e-2])],
)
def test_moments_equal_quadrature(moments, edges, rates):
    expected = [
        integral(lambda t, n=n: n * t ** (n - 1) * survival(t, edges, rates), np.inf, edges)
        for n in (1, 2, 3)
    ]
    values, *gradients = moments(edges, rates)
    np.testing.assert_allclose(values, expected, rtol=1e-9)
    assert all(np.isfinite(gradient).all() for gradient in gradients)


def test_gradients_of_moments_equal_differences(moments):
    arguments = [EDGES, np.array([1e-3, 0.1, 1.5, 0.4])]
    assert_gradient_matches(lambda *x: moments(*x)[0].sum(), moments(*arguments)[1:], arguments)


def test_moments_broadcast():
    values = run(PiecewiseExponential.moments([[1], [5]], [[[2, 2]], [[4, 4]]], order=2))
    np.testing.assert_allclose(values, [[[1 / 2, 1 / 2]] * 2, [[1 / 4, 1 / 8]] * 2], strict=True)


@pytest.mark.parametrize(
    ("edges", "rates", "message"),
    [
        ([0, 1], [1, 2], r"edges\[0\] is 0.*inner break points"),
        ([1, np.inf], [1, 2], r"edges\[1\] is inf"),
        ([2, 2], [1, 2, 3], r"edges\[1\] is 2, but must be above the edge before"),
        ([1], [-1, 2], r"rates\[0\] is -1"),
        ([1], [[0, 1], [1, 0]], r"rates\[1, 1\] is 0.*last step"),
        ([1, 2], [1, 2], "one more rate than edges"),
        ([], [], "one more rate than edges"),
        (1, [1, 2], "Give each as a list"),
        ([], 1, "Give each as a list"),
        ([[1], [2]], np.ones((3, 2)), "Shapes disagree"),
        ("soon", [1, 2], "edges must be a number"),
    ],
)
def test_bad_arguments_are_named(edges, rates, message):
    with pytest.raises(ValueError, match=message):
        PiecewiseExponential.dist(edges, rates)


def test_dims_of_the_wrong_length_are_refused_at_once():
    with pm.Model(coords={"step": range(3)}):
        rates = pm.Gamma("rates", 2, 2, dims="step")
        with pytest.raises(ValueError, match=r"edges has shape \(3,\) and rates \(3,\)"):
            PiecewiseExponential("time", EDGES, rates)
