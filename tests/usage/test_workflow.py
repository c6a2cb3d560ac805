"""Each step of PyMC's workflow, on each model and distribution. `CANNOT` has what cannot work."""

import functools
import warnings

import arviz as az
import cloudpickle
import numpy as np
import pymc as pm
import pytest

import pymc_queues as pq
from tests.support.small_models import READY_MADE, near_start, python_mode

pytestmark = pytest.mark.usage
TIMES = np.random.default_rng(0).gamma(2, 1, 30)
CALLS = {"observed": TIMES, "dims": "call"}


def own(observe):
    coords = {"call": [f"call {n}" for n in range(30)], "state": ["quiet", "busy"]}
    with pm.Model(coords=coords) as model:
        observe(pm.Gamma("arrival", 2, 1, dims="state", default_transform=pq.OrderedRates()))
    return model


DISTRIBUTIONS = {
    "poisson": lambda r: pq.MarkovModulatedPoisson("x", r, 0.1, observed=np.cumsum(TIMES)),
    "phase type": lambda r: pq.PhaseType("x", [1, 0], r[:, None] * [[-1, 1], [0, -1]], **CALLS),
    "mixture": lambda r: pq.ErlangMixture("x", [0.5, 0.5], 1 / r, [1, 2], **CALLS),
    "piecewise": lambda r: pq.PiecewiseExponential("x", [1.0], r, **CALLS),
}
MODELS = READY_MADE | {name: functools.partial(own, x) for name, x in DISTRIBUTIONS.items()}
ANOTHER_LOG = "another log|only for the log"
CANNOT = {
    **{(n, "find_map"): "number of its components" for n in ("mg1", "ggc")},
    **{(n, "fit"): "Discrete variables are not supported" for n in ("mg1", "ggc")},
    ("paths", "fit"): "hidden path",
    ("paths", "find_map"): "hidden path",
    **{
        (name, "observe_other_values"): ANOTHER_LOG
        for name in ("call_center", "seasons", "network", "paths", "workforce", "poisson")
    },
}


def main_observed(model):
    return next(
        (model[n] for n in ("availability", "durations") if n in model), model.observed_RVs[0]
    )


def main_parameter(model):
    return "arrival" if "arrival" in model else "day_sd"


def logp(model):
    return model.compile_logp()(model.initial_point(0))


def prior_predictive(model, fit):
    drawn = pm.sample_prior_predictive(2, model=model, random_seed=1)["prior_predictive"]
    assert set(drawn) == {rv.name for rv in model.observed_RVs}


def posterior_predictive(model, fit):
    drawn = pm.sample_posterior_predictive(fit.isel(draw=[0, 1]), model=model, progressbar=False)
    for name, seen in fit["observed_data"].items():
        assert drawn["posterior_predictive"][name].shape[2:] == seen.shape


def observe_a_parameter(model, fit):
    name = "patience_rates" if "patience_rates" in model else model.free_RVs[0].name
    observed = pm.observe(model, {name: fit["posterior"][name].to_numpy()[0, 0]})
    assert len(observed.free_RVs) == len(model.free_RVs) - 1
    assert np.isfinite(logp(observed))


def observe_other_values(model, fit):
    name = main_observed(model).name
    assert logp(pm.observe(model, {name: 2 * fit["observed_data"][name].to_numpy()})) != logp(model)


def find_map(model, fit):
    found = pm.find_MAP(model=model, maxeval=2, progressbar=False)
    assert np.isfinite(np.asarray(found[main_parameter(model)])).all()


def fit(model, _):
    drawn = pm.fit(2, model=model, progressbar=False, random_seed=1).sample(2)
    assert np.isfinite(drawn["posterior"][main_parameter(model)]).all()


def graphviz(model, fit):
    assert main_observed(model).name in pm.model_to_graphviz(model).source


def labels(model, fit):
    drawn = pm.sample_prior_predictive(2, model=model, random_seed=1)["prior"]
    for dim in set(drawn.dims) & set(model.coords):
        assert drawn[dim].to_numpy().tolist() == list(model.coords[dim])
    assert len(pq.summary(fit)) > 1


def loo_and_prior_sensitivity(model, fit):
    fit = pm.compute_log_likelihood(fit.copy(), model=model, progressbar=False)
    assert np.isfinite(az.loo(fit, var_name=main_observed(model).name).elpd)
    fit = pm.stats.compute_log_prior(fit, model=model, progressbar=False)
    assert np.isfinite(az.psense_summary(fit, var_names=[main_parameter(model)])["prior"]).all()


def pickling(model, fit):
    assert logp(cloudpickle.loads(cloudpickle.dumps(model))) == logp(model)


STEPS = [prior_predictive, posterior_predictive, observe_a_parameter, observe_other_values]
STEPS += [find_map, fit, graphviz, labels, loo_and_prior_sensitivity, pickling]


@functools.cache
def built(name):
    return (model := MODELS[name]()), near_start(model, 60)


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.__name__)
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.xdist_group(n)) for n in MODELS]
)
def test_a_step_works_or_says_why_not(name, step):
    model, draws = built(name)
    with python_mode(), warnings.catch_warnings(action="ignore"):  # these draws are no posterior
        warnings.filterwarnings("error", ".*is no mode of this model")
        if why := CANNOT.get((name, step.__name__)):
            with pytest.raises((ValueError, NotImplementedError, UserWarning), match=why):
                step(model, draws)
        else:
            step(model, draws)
