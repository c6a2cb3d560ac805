"""The measures of a G/G/c queue as ops, one for each method, and a rewrite to one solve."""

from collections.abc import Hashable
from typing import ClassVar

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph import Apply

from pymc_queues.arguments import ggc as methods
from pymc_queues.kernels.ggc import requested_measures as request
from pymc_queues.kernels.ggc.finite_differences import (
    RELATIVE_STEP,
    stepped_tables,
    table_cotangent,
)
from pymc_queues.ops.kernel_op import KernelOp, Lengths, Tensors, disconnected, no_gradient
from pymc_queues.ops.one_solve import Joined, OneSolve, core_op

_QUEUE = "int(3),(a,b),(c,d),(e,f),int()"
_REQUEST = "(n),int(n)->(n)"


class _SteppedTables(KernelOp):
    kernel = stepped_tables
    signature = "int(),(r,c),int(),int()->(p,r,c),int(p)"

    def derived_lengths(self, lengths: Lengths, inputs: Tensors) -> Lengths:
        return {"p": 2 * lengths["r"] * lengths["c"]}


class _Measures(KernelOp):
    """Measures of one queue. The last two inputs are the points and the kind of measure at each."""


class _TableCotangent(KernelOp):
    kernel = table_cotangent
    signature = "(p,r,c),(p,n),int(n),(n)->(r,c)"


class _Exact(_Measures):
    """An exact method, whose gradient is by central finite differences."""

    signature = f"{_QUEUE},{_REQUEST}"
    fixed_shapes: ClassVar[bool] = False

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        families, *tables, servers, points, kinds = inputs
        (cotangent,), gradients = cotangents, []
        for place, table in enumerate(tables):
            stepped, needed = _SteppedTables.apply(
                families[place], table, int(self.fixed_shapes), servers
            )
            own = [*tables[:place], stepped, *tables[place + 1 :]]
            answers = self.apply(families, *own, needed, points, kinds)
            gradients.append(_TableCotangent.apply(stepped, answers, kinds, cotangent))
        step = pt.switch(kinds <= request.WAIT_QUANTILE, RELATIVE_STEP * points, 0.0)
        after, before = (self(*inputs[:-2], points + side * step, kinds) for side in (1, -1))
        usable = (step > 0) & (step + after + before < np.inf)
        change = cotangent * (after - before) / pt.switch(usable, 2 * step, 1)
        by_point = pt.switch(usable, change, 0)
        return [disconnected(), *gradients, disconnected(), by_point, disconnected()]


class ImpatientMeasures(_Exact):
    kernel = methods.KERNELS[methods.QUADRATURE]


class RenewalMeasures(_Exact):
    kernel = methods.KERNELS[methods.RENEWAL]


class PhaseMeasures(_Exact):
    kernel = methods.KERNELS[methods.PHASES]
    fixed_shapes = True


class SimulatedMeasures(_Measures):
    kernel = methods.KERNELS[methods.SIMULATION]
    signature = f"{_QUEUE},(4),{_REQUEST}"

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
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


class _OneGGcSolve(OneSolve):
    def queue_of(self, node: Apply) -> Hashable | None:
        if not isinstance(core_op(node), _Measures):
            return None
        same_along_batch = all(all(x.broadcastable[:-1]) for x in node.inputs[-2:])
        return (node.op, *node.inputs[:-2]) if same_along_batch else None

    def solve_together(self, nodes: list[Apply]) -> Joined:
        points, kinds = ([node.inputs[i] for node in nodes] for i in (-2, -1))
        request = (pt.concatenate(parts, axis=-1) for parts in (points, kinds))
        lengths = [one.type.shape[-1] or one.shape[-1] for one in points]
        return nodes[0].op(*nodes[0].inputs[:-2], *request), lengths


# Before constants are folded, which would solve a queue of plain numbers once for each measure.
optdb.register("pymc_queues_one_general_solve", _OneGGcSolve(), "fast_run", position=0.5)
