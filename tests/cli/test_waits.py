"""`pymc-queues waits`, with no sampler. tests/usage/test_waits.py runs it whole."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pymc_queues.__main__ import main
from pymc_queues.families.common.recipes import recipe_of
from pymc_queues.jobs.waits import command
from tests.support import unseen

HOSTILE = "=1<script>"


def export(path, minutes=12_000):
    log = unseen.ciw_log(1, minutes, servers=(2, 4, 3), patience=120)
    times = {"Arrived": log.arrival, "Seen": log.start, "Left": log.end}
    rows = pd.DataFrame(
        {x: log.origin + pd.to_timedelta(y.round(), unit="min") for x, y in times.items()}
    )
    rows.assign(Priority=np.where(log.group == "a", HOSTILE, "b")).to_csv(path, index=False)
    return rows.assign(group=log.group)


@pytest.fixture
def waits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit = lambda model, *_, **__: unseen.normal_fit(recipe_of(model).arguments["log"])["idata"]  # noqa: E731
    monkeypatch.setattr(command, "sample", fit)
    return lambda *words: main(["waits", "visits.csv", "--seed", "1", *words])


def test_the_files_hold_the_logs_own_figures_and_a_class_stays_text(waits, capsys):
    rows = export("visits.csv")
    assert waits("--target", "b=20min", "--capacity", "1.3") == 0
    classes, what_if, tried = (
        pd.read_csv(f"queue-waits/{x}.csv") for x in ("classes", "what_if", "backtest")
    )
    minutes = (rows["Seen"] - rows["Arrived"]) / pd.Timedelta("1min")
    assert classes["group"].tolist() == [f"'{HOSTILE}", "b"]
    np.testing.assert_allclose(
        classes["mean_wait_in_log"], minutes.groupby(rows["group"]).mean(), rtol=1e-5
    )
    assert classes["within_target_in_log"][1] == pytest.approx(
        (minutes <= 20)[rows["group"] == "b"].mean(), 1e-5
    )
    assert (what_if["mean_wait"] < classes["mean_wait"]).all()
    assert len(tried) == 4
    assert tried["pinball_loss"][0] < tried["pinball_loss"][1:3].min()
    assert "<script" not in Path("queue-waits/report.html").read_text(encoding="utf-8")
    assert "The wait to announce" in capsys.readouterr().out


def test_a_short_log_gets_no_backtest_and_says_so(waits, capsys):
    export("visits.csv", 1500)
    assert waits() == 0
    assert "too short to try the model" in capsys.readouterr().out
    assert not Path("queue-waits/backtest.csv").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--order", "b,z"], "--order has the class z"),
        (["--capacity", "late=2"], "--capacity has 'late'"),
    ],
)
def test_a_bad_what_if_is_refused_before_the_fit(waits, monkeypatch, capsys, flags, message):
    export("visits.csv", 1500)
    monkeypatch.delattr(command, "sample")
    assert waits(*flags) == 1
    assert message in capsys.readouterr().err
