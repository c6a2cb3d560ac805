"""A user's priors take the place of a ready-made model's own."""

import re
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
from pytensor.graph.traversal import ancestors
from scipy import stats

import pymc_queues as pq
from tests.support.processes import QUIET
from tests.support.small_models import READY_MADE, OwnPrior, calls, gamma, python_mode

DOCS = Path(__file__).parents[3] / "docs"
GIVEN = {
    "call_center": {"arrival": "state", "service": None, "holding": "state"},
    "seasons": {"abandon": "state", "day_sd": None, "interval_sd": None},
    "intervals": {"arrival": None, "service": None, "burstiness": None, "drift_sd": None},
    "volume": {"walk_sd": None, "swing_sd": None},
    "mg1": {"arrival": None, "service_mean_beta": None},
    "priority": {"arrival": "group", "service": None},
    "network": {"arrival": "class", "service": ("class", "station")},
    "workforce": {"arrival": None, "talk_mean": "type", "abandon": ("type", "wait_step")},
}


@pytest.mark.parametrize("name", GIVEN)
def test_each_given_prior_is_the_models_and_reaches_its_data(name):
    model = READY_MADE[name](priors={key: gamma(7, 11, dims) for key, dims in GIVEN[name].items()})
    causes = set(ancestors(model.observed_RVs))
    for key in GIVEN[name]:
        assert model[key] in causes & set(model.free_RVs)
        value = np.full(model[key].shape.eval(mode="FAST_COMPILE"), 0.4)
        density = pm.logp(model[key], value).eval(mode="FAST_COMPILE")
        assert density == pytest.approx(stats.gamma(7, scale=1 / 11).logpdf(value))


@pytest.mark.parametrize("name", GIVEN)
def test_an_unknown_name_lists_the_known_ones_which_the_manual_has_too(name):
    with pytest.raises(ValueError, match=r"'arival', which this model lacks") as error:
        READY_MADE[name](priors={"arival": gamma(2, 2)})
    assert ("is it 'arrival'" in str(error.value)) == (name != "volume")
    known = str(error.value).partition("Its priors are ")[2].rstrip(".").split(", ")
    manual = (DOCS / "priors.md").read_text(encoding="utf-8")
    assert set(GIVEN[name]) <= set(known)
    assert [key for key in known if f"`{re.sub(r'_\d+$', '_i', key)}`" not in manual] == []


@pytest.mark.parametrize(
    ("priors", "match"),
    [
        ({"service": 3}, "create_variable"),
        ({"arrival": gamma(2, 2)}, "needs dims='state'"),
        ({"service": OwnPrior(pm.Exponential, {"lam": 1, "shape": 5})}, r"shape \(5,\)"),
        ({"arrival": OwnPrior(lambda n: pm.Gamma("raw", 2, 2, dims="state") * 2)}, "kept in order"),
    ],
)
def test_a_prior_that_does_not_fit_says_what_it_needs(priors, match):
    with pytest.raises((TypeError, ValueError), match=match):
        READY_MADE["call_center"](priors=priors)


def test_ffbs_draws_a_given_conjugate_prior_as_its_closed_form_has_it():
    log = calls()
    model = pq.models.call_center(log, 1, priors={"arrival": gamma(300, 100, "state")})
    with python_mode():
        fit = pm.sample(
            300,
            tune=0,
            chains=1,
            step=pq.FFBS(model=model),
            model=model,
            random_seed=1,
            var_names=["arrival"],
            **QUIET,
        )
    drawn = fit["posterior"]["arrival"]
    assert abs(drawn.mean() - (300 + len(log)) / (100 + 180)) < 4 * az.mcse(
        drawn.to_numpy()[..., 0]
    )


def test_ordered_rates_start_in_order_with_no_initval_and_stay_conjugate():
    with pm.Model() as model, python_mode():
        arrival = pm.Gamma("arrival", 2, 1, shape=3, default_transform=pq.OrderedRates())
        pq.MarkovModulatedPoisson("calls", arrival, 0.05, observed=calls())
        fit = pm.sample(20, tune=0, chains=1, step=pq.FFBS(), random_seed=1, **QUIET)
        pm.compute_log_likelihood(fit, progressbar=False)
    assert (fit["posterior"]["arrival"].diff("arrival_dim_0") > 0).all()
    assert np.isfinite(fit["log_likelihood"]["calls"]).all()
    transform, rising = model.rvs_to_transforms[arrival], np.array([0.1, 0.2, 5])
    again = transform.backward(transform.forward(pm.math.constant(rising)))
    assert again.eval(mode="FAST_COMPILE") == pytest.approx(rising)
