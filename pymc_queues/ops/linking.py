"""Call a compiled kernel from a PyTensor graph by its address, so that no graph recompiles it."""

from typing import Any

from numba.core import cgutils
from numba.extending import intrinsic

from pymc_queues.kernels.compiler.addresses import bind_symbol
from pymc_queues.kernels.compiler.jit import source_hash


def link_kernel(kernel: Any, argument_types: tuple[Any, ...]) -> tuple[Any, str]:
    """Return a jittable caller that takes a tuple of arguments, and its symbol.

    The symbol holds a hash of the kernel's source, so it also serves as a cache key.
    """
    kernel.compile(argument_types)
    compiled = kernel.overloads[argument_types]
    result_type = compiled.signature.return_type
    symbol = bind_symbol(compiled, source_hash(kernel.__module__))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention = context.call_conv
        function_type = convention.get_function_type(result_type, argument_types)
        function = cgutils.get_or_insert_function(builder.module, function_type, symbol)
        # A read-only array is laid out like a writable one, and kernels never write to inputs.
        arguments = cgutils.unpack_tuple(builder, values[0])
        status, result = convention.call_function(
            builder, function, result_type, argument_types, arguments
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    @intrinsic
    def call(typing_context: Any, arguments: Any) -> Any:
        return result_type(arguments), generate

    return call, symbol
