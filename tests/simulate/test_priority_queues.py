import ciw
import numpy as np
import pytest
from scipy import stats

import pymc_queues as pq
from pymc_queues.kernels.priority.simulation import serve_by_priority
from tests.support.monte_carlo import assert_mean_is
from tests.support.priority import ciw_records


@pytest.mark.filterwarnings("ignore:Pickle, copy, and deepcopy")  # Ciw copies an iterator
@pytest.mark.parametrize("preemptive", [True, False])
def test_every_customer_starts_and_ends_as_in_ciw(preemptive):
    rng = np.random.default_rng(0)
    gaps, work = rng.exponential(1.2, (3, 300)), np.array([0.61, 1.13, 1.37])
    arrivals = [ciw.dists.Sequential([*row, np.inf]) for row in gaps.tolist()]
    services = [ciw.dists.Deterministic(time) for time in work]
    rank, arrived, *expected = ciw_records(arrivals, services, 3, preemptive, 1e4).T.copy()
    rank = rank.astype(int)
    found = serve_by_priority(arrived, rank, work[rank], 3, preemptive, np.inf)
    assert len(rank) == 900
    np.testing.assert_allclose(found, expected)


def test_one_server_gives_cobhams_waits_for_general_service_times():
    log = pq.simulate.priority([0.3, 0.4], [stats.uniform(0, 2), 2], 1, 1e5, False, random_seed=1)
    remaining = (0.3 * 4 / 3 + 0.4 * 0.5) / 2
    for k, wait in enumerate([remaining / 0.7, remaining / 0.7 / 0.5]):
        assert_mean_is([(log.start - log.arrival)[(log.group == k) & (log.start >= 0)]], wait)


def test_windows_labels_and_seeds_are_kept():
    options = {"horizon": [(0, 50), (100, 150)], "groups": ["gold", "plain"], "random_seed": 3}
    log = pq.simulate.priority([1, 5], 1, 2, **options)
    assert log == pq.simulate.priority([1, 5], 1, 2, **options)
    assert set(log.group) == {"gold", "plain"}
    assert log.arrived_in_window.all()
    assert np.isnan(log.start[log.arrival < 50]).any()
    assert len(pq.simulate.priority([0, 0], 1, 2, 10)) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, -1], 1, 2, 10), r"arrival\[1\] is -1"),
        (([1, 1], [1, 2, 3], 2, 10), "service has shape"),
        (([1, 1], [1, 0], 2, 10), r"service\[1\] is 0"),
        (([1, 1], 1, 0, 10), "servers is 0"),
        (([1, 1], 1, 2, -1), "horizon is -1"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pq.simulate.priority(*arguments)
