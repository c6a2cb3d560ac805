"""The workforce model on the bank's later weeks, against the figures in the manual."""

import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq
from pymc_queues.fitting.block_nuts import sample_for_forecasts
from tests.support import manual
from tests.support.centres import bank_days, measures

pytestmark = pytest.mark.calibrate

WORKFORCE, SCHEDULES = "docs/methods/workforce.md", "docs/methods/schedules.md"
GIVEN_ARRIVALS = manual.table(WORKFORCE, "Given the arrivals and the roster")
GIVEN_ROSTER = manual.table(WORKFORCE, "Given the roster alone")
ALL_DAYS = manual.sentence(
    WORKFORCE, "{} days in all, its errors are {} points, {} points and {} s"
)
BIAS = manual.sentence(WORKFORCE, "the service level {} points too low on average")
RELIABILITY = manual.table(SCHEDULES, "Stated chance")
STRICTEST = manual.sentence(SCHEDULES, "no day more than {}%, and {} days met it")

MEASURES, BASELINES = ["p_abandon", "service_level", "mean_wait"], ["erlang_a", "erlang_a_tuned"]
# For other random numbers in the fits and the simulations, in points, points and seconds.
ALLOWANCE = np.array([0.15, 0.4, 0.6])
TWO_DAYS = 100 * 2 / 31


def backtest(days, given):
    """In the manual's units: percentage points and seconds."""
    table = pq.backtest(days, "1999-01-17", given=given, random_seed=1, progressbar=False)
    scale = np.where(table["measure"] == "mean_wait", 86_400 / days.day_length, 100)
    errors = table[["predicted", *BASELINES]].sub(table["seen"], axis=0).mul(scale, axis=0)
    covered = table["seen"].between(table["lower"], table["upper"])
    scores = errors.abs().assign(covered=100 * covered, bias=errors["predicted"])
    return scores.set_index(pd.MultiIndex.from_frame(table[["date", "measure"]]))


def mean_scores(scores):
    return scores.groupby("measure").mean().loc[MEASURES]


def is_long_day(dates):
    return ~dates.day_name().isin(["Friday", "Saturday"])


def long_day_scores(scores):
    scores = scores[is_long_day(scores.index.get_level_values("date"))]
    assert len(scores) == 31 * len(MEASURES)
    return mean_scores(scores)


def table_claims(rows, scores):
    allowances = {"erlang_a": 0, "erlang_a_tuned": 0, "predicted": ALLOWANCE, "covered": TWO_DAYS}
    pairs = zip(rows.values(), allowances.items(), strict=True)
    return [(row, scores[column], allowance) for row, (column, allowance) in pairs]


def assert_beats_erlang_a(scores):
    assert (scores["predicted"] < scores[BASELINES].min(axis=1)).all(), scores


def test_given_the_arrivals_and_the_roster_it_has_the_documented_errors(data_folder):
    by_day = backtest(bank_days(data_folder), "arrivals")
    scores, days = long_day_scores(by_day), len(by_day) / len(MEASURES)
    manual.assert_documented(
        *table_claims(GIVEN_ARRIVALS, scores),
        (ALL_DAYS, [days, *mean_scores(by_day)["predicted"]], np.r_[0, ALLOWANCE]),
    )
    assert_beats_erlang_a(scores)
    assert (scores["covered"] >= 80).all()


def test_given_the_roster_alone_it_has_the_documented_errors(data_folder):
    scores = long_day_scores(backtest(bank_days(data_folder), "roster"))
    manual.assert_documented(
        *table_claims(GIVEN_ROSTER, scores), (BIAS, -scores.loc["service_level", "bias"], 1)
    )
    assert_beats_erlang_a(scores)


def evaluated_rosters(fit, model, february):
    """The probability that January's fit gives each real roster, beside the observed result."""
    spells = pq.Roster.from_log(february).to_frame()
    roster = pq.Roster(spells["start"], spells["end"], spells["agent"])  # as a file would give it
    observed = [measures(february.select(date=date))[1] for date in february.dates]
    for target in (0.8, 0.6, 0.4):
        options = {"roster": roster, "draws": 200, "random_seed": 1, "progressbar": False}
        plan = pq.planning.schedule(fit, february.dates, model, target, **options)
        yield plan.judged[["date", "chance"]].assign(target=target, observed=observed)


def test_the_stated_chances_of_real_rosters_are_as_reliable_as_documented(data_folder):
    days = bank_days(data_folder)
    january, february = (days.select(date=days.dates[days.dates.month == m]) for m in (1, 2))
    model = pq.models.workforce(january)
    fit = sample_for_forecasts(model, 1)
    table = pd.concat(evaluated_rosters(fit, model, february), ignore_index=True)
    table["met"] = table["observed"] >= table["target"]
    strictest = table[table["target"] == 0.8]
    # A probability from 200 replications has a standard error of up to 3.5 points, so a few days
    # may change bins.
    claims = [(STRICTEST, [100 * strictest["chance"].max(), strictest["met"].sum()], np.r_[7, 0])]
    bins = table.groupby(pd.cut(table["chance"], [-1, 0.1, 0.5, 0.9, 1]))
    for row, (_, own) in zip(RELIABILITY.values(), bins, strict=True):
        measured = [len(own), 100 * own["chance"].mean(), 100 * own["met"].mean()]
        claims.append((row, measured, np.array([3, 4, 100 * 2 / len(own)])))
    manual.assert_documented(*claims)
    assert not np.any((table["chance"] >= 0.9) & (table["observed"] < table["target"] - 0.1))
    likely, unlikely = table[table["chance"] > 0.5], table[table["chance"] < 0.5]
    assert likely["met"].mean() > unlikely["met"].mean()
