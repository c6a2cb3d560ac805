"""Whether the installed Numba and llvmlite have the internals that this folder relies on.

The check runs in every process, so it compiles nothing.
"""

import os
from collections.abc import Callable, Iterator
from functools import cache, partial
from inspect import signature
from operator import attrgetter
from pkgutil import resolve_name

import numba

from pymc_queues.messages import PerformanceWarning, warn

ATTRIBUTES = {
    "llvmlite.binding": "add_symbol parse_assembly ModuleRef.get_function ModuleRef.functions",
    "llvmlite.ir": "DoubleType FunctionType IntType Undefined VectorType VoidType",
    "llvmlite.ir:IRBuilder": "append_basic_block bitcast branch call extract_element "
    "extract_value fadd fdiv fmul fsub gep insert_element load module mul position_at_end "
    "shuffle_vector store switch",
    "numba.core.base:BaseContext": "cast get_abi_sizeof get_data_type get_dummy_value make_array "
    "make_tuple populate_array remove_user_function",
    "numba.core.caching": "FunctionCache.cache_path IndexDataCacheFile._load_index",
    "numba.core.callconv:CPUCallConv": "return_status_propagate",
    "numba.core.cgutils": "alloca_once_value get_or_insert_function if_unlikely unpack_tuple "
    "intp_t voidptr_t",
    "numba.core.compiler_lock": "global_compiler_lock",
    "numba.core.compiler:CompileResult": "entry_point fndesc library reload_init signature",
    "numba.core.cpu:CPUContext": "call_conv",
    "numba.core.cpu:CPUTargetOptions": "_nrt forceinline no_cfunc_wrapper no_cpython_wrapper",
    "numba.core.funcdesc:FunctionDescriptor": "inline llvm_func_name mangled_name modname qualname",
    "numba.extending": "get_cython_function_address intrinsic models.PrimitiveModel register_model",
}
# The arguments that are passed by position, after `self`.
_PARAMETERS = {
    "numba.core.base:BaseContext.insert_user_function": "func fndesc libs",
    "numba.core.caching:FunctionCache.__init__": "py_func",
    "numba.core.caching:FunctionCache.load_overload": "sig target_context",
    "numba.core.caching:FunctionCache.save_overload": "sig data",
    "numba.core.callconv:CPUCallConv.call_function": "builder callee resty argtys args",
    "numba.core.callconv:CPUCallConv.get_function_type": "restype argtypes",
    "numba.core.dispatcher:Dispatcher.add_overload": "cres",
    "numba.core.dispatcher:Dispatcher.compile": "sig",
    "numba.core.dispatcher:Dispatcher.fold_argument_types": "args kws",
}


def _sample() -> None:
    """A function to wrap in a dispatcher, so that the dispatcher can be inspected."""


def _of_instances() -> dict[str, tuple[Callable[[], object], str]]:
    dispatcher = cache(partial(numba.njit(cache=True), _sample))
    return {
        "Dispatcher": (
            dispatcher,
            "overloads py_func targetctx targetoptions _cache._cache_file._source_stamp",
        ),
        "CodeLibrary": (
            lambda: dispatcher().targetctx.codegen().create_library("sample"),
            "_ensure_finalized _get_module_for_linking _linking_libraries get_pointer_to_function",
        ),
        "PointerType": (lambda: resolve_name("llvmlite.ir:DoubleType")().as_pointer(), "pointee"),
    }


def differences() -> Iterator[str]:
    """Yield a description of each internal that is missing or has other parameters."""
    named = {name: (partial(resolve_name, name), names) for name, names in ATTRIBUTES.items()}
    for name, (find, attributes) in (named | _of_instances()).items():
        try:
            attrgetter(*attributes.split())(find())
        except Exception as error:  # an unknown Numba may raise anything
            yield f"{name}: {error}"
    for name, expected in _PARAMETERS.items():
        try:
            _, *found = signature(resolve_name(name)).parameters
        except Exception as error:
            yield f"{name}: {error}"
        else:
            if found[: len(expected.split())] != expected.split():
                yield f"{name} takes {', '.join(found)}"


def _may_use_internals() -> bool:
    if numba.config.DISABLE_JIT or os.environ.get("PYMC_QUEUES_PLAIN_NUMBA") == "1":
        return False
    difference = next(differences(), None)
    if difference is not None and "no locator available" in difference:
        warn(
            "There is no folder in which compiled kernels can be cached, so they run more slowly "
            "and are compiled again in each process. Set NUMBA_CACHE_DIR to a folder that you can "
            "write in.",
            PerformanceWarning,
        )
    elif difference is not None:
        warn(
            f"Numba {numba.__version__} is not as pymc-queues expects ({difference}). Kernels "
            "fall back to plain numba.njit: results are right, but they run more slowly and are "
            "compiled again in each process. Upgrade pymc-queues, or install an earlier Numba.",
            PerformanceWarning,
        )
    return difference is None


USE_INTERNALS = _may_use_internals()
