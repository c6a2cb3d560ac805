"""Compiling the kernels of `call_center` in a second process, ahead of their first use."""

import multiprocessing

import numba
import numpy as np

from pymc_queues.arguments.cores import usable_cores
from pymc_queues.arguments.modulated import as_parameters
from pymc_queues.kernels.compiler.background import compile_in_background, is_missing
from pymc_queues.kernels.modulated.likelihood.paths import draw_path
from pymc_queues.ops.erlang import PackRates, UsualMeasures, WaitShares
from pymc_queues.ops.likelihoods.modulated import ModulatedGradient, ModulatedValid

# The fit starts with the filter and ends with the measures, so the two processes meet halfway.
_OPS = (WaitShares, UsualMeasures, PackRates, ModulatedGradient, ModulatedValid)


def _path_types() -> tuple[numba.types.Type, ...]:
    """The types with which the hidden states are drawn after the fit."""
    parameters, table = as_parameters(1, arrival=1, service=1, abandon=1), np.empty((1, 1))
    return tuple(map(numba.typeof, (np.random.default_rng(), parameters, table, table, table, 0)))


def compile_on_a_spare_core() -> None:
    """Start compiling the kernels that are not cached. Only commands call this, not builders.

    It does nothing on one core, or in a pool's worker, where other workers use the other cores.
    """
    kernels = [*((op.kernel, op.argument_types()) for op in _OPS), (draw_path, _path_types())]
    missing = [(kernel, types) for kernel, types in kernels if is_missing(kernel)]
    if missing and multiprocessing.parent_process() is None and usable_cores() > 1:
        compile_in_background(missing)
