import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymc_queues as pq
from tests.support.differences import assert_gradient_matches
from tests.support.modes import PYTHON, assert_stays_compiled

DAYS = np.array([0, 1, 2, 3, 4, 7, 8, 9, 10, 11, 14, 15, 16, 25, 26, 28])
OWN = np.linspace(0.03, 0.08, len(DAYS))
VALUES = np.random.default_rng(0).normal(0, 0.1, len(DAYS)) + 1.5 * (DAYS == 9)
# walk_sd, trend_sd, drift_sd, drift_days, degrees, weekday_gain, volatility_gain
PARAMETERS = np.array([0.02, 0.01, 0.06, 4, 5, 0.1, 0.15])


def predictions(values, walk, trend, drift, drift_days, degrees, weekday_gain, volatility_gain):
    """Each day's centre and scale, by the manual's recursion in matrices."""
    decay, seen = np.exp(-1 / drift_days), np.array([1.0, 0, 1])
    step = np.array([[1, 1, 0], [0, 0.98, 0], [0, 0, decay]])
    noise = np.diag([walk**2, trend**2 * (1 - 0.98**2), drift**2 * (1 - decay**2)])
    state, covariance = np.zeros(3), np.diag([0.2, trend, drift]) ** 2
    volatility, offsets, found = 1, np.zeros(7), []
    for day in range(DAYS[-1] + 1):
        if day in DAYS:
            variance = seen @ covariance @ seen + OWN[len(found)] ** 2
            centre, scale = seen @ state + offsets[day % 7], np.sqrt(variance * volatility)
            error = values[len(found)] - centre
            found.append((centre, scale))
            z, gain = error / scale, covariance @ seen / variance
            weight = 1 / (1 + z**2 / 9)
            state = state + weight * gain * error
            covariance = covariance - weight * variance * np.outer(gain, gain)
            offsets[day % 7] += weekday_gain * weight * error
            surprise = (degrees + 1) * z**2 / (degrees + z**2) - 1
            volatility = 0.03 + volatility * (0.97 + volatility_gain * surprise)
        state, covariance = step @ state, step @ covariance @ step.T + noise
    return np.transpose(found)


def logp(values, *parameters, own=OWN, **options):
    return pm.logp(pq.DriftingSeries.dist(0, DAYS, own, *parameters, **options), values)


def test_the_density_is_the_product_of_each_days_student_t():
    each = stats.t(PARAMETERS[4], *predictions(VALUES, *PARAMETERS)).logpdf(VALUES)
    assert logp(VALUES, *PARAMETERS).eval(**PYTHON) == pytest.approx(each.sum())
    later = logp(VALUES, *PARAMETERS, given=VALUES[:10])
    assert later.eval(**PYTHON) == pytest.approx(each[10:].sum())


def test_for_small_errors_it_is_the_gaussian_process_of_its_three_states():
    walk, trend, drift, drift_days = PARAMETERS[:4]
    every = np.arange(DAYS[-1])
    summing = 1.0 * (DAYS[:, None] > every)
    covariance = 0.2**2 + walk**2 * np.minimum.outer(DAYS, DAYS) + np.diag(OWN**2)
    covariance += trend**2 * summing @ 0.98 ** abs(np.subtract.outer(every, every)) @ summing.T
    covariance += drift**2 * np.exp(-abs(np.subtract.outer(DAYS, DAYS)) / drift_days)
    exact, small = stats.multivariate_normal(cov=covariance), 1e-3 * VALUES
    at_zero, at_small = (logp(x, *PARAMETERS[:4], 1e6).eval(**PYTHON) for x in (0 * small, small))
    assert at_zero == pytest.approx(exact.logpdf(0 * small), abs=1e-4)
    # The weights also scale the variances, by as much as the squares that are compared here.
    quadratic = exact.logpdf(small) - exact.logpdf(0 * small)
    assert at_small - at_zero == pytest.approx(quadratic, rel=0.15)


def test_the_gradient_matches_differences_and_stays_compiled():
    inputs = values, own, parameters = pt.vectors("values", "own", "parameters")
    output = logp(values, *(parameters[i] for i in range(7)), own=own)
    both = pytensor.function(inputs, [output, *pt.grad(output, inputs)], **PYTHON)
    arguments = VALUES, OWN, PARAMETERS
    assert_gradient_matches(lambda *x: both(*x)[0], both(*arguments)[1:], arguments)
    for change in np.diag(PARAMETERS):
        gradient = [both(*arguments)[3]]
        assert_gradient_matches(
            lambda x: both(VALUES, OWN, x)[0],
            gradient,
            [PARAMETERS],
            directions=[change],
            step=1e-4,
        )
    assert_stays_compiled(inputs, output)


def test_draws_follow_the_density_and_keep_what_is_given():
    series = pq.DriftingSeries.dist(3, DAYS, OWN, *PARAMETERS, given=3 + VALUES[:4], size=300)
    drawn = pm.draw(series, random_seed=1, **PYTHON) - 3
    np.testing.assert_allclose(drawn[:, :4], np.tile(VALUES[:4], (300, 1)))
    levels = [stats.t(PARAMETERS[4], *predictions(x, *PARAMETERS)).cdf(x)[4:] for x in drawn]
    assert stats.kstest(np.ravel(levels), "uniform").pvalue > 0.01


def test_dates_count_as_their_days():
    dates = pd.Timestamp("2024-02-20") + pd.to_timedelta(DAYS, unit="D")
    dated = pm.logp(pq.DriftingSeries.dist(0, dates, OWN, *PARAMETERS), VALUES)
    assert dated.eval(**PYTHON) == logp(VALUES, *PARAMETERS).eval(**PYTHON)


@pytest.mark.parametrize(
    ("arguments", "match"),
    [
        ({"days": [0, 2, 2]}, "rising order"),
        ({"days": [0, 0.5, 1]}, "whole days"),
        ({"day_sd": [1, 1]}, "day_sd has 2 values"),
        ({"walk_sd": -1}, "walk_sd is -1"),
        ({"given": [1, 2, 3]}, "later ones too"),
    ],
)
def test_a_bad_argument_is_named(arguments, match):
    with pytest.raises(ValueError, match=match):
        pq.DriftingSeries.dist(**{"mu": 0, "days": [0, 1, 2], "day_sd": 0.1} | arguments)
