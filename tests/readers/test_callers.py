"""Callers' ids, and the repeat calls that they show."""

import io
from pathlib import Path

import pandas as pd
import pytest

from pymc_queues.logs.review.repeats import find_repeats
from pymc_queues.readers.callers import read_callers
from pymc_queues.readers.reading import read_visits


def calls(ids, column="Caller ID", minutes=None):
    """Each is abandoned after a minute."""
    came = pd.Timestamp("2024-03-04 09:00") + pd.to_timedelta(minutes or range(len(ids)), "min")
    times = {"Queued": came, "Answered": None, "Ended": came + pd.Timedelta("1min")}
    return pd.DataFrame(times | {column: ids})


def codes(source, **given):
    found = read_callers(read_visits(source), given)
    return found and pd.factorize(pd.Series(found.codes).replace(-1, None))[0].tolist()


def test_anonymous_ids_are_no_caller_and_the_files_order_does_not_matter():
    ids = ["+441", "0", "Anonymous", "", "+442", "+441", "unknown", "0000", "+266696687"]
    assert codes(calls(ids)[::-1]) == [0, -1, -1, -1, 1, 0, -1, -1, -1]
    assert codes(calls([0, 0, 0])) is None


def test_a_number_on_too_many_calls_is_a_switchboard():
    assert codes(calls(["100"] * 60 + ["7", "7"])) == [-1] * 60 + [0, 0]


def test_a_column_can_be_named_or_ruled_out():
    assert codes(calls([5, 6, 5], "Member")) is None
    assert codes(calls([5, 6, 5], "Member"), caller="Member") == [0, 1, 0]
    assert codes(calls([5, 6, 5]), caller=None) is None


def test_a_caller_is_the_same_in_several_files_of_which_one_has_no_ids():
    frames = calls([5, 6]), calls([1], "Note", [5]), calls([6, 5], "ANI", [10, 11])
    assert codes(list(frames)) == [0, 1, -1, 1, 0]


def test_asterisks_callers_are_those_of_its_enterqueue_lines():
    text = (Path(__file__).parent / "exports" / "asterisk_withdraw.log").read_text()
    text = text.replace("2025550113", "2025550110").replace("2025550111", "anonymous")
    ids = [line.split("|")[6] for line in text.splitlines() if "ENTERQUEUE" in line]
    found = codes(io.StringIO(text))
    assert [code == 0 for code in found] == [x == "2025550110" for x in ids]
    assert (found.count(0), found[1]) == (2, -1)


@pytest.mark.parametrize(("minute", "is_repeat"), [(1, False), (2, True), (61, True), (62, False)])
def test_a_repeat_comes_within_an_hour_of_the_last_calls_end_and_is_no_transfer(minute, is_repeat):
    reading = read_visits(calls([5, 6, 5], minutes=[0, 0.5, minute]))
    repeats = find_repeats(reading.log, read_callers(reading, {}).codes)
    assert repeats.followed.tolist() == [is_repeat, False, False]
    assert repeats.redial.tolist() == [False, False, is_repeat]
