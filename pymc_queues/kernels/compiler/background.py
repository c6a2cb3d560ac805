"""Compiling kernels into the cache in a second process, while this one does other work."""

from __future__ import annotations

import atexit
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import IO, TYPE_CHECKING

from pymc_queues.kernels.compiler.support import USE_INTERNALS
from pymc_queues.messages import PerformanceWarning, warn

if TYPE_CHECKING:
    from numba import types
    from numba.core.dispatcher import Dispatcher

if USE_INTERNALS:
    from pymc_queues.kernels.compiler.caching import SAVING, is_cached

_started: set[Dispatcher] = set()


def is_missing(kernel: Dispatcher) -> bool:
    """Whether `kernel` can be cached, but is not, and is not being compiled in the background."""
    return USE_INTERNALS and kernel not in _started and not is_cached(kernel)


def compile_in_background(
    kernels: Sequence[tuple[Dispatcher, tuple[types.Type, ...]]],
) -> subprocess.Popen[bytes] | None:
    """Compile each kernel for its argument types, in order, until this process ends.

    Nothing depends on it: a kernel that is not ready when it is needed is compiled then. If the
    second process fails, this one warns of that when it exits.
    """
    _started.update(kernel for kernel, _ in kernels)
    if not sys.executable or getattr(sys, "frozen", False):
        return None
    tasks = [(kernel.__module__, kernel.__name__, arguments) for kernel, arguments in kernels]
    try:
        errors = tempfile.TemporaryFile()  # noqa: SIM115  # unlike a pipe, it needs no reader
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=errors,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            bufsize=0,
            start_new_session=True,  # otherwise Ctrl-C could stop it halfway through a save
        )
        atexit.register(_stop, process, errors)
        assert process.stdin is not None
        process.stdin.write(pickle.dumps(tasks))
    except OSError as error:
        _warn_of_failure(str(error))
        return None
    return process


def _warn_of_failure(reason: str) -> None:
    text = "Compiling kernels in a second process failed. Results are not affected."
    warn(f"{text} The error was: {reason}", PerformanceWarning)


def _stop(process: subprocess.Popen[bytes], errors: IO[bytes]) -> None:
    assert process.stdin is not None
    process.stdin.close()
    with errors, suppress(subprocess.TimeoutExpired):
        if status := process.wait(2):
            errors.seek(0)
            _warn_of_failure(errors.read().decode(errors="replace").strip() or f"status {status}")


def _exit(status: int) -> None:
    with SAVING:
        os._exit(status)


def _exit_with_parent() -> None:
    sys.stdin.buffer.read()  # the pipe closes however the parent ends
    _exit(0)


def _serve() -> None:
    tasks = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        for module, name, arguments in tasks:
            getattr(import_module(module), name).compile(arguments)
    except Exception:
        traceback.print_exc()
        _exit(1)
    _exit(0)


if __name__ == "__main__":
    _serve()
