"""Posterior draws of a network, and its sojourn times with other numbers of servers."""

import numpy as np
import pymc as pm
import xarray as xr

from pymc_queues.arguments import checks
from pymc_queues.arguments.network import Stations, between_nodes, node_flows
from pymc_queues.arrays import Floats
from pymc_queues.distributions.network.distribution import parameters_of, records_of
from pymc_queues.families.common.what_ifs import posterior_for
from pymc_queues.families.network.paths import network_variable
from pymc_queues.kernels.decisions.staffing import WAIT, achieved
from pymc_queues.kernels.network import simulation as column
from pymc_queues.kernels.network.simulation import UNLIMITED, simulate_network
from pymc_queues.kernels.network.state import ARRIVAL
from pymc_queues.messages import ApproximationWarning, warn
from pymc_queues.ops.likelihoods.network import NetworkParameters
from pymc_queues.posterior.draws import draw_count, model_of, values_at_draws

type Counts = tuple[float, ...]  # the servers of each station

_MOST_DRAWS = 1_000
_SIMULATED_TASKS = 20_000


def _flows(draw: NetworkParameters) -> Floats:
    return node_flows(draw.arrival, draw.entry, between_nodes(draw.routing, len(draw.arrival)))


class NetworkDraws:
    """`loads` is in erlangs, by draw and station. `limited` lists the stations with a queue."""

    def __init__(
        self, idata: xr.DataTree, model: pm.Model | None, var_name: str | None, demand: float
    ) -> None:
        demand = float(checks.rates("demand", demand, positive=True))
        posterior = posterior_for(idata, model := model_of(model))
        network = network_variable(model, var_name)
        records, count = records_of(network), min(draw_count(posterior), _MOST_DRAWS)
        self._stations, self.stations = records.layout.stations, records.stations
        self.servers: Counts = tuple(self._stations.servers.tolist())
        self.limited = [place for place, servers in enumerate(self.servers) if servers < np.inf]
        if not self.limited:
            raise ValueError("Every station has unlimited servers, so there is nothing to staff.")
        values = values_at_draws(posterior, model, parameters_of(network), count)
        self._draws = [
            NetworkParameters(arrival * demand, service / self._stations.pooled, *others)
            for arrival, service, *others in values
        ]
        flows = np.array([_flows(draw) for draw in self._draws])
        means = 1 / np.where(flows > 0, [draw.service for draw in self._draws], np.inf)
        self._arrivals = np.array([draw.arrival.sum() for draw in self._draws])
        self.loads = (flows * means).sum(axis=1)
        # The number waiting is this times the wait of M/M/c with services of mean 1.
        queued = flows.sum(axis=1) * (flows * means**2).sum(axis=1) / np.maximum(self.loads, 1e-300)
        self._factors = np.where(self._stations.shared, self.loads, queued)
        if not np.allclose(self._factors[:, self.limited], self.loads[:, self.limited], 1e-9):
            warn(
                "Classes have unequal rates at a first-come, first-served station, so the mean "
                "stays are approximate, as those of metrics.Network(approximate=True).",
                ApproximationWarning,
            )
        self._queueing: dict[tuple[int, float], Floats] = {}

    def __len__(self) -> int:
        return len(self._draws)

    def queueing(self, station: int, servers: float) -> Floats:
        """What the queue at a station adds to the mean stay."""
        if servers == np.inf:
            return np.zeros(len(self))
        if (station, servers) not in self._queueing:
            rates = np.column_stack(np.broadcast_arrays(self.loads[:, station], 1.0, 0.0))
            waits = achieved(rates, np.full(len(self), int(servers)), np.zeros(len(self)))[:, WAIT]
            self._queueing[station, servers] = self._factors[:, station] * waits / self._arrivals
        return self._queueing[station, servers]

    def mean_stays(self, servers: Counts) -> Floats:
        queueing = sum(self.queueing(place, count) for place, count in enumerate(servers))
        return self.loads.sum(axis=1) / self._arrivals + queueing

    def stable_servers(self, confidence: float) -> Counts:
        """The fewest servers with which each station is stable with that probability."""
        loads = np.quantile(self.loads, confidence, axis=0, method="inverted_cdf")
        return tuple(np.where(np.isinf(self.servers), np.inf, np.floor(loads) + 1).tolist())

    def shares_within(self, servers: Counts, within: float, draws: int, seed: int) -> Floats:
        """The share of tasks that leave within a time, simulated at each of `draws` draws."""
        counts = np.array(servers)
        staffed = Stations(counts, self._stations.shared * (counts < np.inf))
        positions = np.unique(np.arange(draws) * len(self) // draws)
        shares, stays = np.zeros(len(positions)), self.mean_stays(servers)
        for row, position in enumerate(positions):
            if stays[position] == np.inf:
                continue
            draw, length = self._draws[position], _SIMULATED_TASKS / self._arrivals[position]
            warm_up = min(10 * stays[position], 5 * length)
            values = draw._replace(
                service=draw.service * staffed.pooled, p_observed=0 * draw.p_observed
            )
            rows = simulate_network(
                np.random.default_rng([seed, position]),
                *(np.array(value, dtype=float, order="C") for value in values),
                staffed.kinds,
                np.array([warm_up + length + min(within, 50 * stays[position])]),
                np.full((1, 2), UNLIMITED),
            )
            arrives, time = rows[:, column.ROW_KIND] == ARRIVAL, rows[:, column.ROW_TIME]
            arrival, departure = time[arrives], np.full(arrives.sum(), np.inf)
            departure[rows[~arrives, column.ROW_TASK].astype(int) - 1] = time[~arrives]
            counted = (arrival > warm_up) & (arrival < warm_up + length)
            shares[row] = np.mean((departure - arrival <= within)[counted])
        return shares
