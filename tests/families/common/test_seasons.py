import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import pymc_queues as pq
from pymc_queues.families.common.seasons import future_factors, interval_factors, seasonal_factors
from tests.support.monte_carlo import assert_mean_is

DATES = pd.to_datetime(["2024-03-04", "2024-03-05", "2024-03-11", "2024-03-12", "2024-03-13"])
DAYS = (DATES - DATES[0]).days.to_numpy()
SCALES = {"day_sd": 0.1, "drift_sd": 0.07, "weekday_sd": 0.2}
PLAIN = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}


@pytest.fixture(scope="module")
def seasons():
    with pm.Model() as model:
        factors = seasonal_factors(np.ones((5, 4)), DAYS, DATES, np.arange(4.0))
    return model, factors


def test_the_parts_drawn_given_the_days_sums_have_their_prior(seasons):
    model = pm.do(seasons[0], SCALES)
    level, weekday = pm.draw(
        [model["level"], model["weekday_effect"]], 3000, 1, mode="FAST_COMPILE"
    )
    moves = np.diff(level)
    assert_mean_is([moves**2], 0.07**2 * np.diff(DAYS))
    assert_mean_is([moves[:, 0] * moves[:, 1]], 0)
    assert_mean_is([np.diff(weekday) ** 2], 2 * 0.2**2)


def test_the_days_sums_have_the_density_of_their_three_parts(seasons):
    model, factors = seasons
    contrasts = np.array([0.1, -0.3, 0.2, 0.05])
    point = SCALES | {"day_contrasts": contrasts, "profile_walk": np.zeros(4)}
    sums = np.log(factors.eval(point | {"shape_sd": 0, "shape_noise": np.zeros((3, 4))}, **PLAIN))
    weekday = DATES.day_of_week.to_numpy()
    covariance = 0.1**2 * np.eye(5) + 0.07**2 * np.minimum.outer(DAYS, DAYS)
    covariance += 0.2**2 * np.equal.outer(weekday, weekday)
    differences = np.diff(np.eye(5), axis=0)
    expected = stats.multivariate_normal(cov=differences @ covariance @ differences.T)
    values = {f"{name}_log__": np.log(scale) for name, scale in SCALES.items()}
    stretch = model.rvs_to_transforms[model["day_contrasts"]]
    values["day_contrasts_chain__"] = stretch.forward(contrasts)
    logp = model.logp(model["day_contrasts"], jacobian=False).eval(values, **PLAIN)
    # Differences span √5 times the volume of orthonormal contrasts.
    np.testing.assert_allclose(logp, expected.logpdf(np.diff(sums[:, 0])) + np.log(5) / 2)


def test_the_profile_takes_heavy_tailed_steps(seasons):
    walk = np.array([-0.3, 0.4, 0.1, -0.19])
    logp = pm.logp(seasons[0]["profile_walk"], walk).eval({"profile_sd": 0.2}, **PLAIN)
    steps, mean = stats.t(4, scale=0.2), stats.norm(0, 0.01)
    np.testing.assert_allclose(logp.sum(), steps.logpdf(np.diff(walk)).sum() + mean.logpdf(0.0025))


def test_an_intervals_deviation_has_the_same_prior_whatever_the_counts():
    with pm.Model(coords={"day": range(3), "interval": range(3)}) as model:
        interval_factors(np.array([[400, 0, 5], [400, 90, 5], [400, 90, 5.0]]))
    model = pm.do(model, {"interval_sd": 0.2})
    draws = pm.draw(model["interval_deviation"], 1000, 1, mode="FAST_COMPILE").reshape(1000, -1)
    assert stats.kstest(draws, stats.t(3, scale=0.2).cdf).pvalue.min() > 0.01 / 9


def test_later_factors_have_the_weekdays_shape_and_each_intervals_deviation():
    sure = xr.Dataset(
        {
            "level": ("day", [0.0]),
            "daily_profile": ("interval", [1.0, 2.0]),
            "weekday_shape": (("weekday", "interval"), [[0.3, -0.3], [-0.3, 0.3]]),
            "drift_sd": 0.0,
            "day_sd": 0.0,
            "interval_sd": 0.1,
        },
        {"weekday": ["Monday", "Tuesday"]},
    )
    rng = np.random.default_rng(1)
    factors = future_factors(sure.expand_dims(draw=2000), DATES[:2], DATES[2:4], rng)
    deviations = np.log(factors / [1, 2]) - [[0.3, -0.3], [-0.3, 0.3]]
    assert stats.kstest(deviations.ravel(), stats.t(3, scale=0.1).cdf).pvalue > 0.01


@pytest.mark.parametrize("states", [2, 3])
def test_a_day_opens_in_each_state_for_its_share_of_the_time(states):
    log = pq.simulate.queue(1, 1, 2, [(0, 60), (1440, 1500)], time_unit="min", random_seed=1)
    model = pq.models.call_center(log, states, profile="30min")
    point = {"holding": np.array([1.0, 2, 4][:states])}
    if states == 3:  # a cycle, in which each state is visited equally often
        point["jump"] = np.array([[1.0, 0], [0, 1], [1, 0]])
    initial = model["calls"].owner.inputs[7].eval(point, **PLAIN)
    np.testing.assert_allclose(initial[0], 1 / point["holding"] / np.sum(1 / point["holding"]))
