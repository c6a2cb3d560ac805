"""Plans, worked in a centre that the model does not describe. It prints the manual's figures."""

import numpy as np
import pandas as pd
import pytest

from pymc_queues.__main__ import main
from tests.support import rival_centre as rival

pytestmark = pytest.mark.calibrate
REPEATS = 300


def spells_by_date(table):
    found = {}
    for date, rows in table.groupby(table["start"].dt.normalize()):
        times = (rows[["start", "end"]] - date) / pd.Timedelta("1s")
        found[date] = times.to_numpy().repeat(rows["agents"], axis=0)
    return found


def worked(plan):
    """The share of the days that meet 80/20, and the hours."""
    met = [rival.days_met(date, spells, REPEATS) for date, spells in plan.items()]
    return np.mean(met), sum(map(rival.hours_of, plan.values()))


def leanest_rule(dates):
    """One safety factor for the week, by bisection."""
    low, high = 0.0, 2.0
    for _ in range(7):
        middle = (low + high) / 2
        met, _ = worked({date: rival.square_root_rule(date, middle) for date in dates})
        low, high = (low, middle) if met >= 0.9 else (middle, high)
    return worked({date: rival.square_root_rule(date, high) for date in dates})


def compared(folder):
    needs, shifts = (
        pd.read_csv(folder / f"{name}.csv", parse_dates=["start", "end"])
        for name in ("requirements", "shifts")
    )
    by_date = {
        date: rival.spells_of(rival.half_hours(date)[0], rows["agents"].tolist())
        for date, rows in needs.groupby(needs["start"].dt.normalize())
    }
    rows = {
        "leanest": leanest_rule(by_date),
        "requirements": worked(by_date),
        "shifts": worked(spells_by_date(shifts)),
        "Erlang C, 30% shrinkage": worked({date: rival.erlang_c_rule(date) for date in by_date}),
    }
    table = pd.DataFrame(rows, ["met", "hours"]).T
    table["ratio"] = table["hours"] / table.loc["leanest", "hours"]
    print(table.round(3))
    return table


def planned(export, folder):
    export.to_csv(folder / "export.csv", index=False)
    flags = ["--target", "80/20", "--shifts", "8h,4h", "--seed", "1", "--no-backtest"]
    assert main(["plan", str(folder / "export.csv"), *flags, "--out", str(folder)]) == 0
    return compared(folder)


def test_plans_from_calls_keep_their_promise_with_few_spare_hours(tmp_path):
    """The promise is over histories too: four weeks that end on busy days give a fuller plan."""
    tables = [planned(rival.export(4, seed), tmp_path) for seed in (1, 2, 3)]
    mean = sum(tables) / len(tables)
    assert 0.85 <= mean.loc["requirements", "met"] <= 0.95
    assert mean.loc["requirements", "ratio"] <= 1.06
    for table in tables:
        assert table.loc["shifts", "met"] >= 0.85
        assert table.loc["shifts", "ratio"] <= 1.17


def test_a_plan_from_a_report_by_interval_is_no_more_hopeful_than_the_manual_says(tmp_path):
    table = planned(rival.interval_report(4, 1), tmp_path)
    assert (table.loc[["requirements", "shifts"], "met"] >= 0.79).all()
    assert table.loc["shifts", "ratio"] <= 1.17
