"""The measures of a G/G/c queue as ops, one for each method, and a rewrite to one solve."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph import Apply, FunctionGraph, Variable
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.blockwise import Blockwise

from pymc_queues.arguments import ggc as methods
from pymc_queues.kernels.ggc import requested_measures as asked
from pymc_queues.kernels.ggc.finite_differences import RELATIVE_STEP, nudged_tables, table_cotangent
from pymc_queues.ops.kernel_op import KernelOp, disconnected, no_gradient

_QUEUE = "int(3),(a,b),(c,d),(e,f),int()"
_ASKED = "(n),int(n)->(n)"


class _Nudged(KernelOp):
    kernel = nudged_tables
    signature = "int(),(r,c),int(),int()->(p,r,c),int(p)"

    def derived_lengths(
        self, lengths: dict[str, TensorVariable], inputs: Sequence[TensorVariable]
    ) -> dict[str, TensorVariable]:
        return {"p": 2 * lengths["r"] * lengths["c"]}


class _Measures(KernelOp):
    """Its last two inputs are the points and their kinds."""


class _TableCotangent(KernelOp):
    kernel = table_cotangent
    signature = "(p,r,c),(p,n),int(n),(n)->(r,c)"


class _Exact(_Measures):
    signature = f"{_QUEUE},{_ASKED}"
    fixed_shapes: ClassVar[bool] = False

    def pullback(
        self,
        inputs: Sequence[TensorVariable],
        outputs: Sequence[TensorVariable],
        cotangents: Sequence[TensorVariable],
    ) -> list[Variable]:
        families, *tables, servers, points, kinds = inputs
        (cotangent,), slopes = cotangents, []
        for place, table in enumerate(tables):
            nudged, needed = _Nudged.apply(families[place], table, int(self.fixed_shapes), servers)
            own = [*tables[:place], nudged, *tables[place + 1 :]]
            answers = self.apply(families, *own, needed, points, kinds)
            slopes.append(_TableCotangent.apply(nudged, answers, kinds, cotangent))
        step = pt.switch(kinds <= asked.WAIT_QUANTILE, RELATIVE_STEP * points, 0.0)
        after, before = (self(*inputs[:-2], points + side * step, kinds) for side in (1, -1))
        usable = (step > 0) & (step + after + before < np.inf)
        by_point = pt.switch(
            usable, cotangent * (after - before) / pt.switch(usable, 2 * step, 1), 0
        )
        return [disconnected(), *slopes, disconnected(), by_point, disconnected()]


class ImpatientMeasures(_Exact):
    kernel = methods.KERNELS[methods.QUADRATURE]


class RenewalMeasures(_Exact):
    kernel = methods.KERNELS[methods.RENEWAL]


class PhaseMeasures(_Exact):
    kernel = methods.KERNELS[methods.PHASES]
    fixed_shapes = True


class SimulatedMeasures(_Measures):
    kernel = methods.KERNELS[methods.SIMULATION]
    signature = f"{_QUEUE},(4),{_ASKED}"

    def pullback(
        self,
        inputs: Sequence[TensorVariable],
        outputs: Sequence[TensorVariable],
        cotangents: Sequence[TensorVariable],
    ) -> list[Variable]:
        why = (
            "A simulated GGc has no gradient. Record its measures as a Deterministic, or use "
            "durations that have an exact method."
        )
        return no_gradient(self, inputs, why)


OPS: dict[str, type[KernelOp]] = {
    methods.QUADRATURE: ImpatientMeasures,
    methods.RENEWAL: RenewalMeasures,
    methods.PHASES: PhaseMeasures,
    methods.SIMULATION: SimulatedMeasures,
}


class _OneSolve(GraphRewriter):
    """Ask for all the points of one queue at once."""

    def apply(self, fgraph: FunctionGraph) -> None:
        queues: dict[tuple[object, ...], list[Apply]] = {}
        for node in fgraph.toposort():
            op = node.op.core_op if isinstance(node.op, Blockwise) else node.op
            if isinstance(op, _Measures) and all(
                all(x.broadcastable[:-1]) for x in node.inputs[-2:]
            ):
                queues.setdefault((node.op, *node.inputs[:-2]), []).append(node)
        for nodes in queues.values():
            outputs = {node.outputs[0] for node in nodes}
            # A point may come from another measure, as in wait_cdf(mean_wait).
            nodes = [node for node in nodes if outputs.isdisjoint(ancestors(node.inputs))]
            if len(nodes) < 2:
                continue
            asks = (pt.concatenate([node.inputs[i] for node in nodes], axis=-1) for i in (-2, -1))
            values, first, pairs = nodes[0].op(*nodes[0].inputs[:-2], *asks), 0, []
            for node in nodes:
                (old,), points = node.outputs, node.inputs[-2]
                last = first + (points.type.shape[-1] or points.shape[-1])
                pairs.append((old, pt.specify_shape(values[..., first:last], old.type.shape)))
                first = last
            fgraph.replace_all(pairs, reason="one_solve")


# Before constants are folded, which would solve a queue of plain numbers once for each measure.
optdb.register("pymc_queues_one_general_solve", _OneSolve(), "fast_run", position=0.5)
