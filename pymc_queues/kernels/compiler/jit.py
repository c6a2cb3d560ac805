"""The one way a kernel is compiled and cached."""

import re
from collections.abc import Callable
from functools import cache, partial
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache

from pymc_queues.kernels.compiler.addresses import call_by_address

_KERNEL_IMPORT = re.compile(r"^from (pymc_queues\.kernels\.[\w.]+) import", re.MULTILINE)


@cache
def source_hash(module: str) -> str:
    """Hash of a module's source and of every kernel module that it imports from."""
    spec = find_spec(module)
    assert spec is not None
    assert spec.origin is not None
    source = Path(spec.origin).read_text(encoding="utf-8")
    imported = "".join(source_hash(name) for name in _KERNEL_IMPORT.findall(source))
    return sha256((source + imported).encode()).hexdigest()


class _DependencyAwareCache(FunctionCache):
    """Numba watches only a function's own file, so a changed callee would leave old code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = source_hash(function.__module__)


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile on first use and cache on disk; `options` go to `numba.njit`.

    Division by zero gives inf or NaN, as in NumPy, so that no draw can stop a sampler.
    """
    if function is None:
        return partial(kernel, **options)
    options.setdefault("_nrt", True)  # or Numba takes it from whichever caller compiles first
    compiled = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT hands the function back
        compiled._cache = _DependencyAwareCache(function)
        call_by_address(compiled, source_hash(function.__module__))
    return compiled
