"""Posterior draws of a network, and its stays with other numbers of servers."""

import numpy as np
import pymc as pm
import xarray as xr

from pymc_queues.arguments.network import Stations, between_nodes, node_flows
from pymc_queues.arrays import Floats
from pymc_queues.distributions.network.distribution import parameters_of, records_of
from pymc_queues.families.common.what_ifs import posterior_for
from pymc_queues.families.network.paths import the_network
from pymc_queues.kernels.decisions.staffing import WAIT, achieved
from pymc_queues.kernels.network import simulation as column
from pymc_queues.kernels.network.simulation import UNLIMITED, simulate_network
from pymc_queues.kernels.network.state import ARRIVAL
from pymc_queues.ops.network import NetworkParameters
from pymc_queues.posterior.draws import model_of, spread_draws, values_at_draws

type Counts = tuple[float, ...]  # the servers of each station

_MOST_DRAWS = 1_000
_SIMULATED_TASKS = 20_000


class NetworkDraws:
    """`loads` is in erlangs, by draw and station. `limited` lists the stations with a queue."""

    def __init__(
        self, idata: xr.DataTree, model: pm.Model | None, var_name: str | None, demand: float
    ) -> None:
        posterior = posterior_for(idata, model := model_of(model))
        network = the_network(model, var_name)
        records, count = records_of(network), posterior.sizes["chain"] * posterior.sizes["draw"]
        self._stations, self.stations = records.layout.stations, records.stations
        self.servers: Counts = tuple(self._stations.servers.tolist())
        self.limited = [place for place, servers in enumerate(self.servers) if servers < np.inf]
        if not self.limited:
            raise ValueError("Every station has unlimited servers, so there is nothing to staff.")
        positions = spread_draws(posterior, min(count, _MOST_DRAWS))
        self._draws = [
            NetworkParameters(arrival * demand, service / self._stations.pooled, *others)
            for arrival, service, *others in values_at_draws(
                posterior, model, parameters_of(network), positions
            )
        ]
        flows = np.array(
            [
                node_flows(x.arrival, x.entry, between_nodes(x.routing, len(x.arrival)))
                for x in self._draws
            ]
        )
        means = 1 / np.where(flows > 0, [draw.service for draw in self._draws], np.inf)
        self._arrivals = np.array([draw.arrival.sum() for draw in self._draws])
        self.loads = (flows * means).sum(axis=1)
        # The number waiting is this times the wait of M/M/c with services of mean 1.
        queued = flows.sum(axis=1) * (flows * means**2).sum(axis=1) / np.maximum(self.loads, 1e-300)
        self._factors = np.where(self._stations.shared, self.loads, queued)
        self.exact = np.allclose(self._factors[:, self.limited], self.loads[:, self.limited], 1e-9)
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
        """The fewest with which each station is this sure to keep up."""
        loads = np.quantile(self.loads, confidence, axis=0, method="inverted_cdf")
        return tuple(np.where(np.isinf(self.servers), np.inf, np.floor(loads) + 1).tolist())

    def shares_within(self, servers: Counts, within: float, draws: int, seed: int) -> Floats:
        """The share of tasks that leave within a time, in a run of each of some draws."""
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
            came, left = time[arrives], np.full(arrives.sum(), np.inf)
            left[rows[~arrives, column.ROW_TASK].astype(int) - 1] = time[~arrives]
            shares[row] = np.mean(
                (left - came <= within)[(came > warm_up) & (came < warm_up + length)]
            )
        return shares
