"""The steady state of an open network of queues."""

from collections.abc import Sequence
from functools import cached_property
from types import ModuleType

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.utils import MissingInputError
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arguments import network as network_checks
from pymc_queues.arrays import Floats, Mask
from pymc_queues.metrics.base import QueueMetrics
from pymc_queues.metrics.ggc import GGc
from pymc_queues.ops.arguments import TensorLike, as_tensor
from pymc_queues.ops.likelihoods.network import DelayChance, network_tensors
from pymc_queues.ops.probe import Probe

_NO_PRODUCT_FORM = (
    "an FCFS station serves its classes at different rates, so the network has no product form. "
    "With approximate=True, each station's means are those of an M/G/c queue"
)
_BY_STATION = ("utilization", "bottleneck", "mean_in_system", "mean_in_queue", "mean_wait")


def _ratio(top: TensorVariable, bottom: TensorVariable) -> TensorVariable:
    """``top / bottom``, where 0 / 0 is 0 and has a finite gradient."""
    return top / pt.switch(pt.eq(top, 0) & pt.eq(bottom, 0), 1, bottom)


def _rates_differ(
    service: Floats | TensorVariable,
    visited: Mask | TensorVariable,
    queued: Mask,
    library: ModuleType,
) -> np.bool_ | TensorVariable:
    """Whether some FCFS station has different rates for the classes that visit it."""
    fastest = library.where(visited, service, 0).max(axis=-2)
    slowest = library.where(visited, service, np.inf).min(axis=-2)
    return ((fastest > slowest * (1 + 1e-12)) & queued).any()


class Network(QueueMetrics):
    """An open network of queues. Results end in a station axis.

    Loads hold for any network. The other measures are exact in product form (a Jackson or BCMP
    network): when each FCFS station with limited servers has one rate for all the classes that
    visit it. Otherwise they raise, unless `approximate` is set. Waits and sojourns are for one
    visit; under processor sharing nobody waits. If any station is overloaded, `stable` is false and
    every mean is infinite.

    Parameters
    ----------
    arrival, service, entry, routing, disciplines, servers
        As for `QueueNetwork`. Leading axes come before all of an argument's own axes. A dict of
        `servers` is taken in the order of its sorted labels.
    approximate : bool
        Without product form, give the means of an M/G/c queue at each station.

    Examples
    --------
    >>> line = Network(0.12, [0.2, 0.5], entry=[1, 0], routing=[[0, 1], [0, 0]])
    >>> line.mean_in_system.eval(mode="FAST_COMPILE").round(3)
    array([1.5  , 0.316])
    """

    _serves_everyone = True

    def __init__(
        self,
        arrival: TensorLike,
        service: TensorLike,
        entry: TensorLike,
        routing: TensorLike,
        disciplines: str | Sequence[str] = "fcfs",
        *,
        servers: network_checks.Servers = None,
        approximate: bool = False,
    ) -> None:
        tensors = network_tensors(arrival=arrival, service=service, entry=entry, routing=routing)
        samples = self._samples(list(tensors.values()))
        shapes = [x.shape[1:] for x in samples] or [x.type.shape for x in tensors.values()]
        named = dict(zip(tensors, shapes, strict=True))
        classes, stations = network_checks.network_size(batched=True, **named)
        staffed = network_checks.stations_of(servers, disciplines, stations)
        self._servers, self._shared = staffed
        self._counts, self._queued = staffed.counts, (self._servers < np.inf) & (self._shared == 0)
        # Single servers keep simpler formulas, whose graph is in the fingerprints of `fit_many`.
        self._single = bool((self._servers == 1).all())
        self._approximate = approximate
        arrival, service, entry, routing = map(pt.specify_shape, tensors.values(), shapes)
        self._arrival = pt.atleast_1d(arrival)[..., None]
        self._service, entry = pt.atleast_2d(service), pt.atleast_2d(entry)
        routing = routing if routing.ndim >= 4 else pt.atleast_Nd(routing[..., None, :], n=4)
        grid = sum(map(pt.zeros_like, (self._arrival, self._service, entry, routing[..., 0, 0])))
        self._visits = self._solve_traffic(entry + grid, routing)
        self._product_form: bool | None = None if self._queued.any() else True
        self._feedback = True
        if samples:
            self._inspect((classes, stations), *samples)

    @staticmethod
    def _samples(tensors: list[TensorVariable]) -> list[Floats]:
        model = pm.Model.get_context(error_if_none=False) or pm.Model()
        try:
            return Probe(model, tensors).scatter()
        except MissingInputError:
            return []

    def _inspect(
        self,
        sizes: tuple[int, int],
        arrival: Floats,
        service: Floats,
        entry: Floats,
        routing: Floats,
    ) -> None:
        """Check that tasks can leave, and find whether the product form holds."""
        classes, stations = sizes
        if routing.ndim <= 4:
            links = np.array([network_checks.between_nodes(one, classes) for one in routing])
        else:
            links = network_checks.between_nodes(routing, classes)
        links = links.reshape(-1, *links.shape[-2:])

        def stacked(values: Floats, shape: tuple[int, ...]) -> Floats:
            ones = (1,) * max(0, len(shape) + 1 - values.ndim)
            values = values.reshape(len(values), *ones, *values.shape[1:])
            return np.broadcast_to(values, values.shape[: -len(shape)] + shape).reshape(-1, *shape)

        exits = (links.sum(axis=-1) < 1 - checks.PROBABILITY_TOLERANCE).any(axis=0)
        arrives = stacked(arrival, (classes,)).any(axis=0)
        enters = stacked(entry, sizes).any(axis=0)
        linked = links.any(axis=0)
        visited = network_checks.require_open(arrives, enters, linked, exits)
        rates = stacked(service, sizes)
        self._product_form = not _rates_differ(rates, visited.reshape(sizes), self._queued, np)
        onward = (linked & visited[:, None]).reshape(*sizes, *sizes).any(axis=(0, 2))
        self._feedback = bool(np.linalg.matrix_power(onward, stations).any())

    @staticmethod
    def _solve_traffic(entry: TensorVariable, routing: TensorVariable) -> TensorVariable:
        """A task's mean number of visits, by its class on arrival, current class and station."""
        classes, stations = entry.shape[-2], entry.shape[-1]
        same = pt.eye(classes)
        if routing.type.shape[-2] == 1:
            routing = routing * same[:, None, :, None]
        routing = routing + pt.zeros((classes, 1, 1, 1))
        nodes = classes * stations
        links = routing.reshape((*tuple(routing.shape)[:-4], nodes, nodes))
        starts = entry[..., None, :] * same[:, :, None]
        starts = starts.reshape((*tuple(entry.shape)[:-1], nodes))
        # A tiny addition to the diagonal keeps a loop that no task enters from being singular.
        visits = pt.linalg.solve(pt.eye(nodes) * (1 + 1e-15) - links.mT, starts.mT, b_ndim=2).mT
        visits = pt.switch(abs(visits) < 1e-13, 0, visits)
        return visits.reshape((*tuple(visits.shape)[:-1], classes, stations))

    @property
    def exact(self) -> bool:
        return bool(self._product_form) or not self._approximate

    def _checked(
        self, measure: str, value: TensorVariable, approximable: bool = True
    ) -> TensorVariable:
        if self._product_form:
            return value
        if approximable and self._approximate:
            self._warn_of_approximation(
                "Where classes have unequal rates at a first-come, first-served station, the means "
                "are approximate. Against simulation they were within 2% for rates that differ 2 "
                "times, and up to 17% too low for 40 times."
            )
            return value
        message = f"Network cannot give {measure}: {_NO_PRODUCT_FORM}."
        if self._product_form is None:  # it depends on values that are known only at run time
            differ = _rates_differ(self._service, self.throughput > 0, self._queued, pt)
            return CheckAndRaise(NotImplementedError, message)(value, ~differ)
        raise NotImplementedError(message)

    @cached_property
    def throughput(self) -> TensorVariable:
        """The rate of visits, by class and station."""
        return (self._arrival[..., None] * self._visits).sum(axis=-3)

    @cached_property
    def _erlangs(self) -> TensorVariable:
        return _ratio(self.throughput, self._service)

    @cached_property
    def offered_load(self) -> TensorVariable:
        """Each station's load in erlangs: the mean number in service, if it is stable."""
        return self._erlangs.sum(axis=-2)

    @cached_property
    def load_by_class(self) -> TensorVariable:
        """The offered load for each server, by class and station."""
        return self._erlangs if self._single else self._erlangs / self._servers

    @cached_property
    def load(self) -> TensorVariable:
        """Each station's offered load for each server. It may exceed 1, and is 0 if unlimited."""
        return self.load_by_class.sum(axis=-2)

    @cached_property
    def utilization(self) -> TensorVariable:
        """Each station's load, capped at 1."""
        return pt.minimum(self.load, 1)

    @cached_property
    def bottleneck(self) -> TensorVariable:
        """1 at the station with the highest load, shared if several tie.

        Its posterior mean is the probability that each station is the bottleneck.
        """
        highest = self.load >= self.load.max(axis=-1, keepdims=True) * (1 - 1e-12)
        return highest / highest.sum(axis=-1, keepdims=True)

    @cached_property
    def _underloaded(self) -> TensorVariable:
        return (self.load < 1 - 1e-12).all(axis=-1)

    @cached_property
    def stable(self) -> TensorVariable:
        """Whether the whole network has a steady state; it has no station axis.

        With feedback and no product form, loads below 1 do not prove that.
        """
        return self._checked("stable", self._underloaded) if self._feedback else self._underloaded

    @cached_property
    def _idle(self) -> TensorVariable:
        return pt.switch(self._underloaded[..., None], 1 - self.load, 1)

    @cached_property
    def _all_busy(self) -> TensorVariable:
        """The probability that all of a station's servers are busy: Erlang C."""
        if self._single:
            return self.utilization
        return DelayChance.apply(self.offered_load, self._counts)

    @cached_property
    def _delay(self) -> TensorVariable:
        """The mean wait of an M/M/c queue, in units of the mean service time."""
        return self._all_busy / (self._idle * self._counts)

    @cached_property
    def _wait(self) -> TensorVariable:
        residual = _ratio(self._erlangs, self._service).sum(axis=-2)
        if self._single:
            return residual / self._idle * (1 - self._shared)
        return _ratio(residual, self.offered_load) * self._delay * self._queued

    @cached_property
    def _sojourn(self) -> TensorVariable:
        relative_speed = self._idle if self._single else 1 / (1 + self._delay)
        slowed = pt.switch(self._shared, relative_speed, 1)[..., None, :] * self._service
        return self._wait[..., None, :] + _ratio(self._service > 0, slowed)

    def _mean(self, measure: str, value: TensorVariable, axes: int = 1) -> TensorVariable:
        stable = pt.shape_padright(self._underloaded, axes)
        return self._checked(measure, pt.switch(stable, value, np.inf))

    @cached_property
    def mean_in_system_by_class(self) -> TensorVariable:
        """The mean number present, by class and station."""
        return self._mean("mean_in_system_by_class", self.throughput * self._sojourn, 2)

    @cached_property
    def mean_sojourn_by_class(self) -> TensorVariable:
        """The mean length of a visit, by class and station."""
        return self._mean("mean_sojourn_by_class", self._sojourn, 2)

    @cached_property
    def mean_response(self) -> TensorVariable:
        """The mean response time, from entering the network to leaving it, by class on arrival."""
        total = (self._visits * self._sojourn[..., None, :, :]).sum(axis=(-2, -1))
        return self._mean("mean_response", total)

    @cached_property
    def mean_in_system(self) -> TensorVariable:
        return self._mean("mean_in_system", (self.throughput * self._sojourn).sum(axis=-2))

    @cached_property
    def mean_in_queue(self) -> TensorVariable:
        return self._mean("mean_in_queue", self.throughput.sum(axis=-2) * self._wait)

    @cached_property
    def mean_wait(self) -> TensorVariable:
        return self._mean("mean_wait", self._wait)

    @cached_property
    def mean_sojourn(self) -> TensorVariable:
        present = (self.throughput * self._sojourn).sum(axis=-2)
        return self._mean("mean_sojourn", _ratio(present, self.throughput.sum(axis=-2)))

    @cached_property
    def p_wait(self) -> TensorVariable:
        return self._checked("p_wait", self._all_busy * (1 - self._shared))

    @cached_property
    def p_abandon(self) -> TensorVariable:
        return pt.zeros_like(self.load)

    @cached_property
    def p_blocked(self) -> TensorVariable:
        return pt.zeros_like(self.load)

    def _with_point_axes(self, points: TensorVariable) -> list[TensorVariable]:
        """The points, stability, Erlang C and mean waits, with the points' axes before the last."""
        axes = tuple(range(-1 - points.ndim, -1))
        busy = 1 - self._idle if self._single else self._all_busy
        values = (self._underloaded[..., None], busy, self._wait)
        return [points[..., None], *(pt.expand_dims(value, axes) for value in values)]

    def _size_measure(
        self, measure: str, points: TensorVariable, unstable: float
    ) -> TensorVariable:
        """A measure of the number at each station, which in product form is as in M/M/c."""
        load = pt.switch(self._underloaded[..., None], self.offered_load, 0)
        stations = GGc(load, 1, self._servers)
        values = pt.moveaxis(getattr(stations, measure)(points), -1 - points.ndim, -1)
        _, stable, _, _ = self._with_point_axes(points)
        return self._checked(measure, pt.switch(stable, values, unstable), False)

    def pmf(self, n: TensorLike) -> TensorVariable:
        n = as_tensor("n", n, checks.counts)
        if not self._single:
            return self._size_measure("pmf", n, 0)
        n, stable, load, _ = self._with_point_axes(n)
        return self._checked("pmf", stable * (1 - load) * load**n, False)

    def size_quantile(self, q: TensorLike) -> TensorVariable:
        q = as_tensor("q", q, checks.probabilities)
        if not self._single:
            return self._size_measure("size_quantile", q, np.inf)
        q, stable, load, _ = self._with_point_axes(q)
        size = pt.maximum(pt.ceil(pt.log1p(-q) / pt.log(load) - 1e-9) - 1, 0)
        size = pt.switch(stable, pt.switch(load > 0, size, 0), np.inf)
        return self._checked("size_quantile", size, False)

    def wait_cdf(self, t: TensorLike) -> TensorVariable:
        t, stable, busy, wait = self._with_point_axes(as_tensor("t", t))
        tail = pt.switch(wait > 0, busy * pt.exp(-t * busy / pt.switch(wait > 0, wait, 1)), 0)
        return self._checked("wait_cdf", pt.switch(stable & (t >= 0), 1 - tail, 0), False)

    def wait_quantile(self, q: TensorLike) -> TensorVariable:
        q, stable, busy, wait = self._with_point_axes(as_tensor("q", q, checks.probabilities))
        time = pt.switch((wait > 0) & (busy > 1 - q), wait / busy * pt.log(busy / (1 - q)), 0)
        return self._checked("wait_quantile", pt.switch(stable, time, np.inf), False)

    def to_deterministics(
        self, prefix: str = "", dims: str | Sequence[str] | None = None
    ) -> dict[str, TensorVariable]:
        """Record the usual measures that this network can give.

        `dims` names the axes of a measure by station, such as ``"station"``.
        """
        dims = None if dims is None else (dims,) if isinstance(dims, str) else tuple(dims)
        recorded = {}
        for name in ("stable", *_BY_STATION, "mean_sojourn"):
            try:
                value = getattr(self, name)
            except NotImplementedError:
                continue
            own = dims[:-1] if dims and name == "stable" else dims
            recorded[prefix + name] = pm.Deterministic(prefix + name, value, dims=own or None)
        return recorded
