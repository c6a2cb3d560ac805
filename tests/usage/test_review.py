"""`pymc-queues review --against` the plans of an earlier release, and its page in a browser."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pymc_queues.__main__ import main
from pymc_queues.jobs.plan_folder import read_plan_folder
from pymc_queues.planning.scheduling.duty_table import staffing_of
from tests.support import rival_centre as rival
from tests.support.planted_days import shifts_of, worked
from tests.usage.test_page import FRAME, browse

pytestmark = [pytest.mark.usage, pytest.mark.xdist_group("review")]

RELEASE = Path(__file__).parents[1] / "promises" / "releases" / "fda40b7"
PARTS = ["volume", "handling", "staffing", "chance"]
# Its six agents are busy under half of the time, so only a large change makes a day miss.
CHANGES = {"volume": {"calls": 2.2}, "handling": {"talk": 2.5}, "staffing": {"present": 0.5}}


def mornings(date, rng, size):
    """The calls of that release's centre."""
    return np.sort(rng.uniform(9 * 3600, 11 * 3600, rng.poisson(80 * size)))


def planted(folder, plan, **change):
    shifts, rng = shifts_of(RELEASE / plan), np.random.default_rng(1)
    log, roster = worked(shifts, rng, **{"talk": 0.9} | change, arrivals=mornings)
    log.to_csv(folder / "calls.csv", index=False)
    roster.to_csv(folder / "roster.csv", index=False)
    return log


def against(folder, plan, *flags, status=0):
    flags = ["--against", RELEASE / plan, "--out", folder / "out", *flags]
    assert main(["review", *map(str, [folder / "calls.csv", *flags])]) == status
    return lambda name: pd.read_csv(folder / "out" / f"{name}.csv")


def by_half_hour(log):
    wait = (log["Answered"].fillna(log["Ended"]) - log["Queued"]).dt.total_seconds()
    handling = (log["Ended"] - log["Answered"]).dt.total_seconds()
    calls = {"wait": wait, "handling": handling, "service level": handling.notna() & (wait <= 20)}
    rows = pd.DataFrame(calls).groupby(log["Queued"].dt.floor("30min").to_numpy())
    report = rows.mean().round(4).assign(offered=rows.size(), answered=rows["handling"].count())
    return report.rename_axis("start").reset_index()


@pytest.mark.parametrize("cause", CHANGES)
@pytest.mark.parametrize("plan", ["plan", "plan_of_a_report"])
def test_the_split_finds_a_planted_cause_and_adds_up(tmp_path, capsys, plan, cause):
    log = planted(tmp_path, plan, **CHANGES[cause])
    if plan == "plan_of_a_report":
        report = by_half_hour(log).assign(agents=3 if cause == "staffing" else 6)
        report.to_csv(tmp_path / "calls.csv", index=False)
    read = against(tmp_path, plan)
    causes, days = read("causes"), read("against")
    gaps = causes["actual"] - causes["planned"]
    assert causes[PARTS].sum(axis=1).tolist() == pytest.approx(gaps.tolist(), abs=1e-5)
    levels = causes.query("measure == 'service_level'")
    assert levels["missed"].all()
    assert set(levels["cause"]) == {cause}
    in_time = (log["Answered"] - log["Queued"]).dt.total_seconds() <= 20
    seen = in_time.groupby(log["Queued"].dt.date.to_numpy()).agg(["size", "mean"])
    assert days["calls"].tolist() == seen["size"].tolist()
    assert levels["actual"].tolist() == pytest.approx(seen["mean"].tolist(), abs=1e-3)
    stated = pd.read_csv(RELEASE / plan / "days.csv").query("calls > 0")
    for name in ("calls", "agent_hours"):
        assert days[f"planned_{name}"].tolist() == stated[name].tolist()
    restated = (days["planned_service_level"] != stated["service_level"].to_numpy()).sum()
    said = re.search(r"On (\d+) of these days, the planned service", capsys.readouterr().out)
    assert restated == int(said[1] if said else 0) < len(days)


@pytest.mark.parametrize("plan", ["plan", "plan_of_a_report"])
def test_hindsight_is_the_plans_own_simulation_but_for_what_it_is_given(plan):
    folder = read_plan_folder(RELEASE / plan)
    problem = folder.problem(folder.days["date"][:4])
    staffing = staffing_of(folder.duty, problem)._replace(absent=0.2)
    hindsight, calendar = (
        problem.family.hindsight(problem.rows, problem.posterior),
        problem.calendar,
    )

    def run(simulator):
        return simulator.run(staffing, problem.targets.definition, 50, seed=0)

    assert all(map(np.array_equal, run(hindsight), run(problem.simulator)))
    hindsight.arrivals = calendar.start + 60, None  # one call in each interval, so few wait
    usual, hindsight.talk_factors = run(hindsight), np.tile([0.5, 1], (50, 1))
    assert (usual.calls == 1).all()
    talk, halved = (calendar.by_day(x.talk).mean(axis=0) for x in (usual, run(hindsight)))
    assert halved / talk == pytest.approx([0.5, 1], rel=0.05)


def test_the_targets_are_the_plans_unless_a_flag_gives_others(tmp_path):
    shutil.copytree(RELEASE / "plan", plan := tmp_path / "plan")
    options = {"service_level": 0.7, "within": 45, "asa": 5, "counting": "answered"}
    options["by_type"] = {"sales": [0.95, 10]}
    settings = {"format": 1, "options": options, "on_duty": "shifts.csv", "rest": None}
    (plan / "plan.json").write_text(json.dumps(settings | {"covariates": None}))
    log = planted(tmp_path, "plan", present=0.5).reset_index(drop=True)
    log["Queue"] = np.where(log.index % 2, "sales", "help")
    log.to_csv(tmp_path / "calls.csv", index=False)
    waits = (log["Answered"] - log["Queued"]).dt.total_seconds().dropna()
    dates = log["Queued"].dt.date

    causes = against(tmp_path, plan, "--roster", tmp_path / "roster.csv")("causes")
    causes = causes.fillna({"type": ""}).set_index(["measure", "type"]).sort_index(kind="stable")
    expected = {
        ("service_level", ""): (0.7, waits <= 45),
        ("service_level", "sales"): (0.95, waits[log["Queue"] == "sales"] <= 10),
        ("asa_s", ""): (5, waits),
    }
    for key, (target, values) in expected.items():
        rows = causes.loc[key]
        assert set(rows["target"]) == {target}
        assert rows["actual"].tolist() == pytest.approx(values.groupby(dates).mean(), rel=1e-5)
    assert causes.loc["asa_s", "cause"].tolist() == ["staffing"] * 2

    days = against(tmp_path, plan, "--target", "80/0", "--counting", "offered")("against")
    at_once = (log["Answered"] == log["Queued"]).groupby(dates).mean()
    assert days["service_level"].tolist() == pytest.approx(at_once, rel=1e-5)
    assert (days["planned_service_level"] < 0.95).all()  # the plan's own are above that


def test_a_miss_that_the_three_causes_did_not_make_is_not_laid_on_them(tmp_path):
    planted(tmp_path, "plan")
    full_roster = (tmp_path / "roster.csv").rename(tmp_path / "full.csv")
    causes = against(tmp_path, "plan", "--target", "99.9/0")("causes").query("missed")
    assert causes["cause"].tolist() == ["plan"] * 2
    planted(tmp_path, "plan", present=0.5)  # which the roster hides
    causes = against(tmp_path, "plan", "--roster", full_roster)("causes").query("missed")
    assert causes["cause"].tolist() == ["unexplained"] * 2


def test_a_part_of_a_day_is_not_taken_for_a_quiet_day(tmp_path, capsys):
    log = planted(tmp_path, "plan")
    log[log["Queued"] < "2024-03-19 10:00"].to_csv(tmp_path / "calls.csv", index=False)
    assert against(tmp_path, "plan")("against")["date"].tolist() == ["2024-03-18"]
    assert "2024-03-19, as the file has only a part of the day" in capsys.readouterr().out
    against(tmp_path, "plan", "--date", "2024-03-19", status=1)
    assert "for a day in progress, use `pymc-queues today`" in capsys.readouterr().err


def test_calls_of_other_dates_than_the_plans_are_refused(tmp_path, capsys):
    shutil.copy(RELEASE / "logs" / "weeks.csv", tmp_path / "calls.csv")
    against(tmp_path, "plan", status=1)
    assert "The plan is for 2024-03-16 to 2024-03-19, and the calls are" in capsys.readouterr().err


def test_counts_alone_are_set_beside_the_plan_with_no_claim_of_a_cause(tmp_path, capsys):
    report = by_half_hour(planted(tmp_path, "plan"))[["start", "offered"]]
    report.to_csv(tmp_path / "calls.csv", index=False)
    read = against(tmp_path, "plan")
    assert read("against")["calls"].sum() == report["offered"].sum()
    assert read("causes").empty
    assert "The file has no service level to hold against the target" in capsys.readouterr().out


def test_a_review_with_no_plan_loads_neither_pymc_nor_pytensor(tmp_path):
    rival.export(1, seed=0, size=0.3).to_csv(tmp_path / "calls.csv", index=False)
    script = (
        "import sys; from pymc_queues.__main__ import main; status = main(['review', 'calls.csv']);"
        "sys.exit(status or ' '.join({'pymc', 'pytensor'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert (tmp_path / "queue-review" / "report.html").is_file()


@pytest.fixture(scope="module")
def page_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("review")
    log = planted(folder, "plan", present=0.5).reset_index(drop=True)
    log["Agent"] = log["Agent"].replace({"new0": "<img src=x>" + "W" * 70})
    labels = {"Queue": np.where(log.index % 2, "sales", "help"), "Caller": 1 + log.index % 20}
    log.assign(**labels).to_csv(folder / "calls.csv", index=False)
    against(folder, "plan")
    return folder / "out"


@pytest.mark.parametrize("width", [375, 1280])
def test_the_page_fits_a_screen_and_shows_every_chart(page_folder, width):
    (page_folder / "frame.html").write_text(FRAME.format(width=width))
    shown = browse(page_folder, "--dump-dom", (page_folder / "frame.html").as_uri())
    found = json.loads(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1])
    assert found["overflow"] == found["hidden"] == 0
    assert len(found["images"]) == 1 + 2 + 2 + 1
    assert min(found["images"]) >= 280
    assert found["headings"][0].endswith("Staffing was the main cause.")
    assert {"By day", "By hour", "By type of call", "By agent", "Repeat calls"} < {
        *found["headings"]
    }
    text = (page_folder / "report.html").read_text(encoding="utf-8")
    assert not re.search(r"(src|href)=\"(?!data:)|url\(|@import", text)
