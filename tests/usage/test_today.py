"""`pymc-queues today` on a rota that `plan` wrote, on earlier releases' plans, and in a browser."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq
from pymc_queues.__main__ import main
from tests.support import centres
from tests.usage.test_page import FRAME, browse

pytestmark = [pytest.mark.usage, pytest.mark.xdist_group("centre")]

RELEASE = Path(__file__).parents[1] / "promises" / "releases" / "fda40b7"
DATE, NOW = pd.Timestamp("2024-03-19"), pd.Timestamp("2024-03-19 11:00")
HOSTILE = ["=1+1", "<script>alert(1)</script>", "../../x", "[bold]Doe, J", "@SUM(A1)", "+a/b"]


def write_calls(path, now=NOW, in_progress=False, dates=(DATE,), load=1.0, talk=1.0):
    log = centres.simulate(centres.shifts(dates), 5, load).to_frame()
    log["end"] += (talk - 1) * (log["end"] - log["start"]).fillna(0)
    calls = log[["arrival", "start", "end"]].apply(pd.to_timedelta, unit="min") + dates[0]
    calls = calls.where(calls <= now).assign(type=log["group"], agent=log["server"])
    calls = calls.dropna(subset="arrival" if in_progress else "end")
    calls.to_csv(path, index=False)
    return calls


def today(plan, folder, *flags):
    words = [plan, folder / "calls.csv", "--out", folder / "out", "--seed", 1, "--draws", 150]
    assert main(["today", *map(str, words), *flags]) == 0
    return pd.read_csv(folder / "out" / "summary.csv").iloc[0]


@pytest.fixture(scope="module")
def plan(centre_fit, centre_model, tmp_path_factory):
    """A rota for the centre's six agents, who have two targets."""
    folder = tmp_path_factory.mktemp("rota")
    pq.save(folder / "fit.nc", centre_fit, centre_model)
    pd.DataFrame({"agent": centres.AGENTS}).to_csv(folder / "staff.csv", index=False)
    flags = ["--staff", folder / "staff.csv", "--shifts", "8h", "--break", "30min/6h", "--seed", 1]
    flags += [
        "--target",
        "50/20",
        "--target",
        "claims=50/30",
        "--from",
        "2024-03-18",
        "--to",
        DATE.date(),
    ]
    assert main(["plan", *map(str, [folder / "fit.nc", *flags, "--out", folder / "plan"])]) == 0
    return folder / "plan"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_an_export_with_the_calls_in_progress_agrees_with_one_without(
    centre_fit, plan, tmp_path, capsys
):
    before, finished = contents(plan), write_calls(tmp_path / "calls.csv")
    without = today(plan, tmp_path, "--now", "11:00")
    assert "The export has no call in progress" in capsys.readouterr().out
    whole = write_calls(tmp_path / "calls.csv", in_progress=True)
    with_them = today(plan, tmp_path, "--now", "11:00")
    waiting = whole[["start", "end"]].isna().all(axis=1).sum()
    talking = len(whole) - len(finished) - waiting
    assert f"{talking} in calls, and {waiting} waiting" in capsys.readouterr().out
    assert (without["calls_so_far"], with_them["calls_so_far"]) == (len(finished), len(whole))
    assert without["calls_in_progress_added"] > 2 > with_them["calls_in_progress_added"] == 0
    for name in ("calls", "service_level"):
        sd = (without[f"{name}_high"] - without[f"{name}_low"]) / 3.3
        assert abs(with_them[name] - without[name]) < 4 * sd * np.sqrt(2 / 150)
    targets = pd.read_csv(tmp_path / "out" / "targets.csv")
    assert targets[["target", "within_s"]].to_numpy().tolist() == [[0.5, 20], [0.5, 30]]
    assert with_them["chance"] <= targets["chance"].min()
    assert contents(plan) == before


def test_long_calls_and_a_busy_yesterday_each_lower_the_forecast(centre_fit, plan, tmp_path):
    write_calls(tmp_path / "calls.csv", now := DATE + pd.Timedelta("13h"))
    usual = today(plan, tmp_path, "--now", "13:00")
    write_calls(tmp_path / "calls.csv", now, talk=1.5)
    slow = today(plan, tmp_path, "--now", "13:00")
    assert slow["handling_factor"] == pytest.approx(1.5 * usual["handling_factor"], rel=0.15)
    assert slow["service_level"] < usual["service_level_low"]

    write_calls(tmp_path / "calls.csv", dates=[DATE - pd.Timedelta(days=1)], load=1.25)
    busy = today(plan, tmp_path, "--now", f"{DATE.date()} 08:00")
    sd = (busy["calls_high"] - busy["calls_low"]) / 3.3
    assert (busy["earlier_days"], busy["calls_so_far"]) == (1, 0)
    assert 4 * sd / np.sqrt(150) < busy["calls"] - busy["plan_calls"] < 0.25 * busy["plan_calls"]


def test_a_fit_of_a_queue_updates_its_forecast_of_calls_within_a_day(
    centre_fit, centre_model, tmp_path
):
    calls = write_calls(tmp_path / "calls.csv", in_progress=True)
    so_far = pq.read_log(tmp_path / "calls.csv")
    drawn = pq.forecast_volume(centre_fit, DATE, centre_model, so_far, 50, random_seed=1)
    assert (drawn[:, 0] == np.sum(calls["arrival"] < DATE + pd.Timedelta("9.5h"))).all()


@pytest.mark.parametrize("name", ["plan", "plan_of_a_report"])
def test_an_earlier_releases_shifts_are_named_by_their_hours(name, tmp_path, capsys):
    write_calls(tmp_path / "calls.csv", DATE + pd.Timedelta("9.5h"))
    today(RELEASE / name, tmp_path, "--now", "09:30", "--absent", "9:00-11:00,09:00–11:00")
    shifts = pd.read_csv(RELEASE / name / "shifts.csv").query(f"date == '{DATE.date()}'")
    ahead = pd.read_csv(tmp_path / "out" / "intervals.csv")
    assert ahead["agents"].tolist() == [shifts["on_duty"].sum() - 2] * 3
    assert "as an earlier release wrote it" in capsys.readouterr().out


@pytest.fixture(scope="module")
def hostile(centre_fit, centre_model, tmp_path_factory):
    """The results for a roster of such names, on which all but one leave at 15:00."""
    folder = tmp_path_factory.mktemp("roster")
    pq.save(folder / "fit.nc", centre_fit, centre_model)
    ends = [f"{DATE.date()} {x}:00" for x in [17] + [15] * 5]
    roster = pd.DataFrame({"agent": HOSTILE[::-1], "start": f"{DATE.date()} 09:00", "end": ends})
    roster.to_csv(folder / "roster.csv", index=False)
    flags = ["--roster", folder / "roster.csv", "--from", DATE.date(), "--to", DATE.date()]
    assert main(["plan", *map(str, [folder / "fit.nc", *flags, "--out", folder / "plan"])]) == 0
    write_calls(folder / "calls.csv").drop(columns="agent").to_csv(
        folder / "calls.csv", index=False
    )
    return folder


@pytest.mark.parametrize("left", [0, 1, 2, 3])
def test_a_hostile_name_stays_text(centre_fit, hostile, capsys, left):
    """With the others absent, this one must be asked to stay."""
    absent = [f"--absent={name}" for name in HOSTILE[:5] if name != HOSTILE[left]]
    today(hostile / "plan", hostile, "--now", "11:00", *absent)
    stays = pd.read_csv(hostile / "out" / "changes.csv").set_index("action").loc["stay"]
    assert stays["agent"] == "'" * (left == 0) + HOSTILE[left]
    assert f"Ask {HOSTILE[left]} to stay" in capsys.readouterr().out
    page = (hostile / "out" / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert HOSTILE[left].replace("<", "&lt;").replace(">", "&gt;") in page
    assert len([*(hostile / "out").iterdir()]) == 5


@pytest.mark.parametrize("width", [375, 1280])
def test_the_page_fits_a_screen_and_shows_every_chart(centre_fit, plan, tmp_path, width):
    write_calls(tmp_path / "calls.csv")
    today(plan, tmp_path, "--now", "11:00")
    (frame := tmp_path / "out" / "frame.html").write_text(FRAME.format(width=width))
    shown = browse(tmp_path, "--dump-dom", frame.as_uri())
    found = json.loads(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1])
    assert found["overflow"] == found["hidden"] == 0
    assert len(found["images"]) == 3
    assert min(found["images"]) >= 280
    assert found["headings"][0].startswith("At 11:00 on Tuesday 19 March 2024")
    assert {"By target", "The hours ahead"} <= set(found["headings"])
