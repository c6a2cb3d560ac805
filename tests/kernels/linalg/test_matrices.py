import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from pymc_queues.kernels.linalg import dense
from pymc_queues.kernels.linalg.exponential import propagate, propagate_adjoint
from pymc_queues.kernels.linalg.markov import stationary_vector
from pymc_queues.kernels.qbd.levels import solve_levels, solve_levels_adjoint
from pymc_queues.kernels.qbd.rate_matrix import (
    is_stable,
    rate_matrix,
    rate_matrix_adjoint,
    rate_matrix_by_substitution,
)
from tests.support.differences import assert_gradient_matches

seeds = st.integers(0, 10_000)
SIZES = [1, 2, 3, 4, 5, 6, 8, 9, 21]


def random_blocks(rng, phases, load):
    """Rows of `up` sum to `load` and those of `down` to 1, so the level is an M/M/1 queue."""
    up, local, down = rng.random((3, phases, phases))
    up *= load / up.sum(axis=1, keepdims=True)
    down /= down.sum(axis=1, keepdims=True)
    return up, local - np.diag((up + local + down).sum(axis=1)), down


@pytest.mark.parametrize("size", SIZES)
def test_products_and_inverses_equal_numpys(size):
    a, b, out = np.random.default_rng(size).random((3, size, size))
    dense.multiply(a, b, out)
    dense.add_transposed_product(a, b, out)
    dense.add_product_transposed(a, b, out)
    np.testing.assert_allclose(out, a @ b + a.T @ b + a @ b.T)
    matrix = np.diag(a.sum(axis=1) + b[0]) - a
    plain, from_sums = matrix.copy(), matrix.copy()
    np.fill_diagonal(from_sums, b[0])
    dense.invert(plain)
    dense.invert_from_row_sums(from_sums)
    np.testing.assert_allclose([plain, from_sums], [np.linalg.inv(matrix)] * 2)


@given(seeds, st.sampled_from(SIZES), st.floats(0.01, 3))
def test_r_is_the_least_solution_of_its_equation(seed, phases, load):
    up, local, down = random_blocks(np.random.default_rng(seed), phases, load)
    rate = rate_matrix(up, local, down)
    assert abs(up + rate @ local + rate @ rate @ down).max() < 1e-12
    assert rate.min() >= 0
    assert abs(np.linalg.eigvals(rate)).max() == pytest.approx(min(load, 1), abs=1e-7)
    assert is_stable(up, local, down) == (load < 1 - 1e-13)


@pytest.mark.parametrize(
    ("solve", "slack"),
    [(rate_matrix, 1e-4), (rate_matrix, 1e-9), (rate_matrix_by_substitution, 1e-4)],
)
@pytest.mark.parametrize("phases", [3, 9])
def test_a_load_near_one_converges(solve, slack, phases):
    rate = solve(*random_blocks(np.random.default_rng(1), phases, 1 - slack))
    assert 1 - np.linalg.eigvals(rate).real.max() == pytest.approx(slack, rel=1e-5)


@pytest.mark.parametrize("load", [0.1, 0.9999])
def test_r_for_erlang_service_has_its_closed_form(load):
    identity, down = np.eye(12), np.zeros((12, 12))
    local, down[-1, 0] = 12 * (np.eye(12, k=1) - identity) - load * identity, 12
    known = load * np.linalg.inv(-local - load * np.outer(np.ones(12), identity[0]))
    np.testing.assert_allclose(rate_matrix(load * identity, local, down), known, rtol=1e-12)


@pytest.mark.parametrize(("mixing", "leak"), [(0, 0), (1e-9, 0), (1e-3, 0), (1, 0), (1, 0.1)])
@pytest.mark.parametrize("load", [0.8, 1.3])
def test_reduction_equals_substitution_however_slowly_the_phases_mix(mixing, leak, load):
    rng = np.random.default_rng(0)
    up, down = np.diag(load * rng.uniform(0.9, 1.1, 8)), np.eye(8)
    local = mixing * rng.random((8, 8))
    local -= np.diag((up + local + down).sum(axis=1) + leak)
    np.testing.assert_allclose(
        rate_matrix(up, local, down), rate_matrix_by_substitution(up, local, down), rtol=1e-9
    )


@pytest.mark.parametrize(("phases", "load"), [(1, 0.5), (4, 0.9), (9, 0.7), (3, 1.5)])
def test_the_gradient_of_r_equals_differences(phases, load):
    rng = np.random.default_rng(phases)
    blocks, weights = random_blocks(rng, phases, load), rng.normal(size=(phases, phases))
    gradients = rate_matrix_adjoint(*blocks[1:], rate_matrix(*blocks), weights)
    assert_gradient_matches(lambda *x: (rate_matrix(*x) * weights).sum(), gradients, blocks)


def test_stationary_probabilities_keep_their_precision_and_skip_transient_states():
    generator = np.array([[-1, 1, 0], [0, -1e-200, 1e-200], [0, 1e100, -1e100]])
    np.testing.assert_allclose(stationary_vector(generator), [0, 1, 1e-300], rtol=1e-14)


def test_ten_thousand_levels_neither_overflow_nor_underflow():
    levels = np.arange(10_000.0)
    up, local = np.full((len(levels), 1, 1), 9000.0), np.zeros((len(levels), 1, 1))
    probabilities = solve_levels(up, local, levels[:, None, None].copy(), np.zeros((1, 1)))
    poisson = scipy.stats.poisson.pmf(levels, 9000)
    np.testing.assert_allclose(probabilities[:, 0], poisson, rtol=1e-9, atol=1e-290)


@pytest.mark.parametrize("phases", [2, 7])
def test_the_gradient_of_the_levels_equals_differences(phases):
    rng = np.random.default_rng(phases)
    arguments = [*rng.random((3, 4, phases, phases)), rng.random((phases, phases)) / phases]
    weights = rng.normal(size=(4, phases))
    gradients = solve_levels_adjoint(*arguments, weights)
    assert_gradient_matches(lambda *x: (solve_levels(*x) * weights).sum(), gradients, arguments)


@pytest.mark.parametrize(("size", "t"), [(1, 2.0), (3, 0.1), (3, 9.0), (3, -2.0), (40, 0.3)])
def test_the_action_of_the_exponential_equals_scipys_and_has_its_gradient(size, t):
    rng = np.random.default_rng(size)
    a, (v, weights) = rng.normal(size=(size, size)), rng.normal(size=(2, size))
    np.testing.assert_allclose(propagate(a, v, t), scipy.linalg.expm(a * t) @ v, rtol=1e-10)
    gradients = propagate_adjoint(a, v, t, weights)
    assert_gradient_matches(
        lambda a, v, t: propagate(a, v, float(t)) @ weights, gradients, [a, v, t]
    )


def test_a_long_time_reaches_the_steady_state_and_an_infinite_rate_does_not_hang():
    generator, start = np.array([[-1.0, 3], [1, -3]]), np.array([1.0, 0])
    np.testing.assert_allclose(propagate(generator, start, 1e6), [0.75, 0.25], rtol=1e-8)
    assert np.isnan(propagate(generator * np.inf, start, 1.0)).all()
