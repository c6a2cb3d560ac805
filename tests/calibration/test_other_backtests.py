"""The workforce model on VANAD and on the bank's other months, against the manual's figures."""

import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq
from tests.support import manual

# VANAD has a new type of call in most weeks.
pytestmark = [pytest.mark.calibrate, pytest.mark.filterwarnings("default:Nobody on the roster")]

PAGE = "docs/methods/workforce.md"
VANAD, MAY, OCTOBER = manual.table(PAGE, "Other days").values()
BY_TYPE = manual.sentence(PAGE, "four commonest types is off by {}, {}, {} and {} points")
MEASURES, SCALE = ["p_abandon", "service_level", "mean_wait"], np.array([100, 100, 60])
SUNDAY_TO_THURSDAY, MONDAY_TO_FRIDAY = [6, 0, 1, 2, 3], [0, 1, 2, 3, 4]


def backtest(files, first, weekdays):
    days = pq.read_log(files).open_hours()
    table = pq.backtest(days, first, by_type=True, random_seed=1, progressbar=False)
    return table[table["date"].dt.day_of_week.isin(weekdays)]


def claim(row, table):
    """A row has the model's errors, those of the tuned Erlang A, and the model's coverage."""
    table = table[table["type"] == "(all)"]
    errors = table[["predicted", "erlang_a_tuned"]].sub(table["seen"], axis=0).abs()
    errors["covered"] = table["seen"].between(table["lower"], table["upper"])
    model, tuned, covered = errors.groupby(table["measure"]).mean().loc[MEASURES].to_numpy().T
    # Other random numbers move an error by up to a tenth, and the coverage by two days.
    allowance = np.r_[0.1 * SCALE * model, np.zeros(3), np.full(3, 200 / table["date"].nunique())]
    return row, np.r_[SCALE * model, SCALE * tuned, 100 * covered], allowance


def test_vanads_weekdays_have_the_documented_errors(data_folder):
    files = [data_folder / f"vanad_{month}.csv.gz" for month in ("january", "february")]
    table = backtest(files, "2014-01-27", MONDAY_TO_FRIDAY)
    levels = table.query("measure == 'service_level' and type != '(all)'")
    late = levels.assign(error=(levels["predicted"] - levels["seen"]) * levels["calls"])
    weeks = late.groupby(["type", pd.Grouper(key="date", freq="W")])[["error", "calls"]].sum()
    commonest = weeks["calls"].groupby("type").sum().nlargest(4).index
    by_type = 100 * (weeks["error"] / weeks["calls"]).abs().groupby("type").mean()[commonest]
    manual.assert_documented(claim(VANAD, table), (BY_TYPE, by_type, 0.5))


@pytest.mark.parametrize(
    ("row", "month", "first"), [(MAY, "may", "1999-05-16"), (OCTOBER, "october", "1999-10-17")]
)
def test_the_banks_other_months_have_the_documented_errors(data_folder, row, month, first):
    table = backtest(data_folder / f"anonymous_bank_{month}.txt", first, SUNDAY_TO_THURSDAY)
    manual.assert_documented(claim(row, table))
