"""Interval probabilities, quantiles and moments of an Erlang mixture, as tensors."""

from typing import NamedTuple

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_queues.kernels.mixture.density import log_mass, log_mass_pullback, mixture_quantile
from pymc_queues.ops.adjoint import OpWithAdjoint


class Components[T](NamedTuple):
    """A value for each of a mixture's parameters, whose last axis is the component."""

    weights: T
    means: T
    shapes: T


class _LogMass(OpWithAdjoint):
    kernel, adjoint = log_mass, log_mass_pullback
    signature = "(n),(n),(k),(k),int(k)->(n)"
    smooth_in = ("lower", "upper", "weights", "means")


class _Quantile(OpWithAdjoint):
    kernel = mixture_quantile
    signature = "(n),(k),(k),int(k)->(n)"


def search_mixture_quantile(
    share: TensorVariable, weights: TensorVariable, means: TensorVariable, shapes: TensorVariable
) -> TensorVariable:
    """The quantile at each share between 0 and 1, with a gradient of 0."""
    return _Quantile.apply(share[..., None], weights, means, shapes)[..., 0]


def mixture_log_mass(
    lower: TensorVariable | float,
    upper: TensorVariable | float,
    weights: TensorVariable,
    means: TensorVariable,
    shapes: TensorVariable,
) -> TensorVariable:
    """Log probability of each interval, or the log density where its ends are equal."""
    lower, upper = pt.broadcast_arrays(lower, upper)
    parameters = (weights, means, shapes)
    if not all(all(x.type.broadcastable[:-1]) for x in parameters):
        return _LogMass.apply(lower[..., None], upper[..., None], *parameters)[..., 0]
    # One call for all the durations shares each component's constants.
    flat = _LogMass.apply(
        lower.ravel(), upper.ravel(), *(x[(0,) * (x.ndim - 1)] for x in parameters)
    )
    result = pt.specify_shape(flat.reshape(lower.shape, ndim=lower.ndim), lower.type.shape)
    return pt.atleast_Nd(result, n=max(x.ndim for x in parameters) - 1)


def mixture_moments(
    weights: TensorVariable, means: TensorVariable, shapes: TensorVariable, order: int
) -> list[TensorVariable]:
    """Raw moments 1 to `order` of a mixture of gammas; components of weight 0 are ignored."""
    unused = pt.eq(weights, 0)
    # An unused component is kept if it is valid, since the gradient of its weight depends on it.
    means = pt.switch(unused & ~((means > 0) & (means < 1e30)), 0.0, means)
    shapes = pt.switch(unused & ~(shapes > 0), 1.0, shapes)
    term, moments = weights, []
    for power in range(order):
        term = term * means * (1 + power / shapes)
        moments.append(term.sum(axis=-1))
    return moments
