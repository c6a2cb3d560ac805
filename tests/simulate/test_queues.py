import operator

import ciw
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_queues as pq
from pymc_queues.kernels.compiler import interpreter
from pymc_queues.logs.measures import finished_waits
from pymc_queues.simulate import queues
from tests.support.general import Chain, erlang
from tests.support.monte_carlo import assert_mean_is
from tests.support.reference import REFERENCE


def test_waits_and_abandonment_agree_with_ciw():
    ciw.seed(1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(2.0)],
        service_distributions=[ciw.dists.Gamma(2.0, 0.8)],
        number_of_servers=[3],
        reneging_time_distributions=[ciw.dists.Exponential(0.4)],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(6000)
    records = sorted(simulation.get_all_records(), key=lambda record: record.arrival_date)
    theirs = [(r.waiting_time, r.waiting_time > 0, r.record_type == "renege") for r in records]
    log = pq.simulate.queue(2, stats.gamma(2, scale=0.8), 3, 500_000, abandon=0.4, random_seed=1)
    waits, served = finished_waits(log)
    assert_mean_is([theirs], [waits.mean(), (waits > 0).mean(), 1 - served.mean()])


def test_a_modulated_queue_has_the_reference_steady_state():
    case = REFERENCE["modulated_erlang_a"]["cases"][0]
    inputs = dict(case["inputs"])
    within = inputs.pop("within")
    waits, served = finished_waits(pq.simulate.queue(**inputs, horizon=200_000, random_seed=2))
    seen = {
        "mean_wait": waits,
        "p_wait": waits > 0,
        "p_abandon": ~served,
        "service_level": served & (waits <= within),
    }
    for name, values in seen.items():
        batches = [batch.mean() for batch in np.array_split(values, 100)]
        assert_mean_is([batches], case["expected"][name])


def test_nobody_starts_service_beyond_the_staffing_at_that_time():
    log = pq.simulate.queue(5, 1, [0, 4, 2], 300, abandon=0.5, random_seed=3)
    starts = log.start[~np.isnan(log.start)]
    busy = ((log.start <= starts[:, None]) & (starts[:, None] < log.present_until)).sum(axis=1)
    assert starts.min() == 100
    assert (busy[starts < 200].max(), busy[starts >= 200].max()) == (4, 2)
    assert (np.diff(starts) >= 0).all()


def test_service_times_may_come_from_a_pymc_distribution():
    log = pq.simulate.queue(1, pm.Gamma.dist(9, 10), 5, 2000, random_seed=1)
    assert stats.kstest(log.service_times, stats.gamma(9, scale=0.1).cdf).pvalue > 0.001


def test_a_seed_gives_the_same_log():
    first, again, other = (pq.simulate.queue(2, 1, 3, 50, random_seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first != other


def test_an_overloaded_queue_keeps_those_who_still_wait():
    frame = pq.simulate.queue(3, 1, 1, 1000, random_seed=1).to_frame()
    assert abs((frame["outcome"] == "censored").sum() - 2000) < 4 * np.sqrt(4000)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"arrival": -1}, "arrival is -1"),
        ({"arrival": [1, 2]}, "give holding"),
        ({"horizon": 0}, "horizon is 0"),
        ({"servers": 1.5}, "servers is 1.5"),
        ({"arrival": 1e12}, "time unit"),
        ({"service": stats.norm()}, "time of 0 or more"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        pq.simulate.queue(**{"arrival": 1, "service": 1, "servers": 1, "horizon": 99} | change)


@pytest.mark.parametrize(
    "arguments",
    [
        {"arrival": [1, 2.5], "abandon": [0, 0.2], "holding": 0.05, "servers": 7},
        {"arrival": 2, "profile": [1, 0, 2], "servers": [3, 0, 9]},
    ],
)
def test_python_and_the_compiled_kernels_simulate_the_very_same_log(monkeypatch, arguments):
    frames = []
    for run in (interpreter.Interpreter().run, operator.call):
        monkeypatch.setattr(queues._IN_PYTHON, "runner", lambda work, run=run: run)
        log = pq.simulate.queue(
            service=0.35, horizon=[(0, 900), (950, 999)], random_seed=1, **arguments
        )
        frames.append(log.to_frame())
    assert len(frames[0]) > 1000
    assert frames[0].equals(frames[1])


def test_python_simulates_only_a_little_and_only_while_nothing_is_compiled(monkeypatch):
    for missing, expected in ((True, [True, True, False, False]), (False, [False] * 4)):
        monkeypatch.setattr(interpreter, "is_missing", lambda kernel, missing=missing: missing)
        allowance = interpreter.Allowance(queues.serve_in_order, 10)
        assert [allowance.runner(work) is not operator.call for work in (4, 6, 1, 0)] == expected


def test_gaps_and_patience_may_be_distributions():
    windows = [(2000 * n, 2000 * n + 1500) for n in range(20)]
    options = {"patience": stats.expon(scale=2), "random_seed": 1}
    log = pq.simulate.queue(
        stats.gamma(3, scale=0.1), stats.gamma(2, scale=0.5), 3, windows, **options
    )
    window = np.searchsorted(log.windows[:, 0], log.arrival)
    soon = np.bincount(window, log.start - log.arrival <= 0.4)[1:] / np.bincount(window)[1:]
    expected = Chain(erlang(3, 0.3), erlang(2, 1), 3, 0.5, places=40).waits(0.4)[1]
    assert abs(soon.mean() - expected) < 4 * stats.sem(soon)

    log = pq.simulate.queue(
        stats.uniform(1, 0), stats.uniform(2.5, 0), 1, 7.9, stats.uniform(0.8, 0)
    )
    np.testing.assert_allclose(log.start, [1, np.nan, 3.5, np.nan, np.nan, 6, np.nan])
    np.testing.assert_allclose(log.end, [3.5, 2.8, 6, 4.8, 5.8, np.nan, 7.8])
