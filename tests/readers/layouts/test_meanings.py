"""Legs, menus, holds, outcomes and suggestions, in layouts that no table of names has."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymc_queues as pq
from pymc_queues.logs.workforce.wrap_up import with_wrap_up_as_service
from tests.support import days

MORE = Path(__file__).parents[1] / "exports" / "more"
NAN, NINE = np.nan, 9 * 3600


def read(header, *rows, **options):
    text = "\n".join([header, *rows]).replace("@", "2024-03-04 09:")
    return pq.read_log(io.StringIO(text), "s", **options)


def times(log):
    return np.c_[log.arrival, log.start, log.end] - NINE


def test_an_overflow_is_one_customer_and_each_agents_leg_is_a_service():
    log = read(
        "Session ID,Queue,Queued,Answered,Ended,Agent",
        "7,Sales,@00:00,,@00:30,",
        "7,Spare,@00:30,@00:50,@02:00,Ada",
        "7,Billing,@02:00,@02:10,@05:00,Ben",
        "8,Sales,@01:00,,@01:30,",
        "8,Spare,@01:31,,@01:45,",
    )
    assert_allclose(times(log), [[0, 50, 120], [60, NAN, 105], [120, 130, 300]])
    assert log.dropped["line"].tolist() == [2, 5]
    assert "had the id of an earlier one" in " ".join(log.notes)


def test_phones_that_ring_together_are_one_call():
    rows = "a,@00:00,,@00:09,Ben", "a,@00:00,@00:08,@03:00,Ada", "a,@00:00,,@00:08,Cy"
    log = read("linkedid,Queued,Answered,Ended,Agent", *rows)
    assert_allclose(times(log), [[0, 8, 180]])


def test_a_patient_who_returns_is_a_new_customer():
    log = read("Patient,Arrived,Seen,Left", "1,@00:00,,@00:30", "1,@00:40,@01:00,@09:00")
    assert len(log) == 2


def test_a_contact_keeps_its_wait_in_the_first_queue_and_its_wrap_up():
    def stamp(seconds):
        return f"{pd.Timestamp('2024-03-04 09:00') + pd.Timedelta(seconds=seconds):%FT%TZ}"

    first = {"ContactId": "a", "NextContactId": "b", "DisconnectTimestamp": stamp(300)}
    first["Queue"] = {"Name": "Sales", "EnqueueTimestamp": stamp(0)}
    second = {"ContactId": "b", "InitiationMethod": "QUEUE_TRANSFER"}
    second |= {"DisconnectTimestamp": stamp(500)}
    second["Queue"] = {"Name": "Spare", "EnqueueTimestamp": stamp(300)}
    second["Agent"] = {"ConnectedToAgentTimestamp": stamp(320), "AfterContactWorkDuration": 25}
    log = pq.read_log(io.StringIO(days.json_lines([first, second])), "s")
    assert_allclose(times(log), [[0, 320, 500]])
    assert log.wrap_up.tolist() == [25]


def test_a_call_that_agents_shared_puts_nobody_on_two_calls():
    log = pq.read_log(MORE / "genesys_transfer.csv", "s")
    assert log.server.tolist() == [None, "Ann", "Cy", None]
    assert log.wrap_up.tolist() == [40, 20, 20, 0]


def test_unanswered_calls_get_the_menu_time_of_the_answered_ones():
    log = pq.read_log(MORE / "aircall_no_ivr.csv", "s")
    assert (np.fmin(log.start, log.end) - log.arrival).tolist() == [5, 5]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Start,IVR,Wait,Talk,Hold", ["20,10,100,30", "15,40,0,0", "9,0,0,0"]),
        ("Start,IVR,Wait,Talk,Hold,Duration", ["20,10,100,30,160", "15,40,0,0,55", "9,0,0,0,9"]),
        ("Start,IVR,Wait,Talk,Hold,Duration", ["20,10,130,30,160", "15,40,0,0,55", "9,0,0,0,9"]),
        ("Start,IVR,Wait,Talk,Duration", ["20,30,130,160", "15,55,0,55", "9,9,0,9"]),
        ("Start,IVR,Wait,Handle Time,Hold", ["20,10,130,30", "15,40,0,0", "9,0,0,0"]),
        (
            "Start,End,Queue Time,Ring Time,Talk,Work Time",
            ["@02:40,6,4,130,25", "@01:55,40,0,0,0", "@02:09,0,0,0,0"],
        ),
        (
            "Start,End,Flow,Waiting,Talk,Wrap-up",
            ["@03:05,20,10,130,25", "@01:55,15,40,0,0", "@02:09,9,0,0,0"],
        ),
        ("Start,Menu time,Answered,Ended", ["20,@00:30,@02:40", "15,,@01:55", "9,,@02:09"]),
    ],
)
def test_the_menu_is_not_the_queue_and_hold_is_service_once(header, rows):
    log = read(header, *(f"@0{minute}:00,{row}" for minute, row in enumerate(rows)))
    assert_allclose(times(log), [[20, 30, 160], [75, NAN, 115]])
    assert log.dropped["reason"].str.contains("never joined").tolist() == [True]


@pytest.mark.parametrize(
    ("name", "words", "columns"),
    [
        ("How it ended", ("Discharged", "DID NOT WAIT"), None),
        ("Status", ("Admitted", "Left without being seen"), None),
        ("Walked out", ("no", "yes"), {"abandoned": "Walked out"}),
    ],
)
def test_an_outcome_decides_over_a_stray_time(name, words, columns):
    rows = [f"@0{i}:00,@0{i}:30,@0{i}:50,{word}" for i, word in enumerate([*words, words[0]])]
    log = read(f"Arrived,Seen,Left,{name}", *rows, columns=columns)
    assert_allclose(times(log), [[0, 30, 50], [60, NAN, 110], [120, 150, 170]])
    assert (f'"{words[0]}" (2)' in " ".join(log.notes)) == (columns is None)


def test_a_flag_with_blanks_and_a_total_is_no_patience():
    rows = "@00:00,40,0,1", "@01:00,5,90,0", "@02:00,5,90,n/a", "@03:00,50,0,1", "Total,100,180,2"
    assert_allclose(times(read("Queued,Wait,Talk,Abandoned", *rows))[[0, 3], 2], [40, 230])


def test_a_topic_is_no_outcome_and_a_call_to_a_queue_is_no_leg():
    rows = "1,@00:00,5,90,Queue,Abandoned cart", "2,@01:00,5,90,Direct,Refund"
    log = read("Call ID,Queued,Wait,Talk,Direction,Topic", *rows)
    assert log.service_times.tolist() == [90, 90]


def test_a_job_that_was_cancelled_as_it_ran_was_served():
    log = read("Arrived,Started,Ended,Status", "@00:00,@00:30,@05:00,cancelled")
    assert_allclose(times(log), [[0, 30, 300]])


def test_the_emergency_departments_patients_who_did_not_wait_abandon(data_folder):
    path = data_folder / "emergency_2009.csv"
    rows, log = pd.read_csv(path), pq.read_log(path, invalid="drop")
    kept = rows.drop(log.dropped["line"] - 2)
    left = (kept.iloc[:, -1] == "DID NOT WAIT") | kept["Dr Seen Date"].isna()
    assert np.isnan(log.start).sum() == left.sum() >= 1818


def test_fractions_of_a_day_need_no_end_to_prove_them():
    log = read("Queued,Wait,Talk", f"@00:00,{5 / 86400:.11f},{200 / 86400:.11f}")
    assert_allclose(times(log), [[0, 5, 205]])


def test_a_switchs_own_answer_is_never_suggested_and_is_doubted():
    rows = [f"@0{i}:00,@0{i}:01,@0{i}:{20 + i},@0{i}:55" for i in range(9)]
    with pytest.raises(ValueError, match='"start": "c"'):
        read("a,b,c,d", *rows)
    with pytest.warns(pq.DataWarning, match="the switch's own"):
        read("a,b,c,d", *rows, columns={"arrival": "a", "start": "b", "end": "d"})
    with pytest.raises(ValueError, match=r'"start": "\.\.\."'):
        pq.read_log(MORE / "entry_twice.csv")


def test_older_jobs_do_not_stretch_the_window_of_an_export():
    log = pq.read_log(MORE / "sacct_S.txt", "h")
    assert 47 < np.diff(log.windows).sum() < 50
    assert (~log.arrived_in_window).sum() == 1


@pytest.mark.parametrize(("first", "doubted"), [(16, True), (9, False)])
def test_busy_hours_across_midnight_in_utc_ask_for_the_zone(first, doubted, recwarn):
    queued = pd.date_range(f"2024-03-04 {first}:00", periods=108, freq="5min", tz="UTC")
    frame = pd.DataFrame({"Queued": queued.strftime("%FT%TZ"), "Wait": 9, "Talk": 200})
    pq.read_log(frame, time_zone="America/Los_Angeles")
    assert not recwarn.list
    pq.read_log(frame)
    assert any("straddle midnight" in str(x.message) for x in recwarn) == doubted


def test_recorded_wrap_up_keeps_an_agent_busy_until_their_next_call():
    calls = [0, 1, 20], [0, 12, 20], [10, 18, 25]
    log = pq.QueueLog(*calls, server="Ada", window=(0, 40), wrap_up=[5, 1, 3])
    assert with_wrap_up_as_service(log).end.tolist() == [12, 19, 28]
    assert log.end.tolist() == [10, 18, 25]
    with pytest.raises(ValueError, match="wrap_up"):
        pq.QueueLog(*calls, wrap_up=-1)
