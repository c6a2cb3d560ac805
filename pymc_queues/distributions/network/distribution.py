"""The likelihood of a task log under an open network of queues."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, NoReturn, Self
from weakref import WeakSet

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Distribution, _support_point
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.graph import Constant, Variable
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor import TensorVariable

from pymc_queues.arguments.aliases import Label
from pymc_queues.arguments.network import Servers
from pymc_queues.arrays import Floats
from pymc_queues.distributions.network.complete_records import CompleteRecords
from pymc_queues.distributions.network.inputs import network_inputs
from pymc_queues.distributions.network.partial_records import PartialRecords
from pymc_queues.distributions.network.records import Records
from pymc_queues.distributions.step_only import NoGradient, StepOnlyRV
from pymc_queues.kernels.network import simulation
from pymc_queues.kernels.network.graph import SIZE
from pymc_queues.kernels.network.state import SERVICE
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.messages import logger
from pymc_queues.ops.arguments import TensorLike
from pymc_queues.ops.kernel_rv import KernelRV
from pymc_queues.ops.likelihoods.network import (
    PARAMETERS,
    NetworkLikelihood,
    NetworkParameters,
    NetworkRates,
    PathLikelihood,
    take_parameters,
)
from pymc_queues.simulate.network_logs import Names, activities_from_rows, log_from_rows

MEASURES = ("arrivals", "services", "departures", "time_inside")
# "auto" chooses the exact method up to this many transitions for each record, and in total.
AUTO_LINKS, AUTO_TOTAL = 60, 500_000
# PyMC asks for a step's competence with a variable alone, perhaps outside its model's context.
MODELS_WITH_PATHS: WeakSet[pm.Model] = WeakSet()


class NetworkInputs(NamedTuple):
    """The inputs of a `QueueNetworkRV`. `path` is empty under the exact method."""

    arrival: TensorVariable
    service: TensorVariable
    entry: TensorVariable
    routing: TensorVariable
    p_observed: TensorVariable
    kinds: TensorVariable
    horizons: TensorVariable
    limits: TensorVariable
    path: TensorVariable

    @classmethod
    def build(
        cls, parameters: NetworkParameters[TensorVariable], records: Records, path: TensorVariable
    ) -> Self:
        """The inputs for one log."""
        horizons, limits = (pytensor.shared(x, shape=x.shape) for x in records.stopping_rule())
        horizons.tag.records = records  # a shared variable survives the cloning of a graph
        kinds = pt.as_tensor(records.layout.stations.kinds)
        return cls(*parameters, kinds, horizons, limits, path)

    @classmethod
    def of(cls, network: TensorVariable) -> Self:
        """The inputs of a model's variable."""
        return cls(*network.owner.op.dist_params(network.owner))

    @property
    def parameters(self) -> NetworkParameters[TensorVariable]:
        return take_parameters(iter(self))

    @property
    def records(self) -> Records:
        return self.horizons.tag.records


class PathRV(StepOnlyRV):
    """The sufficient statistics of a network's path, whose density is part of the network's."""

    name = "network_path"
    signature = "(p)->(p)"
    kernel = simulation.unknown_statistics


class Sampled(Transform):
    """An identity transform, whose presence marks that the path is being sampled.

    `pm.compute_log_likelihood` removes every transform. Without this one, the network's logp
    marginalizes the path, which gives the terms that cross-validation needs.
    """

    name = "sampled"

    def forward(self, value: TensorVariable, *inputs: Variable) -> TensorVariable:
        return value

    def backward(self, value: TensorVariable, *inputs: Variable) -> TensorVariable:
        return value.copy()

    def log_jac_det(self, value: TensorVariable, *inputs: Variable) -> TensorVariable:
        return pt.zeros((), value.dtype)


class QueueNetworkRV(KernelRV):
    name = "queue_network"
    signature = f"{PARAMETERS},(m),(r),(r,limit),(p)->(r,measure)"
    fixed_lengths: ClassVar = {"measure": len(MEASURES)}
    kernel = simulation.draw_network_summary


def networks_in(model: pm.Model) -> list[TensorVariable]:
    """The model's `QueueNetwork` variables."""
    return [rv for rv in model.observed_RVs if isinstance(rv.owner.op, QueueNetworkRV)]


def parameters_of(network: TensorVariable) -> NetworkParameters[TensorVariable]:
    """A network's parameter tensors, in the order that `network_rates` takes them."""
    return NetworkInputs.of(network).parameters


def records_of(network: TensorVariable) -> Records:
    """A network's observed log, with its layout and labels."""
    return NetworkInputs.of(network).records


def path_of(network: TensorVariable) -> TensorVariable | None:
    """A network's latent path variable, or None under the exact method."""
    path = NetworkInputs.of(network).path
    return path if path.owner is not None and isinstance(path.owner.op, PathRV) else None


def draw_rows(
    records: Records, parameters: Sequence[Floats], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Simulate a replicate of the log. Returns its rows, and the duration of each realization."""
    durations, limits = records.stopping_rule()
    values = [np.array(value, dtype=float, order="C") for value in parameters]
    rows = simulation.simulate_network(
        rng, *values, records.layout.stations.kinds, durations, limits
    )
    runs = rows[:, simulation.ROW_REALIZATION].astype(int)
    durations[np.bincount(runs, minlength=len(limits)) == limits[:, simulation.ROWS]] = np.inf
    return rows, durations


def log_of_rows(records: Records, rows: Floats, durations: Floats) -> TaskLog:
    """Simulated rows as a log of the same kind, and with the same labels, as the observed one."""
    log = records.log
    names = Names(log.realizations, records.classes, records.stations, log.time_unit)
    if isinstance(records.given, ActivityLog) and isinstance(records, CompleteRecords):
        return activities_from_rows(rows, log.starts, durations, names, records.layout.stations)
    return log_from_rows(rows, log.starts, durations, names)


def draw_log(
    network: TensorVariable, parameters: Sequence[Floats], rng: np.random.Generator
) -> TaskLog:
    """A replicate of the observed log, given values of `parameters_of(network)`."""
    records = records_of(network)
    return log_of_rows(records, *draw_rows(records, parameters, rng))


@_logprob.register(QueueNetworkRV)
def _network_logp(
    op: QueueNetworkRV, values: Sequence[TensorVariable], *tensors: TensorVariable, **kwargs: Any
) -> TensorVariable:
    (value,), (_rng, _size, *parameters) = values, tensors
    inputs = NetworkInputs(*parameters)
    records = inputs.records
    if not (isinstance(value, Constant) and np.array_equal(value.data, records.summary())):
        raise ValueError("QueueNetwork has a likelihood only for the log given as observed=.")
    return log_likelihood_terms(records, inputs.parameters, inputs.path)


def log_likelihood_terms(
    records: Records, parameters: NetworkParameters[TensorVariable], path: TensorVariable
) -> TensorVariable:
    """The terms of `Records.terms`. The path is marginalized, unless it is being sampled."""
    # Shared arrays, unlike constants, let a compiled graph serve other logs.
    rates = NetworkRates.apply(*parameters, pytensor.shared(records.moves))
    total_arrival = rates[-1]
    ends, durations = records.terms()
    if isinstance(records, CompleteRecords):
        powers, exposures, constants = map(pytensor.shared, records.tables)
        used = pytensor.shared(records.tables.powers.any(axis=0))
        logp = (powers * pt.log(pt.switch(used, rates, 1.0)) - exposures * rates).sum(axis=1)
        logp = pt.switch(pt.isnan(logp), -np.inf, logp + constants)
    elif any(f"_{Sampled.name}__" in str(leaf.name) for leaf in graph_inputs([path])):
        whole, _ = PathLikelihood.apply(rates, path, 2 * len(records.moves))
        logp = pt.full(len(ends), whole / len(ends))
    else:
        assert isinstance(records, PartialRecords)
        tables = map(pytensor.shared, (*records.likelihood_tables(), ends))
        terms, _ = NetworkLikelihood.apply(rates, *tables)
        logp = terms - pytensor.shared(durations) * total_arrival
    rule = "rates >= 0, entry sums to 1, and rows of routing to at most 1"
    return check_parameters(logp, total_arrival >= 0, msg=rule)


@_logprob.register(PathRV)
def _path_logp(
    op: PathRV, values: Sequence[TensorVariable], *inputs: Variable, **kwargs: Any
) -> TensorVariable:
    guard = NoGradient('its hidden path can only be sampled. Use pm.sample, or method="exact"')
    return guard(*values)


@_support_point.register(PathRV)
def _path_support_point(
    op: PathRV, rv: TensorVariable, rng: Variable, size: Variable, start: TensorVariable
) -> TensorVariable:
    op.require_step()
    return start


def _choose_method(name: str, method: str, records: Records) -> str:
    if not isinstance(records, PartialRecords):
        if method == "auto":
            logger.info('QueueNetwork "%s" takes method="exact": the log shows every state.', name)
        return "exact"
    if method == "exact":
        records.likelihood_tables()
    if method != "auto":
        return method
    graph, count = records.whole_graph, max(len(records.table), 1)
    if graph is None:
        method, reason = "paths", "too many states for the exact likelihood"
    else:
        small = len(graph.links) <= min(AUTO_LINKS * max(count, 100), AUTO_TOTAL)
        method, states = "exact" if small else "paths", graph.layers[:, SIZE]
        reason = f"{states.sum() / count:.1f} states on average, {states.max(initial=1)} at most"
    logger.info('QueueNetwork "%s" takes method="%s": %s.', name, method, reason)
    return method


class QueueNetwork(Distribution):
    """An open network of queues, wholly or partly observed (Pérez, Hodge and Kypraios, 2017).

    Arrivals are Poisson and service times exponential. The variable's value is a summary with a
    row for each realization: arrivals, recorded services, departures, and the total sojourn time.
    A predictive draw summarizes a newly simulated log; `replicate` gives such logs whole.

    Parameters
    ----------
    arrival : tensor_like of shape (class,)
    service : tensor_like of shape (class, station) or (station,)
        Rates, in the log's time unit. That of service is for each busy server.
    entry : tensor_like of shape (station,) or (class, station)
        The probability of starting at each station.
    routing : tensor_like
        Where a task goes after a service; what a row lacks of 1 is the probability of leaving.
        Its axes are (station, station), (class, station, station) or, with class switching,
        (class, station, class, station).
    disciplines : {"fcfs", "ps"} or a list with one for each station
        First come, first served, or processor sharing.
    p_observed : tensor_like, optional
        The probability that a service has a row, for all stations or for each. By default 1, or
        0 if a log of events has no services.
    method : {"auto", "exact", "paths"}
        ``"exact"`` marginalizes the latent path, for NUTS. ``"paths"`` adds the variable
        ``{name}_path``, the path's sufficient statistics, which `UniformizationPath` draws.
        ``"auto"`` takes the first if the log allows few states, and logs its choice.
    servers : int, list or dict, optional
        For each station, in their order or by label: a whole number, or ``np.inf`` for a plain
        delay. By default 1.
    classes, stations : list, optional
        The log's label for each class and station. By default, its sorted labels.
    observed : TaskLog
    dims : str, optional
        The model's dimension for the log's realizations.

    Notes
    -----
    Only `pm.sample` can fit ``method="paths"``. `pm.fit` raises an error. `pm.find_MAP` finds no
    mode, and warns of that unless it is given a `method` that needs no gradient.

    Examples
    --------
    >>> log = TaskLog([1, 2, 4], 1, ["arrival", "service", "departure"], [None, 1, None])
    >>> with pm.Model() as model:
    ...     service = pm.Gamma("service", 2, 1, shape=2)
    ...     line = QueueNetwork("line", 0.5, service, [1, 0], [[0, 1], [0, 0]], p_observed=0.5,
    ...                         method="paths", observed=log)
    >>> [variable.name for variable in model.free_RVs]
    ['service', 'line_path']
    """

    rv_op = QueueNetworkRV()

    def __new__(
        cls,
        name: str,
        arrival: TensorLike,
        service: TensorLike,
        entry: TensorLike,
        routing: TensorLike,
        disciplines: str | Sequence[str] = "fcfs",
        p_observed: TensorLike | None = None,
        method: str = "auto",
        *,
        servers: Servers = None,
        classes: Sequence[Label] | None = None,
        stations: Sequence[Label] | None = None,
        observed: TaskLog | None = None,
        dims: str | None = None,
    ) -> TensorVariable:
        model = pm.modelcontext(None)
        if not isinstance(observed, TaskLog):
            raise TypeError(
                f"observed is a {type(observed).__name__}, but must be a TaskLog. Read one with "
                "pq.read_task_log, or draw one with pq.simulate.network."
            )
        if method not in ("auto", "exact", "paths"):
            raise ValueError(f'method is {method!r}, but must be "auto", "exact" or "paths".')
        if p_observed is None:
            p_observed = float(isinstance(observed, ActivityLog) or SERVICE in observed.kinds)
        given = NetworkParameters(arrival, service, entry, routing, p_observed)
        parameters, records = network_inputs(
            model, observed, given, disciplines, servers, classes, stations, method == "paths"
        )
        path = pt.zeros(0)
        if _choose_method(name, method, records) == "paths":
            assert isinstance(records, PartialRecords)
            path = PathRV().draw(records.statistics(records.start))
            path = model.register_rv(path, f"{name}_path", default_transform=Sampled())
            MODELS_WITH_PATHS.add(model)
        rv = cls.rv_op.draw(*NetworkInputs.build(parameters, records, path))
        names = None
        if len(observed.realizations) > 1 or dims is not None:
            own = model.name_for(name)
            names = dims or f"{own}_realization", f"{own}_measure"
            for dim, labels in zip(names, (observed.realizations, MEASURES), strict=True):
                if dim not in model.coords:
                    model.add_coord(dim, labels)
                elif (length := int(model.dim_lengths[dim].eval())) != len(labels):
                    raise ValueError(
                        f"dims has {dim}, of length {length}, but needs {len(labels)}."
                    )
        return model.register_rv(rv, name, observed=records.summary(), dims=names)

    @classmethod
    def dist(cls, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError(
            "QueueNetwork lives in a model, with observed=. To draw a log, use pq.simulate.network."
        )
