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
from pymc_queues.metrics.base import QueueMetrics
from pymc_queues.ops.arguments import TensorLike, as_tensor, known_value, require_broadcastable
from pymc_queues.ops.erlang import (
    QueueInputs,
    SizePmf,
    SizeQuantiles,
    UsualMeasures,
    WaitQuantiles,
    WaitShares,
)

# The op of each measure at points, and its further inputs.
_OPS: dict[str, tuple] = {
    "pmf": (SizePmf,),
    "size_quantile": (SizeQuantiles,),
    "wait_cdf": (WaitShares, 0),
    "wait_quantile": (WaitQuantiles,),
    "service_level": (WaitShares, 1),
}


def not_nan(name: str, value: ArrayLike) -> Floats:
    """`value` as an array of numbers, which may be infinite but not NaN."""
    values = checks.numbers(name, value)
    checks.require(name, values, ~np.isnan(values), "a number")
    return values


def increasing_times(name: str, value: ArrayLike, from_zero: bool = False) -> Floats:
    """`value` as an array of finite times that increase along the last axis."""
    values = checks.numbers(name, value)
    checks.require(name, values, np.isfinite(values), "a finite time")
    checks.require(name, values, (values >= 0) | (not from_zero), "0 or more: it counts from now")
    if values.ndim:
        later = np.diff(values, prepend=-np.inf) > 0
        checks.require(name, values, later, "later than the one before: times must increase")
    return values


def at_points(
    evaluate: Callable[[TensorVariable], TensorVariable], points: TensorVariable
) -> TensorVariable:
    """Apply `evaluate`, a function of a vector, to `points` of any shape; their axes come last."""
    if points.ndim == 1:
        return evaluate(points)
    if points.ndim == 0:
        return evaluate(points[None])[..., 0]
    values = evaluate(points.ravel())
    return values.reshape((*values.shape[:-1], *points.shape), ndim=values.ndim - 1 + points.ndim)


def _measure(name: str) -> cached_property[TensorVariable]:
    def select(self: "OneSolveQueue") -> TensorVariable:
        return self._measures[..., MEASURES.index(name)]

    select.__doc__ = getattr(QueueMetrics, name).__doc__
    return cached_property(select)


class QueueWithDistributions(QueueMetrics):
    """A queue that gives the distributions of its size and its waits through one method, `_at`."""

    def _at(self, measure: str, points: TensorVariable) -> TensorVariable:
        raise NotImplementedError

    def pmf(self, n: TensorLike) -> TensorVariable:
        """The probability that `n` customers are present."""
        return self._at("pmf", as_tensor("n", n, not_nan))

    def size_quantile(self, q: TensorLike) -> TensorVariable:
        """The least `n` such that at most `n` are present with probability `q` or more."""
        return self._at("size_quantile", as_tensor("q", q, checks.probabilities))

    def wait_cdf(self, t: TensorLike) -> TensorVariable:
        """The share of all arrivals who wait `t` or less. A blocked arrival does not wait."""
        return self._at("wait_cdf", as_tensor("t", t, not_nan))

    def wait_quantile(self, q: TensorLike) -> TensorVariable:
        """The least `t` at which `wait_cdf` reaches `q`."""
        return self._at("wait_quantile", as_tensor("q", q, checks.probabilities))

    def service_level(self, t: TensorLike) -> TensorVariable:
        """The share of all arrivals whose service starts within `t`."""
        return self._at("service_level", as_tensor("t", t, not_nan))


class OneSolveQueue(QueueWithDistributions):
    """A queue whose usual measures come from one solve, on the last axis of `_measures`."""

    _measures: TensorVariable

    @cached_property
    def stable(self) -> TensorVariable:
        """Whether the queue has a steady state."""
        return self._measures[..., MEASURES.index("stable")] > 0

    utilization = _measure("utilization")
    mean_in_system = _measure("mean_in_system")
    mean_in_queue = _measure("mean_in_queue")
    mean_wait = _measure("mean_wait")
    mean_sojourn = _measure("mean_sojourn")
    p_wait = _measure("p_wait")
    p_abandon = _measure("p_abandon")
    p_blocked = _measure("p_blocked")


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
        self._queue = QueueInputs(rates(), count, places)

    @cached_property
    def _measures(self) -> TensorVariable:
        return UsualMeasures.apply(*self._queue)

    def _at(self, measure: str, points: TensorVariable) -> TensorVariable:
        op, *options = _OPS[measure]
        return at_points(lambda vector: op.apply(*self._queue, vector, *options), points)
