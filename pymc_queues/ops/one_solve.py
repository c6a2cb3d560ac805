"""A rewrite that gives all the measures of one Erlang queue from one solve."""

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph import Apply, FunctionGraph
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.blockwise import Blockwise

from pymc_queues.kernels.modulated.measures import together
from pymc_queues.kernels.usual_measures import MEASURES
from pymc_queues.ops.erlang import (
    QUEUE,
    SizePmf,
    SizeQuantiles,
    UsualMeasures,
    WaitQuantiles,
    WaitShares,
)
from pymc_queues.ops.kernel_op import KernelOp

_KINDS: dict[type, int | None] = {
    UsualMeasures: together.USUAL,
    SizePmf: together.PMF,
    SizeQuantiles: together.SIZE_QUANTILE,
    WaitQuantiles: together.WAIT_QUANTILE,
    WaitShares: None,  # its last input says which
}


class MeasuresTogether(KernelOp):
    kernel = together.measures_together
    signature = f"{QUEUE},(n),int(n)->(n)"


def _core(node: Apply) -> type:
    return type(node.op.core_op if isinstance(node.op, Blockwise) else node.op)


def _asked(node: Apply) -> tuple[TensorVariable, TensorVariable] | None:
    """The points of a measure and their kinds, unless they differ along a batch."""
    if (kind := _KINDS[_core(node)]) == together.USUAL:
        return pt.constant(np.arange(len(MEASURES), dtype=float)), pt.constant(kind)
    _, _, _, points, *served = node.inputs
    if not all(points.broadcastable[:-1]) or not all(all(one.broadcastable) for one in served):
        return None
    points = points.squeeze(tuple(range(points.ndim - 1)))
    return points, served[0].squeeze() if served else pt.constant(kind)


class OneSolve(GraphRewriter):
    """The usual measures and one other stay apart: that compiles sooner, and is the usual graph."""

    def apply(self, fgraph: FunctionGraph) -> None:
        queues: dict[tuple[TensorVariable, ...], list[Apply]] = {}
        for node in fgraph.toposort():
            if _core(node) in _KINDS and _asked(node) is not None:
                rates, servers, capacity, *_ = node.inputs
                queues.setdefault((rates, servers, capacity), []).append(node)
        for nodes in queues.values():
            outputs = {node.outputs[0] for node in nodes}
            # A point may come from another measure, as in wait_cdf(mean_wait).
            nodes = [node for node in nodes if outputs.isdisjoint(ancestors(node.inputs))]
            if sum(_core(node) is not UsualMeasures for node in nodes) > 1:
                self._merge(fgraph, nodes)

    @staticmethod
    def _merge(fgraph: FunctionGraph, nodes: list[Apply]) -> None:
        asked = [one for node in nodes if (one := _asked(node))]
        sizes = [points.type.shape[0] or points.shape[0] for points, _ in asked]
        kinds = [pt.full((n,), kind, "int64") for n, (_, kind) in zip(sizes, asked, strict=True)]
        rates, servers, capacity, *_ = nodes[0].inputs
        every = pt.concatenate([points for points, _ in asked])
        values = MeasuresTogether.apply(rates, servers, capacity, every, pt.concatenate(kinds))
        first, pairs = 0, []
        for node, size in zip(nodes, sizes, strict=True):
            (old,), own = node.outputs, values[..., first : first + size]
            pairs.append((old, pt.specify_shape(own, old.type.shape)))
            first = first + size
        fgraph.replace_all(pairs, reason="one_solve")


# After equal inputs are merged and constants folded, and before what it adds is simplified.
optdb.register("pymc_queues_one_solve", OneSolve(), "fast_run", position=1.3)
