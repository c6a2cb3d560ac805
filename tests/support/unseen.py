"""Queues from Ciw for `models.waits`, and a fit of it that needs no sampler."""

from functools import cache

import ciw
import numpy as np
import pandas as pd
import xarray as xr

import pymc_queues as pq
from pymc_queues.posterior.draws import values_at_draws

ARRIVAL, SERVICE, SERVERS = {"a": 0.035, "b": 0.045}, 1 / 30, 3


@cache
def ciw_log(seed, minutes=150_000, servers=SERVERS, demand=1.0, order="ab", patience=None):
    """Two classes under strict priority with no preemption. `servers` may change every 8 hours."""
    ciw.seed(seed)
    if not isinstance(servers, int):
        servers = ciw.Schedule(list(servers), [480, 960, 1440], preemption=False)
    leaving = {x: [patience and ciw.dists.Exponential(1 / patience)] for x in ARRIVAL}
    network = ciw.create_network(
        arrival_distributions={x: [ciw.dists.Exponential(demand * y)] for x, y in ARRIVAL.items()},
        service_distributions={x: [ciw.dists.Exponential(SERVICE)] for x in ARRIVAL},
        number_of_servers=[servers],
        priority_classes={x: order.index(x) for x in ARRIVAL},
        reneging_time_distributions=leaving,
    )
    (run := ciw.Simulation(network)).simulate_until_max_time(minutes)
    rows = pd.DataFrame(run.get_all_records())
    times = rows["arrival_date"], rows["service_start_date"].astype(float), rows["exit_date"]
    return pq.QueueLog(
        *times, rows["customer_class"].to_numpy(object), time_unit="min", origin="2024-01-01"
    )


def rounded(log, tick):
    times = (np.floor(x / tick) * tick for x in (log.arrival, log.start, log.end))
    return pq.QueueLog(*times, log.group, log.server, time_unit=log.time_unit, origin=log.origin)


def normal_fit(log, draws=100):
    """The model's noise is whitened, so standard normal draws are its Laplace approximation."""
    model, rng = pq.models.waits(log), np.random.default_rng(0)
    dims = {name: ("chain", "draw", *own) for name, own in model.named_vars_to_dims.items()}
    sizes = {rv.name: len(model.coords[dims[rv.name][-1]]) for rv in model.free_RVs}
    posterior = xr.Dataset({x: (dims[x], rng.normal(size=(1, draws, n))) for x, n in sizes.items()})
    drawn = zip(*values_at_draws(posterior, model, model.deterministics, draws), strict=True)
    for variable, values in zip(model.deterministics, drawn, strict=True):
        posterior[variable.name] = dims[variable.name], np.array(values)[None]
    coords = {x: list(own) for x, own in model.coords.items() if x in posterior.dims}
    posterior = posterior.assign_coords(coords | {"chain": [0], "draw": range(draws)})
    return {"idata": xr.DataTree.from_dict({"posterior": posterior}), "model": model}


def scored(table, log):
    """The rows of those served, with their `wait`, whether it is `inside`, and the `loss`."""
    rows = table.assign(wait=(log.start - log.arrival)[table.index]).dropna(subset="wait")
    miss, levels = (
        rows[["wait"]].to_numpy() - rows[["low", "median", "high"]].to_numpy(),
        np.array([0.05, 0.5, 0.95]),
    )
    loss = np.maximum(levels * miss, (levels - 1) * miss).mean(axis=1)
    return rows.assign(inside=rows["wait"].between(rows["low"], rows["high"]), loss=loss)
