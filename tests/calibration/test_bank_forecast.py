"""Fit the bank's working days up to 21 January, and forecast those after it.

These tests hold the tables of docs/methods/forecasting.md.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_queues as pq
from pymc_queues.logs.measures import arrivals_by_interval, observed_measures
from pymc_queues.logs.staffing import observed_staffing
from tests.support import manual
from tests.support.modulated import bank_weeks
from tests.support.processes import QUIET

pytestmark = pytest.mark.calibrate
HALF_HOURS, WITHIN = 34, 20 / 60
MEASURES = ("p_abandon", "service_level")
PAGE = "docs/methods/forecasting.md"
INTERVALS = manual.table(PAGE, "90% intervals for half-hour arrivals")
PREDICTIONS = manual.table(PAGE, "Mean over the days")
DAYS_COVERED = manual.sentence(PAGE, "abandonment on {} of the 6 days, and the service level on {}")


@pytest.fixture(scope="module")
def weeks(data_folder):
    return bank_weeks(data_folder)


@pytest.fixture(scope="module")
def fitted(weeks):
    model = pq.models.call_center(weeks[0], profile="30min")
    return pm.sample(chains=4, cores=2, model=model, random_seed=1, **QUIET), model


@pytest.fixture(scope="module")
def forecast(weeks, fitted):
    (fit, model), later = fitted, weeks[1]
    staffing = observed_staffing(later, HALF_HOURS)
    return pq.forecast(fit, later.dates, model, draws=1000, servers=staffing, random_seed=1)


def test_three_weeks_converge(fitted):
    fit, _ = fitted
    r_hat = max(float(values.max()) for values in az.rhat(fit).data_vars.values())
    ess = min(float(values.min()) for values in az.ess(fit).data_vars.values())
    print(f"R-hat {r_hat:.3f}, effective draws {ess:.0f}")
    assert r_hat < 1.03
    assert ess > 100
    assert not fit.sample_stats["diverging"].any()


def test_half_hour_intervals_cover_and_beat_a_negative_binomial(weeks, forecast):
    earlier, observed = (arrivals_by_interval(log, HALF_HOURS) for log in weeks)
    mean, variance, tails = earlier.mean(axis=0), earlier.var(axis=0, ddof=1), [[0.05], [0.95]]
    excess = np.maximum(variance - mean, 1e-6)
    counts = [arrivals_by_interval(log, HALF_HOURS) for log in forecast]
    intervals = {
        "Poisson": stats.poisson(mean).ppf(tails),
        "Negative binomial": stats.nbinom(mean**2 / excess, mean / (mean + excess)).ppf(tails),
        "Ours": np.quantile(counts, [0.05, 0.95], axis=0),
    }
    cover, score, claims = {}, {}, []
    for row, (name, (lower, upper)) in zip(INTERVALS.values(), intervals.items(), strict=True):
        miss = np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0)
        cover[name], score[name] = np.mean(miss == 0), np.mean(upper - lower + 20 * miss)
        measured = [100 * cover[name], np.mean(upper - lower), score[name]]
        claims.append((row, measured, 2 if name == "Ours" else 0))  # only ours is simulated
    manual.assert_documented(*claims)
    assert 0.85 <= cover["Ours"] <= 0.96
    assert min(score, key=score.get) == "Ours"


def test_predicted_abandonment_and_service_level_are_closer_than_erlang_as(weeks, forecast):
    earlier, later = weeks
    rates, servers = observed_measures(earlier), observed_staffing(later, HALF_HOURS)
    usual = np.broadcast_to(arrivals_by_interval(earlier, HALF_HOURS).mean(axis=0), servers.shape)

    def by_day(log):
        days = [observed_measures(log.select(date=date), WITHIN) for date in log.dates]
        return [[day[name] for name in MEASURES] for day in days]

    def erlang(counts, abandon):
        queue = pq.metrics.ErlangA(counts / 30, rates["service"], abandon, servers)
        shares = [
            x.eval(mode="FAST_COMPILE") for x in (queue.p_abandon, queue.service_level(WITHIN))
        ]
        return np.array([np.average(x, axis=1, weights=counts) for x in shares]).T

    observed, drawn = np.array(by_day(later)), np.array([by_day(log) for log in forecast[::4]])
    predictions = {
        "Observed": observed,
        "Ours": np.median(drawn, axis=0),
        "Erlang C": erlang(usual, 0),
        "Erlang A": erlang(usual, rates["abandon"]),
        "Erlang A, given the arrivals": erlang(arrivals_by_interval(later, 34), rates["abandon"]),
    }
    errors = {name: abs(values - observed).mean(axis=0) for name, values in predictions.items()}
    lower, upper = np.quantile(drawn, [0.05, 0.95], axis=0)
    claims = [(DAYS_COVERED, ((lower <= observed) & (observed <= upper)).sum(axis=0), 1)]
    for row, (name, values) in zip(PREDICTIONS.values(), predictions.items(), strict=True):
        columns = [values.mean(axis=0)] + [errors[name]] * (name != "Observed")
        claims.append((row, 100 * np.transpose(columns), 1.5 if name == "Ours" else 0))
    manual.assert_documented(*claims)
    assert (errors["Ours"] < errors["Erlang A"]).all()
