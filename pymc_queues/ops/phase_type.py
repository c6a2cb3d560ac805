"""The density, tail probabilities, quantiles and moments of a phase-type distribution."""

import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph import Constant
from pytensor.tensor import TensorVariable

from pymc_queues.kernels.phase_type import density, groups
from pymc_queues.ops import axes
from pymc_queues.ops.adjoint import OpWithAdjoint
from pymc_queues.ops.matrices import Inverse, row_times


class PhaseTypeLog(OpWithAdjoint):
    kernel, adjoint = density.phase_type_log, density.phase_type_log_adjoint
    signature = "(m),(m,m),(n),int()->(n)"
    smooth_in = ("initial", "generator", "times")


class GroupedLog(OpWithAdjoint):
    kernel, adjoint = groups.grouped_log, groups.grouped_log_adjoint
    signature = "(b,m),(b,m,m),(b,n),(b,c),int()->(b,n)"
    smooth_in, fixed = ("initial", "generator", "times"), ("covariates",)


class PhaseTypeQuantile(OpWithAdjoint):
    kernel = density.phase_type_quantile
    signature = "(m),(m,m),(n)->(n)"


def _covariates(initial: TensorVariable, generator: TensorVariable) -> TensorVariable | None:
    """The data by which the rows of the parameters differ, if they differ by nothing else."""
    starts = axes.Axis(initial, 0), axes.Axis(generator, 0)
    found = dict.fromkeys(at for start in starts for at in axes.sources(start, axes.accumulates))
    # A model's data are named. An unnamed shared variable may be a parameter to optimize.
    if not found or not all(
        isinstance(x, Constant) or (isinstance(x, SharedVariable) and x.name) for x, _ in found
    ):
        return None
    rows = [pt.moveaxis(x, axis, 0)[..., None].flatten(2).astype("float64") for x, axis in found]
    return pt.concatenate(rows, axis=1)


def _logs_by_row(
    initial: TensorVariable, generator: TensorVariable, times: TensorVariable, kind: int
) -> TensorVariable:
    """Rows with the same covariates have the same parameters, so they share one table."""
    if times.ndim != 2 or (covariates := _covariates(initial, generator)) is None:
        return PhaseTypeLog.apply(initial, generator, times, kind)
    rows = [
        pt.broadcast_to(x, (covariates.shape[0], *x.shape[1:])) if x.broadcastable[0] else x
        for x in (initial, generator, times)
    ]
    return GroupedLog.apply(*rows, covariates, kind)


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
    logs = _logs_by_row(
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
