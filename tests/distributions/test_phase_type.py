import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import scipy.linalg
from hypothesis import example, given
from hypothesis import strategies as st
from pymc.logprob.utils import ParameterValueError
from pytensor.graph.traversal import ancestors
from scipy import stats
from scipy.linalg import expm

import pymc_queues as pq
from pymc_queues import PhaseType
from pymc_queues.kernels.phase_type.moment_matching import match_coxian
from pymc_queues.ops.phase_type import GroupedLog
from tests.support.differences import assert_gradient_matches
from tests.support.modes import MODES, PYTHON, assert_stays_compiled

INITIAL = np.array([0.5, 0.3, 0.2])
GENERATOR = np.array([[-3, 1, 0.5], [0.4, -1, 0.1], [2, 0.7, -5]])


def survival(times, generator=GENERATOR):
    return np.array([(INITIAL @ scipy.linalg.expm(generator * t)).sum() for t in times])


def density(times, generator=GENERATOR):
    return np.array(
        [-(INITIAL @ scipy.linalg.expm(generator * t) @ generator).sum() for t in times]
    )


def raw_moments(initial, generator):
    sojourns = np.linalg.inv(-np.asarray(generator))
    powers = [np.linalg.matrix_power(sojourns, k) for k in (1, 2, 3)]
    return (initial @ powers).sum(axis=-1) * [1, 2, 6]


@pytest.fixture(scope="module", params=MODES)
def functions(request):
    """The three logs, a cost that uses them all, and its gradients."""
    inputs = initial, generator, times = [pt.vector(), pt.matrix(), pt.vector()]
    dist = PhaseType.dist(initial, generator)
    logs = pt.stack([function(dist, times) for function in (pm.logp, pm.logcdf, pm.logccdf)])
    cost = pt.switch(pt.isinf(logs), 0, logs * [[1], [2], [3]]).sum()
    return pytensor.function(inputs, [logs, cost, *pt.grad(cost, inputs)], mode=request.param)


def test_the_logs_equal_dense_exponentials(functions):
    times = np.array([0.001, 0.3, 1, 7.7, 30])
    expected = [density(times), 1 - survival(times), survival(times)]
    np.testing.assert_allclose(np.exp(functions(INITIAL, GENERATOR, times)[0]), expected, 1e-11)


def test_both_tails_of_a_long_erlang_keep_their_digits(functions):
    times, erlang = np.array([1e-6, 0.1, 15, 3000]), stats.gamma(30, scale=0.5)
    logs = functions(np.eye(30)[0], 2 * (np.eye(30, k=1) - np.eye(30)), times)[0]
    np.testing.assert_allclose(logs[0], erlang.logpdf(times), rtol=1e-11)
    np.testing.assert_allclose(logs[1, :3], erlang.logcdf(times[:3]), rtol=1e-11)


def test_a_slow_phase_that_is_never_entered_changes_nothing(functions):
    logs = functions([1, 0], np.diag([-2, -1e-3]), [5000])[0]
    np.testing.assert_allclose(logs[:, 0], [np.log(2) - 1e4, 0, -1e4], atol=1e-9)


def test_the_edges_of_the_support_have_limits_and_finite_gradients(functions):
    logs, _, *gradients = functions(INITIAL, GENERATOR, [-1, 0, np.inf])
    expected = [[0, density([0])[0], 0], [0, 0, 1], [1, 1, 0]]
    np.testing.assert_allclose(np.exp(logs), expected)
    assert all(np.isfinite(gradient).all() for gradient in gradients)


def test_gradients_equal_differences(functions):
    arguments = [INITIAL, GENERATOR, np.array([0.05, 0.9, 6.3])]
    gradients = functions(*arguments)[2:]
    assert_gradient_matches(lambda *x: functions(*x)[1], gradients, arguments, step=2e-7)


def test_tensors_out_of_range_fail_the_parameter_check(functions):
    for initial, generator in [(INITIAL * 2, GENERATOR), (INITIAL, -GENERATOR)]:
        with pytest.raises(ParameterValueError):
            functions(initial, generator, [1.0])


@pytest.mark.parametrize("shape", [(), (2,), (3, 1), (3, 2)])
def test_batched_parameters_broadcast_with_values(shape):
    times = np.random.default_rng(0).random(shape)
    logp = pm.logp(PhaseType.dist(INITIAL, [GENERATOR, 2 * GENERATOR]), times).eval(**PYTHON)
    expected = np.vectorize(lambda t, pace: density([t], pace * GENERATOR)[0])(times, [1, 2])
    np.testing.assert_allclose(np.exp(logp), expected, strict=True)


def test_censoring_works_and_the_support_point_is_the_mean():
    with pm.Model() as model:
        pm.Censored("seen", PhaseType.dist(INITIAL, GENERATOR), None, 2, observed=[0.5, 2])
        PhaseType("free", INITIAL, GENERATOR, size=2)
    logp = model.logp(model["seen"], sum=False)[0].eval(**PYTHON)
    np.testing.assert_allclose(np.exp(logp), [*density([0.5]), *survival([2])])
    start = pm.distributions.distribution.support_point(model["free"]).eval(**PYTHON)
    np.testing.assert_allclose(start, [raw_moments(INITIAL, GENERATOR)[0]] * 2)
    assert list(map(str, model.value_vars)) == ["free_log__"]


def test_a_batched_logp_and_its_gradient_stay_out_of_object_mode():
    generator = pt.tensor3()
    assert_stays_compiled([generator], pm.logp(PhaseType.dist(INITIAL, generator), [[1], [2]]))


def test_draws_follow_the_distribution():
    dist = PhaseType.dist(INITIAL, [GENERATOR, 2 * GENERATOR], size=(2000, 2))
    draws = (pm.draw(dist, random_seed=1) * [1, 2]).ravel()
    assert stats.kstest(draws, lambda times: 1 - survival(times)).pvalue > 0.01


def test_moments_equal_their_formula():
    moments = PhaseType.moments(INITIAL, GENERATOR).eval(**PYTHON)
    np.testing.assert_allclose(moments, raw_moments(INITIAL, GENERATOR))


@example(1.0, 2.00001, 2.0)
@example(1.0, 1.05078125, 2.0)
@given(st.floats(1e-3, 1e3), st.floats(1.05, 50), st.floats(1.05, 20))
def test_matched_moments_match(mean, spread, skew):
    moments = [mean, spread * mean**2, skew * spread**2 * mean**3]
    initial, generator = PhaseType.match_moments(moments)
    PhaseType.dist(initial, generator)
    np.testing.assert_allclose(raw_moments(initial, generator), moments, rtol=1e-8)


@pytest.mark.parametrize(
    ("moments", "phases"),
    [([2, 8, 48], 2), ([2, 6, 24], 2), ([1, 3, 18], 2), ([5, 30, 210], 5), ([1, 2, 5], 8)],
)
def test_matching_takes_few_phases(moments, phases):
    initial, generator = PhaseType.match_moments(moments)
    assert len(initial) == phases
    np.testing.assert_allclose(raw_moments(initial, generator), moments, rtol=1e-8)


@pytest.mark.parametrize(
    ("moments", "count"), [([1, 3, 10], 2), ([1, 1.7, 9], 2), ([1, 1.2, 2], 1)]
)
def test_two_phases_match_as_many_moments_as_they_can(moments, count):
    first, second, onward, matched = match_coxian(*map(float, moments))
    found = raw_moments(np.array([1, 0]), [[-first, onward * first], [0, -second]])
    assert not matched
    np.testing.assert_allclose(found[:count], moments[:count])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PhaseType.dist([0.5, 0.4], -np.eye(2)), "sum of initial is 0.9"),
        (lambda: PhaseType.dist([1], -np.eye(2)), "initial has shape"),
        (lambda: PhaseType.dist([1, 0], [[-1, 2], [0, -1]]), r"row generator\[0\] is 1"),
        (lambda: PhaseType.dist([1, 0], [[-1, -1], [0, -1]]), r"generator\[0, 1\] is -1"),
        (
            lambda: PhaseType.dist([1, 0], [[-1, 1], [1, -1]]),
            "generator has phases that lead to no",
        ),
        (lambda: PhaseType.match_moments([2, 3, 50]), "second of moments is 3"),
        (lambda: PhaseType.match_moments([1, 2, 3]), "third of moments is 3"),
        (lambda: PhaseType.match_moments([1, 2]), "moments has shape"),
        (lambda: PhaseType.match_moments([1, 1.001, 1.01]), "more than 200 phases"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


X = np.arange(40) % 2
DURATIONS = np.random.default_rng(1).gamma(2, 1, 40)
COXIAN = np.array([[-2.0, 1.0], [0.0, -0.7]])
BY_COVARIATE = {
    "scaled": lambda b, x: pt.exp(b * x)[:, None, None] * COXIAN,
    "indexed": lambda b, x: pt.stack([COXIAN, pt.exp(b) * COXIAN])[x],
    "chosen": lambda b, x: pt.where(x[:, None, None], pt.exp(b) * COXIAN, COXIAN),
    "product": lambda b, x: pt.exp(x[:, None] @ b[None])[:, None, None] * COXIAN,
    "reshaped": lambda b, x: (pt.exp(b * x)[:, None] * COXIAN.ravel()).reshape((-1, 2, 2)),
    "stacked": lambda b, x: pt.stack(
        [pt.stack([pt.exp(b * x) * rate for rate in row], axis=-1) for row in COXIAN], axis=-2
    ),
    "set": lambda b, x: pt.zeros((40, 2, 2))[:, [0, 0, 1], [0, 1, 1]].set(
        pt.exp(b * x)[:, None] * [-2, 1, -0.7]
    ),
}


@pytest.mark.parametrize("form", BY_COVARIATE)
def test_rows_with_equal_covariates_share_their_work_and_keep_the_gradient(form):
    with pm.Model() as model:
        generator = BY_COVARIATE[form](pm.Flat("b"), pm.Data("x", X))
        pq.PhaseType("y", [1, 0], generator, observed=DURATIONS)
    assert any(x.owner and isinstance(x.owner.op, GroupedLog) for x in ancestors([model.logp()]))

    def exact(b):
        rates = np.exp(b * X)[:, None, None] * COXIAN
        terms = [-expm(G * t)[0] @ G.sum(axis=1) for G, t in zip(rates, DURATIONS, strict=True)]
        return np.log(terms).sum()

    both = model.compile_fn([model.logp(), model.dlogp()], mode="FAST_COMPILE")
    for b in (0.0, 0.4):  # at 0 all generators are equal, but their gradients are not
        value, (slope,) = both({"b": np.array(b)})
        assert value == pytest.approx(exact(b))
        assert slope == pytest.approx((exact(b + 1e-5) - exact(b - 1e-5)) / 2e-5, rel=1e-5)


@pytest.mark.parametrize(
    "make", [lambda: pm.Flat("z", shape=40), lambda: (pm.Flat("z") * X).cumsum()]
)
def test_rows_that_may_differ_otherwise_are_not_grouped(make):
    with pm.Model() as model:
        pq.PhaseType("y", [1, 0], pt.exp(make())[:, None, None] * COXIAN, observed=DURATIONS)
    assert not any(
        x.owner and isinstance(x.owner.op, GroupedLog) for x in ancestors([model.logp()])
    )
