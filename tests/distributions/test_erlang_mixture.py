import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.distributions.distribution import support_point
from pymc.distributions.moments.means import mean
from pymc.logprob.utils import ParameterValueError
from scipy import special, stats

import pymc_queues as pq
from tests.support.erlang_mixture import UNCOMPILED
from tests.support.monte_carlo import assert_mean_is

WEIGHTS, MEANS = np.array([0.2, 0.3, 0.5, 0]), np.array([0.4, 1.0, 3.0, 2.0])
SHAPES = np.array([1, 50_000, 7, 3])
COMPONENTS = stats.gamma(SHAPES, scale=MEANS / SHAPES)
TIMES = np.array([1e-8, 0.3, 0.99, 1.0, 1.0, 1.004, 4.0, 0.3, 60.0])


def value_of(tensor):
    return pytensor.function([], tensor, mode=UNCOMPILED)()


def mixed(log_terms):
    return special.logsumexp(log_terms, b=WEIGHTS, axis=-1)


def test_logp_and_both_tails_equal_scipys():
    mixture, at = pq.ErlangMixture.dist(WEIGHTS, MEANS, SHAPES), TIMES[:, None]
    for ours, theirs in (pm.logp, "logpdf"), (pm.logcdf, "logcdf"), (pm.logccdf, "logsf"):
        expected = mixed(getattr(COMPONENTS, theirs)(at))
        np.testing.assert_allclose(value_of(ours(mixture, TIMES)), expected, 1e-9, 1e-10)
    outside = np.array([-1, np.inf])
    assert list(value_of(pm.logp(mixture, outside))) == [-np.inf, -np.inf]
    np.testing.assert_allclose(value_of(pm.logcdf(mixture, outside)), [-np.inf, 0], atol=1e-15)


def test_the_far_tails_of_a_huge_shape_do_not_underflow():
    sharp, counts = pq.ErlangMixture.dist(1, 1.0, 50_000), np.arange(200_000)
    below = special.logsumexp(stats.poisson.logpmf(counts[50_000:], 25_000))
    above = special.logsumexp(stats.poisson.logpmf(counts[:50_000], 100_000))
    np.testing.assert_allclose(
        value_of([pm.logcdf(sharp, 0.5), pm.logccdf(sharp, 2)]), [below, above]
    )


def test_a_component_of_weight_zero_may_hold_anything():
    padded = pq.ErlangMixture.dist([1, 0, 0], [2, np.nan, 0], [3, 0, 1])
    np.testing.assert_allclose(
        value_of(pm.logp(padded, 1.0)), stats.gamma.logpdf(1, 3, scale=2 / 3)
    )
    assert value_of(support_point(padded)) == 2


def test_rounded_values_have_the_probability_of_their_interval():
    values = np.arange(0, 60, 0.25)
    rounded = pq.ErlangMixture.dist(WEIGHTS, MEANS, SHAPES, resolution=0.25)
    logp = value_of(pm.logp(rounded, values))
    expected = COMPONENTS.sf(values[:, None] - 0.125) - COMPONENTS.sf(values[:, None] + 0.125)
    np.testing.assert_allclose(logp, np.log(expected @ WEIGHTS), rtol=1e-9)
    np.testing.assert_allclose(np.exp(logp).sum(), 1)
    draws = pm.draw(
        pq.ErlangMixture.dist(WEIGHTS, MEANS, SHAPES, 0.25, shape=3000),
        random_seed=1,
        mode=UNCOMPILED,
    )
    assert_mean_is(draws[None, :, None] == values[:16], np.exp(logp[:16]))


def test_a_very_fine_resolution_loses_no_digits():
    fine = pq.ErlangMixture.dist(WEIGHTS, MEANS, SHAPES, resolution=2.0**-40)
    expected = mixed(COMPONENTS.logpdf(TIMES[1:, None])) - 40 * np.log(2)
    np.testing.assert_allclose(value_of(pm.logp(fine, TIMES[1:])), expected, rtol=1e-10)


def test_leading_axes_broadcast():
    means = np.array([[0.5, 2.0], [1.0, 3.0], [2.0, 9.0]])
    mixture, at = pq.ErlangMixture.dist([0.4, 0.6], means, 2), np.array([[0.7], [1.5]])
    expected = np.log(stats.gamma.pdf(at[..., None], 2, scale=means / 2) @ [0.4, 0.6])
    np.testing.assert_allclose(value_of(pm.logp(mixture, at)), expected)
    assert pm.draw(mixture, 4, mode=UNCOMPILED).shape == (4, 3)
    wide = pq.ErlangMixture.dist([0.4, 0.6], means, 2, shape=(5, 3))
    np.testing.assert_allclose(value_of(support_point(wide)), np.tile(means @ [0.4, 0.6], (5, 1)))


def test_draws_and_moments_follow_the_distribution():
    mixture = pq.ErlangMixture.dist(WEIGHTS, MEANS, SHAPES, shape=20_000)
    draws = pm.draw(mixture, random_seed=0)
    assert stats.kstest(draws, lambda x: COMPONENTS.cdf(x[:, None]) @ WEIGHTS).pvalue > 0.01
    expected = [COMPONENTS.moment(order) @ WEIGHTS for order in (1, 2, 3)]
    moments = pq.ErlangMixture.moments(WEIGHTS, MEANS, SHAPES, order=3)
    np.testing.assert_allclose(value_of(moments), expected)
    np.testing.assert_allclose(value_of(mean(mixture)), expected[0])


@pytest.mark.parametrize("resolution", [None, 0.5])
@pytest.mark.parametrize("function", [pm.logp, pm.logcdf, pm.logccdf])
def test_gradients_equal_differences(function, resolution):
    point = pt.vector()
    weights, means, values = pt.special.softmax(point[:3], axis=-1), point[3:6], point[6:]
    terms = function(pq.ErlangMixture.dist(weights, means, [1, 4, 200], resolution), values)
    cost = terms @ np.arange(1.0, 6)
    both = pytensor.function([point], [cost, pt.grad(cost, point)], mode=UNCOMPILED)
    at = np.array([0.1, -0.3, 0.5, 0.7, 2.0, 1.1, 0.2, 1.0, 3.0, 1.0, 0.2])
    differences = [(both(at + h)[0] - both(at - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(at))]
    np.testing.assert_allclose(both(at)[1], differences, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    "bad",
    [([0.5, 0.6], [1, 2], [1, 2]), ([0.5, 0.5], [1, -2], [1, 2]), ([0.5, 0.5], [1, 2], [1, 2.5])],
)
def test_bad_parameters_raise_at_once_or_fail_the_logps_check(bad):
    with pytest.raises(ValueError, match="must be"):
        pq.ErlangMixture.dist(*bad)
    hidden = [pytensor.shared(np.array(x, dtype=float)) for x in bad]
    with pytest.raises(ParameterValueError):
        value_of(pm.logp(pq.ErlangMixture.dist(*hidden), 1.0))


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        ([1, 0, 0], r"2 of the 3 values of talk are zero; the first is 0, at index 1.*resolution="),
        ([1, -2.5], r"1 of the 2 values of talk is negative; the first is -2.5, at index 1"),
        ([np.inf, 1], "is infinite; the first is inf"),
        ([1, None], "is missing"),
        (pd.Series([1, None], dtype="Int64"), "is missing"),
        (np.ma.array([1, 2], mask=[0, 1]), "is missing"),
        (pytensor.shared(np.array([np.nan, 0])), "is missing.*is zero"),
        (pd.to_timedelta([1, 2], "s"), "plain numbers"),
    ],
)
def test_bad_durations_are_counted_and_shown(observed, message):
    with pm.Model(), pytest.raises(ValueError, match=message):
        pq.ErlangMixture("talk", [1], [1], [1], observed=observed)


def test_arguments_that_disagree_are_named():
    with pytest.raises(ValueError, match="means has shape"):
        pq.ErlangMixture.dist([0.5, 0.5], [1, 2, 3], [1, 2])
    with pytest.raises(ValueError, match="only one weight"):
        pq.ErlangMixture.dist([1], [1, 2], [1, 2])
    with pytest.raises(ValueError, match="resolution is -1"):
        pq.ErlangMixture.dist([1], [1], [1], resolution=-1)


@pytest.fixture(scope="module")
def prior_model():
    with pm.Model() as model:
        pq.ErlangMixturePrior("s", 4, concentration=2.5, mean_alpha=3, mean_beta=2, shape_p=0.2)
    return model


def test_prior_draws_follow_the_prior(prior_model):
    k, weights, means, shapes = (
        x[None] for x in pm.draw(prior_model.free_RVs, 2000, random_seed=3, mode=UNCOMPILED)
    )
    assert_mean_is(k[..., None] == np.arange(1, 5), 0.25)
    np.testing.assert_array_equal(weights > 0, np.arange(4) < k[..., None])
    assert_mean_is((weights**2).sum(axis=-1), np.mean(3.5 / (2.5 * np.arange(1, 5) + 1)))
    assert np.all((np.diff(means) > 0) | (weights[..., 1:] == 0))
    assert_mean_is((1 / means).mean(axis=-1), 1.5)
    assert_mean_is(shapes, 5)


def test_the_priors_logp_equals_scipys_and_rules_out_inconsistent_points(prior_model):
    logp = prior_model.compile_logp(mode=UNCOMPILED)
    point = {
        "s_k": 2,
        "s_weights": [0.3, 0.7, 0, 0],
        "s_means": [1, 2, 0.5, 3],
        "s_shapes": [1, 9, 2, 4],
    }
    expected = (
        np.log(1 / 4 * 2)
        + stats.beta.logpdf(0.3, 2.5, 2.5)
        + stats.invgamma.logpdf(point["s_means"], 3, scale=2).sum()
        + stats.geom.logpmf(point["s_shapes"], 0.2).sum()
    )
    np.testing.assert_allclose(logp(point), expected)
    for change in {"s_k": 3}, {"s_k": 1}, {"s_means": [2, 1, 1, 1]}, {"s_shapes": [0, 1, 1, 1]}:
        assert logp(point | change) == -np.inf


@pytest.mark.parametrize(
    "bad", [{"max_components": 0}, {"concentration": 0}, {"mean_beta": [1, 2]}, {"shape_p": 1.5}]
)
def test_a_bad_hyperparameter_is_named(bad):
    with pm.Model() as model, pytest.raises(ValueError, match=next(iter(bad))):
        pq.ErlangMixturePrior("s", **bad)
    assert not model.free_RVs
