"""Errors, warnings and notes carry the arguments that they name as data."""

import io
import re
import warnings

import pytest

import pymc_queues as pq
from pymc_queues.messages import Message
from pymc_queues.readers.covariates import read_covariates

LOG = "arrival,start,end\n"
CALL = "2024-03-14 09:00,2024-03-14 09:01,2024-03-14 09:05\n"
NIGHT = "2024-10-27 02:50,2024-10-27 02:10,2024-10-27 02:20\n"
REPORT = "Interval,Offered,Answered,AHT\n"
INTERVAL = "2024-03-14 09:00,52,48,180\n"
HEADCOUNT = "2024-03-14 09:00,3\n"
DROP = ("invalid", "drop")
TIME_ZONE = ("time_zone", None)
UNITS = [("duration_unit", "ms"), ("duration_unit", "s")]
UNKNOWN = ("columns", dict.fromkeys(("arrival", "start", "end"), "..."))


def read(reader, content, **options):
    def file(text):
        return io.BytesIO(text if isinstance(text, bytes) else text.encode())

    return reader(
        list(map(file, content)) if isinstance(content, list) else file(content), **options
    )


def arguments(*texts):
    """The names and values in the texts, none of which may also be spelled out as plain text."""
    message = Message.joined(" ", map(str, texts))
    assert not re.search(r"\b(?!length|horizon)\w+=", message.spelled(lambda _: ""))
    return [(argument.name, argument.value) for argument in message.arguments]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (LOG + "1,2,3\n5,4,6", {}, [DROP]),
        ([LOG + "1,2,3", LOG + "5,4,6"], {}, [DROP]),
        (LOG + NIGHT, {}, [TIME_ZONE, DROP]),
        (LOG + "03/04/2024 09:00,09:01,09:05", {}, [("dayfirst", True), ("dayfirst", False)]),
        (LOG + '"1,234","2,345","3,456"', {}, [("decimal", ","), ("decimal", ".")]),
        ("a,b\nx,y", {}, [UNKNOWN]),
        ("", {}, [UNKNOWN]),
        (
            'a,"b ""2""",c\n' + CALL,
            {},
            [("columns", {"arrival": "a", "start": 'b "2"', "end": "c"})],
        ),
        ("arrival,end\n1,2", {}, [("columns", {"start": "..."}), ("servers", None)]),
        ("arrival,duration\n1,2", {}, [("columns", {"wait": "..."})]),
        ("id,time,event\na,1,arrival\na,2,end", {}, [("servers", None)]),
        ("arrival,wait,talk\n09:00,3000,180000", {}, UNITS),
        ("arrival,wait,talk,status\n1,,0,abandoned", {}, [DROP]),
        ("case,activity,start,end\n1,A,0,1\n1,B,2,3", {}, [("where", {"activity": "A"})]),
        ([LOG + CALL, LOG + CALL.replace(",", "Z,").replace("\n", "Z")], {}, [TIME_ZONE]),
        ([LOG + "1,2,3", "arrival (s),start,end\n1,2,3"], {}, [("time_unit", None)]),
        (LOG + CALL, {"columns": {"start": "Answered"}}, [("columns", None)]),
        (LOG + CALL, {"columns": {"begin": "start"}}, [("columns", None)]),
        (LOG + CALL, {"time_zone": "Paris"}, [TIME_ZONE]),
        (LOG + CALL, {"decimal": ";"}, [("decimal", None)]),
        (LOG + CALL, {"encoding": "windows"}, [("encoding", None)]),
        (LOG + "é", {"encoding": "ascii"}, [("encoding", None)]),
    ],
)
def test_an_error_in_a_queue_log_carries_its_arguments(content, options, expected):
    with pytest.raises(ValueError, match=r"\w") as error:
        read(pq.read_log, content, **options)
    assert arguments(error.value) == expected


@pytest.mark.parametrize(
    ("reader", "content", "expected"),
    [
        (pq.read_intervals, REPORT + INTERVAL.replace("180", "180000"), UNITS),
        (pq.read_intervals, REPORT + "0,52,48,0:03:00", [("time_unit", None)]),
        (
            pq.read_intervals,
            REPORT + 2 * INTERVAL + INTERVAL.replace("09:00", "09:30"),
            [("columns", {"group": "..."}), TIME_ZONE, DROP],
        ),
        (pq.read_roster, "start,agents\n" + 2 * HEADCOUNT, [TIME_ZONE, DROP]),
        (
            pq.read_roster,
            "agent,agents,start,end\nAda,2,0,8",
            [("columns", {"agent": None}), ("columns", {"agents": None}), DROP],
        ),
        (pq.read_task_log, "case,activity,start,end\n1,A,5,1", [DROP]),
        (read_covariates, "date,rain\n2024-03-14,1\nsoon,2", []),
        (read_covariates, "date,rain\n2024-03-14,1\n2024-03-14,2", [("covariates", None)]),
    ],
)
def test_an_error_of_another_reader_carries_its_arguments(reader, content, expected):
    with pytest.raises(ValueError, match=r"\w") as error:
        read(reader, content)
    assert arguments(error.value) == expected


@pytest.mark.parametrize("files", [1, 2])
@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("arrival,start,end,direction\n1,2,3,in\n2,3,4,out", ("where", {"direction": "out"})),
        ("arrival,start,end,channel\n1,2,3,voice\n2,3,4,chat", ("where", {"channel": "chat"})),
        ("arrival,start,end,closed\n1,2,3,4.5", ("columns", {"end": "closed"})),
        ("arrival,start,end,agent\n1,2,3,Zoé".encode("cp1252"), ("encoding", None)),
    ],
)
def test_a_note_carries_its_argument_also_from_several_files(content, expected, files):
    assert arguments(*read(pq.read_log, [content] * files).notes) == [expected] * files


MINUTES = "arrival,wait,talk\n" + "".join(f"09:0{minute},1,3\n" for minute in range(6))
MISTYPED = LOG + 9 * CALL + CALL.replace("-03-", "-08-")


@pytest.mark.parametrize(
    ("reader", "content", "expected"),
    [
        (pq.read_log, MINUTES, [("duration_unit", "min")]),
        (pq.read_log, [MINUTES, MINUTES], [("duration_unit", "min")] * 2),
        (pq.read_log, MISTYPED, [("window", None)]),
        (pq.read_intervals, REPORT + "09:00,5,4,3\n09:30,5,4,3", [("duration_unit", "min")]),
        (pq.read_task_log, "case,activity,end\n1,Café,2".encode("cp1252"), [("encoding", None)]),
    ],
)
def test_a_warning_carries_its_arguments(reader, content, expected):
    with warnings.catch_warnings(record=True, action="always") as caught:
        read(reader, content)
    assert {warning.category for warning in caught} == {pq.DataWarning}
    assert arguments(*(warning.message for warning in caught)) == expected


@pytest.mark.parametrize(
    ("reader", "content"),
    [
        (pq.read_log, LOG + CALL + NIGHT),
        (pq.read_intervals, REPORT + 2 * INTERVAL + INTERVAL.replace("09:00", "09:30")),
        (pq.read_roster, "start,agents\n" + 2 * HEADCOUNT + HEADCOUNT.replace("09:", "10:")),
        (pq.read_roster, "agent,agents,start,end\nAda,2,0,8\nBen,1,0,8"),
    ],
)
def test_the_reason_for_a_dropped_row_names_no_argument(reader, content):
    (reason,) = read(reader, content, invalid="drop").dropped["reason"]
    assert "=" not in reason
