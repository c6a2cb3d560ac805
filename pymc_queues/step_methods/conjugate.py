"""Gibbs updates of the variables that feed a likelihood's arguments directly."""

import math
from collections.abc import Sequence
from itertools import batched
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.blocking import PointType
from pytensor.compile.ops import ViewOp
from pytensor.graph.traversal import ancestors
from pytensor.scalar import Identity
from pytensor.tensor import TensorVariable
from pytensor.tensor.basic import Alloc
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.shape import SpecifyShape

from pymc_queues.arrays import Floats
from pymc_queues.step_methods.priors import ConjugatePrior, Kind, recognise_prior

# The sufficient statistics that a slot adds to the two hyperparameters of its prior.
type Statistics = tuple[Floats | float, Floats | float]


class Slot(NamedTuple):
    """An argument of a random variable. With no `kind`, it is read but never updated."""

    variable: TensorVariable
    position: int
    kind: Kind | None = None

    @property
    def tensor(self) -> TensorVariable:
        return self.variable.owner.inputs[self.position]


class State(NamedTuple):
    """The values at one point: each argument, and each prior's value and hyperparameters."""

    arguments: list[Floats]
    priors: list[tuple[Floats, ...]]


class StateReader:
    """A compiled function from a point to the `State` of some `arguments` and `priors`."""

    def __init__(
        self,
        model: pm.Model,
        arguments: list[TensorVariable],
        priors: Sequence[ConjugatePrior],
        compile_kwargs: dict[str, Any] | None,
    ) -> None:
        self._names, self._count = [value.name for value in model.value_vars], len(arguments)
        of_priors = [pt.as_tensor(x) for p in priors for x in (p.variable, *p.hyperparameters)]
        outputs, options = model.replace_rvs_by_values(arguments + of_priors), compile_kwargs or {}
        self._function = pm.compile(model.value_vars, outputs, on_unused_input="ignore", **options)
        self._function.trust_input = True

    def __call__(self, point: PointType) -> State:
        values = self._function(*(np.asarray(point[name]) for name in self._names))
        return State(values[: self._count], list(batched(values[self._count :], 3)))


def unbroadcast(tensor: TensorVariable) -> TensorVariable:
    """The tensor of which `tensor` is a copy or a broadcast."""
    while tensor.owner is not None:
        op = tensor.owner.op
        if not (
            isinstance(op, SpecifyShape | ViewOp | Alloc)
            or (isinstance(op, DimShuffle) and op.is_left_expand_dims)
            or (isinstance(op, Elemwise) and isinstance(op.scalar_op, Identity))
        ):
            break
        tensor = tensor.owner.inputs[0]
    return tensor


def _sum_to_shape(values: Floats | float, shape: tuple[int, ...]) -> Floats | float:
    """Undo broadcasting: a variable that is used in many places gets all their statistics."""
    if not isinstance(values, np.ndarray) or values.shape in (shape, ()):
        return values
    if values.size == math.prod(shape):
        return values.reshape(shape)
    extra = values.ndim - len(shape)
    axes = (*range(extra), *(extra + axis for axis, length in enumerate(shape) if length == 1))
    return values.sum(axis=axes).reshape(shape)


def _find_priors(model: pm.Model, slots: Sequence[Slot]) -> dict[TensorVariable, ConjugatePrior]:
    """The conjugate priors on which the rest of the model depends only through `slots`."""
    priors, direct = {}, set()
    for slot in slots:
        source = unbroadcast(slot.tensor)
        prior = recognise_prior(model, source) if source in model.free_RVs else None
        if prior is not None and prior.kind == slot.kind:
            priors[source] = prior
            direct.add((slot.variable, slot.position))
    other_uses = [*model.potentials] + [
        tensor
        for variable in model.basic_RVs
        for position, tensor in enumerate(variable.owner.inputs)
        if (variable, position) not in direct
    ]
    used_elsewhere = set(ancestors(other_uses, blockers=model.basic_RVs))
    return {source: prior for source, prior in priors.items() if source not in used_elsewhere}


class ConjugateUpdate:
    """Reads the arguments in `slots`, and redraws those with conjugate priors.

    `only` restricts the update to some value variables; `vars` lists those that it takes.
    """

    def __init__(
        self,
        model: pm.Model,
        slots: Sequence[Slot],
        only: Sequence[TensorVariable] | None = None,
        compile_kwargs: dict[str, Any] | None = None,
    ) -> None:
        found = _find_priors(model, slots).values()
        self.priors = [prior for prior in found if only is None or prior.value_var in only]
        self.vars = [prior.value_var for prior in self.priors]
        self._slots_of_prior = [
            [i for i, slot in enumerate(slots) if unbroadcast(slot.tensor) is prior.variable]
            for prior in self.priors
        ]
        self.evaluate = StateReader(model, [x.tensor for x in slots], self.priors, compile_kwargs)

    def posteriors(
        self, state: State, statistics: Sequence[Statistics]
    ) -> list[tuple[Floats, Floats]]:
        """Each prior's hyperparameters, updated by the `statistics` of its slots.

        A slot's pair is (events, exposure) for a rate, (counts, 0) for a simplex and (successes,
        failures) for a probability, with the argument's shape or one that it broadcasts to.
        """
        updated = []
        for (value, first, second), slots in zip(state.priors, self._slots_of_prior, strict=True):
            for slot in slots:
                to_first, to_second = statistics[slot]
                first = first + _sum_to_shape(to_first, value.shape)
                second = second + _sum_to_shape(to_second, value.shape)
            updated.append((first, second))
        return updated

    def draw(
        self,
        rng: np.random.Generator,
        point: PointType,
        state: State,
        statistics: Sequence[Statistics],
    ) -> PointType:
        """A copy of `point` with the conjugate variables drawn from their full conditionals."""
        point = dict(point)
        posteriors = zip(self.priors, state.priors, self.posteriors(state, statistics), strict=True)
        for prior, (value, _, _), updated in posteriors:
            point[prior.value_var.name] = prior.to_value(prior.draw(rng, value, *updated))
        return point
