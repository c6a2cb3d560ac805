import io
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import pymc_queues as pq
from pymc_queues.__main__ import main
from tests.support import days, exports

EXPORTS = Path(__file__).parents[1] / "readers" / "exports"
DAY = days.simulate()


def inspect(capsys, *words, status=0):
    assert main(["inspect", *map(str, words)]) == status
    printed = capsys.readouterr()
    return " ".join((printed.out + printed.err).split())


def test_it_shows_the_columns_units_rows_counts_and_drops_without_pymc():
    code = (
        "import sys; from pymc_queues.__main__ import main; main(sys.argv[1:]);"
        "assert not {'pymc', 'pytensor', 'numba'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", code, "inspect", EXPORTS / "genesys_milliseconds.csv"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    printed = " ".join(done.stdout.split())
    assert 'wait "Total Queue", in milliseconds' in printed
    assert "line 2 2025-06-17 08:02:00 2025-06-17 08:02:04 2025-06-17 08:06:36 served" in printed
    assert "14 customers: 11 served, 3 abandoned, 0 censored" in printed
    assert "No row was dropped." in printed
    assert printed.endswith("Nothing looks wrong.")


def test_it_tells_a_report_from_a_log(capsys):
    printed = inspect(capsys, EXPORTS / "intervals_two_queues.csv")
    assert "8 intervals: 829 calls offered" in printed
    assert '--where "Queue=Billing"' in printed
    assert "no column for the mean handling" in inspect(
        capsys, EXPORTS / "intervals_no_handling.csv"
    )


def test_it_says_what_looks_wrong_and_keeps_control_codes_off_the_screen(capsys, tmp_path):
    days.timestamps(DAY).assign(start=None, group="\x1b[2J").to_csv(path := tmp_path / "calls.csv")
    printed = inspect(capsys, path)
    assert "Looks wrong Nearly everyone abandoned" in printed
    assert printed.isprintable()


@pytest.mark.parametrize(
    "frame",
    [
        days.timestamps(DAY).rename(columns={"start": 'Agent\'s "pick-up", $local'}),
        days.timestamps(DAY).set_axis(["Eingang um", "Annahme", "Schluß", "a", "b"], axis=1),
        exports.call_sheet(DAY).rename(columns={"Call Time": "Uhrzeit"}),
        days.durations(DAY, lambda seconds: 1000 * seconds).drop(columns="Agent"),
        days.timestamps(DAY.iloc[[*range(60), 0]]).assign(Channel=["Web chat"] * 60 + ["Email"]),
    ],
)
def test_the_fix_for_a_refusal_can_be_pasted_into_a_shell(capsys, tmp_path, frame):
    frame.to_csv(path := tmp_path / "calls.csv", index=False)
    refusal = inspect(capsys, path, status=1)
    assert "--servers" not in refusal
    flag, value = shlex.split(re.search(r"--[a-z-]+ (\"[^\"]*\"|'.*')", refusal)[0])
    assert "60 customers" in inspect(capsys, path, flag, value)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("roster_grid.csv", "10 spells of 3 agents, 76.00 hours"),
        ("roster_scheduled_hours.csv", "a roster"),
        ("process_bupar.csv", "8 cases with 16 activities"),
        ("report_prefixed_names.csv", "271 calls offered"),
        ("calls_with_transfers.csv", "Times and outcomes that were not used\n  consult"),
    ],
)
def test_it_knows_each_kind_of_file(capsys, name, said):
    assert " ".join(said.split()) in " ".join(inspect(capsys, EXPORTS / "more" / name).split())


def test_a_networks_events_are_not_taken_for_one_queues(capsys, tmp_path):
    tasks = pq.simulate.network(0.5, [2, 3], [1, 0], [[0, 1], [0, 0]], horizon=60, random_seed=1)
    tasks.to_frame().to_csv(path := tmp_path / "tasks.csv", index=False)
    printed = inspect(capsys, path)
    assert "a process log" in printed
    assert f"{len(tasks)} tasks" in printed


def test_it_expands_a_pattern_and_writes_to_any_pipe(tmp_path, monkeypatch):
    for day in (4, 5):
        row = f"2024-03-0{day} 09:00:00,5,200,Sprzedaż"
        (tmp_path / f"{day}.csv").write_text(f"Queued,Wait,Talk,Queue\n{row}", "utf-8")
    monkeypatch.setattr("sys.stdout", pipe := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["inspect", str(tmp_path / "*.csv")]) == 0
    pipe.seek(0)
    assert "2 customers" in pipe.read()


def test_a_file_of_arrivals_alone_has_no_outcomes_or_waits(tmp_path, capsys):
    (path := tmp_path / "calls.csv").write_text("Queued\n2024-03-14 09:00\n2024-03-14 09:05\n")
    printed = inspect(capsys, path)
    assert "2 customers: arrivals alone" in printed
    assert "median" not in printed
