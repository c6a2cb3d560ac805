import logging

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_queues as pq
from tests.support import volumes
from tests.support.processes import QUIET
from tests.support.reports import steady_report
from tests.support.small_models import gamma
from tests.support.volumes import report

DATES = pd.date_range("2023-01-02", periods=400)
FRAME = volumes.by_day(DATES, volumes.usual_calls(DATES), 1)


def test_a_term_is_there_only_if_the_history_or_the_arguments_call_for_it():
    long, short = (pq.models.volume(report(x), "US").named_vars for x in (FRAME, FRAME[20:34]))
    assert long.keys() - short.keys() == {
        "year_sd",
        "year_noise",
        "year_effect",
        "holiday_mean",
        "holiday_sd",
        "holiday_effect",
    }


def test_only_the_last_five_years_are_fitted(caplog):
    caplog.set_level(logging.INFO, "pymc")
    dates = pd.date_range("2015-01-01", "2023-12-31")
    terms = pq.VolumeTerms(report(volumes.by_day(dates, volumes.usual_calls(dates), 1)))
    assert terms.dates[0] == pd.Timestamp("2018-12-31")
    assert "Only the last five years are fitted, from 2018-12-31" in caplog.text


def test_a_prior_is_taken_and_very_few_calls_get_a_warning():
    with pytest.warns(pq.ApproximationWarning, match="A day has about 2.0 calls"):
        model = pq.models.volume(
            report(FRAME[:14].assign(offered=2)), priors={"walk_sd": gamma(2, 50)}
        )
    assert isinstance(model["walk_sd"].owner.op, pm.Gamma)


@pytest.mark.parametrize(
    ("counts", "match"),
    [
        (FRAME, "counts is a DataFrame. Read it with pq.read_intervals"),
        (report(FRAME[::7]), "rows of counts are 7 days long"),
        (report(FRAME.assign(offered=0)), "counts has no calls"),
        (report(FRAME.assign(start=range(400))), "counts has no dates"),
    ],
)
def test_counts_that_cannot_be_used_say_why(counts, match):
    with pytest.raises((TypeError, ValueError), match=match):
        pq.models.volume(counts)


def test_a_longer_history_goes_before_the_fitted_days_at_their_scale():
    days = pd.bdate_range("2024-01-01", "2024-03-22")
    history = report(
        pd.DataFrame({"start": days, "offered": np.where(days < "2024-03-04", 960, 1920)})
    )
    with pytest.warns(pq.DataWarning, match="counts 2.00 times the calls"):
        model = pq.models.intervals(pq.read_intervals(steady_report()), history=history)
    calls = np.exp(model.rvs_to_values[model["log_calls"]].data)
    np.testing.assert_allclose(calls, [480] * 45 + [960] * 10, rtol=2e-3)
    assert len(model.coords["day"]) == 10


@pytest.mark.usage
def test_pm_sample_recovers_the_calendar_and_the_profiles_noise():
    dates = pd.bdate_range("2023-04-03", "2023-09-29")
    holidays = pd.to_datetime(["2023-05-29", "2023-06-19", "2023-07-04", "2023-09-04"])
    effects = -0.8 * dates.isin(holidays) + 0.2 * dates.isin(holidays + pd.Timedelta(days=1))
    effects += 0.1 * np.cos(2 * np.pi * (dates.day - 15) / 30.5)
    frame = volumes.by_half_hour(dates, volumes.usual_calls(dates, 5000) * np.exp(effects), 1, 0.03)
    frame["offered"] = np.round(
        frame["offered"] * np.random.default_rng(1).lognormal(0, 0.1, len(frame))
    )
    model = pq.models.volume(report(frame), "US")
    fit = pm.sample(400, chains=2, model=model, random_seed=1, **QUIET)
    draws, weekdays = fit["posterior"].to_dataset(), np.log(volumes.WEEKDAYS[:5])
    month = draws["month_effect"]
    found = [
        (draws["weekday_effect"], weekdays - weekdays.mean()),
        (draws["holiday_effect"], -0.8),
        (draws["near_holiday_effect"].sel(near_holiday="day after"), 0.2),
        (month.sel(day_of_month=15) - month.sel(day_of_month=[6, 25]).mean("day_of_month"), 0.138),
        (draws["burstiness"], 0.102),
    ]
    for drawn, truth in found:
        assert (
            abs(drawn.mean(("chain", "draw")) - truth) < 3.5 * drawn.std(("chain", "draw"))
        ).all()
    assert pq.summary(fit)["r_hat"].max() < 1.05


def test_the_check_passes_ordinary_counts_and_fails_a_pattern_that_the_fit_lacks():
    dates = pd.date_range("2024-01-01", periods=140)
    expected = volumes.usual_calls(dates)

    def checked(factors):
        model = pq.models.volume(report(volumes.by_half_hour(dates, expected * factors, 1)))
        return pq.check(volumes.sure_fit(model), model, 200, random_seed=1)

    ordinary = checked(1)
    assert ordinary.passed
    totals = np.array([one.offered.sum() for one in ordinary.replicates])
    assert totals.mean() == pytest.approx(expected.sum(), rel=0.03)
    profile = ordinary.replicates[0].offered.reshape(140, -1).sum(axis=0) / totals[0]
    np.testing.assert_allclose(profile, volumes.PROFILE, rtol=0.08)
    assert not checked(np.where(dates.day_of_week == 2, 1.1, 1)).table["passed"]["weekdays"]
    assert not checked(1 + 0.08 * np.sin(np.arange(140) / 3)).table["passed"]["runs"]
