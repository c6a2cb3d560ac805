"""Read a service time from a rate or from a PyMC `.dist`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.graph import Constant, Variable
from pytensor.graph.traversal import ancestors, graph_inputs
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from pymc_queues.arguments import checks
from pymc_queues.kernels.mg1 import service_transform as families
from pymc_queues.ops.arguments import TensorLike, as_tensor
from pymc_queues.ops.erlang_mixture import mixture_moments
from pymc_queues.ops.phase_type import phase_type_moments


class ServiceTime(NamedTuple):
    """`family` and `table` as the kernels take them, and the first two raw moments."""

    family: int
    table: TensorVariable
    mean: TensorVariable
    mean_square: TensorVariable
    valid: TensorVariable


def _rows(*rows: TensorLike) -> TensorVariable:
    return pt.stack(pt.broadcast_arrays(*rows), axis=-2)


def _gammas(
    weights: TensorVariable,
    means: TensorVariable,
    shapes: TensorVariable,
    _resolution: TensorVariable,
) -> ServiceTime:
    valid = pt.all(pt.eq(weights, 0) | ((weights > 0) & (means > 0) & (shapes > 0)), axis=-1)
    total = weights.sum(axis=-1, keepdims=True)
    valid &= abs(total[..., 0] - 1) <= checks.PROBABILITY_TOLERANCE
    mean, mean_square = mixture_moments(weights / total, means, shapes, 2)
    table = _rows(weights / total, means, shapes)
    return ServiceTime(families.GAMMAS, table, mean, mean_square, valid)


def _gamma(shape: TensorVariable, scale: TensorVariable) -> ServiceTime:
    mean = shape * scale
    table = _rows(np.ones(1), mean[..., None], shape[..., None])
    valid = (shape > 0) & (scale > 0)
    return ServiceTime(families.GAMMAS, table, mean, mean * (mean + scale), valid)


def _exponential(scale: TensorVariable) -> ServiceTime:
    return _gamma(pt.ones((), dtype="float64"), scale)


def _constant(time: TensorVariable) -> ServiceTime:
    return ServiceTime(families.CONSTANT, time[..., None, None], time, time**2, time > 0)


def _lognormal(mu: TensorVariable, sigma: TensorVariable) -> ServiceTime:
    mean, mean_square = pt.exp(mu + sigma**2 / 2), pt.exp(2 * mu + 2 * sigma**2)
    table = _rows(mu[..., None], sigma[..., None])
    return ServiceTime(families.LOGNORMAL, table, mean, mean_square, (sigma > 0) & (mean > 0))


def _weibull(shape: TensorVariable, scale: TensorVariable) -> ServiceTime:
    mean, mean_square = scale * pt.gamma(1 + 1 / shape), scale**2 * pt.gamma(1 + 2 / shape)
    table = _rows(shape[..., None], scale[..., None])
    return ServiceTime(families.WEIBULL, table, mean, mean_square, (shape > 0) & (scale > 0))


def _phase_type(initial: TensorVariable, generator: TensorVariable) -> ServiceTime:
    moments = phase_type_moments(initial, generator, 2)
    initial, generator = pt.broadcast_arrays(initial[..., None, :], generator)
    table = pt.concatenate([initial[..., :1, :], generator], axis=-2)
    mean, mean_square = moments[..., 0], moments[..., 1]
    return ServiceTime(families.PHASE_TYPE, table, mean, mean_square, mean > 0)


_READERS: dict[str, Callable[..., ServiceTime]] = {
    "erlang_mixture": _gammas,
    "phase_type": _phase_type,
    "exponential": _exponential,
    "gamma": _gamma,
    "lognormal": _lognormal,
    "weibull": _weibull,
    "diracdelta": _constant,
}
_TAKEN = (
    "a rate, or the .dist() of pq.ErlangMixture, pq.PhaseType, pm.Exponential, "
    "pm.Gamma, pm.LogNormal, pm.Weibull or pm.DiracDelta"
)


def is_random(tensor: TensorLike) -> bool:
    op = getattr(getattr(tensor, "owner", None), "op", None)
    return isinstance(op, RandomVariable | SymbolicRandomVariable)


def is_dist(value: TensorLike) -> bool:
    """A `.dist` is a distribution of times; a number or a model's variable is a rate."""
    return isinstance(value, Variable) and is_random(value) and value.name is None


def fixed_value(tensor: TensorVariable) -> np.ndarray | None:
    """The value of a tensor that depends on constants alone."""
    if isinstance(tensor, Constant):
        return tensor.data
    if not all(isinstance(x, Constant) for x in graph_inputs([tensor])):
        return None
    with np.errstate(all="ignore"):
        return pytensor.function([], tensor, mode=pytensor.compile.Mode("py", None))()


def read_rate(name: str, value: TensorLike, taken: str, positive: bool) -> TensorVariable:
    """A rate, with an error that says what is `taken` if it looks like a duration."""
    accepted = f"{name} must be {taken}"
    if hasattr(value, "rvs") or hasattr(value, "dist"):
        raise TypeError(f"{accepted}, not {value!r:.60}.")
    rate = as_tensor(name, value, checks.rates, positive=positive)
    model = pm.Model.get_context(error_if_none=False)
    named = [x for x in ancestors([rate]) if x.name is not None]
    if any(is_random(x) and x.name is None for x in ancestors([rate], blockers=named)):
        raise TypeError(f"{accepted}, not a function of one. Change its parameters instead.")
    if (
        isinstance(value, Variable)
        and is_random(value)
        and (
            value.owner.op.name in ("erlang_mixture", "phase_type", "piecewise_exponential")
            or (model is not None and value in model.observed_RVs)
        )
    ):
        raise TypeError(
            f"{accepted}. {value.name} holds durations: pass a .dist() with its parameters."
        )
    return rate


def parameters_of(dist: TensorVariable) -> list[TensorVariable]:
    return [x.astype("float64") for x in dist.owner.op.dist_params(dist.owner)]


def read_dist(name: str, dist: TensorVariable, taken: str) -> ServiceTime:
    op = dist.owner.op
    if op.name not in _READERS:
        raise TypeError(
            f"{name} must be {taken}, not of {op._print_name[0]}. An ErlangMixture can be fitted "
            "to any other."
        )
    return _READERS[op.name](*parameters_of(dist))


def read_service_time(service: TensorVariable) -> ServiceTime:
    if not is_dist(service):
        return _exponential(1 / read_rate("service", service, _TAKEN, positive=True))
    op, time = service.owner.op, read_dist("service", service, _TAKEN)
    if (valid := fixed_value(time.valid)) is not None and not valid.all():
        raise ValueError(
            f"service is a {op._print_name[0]} whose parameters give no positive times. "
            "Its shapes, scales and rates must be above 0."
        )
    if not rv_size_is_none(size := op.size_param(service.owner)):
        time = time._replace(mean=pt.broadcast_to(time.mean, size))
    return time
