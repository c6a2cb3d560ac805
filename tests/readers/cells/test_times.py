"""Dates, epochs, zones, midnight and clock changes."""

import io

import pandas as pd
import pytest

from pymc_queues import read_log
from tests.support import days

DAY = days.simulate()
LOG = days.as_log(DAY)
TIMES = ["arrival", "start", "end"]
UNIX = days.MIDNIGHT.timestamp()


def read(text, **options):
    return read_log(io.StringIO(text), **options)


def written(frame, **options):
    return read(frame.to_csv(index=False), **options)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S,000 UTC",
        "%Y-%m-%dT%H:%M:%S+05:30",
        "%Y-%m-%d %H:%M:%S-08",
        "%Y/%m/%d %H:%M:%S -0800",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y, %I:%M:%S\u202f%p",
        "%d.%m.%Y %H:%M:%S",
        "%d-%b-%y %H:%M:%S",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%B %d, %Y at %I:%M:%S%p",
        "%Y年%m月%d日 %H:%M:%S",
        "%Y%m%d %H:%M:%S",
        "%Y%m%d%H%M%S",
    ],
)
def test_every_way_to_write_a_time_reads_the_same(form):
    assert written(days.timestamps(DAY, form)) == LOG


@pytest.mark.parametrize(
    "convert",
    [
        lambda seconds: UNIX + seconds,
        lambda seconds: (UNIX + seconds).fillna(0),
        lambda seconds: ((UNIX + seconds) * 1000).astype("Int64"),
        lambda seconds: (UNIX + seconds).astype("Int64") * 10**9,
        lambda seconds: (45365 + seconds / 86400).round(9),
        lambda seconds: days.stamps(seconds).fillna(pd.Timestamp(0)),
        lambda seconds: days.stamps(seconds).astype(str).fillna("0000-00-00 00:00:00"),
    ],
)
def test_unix_times_spreadsheet_serials_and_placeholders_read_the_same(convert):
    frame = DAY.assign(**{name: convert(DAY[name]) for name in TIMES})
    assert written(frame) == LOG
    assert read_log(frame) == LOG


def test_seconds_since_midnight_are_not_taken_for_spreadsheet_dates():
    log = read("arrival,start,end\n36000.125,36000.25,36000.5\n36001,36002,36003")
    assert (log.origin, log.arrival[0]) == (None, 36000.125)


def test_an_ambiguous_date_is_refused_until_a_row_or_the_argument_settles_it():
    text = "arrival,wait,talk\n03/04/2024 09:00,1,2\n"
    with pytest.raises(ValueError, match=r"line 2: .*03/04/2024.*ambiguous.*dayfirst=True"):
        read(text)
    assert read(text, dayfirst=True).origin == pd.Timestamp("2024-04-03")
    assert read(text, dayfirst=False).origin == pd.Timestamp("2024-03-04")
    assert read(text + "03/13/2024 09:00,1,2").origin == pd.Timestamp("2024-03-04")
    assert read(text.replace("03/", "04/")).origin == pd.Timestamp("2024-04-04")
    with pytest.raises(ValueError, match="line 3"):
        read(text + "03/13/2024 09:00,1,2", dayfirst=True)


@pytest.mark.parametrize(
    "text",
    [
        "date,arrival,start,end\n2024-03-14,23:58,23:59,00:02\n2024-03-15,00:01,00:02,00:03",
        "date,arrival,start,end\n45365,11:58 PM,11:59 PM,12:02 AM\n45366,12:01 AM,0:02,0:03",
        "arrival,start,end\n2024-03-14 23:58,23:59,00:02\n2024-03-15 00:01,00:02,00:03",
        "Date,Time,wait,talk\n14/3/2024,23:58,60,180\n15/3/2024,00:01,60,60",
        "Arrival date,Arrival time,wait,talk\n20240314,23:58,60,180\n20240315,00:01,60,60",
        "arrival,start,end\n23:58,23:59,00:02\n00:01,00:02,00:03",
    ],
)
def test_times_of_day_run_on_past_midnight(text):
    assert read(text).to_frame()[TIMES].to_numpy().tolist() == [
        [1438, 1439, 1442],
        [1441, 1442, 1443],
    ]


def around_a_change(date, zone):
    """A call every 20 minutes for three days, each with 2 minutes' wait and 25 of service."""
    arrival = pd.date_range(date, periods=3 * 72, freq="20min", tz=zone)
    minute = pd.Timedelta(minutes=1)
    return pd.DataFrame(
        {"arrival": arrival, "start": arrival + 2 * minute, "end": arrival + 27 * minute}
    )


@pytest.mark.parametrize(
    ("date", "zone", "hours"),
    [
        ("2024-03-30", "Europe/Paris", 23),
        ("2024-11-02", "America/New_York", 25),
        ("2024-04-06", "Pacific/Auckland", 25),
    ],
)
def test_across_a_clock_change_durations_stay_true_and_days_follow_the_clock(date, zone, hours):
    frame = around_a_change(date, zone)
    log = read_log(frame)
    assert set(log.service_times) == {25}
    assert log.daily().windows[1].tolist() == [24 * 60, (24 + hours) * 60]
    mornings = log.daily("09:00", "10:00")
    assert mornings.time_of_day(mornings.windows[:3, 0]).tolist() == [540] * 3
    local = frame.apply(lambda column: column.dt.tz_localize(None))
    utc = frame.apply(lambda column: column.dt.tz_convert("UTC"))
    for other in (written(frame), written(local, time_zone=zone), written(utc, time_zone=zone)):
        assert other.daily("09:00", "10:00") == mornings
        assert (other, other.notes) == (log, ())


def test_clock_changes_that_a_file_does_not_explain_are_named():
    local = around_a_change("2024-10-26", "Europe/Paris").apply(lambda c: c.dt.tz_localize(None))
    with pytest.raises(ValueError, match=r"clocks went back.*time_zone="):
        written(local)
    shuffled = written(local.sample(frac=1, random_state=0), time_zone="Europe/Paris")
    assert "clocks repeated" in shuffled.notes[0]
    assert set(shuffled.service_times) == {25}
    with pytest.raises(ValueError, match="the clocks skipped it"):
        read("arrival,wait,talk\n2024-03-31 02:30,1,2", time_zone="Europe/Paris")
