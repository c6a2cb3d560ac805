"""The performance measures that every queue's metrics offer."""

from typing import ClassVar

import pymc as pm
from pymc.distributions.shape_utils import Dims
from pytensor.tensor import TensorVariable

from pymc_queues.kernels.usual_measures import MEASURES
from pymc_queues.messages import ApproximationWarning, warn
from pymc_queues.ops.arguments import TensorLike


class QueueMetrics:
    """Measures of a queue, as tensors. One that a queue cannot give exactly raises and says why.

    A wait is the time in the queue until service starts or the customer leaves. An unstable
    queue has `stable` false and infinite means. The leading axes of the parameters come first
    in a result, then the axes of `n`, `q` or `t`.
    """

    _usual: ClassVar[tuple[str, ...]] = MEASURES
    _why_unavailable: ClassVar[str] = "it has no exact solution here"

    _warned = False

    @property
    def exact(self) -> bool:
        """Whether every measure is exact. One that may be over 1% off warns, once per queue."""
        return True

    def _warn_of_approximation(self, text: str) -> None:
        if not self._warned:
            self._warned = True
            warn(text, ApproximationWarning)

    def _unavailable(self, measure: str) -> NotImplementedError:
        return NotImplementedError(
            f"{type(self).__name__} cannot give {measure}: {self._why_unavailable}."
        )

    @property
    def stable(self) -> TensorVariable:
        """Whether the queue has a steady state."""
        raise self._unavailable("stable")

    @property
    def utilization(self) -> TensorVariable:
        """The share of the servers' time that is spent serving."""
        raise self._unavailable("utilization")

    @property
    def mean_in_system(self) -> TensorVariable:
        """The mean number of customers present."""
        raise self._unavailable("mean_in_system")

    @property
    def mean_in_queue(self) -> TensorVariable:
        """The mean number of customers waiting."""
        raise self._unavailable("mean_in_queue")

    @property
    def mean_wait(self) -> TensorVariable:
        """The mean wait over all arrivals."""
        raise self._unavailable("mean_wait")

    @property
    def mean_sojourn(self) -> TensorVariable:
        """The mean time from arriving to leaving, over all arrivals."""
        raise self._unavailable("mean_sojourn")

    @property
    def p_wait(self) -> TensorVariable:
        """The share of all arrivals who wait."""
        raise self._unavailable("p_wait")

    @property
    def p_abandon(self) -> TensorVariable:
        """The share of all arrivals who leave the queue unserved."""
        raise self._unavailable("p_abandon")

    @property
    def p_blocked(self) -> TensorVariable:
        """The share of all arrivals who find the system full."""
        raise self._unavailable("p_blocked")

    def pmf(self, n: TensorLike) -> TensorVariable:
        """The probability that `n` customers are present."""
        raise self._unavailable("pmf")

    def size_quantile(self, q: TensorLike) -> TensorVariable:
        """The least `n` such that at most `n` are present with probability `q` or more."""
        raise self._unavailable("size_quantile")

    def wait_cdf(self, t: TensorLike) -> TensorVariable:
        """The share of all arrivals who wait `t` or less."""
        raise self._unavailable("wait_cdf")

    def wait_quantile(self, q: TensorLike) -> TensorVariable:
        """The least `t` at which `wait_cdf` reaches `q`."""
        raise self._unavailable("wait_quantile")

    def service_level(self, t: TensorLike) -> TensorVariable:
        """The share of all arrivals whose service starts within `t`."""
        raise self._unavailable("service_level")

    def to_deterministics(
        self, prefix: str = "", dims: Dims | None = None
    ) -> dict[str, TensorVariable]:
        """Record the usual measures in the current model, each as `prefix` + its name.

        `dims` names the axes of the measures, where they have any.
        """
        return {
            prefix + name: pm.Deterministic(prefix + name, getattr(self, name), dims=dims)
            for name in self._usual
        }
