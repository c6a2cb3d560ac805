"""`pymc-queues plan --staff`, with a fit that is ready."""

import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from icalendar import Calendar

import pymc_queues as pq
from pymc_queues.__main__ import main
from pymc_queues.fitting import block_nuts
from pymc_queues.jobs.plan_folder import read_plan_folder
from tests.support import rota_rules
from tests.support.reports import steady_report, sure_fit

HOSTILE = ["=1+1", "../../x", "<script>a;b,c</script>", "A\nEND:VCALENDAR", "con", "Zoë", "Zoe"]
PEOPLE = [{"agent": name, "min_hours": 4} for name in [*HOSTILE, *"abcdef"]]
OUT = Path("queue-plan")


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(block_nuts, "sample_for_forecasts", lambda model, _: sure_fit(model))
    steady_report().to_csv("report.csv", index=False)
    rota_rules.staff_file(PEOPLE).to_csv("people.csv", index=False)
    days = "--from", "2024-03-18", "--to", "2024-03-19"
    return lambda *words: main(
        ["plan", "report.csv", *days, *words, "--no-backtest", "--seed", "1"]
    )


def test_a_rotas_files_agree_and_any_name_stays_text(plan, tmp_path):
    flags = "--staff", "people.csv", "--break", "30min/6h", "--time-zone", "Asia/Tokyo"
    assert plan(*flags, "--shifts", "8h") == 0
    rota = pd.read_csv(OUT / "rota.csv", parse_dates=["start", "end"])
    assert list(rota) == ["agent", "start", "end", "activity"]
    assert "'=1+1" in set(rota["agent"])
    rota["agent"] = rota["agent"].str.removeprefix("'")
    people = [{"agent": person["agent"]} for person in PEOPLE]
    assert rota_rules.broken_rules(rota, people) == set()
    calls = rota[rota["activity"] == "calls"]
    roster = pq.Roster(calls["start"], calls["end"], calls["agent"])
    assert pq.read_roster(OUT / "rota.csv") == roster
    assert pq.read_roster(OUT / "plan.xlsx").hours == roster.hours
    grid = openpyxl.load_workbook(OUT / "plan.xlsx")["Rota"]
    assert (grid["A2"].value, grid["A2"].data_type) == ("=1+1", "s")
    assert "<script" not in (OUT / "report.html").read_text(encoding="utf-8")
    assert len(read_plan_folder(OUT).duty) == len(rota)

    files = list(tmp_path.rglob("*.ics"))
    assert [path.parent for path in files] == [tmp_path / OUT / "calendars"] * len(PEOPLE)
    events = [x for path in files for x in Calendar.from_ical(path.read_bytes()).walk("VEVENT")]
    assert (
        len({event["uid"] for event in events})
        == len(events)
        == (rota["activity"] == "break").sum()
    )
    assert {event.duration for event in events} == {datetime.timedelta(hours=8)}
    assert {event.start.astimezone(datetime.UTC).hour for event in events} == {0}  # 09:00 in Tokyo
    assert {str(x["summary"]) for x in events} <= {
        f"Shift: {repr(x['agent'])[1:-1]}" for x in PEOPLE
    }


def test_a_rota_that_was_edited_in_its_folder_is_assessed_and_kept(plan, capsys):
    assert plan("--staff", "people.csv", "--shrinkage", "1%") == 0
    rota = pd.read_csv(OUT / "rota.csv")
    is_monday = rota["start"] < "2024-03-19"
    rota[is_monday | rota["agent"].isin(rota["agent"][~is_monday][:3])].to_csv(
        OUT / "rota.csv", index=False
    )
    edited = (OUT / "rota.csv").read_bytes()
    assert plan("--roster", str(OUT / "rota.csv")) == 0
    monday, tuesday = pd.read_csv(OUT / "days.csv")["chance"]
    assert monday > 0.85 > 0.01 > tuesday
    assert (OUT / "rota.csv").read_bytes() == edited
    assert not (OUT / "calendars").exists()
    assert read_plan_folder(OUT).duty["agent"].notna().all()
    assert plan("--roster", str(OUT / "rota.csv"), "--staff", "people.csv") == 1
    assert "Choose another --out" in capsys.readouterr().err


def test_a_staff_file_to_fill_in_is_written_once_and_the_users_own_files_stay(plan, capsys):
    OUT.mkdir()
    (OUT / "rota.csv").write_text("mine")
    assert plan() == 0
    assert "fill in queue-plan/staff.csv" in " ".join(capsys.readouterr().out.split())
    assert (OUT / "staff.csv").read_text().startswith("agent,max_hours,min_hours,max_days,earliest")
    (OUT / "staff.csv").write_text("agent\nAda")
    assert plan() == 0
    assert (OUT / "staff.csv").read_text() == "agent\nAda"
    assert (OUT / "rota.csv").read_text() == "mine"


def test_too_few_people_lead_the_report(plan, capsys):
    Path("few.csv").write_text("agent,max_days\n" + "".join(f"p{x},1\n" for x in range(12)))
    assert plan("--staff", "few.csv") == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert printed.index("The staff cannot meet the targets on Mon 18 Mar") < printed.index(
        "Schedule "
    )
    assert "The rule that costs most is max_days" in printed
    assert pd.read_csv(OUT / "to_fill.csv")["chance"].min() > 0.8


@pytest.mark.parametrize(
    ("staff", "flags", "message"),
    [
        ("agent,max_hours\nAda,2", [], "bad.csv, line 2: Ada is to work at most 2 hours"),
        ("agent\nAda\nAda", [], "bad.csv, line 3: Ada is on line 2 too"),
        ("agent\nAda", ["--break", "lunch"], "--break is 'lunch', but must be like 30min/6h"),
    ],
)
def test_bad_rules_are_refused_before_the_fit(plan, monkeypatch, capsys, staff, flags, message):
    monkeypatch.delattr(block_nuts, "sample_for_forecasts")
    Path("bad.csv").write_text(staff)
    assert plan("--staff", "bad.csv", *flags) == 1
    assert message in capsys.readouterr().err


def test_rest_needs_staff(plan, capsys):
    with pytest.raises(SystemExit):
        plan("--rest", "11h")
    assert "needs --staff" in capsys.readouterr().err
