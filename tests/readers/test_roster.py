"""A roster reads as the shifts that were written in it, however they were typed or saved."""

import datetime
import io

import pandas as pd
import pytest

from pymc_queues import Roster, read_roster

SHIFTS = pd.DataFrame(
    {
        "agent": ["Zoë", "Ben", "Zoë", "Cy"],
        "start": pd.to_datetime(
            ["2024-03-12 07:00", "2024-03-12 22:00", "2024-03-13 09:30", "2024-03-13 16:00"]
        ),
        "end": pd.to_datetime(
            ["2024-03-12 21:00", "2024-03-13 06:00", "2024-03-13 17:00", "2024-03-14 00:00"]
        ),
    }
)


def read(text, **options):
    return read_roster(io.StringIO(text), **options)


def rows(roster):
    return roster.to_frame().astype(str).to_numpy().tolist()


def beside_dates(*shifts):
    days = ("12/03/2024", "12/03/2024", "13/03/2024", "13/03/2024")
    return "".join(f"{a},{d},{s}\n" for a, d, s in zip(SHIFTS["agent"], days, shifts, strict=True))


@pytest.mark.parametrize(
    "save",
    [
        lambda file: SHIFTS.to_csv(file, index=False),
        lambda file: SHIFTS[::-1].to_csv(
            file, sep=";", encoding="cp1252", date_format="%d.%m.%Y %H:%M"
        ),
        lambda file: SHIFTS.to_csv(
            file, sep="\t", encoding="utf-16", date_format="%m/%d/%y %I:%M %p"
        ),
        lambda file: SHIFTS.to_excel(file, startrow=2, index=False),
        lambda file: SHIFTS.to_parquet(file),
        lambda file: SHIFTS.to_json(file, orient="records", date_format="iso"),
    ],
    ids=["csv", "european", "american", "excel", "parquet", "json"],
)
def test_every_format_reads_as_the_same_shifts(save):
    save(file := io.BytesIO())
    assert read_roster(file.getvalue()).to_frame().to_dict() == SHIFTS.to_dict()


@pytest.mark.parametrize(
    ("header", "shifts"),
    [
        ("Name,Date,From,To", ["07:00,21:00", "22:00,06:00", "09:30,17:00", "16:00,24:00"]),
        ("Staff,Day,Start,Finish", ["7am,9pm", "10 PM,6 AM", "9:30 am,5pm", "4pm,12am"]),
        ("Employee,Date,Time In,Time Out", ["700,2100", "2200,0600", "0930,1700", "1600,2400"]),
        ("Agent ID,Date,Shift start,Shift end", ["7,21", "22h,6h", "9.30,17", "16,0"]),
        ("Agent,Date,Shift", ["07:00-21:00", "22 - 6", "9:30am to 5pm", "16:00 – 00:00"]),
        ("Agent,Date,Start,Hours", ["07:00,14", "22:00,8", "09:30,7.5", "16:00,8:00"]),
        (
            "Agent,Start Date,Start Time,End Date,End Time",
            ["7:00,,21:00", "22:00,13/03/2024,6:00", "9:30,,17:00", "16:00,14/03/2024,0:00"],
        ),
    ],
)
def test_clock_times_beside_a_date_make_long_shifts_and_night_shifts(header, shifts):
    assert read(f"{header}\n{beside_dates(*shifts)}").to_frame().to_dict() == SHIFTS.to_dict()


def test_a_spreadsheets_own_dates_and_times_are_read():
    import openpyxl

    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Agent", "Date", "Start", "End"])
    book.active.append(["Ada", datetime.date(2024, 3, 4), datetime.time(22), datetime.time(6)])
    book.active.append(["Ben", datetime.date(2024, 3, 4), datetime.time(7), 1])
    book.active["D3"].number_format = "h:mm"  # 24:00
    book.save(file)
    assert [row[2] for row in rows(read_roster(file.getvalue()))] == [
        "2024-03-05 00:00:00",
        "2024-03-05 06:00:00",
    ]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("start,end,agents\n2024-03-04 23:00,23:30,3\n2024-03-04 23:30,24:00,5", {}),
        ("Date,From,To,FTE\n2024-03-04,23:00,23:29,3\n2024-03-04,23:30,23:59,5", {}),
        ("Date,Interval,Staff\n2024-03-04,23:00-23:30,3\n2024-03-04,23:30-00:00,5", {}),
        ("Time,Headcount\n2024-03-04 23:30,5\n2024-03-04 23:00,3", {}),
        ("start,end,agents\n2024-03-04 23:00,24:00,3\n2024-03-04 23:30,24:00,2", {}),
        (
            "Beginn,Zahl\n2024-03-04 23:00,3\n2024-03-04 23:30,4\n2024-03-04 23:30,1",
            {"columns": {"start": "Beginn", "agents": "Zahl"}, "length": "30min"},
        ),
    ],
)
def test_headcounts_are_read_by_interval_or_by_shift(text, options):
    roster = read(text, **options)
    assert roster.headcount("30min").rename(str).to_dict() == {
        "2024-03-04 23:00:00": 3,
        "2024-03-04 23:30:00": 5,
    }


def test_intervals_do_not_run_through_the_night_or_a_gap():
    starts = [f"2024-03-0{day} {hour}:00,2" for day in (4, 5) for hour in (10, 11, 12, 14)]
    roster = read("\n".join(["start,agents", *starts]))
    assert roster.hours == 16
    assert "60 minutes" in roster.notes[0]
    assert "2 gaps" in roster.notes[1]


@pytest.mark.parametrize(
    "roster",
    [
        Roster(SHIFTS["start"], SHIFTS["end"], [7, None, 7, None], [1, 3, 1, 0]),
        Roster(*(SHIFTS[x].dt.tz_localize("Asia/Kolkata") for x in ("start", "end")), agents=2),
        Roster([0, 2.5], [10, 7], ["007", "8"]),
    ],
    ids=["mixed", "zoned", "numbers"],
)
def test_a_rosters_frame_reads_back_as_itself(roster):
    assert read_roster(roster.to_frame()) == roster
    assert read(roster.to_frame().to_csv(index=False)) == roster


def test_a_night_shift_is_an_hour_shorter_when_the_clocks_go_forward():
    text = "agent,date,start,end\nAda,2024-03-30,22:00,06:00"
    assert (read(text).hours, read(text, time_zone="Europe/Berlin").hours) == (8, 7)


def test_times_with_no_date_are_in_the_unit_that_is_given():
    assert read("agent,start,end\nAda,0,90", time_unit="min").hours == 1.5
    assert rows(read("agent,start,end\nAda,22:00,6:00\nBen,6:00,14:00", time_unit="h")) == [
        ["Ben", "6.0", "14.0"],
        ["Ada", "22.0", "30.0"],
    ]


GOOD = "agent,date,start,end\nAda,2024-03-04,09:00,17:00\n"


def test_days_off_are_listed_and_a_shift_with_no_name_is_noted():
    roster = read(GOOD + "Ben,2024-03-04,OFF,\nCy,2024-03-04,,\n,2024-03-04,09:00,10:00")
    assert roster.hours == 9
    assert roster.dropped["line"].tolist() == [3, 4]
    assert roster.notes == ("1 row has no name, read as one more agent; see line 5.",)


def test_columns_that_may_change_the_meaning_are_noted():
    staff, status = read("Staff,start,end,Status\n1041,0,8,Blue").notes
    assert '"Staff" was read as a headcount' in staff
    assert 'are not known, and count as on duty: "Blue"' in status


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("Ben,2024-03-04,17:00,09:00", "ends before it starts.*needs an end date"),
        ("Ben,,2024-03-04 22:00,2024-03-04 06:00", "ends before it starts.*the next date"),
        ("Ben,2024-03-04,00:00,00:00", "ends as it starts"),
        ("Ada,2024-03-04,16:00,20:00", "Ada is on two shifts at once.* line 2"),
        ("Ben,2024-03-04,09:00,", r'"end" \(empty\) is missing'),
        ("Ben,2024-03-04,9.50,17:00", r'"start" \(9.50\) is not a time'),
        ("Ben,2024-02-30,09:00,17:00", "2024-02-30"),
        ("Ben,,09:00,17:00", "has no date"),
    ],
)
def test_a_faulty_row_is_an_error_with_its_place_or_is_listed(tmp_path, row, reason):
    (path := tmp_path / "rota.csv").write_text(GOOD + row)
    with pytest.raises(ValueError, match=rf'rota.csv, line 3: .*{reason}.*invalid="drop"'):
        read_roster(path)
    roster = read_roster(path, invalid="drop")
    assert (roster.hours, roster.dropped["line"].tolist()) == (8, [3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Wer,start,end\nAda,1,2", r'who is on duty.*columns=\{"agent"'),
        ("agent,start\nAda,2024-03-04 09:00", "no column for end"),
        ("Name,Mon,Tue\nAda,9-17,9-17", "no column for start"),
        ("agent,date,start,end\nAda,03/04/2024,09:00,17:00", "dayfirst="),
        ("agent,date,start,end\nAda,2024-03-04,0.375,0.75", "line 2: .* not a date and a time"),
        ("agent,start,length\nAda,2024-03-04 09:00,8", 'unit of "length"'),
        ("start,end,agents\n0,30,2.125", "line 2: .* not a whole number"),
        ("agent,start,end,agents\nTeam A,0,30,4", "line 2: .* is one agent"),
        ("start,agents\n08:00,3\n09:00,5\n12:30,0", "not evenly spaced.*length="),
        ("start,agents\n08:00,3\n09:00,5\n09:00,2", "line 4: .* repeats line 3"),
        ("agent,start,end\n", "no rows"),
    ],
)
def test_what_cannot_be_known_is_not_guessed(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
