"""Read a duration of a G/G/c queue from a rate or from a PyMC `.dist`."""

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.tensor import TensorVariable

from pymc_queues.kernels.ggc import durations as families
from pymc_queues.metrics.service_time import (
    fixed_value,
    is_dist,
    parameters_of,
    read_dist,
    read_rate,
)
from pymc_queues.ops.arguments import TensorLike, current_shape

_TAKEN = (
    "a rate, or the .dist() of pm.Exponential, pm.Gamma, pm.LogNormal, pm.Weibull, pm.DiracDelta, "
    "pq.PhaseType, pq.ErlangMixture or pq.PiecewiseExponential"
)


class Duration(NamedTuple):
    """`family` and `table` as the kernels take them, and `phases` as `arguments.general` does."""

    family: int
    table: TensorVariable
    phases: float


def _exponential(rate: TensorVariable) -> Duration:
    values = fixed_value(rate)
    never = values is not None and not values.any()
    table = (rate if values is None else pt.constant(values))[..., None, None]
    return Duration(families.EXPONENTIAL, table, 0 if never else 1)


def _width(parameter: TensorVariable) -> float:
    try:
        return parameter.type.shape[-1] or current_shape(parameter)[-1]
    except Exception:  # an input of a function has no shape until the call
        return np.inf


def _phases(kind: str, parameters: list[TensorVariable]) -> float:
    if kind == "phase_type":
        return _width(parameters[0])
    if kind == "piecewise_exponential":
        return 1 if _width(parameters[1]) == 1 else np.inf
    place = {"gamma": 0, "weibull": 0, "erlang_mixture": 2}.get(kind)
    if place is None or (shapes := fixed_value(parameters[place])) is None:
        return np.inf
    if kind == "weibull":
        return 1 if (shapes == 1).all() else np.inf
    if kind == "gamma":
        shapes = shapes[..., None]
    elif (weights := fixed_value(parameters[0])) is not None:
        shapes = np.where(weights == 0, 0, shapes)
    whole = np.allclose(shapes, np.round(shapes), rtol=1e-12, atol=0)
    return float(np.round(shapes).sum(axis=-1).max()) if whole else np.inf


def require_mean(name: str, kind: str, family: int, tables: np.ndarray) -> None:
    for table in np.array(tables.reshape(-1, *tables.shape[-2:]), order="C"):
        if not np.isfinite(families.mean_of(family, table)):
            raise ValueError(
                f"{name} is a {kind} whose times are not all above 0, or have no finite mean. Its "
                "shapes, scales and rates must be finite and above 0."
            )


def _from_dist(name: str, dist: TensorVariable) -> Duration:
    op, parameters = dist.owner.op, parameters_of(dist)
    if op.name == "exponential":
        family, table, phases = families.EXPONENTIAL, 1 / parameters[0][..., None, None], 1.0
    elif op.name == "piecewise_exponential":
        edges, rates = parameters
        starts = pt.concatenate([pt.zeros((*tuple(edges.shape)[:-1], 1)), edges], axis=-1)
        family, table = families.PIECEWISE, pt.stack(pt.broadcast_arrays(starts, rates), axis=-2)
        phases = _phases(op.name, parameters)
    else:
        time = read_dist(name, dist, _TAKEN)
        family, table, phases = time.family, time.table, _phases(op.name, parameters)
    if phases == 1 and family != families.EXPONENTIAL:
        rate = table[..., 1, 0] if family == families.PIECEWISE else 1 / time.mean
        family, table = families.EXPONENTIAL, rate[..., None, None]
    if not rv_size_is_none(size := op.size_param(dist.owner)):
        table = pt.broadcast_to(table, (*size, table.shape[-2], table.shape[-1]))
    if (values := fixed_value(table)) is not None:
        require_mean(name, op._print_name[0], family, values)
        table = pt.constant(values)
    return Duration(family, table, phases)


def read_duration(name: str, value: TensorLike) -> Duration:
    """Only the rate of service must be above 0."""
    if is_dist(value):
        return _from_dist(name, value)
    duration = _exponential(read_rate(name, value, _TAKEN, positive=name == "service"))
    return duration if name == "patience" else duration._replace(phases=1)
