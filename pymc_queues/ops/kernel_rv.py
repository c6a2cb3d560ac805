"""The base of a random variable whose draws come from one Numba kernel."""

from collections.abc import Sequence
from hashlib import sha256
from inspect import getfullargspec
from typing import Any, ClassVar

import numba
import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pytensor.graph import Apply, Variable
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from pymc_queues.kernels.compiler.linking import link_kernel
from pymc_queues.ops.arguments import TensorLike
from pymc_queues.ops.kernel_op import length_check
from pymc_queues.ops.other_backends import numba_only


@numba_only
class KernelRV(RandomVariable):
    """Draws ``kernel(rng, *parameters)``, where each parameter is an array of one axis or more.

    A subclass gives its `name`, gufunc `signature` and `kernel`. It is printed as its name in
    camel case. `fixed_lengths` has the length of each axis of a draw that no parameter has.
    """

    dtype = "float64"
    kernel: ClassVar[Any]
    fixed_lengths: ClassVar[dict[str, int]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls) and "_print_name" not in vars(cls):
            title = cls.name.title().replace("_", "")
            cls._print_name = (title, f"\\operatorname{{{title}}}")

    def draw(self, *parameters: TensorLike) -> TensorVariable:
        """The random variable, with a generator of its own."""
        return self(*parameters, rng=pt.random.shared_rng(seed=None), return_next_rng=True)[1]

    def _supp_shape_from_params(
        self,
        dist_params: Sequence[TensorVariable],
        param_shapes: Sequence[Sequence[TensorVariable]] | None = None,
    ) -> Sequence[TensorVariable | int]:
        if not self.fixed_lengths:
            return super()._supp_shape_from_params(dist_params, param_shapes)
        shapes = [x.shape for x in dist_params] if param_shapes is None else param_shapes
        lengths = dict(self.fixed_lengths)
        for axes, shape in zip(self.inputs_sig, shapes, strict=True):
            for from_the_end, axis in enumerate(axes, start=-len(axes)):
                if axis in self.output_sig:
                    lengths.setdefault(axis, shape[from_the_end])
        return tuple(lengths[axis] for axis in self.output_sig)

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        *parameters, size = arguments
        draw = np.vectorize(
            lambda _, *core: type(self).kernel(rng, *(np.array(x, order="C") for x in core)),
            signature=f"(),{self.signature}",
            otypes=[self.dtype],
        )
        return draw(np.empty(size or ()), *parameters)


class LogSummaryRV(KernelRV):
    """A whole observed log. Its value is a summary of fixed shape, and is never sampled."""


@_support_point.register(LogSummaryRV)
def _empty_summary(op: LogSummaryRV, rv: TensorVariable, *inputs: Variable) -> TensorVariable:
    return rv.zeros_like()


@numba_core_rv_funcify.register(KernelRV)
def _funcify_kernel_rv(op: KernelRV, node: Apply) -> tuple[Any, int]:
    types = [
        numba.types.Array(numba.from_dtype(np.dtype(parameter.dtype)), ndim, "C")
        for parameter, ndim in zip(op.dist_params(node), op.ndims_params, strict=True)
    ]
    kernel, names = type(op).kernel, [f"x{i}" for i in range(len(types))]
    arguments = ", ".join(f"np.ascontiguousarray({name})" for name in names)
    if getfullargspec(kernel.py_func).varargs:  # Numba passes *parameters as one tuple
        types, arguments = [numba.types.StarArgTuple.from_types(types)], f"({arguments},)"
    call, symbol = link_kernel(kernel, (numba.typeof(np.random.default_rng(0)), *types))
    check = length_check(op._print_name[0], op.signature, op.inputs_sig)
    source = f"def draw(rng, {', '.join(names)}):\n{check}    return call((rng, {arguments}))\n"
    function = compile_numba_function_src(source, "draw", {"np": np, "call": call})
    return numba_njit(function), int(sha256((source + symbol).encode()).hexdigest(), 16)
