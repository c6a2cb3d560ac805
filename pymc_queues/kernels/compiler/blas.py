"""Calls to SciPy's BLAS and LAPACK, without the compile time and copies of `np.linalg`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.typing import Context, Signature


def _routine(library: str, name: str) -> Callable[..., None]:
    """A jittable caller that takes a tuple of the routine's arguments: arrays and numbers."""
    # A symbol, unlike an address, is the same in every process, so callers can be cached.
    symbol = f"pymc_queues_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        pointers = []
        arguments = cgutils.unpack_tuple(builder, values[0])
        for kind, value in zip(signature.args[0], arguments, strict=True):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            elif isinstance(kind, types.Integer):
                narrow = context.cast(builder, value, kind, types.int32)
                pointer = cgutils.alloca_once_value(builder, narrow)
            else:
                pointer = cgutils.alloca_once_value(builder, value)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        function = cgutils.get_or_insert_function(builder.module, function_type, symbol)
        builder.call(function, pointers)
        return context.get_dummy_value()

    @intrinsic
    def call(typing_context: Context, arguments: types.BaseTuple) -> tuple[Signature, Callable]:
        return types.none(arguments), generate

    return call


dgemm = _routine("blas", "dgemm")
dgesv = _routine("lapack", "dgesv")
