"""Simulates an open network of queues."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arguments import network as network_checks
from pymc_queues.arguments.aliases import Seed
from pymc_queues.arguments.limits import REALIZATIONS
from pymc_queues.arrays import Floats
from pymc_queues.kernels.network.simulation import UNLIMITED, simulate_network
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.simulate.network_logs import Names, activities_from_rows, log_from_rows
from pymc_queues.simulate.queues import require_size

_MOST_ROWS = 20_000_000


def network(
    arrival: ArrayLike,
    service: ArrayLike,
    entry: ArrayLike,
    routing: ArrayLike,
    disciplines: str | Sequence[str] = "fcfs",
    horizon: float | None = None,
    *,
    servers: network_checks.Servers = None,
    present: ArrayLike | None = None,
    activities: bool = False,
    p_observed: ArrayLike = 1.0,
    realizations: int = 1,
    random_seed: Seed = None,
) -> TaskLog:
    """Simulate an open network with exponential service times.

    Parameters
    ----------
    arrival, service, entry, routing, disciplines, servers, p_observed
        As for `QueueNetwork`, but numbers. A dict of `servers` names the stations, in the order of
        its sorted labels.
    horizon : float, optional
        When each realization ends; tasks still inside then have no departure. By default a
        realization ends when the network is empty again.
    present : array_like of shape (station,) or (class, station), optional
        How many tasks are inside at time 0. By default none.
    activities : bool
        Whether to give an `ActivityLog`, which records every visit and the start of its service.
    realizations : int
        The number of independent runs.
    random_seed : int or Generator, optional

    Returns
    -------
    TaskLog
        Realizations, tasks, classes and stations are numbered from 1.

    Examples
    --------
    >>> log = network(0.12, [0.2, 0.5], [1, 0], [[0, 1], [0, 0]], p_observed=0, realizations=9)
    >>> log
    <TaskLog: ... tasks in 9 realizations, 1 classes, 0 recorded services>
    """
    arrival, service = checks.rates("arrival", arrival), checks.rates("service", service)
    entry = network_checks.entry("entry", entry)
    routing = network_checks.routing("routing", routing)
    p_observed = checks.probabilities("p_observed", p_observed)
    classes, stations = network_checks.network_size(
        arrival=arrival.shape,
        service=service.shape,
        entry=entry.shape,
        routing=routing.shape,
        p_observed=p_observed.shape,
    )
    staffed = network_checks.stations_of(servers, disciplines, stations)
    inside = checks.counts("present", 0 if present is None else present, limit=_MOST_ROWS // 10)
    shapes = (classes, stations), (stations,) * (classes == 1)
    if present is not None and inside.shape not in shapes:
        raise ValueError(f"present has shape {inside.shape}, but needs {(classes, stations)}.")
    if activities and (p_observed < 1).any():
        raise ValueError("A log of activities shows every visit. Leave out p_observed.")
    count = int(checks.counts("realizations", realizations, 1, REALIZATIONS))
    arrival, p_observed = np.full(classes, arrival), np.full(stations, p_observed)
    service, entry = np.full((classes, stations), service), np.full((classes, stations), entry)
    links = network_checks.between_nodes(routing, classes)
    exits = links.sum(axis=1) < 1 - checks.PROBABILITY_TOLERANCE
    visited = network_checks.require_open(arrival > 0, entry > 0, links > 0, exits)
    by_node = inside.ravel()
    checks.require("present", by_node, visited | (by_node == 0), "0, as no route leads there")
    working = (service > 0) | ~visited.reshape(service.shape)
    checks.require("service", service, working, "above 0, as tasks go there")
    if horizon is None:
        flows = network_checks.node_flows(arrival, entry, links)
        _require_emptying(flows, service * staffed.counts)
    else:
        end = checks.numbers("horizon", horizon)
        checks.require("horizon", end, (end > 0) & (end < np.inf), "a finite time above 0")
        require_size(end.max() * count * 2 * arrival.sum(), "rows", _MOST_ROWS)
    horizons = np.full(count, np.inf if horizon is None else horizon, dtype=float)
    routing = links.reshape(classes, stations, classes, stations).copy()
    parameters = (arrival, service * staffed.pooled, entry, routing, p_observed, staffed.kinds)
    limits = np.full((count, 2), [UNLIMITED, 1 if horizon is None else UNLIMITED])
    if inside.any():
        limits = np.hstack([limits, np.full((count, classes * stations), inside.ravel())])
    rows = simulate_network(np.random.default_rng(random_seed), *parameters, horizons, limits)
    runs, groups, places = (list(range(1, length + 1)) for length in (count, classes, stations))
    names = Names(runs, groups, list(network_checks.servers_by_label(servers) or places), None)
    if activities:
        return activities_from_rows(rows, np.zeros(count), horizons, names, staffed)
    return log_from_rows(rows, np.zeros(count), horizons, names)


def _require_emptying(flows: Floats, service: Floats) -> None:
    loads = (flows / np.where(flows > 0, service, 1)).sum(axis=0)
    if not 0 < loads.max() < 1:
        raise ValueError(
            f"The busiest station has a load of {loads.max():.3g}, so a busy period may never "
            "start or end. Give a horizon."
        )
