"""A transfer ends the agent's service, and a column that only looks like one changes nothing."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pymc_queues import DataWarning, read_log

# In seconds after 09:00. The second call is transferred, and the third is abandoned.
ARRIVAL, START = np.array([0, 60, 120, 400.0]), np.array([5, 100, np.nan, 400])
HANGUP, TRANSFER = np.array([100, 900, 150, 500.0]), np.array([np.nan, 300, np.nan, np.nan])
END = np.fmin(HANGUP, TRANSFER)
STYLES = {
    "timestamps": lambda x: times(x).strftime("%Y-%m-%d %H:%M:%S"),
    "day first": lambda x: times(x).strftime("%d/%m/%Y %H:%M:%S"),
    "times of day": lambda x: times(x).strftime("%H:%M:%S"),
    "unix": lambda x: x + 1_710_406_800,
    "plain": lambda x: x,
}


def times(seconds):
    return pd.Timestamp("2024-03-14 09:00") + pd.to_timedelta(seconds, "s")


def calls(style="timestamps", **others):
    columns = {"Queued": ARRIVAL, "Answered": START, "Hangup": HANGUP, "Transferred at": TRANSFER}
    return pd.DataFrame({name: STYLES[style](x) for name, x in columns.items()} | others)


def read(frame, **options):
    return read_log(io.StringIO(frame.to_csv(index=False, na_rep="NULL")), "s", **options)


def ends(log):
    return log.end - log.arrival[0]


@pytest.mark.parametrize("style", STYLES)
def test_service_ends_at_the_transfer(style):
    log = read(calls(style))
    assert_allclose(ends(log), END)
    assert any('1 call ends at "Transferred at"' in note for note in log.notes)
    assert_allclose(ends(read(calls(style), columns={"transfer": None})), HANGUP)


def test_a_transfer_shortens_a_talk_time():
    frame = calls(Wait=np.fmin(START, HANGUP) - ARRIVAL, Talk=np.nan_to_num(HANGUP - START))
    assert_allclose(ends(read(frame.drop(columns=["Answered", "Hangup"]))), END)


def test_a_transfer_frees_the_server_for_the_next_in_line():
    log = read(calls().drop(columns="Answered"), servers=1)
    assert_allclose(log.start - log.arrival[0], [0, 100, np.nan, 400])
    assert_allclose(ends(log), END)


def test_a_transferred_call_needs_no_hangup():
    frame = calls()
    frame.loc[1, "Hangup"] = None
    assert_allclose(ends(read(frame)), END)


def test_a_column_with_another_name_can_be_given():
    frame = calls().rename(columns={"Transferred at": "Doorverbonden"})
    assert_allclose(ends(read(frame, columns={"transfer": "Doorverbonden"})), END)


@pytest.mark.parametrize("style", ["timestamps", "times of day", "plain"])
@pytest.mark.parametrize(
    "cells",
    [
        ["no", "yes", "no", "no"],
        [0, 1, 0, 2],
        [None, 6935, None, 6940],
        [None, "Billing 2", None, None],
        ["00:00:00", "00:00:12", "00:00:00", "00:01:30"],
        [None] * 4,
    ],
)
def test_flags_counts_destinations_and_durations_are_not_times_of_transfer(style, cells):
    frame = calls(style).drop(columns="Transferred at")
    log = read(frame.assign(Transfer=cells))
    assert (log, log.notes) == (read(frame), read(frame).notes)


def test_a_transfer_after_the_hangup_is_reported():
    frame = calls()
    frame.loc[3, "Transferred at"] = "2024-03-14 09:30:00"
    with pytest.warns(DataWarning, match="is after the end of 1 call"):
        assert_allclose(ends(read(frame)), END)


@pytest.mark.parametrize("start", ["Answered", "Start", "Date answered"])
@pytest.mark.parametrize("agent", ["agent_number", "Agent No.", "Operator ID", "Answered by"])
def test_timestamps_named_as_dates_and_agents_numbers_are_detected(start, agent):
    frame = calls(**{agent: [7, 8, 9, 7]})
    log = read(frame.rename(columns={"Queued": "date_received", "Answered": start}))
    assert_allclose(log.start - log.arrival[0], START)
    assert list(map(str, log.server[[0, 1, 3]])) == ["7", "8", "7"]


def test_an_accounts_date_is_not_the_arrival():
    frame = calls().rename(columns={"Queued": "Start"})
    assert read(frame.assign(**{"Date opened": "2021-05-01 10:11:12"})) == read(frame)


def test_vanad_is_read_as_its_readme_says(data_folder):
    path = data_folder / "vanad_february.csv.gz"
    rows = pd.read_csv(path, parse_dates=["answered", "transfer", "hangup"])
    served, log = rows.dropna(subset="answered"), read_log(path, "s")
    talk = (served["transfer"].fillna(served["hangup"]) - served["answered"]).dt.total_seconds()
    assert len(log) == len(rows)
    assert_allclose(np.sort(log.service_times), np.sort(talk))
    assert log.to_frame()["server"].nunique() == served["agent_number"].nunique()
