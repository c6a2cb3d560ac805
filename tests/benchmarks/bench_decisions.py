"""Allocation and admission."""

import numpy as np

import pymc_queues as pq
from tests.benchmarks.harness import costs, faster, seconds


def allocate(servers):
    rng = np.random.default_rng(1)
    loads, service = rng.dirichlet(np.full(50, 5)) * 0.7 * servers, rng.uniform(0.1, 1, 50)
    return lambda: pq.planning.allocate_servers(loads * service, service, 1 / 50, servers)


def dense_admission(arrival, service, seats, cost, reward, states=31):
    """The recursion with a matrix for each action; the parts that never change are built once."""
    present = np.arange(states)
    earnings = service * reward * (present > 0) - cost * np.maximum(present - seats, 0)
    shut = np.diag(1 - service * (present > 0)) + service * np.eye(states, k=-1)
    admit = np.eye(states, k=1) - np.diag(present < states - 1)
    value, thresholds = np.zeros(states), np.empty(len(arrival), dtype=int)
    for period in reversed(range(len(arrival))):
        if_open, if_shut = (shut + arrival[period] * admit) @ value, shut @ value
        thresholds[period] = np.argmin(if_open > if_shut)
        value = earnings + np.maximum(if_open, if_shut)
    return value


def run():
    work = "Allocating 5,000 servers to 50 queues, against 500"
    yield costs(work, seconds(allocate(5000)), seconds(allocate(500)), 15)
    problem = 0.3 * (1 + 0.75 * np.sin(2 * np.pi * np.arange(3600) / 720)), 1 / 2.4, 3, 1, 20
    np.testing.assert_allclose(
        pq.planning.admission_policy(*problem).value, dense_admission(*problem)
    )
    ours = seconds(lambda: pq.planning.admission_policy(*problem))
    work = "The admission policy over 3,600 periods, against dense NumPy matrices of 31 states"
    yield faster(work, ours, seconds(lambda: dense_admission(*problem)), 30)
