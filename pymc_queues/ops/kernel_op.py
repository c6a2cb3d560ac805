"""The base of every op: one Numba kernel behind a gufunc signature."""

import re
from collections.abc import Callable, Iterator, Sequence
from hashlib import sha256
from typing import Any, ClassVar, NamedTuple

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Constant, Op, Variable
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor import TensorVariable
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle

from pymc_queues.kernels.compiler.interpreter import Interpreter, TooMuchWork
from pymc_queues.kernels.compiler.linking import link_kernel
from pymc_queues.kernels.compiler.sources import source_hash
from pymc_queues.ops.arguments import TensorLike
from pymc_queues.ops.other_backends import numba_only

type Tensors = Sequence[TensorVariable]
type Lengths = dict[str, TensorVariable]  # by the name of an axis
type _Length = int | tuple[int, int]  # a number, or an input's position and its axis

_MOST_INTERPRETED_STEPS = 50_000  # about a twentieth of a second


class _Operand(NamedTuple):
    dtype: str
    dims: tuple[str, ...]

    def __str__(self) -> str:
        return f"{'int' * (self.dtype == 'int64')}({','.join(self.dims)})"


def _parse(operands: str) -> list[_Operand]:
    return [
        _Operand("int64" if kind else "float64", tuple(re.findall(r"\w+", dims)))
        for kind, dims in re.findall(r"(int)?\(([^)]*)\)", operands)
    ]


def _gufunc(operands: list[_Operand]) -> str:
    return ",".join(
        "(" + ",".join(f"fixed{dim}" if dim.isdigit() else dim for dim in operand.dims) + ")"
        for operand in operands
    )


@numba_only
class KernelOp(Op):
    """An op that runs `kernel`, compiled, on its own or batched.

    `signature` is a gufunc signature such as ``"(k,k),int()->(k),(3)"``. Operands are float64,
    or int64 when marked ``int``. The kernel gets numbers and C-contiguous arrays. It must not
    write to them or return them. An output's length is a number, the length of an input's axis,
    or comes from `derived_lengths`. Subclasses add `pullback` for a gradient.

    An op that is `interpreted` evaluates small constant inputs in Python, and returns a constant.
    """

    __props__ = ()
    kernel: ClassVar[Any]
    signature: ClassVar[str]
    interpreted: ClassVar[bool] = False
    _inputs: ClassVar[list[_Operand]]
    _outputs: ClassVar[list[_Operand]]

    def __init_subclass__(cls) -> None:
        if "kernel" in vars(cls):
            cls.kernel = staticmethod(vars(cls)["kernel"])
        if "signature" in vars(cls):
            cls._inputs, cls._outputs = map(_parse, cls.signature.split("->"))
            cls.gufunc_signature = f"{_gufunc(cls._inputs)}->{_gufunc(cls._outputs)}"

    @classmethod
    def apply(cls, *inputs: TensorLike) -> Any:
        """The op's outputs, with the leading axes of `inputs` broadcast."""
        tensors = cls._as_tensors(inputs)
        if cls.interpreted and (constant := cls._interpret(tensors)) is not None:
            return constant
        batched = any(x.ndim > len(o.dims) for x, o in zip(tensors, cls._inputs, strict=True))
        return (Blockwise(cls()) if batched else cls())(*tensors)

    @classmethod
    def argument_types(cls) -> tuple[numba.types.Type, ...]:
        """The types for which the kernel is compiled."""
        return tuple(map(_numba_type, cls._inputs))

    @classmethod
    def _interpret(cls, tensors: Tensors) -> TensorVariable | None:
        """The only output, if Python can compute it in far less time than compiling would take."""
        values = [value for tensor in tensors if (value := _constant_value(tensor)) is not None]
        if len(values) < len(tensors):
            return None
        interpreter = Interpreter(_MOST_INTERPRETED_STEPS)
        run = np.vectorize(
            lambda *core: interpreter.run(cls.kernel, *_kernel_arguments(core)),
            signature=cls.gufunc_signature,
            otypes=[operand.dtype for operand in cls._outputs],
        )
        try:
            return pt.constant(run(*values))
        except (TooMuchWork, ArithmeticError, ValueError):  # leave it to the compiled kernel
            return None

    @classmethod
    def _as_tensors(cls, inputs: Sequence[TensorLike]) -> list[TensorVariable]:
        return [
            pt.as_tensor_variable(value, dtype=operand.dtype).astype(operand.dtype)
            for value, operand in zip(inputs, cls._inputs, strict=True)
        ]

    def derived_lengths(self, lengths: Lengths, inputs: Tensors) -> Lengths:
        """Lengths of the output axes that no input has, from those of the inputs' axes."""
        return {}

    def make_node(self, *inputs: TensorLike) -> Apply:
        tensors = self._as_tensors(inputs)
        known: dict[str, int] = {}
        for tensor, operand in zip(tensors, self._inputs, strict=True):
            if tensor.ndim != len(operand.dims):
                raise ValueError(f"{self} takes {self.signature}, not a {tensor.type} there.")
            for dim, length in zip(operand.dims, tensor.type.shape, strict=True):
                if length is not None and known.setdefault(dim, length) != length:
                    raise ValueError(f"{self}: axis {dim} is both {known[dim]} and {length} long.")
        outputs = [
            pt.tensor(
                dtype=operand.dtype,
                shape=tuple(int(dim) if dim.isdigit() else known.get(dim) for dim in operand.dims),
            )
            for operand in self._outputs
        ]
        return Apply(self, tensors, outputs)

    def infer_shape(
        self, node: Apply, shapes: Sequence[Tensors]
    ) -> list[tuple[int | TensorVariable, ...]]:
        lengths: Lengths = {}
        for operand, shape in zip(self._inputs, shapes, strict=True):
            lengths = dict(zip(operand.dims, shape, strict=True)) | lengths
        lengths |= self.derived_lengths(lengths, node.inputs)
        return [
            tuple(int(dim) if dim.isdigit() else lengths[dim] for dim in operand.dims)
            for operand in self._outputs
        ]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i.dtype == o.dtype == "float64" for o in self._outputs] for i in self._inputs]

    def perform(
        self, node: Apply, inputs: Sequence[np.ndarray], storage: Sequence[list[np.ndarray | None]]
    ) -> None:
        for first, second in _equal_lengths([operand.dims for operand in self._inputs]):
            if _length(inputs, first) != _length(inputs, second):
                raise ValueError(disagreement(self, self.signature))
        results = self.kernel(*_kernel_arguments(inputs))
        if len(storage) == 1:
            results = [results]
        for cell, result, operand in zip(storage, results, self._outputs, strict=True):
            cell[0] = np.asarray(result, dtype=operand.dtype)


def _kernel_arguments(values: Sequence[np.ndarray]) -> list[np.ndarray | float]:
    return [
        np.require(value, requirements=("C", "W")) if np.ndim(value) else np.asarray(value).item()
        for value in values
    ]


def _constant_value(tensor: TensorVariable) -> np.ndarray | None:
    """The numbers in a constant, also if axes have been added to it."""
    if isinstance(tensor, Constant):
        return tensor.data
    op = tensor.owner and tensor.owner.op
    if isinstance(op, DimShuffle) and list(op.shuffle) == sorted(op.shuffle):
        value = _constant_value(tensor.owner.inputs[0])
        return None if value is None else value.reshape(tensor.type.shape)
    return None


def disconnected() -> Variable:
    """What `pullback` returns for an integer input."""
    return DisconnectedType()()


def no_gradient(op: Op, inputs: Tensors, why: str) -> list[Variable]:
    """What `pullback` returns for an op that has none."""
    return [
        disconnected() if one.dtype == "int64" else grad_not_implemented(op, place, one, why)
        for place, one in enumerate(inputs)
    ]


def is_connected(cotangent: Variable) -> bool:
    """Whether the cost depends on the output that this cotangent belongs to."""
    return not isinstance(cotangent.type, DisconnectedType)


def dense_cotangents(outputs: Tensors, cotangents: Sequence[Variable]) -> list[TensorVariable]:
    """The cotangents, with zeros for the outputs that the cost does not use."""
    return [
        cotangent if is_connected(cotangent) else output.zeros_like(dtype="float64")
        for output, cotangent in zip(outputs, cotangents, strict=True)
    ]


def _numba_type(operand: _Operand) -> numba.types.Type:
    scalar = numba.from_dtype(np.dtype(operand.dtype))
    return numba.types.Array(scalar, len(operand.dims), "C") if operand.dims else scalar


def _equal_lengths(dims: Sequence[Sequence[str]]) -> Iterator[tuple[_Length, _Length]]:
    """The pairs of lengths that a signature's inputs must share."""
    first: dict[str, _Length] = {}
    for i, own in enumerate(dims):
        for axis, dim in enumerate(own):
            expected = int(dim) if dim.isdigit() else first.setdefault(dim, (i, axis))
            if expected != (i, axis):
                yield (i, axis), expected


def _length(inputs: Sequence[np.ndarray], length: _Length) -> int:
    return length if isinstance(length, int) else inputs[length[0]].shape[length[1]]


def disagreement(op: object, signature: str) -> str:
    return (
        f"The shapes given to {op} disagree: it takes {signature}. After pm.set_data, all data "
        "along one dimension must have one length."
    )


def length_check(op: object, signature: str, dims: Sequence[Sequence[str]]) -> str:
    """Source lines that compare the shapes of x0, x1, ..., since kernels do not check bounds."""

    def source(length: _Length) -> str:
        return str(length) if isinstance(length, int) else f"x{length[0]}.shape[{length[1]}]"

    tests = [f"{source(first)} != {source(second)}" for first, second in _equal_lengths(dims)]
    return (
        f"    if {' or '.join(['False', *tests])}:\n"
        f"        raise ValueError({disagreement(op, signature)!r})\n"
    )


@register_funcify_and_cache_key(KernelOp)
def _funcify_kernel_op(
    op: KernelOp, node: Apply, **kwargs: object
) -> tuple[Callable[..., object], str]:
    call, symbol = link_kernel(op.kernel, op.argument_types())
    names = [f"x{i}" for i in range(len(op._inputs))]
    arguments = [
        f"np.ascontiguousarray({name})" if operand.dims else f"{name}.item()"
        for name, operand in zip(names, op._inputs, strict=True)
    ]
    results = [f"y{i}" for i in range(len(op._outputs))]
    arrays = [
        name if operand.dims else f"np.array({name}, dtype=np.{operand.dtype})"
        for name, operand in zip(results, op._outputs, strict=True)
    ]
    name = op.kernel.__name__
    source = (
        f"def {name}({', '.join(names)}):\n"
        f"{length_check(op, op.signature, [operand.dims for operand in op._inputs])}"
        f"    {', '.join(results)} = call(({', '.join(arguments)},))\n"
        f"    return {', '.join(arrays)}\n"
    )
    function = compile_numba_function_src(source, name, {"np": np, "call": call})
    key = source + symbol + source_hash(link_kernel.__module__)
    return numba_njit(function), sha256(key.encode()).hexdigest()
