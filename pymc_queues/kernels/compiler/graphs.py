"""A large PyTensor graph, compiled as calls to its operations by address.

Numba copies every operation into the graph's function and optimizes the whole, twice. For the
workforce model that takes a minute, and again for each new log, whose numbers are in the function.
Most operations are in PyTensor's cache already, so a function that only calls them takes seconds.
"""

from types import FunctionType
from uuid import uuid4

from numba import njit
from numba.core.dispatcher import Dispatcher

from pymc_queues.kernels.compiler.addresses import call_by_address, caller_by_address

_INNER = "jitable_func"  # PyTensor's name for the function that a cached wrapper calls
_LEAST_OPERATIONS = 150  # a smaller graph is quick to compile, and then comes from the cache whole


def _unwrapped(function: Dispatcher) -> Dispatcher:
    inner = function.py_func.__globals__.get(_INNER)
    return inner if isinstance(inner, Dispatcher) else function


def _operations(graph: Dispatcher) -> dict[str, Dispatcher]:
    source = _unwrapped(graph).py_func
    named = {name: source.__globals__.get(name) for name in source.__code__.co_names}
    return {name: value for name, value in named.items() if isinstance(value, Dispatcher)}


def has_kernel_op(graph: Dispatcher) -> bool:
    """Whether one of the graph's own operations is a kernel. It compiles nothing."""
    callers = (_unwrapped(op).py_func.__globals__.get("call") for op in _operations(graph).values())
    return any(getattr(call, "__module__", "") == caller_by_address.__module__ for call in callers)


def _jit_like(original: Dispatcher, function: FunctionType, cache: bool) -> Dispatcher:
    options = {name: x for name, x in original.targetoptions.items() if name != "nopython"}
    return njit(function, cache=cache, **options)


def in_pieces(graph: Dispatcher) -> Dispatcher:
    """A function with the same results as a large graph; a small one as it is.

    It is made of copies, so no address of this process reaches PyTensor's cache.
    """
    operations, whole = _operations(graph), _unwrapped(graph)
    if len(operations) < _LEAST_OPERATIONS:
        return graph
    names = dict(whole.py_func.__globals__)
    for name, operation in operations.items():
        # Two that share a key in the cache may still differ, by their arguments, so none is shared.
        if _INNER in operation.py_func.__globals__:
            names[name] = _jit_like(operation, operation.py_func, cache=True)
            call_by_address(names[name], uuid4().hex, small_too=True)
    return _jit_like(whole, FunctionType(whole.py_func.__code__, names), cache=False)
