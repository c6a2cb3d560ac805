"""The M/M/c queue with classes of priority."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.priority import nonpreemptive_chain as chain
from pymc_queues.kernels.priority import rates as codes
from pymc_queues.kernels.priority.preemptive import (
    MOST_SERVERS,
    TOO_LARGE_FOR_REDUCTION,
    preemptive_measures,
)
from pymc_queues.metrics import priority_errors
from pymc_queues.metrics.base import QueueMetrics
from pymc_queues.ops.arguments import (
    TensorLike,
    as_tensor,
    current_length,
    current_value,
    is_symbolic,
    known_value,
    require_broadcastable,
)
from pymc_queues.ops.priority import NonPreemptive, NonPreemptiveChain, Preemptive, PriorityMeasures

_METHODS = {"auto": codes.AUTO, "reduction": codes.REDUCTION, "exact": codes.EXACT}
_QUICK_PHASES = 600  # a chain of this size is solved in about a second


def _each_queue(
    arrival: Floats, service: Floats, servers: ArrayLike
) -> Iterator[tuple[Floats, int]]:
    *rates, counts = np.broadcast_arrays(arrival, service, np.asarray(servers)[..., None])
    stacked = np.stack(rates, axis=-2)
    return ((stacked[draw], counts[draw][0]) for draw in np.ndindex(stacked.shape[:-2]))


class Priority(QueueMetrics):
    """The M/M/c queue with priority classes, the highest first. Results end in a class axis.

    A class is stable if it and those above it bring less work than the servers can do, whatever
    the classes below bring.

    With preemption, `mean_wait` and `mean_in_queue` count all time out of service, that after
    interruptions too. `p_wait`, `wait_cdf`, `wait_quantile` and `service_level` are about the
    time until service first starts.

    Parameters
    ----------
    arrival, service : tensor_like, shape (..., K)
        Each class's rates. A single `service` holds for all.
    servers : tensor_like of int, shape (...)
    preemptive : bool
        Preemptive-resume priority, in which an arrival takes the server of a lower class, or
        non-preemptive priority.
    method : {"auto", "reduction", "exact"}
        With preemption, "reduction" is dimensionality reduction, which matches three moments of
        the higher classes' busy periods, and "exact" truncates their chain, refusing one that is
        too large. "auto" is "reduction", but exact for means under equal service rates, and
        coarser where many servers and classes would be slow. Without preemption and with unequal
        service rates, "exact" truncates the chain too. "auto" does so for plain numbers whose chain
        is small, and otherwise approximates.

    Examples
    --------
    >>> queue = Priority(arrival=[1.2, 0.75], service=[1, 0.5], servers=3)
    >>> queue.wait_cdf([0, 1, 5]).type.shape
    (3, 2)
    """

    _why_unavailable = "without preemption only the means and the waits are solved"
    _serves_everyone = True

    def __init__(
        self,
        arrival: TensorLike,
        service: TensorLike,
        servers: TensorLike,
        preemptive: bool = True,
        method: str = "auto",
    ) -> None:
        if method not in _METHODS:
            raise ValueError(f'method is {method!r}, but must be "auto", "reduction" or "exact".')
        if not isinstance(preemptive, bool | np.bool_):
            raise ValueError(f"preemptive is {preemptive!r}, but must be True or False.")
        arrival = as_tensor("arrival", arrival, checks.rates)
        service = as_tensor("service", service, checks.rates, positive=True)
        self._servers = as_tensor("servers", servers, checks.counts, minimum=1)
        if arrival.ndim == 0 or arrival.type.shape[-1] == 0:
            raise ValueError("arrival must end in an axis with a rate for each class.")
        require_broadcastable(
            arrival=arrival.type.shape,
            service=service.type.shape,
            **{"servers (with an axis for the classes)": (*self._servers.type.shape, 1)},
        )
        self._preemptive, self._method = bool(preemptive), _METHODS[method]
        servers_now = current_value(self._servers)
        self._require_solvable(arrival, service, servers_now)
        known = known_value(service)
        self._equal = service.ndim == 0 or service.broadcastable[-1]
        self._equal |= known is not None and not np.ptp(np.atleast_1d(known), axis=-1).any()
        self._by_chain = self._needs_chain(arrival, service, servers_now)
        self._arrival, self._service, _ = pt.broadcast_arrays(
            arrival, service, self._servers[..., None]
        )
        self._rates = pt.stack([self._arrival, self._service], axis=-2)

    @property
    def exact(self) -> bool:
        if not self._preemptive:
            return self._by_chain or self._equal
        return self._method == codes.EXACT or self._arrival.type.shape[-1] == 1

    def _needs_chain(
        self, arrival: TensorVariable, service: TensorVariable, servers: Integers | None
    ) -> bool:
        """Whether unequal rates without preemption are to be solved exactly."""
        if self._preemptive or self._equal:
            return False
        requested = self._method == codes.EXACT
        arrivals, services = known_value(arrival), known_value(service)
        if arrivals is None or services is None or servers is None or is_symbolic(self._servers):
            return requested
        queues = list(_each_queue(arrivals, services, servers))
        # The time to solve each queue grows as the cube of its number of phases.
        most = chain.MOST_PHASES if requested else int(_QUICK_PHASES / len(queues) ** (1 / 3))
        fits = all(chain.chain_fits(rates, int(count), most) for rates, count in queues)
        if requested and not fits and servers.max() > 1:
            raise ValueError(chain.TOO_LARGE)
        return fits

    def _warn_if_inexact(self, measure: int, servers: Integers | None) -> None:
        if self.exact or (self._equal and measure == codes.MEANS and self._method == codes.AUTO):
            return
        text = priority_errors.NON_PREEMPTIVE
        if self._preemptive:
            auto = self._method == codes.AUTO
            text = priority_errors.reduction_warning(current_length(self._arrival), servers, auto)
        if text:
            self._warn_of_approximation(text)

    def _require_solvable(
        self, arrival: TensorVariable, service: TensorVariable, servers: Integers | None
    ) -> None:
        """Raise now if the queue is too large for the kernels, as far as it is known."""
        arrivals, services = known_value(arrival), known_value(service)
        if servers is None or not self._preemptive:
            return
        unequal = services is not None and np.ptp(np.atleast_1d(services), axis=-1) > 0
        if self._method == codes.AUTO:
            may_differ = services is None and service.ndim > 0 and not service.broadcastable[-1]
            if np.any((unequal | may_differ) & (servers > MOST_SERVERS)):
                raise ValueError(TOO_LARGE_FOR_REDUCTION)
        elif arrivals is not None and services is not None:
            for rates, count in _each_queue(arrivals, services, servers):
                self._check_size(rates, count)
        elif self._method == codes.REDUCTION and (classes := arrival.type.shape[-1]):
            # The reduced chain has the same size for all stable rates.
            self._check_size(np.tile([[0.5 / classes], [1.0]], classes), int(servers.max()))

    def _check_size(self, rates: Floats, servers: int) -> None:
        preemptive_measures(rates, int(servers), self._method, codes.SIZE_ONLY, np.zeros(0))

    def _measure(self, measure: int, points: TensorVariable) -> TensorVariable:
        """The values of `measure` at `points`, shaped (..., point axes, class)."""
        op: type[PriorityMeasures] = Preemptive if self._preemptive else NonPreemptive
        servers = current_value(self._servers)
        # Either method's own formula gives the means on one server exactly.
        if measure != codes.MEANS or servers is None or servers.max() > 1:
            self._warn_if_inexact(measure, servers)
            op = NonPreemptiveChain if self._by_chain else op
        flat = op.apply(self._rates, self._servers, self._method, measure, points.ravel()).mT
        if points.ndim == 1:
            return flat
        shaped = flat.reshape((*flat.shape[:-2], *points.shape, flat.shape[-1]))
        static = flat.type.shape
        return pt.specify_shape(shaped, (*static[:-2], *points.type.shape, static[-1]))

    @cached_property
    def _means(self) -> TensorVariable:
        return self._measure(codes.MEANS, pt.constant(np.zeros(2)))

    @cached_property
    def stable(self) -> TensorVariable:
        return self.mean_wait < np.inf

    @cached_property
    def utilization(self) -> TensorVariable:
        """The share of the servers' time that goes to each class."""
        own = self._arrival / self._service / self._servers[..., None]
        return pt.clip(1 - (own.cumsum(axis=-1) - own), 0, own)

    @cached_property
    def mean_wait(self) -> TensorVariable:
        """The mean time out of service, before it starts or after an interruption."""
        return self._means[..., 0, :]

    @cached_property
    def p_wait(self) -> TensorVariable:
        """The share of arrivals who do not start at once."""
        return self._means[..., 1, :]

    @cached_property
    def mean_sojourn(self) -> TensorVariable:
        return self.mean_wait + 1 / self._service

    @cached_property
    def mean_in_queue(self) -> TensorVariable:
        # The inner switch keeps 0 × inf out of the gradient.
        finite_wait = pt.switch(self.stable, self.mean_wait, 0.0)
        return pt.switch(self.stable, self._arrival * finite_wait, np.inf)

    @cached_property
    def mean_in_system(self) -> TensorVariable:
        return self.mean_in_queue + self._arrival / self._service

    @cached_property
    def p_abandon(self) -> TensorVariable:
        return pt.zeros_like(self._arrival)

    @cached_property
    def p_blocked(self) -> TensorVariable:
        return self.p_abandon

    def pmf(self, n: TensorLike) -> TensorVariable:
        """The probability that `n` customers of each class are present."""
        if not self._preemptive:
            raise self._unavailable("pmf")
        return self._measure(codes.SIZE_PMF, as_tensor("n", n))

    def size_quantile(self, q: TensorLike) -> TensorVariable:
        if not self._preemptive:
            raise self._unavailable("size_quantile")
        return self._measure(codes.SIZE_QUANTILE, as_tensor("q", q, checks.probabilities))

    def wait_cdf(self, t: TensorLike) -> TensorVariable:
        """The share of each class's arrivals whose service first starts within `t`."""
        return self._measure(codes.WAIT_CDF, as_tensor("t", t))

    def wait_quantile(self, q: TensorLike) -> TensorVariable:
        return self._measure(codes.WAIT_QUANTILE, as_tensor("q", q, checks.probabilities))
