import pandas as pd
import pytest
from matplotlib.image import imread

import pymc_queues as pq
from pymc_queues.__main__ import main
from tests.support.centres import shifts, simulate

DATES = pd.bdate_range("2024-03-04", "2024-03-19")


@pytest.fixture
def files(tmp_path):
    """Two exports that share a day, and a roster."""
    roster = shifts(DATES, closes="11:00")
    log = simulate(roster, 1)
    calls = log.to_frame().dropna(subset="end").drop(columns="outcome")
    for column in ("arrival", "start", "end"):
        calls[column] = (log.origin + pd.to_timedelta(calls[column], unit="min")).dt.round("s")
    calls[calls["arrival"] < "2024-03-12"].to_csv(tmp_path / "first.csv", index=False)
    calls[calls["arrival"] > "2024-03-11"].to_csv(tmp_path / "second.csv", index=False)
    roster.to_frame().to_csv(tmp_path / "roster.csv", index=False)
    return [str(tmp_path / name) for name in ("first.csv", "second.csv", "roster.csv")]


def test_the_command_passes_its_flags_on_and_writes_its_files(files, tmp_path, capsys, monkeypatch):
    """The fit itself is tested through `pq.backtest`, as it takes a minute to compile."""
    calls = []

    def backtest(days, *arguments, **options):
        calls.append((days, arguments, options))
        rows = {"date": DATES[-1], "measure": ["p_abandon", "service_level", "mean_wait"]}
        figures = {"seen": 0.25, "predicted": 0.5, "lower": 0.125, "upper": 0.75, "hours": 2}
        table = pd.DataFrame(rows | figures | {"erlang_a": 0.0, "erlang_a_tuned": 0.125})
        table = pd.concat(
            [table.assign(type=x, calls=9) for x in ("(all)", "sales")], ignore_index=True
        )
        table.attrs = {"time_unit": days.time_unit, "within": options["within"], "prob": 0.9}
        return table

    monkeypatch.setattr(pq, "backtest", backtest)
    flags = ["--roster", files[2], "--given", "roster", "--within", "30", "--time-unit", "min"]
    flags += ["--counting", "without-short", "--short-abandon", "15s"]
    assert main(["backtest", files[0], *flags, files[1], "--out", str(tmp_path / "out")]) == 0
    ((days, arguments, options),) = calls
    assert days.dates.equals(DATES)
    assert arguments == (None, "7D", "roster")
    assert (options["within"], options["roster"]) == (0.5, shifts(DATES, closes="11:00"))
    assert (options["counting"], options["short_abandon"]) == ("without-short", 0.25)
    printed = " ".join(capsys.readouterr().out.split())
    assert "but for those abandoned within 15 s" in printed
    assert "Answered in 30 s" in printed
    assert "Workforce model 25.0 points 25.0 points 15.0 s" in printed
    assert pd.read_csv(tmp_path / "out" / "backtest.csv")["predicted"].tolist() == [0.5] * 3
    assert "sales 9 25.0 points 25.0 points 15.0 s" in printed
    assert pd.read_csv(tmp_path / "out" / "backtest_types.csv")["type"].tolist() == ["sales"] * 3
    assert imread(tmp_path / "out" / "backtest.png").std() > 0
    assert len(pd.read_csv(tmp_path / "out" / "dropped.csv"))


def test_too_few_days_is_one_line_that_names_the_flag(files, tmp_path, capsys):
    assert (
        main(["backtest", files[0], "--first", "2024-03-05", "--out", str(tmp_path / "out")]) == 1
    )
    (line,) = capsys.readouterr().err.splitlines()
    assert "too few days" in line
    assert "Move --first," in line
    assert not (tmp_path / "out").exists()
