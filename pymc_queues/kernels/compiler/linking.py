"""Call a compiled kernel from a PyTensor graph by its address, so that no graph recompiles it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from numba import njit, types

from pymc_queues.kernels.compiler.sources import source_hash
from pymc_queues.kernels.compiler.support import USE_INTERNALS

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher

if USE_INTERNALS:
    from pymc_queues.kernels.compiler.addresses import caller_by_address
    from pymc_queues.kernels.compiler.nutpie_patch import patch_nutpie


def link_kernel(
    kernel: Dispatcher, argument_types: tuple[types.Type, ...]
) -> tuple[Callable[..., Any], str]:
    """Return a jittable caller that takes a tuple of arguments, and a cache key for code using it.

    The key changes with the source of the kernel and of all that it depends on.
    """
    version = source_hash(kernel.__module__)
    if USE_INTERNALS:
        patch_nutpie()  # now, since it may be nutpie that is compiling this graph
        call, name = caller_by_address(kernel, argument_types, version)
    else:
        call = _plain_caller(kernel, argument_types)
        name = f"plain {kernel.__module__} {kernel.__qualname__} {argument_types} {version}"
    return call, f"{name} {_VERSION}"


def _plain_caller(kernel: Dispatcher, argument_types: Sequence[types.Type]) -> Dispatcher:
    namespace = {"kernel": kernel}
    arguments = ", ".join(_writable("arguments", argument_types))
    exec(f"def call(arguments):\n    return kernel({arguments})", namespace)
    return njit(namespace["call"], fastmath=False)  # otherwise the kernel inherits the graph's


def _writable(name: str, kinds: Sequence[types.Type]) -> Iterator[str]:
    """Source code for a tuple's entries. Arrays are copied, as read-only ones differ in type."""
    for i, kind in enumerate(kinds):
        if isinstance(kind, types.StarArgTuple | types.StarArgUniTuple):
            yield from _writable(f"{name}[{i}]", kind)
        else:
            yield f"{name}[{i}].copy()" if isinstance(kind, types.Array) else f"{name}[{i}]"


_VERSION = source_hash(__name__)
