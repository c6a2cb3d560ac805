"""Conjugate priors: recognising them, and drawing from their posteriors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pymc as pm
from pymc.distributions.transforms import Ordered
from pymc.logprob.transforms import (
    ChainedTransform,
    LogOddsTransform,
    LogTransform,
    SimplexTransform,
    Transform,
)
from pytensor.tensor import TensorVariable
from scipy.special import logit

from pymc_queues.arrays import Floats
from pymc_queues.distributions.ordering import OrderedRates
from pymc_queues.kernels.draws.ordered_gamma import update_ordered_gammas

Kind = Literal["rate", "simplex", "probability"]
type Hyperparameter = TensorVariable | float

# Vague priors give draws that round to 0 or 1, which no transform can take.
_SMALLEST = 1e-300
_LARGEST_PROBABILITY = np.nextafter(1.0, 0.0)

_TRANSFORMS: dict[Kind, tuple[type, ...]] = {
    "rate": (LogTransform, Ordered, OrderedRates),
    "simplex": (SimplexTransform,),
    "probability": (LogOddsTransform,),
}


@dataclass(frozen=True)
class ConjugatePrior:
    """A free variable whose two hyperparameters are updated by adding statistics to them.

    These are shape and rate for a `"rate"`, the concentrations (and an unused second) for a
    `"simplex"`, and Beta's two shapes for a `"probability"`.
    """

    variable: TensorVariable
    value_var: TensorVariable
    kind: Kind
    hyperparameters: tuple[Hyperparameter, Hyperparameter]
    transforms: tuple[Transform, ...]

    @property
    def direction(self) -> int:
        """1 if the last axis must increase, -1 if it must decrease, 0 if it is free."""
        for transform in self.transforms:
            if isinstance(transform, Ordered):
                return 1 if transform.ascending else -1
        return 0

    def draw(
        self, rng: np.random.Generator, current: Floats, first: Floats, second: Floats
    ) -> Floats:
        """A posterior draw, given the updated hyperparameters, which have the variable's shape."""
        if self.kind == "rate":
            return self._draw_rates(rng, current, first, second)
        gammas = np.maximum(rng.standard_gamma(first), _SMALLEST)
        if self.kind == "simplex":
            return np.maximum(gammas / gammas.sum(axis=-1, keepdims=True), _SMALLEST)
        share = gammas / (gammas + rng.standard_gamma(second))
        return np.clip(share, _SMALLEST, _LARGEST_PROBABILITY)

    def _draw_rates(
        self, rng: np.random.Generator, current: Floats, shapes: Floats, rates: Floats
    ) -> Floats:
        values = np.maximum(rng.standard_gamma(shapes) / rates, _SMALLEST)
        direction = self.direction
        if not direction:
            return values
        rising = values[..., ::direction]
        in_order = rising[..., 1:] > rising[..., :-1]
        if in_order.all():
            return values
        # A row in order is an exact draw. The probability of that does not depend on the current
        # value, so the other rows may take any valid move instead.
        for row in map(tuple, np.argwhere(~in_order.all(axis=-1))):
            moved, row_shapes, row_rates = (
                x[row][::direction].copy() for x in (current, shapes, rates)
            )
            update_ordered_gammas(rng, moved, row_shapes, row_rates)
            rising[row] = moved
        return values

    def to_value(self, values: Floats) -> Floats:
        """`values` on the transformed scale, on which the samplers work."""
        for transform in self.transforms:
            values = _forward(transform, values)
        return np.asarray(values, dtype=self.value_var.dtype)


def _forward(transform: Transform, values: Floats) -> Floats:
    if isinstance(transform, LogTransform):
        return np.log(values)
    if isinstance(transform, LogOddsTransform):
        return logit(values)
    if isinstance(transform, SimplexTransform):
        logs = np.log(values)
        return logs[..., :-1] - logs.mean(axis=-1, keepdims=True)
    rising = values if transform.ascending else values[..., ::-1]
    steps = rising.copy()
    steps[..., 1:] -= rising[..., :-1]
    logged = steps if transform.positive else steps[..., 1:]
    np.log(np.maximum(logged, _SMALLEST), out=logged)
    return steps


def _unchain(transform: Transform | None) -> tuple[Transform, ...]:
    if isinstance(transform, ChainedTransform):
        return tuple(part for link in transform.transform_list for part in _unchain(link))
    return () if transform is None else (transform,)


def is_ordered(model: pm.Model, variable: TensorVariable) -> bool:
    """Whether a free variable's transform keeps it in order."""
    return any(isinstance(part, Ordered) for part in _unchain(model.rvs_to_transforms[variable]))


def _family(variable: TensorVariable) -> tuple[Kind, Hyperparameter, Hyperparameter] | None:
    op = variable.owner.op
    if isinstance(op, pm.Gamma):
        shape, scale = op.dist_params(variable.owner)
        return "rate", shape, 1 / scale
    if isinstance(op, pm.Exponential):
        return "rate", 1.0, 1 / op.dist_params(variable.owner)[0]
    if isinstance(op, pm.Dirichlet):
        return "simplex", op.dist_params(variable.owner)[0], 0.0
    if isinstance(op, pm.Beta):
        successes, failures = op.dist_params(variable.owner)
        return "probability", successes, failures
    return None


def recognise_prior(model: pm.Model, variable: TensorVariable) -> ConjugatePrior | None:
    """The free `variable` as a conjugate prior, if its family and its transform allow that."""
    family = _family(variable)
    if family is None:
        return None
    kind, first, second = family
    transforms = _unchain(model.rvs_to_transforms[variable])
    if any(type(transform) not in _TRANSFORMS[kind] for transform in transforms):
        return None
    # Other compositions change the support: ordering positive logarithms keeps rates above 1.
    log_then_order = list(map(type, transforms)) == [LogTransform, Ordered]
    if len(transforms) > 1 and (not log_then_order or transforms[1].positive):
        return None
    value_var = model.rvs_to_values[variable]
    return ConjugatePrior(variable, value_var, kind, (first, second), transforms)
