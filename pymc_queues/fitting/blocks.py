"""A model's posterior, split into blocks of parameters that are independent of each other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.initial_point import make_initial_point_expression
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from scipy.sparse.csgraph import connected_components

from pymc_queues.arrays import Floats
from pymc_queues.fitting.shared_graphs import logp_function
from pymc_queues.ops.kernel_op import KernelOp


class PosteriorBlock:
    """The log density of some unconstrained parameters, as a function of one vector.

    `start` is the model's initial point, and `names` are the variables that a fit records. A block
    `is_costly` if a kernel runs through the log at each evaluation.
    """

    def __init__(
        self,
        start: Mapping[TensorVariable, Floats],
        terms: list[TensorVariable],
        recorded: Mapping[str, TensorVariable],
    ) -> None:
        logp = pt.add(*(term.sum() for term in terms))
        self._function = logp_function(list(start), logp, list(recorded.values()))
        self.names, self.start = list(recorded), np.concatenate([*map(np.ravel, start.values())])
        self.is_costly = any(x.owner and isinstance(x.owner.op, KernelOp) for x in ancestors(terms))
        ends = np.cumsum([np.size(x) for x in start.values()]).tolist()
        shapes = map(np.shape, start.values())
        self._parts = list(zip(map(slice, [0, *ends], ends), shapes, strict=False))

    def evaluate(self, point: Floats) -> tuple[float, Floats, list[NDArray[Any]]]:
        """The log density, its gradient, and the values of the variables in `names`."""
        parts = (point[part].reshape(shape) for part, shape in self._parts)
        logp, gradient, *values = self._function(*parts)
        return float(logp), gradient, values


def independent_blocks(model: pm.Model) -> list[PosteriorBlock]:
    """Two parameters are in one block if a term of the density, or a deterministic, has both."""
    values, terms = model.value_vars, model.logp(sum=False)
    named = [*model.free_RVs, *model.deterministics]
    recorded = dict(zip((x.name for x in named), model.replace_rvs_by_values(named), strict=True))
    tensors = [*terms, *recorded.values()]
    uses = np.array([[x in found for x in values] for found in map(_ancestors, tensors)])
    count, block_of_value = connected_components(uses.T @ uses)
    block_of = dict(zip(tensors, block_of_value[uses.argmax(axis=1)], strict=True))
    start = list(zip(values, _initial_point(model), block_of_value, strict=True))
    return [
        PosteriorBlock(
            {value: first for value, first, own in start if own == block},
            [term for term in terms if block_of[term] == block],
            {name: x for name, x in recorded.items() if block_of[x] == block},
        )
        for block in range(count)
    ]


def _ancestors(tensor: TensorVariable) -> set[TensorVariable]:
    return set(ancestors([tensor]))


def _initial_point(model: pm.Model) -> list[Floats]:
    """As `model.initial_point`, which would compile a function for its one call."""
    points = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=model.rvs_to_initial_values,
        jitter_rvs=set(),
        default_strategy="support_point",
        return_transformed=True,
    )
    return pytensor.function([], points, mode=pytensor.compile.Mode("py", None))()
