"""The rules of each telephone system, beyond those that a simulated day shows."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pymc_queues import read_intervals, read_log
from tests.support import days, exports

NAN = np.nan
DAY = days.simulate()
LOG = days.as_log(DAY)


def queue_log(*lines):
    return io.StringIO("\n".join(f"1710374{line}" for line in lines))


def times(log, since=0):
    return np.column_stack([log.arrival, log.start, log.end]) - since


@pytest.mark.parametrize("other_id", ["1.1", "9.9"])
@pytest.mark.parametrize("connect", [["415|1.1|q|A|CONNECT|5|x|1"], []])
@pytest.mark.parametrize(
    "end",
    [
        "COMPLETEAGENT|5|30|1",
        "TRANSFER|200|ctx|5|30|1",
        "BLINDTRANSFER|200|ctx|5|30|1",
        "ATTENDEDTRANSFER|APP|Dial|5|30|1",
        "ATTENDEDTRANSFER|LINK|Local/1|Local/2|5|30|1",
    ],
)
def test_every_end_finds_its_call_under_any_id_and_with_no_connect(end, connect, other_id):
    lines = ["410|1.1|q|NONE|ENTERQUEUE||5|1", "411|2.2|q|NONE|ENTERQUEUE||6|2", *connect]
    lines += ["420|2.2|q|NONE|EXITWITHKEY|9|1|2|9", f"445|{other_id}|q|A|{end}"]
    log = read_log(queue_log(*lines), time_unit="s")
    assert_array_equal(times(log), [[10, 15, 45], [11, NAN, 20]])
    assert log.server.tolist() == ["A", None]


def test_events_that_change_nothing_are_listed():
    others = "ADDMEMBER AGENTDUMP AGENTLOGIN AGENTLOGOFF CONFIGRELOAD PAUSE PAUSEALL PENALTY"
    others = f"{others} REMOVEMEMBER RINGCANCELED RINGINUSE RINGNOANSWER UNPAUSE UNPAUSEALL".split()
    lines = [f"412|1.1|q|A|{event}|" for event in others]
    lines = ["410|1.1|q|NONE|ENTERQUEUE||5|1", *lines, "430|8.8|q|NONE|ABANDON|1|1|20"]
    log = read_log(queue_log(*lines), time_unit="s")
    assert_array_equal(times(log), [[10, NAN, 30]])
    assert len(log.dropped) == len(others)


def test_calls_open_at_a_restart_do_not_stay_for_ever_even_in_another_file():
    before = [
        "410|1|q|NONE|ENTERQUEUE||5|1",
        "411|1|q|A|CONNECT|1|x|1",
        "412|2|q|NONE|ENTERQUEUE||",
    ]
    after = ["420|NONE|NONE|NONE|QUEUESTART|", "430|3|q|NONE|ENTERQUEUE||5|1"]
    after += ["431|3|q|B|CONNECT|1|x|1", "440|4|q|NONE|ENTERQUEUE||5|1"]
    for source in (queue_log(*before, *after), [queue_log(*before), queue_log(*after)]):
        log = read_log(source, time_unit="s")
        assert_array_equal(times(log), [[30, 31, NAN], [40, NAN, NAN]])
        assert log.dropped["reason"].str.contains("restarted").sum() == 3
        assert "restart" in log.notes[-1]


def contact_summaries():
    return [
        {
            "Id": f"c-{n}",
            "Channel": "VOICE",
            "InitiationMethod": "INBOUND",
            "QueueInfo": {"Id": queue, "EnqueueTimestamp": 1710374400 + arrival},
            "InitiationTimestamp": 1710374400 + arrival - 8,
            "DisconnectTimestamp": 1710374400 + end,
        }
        | (
            {"AgentInfo": {"Id": agent, "ConnectedToAgentTimestamp": 1710374400 + start}}
            if start > 0
            else {}
        )
        for n, (arrival, start, end, queue, agent) in enumerate(DAY.itertuples(index=False))
    ]


def test_the_apis_replies_are_read_as_text_and_as_objects():
    contacts = contact_summaries()
    paging = {"NextToken": "x", "TotalCount": 60, "ResponseMetadata": {"HTTPStatusCode": 200}}
    pages = [{"Contacts": contacts[:25]} | paging, paging | {"Contacts": contacts[25:]}]
    described = [{"Contact": contact, "ResponseMetadata": {}} for contact in contacts]
    for replies in (pages, described, [{"Contacts": contacts}, {"Contacts": []}]):
        assert read_log(io.StringIO(days.json_lines(replies))) == LOG
        assert read_log(replies) == LOG
    assert read_log({"Contacts": contacts}) == LOG


def test_the_apis_metrics_are_a_report():
    names = ["CONTACTS_QUEUED", "CONTACTS_HANDLED", "CONTACTS_ABANDONED", "AVG_HANDLE_TIME"]
    results = [
        {
            "Dimensions": {"QUEUE": "q"},
            "MetricInterval": {"StartTime": f"2024-03-14T09:{m}:00Z", "Interval": "THIRTY_MIN"},
            "Collections": [
                {"Metric": {"Name": name}, "Value": value}
                for name, value in zip(names, [20.0, 18.0, 2.0, 240.0], strict=True)
            ],
        }
        for m in ("00", "30")
    ]
    report = read_intervals(io.StringIO(json.dumps({"MetricResults": results})))
    assert report.to_frame().iloc[1, :6].tolist() == [570, 30, 20, 18, 2, 4]


@pytest.mark.parametrize(
    ("first", "second", "customers"),
    [
        ({"NextContactId": "b"}, {"InitiationMethod": "CALLBACK"}, 1),
        ({}, {"InitiationMethod": "QUEUE_TRANSFER", "PreviousContactId": "a"}, 1),
        ({"NextContactId": "elsewhere"}, {}, 1),
        ({"NextContactId": "b"}, {"InitiationMethod": "DISCONNECT"}, 2),
        ({}, {}, 2),
    ],
)
def test_a_caller_who_is_transferred_is_no_hang_up(first, second, customers):
    unserved, served = (
        days.connect(DAY[rows][:1])[0] for rows in (DAY["start"].isna(), DAY.index == 0)
    )
    log = read_log([unserved | {"ContactId": "a"} | first, served | {"ContactId": "b"} | second])
    assert (len(log), len(log.service_times)) == (customers, 1)


def test_callbacks_that_nothing_links_are_doubted():
    frame = exports.connect_search(DAY).assign(**{"Initiation method": "Inbound"})
    frame.loc[0, "Initiation method"] = "Callback"
    with pytest.warns(UserWarning, match="Previous contact ID"):
        read_log(frame)


@pytest.mark.parametrize("write", [lambda ms: ms / 1000, lambda ms: pd.to_timedelta(ms, unit="ms")])
def test_genesys_durations_in_other_forms(write):
    frame = exports.genesys(DAY)
    frame = frame.assign(**{name: write(frame[name]) for name in frame if name.startswith("Total")})
    assert read_log(io.StringIO(frame.to_csv(index=False))) == LOG


@pytest.mark.parametrize(
    ("frame", "match"),
    [
        (exports.genesys(DAY).drop(columns="Total Queue"), 'add the columns "Total Queue"'),
        (exports.vicidial(DAY).drop(columns="queue_seconds"), "vicidial_closer_log"),
    ],
)
def test_an_export_without_the_wait_says_how_to_get_it(frame, match):
    with pytest.raises(ValueError, match=match):
        read_log(frame)


def test_aircalls_api_gives_timestamps():
    calls = [
        {
            "direction": "inbound",
            "started_at": 1710374400 + arrival,
            "answered_at": None if np.isnan(start) else 1710374400 + start,
            "ended_at": 1710374400 + end,
            "missed_call_reason": "short_abandoned" if np.isnan(start) else None,
            "user": None if np.isnan(start) else {"name": agent},
            "number": {"name": line},
        }
        for arrival, start, end, line, agent in DAY.itertuples(index=False)
    ]
    log = read_log(io.StringIO(json.dumps({"meta": {"count": 60}, "calls": calls})))
    assert (log.layout, log) == ("aircall", LOG)
