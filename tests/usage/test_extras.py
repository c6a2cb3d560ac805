"""Beside pymc-extras, with its real `Prior`. `make test-lowest` installs it."""

import arviz as az
import pymc as pm
import pytest

import pymc_queues as pq
from tests.support.processes import QUIET
from tests.support.small_models import READY_MADE, calls, near_start

pytestmark = pytest.mark.lowest


@pytest.fixture
def prior():
    from pymc_extras.prior import Prior

    return Prior


def test_a_conjugate_prior_is_found_by_ffbs(prior):
    log, priors = calls(), {"arrival": prior("Gamma", alpha=300, beta=100, dims="state")}
    with pq.models.call_center(log, 1, priors=priors):
        fit = pm.sample(500, tune=0, chains=1, step=pq.FFBS(), random_seed=1, **QUIET)
    drawn = fit["posterior"]["arrival"].to_numpy()[..., 0]
    assert abs(drawn.mean() - (300 + len(log)) / (100 + 180)) < 4 * az.mcse(drawn)


@pytest.mark.parametrize(
    ("name", "dims"), [("call_center", "state"), ("priority", "group"), ("workforce", "type")]
)
def test_priors_are_saved_and_built_again(prior, name, dims, tmp_path):
    spread = prior("HalfNormal", sigma=0.5)
    nested = prior("Normal", mu=[0, 0.1], sigma=spread, dims=dims, centered=False, transform="exp")
    model = READY_MADE[name](priors={"talk_mean" if name == "workforce" else "service": nested})
    pq.save(tmp_path / "fit.nc", fit := near_start(model, 2), model)
    assert near_start(pq.load(tmp_path / "fit.nc")[1], 2).equals(fit)


def test_a_workforce_is_sampled_with_a_prior_on_its_talk_times(prior):
    priors = {"talk_mean": prior("LogNormal", mu=1.0, sigma=0.001, dims="type")}
    fit = pm.sample(
        50, tune=150, chains=1, model=READY_MADE["workforce"](priors=priors), random_seed=1, **QUIET
    )
    assert fit["posterior"]["talk_mean"].to_numpy() == pytest.approx(2.718, rel=0.01)
