import numpy as np
import pandas as pd
import pytest

from pymc_queues.logs.volumes.calendar import MONTH_EDGE, NEAR_HOLIDAY, CentreCalendar
from pymc_queues.logs.volumes.counts import count_table
from pymc_queues.logs.volumes.holidays import holiday_table
from tests.support import volumes

WEEKDAYS = pd.bdate_range("2023-03-06", "2023-09-29")
CLOSED = pd.to_datetime(["2023-05-29", "2023-06-19", "2023-07-04", "2023-09-04"])
COLUMBUS, THANKSGIVING = "2023-10-09", "2023-11-23"


def calendar(frame, country="US", holidays=None):
    table = count_table("counts", volumes.report(frame))
    return CentreCalendar(table, holiday_table(country, holidays, table.dates))


def counts(dates=WEEKDAYS, on_holidays=None):
    frame = pd.DataFrame({"start": dates, "offered": 500})
    if on_holidays is None:
        return frame[~dates.isin(CLOSED)]
    return frame.assign(offered=np.where(dates.isin(CLOSED), on_holidays, 500))


@pytest.mark.parametrize(("on_holidays", "is_open"), [(None, False), (0, False), (120, True)])
def test_it_learns_whether_the_centre_closes_on_holidays(on_holidays, is_open):
    dates = pd.to_datetime([THANKSGIVING, "2024-07-04", COLUMBUS, "2023-11-22", "2023-11-25"])
    found = calendar(counts(on_holidays=on_holidays)).is_open(dates)
    assert found.tolist() == [is_open, is_open, True, True, False]


def test_each_holiday_is_as_it_was_the_last_time():
    frame = pd.concat([counts(), pd.DataFrame({"start": CLOSED[[1]], "offered": 450})])
    assert calendar(frame).is_open(pd.to_datetime(["2024-06-19", "2024-07-04"])).tolist() == [
        True,
        False,
    ]


def test_a_holiday_in_a_long_gap_is_no_closure():
    frame = counts(WEEKDAYS[(WEEKDAYS < "2023-05-01") | (WEEKDAYS > "2023-09-20")])
    assert calendar(frame).is_open(pd.to_datetime([THANKSGIVING])).all()


def test_the_days_beside_a_holiday_and_at_a_months_edge():
    own = calendar(counts())
    near = {
        "2023-09-01": "day before", "2023-09-05": "day after", "2023-09-06": "second day after",
        "2023-11-13": "after a long weekend", "2023-12-27": "between",
    }  # fmt: skip
    assert [NEAR_HOLIDAY[i] for i in own.near_holiday(pd.to_datetime(list(near)))] == list(
        near.values()
    )
    assert (own.near_holiday(pd.to_datetime(["2023-09-02", "2023-09-07", "2023-10-10"])) < 0).all()
    edges = pd.to_datetime(["2024-01-02", "2024-01-03", "2023-09-29"])
    assert [MONTH_EDGE[i] for i in own.month_edge(edges)] == ["first", "second", "last"]


def test_a_holiday_keeps_its_name_where_it_is_observed_and_the_users_come_first():
    table = holiday_table("ca-bc", {"2022-07-01": "Outage"}, pd.to_datetime(["2022-01-01"]))
    names = table["name"][pd.to_datetime(["2022-01-03", "2022-07-01", "2022-04-18"])]
    assert names.tolist() == ["New Year's Day", "Outage", "Easter Monday"]
    assert holiday_table(None, table, table.index).equals(table)


@pytest.mark.parametrize(
    ("country", "match"),
    [
        ("Germny", r"nearest are DE \(Germany\)"),
        ("United States", r"nearest are US \(United States\)"),
        ("CAM", r"CA \(Canada\)"),
        ("CA-XX", "no subdivision XX. Its subdivisions are AB, BC"),
    ],
)
def test_an_unknown_country_lists_the_near_ones(country, match):
    with pytest.raises(ValueError, match=match):
        holiday_table(country, None, WEEKDAYS)
