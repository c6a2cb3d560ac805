"""The parts of a backtest that need no fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_queues as pq
from pymc_queues.families.workforce.components.day_covariance import drift_covariance
from pymc_queues.families.workforce.simulation.day_effects import forecast_drift
from pymc_queues.prediction.backtests import _days_before, _periods
from pymc_queues.prediction.erlang_baseline import erlang_a_days
from tests.support.centres import altered, shifts, simulate

WORKING_DAYS = pd.bdate_range("2024-03-06", "2024-04-09")


@pytest.fixture(scope="module")
def weeks():
    return simulate(shifts(WORKING_DAYS, closes="10:00"), 1)


def test_periods_start_with_the_working_week_after_two_weeks_and_cover_each_later_day(weeks):
    periods = _periods(weeks, None, "7D")
    assert [f"{start:%a %d %b}" for start in periods] == ["Mon 25 Mar", "Mon 01 Apr", "Mon 08 Apr"]
    np.testing.assert_array_equal(sum(periods.values()), WORKING_DAYS >= "2024-03-25")


@pytest.mark.parametrize(
    ("days", "options", "message"),
    [
        (4, {}, "4 days, from 2024-03-06 to 2024-03-11: too few days"),
        (9, {"first": "2024-03-08"}, "with 2 before 2024-03-08: too few days"),
        (9, {"first": "2024-05-01"}, "one to predict. Move first="),
        (9, {"every": "36h"}, "whole number of days"),
        (9, {"every": 7}, "every is 7"),
        (9, {"given": "calls"}, '"arrivals" or "roster"'),
        (9, {"roster": shifts(WORKING_DAYS[:8], closes="10:00")}, "calls on 2024-03-18"),
    ],
)
def test_a_bad_backtest_names_the_cause_before_any_fit(weeks, days, options, message):
    with pytest.raises(ValueError, match=message):
        pq.backtest(weeks.select(date=WORKING_DAYS[:days]), **options)


@pytest.mark.parametrize(("most", "first"), [(10**6, "2024-03-06"), (10, "2024-03-11")])
def test_a_large_centre_is_fitted_on_its_last_four_weeks(weeks, monkeypatch, most, first):
    monkeypatch.setattr("pymc_queues.prediction.backtests._MOST_CALLS", most)
    dates = _days_before(weeks, pd.Timestamp("2024-04-08")).dates
    assert dates.equals(pd.bdate_range(first, "2024-04-05"))


def test_an_undated_log_has_no_backtest(weeks):
    with pytest.raises(ValueError, match="needs a log with dates"):
        pq.backtest(altered(weeks, origin=None))


def erlang_a(arrival, service, abandon, servers):
    """The mean wait and the share who abandon, from the truncated chain."""
    size = np.arange(1, 400)
    leaving = np.minimum(size, servers) * service + np.maximum(size - servers, 0) * abandon
    weights = np.r_[1, np.cumprod(arrival / leaving)]
    wait = weights @ np.maximum(np.arange(400) - servers, 0) / weights.sum() / arrival
    return wait * abandon, wait


def test_the_baseline_is_erlang_a_by_half_hour_and_finds_the_shrinkage():
    days = pd.date_range("2024-03-04", periods=8).strftime("%Y-%m-%d ")
    present, listed = (pq.Roster(days + "09:00", days + "17:00", agents=n) for n in (8, 10))
    log = pq.simulate.workforce(2, 0.25, present, abandon=0.4, time_unit="min", random_seed=1)
    past, last = log.select(date=days[:-1]), log.select(date=days[-1])
    plain, tuned = erlang_a_days((past, listed), (last, listed), 1 / 3, given_calls=True)

    calls = past.to_frame()
    waits = calls["start"].fillna(calls["end"]).fillna(calls["arrival"] // 1440 * 1440 + 1020)
    abandon = (calls["outcome"] == "abandoned").sum() / (waits - calls["arrival"]).sum()
    counts = np.histogram(last.arrival, np.arange(540, 1021, 30))[0]

    def expected(servers):
        rows = [erlang_a(n / 30, 1 / past.service_times.mean(), abandon, servers) for n in counts]
        return np.average(rows, axis=0, weights=counts)

    np.testing.assert_allclose(plain[0, [0, 2]], expected(10), rtol=1e-6)
    np.testing.assert_allclose(tuned[0, [0, 2]], expected(8), rtol=0.15)


def test_the_drift_is_forecast_as_a_gaussian_process_would():
    known, later, own, drift = np.array([0, 1, 2, 7, 8]), np.array([9, 14]), 0.3, 0.5
    series, draws = np.array([0.2, -0.1, 0.4, 1.0, 0.7]), 20_000
    scales = (np.full((draws, 1, 1), scale) for scale in (own, drift))
    drawn = forecast_drift(
        np.tile(series, (draws, 1, 1)), known, later, *scales, np.random.default_rng(1)
    )[:, 0]

    days = np.r_[known, later]
    swings, walk = np.exp(-abs(days[:, None] - days) / 7), np.minimum.outer(days, days) / 64
    assert np.ptp(np.diff(np.diff(drift_covariance(days) - swings - walk), axis=0)) < 1e-12
    joint = 1e5 + drift**2 * (swings + walk) + np.diag([own**2] * 5 + [0, 0])
    gain = np.linalg.solve(joint[:5, :5], joint[:5, 5:])
    root = np.linalg.cholesky(joint[5:, 5:] - joint[5:, :5] @ gain)
    for column in np.linalg.solve(root, (drawn - series @ gain).T):
        assert stats.kstest(column, "norm").pvalue > 0.01
