"""The only code that relies on internals of nutpie or PyTensor. It shortens nutpie's compilation.

nutpie wraps each of a model's two compiled graphs in a C function. It copies the graph into that
function, adds code for each shared variable, and can cache none of it, so every `pm.sample` of a
queue would compile for about ten seconds. Ours do the same, but call the graph by address.

Numba also copies every operation into its graph's function, and optimizes the whole. For a large
graph that takes up to a minute, and again for each new log, whose numbers are in the function. Most
operations are in PyTensor's cache already, so a large graph is compiled as calls to them instead.
That function cannot be cached, so a second fit of the very same log starts later than it could.

Models without our kernels get nutpie's own functions. So do all models if nutpie is not as
expected, with one warning, or if the environment has ``PYMC_QUEUES_PLAIN_NUTPIE=1``.
"""

from __future__ import annotations

import os
import sys
import weakref
from collections.abc import Callable, Mapping, Sequence
from functools import cache, wraps
from inspect import signature
from math import isfinite
from types import FunctionType, ModuleType
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import numba
import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.core import cgutils
from numba.core.dispatcher import Dispatcher
from numba.extending import intrinsic

from pymc_queues.kernels.compiler.addresses import call_by_address, caller_by_address, calls_kernels
from pymc_queues.kernels.compiler.collector import rare_collections
from pymc_queues.messages import PerformanceWarning, warn

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.typing import Context, Signature

KNOWN_RELEASES = ("0.16.",)

_LAST_PATCHED: list[weakref.ref[np.ndarray]] = []  # the shared data of the last patched model
_POINT = types.float64[::1]
_NUMBERS = types.CPointer(types.float64)
_INNER = "jitable_func"  # PyTensor's name for the function that a cached wrapper calls
_LEAST_OPERATIONS = 150  # a smaller graph is quick to compile, and then comes from the cache whole


@cache
def _warn_once(reason: str) -> None:
    warn(
        f"pymc-queues cannot shorten nutpie's compilation, as {reason}. Results are right, but "
        "each fit starts 10 to 60 seconds later. Upgrade pymc-queues.",
        PerformanceWarning,
    )


def _unwrapped(function: Dispatcher) -> Dispatcher:
    inner = function.py_func.__globals__.get(_INNER)
    return inner if isinstance(inner, Dispatcher) else function


def _operations(graph: Dispatcher) -> dict[str, Dispatcher]:
    source = _unwrapped(graph).py_func
    named = {name: source.__globals__.get(name) for name in source.__code__.co_names}
    return {name: value for name, value in named.items() if isinstance(value, Dispatcher)}


def _has_kernel_op(graph: Dispatcher) -> bool:
    """Whether one of the graph's own operations is a kernel. It compiles nothing."""
    callers = (_unwrapped(op).py_func.__globals__.get("call") for op in _operations(graph).values())
    return any(getattr(call, "__module__", "") == caller_by_address.__module__ for call in callers)


def _jit_like(original: Dispatcher, function: FunctionType, cache: bool) -> Dispatcher:
    options = {name: x for name, x in original.targetoptions.items() if name != "nopython"}
    return numba.njit(function, cache=cache, **options)


def _in_pieces(graph: Dispatcher) -> Dispatcher:
    """A large graph as a function that calls its operations by address; a small one unchanged.

    It is made of copies, so no address of this process reaches PyTensor's cache.
    """
    operations, whole = _operations(graph), _unwrapped(graph)
    if len(operations) < _LEAST_OPERATIONS:
        return graph
    names = dict(whole.py_func.__globals__)
    for name, operation in operations.items():
        # Operations with one cache key may differ in argument types, so each gets its own symbol.
        if _INNER in operation.py_func.__globals__:
            names[name] = _jit_like(operation, operation.py_func, cache=True)
            call_by_address(names[name], uuid4().hex, include_small=True)
    return _jit_like(whole, FunctionType(whole.py_func.__code__, names), cache=False)


def _logp(call: Callable[..., Any], arguments: Callable[..., Any], size: int) -> Callable[..., int]:
    def logp(given: int, point: int, gradient_out: int, logp_out: int, shared: int) -> int:
        if given != size:
            return -1
        try:
            value, gradient = call(arguments(carray(point, size), shared))
        except Exception:
            return 1
        if len(gradient) != size:
            return 1
        out, finite = carray(gradient_out, size), True
        carray(logp_out, 1)[0] = value.item()
        for i in range(size):
            out[i] = gradient[i]
            finite &= isfinite(out[i])
        return 3 if not finite else 0 if isfinite(value.item()) else 4

    return logp


def _expand(
    call: Callable[..., Any], arguments: Callable[..., Any], size: int, expanded: int
) -> Callable[..., int]:
    def expand(given: int, wanted: int, point: int, values_out: int, shared: int) -> int:
        if given != size or wanted != expanded:
            return -1
        try:
            (values,) = call(arguments(carray(point, size), shared))
        except Exception:
            return -2
        if len(values) != expanded:
            return -2
        out = carray(values_out, expanded)
        for i in range(expanded):
            out[i] = values[i]
        return 0

    return expand


def _offset(record: np.dtype, *path: str) -> int:
    if not path:
        return 0
    assert record.fields is not None
    inner, offset, *_ = record.fields[path[0]]
    return offset + _offset(inner, *path[1:])


def _arguments(
    record: np.dtype, shared: Sequence[tuple[str, types.Array]], kinds: Sequence[types.Type]
) -> Callable[..., Any]:
    """A jittable function from the point and nutpie's `record` to a graph's arguments."""
    offsets = [
        (kind, _offset(record, "shared", "data", key), _offset(record, "shared", "shape", key))
        for key, kind in shared
    ]

    def generate(
        context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        (point, start), word = values, cgutils.intp_t

        def read(offset: int, kind: ir.Type) -> ir.Value:
            address = builder.gep(start, [word(offset)])
            return builder.load(builder.bitcast(address, kind.as_pointer()))

        arrays = [point]  # none owns its memory, so none has references to count
        for kind, data, lengths in offsets:
            array = context.make_array(kind)(context, builder)
            shape = [read(lengths + axis * word.width // 8, word) for axis in range(kind.ndim)]
            strides = [word(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
            for length in reversed(shape):
                strides.insert(0, builder.mul(strides[0], length))
            context.populate_array(
                array,
                data=read(data, array.data.type),
                shape=shape,
                strides=strides[1:],
                itemsize=strides[-1],
                meminfo=None,
            )
            arrays.append(array._getvalue())
        if isinstance(kinds[0], types.BaseTuple):  # a cached graph takes *arguments
            arrays = [context.make_tuple(builder, kinds[0], arrays)]
        return context.make_tuple(builder, called.return_type, arrays)

    @intrinsic
    def arguments(
        typing_context: Context, point: types.Array, start: types.RawPointer
    ) -> tuple[Signature, Callable]:
        return types.Tuple(kinds)(point, start), generate

    return arguments


def _patch(module: ModuleType, name: str) -> None:
    """Replace one of nutpie's makers of a C function, for its next call only."""
    original, (_, ours, c_signature) = getattr(module, name), _MAKERS[name]

    @wraps(original)
    def make(*given: Any) -> tuple[Callable[..., int], Signature]:
        graph: Dispatcher
        data: Mapping[str, np.ndarray]
        setattr(module, name, original)
        *sizes, graph, record, keys, data = given
        shared = [(key, numba.typeof(data[key])) for key in keys]
        # A model's second graph, which computes the values for the trace, may hold no kernel.
        is_ours = _has_kernel_op(graph) or any(record is last() for last in _LAST_PATCHED)
        pieces = _in_pieces(graph) if is_ours else graph
        kinds = tuple(pieces.fold_argument_types((_POINT, *(kind for _, kind in shared)), {})[1])
        with rare_collections():
            pieces.compile(kinds)
        if not (is_ours or calls_kernels(pieces.overloads[kinds])):
            return original(*given)
        cached = (_INNER in op.py_func.__globals__ for op in _operations(graph).values())
        if not (is_ours or any(cached)):
            _warn_once("PyTensor's cached operations were not found")
        _LAST_PATCHED[:] = [weakref.ref(record)]
        call, _ = caller_by_address(pieces, kinds, uuid4().hex)
        return ours(call, _arguments(record.dtype, shared, kinds), *map(int, sizes)), c_signature

    setattr(module, name, make)


_MAKERS: dict[str, tuple[str, Callable[..., Callable[..., int]], Signature]] = {
    "_make_c_logp_func": (
        "n_dim logp_fn user_data shared_keys shared_data",
        _logp,
        types.int64(types.uint64, _NUMBERS, _NUMBERS, _NUMBERS, types.voidptr),
    ),
    "_make_c_expand_func": (
        "n_dim n_expanded expand_fn user_data shared_var_keys shared_data",
        _expand,
        types.int64(types.uint64, types.uint64, _NUMBERS, _NUMBERS, types.voidptr),
    ),
}


def patch_nutpie() -> None:
    """Have nutpie, if it is loaded, use our C functions for the next model that it compiles."""
    nutpie, module = sys.modules.get("nutpie"), sys.modules.get("nutpie.compile_pymc")
    if nutpie is None or os.environ.get("PYMC_QUEUES_PLAIN_NUTPIE") == "1":
        return
    if not (version := getattr(nutpie, "__version__", "")).startswith(KNOWN_RELEASES):
        return _warn_once(f"it does not know nutpie {version}")
    for name, (parameters, _, _) in _MAKERS.items():
        original = getattr(module, name, None)
        if not callable(original) or list(signature(original).parameters) != parameters.split():
            return _warn_once(f"{name} is missing or has changed in nutpie {version}")
    for name in _MAKERS:
        if module is not None and not hasattr(getattr(module, name), "__wrapped__"):
            _patch(module, name)
