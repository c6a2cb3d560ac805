import subprocess
import sys

import pytest
from pyworkforce.queuing import ErlangC

from pymc_queues.__main__ import main
from pymc_queues.cli import values

LOAD = ["--calls", "428", "--per", "30min", "--handling", "258s"]


def staff(capsys, *flags):
    assert main(["staff", *flags]) == 0
    return " ".join(capsys.readouterr().out.split())


def test_erlang_a_answers_without_pymc_or_pandas():
    code = (
        "import sys; from pymc_queues.__main__ import main; main(sys.argv[1:]);"
        "assert not {'pymc', 'pytensor', 'pandas'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", code, "staff", *LOAD, "--patience", "180s", "--agents", "60"]
    assert "70.479%" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("calls", [20, 428, 9000])
def test_a_target_takes_the_agents_that_pyworkforce_finds(capsys, calls):
    found = ErlangC(calls, 4.3, 1 / 3, 30, shrinkage=0.3).required_positions(0.8)
    printed = staff(capsys, *LOAD, "--calls", str(calls), "--target", "80/20", "--shrinkage", "30%")
    assert f"Agents serving {found['raw_positions']:,} " in printed
    assert f"shrinkage {found['positions']:,} " in printed
    assert f"{found['service_level']:.3%}" in printed


def test_an_unstable_queue_is_an_answer(capsys):
    assert "grows for ever with under 62 agents" in staff(capsys, *LOAD, "--agents", "60")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "give --agents"),
        (["--agents", "3", "--handling", "soon"], "not a length of time"),
        (["--agents", "3", "--calls", "nan"], "above 0"),
        (["--target", "100/20"], "below 100"),
    ],
)
def test_bad_flags_name_the_fix(capsys, flags, message):
    with pytest.raises(SystemExit):
        main(["staff", *LOAD, *flags])
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    "text", ["258", "258s", "4.3min", "4:18", "0:04:18", "4m 18s", "4.3 Minutes"]
)
def test_a_duration_is_read_as_people_type_it(text):
    assert values.seconds(text) == pytest.approx(258)


@pytest.mark.parametrize(
    ("flags", "level"),
    [
        ("--calls 102 --handling 1h --agents 100 --within 6min --pat 1h "
         "--patience-shape erlang:2", 49.977),
        ("--calls 5 --hand 1.7h --agents 10 --within 30min --arrival-shape erlang:2", 74.245),
        ("--calls 6 --handling 3h --agents 20 --within 30min --handling-shape erlang:2", 63.712),
        ("--calls 2 --handling 2h --a 5 --within 30min --patience 90min "
         "--patience-shape constant", 71.902),
        # Steps of 1.2, 0.2 and 0.6 an hour have a mean of 1.794 hours.
        ("--calls 9.5 --handling 3h --agents 30 --within 24min --patience 6460.5s "
         "--patience-shape steps:15min=2,1h=0.33333", 86.998),
    ],
)  # fmt: skip
def test_shapes_give_the_reference_service_levels(capsys, flags, level):
    printed = staff(capsys, *flags.split())
    assert "solved exactly" in printed
    assert f"{level}%" in printed


def test_shapes_with_no_exact_solution_need_a_flag_and_say_so(capsys):
    flags = ["--calls", "102", "--handling", "1h", "--handling-shape", "lognormal:2"]
    flags += ["--patience", "1h", "--patience-shape", "erlang:2", "--target", "50/360"]
    assert main(["staff", *flags]) != 0
    assert "--approximate" in " ".join(capsys.readouterr())
    printed = staff(capsys, *flags, "--approximate")
    assert "Agents serving 100 " in printed  # the reference has 51.6% there
    assert "This is approximate" in printed
