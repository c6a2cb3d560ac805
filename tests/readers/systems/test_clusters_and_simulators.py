"""The rules of Slurm, workloads, process logs and simulators."""

import io

import ciw
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pymc_queues import read_log
from tests.support import days, exports

NAN = np.nan
DAY = days.simulate()


def read(text, **options):
    return read_log(io.StringIO(text), time_unit="s", **options)


def times(log):
    return np.column_stack([log.arrival, log.start, log.end])


def test_sacct_in_fixed_columns_and_with_a_last_bar():
    jobs = exports.sacct(DAY)
    rows = [jobs.columns, ["-" * 19] * 6, *jobs.to_numpy()]
    fixed = "\n".join("".join(f"{cell:>19} " for cell in row) for row in rows)
    barred = jobs.to_csv(sep="|", index=False).replace("\n", "|\n")
    for text in (fixed, barred):
        assert_allclose(times(read(text)), DAY.iloc[:, :3])


def test_slurms_states_and_odd_jobs():
    log = read(
        "JobID|Submit|Start|Elapsed|State\n"
        "1+0|2024-03-14T00:00:10|2024-03-14T00:00:15|1-00:00:05|COMPLETED\n"
        "1+1|2024-03-14T00:00:10|2024-03-14T00:00:15|1-00:00:05|COMPLETED\n"
        "2_1|2024-03-14T00:00:20|2024-03-14T00:00:25|01:00|RUNNING\n"
        "2_[2-9]|2024-03-14T00:00:30|2024-03-15T09:00:00|00:00|PENDING\n"
    )
    assert_array_equal(times(log), [[10, 15, 86_420], [20, 25, NAN], [30, NAN, NAN]])
    assert "array" in log.notes[0]


def test_saccts_default_columns_are_refused_with_the_command():
    with pytest.raises(ValueError, match=r"Run: sacct .*Submit,Start,End"):
        read("JobID|JobName|Partition|Account|AllocCPUS|State|ExitCode\n1|a|b|c|1|COMPLETED|0:0")


def job(number, submit, wait, run, status):
    return " ".join(map(str, [number, submit, wait, run, *[-1] * 6, status, *[-1] * 7]))


def test_a_workloads_bursts_unknown_times_and_zone():
    jobs = [(1, 0, 5, 30, 1), (1, 0, 5, 10, 2), (1, -1, 4, 20, 3), (2, 7, 1, 2, 2)]
    jobs += [(2, -1, 9, 3, 3), (3, 8, -1, -1, 5), (4, 9, 6, 0, 5), (5, 10, 0, 4, 5)]
    text = "\n".join(job(*fields) for fields in jobs)
    assert_array_equal(times(read(text)), [[0, 5, 35], [7, 8, 13], [9, NAN, 15], [10, 10, 14]])
    dated = read(f"; UnixStartTime: 1710374400\n; TimeZoneString: US/Pacific\n{text}")
    assert (f"{dated.origin:%F %Z}", dated.arrival[0]) == ("2024-03-13 PDT", 17 * 3600)
    with pytest.raises(ValueError, match="line 2: a cell is missing"):
        read(text.replace("10 -1", "10", 1))
    with pytest.raises(ValueError, match="every wait"):
        read(job(1, 0, -1, 30, 1))


@pytest.mark.parametrize("keep_destination", [True, False])
def test_every_customer_that_ciw_reroutes_is_read(keep_destination):
    ciw.seed(1)
    both = {"high": [ciw.dists.Exponential(1), None], "low": [ciw.dists.Exponential(1), None]}
    network = ciw.create_network(
        arrival_distributions=both,
        service_distributions={name: [ciw.dists.Exponential(3)] * 2 for name in both},
        routing={"high": [[0.0, 0.0], [0.0, 0.0]], "low": [[0.0, 1.0], [0.0, 0.0]]},
        number_of_servers=[1, 1],
        priority_classes=({"high": 0, "low": 1}, ["reroute", False]),
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(400)
    records = pd.DataFrame(simulation.get_all_records())
    first = records[records["node"] == 1]
    assert (first["record_type"] == "interrupted service").sum() > 30
    log = read_log(
        records if keep_destination else records.drop(columns="destination"), where={"node": 1}
    )
    assert len(log) == first["id_number"].nunique()
    assert_allclose(np.sort(log.end), np.sort(first["exit_date"]))


def test_a_hospitals_dates_are_not_ciws():
    log = read("Arrival date,Service start date,Exit date\n2024-03-14,2024-03-15,2024-03-18")
    assert_array_equal(times(log) / 86_400, [[0, 1, 4]])


STEPS = """patient,event_type,event,time,resource_id,run
1,arrival_departure,arrival,0,,1
1,queue,bed_wait,0,,1
1,resource_use,in_bed,2,1,1
1,queue,nurse_wait,3,,1
1,resource_use,seen,5,1,1
1,resource_use_end,seen_end,8,1,1
1,resource_use_end,out_of_bed,20,1,1
2,queue,bed_wait,4,,1
2,arrival_departure,depart,9,,1
3,queue,bed_wait,10,,1
1,queue,bed_wait,1,,2"""


def test_vidigi_asks_for_the_run_and_the_resource_which_may_be_held_together():
    with pytest.raises(ValueError, match=r'2 runs.*where={"run": "1"}'):
        read(STEPS)
    with pytest.raises(ValueError, match=r'where={"event": "in_bed"}'):
        read(STEPS, where={"run": 1})
    beds, nurse = (read(STEPS, where={"run": 1, "event": use}) for use in ("in_bed", "seen"))
    assert_array_equal(times(beds), [[0, 2, 20], [4, NAN, 9], [10, NAN, NAN]])
    assert_array_equal(times(nurse), [[3, 5, 8]])


def test_simmer_by_resource_with_rejected_and_ongoing_arrivals():
    text = """"","name","start_time","end_time","activity_time","resource","replication"
"1","p0",1,9,6,"nurse",1
"2","p1",2,2,0,"nurse",1
"3","p2",3,5,0,"nurse",1
"4","p3",4,NA,NA,"nurse",1
"5","p3",4,NA,NA,"nurse",1
"6","p4",-1,NA,NA,"nurse",1
"7","p0",9,12,3,"doctor",1"""
    with pytest.raises(ValueError, match="2 resources"):
        read(text)
    log = read(text, where={"resource": "nurse"})
    assert_array_equal(times(log), [[1, 3, 9], [3, NAN, 5], [4, NAN, NAN]])


@pytest.mark.parametrize(
    "text",
    [
        "case_id,activity,enable_time,start_time,end_time\n1,A,0,0,4\n1,B,4,6,9\n2,B,7,9,12",
        "case:concept:name,concept:name,start_timestamp,time:timestamp\n"
        "1,A,0,4\n1,C,5,8\n1,B,6,9\n2,A,1,7\n2,B,9,12",
        "case:concept:name,concept:name,lifecycle:transition,time:timestamp\n1,A,start,0\n"
        "1,A,complete,4\n1,B,start,6\n2,B,schedule,7\n1,B,complete,9\n2,B,start,9\n2,B,complete,12",
    ],
)
def test_a_process_log_asks_which_activity_is_the_queue(text):
    with pytest.raises(ValueError, match=r"activities .* where="):
        read(text)
    column = "activity" if "activity" in text else "concept:name"
    assert_array_equal(times(read(text, where={column: "B"})), [[4, 6, 9], [7, 9, 12]])


def test_a_process_log_with_no_starts_says_so():
    with pytest.raises(ValueError, match="when each activity started"):
        read("case_id,activity,timestamp\n1,Register,0\n1,Review,5")
