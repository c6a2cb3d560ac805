"""Base classes of queues that a kernel solves, and the solver that all Erlang queues share."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats
from pymc_queues.kernels.usual_measures import MEASURES
from pymc_queues.metrics.base import QueueMetrics, at_points
from pymc_queues.ops import erlang
from pymc_queues.ops.arguments import TensorLike, as_tensor, known_value, require_broadcastable

# The op of each measure at points, and its further inputs.
_OPS: dict[str, tuple] = {
    "pmf": (erlang.SizePmf,),
    "size_quantile": (erlang.SizeQuantiles,),
    "wait_cdf": (erlang.WaitShares, 0),
    "wait_quantile": (erlang.WaitQuantiles,),
    "service_level": (erlang.WaitShares, 1),
}


def increasing_times(name: str, value: ArrayLike, from_zero: bool = False) -> Floats:
    """`value` as an array of finite times that increase along the last axis."""
    values = checks.numbers(name, value)
    checks.require(name, values, np.isfinite(values), "a finite time")
    checks.require(name, values, (values >= 0) | (not from_zero), "0 or more: it counts from now")
    if values.ndim:
        later = np.diff(values, prepend=-np.inf) > 0
        checks.require(name, values, later, "later than the one before: times must increase")
    return values


class OneSolveQueue(QueueMetrics):
    """A queue whose usual measures come from one solve, on the last axis of `_measures`."""

    _measures: TensorVariable

    def _usual_measure(self, measure: str) -> TensorVariable:
        value = self._measures[..., MEASURES.index(measure)]
        return value > 0 if measure == "stable" else value


class BirthDeathQueue(OneSolveQueue):
    """A queue whose size changes by one at a time, in any number of environment states.

    `rates` builds the packed rates, once the batch shapes in `leading` have been checked.
    """

    def __init__(
        self,
        rates: Callable[[], TensorVariable],
        servers: TensorLike,
        capacity: TensorLike | None,
        **leading: tuple[int | None, ...],
    ) -> None:
        count = as_tensor("servers", servers, checks.counts, minimum=1)
        if capacity is None or np.array_equal(known_value(capacity), np.inf):
            places = pt.constant(np.int64(-1))
        else:
            places = as_tensor("capacity", capacity, checks.counts, minimum=1)
        require_broadcastable(**leading, servers=count.type.shape, capacity=places.type.shape)
        if known_value(count) is not None and known_value(places) is not None:
            least, given = np.broadcast_arrays(count.data, places.data)
            expected = "at least `servers`: it counts those in service too"
            checks.require("capacity", given, (given >= least) | (given == -1), expected)
        self._queue = erlang.QueueInputs(rates(), count, places)

    @cached_property
    def _measures(self) -> TensorVariable:
        return erlang.UsualMeasures.apply(*self._queue)

    def _at(self, measure: str, points: TensorVariable) -> TensorVariable:
        op, *options = _OPS[measure]
        return at_points(lambda vector: op.apply(*self._queue, vector, *options), points)
