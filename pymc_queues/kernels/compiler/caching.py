"""Numba's disk cache, invalidated by our own source hash, and safe for processes to share."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

from pymc_queues.kernels.compiler.collector import rare_collections

if TYPE_CHECKING:
    from numba import types
    from numba.core.base import BaseContext
    from numba.core.compiler import CompileResult
    from numba.core.dispatcher import Dispatcher

# Numba writes an index and then the code. Exiting in between would leave the index stale.
SAVING = threading.Lock()

_LONGEST_LOAD, _LONGEST_COMPILATION = 2, 120  # seconds
_logger = logging.getLogger("pymc.queues.compiler")
_in_progress: list[Dispatcher] = []  # the stack of kernels being compiled, under Numba's lock


class _Cache(FunctionCache):
    def load_overload(
        self, signature: tuple[types.Type, ...], context: BaseContext
    ) -> CompileResult | None:
        compiled = super().load_overload(signature, context)
        if compiled is None:
            _announce()
        return compiled

    def save_overload(self, signature: tuple[types.Type, ...], compiled: CompileResult) -> None:
        with SAVING:
            super().save_overload(signature, compiled)


def cache_on_disk(dispatcher: Dispatcher, version: str) -> None:
    """Cache under `version`. Numba checks only a function's own file, and misses its callees."""
    dispatcher._cache = _Cache(dispatcher.py_func)
    dispatcher._cache._cache_file._source_stamp = version
    load_or_compile = dispatcher.compile

    def compile_with_lock(signature: tuple[types.Type, ...]) -> Callable[..., object]:
        with global_compiler_lock:
            holds_lock = _lock_file(dispatcher) in map(_lock_file, _in_progress)
            if holds_lock or signature in dispatcher.overloads:
                return load_or_compile(signature)
            with rare_collections(), _locked(dispatcher):
                return load_or_compile(signature)

    dispatcher.compile = compile_with_lock


def is_cached(dispatcher: Dispatcher) -> bool:
    """Whether the kernel has been compiled from the current source, for any argument types."""
    return bool(dispatcher.overloads or dispatcher._cache._cache_file._load_index())


@cache
def _lock_file(dispatcher: Dispatcher) -> Path:
    function = dispatcher.py_func
    name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}.lock"
    return Path(dispatcher._cache.cache_path, name)


@contextmanager
def _locked(dispatcher: Dispatcher) -> Iterator[None]:
    """Hold the kernel's file lock, so that one process compiles it and the others load it.

    Callers are locked before their callees, so no two processes can wait for each other.
    """
    lock = FileLock(_lock_file(dispatcher))
    with ExitStack() as held:
        _in_progress.append(dispatcher)
        held.callback(_in_progress.pop)
        with suppress(OSError, NotImplementedError):  # a stuck holder, or a disk with no locks
            try:
                held.enter_context(lock.acquire(_LONGEST_LOAD))
            except Timeout:
                _announce()
                held.enter_context(lock.acquire(_LONGEST_COMPILATION))
        yield


def _announce() -> None:
    if _in_progress:
        module = _in_progress[0].py_func.__module__.removeprefix("pymc_queues.kernels.")
        _announce_once(module.rpartition(".")[0] or module)


@cache
def _announce_once(folder: str) -> None:
    _logger.info("Compiling kernels for their first use (%s). Later runs load them.", folder)
