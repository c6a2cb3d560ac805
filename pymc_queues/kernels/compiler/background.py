"""Compiling kernels into the cache in a second process, while this one does other work."""

from __future__ import annotations

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING

from pymc_queues.kernels.compiler.support import USE_INSIDES

if TYPE_CHECKING:
    from numba import types
    from numba.core.dispatcher import Dispatcher

if USE_INSIDES:
    from pymc_queues.kernels.compiler.caching import SAVING, is_cached

_started: set[Dispatcher] = set()


def is_missing(kernel: Dispatcher) -> bool:
    """Whether the cache could hold `kernel`, but does not, and nobody was asked to put it there."""
    return USE_INSIDES and kernel not in _started and not is_cached(kernel)


def compile_in_background(
    kernels: Sequence[tuple[Dispatcher, tuple[types.Type, ...]]],
) -> subprocess.Popen[bytes] | None:
    """Compile each kernel for its argument types, in order, until this process ends.

    Nothing depends on it: a kernel that is not ready when it is needed is compiled then.
    """
    _started.update(kernel for kernel, _ in kernels)
    if not sys.executable or getattr(sys, "frozen", False):
        return None
    tasks = [(kernel.__module__, kernel.__name__, arguments) for kernel, arguments in kernels]
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            bufsize=0,
            start_new_session=True,  # or Ctrl-C could stop it halfway through a save
        )
        atexit.register(_dismiss, process)
        assert process.stdin is not None
        process.stdin.write(pickle.dumps(tasks))
    except OSError:
        return None
    return process


def _dismiss(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin is not None
    process.stdin.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(2)


def _leave() -> None:
    with SAVING:
        os._exit(0)


def _leave_with_parent() -> None:
    sys.stdin.buffer.read()  # the pipe closes however the parent ends
    _leave()


def _serve() -> None:
    tasks = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    try:
        for module, name, arguments in tasks:
            getattr(import_module(module), name).compile(arguments)
    finally:  # the parent meets any error itself, and reports it
        _leave()


if __name__ == "__main__":
    _serve()
