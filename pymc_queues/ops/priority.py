"""The measures of a priority queue, as ops."""

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_queues.kernels.priority.nonpreemptive import nonpreemptive_measures
from pymc_queues.kernels.priority.nonpreemptive_chain import chain_measures
from pymc_queues.kernels.priority.preemptive import preemptive_measures
from pymc_queues.kernels.priority.rates import WAIT_CDF, WAIT_QUANTILE, stepped_rates
from pymc_queues.ops.kernel_op import KernelOp, Tensors, disconnected


class _SteppedRates(KernelOp):
    kernel = stepped_rates
    signature = "(2,k),int()->(2,2,k,2,k),(2,k)"


class PriorityMeasures(KernelOp):
    """Takes (rates, servers, method, measure, points), and gives values shaped (class, point).

    The gradient is by central differences: a queue has few rates, and moment matching and
    truncation would make its adjoint long. `_SteppedRates` chooses the steps.
    """

    signature = "(2,k),int(),int(),int(),(n)->(k,n)"

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        (rates, servers, method, measure, points), (cotangent,) = inputs, cotangents
        stepped, widths = _SteppedRates.apply(rates, servers)
        pairs = self.apply(stepped, servers, method, measure, points)
        changes = _weighted_difference(pairs, cotangent)

        is_probability = pt.eq(measure, WAIT_QUANTILE)
        step = 1e-5 * pt.switch(is_probability, pt.minimum(points, 1 - points), points)
        moved = self.apply(rates, servers, method, measure, points + step * [[1], [-1]])
        smooth = (is_probability | pt.eq(measure, WAIT_CDF)) & (step > 0)
        slopes = _weighted_difference(moved, cotangent).sum(axis=0) / (2 * step)
        of_points = pt.switch(smooth, slopes, 0)
        return [changes.sum(axis=(-2, -1)) / widths, *(disconnected() for _ in "123"), of_points]


def _weighted_difference(pair: TensorVariable, cotangent: TensorVariable) -> TensorVariable:
    """The difference of two results, times `cotangent`; 0 for an unstable class."""
    above, below = pair[0], pair[1]
    return pt.switch((above < np.inf) & (below < np.inf), (above - below) * cotangent, 0.0)


class Preemptive(PriorityMeasures):
    kernel = preemptive_measures


class NonPreemptive(PriorityMeasures):
    kernel = nonpreemptive_measures


class NonPreemptiveChain(PriorityMeasures):
    kernel = chain_measures
