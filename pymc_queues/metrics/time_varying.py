"""The queue whose rates and servers change through the day."""

from functools import cached_property

import numpy as np
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.kernels.time_varying import sizes, waits
from pymc_queues.metrics.base import QueueMetrics, at_points
from pymc_queues.metrics.birth_death import increasing_times
from pymc_queues.ops.arguments import TensorLike, as_tensor, is_symbolic, require_broadcastable
from pymc_queues.ops.kernel_op import KernelOp
from pymc_queues.ops.transient import SizesThroughTime, WaitsThroughTime

_OPS: dict[str, tuple[type[KernelOp], int]] = {
    "pmf": (SizesThroughTime, sizes.PMF),
    "size_quantile": (SizesThroughTime, sizes.QUANTILE),
    "wait_cdf": (WaitsThroughTime, waits.CDF),
    "wait_quantile": (WaitsThroughTime, waits.QUANTILE),
    "service_level": (WaitsThroughTime, waits.SERVICE_LEVEL),
}
_require_solved = CheckAndRaise(
    ValueError,
    "TimeVarying would have to follow too many events. Check that the rates and the times share "
    "one time unit, or shorten the times.",
)


class TimeVarying(QueueMetrics):
    """The M(t)/M/s(t) queue with abandonment, from a known start.

    Every result ends in an axis with one value for each time, the first included. Measures of
    waits are those of a customer who arrives at that time. When servers leave, their customers
    wait again, at the head of the queue. After the last time, the last rates and servers go on.

    Parameters
    ----------
    arrival, service, servers
        One value for each gap between the times, on the last axis, or one number for all.
        There may be no servers.
    times
        Increasing times, at least two.
    abandon
        The rate at which each waiting customer leaves, given like `arrival`.
    initial
        The number present at the first time.

    Examples
    --------
    >>> day = TimeVarying([1, 3, 2], service=0.4, servers=[4, 8, 6], times=[0, 30, 60, 90])
    >>> day.service_level(20 / 60).type.shape
    (4,)
    """

    def __init__(
        self,
        arrival: TensorLike,
        service: TensorLike,
        servers: TensorLike,
        times: TensorLike,
        abandon: TensorLike = 0,
        initial: TensorLike = 0,
    ) -> None:
        self._symbolic = is_symbolic([arrival, service, servers, times, abandon, initial])
        times = as_tensor("times", times, increasing_times)
        if times.ndim == 0 or times.type.shape[-1] in (0, 1):
            raise ValueError("times must hold at least two times: the start, and a later one.")
        by_gap = {
            "arrival": as_tensor("arrival", arrival, checks.rates),
            "service": as_tensor("service", service, checks.rates, positive=True),
            "abandon": as_tensor("abandon", abandon, checks.rates),
            "servers": as_tensor("servers", servers, checks.counts),
        }
        initial = as_tensor("initial", initial, checks.counts)
        *rates, staff = (_for_each_gap(name, value, times) for name, value in by_gap.items())
        leading = {name: value.type.shape[:-1] for name, value in by_gap.items()}
        require_broadcastable(**leading, times=times.type.shape[:-1], initial=initial.type.shape)
        self._schedule = (pt.stack(pt.broadcast_arrays(*rates), axis=-1), staff, times, initial)

    def _solve(self, op: type[KernelOp], measure: int, points: TensorLike) -> TensorVariable:
        result = op.apply(*self._schedule, measure, points)
        if self._symbolic or is_symbolic(points):  # give NaN, so that no draw stops a sampler
            return result
        return _require_solved(result, ~pt.isnan(result).any())

    def _at(self, measure: str, points: TensorVariable) -> TensorVariable:
        op, code = _OPS[measure]
        time_first = at_points(lambda vector: self._solve(op, code, vector).mT, points)
        return pt.moveaxis(time_first, -1 - points.ndim, -1)

    def _at_each(self, points: TensorVariable, measure: TensorVariable) -> TensorVariable:
        return pt.expand_dims(measure, tuple(range(-1 - points.ndim, -1)))

    @cached_property
    def _size_means(self) -> TensorVariable:
        return self._solve(SizesThroughTime, sizes.MEANS, np.zeros(len(sizes.SIZE_MEANS)))

    @cached_property
    def _wait_means(self) -> TensorVariable:
        return self._solve(WaitsThroughTime, waits.MEANS, np.zeros(len(waits.WAIT_MEANS)))

    def _usual_measure(self, measure: str) -> TensorVariable:
        if measure in sizes.SIZE_MEANS:
            return self._size_means[..., sizes.SIZE_MEANS.index(measure), :]
        return self._wait_means[..., waits.WAIT_MEANS.index(measure), :]

    @cached_property
    def stable(self) -> TensorVariable:
        """True for any valid draw: at a finite time the queue is finite, however overloaded."""
        return ~pt.isnan(self.mean_in_system)

    @cached_property
    def p_blocked(self) -> TensorVariable:
        """Zero: the waiting room has no limit."""
        return pt.zeros_like(self.mean_in_system)


def _for_each_gap(name: str, value: TensorVariable, times: TensorVariable) -> TensorVariable:
    value, count = pt.atleast_1d(value), times.type.shape[-1]
    length = value.type.shape[-1]
    if length == 1:
        return pt.repeat(value, times.shape[-1] - 1 if count is None else count - 1, axis=-1)
    if count is not None and length not in (None, count - 1):
        raise ValueError(
            f"{name} has {length} values, but the {count} times leave {count - 1} gaps. "
            "Give one value for each gap, or one number for all."
        )
    return value
