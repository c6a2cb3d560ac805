"""`pymc-queues plan`, with a fit that is ready. `tests/usage/test_page.py` runs the whole."""

import datetime
import multiprocessing
import re
import warnings

import arviz as az
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import pymc_queues as pq
from pymc_queues.__main__ import main
from pymc_queues.cli.plan import parse_arguments
from pymc_queues.fitting import block_nuts
from pymc_queues.jobs.history import read_history
from pymc_queues.reports import sheets
from tests.support import centres
from tests.support.reports import steady_report, sure_fit

HOSTILE = "=1+1<script>alert(1)<"


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(block_nuts, "sample_for_forecasts", lambda model, _: sure_fit(model))
    steady_report().to_csv("report.csv", index=False)
    return lambda *words: main(["plan", *words, "--no-backtest", "--seed", "1"])


def read(name):
    return pd.read_csv(f"queue-plan/{name}.csv")


def test_a_report_gives_files_that_agree_and_says_what_was_assumed(plan, tmp_path, capsys):
    closed = steady_report(hours=(17, 19), offered=0, answered=0)
    pd.concat([steady_report(), closed]).to_csv(f"{HOSTILE}.csv", index=False)
    assert plan(f"{HOSTILE}.csv", "--target", "80/20", "--to", "2024-03-19") == 0
    printed = capsys.readouterr().out
    assert "nobody is assumed to hang up" in printed
    assert "add all breaks with --shrinkage." in printed
    assert "40 intervals, with 0 calls, are outside the opening hours" in printed
    needs, shifts, days = map(read, ("requirements", "shifts", "days"))
    columns = ["start", "end", "agents", "calls", "calls_low", "calls_high", "service_level"]
    assert list(needs)[:7] == columns
    assert list(days)[:5] == ["date", "calls", "agent_hours", "service_level", "chance"]
    assert days["date"].tolist() == [f"2024-03-{day}" for day in range(16, 20)]
    assert (needs["start"][0], needs["end"].iloc[-1]) == (
        "2024-03-18 09:00:00",
        "2024-03-19 17:00:00",
    )
    roster = pq.Roster(shifts["start"], shifts["end"], agents=shifts["agents"])
    assert roster.hours == days["agent_hours"].sum()
    assert f"Schedule {roster.hours:.0f} agent-hours" in printed
    assert az.from_netcdf("queue-plan/fit.nc").attrs["time_unit"] == "min"

    page = (tmp_path / "queue-plan" / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "=1+1&lt;script&gt;" in page
    workbook = openpyxl.load_workbook("queue-plan/plan.xlsx")
    first = [cell.value for cell in workbook["Shifts"][2]][:3]
    assert first[0] == datetime.datetime(2024, 3, 18, 9)
    assert first[2] == shifts["agents"][0]
    (named,) = (row[0] for row in workbook["Summary"] if row[0].value.startswith(HOSTILE))
    assert named.data_type == "s"


def test_past_days_of_a_roster_are_fitted_and_later_ones_are_evaluated(
    plan, centre_fit, monkeypatch, capsys
):
    log, past = centres.two_weeks()
    calls = log.to_frame().dropna(subset="end").drop(columns="outcome")
    for column in ("arrival", "start", "end"):
        calls[column] = (log.origin + pd.to_timedelta(calls[column], unit="min")).dt.round("s")
    calls.to_csv("calls.csv", index=False)
    lean = centres.shifts(["2024-03-18"], centres.AGENTS[:3])
    full = centres.shifts(["2024-03-19"], [*centres.AGENTS, *"uvwxyz"])
    pd.concat([roster.to_frame() for roster in (past, lean, full)]).to_csv(
        "roster.csv", index=False
    )
    # Rounding to seconds makes this another log than the one that was fitted.
    monkeypatch.setattr(
        block_nuts, "sample_for_forecasts", lambda *_: centre_fit.drop_nodes("observed_data")
    )
    holidays = f"{centres.HOLIDAY},{centres.LATER_HOLIDAY}"
    assert plan("calls.csv", "--roster", "roster.csv", "--holiday", holidays) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "on duty was inferred from the calls" not in printed
    assert printed.index("Your roster has 120 agent-hours") < printed.index("Schedule ")
    assert "09:00–17:00" in printed.partition("To spare")[2]
    days = read("days")
    assert days["agent_hours"].tolist() == [24, 96]
    np.testing.assert_allclose(days["chance"], [0, 1], atol=0.02)
    assert np.sign(read("requirements")["spare"]).tolist() == [-1] * 16 + [1] * 16
    assert read("plan_days")["chance"].min() > 0.85


@pytest.mark.parametrize("settles", [True, False])
def test_chains_that_have_not_settled_get_a_warning(plan, monkeypatch, capsys, settles):
    def fit(model, _):
        fit, noise = sure_fit(model), np.random.default_rng(1).normal(2, 0.01, 400)
        arrival = noise if settles else np.sort(noise)
        fit["posterior"]["arrival"] = xr.DataArray(arrival[None], dims=("chain", "draw"))
        return fit

    monkeypatch.setattr(block_nuts, "sample_for_forecasts", fit)
    assert plan("report.csv", "--to", "2024-03-18") == 0
    assert ("unreliable" in capsys.readouterr().out) != settles


def test_counts_alone_are_planned_with_what_the_flags_assume(plan, capsys):
    starts = steady_report(first="2024-05-13", days=19)["start"]
    starts = (
        starts[starts.dt.day != 27].to_numpy()[:, None] + np.arange(6) * pd.Timedelta("5min")
    ).ravel()
    pd.DataFrame({"DateTime": starts, "Calls": 10}).to_csv("counts.csv", index=False)
    assert plan("counts.csv") == 1
    assert "give their mean, like --handling 240s" in capsys.readouterr().err
    flags = ["--country", "US", "--from", "2024-06-18", "--to", "2024-06-19"]
    assert plan("counts.csv", "--handling", "180s", "--patience", "2min", *flags) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "their mean is assumed to be 180 s" in printed
    assert "exponential, with a mean of 120 s" in printed
    assert "2024-06-19 gets no staff, as it is a holiday (Juneteenth" in printed
    assert read("days")["calls"].tolist() == [pytest.approx(960, rel=0.02), 0]
    assert len(read("requirements")) == 16


def test_the_whole_file_and_a_longer_one_teach_the_days_calls(plan, capsys):
    steady_report(days=28).to_csv("report.csv", index=False)
    dates = pd.bdate_range("2024-01-01", "2024-03-15").drop("2024-02-07")
    pd.DataFrame({"Date": dates, "Calls": 960}).to_csv("days.csv", index=False)
    assert plan("report.csv", "--counts", "days.csv", "--weeks", "2", "--to", "2024-04-01") == 0
    assert "days.csv adds the counts of 54 days" in capsys.readouterr().out
    coords = pq.load("queue-plan/fit.nc")[1].coords
    assert (len(coords["day"]), len(coords["series_day"])) == (10, 64)


@pytest.mark.parametrize(("most", "days"), [(10**6, 20), (1300, 15), (1, 10)])
def test_a_large_log_is_fitted_on_fewer_weeks_but_at_least_two(tmp_path, most, days):
    queued = pd.bdate_range("2024-03-04", periods=20).to_numpy()[:, None]
    times = pd.timedelta_range("9h", periods=80, freq="5min").to_numpy()
    queued = pd.DatetimeIndex((queued + times).ravel())
    calls = {"Queued": queued, "Answered": queued, "Ended": queued + pd.Timedelta("3min")}
    pd.DataFrame(calls).to_csv(path := tmp_path / "calls.csv", index=False)
    with warnings.catch_warnings(action="ignore"):
        history = read_history(parse_arguments([str(path), "--most-calls", str(most)]), None)
    assert len(history.fitted.dates) == days
    assert len(history.earlier) == (days < 20)


def test_an_interrupted_fit_stops_the_backtests_process(plan, monkeypatch):
    earlier, workers = set(multiprocessing.active_children()), []

    def interrupt(*_):
        workers.extend(set(multiprocessing.active_children()) - earlier)
        raise KeyboardInterrupt

    monkeypatch.setattr(block_nuts, "sample_for_forecasts", interrupt)
    steady_report(days=15).to_csv("report.csv", index=False)
    assert main(["plan", "report.csv"]) == 130
    (worker,) = workers
    assert worker.exitcode not in (None, 0)


@pytest.mark.parametrize("fault", [OSError("the disk is full"), KeyboardInterrupt()])
def test_a_failed_run_leaves_the_earlier_files_whole(plan, tmp_path, monkeypatch, capsys, fault):
    (folder := tmp_path / "queue-plan").mkdir()
    (folder / "report.html").write_text("earlier")

    def fail(*_):
        raise fault

    monkeypatch.setattr(sheets, "write_csv", fail)
    assert plan("report.csv", "--to", "2024-03-18") in (1, 130)
    assert (str(fault) or "interrupted") in capsys.readouterr().err
    assert sorted(path.name for path in folder.iterdir()) == ["new_fit.nc", "report.html"]
    assert (folder / "report.html").read_text() == "earlier"


def test_a_search_that_fails_has_saved_its_fit_and_a_later_run_tidies_up(plan, tmp_path, capsys):
    def names():
        return {path.name for path in (tmp_path / "queue-plan").iterdir()}

    hopeless = "report.csv", "--to", "2024-03-18", "--most-agents", "2"
    assert plan(*hopeless) == 1
    assert names() == {"fit.nc"}
    assert plan(*hopeless) == 1
    assert names() == {"fit.nc", "new_fit.nc"}
    for name in ("plan_days.csv", "mine.csv"):
        (tmp_path / "queue-plan" / name).write_text("earlier")
    assert plan("report.csv", "--to", "2024-03-18") == 0
    assert names() >= {"fit.nc", "mine.csv", "types.csv", "skills.csv", "weeks.csv", "bridge.csv"}
    assert not names() & {"new_fit.nc", "plan_days.csv"}


def test_a_report_without_agents_states_no_chance_until_shrinkage_is_given(plan, capsys):
    assert plan("report.csv", "--to", "2024-03-18") == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "before any breaks. The report does not show how much agents are away" in printed
    assert "has a chance of" not in printed
    assert "Chance" not in printed
    assert plan("report.csv", "--to", "2024-03-18", "--shrinkage", "30%") == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert re.search(r"has a chance of \d+%.*only if the 30% shrinkage covers all breaks", printed)


def test_a_lunch_closure_shows_in_the_opening_hours(plan, capsys):
    pd.concat([steady_report((9, 13)), steady_report((14, 18))]).to_csv("report.csv", index=False)
    assert plan("report.csv", "--from", "2024-03-18", "--to", "2024-03-18") == 0
    assert re.search(r"09:00–13:00,.*14:00–18:00", capsys.readouterr().out, re.S)
    assert len(read("requirements")) == 16


def test_the_flags_of_a_what_if_reach_the_plan(plan, capsys):
    flags = "--to 2024-03-18 --interval 15min --least-agents 9 --starts 09:00,13:00 --handling -10%"
    assert plan("report.csv", *flags.split(), "--adjust", "09:00-13:00=0.5") == 0
    assert re.search(r"takes 16\d s of talk and wrap-up \(-10%\)", capsys.readouterr().out)
    needs = read("requirements")
    np.testing.assert_allclose(needs["calls"], [15] * 16 + [30] * 16, rtol=0.06)
    assert needs["agents"].min() == 9
    assert set(read("shifts")["start"].str[11:16]) <= {"09:00", "13:00"}


def test_targets_are_for_all_calls_or_for_a_type_and_prefixes_keep_their_flags():
    words = "--target A=B=90/10 --target 70/30 --target 2=95/5 --shif 6h --hand -10%"
    arguments = parse_arguments(words.split())
    assert (arguments.target, arguments.by_type) == ((70, 30), {"A=B": (90, 10), "2": (95, 5)})
    assert (list(arguments.shifts), arguments.handling_factor) == (["21600s"], 0.9)
    assert parse_arguments(["--target", "A=90/10"]).target == (80, 20)


@pytest.mark.parametrize("words", ["--from 2024-03-18T10:00", "--target =90/10", "--handling 10%"])
def test_a_flag_that_would_be_misread_is_refused(words, capsys):
    with pytest.raises(SystemExit):
        parse_arguments(words.split())
    assert words.split()[1] in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--shifts", "9h"], "cannot cover Monday"),
        (["--from", "2024-03-11"], "Plan from 2024-03-16 on"),
        (["--to", "2024-03-01"], "before the plan's first date"),
        (["--from", "2026-01-01"], "26 weeks at most"),
        (["--to", "9999-12-31"], "26 weeks at most"),
        (["--target", "Sales=90/10"], "needs a log of single calls"),
        (["--interval", "7min"], "--interval is 7 minutes"),
        (["--starts", "10:00"], "09:00"),
        (["--from", "18/03/2024"], 'like "1999-01-04"'),
        (["--adjust", "2024-03-17=2"], "--adjust names 2024-03-17, on which the centre is closed"),
        (["--roster", "queue-plan/shifts.csv"], "would be written over"),
        (["--confidence", "99.9%"], "at most 0.995"),
        (["--abandon", "0"], "no headcount can meet"),
    ],
)
def test_bad_flags_are_refused_before_any_fit(plan, tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.setattr(block_nuts, "sample_for_forecasts", None)
    assert plan("report.csv", *flags) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "queue-plan").exists()


def test_a_target_that_ringing_rules_out_is_refused_before_any_fit(plan, monkeypatch, capsys):
    queued = pd.Timestamp("2024-03-04 09:00") + pd.to_timedelta(
        np.add.outer(1440 * np.arange(14), 10 * np.arange(40)).ravel(), unit="min"
    )
    ringing, talk = pd.Timedelta("8s"), pd.to_timedelta(120 + np.arange(len(queued)) % 99, "s")
    times = {"Queued": queued, "Answered": queued + ringing, "Ended": queued + talk}
    pd.DataFrame(times | {"Agent": "Ada"}).to_csv("calls.csv", index=False)
    monkeypatch.setattr(block_nuts, "sample_for_forecasts", None)
    assert plan("calls.csv", "--target", "80/5") == 1
    assert "only 0% of the log's calls were answered in 5 s" in capsys.readouterr().err


def test_a_log_named_plan_goes_to_the_first_command(plan, tmp_path, capsys):
    (tmp_path / "plan").write_text("arrival,start,end\n3,2,1\n")
    assert main(["plan", "--states", "1"]) == 1
    assert "plan, line 2" in capsys.readouterr().err
    assert plan("report.csv", "--shifts", "9h") == 1
    assert "cannot cover" in capsys.readouterr().err


@pytest.mark.usage
def test_a_plan_starts_from_the_fit_that_another_saved(plan, tmp_path, monkeypatch):
    assert plan("report.csv", "--to", "2024-03-19") == 0
    first = read("requirements")
    (tmp_path / "report.csv").unlink()
    monkeypatch.setattr(
        block_nuts, "sample_for_forecasts", lambda *_: pytest.fail("The saved fit was made again.")
    )
    assert plan("queue-plan/fit.nc", "--to", "2024-03-19") == 0
    pd.testing.assert_frame_equal(read("requirements"), first)


def test_a_file_of_covariates_moves_its_dates_and_must_have_them_all(plan, monkeypatch, capsys):
    def fit(model, _):
        fit = sure_fit(model)
        sizes = {dim: fit["posterior"][dim] for dim in ("chain", "draw")}
        effect = xr.DataArray([np.log(1.5)], {"covariate": ["Campaign"]})
        fit["posterior"]["covariate_effect"] = effect.expand_dims(sizes)
        return fit

    monkeypatch.setattr(block_nuts, "sample_for_forecasts", fit)
    dates = pd.date_range("2024-03-01", "2024-03-19")
    campaign = np.where(dates.day.isin([5, 19]), "yes", "no")
    pd.DataFrame({"Date": dates, "Campaign": campaign}).to_csv("planned.csv", index=False)
    assert plan("report.csv", "--covariates", "planned.csv", "--to", "2024-03-19") == 0
    *_, monday, tuesday = read("days")["calls"]
    assert tuesday / monday == pytest.approx(1.5, rel=0.03)
    assert plan("report.csv", "--covariates", "planned.csv", "--to", "2024-03-20") == 1
    assert 'no value of "Campaign" for 2024-03-20' in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize("command", ["plan", "backtest"])
def test_chats_are_refused_with_their_cause(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    days = pd.bdate_range("2024-03-04 09:00", periods=15, normalize=False)
    start = (days.to_numpy()[:, None] + pd.to_timedelta(np.arange(480), "min").to_numpy()).ravel()
    chats = {"arrival": start, "start": start, "end": start + np.timedelta64(6, "m")}
    pd.DataFrame(chats).assign(agent=np.arange(len(start)) % 2).to_csv("chats.csv", index=False)
    assert main([command, "chats.csv"]) != 0
    assert "simultaneous contacts, as in chats: 3.0 at once" in capsys.readouterr().err
    assert [path.name for path in tmp_path.rglob("*.*")] == ["chats.csv"]


def test_a_misfit_comes_before_the_hours(plan, tmp_path, monkeypatch, capsys):
    def sample(model, _):
        warnings.warn("The model misses its own report.", pq.MisfitWarning, stacklevel=1)
        return sure_fit(model)

    monkeypatch.setattr(block_nuts, "sample_for_forecasts", sample)
    assert plan("report.csv", "--to", "2024-03-18") == 0
    page = (tmp_path / "queue-plan" / "report.html").read_text(encoding="utf-8")
    summary = openpyxl.load_workbook("queue-plan/plan.xlsx")["Summary"]
    assert "<h1>Do not rely on this plan" in page
    for text in (capsys.readouterr().out, page, str(list(summary.values))):
        assert re.search(
            r"Do not rely on this plan.*misses its own report.*Schedule \d", text, re.S
        )
