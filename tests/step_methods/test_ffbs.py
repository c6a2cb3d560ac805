import numpy as np
import pymc as pm
import pytest
from pymc.distributions.transforms import Ordered
from scipy import stats
from scipy.linalg import expm

import pymc_queues as pq
from pymc_queues.arguments.modulated import as_parameters
from pymc_queues.kernels.modulated.likelihood.filter import modulated_filter
from pymc_queues.kernels.modulated.likelihood.parameters import QueueParameters
from pymc_queues.kernels.modulated.likelihood.paths import draw_path, draw_path_statistics
from pymc_queues.logs.events import log_events
from pymc_queues.simulate.queues import draw_log, empty_windows
from tests.support.modulated import dense_logp, generator_of
from tests.support.monte_carlo import assert_mean_is
from tests.support.processes import QUIET, assert_same_draws_in_every_process
from tests.support.reference import REFERENCE

LOG = pq.simulate.queue([0.5, 3], 0.6, 3, 40, abandon=0.5, holding=0.15, random_seed=2)


def path_statistics(events, parameters, draws):
    parameters = QueueParameters(*parameters)  # the type that FFBS has compiled the kernels for
    rng, weights = np.random.default_rng(1), modulated_filter(*parameters, *events)[1]
    drawn = [draw_path_statistics(rng, parameters, *events[:2], weights) for _ in range(draws)]
    return map(np.array, zip(*drawn, strict=True))


def assert_reference_posterior(fit):
    reference = REFERENCE["bank_day_two_states"]
    for name, mean in reference["mean"].items():
        sd = np.array(reference["sd"][name])
        error = np.hypot(sd / np.sqrt(110_000), 0.00003)  # its own draws, and its rounding
        assert_mean_is(fit.posterior[name], mean, error)
        assert_mean_is((fit.posterior[name] - np.array(mean)) ** 2, sd**2, 2 * sd * error)


def test_ffbs_recovers_the_reference_posterior(bank_ffbs_fit):
    assert_reference_posterior(bank_ffbs_fit)
    assert (bank_ffbs_fit.posterior["arrival"].diff("state") > 0).all()


def test_nuts_recovers_the_reference_posterior(bank_model):
    assert_reference_posterior(
        pm.sample(chains=2, cores=1, model=bank_model, random_seed=1, **QUIET)
    )


def test_the_bridge_knows_that_nothing_happened_in_the_gap():
    events = log_events(pq.QueueLog([], [], [], window=(0, 1)))
    parameters = as_parameters(
        1, arrival=[0.5, 5], service=0, abandon=0, holding=0.5, initial=[1, 0]
    )
    _, exposure, moves, _ = path_statistics(events, parameters, 60_000)
    ends_in_second = moves.sum(axis=(1, 2, 3)) % 2 == 1
    assert_mean_is([exposure[ends_in_second, 0, 0, 1]], 0.2139, 0.00005)


@pytest.mark.parametrize("gap", [0.7, 3000.0])
def test_states_in_a_gap_have_their_smoothed_probabilities(gap):
    arrival, holding = np.array([0.2, 1.0, 2.0]), np.array([0.4, 0.7, 0.5])
    jump, initial = [[0.2, 0.8], [0.5, 0.5], [0.9, 0.1]], np.array([0.1, 0.3, 0.6])
    events = log_events(pq.QueueLog([gap], [gap], [gap], window=(0, gap)), arrivals_only=True)
    parameters = as_parameters(
        1, arrival=arrival, service=0, abandon=0, holding=holding, jump=jump, initial=initial
    )
    parameters = QueueParameters(*parameters)
    rng, weights = np.random.default_rng(2), modulated_filter(*parameters, *events)[1]
    matrix = generator_of(holding, jump) - np.diag(arrival)
    matrix -= np.linalg.eigvals(matrix).real.max() * np.eye(3)
    times = np.array([0.1, gap / 2, gap - 0.1])
    expected = np.array(
        [initial @ expm(matrix * t) * (expm(matrix * (gap - t)) @ arrival) for t in times]
    )
    states = []
    for _ in range(4000 if gap < 1 else 150):
        begins, visited = draw_path(rng, parameters, *events[:2], weights, 0)
        states.append(np.eye(3)[visited[np.searchsorted(begins, times) - 1]])
    assert_mean_is([states], expected / expected.sum(axis=1, keepdims=True), 1 / len(states))


def test_expected_statistics_give_the_score_of_the_marginal_likelihood():
    """Fisher's identity, by differences of the dense likelihood."""
    rates = {
        "arrival": [0.5, 3],
        "service": [0.4, 0.8],
        "abandon": [0.3, 0.6],
        "holding": [0.2, 0.3],
    }
    profile = [0.5, 1.5, 1]
    parameters = as_parameters(1, **rates, profile=profile)
    counts, exposure, _, _ = path_statistics(log_events(LOG, intervals=3), parameters, 3000)
    for i, (name, values) in enumerate(rates.items()):
        sides = [
            [dense_logp(LOG, **rates | {name: values + step}, profile=profile) for step in steps]
            for steps in (1e-5 * np.eye(2), -1e-5 * np.eye(2))
        ]
        assert_mean_is([counts[:, i, 0] / values - exposure[:, i, 0]], np.subtract(*sides) / 2e-5)


def test_alternating_data_and_sweeps_keeps_the_prior():
    """Geweke's joint-distribution test, with ordered arrivals and random jumps and first states."""
    spans, rng = [(0.0, 3.0), (5.0, 8.0)], np.random.default_rng(4)
    with pm.Model():
        arrival = pm.Gamma("arrival", 3, 2, shape=3, default_transform=Ordered(positive=True))
        service, holding = pm.Gamma("service", 4, 4, shape=3), pm.Gamma("holding", 3, 4, shape=3)
        abandon = pm.Exponential("abandon", 2)
        jump, initial = pm.Dirichlet("jump", [[1, 3]] * 3), pm.Dirichlet("initial", [1, 2, 3])
        log = pq.QueueLog([], [], [], window=spans)
        pq.MarkovModulatedQueue(
            "calls", arrival, service, abandon, holding, jump, initial, 1, [0.5, 1.5], observed=log
        )
        step = pq.FFBS(rng=rng)
    point = {
        value.name: np.zeros(shape)
        for value, shape in zip(step.vars, [3, 3, (), 3, (3, 1), 2], strict=True)
    }
    draws = []
    for _ in range(4000):
        parameters = QueueParameters(*map(np.array, step._update.evaluate(point).arguments))
        log = draw_log(rng, parameters, empty_windows(np.array(spans)), np.ones((1, 1)))
        step._events = [log_events(log, intervals=2)]
        point, _ = step.step(point)
        draws.append(np.concatenate([values.ravel() for values in parameters[:6]]))
    prior = [
        np.sort(stats.gamma(3, scale=1 / 2).rvs((400_000, 3), rng)),
        *(stats.gamma(a, scale=1 / b).rvs((400_000, 3), rng) for a, b in [(4, 4), (1, 2), (3, 4)]),
        *(rng.dirichlet(a, 400_000) for a in [[1, 3]] * 3 + [[1, 2, 3]]),
    ]
    for power in (1, 2):
        expected = np.hstack(prior) ** power
        assert_mean_is([np.array(draws) ** power], expected.mean(0), expected.std(0) / 632)


@pytest.fixture(scope="module")
def mixed_model():
    """One conjugate rate with a random hyperparameter, beside a rate that NUTS must take."""
    with pm.Model() as model:
        scale = pm.LogNormal("scale", 0, 0.5)
        arrival = pm.Gamma("arrival", [1, 6], 2 / scale)
        pq.MarkovModulatedPoisson("calls", arrival, pm.LogNormal("holding", -2, 0.5), observed=LOG)
    return model


def test_ffbs_beside_nuts_matches_importance_sampling(mixed_model):
    with mixed_model:
        step = pq.FFBS()
        fit = pm.sample(1500, tune=300, chains=1, step=step, random_seed=3, **QUIET)
    assert [value.name for value in step.vars] == ["arrival_log__"]
    rng, events = np.random.default_rng(0), log_events(LOG, arrivals_only=True)
    scale, holding = rng.lognormal([0, -2], 0.5, (20_000, 2)).T
    arrival = rng.gamma([1, 6], scale[:, None] / 2)
    others = as_parameters(1, arrival=[1, 1], service=0, abandon=0, holding=1)
    logp = np.array([
        modulated_filter(a[None], *others[1:3], np.full((1, 2), h), *others[4:], *events)[0][0]
        for a, h in zip(arrival, holding, strict=True)
    ])  # fmt: skip
    weights = np.exp(logp - logp.max()) / np.exp(logp - logp.max()).sum()
    for name, values in {"scale": scale, "holding": holding, "arrival": arrival}.items():
        mean = weights @ values
        assert_mean_is(fit.posterior[name], mean, np.sqrt(weights**2 @ (values - mean) ** 2))


def test_a_variable_that_is_not_conjugate_is_refused_by_name(mixed_model):
    with pytest.raises(ValueError, match="cannot update holding"):
        pq.FFBS(
            [mixed_model["holding"]], model=mixed_model, compile_kwargs={"mode": "FAST_COMPILE"}
        )


def test_a_seed_gives_the_same_draws_in_every_process(bank_model):
    assert_same_draws_in_every_process(bank_model, pq.FFBS(model=bank_model))


def test_a_model_with_no_conjugate_prior_gets_a_warning():
    with pm.Model():
        pq.MarkovModulatedPoisson("calls", pm.LogNormal("arrival"), observed=[1, 2, 9])
        with pytest.warns(pq.QueueWarning, match="leaves every variable to NUTS"):
            assert not pq.FFBS(compile_kwargs={"mode": "FAST_COMPILE"}).vars
