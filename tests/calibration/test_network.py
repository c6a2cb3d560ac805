"""Joint-distribution tests and simulation-based calibration of both methods for networks.

One compiled step serves every replication: only its log is replaced.
"""

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats
from scipy.special import expit, logit

import pymc_queues as pq
from pymc_queues.ops.likelihoods.network import NetworkLikelihood, NetworkRates
from pymc_queues.step_methods.path_sampler import PathSampler
from tests.calibration.results import ROWS, assert_as_tabled
from tests.support.calibration import assert_calibrated, calibration_ranks, run_chain
from tests.support.monte_carlo import assert_mean_is
from tests.support.networks import LOOPS, busy_log, full_arrays, prepared

LONG = pytest.mark.calibrate
BUSY = ", with 2 and unlimited servers and a busy start"
SERVICE, BACK = stats.gamma(8, scale=1 / 4), stats.beta(4, 10)


def network_at(truth, disciplines="fcfs"):
    """`truth` holds two service rates and the probability of going back."""
    routing = [[0.2, 0.4], [truth[2], 0]]
    return LOOPS | {"service": truth[:2], "routing": routing, "disciplines": disciplines}


def draw_truth(rng):
    return [*SERVICE.rvs(2, rng), BACK.rvs(random_state=rng)]


def draw_records(network, realizations, rng):
    log = pq.simulate.network(**network, horizon=5, realizations=realizations, random_seed=rng)
    return prepared(log, network)


def priors():
    return pm.Gamma("service", 8, 4, shape=2), pm.Beta("back", 4, 10)


def as_point(truth):
    return {
        "service_log__": np.log(truth[:2]),
        "back_logodds__": np.array(logit(truth[2])),
    }


def as_truth(point):
    return [*np.exp(point["service_log__"]), expit(point["back_logodds__"])]


@pytest.fixture(scope="module")
def path_step():
    with pm.Model() as model:
        service, back = priors()
        network = network_at([service[0], service[1], back]) | {"service": service}
        log = pq.simulate.network(**LOOPS, random_seed=0)
        pq.QueueNetwork("net", **network, method="paths", observed=log)
        return pq.UniformizationPath(), model.initial_point()


@pytest.mark.parametrize("rounds", [60, pytest.param(600, marks=LONG)])
@pytest.mark.parametrize("auxiliary", [0, 0.5])
@pytest.mark.parametrize("disciplines", ["fcfs", "ps"])
def test_alternating_the_step_with_fresh_data_keeps_the_prior(
    path_step, disciplines, auxiliary, rounds
):
    """Geweke's test. Sweeps at fixed rates first give the path its conditional distribution."""
    (step, start), rng = path_step, np.random.default_rng(rounds)
    step.setup_chain(rng, 0, rounds)
    step.iteration, chain = 1, [draw_truth(rng)]
    for _ in range(rounds):
        records, rates = draw_records(network_at(chain[-1], disciplines), 2, rng)
        sampler = PathSampler(records, dominating=4, auxiliary=auxiliary)
        for _ in range(60 if auxiliary else 20):
            sampler.sweep(rates, rng)
        step._samplers = [sampler]
        chain.append(as_truth(step.step(start | as_point(chain[-1]))[0]))
    chain = np.array([chain])
    levels = np.dstack([SERVICE.cdf(chain[..., :2]), BACK.cdf(chain[..., 2])])
    assert_mean_is(np.dstack([levels, (levels - 0.5) ** 2]), [1 / 2] * 3 + [1 / 12] * 3)


@pytest.mark.parametrize("replications", [25, pytest.param(200, marks=LONG)])
def test_the_path_step_is_calibrated(path_step, replications):
    step, start = path_step

    def replicate(rng):
        truth = draw_truth(rng)
        step._samplers = [PathSampler(draw_records(network_at(truth, ["fcfs", "ps"]), 6, rng)[0])]
        return truth, list(map(as_truth, run_chain(step, start, rng, 30, 200)))

    ranks = calibration_ranks(replicate, replications, seed=1)
    assert_calibrated("UniformizationPath", ranks)
    if replications == 200:
        assert_as_tabled(ROWS["`UniformizationPath`"], ranks)


def busy_records(truth, rng, realizations=4, horizon=3):
    """Two and unlimited servers, with three tasks inside at the start at stations not shown."""
    network = network_at(truth) | {"servers": [2, np.inf]}
    present = rng.multinomial(3, np.ones(4) / 4).reshape(2, 2)
    return prepared(busy_log(network, realizations, horizon, rng, present), network)[0]


@LONG
def test_the_path_step_is_calibrated_with_several_servers_from_a_busy_start():
    with pm.Model() as model:
        service, back = priors()
        network = network_at([service[0], service[1], back]) | {"service": service}
        log = busy_records([2, 2, 0.3], np.random.default_rng(0)).log
        pq.QueueNetwork("net", **network, servers=[2, np.inf], method="paths", observed=log)
        step, start = pq.UniformizationPath(), model.initial_point()

    def replicate(rng):
        truth = draw_truth(rng)
        step._samplers = [PathSampler(busy_records(truth, rng))]
        return truth, list(map(as_truth, run_chain(step, start, rng, 30, 200)))

    assert_as_tabled(ROWS["`UniformizationPath`" + BUSY], calibration_ranks(replicate, 300, seed=1))


@pytest.mark.parametrize(
    ("busy", "replications"),
    [pytest.param(False, 200, marks=LONG), pytest.param(True, 300, marks=LONG)],
)
def test_nuts_on_the_exact_likelihood_is_calibrated(busy, replications):
    def tables(truth, rng):
        if busy:
            records = busy_records(truth, np.random.default_rng(rng), 5, 0.8)  # few states
        else:
            records, _ = draw_records(network_at(truth, ["fcfs", "ps"]), 6, rng)
        return records.rules.moves, *records.likelihood_tables(), records.terms()[0]

    moves, *shared = map(pytensor.shared, tables([2, 2, 0.3], 0))
    with pm.Model() as model:
        service, back = priors()
        arrival, zeros, entry, routing, seen = full_arrays(network_at([0, 0, 0]))
        routing = routing + back * (full_arrays(network_at([0, 0, 1]))[3] - routing)
        rates = NetworkRates.apply(arrival, zeros + service, entry, routing, seen, moves)
        pm.Potential("likelihood", NetworkLikelihood.apply(rates, *shared)[0])
        step, start = pm.NUTS(), model.initial_point()

    def replicate(rng):
        truth = draw_truth(rng)
        for variable, table in zip(shared, tables(truth, rng)[1:], strict=True):
            variable.set_value(table)
        step.reset_tuning()
        return truth, list(map(as_truth, run_chain(step, start, rng, 40, 60)))

    row = ROWS["NUTS on `QueueNetwork`" + BUSY * busy]
    assert_as_tabled(row, calibration_ranks(replicate, replications, seed=1))
