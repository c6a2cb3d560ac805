import numpy as np
import pytest

import pymc_queues as pq
from pymc_queues.families.network.paths import visits_of
from pymc_queues.kernels.network.filter import REVEALED, SKIPPED
from pymc_queues.step_methods import path_sampler
from pymc_queues.step_methods.path_sampler import PathSampler
from tests.support.monte_carlo import assert_mean_is
from tests.support.networks import (
    BOTTLENECK,
    EXAMPLES,
    LOOPS,
    busy_log,
    exact,
    full_arrays,
    prepared,
)
from tests.support.wards import FLOWS, WARD

SETTINGS = {
    "whole": {"auxiliary": 0},
    "auxiliary": {"auxiliary": 0.4, "dominating": 2},
    "windows": {"window": 10},
}


def assert_agrees_with_the_log(records, path, network):
    """Checked on the table of visits, with none of the sampler's own rules."""
    visits, rows = visits_of(records, path), records.log.to_frame()
    _, _, entry, routing, _ = full_arrays(network)
    tasks, key = visits.groupby(["realization", "task"]), ["realization", "task", "time"]
    first, last = tasks.head(1), tasks.tail(1).dropna()
    onward = visits[tasks.cumcount(ascending=False) > 0]

    def found(frame, columns):
        return set(frame[columns].itertuples(index=False, name=None))

    arrivals, services, departures = (
        rows[rows["event"] == event] for event in ("arrival", "service", "departure")
    )
    assert found(first, [*key[:2], "arrival", "class"]) == found(arrivals, [*key, "class"])
    assert found(last, [*key[:2], "end"]) == found(departures, key)
    assert found(onward, [*key[:2], "end", "station"]) >= found(services, [*key, "station"])
    after = tasks[["class", "station"]].shift(-1).loc[onward.index].astype(int) - 1
    assert routing[
        onward["class"] - 1, onward["station"] - 1, after["class"], after["station"]
    ].all()
    assert entry[first["class"] - 1, first["station"] - 1].all()
    assert routing[last["class"] - 1, last["station"] - 1].sum(axis=(1, 2)).max() < 1
    done = visits.dropna(subset="end")
    assert (done["start"] < done["end"]).all()  # under FCFS, so nobody overtakes


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("name", EXAMPLES)
def test_paths_agree_with_the_log_and_have_the_exact_expectations(name, setting):
    network, rng = EXAMPLES[name], np.random.default_rng(1)
    horizon = 3 / np.sum(network["arrival"])
    log = pq.simulate.network(**network, horizon=horizon, realizations=25, random_seed=5)
    records, rates = prepared(log, network)
    sampler, draws = PathSampler(records, **SETTINGS[setting]), []
    for sweep in range(1600):
        if sweep % 400 == 0:
            assert_agrees_with_the_log(records, sampler.path, network)
        assert sampler.sweep(rates, rng)[SKIPPED] == 0
        draws.append(sampler.statistics())
    assert_mean_is([draws[100:]], exact(records, rates)[1], expected_error=1e-3, errors=4.5)


@pytest.mark.parametrize("share_with_windows", [0, 1])
@pytest.mark.parametrize("name", ["two and unlimited", "two shared"])
@pytest.mark.usage
def test_paths_from_a_busy_start_have_the_exact_expectations(name, share_with_windows, monkeypatch):
    monkeypatch.setattr(path_sampler, "_SHARE_WITH_WINDOWS", share_with_windows)
    records, rates = prepared(busy_log(EXAMPLES[name], realizations=15), EXAMPLES[name])
    sampler, rng, draws = PathSampler(records, auxiliary=0.3), np.random.default_rng(1), []
    for _ in range(3000):
        sampler.sweep(rates, rng)
        draws.append(sampler.statistics())
    assert_mean_is([draws[100:]], exact(records, rates)[1], expected_error=1e-3, errors=4.5)


@pytest.mark.parametrize(
    "network",
    [BOTTLENECK | {"arrival": [0.2, 0.16, 0.1]}, LOOPS | {"arrival": [0.6, 0.4]}],
    ids=["bottleneck", "loops"],
)
def test_a_congested_log_gets_a_start_and_is_tuned(network):
    horizon, rng = 1500 / np.sum(network["arrival"]), np.random.default_rng(2)
    records, rates = prepared(
        pq.simulate.network(**network, horizon=horizon, random_seed=6), network
    )
    assert records.max_present > 15
    assert_agrees_with_the_log(records, records.start, network)
    sampler, revealed = PathSampler(records, window=100), 0
    for iteration in range(25):
        counters = sampler.sweep(rates, rng)
        sampler.tune(counters, iteration)
        revealed += counters[REVEALED]
    assert_agrees_with_the_log(records, sampler.path, network)
    assert 0 < revealed < 25 * len(records.log)
    assert sampler.free_tasks != 3 != sampler.dominating


def test_a_window_that_needs_too_many_jumps_is_kept_and_counted():
    records, rates = prepared(pq.simulate.network(**LOOPS, realizations=9, random_seed=1), LOOPS)
    sampler = PathSampler(records)
    assert sampler.sweep(rates * 1e15, np.random.default_rng(0))[SKIPPED] > 0
    assert_agrees_with_the_log(records, sampler.path, LOOPS)


def half_seen_ward(stations, horizon, seed):
    """The records, the rates, the network, and how many moves there really were."""
    network = WARD | stations | {"disciplines": "fcfs", "p_observed": 0.5}
    half, whole = (
        pq.simulate.network(**network | {"p_observed": p}, horizon=horizon, random_seed=seed)
        for p in (0.5, 1)  # the same path
    )
    return *prepared(half, network), network, len(whole.times)


@pytest.mark.parametrize(
    ("stations", "horizon", "seed"),
    [
        pytest.param({"servers": 1, "service": [1.8, 1.6, 1.15]}, 200, 4, id="one"),
        pytest.param({"arrival": 1.15}, 200, 4, id="several"),
        pytest.param(
            {"servers": 1, "service": FLOWS / 0.85}, 1000, 1, id="busy", marks=pytest.mark.calibrate
        ),
    ],
)
@pytest.mark.usage
def test_annealing_undoes_the_detours_of_the_search(stations, horizon, seed):
    """Without it, sweeps keep up to twice as many visits as there were."""
    records, rates, network, true_moves = half_seen_ward(stations, horizon, seed)
    sampler, rng = PathSampler(records), np.random.default_rng(0)
    for slack in path_sampler.SLACKS:
        sampler.anneal(rates, rng, slack)
    assert_agrees_with_the_log(records, sampler.path, network)
    assert len(records.start.times) > 1.15 * true_moves
    assert len(sampler.path.times) == pytest.approx(true_moves, rel=0.06)


@pytest.mark.parametrize("retries", [0, path_sampler._RETRIES])
@pytest.mark.usage
def test_tasks_that_still_jump_are_annealed_again_or_the_start_is_called_poor(retries, monkeypatch):
    monkeypatch.setattr(path_sampler, "_RETRIES", retries)
    stations = {"servers": 1, "service": [1.8, 1.6, 1.15]}
    records, rates, network, true_moves = half_seen_ward(stations, 200, 4)
    sampler, rng = PathSampler(records), np.random.default_rng(0)
    for slack in [*path_sampler.SLACKS[:30], path_sampler.SLACKS[-1]]:  # cooled far too fast
        sampler.anneal(rates, rng, slack)
    assert_agrees_with_the_log(records, sampler.path, network)
    assert sampler.poor_start == (not retries)
    assert (len(sampler.path.times) > 1.15 * true_moves) == (not retries)
