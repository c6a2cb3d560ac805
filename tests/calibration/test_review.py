"""A review's intervals and its split, where the truth is known, against the manual's figures."""

import numpy as np
import pandas as pd
import pytest

from pymc_queues.__main__ import main
from pymc_queues.logs.review.agents import compare_agents
from tests.support import manual
from tests.support import rival_centre as rival
from tests.support.planted_days import CHANGES, shifts_of, worked
from tests.support.teams import team_calls

pytestmark = pytest.mark.calibrate
PAGE, PARTS, WEEKS, TEAMS = "docs/review.md", ["volume", "handling", "staffing", "chance"], 4, 400
PLANTED = dict(zip(CHANGES, manual.table(PAGE, "What was changed").values(), strict=True))
FALSE_ALARMS = manual.sentence(
    PAGE, "was named in {}% of teams of 20 over a month, and in {}% over"
)
BANK = manual.sentence(PAGE, "{} hours were worked for {} planned, which cost {} points")


def planned(source, folder):
    flags = ["--seed", "1", "--no-backtest", "--out", str(folder / "plan")]
    assert main(["plan", str(source), *flags]) == 0
    return folder / "plan"


def levels(source, plan, *flags):
    out = plan.parent / "review"
    assert main(["review", str(source), "--against", str(plan), "--out", str(out), *flags]) == 0
    causes = pd.read_csv(out / "causes.csv").query("measure == 'service_level'")
    return causes.merge(pd.read_csv(out / "against.csv"), on="date")


def test_agents_who_are_alike_are_seldom_told_apart():
    shares = []
    for calls, days in ((400, 20), (100, 5)):
        teams = (
            team_calls(rng, [1] * 20, calls, days) for rng in np.random.default_rng(0).spawn(TEAMS)
        )
        verdicts = (compare_agents(team)["comparison"] for team in teams)
        shares.append(np.mean([x.isin(["slower", "faster"]).any() for x in verdicts]))
    assert max(shares) < 0.1 + 3 * np.sqrt(0.1 * 0.9 / TEAMS)
    manual.assert_documented((FALSE_ALARMS, 100 * np.array(shares), 0))


def test_the_split_finds_each_planted_cause_in_the_rival_centre(tmp_path):
    rival.export(4, seed=1).to_csv(source := tmp_path / "calls.csv", index=False)
    plan, claims = planned(source, tmp_path), []
    for cause, change in CHANGES.items():
        weeks = []
        for rng in np.random.default_rng(2).spawn(WEEKS):
            worked(shifts_of(plan), rng, **change)[0].to_csv(source, index=False)
            weeks.append(levels(source, plan))
        days = pd.concat(weeks)
        stated = pd.read_csv(plan / "days.csv").set_index("date")["service_level"]
        assert days["planned"].tolist() == days["date"].map(stated).tolist()
        points, misses = 100 * days[PARTS].mean(), days[days["missed"]]
        print(cause, points.round(1).to_dict(), misses["cause"].value_counts().to_dict(), len(days))
        assert points.drop(cause, errors="ignore").abs().max() < 5
        if cause != "nothing":
            assert points[cause] < -15
            assert (misses["cause"] == cause).mean() >= 0.9
        claims.append(
            (PLANTED[cause], [*points.abs(), len(misses), (misses["cause"] == cause).sum()], 2)
        )
    manual.assert_documented(*claims)


def test_staffing_was_the_cause_on_the_banks_fourth_of_february(tmp_path, data_folder):
    plan = planned(data_folder / "anonymous_bank_january.txt", tmp_path)
    day = levels(data_folder / "anonymous_bank_february.txt", plan, "--date", "1999-02-04").iloc[0]
    assert day["cause"] == "staffing"
    assert "Staffing was the main cause" in (tmp_path / "review" / "report.html").read_text("utf-8")
    measured = day["agent_hours"], day["planned_agent_hours"], -100 * day["staffing"]
    manual.assert_documented((BANK, measured, np.array([0, 8, 4])))
