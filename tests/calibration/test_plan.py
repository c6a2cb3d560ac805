"""Plans, simulated in a centre that the model does not describe, against the manual's figures."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from pymc_queues.__main__ import main
from tests.support import manual
from tests.support import rival_centre as rival
from tests.support import skilled_centre as skilled

pytestmark = pytest.mark.calibrate
PAGE, HISTORIES, LARGE = "docs/methods/schedules.md", (1, 2, 3), 16
REQUIREMENTS, SHIFTS, FROM_REPORT, ERLANG_C = manual.table(PAGE, "At 90% confidence").values()
LARGE_LOG, LARGE_REPORT, LARGE_SHIFTS = manual.table(PAGE, "With 300 agents").values()
SKILLS, SKILLED_SHIFTS = manual.table(PAGE, "With three types").values()
# For other random numbers in the fit and the search: points of days met, and relative hours.
ALLOWANCE = np.array([3, 0.015])


def spells_by_date(table):
    found = {}
    for date, rows in table.groupby(table["start"].dt.normalize()):
        times = (rows[["start", "end"]] - date) / pd.Timedelta("1s")
        found[date] = times.to_numpy().repeat(rows["agents"], axis=0)
    return found


def simulated(plan, size):
    """The share of the days that meet 80/20, and the hours."""
    repeats = 300 if size == 1 else 100
    met = [rival.days_met(date, spells, repeats, size) for date, spells in plan.items()]
    return np.mean(met), sum(map(rival.hours_of, plan.values()))


@cache
def leanest_hours(dates, size):
    """With one safety factor for the week, found by bisection."""

    def rule(safety):
        return simulated({date: rival.square_root_rule(date, safety, size) for date in dates}, size)

    low, high = 0.0, 2.0
    for _ in range(7):
        middle = (low + high) / 2
        low, high = (low, middle) if rule(middle)[0] >= 0.9 else (middle, high)
    return rule(high)[1]


def planned(export, folder, *flags):
    """A reader of the plan's tables."""
    export.to_csv(folder / "export.csv", index=False)
    flags = [*flags, "--target", "80/20", "--shifts", "8h,4h", "--seed", "1", "--no-backtest"]
    assert main(["plan", str(folder / "export.csv"), *flags, "--out", str(folder)]) == 0
    return lambda name: pd.read_csv(folder / f"{name}.csv", parse_dates=["start", "end"])


def compared(read, size=1):
    needs = read("requirements")
    by_date = {
        date: rival.spells_of(rival.half_hours(date)[0], rows["agents"].tolist())
        for date, rows in needs.groupby(needs["start"].dt.normalize())
    }
    plans = {"requirements": by_date, "shifts": spells_by_date(read("shifts"))}
    plans["Erlang C"] = {date: rival.erlang_c_rule(date, size) for date in by_date}
    table = pd.DataFrame(
        {name: simulated(x, size) for name, x in plans.items()}, ["met", "hours"]
    ).T
    return table.assign(ratio=table["hours"] / leanest_hours(tuple(by_date), size))


def claim(figures, rows):
    """A row of the manual lists the shares of days met, and then the relative hours."""
    rows = pd.DataFrame(rows)
    return figures, [*100 * rows["met"], *rows["ratio"]], ALLOWANCE.repeat(len(rows))


def rows_of(tables, name):
    return pd.DataFrame([table.loc[name] for table in tables])


def test_plans_from_calls_and_from_their_reports_keep_their_confidence(tmp_path):
    """The confidence is over histories too: four weeks that end on busy days give a fuller plan."""
    logs, reports = (
        [compared(planned(export(4, seed), tmp_path)) for seed in HISTORIES]
        for export in (rival.export, rival.interval_report)
    )
    manual.assert_documented(
        claim(REQUIREMENTS, rows_of(logs, "requirements")),
        claim(SHIFTS, rows_of(logs, "shifts")),
        claim(FROM_REPORT, rows_of(reports, "shifts")),
        claim(ERLANG_C, [logs[0].loc["Erlang C"]]),
    )
    assert 0.85 <= rows_of(logs, "requirements")["met"].mean() <= 0.95
    assert 0.82 <= rows_of(reports, "requirements")["met"].mean() <= 0.96
    assert (rows_of(logs, "shifts")["met"] >= 0.85).all()
    hours = (rows_of(tables, "shifts")["hours"] for tables in (reports, logs))
    np.testing.assert_allclose(*hours, rtol=0.05)
    for table in (*logs, *reports):
        assert table["hours"].idxmax() == "Erlang C"
    assert 0.82 <= rows_of(reports, "shifts")["met"].mean() <= 0.96


def test_a_large_centres_plans_from_reports_are_lean(tmp_path):
    exports = (rival.interval_report(4, seed, LARGE) for seed in HISTORIES)
    tables = [compared(planned(export, tmp_path), LARGE) for export in exports]
    needs, shifts = rows_of(tables, "requirements"), rows_of(tables, "shifts")
    manual.assert_documented(claim(LARGE_REPORT, needs), claim(LARGE_SHIFTS, shifts))
    assert (shifts["hours"].to_numpy() <= 1.12 * needs["hours"].to_numpy()).all()


def test_a_large_centres_plan_from_its_calls_is_as_documented(tmp_path):
    table = compared(planned(rival.export(4, 1, LARGE), tmp_path), LARGE)
    manual.assert_documented(claim(LARGE_LOG, table.loc[["requirements", "shifts"]]))


def skilled_rows(read):
    """For the requirements and for the shifts: the days that meet every target, and the hours."""
    skills, shifts, found = read("skills"), read("shifts"), []
    for date, rows in skills.groupby(skills["start"].dt.normalize()):
        by_team = rows.pivot_table("agents", "start", "skills", "sum", 0)
        assert set(by_team) <= set(skilled.NAMES)
        needed = skilled.spells_of(
            date, by_team.reindex(columns=skilled.NAMES).fillna(0).to_numpy(int)
        )
        own = shifts[shifts["start"].dt.normalize() == date]
        teams = own["skills"].map(skilled.NAMES.index).repeat(own["agents"]).to_numpy()
        plans = needed, (spells_by_date(own)[date], teams)
        found.append([(skilled.days_met(date, *x, 300), rival.hours_of(x[0])) for x in plans])
    return np.mean(found, axis=0) * [1, len(found)]


def test_plans_for_three_types_meet_all_their_targets_together(tmp_path):
    flags = [f"--target={kind}={100 * x:g}/{wait}" for kind, (x, wait) in skilled.TARGETS.items()]
    exports = (skilled.export(4, seed) for seed in range(1, 7))
    found = [skilled_rows(planned(export, tmp_path, *flags)) for export in exports]
    best = skilled.long_search(pd.date_range("2024-04-01", periods=6))
    needs, shifts = (
        pd.DataFrame(x / [1, best], columns=["met", "ratio"]) for x in np.swapaxes(found, 0, 1)
    )
    manual.assert_documented(claim(SKILLS, needs), claim(SKILLED_SHIFTS, shifts))
