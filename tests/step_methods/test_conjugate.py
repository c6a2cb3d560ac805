import numpy as np
import pymc as pm
import pytest
from pymc.distributions.transforms import Ordered

from pymc_queues.step_methods.conjugate import ConjugateUpdate, Slot
from pymc_queues.step_methods.priors import recognise_prior
from tests.support.monte_carlo import assert_mean_is

PYTHON = {"mode": "FAST_COMPILE"}


def drawn_names(model):
    slots = [Slot(variable, 2, "rate") for variable in model.observed_RVs]
    update = ConjugateUpdate(model, slots, compile_kwargs=PYTHON)
    return {prior.variable.name for prior in update.priors}


def test_only_priors_that_nothing_else_depends_on_are_conjugate():
    with pm.Model() as model:
        rates = {name: pm.Gamma(name, 2, 1) for name in ("plain", "scaled", "penalised", "parent")}
        rates["scaled"] = 2 * rates["scaled"]
        rates["child"] = pm.Deterministic("copy", pm.Exponential("child", rates["parent"]))
        rates["lognormal"] = pm.LogNormal("lognormal")
        rates["above_one"] = pm.Gamma(
            "above_one", 2, 1, shape=2, transform=Ordered(positive=True), initval=[2, 3]
        )
        pm.Potential("penalty", -rates["penalised"])
        pm.Deterministic("recorded", rates["plain"] ** 2)
        for name, rate in rates.items():
            pm.Poisson(f"{name}_count", rate, observed=[1, 2])
    assert drawn_names(model) == {"plain", "child"}


def test_a_broadcast_rate_gets_the_statistics_of_every_use():
    with pm.Model() as model:
        rate = pm.Gamma("rate", 2, 4)
        slots = [Slot(pm.Poisson(name, rate, observed=[1, 2]), 2, "rate") for name in "ab"]
    update = ConjugateUpdate(model, slots, compile_kwargs=PYTHON)
    statistics = [(np.array([1.0, 2.0]), np.array([10.0, 20.0]))] * 2
    assert update.posteriors(update.evaluate(model.initial_point()), statistics) == [(8, 64)]


@pytest.mark.parametrize(
    "make",
    [
        lambda: pm.Gamma("x", 2, 1, shape=3, default_transform=Ordered(positive=True)),
        lambda: pm.Gamma("x", 2, 1, shape=3, default_transform=Ordered(ascending=False)),
        lambda: pm.Gamma("x", 2, 1, shape=3, transform=Ordered()),
        lambda: pm.Dirichlet("x", np.ones(3)),
        lambda: pm.Beta("x", 1, 1, shape=3),
    ],
)
def test_values_are_transformed_as_pymc_transforms_them(make):
    with pm.Model() as model:
        variable = make()
    prior = recognise_prior(model, variable)
    values = np.array([0.1, 0.3, 0.6])[:: prior.direction or 1]
    expected = model.rvs_to_transforms[variable].forward(pm.math.as_tensor(values))
    np.testing.assert_allclose(prior.to_value(values), expected.eval(**PYTHON))


@pytest.mark.parametrize("ascending", [True, False])
def test_ordered_draws_match_rejection_sampling(ascending):
    with pm.Model() as model:
        transform = Ordered(positive=True, ascending=ascending)
        prior = recognise_prior(model, pm.Gamma("x", 1, 1, shape=3, default_transform=transform))
    rng = np.random.default_rng(1)
    shapes, rates = np.array([4.0, 0.7, 3.0]), np.array([2.0, 0.5, 2.5])
    free = rng.gamma(shapes, 1 / rates, size=(400_000, 3))
    kept = free[(prior.direction * np.diff(free) > 0).all(axis=1)]
    draws = [kept[0]]
    for _ in range(6000):
        draws.append(prior.draw(rng, draws[-1], shapes, rates))
    assert_mean_is([draws], kept.mean(axis=0), kept.std(axis=0) / np.sqrt(len(kept)))
