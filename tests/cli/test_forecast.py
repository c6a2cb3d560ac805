"""`pymc-queues forecast`, and `backtest` on counts, with a fit that is ready."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pymc_queues as pq
from pymc_queues.__main__ import main
from pymc_queues.fitting import block_nuts
from pymc_queues.prediction import volume_backtests
from tests.support import volumes

DATES = pd.bdate_range("2024-05-06", "2024-06-14").drop("2024-05-27")
FRAME = volumes.by_half_hour(
    DATES, volumes.usual_calls(DATES) * np.where(DATES == "2024-06-05", 4, 1), 1
)


@pytest.fixture
def run(tmp_path, monkeypatch):
    def ready(model, *_):
        return volumes.sure_fit(
            model, 100, walk_sd=0.02, tail_degrees=3, near_holiday_effect=[0.18, 0, 0, 0, 0]
        )

    monkeypatch.chdir(tmp_path)
    for module in (block_nuts, volume_backtests):
        monkeypatch.setattr(module, "sample_for_forecasts", ready)
    FRAME.set_axis(["DateTime", "Calls"], axis=1).to_csv("counts.csv", index=False)
    return lambda *words: main([*words, "--seed", "1"])


def read(name):
    return pd.read_csv(f"queue-forecast/{name}.csv")


def test_the_files_agree_and_the_page_says_what_moves_the_calls(run, tmp_path, capsys):
    assert run("forecast", "counts.csv", "--country", "US", "--from", "2024-06-17") == 0
    intervals, days, weeks = map(read, ("intervals", "days", "weeks"))
    assert (len(days), len(weeks), len(intervals)) == (28, 4, 18 * 20)
    closed = days[~days["open"] & days["holiday"].notna()]
    assert closed["date"].tolist() == ["2024-06-19", "2024-07-04"]
    np.testing.assert_allclose(
        intervals.groupby("date")["calls"].sum(), days["calls"][days["open"]], atol=1
    )
    assert weeks["calls"].sum() == days["calls"].sum()
    assert days["calls"][0] == pytest.approx(1200, rel=0.08)
    sheets = openpyxl.load_workbook("queue-forecast/forecast.xlsx")
    assert [row[1] for row in sheets["Days"].values][1:] == days["calls"].tolist()
    page = (tmp_path / "queue-forecast" / "report.html").read_text(encoding="utf-8")
    for text in (page, capsys.readouterr().out):
        assert "the day after a holiday: +20%" in text
        assert "Spikes, with far more calls than usual: Wed 2024-06-05" in text
        assert "the median of the last five such weekdays" in text


def test_a_saved_fit_is_updated_by_the_calls_so_far(run):
    assert run("forecast", "counts.csv", "--no-backtest") == 0
    pd.DataFrame(
        {"DateTime": pd.Timestamp("2024-06-17") + volumes.HALF_HOURS[:6], "Calls": 99}
    ).to_csv("today.csv", index=False)
    assert (
        run("forecast", "queue-forecast/fit.nc", "--so-far", "today.csv", "--to", "2024-06-17") == 0
    )
    rows = read("intervals")
    assert (rows[["calls", "calls_low", "calls_high"]][:6] == 99).all(axis=None)
    assert rows["calls"][6:].sum() > 1.15 * 1200 * volumes.PROFILE[6:].sum()


def test_a_backtest_of_counts_sets_the_model_beside_the_planners_rule(run, capsys):
    assert run("backtest", "counts.csv", "--country", "US") == 0
    table, totals = (
        pd.read_csv("queue-backtest/backtest.csv"),
        FRAME.groupby(FRAME["start"].dt.date)["offered"].sum(),
    )
    assert table["seen"].tolist() == totals[10:].tolist()
    assert table["planners_rule"].iloc[-1] == totals[DATES.day_of_week == 4][:5].median()
    assert "In a backtest of 19 days" in capsys.readouterr().out


def test_no_later_day_leaks_into_a_backtest(run):
    changed = FRAME.assign(offered=FRAME["offered"] * np.where(FRAME["start"] > "2024-06-03", 3, 1))
    options = {"country": "US", "random_seed": 1, "progressbar": False}
    plain, other = (
        pq.backtest(volumes.report(x), **options).drop(columns="seen") for x in (FRAME, changed)
    )
    same = plain["date"] < "2024-06-10"
    pd.testing.assert_frame_equal(plain[same], other[same])
    assert (plain[~same]["predicted"] != other[~same]["predicted"]).all()


def test_inspect_names_the_days_and_the_flag_that_explains_one(run, capsys):
    assert main(["inspect", "counts.csv"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "Mon 2024-05-27. If they are public holidays, give --country." in printed
    assert main(["inspect", "counts.csv", "--country", "US", "--holiday", "2024-06-05"]) == 0
    assert "Nothing looks wrong" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "cell", "message"),
    [
        (["--country", "Canda"], "7", "--country is 'Canda', which is no country's"),
        (["--to", "2025-01-01"], "7", "2025-01-01 is too far ahead"),
        (["--so-far", "counts.csv"], "7", "overlaps the fit"),
        ([], "-7", 'line 582: "Calls" (-7) is not a count'),
        ([], "7.5", "is not a count"),
        ([], "7\n2024-06-17 08:00:00,7", "repeats line 582"),
    ],
)
def test_bad_input_is_refused_before_any_fit(run, flags, cell, message, capsys):
    with open("counts.csv", "a") as file:
        file.write(f"2024-06-17 08:00:00,{cell}\n")
    assert run("forecast", "counts.csv", *flags) == 1
    assert message in capsys.readouterr().err
