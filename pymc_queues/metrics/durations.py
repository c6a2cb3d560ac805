"""Read a duration from a rate or from a PyMC `.dist`."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.graph import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from pymc_queues.arguments import checks
from pymc_queues.kernels.ggc.durations import EXPONENTIAL, PIECEWISE, mean_of
from pymc_queues.metrics.duration_families import FAMILIES, Duration, DurationFamily, ServiceTime
from pymc_queues.ops.arguments import TensorLike, as_tensor, fixed_value

type _Accepted = dict[str, DurationFamily]

_SERVICE_TIMES = {name: family for name, family in FAMILIES.items() if family.service_time}


def is_random(tensor: TensorLike) -> bool:
    op = getattr(getattr(tensor, "owner", None), "op", None)
    return isinstance(op, RandomVariable | SymbolicRandomVariable)


def _is_dist(value: TensorLike) -> bool:
    """A `.dist` is a distribution of times; a number or a model's variable is a rate."""
    return isinstance(value, Variable) and is_random(value) and value.name is None


def _requirement(name: str, accepted: _Accepted) -> str:
    *others, last = (family.dist for family in accepted.values())
    return f"{name} must be a rate, or the .dist() of {', '.join(others)} or {last}"


def _read_rate(name: str, value: TensorLike, accepted: _Accepted) -> TensorVariable:
    """A rate as a tensor. Only that of service must be above 0."""
    required = _requirement(name, accepted)
    if hasattr(value, "rvs") or hasattr(value, "dist"):
        raise TypeError(f"{required}, not {value!r:.60}.")
    rate = as_tensor(name, value, checks.rates, positive=name == "service")
    model = pm.Model.get_context(error_if_none=False)
    named = [x for x in ancestors([rate]) if x.name is not None]
    if any(is_random(x) and x.name is None for x in ancestors([rate], blockers=named)):
        raise TypeError(f"{required}, not a function of one. Change its parameters instead.")
    if isinstance(value, Variable) and is_random(value):
        # PyMC's families may be priors of a rate, but ours only ever describe durations.
        family = FAMILIES.get(value.owner.op.name)
        observed = model is not None and value in model.observed_RVs
        if observed or (family and family.dist.startswith("pq.")):
            raise TypeError(
                f"{required}. {value.name} holds durations: pass a .dist() with its parameters."
            )
    return rate


def _read_dist(
    name: str, dist: TensorVariable, accepted: _Accepted
) -> tuple[DurationFamily, list[TensorVariable]]:
    """The family of a `.dist`, and its parameters."""
    op = dist.owner.op
    if op.name not in accepted:
        raise TypeError(
            f"{_requirement(name, accepted)}, not of {op._print_name[0]}. An ErlangMixture can be "
            "fitted to any other."
        )
    return accepted[op.name], [x.astype("float64") for x in op.dist_params(dist.owner)]


def _service_time(family: DurationFamily, *parameters: TensorVariable) -> ServiceTime:
    assert family.service_time is not None
    return family.service_time(*parameters)


def read_service_time(service: TensorVariable) -> ServiceTime:
    """The service time of an M/G/1 queue."""
    if not _is_dist(service):
        rate = _read_rate("service", service, _SERVICE_TIMES)
        return _service_time(FAMILIES["exponential"], 1 / rate)
    family, parameters = _read_dist("service", service, _SERVICE_TIMES)
    op, time = service.owner.op, _service_time(family, *parameters)
    if (valid := fixed_value(time.valid)) is not None and not valid.all():
        raise ValueError(
            f"service is a {op._print_name[0]} whose parameters give no positive times. "
            "Its shapes, scales and rates must be above 0."
        )
    if not rv_size_is_none(size := op.size_param(service.owner)):
        time = time._replace(mean=pt.broadcast_to(time.mean, size))
    return time


def read_duration(name: str, value: TensorLike) -> Duration[TensorVariable]:
    """The `arrival`, `service` or `patience` of a G/G/c queue."""
    if _is_dist(value):
        return _duration_of_dist(name, value)
    rate = _read_rate(name, value, FAMILIES)
    values = fixed_value(rate)
    never = name == "patience" and values is not None and not values.any()
    table = (rate if values is None else pt.constant(values))[..., None, None]
    return Duration(EXPONENTIAL, table, 0 if never else 1)


def _duration_of_dist(name: str, dist: TensorVariable) -> Duration[TensorVariable]:
    op, (family, parameters) = dist.owner.op, _read_dist(name, dist, FAMILIES)
    if family.ggc_table:
        code, table = family.ggc_table(*parameters)
    else:
        code, table, mean, *_ = _service_time(family, *parameters)
    if (phases := family.phases(*parameters)) == 1 and code != EXPONENTIAL:
        rate = table[..., 1, 0] if code == PIECEWISE else 1 / mean
        code, table = EXPONENTIAL, rate[..., None, None]
    if not rv_size_is_none(size := op.size_param(dist.owner)):
        table = pt.broadcast_to(table, (*size, table.shape[-2], table.shape[-1]))
    if (values := fixed_value(table)) is not None:
        tables = np.array(values.reshape(-1, *values.shape[-2:]), order="C")
        if not all(np.isfinite(mean_of(code, one)) for one in tables):
            raise ValueError(
                f"{name} is a {op._print_name[0]} whose times are not all above 0, or have no "
                "finite mean. Its shapes, scales and rates must be finite and above 0."
            )
        table = pt.constant(values)
    return Duration(code, table, phases)
