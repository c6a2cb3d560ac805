"""A mixture of Erlang distributions, for durations."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.moments.means import _mean
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.compile import SharedVariable
from pytensor.graph import Variable
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.kernels.mixture.density import draw_duration
from pymc_queues.logs.durations import check_durations
from pymc_queues.ops.arguments import (
    TensorLike,
    as_tensor,
    is_symbolic,
    known_value,
    require_broadcastable,
)
from pymc_queues.ops.erlang_mixture import (
    Components,
    mixture_log_mass,
    mixture_moments,
    search_mixture_quantile,
)
from pymc_queues.ops.kernel_rv import KernelRV
from pymc_queues.ops.quantiles import differentiable_quantile


class ErlangMixtureRV(KernelRV):
    name = "erlang_mixture"
    signature = "(k),(k),(k),(one)->()"
    kernel = draw_duration


def _check_known(weights: TensorVariable, means: TensorVariable, shapes: TensorVariable) -> None:
    """Validate constant means and shapes. A component of weight 0 may hold any values."""
    unused = known_value(weights) == 0
    if not is_symbolic(means):
        values, exempt = np.broadcast_arrays(means.data, unused)
        valid = np.isfinite(values) & (values > 0)
        checks.require("means", values, exempt | valid, "a finite time above 0")
    if not is_symbolic(shapes):
        values, exempt = np.broadcast_arrays(shapes.data, unused)
        valid = (values >= 1) & (values < 2**62) & (values == np.round(values))
        checks.require("shapes", values, exempt | valid, "a whole number of 1 or more")


def _components(
    weights: TensorLike, means: TensorLike, shapes: TensorLike
) -> Components[TensorVariable]:
    if not is_symbolic(weights) and checks.numbers("weights", known_value(weights)).ndim == 0:
        weights = [known_value(weights)]
    given = Components(
        as_tensor("weights", weights, checks.simplex),
        as_tensor("means", means),
        as_tensor("shapes", shapes),
    )
    require_broadcastable(**{name: x.type.shape for name, x in given._asdict().items()})
    _check_known(*given)
    shares = pt.atleast_1d(given.weights)
    means = _per_component("means", given.means, shares)
    return Components(shares, means, _per_component("shapes", given.shapes, shares))


def _per_component(name: str, values: TensorVariable, weights: TensorVariable) -> TensorVariable:
    """`values`, repeated if need be to have an entry for each component."""
    values = pt.atleast_1d(values)
    if weights.type.shape[-1] == 1 and values.type.shape[-1] not in (1, None):
        raise ValueError(f"There are {values.type.shape[-1]} {name}, but only one weight.")
    if values.type.shape[-1] == 1 != weights.type.shape[-1]:
        return pt.repeat(values, weights.shape[-1], axis=-1)
    return values


def _checked(
    result: TensorVariable,
    weights: TensorVariable,
    means: TensorVariable,
    shapes: TensorVariable,
    is_log: bool = True,
) -> TensorVariable:
    return check_parameters(
        result,
        abs(weights.sum(axis=-1) - 1) <= checks.PROBABILITY_TOLERANCE,
        pt.eq(weights, 0)
        | ((weights > 0) & (means > 0) & (shapes >= 1) & pt.eq(shapes, pt.floor(shapes))),
        msg="weights >= 0 and sum to 1, means > 0, shapes are whole numbers >= 1",
        can_be_replaced_by_ninf=is_log,
    )


class ErlangMixture(PositiveContinuous):
    r"""A mixture of Erlang distributions, which can come close to any distribution of durations.

    .. math::

       f(x) = \sum_i w_i \frac{(\nu_i / \mu_i)^{\nu_i}}{\Gamma(\nu_i)}
              x^{\nu_i - 1} e^{-\nu_i x / \mu_i}

    Parameters
    ----------
    weights : tensor_like of float
        The probability of each component, along the last axis. Weight 0 marks an unused one.
    means : tensor_like of float
        The mean of each component.
    shapes : tensor_like of int
        The number of phases of each component. It may be of any size.
    resolution : float, optional
        The step to which durations were rounded, such as 1 for whole seconds. A value then stands
        for the times within half a step of it: `logp` is the log probability of that interval,
        0 is a valid value, and draws are rounded. `logcdf` and `icdf` are of the true duration.

    Examples
    --------
    >>> import pymc as pm
    >>> import pymc_queues as pq
    >>> with pm.Model():
    ...     means = pm.Gamma("means", 2, 0.02, shape=2)
    ...     talk = pq.ErlangMixture("talk", [0.3, 0.7], means, [2, 5], resolution=1,
    ...                             observed=[0, 42, 42, 180])
    """

    rv_op = ErlangMixtureRV()

    def __new__(
        cls, name: str, *args: TensorLike | None, observed: TensorLike | None = None, **kwargs: Any
    ) -> TensorVariable:
        positional = dict(zip((*Components._fields, "resolution"), args, strict=False))
        resolution = (kwargs | positional).get("resolution")
        rounded = is_symbolic(resolution) or (
            resolution is not None and checks.numbers("resolution", known_value(resolution)) != 0
        )
        if isinstance(observed, SharedVariable):
            check_durations(name, observed.get_value(), rounded)
        elif observed is not None and not is_symbolic(observed):
            given: Any = known_value(observed) if isinstance(observed, TensorVariable) else observed
            observed = check_durations(name, given, rounded)
        return super().__new__(cls, name, *args, observed=observed, **kwargs)

    @classmethod
    def dist(
        cls,
        weights: TensorLike,
        means: TensorLike,
        shapes: TensorLike,
        resolution: TensorLike | None = None,
        **kwargs: Any,
    ) -> TensorVariable:
        step = as_tensor("resolution", 0.0 if resolution is None else resolution)
        if not is_symbolic(step):
            valid = np.isfinite(step.data) & (step.data >= 0)
            checks.require("resolution", step.data, valid, "the clock's step, or None")
        return super().dist([*_components(weights, means, shapes), step[..., None]], **kwargs)

    @staticmethod
    def moments(
        weights: TensorLike, means: TensorLike, shapes: TensorLike, order: int = 2
    ) -> TensorVariable:
        """The raw moments 1 to `order` of the true duration, along a new last axis."""
        order = int(checks.counts("order", order, minimum=1))
        weights, means, shapes = _components(weights, means, shapes)
        return pt.stack(mixture_moments(weights, means, shapes, order), axis=-1)

    def support_point(
        rv: TensorVariable,
        size: Variable,
        weights: TensorVariable,
        means: TensorVariable,
        shapes: TensorVariable,
        step: TensorVariable,
    ) -> TensorVariable:
        (mean,) = mixture_moments(weights, means, shapes, 1)
        point, _ = pt.broadcast_arrays(mean, step[..., 0])
        return point if rv_size_is_none(size) else pt.full(size, point)

    def logp(
        value: TensorVariable,
        weights: TensorVariable,
        means: TensorVariable,
        shapes: TensorVariable,
        step: TensorVariable,
    ) -> TensorVariable:
        half = step[..., 0] / 2
        result = mixture_log_mass(value - half, value + half, weights, means, shapes)
        return _checked(pt.switch(value < 0, -np.inf, result), weights, means, shapes)

    def logcdf(
        value: TensorVariable,
        weights: TensorVariable,
        means: TensorVariable,
        shapes: TensorVariable,
        step: TensorVariable,
    ) -> TensorVariable:
        result = mixture_log_mass(-np.inf, value, weights, means, shapes)
        return _checked(pt.minimum(result, 0), weights, means, shapes)

    def logccdf(
        value: TensorVariable,
        weights: TensorVariable,
        means: TensorVariable,
        shapes: TensorVariable,
        step: TensorVariable,
    ) -> TensorVariable:
        result = mixture_log_mass(value, np.inf, weights, means, shapes)
        return _checked(pt.minimum(result, 0), weights, means, shapes)

    def icdf(
        value: TensorVariable,
        weights: TensorVariable,
        means: TensorVariable,
        shapes: TensorVariable,
        step: TensorVariable,
    ) -> TensorVariable:
        mixture = weights, means, shapes
        times = differentiable_quantile(
            value,
            lambda share: search_mixture_quantile(share, *mixture),
            logcdf=lambda time: mixture_log_mass(-np.inf, time, *mixture),
            logp=lambda time: mixture_log_mass(time, time, *mixture),
        )
        return _checked(times, *mixture, is_log=False)


@_mean.register(ErlangMixtureRV)
def _mixture_mean(op: ErlangMixtureRV, rv: TensorVariable, *inputs: Variable) -> TensorVariable:
    _rng, size, *parameters = inputs
    return ErlangMixture.support_point(rv, size, *parameters)
