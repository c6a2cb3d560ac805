"""The G/G/c queue: any interarrival times, any service times, and any patience."""

from functools import cached_property

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.graph import Constant
from pytensor.graph.traversal import ancestors
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments import ggc as methods
from pymc_queues.arrays import Floats
from pymc_queues.kernels.ggc import requested_measures as request
from pymc_queues.kernels.ggc.durations import PIECEWISE
from pymc_queues.kernels.usual_measures import MEASURES
from pymc_queues.metrics.base import at_points
from pymc_queues.metrics.birth_death import OneSolveQueue
from pymc_queues.metrics.durations import is_random, read_duration
from pymc_queues.metrics.mg1 import MG1
from pymc_queues.ops.arguments import TensorLike, as_tensor, current_value, require_broadcastable
from pymc_queues.ops.ggc import OPS, ImpatientMeasures

_MG1, _INFINITE_SERVERS = "M/G/1", "G/G/∞"
_UNLIMITED = 2**50  # stands for unlimited servers
_KINDS = {
    "pmf": request.PMF,
    "size_quantile": request.SIZE_QUANTILE,
    "wait_cdf": request.WAIT_CDF,
    "wait_quantile": request.WAIT_QUANTILE,
    "service_level": request.SERVICE_LEVEL,
}


def _servers(name: str, value: ArrayLike) -> Floats:
    return checks.servers(name, value, limits.SERVERS)


class GGc(OneSolveQueue):
    """The steady state of a first-come, first-served queue with general times and many servers.

    It takes the first method that applies, and `method` says which. `pmf` and `size_quantile` are
    averages over time, not what an arrival finds.

    ============  ========================================================================
    `M/M/c+G`     Exact. Exponential gaps and service, and any patience.
    `G/M/c`       Exact. Any gaps, exponential service, and no abandonment.
    `PH/PH/c`     Exact. Phase-type gaps and service, and exponential patience or none.
    `M/G/1`       Exact, as `MG1`. Exponential gaps, one server, and no abandonment.
    `G/G/∞`       Exact. With ``servers=np.inf`` nobody waits.
    `simulation`  Any queue, with `approximate`. It is seeded, and has no gradient.
    ============  ========================================================================

    Parameters
    ----------
    arrival, service, patience : distribution or tensor_like
        Each is a rate, or the ``.dist()`` of a duration: PyMC's `Exponential`, `Gamma`,
        `LogNormal`, `Weibull` or `DiracDelta`, or `PhaseType`, `ErlangMixture` or
        `PiecewiseExponential`. Its parameters may be random. That of `arrival` is the gap between
        arrivals. With no `patience`, nobody abandons.
    servers : int or tensor_like
    approximate : bool or "always"
        Whether to simulate a queue that has no exact method. "always" simulates any queue.
    precision : float, optional
        The relative half-width of a simulation's 95% intervals. By default 0.02, or 0.05 for each
        draw if the parameters are a model's random variables.

    Attributes
    ----------
    method : str

    Examples
    --------
    >>> import pymc as pm
    >>> queue = GGc(102, 1, servers=100, patience=pm.Gamma.dist(2, 2))
    >>> queue.method, queue.p_abandon.eval(mode="FAST_COMPILE").round(5)
    ('M/M/c+G', np.float64(0.03783))
    """

    _why_unavailable = "with unlimited servers, the number present needs Poisson arrivals"

    def __init__(
        self,
        arrival: TensorLike,
        service: TensorLike,
        servers: TensorLike,
        patience: TensorLike | None = None,
        approximate: methods.Approximate = False,
        *,
        precision: float | None = None,
    ) -> None:
        given = {"arrival": arrival, "service": service}
        given["patience"] = 0.0 if patience is None else patience
        durations = {name: read_duration(name, value) for name, value in given.items()}
        count = as_tensor("servers", servers, _servers)
        shapes = {name: one.table.type.shape[:-2] for name, one in durations.items()}
        require_broadcastable(**shapes, servers=count.type.shape)
        self._phases = phases = methods.DurationPhases(*(one.phases for one in durations.values()))
        self._tables = [one.table for one in durations.values()]
        self._families = np.array([one.family for one in durations.values()])
        self._run = methods.run_settings(precision, any(map(is_random, ancestors(self._tables))))

        known, fixed = current_value(count), isinstance(count, Constant)
        known = None if known is None else _servers("servers", known)
        self._unlimited = np.isinf(count.data) if fixed else np.False_
        most = 1 if known is None else int(known[np.isfinite(known)].max(initial=1))
        approximate = methods.checked_approximate(approximate)
        is_mg1 = fixed and np.all(known == 1) and (phases.arrival, phases.patience) == (1, 0)
        is_mg1 &= approximate != "always" and durations["service"].family != PIECEWISE
        if self._unlimited.all():
            self.method = _INFINITE_SERVERS
        elif is_mg1 and not (phases.service <= 100):
            self.method = _MG1
            self._mg1 = MG1(self._tables[0][..., 0, 0] * pt.ones_like(count), service)
        else:
            self.method = methods.choose_method(phases, most, approximate)
        if fixed:
            self._count = np.where(self._unlimited, request.SKIPPED, count.data).astype(np.int64)
        else:
            whole = CheckAndRaise(ValueError, "servers must be whole numbers of 1 or more.")
            valid = pt.eq(count, pt.round(count)) & (count >= 1) & (count <= limits.SERVERS)
            self._count = whole(count, pt.all(valid)).astype("int64")

    @property
    def exact(self) -> bool:
        """Whether every measure is exact. A simulation warns, once per queue."""
        return self.method != methods.SIMULATION

    def __repr__(self) -> str:
        method = f"exact, as {self.method}" if self.exact else "approximate, by simulation"
        return f"<GGc: {method}>"

    def _answers(self, kind: int, points: TensorVariable) -> TensorVariable:
        queue = self._families, *self._tables
        length = points.type.shape[0]
        kinds = np.full(length, kind) if length else pt.full(points.shape, kind, "int64")
        if self._unlimited.any():
            if kind in (request.PMF, request.SIZE_QUANTILE) and self._phases.arrival != 1:
                raise self._unavailable("pmf or size_quantile")
            # With nobody waiting, only the mean interarrival and service times matter.
            servers = np.where(self._unlimited, _UNLIMITED, request.SKIPPED)
            delay = ImpatientMeasures.apply(*queue, servers, points, kinds)
            if kind == request.USUAL:
                delay = delay * np.array([name != "utilization" for name in MEASURES])
            if self.method == _INFINITE_SERVERS:
                return delay
        run = [] if self.exact else [self._run]
        if run:
            self._warn_of_approximation(
                f"This queue is approximate. {methods.simulation_note(self._run)} "
                "simulation_error gives the precision that was reached."
            )
        answers = OPS[self.method].apply(*queue, self._count, *run, points, kinds)
        return answers + delay if self._unlimited.any() else answers

    @cached_property
    def _measures(self) -> TensorVariable:
        if self.method == _MG1:
            return pt.stack([getattr(self._mg1, name).astype("float64") for name in MEASURES], -1)
        return self._answers(request.USUAL, pt.constant(np.arange(float(len(MEASURES)))))

    @cached_property
    def simulation_error(self) -> TensorVariable:
        """The largest relative half-width of a simulation's 95% intervals; 0 if it is exact.

        A probability below 0.2% has its error taken relative to 0.2%, and a value of the
        distribution of waits below 25% relative to 25%.
        """
        if self.exact:
            return pt.zeros_like(self.p_wait)
        return self._answers(request.ERROR, pt.constant(np.zeros(1)))[..., 0]

    def _at(self, measure: str, points: TensorVariable) -> TensorVariable:
        if self.method == _MG1:
            return getattr(self._mg1, measure)(points)
        return at_points(lambda vector: self._answers(_KINDS[measure], vector), points)
