"""Have nutpie call a graph that holds our kernels by its address.

nutpie puts a C function around each of a model's two compiled graphs. It copies the graph into
that function, adds code for each shared variable, and can cache none of it, so every `pm.sample`
of a queue would compile for ten seconds. These C functions do the same and hold only a call.
Other models, and a nutpie whose insides differ, are left to nutpie's own.
"""

from __future__ import annotations

import sys
import weakref
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from inspect import signature
from math import isfinite
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import numba
import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic

from pymc_queues.kernels.compiler.addresses import caller_by_address, calls_kernels
from pymc_queues.kernels.compiler.collector import rare_collections
from pymc_queues.kernels.compiler.graphs import has_kernel_op, in_pieces

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.dispatcher import Dispatcher
    from numba.core.typing import Context, Signature

KNOWN_RELEASES = ("0.16.",)

type _Maker = Callable[..., tuple[Callable[..., int], Signature]]

_TAKEN: list[weakref.ref[np.ndarray]] = []  # the shared data of the last model that had kernels
_POINT = types.float64[::1]
_NUMBERS = types.CPointer(types.float64)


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
    places = [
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
        for kind, data, lengths in places:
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


def _replacing(
    original: _Maker, ours: Callable[..., Callable[..., int]], form: Signature
) -> _Maker:
    @wraps(original)
    def make(*given: Any) -> tuple[Callable[..., int], Signature]:
        graph: Dispatcher
        data: Mapping[str, np.ndarray]
        *sizes, graph, record, keys, data = given
        shared = [(key, numba.typeof(data[key])) for key in keys]
        # The second graph of a model, for the values that it records, may hold no kernel.
        is_ours = has_kernel_op(graph) or any(record is taken() for taken in _TAKEN)
        pieces = in_pieces(graph) if is_ours else graph
        kinds = tuple(pieces.fold_argument_types((_POINT, *(kind for _, kind in shared)), {})[1])
        with rare_collections():
            pieces.compile(kinds)
        if not (is_ours or calls_kernels(pieces.overloads[kinds])):
            return original(*given)
        _TAKEN[:] = [weakref.ref(record)]
        call, _ = caller_by_address(pieces, kinds, uuid4().hex)
        return ours(call, _arguments(record.dtype, shared, kinds), *map(int, sizes)), form

    return make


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


def offer_to_nutpie() -> None:
    """Put our C functions in nutpie's way, if it is loaded and is as we know it."""
    module = sys.modules.get("nutpie.compile_pymc")
    if not getattr(sys.modules.get("nutpie"), "__version__", "").startswith(KNOWN_RELEASES):
        return
    for name, (parameters, ours, form) in _MAKERS.items():
        original = getattr(module, name, None)
        if original is None or hasattr(original, "__wrapped__"):
            continue
        if list(signature(original).parameters) == parameters.split():
            setattr(module, name, _replacing(original, ours, form))
