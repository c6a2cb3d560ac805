"""Variables that only our own step methods can fit."""

from collections.abc import Sequence
from typing import ClassVar, NoReturn

import numpy as np
import pytensor.tensor as pt
from pymc.step_methods import STEP_METHODS
from pytensor.graph import Apply, FunctionGraph, Op, Variable, node_rewriter
from pytensor.tensor import TensorVariable
from pytensor.tensor.rewriting.basic import register_specialize

from pymc_queues.ops.kernel_rv import KernelRV


class StepOnlyRV(KernelRV):
    """A random variable that PyMC's steps would sample wrongly. `step_methods` registers ours."""

    step: ClassVar[type | None] = None

    @classmethod
    def register_step(cls, step: type) -> None:
        cls.step = step
        STEP_METHODS.append(step)

    @classmethod
    def require_step(cls) -> None:
        if cls.step is None:
            raise RuntimeError(f"{cls.name} has no step method. Import pymc_queues.step_methods.")

    def __getstate__(self) -> dict[str, object]:
        """A pickle names the step, so that loading it imports and registers the step."""
        return self.__dict__ | {"step": self.step}


class NoGradient(Op):
    """A term of 0 in a logp, whose gradient raises an error that gives the `reason`.

    `pm.fit` stops with that error. `pm.find_MAP` repeats it in a warning, unless it was asked for
    a method that needs no gradient. `pm.sample` only concludes that the variable is not for NUTS.
    """

    __props__ = ("reason",)

    def __init__(self, reason: str) -> None:
        self.reason = reason

    def make_node(self, value: TensorVariable) -> Apply:
        return Apply(self, [pt.as_tensor(value)], [pt.dscalar()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list]) -> None:
        outputs[0][0] = np.zeros(())

    def pullback(self, *variables: Sequence[Variable]) -> NoReturn:
        raise NotImplementedError(
            "pm.fit cannot be used, and what pm.find_MAP gives is no mode of this model, as "
            f"{self.reason}."
        )


@register_specialize("fast_compile")  # gradients are taken before this stage
@node_rewriter([NoGradient])
def _drop_no_gradient(graph: FunctionGraph, node: Apply) -> list[TensorVariable]:
    return [pt.zeros((), "float64")]
