import re
import subprocess
import sys

import arviz as az
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import pymc_queues as pq
from pymc_queues.__main__ import main

CALLS = """arrival,start,end,group
2024-03-04 09:00:00,2024-03-04 09:00:10,2024-03-04 09:04:00,[red]sales
2024-03-04 09:01:00,,2024-03-04 09:02:00,[red]sales
2024-03-04 09:07:00,2024-03-04 09:07:00,2024-03-04 09:09:30,support
"""
BACKWARDS = "2024-03-04 09:20:00,2024-03-04 09:21:00,2024-03-04 09:11:00,support\n"


@pytest.fixture
def calls(tmp_path):
    path = tmp_path / "[bold]$calls$.csv"
    path.write_text(CALLS)
    return path


@pytest.mark.usage
def test_the_demo_prints_a_table_and_saves_a_fit_and_a_figure(tmp_path, capsys):
    assert main(["--out", str(tmp_path), "--draws", "400", "--target", "80/20"]) == 0
    printed = capsys.readouterr().out
    assert "Callers who abandon" in printed
    assert "Warning" not in printed
    assert "serving" in printed
    assert "on duty" not in printed
    assert "leave out wrap-up and breaks" in printed
    arrival = az.from_netcdf(tmp_path / "fit.nc").posterior["arrival"]
    error = abs(arrival.mean(("chain", "draw")) - [1.0, 2.5])
    assert (error < 4 * arrival.std(("chain", "draw"))).all()
    assert imread(tmp_path / "report.png").std() > 0
    plan = pd.read_csv(tmp_path / "plan.csv")
    assert plan["start"][[0, 33]].tolist() == ["07:00", "23:30"]
    # At the true rates of the two states, Erlang A needs 5 and 10 agents.
    assert 4 <= plan["servers"].min() <= 6
    assert 10 <= plan["servers"].max() <= 12


def test_a_short_run_warns_and_lists_its_dropped_rows(calls, tmp_path, capsys):
    calls.write_text(CALLS + BACKWARDS)
    out = tmp_path / "new" / "day.nc"
    assert (
        main([str(calls), "--drop-invalid", "--draws", "10", "--seed", "1", "--out", str(out)]) == 0
    )
    printed = capsys.readouterr().out
    assert "did not converge" in printed
    assert "[bold]$calls$.csv" in printed
    assert "Rows dropped: 1" in printed
    assert (out.parent / "day.dropped.csv").read_text().splitlines()[1].startswith("5,")


def test_a_rule_and_a_speed_reach_the_report_and_a_later_run_removes_its_plan(tmp_path, capsys):
    log = pq.simulate.queue(2, 0.3, 6, 60, abandon=1.0, time_unit="min", random_seed=1)
    calls = log.to_frame().dropna(subset="end")[["arrival", "start", "end"]]
    calls.to_csv(tmp_path / "calls.csv", index=False)
    flags = [str(tmp_path / "calls.csv"), "--time-unit", "min", "--draws", "10", "--seed", "1"]
    flags += ["--out", str(tmp_path / "out")]
    assert main([*flags, "--target", "80/20", "--asa", "3s", "--counting", "answered"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    level = ((calls["start"] - calls["arrival"]).dropna() <= 1 / 3).mean()
    assert f"{level:.1%} Agents' utilization" in printed
    assert "80% of answered calls within 20 s and keep the average speed of answer" in printed
    plan = pd.read_csv(tmp_path / "out" / "plan.csv")
    assert set(plan["counting"]) == {"answered"}
    assert (60 * plan["asa"]).between(0.1, 3).all()
    assert main(flags) == 0
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"fit.nc", "report.png"}


def test_the_figure_and_the_table_give_the_same_wait(tmp_path, capsys, monkeypatch):
    titles, save = [], Figure.savefig

    def record(figure, *args, **kwargs):
        titles.extend(ax.get_title("left") for ax in figure.axes)
        save(figure, *args, **kwargs)

    monkeypatch.setattr(Figure, "savefig", record)
    assert main(["--draws", "10", "--out", str(tmp_path)]) == 0
    (row,) = (line for line in capsys.readouterr().out.splitlines() if "Mean wait" in line)
    in_table, in_figure = (re.findall(r"\d+\.\d+", text) for text in (row, titles[1]))
    assert in_figure == in_table[:3] != []


def test_a_failed_run_leaves_the_earlier_output_whole(calls, tmp_path, monkeypatch):
    def fail(*args, **kwargs):
        raise OSError("No space left on device")

    out = tmp_path / "out"
    out.mkdir()
    (out / "fit.nc").write_text("earlier")
    monkeypatch.setattr(Figure, "savefig", fail)
    assert main([str(calls), "--draws", "10", "--out", str(out)]) == 1
    assert {path.name: path.read_text() for path in out.iterdir()} == {"fit.nc": "earlier"}


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (None, [], "calls"),
        ("when,what\n1,2\n", [], "--columns"),
        (CALLS + BACKWARDS, [], "line 5"),
        (CALLS + BACKWARDS, [], "--drop-invalid"),
        (CALLS, ["--date", "2024-03-05"], "no arrivals on 2024-03-05"),
        (CALLS, ["--group", "billing"], "no group 'billing'"),
        (CALLS, ["--hours", "09:00-25:00"], "25:00"),
        (CALLS, ["--hours", "12:00-13:00"], "no arrivals"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(calls, content, flags, message, capsys):
    calls.write_text(content) if content else calls.unlink()
    assert main([str(calls), *flags, "--out", str(calls.parent / "out")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (calls.parent / "out").exists()


def test_a_bad_flag_is_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["--states", "0"])
    (line,) = capsys.readouterr().err.splitlines()
    assert "--states" in line


def test_help_answers_without_loading_pymc():
    command = [sys.executable, "-X", "importtime", "-m", "pymc_queues", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "--servers" in done.stdout
    assert "argparse" in imported
    assert not imported & {"pymc", "numba", "pandas"}
