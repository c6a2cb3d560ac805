"""The steady state of a level-dependent quasi-birth-death process, as an op."""

from collections.abc import Sequence
from typing import Any

from pymc_queues.kernels.levels import solve_levels, solve_levels_adjoint
from pymc_queues.ops.kernel_op import KernelOp


class SolveLevels(KernelOp):
    """(up, local, down, rate) to the probabilities (level, phase); see `kernels.levels`."""

    kernel = solve_levels
    signature = "(l,m,m),(l,m,m),(l,m,m),(m,m)->(l,m)"

    def pullback(self, inputs: Sequence[Any], outputs: Any, cotangents: Sequence[Any]) -> Any:
        return SolveLevelsAdjoint.apply(*inputs, *cotangents)


class SolveLevelsAdjoint(KernelOp):
    kernel = solve_levels_adjoint
    signature = "(l,m,m),(l,m,m),(l,m,m),(m,m),(l,m)->(l,m,m),(l,m,m),(l,m,m),(m,m)"
