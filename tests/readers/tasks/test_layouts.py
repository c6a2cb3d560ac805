import gzip
import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq
from tests.support import wards

EXPORTS = Path(__file__).parents[1] / "exports"
HEADER = "case_id,activity,enable_time,start_time,end_time\n"
ROWS = "a,desk,0,1,3\na,bed,3,3,9\nb,desk,2,3,4\nb,desk,4,4,6\nb,bed,6,9,\nc,desk,8,,\n"
VISITS = ["case_id", "activity", "enable_time", "start_time", "end_time"]
ZERO = pd.Timestamp("2024-03-04 08:00+01:00")


def read(text, **options):
    return pq.read_task_log(
        io.BytesIO(text) if isinstance(text, bytes) else io.StringIO(text), **options
    )


def visits(log):
    return log.activities()[VISITS].sort_values(["case_id", "enable_time"], ignore_index=True)


def steps():
    rows = pd.read_csv(io.StringIO(HEADER + ROWS))
    rows.columns = ["case", "activity", "schedule", "start", "complete"]
    long = rows.melt(["case", "activity"], var_name="step", value_name="time").dropna()
    return long.assign(time=[(ZERO + pd.Timedelta(t, "min")).isoformat() for t in long["time"]])


def xes(doctype=""):
    text = f'<?xml version="1.0" encoding="UTF-8"?>{doctype}\n<log xmlns="http://www.xes-standard.org/">'
    text += '<global scope="event"><string key="concept:name" value="__INVALID__"/></global>\n'
    for case, own in steps().groupby("case"):
        text += "<trace>"
        for row in own.itertuples():
            text += (
                f'<event><string key="concept:name" value="{row.activity}">'
                '<string key="concept:name" value="a note"/></string>'
                f'<string key="lifecycle:transition" value="{row.step.upper()}"/>'
                f'<date key="time:timestamp" value="{row.time}"/></event>\n'
            )
        text += f'<string key="concept:name" value="{case}"/></trace>'
    return text + "</log>"


def vidigi():
    types = {"schedule": "queue", "start": "resource_use", "complete": "resource_use_end"}
    rows = steps().sort_values(["time", "step"], key=lambda x: x.replace({"complete": "a"}))
    event = rows["activity"] + np.where(rows["step"] == "start", "", "_" + rows["step"])
    columns = {"entity_id": rows["case"], "event_type": rows["step"].map(types), "event": event}
    return pd.DataFrame(columns | {"time": rows["time"]}).to_csv(index=False)


PM4PY = ["case:concept:name", "concept:name", "lifecycle:transition", "time:timestamp"]


@pytest.mark.parametrize(
    "source",
    [
        HEADER + "".join(reversed(ROWS.splitlines(keepends=True))),
        "Case ID;Activity;Enabled Time;Start Timestamp;Complete Timestamp\n"
        + ROWS.replace(",", ";"),
        steps().set_axis(PM4PY, axis=1).sample(frac=1, random_state=0).to_csv(index=False),
        xes(),
        gzip.compress(xes().encode("utf-16")),
        vidigi(),
    ],
    ids=["reversed", "named", "lifecycle", "xes", "packed", "vidigi"],
)
def test_every_layout_gives_the_same_visits(source):
    expected = pd.read_csv(io.StringIO(HEADER + ROWS)).astype({"enable_time": float})
    pd.testing.assert_frame_equal(visits(read(source)), expected)


def test_a_process_log_is_a_task_log():
    log = pickle.loads(pickle.dumps(read(HEADER + ROWS)))
    assert (len(log), log.stations, log.kinds.tolist()) == (
        3,
        ["bed", "desk"],
        [0, 0, 1, 1, 1, 0, 2],
    )
    pd.testing.assert_frame_equal(visits(pq.read_task_log(log.activities())), visits(log))
    pd.testing.assert_frame_equal(pq.read_task_log(log.to_frame()).to_frame(), log.to_frame())


def test_the_sample_exports_are_read_whole():
    log = pq.read_task_log(EXPORTS / "process_log.csv", time_unit="s")
    rows = log.activities()
    assert (rows["end_time"] - rows["start_time"]).sum() == 6510
    assert log.suggest_servers() == {"Approve": 1, "Register": 1, "Review": 1}
    assert pq.read_task_log(EXPORTS / "vidigi_events.csv").stations == ["treatment_begins"]


def test_ciws_records_of_several_nodes_suggest_its_servers():
    records = wards.records(1300)
    log = pq.read_task_log(records)
    assert (len(log.activities()), len(log)) == (len(records), records["id_number"].nunique())
    assert log.suggest_servers() == {1: 2, 2: 5, 3: np.inf}


def test_a_window_may_be_given_in_timestamps():
    log = read(xes(), window=("2024-03-04 08:02", None), horizon=7)
    assert (log.starts.tolist(), log.horizons.tolist()) == ([2], [7])


def test_parallel_activities_are_named():
    with pytest.warns(UserWarning, match="1 case has parallel activities: a\\."):
        log = read(HEADER + ROWS + "a,scan,3,4,5\n")
    assert log.parallel == ["a"]


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("a,scan,9,12,11", "case a, scan: the activity ends before it starts"),
        ("a,scan,10,9,11", "case a, scan: the activity starts before it is enabled"),
        ("a,,9,10,11", "case a, \\?: the activity is missing"),
        ("a,scan,9,soon,11", "soon.* is not a"),
    ],
)
def test_a_faulty_row_is_named_or_its_case_dropped(row, fault):
    with pytest.raises(ValueError, match=f'line 8: .*{fault}.*invalid="drop"'):
        read(HEADER + ROWS + row)
    assert read(HEADER + ROWS + row, invalid="drop").dropped["line"].tolist() == [2, 3, 8]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (xes('<!DOCTYPE log [<!ENTITY bed "desk">]>'), "declares XML entities"),
        (xes()[:-200], "broken XML.*line"),
        ("<log></log>", "no events"),
        ("case_id,activity,start_time\n1,a,2\n", "no column for end"),
        ("case_id,start_time,end_time\n1,2,3\n", "no column for activity"),
        ("time,task,what,station\n1,a,arrival,\n", "no column for event"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
