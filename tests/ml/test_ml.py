import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pymc_queues as pq
from tests.support.monte_carlo import assert_mean_is
from tests.support.processes import QUIET

THESIS = {"arrival": [1 / 15, 1 / 8, 1 / 6], "service": [1 / 20, 1 / 7, 1 / 4], "servers": 3}


def planted(groups, seed=0):
    """Features on very different scales, around a centre for each group."""
    centres = np.array([[0, 0, 0], [10, 2, 8], [3, 10, 12], [14, 13, 0], [-9, 8, 5]])
    return (centres[groups] + np.random.default_rng(seed).normal(size=(len(groups), 3))) * [
        1,
        1e3,
        0.01,
    ]


@pytest.mark.parametrize("method", ["kmeans", "mixture"])
@pytest.mark.parametrize("count", [2, 3, 5])
def test_segmentation_recovers_planted_groups(count, method):
    groups = np.repeat(np.arange(count), 40 + 15 * np.arange(count))
    result = pq.ml.segment(planted(groups), method=method, max_groups=6, random_seed=1)
    assert result.n_groups == count
    np.testing.assert_array_equal(result.labels, groups)
    np.testing.assert_array_equal(result.predict(planted(groups, seed=1)), groups)


@pytest.mark.calibrate
def test_segments_go_through_the_priority_model_to_waits_by_group():
    rates = {"arrival": [0.3, 0.6, 1.2], "service": [0.5, 1.0, 1.5], "servers": 3}
    log = pq.simulate.priority(**rates, horizon=1500, random_seed=1)
    labels = pq.ml.segment(planted(log.group), random_seed=1).labels
    with pq.models.priority(log.with_groups(labels), servers=3):
        waits = pm.sample(300, chains=2, cores=1, random_seed=1, **QUIET).posterior["mean_wait"]
    error = waits.mean(("chain", "draw")) - pq.metrics.Priority(**rates).mean_wait.eval()
    assert (abs(error) < 3 * waits.std(("chain", "draw"))).all()


@given(st.lists(st.tuples(*[st.integers(0, n) for n in (9, 2, 3, 1, 1)]), min_size=2), st.data())
def test_features_know_nothing_of_the_future(customers, data):
    arrival, wait, talk, served, group = np.array(sorted(customers), dtype=float).T
    start, end = np.where(served, arrival + wait, np.nan), arrival + wait + talk * served
    whole = pq.QueueLog(arrival, start, end, group.astype(int), window=(0, 99))
    last = data.draw(st.integers(0, len(arrival) - 1))
    so_far = [np.where(x <= arrival[last], x, np.nan)[: last + 1] for x in (arrival, start, end)]
    so_far[1][last] = so_far[2][last] = np.nan
    seen = pq.QueueLog(*so_far, whole.group[: last + 1], window=(0, 99))
    ours, known = (pq.ml.arrival_features(log, 2, order=[0, 1]).loc[last] for log in (whole, seen))
    pd.testing.assert_series_equal(ours, known)
    assert ours["present_1"] == np.sum((end[:last] > arrival[last]) & (group[:last] == 1))


def test_features_show_who_holds_each_server():
    log = pq.QueueLog([0, 1, 2, 3], [0, 1, 2, 9], [9, 9, 9, 10], group=["b", "b", "a", "b"])
    features = pq.ml.arrival_features(log, servers=2)
    assert features[["server_1", "server_2"]].to_numpy().tolist() == [
        [-1, -1],
        [1, -1],
        [1, 1],
        [0, 1],
    ]


def thesis_runs(runs, seed):
    """About 600 customers a run, as in the thesis, each followed until their service starts."""
    frames = []
    for rng in np.random.default_rng(seed).spawn(runs):
        log = pq.simulate.priority(**THESIS, horizon=20_000, random_seed=rng)
        frame = pq.ml.arrival_features(log, servers=3).assign(wait=log.start - log.arrival)
        frames.append(frame[log.arrival < 1675])
    return pd.concat(frames)


def predictions(runs):
    """The held-out waits, each regressor's guesses, and a function for our quantiles."""
    training, held_out = thesis_runs(runs, seed=1), thesis_runs(runs, seed=2)
    known, waits = training.pop("wait"), held_out.pop("wait").to_numpy()
    guesses = {
        name: regressor.fit(training, known).predict(held_out).clip(0)
        for name, regressor in pq.ml.wait_regressors(random_seed=1).items()
    }
    assert min(abs(x - waits).mean() for x in guesses.values()) < abs(known.mean() - waits).mean()
    states = held_out[["present_0", "present_1", "present_2", "group"]].to_numpy()
    distinct, row = np.unique(states, axis=0, return_inverse=True)
    prediction = pq.planning.predict_wait(**THESIS, present=distinct[:, :3], group=distinct[:, 3])
    return waits, guesses, lambda levels: prediction.quantile(levels)[row].T


@pytest.mark.calibrate
def test_the_median_of_predict_wait_is_no_worse_than_the_best_regressor():
    waits, guesses, quantile = predictions(runs=2)
    assert abs(quantile(0.5) - waits).mean() <= min(abs(x - waits).mean() for x in guesses.values())


@pytest.mark.calibrate
def test_on_ten_runs_predict_wait_is_best_and_its_intervals_cover():
    """Prints the table of docs/methods/machine-learning.md."""
    waits, guesses, quantile = predictions(runs=10)
    lower, median, upper = quantile([0.05, 0.5, 0.95])
    errors = {name: abs(x - waits) for name, x in ({"predict_wait": median} | guesses).items()}
    short, covered = waits <= 108, (lower <= waits) & (waits <= upper)  # the thesis's cut
    for name, error in errors.items():
        print(f"| {name} | {error.mean():.1f} | {error[short].mean():.1f} |")
    print(f"{len(waits)} customers, {short.mean():.1%} with short waits")
    print(f"Covered: {covered.mean():.1%}, and {covered[median > 0].mean():.1%} of those who wait")
    assert min(errors, key=lambda name: errors[name].mean()) == "predict_wait"
    assert_mean_is([covered[median > 0]], 0.9)


def test_without_scikit_learn_the_error_says_what_to_install(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("sklearn")] + ["sklearn"]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match="pip install"):
        pq.ml.wait_regressors()


def test_a_missing_feature_is_named():
    with pytest.raises(ValueError, match=r"features\['age'\]\[1\] is nan"):
        pq.ml.segment(pd.DataFrame({"age": [1, None, 3]}))
