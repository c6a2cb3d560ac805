import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pymc_queues import read_intervals

HEADER = "interval,offered,answered,abandoned,aht,mean wait"
CLEAN = f"{HEADER}\n2024-03-14 09:00,1052,1048,4,180,30\n2024-03-14 09:30,0,0,0,0,0"


def read(text, **options):
    return read_intervals(io.StringIO(text), **options)


def report(*starts):
    return "\n".join([HEADER, *(f"2024-{start},5,4,1,180,30" for start in starts)])


def test_a_report_is_in_minutes_and_a_mean_of_no_calls_is_nan():
    found = read(CLEAN)
    expected = [[540, 30, 1052, 1048, 4, 3, 0.5], [570, 30, 0, 0, 0, np.nan, np.nan]]
    assert_array_equal(found.to_frame(), expected)
    assert (found.time_unit, found.origin, found.agents) == (
        "min",
        pd.Timestamp("2024-03-14"),
        None,
    )
    assert read(CLEAN, time_unit="s").handling[0] == 180
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.parametrize(
    "text",
    [
        "Report;March\n\nDate;Interval;Calls Offered;Calls Answered;Abandoned %;AHT (min);ASA\n"
        "14.03.2024;09:30-10:00;0;;0,0;;\n14.03.2024;09:00-09:30;1.052;1.048;0,4;3,0;0:00:30\n"
        "Total;;1.052;1.048;0,4;3,0;0:00:30",
        "Start,End,Offered,Abandoned,Avg Handle Time,Avg Wait\n"
        '3/14/2024 9:00 AM,9:29 AM,"1,052",4,3:00,0:30\n3/14/2024 9:30 AM,9:59 AM,0,0,-,-',
        "start,length,offered,answered,mean_handling_time,mean_wait\n"
        "2024-03-14T09:00:00-05:00,1800,1052,1048,180,30\n2024-03-14T09:30:00-05:00,1800,0,0,,",
    ],
)
def test_reports_as_systems_write_them_read_the_same(text):
    assert read(text) == read(CLEAN)


def test_to_frame_reads_back():
    frame = read(CLEAN).to_frame().assign(agents=[7.5, 2.0])
    assert read_intervals(frame, time_unit="min").to_frame().equals(frame)


@pytest.mark.parametrize(
    ("start", "fault"),
    [("09:30", "09:30 repeats line 3"), ("09:45", "09:45 overlaps the one at 2024-03-14 09:30")],
)
def test_repeated_and_overlapping_intervals_are_named(start, fault):
    text = report(
        *(f"03-14 {time}" for time in ("09:00", "09:30", start, "10:00", "10:30", "11:00"))
    )
    with pytest.raises(ValueError, match=f"line 4: the interval at 2024-03-14 {fault}"):
        read(text)
    assert read(text, invalid="drop").dropped["line"].tolist() == [4]


def test_a_missing_interval_is_named_but_nights_and_daily_breaks_are_not():
    times = ["09:00", "09:30", "10:00", "10:30", "12:00", "12:30"]
    starts = [f"03-{day} {time}" for day in (14, 15) for time in times]
    assert read(report(*starts)).missing == ()
    starts.remove("03-15 09:30")
    with pytest.warns(UserWarning, match="1 missing .*: 2024-03-15 09:30"):
        found = read(report(*starts))
    assert found.select("2024-03-14").missing == ()
    assert found.select("2024-03-15").start.tolist() == [540, 600, 630, 720, 750]


def test_the_hour_that_the_clocks_repeat_is_two_hours_once_the_zone_is_known():
    times = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    text = report(*(f"10-27 {time}" for time in times))
    with pytest.raises(ValueError, match="time_zone="):
        read(text)
    found = read(text, time_zone="Europe/Paris")
    assert found.start.tolist() == [90, 120, 150, 180, 210, 240]
    assert found.time_of_day.tolist() == [90, 120, 150, 120, 150, 180]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1052", "-3"), "line 2: .* is not a count"),
        (CLEAN.replace("1052", "2.5"), "line 2: .* is not a count"),
        (CLEAN.replace("1052", ""), "line 2: a count of calls is missing"),
        (CLEAN.replace("aht", "x"), 'no column for handling.*columns=\\{"start": "interval"'),
        (report("03-14 09:00"), "length="),
    ],
)
def test_a_faulty_report_names_the_place_and_the_mend(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_single_interval_takes_its_length_from_the_argument():
    assert read(report("03-14 09:00"), length="15min").length.tolist() == [15]
