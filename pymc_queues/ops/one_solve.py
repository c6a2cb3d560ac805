"""A rewrite that gives all the measures of one queue from one solve."""

from collections.abc import Hashable

import pytensor.tensor as pt
from pytensor.graph import Apply, FunctionGraph, Op
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.blockwise import Blockwise

# The values of several measures, joined on the last axis, and how many belong to each.
type Joined = tuple[TensorVariable, list[int | TensorVariable]]


def core_op(node: Apply) -> Op:
    """The op of `node`, without any batching."""
    return node.op.core_op if isinstance(node.op, Blockwise) else node.op


class OneSolve(GraphRewriter):
    """Replaces the nodes that measure the same queue with slices of one node's output."""

    def queue_of(self, node: Apply) -> Hashable | None:
        """What identifies the queue that `node` measures, or None if it cannot be merged."""
        raise NotImplementedError

    def solve_together(self, nodes: list[Apply]) -> Joined | None:
        """The outputs of two or more `nodes` from one solve, or None to leave them apart."""
        raise NotImplementedError

    def apply(self, fgraph: FunctionGraph) -> None:
        queues: dict[Hashable, list[Apply]] = {}
        for node in fgraph.toposort():
            if (queue := self.queue_of(node)) is not None:
                queues.setdefault(queue, []).append(node)
        for nodes in queues.values():
            outputs = {node.outputs[0] for node in nodes}
            # A point may come from another measure, as in wait_cdf(mean_wait).
            nodes = [node for node in nodes if outputs.isdisjoint(ancestors(node.inputs))]
            if len(nodes) < 2 or (joined := self.solve_together(nodes)) is None:
                continue
            (values, sizes), first, pairs = joined, 0, []
            for node, size in zip(nodes, sizes, strict=True):
                (old,), last = node.outputs, first + size
                pairs.append((old, pt.specify_shape(values[..., first:last], old.type.shape)))
                first = last
            fgraph.replace_all(pairs, reason="one_solve")
