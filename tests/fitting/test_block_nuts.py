"""The commands' sampler, and the graphs that it shares between logs."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pymc_queues as pq
from pymc_queues.fitting import block_nuts, shared_graphs
from pymc_queues.fitting.block_nuts import sample_for_forecasts
from pymc_queues.fitting.blocks import independent_blocks
from pymc_queues.fitting.preconditioner import Preconditioner, preconditioner_at
from tests.support import rival_centre
from tests.support.centres import shifts, simulate


def conjugate_model(counts, heights):
    with pm.Model(coords={"site": range(len(counts))}) as model:
        rate = pm.Gamma("rate", 3, 1.5, dims="site")
        pm.Poisson("counts", rate, observed=counts, dims="site")
        mean = pm.Normal("mean", 0, 10)
        pm.Normal("heights", mean, 3, observed=heights)
        pm.Deterministic("doubled", 2 * mean)
    return model


@pytest.mark.parametrize(("counts", "heights"), [([4, 9], [3, 7.5]), ([0, 31, 7], [1, -4, 2.5, 6])])
def test_the_draws_are_of_the_exact_posterior(counts, heights):
    fit = sample_for_forecasts(conjugate_model(counts, heights), 1)
    precision = 1 / 100 + len(heights) / 9
    expected = {"rate": (3 + np.array(counts)) / 2.5, "doubled": 2 * sum(heights) / 9 / precision}
    for name, mean in expected.items():
        draws = fit["posterior"][name]
        assert np.all(abs(draws.mean(("chain", "draw")) - mean) < 4 * az.mcse(draws))
    assert fit["posterior"]["mean"].std() == pytest.approx(precision**-0.5, rel=0.2)
    assert fit["observed_data"]["counts"].to_numpy().tolist() == counts


def test_the_blocks_of_a_posterior_add_up_to_its_density():
    rates, mean = independent_blocks(conjugate_model([4, 9], [3, 7.5]))
    assert (rates.names, mean.names) == (["rate"], ["mean", "doubled"])
    logs, values = np.array([0.3, 1.1]), np.exp([0.3, 1.1])
    logp, gradient, _ = rates.evaluate(logs)
    terms = stats.gamma(3, scale=1 / 1.5).logpdf(values) + stats.poisson(values).logpmf([4, 9])
    assert logp == pytest.approx((terms + logs).sum())
    np.testing.assert_allclose(gradient, np.array([7, 12]) - 2.5 * values)


@pytest.mark.parametrize("size", [3, 40, 900])
def test_the_preconditioner_whitens_a_normal_with_a_few_odd_curvatures(size):
    rng = np.random.default_rng(1)
    curvature, axes = np.ones(size), np.linalg.qr(rng.normal(size=(size, size)))[0]
    curvature[: min(size - 1, 30)] = np.geomspace(0.3, 1e4, min(size - 1, 30))
    precision = axes * curvature @ axes.T
    root = preconditioner_at(rng.normal(size=size), lambda x: -precision @ x, rng)
    matrix = np.array([root.times(row) for row in np.eye(size)])
    np.testing.assert_allclose(matrix @ precision @ matrix, np.eye(size), atol=1e-3)


def test_a_whitening_that_causes_divergences_is_given_up():
    block = independent_blocks(conjugate_model([4, 9], [3, 7.5]))[0]
    block.is_costly = True
    targets = [block_nuts._Target(block, block.start, Preconditioner(np.eye(2), np.ones(2)))]
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(block_nuts._WHITENED, "max_energy_error", 1e-3)
        draws, diverging = block_nuts._chain(targets, np.random.default_rng(1))
    assert targets[0].root is None
    assert not diverging.any()
    np.testing.assert_allclose(draws["rate"].mean(axis=0), [7 / 2.5, 12 / 2.5], rtol=0.15)


def test_a_damaged_file_of_the_cache_is_written_again():
    model = conjugate_model([4, 9], [3, 7.5])
    keys = graph_keys(model)
    for key in keys:
        shared_graphs._path_of(key).write_bytes(b"not a pickle")
    assert np.isfinite(independent_blocks(model)[0].evaluate(np.zeros(2))[0])
    assert all(shared_graphs._path_of(key).stat().st_size > 1000 for key in keys)


def graph_keys(model):
    keys = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shared_graphs, "_load_or_compile", lambda graph: keys.append(graph.key))
        independent_blocks(model)
    return keys


def test_two_centres_of_other_sizes_hours_and_routing_share_their_graphs():
    roster = shifts(pd.bdate_range("2024-03-04", periods=6))
    rival = pq.read_log(rival_centre.export(2, seed=1)).open_hours()
    rival = rival.with_groups(np.random.default_rng(1).integers(3, size=len(rival)))
    first = graph_keys(pq.models.workforce(simulate(roster, 1), roster))
    second = graph_keys(pq.models.workforce(rival))
    assert first == second
    assert len(set(first)) == 6
