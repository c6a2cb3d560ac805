"""Priority queues solved apart from the package: by Ciw, and as one dense chain."""

import itertools

import ciw
import numpy as np
import scipy.sparse.linalg


def in_service(present, servers):
    return np.diff(np.minimum(np.cumsum(present), servers), prepend=0)


def ciw_records(arrivals, services, servers, preemptive, horizon):
    """Rows of (class, arrival, first start, end), given Ciw's distributions for each class."""
    names = [f"Class {k}" for k in range(len(arrivals))]
    network = ciw.create_network(
        arrival_distributions={name: [x] for name, x in zip(names, arrivals, strict=True)},
        service_distributions={name: [x] for name, x in zip(names, services, strict=True)},
        number_of_servers=[servers],
        priority_classes=({name: k for k, name in enumerate(names)}, [preemptive and "resume"]),
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(horizon)
    rows = [
        (
            names.index(last.customer_class),
            first.arrival_date,
            first.service_start_date,
            last.exit_date,
        )
        for customer in simulation.nodes[-1].all_individuals
        for first, last in [(customer.data_records[0], customer.data_records[-1])]
    ]
    return np.array(sorted(rows, key=lambda row: row[1]))


def waiting_chain(start, moves):
    """The mean and cdf of the time to reach None, where `moves(state)` yields (rate, state)."""
    places, states, entries = {start: 0}, [start], []
    for i, state in enumerate(states):
        for rate, target in moves(state):
            entries.append((-rate, i, i))
            if target is not None:
                if target not in places:
                    places[target] = len(states)
                    states.append(target)
                entries.append((rate, i, places[target]))
    rates, *where = zip(*entries, strict=True)
    generator, ones = scipy.sparse.csc_array((rates, where)), np.ones(len(states))
    mean = scipy.sparse.linalg.spsolve(-generator, ones)[0]
    return mean, lambda t: 1 - scipy.sparse.linalg.expm_multiply(generator * t, ones)[0]


def two_class_sizes(arrival, service, servers, caps):
    """The joint distribution of the numbers present under preemption, truncated at `caps`."""
    states, entries = list(itertools.product(*map(range, caps))), []
    for i, state in enumerate(states):
        for k, (busy, stride) in enumerate(
            zip(in_service(state, servers), (caps[1], 1), strict=True)
        ):
            for rate, step in [(arrival[k] * (state[k] + 1 < caps[k]), 1), (service[k] * busy, -1)]:
                if rate:
                    entries += [(rate, i + step * stride, i), (-rate, i, i)]
    rates, *where = zip(*entries, strict=True)
    balance = scipy.sparse.csc_array((rates, where))
    weights = np.r_[1, scipy.sparse.linalg.spsolve(balance[1:, 1:], -balance[1:, [0]].toarray())]
    return weights.reshape(caps) / weights.sum()
