"""What a notebook and `help` show."""

import io
import re

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_queues as pq
from tests.support.wards import WARD

DATED = {"time_unit": "h", "origin": "2024-03-04"}
LOG = pq.QueueLog([9, 10, 33], [9, None, 34], [10, 12, 36], **DATED)


def cells(value):
    return re.findall(r"<t[hd][^>]*>([^<]+)</t[hd]>", value._repr_html_())


def test_a_log_shows_its_days():
    assert " ".join(cells(LOG)[-14:]) == "2024-03-04 2 1 1 0 1 1 2024-03-05 1 1 0 0 1 2"
    assert "2024-03-04 09:00 to 2024-03-05 12:00" in LOG._repr_html_()
    assert cells(pq.QueueLog([1, 2, 5], window=[(0, 3), (4, 6)]))[-4:] == ["0", "2", "1", "1"]


def test_a_long_log_shows_a_small_table():
    assert len(cells(pq.QueueLog(np.arange(9000), **DATED))) < 60


def test_a_roster_and_a_report_show_their_days():
    start = pd.to_datetime(["2024-03-04 09:00", "2024-03-04 11:00"])
    roster = pq.Roster(start, start + pd.Timedelta("4h"), ["Ada", "Ben"])
    assert cells(roster)[-5:] == ["2024-03-04", "09:00", "15:00", "8", "2"]
    report = pq.read_intervals(pd.DataFrame({"start": start, "offered": [5, 7]}))
    assert cells(report)[-5:-3] == ["2024-03-04", "12"]


def test_labels_are_never_markup():
    rows = "case_id,activity,start_time,end_time\n1,<b>x,1,2\n1,y,2,4"
    html = pq.read_task_log(io.StringIO(rows), time_unit="h")._repr_html_()
    assert "&lt;b&gt;x" in html
    assert "<b>" not in html


def test_a_task_log_shows_its_events():
    tasks = pq.simulate.network(**WARD, horizon=20, random_seed=1)
    assert str(len(tasks)) in cells(tasks)


def test_a_queue_shows_its_measures_if_they_are_known():
    shown = cells(pq.metrics.MMc(1, 2, 1))
    assert shown[shown.index("mean_wait") + 1] == "0.5"
    with pm.Model():
        assert "unknown rates" in pq.metrics.MMc(pm.Gamma("rate", 2, 1), 2, 1)._repr_html_()


@pytest.mark.parametrize(
    ("make", "shown"),
    [
        (lambda: pq.planning.staffing(100 / 30, 1 / 3, shrinkage=0.3), ["20", "14"]),
        (lambda: pq.planning.allocate_servers([1, 2], [1, 1], [1, 1], 5), ["2", "3"]),
        (lambda: pq.planning.day_plan([100 / 30] * 2, 1 / 3, interval=30), ["14"]),
        (lambda: pq.planning.admission_policy(0.3, 0.4, 3, 1, 20, periods=5), ["threshold"]),
        (lambda: pq.planning.predict_wait([1], [2], 1, present=[1]), ["0.347", "0.5"]),
    ],
)
def test_a_plan_shows_its_answer(make, shown):
    assert set(shown) <= set(cells(make()))


def test_a_check_shows_its_rows_and_why_they_fail():
    table = pd.DataFrame({"p_value": [0.001], "passed": False, "message": "Too long."}, ["waits"])
    check = pq.PredictiveCheck(table, None, [], {})
    assert {"waits", "0.001"} <= set(cells(check))
    assert "waits: Too long." in check._repr_html_()


def test_help_maps_every_public_name():
    missing = set(pq.__all__) - set(re.findall(r"\w+", pq.__doc__))
    assert {name for name in missing if not name.endswith("Warning")} == set()
