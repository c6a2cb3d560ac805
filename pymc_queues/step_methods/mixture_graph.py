"""Finds the Erlang mixture priors in a model, and the factors of the logp that depend on each."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.censored import CensoredRV
from pytensor.compile import ViewOp
from pytensor.graph.traversal import ancestors
from pytensor.scalar import Cast, Identity
from pytensor.tensor import TensorVariable
from pytensor.tensor.elemwise import DimShuffle, Elemwise

from pymc_queues.arrays import Floats
from pymc_queues.distributions.erlang_mixture import ErlangMixtureRV
from pymc_queues.distributions.erlang_mixture_prior import MeansRV, ShapesRV, SizeRV, WeightsRV
from pymc_queues.logs.durations import check_durations
from pymc_queues.ops.arguments import evaluate
from pymc_queues.ops.erlang_mixture import Components

PRIOR_OPS = (SizeRV, WeightsRV, MeansRV, ShapesRV)


class ObservedDurations(NamedTuple):
    """Observed values, the resolution of their rounding, and their censoring bounds."""

    value: TensorVariable
    step: TensorVariable
    lower: TensorVariable
    upper: TensorVariable


class Mixture(NamedTuple):
    """One prior's variables. `size` is free or, if the user fixed it, any tensor."""

    size: TensorVariable
    components: Components[TensorVariable]
    hyperparameters: list[TensorVariable]
    data: dict[str, ObservedDurations]
    other_factors: list[TensorVariable]


def _parameters(rv: TensorVariable) -> list[TensorVariable]:
    return list(rv.owner.op.dist_params(rv.owner))


def _parents(model: pm.Model, tensors: Iterable[TensorVariable]) -> set[TensorVariable]:
    return set(ancestors(list(tensors), blockers=model.basic_RVs)) & set(model.basic_RVs)


def _source(tensor: TensorVariable) -> TensorVariable:
    """The tensor of which `tensor` is a copy, apart from new leading axes and a cast."""
    while tensor.owner is not None:
        op = tensor.owner.op
        padded = isinstance(op, DimShuffle) and op.is_left_expand_dims
        copied = isinstance(op, Elemwise) and (
            isinstance(op.scalar_op, Identity)
            or (isinstance(op.scalar_op, Cast) and tensor.dtype == "float64")
        )
        if not (padded or copied or isinstance(op, ViewOp)):
            break
        (tensor,) = tensor.owner.inputs
    return tensor


def _observed_durations(
    model: pm.Model, factor: TensorVariable, components: Components[TensorVariable]
) -> ObservedDurations | None:
    """The durations, if `factor` is observed directly from the mixture, censored or not."""
    if factor not in model.observed_RVs:
        return None
    rv, lower, upper = factor, -np.inf, np.inf
    if isinstance(factor.owner.op, CensoredRV):
        rv, lower, upper, *_ = factor.owner.inputs
    if not isinstance(rv.owner.op, ErlangMixtureRV):
        return None
    *given, step = _parameters(rv)
    tensors = model.rvs_to_values[factor], step[..., 0], lower, upper
    data = ObservedDurations(*map(pt.as_tensor, tensors))
    return data if tuple(map(_source, given)) == components and not _parents(model, data) else None


def find_mixtures(model: pm.Model) -> list[Mixture]:
    """Every `ErlangMixturePrior` that has a free variable."""
    groups: dict[TensorVariable, list[TensorVariable]] = {}
    for kind in (WeightsRV, MeansRV, ShapesRV):
        for rv in model.free_RVs:
            if isinstance(rv.owner.op, kind):
                used, *_ = _parameters(rv)
                groups.setdefault(used, []).append(rv)
    mixtures = []
    for used, free in groups.items():
        if len(free) < len(Components._fields):
            raise ValueError(
                f"{free[0].name} is free, but another of its mixture's weights, means and "
                "shapes is fixed. Fix all three or none, or use ordinary priors at a fixed k."
            )
        sizes = [rv for rv in _parents(model, [used]) if isinstance(rv.owner.op, SizeRV)]
        components, free_sizes = Components(*free), [rv for rv in sizes if rv in model.free_RVs]
        own = free + free_sizes
        factors = [rv for rv in model.basic_RVs if _parents(model, rv.owner.inputs) & set(own)]
        factors += [term for term in model.potentials if _parents(model, [term]) & set(own)]
        data = {f: _observed_durations(model, f, components) for f in factors if f not in own}
        mixtures.append(
            Mixture(
                size=free_sizes[0] if free_sizes else used.sum(),
                components=components,
                hyperparameters=[x[0] for rv in components for x in _parameters(rv)[1:]],
                data={f.name: found for f, found in data.items() if found is not None},
                other_factors=[f for f, found in data.items() if found is None],
            )
        )
    return mixtures


def duration_bounds(data: dict[str, ObservedDurations]) -> Floats:
    """The lower (row 0) and upper (row 1) bounds of each true duration."""
    pieces = [np.empty((2, 0))]
    for name, tensors in data.items():
        value, step, lower, upper = np.broadcast_arrays(*evaluate(tensors))
        at_least, at_most = value == upper, (value == lower) & (value != upper)
        check_durations(name, value, allow_zero=(step > 0) | at_least)
        least = np.select([at_least, at_most], [value, 0], np.maximum(value - step / 2, 0))
        most = np.select([at_least, at_most], [np.inf, value], value + step / 2)
        pieces.append(np.array([least.ravel(), most.ravel()]))
    bounds = np.concatenate(pieces, axis=1)
    least, most = bounds
    bounds = bounds[:, (least > 0) | (most < np.inf)]  # the others are uninformative
    # Split moves allocate the durations in turn, and tuning starts on the first few, so shuffle.
    scrambled = np.argsort(np.arange(bounds.shape[1]) * (5**0.5 - 1) / 2 % 1)
    return np.ascontiguousarray(bounds[:, scrambled])
