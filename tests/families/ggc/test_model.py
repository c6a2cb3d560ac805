import re

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_queues as pq
from pymc_queues.families.common.duration_samples import gaps_of
from pymc_queues.families.ggc import observations
from pymc_queues.logs.measures import observed_measures
from tests.support.general import Chain, erlang
from tests.support.processes import QUIET
from tests.support.small_models import near_start, python_mode


def steady(horizon=400, **options):
    durations = stats.gamma(2, scale=0.17), stats.gamma(3, scale=1 / 3)
    return pq.simulate.queue(*durations, 3, horizon, **{"abandon": 0.5, "random_seed": 1} | options)


@pytest.mark.usage
@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")
def test_a_fit_finds_the_queue_and_serves_for_checks_plans_and_what_ifs(tmp_path):
    log = steady(time_unit="min")
    model = pq.models.ggc(log, 3, max_components=4)
    idata = pm.sample(150, tune=100, chains=2, cores=1, model=model, random_seed=1, **QUIET)
    truth = Chain(erlang(2, 0.34), erlang(3, 1), 3, 0.5, places=40).waits(1 / 3)[1]
    for name, value in {"service_level": truth, "gap_scv": 1 / 2, "service_scv": 1 / 3}.items():
        low, high = idata.posterior[name].quantile([0.005, 0.995])
        assert low - 1e-9 <= value <= high + 1e-9
    assert pq.summary(idata).loc["P(stable)", "median"] == 1
    assert pq.check(idata, model, 60, random_seed=1).passed

    pq.save(tmp_path / "fit.nc", idata, model=model)
    idata, model = pq.load(tmp_path / "fit.nc")
    logs = pq.replicate(idata, pm.do(model, {"servers": 4.0}), 40, random_seed=1)
    levels = [observed_measures(one, 1 / 3)["service_level"] for one in logs]
    durations = pq.planning.fitted_durations(idata.isel(draw=slice(0, None, 8)))
    with pytest.warns(UserWarning, match="approximate"):
        plan = pq.planning.staffing(**durations, approximate=True, precision=0.15)
    assert plan.servers == 4
    assert abs(plan.achieved(4)["service_level"].item() - np.mean(levels)) < 4 * stats.sem(levels)


def test_without_abandonment_an_overloaded_draw_is_unstable():
    model = pq.models.ggc(steady(40, abandon=0), 3, max_components=2)
    draws = near_start(model, 2).posterior
    assert "patience_rates" not in draws
    for scale, stable in ((0.5, True), (2, False)):
        point = {name: draws[name].to_numpy()[0, 0] for name in model.named_vars if name in draws}
        means = point["service_means"] * scale / point["load"]
        given = {rv: point[rv.name] for rv in model.free_RVs} | {model["service_means"]: means}
        with python_mode():
            wait = model["mean_wait"].eval(given, on_unused_input="ignore")
        assert np.isfinite(wait) == stable


def test_the_hazards_likelihood_is_that_of_the_censored_waits():
    waits, abandoned = observations.waits_of(steady(60))
    edges, differences = np.array([0.2, 0.7]), []
    counts, exposure = observations.hazard_table(waits, abandoned, edges)
    for rates in np.array([[0.3, 0.6, 0.2], [1.0, 0.1, 0.8]]):
        spent = np.clip(waits[:, None] - [0, 0.2, 0.7], 0, [0.2, 0.5, np.inf])
        censored = np.log(rates[np.digitize(waits[abandoned], edges)]).sum() - (spent @ rates).sum()
        differences.append(stats.poisson.logpmf(counts, rates * exposure).sum() - censored)
    assert differences[0] == pytest.approx(differences[1])


DAYS = {"horizon": [(1440 * n, 1440 * n + 240) for n in range(30)], "origin": "2024-03-04"}


@pytest.mark.parametrize(
    ("simulated", "servers", "message"),
    [
        ({"profile": [0.6, 1.3]}, 4, "not stationary.*over the log"),
        ({"profile": [0.8, 1.1], **DAYS}, 4, "not stationary.*hour of the day"),
        ({"arrival": [0.3, 6], "holding": [0.1, 0.4]}, 4, "gaps between arrivals are correlated"),
        ({"profile": [1, 1, 1, 0], **DAYS}, 4, "For 2.% of the windows' time"),
        ({}, 3, "up to 4 in service at once"),
        ({}, 6, "taken with 4.0 servers busy"),
    ],
)
def test_a_log_that_is_no_such_queue_gets_a_warning(simulated, servers, message):
    given = {"arrival": 1.7, "service": 0.5, "servers": 4, "horizon": 900, "time_unit": "min"}
    log = pq.simulate.queue(**given | simulated, abandon=0.2, random_seed=1)
    with pytest.warns(UserWarning) as said:  # noqa: PT030
        pq.models.ggc(log, servers)
    assert any(re.search(message, str(one.message)) for one in said)


def test_a_closing_is_no_gap_and_a_coarse_clock_keeps_the_rate():
    log = pq.simulate.queue(3.0, 1, 5, 2000, random_seed=1)
    rounded = [np.round(times) for times in (log.arrival, log.start, log.end)]
    gaps, _ = gaps_of(pq.QueueLog(*rounded, window=(0, 2500)), 1.0)
    assert len(gaps.unfinished) == gaps.resolution == 0
    assert stats.kstest(gaps.ended, stats.expon(scale=1 / 3).cdf).pvalue > 0.01


@pytest.mark.calibrate
@pytest.mark.filterwarnings("ignore")
def test_the_measures_converge_on_a_week_of_the_bank(data_folder):
    calls = pq.read_log(data_folder / "anonymous_bank_january.txt", time_unit="min")
    week = calls.select(date=[f"1999-01-{day}" for day in range(17, 24)]).daily("07:00", "24:00")
    idata = pm.sample(model=pq.models.ggc(week, 6), random_seed=1, **QUIET)
    names = ["arrival", "utilization", "mean_wait", "p_wait", "p_abandon", "service_level"]
    r_hat = az.rhat(idata, var_names=names).to_dataset().to_array()
    print(f"Largest R-hat of the measures: {r_hat.max():.4f}")
    assert (r_hat < 1.01).all()
