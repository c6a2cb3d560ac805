"""The transient measures of queues, as ops."""

from pymc_queues.kernels.time_varying import modulated, sizes, waits
from pymc_queues.ops.adjoint import OpWithAdjoint
from pymc_queues.ops.erlang import QUEUE

_START = f"{QUEUE},(t),int(),(e)"
_SCHEDULE = "(g,3),int(g),(t),int(),int(),(n)"


class TransientWidth(OpWithAdjoint):
    kernel = modulated.transient_width
    signature = f"{_START}->int()"


class TransientPmf(OpWithAdjoint):
    kernel, adjoint = modulated.transient_pmf, modulated.transient_pmf_adjoint
    signature = f"{_START},int(n)->(t,n)"
    smooth_in, fixed = ("rates", "environment"), ("times",)


class SizesThroughTime(OpWithAdjoint):
    kernel, adjoint = sizes.size_measures, sizes.size_measures_adjoint
    signature = f"{_SCHEDULE}->(n,t)"
    smooth_in, fixed = ("rates",), ("times",)


class WaitsThroughTime(OpWithAdjoint):
    kernel, adjoint = waits.wait_measures, waits.wait_measures_adjoint
    signature = f"{_SCHEDULE}->(n,t)"
    smooth_in, fixed = ("rates", "points"), ("times",)
