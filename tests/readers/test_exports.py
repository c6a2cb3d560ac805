"""Exports in the layouts of real systems give the log that they hold, or say why they cannot."""

import io
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pymc_queues as pq
from tests.support import days, exports

FOLDER = Path(__file__).parent / "exports"
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
REFUSED = {name for name, case in EXPECTED.items() if not case.keys() & {"served", "offered"}}
REFUSED.add("process_log.csv")
MORE = json.loads((FOLDER / "more" / "expected.json").read_text(encoding="utf-8"))
EXPECTED["connect_callback.jsonl"]["total_wait_s"] += 7  # two callers' waits in their first queue
COUNTS_ALONE = "intervals_no_handling.csv"  # enough for a forecast


def figures(read):
    if isinstance(read, pq.IntervalReport):
        totals = {name: getattr(read, name).sum() for name in ("offered", "abandoned")}
        handled = np.nansum(read.handling * read.answered)
        return totals | {"intervals": len(read), "total_handling_s": handled}
    if isinstance(read, pq.Roster):
        return {"agent_hours": read.hours, "spells": len(read)}
    if isinstance(read, pq.TaskLog):
        rows = read.activities()
        waits, work = (rows["start_time"] - rows["enable_time"]).sum(), rows["work_time"].sum()
        return {
            "cases": len(read),
            "visits": len(rows),
            "total_wait_s": waits,
            "total_service_s": work,
        }
    outcomes = read.to_frame()["outcome"]
    waits = (np.fmin(read.start, read.end) - read.arrival)[outcomes != "censored"]
    counts = {name: (outcomes == name).sum() for name in ("served", "abandoned", "censored")}
    counts["servers"] = 0 if read.server is None else read.to_frame()["server"].nunique()
    return counts | {"total_wait_s": waits.sum(), "total_service_s": read.service_times.sum()}


def assert_as_expected(name, **options):
    case = EXPECTED[name]
    found = figures(getattr(pq, case["reader"])(FOLDER / name, time_unit="s", **options))
    wanted = {key: value for key, value in case.items() if isinstance(value, int | float)}
    assert {key: found[key] for key in wanted} == pytest.approx(wanted)


@pytest.mark.parametrize("name", sorted(EXPECTED.keys() - REFUSED))
def test_an_export_is_read_correctly_with_no_argument(name):
    assert_as_expected(name)


@pytest.mark.parametrize("name", sorted(REFUSED - {COUNTS_ALONE}))
def test_an_export_that_cannot_be_read_is_refused_for_its_true_cause(name):
    case = EXPECTED[name]
    with pytest.raises(ValueError, match="(?i)" + "|".join(case["refuse_naming"])) as error:
        getattr(pq, case["reader"])(FOLDER / name)
    assert "servers=" not in str(error.value)


@pytest.mark.filterwarnings("ignore::pymc_queues.DataWarning")
@pytest.mark.parametrize("name", MORE)
def test_an_unfamiliar_export_is_read_by_its_meaning(name):
    case = MORE[name]
    read = getattr(pq, case["reader"])(FOLDER / "more" / name, "s", **case.get("arguments", {}))
    wanted, found = {k: x for k, x in case.items() if isinstance(x, int)}, figures(read)
    assert {key: found[key] for key in wanted} == pytest.approx(wanted)


def test_a_report_with_no_handling_time_is_read_and_says_so():
    report = pq.read_intervals(FOLDER / COUNTS_ALONE)
    assert np.isnan(report.handling).all()
    assert report.notes == ("The report has no column for the mean handling.",)


def test_a_process_log_gives_each_activitys_wait_from_the_one_before():
    assert_as_expected("process_log.csv", where={"activity": ["Register", "Review", "Approve"]})


def same_day(log, day, servers):
    named = day["server"].replace({np.nan: None}).tolist() if servers else None
    assert (None if log.server is None else log.server.tolist()) == named
    assert_allclose(log.to_frame().iloc[:, :3], day.iloc[:, :3] / 60, atol=1e-9)
    assert (log.group == day["group"]).all()
    assert log.origin.date() == days.MIDNIGHT.date()


@settings(max_examples=6)
@pytest.mark.parametrize("case", exports.TABLES)
@given(
    st.integers(0, 10_000),
    st.sampled_from([60, 40_000, 85_000]),
    st.sampled_from(sorted(exports.SAVINGS)),
)
def test_any_day_survives_any_layout_saved_in_any_way(case, seed, opens, saving):
    write, layout, servers = exports.TABLES[case]
    day = days.simulate(30, seed, opens)
    log = pq.read_log(io.BytesIO(exports.SAVINGS[saving](write(day))))
    assert log.layout == layout
    same_day(log, day, servers)


@pytest.mark.calibrate
@pytest.mark.parametrize("saving", exports.SAVINGS)
@pytest.mark.parametrize("case", exports.TABLES)
def test_every_layout_survives_every_way_of_saving(case, saving):
    write, _, servers = exports.TABLES[case]
    for seed in range(10):
        day = days.simulate(30, seed, 85_000 if seed % 2 else 30_000)
        same_day(pq.read_log(io.BytesIO(exports.SAVINGS[saving](write(day)))), day, servers)


@settings(max_examples=10)
@pytest.mark.parametrize("write", [exports.vidigi, exports.simmer])
@given(st.integers(0, 10_000), st.sampled_from(sorted(exports.SAVINGS)))
def test_any_day_survives_a_simulators_layout(write, seed, saving):
    day = days.simulate(30, seed)
    log = pq.read_log(io.BytesIO(exports.SAVINGS[saving](write(day))))
    assert log.layout == write.__name__
    assert_allclose(log.to_frame().iloc[:, :3], day.iloc[:, :3])


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.sampled_from(["\n", "\r\n"]))
def test_any_day_survives_the_standard_workload_format(seed, ending):
    day = days.simulate(30, seed)
    log = pq.read_log(io.StringIO(exports.workload(day).replace("\n", ending)), time_unit="s")
    assert (log.layout, log.origin.date()) == ("swf", days.MIDNIGHT.date())
    assert_allclose(log.to_frame().iloc[:, :3], day.iloc[:, :3])


SCRAPS = [b"", b"\n", b",", b"|", b"\t", b'"', b" ", b"-1", b"1e999", b"9" * 30, b"{", b"]", b"\0"]
SCRAPS += [b":", b"null", b"0", b"2099", b"\xff", b"%", b"-", b"nan", b".", "午後".encode(), b"[{"]


def seeds():
    day = days.simulate(12)
    texts = [path.read_bytes()[:4000] for path in sorted(FOLDER.glob("*.*"))]
    texts += [exports.SAVINGS["csv"](write(day)) for write, _, _ in exports.TABLES.values()]
    texts += [save(days.durations(day)) for save in exports.SAVINGS.values()]
    texts += [exports.SAVINGS["csv"](exports.simmer(day))]
    texts += [b"Date;Name;From;To\n14.03.2024;Ada;09:00;17:00\n15.03.2024;Ben;22:00;06:00"]
    texts += [b"time,task,event,station\n0.5,a,arrival,\n1,a,service,1\n2.5,a,departure,"]
    texts += [b"JobID Submit Start End\n----- ------ ----- -----\n1     09:00  09:05 09:10"]
    return texts


def mangled(content, rng):
    parts = re.split(rb"([\n,|\t;: ])", content)
    for _ in range(rng.integers(1, 6)):
        here, there = rng.integers(len(parts), size=2)
        match rng.integers(6):
            case 0 | 1:
                parts[here] = SCRAPS[rng.integers(len(SCRAPS))]
            case 2:
                parts[here] = parts[there]
            case 3:
                parts[here] = rng.bytes(rng.integers(4))
            case 4:
                parts = parts[: here + 1]
            case _:
                old, new = parts[here], SCRAPS[rng.integers(len(SCRAPS))]
                parts = [new if part == old else part for part in parts]
    return b"".join(parts)


def reader_of(content):
    if content.startswith((b"Date;Name", b"time,task")):
        return pq.read_roster if content[:1] == b"D" else pq.read_task_log
    return pq.read_intervals if re.search(rb"Contacts queued|AHT|Offered", content) else pq.read_log


@pytest.mark.parametrize(
    ("seed", "rounds"),
    [(0, 8), *(pytest.param(seed, 300, marks=pytest.mark.calibrate) for seed in (1, 2))],
)
def test_any_bytes_give_a_log_or_an_error_of_ours(seed, rounds):
    rng, read, foreign = np.random.default_rng(seed), 0, []
    for content in seeds() * rounds:
        broken, invalid = mangled(content, rng), rng.choice(["raise", "drop"])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                read += bool(len(repr(reader_of(content)(io.BytesIO(broken), invalid=invalid))))
        except Exception as error:
            if not (isinstance(error, ValueError) and str(error).startswith("the file")):
                foreign.append((repr(error), invalid, broken))
    assert foreign == []
    assert read > rounds * 5
