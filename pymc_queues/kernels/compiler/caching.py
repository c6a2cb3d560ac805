"""Numba's cache on disk, kept fresh by a key of our own."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numba.core.caching import FunctionCache

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher


def cache_on_disk(dispatcher: Dispatcher, version: str) -> None:
    """Numba watches only a function's own file, so a changed callee would leave old code."""
    dispatcher._cache = FunctionCache(dispatcher.py_func)
    dispatcher._cache._cache_file._source_stamp = version
