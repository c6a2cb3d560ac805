import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_queues as pq
from tests.support.processes import QUIET

WINDOWS = np.add.outer(1440 * np.arange(5), [540, 660])
LOG = pq.simulate.queue(
    1, 0.3, 3, WINDOWS, 0.2, time_unit="min", origin="2024-03-04", random_seed=1
)
MEASURES = ["arrivals", "served", "abandoned", "busy_time", "waiting_time"]


@pytest.fixture(scope="module")
def fitted():
    with pm.Model(coords={"day": LOG.dates}) as model:
        arrival = pm.LogNormal("arrival", 0, 0.2, dims="day")[:, None]
        rates = pm.Gamma("service", 6, 20), pm.Gamma("abandon", 4, 20)
        pq.MarkovModulatedQueue("calls", arrival, *rates, observed=LOG, blocks=4, dims="day")
        idata = pm.sample(300, tune=300, chains=2, cores=1, random_seed=1, **QUIET)
        idata.update(pm.sample_prior_predictive(50, random_seed=1))
    return idata, model, pq.as_measures(idata, model=model, random_seed=1)


def test_each_measure_is_a_variable_labelled_by_date_and_interval(fitted):
    idata, _, measures = fitted
    for group in ("observed_data", "prior_predictive", "posterior_predictive", "log_likelihood"):
        assert list(measures[group].data_vars) == MEASURES
    assert "posterior_predictive" not in idata
    seen = measures["observed_data"].to_dataset()
    left = LOG.end[np.isnan(LOG.start)]
    assert seen["abandoned"].sel(start="2024-03-05 09:30") == np.sum(abs(left - 2025) < 15)
    assert list(seen["interval"][:2]) == ["09:00", "09:30"]
    assert (seen["date"] == seen["day"]).all()
    assert list(seen["arrivals"].groupby("date").sum()) == [
        np.sum(LOG.arrival // 1440 == day) for day in range(5)
    ]
    drawn = measures["posterior_predictive"]["arrivals"].sum("start")
    assert abs(drawn.mean() - len(LOG)) < drawn.std()


@pytest.mark.filterwarnings("ignore:::arviz_stats", "ignore:::arviz_plots")
@pytest.mark.parametrize(
    ("plot", "name"),
    [
        *(
            (f"plot_{kind}", name)
            for kind in (
                "ppc_dist",
                "ppc_interval",
                "ppc_pit",
                "ppc_tstat",
                "ppc_dist_pit",
                "loo_pit",
                "loo_interval",
            )
            for name in ("abandoned", "busy_time")
        ),
        ("plot_ppc_rootogram", "abandoned"),
    ],
)
def test_arviz_draws_its_predictive_plots(fitted, plot, name):
    idata, model, measures = fitted
    if plot == "plot_loo_interval":
        measures = pq.as_measures(idata, model, var_names=name, random_seed=1)
    figure = getattr(az, plot)(measures, var_names=[name]).viz["figure"].item()
    assert any(ax.has_data() for ax in figure.axes)
    plt.close(figure)


def test_a_fit_is_compared_and_saved_with_no_workaround(fitted, tmp_path):
    idata, model, measures = fitted
    terms = pm.compute_log_likelihood(
        idata, model=model, extend_inferencedata=False, progressbar=False
    )
    np.testing.assert_allclose(measures["log_likelihood"]["served"], terms["calls"])
    with pytest.warns(pq.QueueWarning, match="saved without its model"):
        pq.save(tmp_path / "fit.nc", idata, model)
    loaded, _ = pq.load(tmp_path / "fit.nc", model=model)
    assert len(pq.forecast(loaded, "2024-03-11", model, 3)) == 3
    measures.to_netcdf(tmp_path / "measures.nc")


def test_measures_of_several_variables_keep_apart():
    tasks = pq.simulate.network(0.3, [1, 2], [1, 0], [[0, 1], [0, 0]], horizon=20, random_seed=1)
    with pm.Model():
        rate = pm.Gamma("rate", 20, 20)
        pq.MarkovModulatedPoisson("mails", rate, observed=LOG)
        pq.QueueNetwork("ward", 0.3 * rate, [1, 2], [1, 0], [[0, 1], [0, 0]], observed=tasks)
        pm.Normal("noise", rate, observed=[1.0, 2.0])
        measures = pq.as_measures(pm.sample_prior_predictive(5, random_seed=1))
    seen = measures["observed_data"]
    names = {"mails_arrivals", "ward_arrivals", "services", "departures", "time_inside", "noise"}
    assert set(seen.data_vars) == set(measures["prior_predictive"].data_vars) == names
    assert (seen["mails_arrivals"].sum(), seen["ward_arrivals"].sum()) == (len(LOG), len(tasks))
    assert pd.Index(seen["mails_date"]).equals(LOG.dates)
