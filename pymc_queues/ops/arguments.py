"""Arguments that may be numbers, arrays or tensors. Known values are checked at once."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.pytensorf import constant_fold
from pytensor.graph import Constant, Variable
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor import TensorVariable
from pytensor.tensor.sharedvar import TensorSharedVariable

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats, Integers

type TensorLike = ArrayLike | TensorVariable | Sequence[TensorLike]
type Check = Callable[..., Floats | Integers]


def is_symbolic(value: TensorLike | None) -> bool:
    """Whether `value` is a tensor of unknown value, or a list that holds one."""
    if isinstance(value, list | tuple):
        return any(map(is_symbolic, value))
    return isinstance(value, Variable) and not isinstance(value, Constant)


def known_value(value: TensorLike | None) -> Any:
    """The numbers in `value`, or None if it is symbolic."""
    if is_symbolic(value):
        return None
    if isinstance(value, list | tuple):
        return [known_value(item) for item in value]
    return value.data if isinstance(value, Constant) else value


def evaluate(tensors: Sequence[TensorVariable]) -> list[np.ndarray]:
    """The current values of tensors that depend on data alone, evaluated without compiling."""
    return pytensor.function([], list(tensors), mode=pytensor.compile.Mode("py", None))()


def fixed_value(tensor: TensorVariable) -> np.ndarray | None:
    """The value of a tensor that depends on constants alone, or None for any other."""
    if isinstance(tensor, Constant):
        return tensor.data
    if not all(isinstance(x, Constant) for x in graph_inputs([tensor])):
        return None
    with np.errstate(all="ignore"):
        return evaluate([tensor])[0]


def current_value(tensor: TensorVariable) -> np.ndarray | None:
    """The value now of a tensor that depends on constants and data alone, or None for any other."""
    if isinstance(tensor, Constant):
        return tensor.data
    is_data = all(isinstance(x, Constant | TensorSharedVariable) for x in graph_inputs([tensor]))
    return tensor.eval(mode="FAST_COMPILE") if is_data else None


def as_tensor(
    name: str, value: TensorLike, check: Check = checks.numbers, **options: int
) -> TensorVariable:
    """`value` as a float64 tensor (int64 for `checks.counts`), passed through `check` if known."""
    if not is_symbolic(value):
        return pt.constant(np.asarray(check(name, known_value(value), **options)))
    if isinstance(value, list | tuple):
        return pt.stack([as_tensor(name, item) for item in value]).astype(_dtype(check))
    return pt.as_tensor_variable(value).astype(_dtype(check))


def _dtype(check: Check) -> str:
    return "int64" if check is checks.counts else "float64"


def current_shape(tensor: TensorVariable) -> tuple[int, ...]:
    """The shape of `tensor` now. A model's `dims` can change, so they give no static shape."""
    if None not in tensor.type.shape:
        return tuple(tensor.type.shape)
    (shape,) = constant_fold([tensor.shape], raise_not_constant=False)
    values = shape.eval(mode="FAST_COMPILE") if isinstance(shape, Variable) else shape
    return tuple(map(int, values))


def current_length(tensor: TensorVariable) -> int | None:
    """The length now of the last axis of `tensor`, or None if it cannot be known yet."""
    try:
        return tensor.type.shape[-1] or current_shape(tensor)[-1]
    except Exception:  # an input of a function has no shape until the call
        return None


def require_broadcastable(**shapes: tuple[int | None, ...]) -> None:
    """Raise, naming the arguments, if static shapes cannot broadcast; None is any length."""
    try:
        np.broadcast_shapes(*([1 if n is None else n for n in shape] for shape in shapes.values()))
    except ValueError:
        found = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        raise ValueError(
            f"Shapes disagree: {found}. Give each axis the same length, or length 1."
        ) from None
