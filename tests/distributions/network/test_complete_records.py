import numpy as np
import pymc as pm
import pytest

import pymc_queues as pq
from pymc_queues.distributions.network.complete_records import CompleteRecords, complete_records
from pymc_queues.distributions.network.distribution import records_of
from tests.support import wards
from tests.support.networks import Enumeration
from tests.support.small_models import python_mode

LINE = {"arrival": [1.5, 1], "service": [[2, 1.5], [1, 3]], "entry": [1, 0], "p_observed": 1}
LINE |= {"routing": [[0, 1], [0, 0]], "disciplines": "fcfs"}
WARD = {name: wards.WARD[name] for name in ("arrival", "service", "entry", "routing", "servers")}


def likelihood(log, network):
    with python_mode(), pm.Model() as model:
        rv = pq.QueueNetwork("network", **network, observed=log)
        return records_of(rv), model.compile_logp(sum=False)({})[0]


@pytest.mark.parametrize("present", [None, [[3, 0], [0, 1]]])
@pytest.mark.parametrize(
    "stations",
    [{"servers": 1}, {"servers": [2, np.inf]}, {"servers": [3, 2], "disciplines": ["fcfs", "ps"]}],
)
def test_the_sums_are_the_likelihood_of_the_dense_chain(stations, present):
    network = LINE | stations
    log = pq.simulate.network(**network, horizon=4, present=present, realizations=5, random_seed=1)
    records, terms = likelihood(log, network)
    assert isinstance(records, CompleteRecords)
    np.testing.assert_allclose(terms, Enumeration(network).log_likelihood(log), rtol=1e-9)


def test_a_log_of_activities_has_the_likelihood_of_its_events_with_or_without_starts():
    network = WARD | {"disciplines": "fcfs", "p_observed": 1}
    log = pq.simulate.network(
        **network, horizon=3, present=[3, 1, 0], activities=True, random_seed=4
    )
    ended = log.activities().dropna(subset="end_time")
    assert 0 < len(ended) < len(log.activities())
    expected = likelihood(log, network)[1].sum()
    unstarted = pq.read_task_log(log.activities().drop(columns="start_time"), window=(0, 3))
    assert likelihood(unstarted, network)[1].sum() == pytest.approx(expected, rel=1e-9)
    # By hand: the service rates' part.
    rows, faster = log.activities(), np.array(WARD["service"]) * 2
    busy = (
        (rows["end_time"].fillna(3) - rows["start_time"].fillna(3)).groupby(rows["activity"]).sum()
    )
    change = len(ended) * np.log(2) - busy @ np.array(WARD["service"])[busy.index - 1]
    assert likelihood(log, network | {"service": faster})[1].sum() == pytest.approx(
        expected + change
    )


def estimates(logs, like):
    """The service rates, the arrival rate and the chance of each move, pooled over the logs."""
    tables = [complete_records(log, like.layout, like.classes, like.stations) for log in logs]
    counts, exposures = np.zeros((5, 4)), 0
    for sums in tables:
        kinds, (powers, times, _) = len(sums.moves), sums.tables
        np.add.at(counts, tuple(sums.moves[:-3].T), powers.sum(axis=0)[kinds : 2 * kinds - 3])
        exposures = exposures + times.sum(axis=0)[2 * kinds :]
    totals = counts[:4].sum(axis=1)
    return np.append(totals / exposures, counts[[3, 0, 1, 2], [0, 1, 2, 0]] / totals[[3, 0, 1, 2]])


@pytest.mark.parametrize(
    "style",
    ["blank", "overlapping", "ended", "enabled and ended", "cases that came", "whole cases"],
)
@pytest.mark.usage
def test_cutting_a_run_at_busy_moments_does_not_bias_the_rates(style):
    """Each cut has 150 cases and 10 inside, so taking its ends as they look would cost about 7%."""
    whole = wards.activities(9_200)
    anywhere = WARD | {"entry": np.ones(3) / 3, "routing": np.full((3, 3), 0.2)}
    log = pq.read_task_log(whole, window=(100, 9_100))
    like, _ = likelihood(log, anywhere)
    cuts = [wards.cut(whole, style, opens, opens + 150) for opens in range(100, 9_100, 150)]
    found = estimates(map(pq.read_task_log, cuts), like)
    np.testing.assert_allclose(found, estimates([log], like), rtol=0.025)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"servers": [2, 4, np.inf]}, r"case \d+, 2 beds\): with it, 5 are in service.*up to 5"),
        ({"servers": {"1 triage": 2, "2 beds": 5}}, "servers has nothing for the station '3 recov"),
        ({"servers": [2, 5]}, "2 numbers, for 3 stations; it has none for '3 recovery'"),
        ({"servers": [2, 5.5, 9]}, r"servers\[1\] is 5.5, but must be a whole number"),
        (
            {"routing": [[0, 0.9, 0], [0, 0, 0.7], [0, 0, 0]]},
            r"case \d+.*goes on to 1 triage, but rout",
        ),
    ],
)
def test_a_network_that_the_log_contradicts_names_the_case_or_the_station(change, message):
    with pytest.raises(ValueError, match=message):
        likelihood(pq.read_task_log(wards.activities(1300)), WARD | change)


def test_too_many_states_name_a_row_and_the_other_method():
    log = pq.read_task_log(wards.events(wards.activities(1300), 200, 300, 0.2))
    with pytest.raises(ValueError, match=r'tasks inside, as at the table, row.*method="paths"'):
        likelihood(log, WARD | {"p_observed": 0.2, "method": "exact"})
