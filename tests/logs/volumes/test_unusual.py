import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq
from tests.support import volumes

DATES = pd.date_range("2024-03-04", periods=42)


def named(frame, **options):
    days = pq.unusual_days(volumes.report(frame), **options)
    return dict(zip(days["date"].dt.strftime("%m-%d"), days["kind"], strict=True))


@pytest.mark.parametrize("size", [8, 60, 1000, 30_000])
def test_ordinary_weeks_are_seldom_called_unusual(size):
    expected = volumes.usual_calls(DATES, size, growth=0.05)
    found = [named(volumes.by_half_hour(DATES, expected, seed, 0.06)) for seed in range(10)]
    assert sum(map(len, found)) <= 2


def test_each_kind_is_named_with_its_date():
    expected = volumes.usual_calls(DATES)
    expected[[3, 9]] *= 4, 0.3
    expected[30:] *= 1.8
    frame = volumes.by_half_hour(DATES, expected, 1)
    frame.loc[frame["start"].between("2024-03-19 10:00", "2024-03-19 11:00"), "offered"] = 0
    frame = frame[frame["start"].dt.normalize() != "2024-03-25"]
    kinds = {
        "03-07": "spike",
        "03-13": "dip",
        "03-19": "outage",
        "03-25": "missing",
        "04-03": "shift",
    }
    assert named(frame) == kinds
    assert pq.unusual_days(volumes.report(frame))["no_calls"][2] == "10:00–11:30"
    assert named(frame, holidays=["2024-03-13", "2024-03-25"]).keys() == {"03-07", "03-19", "04-03"}


def test_a_countrys_holidays_and_closed_weekends_are_not_unusual():
    dates = pd.bdate_range("2024-05-06", "2024-06-14").drop("2024-05-27")
    frame = volumes.by_day(dates, np.where(dates == "2024-05-28", 1600, 1000), 1)
    assert named(frame) == {"05-27": "missing", "05-28": "spike"}
    assert named(frame, country="US") == {}


def test_the_banks_two_days_with_no_rows_are_missing(data_folder):
    days = pq.unusual_days(pq.read_log(data_folder / "anonymous_bank_january.txt"))
    assert days.loc[days["kind"] == "missing", "date"].dt.day.tolist() == [11, 12]
