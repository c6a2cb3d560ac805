import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
from pymc.distributions.transforms import Ordered
from scipy import special

import pymc_queues as pq
from pymc_queues.arguments.modulated import as_parameters
from pymc_queues.kernels.modulated.likelihood.filter import modulated_filter
from pymc_queues.logs.events import log_events
from tests.support.modulated import reference_model
from tests.support.processes import QUIET
from tests.support.reference import REFERENCE

METHODS = ["bridge", "chib"]
# Two states so far apart that no chain swaps their labels.
TIMES = np.concatenate([np.linspace(0.5, 20, 6), np.linspace(20.1, 26, 36), np.linspace(29, 40, 4)])


def gibbs_fit(model, draws=1000, **options):
    step = pq.FFBS(model=model, compile_kwargs={"mode": "FAST_COMPILE"})
    options = {"tune": 100, "chains": 2, "cores": 1, "random_seed": 1} | options
    with pytensor.config.change_flags(
        mode="FAST_COMPILE"
    ):  # such small graphs are not worth compiling
        return pm.sample(draws, step=step, model=model, **options, **QUIET)


def one_state_evidence(log):
    """The three Gamma integrals, times the product of the counts that multiply the rates."""
    events = log_events(log)
    arrivals, served, abandoned, busy, waiting = events.tally()[0]
    counts, exposures = (
        np.array([arrivals, served, abandoned]),
        [np.ptp(log.windows), busy, waiting],
    )
    at_one = as_parameters(1, arrival=1, service=1, abandon=1)
    constant = modulated_filter(*at_one, *events)[0].sum() + sum(exposures)
    rates = np.array([1, 4, 10])
    terms = (
        2 * np.log(rates) + special.gammaln(2 + counts) - (2 + counts) * np.log(rates + exposures)
    )
    return constant + terms.sum()


@pytest.mark.parametrize("method", METHODS)
def test_one_state_has_the_closed_form(bank_day, method):
    model = reference_model(bank_day, states=1, ordered=False)
    value, error = pq.log_evidence(gibbs_fit(model, 500), model=model, method=method, random_seed=1)
    assert abs(value - one_state_evidence(bank_day)) <= 4 * error + 1e-8 < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_the_bank_day_has_the_reference_bayes_factor(bank_day, bank_model, bank_ffbs_fit, method):
    value, error = pq.log_evidence(bank_ffbs_fit, model=bank_model, method=method, random_seed=1)
    expected = REFERENCE["bank_day_two_states"]["log_bayes_factor_against_one_state"]
    assert abs(value - one_state_evidence(bank_day) - expected) < min(0.2, 4 * error + 0.01)


def stream(shapes, ordered=False):
    order = {
        "default_transform": Ordered(positive=True),
        "initval": np.arange(1.0, len(shapes) + 1),
    }
    with pm.Model() as model:
        arrival = pm.Gamma("arrival", shapes, 0.7, **(order if ordered else {}))
        holding = pm.Gamma("holding", 4, 40, shape=len(shapes))
        jump = pm.Dirichlet("jump", np.full((3, 2), 2.0)) if len(shapes) == 3 else None
        pq.MarkovModulatedPoisson("calls", arrival, holding, jump, observed=TIMES)
    return model


def average_over_the_prior(shapes, ordered, draws=60_000):
    """All draws go through the filter at once, as windows that share the same rows."""
    rng, states = np.random.default_rng(0), len(shapes)
    arrival = rng.gamma(shapes, 1 / 0.7, (draws, states))
    arrival = arrival[(np.diff(arrival) > 0).all(axis=1)] if ordered else arrival
    size = len(arrival)
    parameters = as_parameters(
        size,
        arrival=arrival,
        service=0,
        abandon=0,
        holding=rng.gamma(4, 1 / 40, (size, states)),
        jump=rng.dirichlet([2, 2], (size, 3)) if states == 3 else None,
    )
    log = pq.QueueLog(TIMES, TIMES, TIMES, window=(0, 40))
    rows, windows, _ = log_events(log, arrivals_only=True)
    logp = modulated_filter(*parameters, rows, np.repeat(windows, size, 0), np.zeros(size))[0]
    ratios = np.exp(logp - logp.max())
    return logp.max() + np.log(ratios.mean()), ratios.std() / ratios.mean() / np.sqrt(size)


@pytest.mark.parametrize(
    ("shapes", "ordered"),
    [
        ([1.5, 1.5], False),
        ([1.5, 1.5], True),
        ([1.2, 1.8], False),
        ([1.8, 1.2], True),
        pytest.param([1.5, 1.5, 1.5], False, marks=pytest.mark.calibrate),
        pytest.param([1.2, 1.5, 2.0], True, marks=pytest.mark.calibrate),
    ],
)
def test_evidence_is_the_priors_average_likelihood_however_states_are_labelled(shapes, ordered):
    model = stream(np.array(shapes), ordered)
    fit = gibbs_fit(model, 500 if len(shapes) == 2 else 2000)
    expected, expected_error = average_over_the_prior(shapes, ordered)
    for method in METHODS:
        value, error = pq.log_evidence(fit, model=model, method=method, random_seed=1)
        assert abs(value - expected) < 4 * np.hypot(error, expected_error) < 0.4, method


def test_short_chains_get_a_warning():
    model = stream(np.array([1.5, 1.5]))
    with pytest.warns(UserWarning, match="not converged"):
        pq.log_evidence(gibbs_fit(model, 20), model=model, method="chib")


@pytest.mark.parametrize(
    ("prior", "method", "message"),
    [
        (pm.HalfFlat, "bridge", "rate has an improper prior"),
        (pm.HalfFlat, "chib", "rate has an improper prior"),
        (pm.HalfNormal, "chib", 'that of rate is not. Use method="bridge"'),
        (pm.HalfNormal, "harmonic", "method is 'harmonic'"),
    ],
)
def test_what_has_no_evidence_is_refused_with_the_reason(prior, method, message):
    fit = az.from_dict({"posterior": {"rate": np.ones((2, 10))}})
    with pm.Model(), pytest.raises(ValueError, match=message):  # noqa: PT012
        pq.MarkovModulatedPoisson("calls", prior("rate"), observed=TIMES)
        pq.log_evidence(fit, method=method)


def test_fits_to_different_data_are_not_compared():
    first, second = (
        az.from_dict({"posterior": {"x": np.ones((2, 9))}, "observed_data": {"calls": np.array(x)}})
        for x in ([1, 2], [1, 3])
    )
    with pytest.raises(ValueError, match="'a' and 'b' are to different data"):
        pq.compare_fits({"a": (first, pm.Model()), "b": (second, pm.Model())})
    with pytest.raises(ValueError, match="different data for calls"):
        pq.log_evidence(first, model=stream(np.ones(2)))


def simulated(states):
    arrival = [[2.0], [1.0, 4.0], [0.4, 2.5, 9.0]][states - 1]
    return pq.simulate.queue(arrival, 1.0, 8, 400, abandon=0.5, holding=0.04, random_seed=states)


@pytest.mark.usage
def test_compare_states_tabulates_evidence_and_loo():
    options = {"draws": 400, "tune": 300, "chains": 2, "cores": 1, "progressbar": False}
    table = pq.compare_states(simulated(2), (1, 2), random_seed=1, **options)
    assert table["probability"][2] > 0.99
    assert table["elpd_loo"][2] > table["elpd_loo"][1]
    assert table["converged"].all()


@pytest.mark.calibrate
@pytest.mark.filterwarnings("ignore:The chains of the fit")  # a spare state may wander
@pytest.mark.parametrize("states", [1, 2, 3])
def test_compare_states_finds_the_true_number(states):
    table = pq.compare_states(
        simulated(states), chains=2, cores=1, progressbar=False, random_seed=1
    )
    print(table.round(2).to_string())
    assert table["probability"].idxmax() == states
    assert table["converged"][states]
