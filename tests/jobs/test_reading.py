"""Which calls a command works on, and what the first one says of its own limits."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from rich.console import Console

from pymc_queues import QueueLog
from pymc_queues.cli.fit import parse_arguments
from pymc_queues.jobs.reading import read_files, select_calls
from pymc_queues.reports.day_plan import DayStaffing, print_shrinkage
from pymc_queues.reports.text import print_misfit


def write(path, hours):
    """Calls at these hours after the midnight that begins Monday 4 March 2024."""
    came = pd.Timestamp("2024-03-04") + pd.to_timedelta(np.round(hours * 3600), "s")
    times = {"arrival": came, "start": came, "end": came + pd.Timedelta("1min")}
    pd.DataFrame(times).to_csv(path, index=False)
    return str(path)


def hours_read(*words):
    arguments = parse_arguments(words)
    return (select_calls(read_files(arguments), arguments).windows / 60).tolist()


def printed(show, *arguments):
    console = Console(file=io.StringIO(), soft_wrap=True)
    show(console, *arguments)
    return console.file.getvalue()


def test_a_log_that_closes_is_cut_to_its_hours_unless_others_are_given(tmp_path):
    day = np.arange(8.05, 18, 0.1)
    files = write(tmp_path / "b.csv", day + 24), write(tmp_path / "a.csv", np.r_[3, day])
    assert hours_read(*files) == [[8, 18], [32, 42]]
    assert hours_read(files[0], "--date", "2024-03-05", files[1]) == [[8, 18]]
    assert hours_read(*files, "--hours", "09:00-12:00") == [[9, 12], [33, 36]]


@pytest.mark.parametrize("calls", [12, 60, 3000])
def test_a_log_that_never_closes_keeps_its_one_window(tmp_path, calls):
    hours = np.random.default_rng(calls).uniform(0, 72, calls)
    assert len(hours_read(write(tmp_path / "calls.csv", hours))) == 1


def misfit(*words, **intervals):
    """Of four callers, one abandons and two are answered at once. The mean wait is 30 s."""
    log = QueueLog([0, 1, 2, 3], [0, 1, 62, None], [99, 99, 99, 63], time_unit="s")
    held = {"mean_wait": (20, 40), "p_abandon": (0.2, 0.3), "service_level": (0.4, 0.6)}
    summary = pd.DataFrame(held | intervals, index=["lower", "upper"]).T
    fit = xr.DataTree.from_dict({"constant_data": xr.Dataset({"within": 20.0})})
    return printed(print_misfit, log, fit, summary, parse_arguments(words))


def test_only_a_measure_outside_its_interval_is_warned_of():
    assert misfit() == ""
    said = misfit(service_level=(0.78, 0.82))
    assert "within 20 s is 50.0% in the log, below the model's 78.0% to 82.0%" in said
    assert "mean wait" not in said
    assert "mean wait is 30.0 s in the log, above" in misfit(mean_wait=(5, 9))


def test_the_warning_names_a_command_that_reads_the_same_files_alike():
    words = ["my calls.csv", "b.csv", "--columns", "arrival=Came in,end=Left", "--monthfirst"]
    said = misfit(*words, "--date", "2024-03-04", p_abandon=(0.0, 0.1))
    assert shlex.split(said.splitlines()[-1]) == ["pymc-queues", "backtest", *words]
    assert "pq.models.workforce" in said


def test_a_target_gives_the_share_not_talking_or_says_that_the_log_cannot():
    # The second caller waits for 4 minutes, and in the last of them Ada has hung up.
    times, plan = ([0, 1], [0, 5], [4, 9]), DayStaffing(6, pd.DataFrame())
    said = printed(print_shrinkage, QueueLog(*times, server="Ada", time_unit="min"), plan)
    assert "leave out wrap-up and breaks" in said
    assert "25% of the agents" in said
    assert "6 serving take 8 scheduled" in said
    assert "names no agents" in printed(print_shrinkage, QueueLog(*times, time_unit="min"), plan)
