"""Rosters as people keep them."""

import io

import pandas as pd
import pytest

import pymc_queues as pq

MONDAY = pd.Timestamp("2024-03-04")


def read(*lines):
    return pq.read_roster(io.StringIO("\n".join(lines).replace("@", "2024-03-04")))


def hours(roster):
    """Each spell's name, and its start and end in hours since Monday began."""
    frame = roster.to_frame().sort_values(["agent", "start"])
    times = (
        (frame[x].dt.tz_localize(None) - MONDAY) / pd.Timedelta("1h") for x in ("start", "end")
    )
    return list(zip(frame["agent"], *times, strict=True))


@pytest.mark.parametrize(
    "lines",
    [
        ("Name,2024-03-04,2024-03-05,2024-03-06", "Ada,9-5,OFF,AL", "Ben,,1-5,sick"),
        (
            "Rota for March",
            ",Mon 4 Mar 2024,Tue 5 Mar 2024,Wed 6 Mar 2024",
            "Ada,9am-5pm,x,x",
            "Ben,off,13-17,off",
        ),
        (
            "Team;Name;04.03.2024;05.03.2024;13.03.2024",
            "A;Ada;09:00-17:00;-;-",
            "A;Ben;-;13:00 - 17:00;-",
        ),
        ("Name,45355,45356", "Ada,9-17,", "Ben,,13-17"),
        ("Date,Ada,Ben", "2024-03-04,9-17,Holiday", "2024-03-05,,13-17"),
        ("Name,Date,Start,End", "Ada,@,9,5", "Ben,2024-03-05,1:00,5:00"),
    ],
)
def test_grids_and_twelve_hour_clocks(lines):
    assert hours(read(*lines)) == [("Ada", 9, 17), ("Ben", 37, 41)]


@pytest.mark.parametrize(
    "lines",
    [
        ("Name,Date,Shift", "Ada,@,9-12 / 1-5"),
        ("Name,Date,Shift", 'Ada,@,"09:00-12:00, 13:00-17:00"'),
        ("Name,Date,Shift", 'Ada,@,"9am-12pm\n1pm-5pm"'),
        ("Name,Date,Shift,Lunch", "Ada,@,9-5,12-1"),
        ("Name,Date,Shift 1,Shift 2", "Ada,@,9-12,13-17"),
        ("Name,Date,In,Lunch Out,Lunch In,Out", "Ada,@,09:00,12:00,13:00,17:00"),
        ("Name,Date,Start,End,Break start,Break end", "Ada,@,09:00,17:00,12:00,13:00"),
        ("Name,Date,Start 1,End 1,Start 2,End 2", "Ada,@,09:00,12:00,13:00,17:00"),
        ("Name,Start,End,Activity", "Ada,@ 09:00,@ 17:00,Shift", "Ada,@ 12:00,@ 13:00,Lunch"),
        (
            "Name,Date,Start,End,Activity",
            *("Ada,@,09:00,10:00,Phones", "Ada,@,10:00,12:00,Phones", "Ada,@,12:00,13:00,Training"),
            *("Ada,@,13:00,17:00,Phones", "Ben,@,09:00,17:00,Annual leave", "Cy,@,,,Sick"),
        ),
    ],
)
def test_split_shifts_lunches_and_activities(lines):
    assert hours(read(*lines)) == [("Ada", 9, 12), ("Ada", 13, 17)]


def test_the_break_of_a_night_shift_follows_midnight():
    roster = read("Name,Date,Start,End,Meal start,Meal end", "Ada,@,22:00,06:00,02:00,02:30")
    assert hours(roster) == [("Ada", 22, 26), ("Ada", 26.5, 30)]


def test_a_break_with_no_time_is_named():
    roster = read("Name,Date,Shift,Break (min)", "Ada,@,9-17,30")
    assert "does not say when the break is" in roster.notes[0]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (("Name,Mon,Tue,Wed", "Ada,9-5,9-5,9-5"), "weekdays across, but no dates"),
        (("Name,2024-03-04,2024-03-05", "Ada,9-17,E2"), "line 2: .*E2"),
    ],
)
def test_what_a_grid_does_not_say_is_asked_for(lines, message):
    with pytest.raises(ValueError, match=message):
        read(*lines)


def test_several_files_are_one_roster(tmp_path):
    (tmp_path / "a.csv").write_text("Name,Date,Shift\nAda,2024-03-04,9-17")
    (tmp_path / "b.csv").write_text("Name,2024-03-04,2024-03-05\nAda,9-17,8-16")
    assert hours(pq.read_roster(tmp_path / "*.csv")) == [("Ada", 9, 17), ("Ada", 32, 40)]


def test_asterisks_members_are_on_duty_unless_paused():
    events = [
        (9, "sales", "Ada", "ADDMEMBER"),
        (9, "help", "Ada", "ADDMEMBER"),
        (10, "sales", "Ben", "CONNECT"),  # a static member
        (11, "sales", "Ada", "PAUSE"),  # but still in the other queue
        (12, "NONE", "Ada", "PAUSEALL"),
        (13, "NONE", "Ada", "UNPAUSEALL"),
        (14, "sales", "Ben", "PAUSE"),
        (16, "sales", "Ada", "REMOVEMEMBER"),
        (17, "help", "Ada", "REMOVEMEMBER"),
    ]
    lines = (f"{MONDAY.timestamp() + 3600 * t:.0f}|NONE|{'|'.join(x)}|" for t, *x in events)
    assert hours(read(*lines)) == [("Ada", 9, 12), ("Ada", 13, 17), ("Ben", 10, 14)]
