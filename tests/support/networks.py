"""Example networks, and a likelihood by plain enumeration that shares nothing with the kernels."""

from collections import defaultdict

import numpy as np
import pymc as pm
from scipy.linalg import expm

import pymc_queues as pq
from pymc_queues.arguments.network import between_nodes, stations_of
from pymc_queues.distributions.network.partial_records import PartialRecords
from pymc_queues.distributions.network.rules import Layout
from pymc_queues.kernels.network.likelihood import network_likelihood
from pymc_queues.kernels.network.rates import network_rates


def _network(arrival, service, entry, routing, disciplines, p_observed):
    return dict(locals())


def feedback_routing(onward):
    """From the buffer, a new task leaves or goes to the worker; it then returns to leave."""
    routing = np.zeros((2, 2, 2, 2))
    routing[0, 0, 1, 1], routing[1, 1, 1, 0] = onward, 1
    return routing


BOTTLENECK = _network(
    [0.08, 0.06, 0.04],
    [[0.3, 0.7, 1.5], [0.25, 0.5, 1.2], [0.2, 0.3, 0.8]],
    [0.5, 0.5, 0],
    [[0, 0, 1], [0, 0, 1], [0, 0, 0]],
    "fcfs",
    0.5,
)
TANDEM = _network(0.12, [0.2, 0.5], [1, 0], [[0, 1], [0, 0]], "fcfs", 0)
FEEDBACK = _network([0.4, 0], [3.4, 0.7], [1, 0], feedback_routing(0.6), ["fcfs", "ps"], 0)
LOOPS = _network(
    [0.3, 0.2], [[2, 1.5], [1, 3]], [0.7, 0.3], [[0.2, 0.4], [0.3, 0]], "fcfs", [0.5, 0.3]
)
SHARED = LOOPS | {"disciplines": "ps"}
EXAMPLES = {
    "bottleneck": BOTTLENECK,
    "tandem": TANDEM,
    "feedback": FEEDBACK,
    "loops": LOOPS,
    "shared": SHARED,
    "two and unlimited": LOOPS | {"servers": [2, np.inf], "arrival": [1.5, 1.0]},
    "two shared": LOOPS | {"servers": 2, "disciplines": ["fcfs", "ps"], "arrival": [1.5, 1.0]},
}


def bottleneck_model(log, method, p_observed=0.5):
    """The paper's priors, which the reference posterior is for."""
    ordered = pm.distributions.transforms.Ordered(positive=True)
    with pm.Model() as model:
        arrival = pm.Gamma("arrival", 1, 1e-3, shape=3)
        start = [[0.3, 0.6, 1.0]] * 3
        service = pm.Exponential(
            "service", 1e-3, shape=(3, 3), initval=start, default_transform=ordered
        )
        unknown = {"arrival": arrival, "service": service, "p_observed": p_observed}
        pq.QueueNetwork("network", **BOTTLENECK | unknown, method=method, observed=log)
    return model


def full_arrays(network):
    """The five parameters with every axis."""
    arrival = np.atleast_1d(network["arrival"]).astype(float)
    shape = len(arrival), np.shape(network["routing"])[-1]
    routing = between_nodes(np.array(network["routing"], float), shape[0]).reshape(shape * 2)
    service, entry = (np.full(shape, network[name], float) for name in ("service", "entry"))
    return arrival, service, entry, routing.copy(), np.full(shape[1], network["p_observed"], float)


def prepared(log, network):
    """The log's records and the network's rates, with no model around them."""
    arrival, service, entry, routing, seen = full_arrays(network)
    links = routing.reshape(service.size, -1)
    stations = stations_of(network.get("servers"), network["disciplines"], len(seen))
    parameters = arrival, service * stations.pooled, entry, routing, seen
    exits = links.sum(axis=1) < 1 - 1e-9
    layout = Layout(arrival > 0, entry > 0, links > 0, exits, seen < 1, seen > 0, stations)
    records = PartialRecords(log, layout, *(list(range(1, n + 1)) for n in service.shape))
    return records, network_rates(*parameters, records.rules.moves)


def exact(records, rates):
    """The terms of the log-likelihood, and the expected statistics by Fisher's identity."""
    ends, durations = records.terms()
    terms, gradients = network_likelihood(rates, *records.likelihood_tables(), ends)
    counted = np.arange(len(rates)) < 2 * len(records.rules.moves)
    expected = gradients.sum(axis=0) * np.where(counted, rates, -1)
    expected[-1] = durations.sum()
    return terms - durations * rates[-1], expected


def busy_log(network, realizations, horizon=0.8, seed=3, present=((2, 0), (1, 1))):
    """Tasks are inside from the start, and the log does not say where."""
    options = {"present": present, "realizations": realizations, "random_seed": seed}
    rows = pq.simulate.network(**network, horizon=horizon, **options).to_frame()
    rows["station"] = rows["station"].mask(rows["event"] == "present").astype(float)
    return pq.read_task_log(rows, horizon=horizon)


def sojourns(log):
    """For each class, its tasks' times in the network, shaped as one chain."""
    frame = log.to_frame().query("event != 'service'")
    times = frame.pivot(index=["class", "task"], columns="event", values="time").dropna()
    stays = times["departure"] - times["arrival"]
    return [part.to_numpy()[None] for _, part in stays.groupby("class")]


class Enumeration:
    """A state is a tuple with a tuple of (task, class) for each station."""

    def __init__(self, network):
        self.arrival, self.service, self.entry, self.routing, self.seen = full_arrays(network)
        self.shared = np.broadcast_to(network["disciplines"], len(self.seen)) == "ps"
        self.servers = np.broadcast_to(network.get("servers", 1), len(self.seen))
        self.empty = ((),) * len(self.seen)

    def joined(self, state, task, group, station):
        queue = (*state[station], (task, group))
        queue = tuple(sorted(queue)) if self.shared[station] else queue
        return (*state[:station], queue, *state[station + 1 :])

    def services(self, state):
        """Each (task, station, whether it leaves, the next state, the rate)."""
        for station, queue in enumerate(state):
            working = int(min(self.servers[station], len(queue)))
            busy = queue if self.shared[station] else queue[:working]
            for task, group in busy:
                rate = self.service[group, station] * working / len(busy)
                others = tuple(job for job in queue if job[0] != task)
                rest = (*state[:station], others, *state[station + 1 :])
                row = self.routing[group, station]
                if row.sum() < 1:
                    yield task, station, True, rest, rate * (1 - row.sum())
                for after, target in zip(*row.nonzero(), strict=True):
                    moved = self.joined(rest, task, int(after), int(target))
                    yield task, station, False, moved, rate * row[after, target]

    def recorded(self, state, task, group, event, station):
        """Each next state that a row allows, with its rate."""
        if event == "present":
            for target in range(len(state)) if station < 0 else [station]:
                yield self.joined(state, task, group, target), 1.0
        if event == "arrival":
            for target in self.entry[group].nonzero()[0]:
                rate = self.arrival[group] * self.entry[group, target]
                yield self.joined(state, task, group, int(target)), rate
        for mover, source, leaves, moved, rate in self.services(state):
            if mover == task and leaves and event == "departure":
                yield moved, rate
            elif mover == task and not leaves and event == "service" and source == station:
                yield moved, rate * self.seen[source]

    def wait(self, weights, gap):
        states, rates = list(weights), defaultdict(float)
        for i, state in enumerate(states):
            for _, station, leaves, moved, rate in self.services(state):
                rates[i, i] -= rate
                if not leaves and self.seen[station] < 1:
                    states += [moved] * (moved not in states)
                    rates[i, states.index(moved)] += rate * (1 - self.seen[station])
        generator = -self.arrival.sum() * np.eye(len(states))
        for place, rate in rates.items():
            generator[place] += rate
        start = [weights.get(state, 0) for state in states]
        return dict(zip(states, start @ expm(generator * gap), strict=True))

    def log_likelihood(self, log):
        terms = []
        for label, horizon in zip(log.realizations, log.horizons, strict=True):
            weights, now = {self.empty: 1.0}, 0.0
            for time, *row in rows_of(log.select(label)):
                before, weights, now = self.wait(weights, time - now), defaultdict(float), time
                for state, weight in before.items():
                    for moved, rate in self.recorded(state, *row):
                        weights[moved] += weight * rate
            terms.append(np.log(sum(self.wait(weights, horizon - now).values())))
        return np.array(terms)


def rows_of(log):
    """Each row's time, task, class, event and station, the labels counted from 0."""
    frame = log.to_frame()
    columns = frame["task"], frame["class"] - 1, frame["event"], frame["station"].fillna(0) - 1
    return list(zip(*(column.tolist() for column in (frame["time"], *columns)), strict=True))
