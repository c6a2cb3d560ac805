"""The base of a random variable whose draws come from one Numba kernel."""

from hashlib import sha256
from inspect import getfullargspec
from typing import Any, ClassVar

import numba
import numpy as np
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor.random.op import RandomVariable

from pymc_queues.kernels.compiler.linking import link_kernel


class KernelRV(RandomVariable):
    """Draws ``kernel(rng, *parameters)``, where each parameter is an array of one axis or more."""

    kernel: ClassVar[Any]

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> Any:
        *parameters, size = arguments
        draw = np.vectorize(
            lambda _, *core: type(self).kernel(rng, *(np.array(x, order="C") for x in core)),
            signature=f"(),{self.signature}",
            otypes=[self.dtype],
        )
        return draw(np.empty(size or ()), *parameters)


@numba_core_rv_funcify.register(KernelRV)
def _funcify_kernel_rv(op: KernelRV, node: Any) -> tuple[Any, int]:
    types = [
        numba.types.Array(numba.from_dtype(np.dtype(parameter.dtype)), ndim, "C")
        for parameter, ndim in zip(op.dist_params(node), op.ndims_params, strict=True)
    ]
    kernel, names = type(op).kernel, [f"x{i}" for i in range(len(types))]
    arguments = ", ".join(f"np.ascontiguousarray({name})" for name in names)
    if getfullargspec(kernel.py_func).varargs:  # Numba passes *parameters as one tuple
        types, arguments = [numba.types.StarArgTuple.from_types(types)], f"({arguments},)"
    call, symbol = link_kernel(kernel, (numba.typeof(np.random.default_rng(0)), *types))
    source = f"def draw(rng, {', '.join(names)}):\n    return call((rng, {arguments}))\n"
    function = compile_numba_function_src(source, "draw", {"np": np, "call": call})
    return numba_njit(function), int(sha256((source + symbol).encode()).hexdigest(), 16)
