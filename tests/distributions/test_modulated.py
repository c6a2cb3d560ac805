import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymc_queues as pq
from pymc_queues.arguments.modulated import as_parameters
from pymc_queues.kernels.modulated.likelihood.filter import modulated_filter
from pymc_queues.kernels.modulated.likelihood.gradient import modulated_gradient
from pymc_queues.logs.events import log_events
from tests.support.modulated import dense_logp
from tests.support.monte_carlo import assert_mean_is
from tests.support.reference import REFERENCE

SMALL = pq.QueueLog(**REFERENCE["modulated_logp"]["log"])
# Nothing happens for three days, with one customer in service and one waiting.
LONG_GAP = pq.QueueLog(
    [1, 2, 2.5, 4321], [1, 2, None, 4322], [3, 4323.5, 4320, None], window=(0, 4324)
)
_day = pq.simulate.queue([1, 3], 0.5, 3, 40, abandon=0.4, holding=0.2, random_seed=3)
CUT = pq.QueueLog(_day.arrival, _day.start, _day.end, window=(10, 30))


def logp_of(rv):
    """The terms of a variable in the current model, without compiling."""
    return pm.modelcontext(None).logp(rv, sum=False)[0].eval(mode="FAST_COMPILE")


def queue_logp(log, **arguments):
    with pm.Model():
        return logp_of(pq.MarkovModulatedQueue("calls", **arguments, observed=log))


def random_arguments(states, seed, equal=False):
    rng = np.random.default_rng(seed)
    rates = rng.gamma(2, 0.4, (4, 1 if equal else states)) * np.ones(states)
    return dict(zip(("arrival", "service", "abandon", "holding"), rates, strict=True)) | {
        "jump": rng.dirichlet(np.ones(states - 1), states) if states > 1 else None,
        "initial": rng.dirichlet(np.ones(states)),
        "profile": rng.gamma(5, 0.2, 3),
    }


@pytest.mark.parametrize("case", REFERENCE["modulated_logp"]["cases"])
def test_logp_matches_the_reference(case):
    terms = queue_logp(SMALL, **case["inputs"])
    np.testing.assert_allclose(terms.sum(), case["expected"]["logp"], rtol=1e-12)


@pytest.mark.parametrize("states", [1, 2, 3, 4, 6])
@pytest.mark.parametrize("log", [CUT, LONG_GAP], ids=["cut at both ends", "gap of days"])
def test_logp_matches_dense_exponentials(log, states):
    arguments = random_arguments(states, seed=states)
    np.testing.assert_allclose(
        queue_logp(log, **arguments).sum(), dense_logp(log, **arguments), rtol=1e-11
    )


@pytest.mark.parametrize("equal", [False, True], ids=["unequal rates", "equal rates"])
@pytest.mark.parametrize("states", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("log", [CUT, LONG_GAP], ids=["cut at both ends", "gap of days"])
def test_gradient_of_weighted_terms_matches_differences(log, states, equal):
    events, weights = log_events(log, 4, 3), np.array([1.0, -0.5, 0.0, 2.0])
    parameters = as_parameters(1, **random_arguments(states, 10 + states, equal))
    gradients = modulated_gradient(
        *parameters, *events[:2], *modulated_filter(*parameters, *events), weights
    )
    for values, gradient in zip(parameters, gradients, strict=True):
        for index in np.ndindex(values.shape):
            centre, sides = values[index], []
            for values[index] in centre * np.array([1 + 1e-5, 1 - 1e-5]):
                sides.append(weights @ modulated_filter(*parameters, *events)[0])
            values[index] = centre
            expected = (sides[0] - sides[1]) / 2e-5
            np.testing.assert_allclose(gradient[index] * centre, expected, rtol=1e-5, atol=1e-6)


def test_each_window_is_one_term_with_its_own_rates():
    spans, arrival = [(0, 12), (12, 24), (28, 40)], [[1, 2], [2, 3], [0.5, 4]]
    others = {"service": [0.5, 0.6], "abandon": [0.3, 0.4], "holding": [0.1, 0.2]}
    times = _day.arrival, _day.start, np.nan_to_num(_day.end, nan=99)
    expected = [
        dense_logp(pq.QueueLog(*times, window=span), rates, **others)
        for span, rates in zip(spans, arrival, strict=True)
    ]
    log = pq.QueueLog(*times, window=spans)
    np.testing.assert_allclose(queue_logp(log, arrival=arrival, **others), expected)


def test_a_block_is_predicted_from_the_blocks_before_it():
    arguments = random_arguments(2, 0) | {"profile": [1]}
    terms = queue_logp(CUT, **arguments, blocks=2)
    first_half = pq.QueueLog(_day.arrival, _day.start, _day.end, window=(10, 20))
    np.testing.assert_allclose(terms[0], dense_logp(first_half, **arguments))


@pytest.fixture(scope="module")
def compiled():
    """Value and gradient of a three-state queue, by every argument."""
    example = random_arguments(3, 0)
    inputs = {name: pt.tensor(name, shape=np.shape(value)) for name, value in example.items()}
    with pm.Model() as model:
        pq.MarkovModulatedQueue("calls", **inputs, observed=CUT)
    logp = model.logp()
    return pm.compile(list(inputs.values()), [logp, *pt.grad(logp, list(inputs.values()))])


def test_compiled_gradient_matches_differences_of_the_dense_likelihood(compiled):
    here, there = random_arguments(3, 1), random_arguments(3, 2)
    value, *gradients = compiled(**here)
    np.testing.assert_allclose(value, dense_logp(CUT, **here))
    for name, gradient in zip(here, gradients, strict=True):
        step = 1e-6 * (there[name] - here[name])
        sides = [dense_logp(CUT, **here | {name: here[name] + s * step}) for s in (1, -1)]
        np.testing.assert_allclose(np.sum(gradient * step), (sides[0] - sides[1]) / 2, rtol=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        {"service": [0.3, -1, 0.3]},
        {"arrival": [1, np.nan, 1]},
        {"holding": [1, np.inf, 1]},
        {"arrival": [1, 1e300, 1]},
        {"abandon": [0, 0, 0]},
        {"initial": [0.5, 0.4, 0.3]},
        {"jump": np.ones((3, 2))},
        {"profile": [1, -1, 1]},
    ],
)
def test_impossible_parameters_give_minus_infinity(compiled, change):
    assert compiled(**random_arguments(3, 1) | change)[0] == -np.inf


def test_a_poisson_stream_of_one_state_has_the_closed_form():
    with pm.Model():
        rv = pq.MarkovModulatedPoisson("calls", 0.7, observed=[3, 1, 1, 4.5], window=(0, 6))
        np.testing.assert_allclose(logp_of(rv).sum(), 4 * np.log(0.7) - 0.7 * 6)


def test_a_poisson_stream_takes_only_the_arrivals_of_a_log():
    with pm.Model():
        terms = logp_of(pq.MarkovModulatedPoisson("calls", [1, 3], [0.2, 0.1], observed=CUT))
    times = CUT.arrival[CUT.arrived_in_window]
    never_served = pq.QueueLog(times, times * np.nan, times * np.nan, window=(10, 30))
    expected = dense_logp(never_served, [1, 3], [0, 0], [0, 0], [0.2, 0.1])
    np.testing.assert_allclose(terms.sum(), expected)


@pytest.mark.calibrate
def test_predictive_draws_match_the_infinite_server_queue():
    present = pq.QueueLog([-1, -1, 1], [-1, -1, 1], [2, 3, 4], window=(0, 8))
    with pm.Model():
        arrival = pm.Gamma("arrival", 30, 10)
        pq.MarkovModulatedQueue(
            "calls", arrival, 0.5, servers=99, profile=[1, 2], blocks=2, observed=present
        )
        draws = pm.sample_prior_predictive(4000, random_seed=1).prior_predictive["calls"]
    kept = np.exp(-0.5 * 4)
    halfway = 2 * kept + 6 * (1 - kept)
    served = np.array([2 + 12 - halfway, halfway + 24 - (halfway * kept + 12 * (1 - kept))])
    expected = np.column_stack([[12, 24], served, [0, 0], served / 0.5, [0, 0]])
    assert_mean_is(draws, expected)
    assert list(draws["calls_measure"])[:3] == ["arrivals", "served", "abandoned"]


def test_poisson_draws_need_no_observations():
    rv = pq.MarkovModulatedPoisson.dist(2.0, window=(0, 3), blocks=1)
    draws = pm.draw(rv, 300, random_seed=1, mode="FAST_COMPILE")
    assert stats.binomtest(int((draws <= 5).sum()), 300, stats.poisson.cdf(5, 6)).pvalue > 0.001


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"service": [0.3, -1]}, r"service\[1\] is -1"),
        ({"abandon": [1, 2, 3]}, "arrival has 2.*abandon has 3"),
        ({"holding": None}, "give holding"),
        ({"jump": [[0, 1], [1, 0]]}, "no diagonal"),
        ({"initial": [0.5, 0.6]}, "sum of initial"),
        ({"arrival": np.ones((3, 2))}, "row for each window"),
        ({"servers": 2.5}, "servers is 2.5"),
        ({"window": (0, 5)}, "either a log"),
    ],
)
def test_bad_arguments_are_named_at_once(change, message):
    arguments = {"arrival": [1, 2], "service": 1, "abandon": 1, "holding": 1, "observed": SMALL}
    with pytest.raises(ValueError, match=message):
        pq.MarkovModulatedQueue.dist(**arguments | change)


def test_an_arrival_outside_the_window_is_not_dropped():
    with pytest.raises(ValueError, match=r"observed\[1\] is 7"):
        pq.MarkovModulatedPoisson.dist(1, observed=[1, 7], window=(0, 5))


@pytest.mark.parametrize("states", [3, 4])
def test_gaps_that_share_their_matrix_agree_with_dense_exponentials(states):
    """The numbers present sweep past the size of the cache, and gaps have every length."""
    profile = [1, 0.002, 0.02, 0.002]
    log = pq.simulate.queue(3, 0.05, 18, 120, 0.05, profile=profile, random_seed=1)
    assert log.state_at_arrival().max().min() > 16
    at = np.linspace([1, 0.02, 0.03, 0.1], [6, 0.5, 0.1, 0.4], states).T
    with pm.Model() as model:
        rates = pm.Flat("rates", shape=at.shape)
        pq.MarkovModulatedQueue(
            "calls", *(rates[i] for i in range(4)), profile=profile, observed=log
        )
    value, slope = model.compile_fn([model.logp(), model.dlogp()], mode="FAST_COMPILE")(
        {"rates": at}
    )
    assert value == pytest.approx(np.sum(dense_logp(log, *at, profile=profile)), rel=1e-10)
    step = 1e-6 * np.random.default_rng(1).normal(size=at.shape)
    above, below = (np.sum(dense_logp(log, *(at + x), profile=profile)) for x in (step, -step))
    assert slope @ step.ravel() == pytest.approx((above - below) / 2, rel=1e-5)
