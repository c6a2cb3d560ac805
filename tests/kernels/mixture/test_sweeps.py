import arviz as az
import numpy as np
import pytest
from scipy import stats

from pymc_queues.kernels.mixture import sweeps as flags
from pymc_queues.kernels.mixture.state import COLUMNS, Prior
from tests.support.erlang_mixture import (
    SECOND_EXAMPLE,
    draw_durations,
    draw_mixture,
    evidence_of_each_size,
)
from tests.support.monte_carlo import assert_mean_is
from tests.support.reference import REFERENCE

PAPERS_PRIOR = Prior(1.0, 1.1, 1.0, 0.01)
MOVE_SETS = pytest.mark.parametrize("moves", [flags.COLLAPSED, flags.PAPER], ids=["ours", "paper"])


def chain(data, moves, draws, sweeps, prior=PAPERS_PRIOR, largest=10, bounds=None):
    """The sizes (1, draw) and the tables (1, draw, component, column)."""
    rng, table, k = np.random.default_rng(0), np.ones((largest, COLUMNS)), 1
    times = np.array([data, np.log(data)], dtype=float)
    bounds = np.array([data, data], dtype=float) if bounds is None else bounds
    sizes, tables, record = [], [], np.zeros((2, 3))
    for _ in range(draws + 50):
        k = flags.run_sweeps(table, k, times, bounds, len(data), prior, moves, sweeps, record, rng)
        sizes.append(k)
        tables.append(table.copy())
    return np.array([sizes[50:]]), np.array([tables[50:]])


@MOVE_SETS
def test_the_number_of_components_has_the_exact_posterior(moves):
    (case,) = REFERENCE["erlang_mixture_posterior"]["cases"]
    sizes, _ = chain(case["inputs"]["data"], moves, draws=10_000, sweeps=20)
    assert_mean_is(sizes[..., None] == np.arange(1, 11), case["expected"]["p_k"], 3e-5)


@MOVE_SETS
def test_with_no_data_the_draws_are_the_priors(moves):
    prior = Prior(2.5, 3.0, 2.0, 0.2)
    sizes, tables = chain([], moves, draws=6000, sweeps=10, prior=prior, largest=4)
    weights, means, shapes = np.moveaxis(tables[..., :3], -1, 0)
    assert_mean_is(sizes[..., None] == np.arange(1, 5), 0.25)
    assert_mean_is((weights**2).sum(axis=-1), np.mean(3.5 / (2.5 * np.arange(1, 5) + 1)))
    assert_mean_is((weights / means).sum(axis=-1), 1.5)
    assert_mean_is(shapes, 5)


@MOVE_SETS
def test_rounded_and_censored_durations_have_the_exact_posterior(moves):
    bounds = np.array([[0, 0.5, 0.5, 1.2, 2.5, 6.0], [0.5, 1.5, 1.5, 1.2, np.inf, np.inf]])
    prior = Prior(0.7, 2.0, 1.5, 0.15)
    evidence = evidence_of_each_size(bounds.T, 4, *prior)
    sizes, _ = chain([0.2, 1, 1, 1.2, 3, 7], moves, 10_000, 15, prior, 4, bounds)
    assert_mean_is(sizes[..., None] == np.arange(1, 5), evidence / evidence.sum())


def joint_change(move, believed=None, replications=2500):
    """How summaries of (mixture, data) change when `move` is run from a draw of their joint."""
    rng, prior, record = np.random.default_rng(1), Prior(1.5, 3.0, 2.0, 0.2), np.zeros((2, 3))

    def summaries(table, k, times):
        weights, means, shapes = table[:k, :3].T
        ratio = times[:, None] / means
        fit = np.log(np.exp(shapes * (np.log(ratio) + 1 - ratio)) * shapes**0.5 @ weights).mean()
        logs = np.log(table[:k, 1:3])
        return [k, k * k, weights @ weights, *logs.mean(axis=0), *weights @ logs**2, fit, times[0]]

    changes = []
    for _ in range(replications):
        mixture = draw_mixture(rng, 4, *prior)
        k, table = len(mixture[0]), np.ones((4, COLUMNS))
        table[:k, :3] = np.transpose(mixture)
        data = draw_durations(rng, *mixture, 6)
        times, bounds = np.array([data, np.log(data)]), np.array([np.floor(data), np.ceil(data)])
        bounds[:, data > 1] = [[1], [np.inf]]
        before = summaries(table, k, times[0])
        k = flags.run_sweeps(table, k, times, bounds, 6, believed or prior, move, 12, record, rng)
        changes.append(np.subtract(summaries(table, k, times[0]), before))
    return np.array(changes)


def largest_z_score(changes):
    moved = changes[:, changes.std(axis=0) > 1e-9]
    return abs(moved.mean(axis=0) / stats.sem(moved)).max()


@pytest.mark.parametrize(
    "move",
    [
        *("HIDDEN_TIMES", "GIBBS", "SHAPES", "SPLIT_MERGE", "EMPTIES"),
        *("PAPER_SHAPES", "PAPER_SPLIT", "PAPER_BIRTH", "WALK"),
    ],
)
@pytest.mark.parametrize("replications", [1200, pytest.param(20_000, marks=pytest.mark.calibrate)])
def test_each_move_alone_keeps_the_joint_distribution(move, replications):
    assert largest_z_score(joint_change(getattr(flags, move), None, replications)) < 4


def test_the_joint_distribution_test_catches_a_wrong_prior():
    assert largest_z_score(joint_change(flags.PAPER_SPLIT, Prior(1.5, 3.0, 2.0, 0.1))) > 4


def test_the_size_mixes_on_the_papers_second_example():
    data = draw_durations(np.random.default_rng(2), *SECOND_EXAMPLE, 100)
    sizes, _ = chain(data, flags.COLLAPSED, draws=10_000, sweeps=10)
    assert az.ess(sizes) > 1000  # one for each hundred sweeps


@pytest.mark.parametrize("count", [1, 100, 2000])
def test_identical_durations_give_the_exact_posterior_of_the_shape(count):
    _, tables = chain(np.full(count, 0.6), flags.COLLAPSED, 1500, 2, largest=1)
    shapes = np.arange(1, 200_000)
    # At any mean, prior × likelihood / posterior of the mean is the shape's marginal likelihood.
    log_posterior = (
        stats.geom.logpmf(shapes, 0.01)
        + count * stats.gamma.logpdf(0.6, shapes, scale=0.6 / shapes)
        - stats.invgamma.logpdf(0.6, 1.1 + count * shapes, scale=1 + 0.6 * count * shapes)
    )
    expected = np.average(shapes, weights=np.exp(log_posterior - log_posterior.max()))
    assert_mean_is(tables[..., 0, 2], expected)


@MOVE_SETS
@pytest.mark.parametrize(
    "prior", [Prior(1e-3, 1e-3, 1e-3, 1e-9), Prior(1e4, 1e3, 1e-6, 1.0), Prior(1.0, 1.1, 1e6, 0.01)]
)
def test_extreme_priors_and_data_leave_a_valid_mixture(moves, prior):
    sizes, tables = chain([1e-9, 1.0, 1.0, 1e9], moves, 300, 3, prior)
    weights, means, shapes = np.moveaxis(tables[..., :3], -1, 0)
    np.testing.assert_array_equal(weights > 0, np.arange(10) < sizes[..., None])
    np.testing.assert_allclose(weights.sum(axis=-1), 1)
    assert np.all(np.isfinite(means) & (means > 0) & (shapes >= 1) & (shapes < 2**62))
    assert np.all((np.diff(means) >= 0) | (weights[..., 1:] == 0))
