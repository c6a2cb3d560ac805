"""Covariates: an effect is recovered, and planned values move forecasts and plans."""

import io
import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_queues as pq
from pymc_queues.families.common.covariates import Covariates
from pymc_queues.readers.covariates import read_covariates
from tests.support.processes import QUIET
from tests.support.reports import steady_report
from tests.support.small_models import READY_MADE, near_start

DATES = pd.date_range("2024-03-04", periods=35)
RNG = np.random.default_rng(1)
FRAME = pd.DataFrame({"campaign": RNG.random(35) < 0.3, "rain": RNG.gamma(2, 2, 35)}, DATES)
FRAME.loc["2024-04-01":"2024-04-02", "campaign"] = [True, False]
EFFECTS = [0.4, -0.02]


def true_calls(dates):
    return 60 * np.exp(FRAME.loc[dates].to_numpy(float) @ EFFECTS)


@pytest.mark.calibrate
def test_an_effect_is_recovered_and_the_plans_forecast_is_sharper_for_it():
    rows = steady_report(hours=(9, 12), days=28)
    calls = np.random.default_rng(2).poisson(true_calls(rows["start"].dt.normalize()))
    report, bands = pq.read_intervals(rows.assign(offered=calls, answered=calls)), []
    for covariates in (None, FRAME):
        model = pq.models.intervals(report, covariates=covariates)
        fit = pm.sample(300, tune=300, chains=2, cores=1, model=model, random_seed=1, **QUIET)
        plan = pq.planning.schedule(
            fit, DATES[28:30], model, draws=200, random_seed=1, progressbar=False
        )
        bands.append(plan.requirements[["calls_low", "calls", "calls_high"]].to_numpy())
    effects = fit["posterior"]["covariate_effect"]
    mean, sd = (f(("chain", "draw")).to_numpy() for f in (effects.mean, effects.std))
    assert (abs(mean - EFFECTS) < 3.5 * sd).all()
    assert sd[0] < 0.05
    truth = true_calls(DATES[28:30]).repeat(6)
    (plain_width, width), (plain_error, error) = np.array(
        [(np.ptp(band, axis=1).mean(), abs(band[:, 1] - truth).mean()) for band in bands]
    ).T
    print(mean, sd, plain_width, width, plain_error, error)
    assert width < 0.75 * plain_width
    assert error < 0.5 * plain_error


@pytest.mark.parametrize("name", ["seasons", "workforce"])
def test_a_forecast_takes_planned_values_and_refuses_a_date_that_lacks_them(name):
    frame = pd.DataFrame({"date": DATES[:8].strftime("%Y-%m-%d"), "campaign": [0, 1, 0] + [0] * 5})
    model = READY_MADE[name](covariates=frame)
    fit = near_start(model, 2)
    fit["posterior"]["covariate_effect"][:] = np.log(2)

    def calls(date, **options):
        with warnings.catch_warnings(action="ignore"):  # these draws miss their log
            logs = pq.forecast(fit, date, model, 60, random_seed=1, **options)
        return np.mean([len(log) for log in logs])

    planned = pd.DataFrame({"campaign": [1]}, DATES[7:8])
    assert calls(DATES[7], covariates=planned) / calls(DATES[7]) == pytest.approx(2, rel=0.12)
    with pytest.raises(ValueError, match='no value of "campaign" for 2024-03-12'):
        calls(DATES[8])


def test_labels_become_columns_and_all_are_centred():
    frame = pd.DataFrame(
        {"sky": ["sun", "rain", "sun", "sun", "rain"], "heat": [1, 2, 3, 6, 7]}, DATES[:5]
    )
    covariates = Covariates(frame, DATES[:4])
    assert covariates.names == ["sky=rain", "heat"]
    assert covariates.planned(DATES[4:5]).tolist() == [[0.75, 4]]
    with pytest.raises(ValueError, match="'snow' on 2024-03-08"):
        covariates.planned(DATES[4:5], pd.DataFrame({"sky": ["snow"]}, DATES[4:5]))


@pytest.mark.parametrize(
    ("frame", "match"),
    [
        (FRAME[1:], "for 2024-03-04, which the log has"),
        (FRAME.reset_index(drop=True), "needs its dates"),
        (FRAME.iloc[[0, 0, 1, 2]], "2024-03-04 twice"),
        (FRAME.assign(rain=1), '"rain" never varies'),
        (FRAME.assign(campaign=DATES > "2024-04-01"), "comes from the prior alone"),
    ],
)
def test_a_frame_that_cannot_serve_says_why(frame, match):
    with pytest.raises((ValueError, UserWarning), match=match):
        READY_MADE["seasons"](covariates=frame)


def test_a_file_is_read_as_people_keep_it():
    text = "Plan\n\nDatum;Mailing;Regen;Wetter\n"
    text += "14.03.2024;yes;1,5;Sun\n13.03.2024;No;0;sun\n15.03.2024;;2;Sun"
    frame = read_covariates(io.StringIO(text))
    assert frame.index.day.tolist() == [13, 14, 15]
    assert frame.fillna(-1).to_numpy().tolist() == [[0, 0, "Sun"], [1, 1.5, "Sun"], [-1, 2, "Sun"]]
    with pytest.raises(ValueError, match='a column "Date"'):
        read_covariates(io.StringIO("a,b\n1,2"))


@pytest.mark.parametrize(
    "day", ["{}.03.2024", "{} Mar 2024", "3/{}/2024", "202403{}", "2024-03-{} 00:00"]
)
@pytest.mark.parametrize("rain", [("0E+00", "1.5E+00"), ("0 mm", "1.5 mm"), ("0", "1.5%")])
def test_dates_and_figures_may_be_written_in_any_way(day, rain):
    rows = [f"{day.format(n)},{cell}" for n, cell in zip((13, 14), rain, strict=True)]
    frame = read_covariates(io.StringIO("\n".join(["Date,Rain", *rows])))
    assert frame["Rain"].to_dict() == {
        pd.Timestamp("2024-03-13"): 0,
        pd.Timestamp("2024-03-14"): 1.5,
    }


@pytest.mark.parametrize(
    "cells", [("$200", "$1,200"), ("200\u00a0€", "1\u202f200\u00a0€"), ("CHF 200", "CHF 1'200")]
)
def test_money_is_a_number_and_the_reader_says_so(cells):
    rows = [f"2024-03-0{day}\t{cell}" for day, cell in enumerate(cells, 4)]
    frame = read_covariates(io.StringIO("\n".join(["Date\tSpend", *rows])))
    assert frame["Spend"].tolist() == [200, 1200]
    assert frame.attrs["notes"] == ['The covariate "Spend" was read as numbers from 200 to 1,200.']
