"""Find the Erlang mixture priors in a model, and what the rest of the model says about each."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.distributions.censored import CensoredRV
from pytensor.compile import ViewOp
from pytensor.graph.traversal import ancestors
from pytensor.scalar import Cast, Identity
from pytensor.tensor.elemwise import DimShuffle, Elemwise

from pymc_queues.distributions.erlang_mixture import ErlangMixtureRV
from pymc_queues.distributions.erlang_mixture_prior import MeansRV, ShapesRV, SizeRV, WeightsRV
from pymc_queues.logs.durations import check_durations

PRIOR_OPS = (SizeRV, WeightsRV, MeansRV, ShapesRV)


@dataclass
class Mixture:
    """One prior's variables. `size` is free or, if the user fixed it, any tensor."""

    size: Any
    components: list[Any]
    hyperparameters: list[Any]
    data: dict[str, list[Any]]
    other_factors: list[Any]


def _parameters(rv: Any) -> list[Any]:
    return list(rv.owner.op.dist_params(rv.owner))


def _parents(model: pm.Model, tensors: Iterable[Any]) -> set[Any]:
    return set(ancestors(list(tensors), blockers=model.basic_RVs)) & set(model.basic_RVs)


def _source(tensor: Any) -> Any:
    """What `tensor` is a copy of, but for new leading axes and its type."""
    while tensor.owner is not None:
        op = tensor.owner.op
        padded = isinstance(op, DimShuffle) and op.is_left_expand_dims
        copied = isinstance(op, Elemwise) and (
            isinstance(op.scalar_op, Identity)
            or (isinstance(op.scalar_op, Cast) and tensor.dtype == "float64")
        )
        if not (padded or copied or isinstance(op, ViewOp)):
            break
        tensor = tensor.owner.inputs[0]
    return tensor


def _plain_data(model: pm.Model, factor: Any, components: list[Any]) -> list[Any] | None:
    """Values, resolution and censoring bounds, if `factor` is fixed data from the mixture."""
    if factor not in model.observed_RVs:
        return None
    rv, lower, upper = factor, -np.inf, np.inf
    if isinstance(factor.owner.op, CensoredRV):
        rv, lower, upper = factor.owner.inputs[:3]
    if not isinstance(rv.owner.op, ErlangMixtureRV):
        return None
    *given, step = _parameters(rv)
    data = [pt.as_tensor(x) for x in (model.rvs_to_values[factor], step[..., 0], lower, upper)]
    return data if list(map(_source, given)) == components and not _parents(model, data) else None


def find_mixtures(model: pm.Model) -> list[Mixture]:
    """Every `ErlangMixturePrior` that has a free variable."""
    groups: dict[Any, list[Any]] = {}
    for kind in (WeightsRV, MeansRV, ShapesRV):
        for rv in model.free_RVs:
            if isinstance(rv.owner.op, kind):
                groups.setdefault(_parameters(rv)[0], []).append(rv)
    mixtures = []
    for used, components in groups.items():
        if len(components) < 3:
            raise ValueError(
                f"{components[0].name} is free, but another of its mixture's weights, means and "
                "shapes is fixed. Fix all three or none, or use ordinary priors at a fixed k."
            )
        sizes = [rv for rv in _parents(model, [used]) if isinstance(rv.owner.op, SizeRV)]
        own = components + [rv for rv in sizes if rv in model.free_RVs]
        factors = [rv for rv in model.basic_RVs if _parents(model, rv.owner.inputs) & set(own)]
        factors += [term for term in model.potentials if _parents(model, [term]) & set(own)]
        data = {f: _plain_data(model, f, components) for f in factors if f not in own}
        mixtures.append(
            Mixture(
                size=own[3] if len(own) > 3 else used.sum(),
                components=components,
                hyperparameters=[x[0] for rv in components for x in _parameters(rv)[1:]],
                data={f.name: found for f, found in data.items() if found is not None},
                other_factors=[f for f, found in data.items() if found is None],
            )
        )
    return mixtures


def evaluate(tensors: list[Any]) -> list[NDArray[Any]]:
    """The present values of tensors that depend on data alone, with nothing compiled."""
    return pytensor.function([], tensors, mode=pytensor.compile.Mode("py", None))()


def duration_bounds(data: dict[str, list[Any]]) -> NDArray[np.float64]:
    """The least (row 0) and the most (row 1) that each duration can have been."""
    pieces = [np.empty((2, 0))]
    for name, tensors in data.items():
        value, step, lower, upper = np.broadcast_arrays(*evaluate(tensors))
        at_least, at_most = value == upper, (value == lower) & (value != upper)
        check_durations(name, value, allow_zero=(step > 0) | at_least)
        least = np.select([at_least, at_most], [value, 0], np.maximum(value - step / 2, 0))
        most = np.select([at_least, at_most], [np.inf, value], value + step / 2)
        pieces.append(np.array([least.ravel(), most.ravel()]))
    bounds = np.concatenate(pieces, axis=1)
    bounds = bounds[:, (bounds[0] > 0) | (bounds[1] < np.inf)]  # the others say nothing
    # Splits deal the durations in turn and tuning starts on the first few: both want no order.
    scrambled = np.argsort(np.arange(bounds.shape[1]) * (5**0.5 - 1) / 2 % 1)
    return np.ascontiguousarray(bounds[:, scrambled])
