"""Follows one axis of a tensor, such as the days, back through its graph."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from pytensor.compile.ops import DeepCopyOp, ViewOp
from pytensor.graph import Apply
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable
from pytensor.tensor.basic import Alloc, Join
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.math import Dot
from pytensor.tensor.shape import Reshape, SpecifyShape
from pytensor.tensor.special import LogAddExp, LogSoftmax, LogSumExp, Softmax
from pytensor.tensor.subtensor import (
    AdvancedIncSubtensor,
    AdvancedSubtensor,
    IncSubtensor,
    Subtensor,
    unflatten_index_variables,
)

type InputAxes = dict[int, int]  # from the position of a node's input to an axis of that input


class Axis(NamedTuple):
    tensor: TensorVariable
    axis: int


def input_axes(node: Apply, axis: int) -> InputAxes | None:
    """The inputs' axes that run along `axis` of the output, or None if the op is not understood.

    Row i of the output depends on row i of those inputs, and on the other inputs in the same way
    for every i. The one exception is a cumulative sum or product, which also takes earlier rows.
    """
    found = _aligned(node, axis)
    if found is None:
        return None
    return {place: own for place, own in found.items() if _has_rows(node.inputs[place], own)}


def sources(start: Axis, stops: Callable[[Axis], bool] = lambda _: False) -> Iterator[Axis]:
    """Where the rows along an axis come from: inputs of the graph, and ops that cannot be followed.

    The search also ends wherever `stops` is true.
    """
    seen, pending = set(), [start] if _has_rows(*start) else []
    while pending:
        if (at := pending.pop()) in seen:
            continue
        seen.add(at)
        node = at.tensor.owner
        if node is None or stops(at) or (axes := input_axes(node, at.axis)) is None:
            yield at
        else:
            pending += [Axis(node.inputs[place], own) for place, own in axes.items()]


def accumulates(at: Axis) -> bool:
    """Whether a row along this axis depends on the rows before it."""
    op = at.tensor.owner and at.tensor.owner.op
    return isinstance(op, CumOp) and op.axis == at.axis


def _has_rows(tensor: TensorVariable, axis: int) -> bool:
    return axis >= 0 and tensor.type.shape[axis] != 1


def _aligned(node: Apply, axis: int) -> InputAxes | None:
    if len(node.outputs) > 1:
        return None
    op, inputs, ndim = node.op, node.inputs, node.outputs[0].ndim
    from_the_end = {place: axis - ndim + getattr(x, "ndim", 0) for place, x in enumerate(inputs)}
    core = op.core_op if isinstance(op, Blockwise) else op
    batched = isinstance(op, Blockwise) and axis < op.batch_ndim(node)
    if batched or (isinstance(op, Join) and op.axis != axis):
        return dict.fromkeys(range(len(inputs)), axis)
    if isinstance(op, Elemwise | LogAddExp):
        return from_the_end
    if isinstance(op, ViewOp | DeepCopyOp | SpecifyShape | CheckAndRaise | CumOp | Alloc):
        return {0: from_the_end[0]}
    if isinstance(op, DimShuffle):
        return {} if op.new_order[axis] == "x" else {0: op.new_order[axis]}
    if isinstance(op, CAReduce | LogSumExp):
        return {0: [i for i in range(inputs[0].ndim) if i not in op.axis][axis]}
    if isinstance(op, Softmax | LogSoftmax) and op.axis is not None and axis not in op.axis:
        return {0: axis}
    if isinstance(core, Dot):
        return {int(axis == ndim - 1): axis}
    if isinstance(op, Reshape) and axis == 0 and _keeps_rows(node):
        return {0: 0}
    if isinstance(op, Subtensor | AdvancedSubtensor):
        return _indexed(node, 1)[axis]
    if isinstance(op, IncSubtensor | AdvancedIncSubtensor):
        selection = _indexed(node, 2)
        if {0: axis} in selection:
            return {0: axis, 1: selection.index({0: axis}) - len(selection) + inputs[1].ndim}
    return None


def _keeps_rows(reshape: Apply) -> bool:
    """Whether a reshape is known to leave the first axis as it is."""
    before, after = reshape.inputs[0].type.shape, reshape.outputs[0].type.shape
    if before and before[0] is not None and before[0] == after[0]:
        return True
    sizes = [_row_size(shape) for shape in (before, after)]
    return bool(before) and sizes[0] is not None and sizes[0] == sizes[1]


def _row_size(shape: tuple[int | None, ...]) -> int | None:
    size = 1
    for length in shape[1:]:
        if length is None:
            return None
        size *= length
    return size


def _indexed(node: Apply, first_index: int) -> list[InputAxes | None]:
    """For each axis of what an index selects from the first input, its `input_axes`."""
    indices = unflatten_index_variables(range(first_index, len(node.inputs)), node.op.idx_list)
    indices += (slice(None),) * (node.inputs[0].ndim - len(indices))
    places = [index for index in indices if not isinstance(index, slice)]
    if any(node.inputs[place].type.dtype == "bool" for place in places):
        return [None] * node.inputs[0].ndim
    sliced: list[InputAxes | None] = [
        {0: axis} if index == slice(None) else None
        for axis, index in enumerate(indices)
        if isinstance(index, slice)
    ]
    ranks = {place: getattr(node.inputs[place], "ndim", 0) for place in places}
    rank = max(ranks.values(), default=0)
    gathered = [{place: axis - rank + own for place, own in ranks.items()} for axis in range(rank)]
    # As in NumPy, the arrays' axes stay in place if the arrays are adjacent, and else come first.
    at = [axis for axis, index in enumerate(indices) if not isinstance(index, slice)]
    before = at[0] if at and at[-1] - at[0] == len(at) - 1 else 0
    return [*sliced[:before], *gathered, *sliced[before:]]
