"""A command's files are replaced together or not at all, whatever stops it."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from pymc_queues.__main__ import main
from pymc_queues.jobs.outputs import require_writable, write_all
from pymc_queues.jobs.sampling import sample

EARLIER = {"a.csv": "old", "b.xlsx": "old", "stale.csv": "old", "notes.txt": "the user's"}
LATER = {"a.csv": "new", "b.xlsx": "new", "c.csv": "new", "notes.txt": "the user's"}
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, links or limits")


@pytest.fixture
def folder(tmp_path):
    for name, text in EARLIER.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def write_new(folder):
    writers = {
        folder / x: lambda path: path.write_text("new") for x in ("a.csv", "c.csv", "b.xlsx")
    }
    return write_all(writers, (folder / name for name in ("a.csv", "stale.csv", "absent.csv")))


def before_each_move(monkeypatch, act):
    replace = os.replace

    def move(source, target):
        act(Path(source), Path(target))
        replace(source, target)

    monkeypatch.setattr(os, "replace", move)


def test_stale_files_go_and_other_files_stay(folder):
    assert "stale" not in write_new(folder).replace(str(folder), "")
    assert contents(folder) == LATER


@pytest.mark.parametrize("name", ["a.csv", "b.xlsx", "c.csv", "stale.csv"])
def test_a_file_that_is_open_in_excel_is_named_and_nothing_changes(folder, monkeypatch, name):
    def refuse(*paths):
        if folder / name in paths:
            raise PermissionError(errno.EACCES, "It is being used by another process")

    before_each_move(monkeypatch, refuse)
    with pytest.raises(PermissionError, match=rf"[/\\]{name}: It is being used.*Close it"):
        write_new(folder)
    assert contents(folder) == EARLIER


def test_an_earlier_file_that_cannot_be_put_back_is_kept_and_named(folder, monkeypatch):
    def refuse(_, target):
        if target.name == "b.xlsx":
            raise OSError(errno.EIO, "Input/output error")

    before_each_move(monkeypatch, refuse)
    with pytest.raises(OSError, match="not put back") as caught:
        write_new(folder)
    (kept,) = folder.glob(".b.xlsx.*")
    assert str(kept) in str(caught.value)
    assert contents(folder) == {kept.name if x == "b.xlsx" else x: y for x, y in EARLIER.items()}


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
@pytest.mark.parametrize("during", ["writing", "swapping"])
def test_a_signal_leaves_the_earlier_files_or_the_new(folder, monkeypatch, capsys, name, during):
    number = getattr(signal, name)
    handler = signal.signal(number, signal.default_int_handler)  # the runner may ignore it

    def run(*_):
        if during == "swapping":
            before_each_move(monkeypatch, lambda *_: signal.raise_signal(number))
            write_new(folder)
        write_all(
            {folder / "a.csv": Path.touch, folder / "c": lambda _: signal.raise_signal(number)}
        )

    monkeypatch.setattr("pymc_queues.jobs.inspect.run", run)
    try:
        assert main(["inspect", "calls.csv"]) == 128 + number
        assert signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, handler)
    assert capsys.readouterr().err == "pymc-queues: interrupted; no file was left half written.\n"
    assert contents(folder) == (EARLIER if during == "writing" else LATER)


@posix
def test_a_signal_that_lands_in_a_finalizer_still_stops_the_command(monkeypatch):
    class Unlucky:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    def run(*_):
        Unlucky()
        for _ in range(500):
            time.sleep(0.01)

    monkeypatch.setattr("pymc_queues.jobs.inspect.run", run)
    assert main(["inspect", "calls.csv"]) == 143


def test_a_fit_that_an_interruption_left_with_fewer_chains_is_not_used(monkeypatch):
    draws = xr.Dataset({"x": (("chain", "draw"), np.zeros((2, 10)))})
    monkeypatch.setattr("pymc.sample", lambda **_: {"posterior": draws})
    with pytest.raises(KeyboardInterrupt):
        sample(None, 10, 1, chains=4)


@posix
def test_a_hangup_that_is_ignored_as_by_nohup_stays_ignored(monkeypatch):
    monkeypatch.setattr(
        "pymc_queues.jobs.inspect.run", lambda *_: signal.raise_signal(signal.SIGHUP)
    )
    handler = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert main(["inspect", "calls.csv"]) == 0
    finally:
        signal.signal(signal.SIGHUP, handler)


ENDLESS_FITS = """
import os, pathlib, sys, time
import pymc_queues as pq
from pymc_queues.__main__ import main
from pymc_queues.jobs import inspect

def build(folder):
    pathlib.Path(folder, str(os.getpid())).touch()
    time.sleep(600)

inspect.run = lambda *_: pq.fit_many([sys.argv[1]], build, progressbar=False)
sys.exit(main(["inspect", "calls.csv"]))
"""


@posix
@pytest.mark.usage
def test_sigterm_stops_the_workers_too(tmp_path):
    command = subprocess.Popen([sys.executable, "-c", ENDLESS_FITS, tmp_path])
    try:
        while command.poll() is None and not any(tmp_path.iterdir()):
            time.sleep(0.1)
        command.terminate()
        assert command.wait(60) == 143
    finally:
        command.kill()
    (worker,) = tmp_path.iterdir()
    with pytest.raises(ProcessLookupError):
        os.kill(int(worker.name), 0)


# The limit begins with the writing, so that it does not apply to the compiler's cache.
LIMITED = """
import resource, sys
from pymc_queues.__main__ import main
from pymc_queues.jobs import outputs

def limited(*arguments, write_all=outputs.write_all):
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
    return write_all(*arguments)

outputs.write_all = limited
sys.exit(main(sys.argv[1:]))
"""


@posix
@pytest.mark.usage
def test_a_limit_on_the_size_of_files_is_one_line(tmp_path):
    (tmp_path / "fit.nc").write_text("earlier")
    command = [sys.executable, "-c", LIMITED, "--draws", "10", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert f"Cannot write {tmp_path / 'fit.nc'}: File too large. Raise the limit" in line
    assert contents(tmp_path) == {"fit.nc": "earlier"}


LONG_WORKBOOK = """
import pathlib, resource, sys, openpyxl
from pymc_queues.__main__ import main
from pymc_queues.jobs import inspect, outputs

book = openpyxl.Workbook()
for row in range(2000):
    book.active.append([row])
inspect.run = lambda *_: outputs.write_all({pathlib.Path(sys.argv[1]): book.save})
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
sys.exit(main(["inspect", "calls.csv"]))
"""


@posix
def test_a_workbook_that_does_not_fit_is_one_line(folder):
    command = [sys.executable, "-c", LONG_WORKBOOK, folder / "b.xlsx"]
    done = subprocess.run(command, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, contents(folder)) == (1, EARLIER)
    assert "b.xlsx: File too large" in line


@posix
@pytest.mark.parametrize("command", [[], ["backtest"], ["forecast"], ["network"]])
@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("dangling", "is a link to nowhere"),
        ("dangling/below", "is a link to nowhere"),
        ("loop", "is a link to loop"),
        ("a.csv/below", "Not a directory"),
        ("new/" + "x" * 300, "too long"),
    ],
)
def test_a_bad_folder_is_refused_before_any_file_is_read(folder, capsys, command, out, message):
    (folder / "dangling").symlink_to("nowhere")
    (folder / "loop").symlink_to("loop")
    assert main([*command, str(folder / "absent.csv"), "--out", str(folder / out)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("pymc-queues: --out: ")
    assert message in line
    assert {path.name for path in folder.iterdir()} == {*EARLIER, "dangling", "loop"}


@posix
def test_a_read_only_folder_is_refused(tmp_path):
    tmp_path.chmod(0o500)
    if os.access(tmp_path, os.W_OK):
        pytest.skip("this user may write anywhere")
    with pytest.raises(ValueError, match=r"cannot write in .*Permission denied"):
        require_writable([tmp_path / "new" / "fit.nc"])


@posix
def test_a_link_to_a_folder_is_accepted_and_the_check_leaves_nothing(tmp_path):
    (tmp_path / "real").mkdir()
    (tmp_path / "link").symlink_to("real")
    require_writable([tmp_path / "link" / "new" / "fit.nc"])
    assert not any((tmp_path / "real").iterdir())


@pytest.mark.parametrize("command", [[], ["backtest"], ["forecast"], ["network"]])
def test_a_file_that_is_read_is_never_removed_as_stale(tmp_path, capsys, command):
    (log := tmp_path / "dropped.csv").write_text("arrival,start,end\n1,2,3\n")
    assert main([*command, str(log), "--out", str(tmp_path)]) == 1
    assert "would be written over" in capsys.readouterr().err
