"""What could be misread is read correctly, refused with a suggestion, or warned about."""

import io
import re
from ast import literal_eval

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pymc_queues import read_log, read_roster
from tests.support import days, exports

DAY = days.simulate()
LOG = days.as_log(DAY)
STAMPS, LENGTHS = days.timestamps(DAY), days.durations(DAY)
WAIT, TALK = LENGTHS["Wait Time"], LENGTHS["Talk Time"]


def read(frame, **options):
    text = frame if isinstance(frame, str) else frame.to_csv(index=False)
    return read_log(io.StringIO(text), **options)


def pasted(frame, match):
    """The log that the first mend in the refusal gives."""
    with pytest.raises(ValueError, match=match) as error:
        read(frame)
    assert "servers=" not in str(error.value)
    name, value = re.search(r'(\w+)=(\{.*?\}|"\w+")', str(error.value)).groups()
    return read(frame, **{name: literal_eval(value)})


@pytest.mark.parametrize(
    "names",
    [
        ("Date", "Call Time"),
        ("Call Date", "Time"),
        ("Received Date", "Time"),
        ("Date Received", "Time Received"),
        ("Date of call", "Time of call"),
    ],
)
def test_a_date_and_a_time_of_day_are_combined(names):
    sheet = exports.call_sheet(DAY).rename(columns={"Call Date": names[0], "Call Time": names[1]})
    assert read(sheet) == LOG


@pytest.mark.parametrize(
    "date", ["3/14/2024", "14/03/2024", "45365", "20240314", "Thu 14 Mar 2024"]
)
def test_a_date_in_any_form_is_combined_with_the_time(date):
    assert read(exports.call_sheet(DAY).assign(**{"Call Date": date})) == LOG


@pytest.mark.parametrize(
    ("renamed", "match"),
    [
        ({"Call Time": "Uhrzeit"}, "dates but no times of day"),
        ({"Call Date": "Datum"}, "may have their dates"),
    ],
)
def test_a_half_of_the_arrival_under_an_unknown_name_is_asked_about(renamed, match):
    day = days.simulate(opens=84_000)
    assert pasted(exports.call_sheet(day).rename(columns=renamed), match) == days.as_log(day)


@pytest.mark.parametrize(
    "renamed", [{"start": "Taken"}, {"arrival": "Eingang", "start": "Annahme", "end": "Schluss"}]
)
def test_times_under_unknown_names_get_a_mapping_that_works(renamed):
    assert pasted(STAMPS.iloc[:, ::-1].rename(columns=renamed), "no column for") == LOG


def test_starts_that_are_worked_out_beside_a_column_of_them_are_doubted():
    with pytest.warns(UserWarning, match='columns=."start": "Taken"'):
        read(STAMPS.rename(columns={"start": "Taken"}), servers=2)


def test_an_arrival_and_an_entry_to_the_queue_that_differ_are_asked_about():
    frame = STAMPS.assign(Queued=STAMPS["arrival"], arrival=days.stamps(DAY["arrival"] - 15))
    assert pasted(frame, "could each be the arrival") == LOG
    assert read(STAMPS.assign(Queued=STAMPS["arrival"])).notes == ()


def test_a_second_column_for_the_end_is_named():
    log = read(STAMPS.assign(Closed=days.stamps(DAY["end"] + 30)))
    assert log == LOG
    assert 'columns={"end": "Closed"}' in log.notes[0]


@pytest.mark.parametrize(
    ("column", "kept", "other"),
    [
        ("Direction", "IN", "OUT"),
        ("Call Type", "Inbound", "Outbound - manual"),
        ("Channel", "Phone", "E-mail"),
        ("Media Type", "voice", "callback"),
    ],
)
def test_other_traffic_is_left_out_with_a_note_and_can_be_asked_for(column, kept, other):
    frame = pd.concat([STAMPS.assign(**{column: kept}), STAMPS[:9].assign(**{column: other})])
    frame = frame.drop(columns="group")
    log = read(frame)
    assert (len(log), len(log.dropped)) == (len(DAY), 9)
    assert f'where={{"{column}": "{other}"}}' in log.notes[0]
    assert len(read(frame, where={column: other.lower()})) == 9


def test_a_queue_named_outbound_stays():
    assert len(read(STAMPS.assign(group=np.resize(["Inbound", "Outbound"], len(DAY))))) == len(DAY)


def test_channels_with_no_voice_are_asked_about():
    frame = STAMPS.assign(Channel=np.resize(["Chat", "Chat", "Email"], len(DAY)))
    assert len(pasted(frame, "2 channels")) == 40


@pytest.mark.parametrize(
    ("where", "match"),
    [({"Team": "x"}, 'no column "Team"'), ({"group": "x"}, '"Sales"'), ("x", "like")],
)
def test_rows_that_are_asked_for_must_exist(where, match):
    with pytest.raises(ValueError, match=match):
        read(STAMPS, where=where)


def test_milliseconds_are_found_from_the_agents_or_the_ends_or_else_asked_about():
    frame = LENGTHS.assign(**{"Wait Time": 1000 * WAIT, "Talk Time": 1000 * TALK})
    alone = frame.drop(columns="Agent")
    for log in (read(frame), read(alone.assign(End=STAMPS["end"])), pasted(alone, "milliseconds")):
        assert_allclose(log.to_frame().iloc[:, :3], LOG.to_frame().iloc[:, :3])
    assert "milliseconds" in read(frame).notes[0]


def test_minutes_taken_for_seconds_are_doubted():
    frame = LENGTHS.assign(**{"Wait Time": WAIT / 60, "Talk Time": TALK / 60})
    with pytest.warns(UserWarning, match='duration_unit="min"'):
        read(frame)
    assert read(frame, duration_unit="min") == LOG


@pytest.mark.parametrize(
    "frame",
    [
        LENGTHS.assign(**{"Talk Time": WAIT + TALK}),
        LENGTHS.assign(**{"Talk Time": (WAIT + TALK) * (TALK > 0)}),
        LENGTHS.assign(**{"Wait Time": WAIT + TALK}),
        LENGTHS.assign(**{"Wait Time": WAIT + TALK, "End": STAMPS["end"]}),
        STAMPS.drop(columns="end").assign(Duration=WAIT + TALK),
    ],
)
def test_a_duration_that_includes_the_other_is_detected(frame):
    log = read(frame)
    assert log == LOG
    assert "includes the" in log.notes[0]


def test_a_duration_that_may_include_the_wait_is_doubted_and_can_be_named():
    served = TALK > 0
    frame = LENGTHS[["Call Time", "Wait Time"]].assign(Duration=WAIT + TALK)[served]
    with pytest.warns(UserWarning, match='columns=."duration": "Duration"'):
        read(frame)
    assert_allclose(read(frame, columns={"duration": "Duration"}).service_times, TALK[served] / 60)
    assert_allclose(read(frame.assign(Duration=TALK)).service_times, TALK[served] / 60)


@pytest.mark.parametrize(
    ("frame", "column", "cell"),
    [
        (STAMPS, "end", "2042-03-14 11:45:00"),
        (STAMPS, "arrival", "2004-03-14 11:30:00"),
        (STAMPS, "arrival", "2023-03-14 11:30:00"),
        (LENGTHS, "Call Time", "2124-03-14 11:30:00"),
        (LENGTHS, "Talk Time", "4294967295"),
        (LENGTHS, "Wait Time", "1710415800"),
        (LENGTHS, "Wait Time", "11:30:00"),
        (days.events(DAY), "timestamp", "2099-03-14 11:30:00"),
        (days.bank(DAY), "date", "680314"),
        (days.timestamps(DAY, "%H:%M:%S"), "end", "2024-03-14 11:50:00"),
    ],
)
def test_one_outlying_time_is_named_and_can_be_dropped(frame, column, cell):
    frame = frame.astype(str).reset_index(drop=True)
    frame.loc[1, column] = cell
    with pytest.raises(ValueError, match=f'line 3: "{column}" .{cell}.*Correct the row, or'):
        read(frame)
    log = read(frame, invalid="drop")
    assert 3 in log.dropped["line"].tolist()
    assert log.windows.max() < 24 * 60


def test_two_periods_years_apart_are_no_fault():
    later = days.timestamps(DAY.assign(**{n: DAY[n] + 3e7 for n in ("arrival", "start", "end")}))
    assert read(pd.concat([STAMPS, later])).notes == ()


def test_a_mistyped_month_is_doubted():
    frame = LENGTHS.astype(str)
    frame.loc[4, "Call Time"] = "2024-08-14 11:40:00"
    with pytest.warns(UserWarning, match="on line 6. is far from all the others"):
        read(frame)


@pytest.mark.parametrize(
    "row", ["2024-03-14 11:40:00,31,Sales,", "2024-03-14 11:40:00,,4,31,Sales,"]
)
def test_a_row_whose_cells_have_shifted_is_named(row):
    lines = LENGTHS.assign(Agent="").to_csv(index=False).splitlines()
    lines[5] = row
    with pytest.raises(ValueError, match="line 6: a cell is missing or extra"):
        read("\n".join(lines))


@pytest.mark.parametrize("gap", [" ", "    "])
@pytest.mark.parametrize("place", range(4))
@pytest.mark.parametrize("line", [0, 1])
def test_spaces_for_a_tab_are_repaired_wherever_they_are(line, place, gap):
    lines = (
        STAMPS.assign(rank=1).iloc[:, [0, 1, 3, 2, 4, 5]].to_csv(index=False, sep="\t").splitlines()
    )
    cells = lines[line].split("\t")
    lines[line] = "\t".join(cells[: place + 1]) + gap + "\t".join(cells[place + 1 :])
    assert read("\n".join(lines)) == LOG


@pytest.mark.parametrize(
    ("frame", "match"),
    [
        (STAMPS.assign(start=None), "Nearly everyone abandoned: 60 calls"),
        (STAMPS.assign(arrival=days.stamps(DAY["arrival"] - 2e5)), "waited hours"),
        (STAMPS.assign(server="Ada"), "One agent is on several calls"),
        (
            STAMPS.assign(end=days.stamps(DAY["end"] + 4000 * (DAY.index == 1))),
            "talks of 1 call .on line 3",
        ),
    ],
)
def test_a_log_that_makes_no_sense_says_so(frame, match):
    with pytest.warns(UserWarning, match=match):
        log = read(frame)
    assert re.search(match, " ".join(log.notes))


def test_the_banks_months_raise_no_doubt(data_folder):
    months = [data_folder / f"anonymous_bank_{month}.txt" for month in ("january", "february")]
    assert [read_log(month).notes for month in months] == [(), ()]


def test_dropping_every_unanswered_call_is_not_silent():
    frame = LENGTHS.assign(Status=np.where(TALK > 0, "Answered", "Missed"))
    with pytest.warns(UserWarning, match="too little abandonment"):
        read(frame.assign(**{"Wait Time": WAIT.where(TALK > 0)}), invalid="drop")


def test_spellings_of_one_label_are_joined_in_a_file_and_across_files():
    frame = STAMPS.astype({"group": object, "server": object})
    sales = frame.index[frame["group"] == "Sales"]
    frame.loc[sales[:3], "group"] = ["sales", "Sales.", "\uff33ales"]
    frame.loc[0, "server"] = frame.loc[0, "server"].upper()
    log = read(frame)
    assert log == LOG
    assert '"Sales." as "Sales"' in log.notes[0]
    shouted = STAMPS[50:].assign(group=STAMPS["group"].str.upper())
    assert read_log([STAMPS[:50], shouted]) == LOG
    roster = read_roster(io.StringIO("agent,start,end\nAda,0,1\nada.,2,3\nAda,4,5"))
    assert set(roster.to_frame()["agent"]) == {"Ada"}


@pytest.mark.parametrize(
    "cell",
    [
        "14.03.2024 14.05.00",
        "14.3.2024 klo 14.05",
        "2024-03-14 14.05",
        "14/03/2024 14h05",
        "14/03/2024 à 14 h 05",
        "14. März 2024, 14:05 Uhr",
        "14 de marzo de 2024 2:05 p. m.",
        "mar. 14 mars 2024 14:05",
        "14 mrt 2024 14:05",
        "14 марта 2024 г. 14:05",
        "2024/03/14 午後2:05:00",
        "2024年3月14日 14時5分0秒",
        "2024. 3. 14. 오후 2:05:00",
        "2024/3/14 下午 02:05:00",
        "14/3/2024 2:05:00 μμ",
        "١٤/٠٣/٢٠٢٤ ٢:٠٥ م",
        "\uff12\uff10\uff12\uff14/3/14 14\uff1a05",
    ],
)
def test_other_locales_clocks(cell):
    log = read(f"arrival\twait\ttalk\n{cell}\t5\t60")
    assert (log.origin, log.arrival[0]) == (days.MIDNIGHT, 14 * 60 + 5)


@pytest.mark.parametrize("form", ["%H.%M.%S", "%H%M%S", "%Hh%Mm%Ss", None])
def test_times_of_day_with_no_colon_beside_a_date(form):
    came = LENGTHS["Call Time"]
    frame = LENGTHS.drop(columns="Call Time").assign(Date=came.dt.date)
    assert (
        read(frame.assign(Time=came.dt.strftime(form) if form else DAY["arrival"] / 86_400)) == LOG
    )


def test_a_report_by_interval_is_not_taken_for_calls():
    with pytest.raises(ValueError, match="read_intervals"):
        read("Time,Offered,Answered,Wait,Handle time\n09:00,50,45,20,180\n09:30,60,58,10,190")
