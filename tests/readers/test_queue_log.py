"""Each layout reads as the log that was written in it."""

import io
import json

import ciw
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pymc_queues import QueueLog, read_log
from tests.support import days
from tests.support.reference import REFERENCE

DAY = days.simulate()
LOG = days.as_log(DAY)
NAN = np.nan


def read(text, **options):
    return read_log(io.StringIO(text), **options)


def times(log):
    return np.column_stack([log.arrival, log.start, log.end])


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def test_the_simulated_day_has_waits_and_abandonment():
    assert DAY["start"].isna().sum() > 5
    assert (DAY["start"] > DAY["arrival"]).sum() > 5


LAYOUTS = {
    "timestamps": ("timestamps", lambda day: csv(days.timestamps(day))),
    "seconds": ("durations", lambda day: csv(days.durations(day))),
    "h:mm:ss": ("durations", lambda day: csv(days.durations(day, days.clock))),
    "timedeltas": (
        "durations",
        lambda day: csv(days.durations(day, lambda s: pd.to_timedelta(s, unit="s"))),
    ),
    "events": ("events", lambda day: csv(days.events(day))),
    "asterisk": ("asterisk", days.asterisk),
    "connect lines": ("amazon-connect", lambda day: days.json_lines(days.connect(day))),
    "connect stream": ("amazon-connect", lambda day: days.json_lines(days.connect(day), "")),
    "connect array": ("amazon-connect", lambda day: json.dumps(days.connect(day), indent=1)),
    "connect table": ("amazon-connect", lambda day: csv(pd.json_normalize(days.connect(day)))),
    "bank": ("bank", lambda day: csv(days.bank(day), sep="\t")),
}


@pytest.mark.parametrize("case", LAYOUTS)
def test_every_layout_reads_as_the_same_log(case):
    layout, write = LAYOUTS[case]
    log = read(write(DAY))
    assert (log.layout, log.notes) == (layout, ())
    assert log == LOG


@pytest.mark.parametrize("case", ["timestamps", "seconds", "events", "asterisk", "connect table"])
def test_the_order_of_rows_does_not_matter(case):
    lines = LAYOUTS[case][1](DAY).splitlines()
    header = [] if case == "asterisk" else [lines.pop(0)]
    assert read("\n".join([*header, *np.random.default_rng(0).permutation(lines)])) == LOG


@pytest.mark.parametrize("write", [days.timestamps, days.durations, days.events, days.connect])
def test_frames_and_records_read_like_files(write):
    assert read_log(write(DAY)) == LOG


def test_a_frame_with_nested_records_reads_like_a_flat_one():
    assert read_log(pd.DataFrame(days.connect(DAY))) == LOG


def test_entry_and_exit_times_give_the_starts_of_a_first_come_queue():
    text = csv(days.timestamps(DAY)[["arrival", "end"]].set_axis(["Entry", "Exit"], axis=1))
    log = read(text, servers=days.SERVERS)
    assert log.layout == "entry-exit"
    assert_array_equal(times(log), times(LOG))
    with pytest.raises(ValueError, match=r'"Entry", "Exit".*servers='):
        read(text)


@given(
    st.lists(st.tuples(*[st.floats(0, 1e6)] * 3, st.booleans(), st.booleans()), min_size=1),
    st.sampled_from([(",", "."), (";", ","), ("\t", ".")]),
)
def test_to_frame_reads_back_as_the_same_log(customers, marks):
    rows = [
        (a, a + w if served else NAN, a + w + s if left else NAN, "ab"[n % 2])
        for n, (a, w, s, served, left) in enumerate(sorted(customers))
    ]
    rows = list({row[0]: row for row in rows}.values())
    log = QueueLog(*zip(*rows, strict=True), window=(0, 2e6))
    text = csv(log.to_frame(), sep=marks[0], decimal=marks[1])
    assert read(text, window=(0, 2e6)) == log


@given(st.integers(0, 1000), st.sampled_from([60, 85_000]), st.sampled_from(sorted(LAYOUTS)))
def test_any_day_survives_any_layout_also_across_midnight(seed, opens, case):
    day = days.simulate(20, seed, opens)
    if case == "bank":  # it has one date, and no hour 24
        day = days.simulate(20, seed)
    assert read(LAYOUTS[case][1](day)) == days.as_log(day)


def test_columns_names_what_detection_cannot():
    frame = days.timestamps(DAY).set_axis(["Eingang", "Annahme", "Schluss", "Art", "Wer"], axis=1)
    columns = dict(zip(DAY.columns, ["eingang", "Annahme", "Schluss", "Art", "Wer"], strict=True))
    assert read("Bericht;März\n" + csv(frame, sep=";"), columns=columns) == LOG
    assert read_log(days.timestamps(DAY), columns={"group": None}).group is None


@pytest.mark.parametrize(
    "text",
    [
        "Start,Answer,End\n0:00:10,0:00:15,0:00:45\n0:00:20,,0:00:28",
        "Queued,Answered,Ended,Abandoned at\n0:00:10,0:00:15,0:00:45,\n0:00:20,,,0:00:28",
        "Start time,Answered,Wait,Talk\n0:00:10,Yes,5,30\n0:00:20,No,8,",
        "Arrival,Wait,Talk,Abandoned\n0:00:10,0:05,0:30,false\n0:00:20,0:08,0:00,true",
        "Arrival,Wait,Talk,Abandon time\n0:00:10,5,30,\n0:00:20,,,8",
        "arrival,wait_ms,Talk (min)\n0:00:10,5000,0.5\n0:00:20,8000,0",
        "arrival,wait,talk\n,s,min\n0:00:10,5,0.5\n0:00:20,8,0",
        "arrival,wait,talk\n0:00:10,5s,PT30S\n0:00:20,8 secs,-",
        "arrival,wait,end\n10,5,45\n20,8,28",
        "arrival,service,end\n10,30,45\n20,0,28",
        "arrival,start,end,status\n10,15,45,Answered\n20,0,28,Abandoned",
        "arrival (ms),start (s),end (s)\n10000,15,45\n20000,,28",
        "Queue time,Answer time,End time\n0:00:10,0:00:15,0:00:45\n0:00:20,,0:00:28",
        "id,time,type\n1,10,arrive\n1,15,start\n2,20,arrive\n2,28,leave\n1,45,leave",
        "arrival start end\n10  15 45\n 20 NA 28",
    ],
)
def test_other_mixes_of_timestamps_durations_and_outcomes(text):
    assert_allclose(times(read(text, time_unit="s")), [[10, 15, 45], [20, NAN, 28]])


def test_a_row_with_no_end_is_censored_and_noted_if_it_is_early():
    log = read("arrival,start,end\n0,0,\n1,1,2\n50,50,51\n50.5,,")
    assert log.to_frame()["outcome"].tolist() == ["censored", "served", "served", "censored"]
    assert "line 2" in log.notes[0]


def test_rows_outside_a_given_window_are_listed():
    log = read("arrival,start,end\n11,11,12\n1,1,2", window=(0, 10))
    assert log.dropped.to_numpy().tolist() == [[2, "outside the observation window"]]


def test_asterisk_transfers_are_new_customers_retries_are_not_and_every_line_is_accounted_for():
    lines = [
        "00|0.1|sales|A|COMPLETECALLER|3|90|1",  # began before the log did
        "01|1.1|sales|NONE|ENTERQUEUE||555|1",
        "05|1.1|sales|A|CONNECT|4|9.9|1",
        "20|1.1|help|NONE|ENTERQUEUE||555|1",
        "21|1.1|sales|A|BLINDTRANSFER|7|ctx|4|16|1",
        "25|1.1|help|B|RINGNOANSWER|5000",
        "30|1.1|help|NONE|EXITWITHTIMEOUT|1|1|10",
        "30|1.1|help|NONE|ENTERQUEUE||555|1",
        "30|1.1|help|B|CONNECT|0|9.9|0",
        "31|2.2|sales|NONE|ENTERQUEUE||556|1",
        "32|2.2|sales|A|CONNECT|1|9.9|1",  # a transfer that Asterisk missed
        "40|1.1|help|B|COMPLETEAGENT|0|10|1",
        "41|3.3|sales|NONE|ENTERQUEUE||557|1",
        "42|3.3|sales|A|CONNECT|1|9.9|1",
    ]
    log = read("\n".join(f"17103744{line}" for line in lines), time_unit="s")
    assert_array_equal(times(log), [[1, 5, 21], [20, 30, 40], [41, 42, NAN]])
    assert log.server.tolist() == ["A", "B", "A"]
    assert log.dropped["line"].tolist() == [1, 4, 6, 10, 11]


def test_a_contact_ends_when_it_leaves_the_agent_and_unqueued_ones_are_listed():
    record = days.connect(DAY.dropna()[:1])[0]
    record["Agent"]["AfterContactWorkStartTimestamp"] = record["DisconnectTimestamp"]
    record["DisconnectTimestamp"] = "2024-03-14T20:00:00Z"
    others = [
        {"ContactId": "menu", "Queue": None},
        {"ContactId": "x", "InitiationMethod": "OUTBOUND"},
    ]
    log = read(days.json_lines([record, *(record | other for other in others)]))
    assert_array_equal(times(log), times(LOG)[:1])
    assert log.dropped["reason"].tolist() == ["never joined a queue", "an outbound contact"]


def test_unknown_events_are_named():
    with pytest.raises(ValueError, match=r"\['fertig'\].*Rename"):
        read("id,time,event\n1,0,arrival\n1,1,start\n1,2,fertig")


def test_ciws_records_read_from_a_list_and_from_a_file():
    ciw.seed(2)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(3)],
        service_distributions=[ciw.dists.Exponential(1)],
        reneging_time_distributions=[ciw.dists.Exponential(0.5)],
        number_of_servers=[2],
        queue_capacities=[3],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(40)
    records = simulation.get_all_records(include_incomplete=True)
    kinds = pd.Series([record.record_type for record in records]).value_counts()
    log = read_log(records)
    outcomes = log.to_frame()["outcome"].value_counts()
    assert log.layout == "ciw"
    assert outcomes[["served", "abandoned", "censored"]].tolist() == list(
        kinds[["service", "renege", "incomplete"]]
    )
    assert len(log.dropped) == kinds["rejection"]
    served = [record.service_time for record in records if record.record_type == "service"]
    assert_allclose(np.sort(log.service_times), np.sort(served))
    assert read(csv(pd.DataFrame(records))) == log
    with pytest.raises(ValueError, match="2 nodes"):
        read_log([*records, records[0]._replace(node=2)])


@pytest.fixture(scope="module")
def bank(data_folder):
    return read_log(data_folder / "anonymous_bank_january.txt")


def test_the_banks_january_matches_the_reference(bank):
    expected = REFERENCE["bank_january"]
    outcomes = bank.to_frame()["outcome"].value_counts()
    assert len(bank) == expected["customers"] == 31_599 - len(bank.dropped)
    assert outcomes.to_dict() == {name: expected[name] for name in ("served", "abandoned")}
    assert bank.service_times.mean() == pytest.approx(expected["mean_service_time"], rel=1e-12)
    day = bank.select(date="1999-01-04").daily("07:00", "24:00")
    waits = np.fmin(day.start, day.end) - day.arrival
    rates = {
        "arrival": day.arrived_in_window.sum() / np.ptp(day.windows),
        "service": 1 / day.service_times.mean(),
        "abandon": np.isnan(day.start).sum() / waits.sum(),
    }
    assert rates == pytest.approx(expected["day_one_state_rates"], rel=1e-12)


@pytest.mark.parametrize(
    ("ending", "gap"), [(b"\n", b"\t"), (b"\r", b" \t "), (b" \r\r\n", b"\t  "), (b"\n", b"  ")]
)
def test_the_bank_reads_the_same_with_other_line_ends_and_spaces(bank, data_folder, ending, gap):
    content = (data_folder / "anonymous_bank_january.txt").read_bytes()
    log = read_log(io.BytesIO(content.replace(b"\r\n", ending).replace(b"\t", gap)))
    assert log == bank
    assert log.dropped.equals(bank.dropped)


def test_a_faulty_row_names_its_file_line_cells_and_fix(tmp_path):
    path = tmp_path / "calls.csv"
    path.write_text(
        "Queued,Answered,Ended\n09:00:00,09:00:01,09:01:00\n\n09:10:00,09:41:10,09:14:02\n"
    )
    with pytest.raises(ValueError, match="line 4") as error:
        read_log(path)
    assert str(error.value) == (
        f'{path}, line 4: "Ended" (09:14:02) is before "Answered" (09:41:10). '
        'Correct the row, or pass invalid="drop".'
    )


@pytest.mark.parametrize(
    ("header", "good", "bad", "reason"),
    [
        ("arrival,start,end", "1,2,3", "5,4,6", "is before"),
        ("arrival,start,end", "1,2,3", ",4,6", "is missing"),
        ("arrival,start,end", "1,2,3", "4,inf,6", "not a number"),
        ("arrival,start,end", "1,2,3", "4,#VALUE!,6", "not a number"),
        ("arrival,start,end", "1,2,3", "4,5,6,7", "more cells"),
        ("arrival,start,end,outcome", "1,2,3,served", "4,,6,served", "never starts"),
        ("arrival,start,end,outcome", "1,2,3,served", "4,,,abandoned", "when they left"),
        ("arrival,wait,talk", "2024-03-14 09:00,2,3", "2024-03-14 09:00,-2,3", "negative"),
        ("arrival,wait,talk", "2024-03-14 09:00,2,3", "2024-03-14 09:00,,3", "missing"),
        ("arrival,wait,talk", "2024-03-14 09:00,2,3", "2024-03-14 09:00,soon,3", "a duration"),
        ("arrival,wait,talk", "2024-03-14 09:00,2,3", "2024-02-30 09:00,2,3", "not a time"),
        ("arrival,wait,talk", "2024-03-14 09:00,2,3", "2024-03-14 25:00,2,3", "not a time"),
        ("arrival,wait,talk", "2024-03-14 09:00,2,3", "2024-03-14 09:,2,3", "not a time"),
        ("arrival,wait,talk", "1710406800,2,3", "17104,2,3", "not a Unix time"),
    ],
)
def test_a_faulty_row_raises_or_is_dropped_with_its_line(header, good, bad, reason):
    text = "\n".join([header, good, good, bad, good])
    with pytest.raises(ValueError, match=f"line 4: .*{reason}"):
        read(text)
    log = read(text, invalid="drop")
    assert (len(log), log.dropped["line"].tolist()) == (3, [4])
    assert reason in log.dropped["reason"][0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b,c\n1,2,3", {}, r'"a", "b", "c".*columns=\{"arrival": "...", "start"'),
        ("arrival,start\n1,2", {}, 'no column for end.*"arrival": "arrival"'),
        ("arrival,start,end\n", {}, "no rows"),
        ("arrival,start,end\n3,2,1", {"invalid": "drop"}, "no row can be used.*line 2"),
        ("arrival,start,end,end\n1,2,3,4", {}, "two columns"),
        ("arrival,start,end\n1,2,3", {"columns": {"end": "Ended"}}, 'no column "Ended"'),
        ("arrival,start,end\n1,2,3", {"columns": {"Ended": "end"}}, "keys are among arrival"),
        ("arrival,start,end\n1,2,3", {"time_unit": "weeks"}, "time_unit is 'weeks'"),
        ("arrival,start,end\n1,2,3", {"invalid": "skip"}, "invalid is 'skip'"),
        ("arrival,start,end\n1,2,3", {"time_zone": "Mars"}, "time_zone is 'Mars'"),
        ("arrival,end\n1,3", {"servers": 0}, "servers is 0"),
    ],
)
def test_a_file_that_cannot_be_used_gets_one_line_with_the_fix(text, options, message):
    with pytest.raises(ValueError, match=message) as error:
        read(text, **options)
    assert "\n" not in str(error.value)
