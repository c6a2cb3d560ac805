"""Plans, simulated in a centre that the model does not describe, against the manual's figures."""

import numpy as np
import pandas as pd
import pytest

from pymc_queues.__main__ import main
from tests.support import manual
from tests.support import rival_centre as rival

pytestmark = pytest.mark.calibrate
REPEATS = 300
REQUIREMENTS, SHIFTS, FROM_REPORT, ERLANG_C = manual.table(
    "docs/methods/schedules.md", "At 90% confidence"
).values()
# For other random numbers in the fit and the search: points of days met, and relative hours.
ALLOWANCE = np.array([3, 0.015])


def spells_by_date(table):
    found = {}
    for date, rows in table.groupby(table["start"].dt.normalize()):
        times = (rows[["start", "end"]] - date) / pd.Timedelta("1s")
        found[date] = times.to_numpy().repeat(rows["agents"], axis=0)
    return found


def simulated(plan):
    """The share of the days that meet 80/20, and the hours."""
    met = [rival.days_met(date, spells, REPEATS) for date, spells in plan.items()]
    return np.mean(met), sum(map(rival.hours_of, plan.values()))


def leanest_rule(dates):
    """One safety factor for the week, by bisection."""
    low, high = 0.0, 2.0
    for _ in range(7):
        middle = (low + high) / 2
        met, _ = simulated({date: rival.square_root_rule(date, middle) for date in dates})
        low, high = (low, middle) if met >= 0.9 else (middle, high)
    return simulated({date: rival.square_root_rule(date, high) for date in dates})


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
        "requirements": simulated(by_date),
        "shifts": simulated(spells_by_date(shifts)),
        "Erlang C": simulated({date: rival.erlang_c_rule(date) for date in by_date}),
    }
    table = pd.DataFrame(rows, ["met", "hours"]).T
    table["ratio"] = table["hours"] / table.loc["leanest", "hours"]
    return table


def planned(export, folder):
    export.to_csv(folder / "export.csv", index=False)
    flags = ["--target", "80/20", "--shifts", "8h,4h", "--seed", "1", "--no-backtest"]
    assert main(["plan", str(folder / "export.csv"), *flags, "--out", str(folder)]) == 0
    return compared(folder)


def claim(figures, rows):
    """A row of the manual lists the shares of days met, and then the relative hours."""
    rows = pd.DataFrame(rows)
    return figures, [*100 * rows["met"], *rows["ratio"]], ALLOWANCE.repeat(len(rows))


def assert_leaner_than_erlang_c(table):
    assert (table.loc[["requirements", "shifts"], "hours"] < table.loc["Erlang C", "hours"]).all()


def test_plans_from_calls_meet_their_targets_with_the_documented_hours(tmp_path):
    """The confidence is over histories too: four weeks that end on busy days give a fuller plan."""
    tables = [planned(rival.export(4, seed), tmp_path) for seed in (1, 2, 3)]
    mean = sum(tables) / len(tables)
    manual.assert_documented(
        claim(REQUIREMENTS, [table.loc["requirements"] for table in tables]),
        claim(SHIFTS, [table.loc["shifts"] for table in tables]),
        claim(ERLANG_C, [mean.loc["Erlang C"]]),
    )
    assert 0.85 <= mean.loc["requirements", "met"] <= 0.95
    for table in tables:
        assert table.loc["shifts", "met"] >= 0.85
        assert_leaner_than_erlang_c(table)


def test_a_plan_from_a_report_by_interval_is_as_optimistic_as_documented(tmp_path):
    table = planned(rival.interval_report(4, 1), tmp_path)
    ours = table.loc[["requirements", "shifts"]]
    manual.assert_documented(claim(FROM_REPORT, ours))
    assert (ours["met"] >= 0.79).all()
    assert_leaner_than_erlang_c(table)
