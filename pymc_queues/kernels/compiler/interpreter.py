"""Running a kernel as plain Python, for work too small to repay compiling."""

import builtins
import operator
from collections.abc import Callable
from math import inf
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from pymc_queues.kernels.compiler import plain, primitives
from pymc_queues.kernels.compiler.background import is_missing

_KERNELS = "pymc_queues.kernels."
_TINY = (primitives.multiply_tiny, primitives.invert_tiny, primitives.invert_tiny_from_row_sums)
_IN_PYTHON = {
    id(primitives.dgemm): plain.dgemm,
    id(primitives.dgesv): plain.dgesv,
    **dict(zip(map(id, _TINY), plain.for_sizes_up_to(primitives.MOST_ROWS), strict=True)),
}


class TooMuchWork(Exception):
    """The interpreter has reached its limit on loop iterations."""


class Interpreter:
    """Runs kernels as Python, for at most `steps` loop iterations in total.

    Steps are counted, not timed, so that the same call always takes the same code path.
    """

    def __init__(self, steps: float = inf) -> None:
        self._steps = steps
        self._functions: dict[FunctionType, FunctionType] = {}

    def run(self, kernel: Callable[..., Any], *arguments: object) -> Any:
        """What the compiled kernel returns, up to rounding."""
        with np.errstate(all="ignore"):
            return self._in_python(kernel)(*arguments)

    def _range(self, *bounds: int) -> range:
        passes = range(*bounds)
        self._steps -= len(passes) + 1
        if self._steps < 0:
            raise TooMuchWork
        return passes

    def _in_python[T](self, value: T) -> T | FunctionType:
        """A kernel as a Python function whose callees are too. Other values are unchanged."""
        source = getattr(_IN_PYTHON.get(id(value), value), "py_func", None)
        if source is None:
            return value
        if source not in self._functions:
            names: dict[str, object] = {"__builtins__": builtins, "range": self._range}
            self._functions[source] = FunctionType(
                source.__code__, names, None, source.__defaults__
            )
            for name in source.__globals__.keys() & source.__code__.co_names:
                found = source.__globals__[name]
                if isinstance(found, ModuleType) and found.__name__.startswith(_KERNELS):
                    used = vars(found).keys() & source.__code__.co_names
                    found = SimpleNamespace(**{x: self._in_python(vars(found)[x]) for x in used})
                names[name] = self._in_python(found)
        return self._functions[source]


class Allowance:
    """Defers compiling `kernel` until its calls add up to more than `work`.

    Only for kernels with no `fastmath`, which give the same bits in Python.
    """

    def __init__(self, kernel: Callable[..., object], work: float) -> None:
        self._kernel, self._left = kernel, work

    def runner(self, work: float) -> Callable[..., Any]:
        """Spend `work`, and return a function that calls a kernel, interpreted or compiled."""
        self._left -= work
        return Interpreter().run if self._left >= 0 and is_missing(self._kernel) else operator.call
