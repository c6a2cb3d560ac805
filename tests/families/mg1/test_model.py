import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from scipy import stats

import pymc_queues as pq
from pymc_queues import mg1_predictive, plots
from pymc_queues.logs.durations import clock_step
from pymc_queues.step_methods.reversible_jump import ErlangMixtureRJ
from tests.support.erlang_mixture import SECOND_EXAMPLE, UNCOMPILED, draw_durations
from tests.support.mixture_examples import held_out_scores, mixture_fit
from tests.support.monte_carlo import assert_mean_is
from tests.support.processes import QUIET


@pytest.fixture(scope="module")
def example():
    rng = np.random.default_rng(4)
    durations, gaps = draw_durations(rng, *SECOND_EXAMPLE, 100), rng.exponential(0.7, 40)
    with pq.models.mg1(durations, gaps):
        idata = pm.sample(500, tune=200, chains=2, cores=1, random_seed=0, **QUIET)
        pm.compute_log_likelihood(idata, progressbar=False, compile_kwargs={"mode": UNCOMPILED})
    return idata, durations, gaps


def test_nuts_beside_the_step_gets_the_arrival_rates_closed_form(example):
    idata, _, gaps = example
    assert_mean_is(idata.posterior["arrival"], 41 / (gaps.sum() + gaps.mean()))
    assert {"diverging", "split_combine_accept"} <= set(idata.sample_stats)


def test_the_log_likelihood_has_a_term_for_each_duration_and_loo_takes_it(example):
    idata, durations, _ = example
    last = idata.posterior.isel(chain=0, draw=-1)
    weights, means, shapes = (last[f"service_{x}"].values for x in ("weights", "means", "shapes"))
    expected = np.log(stats.gamma.pdf(durations[:, None], shapes, scale=means / shapes) @ weights)
    np.testing.assert_allclose(idata.log_likelihood["durations"][0, -1], expected)
    exponential = stats.expon.logpdf(durations, scale=durations.mean()).sum()
    loo = az.loo(idata, var_name="durations", reff=1)
    assert exponential < loo.elpd
    with np.errstate(invalid="ignore"):  # ArviZ takes the ESS of every variable, infinite or not
        assert abs(az.loo(idata, var_name="durations").elpd - loo.elpd) < 0.5


def test_unstable_draws_are_counted_and_the_predictions_are_given_stability(example):
    posterior = example[0].posterior
    predicted = mg1_predictive(example[0], times=[0, 1], sizes=[0])
    assert 0.1 < predicted.p_stable == posterior["stable"].mean() < 0.9
    assert (np.isinf(posterior["mean_wait"]) == ~posterior["stable"]).all()
    idle = 1 - posterior["utilization"].where(posterior["stable"]).mean()
    np.testing.assert_allclose([predicted.pmf[0], predicted.wait_cdf[0]], idle)
    np.testing.assert_allclose(predicted.p_k @ predicted.k, posterior["service_k"].mean())
    hopeless = mg1_predictive(example[0], arrival=100)
    assert hopeless.p_stable == 0
    assert hopeless.wait_cdf.isnull().all()
    with pytest.raises(ValueError, match="service="):
        mg1_predictive(example[0], service="talk")


def test_the_plots_show_the_predictive_distributions(example):
    idata, times = example[0], np.array([0.5, 1, 2])
    predicted = mg1_predictive(idata, times)
    for plot, name in (
        (plots.wait_distribution, "wait_cdf"),
        (plots.busy_period_distribution, "busy_period_cdf"),
    ):
        np.testing.assert_allclose(plot(idata, times).lines[0].get_ydata(), predicted[name])
        assert len(plot(idata, draws=20).collections) == 1
    heights = [bar.get_height() for bar in plots.components(idata).patches]
    np.testing.assert_allclose(heights, predicted.p_k)
    x, density = plots.service_density(idata).lines[0].get_data()
    np.testing.assert_allclose(
        np.interp(times[:2], x, density), predicted.service_density[:2], 0.01
    )
    with pytest.raises(ValueError, match="unstable in every draw"):
        plots.wait_distribution(idata, arrival=100)
    plt.close("all")


@pytest.mark.parametrize("name", ["exponential", "mixture", "constant", "lognormal"])
def test_predictions_cover_the_truth_in_the_papers_examples(name):
    rng = np.random.default_rng(2002)
    durations, service = {
        "exponential": (rng.exponential(0.6, 100), pm.Exponential.dist(1 / 0.6)),
        "mixture": (
            draw_durations(rng, *SECOND_EXAMPLE, 100),
            pq.ErlangMixture.dist(*SECOND_EXAMPLE),
        ),
        "constant": (np.full(100, 0.6), pm.DiracDelta.dist(0.6)),
        "lognormal": (rng.lognormal(-1.01, 1, 100), pm.LogNormal.dist(-1.01, 1)),
    }[name]
    posterior = mixture_fit(pq.models.mg1(durations, arrival=1), draws=600, tune=50)
    drawn = pq.ErlangMixture.dist(
        *(posterior[f"service_{x}"][0].values for x in ("weights", "means", "shapes"))
    )

    def predictions(service):
        queue, times = pq.metrics.MG1(1, service), [0.5, 1, 2, 5]
        parts = queue.pmf(range(5)), queue.wait_cdf(times), queue.busy_period_cdf(times[1:])
        return np.concatenate([part.eval(mode=UNCOMPILED) for part in parts], axis=-1)

    draws, truth = predictions(drawn), predictions(service)
    lower, upper = np.quantile(draws[draws[:, 0] > 0], [0.005, 0.995], axis=0)
    assert np.all((lower <= truth) & (truth <= upper))
    predicted = mg1_predictive(posterior, times=[1], arrival=1)
    assert predicted.p_stable > 0.95
    assert (predicted.p_exponential > 0.3) == (name == "exponential")


def test_the_fit_is_the_same_in_any_time_unit():
    durations = np.random.default_rng(0).gamma(3, size=30)
    hours, seconds = (
        mixture_fit(pq.models.mg1(durations * unit, arrival=0.1 / unit), 20, 5)
        for unit in (1, 3600)
    )
    seconds["service_means"] = seconds["service_means"] / 3600
    xr.testing.assert_allclose(hours, seconds)


def test_a_single_duration_fits_and_the_prediction_peaks_there():
    posterior = mixture_fit(pq.models.mg1([40.0], arrival=0.01), 300, 20)
    predicted = mg1_predictive(posterior, times=[10, 20, 40, 80, 160], arrival=0.01)
    assert predicted.service_density.idxmax() == 40


def test_a_log_gives_arrivals_rounding_and_unfinished_services():
    rng = np.random.default_rng(0)
    arrival = np.sort(rng.integers(0, 600, 60)) / 60
    end = np.r_[arrival[0], arrival[1:-1] + rng.integers(1, 50, 58) / 60, np.nan]
    log = pq.QueueLog(arrival, arrival, end, window=(0, 20))
    model = pq.models.mg1(log)
    assert list(model.rvs_to_values[model["arrivals"]].data) == [60]
    lower, upper = ErlangMixtureRJ(model=model).blocks[0].bounds
    np.testing.assert_allclose(lower[upper == np.inf], [20 - arrival[-1]])
    np.testing.assert_allclose(np.sort(upper)[:-1], np.sort(log.service_times) + 1 / 120)
    assert clock_step(pq.QueueLog(arrival, arrival, arrival + rng.random(60))) is None
    with pytest.raises(ValueError, match=r"is zero.*resolution="):
        pq.models.mg1(log, resolution=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"durations": [1.0]}, "Pass gaps="),
        ({"durations": [1.0], "gaps": [1.0], "arrival": 1}, "given twice"),
        ({"durations": [], "arrival": 1}, "no completed services"),
        ({"durations": [1.0, 0.0], "arrival": 1}, "resolution="),
        ({"durations": [1.0], "gaps": [1.0, -1.0]}, "values of gaps is negative"),
        ({"durations": [1.0], "arrival": [1, 2]}, "single rate"),
    ],
)
def test_bad_input_names_the_fix(arguments, message):
    with pytest.raises(ValueError, match=message):
        pq.models.mg1(**arguments)


def test_the_mixture_predicts_the_banks_held_out_talk_times_best(data_folder):
    scores = held_out_scores(data_folder, draws=50, tune=200)
    assert scores["mixture"] > max(scores[x] for x in ("exponential", "gamma", "lognormal"))
