"""Call a compiled kernel from a PyTensor graph without compiling it again.

Numba copies a callee into each caller and optimizes it anew, and PyTensor wraps an op several
times over. Calling the kernel by its address saves that work in every graph that uses it.
"""

from typing import Any

from llvmlite import binding
from numba.core import cgutils
from numba.extending import intrinsic

from pymc_queues.kernels.jit import source_hash


def link_kernel(kernel: Any, argument_types: tuple[Any, ...]) -> tuple[Any, str]:
    """Return a jittable caller that takes a tuple of arguments, and its symbol.

    The symbol holds a hash of the kernel's source, so it also serves as a cache key.
    """
    kernel.compile(argument_types)
    compiled = kernel.overloads[argument_types]
    result_type = compiled.signature.return_type
    symbol = f"pymc_queues_{kernel.__name__}_{source_hash(kernel.__module__)[:24]}"
    symbol += "".join(f"_{getattr(t, 'dtype', t)}x{getattr(t, 'ndim', 0)}" for t in argument_types)
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    binding.add_symbol(symbol, address)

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
