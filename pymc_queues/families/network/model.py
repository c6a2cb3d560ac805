"""A ready-made model of a network of queues."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arguments import network as network_checks
from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats, Mask
from pymc_queues.distributions.network.distribution import records_of
from pymc_queues.families.common.priors import Priors, given_prior, prior
from pymc_queues.families.common.recipes import ready_made
from pymc_queues.families.network.family import NetworkFamily
from pymc_queues.families.network.routes import allows_routes, routes_of, warn_of_idle_servers
from pymc_queues.kernels.network.state import ARRIVAL, DEPARTURE, SERVICE
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.messages import Argument, Message, logger
from pymc_queues.metrics.network import Network
from pymc_queues.step_methods import QueueNetwork

_VAGUENESS = 10  # a service rate's prior mean, in units of stations over the mean sojourn


def _routing(known: Floats) -> Floats | TensorVariable:
    """In each row, a Dirichlet prior splits the remaining probability over the NaNs and exit."""
    fixed = network_checks.routing("routing", np.nan_to_num(known))
    if not np.isnan(known).any():
        return fixed
    rows = known.reshape(*known.shape[: 2 if known.ndim > 2 else 1], -1)
    routing = pt.as_tensor(np.nan_to_num(rows))
    for row in map(tuple, np.argwhere(np.isnan(rows).any(axis=-1))):
        free = np.flatnonzero(np.isnan(rows[row]))
        name = f"routing_{'_'.join(map(str, row))}"
        shares = prior(name, pm.Dirichlet, np.ones(len(free) + 1), shape=(len(free) + 1,))
        routing = routing[(*row, free)].set(shares[:-1] * (1 - np.nansum(rows[row])))
    return pm.Deterministic("routing", routing.reshape(known.shape))


def _mean_sojourn(tasks: TaskLog) -> float:
    ends = np.full(len(tasks), np.nan)
    arrives, departs, codes = tasks.kinds == ARRIVAL, tasks.kinds == DEPARTURE, tasks.codes("task")
    ends[codes[departs]] = tasks.times[departs]
    ends = np.where(np.isnan(ends), tasks.horizons[tasks.codes("realization")[arrives]], ends)
    if not (total := (ends - tasks.times[arrives]).sum()) > 0:
        raise ValueError("No task in the log spends any time in the network.")
    return float(total / len(tasks))


def _entry(possible: Mask) -> TensorVariable:
    """Uniform over the stations where a task may enter."""
    if possible.all():
        return prior("entry", pm.Dirichlet, np.ones(len(possible)), dims="station")
    if (given := given_prior("entry", "station")) is not None:
        return given
    shares = pm.Dirichlet("entry_shares", np.ones(possible.sum())) if possible.sum() > 1 else 1
    entry = pt.zeros(len(possible))[np.flatnonzero(possible)].set(shares)
    return pm.Deterministic("entry", entry, dims="station")


@ready_made(NetworkFamily)
def network(
    tasks: TaskLog,
    entry: ArrayLike | None = None,
    routing: ArrayLike | None = None,
    disciplines: str | Sequence[str] = "fcfs",
    p_observed: ArrayLike | None = None,
    *,
    servers: network_checks.Servers = None,
    classes: Sequence[Label] | None = None,
    stations: Sequence[Label] | None = None,
    ordered: bool = False,
    by_class: bool = True,
    approximate: bool = False,
    method: str = "auto",
    priors: Priors | None = None,
) -> pm.Model:
    """A network with unknown arrival and service rates, whose priors scale with the log.

    It records each station's ``utilization`` and ``bottleneck``, and those other measures of
    `metrics.Network` that it can give.

    Parameters
    ----------
    tasks : TaskLog
    entry, routing : array_like, optional
        As for `QueueNetwork`. NaN in `routing` marks a probability to be estimated. By default both
        are estimated: among the routes that a log of every visit shows, and otherwise among all.
    p_observed : float, optional
        By default it is 1 for a process log, 0 if the log has no services, and otherwise estimated.
    servers : int, list or dict, optional
        As for `QueueNetwork`. By default 1, or for a process log its `suggest_servers()`.
    disciplines, classes, stations, method
        As for `QueueNetwork`. With no `routing`, `stations` defaults to those in the log.
    ordered : bool
        Whether each class's service rates rise from station to station. That tells apart
        stations which the log cannot.
    by_class : bool
        Whether service rates differ by class.
    approximate : bool
        As for `metrics.Network`.
    priors : dict, optional
        Priors by name, each with a method ``create_variable(name)``, such as pymc-extras' `Prior`.

    Examples
    --------
    >>> tasks = TaskLog([1, 2, 4], 1, ["arrival", "service", "departure"], [None, 1, None])
    >>> network(tasks, entry=[1, 0], routing=[[0, 1], [0, 0]], method="paths").free_RVs
    [arrival, service, p_observed, network_path]
    """
    if not isinstance(tasks, TaskLog):
        raise TypeError(f"tasks is a {type(tasks).__name__}. Read it with pq.read_task_log.")
    watched, process = tasks._in_window, isinstance(tasks, ActivityLog)
    sojourn = _mean_sojourn(watched)
    if servers is None and isinstance(tasks, ActivityLog):
        servers = dict.fromkeys(stations or (), 1) | tasks.suggest_servers()
        text = f"servers is taken from the log as {servers}. Pass "
        logger.info(Message(text, Argument("servers"), " if that is not so."))
    # A log of events with single servers is read as it was in format 1.
    routes = None
    if servers is not None:
        routes = routes_of(tasks, stations, servers, disciplines, p_observed)
    if routes is not None and (routing is None or process or allows_routes(routing, routes)):
        p_observed = 1.0
    else:
        routes = None
    if routing is None and routes is not None:
        routing = np.where(routes.links, np.nan, 0)
    elif routing is None:
        unnamed = tasks.stations if entry is None else np.atleast_1d(entry)
        count = len(unnamed if stations is None else stations)
        if entry is None and stations is None:
            count = max(count, network_checks.stations_listed(servers))
        if not count:
            raise ValueError("The log names no station. Pass routing= or stations=.")
        routing = np.where(np.eye(count), 0, np.nan)
    routing = checks.numbers("routing", routing)
    shapes = {"routing": routing.shape} | ({} if entry is None else {"entry": np.shape(entry)})
    class_count, station_count = network_checks.network_size(False, **shapes)
    if class_count == 1:
        class_count = len(tasks.classes if classes is None else classes)
    coords = {"class": range(class_count), "station": range(station_count)}
    with pm.Model(coords=coords) as model:
        gap = pm.Data("mean_gap", (watched.horizons - watched.starts).sum() / len(watched))
        arrival = prior("arrival", pm.Exponential, gap, dims="class")
        # Means that rise give the ordered rates a valid start.
        growth = (1.2 if ordered else 1) ** np.arange(station_count)
        times = sojourn / station_count / _VAGUENESS / growth
        if routes is not None and len(routes.lengths) == station_count and not ordered:
            times = np.where(routes.lengths > 0, routes.lengths / _VAGUENESS, times)
        order = {"default_transform": pm.distributions.transforms.Ordered(positive=True)}
        dims = ("class", "station") if by_class else ("station",)
        if (service := given_prior("service", dims, shared=True, ordered=ordered)) is None:
            scale = pm.Data("service_scale", times, dims="station")
            service = pm.Exponential("service", scale, dims=dims, **(order if ordered else {}))
        if entry is None and station_count > 1:
            known = routes is not None and len(routes.entries) == station_count
            entry = _entry(routes.entries if routes and known else np.ones(station_count, bool))
        if p_observed is None and (watched.kinds == SERVICE).any():
            p_observed = prior("p_observed", pm.Beta, 1, 1)
        layout = (arrival, service, [1] if entry is None else entry, _routing(routing), disciplines)
        rv = QueueNetwork(
            "network",
            *layout,
            p_observed,
            method,
            servers=servers,
            classes=classes,
            stations=stations,
            observed=tasks,
        )
        records = records_of(rv)
        for dim, names in (("class", records.classes), ("station", records.stations)):
            model.set_dim(dim, len(names), coord_values=names)
        staffed = records.layout.stations
        queue = Network(*layout, servers=staffed.servers, approximate=approximate)
        recorded = queue.to_deterministics(dims="station")
        if servers is not None:
            pm.Deterministic("offered_load", queue.offered_load, dims="station")
            if "mean_sojourn" in recorded:
                pm.Deterministic("mean_response", queue.mean_response, dims="class")
    warn_of_idle_servers(records)
    return model
