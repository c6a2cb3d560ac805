"""Queues through time, as ops."""

from collections.abc import Sequence
from typing import Any

from pytensor.gradient import grad_not_implemented

from pymc_queues.kernels.time_varying import modulated as modulated_transient
from pymc_queues.kernels.time_varying import sizes as time_varying_sizes
from pymc_queues.kernels.time_varying import waits as time_varying_waits
from pymc_queues.ops.kernel_op import KernelOp, disconnected

_START = "(r,k),int(),int(),(t),int(),(e)"
_SCHEDULE = "(g,3),int(g),(t),int(),int(),(n)"


def _of_times(op: KernelOp, inputs: Sequence[Any], position: int) -> Any:
    return grad_not_implemented(op, position, inputs[position], "`times` must be fixed for NUTS.")


class TransientWidth(KernelOp):
    kernel = modulated_transient.transient_width
    signature = f"{_START}->int()"

    def pullback(self, inputs: Sequence[Any], outputs: Any, cotangents: Sequence[Any]) -> Any:
        return [disconnected() for _ in inputs]


class TransientPmf(KernelOp):
    kernel = modulated_transient.transient_pmf
    signature = f"{_START},int(n)->(t,n)"

    def pullback(self, inputs: Sequence[Any], outputs: Any, cotangents: Sequence[Any]) -> Any:
        gradients = [disconnected() for _ in inputs]
        gradients[0], gradients[5] = TransientPmfAdjoint.apply(*inputs, *cotangents)
        gradients[3] = _of_times(self, inputs, 3)
        return gradients


class TransientPmfAdjoint(KernelOp):
    kernel = modulated_transient.transient_pmf_adjoint
    signature = f"{_START},int(n),(t,n)->(r,k),(e)"


class SizesThroughTime(KernelOp):
    kernel = time_varying_sizes.size_measures
    signature = f"{_SCHEDULE}->(n,t)"

    def pullback(self, inputs: Sequence[Any], outputs: Any, cotangents: Sequence[Any]) -> Any:
        gradients = [disconnected() for _ in inputs]
        gradients[0] = SizesThroughTimeAdjoint.apply(*inputs, *cotangents)
        gradients[2], gradients[5] = _of_times(self, inputs, 2), inputs[5].zeros_like()
        return gradients


class SizesThroughTimeAdjoint(KernelOp):
    kernel = time_varying_sizes.size_measures_adjoint
    signature = f"{_SCHEDULE},(n,t)->(g,3)"


class WaitsThroughTime(KernelOp):
    kernel = time_varying_waits.wait_measures
    signature = f"{_SCHEDULE}->(n,t)"

    def pullback(self, inputs: Sequence[Any], outputs: Any, cotangents: Sequence[Any]) -> Any:
        gradients = [disconnected() for _ in inputs]
        gradients[0], gradients[5] = WaitsThroughTimeAdjoint.apply(*inputs, *outputs, *cotangents)
        gradients[2] = _of_times(self, inputs, 2)
        return gradients


class WaitsThroughTimeAdjoint(KernelOp):
    kernel = time_varying_waits.wait_measures_adjoint
    signature = f"{_SCHEDULE},(n,t),(n,t)->(g,3),(n)"
