"""The density, tail probabilities and moments of a phase-type distribution."""

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_queues.kernels.phase_type.density import phase_type_log, phase_type_log_adjoint
from pymc_queues.ops.adjoint import OpWithAdjoint
from pymc_queues.ops.matrices import Inverse, row_times


class PhaseTypeLog(OpWithAdjoint):
    kernel, adjoint = phase_type_log, phase_type_log_adjoint
    signature = "(m),(m,m),(n),int()->(n)"
    smooth_in = ("initial", "generator", "times")


def phase_type_logs(
    initial: TensorVariable, generator: TensorVariable, times: TensorVariable, kind: int
) -> TensorVariable:
    """The log of the function `kind` at `times`, which broadcast with the parameters' batch."""
    ndim = max(initial.ndim - 1, generator.ndim - 2, times.ndim)
    initial, generator = pt.atleast_Nd(initial, n=ndim + 1), pt.atleast_Nd(generator, n=ndim + 2)
    times = pt.atleast_Nd(times, n=ndim)
    # Times that share their parameters go to the kernel together, and share its table.
    shared = [i for i in range(ndim) if initial.broadcastable[i] and generator.broadcastable[i]]
    own = [i for i in range(ndim) if i not in shared]
    moved = times.transpose(*own, *shared)
    logs = PhaseTypeLog.apply(
        initial.squeeze(shared),
        generator.squeeze(shared),
        pt.join_dims(moved, len(own), len(shared)),
        kind,
    )
    logs = logs.reshape((*logs.shape[:-1], *moved.shape[len(own) :]), ndim=ndim)
    return logs.transpose(*((own + shared).index(i) for i in range(ndim)))


def phase_type_moments(
    initial: TensorVariable, generator: TensorVariable, order: int
) -> TensorVariable:
    """The raw moments from 1 to `order`, on a last axis: k! initial (−generator)⁻ᵏ 1."""
    row, sojourns = initial, Inverse.apply(-generator)
    moments = []
    for k in range(1, order + 1):
        row = k * row_times(row, sojourns)
        moments.append(row.sum(axis=-1))
    return pt.stack(moments, axis=-1)
