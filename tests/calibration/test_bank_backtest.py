"""The workforce model on the bank's later weeks. It prints the figures for the manual."""

import pytest
from rich.console import Console

import pymc_queues as pq
from pymc_queues.reports.backtest import print_errors
from tests.support.centres import bank_working_days

pytestmark = pytest.mark.calibrate


def scored(data_folder, given):
    days = bank_working_days(data_folder)
    table = pq.backtest(days, "1999-01-17", given=given, random_seed=1, progressbar=False)
    print_errors(Console(width=120), table)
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


def test_given_the_roster_alone_the_intervals_still_hold(data_folder):
    errors, _ = scored(data_folder, "roster")
    assert (errors["held"] >= 0.8).all()
    assert errors.loc["service_level", "predicted"] < errors.loc["service_level", "erlang_a"]
