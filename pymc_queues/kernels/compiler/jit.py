"""The decorator that compiles and caches every kernel."""

from collections.abc import Callable
from functools import partial
from typing import Any

from numba import njit

from pymc_queues.kernels.compiler.sources import source_hash
from pymc_queues.kernels.compiler.support import USE_INTERNALS

if USE_INTERNALS:
    from pymc_queues.kernels.compiler.addresses import call_by_address
    from pymc_queues.kernels.compiler.caching import cache_on_disk

_PLAIN_OPTIONS = ("fastmath", "inline")


def kernel(function: Callable[..., object] | None = None, **options: bool | str | set[str]) -> Any:
    """Compile on first use and cache on disk; `options` go to `numba.njit`.

    Division by zero gives inf or NaN, as in NumPy, so that no draw can stop a sampler.
    Only kernels may call a kernel whose name starts with an underscore: it has no entry from
    Python, which takes as long to compile as a small kernel does.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    version = source_hash(function.__module__)  # now, before the files can change on disk
    jit = partial(njit, function, nogil=True, error_model="numpy")
    if not USE_INTERNALS:  # uncached, since Numba's own cache would miss a changed callee
        return jit(**{name: options[name] for name in _PLAIN_OPTIONS if name in options})
    options.setdefault("_nrt", True)  # otherwise inherited from the first caller to compile
    options.setdefault("no_cpython_wrapper", function.__name__.startswith("_"))
    compiled = jit(no_cfunc_wrapper=True, **options)
    cache_on_disk(compiled, version)
    call_by_address(compiled, version)
    return compiled
