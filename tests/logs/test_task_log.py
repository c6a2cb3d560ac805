import io
import pickle

import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq

HEADER = "realization,time,task,class,event,station\n"
ROWS = """\
1,0.5,7,gold,arrival,
1,1.25,7,gold,service,2
1,3.5,7,gold,departure,
2,2.5,7,tin,arrival,
"""


def read(text, **options):
    return pq.read_task_log(io.StringIO(text), **options)


@pytest.mark.parametrize(("name", "services"), [("half", 638), ("full", 1281)])
def test_the_bottleneck_logs_are_read_whole(data_folder, name, services):
    log = pq.read_task_log(data_folder / f"bottleneck_{name}.csv")
    assert (len(log), len(log.realizations), (log.kinds == 1).sum()) == (1281, 500, services)
    assert (log.classes, log.stations, len(log.dropped)) == ([1, 2, 3], [1, 2], 0)
    assert round(log.horizons.sum()) == 5083


@pytest.mark.parametrize(
    "text",
    [
        (HEADER + ROWS).replace(",", ";").replace(".", ","),
        "Tasks of May\n\n" + HEADER.upper() + ROWS.replace("arrival", " Arrival "),
        HEADER + "".join(reversed(ROWS.splitlines(keepends=True))),
        HEADER + ROWS.replace(",\n", ",NA\n").replace("service,2", "service,2.0"),
        HEADER + ROWS.replace("gold,service", ",service"),
    ],
)
def test_other_spellings_give_the_same_log(text):
    pd.testing.assert_frame_equal(read(text).to_frame(), read(HEADER + ROWS).to_frame())


def test_a_log_survives_a_frame_a_file_and_a_pickle():
    log = read(HEADER + ROWS)
    frame = log.to_frame()
    for again in (pq.read_task_log(frame), read(frame.to_csv()), pickle.loads(pickle.dumps(log))):
        pd.testing.assert_frame_equal(again.to_frame(), frame)
    assert log.horizons.tolist() == [3.5, 2.5]
    assert log.select(2).to_frame()["class"].tolist() == ["tin"]


def test_dated_realizations_start_at_their_first_row():
    text = "shift,When,case,event\na,2024-03-01 09:00,1,arrival\na,2024-03-01 09:30,1,departure\n"
    log = read(text + "b,2024-03-02 10:00,1,arrival\n", time_unit="h", columns={"time": "When"})
    np.testing.assert_allclose(log.times, [0, 0.5, 0])


def test_in_a_tie_a_task_arrives_first_and_departs_last():
    log = pq.TaskLog([1, 1, 1], 1, ["departure", "service", "arrival"], [None, 1, None])
    assert log.kinds.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("2,1.5,7,tin,departure,", "departure is before the task's arrival"),
        ("2,1.5,7,tin,service,1", "service is before the task's arrival"),
        ("2,3.5,7,tin,service,", "service has no station"),
        ("2,3.5,7,tin,arrival,", "arrives a second time"),
        ("2,3.5,7,tin,nap,", "event must be arrival"),
        ("2,3.5,7,gold,departure,", "class differs"),
        ("2,,7,tin,departure,", "time is missing"),
    ],
)
def test_a_faulty_row_is_named_or_its_task_dropped(row, fault):
    with pytest.raises(ValueError, match=f"line 6: realization 2, task 7: .*{fault}"):
        read(HEADER + ROWS + row)
    log = read(HEADER + ROWS + row, invalid="drop")
    assert (len(log), log.dropped["line"].tolist()) == (1, [5, 6])


def test_the_constructor_names_a_faulty_row():
    with pytest.raises(ValueError, match=r"row 1 \(realization 1, task b\): the task has no arr"):
        pq.TaskLog([1, 2], ["a", "b"], ["arrival", "departure"])
    with pytest.raises(ValueError, match="no earlier than the realization's last row"):
        pq.TaskLog([2], ["a"], ["arrival"], horizon=1)


def test_tasks_with_no_arrival_were_inside_and_the_clock_may_be_a_longer_logs():
    rows = "time,task,event,station\n901,b,service,1\n902,c,arrival,\n903,a,departure,\n"
    rows += "905,b,departure,"
    log = read(rows)
    assert log.to_frame()[["task", "event"]].head(2).to_numpy().tolist() == [
        ["b", "present"],
        ["a", "present"],
    ]
    assert (len(log), log.starts.tolist(), log.horizons.tolist()) == (3, [901], [905])
    pd.testing.assert_frame_equal(pq.read_task_log(log.to_frame()).to_frame(), log.to_frame())


def test_a_task_that_appears_late_with_no_arrival_is_a_fault():
    with pytest.raises(ValueError, match=r'line 6: realization 1, task 9: .*no arrival.*"present"'):
        read(HEADER + ROWS + "1,30,9,gold,departure,")
