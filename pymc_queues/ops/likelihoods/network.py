"""The likelihoods of a network, as ops."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arguments import network as network_checks
from pymc_queues.kernels.erlang.stations import delay_probability, delay_probability_adjoint
from pymc_queues.kernels.network.likelihood import network_likelihood
from pymc_queues.kernels.network.rates import network_rates, network_rates_adjoint, path_likelihood
from pymc_queues.ops.adjoint import OpWithAdjoint
from pymc_queues.ops.arguments import TensorLike, as_tensor
from pymc_queues.ops.kernel_op import KernelOp, Lengths, Tensors, disconnected, is_connected

PARAMETERS = "(c),(c,m),(c,m),(c,m,d,m),(m)"
_CHECKS = {
    "arrival": checks.rates,
    "service": checks.rates,
    "entry": network_checks.entry,
    "routing": network_checks.routing,
    "p_observed": checks.probabilities,
}


class NetworkParameters[T](NamedTuple):
    """A value for each of a network's parameters, in the order of `PARAMETERS`."""

    arrival: T
    service: T
    entry: T
    routing: T
    p_observed: T


def take_parameters[T](values: Iterator[T]) -> NetworkParameters[T]:
    """The next network's parameters, from the flat outputs of a compiled function."""
    return NetworkParameters(*islice(values, len(NetworkParameters._fields)))


def network_tensors(**arguments: TensorLike) -> dict[str, TensorVariable]:
    """A network's arguments as tensors, checked where their values are known."""
    return {name: as_tensor(name, value, _CHECKS[name]) for name, value in arguments.items()}


class DelayChance(OpWithAdjoint):
    """Erlang C. The op's name is in the fingerprints of `fit_many`."""

    kernel, adjoint = delay_probability, delay_probability_adjoint
    signature = "(),int()->()"
    smooth_in = ("load",)


class NetworkRates(OpWithAdjoint):
    kernel, adjoint = network_rates, network_rates_adjoint
    signature = f"{PARAMETERS},int(k,2)->(p)"
    smooth_in = NetworkParameters._fields

    def derived_lengths(self, lengths: Lengths, inputs: Tensors) -> Lengths:
        return {"p": 2 * lengths["k"] + lengths["c"] * lengths["m"] + 1}


class NetworkLikelihood(KernelOp):
    kernel = network_likelihood
    signature = "(p),int(n,5),int(e,4),(n),int(r)->(r),(r,p)"

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        rates, _layers, _links, gaps, _ends = inputs
        (_terms, gradients), (of_terms, of_gradients) = outputs, cotangents
        by_rates = pt.sum(of_terms[:, None] * gradients, axis=0)
        if is_connected(of_gradients):
            by_rates = grad_not_implemented(self, 0, rates)
        by_gaps = grad_not_implemented(self, 3, gaps)
        return [by_rates, disconnected(), disconnected(), by_gaps, disconnected()]


class PathLikelihood(KernelOp):
    kernel = path_likelihood
    signature = "(p),(p),int()->(),(p)"

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        rates, statistics, _counted = inputs
        (_value, gradient), (of_value, of_gradient) = outputs, cotangents
        by_rates = of_value * gradient
        if is_connected(of_gradient):
            by_rates = grad_not_implemented(self, 0, rates)
        # With no gradient in the statistics, NUTS can never be given them.
        return [by_rates, grad_not_implemented(self, 1, statistics), disconnected()]
