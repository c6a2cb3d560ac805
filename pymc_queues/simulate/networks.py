"""Simulates an open network of queues."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pymc_queues.arguments import checks
from pymc_queues.arguments import network as network_checks
from pymc_queues.arguments.aliases import Label, Seed
from pymc_queues.arguments.limits import REALIZATIONS
from pymc_queues.kernels.network.simulation import (
    ROW_DETAIL,
    ROW_KIND,
    ROW_REALIZATION,
    ROW_TASK,
    ROW_TIME,
    UNLIMITED,
    simulate_network,
)
from pymc_queues.kernels.network.state import ARRIVAL, SERVICE
from pymc_queues.logs.task_log import EVENTS, TaskLog

_MOST_ROWS = 20_000_000


def network(
    arrival: ArrayLike,
    service: ArrayLike,
    entry: ArrayLike,
    routing: ArrayLike,
    disciplines: str | Sequence[str] = "fcfs",
    horizon: float | None = None,
    *,
    p_observed: ArrayLike = 1.0,
    realizations: int = 1,
    random_seed: Seed = None,
) -> TaskLog:
    """Simulate an open network of single servers with exponential service times.

    Parameters
    ----------
    arrival, service, entry, routing, disciplines, p_observed
        As for `QueueNetwork`, but numbers.
    horizon : float, optional
        When each realization ends; tasks still inside then have no departure. By default a
        realization ends when the network is empty again.
    realizations : int
        The number of independent runs. Each starts empty at time 0.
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
    entry, routing = (
        network_checks.entry("entry", entry),
        network_checks.routing("routing", routing),
    )
    p_observed = checks.probabilities("p_observed", p_observed)
    classes, stations = network_checks.network_size(
        arrival=arrival.shape,
        service=service.shape,
        entry=entry.shape,
        routing=routing.shape,
        p_observed=p_observed.shape,
    )
    shared = network_checks.shared_stations(disciplines, stations)
    count = int(checks.counts("realizations", realizations, 1, REALIZATIONS))
    arrival, p_observed = np.full(classes, arrival), np.full(stations, p_observed)
    service, entry = np.full((classes, stations), service), np.full((classes, stations), entry)
    links = network_checks.between_nodes(routing, classes)
    exits = links.sum(axis=1) < 1 - checks.PROBABILITY_TOLERANCE
    visited = network_checks.require_open(arrival > 0, entry > 0, links > 0, exits)
    working = (service > 0) | ~visited.reshape(service.shape)
    checks.require("service", service, working, "above 0, as tasks go there")
    if horizon is None:
        _require_emptying(network_checks.node_flows(arrival, entry, links), service)
    else:
        end = checks.numbers("horizon", horizon)
        checks.require("horizon", end, (end > 0) & (end < np.inf), "a finite time above 0")
        if end.max() * count * 2 * arrival.sum() > _MOST_ROWS:
            raise ValueError(
                f"The log would have over {_MOST_ROWS:,} rows. Shorten the horizon, or check that "
                "arrival is a rate in the same time unit."
            )
    horizons = np.full(count, np.inf if horizon is None else horizon, dtype=float)
    routing = links.reshape(classes, stations, classes, stations).copy()
    parameters = (arrival, service, entry, routing, p_observed, shared)
    limits = np.full((count, 2), [UNLIMITED, 1 if horizon is None else UNLIMITED])
    rows = simulate_network(np.random.default_rng(random_seed), *parameters, horizons, limits)
    runs, groups, places = (list(range(1, length + 1)) for length in (count, classes, stations))
    return log_from_rows(rows, horizons, runs, groups, places)


def _require_emptying(flows: NDArray[np.float64], service: NDArray[np.float64]) -> None:
    loads = (flows / np.where(flows > 0, service, 1)).sum(axis=0)
    if not 0 < loads.max() < 1:
        raise ValueError(
            f"The busiest station has a load of {loads.max():.3g}, so a busy period may never "
            "start or end. Give a horizon."
        )


def log_from_rows(
    rows: NDArray[np.float64],
    horizons: NDArray[np.float64],
    realizations: Sequence[Label],
    classes: Sequence[Label],
    stations: Sequence[Label],
    time_unit: str | None = None,
) -> TaskLog:
    """The log of the simulation kernel's rows. An infinite horizon ends at the last row."""
    run, task, kind, detail = (
        rows[:, column].astype(np.int64)
        for column in (ROW_REALIZATION, ROW_TASK, ROW_KIND, ROW_DETAIL)
    )

    def named(labels: Sequence[Label], codes: NDArray[np.int64]) -> NDArray[np.object_]:
        return pd.Series([*labels, None], dtype=object).to_numpy()[codes]

    log = TaskLog(
        rows[:, ROW_TIME],
        task,
        named(EVENTS, kind),
        named(stations, np.where(kind == SERVICE, detail, -1)),
        named(classes, np.where(kind == ARRIVAL, detail, -1)),
        named(realizations, run),
        time_unit=time_unit,
    )
    # A realization, class or station with no row is still part of the experiment.
    log.realizations, log.classes, log.stations = map(list, (realizations, classes, stations))
    log._set_horizons(None)
    log.horizons = np.where(np.isfinite(horizons), horizons, log.horizons)
    return log
