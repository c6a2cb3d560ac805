"""Each rule of a service level in what is measured from logs, against plain pandas."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pymc_queues as pq
from pymc_queues.arguments.counting import Counting
from pymc_queues.prediction.erlang_baseline import erlang_a_days
from tests.support import centres
from tests.support import counting as reference
from tests.support.counting import RULES


@pytest.fixture(scope="module")
def bank(data_folder):
    """The log in minutes, and its calls straight from the file, in seconds."""
    rows = pd.read_csv(path := data_folder / "anonymous_bank_january.txt", sep="\t")
    rows = rows.assign(answered=rows["ser_time"] > 0, type=rows["type"].str.strip())
    left = (rows["outcome"] == "HANG") & (rows["q_time"] > 0)
    calls = rows[(rows["outcome"] != "PHANTOM") & (rows["answered"] | left)]
    return pq.read_log(path, time_unit="min"), calls


def level_of(calls, rule, short=5):
    return reference.of_calls(calls["q_time"], calls["answered"], 20, short)[rule]


@pytest.mark.parametrize("rule", RULES)
def test_the_banks_levels_by_type_are_those_of_its_file(bank, rule):
    log, calls = bank
    table = pq.by_type([log], log, counting=rule).xs("service_level", level="measure")
    expected = {"(all)": level_of(calls, rule)}
    expected |= {kind: level_of(calls[calls["type"] == kind], rule) for kind in ("PS", "NW", "NE")}
    for column in ("seen", "predicted"):
        assert table.loc[list(expected), column].to_dict() == pytest.approx(expected)
    assert set(table.get("counting", ["offered"])) == {rule}


def test_the_plot_by_hour_counts_by_the_rule_in_each_logs_unit(bank, data_folder):
    log, calls = bank
    in_seconds = pq.read_log(data_folder / "anonymous_bank_january.txt", time_unit="s")
    options = {"counting": "without-short", "short_abandon": 0.25, "ax": Figure().subplots()}
    ax = pq.plots.service_by_hour([log], in_seconds, **options)
    started, queued = (
        pd.to_timedelta(calls[x]).dt.total_seconds() for x in ("ser_start", "q_start")
    )
    hour = (started - calls["q_time"]).where(calls["answered"], queued) // 3600
    expected = [100 * level_of(calls[hour == h], "without-short", 15) for h in range(8, 22)]
    np.testing.assert_allclose(ax.lines[-1].get_ydata()[8:22], expected)
    assert "without-short" in ax.get_ylabel()


@pytest.mark.parametrize("rule", RULES)
def test_the_baseline_pools_the_calls_that_count_over_its_half_hours(rule):
    days = pd.date_range("2024-03-04", periods=3).strftime("%Y-%m-%d ")
    roster = pq.Roster(days + "09:00", days + "11:00", agents=7)
    log = pq.simulate.workforce(2, 0.25, roster, abandon=0.6, time_unit="min", random_seed=1)
    past, last = log.select(date=days[:-1]), log.select(date=days[-1])
    counting = Counting.checked(rule, None, 60)
    plain, _ = erlang_a_days((past, roster), (last, roster), 1 / 3, True, counting)

    calls = past.to_frame()
    waits = calls["start"].fillna(calls["end"]).fillna(calls["arrival"] // 1440 * 1440 + 660)
    abandon = (calls["outcome"] == "abandoned").sum() / (waits - calls["arrival"]).sum()
    counts = np.histogram(last.arrival, np.arange(540, 661, 30))[0]
    rates = 1 / past.service_times.mean(), abandon
    rows = pd.DataFrame([reference.steady(n / 30, *rates, 7, 1 / 3, 1 / 12) for n in counts])
    counted = 1 if rule == "abandons-in-time" else rows["offered"] / rows[rule]
    assert plain[0, 1] == pytest.approx(np.average(rows[rule], weights=counts * counted))


@pytest.mark.usage
def test_a_backtest_changes_its_service_levels_alone():
    dates = pd.bdate_range("2024-03-04", periods=6)
    log = centres.simulate(roster := centres.shifts(dates, closes="11:00"), 1)
    options = {"roster": roster, "draws": 40, "random_seed": 1, "progressbar": False}
    with ThreadPoolExecutor(1) as pool, warnings.catch_warnings(action="ignore"):
        offered, counted = (
            pq.backtest(log, dates[-1], executor=pool, **options, **rule).set_index("measure")
            for rule in ({}, {"counting": "without-short", "short_abandon": 0.5})
        )
    calls = log.select(date=dates[-1]).to_frame().dropna(subset=["start", "end"], how="all")
    waits = calls["start"].fillna(calls["end"]) - calls["arrival"]
    level = reference.of_calls(waits, calls["start"].notna(), 1 / 3, 0.5)["without-short"]
    assert counted.loc["service_level", "seen"] == pytest.approx(level)
    columns = ["seen", "predicted", "erlang_a", "erlang_a_tuned"]
    change = counted[columns] - offered[columns]
    assert (change.loc["service_level"] > 0).all()
    np.testing.assert_allclose(change.drop("service_level"), 0, atol=1e-12)
    assert (
        "without-short"
        in pq.plots.backtest(counted.reset_index(), Figure().subplots(3))[1].get_ylabel()
    )


def test_a_backtest_of_counts_refuses_a_rule():
    starts = pd.date_range("2024-03-04", periods=40)
    report = pq.read_intervals(pd.DataFrame({"date": starts, "calls": 100}))
    with pytest.raises(ValueError, match="counting needs a log of single calls"):
        pq.backtest(report, counting="answered")
