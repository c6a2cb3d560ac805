import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pymc_queues as pq
from pymc_queues.logs.events import log_events
from tests.support import small_models
from tests.support.modes import PYTHON
from tests.support.processes import QUIET
from tests.support.reports import steady_report

PROFILE = np.array([0.6, 1.0, 1.5, 1.2, 0.9, 1.03])


def report_of(days):
    """What a phone system would report, by half hour, of simulated mornings."""
    windows = np.add.outer(1440 * np.arange(days), [540, 720])
    log = pq.simulate.queue(2, 0.3, 7, windows, 0.25, profile=PROFILE, random_seed=1)
    offered, answered, abandoned, busy, waiting = log_events(log, blocks=6).tally().T
    starts = np.add.outer(windows[:, 0], 30 * np.arange(6)).ravel()
    frame = {
        "start": pd.Timestamp("2024-03-04") + pd.to_timedelta(starts, "min"),
        "offered": offered,
        "answered": answered,
        "abandoned": abandoned,
        "handling": 60 * busy / answered,
        "wait": 60 * waiting / offered,
    }
    return pd.DataFrame(frame)


def test_the_likelihood_is_that_of_the_counts_and_means():
    frame = report_of(1)
    frame.loc[0, ["wait", "abandoned"]] = 0
    model = pq.models.intervals(pq.read_intervals(frame))
    values = {
        "arrival": 2.0, "burstiness": 0.1, "service": 0.3, "handling_shape": 1.0, "abandon": 0.25,
        "profile_walk": np.zeros(6),
    }  # fmt: skip
    offered, handling, abandoned = (
        pm.logp(rv, model.rvs_to_values[rv]).eval(
            values, mode="FAST_COMPILE", on_unused_input="ignore"
        )
        for rv in (model["offered"], model["handling"], model["abandoned"])
    )
    calls, waited = frame["answered"], frame[frame["wait"] > 0]
    exposure = (
        waited["wait"]
        / 60
        * np.maximum(waited["offered"], waited["answered"] + waited["abandoned"])
    )
    np.testing.assert_allclose(offered, stats.nbinom.logpmf(frame["offered"], 100, 100 / 160))
    np.testing.assert_allclose(
        handling, stats.gamma.logpdf(frame["handling"] / 60, calls, scale=1 / (0.3 * calls))
    )
    np.testing.assert_allclose(
        abandoned, stats.poisson.logpmf(waited["abandoned"], 0.25 * exposure)
    )


def test_measures_need_handling_times():
    report = pq.read_intervals(report_of(1).assign(handling=0))
    with pytest.raises(ValueError, match="needs mean handling times"):
        pq.models.intervals(report, servers=7)


@pytest.mark.calibrate
def test_a_report_by_half_hour_recovers_the_rates():
    with pq.models.intervals(pq.read_intervals(report_of(10)), servers=7):
        fit = pm.sample(500, chains=2, cores=1, random_seed=1, **QUIET)
        pm.compute_log_likelihood(fit, progressbar=False)
    busiest = pq.metrics.ErlangA(3, 0.3, 0.25, 7).p_abandon.eval()
    posterior = fit.posterior.to_dataset()
    posterior["busiest"] = posterior["p_abandon"].isel(interval=2)
    truths = {"interval_arrival": 2 * PROFILE, "service": 0.3, "abandon": 0.25, "busiest": busiest}
    for name, truth in truths.items():
        draws = posterior[name]
        assert (
            abs(draws.mean(("chain", "draw")) - truth) < 3.5 * draws.std(("chain", "draw"))
        ).all()
    assert np.isfinite(az.loo(fit, var_name="abandoned").elpd)


def test_a_handling_time_that_is_typed_in_does_not_freeze_the_sampler():
    """If the shape could explain equal means, the posterior of `service` would be a needle."""
    with pytest.warns(pq.DataWarning, match="the same mean handling time"):
        model = pq.models.intervals(pq.read_intervals(steady_report(days=3, handling=180)))
    logp = model.compile_fn(
        model.logp(model["handling"]), inputs=model.value_vars, on_unused_input="ignore", **PYTHON
    )
    point = model.initial_point() | {"service_log__": np.log(0.3), "handling_shape_log__": 20.0}
    np.testing.assert_allclose(logp(point), 48 * stats.gamma(60, scale=1 / (60 * 0.3)).logpdf(3))


def test_servers_for_every_row_and_not_every_interval_are_refused():
    report = small_models.report()
    with pytest.raises(ValueError, match=r"servers has shape \(160,\).* a day's 16 intervals"):
        pq.models.intervals(report, np.full(len(report), 12))
