import logging

import numpy as np
import pymc as pm
import pytensor
import pytest
from pymc.sampling.mcmc import assign_step_methods

import pymc_queues as pq
from pymc_queues.step_methods.reversible_jump import ErlangMixtureRJ
from tests.support.erlang_mixture import (
    SECOND_EXAMPLE,
    UNCOMPILED,
    draw_durations,
    evidence_of_each_size,
)
from tests.support.monte_carlo import assert_mean_is
from tests.support.processes import QUIET, assert_same_draws_in_every_process

PRIOR = {"concentration": 0.7, "mean_alpha": 2.0, "mean_beta": 1.5, "shape_p": 0.15}
DATA = np.array([0.3, 0.35, 1.0, 2.8, 3.0])
EXACT = [(time, time) for time in DATA]
SLOW = {"compile_kwargs": {"mode": UNCOMPILED}}


def components(name="s", largest=3, **changes):
    mix = pq.ErlangMixturePrior(name, largest, **PRIOR | changes)
    return mix.weights, mix.means, mix.shapes


def fit(draws=1500, tune=50, **options):
    return pm.sample(draws, tune=tune, chains=1, random_seed=0, **QUIET, **SLOW | options)


def assert_sizes_are_exact(sizes, intervals):
    evidence = evidence_of_each_size(intervals, 3, *PRIOR.values())
    assert_mean_is(sizes.to_numpy()[..., None] == [1, 2, 3], evidence / evidence.sum())


def test_it_takes_every_priors_variables_and_leaves_nuts_the_others():
    with pm.Model() as model:
        scale = pm.Gamma("scale", 2, 2)
        pq.ErlangMixture("a", *components("s", mean_beta=scale), observed=DATA)
        components("t")
        _, chosen = assign_step_methods(model)
        assert chosen == {pm.NUTS: model.value_vars[:1], ErlangMixtureRJ: model.value_vars[1:]}
        assert ErlangMixtureRJ([model["t_k"]]).vars == model.value_vars[5:]


def test_several_likelihoods_rounded_and_censored_are_pooled_exactly():
    with pm.Model():
        parts = components()
        pq.ErlangMixture("plain", *parts, observed=pm.Data("times", DATA[:2]))
        pq.ErlangMixture("rounded", *parts, resolution=0.5, observed=[[0.0], [1.0]])
        pm.Censored("cut", pq.ErlangMixture.dist(*parts), 0.2, 2.5, observed=[0.2, 2.4, 2.5])
        other = components("t")
        pq.ErlangMixture("other", *other, observed=DATA)
        step = ErlangMixtureRJ()
        idata = fit(3000, step=step)
    assert all(block.other_logp is None for block in step.blocks)
    intervals = [*EXACT[:2], (0, 0.25), (0.75, 1.25), (0, 0.2), (2.4, 2.4), (2.5, np.inf)]
    assert_sizes_are_exact(idata.posterior["s_k"], intervals)
    assert_sizes_are_exact(idata.posterior["t_k"], EXACT)
    for move in "shape", "split_combine", "birth_death":
        assert 0.05 < idata.sample_stats[f"{move}_accept"].mean() < 1


@pytest.mark.parametrize(
    ("moves", "draws"),
    [
        ("collapsed", 300),
        pytest.param("collapsed", 10_000, marks=pytest.mark.calibrate),
        pytest.param("paper", 10_000, marks=pytest.mark.calibrate),
    ],
)
def test_a_potential_and_a_likelihood_of_changed_means_are_honoured(moves, draws):
    options = SLOW if draws < 1000 else {"compile_kwargs": None}
    with pm.Model():
        weights, means, shapes = parts = components()
        pq.ErlangMixture("rounded", *parts, resolution=0.5, observed=DATA[2])
        pq.ErlangMixture("scaled", weights, 60 * means, shapes, observed=60 * DATA[:2])
        pm.Potential("term", pm.logp(pq.ErlangMixture.dist(*parts), DATA[3:]))
        idata = fit(draws, step=ErlangMixtureRJ(sweeps=2, moves=moves, **options))
    assert_sizes_are_exact(idata.posterior["s_k"], [*EXACT[:2], (0.75, 1.25), *EXACT[3:]])


def test_a_random_hyperparameter_has_the_exact_posterior():
    with pm.Model():
        larger = pm.Bernoulli("larger", 0.5)
        pq.ErlangMixture("a", *components(mean_beta=1.5 + 1.5 * larger), observed=DATA)
        posterior = fit(800).posterior
    evidence = np.array([evidence_of_each_size(EXACT, 3, 0.7, 2.0, b, 0.15) for b in (1.5, 3)])
    assert_mean_is(posterior["larger"], evidence[1].sum() / evidence.sum())
    assert_mean_is(posterior["s_k"] == 2, evidence[:, 1].sum() / evidence.sum())


def test_a_fixed_size_stays_fixed_and_other_fixed_parts_are_refused():
    with pm.Model() as model:
        pq.ErlangMixture("a", *components(), observed=DATA)
    with pm.do(model, {"s_k": 2}):
        weights = fit(30, tune=0).posterior["s_weights"]
    assert ((weights > 0) == [True, True, False]).all()
    assert weights[..., 0].std() > 0
    with (
        pm.do(model, {"s_shapes": [1, 1, 1]}),
        pytest.raises(ValueError, match="all three or none"),
    ):
        ErlangMixtureRJ()


def test_a_seed_gives_the_same_draws_in_every_process():
    with pm.Model() as model, pytensor.config.change_flags(mode="FAST_COMPILE"):
        pq.ErlangMixture("a", *components(), resolution=0.1, observed=DATA)
        assert_same_draws_in_every_process(model, ErlangMixtureRJ())


def test_the_sampling_state_resumes_a_chain():
    with pm.Model() as model:
        pq.ErlangMixture("a", *components(), resolution=0.1, observed=DATA)
        step = ErlangMixtureRJ(rng=1)
    point = {"s_weights": np.eye(3)[0], "s_means": np.ones(3), "s_shapes": np.ones(3, int)}
    point, _ = step.step(point)
    other = ErlangMixtureRJ(model=model, rng=2)
    other.sampling_state = step.sampling_state
    np.testing.assert_equal(other.step(point), step.step(point))


def test_new_data_reach_a_step_that_is_used_again():
    with pm.Model():
        pq.ErlangMixture("a", *components(largest=1), observed=pm.Data("times", DATA))
        step = ErlangMixtureRJ()
        pm.set_data({"times": 100 * DATA})
        assert fit(20, step=step).posterior["s_means"].min() > 20
        pm.set_data({"times": 0 * DATA})
        with pytest.raises(ValueError, match="5 of the 5 values of a are zero"):
            ErlangMixtureRJ()


def test_a_posterior_that_piles_up_at_the_limit_gets_a_warning(caplog):
    data = draw_durations(np.random.default_rng(0), *SECOND_EXAMPLE, 300)
    with pm.Model():
        pq.ErlangMixture("a", *components(largest=2), observed=data)
        with pytest.warns(UserWarning, match="s_k is at max_components=2 in 100%"):
            fit(100)
        with caplog.at_level(logging.WARNING, "pymc"):
            pm.sample(
                100, tune=50, chains=2, cores=2, mp_ctx="fork", random_seed=0, **QUIET, **SLOW
            )
    assert "Raise max_components" in caplog.text


def test_bad_arguments_are_named():
    with pm.Model():
        rate = pm.Gamma("rate", 1, 1)
        with pytest.raises(ValueError, match="the model has none"):
            ErlangMixtureRJ()
        components()
        for bad, message in (
            ({"vars": [rate]}, "not rate"),
            ({"sweeps": 0}, "sweeps"),
            ({"moves": "x"}, "moves"),
        ):
            with pytest.raises(ValueError, match=message):
                ErlangMixtureRJ(**bad)
