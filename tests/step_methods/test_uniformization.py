import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import pymc_queues as pq
from pymc_queues.distributions.network.distribution import networks_in
from pymc_queues.step_methods.network_conjugate import find_matches
from tests.support.monte_carlo import assert_mean_is, standard_error
from tests.support.networks import (
    FEEDBACK,
    LOOPS,
    TANDEM,
    Enumeration,
    bottleneck_model,
    feedback_routing,
)
from tests.support.processes import QUIET, assert_same_draws_in_every_process
from tests.support.reference import REFERENCE

ONE_CHAIN = {"chains": 1, "cores": 1, "random_seed": 1, **QUIET}
LONG = pytest.mark.calibrate


def assert_fits_agree(first, second, *names):
    for name in names:
        theirs = second.posterior[name]
        assert_mean_is(
            first.posterior[name], theirs.mean(("chain", "draw")).values, standard_error(theirs)
        )


def assert_recovered(fit, **truths):
    for name, truth in truths.items():
        draws = fit.posterior[name]
        assert (
            abs(draws.mean(("chain", "draw")) - truth) < 3.5 * draws.std(("chain", "draw"))
        ).all()


@pytest.fixture(scope="module")
def small_model():
    log = pq.simulate.network(**LOOPS, horizon=3, realizations=15, random_seed=0)
    with pm.Model() as model:
        service = pm.Gamma("service", 4, 2, shape=(2, 2))
        pq.QueueNetwork("net", **LOOPS | {"service": service}, method="paths", observed=log)
    return model


@pytest.mark.parametrize(("method", "draws"), [("paths", 1200), ("exact", 500)])
@pytest.mark.usage
def test_both_methods_recover_the_reference_posterior(data_folder, method, draws):
    with bottleneck_model(pq.read_task_log(data_folder / "bottleneck_half.csv"), method):
        fit = pm.sample(draws, **ONE_CHAIN)
    assert (
        ("retimed" in fit.sample_stats) == (method == "paths") != ("diverging" in fit.sample_stats)
    )
    service, reference = fit.posterior["service"], REFERENCE["bottleneck_half"]
    sd = np.array(reference["sd"])
    assert_mean_is(service, reference["mean"], expected_error=0.01 * sd)
    assert_mean_is((service - reference["mean"]) ** 2, sd**2, expected_error=0.02 * sd**2)


@LONG
def test_the_methods_agree_on_the_full_bottleneck_log(data_folder):
    log, fits = pq.read_task_log(data_folder / "bottleneck_full.csv"), []
    for method in ("paths", "exact"):
        fits.append(pm.sample(2000, model=bottleneck_model(log, method, 1.0), **ONE_CHAIN))
    assert_fits_agree(*fits, "arrival", "service")


@LONG
def test_a_tandem_seen_only_from_outside_is_recovered_by_both_methods():
    log, fits = pq.simulate.network(**TANDEM, realizations=400, random_seed=1), []
    for method, draws in (("paths", 5000), ("exact", 600)):
        layout = TANDEM["entry"], TANDEM["routing"]
        model = pq.models.network(log, *layout, ordered=True, method=method)
        fits.append(pm.sample(draws, model=model, **ONE_CHAIN))
        assert_recovered(fits[-1], arrival=0.12, service=TANDEM["service"])
    assert_fits_agree(*fits, "arrival", "service")


@LONG
def test_a_feedback_network_with_unknown_routing_is_recovered_by_both_methods():
    log, fits = pq.simulate.network(**FEEDBACK, realizations=500, random_seed=1), []
    for method, draws in (("paths", 4000), ("exact", 600)):
        with pm.Model():
            rate, onward = pm.Gamma("arrival", 1, 1), pm.Beta("onward", 1, 1)
            service = pm.Gamma("service", 2, [0.5, 2])
            routing = pt.as_tensor(feedback_routing(0))[0, 0, 1, 1].set(onward)
            unknown = {"arrival": [rate, 0], "service": service, "routing": routing}
            pq.QueueNetwork("net", **FEEDBACK | unknown, method=method, observed=log)
            fits.append(pm.sample(draws, **ONE_CHAIN))
        assert_recovered(fits[-1], arrival=0.4, service=FEEDBACK["service"], onward=0.6)
    assert "diverging" not in fits[0].sample_stats
    assert_fits_agree(*fits, "arrival", "service", "onward")


@LONG
def test_conjugate_draws_beside_nuts_agree_with_the_exact_method():
    log, fits = pq.simulate.network(**LOOPS, horizon=5, realizations=60, random_seed=2), []
    for method, draws in (("paths", 4000), ("exact", 800)):
        with pm.Model():
            arrival, first = pm.Gamma("arrival", 2, 5), pm.LogNormal("first", 0.4, 0.3)
            service = [first, 2 * pm.Gamma("second", 8, 8)]
            entry, seen = pm.Dirichlet("entry", [7, 3]), pm.Beta("seen", 4, 6)
            routing = pm.Dirichlet("routing", [[4, 8, 8], [6, 1, 14]])[:, :2]
            pq.QueueNetwork(
                "net", arrival, service, entry, routing, "fcfs", seen, method, observed=log
            )
            fits.append(pm.sample(draws, tune=300, **ONE_CHAIN))
    assert "diverging" in fits[0].sample_stats
    assert_fits_agree(*fits, "arrival", "first", "second", "entry", "seen", "routing")


def test_only_priors_that_are_truly_conjugate_are_drawn_directly():
    log = pq.simulate.network(**LOOPS, realizations=3, random_seed=0)
    with pm.Model() as model:
        names = "stacked scaled summed clipped left right shared"
        rates = {name: pm.Gamma(name, 2, 1) for name in names.split()}
        pm.Normal("elsewhere", rates["shared"], observed=1)
        service = [
            [3 * rates["scaled"], rates["summed"] + 1],
            [pt.maximum(rates["clipped"], 1e-3), rates["left"] * rates["right"]],
        ]
        first, row = pm.Beta("complemented", 1, 1), pm.Dirichlet("sliced", [1, 1, 1])
        routing = [row[:2], [pm.Beta("crowded", 1, 9), 0.1]]
        arrival, seen = [rates["stacked"], rates["shared"]], pm.Beta("plain", 1, 1)
        pq.QueueNetwork(
            "net",
            arrival,
            service,
            [first, 1 - first],
            routing,
            "fcfs",
            seen,
            "paths",
            observed=log,
        )
    found = {match.prior.variable.name for match in find_matches(model, networks_in(model))}
    assert found == {"stacked", "scaled", "complemented", "sliced", "plain"}


def test_a_seed_gives_the_same_draws_in_every_process(small_model):
    assert_same_draws_in_every_process(
        small_model, pq.UniformizationPath(model=small_model, window=4)
    )


def test_a_saved_state_resumes_the_chain(small_model):
    step = pq.UniformizationPath(model=small_model, rng=0)
    point, _ = step.step(small_model.initial_point())
    state, expected = step.sampling_state, step.step(point)[0]
    step.step(expected)
    step.sampling_state = state
    np.testing.assert_equal(step.step(point)[0], expected)


def test_the_log_likelihood_sums_the_path_out(small_model):
    with small_model:
        fit = pm.sample(
            1000, tune=20, uniformization_path={"dominating": 2, "auxiliary": 0.3}, **ONE_CHAIN
        )
        pm.compute_log_likelihood(fit, progressbar=False)
    assert (fit.sample_stats["dominating"] == 2).all()
    assert_mean_is(fit.sample_stats["auxiliary"], 0.3)
    network = LOOPS | {"service": fit.posterior["service"][0, -1].values}
    log = pq.simulate.network(**LOOPS, horizon=3, realizations=15, random_seed=0)
    np.testing.assert_allclose(
        fit.log_likelihood["net"][0, -1], Enumeration(network).log_likelihood(log)
    )
    # An empty realization says nothing of the service rates, and ArviZ refuses a constant term.
    terms = fit.log_likelihood["net"]
    used = np.isin(log.realizations, log.to_frame()["realization"])
    assert ((np.ptp(terms.values, axis=1) > 0) == used).all()
    fit["log_likelihood"] = terms[..., used].to_dataset()
    assert az.loo(fit, pointwise=True).elpd_i.shape == (used.sum(),)
    assert not pq.summary(fit).index.str.contains("path").any()


@pytest.mark.parametrize("bad", [{"dominating": 1}, {"auxiliary": 1}, {"window": 0}, {"sweeps": 0}])
def test_bad_settings_are_named(small_model, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        pq.UniformizationPath(model=small_model, **bad)
