"""The likelihoods of a network, as ops."""

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arguments import network as network_checks
from pymc_queues.kernels.network.likelihood import network_likelihood
from pymc_queues.kernels.network.rates import network_rates, network_rates_adjoint, path_likelihood
from pymc_queues.ops.arguments import as_tensor
from pymc_queues.ops.kernel_op import KernelOp, disconnected, is_connected

PARAMETERS = "(c),(c,m),(c,m),(c,m,d,m),(m)"
_CHECKS = {
    "arrival": checks.rates,
    "service": checks.rates,
    "entry": network_checks.entry,
    "routing": network_checks.routing,
    "p_observed": checks.probabilities,
}


def network_tensors(**arguments: Any) -> dict[str, TensorVariable]:
    """A network's arguments as tensors, checked where their values are known."""
    return {name: as_tensor(name, value, _CHECKS[name]) for name, value in arguments.items()}


class NetworkRatesAdjoint(KernelOp):
    kernel = network_rates_adjoint
    signature = f"{PARAMETERS},int(k,2),(p)->{PARAMETERS}"


class NetworkRates(KernelOp):
    kernel = network_rates
    signature = f"{PARAMETERS},int(k,2)->(p)"

    def derived_lengths(self, lengths: dict[str, Any], inputs: Sequence[Any]) -> dict[str, Any]:
        return {"p": 2 * lengths["k"] + lengths["c"] * lengths["m"] + 1}

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [*NetworkRatesAdjoint.apply(*inputs, cotangents[0]), disconnected()]


class NetworkLikelihood(KernelOp):
    kernel = network_likelihood
    signature = "(p),int(n,5),int(e,4),(n),int(r)->(r),(r,p)"

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        by_rates = pt.sum(cotangents[0][:, None] * outputs[1], axis=0)
        if is_connected(cotangents[1]):
            by_rates = grad_not_implemented(self, 0, inputs[0])
        by_gaps = grad_not_implemented(self, 3, inputs[3])
        return [by_rates, disconnected(), disconnected(), by_gaps, disconnected()]


class PathLikelihood(KernelOp):
    kernel = path_likelihood
    signature = "(p),(p),int()->(),(p)"

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        by_rates = cotangents[0] * outputs[1]
        if is_connected(cotangents[1]):
            by_rates = grad_not_implemented(self, 0, inputs[0])
        # With no gradient in the statistics, NUTS can never be given them.
        return [by_rates, grad_not_implemented(self, 1, inputs[1]), disconnected()]
