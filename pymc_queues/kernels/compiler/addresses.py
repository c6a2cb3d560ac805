"""Calls to large kernels by address.

Numba copies a callee into its caller and optimizes it again there, at every level of nesting,
which takes most of a cold start. A kernel that is too large to inline gains nothing from that,
so its callers get a symbol that is bound to its compiled code.
"""

import copy
from hashlib import sha256
from importlib import import_module
from itertools import islice
from typing import Any, NamedTuple

from llvmlite import binding

_MOST_INSTRUCTIONS_TO_INLINE = 200


class _Callee(NamedTuple):
    """Stands in for a callee's library. A cached caller calls it before loading."""

    module: str
    name: str
    argument_types: tuple[Any, ...]

    def __call__(self) -> None:
        getattr(import_module(self.module), self.name).compile(self.argument_types)

    @property
    def _reload_init(self) -> set["_Callee"]:
        return {self}

    def _ensure_finalized(self) -> None:
        """There is nothing to finalize."""

    def _get_module_for_linking(self) -> Any:
        return binding.parse_assembly("")


def bind_symbol(compiled: Any, version: str) -> str:
    """Bind a name that is the same in every process to a compiled kernel, and return it."""
    description = compiled.fndesc
    identity = f"{description.modname} {description.qualname} {compiled.signature.args} {version}"
    symbol = f"pymc_queues_{sha256(identity.encode()).hexdigest()[:32]}"
    binding.add_symbol(symbol, compiled.library.get_pointer_to_function(description.llvm_func_name))
    return symbol


def _is_large(compiled: Any) -> bool:
    function = compiled.library._get_module_for_linking().get_function(compiled.fndesc.mangled_name)
    instructions = (instruction for block in function.blocks for instruction in block.instructions)
    return any(True for _ in islice(instructions, _MOST_INSTRUCTIONS_TO_INLINE, None))


def call_by_address(dispatcher: Any, version: str) -> None:
    """Have callers of `dispatcher` use an address for each large function that it compiles."""
    add_overload, function = dispatcher.add_overload, dispatcher.py_func

    def add_and_bind(compiled: Any) -> None:
        add_overload(compiled)
        # Numba forgets this for a cached library, whose callers need its callees loaded too.
        compiled.library._reload_init.update(compiled.reload_init or ())
        description = copy.copy(compiled.fndesc)
        description.mangled_name = bind_symbol(compiled, version)
        if description.inline or "<locals>" in function.__qualname__ or not _is_large(compiled):
            return
        callee = _Callee(function.__module__, function.__name__, tuple(compiled.signature.args))
        dispatcher.targetctx.remove_user_function(compiled.entry_point)
        dispatcher.targetctx.insert_user_function(compiled.entry_point, description, [callee])

    dispatcher.add_overload = add_and_bind
