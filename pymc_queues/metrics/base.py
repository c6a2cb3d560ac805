"""The performance measures that every queue's metrics offer."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.shape_utils import Dims
from pytensor.graph.traversal import ancestors, explicit_graph_inputs
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arguments.counting import Counting, CountingRule
from pymc_queues.arrays import Floats
from pymc_queues.display import html_table
from pymc_queues.kernels.usual_measures import MEASURES
from pymc_queues.kernels.waits import ABANDONS_IN_TIME, ANSWERED, OFFERED
from pymc_queues.messages import ApproximationWarning, warn
from pymc_queues.metrics.durations import is_random
from pymc_queues.ops.arguments import TensorLike, as_tensor, evaluate


def not_nan(name: str, value: ArrayLike) -> Floats:
    """`value` as an array of numbers, which may be infinite but not NaN."""
    values = checks.numbers(name, value)
    checks.require(name, values, ~np.isnan(values), "a number")
    return values


def at_points(
    evaluate: Callable[[TensorVariable], TensorVariable], points: TensorVariable
) -> TensorVariable:
    """Apply `evaluate`, a function of a vector, to `points` of any shape; their axes come last."""
    if points.ndim == 1:
        return evaluate(points)
    if points.ndim == 0:
        return evaluate(points[None])[..., 0]
    flat = evaluate(points.ravel())
    values = flat.reshape((*flat.shape[:-1], *points.shape), ndim=flat.ndim - 1 + points.ndim)
    return pt.specify_shape(values, (*flat.type.shape[:-1], *points.type.shape))


class QueueMetrics:
    """Measures of a queue, as tensors. One that a queue cannot give exactly raises and says why.

    A wait is the time in the queue until service starts or the customer leaves. An unstable
    queue has `stable` false and infinite means. The leading axes of the parameters come first
    in a result, then the axes of `n`, `q` or `t`.
    """

    _usual: ClassVar[tuple[str, ...]] = MEASURES
    _why_unavailable: ClassVar[str] = "it has no exact solution here"
    _serves_everyone: ClassVar[bool] = False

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

    def _usual_measure(self, measure: str) -> TensorVariable:
        """One of MEASURES. A subclass overrides this, or the property of each that it can give."""
        raise self._unavailable(measure)

    def _at(self, measure: str, points: TensorVariable) -> TensorVariable:
        """A measure at checked `points`. A subclass overrides this, or the method of each."""
        raise self._unavailable(measure)

    @cached_property
    def stable(self) -> TensorVariable:
        """Whether the queue has a steady state."""
        return self._usual_measure("stable")

    @cached_property
    def utilization(self) -> TensorVariable:
        """The share of the servers' time that is spent serving."""
        return self._usual_measure("utilization")

    @cached_property
    def mean_in_system(self) -> TensorVariable:
        """The mean number of customers present."""
        return self._usual_measure("mean_in_system")

    @cached_property
    def mean_in_queue(self) -> TensorVariable:
        """The mean number of customers waiting."""
        return self._usual_measure("mean_in_queue")

    @cached_property
    def mean_wait(self) -> TensorVariable:
        """The mean wait over all arrivals."""
        return self._usual_measure("mean_wait")

    @cached_property
    def mean_sojourn(self) -> TensorVariable:
        """The mean time from arriving to leaving, over all arrivals."""
        return self._usual_measure("mean_sojourn")

    @cached_property
    def p_wait(self) -> TensorVariable:
        """The share of all arrivals who wait."""
        return self._usual_measure("p_wait")

    @cached_property
    def p_abandon(self) -> TensorVariable:
        """The share of all arrivals who leave the queue unserved."""
        return self._usual_measure("p_abandon")

    @cached_property
    def p_blocked(self) -> TensorVariable:
        """The share of all arrivals who find the system full."""
        return self._usual_measure("p_blocked")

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

    def service_level(
        self,
        t: TensorLike,
        *,
        counting: CountingRule = "offered",
        short_abandon: float | None = None,
    ) -> TensorVariable:
        """The share of all arrivals whose service starts within `t`, or as `counting` defines it.

        Parameters
        ----------
        t : tensor_like
        counting : {"offered", "answered", "without-short", "abandons-in-time"}
            The calls that count. A blocked call is a miss, except that "answered" leaves it out.
        short_abandon : float, optional
            The wait within which "without-short" leaves an abandonment out. It has no default,
            as the rates have no unit.
        """
        rule, short = Counting.checked(counting, short_abandon, None)
        if self._serves_everyone:
            return self.wait_cdf(t)
        t = as_tensor("t", t, not_nan)
        level = self._at("service_level", t)
        if rule == OFFERED:
            return level
        if rule == ABANDONS_IN_TIME:
            return pt.maximum(self.wait_cdf(t) - self._at_each(t, self.p_blocked), 0)
        if rule == ANSWERED:
            left_out = self.p_abandon + self.p_blocked
        else:
            left_out = self.wait_cdf(short) - self.service_level(short) - self.p_blocked
        counted = self._at_each(t, 1 - left_out)
        return level / pt.switch(counted > 0, counted, 1)

    def _at_each(self, points: TensorVariable, measure: TensorVariable) -> TensorVariable:
        """One of the usual measures, with axes to broadcast against a measure at `points`."""
        return pt.expand_dims(measure, tuple(range(-points.ndim, 0)))

    def _repr_html_(self) -> str:
        """The usual measures if the parameters are known, and otherwise their shapes."""
        measures = {}
        for name in self._usual:
            with suppress(NotImplementedError):
                measures[name] = getattr(self, name)
        title, tensors = type(self).__name__, list(measures.values())
        if any(is_random(x) for x in ancestors(tensors)) or list(explicit_graph_inputs(tensors)):
            shapes = pd.DataFrame({"shape": [str(x.type.shape) for x in tensors]}, list(measures))
            return html_table(f"{title}, whose measures depend on unknown rates", shapes)
        values = (pd.Series(np.ravel(value), dtype=float) for value in evaluate(tensors))
        table = pd.DataFrame(dict(zip(measures, values, strict=True))).T
        return html_table(title, table.rename(columns={0: "value"} if table.shape[1] == 1 else {}))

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
