"""The workforce model on the bank's later weeks. It prints the figures for the manual."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from rich.console import Console

import pymc_queues as pq
from pymc_queues.reports.backtest import print_errors
from tests.support.centres import bank_days, measures
from tests.support.processes import QUIET

pytestmark = pytest.mark.calibrate


def scored(data_folder, given):
    """Fitted on all earlier days, and scored from Sunday to Thursday."""
    days = bank_days(data_folder)
    table = pq.backtest(days, "1999-01-17", given=given, random_seed=1, progressbar=False)
    print_errors(Console(width=120), table)
    table = table[~table["date"].dt.day_of_week.isin([4, 5])]
    assert table["date"].nunique() == 31
    errors = table[["predicted", "erlang_a", "erlang_a_tuned"]].sub(table["seen"], axis=0).abs()
    errors["held"] = table["seen"].between(table["lower"], table["upper"])
    return errors.groupby(table["measure"]).mean(), days.day_length / 86_400


def test_given_the_arrivals_and_the_roster_a_day_is_predicted_closely(data_folder):
    errors, second = scored(data_folder, "arrivals")
    assert errors.loc["p_abandon", "predicted"] <= 0.025
    assert errors.loc["service_level", "predicted"] <= 0.055
    assert errors.loc["mean_wait", "predicted"] <= 12 * second
    assert (errors["held"] >= 0.8).all()


def test_given_the_roster_alone_it_still_beats_erlang_a(data_folder):
    errors, _ = scored(data_folder, "roster")
    errors = errors.loc[["service_level", "mean_wait"]]
    assert (errors["predicted"] < errors[["erlang_a", "erlang_a_tuned"]].min(axis=1)).all()


def judged_february(fit, model, february):
    """The chance that January's fit gives each real roster, beside what the day did."""
    spells = pq.Roster.from_log(february).to_frame()
    roster = pq.Roster(spells["start"], spells["end"], spells["agent"])  # as a file would give it
    seen = [measures(february.select(date=date))[1] for date in february.dates]
    for target in (0.8, 0.6, 0.4):
        options = {"roster": roster, "draws": 200, "random_seed": 1, "progressbar": False}
        plan = pq.planning.schedule(fit, february.dates, model, target, **options)
        yield plan.judged[["date", "service_level", "chance"]].assign(target=target, seen=seen)


def test_no_target_is_promised_for_a_real_roster_that_missed_it_widely(data_folder):
    days = bank_days(data_folder)
    january, february = (days.select(date=days.dates[days.dates.month == m]) for m in (1, 2))
    model = pq.models.workforce(january)
    fit = pm.sample(300, tune=200, chains=2, model=model, random_seed=1, **QUIET)
    table = pd.concat(judged_february(fit, model, february))
    table["met"] = table["seen"] >= table["target"]
    print(table.groupby("target").agg({"chance": ["mean", "max"], "met": "sum"}))
    print(
        table.groupby(pd.cut(table["chance"], [-1, 0.1, 0.5, 0.9, 1]))[["chance", "met"]].agg(
            ["mean", "size"]
        )
    )
    assert not np.any((table["chance"] >= 0.9) & (table["seen"] < table["target"] - 0.1))
    assert (
        table.loc[table["chance"] > 0.5, "met"].mean()
        > table.loc[table["chance"] < 0.5, "met"].mean()
    )
