"""Scores against conjugate forms, quadrature and enumeration."""

import itertools

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats
from scipy.linalg import expm
from scipy.special import gammaln, logsumexp

import pymc_queues as pq

HOURS = 2.0
DATES = pd.date_range("2024-03-04", periods=10)


def days_of_arrivals(counts, first=0):
    opens = 24 * np.arange(len(counts)) + 9.0
    times = [np.linspace(a, a + HOURS, n + 2)[1:-1] for a, n in zip(opens, counts, strict=True)]
    windows = np.c_[opens, opens + HOURS]
    return pq.QueueLog(np.concatenate(times), window=windows, time_unit="h", origin=DATES[first])


FITTED, LATER_COUNTS = days_of_arrivals([20, 24, 18, 25, 21, 19, 23]), np.array([17, 30, 22])
LATER = days_of_arrivals(LATER_COUNTS, first=7)


def fit_of(model, **draws):
    """A fit with these draws, which have one axis before their own."""
    variables = {}
    for name, values in draws.items():
        own = [f"{name}_dim_{i}" for i in range(np.ndim(values) - 1)]
        dims = "chain", "draw", *model.named_vars_to_dims.get(name, own)
        variables[name] = dims, np.asarray(values)[None]
    posterior = xr.Dataset(variables)
    coords = {d: pd.Index(x) for d, x in model.coords.items() if d in posterior.dims and x}
    groups = {"posterior": posterior.assign_coords(coords)}
    by_day = [x for x in model.data_vars if model.named_vars_to_dims.get(x.name) == ("day",)]
    data = {x.name: ("day", x.get_value()) for x in by_day}
    return xr.DataTree.from_dict(groups | {"constant_data": xr.Dataset(data)})


def assert_scores(found, expected, slack=1e-9):
    assert (abs(found - expected) <= 4 * np.array(found.attrs["mcse"]) + slack).all()
    assert max(found.attrs["mcse"]) < 0.1


def gamma_poisson(counts, exposure, shape, rate):
    """The log marginal density of the times of a Poisson process with a Gamma rate."""
    ratio = gammaln(shape + counts) - gammaln(shape)
    return ratio + shape * np.log(rate) - (shape + counts) * np.log(rate + exposure)


def lognormal_poisson(counts, mean, sd):
    nodes, weights = np.polynomial.hermite_e.hermegauss(120)
    logs = np.asarray(mean)[..., None] + np.asarray(sd)[..., None] * nodes
    terms = counts[:, None] * logs - HOURS * np.exp(logs)
    return logsumexp(terms, b=weights / weights.sum(), axis=1)


def test_a_steady_rate_has_the_conjugate_score():
    with pm.Model() as model:
        pq.MarkovModulatedPoisson("calls", pm.Gamma("rate", 2, 0.2), observed=FITTED)
    shape, rate = 2 + len(FITTED), 0.2 + 7 * HOURS
    fit = fit_of(model, rate=np.random.default_rng(1).gamma(shape, 1 / rate, 4000))
    scores = pq.score(fit, LATER, model=model)
    assert_scores(scores, gamma_poisson(LATER_COUNTS, HOURS, shape, rate))
    assert list(scores.index) == list(DATES[7:])
    assert scores.name == "arrivals"


def effects_model(make):
    # Seven days and seven weekdays, so that no axis can be told by its length.
    with pm.Model(coords={"day": FITTED.dates, "weekday": range(7)}) as model:
        rate = pt.exp(make(pm.HalfNormal("sd")))
        pq.MarkovModulatedPoisson("calls", 11 * rate[:, None], observed=FITTED, dims="day")
    return model


STEPS = np.array([0.1, -0.2, 0.3, 0.1, -0.1, 0.2, -0.4])
# How the effects are made; then the mean and the sd of each new one, if sd is 0.2 and z is STEPS.
EFFECTS = {
    "centred": (lambda sd: pm.Normal("z", 0, sd, dims="day"), 0, 0.2),
    "non-centred, by shape": (lambda sd: sd * pm.Normal("z", shape=7), 0, 0.2),
    "symbolic": (lambda sd: pm.Truncated("z", pm.Normal.dist(0, sd), -9, 9, dims="day"), 0, 0.2),
    "zero sum": (lambda sd: pm.ZeroSumNormal("z", sd, dims="day"), 0, 0.2 * (8 / 7) ** 0.5),
    "cumulative": (
        lambda sd: (0.1 + pm.Normal("z", 0, sd, dims="day")).cumsum() - 0.7,
        [0.1, 0.2, 0.3],
        0.2 * np.sqrt([1, 2, 3]),
    ),
    "random walk": (
        lambda sd: pm.GaussianRandomWalk("z", 0, sd, init_dist=pm.Normal.dist(), dims="day"),
        -0.4,
        0.2 * np.sqrt([1, 2, 3]),
    ),
}


@pytest.mark.parametrize("kind", EFFECTS)
def test_the_effects_of_new_days_are_drawn_from_their_population(kind):
    make, mean, sd = EFFECTS[kind]
    model = effects_model(make)
    fit = fit_of(model, sd=[0.2], z=[STEPS])
    scores = pq.score(fit, LATER, model, 1500, random_seed=1)
    assert_scores(scores, lognormal_poisson(LATER_COUNTS, np.log(11) + np.array(mean), sd))
    with pytest.raises(ValueError, match=r"effect for each .* pq\.forecast or pq\.score"):
        pq.apply_fit(fit, model)


def regression(sd):
    x, weekday = pm.Data("x", np.arange(7.0), dims="day"), pm.Data("w", np.arange(7), dims="day")
    mean = pm.Normal("slope") * (x - x.mean()) + pm.Normal("by_weekday", dims="weekday")[weekday]
    return pm.Normal("z", mean, sd, dims="day")


PLANNED = pd.DataFrame({"x": [1.0, 7, 3], "w": [0, 1, 2]}, DATES[7:])
PLANNED_MEAN = np.log(11) + 0.05 * (PLANNED["x"].to_numpy() - 3) + STEPS[:3]


def regression_fit():
    model = effects_model(regression)
    return fit_of(model, sd=[0.2], z=[STEPS], slope=[0.05], by_weekday=[STEPS]), model


def test_later_covariates_come_from_a_table_or_from_set_data():
    fit, model = regression_fit()
    with pytest.raises(ValueError, match=r"depends on [xw], whose later values are unknown"):
        pq.score(fit, LATER, model)
    with pytest.raises(ValueError, match=r"covariates has no [xw] for 2024-03-13"):
        pq.score(fit, LATER, model, covariates=PLANNED[:2])
    scores = pq.score(fit, LATER, model, 1000, covariates=PLANNED[::-1], random_seed=1)
    assert_scores(scores, lognormal_poisson(LATER_COUNTS, PLANNED_MEAN, 0.2))
    pm.set_data(dict(PLANNED), model, coords={"day": LATER.dates})
    assert pq.score(fit, LATER, model, 1000, random_seed=1).equals(scores)


def test_a_forecast_draws_new_days_in_the_same_way():
    fit, model = regression_fit()
    logs = pq.forecast(fit, LATER.dates, model, 400, covariates=PLANNED, random_seed=1)
    counts = np.array([np.bincount((log.arrival // 24).astype(int), minlength=3) for log in logs])
    mean = HOURS * np.exp(PLANNED_MEAN + 0.2**2 / 2)
    variance = mean + mean**2 * np.expm1(0.2**2)
    assert (abs(counts.mean(axis=0) - mean) < 4 * np.sqrt(variance / 400)).all()
    assert (abs(counts.var(axis=0) / variance - 1) < 4 * np.sqrt(2.5 / 400)).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda sd: sd * STEPS + pm.Normal("z", dims="day"), "fixed numbers.*pm.Data"),
        (lambda sd: pm.MvNormal("z", np.zeros(7), sd * np.eye(7)), "z ties the windows together"),
        (lambda sd: pt.sort(pm.Normal("z", 0, sd, dims="day")), "cannot be continued"),
    ],
)
def test_effects_that_cannot_be_continued_are_refused(make, message):
    model = effects_model(make)
    with pytest.raises(ValueError, match=message):
        pq.score(fit_of(model, sd=[0.2], z=[STEPS]), LATER, model)


def test_hidden_states_and_discrete_day_effects_agree_with_enumeration():
    rates, generator = np.array([6.0, 14.0]), np.array([[-0.5, 0.5], [1.5, -1.5]])
    with pm.Model(coords={"day": FITTED.dates}) as model:
        campaign = pm.Bernoulli("campaign", pm.Beta("p", 1, 1), dims="day")
        arrival = (1 + 0.5 * campaign)[:, None] * rates
        pq.MarkovModulatedPoisson("calls", arrival, [0.5, 1.5], observed=FITTED)
    fit = fit_of(model, p=[0.2, 0.6], campaign=np.zeros((2, 7), int))
    expected = np.zeros(3)
    for (day, count), p, on in itertools.product(enumerate(LATER_COUNTS), (0.2, 0.6), (0, 1)):
        events = np.diag(rates * (1 + 0.5 * on))
        gap = expm((generator - events) * HOURS / (count + 1))
        path = np.linalg.matrix_power(gap @ events, count) @ gap
        expected[day] += 0.5 * (p if on else 1 - p) * path.sum() / 2
    assert_scores(pq.score(fit, LATER, model, 2000, random_seed=1), np.log(expected))


def test_a_later_log_that_the_model_cannot_take_is_refused():
    with pm.Model() as model:
        pq.MarkovModulatedPoisson("calls", pm.Gamma("rate", 2, 1), profile=[1, 2], observed=FITTED)
    fit = fit_of(model, rate=[7.0])
    with pytest.raises(ValueError, match="other hours than the fitted"):
        pq.score(fit, LATER.daily("09:00", "10:00"), model)
    with pytest.raises(ValueError, match='Read it with time_unit="h"'):
        pq.score(fit, pq.QueueLog([1, 2], time_unit="min"), model)
    with pytest.raises(TypeError, match="later is a list"):
        pq.score(fit, [1, 2], model)


def test_a_score_that_rests_on_a_few_draws_says_so():
    with pm.Model() as model:
        pq.MarkovModulatedPoisson("calls", pm.Gamma("rate", 2, 1), observed=FITTED)
    fit = fit_of(model, rate=np.random.default_rng(1).normal(11, 1, 500))
    with pytest.warns(pq.ApproximationWarning, match="1 of 2 windows rest on fewer than 5 draws"):
        pq.score(fit, days_of_arrivals([22, 500], first=7), model, 500)


def test_a_model_with_no_log_is_scored_on_a_model_of_the_later_data():
    def build(teams, counts):
        with pm.Model(coords={"team": teams}) as model:
            rate = pm.Gamma("rate", 3, pm.HalfNormal("beta"), dims="team")
            pm.Poisson("counts", rate, observed=counts, dims="team")
        return model

    model = build(["a", "b"], [3, 4])
    fit = fit_of(model, beta=[0.5], rate=[[2.0, 5.0]])
    scores = pq.score(fit, build(["b", "new"], [6, 9]), model, random_seed=1)
    assert_scores(scores, [stats.poisson.logpmf(6, 5), stats.nbinom.logpmf(9, 3, 0.5 / 1.5)], 1e-8)
    assert list(scores.index) == ["b", "new"]
    with pytest.raises(ValueError, match="pass that model in place of the log"):
        pq.score(fit, LATER, model)


def mixture(name, mean):
    """An exponential, as a mixture with one component."""
    parts = {"k": 1, "weights": [1.0], "means": [mean], "shapes": [1]}
    return {f"{name}_{part}": [value] for part, value in parts.items()}


@pytest.mark.filterwarnings("ignore::pymc_queues.QueueWarning")
@pytest.mark.parametrize("abandon", [0, 0.4])
def test_models_of_one_markovian_queue_give_it_one_score(abandon):
    """Windows adjoin, so that services and waits run over from one into the next."""
    whole = pq.simulate.queue(1.5, 0.8, 2, 96, abandon, random_seed=1)
    times = whole.arrival, whole.start, whole.end
    fitted = pq.QueueLog(*times, group="a", window=(0, 48))
    later = pq.QueueLog(*times, group="a", window=[(50, 60), (60, 75), (80, 90)])
    with pm.Model() as own:
        pq.MarkovModulatedQueue("calls", pm.Gamma("rate", 2, 1), 0.8, abandon, observed=fitted)
    expected = pq.score(fit_of(own, rate=[1.5]), later, own, 1)

    def scored(model, **draws):
        return pq.score(fit_of(model, **draws), later, model)

    patience = {"patience_rates": [[abandon] * 2]} if abandon else {}
    edges = {"patience_edges": [0.5]} if abandon else {}
    general = pq.models.ggc(fitted, 2, max_components=1, **edges)
    found = scored(general, **mixture("gap", 1 / 1.5), **mixture("service", 1.25), **patience)
    np.testing.assert_allclose(found, expected, atol=1e-6)
    if not abandon:
        single = pq.models.mg1(fitted, max_components=1)
        found = scored(single, arrival=[1.5], **mixture("service", 1.25))
        np.testing.assert_allclose(found, expected, atol=1e-6)
        classes = scored(pq.models.priority(fitted, 2, False), arrival=[[1.5]], service=[[0.8]])
        for (opens, closes), found in zip(later.windows, classes, strict=True):
            came, left = (((opens < x) & (x <= closes)).sum() for x in (whole.arrival, whole.end))
            busy = np.nansum(
                whole.present_until.clip(opens, closes) - whole.start.clip(opens, closes)
            )
            events = came * np.log(1.5) + left * np.log(0.8)
            assert found == pytest.approx(events - 1.5 * (closes - opens) - 0.8 * busy)


def test_a_network_is_scored_by_realization():
    def tasks(end):
        events = ["arrival", "departure"] * 2
        return pq.TaskLog([1, 2, 1, end], 1, events, realization=[1, 1, 2, 2])

    with pm.Model() as model:
        pq.QueueNetwork("line", 0.5, pm.Gamma("rate", 2, 1, shape=1), [1], [[0]], observed=tasks(3))
    rates = np.array([[0.5], [2.0]])
    ends = np.array([2, 5])
    expected = np.log(
        (0.5 * np.exp(-0.5 * ends) * rates * np.exp(-rates * (ends - 1))).mean(axis=0)
    )
    np.testing.assert_allclose(pq.score(fit_of(model, rate=rates), tasks(5), model), expected)
