"""The rate matrix, priorities, and the wait of one customer."""

import contextlib
import io

import numpy as np
import pytensor
import pytensor.tensor as pt
from most_queue.theory.priority.preemptive.mmn_2cls_pr_busy_approx import MMnPR2ClsBusyApprox
from sklearn.ensemble import RandomForestRegressor

import pymc_queues as pq
from tests.benchmarks.harness import costs, faster, seconds
from tests.kernels.linalg.test_matrices import random_blocks
from tests.support.reference import REFERENCE


def numpy_rate_matrix(up, local, down):
    rise, fall = np.linalg.solve(-local, up), np.linalg.solve(-local, down)
    passage, climb, identity = fall.copy(), rise.copy(), np.eye(len(up))
    while abs(1 - passage.sum(axis=1)).max() > 1e-12:
        stay = np.linalg.inv(identity - rise @ fall - fall @ rise)
        rise, fall = stay @ rise @ rise, stay @ fall @ fall
        passage += climb @ fall
        climb = climb @ rise
    return up @ np.linalg.inv(-local - up @ passage)


def rate_matrices():
    inputs = [pt.tensor3() for _ in range(3)]
    rate = pq.ops.qbd_r(*inputs)
    value = pytensor.function(inputs, rate)
    gradient = pytensor.function(inputs, [rate, *pt.grad((rate**2).sum(), inputs)])
    rng = np.random.default_rng(0)
    for phases, draws, target in [(2, 500, 20), (5, 500, 20), (50, 20, 1.5)]:
        each = [random_blocks(rng, phases, load) for load in rng.uniform(0.5, 0.95, draws)]
        batch = np.stack(each, axis=1)
        np.testing.assert_allclose(value(*batch)[0], numpy_rate_matrix(*each[0]), atol=1e-10)
        ours = seconds(lambda batch=batch: value(*batch)) / draws
        baseline = seconds(lambda each=each: [numpy_rate_matrix(*x) for x in each]) / draws
        yield faster(f"qbd_r, {phases} phases, against NumPy", ours, baseline, target)
        both = seconds(lambda batch=batch: gradient(*batch)) / draws
        yield costs(f"qbd_r with its gradient, {phases} phases", both, ours, 3)


def most_queue(arrival, service, servers):
    queue = MMnPR2ClsBusyApprox(n=servers)
    queue.set_sources(l_low=arrival[1], l_high=arrival[0])
    queue.set_servers(mu_low=service[1], mu_high=service[0])
    with contextlib.redirect_stdout(io.StringIO()):
        return queue.run()


def priorities():
    arrival, case = pt.matrix(), REFERENCE["preemptive_priority"]["cases"][1]["inputs"]
    queue = pq.metrics.Priority(arrival, case["service"], case["servers"], method="reduction")
    solve = pytensor.function([arrival], queue.mean_sojourn)
    draws = case["arrival"] * np.random.default_rng(0).uniform(0.97, 1.03, (1000, 2))
    ours, baseline = seconds(lambda: solve(draws)) / len(draws), seconds(lambda: most_queue(**case))
    yield faster("Two preemptive classes, against most-queue", ours, baseline, 500)


def predictions():
    case = REFERENCE["predict_wait"]["cases"][0]["inputs"]
    rates = case["arrival"], case["service"], case["servers"]
    log = pq.simulate.priority(*rates, horizon=20_000, random_seed=0)
    ends = np.nan_to_num(log.end, nan=np.inf)
    present = [
        np.searchsorted(log.arrival[own], log.arrival)
        - np.searchsorted(np.sort(ends[own]), log.arrival)
        for own in (log.group == k for k in range(3))
    ]
    features, started = np.column_stack([*present, log.group]), ~np.isnan(log.start)
    forest = RandomForestRegressor(random_state=0)
    forest.fit(features[started], (log.start - log.arrival)[started])
    for group in (1, 2):

        def predict(group=group):
            return pq.planning.predict_wait(*rates, case["present"], group).quantile(0.5)

        baseline = seconds(lambda group=group: forest.predict([[*case["present"], group]]))
        work = f"predict_wait's median, class {group + 1} of 3, against a random forest"
        yield faster(work, seconds(predict), baseline, 1)


def run():
    yield from rate_matrices()
    yield from priorities()
    yield from predictions()
