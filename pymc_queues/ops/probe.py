"""Evaluate a model's tensors at pseudo-random points, to learn what values they can take."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor
from numpy.typing import NDArray
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from pymc_queues.arrays import Floats

_INTERPRETED = Mode(linker="py", optimizer=None)


class Probe:
    """Evaluates `tensors` given the values of the free variables that they depend on."""

    def __init__(self, model: pm.Model, tensors: Sequence[TensorVariable]) -> None:
        used = set(ancestors(tensors))
        self.variables = [variable for variable in model.free_RVs if variable in used]
        self._values = [model.rvs_to_values[variable] for variable in self.variables]
        self._free = [model.rvs_to_transforms[variable] is not None for variable in self.variables]
        shapes = [value.type.shape for value in self._values]
        if any(None in shape for shape in shapes):
            found = model.eval_rv_shapes()
            shapes = [found[value.name] for value in self._values]
        self._shapes = shapes
        self._function = pytensor.function(
            self._values,
            model.replace_rvs_by_values(tensors),
            mode=_INTERPRETED,
            on_unused_input="ignore",
        )

    def point(self, rng: np.random.Generator, shift: float = 0.0) -> list[NDArray[np.number]]:
        """A value for each variable, in its usual support. A negative `shift` lowers them."""
        point = []
        for value, shape, free in zip(self._values, self._shapes, self._free, strict=True):
            draw = rng.uniform(-1.5, 1.5, shape) + shift
            if value.dtype.startswith("float"):
                point.append(np.asarray(draw if free else 1 / (1 + np.exp(-draw)), value.dtype))
            else:
                point.append(np.asarray(draw > shift, value.dtype))
        return point

    def __call__(self, point: Sequence[NDArray[np.number]]) -> list[Floats]:
        with np.errstate(all="ignore"):
            return [np.array(value) for value in self._function(*point)]

    def scatter(self, count: int = 24) -> list[Floats]:
        """Each tensor at `count` points, along a new first axis. The points never change."""
        rng = np.random.default_rng(0)
        shifts = np.resize([0.0, 0.0, -5.0], count if self.variables else 1)
        values = [self(self.point(rng, shift)) for shift in shifts]
        return [np.array(column) for column in zip(*values, strict=True)]
