"""Staff files, as planners write them."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq


def read(text, **options):
    return pq.read_staff(io.StringIO(text), **options)


def cell(column, text, **options):
    return read(f'agent,{column}\nAda,"{text}"\nBen,', **options).to_frame()[column][0]


def test_empty_cells_have_the_defaults():
    row = read("Name\nAda").to_frame().iloc[0]
    assert row.drop("max_hours").tolist() == ["Ada", 0, 5, "", "", "", "", 1]
    assert np.isnan(row["max_hours"])


def test_usual_headings_and_a_european_file_are_read():
    text = (
        "Rota for April\n\nEmployee;Max hours per week;Min. hours;Days per week;Available from;"
        "Available until;Annual leave;Queues;Hourly rate;Team\n"
        'Zoë;37,5;20;4;08.00;16.30;"02.04.2024; 29.04.2024 - 30.04.2024";"a; b";18,50 €;x\n'
    )
    staff = pq.read_staff(io.BytesIO(text.encode("cp1252")))
    leave = "2024-04-02;2024-04-29..2024-04-30"
    assert staff.to_frame().iloc[0].tolist() == [
        "Zoë",
        37.5,
        20,
        4,
        "08:00",
        "16:30",
        leave,
        "a;b",
        18.5,
    ]
    assert 'were not used: "Team"' in staff.notes[-1]


def test_a_workbook_may_hold_times_dates_and_numbers_as_such(tmp_path):
    rows = {"agent": [7, 12], "earliest": [datetime.time(9, 30), None], "latest": [None, 0.75]}
    rows |= {
        "leave": [datetime.datetime(2024, 4, 2), "2024-04-03;2024-04-05"],
        "skills": [3, "3;4"],
    }
    pd.DataFrame(rows).to_excel(tmp_path / "people.xlsx", index=False)
    assert pq.read_staff(tmp_path / "people.xlsx").to_frame()[list(rows)].to_numpy().tolist() == [
        ["7", "09:30", "", "2024-04-02", "3"],
        ["12", "", "18:00", "2024-04-03;2024-04-05", "3;4"],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "2024-04-13..2024-04-15",
        "2024-04-13 to 2024-04-15",
        "2024-04-13 - 2024-04-15",
        "2024-04-13/2024-04-15",
        "2024-04-13–2024-04-15",
        "13/04/2024-15/04/2024",
        "4/13/2024, 4/14/2024, 4/15/2024",
        "Apr 13, 2024 to Apr 15, 2024",
        "13 Apr 2024; 14 Apr 2024..15 Apr 2024;",
    ],
)
def test_leave_is_read_however_its_range_is_written(text):
    assert cell("leave", text) == "2024-04-13..2024-04-15"


@pytest.mark.parametrize("other", ["2024-04-13..2024-04-15", "13/04/2024 - 15/04/2024"])
def test_a_spreadsheets_number_for_a_date_is_read_among_ranges(other):
    staff = read(f"agent,leave\nAda,45376\nBen,{other}").to_frame()
    assert staff["leave"].tolist() == ["2024-03-25", "2024-04-13..2024-04-15"]


def test_leave_that_could_be_two_dates_asks_which():
    with pytest.raises(ValueError, match="dayfirst"):
        cell("leave", "03/04/2024")
    assert cell("leave", "03/04/2024", dayfirst=True) == "2024-04-03"


@pytest.mark.parametrize(
    ("column", "text", "read_as"),
    [
        ("max_hours", "37:30", 37.5),
        ("max_hours", "40h", 40),
        ("latest", "5pm", "17:00"),
        ("latest", "17", "17:00"),
        ("latest", "00:00", ""),
        ("earliest", "any", ""),
        ("earliest", "0930", "09:30"),
        ("leave", "none", ""),
        ("cost", "$18.50", 18.5),
    ],
)
def test_cells_are_read_as_people_type_them(column, text, read_as):
    assert cell(column, text) == read_as


def test_nine_to_five_ends_in_the_afternoon_and_a_night_in_the_morning():
    staff = read("agent,earliest,latest\nAda,9,5\nBen,22:00,6:00")
    assert staff.to_frame()["latest"].tolist() == ["17:00", "06:00"]
    assert "read as 17:00" in staff.notes[0]


def test_its_own_table_reads_back_with_names_that_a_spreadsheet_would_run():
    frame = read("agent,max_hours,latest,leave\n'=1+1,20,14:00,2024-04-02\n007,,,").to_frame()
    assert frame["agent"].tolist() == ["=1+1", "007"]
    pd.testing.assert_frame_equal(pq.read_staff(frame).to_frame(), frame)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("agent\nAda\nBen\nada", "line 4: Ada is on line 2 too .keep one row"),
        ("agent,cost\nAda,1\n,2", "line 3: .* has no name"),
        ("agent,min_hours,max_hours\nAda,,\nBen,30,20", "line 3: the minimum.*30.*above the max"),
        ("agent,max_hours\nAda,\nBen,200", "line 3: .*more hours than a week"),
        ("agent,max_hours\nAda,\nBen,-4", "line 3: .*negative"),
        ("agent,max_days\nAda,\nBen,4.5", "line 3: .*whole number of days"),
        ("agent,latest\nAda,\nBen,25:00", "line 3: .*not a time of day"),
        ("agent,leave\nAda,\nBen,Easter", "line 3: .*'Easter', which is no date"),
        ("agent,leave\nAda,\nBen,2024-02-30", "line 3: "),
        ("agent,leave\nAda,\nBen,2024-04-05..2024-04-02", "line 3: .*ends before it begins"),
        ("agent,cost\nAda,\nBen,-1", "line 3: .*negative"),
    ],
)
def test_a_bad_row_is_named_or_else_listed_as_dropped(rows, message):
    with pytest.raises(ValueError, match=message):
        read(rows)
    staff = read(rows, invalid="drop")
    assert len(staff.dropped) == 1
    assert len(staff) == rows.count("\n") - 1


def test_a_file_with_no_names_says_how_to_give_them():
    with pytest.raises(ValueError, match=r'no column for agent.*columns=\{"agent"'):
        read("Mitarbeiter,cost\nAda,1")
    assert len(read("Mitarbeiter,cost\nAda,1", columns={"agent": "Mitarbeiter"})) == 1
