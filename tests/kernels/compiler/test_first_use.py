"""Compiling for the first time: once for all processes, with a note, and no more than needed."""

import ast
import gc
from pathlib import Path

import pytest

import pymc_queues
from pymc_queues.kernels.compiler.collector import rare_collections
from tests.kernels.compiler.processes import run

TOY = """
from pymc_queues.kernels.compiler.jit import kernel

@kernel
def _half(x):
    return x / 2

@kernel
def shared(x):
    return _half(x) + 1

@kernel
def own(x):
    return shared(x) + 1
"""
SCRIPT = """
import logging, numba, toy
from pymc_queues.kernels.compiler.background import compile_in_background, is_missing

notes, logger = [], logging.getLogger("pymc.queues")
logger.setLevel(logging.INFO)
logger.addHandler(logging.Handler())
logger.handlers[0].emit = lambda record: notes.append(record.getMessage())

found = {"missing": is_missing(toy.shared)}
if found["missing"]:
    compile_in_background([(toy.shared, (numba.float64,))]).wait()
found["value"], found["notes"] = toy.own(4.0), notes
found["compiled"] = [f.__name__ for f in (toy._half, toy.shared, toy.own) if f.stats.cache_misses]
"""
# The kernel cannot be compiled for a string. The parent reports that as it exits.
FAILURE = """
import atexit, numba, toy
from pymc_queues.kernels.compiler.background import compile_in_background

found = compile_in_background([(toy.shared, (numba.types.unicode_type,))]).wait()
atexit._run_exitfuncs()
"""
# While this process compiles a kernel, another tries its lock.
CONTEST = """
import subprocess, sys, pathlib, toy
from numba.core import event

TRY = "import filelock, sys; filelock.FileLock(sys.argv[1]).acquire(0)"

def is_locked():
    (lock,) = pathlib.Path("numba").rglob("toy.shared.lock")
    tried = subprocess.run([sys.executable, "-c", TRY, lock], capture_output=True, text=True)
    return "Timeout" in tried.stderr

class Listener(event.Listener):
    def on_start(self, started):
        if started.data["dispatcher"] is toy.shared:
            found.append(is_locked())

    def on_end(self, ended):
        pass

found = []
with event.install_listener("numba:compile", Listener()):
    toy.shared(1.0)
found.append(any(pathlib.Path("numba").rglob("toy.shared.lock")) and is_locked())
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "toy.py").write_text(TOY)
    return tmp_path


def test_what_the_background_compiled_is_loaded_and_only_compiling_is_announced(folder):
    (first, warned), (second, _) = run(SCRIPT, folder), run(SCRIPT, folder)
    (note,) = first.pop("notes")
    assert "Compiling kernels" in note
    assert (first, warned) == ({"missing": True, "value": 4, "compiled": ["own"]}, [])
    assert second == {"missing": False, "value": 4, "compiled": [], "notes": []}


def test_an_error_in_the_background_is_reported(folder):
    status, (warning,) = run(FAILURE, folder)
    assert status == 1
    assert "in a second process failed" in warning
    assert "TypingError" in warning


def test_other_processes_must_wait_while_a_kernel_compiles(folder):
    assert run(CONTEST, folder)[0] == [True, False]


def test_only_kernels_use_a_private_kernel():
    """It has no entry from Python, so a call from there would crash."""
    private, used = set(), set()
    for file in Path(pymc_queues.__file__).parent.rglob("*.py"):
        text = file.read_text(encoding="utf-8")
        for statement in ast.parse(text).body:
            if any("kernel" in ast.unparse(d) for d in getattr(statement, "decorator_list", ())):
                private |= {(file.stem, statement.name)} if statement.name[0] == "_" else set()
                continue
            for node in ast.walk(statement):
                if isinstance(node, ast.Name):
                    used.add((file.stem, node.id))
                elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                    used.add((node.value.id, node.attr))
                elif isinstance(node, ast.ImportFrom) and node.module:
                    used |= {(node.module.rpartition(".")[2], name.name) for name in node.names}
    assert len(private) > 100
    assert private & used == set()


def test_the_collector_is_put_back_after_an_error():
    before = gc.get_threshold()
    with pytest.raises(KeyError) as raised, rare_collections():
        raise KeyError(gc.get_threshold())
    assert raised.value.args[0] > before == gc.get_threshold()
