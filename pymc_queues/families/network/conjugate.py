"""Independent draws from the posterior of `models.network`, for a log that shows every visit.

Its default priors are then conjugate. So nothing is compiled, however many stations there are.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pymc.backends.arviz import (
    coords_and_dims_for_inferencedata,
    find_constants,
    find_observations,
)

from pymc_queues.arrays import Floats
from pymc_queues.distributions.network.complete_records import CompleteRecords
from pymc_queues.distributions.network.distribution import records_of
from pymc_queues.kernels.network.state import SOURCE, TARGET
from pymc_queues.metrics.network import Network

_CHAINS = 4


def _parameters(model: pm.Model, count: int, rng: np.random.Generator) -> dict[str, Floats]:
    records = records_of(model["network"])
    assert isinstance(records, CompleteRecords)
    (classes, size), kinds = records.layout.enters.shape, len(records.moves)
    powers, exposures, outside = *(x.sum(axis=0) for x in records.tables[:2]), classes * size
    real = np.flatnonzero(records.moves[: kinds - outside, SOURCE] <= outside)
    nodes = records.moves[real][:, [SOURCE, TARGET]].T
    source, target = np.where(nodes == outside, size, nodes % size)
    timed, by_node = powers[kinds + real], slice(2 * kinds, 2 * kinds + outside)

    arrivals = np.bincount(nodes[1] // size, timed * (source == size), classes + 1)[:-1]
    services = np.bincount(source, timed, size + 1)[:-1] + powers[by_node].reshape(-1, size).sum(0)
    busy = exposures[by_node].reshape(-1, size).sum(axis=0) + model["service_scale"].get_value()
    watched = exposures[-1] + model["mean_gap"].get_value()
    drawn = {
        "arrival": rng.gamma(1 + arrivals, 1 / watched, (count, classes)),
        "service": rng.gamma(1 + services, 1 / busy, (count, size)),
    }
    moved, allowed = np.zeros((size + 1, size + 1)), np.zeros((size + 1, size + 1), bool)
    np.add.at(moved, (source, target), powers[real] + timed)
    allowed[source, target], allowed[:-1, -1] = True, True
    chances = np.zeros((count, size + 1, size + 1))
    for row, name in enumerate([*(f"routing_{n}" for n in range(size)), "entry_shares"]):
        drawn[name] = rng.dirichlet(1 + moved[row, allowed[row]], count)
        chances[:, row, allowed[row]] = drawn[name]
    drawn |= {"routing": chances[:, :-1, :-1], "entry": chances[:, -1, :-1]}
    return {name: values for name, values in drawn.items() if name in model.named_vars}


def conjugate_fit(model: pm.Model, draws: int, rng: np.random.Generator) -> xr.DataTree:
    """As from `pm.sample`, for a model of a process log with ``by_class=False`` and no priors."""
    drawn = _parameters(model, _CHAINS * draws, rng)
    names = [one.name for one in model.deterministics if one.name not in drawn]
    size, queue = drawn["service"].shape[1], records_of(model["network"]).layout.stations
    # A model with one station has no entry, and one with no moves no routing.
    entry = drawn.get("entry", np.ones((1, 1)))[:, None]
    routing = drawn.get("routing", np.zeros((1, size, size)))[:, None, :, None]
    rates = drawn["arrival"], drawn["service"][:, None]
    network = Network(*rates, entry, routing, servers=queue.servers)
    measures = [getattr(network, name) for name in names]
    with np.errstate(divide="ignore", invalid="ignore"):
        values = pytensor.function([], measures, mode=pytensor.compile.Mode("py", "merge"))()
    drawn |= zip(names, values, strict=True)
    groups = {
        "posterior": {name: x.reshape(_CHAINS, draws, *x.shape[1:]) for name, x in drawn.items()},
        "sample_stats": {"diverging": np.zeros((_CHAINS, draws), bool)},
        "observed_data": find_observations(model),
        "constant_data": find_constants(model),
    }
    coords, dims = coords_and_dims_for_inferencedata(model)
    return az.from_dict(groups, coords=coords, dims=dims)
