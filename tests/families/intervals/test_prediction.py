"""Replicates of `models.intervals` against its distributions' moments, and its checks."""

import numpy as np
import pytest

import pymc_queues as pq
from tests.prediction.test_logs import constant_fit
from tests.support.monte_carlo import assert_mean_is
from tests.support.reports import steady_report

CALLS, BURSTINESS, HANDLING, WAIT, ABANDON = 60, 0.1, 180, 30, 0.2 / 60  # times in seconds


def simulated(seed=1):
    frame, rng = steady_report(days=5), np.random.default_rng(seed)
    offered = rng.poisson(CALLS * rng.gamma(BURSTINESS**-2, BURSTINESS**2, len(frame)))
    abandoned = rng.poisson(ABANDON * WAIT * offered)
    answered = offered - abandoned
    handling = rng.gamma(answered, HANDLING / answered)
    counts = {"offered": offered, "answered": answered, "abandoned": abandoned}
    return frame.assign(**counts, handling=handling, wait=WAIT)


def true_fit_and_model(frame):
    model = pq.models.intervals(pq.read_intervals(frame, "s"))
    rates = {"arrival": CALLS / 1800, "service": 1 / HANDLING, "abandon": ABANDON}
    flat = {"profile_walk": np.zeros(16), "day_contrasts": np.zeros(4)}
    flat |= {"shape_sd": 0.0, "shape_noise": np.zeros((5, 16))}
    return constant_fit(model, **rates, **flat, burstiness=BURSTINESS, handling_shape=1.0), model


def test_replicates_have_the_moments_of_the_model():
    fit, model = true_fit_and_model(simulated())
    reports = pq.replicate(fit, model, 100, random_seed=1)
    assert_mean_is([[one.offered.mean() for one in reports]], CALLS)
    assert_mean_is(
        [[one.offered.var(ddof=1) for one in reports]], CALLS + (BURSTINESS * CALLS) ** 2
    )
    assert_mean_is([[one.abandoned.mean() for one in reports]], CALLS * WAIT * ABANDON)
    assert_mean_is([[one.handling.mean() for one in reports]], HANDLING)
    errors = [np.mean((one.handling / HANDLING - 1) ** 2 * one.answered) for one in reports]
    assert_mean_is([errors], 1)
    assert all((one.answered + one.abandoned == one.offered).all() for one in reports)


def outage(frame):
    frame.loc[20, ["offered", "answered"]] += 90


def slow_day(frame):
    frame.loc[:15, "handling"] *= 1.3


def impatient_mornings(frame):
    frame.loc[::4, "abandoned"] += 15
    frame.loc[::4, "answered"] -= 15


@pytest.mark.parametrize(
    ("change", "failed"),
    [
        (len, []),
        (outage, ["busiest interval"]),
        (slow_day, ["handling by day"]),
        (impatient_mornings, ["abandonment"]),
    ],
)
def test_a_check_passes_the_true_model_and_names_what_differs(change, failed):
    change(frame := simulated())
    table = pq.check(*true_fit_and_model(frame), 100, random_seed=1).table
    assert not table["passed"][failed].any()
    assert table["passed"].all() == (not failed)
