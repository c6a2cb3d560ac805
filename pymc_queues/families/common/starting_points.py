"""Initial points that keep the chains of a ready-made model out of minor posterior modes.

An `initval` would make PyMC refuse to compute the model's log likelihood, so a start is given as
a support point.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.transforms import Chain, Transform
from pytensor.tensor import TensorVariable

from pymc_queues.ops.arguments import TensorLike

_STRETCH = 20.0


class _Stretch(Transform):
    name = "stretch"
    ndim_supp = 1

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return value * _STRETCH

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return value / _STRETCH

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return pt.full_like(value, -np.log(_STRETCH)).sum(axis=-1)


def near_start(*transforms: Transform) -> Transform:
    """`transforms`, and then a stretch that shrinks PyMC's jitter of the start from ±1 to ±0.05."""
    return Chain([*transforms, _Stretch()])


def starting_at(
    name: str,
    start: ArrayLike,
    dist: Callable[..., TensorVariable],
    parameter: TensorLike,
    **options: Any,
) -> TensorVariable:
    """A variable distributed as ``dist(parameter, size)``, whose chains start near `start`."""
    return pm.CustomDist(
        name,
        parameter,
        dist=dist,
        support_point=lambda *_: pt.as_tensor(np.asarray(start, dtype=float)),
        default_transform=near_start(),
        **options,
    )
