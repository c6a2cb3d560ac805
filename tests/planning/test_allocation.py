import itertools
import math

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pymc_queues as pq
from pymc_queues.kernels.decisions.allocation import cheapest_split
from tests.support.reference import REFERENCE

CASE = REFERENCE["allocation"]


def textbook_wait(arrival, service, servers):
    load = arrival / service
    if load >= servers:
        return np.inf
    tail = load**servers / math.factorial(servers) * servers / (servers - load)
    below = sum(load**n / math.factorial(n) for n in range(servers))
    return tail / (tail + below) / (servers * service - arrival)


def splits(total, queues):
    return (s for s in itertools.product(range(total + 1), repeat=queues) if sum(s) == total)


@pytest.mark.parametrize("servers", CASE["by_servers"])
def test_allocation_matches_the_reference(servers):
    result = pq.planning.allocate_servers(**CASE["inputs"], servers=int(servers))
    assert result.servers.tolist() == CASE["by_servers"][servers]["servers"]
    assert result.cost == pytest.approx(CASE["by_servers"][servers]["cost"], rel=1e-12)


@given(st.integers(0, 10**6), st.sampled_from([1, 10]))
def test_allocation_equals_enumeration(seed, draws):
    rng = np.random.default_rng(seed)
    service = rng.lognormal(0, 1.5, (draws, 3))
    arrival, weights = service * rng.uniform(0.1, 2.9, (draws, 3)), rng.uniform(0.1, 1, 3)
    waits = [
        [
            np.sort(np.vectorize(textbook_wait)(*rates, n))[math.ceil(0.8 * draws) - 1]
            for n in range(14)
        ]
        for rates in zip(arrival.T, service.T, strict=True)
    ]
    least = min(weights @ [waits[i][n] for i, n in enumerate(split)] for split in splits(13, 3))
    posterior = (xr.DataArray(x, dims=("draw", "queue")) for x in (arrival, service))
    result = pq.planning.allocate_servers(*posterior, weights, 13, confidence=0.8)
    assert result.cost == pytest.approx(least, rel=1e-10)
    assert result.servers.sum() == 13
    np.testing.assert_array_equal(result.p_stable, (arrival / service < result.servers).mean(0))
    assert (result.p_stable >= 0.8).all()


@given(st.integers(0, 10**6))
def test_costs_that_are_not_convex_are_split_exactly(seed):
    costs = np.random.default_rng(seed).random((3, 6))
    best = min(splits(5, 3), key=lambda split: costs[range(3), split].sum())
    assert tuple(cheapest_split(costs)) == best


def test_too_few_servers_say_how_many_are_needed():
    with pytest.raises(ValueError, match=r"11, but 12 are needed.*\[5, 3, 1, 1, 2\]"):
        pq.planning.allocate_servers(**CASE["inputs"], servers=11)


def test_an_idle_queue_gets_no_server_and_a_surplus_is_all_placed():
    assert pq.planning.allocate_servers([0, 1], 1, 1, 3).servers.tolist() == [0, 3]
    assert pq.planning.allocate_servers([1, 1], 1, 1, 2000).servers.sum() == 2000


def test_shapes_that_disagree_are_named():
    with pytest.raises(ValueError, match=r"weights has shape \(3,\)"):
        pq.planning.allocate_servers([1, 1], 1, [1, 1, 1], 9)


def test_pooling_is_set_beside_separate_queues():
    table = pq.planning.compare_pooling([1.2, 0.6], 1, [0.7, 0.3], 3)
    top = textbook_wait(1.2, 1, 3)
    pooled = [top, (1.8 * textbook_wait(1.8, 1, 3) - 1.2 * top) / 0.6]
    separate = [textbook_wait(1.2, 1, 2), textbook_wait(0.6, 1, 1)]
    for column, waits in {"pooled_wait": pooled, "separate_wait": separate}.items():
        np.testing.assert_allclose(table[column], [*waits, np.dot(waits, [0.7, 0.3])])
    assert table["servers"].tolist() == [2, 1, 3]
    scarce = pq.planning.compare_pooling([1.2, 0.6], 1, [0.7, 0.3], 2).loc["weighted"]
    assert scarce["pooled_wait"] < scarce["separate_wait"] == np.inf
