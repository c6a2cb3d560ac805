"""Calls to large kernels by address.

Numba copies a callee into its caller and optimizes it again there, at every level of nesting,
which takes most of a cold start. A kernel that is too large to inline gains nothing from that,
so its callers get a symbol that is bound to its compiled code.
"""

from __future__ import annotations

import copy
import re
from collections.abc import Callable, Sequence
from hashlib import sha256
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import intrinsic

if TYPE_CHECKING:
    from numba import types
    from numba.core.base import BaseContext
    from numba.core.codegen import CodeLibrary
    from numba.core.compiler import CompileResult
    from numba.core.dispatcher import Dispatcher
    from numba.core.typing import Context, Signature

_MOST_INSTRUCTIONS_TO_INLINE = 200
_INSTRUCTION = re.compile(r"\n  [%a-z]")  # searching the IR's text is far quicker than iterating
_PREFIX = "pymc_queues_"


class _Callee(NamedTuple):
    """A proxy for a callee's library. Numba calls it before it loads a caller from the cache."""

    module: str
    name: str
    argument_types: tuple[types.Type, ...]

    def __call__(self) -> None:
        getattr(import_module(self.module), self.name).compile(self.argument_types)

    @property
    def _reload_init(self) -> set[_Callee]:
        return {self}

    def _ensure_finalized(self) -> None:
        """There is nothing to finalize."""

    def _get_module_for_linking(self) -> binding.ModuleRef:
        return binding.parse_assembly("")


def _bind_symbol(compiled: CompileResult, version: str) -> str:
    """Bind a name that is the same in every process to a compiled kernel, and return it."""
    description = compiled.fndesc
    identity = f"{description.modname} {description.qualname} {compiled.signature.args} {version}"
    symbol = f"{_PREFIX}{sha256(identity.encode()).hexdigest()[:32]}"
    binding.add_symbol(symbol, compiled.library.get_pointer_to_function(description.llvm_func_name))
    return symbol


def _is_large(compiled: CompileResult) -> bool:
    function = compiled.library._get_module_for_linking().get_function(compiled.fndesc.mangled_name)
    return len(_INSTRUCTION.findall(str(function))) > _MOST_INSTRUCTIONS_TO_INLINE


def calls_kernels(compiled: CompileResult) -> bool:
    """Whether compiled code calls any of our kernels by its address."""
    functions = compiled.library._get_module_for_linking().functions
    return any(function.name.startswith(_PREFIX) for function in functions)


def _remember_callees(compiled: CompileResult) -> None:
    """Record the callees to load before this code, or a caller's copy of it, leaves the cache.

    Numba 0.62 does not pass this from library to library, and later ones forget it on loading.
    """
    needed, visited = set(compiled.reload_init), set()
    pending: list[CodeLibrary | _Callee] = [compiled.library]
    while pending:
        library = pending.pop()
        if library not in visited:
            visited.add(library)
            needed.update(getattr(library, "_reload_init", ()))
            pending += getattr(library, "_linking_libraries", ())
    compiled.library._reload_init = needed
    compiled.reload_init.extend(needed.difference(compiled.reload_init))


def call_by_address(dispatcher: Dispatcher, version: str, include_small: bool = False) -> None:
    """Have callers of `dispatcher` use an address for each large function that it compiles."""
    add_overload, function = dispatcher.add_overload, dispatcher.py_func

    def add_and_bind(compiled: CompileResult) -> None:
        add_overload(compiled)
        _remember_callees(compiled)
        description = copy.copy(compiled.fndesc)
        description.mangled_name = _bind_symbol(compiled, version)
        if description.inline or "<locals>" in function.__qualname__:
            return
        if not (include_small or _is_large(compiled)):
            return
        callee = _Callee(function.__module__, function.__name__, tuple(compiled.signature.args))
        dispatcher.targetctx.remove_user_function(compiled.entry_point)
        dispatcher.targetctx.insert_user_function(compiled.entry_point, description, [callee])

    dispatcher.add_overload = add_and_bind


def caller_by_address(
    dispatcher: Dispatcher, argument_types: tuple[types.Type, ...], version: str
) -> tuple[Callable[..., Any], str]:
    """A jittable caller that takes a tuple of the arguments, and the symbol that it calls."""
    dispatcher.compile(argument_types)
    compiled = dispatcher.overloads[argument_types]
    result_type = compiled.signature.return_type
    symbol = _bind_symbol(compiled, version)

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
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
    def call(typing_context: Context, arguments: types.BaseTuple) -> tuple[Signature, Callable]:
        return result_type(arguments), generate

    return call, symbol
