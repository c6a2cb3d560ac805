"""The steady state of a modulated Erlang-A queue, as ops."""

from collections.abc import Hashable
from functools import reduce
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph import Apply
from pytensor.tensor import TensorVariable

from pymc_queues.kernels.modulated.measures import means, rates, sizes, together, waits
from pymc_queues.ops.adjoint import OpWithAdjoint
from pymc_queues.ops.kernel_op import KernelOp, Lengths, Tensors
from pymc_queues.ops.one_solve import Joined, OneSolve, core_op


class QueueInputs(NamedTuple):
    """The first inputs of each measure's op. `rates` are packed, and no `capacity` is -1."""

    rates: TensorVariable
    servers: TensorVariable
    capacity: TensorVariable


QUEUE = "(r,k),int(),int()"


class _SteadyState(OpWithAdjoint):
    interpreted = True


class PackRates(_SteadyState):
    kernel, adjoint = rates.pack_rates, rates.pack_rates_adjoint
    signature = "(a),(b),(c),(d),(e,f)->(r,k)"
    smooth_in = ("arrival", "service", "abandon", "holding", "jump")

    def derived_lengths(self, lengths: Lengths, inputs: Tensors) -> Lengths:
        states = reduce(pt.maximum, [lengths[axis] for axis in "abcde"])
        return {"r": rates.MOVES + states, "k": states}


class UsualMeasures(_SteadyState):
    kernel, adjoint = means.usual_measures, means.usual_measures_adjoint
    signature = f"{QUEUE}->({len(means.MEASURES)})"
    smooth_in = ("rates",)


class SizePmf(_SteadyState):
    kernel, adjoint = sizes.size_pmf, sizes.size_pmf_adjoint
    signature = f"{QUEUE},(n)->(n)"
    smooth_in = ("rates",)


class SizeQuantiles(_SteadyState):
    kernel = sizes.size_quantiles
    signature = f"{QUEUE},(n)->(n)"


class WaitShares(_SteadyState):
    kernel, adjoint = waits.wait_shares, waits.wait_shares_adjoint
    signature = f"{QUEUE},(n),int()->(n)"
    smooth_in = ("rates", "times")


class WaitQuantiles(_SteadyState):
    kernel, adjoint = waits.wait_quantiles, waits.wait_quantiles_adjoint
    signature = f"{QUEUE},(n)->(n)"
    smooth_in = ("rates", "shares")


class MeasuresTogether(KernelOp):
    kernel = together.measures_together
    signature = f"{QUEUE},(n),int(n)->(n)"


_KINDS: dict[type, int | None] = {
    UsualMeasures: together.USUAL,
    SizePmf: together.PMF,
    SizeQuantiles: together.SIZE_QUANTILE,
    WaitQuantiles: together.WAIT_QUANTILE,
    WaitShares: None,  # its last input says which
}


def _request(node: Apply) -> tuple[TensorVariable, TensorVariable] | None:
    """The points of a measure and their kind, or None if they differ along a batch."""
    if (kind := _KINDS[type(core_op(node))]) == together.USUAL:
        return pt.constant(np.arange(len(means.MEASURES), dtype=float)), pt.constant(kind)
    _, _, _, points, *served = node.inputs
    if not all(points.broadcastable[:-1]) or not all(all(one.broadcastable) for one in served):
        return None
    points = points.squeeze(tuple(range(points.ndim - 1)))
    return points, served[0].squeeze() if served else pt.constant(kind)


class _OneErlangSolve(OneSolve):
    def queue_of(self, node: Apply) -> Hashable | None:
        return tuple(node.inputs[:3]) if type(core_op(node)) in _KINDS and _request(node) else None

    def solve_together(self, nodes: list[Apply]) -> Joined | None:
        # The usual measures and one other stay apart: that graph is common, and compiles sooner.
        if sum(not isinstance(core_op(node), UsualMeasures) for node in nodes) < 2:
            return None
        points, kinds = zip(*filter(None, map(_request, nodes)), strict=True)
        lengths = [one.type.shape[0] or one.shape[0] for one in points]
        by_point = [pt.full((n,), kind, "int64") for n, kind in zip(lengths, kinds, strict=True)]
        queue = nodes[0].inputs[:3]
        return MeasuresTogether.apply(*queue, *map(pt.concatenate, (points, by_point))), lengths


# After equal inputs are merged and constants folded, and before what it adds is simplified.
optdb.register("pymc_queues_one_solve", _OneErlangSolve(), "fast_run", position=1.3)
