"""The M/G/1 queue: Poisson arrivals, one server and any distribution of service times."""

from functools import cached_property

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.kernels.mg1 import distributions as measures
from pymc_queues.metrics.base import QueueMetrics, at_points, not_nan
from pymc_queues.metrics.durations import read_service_time
from pymc_queues.ops.arguments import TensorLike, as_tensor, require_broadcastable
from pymc_queues.ops.kernel_op import KernelOp, Tensors, no_gradient

_CODES = {
    "pmf": measures.PMF,
    "size_quantile": measures.SIZE_QUANTILE,
    "wait_cdf": measures.WAIT_CDF,
    "wait_quantile": measures.WAIT_QUANTILE,
    "service_level": measures.WAIT_CDF,
    "busy_period_cdf": measures.BUSY_CDF,
}


class _Measure(KernelOp):
    kernel = measures.mg1_measure
    signature = "(),(),int(),(rows,columns),int(),(n)->(n)"

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        why = (
            "The distributions of MG1 (pmf, wait_cdf, service_level, the quantiles and "
            "busy_period_cdf) have no gradient. Use its means, record them as a Deterministic, or "
            "sample with pm.Slice."
        )
        return no_gradient(self, inputs, why)


class MG1(QueueMetrics):
    """The M/G/1 queue: Poisson arrivals, general service times and one FCFS server.

    The means are Pollaczek and Khinchine's, and can be differentiated. The distributions cannot,
    and are accurate to about 1e-8.

    Parameters
    ----------
    arrival : tensor_like
        The arrival rate.
    service : distribution or tensor_like
        The ``.dist()`` of `ErlangMixture`, `PhaseType`, or PyMC's `Exponential`, `Gamma`,
        `LogNormal`, `Weibull` or `DiracDelta`; its parameters may be random. A number or a
        model's variable is the rate of an exponential service.

    Examples
    --------
    >>> import pymc as pm
    >>> import pymc_queues as pq
    >>> queue = pq.metrics.MG1(1.0, pm.DiracDelta.dist(0.6))
    >>> queue.mean_wait.eval(mode="FAST_COMPILE").round(6)
    np.float64(0.45)
    """

    def __init__(self, arrival: TensorLike, service: TensorLike) -> None:
        self._arrival = as_tensor("arrival", arrival, checks.rates)
        self._service = service = read_service_time(service)
        require_broadcastable(arrival=self._arrival.type.shape, service=service.mean.type.shape)
        self._mean = pt.switch(service.valid & (self._arrival >= 0), service.mean, np.nan)
        self._load = self._arrival * self._mean

    @cached_property
    def stable(self) -> TensorVariable:
        return self._load < 1

    @cached_property
    def utilization(self) -> TensorVariable:
        return pt.minimum(self._load, 1.0)

    @cached_property
    def mean_wait(self) -> TensorVariable:
        idle = pt.switch(self.stable, 1 - self._load, 1.0)
        wait = self._arrival * self._service.mean_square / (2 * idle)  # Pollaczek-Khinchine
        return pt.switch(self.stable, wait, np.inf)

    @cached_property
    def mean_sojourn(self) -> TensorVariable:
        return self.mean_wait + self._mean

    @cached_property
    def mean_in_queue(self) -> TensorVariable:
        return self._arrival * self.mean_wait

    @cached_property
    def mean_in_system(self) -> TensorVariable:
        return self.mean_in_queue + self._load

    @cached_property
    def mean_busy_period(self) -> TensorVariable:
        """The mean time from an arrival at the idle server until it is next idle."""
        return pt.switch(self.stable, self._mean / (1 - self._load), np.inf)

    @cached_property
    def p_wait(self) -> TensorVariable:
        return self.utilization

    @cached_property
    def p_abandon(self) -> TensorVariable:
        return pt.zeros_like(self._load)

    @cached_property
    def p_blocked(self) -> TensorVariable:
        return pt.zeros_like(self._load)

    def _at(self, measure: str, points: TensorVariable) -> TensorVariable:
        queue = self._arrival, self._mean, self._service.family, self._service.table
        return at_points(lambda vector: _Measure.apply(*queue, _CODES[measure], vector), points)

    def pmf(self, n: TensorLike) -> TensorVariable:
        return self._at("pmf", as_tensor("n", n, checks.counts))

    def busy_period_cdf(self, t: TensorLike) -> TensorVariable:
        """The probability that a busy period lasts `t` or less.

        In an unstable queue some never end, so this stays below 1.
        """
        return self._at("busy_period_cdf", as_tensor("t", t, not_nan))
