"""`pymc-queues today`: bad input, and a steady queue whose day Erlang C can tell."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq
from pymc_queues.__main__ import main
from tests.support.reports import fitted, steady_report

DATE, NAMES = pd.Timestamp("2024-03-18"), [f"P{number}" for number in range(9)]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "fit.nc"
    pq.save(path, **fitted(steady_report()))
    return path


@pytest.fixture
def today(saved, tmp_path, monkeypatch):
    """Runs the command on a plan of two calls a minute, of three minutes each."""
    monkeypatch.chdir(tmp_path)
    (plan := Path("plan")).mkdir()
    (plan / "fit.nc").symlink_to(saved)
    (plan / "days.csv").write_text("date\n2024-03-17\n2024-03-18\n")
    (plan / "shifts.csv").write_text("")
    settings = {"format": 1, "options": {}, "on_duty": "given_roster.csv"}
    settings |= {"rest": None, "covariates": None}
    (plan / "plan.json").write_text(json.dumps(settings))
    write_rota({name: [("09:00", "17:00")] for name in NAMES})
    write_calls()
    return lambda *words: main(["today", "--seed", "1", "--draws", "90", *words])


def write_rota(spells):
    rows = [(x, *(f"{DATE:%Y-%m-%d} {t}" for t in span)) for x in spells for span in spells[x]]
    roster = pd.DataFrame(rows, columns=["agent", "start", "end"])
    (roster.drop(columns="agent").assign(agents=1) if None in spells else roster).to_csv(
        "plan/given_roster.csv", index=False
    )


def write_calls(late_share=0.0, until=11, names=NAMES):
    """A call every half minute, of which the first are late. Those in progress are left out."""
    queued = DATE + pd.to_timedelta(np.arange(9 * 3600 + 5, until * 3600 - 180, 30), unit="s")
    late = np.arange(len(queued)) < late_share * len(queued)
    answered = queued + pd.to_timedelta(25 * late, unit="s")
    ended = answered + pd.to_timedelta(np.resize([175, 180], len(queued)), unit="s")
    calls = {"Queued": queued, "Answered": answered, "Ended": ended}
    pd.DataFrame(calls | {"Agent": np.resize(names, len(late))}).to_csv("calls.csv", index=False)
    return late


def read(name):
    table = pd.read_csv(f"queue-today/{name}.csv")
    return table.iloc[0] if name == "summary" else table


def erlang_c_level(agents, load=6):
    queueing = load**agents / math.factorial(agents) * agents / (agents - load)
    waits = queueing / (queueing + sum(load**n / math.factorial(n) for n in range(agents)))
    return 1 - waits * math.exp(-(agents - load) * 20 / 180)


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["--now", "2024-05-01 11:00"], "--now is 2024-05-01 11:00, which is outside the plan"),
        (["--now", "17:30"], "That day closes at 17:00. Give --now"),
        (["--now", "10:00"], "calls.csv, line 122: the calls go on after --now"),
        (["--now", "soon"], '--now is "soon", but must be a time like 11:00'),
        (["--absent", "P1,p 2"], '--absent names "p 2", who is not on the rota for 2024-03-18'),
        (["--out", "plan"], "--out: plan holds a plan"),
    ],
)
def test_bad_input_names_its_flag_and_writes_nothing(today, capsys, words, error):
    assert today("plan", "calls.csv", *words) == 1
    assert error in capsys.readouterr().err
    assert not [*Path().rglob("report.html")]


def test_a_wrong_folder_or_no_date_or_a_closed_day_is_refused(today, capsys):
    assert today(".", "calls.csv") == today("plan") == 1
    assert today("plan", "--now", "2024-03-17 11:00") == 1
    folder, undated, closed = capsys.readouterr().err.splitlines()
    assert "has no days.csv. Name the folder that `pymc-queues plan` wrote" in folder
    assert "no calls to show the date" in undated
    assert "but not on that date" in closed


def test_the_day_is_its_counted_calls_and_erlang_c_for_the_rest(today, capsys):
    late = write_calls(0.5)
    assert today("plan", "calls.csv", "--now", "11:00", "--absent", "p8") == 0
    day, ahead = read("summary"), read("intervals")
    assert (day["date"], day["now"]) == ("2024-03-18", "2024-03-18 11:00:00")
    assert (day["calls_so_far"], day["service_level_so_far"]) == (len(late), 0.5)
    assert abs(day["calls"] - 960) < 4 * np.sqrt(720 / 90)
    assert ahead["start"].str[11:16].tolist()[::11] == ["11:00", "16:30"]
    assert (ahead["agents"] == 8).all()
    expected = (np.sum(~late) + 6 + 720 * erlang_c_level(8)) / 960
    error = (day["service_level_high"] - day["service_level_low"]) / 3.3 / np.sqrt(90)
    assert abs(day["service_level"] - expected) < 4 * error
    assert (ahead["spare"] < 0).all()
    assert "only if nobody takes a break" in capsys.readouterr().out


@pytest.mark.usage
def test_with_no_calls_yet_the_needs_are_those_of_erlang_c(today):
    write_rota({name: [("09:00", "17:00")] for name in [*NAMES, "Q", "R"]})
    Path("calls.csv").write_text("Queued,Answered,Ended\n")
    assert today("plan", "calls.csv", "--now", "2024-03-18 08:00") == 0
    day = read("summary")
    assert (day["calls_so_far"], day["verdict"]) == (0, "on course")
    nearest = min(range(7, 14), key=lambda agents: abs(erlang_c_level(agents) - day["aim"]))
    assert read("intervals")["needed"].median() == nearest < 11


@pytest.mark.usage
def test_a_day_that_cannot_be_saved_is_said_to_be(today, capsys):
    write_calls(0.9)
    assert today("plan", "calls.csv", "--now", "11:00") == 0
    assert "the day cannot be saved" in capsys.readouterr().out
    assert read("summary")["best_service_level"] == pytest.approx(1 - 0.9 * 234 / 960, abs=0.004)
    write_calls()
    assert (
        today("plan", "calls.csv", "--now", "11:00", "--absent", "P0,P1", "--absent", "P2,P3") == 0
    )
    assert "no change at hand saves the day" in capsys.readouterr().out
    assert (read("summary")["best_chance"], read("summary")["chance"]) == (1, 0)
    assert not read("changes")["agent"].isin(NAMES[:4]).any()


@pytest.mark.usage
def test_a_break_that_all_share_is_moved_to_where_people_are_spare(today):
    lunch = {name: [("09:00", "12:00"), ("13:00", "17:00")] for name in NAMES[:3]}
    write_rota({x: [("09:00", "17:00")] for x in NAMES} | lunch | {"Q": [("14:00", "15:00")]})
    assert today("plan", "calls.csv", "--now", "11:00", "--draws", "500") == 0
    moved = read("changes").set_index("action").loc["move break"]
    assert moved["agent"] in lunch
    assert (moved["was"][11:16], moved["start"][11:16]) == ("12:00", "14:00")
    assert moved["service_level"] > read("summary")["service_level"]
    assert read("intervals").set_index("start")["spare"].idxmin()[11:13] == "12"


@pytest.mark.usage
def test_people_whom_the_log_does_not_show_are_named_and_taken_to_be_missing(today, capsys):
    write_calls(names=[*NAMES[:6], "Zed"])
    assert today("plan", "calls.csv", "--now", "11:00") == 0
    printed = capsys.readouterr().out
    assert "with no call so far: P6, P7, P8. Taking calls, but not on today's rota: Zed." in printed
    assert (read("intervals")["agents"] == 7).all()
    write_rota({None: [("09:00", "17:00")] * 12})
    assert today("plan", "calls.csv", "--now", "11:00") == 0
    shown = re.search(
        r"shows (\S+) people on calls on average, where the rota has 12.0", capsys.readouterr().out
    )
    assert round(float(shown[1])) == 7
    assert (read("intervals")["agents"] == 7).all()
    write_rota({None: [("09:00", "17:00")] * 7})
    assert today("plan", "calls.csv", "--now", "11:00") == 0
    assert "rota" not in capsys.readouterr().out


@pytest.mark.usage
def test_a_report_so_far_counts_by_its_service_level_if_that_has_the_targets_wait(today, capsys):
    report = steady_report((9, 11), 1, first=DATE)
    report.assign(**{"Service level 20 s": 0.5}).to_csv("report.csv", index=False)
    assert today("plan", "report.csv") == 0
    day = read("summary")
    assert (day["now"][11:16], day["calls_so_far"]) == ("11:00", 240)
    assert day["service_level_so_far"] == pytest.approx(0.5, abs=0.005)
    report.assign(**{"Service level 60 s": 0.5}).to_csv("report.csv", index=False)
    assert today("plan", "report.csv") == 0
    assert "the waits so far are simulated" in capsys.readouterr().out
    assert read("summary")["service_level"] == pytest.approx(erlang_c_level(9), abs=0.025)


@pytest.mark.usage
def test_a_plan_in_a_time_zone_keeps_its_what_if_and_the_local_clock(today):
    Path("plan/fit.nc").unlink()
    pq.save("plan/fit.nc", **fitted(steady_report(), "Asia/Tokyo"))
    settings = json.loads(Path("plan/plan.json").read_text())
    settings["options"] = {"adjust": {"13:00-17:00": 1.25}, "interval": "15min"}
    Path("plan/plan.json").write_text(json.dumps(settings))
    assert today("plan", "calls.csv", "--now", "11:00") == 0
    assert abs(read("summary")["calls"] - 1080) < 4 * np.sqrt(840 / 90)
    assert read("intervals")["start"][:2].str[11:].tolist() == ["11:00:00", "11:15:00"]
    assert read("changes")["start"].tolist() == ["2024-03-18 13:00:00"]
