import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pymc_queues import read_intervals
from pymc_queues.readers.intervals.report import is_interval_report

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
        ("interval,a,b\n09:00,1,2", 'no column for offered.*columns=\\{"start": "interval"'),
        (report("03-14 09:00"), "length="),
    ],
)
def test_a_faulty_report_names_the_place_and_the_fix(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_single_interval_takes_its_length_from_the_argument():
    assert read(report("03-14 09:00"), length="15min").length.tolist() == [15]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Calls,Abandon rate,AHT\n2024-03-14,200,5%,180\n2024-03-15,300,-,200",
        "Date,Calls,Abandoned %,AHT\n2024-03-14,200,5,180\n2024-03-15,300,0,200",
        "Date,Calls,Abandoned,AHT\n2024-03-14,200,5.0 %,180\n2024-03-15,300,0 %,200",
        "Date;Call volume;% Abandoned;AHT\n14.03.2024;200;0,05;180\n15.03.2024;300;0;200",
        "Date,Offered,Answer rate,AHT\n2024-03-14,200,0.95,180\n2024-03-15,300,1,200",
        "Date,Answered,Abandon rate,AHT\n2024-03-14,190,0.05,180\n2024-03-15,300,0,200",
        "Date,Answered,Abandoned,AHT\n2024-03-14,190,10,180\n2024-03-15,300,—,200",
        "Day,Offered,Handled,Total handle time\n2024-03-14,200,190,34200\n2024-03-15,300,300,60000",
        "Year,Month,Day,Offered,Answered,AHT\n2024,3,14,200,190,180\n2024,3,15,300,300,200",
        "Day,Date,Month,Year,Calls,Lost,AHT\nThu,14,Mar,24,200,10,180\nFri,15,Mar,24,300,0,200",
    ],
)
def test_daily_rows_as_planners_keep_them(text):
    expected = [[0, 1440, 200, 190, 10, 3], [1440, 1440, 300, 300, 0, 200 / 60]]
    found = read(text)
    assert found.to_frame().iloc[:, :6].to_numpy() == pytest.approx(np.array(expected))
    assert found.origin == pd.Timestamp("2024-03-14")


@pytest.mark.parametrize(
    ("names", "cells"), [("Hour", ["9", "10"]), ("Hour,Minute", ["9,0", "10,0"])]
)
def test_a_time_split_over_columns(names, cells):
    rows = [f"2024,3,14,{cell},5,4,180" for cell in cells]
    found = read("\n".join([f"Year,Month,Day,{names},Offered,Answered,AHT", *rows]))
    assert (found.start.tolist(), found.length[0]) == ([540, 600], 60)


def test_daily_rows_skip_weekends_and_a_clock_change_but_name_a_lost_day():
    dates = pd.bdate_range("2024-03-18", "2024-04-05").strftime("%m-%d").tolist()
    assert read(report(*dates), time_zone="Europe/Paris").missing == ()
    with pytest.warns(UserWarning, match="1 missing .*2024-03-20"):
        read(report(*dates[:2], *dates[3:]))
    spring = read(report("03-29", "03-30", "03-31", "04-01"), time_zone="Europe/Paris")
    assert spring.length.tolist() == [1440, 1440, 1380, 1440]


def test_several_queues_are_added_up_with_their_means_weighted_or_one_is_chosen():
    text = """Interval,Skill,Offered,Answered,AHT,ASA
2024-03-14 09:00,Sales,12,10,120,6
2024-03-14 09:00,Help,30,30,240,12
2024-03-14 09:00,Total,42,40,210,10.5
2024-03-14 09:30,Sales,-,-,-,-
2024-03-14 09:30,Help,5,5,60,0"""
    both = read(text, time_unit="s")
    assert both.to_frame().iloc[:, 2:].to_numpy().tolist() == [
        [42, 40, 2, 210, 10.5],
        [5, 5, 0, 60, 0],
    ]
    assert 'where={"Skill": "Sales"}' in both.notes[0]
    assert read(text, where={"Skill": "Sales"}).offered.tolist() == [12, 0]
    with pytest.raises(ValueError, match=r"line 7: .* repeats"):
        read(text + "\n2024-03-14 09:30,Help,5,5,60,0")


def test_handling_in_milliseconds_is_asked_about():
    text = CLEAN.replace("180,30", "180000,30000")
    with pytest.raises(ValueError, match='duration_unit="ms"'):
        read(text)
    assert read(text, duration_unit="ms") == read(CLEAN)


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("DateTime,Calls\n2024-03-04 07:00:00,11\n2024-03-04 07:05:00,13", 5),
        ("Date,Hour,Contacts\n2024-03-04,7,11\n2024-03-04,8,13", 60),
        ("Date;CallsOffered;BI_ID\n2024-03-05;13;1\n2024-03-04;11;2", 1440),
        ("ds,y\n2024-03-04,11\n2024-03-05,13", 1440),
        ("Tickets,Day\n11,2024-03-04\n13,2024-03-05", 1440),
    ],
)
def test_the_calls_offered_are_enough(text, minutes):
    found = read(text)
    assert (found.offered.tolist(), found.length.tolist()) == ([11, 13], [minutes] * 2)
    assert is_interval_report(io.StringIO(text), None, None)


def test_a_log_with_a_column_of_counts_is_no_report():
    text = "start,end,contacts\n2024-03-04 07:01:12,2024-03-04 07:04:40,2"
    assert not is_interval_report(io.StringIO(text), None, None)


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Avg Talk Time,Avg Hold Time,Avg Wrap Up", "180,20,40"),
        ("Total Talk Time,Total Hold Time,Total ACW Time", "1620,180,360"),
        ("Avg Talk Time,Avg ACW Time,AHT", "180,40,240"),
        ("Avg Talk Time,Total Handle Time", "180,2160"),
    ],
)
def test_handling_is_talk_hold_and_wrap_up_or_else_the_total(names, cells):
    text = f"Interval,Offered,Handled,Handled outbound,{names}\n2024-03-04 09:00,10,12,3,{cells}"
    found = read(text, length="30min")
    assert (found.answered[0], found.abandoned[0], found.handling[0]) == (9, 1, 4)


def test_the_wait_is_over_all_calls_and_the_service_level_is_kept():
    header = "Interval,Offered,Answered,ASA,Avg Time to Abandon,Service Level (20s)"
    found = read(f"{header}\n2024-03-04 09:00,10,8,15,90,75%", length="30min")
    assert (found.wait[0], found.service_level[0]) == (0.5, 0.75)


@pytest.mark.parametrize(
    "text",
    [
        "Month,Day,Hour,Offered\n3,4,9,10\n3,4,10,12",
        "Date,Time,Offered\nMar 4,09:00,10\nMar 4,09:30,12",
        "Date,Offered\n03/14,10\n03/15,12",
    ],
)
def test_a_month_and_a_day_ask_for_the_year(text):
    with pytest.raises(ValueError, match="no year"):
        read(text)


@pytest.mark.parametrize(
    ("column", "seconds"),
    [("Service level", None), ("Service Level 30 s", 30), ("SL 80/15", 15), ("% SLA (2 min)", 120)],
)
def test_a_service_levels_name_gives_its_threshold(column, seconds):
    header = f"interval,offered,answered,Service level target,{column}"
    found = read(f"{header}\n2024-03-14 09:00,10,9,80%,70%\n2024-03-14 09:30,10,9,80%,60%")
    assert found.service_level.tolist() == pytest.approx([0.7, 0.6])
    assert found.within == (seconds and pytest.approx(seconds / 60))
