"""The robust Kalman filter of a daily series, as ops."""

from pytensor.gradient import grad_not_implemented

from pymc_queues.kernels.volumes.filter import filtered
from pymc_queues.kernels.volumes.gradient import series_logp
from pymc_queues.ops.kernel_op import KernelOp, Tensors, disconnected, is_connected


class SeriesLogp(KernelOp):
    """The log likelihood, followed by its gradient in the values, variances and dynamics."""

    kernel = series_logp
    signature = "(n),(n),int(n),(n),(7)->(),(n),(n),(7)"

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        if any(map(is_connected, cotangents[1:])):
            raise NotImplementedError("DriftingSeries has no second derivatives.")
        by_value, by_variance, by_dynamics = (cotangents[0] * x for x in outputs[1:])
        by_jumps = grad_not_implemented(self, 3, inputs[3], "`jump_sd` must be fixed for NUTS.")
        return [by_value, by_variance, disconnected(), by_jumps, by_dynamics]


class Filtered(KernelOp):
    """The level on each day, and the standardized errors."""

    kernel = filtered
    signature = "(n),(n),int(n),(n),(7)->(n),(n)"
