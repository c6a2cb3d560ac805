"""Whole fits of a process: PyMC's sampler, the backtest, the command, and BPI 2012."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pymc_queues as pq
from pymc_queues.__main__ import main
from pymc_queues.fitting.block_nuts import sample_for_forecasts
from tests.support import manual, office
from tests.usage.test_page import FRAME, browse

pytestmark = [pytest.mark.usage, pytest.mark.xdist_group("process")]
BPI = manual.table("docs/methods/processes.md", "Stays, in hours")


def test_pymc_recovers_the_office_and_its_fit_is_saved(tmp_path):
    tasks = pq.read_task_log(office.export(office.run(2, 8), 8), time_unit="h")
    fit = pm.sample(model=(model := pq.models.process(tasks)), random_seed=1, progressbar=False)
    table = pq.summary(fit, prob=0.999)
    truth = {f"mean_work[{name}]": mean for name, mean in office.MEAN_WORK.items()}
    truth |= {"arrival": 2.2 * 40 / 168, "mean_delay[Add answer]": 30}
    assert pd.Series(truth).between(*(table.loc[list(truth), x] for x in ("lower", "upper"))).all()
    assert table["r_hat"].max() < 1.02
    pq.save(tmp_path / "fit.nc", fit, model)
    first, again = (
        pq.forecast(one, "2024-03-04", own, 1, random_seed=1)[0].activities()
        for one, own in ((fit, model), pq.load(tmp_path / "fit.nc"))
    )
    assert first.equals(again)


def test_a_backtest_predicts_the_later_stays():
    rows = office.run(4, 12, rate=1.8)
    tasks = pq.read_task_log(office.export(rows, 12), time_unit="h")
    options = {"draws": 100, "prob": 0.99, "random_seed": 1, "progressbar": False}
    table = pq.backtest(tasks, "2024-02-26", "14D", **options)
    began = rows.groupby("case_id")["start"].min()
    truth = office.stays(rows[rows["end"] < 168 * 12])["stay"][began.between(168 * 8, 168 * 10)]
    assert table.loc[0, ["seen", "cases"]].tolist() == pytest.approx(
        [truth.mean(), len(truth)], 1e-4
    )
    assert len(table) == 6
    assert table["seen"].between(table["lower"], table["upper"]).all()


def command(frame, folder, capsys, *flags):
    frame.to_csv(folder / "log.csv", index=False)
    assert not main(
        ["network", str(folder / "log.csv"), "--seed", "1", "--out", str(folder), *flags]
    )
    return " ".join(capsys.readouterr().out.split())


def test_the_command_chooses_the_process_and_its_page_fits_a_screen(tmp_path, capsys):
    rows = office.run(3, 10)
    printed = command(office.export(rows, 10), tmp_path, capsys, "--target", "33h")
    assert "Model: a process" in printed
    assert "helps most in the team for Review" in printed
    assert "the fewest people are 4 for Review" in printed
    assert "hardly" not in printed
    seen = pd.read_csv(tmp_path / "stay.csv")["seen"] / 60
    truth = office.stays(rows[rows["end"] < 1680])[[*office.PARTS, "stay"]].mean()
    np.testing.assert_allclose(seen, truth, rtol=0.07)  # four errors of the imputed delays
    assert pd.read_csv(tmp_path / "stations.csv")["servers"].tolist() == [2, 2, 3]
    for width in (375, 1280):
        (tmp_path / "frame.html").write_text(FRAME.format(width=width))
        shown = browse(tmp_path, "--dump-dom", (tmp_path / "frame.html").as_uri())
        found = json.loads(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1])
        assert found["overflow"] == found["hidden"] == 0
        assert len(found["images"]) == 2
        assert min(found["images"]) >= 280


def test_a_network_that_is_asked_for_and_fails_gives_no_advice(tmp_path, capsys):
    printed = command(office.export(office.run(3, 6), 6), tmp_path, capsys, "--model", "network")
    assert "Model: a network" in printed
    assert "gives no advice" in printed
    assert "helps most" not in printed


def test_a_process_that_fails_gives_no_advice(tmp_path, capsys):
    """Each case also has a long activity, in parallel with its others."""
    frame = office.export(office.run(3, 6, rate=1.0), 6)
    cases = frame.groupby("case_id").agg({"start_time": "min", "end_time": "max"}).reset_index()
    cases["start_time"] += pd.Timedelta("1s")
    printed = command(pd.concat([frame, cases.assign(activity="Watch")]), tmp_path, capsys)
    assert re.search("Model: a process.*parallel.*The model fails.*gives no advice", printed)
    assert "saves" not in printed
    assert pd.read_csv(tmp_path / "teams.csv")["saves"].isna().all()


def test_staff_hardly_help_where_the_customer_is_slow(tmp_path, capsys):
    frame = office.export(office.run(3, 10, rate=1.2, customer=200.0), 10)
    assert "More staff will hardly help" in command(frame, tmp_path, capsys)


@pytest.mark.skipif(not os.environ.get("PYMC_QUEUES_DATA"), reason="needs PYMC_QUEUES_DATA")
@pytest.mark.filterwarnings("ignore::pymc_queues.QueueWarning")
def test_the_stays_of_bpi_2012_are_forecast():
    frame = pd.read_csv(Path(os.environ["PYMC_QUEUES_DATA"], "bpi_2012_work_items.csv.gz"))
    for name in ("start_time", "end_time"):
        frame[name] = pd.to_datetime(frame[name], format="ISO8601")
    cases = frame.groupby("case_id").agg(arrival=("start_time", "min"), end=("end_time", "max"))
    stays = (cases["end"] - cases["arrival"]) / pd.Timedelta("1h")
    dates = pd.date_range("2012-01-09", periods=28)
    later = cases["arrival"].dt.normalize().isin(dates)
    model = pq.models.process(pq.read_task_log(frame[frame["end_time"] < dates[0]], time_unit="h"))
    fit = sample_for_forecasts(model, 1)
    logs = pq.forecast(fit, dates, model, 50, arrivals=cases[later], random_seed=1)
    drawn = [log.activities().groupby("case_id") for log in logs]
    drawn = np.concatenate([one["end_time"].max() - one["start_time"].min() for one in drawn])

    def figures(own):
        distance = stats.wasserstein_distance(own, stays[later])
        return [own.mean(), *np.quantile(own, [0.5, 0.9]), distance]

    hindsight = cases["arrival"] < dates[0] - pd.Timedelta(weeks=6)
    manual.assert_documented(
        (BPI["The real ones"], figures(stays[later]), 0),
        (BPI["`models.process`"], figures(drawn), np.array([4, 6, 10, 3])),
        (BPI["Cases finished by then"], figures(stays[cases["end"] < dates[0]]), 0),
        (BPI["Cases begun six weeks before, in hindsight"], figures(stays[hindsight]), 0),
    )
    assert figures(drawn)[-1] <= 43
    assert drawn.mean() == pytest.approx(stays[later].mean(), rel=0.15)
