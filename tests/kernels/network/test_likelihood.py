import numpy as np
import pytest

import pymc_queues as pq
from pymc_queues.kernels.network.graph import SIZE
from pymc_queues.kernels.network.rates import network_rates, network_rates_adjoint
from tests.support.networks import (
    BOTTLENECK,
    EXAMPLES,
    LOOPS,
    TANDEM,
    Enumeration,
    busy_log,
    exact,
    full_arrays,
    prepared,
)


def short_log(network, seed=0):
    """About three tasks in each realization, some of them inside at its end."""
    horizon = 2.5 / np.sum(network["arrival"])
    return pq.simulate.network(**network, horizon=horizon, realizations=12, random_seed=seed)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_likelihood_is_that_of_enumerating_every_state(name):
    network, log = EXAMPLES[name], short_log(EXAMPLES[name])
    terms, _ = exact(*prepared(log, network))
    np.testing.assert_allclose(terms, Enumeration(network).log_likelihood(log), rtol=1e-9)


@pytest.mark.parametrize("name", ["loops", "two and unlimited", "two shared"])
def test_a_busy_start_is_summed_over_where_its_tasks_may_have_been(name):
    log = busy_log(EXAMPLES[name], realizations=3, horizon=0.5, present=[[2, 0], [0, 1]])
    terms, _ = exact(*prepared(log, EXAMPLES[name]))
    np.testing.assert_allclose(terms, Enumeration(EXAMPLES[name]).log_likelihood(log), rtol=1e-9)


@pytest.mark.parametrize("speed", [1, 1e-4, 40, 4000])
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_gradient_equals_finite_differences_at_any_speed(name, speed):
    records, _ = prepared(short_log(EXAMPLES[name], 1), EXAMPLES[name])
    parameters, moves = list(full_arrays(EXAMPLES[name])), records.rules.moves
    parameters[1] *= speed
    rates = network_rates(*parameters, moves)
    expected = exact(records, rates)[1]
    pull = np.where(np.arange(len(rates)) < 2 * len(moves), expected / (rates + 1e-300), -expected)
    gradients, rng = network_rates_adjoint(*parameters, moves, pull), np.random.default_rng(0)
    for index, (values, gradient) in enumerate(zip(parameters, gradients, strict=True)):
        way = rng.normal(size=values.shape) * values * ((values != 1) | (index < 2))
        if index == 2:
            way -= values * way.sum(axis=1, keepdims=True)
        sums = []
        for step in (1e-5, -1e-5):
            moved = [*parameters[:index], values + step * way, *parameters[index + 1 :]]
            sums.append(exact(records, network_rates(*moved, moves))[0].sum())
        assert (gradient * way).sum() == pytest.approx((sums[0] - sums[1]) / 2e-5, 1e-5, 1e-3)


@pytest.mark.parametrize(("slow", "fast", "stay"), [(0.2, 0.5, 1e-9), (0.2, 900, 40), (30, 31, 90)])
def test_one_task_in_tandem_has_the_hypoexponential_density(slow, fast, stay):
    log = pq.TaskLog([0, stay], 1, ["arrival", "departure"])  # an arrival at 0 is given
    terms, _ = exact(*prepared(log, TANDEM | {"service": [slow, fast]}))
    density = np.log(slow * fast / (fast - slow) * -np.expm1((slow - fast) * stay)) - slow * stay
    assert terms.sum() == pytest.approx(density - 0.12 * stay, rel=1e-9)


@pytest.mark.parametrize("name", ["bottleneck", "loops"])
def test_one_very_fast_station_is_still_exact(name):
    network = EXAMPLES[name]
    service = np.array(network["service"])
    service[:, 1] *= 3000
    network = network | {"service": service}
    log = short_log(network)
    terms, _ = exact(*prepared(log, network))
    np.testing.assert_allclose(terms, Enumeration(network).log_likelihood(log), rtol=1e-7)


def test_the_terms_of_a_lone_realization_sum_to_its_likelihood():
    log = pq.simulate.network(**TANDEM, horizon=250, random_seed=4)
    terms, _ = exact(*prepared(log, TANDEM))
    assert len(terms) > 3
    assert terms.sum() == pytest.approx(Enumeration(TANDEM).log_likelihood(log)[0], rel=1e-9)


def test_later_records_prune_the_bottleneck_to_few_states(data_folder):
    records, _ = prepared(pq.read_task_log(data_folder / "bottleneck_half.csv"), BOTTLENECK)
    sizes = records.whole_graph.layers[:, SIZE]
    assert round(sizes.mean(), 1) <= 2.2
    assert sizes.max() <= 31


@pytest.mark.parametrize(
    "change",
    [
        {"service": [[2, -1], [1, 3]]},
        {"arrival": [np.inf, 1]},
        {"routing": [[0.7, 0.4], [0.3, 0]]},
        {"routing": [[0.2, 0.4], [0.3, 0.1]]},  # a move that the layout lacks
        {"entry": [0.7, 0.7]},
        {"service": [[1e30, 1], [1, 1]]},  # past the limit on work
    ],
)
def test_parameters_out_of_range_have_no_likelihood(change):
    records, _ = prepared(short_log(LOOPS), LOOPS)
    rates = network_rates(*full_arrays(LOOPS | change), records.rules.moves)
    assert not exact(records, rates)[0].sum() > -np.inf
