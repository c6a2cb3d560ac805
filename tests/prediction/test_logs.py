import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.linalg import helmert

import pymc_queues as pq
from pymc_queues.logs.events import log_events
from pymc_queues.logs.measures import arrivals_by_interval
from tests.support.modulated import reference_model
from tests.support.monte_carlo import assert_mean_is
from tests.support.processes import QUIET

# 09:00 to 12:00 on a Monday, a Tuesday and the next Monday.
WINDOWS = np.add.outer([0, 1440, 7 * 1440], [540, 720])
DAYS = pq.simulate.queue(
    1,
    0.5,
    3,
    WINDOWS,
    0.3,
    profile=[0.5, 1, 2],
    time_unit="min",
    origin="2024-03-04",
    random_seed=1,
)


def constant_fit(model, **values):
    """A posterior that is sure of `values`."""
    dims = {name: list(model.named_vars_to_dims.get(name, ())) for name in values}
    draws = {
        name: np.broadcast_to(x, (2, 5, *np.shape(x))).astype(float) for name, x in values.items()
    }
    coords = {name: list(labels) for name, labels in model.coords.items()}
    return az.from_dict({"posterior": draws}, dims=dims, coords=coords)


@pytest.fixture(scope="module")
def seasonal():
    model = pq.models.call_center(DAYS, 1, profile="60min")
    walk = np.log([0.5, 1, 2])
    return model, constant_fit(
        model,
        arrival=[3.0],
        service=[0.5],
        abandon=[0.3],
        profile_sd=0.1,
        profile_walk=walk,
        daily_profile=np.exp(walk),
        drift_sd=0.1,
        day_sd=0.05,
        day_contrasts=helmert(3) @ [0.2, -0.4, 0.2],
        level=[-0.2, 0, 0.2],
        shape_sd=0.1,
        shape_noise=np.zeros((2, 3)),
        weekday_shape=np.zeros((2, 3)),
        interval_sd=1e-9,
        interval_noise=np.zeros((3, 3)),
        weekday_effect=[0.3, -0.3],
    )


def test_replicates_have_the_fitted_rates_in_the_observed_windows(seasonal):
    model, fit = seasonal
    logs = pq.replicate(fit, model=model, draws=200, random_seed=1)
    assert logs[0].dates.equals(DAYS.dates)
    expected = 180 * np.outer(np.exp([0.2, -0.4, 0.2]), [0.5, 1, 2])
    assert_mean_is([[arrivals_by_interval(log, 3) for log in logs]], expected)


def test_a_forecast_carries_the_drift_to_each_date(seasonal):
    model, fit = seasonal
    logs = pq.forecast(fit, ["2024-03-12", "2024-03-25"], model=model, draws=500, random_seed=1)
    assert logs[0].windows.tolist() == [[540, 720], [13 * 1440 + 540, 13 * 1440 + 720]]
    counts = np.array([arrivals_by_interval(log, 3) for log in logs])
    variance = 0.1**2 * np.array([1, 14]) + 0.05**2
    mean = 180 * np.exp(0.2 + np.array([-0.3, 0.3]) + variance / 2)
    assert_mean_is([counts], np.outer(mean, [0.5, 1, 2]))
    total = 3.5 * mean
    assert_mean_is([(counts.sum(axis=2) - total) ** 2], total + total**2 * np.expm1(variance))
    ax = pq.plots.fan_chart(logs, logs[0], every="1h")
    assert ax.lines[0].get_ydata().tolist() == counts[0].ravel().tolist()


@pytest.mark.filterwarnings("ignore:.*references the variable that is being intervened")
def test_a_what_if_that_scales_a_rate_is_applied_once(seasonal):
    model, fit = seasonal
    halved = pm.do(model, {"arrival": 0.5 * model["arrival"]})
    logs = pq.replicate(fit, halved, 200, random_seed=1)
    expected = 0.5 * 180 * np.outer(np.exp([0.2, -0.4, 0.2]), [0.5, 1, 2])
    assert_mean_is([[arrivals_by_interval(log, 3) for log in logs]], expected)
    logs = pq.forecast(fit, "2024-03-12", halved, 200, random_seed=1)
    expected = 0.5 * 180 * 3.5 * np.exp(0.2 - 0.3 + (0.1**2 + 0.05**2) / 2)
    assert_mean_is([[len(log) for log in logs]], expected)


def test_a_forecast_says_what_the_fit_never_saw(seasonal):
    model, fit = seasonal
    with model:
        with pytest.warns(UserWarning, match="never seen a Saturday"):
            pq.forecast(fit, "2024-03-16", draws=2)
        with pytest.raises(ValueError, match="only 09:00 to 12:00, never all of 08:00 to 10:00"):
            pq.forecast(fit, "2024-03-12", hours=("08:00", "10:00"))
        with pytest.raises(ValueError, match="after the last fitted day, 2024-03-11"):
            pq.forecast(fit, "2024-03-05")
        (log,) = pq.forecast(fit, "2024-03-12", draws=1, hours=("10:00", "11:00"), servers=0)
    assert log.windows.tolist() == [[600, 660]]
    assert np.isnan(log.start).all()


def test_replicates_start_with_the_customers_that_were_present():
    log = pq.QueueLog([0, 1, 2, 7], [0, 1, None, 7], [20, 21, 22, 8], window=[(5, 10), (15, 19)])
    with pm.Model() as model:
        pq.MarkovModulatedQueue(
            "calls", pm.Exponential("arrival", 1), 1e-9, 0, servers=2, observed=log
        )
    (again,) = pq.replicate(constant_fit(model, arrival=0), model=model, draws=1)
    seen = log_events(again).tally()
    np.testing.assert_allclose(seen, [[0, 0, 0, 10, 5], [0, 0, 0, 8, 4]])


def test_a_profile_needs_the_same_hours_each_day():
    log = pq.simulate.queue(1, 1, 2, 5000, time_unit="min", random_seed=1)
    with pytest.raises(ValueError, match=r"log\.daily"):
        pq.models.call_center(log, profile="30min")
    with pytest.raises(ValueError, match="length of time"):
        pq.models.call_center(DAYS, profile="often")


def fitted(log, states):
    with reference_model(log, states, ordered=states > 1) as model:
        return pm.sample(200, tune=100, chains=1, step=pq.FFBS(), random_seed=1, **QUIET), model


def test_checks_pass_on_the_models_own_data_rounded_to_seconds():
    day = pq.simulate.queue([1, 2.5], [0.38, 0.33], 6, 1020, [0.13, 0.17], 0.03, random_seed=1)
    rounded = (np.round(times * 60) / 60 for times in (day.arrival, day.start, day.end))
    result = pq.check(*fitted(pq.QueueLog(*rounded, window=(0, 1020)), 2), random_seed=1)
    assert repr(result) == "The model passes all 6 checks."
    assert [ax.get_title("left") for ax in pq.plots.checks(result)][-1] == "Residuals: pass"


def test_checks_fail_for_hour_long_talks_from_an_unlogged_transfer():
    day = pq.simulate.queue(1, 0.35, 8, 1020, 0.15, random_seed=1)
    end = day.end + 90 * np.isin(np.arange(len(day)), np.flatnonzero(day.start > 0)[:900:300])
    log = pq.QueueLog(day.arrival, day.start, end, window=(0, 1020), time_unit="min")
    result = pq.check(*fitted(log, 1), 20, random_seed=1)
    assert result.table.loc["long talks", ["observed", "passed"]].tolist() == [3, False]
    assert "transfer" in repr(result)
    assert len(pq.plots.checks(result))


def test_checks_fail_for_one_state_on_the_bank_day(bank_day):
    result = pq.check(*fitted(bank_day, 1), random_seed=1)
    assert not result.table["passed"][["arrivals", "arrival residuals"]].any()
    assert "Try more states" in repr(result)


def test_a_single_day_has_terms_for_loo(bank_day):
    model = pq.models.call_center(bank_day)
    fit = constant_fit(
        model, arrival=[1, 2.5], service=[0.38, 0.33], abandon=[0.1, 0.2], holding=[0.03] * 2
    )
    terms = pm.compute_log_likelihood(fit, model=model, progressbar=False).log_likelihood["calls"]
    assert terms.dims == ("chain", "draw", "calls_block")
    assert terms.sizes["calls_block"] == 24
    with pm.Model() as whole:
        pq.MarkovModulatedQueue(
            "calls", [1, 2.5], [0.38, 0.33], [0.1, 0.2], 0.03, blocks=1, observed=bank_day
        )
    np.testing.assert_allclose(terms.sum("calls_block"), whole.logp().eval(mode="FAST_COMPILE"))


def test_forecast_windows_follow_the_local_clock():
    origin = pd.Timestamp("2024-03-25", tz="Europe/Paris")
    log = pq.simulate.queue(0.1, 1, 2, (540, 600), time_unit="min", origin=origin, random_seed=1)
    model = pq.models.call_center(log, 1)
    fit = constant_fit(model, arrival=[0.1], service=[1], abandon=[1])
    (later,) = pq.forecast(fit, ["2024-03-25", "2024-04-01"], model=model, draws=1)
    assert later.windows[1].tolist() == [7 * 1440 + 480, 7 * 1440 + 540]
