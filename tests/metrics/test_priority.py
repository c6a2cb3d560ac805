from contextlib import nullcontext

import ciw
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pymc_queues as pq
from pymc_queues.kernels.priority import rates as codes
from pymc_queues.kernels.priority.environment import label_states, reduced_environment, solve_class
from pymc_queues.kernels.priority.nonpreemptive import nonpreemptive_measures
from pymc_queues.kernels.priority.preemptive import class_means, preemptive_measures
from pymc_queues.metrics import Priority
from tests.support.differences import assert_gradient_matches
from tests.support.documented import assert_at_most
from tests.support.modes import PYTHON, assert_stays_compiled
from tests.support.monte_carlo import assert_mean_is
from tests.support.priority import ciw_records, two_class_sizes
from tests.support.reference import REFERENCE

CASES = REFERENCE["preemptive_priority"]["cases"]
seeds = st.integers(0, 10_000)


def solve(rates, servers, preemptive=True, method=codes.AUTO, measure=codes.MEANS, points=(0, 0)):
    kernel = preemptive_measures if preemptive else nonpreemptive_measures
    return kernel(np.array(rates, float), servers, method, measure, np.array(points, float)).T


def random_rates(rng, classes, servers, loads=(0.3, 0.9)):
    """Service rates that differ by up to ten times."""
    service = 10 ** rng.random(classes)
    return np.array(
        [rng.dirichlet([2] * classes) * rng.uniform(*loads) * servers * service, service]
    )


def erlang_c(load, servers):
    last = stats.poisson.pmf(servers, load) * servers / (servers - load)
    return last / (last + stats.poisson.cdf(servers - 1, load))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", ["exact", "reduction", "auto"])
def test_preemptive_sojourns_match_the_reference(case, method):
    sojourn = Priority(**case["inputs"], method=method).mean_sojourn.eval(**PYTHON)
    tolerance = 1e-6 if method == "exact" else 1e-3
    np.testing.assert_allclose(sojourn, case["expected"]["mean_sojourn"], rtol=tolerance)


@given(seeds, st.integers(1, 8))
def test_reduction_is_close_to_exact_for_two_classes(seed, servers):
    rates = random_rates(np.random.default_rng(seed), 2, servers)
    exact = solve(rates, servers, method=codes.EXACT)
    np.testing.assert_allclose(solve(rates, servers), exact, rtol=0.0052, atol=1e-9)


@pytest.mark.parametrize(("classes", "servers"), [(3, 1), (3, 2), (3, 4), (4, 2)])
def test_reduction_is_close_to_exact_for_more_classes(classes, servers):
    loads = (0.4, 0.6) if classes == 3 else (0.1, 0.12)
    rates = random_rates(np.random.default_rng(servers), classes, servers, loads)
    rates /= rates[1] ** 0.5
    exact = solve(rates, servers, method=codes.EXACT)
    np.testing.assert_allclose(solve(rates, servers), exact, rtol=0.0005)


@pytest.mark.parametrize(("classes", "servers"), [(6, 3), (3, 14), (4, 30)])
def test_large_reductions_are_close_to_the_closed_form_for_equal_rates(classes, servers):
    rates = np.array([np.full(classes, 0.9 * servers / classes), np.ones(classes)])
    nearly = rates * (1 + 1e-9 * np.arange(classes))
    np.testing.assert_allclose(solve(nearly, servers), solve(rates, servers), rtol=0.005)


@given(seeds, st.integers(1, 5), st.booleans())
def test_one_server_gives_the_classic_formulas(seed, classes, preemptive):
    arrival, service = rates = random_rates(np.random.default_rng(seed), classes, 1)
    through, remaining = np.cumsum(arrival / service), np.cumsum(arrival / service**2)
    above = through - arrival / service
    wait = (remaining if preemptive else remaining[-1]) / (1 - above) / (1 - through)
    wait += preemptive * above / (1 - above) / service
    np.testing.assert_allclose(solve(rates, 1, preemptive)[0], wait, rtol=1e-9)


@pytest.mark.parametrize("servers", [3, 1000])
@pytest.mark.parametrize("preemptive", [True, False])
def test_with_equal_rates_priority_only_shares_out_the_queue(servers, preemptive):
    arrival = np.array([0.3, 0.25, 0.4]) * servers
    waits, blocked = solve([arrival, [1, 1, 1]], servers, preemptive, codes.EXACT)
    assert blocked[-1] == pytest.approx(erlang_c(arrival.sum(), servers), rel=1e-10)
    assert arrival @ waits == pytest.approx(blocked[-1] * 0.95 / 0.05, rel=1e-10)


@pytest.mark.parametrize("preemptive", [True, False])
@pytest.mark.parametrize("service", [[1, 1, 1], [1, 2, 0.5]])
def test_a_class_that_never_comes_has_the_wait_of_a_rare_one(preemptive, service):
    never, rare = (solve([[0.8, x, 0.3], service], 2, preemptive) for x in (0, 1e-6))
    np.testing.assert_allclose(never, rare, rtol=1e-4)


def test_sizes_match_a_truncated_chain():
    queue = Priority([0.7, 0.4], [1, 0.5], 3, method="exact")
    joint, shares = two_class_sizes([0.7, 0.4], [1, 0.5], 3, (25, 60)), [0.1, 0.5, 0.99]
    marginals = [joint.sum(axis=1), joint.sum(axis=0)]
    pmf = queue.pmf(np.arange(20).reshape(4, 5)).eval(**PYTHON).reshape(20, 2)
    np.testing.assert_allclose(pmf.T, [p[:20] for p in marginals], atol=1e-9)
    quantiles = [np.searchsorted(p.cumsum(), shares) for p in marginals]
    np.testing.assert_array_equal(queue.size_quantile(shares).eval(**PYTHON).T, quantiles)
    means = [p @ np.arange(len(p)) for p in marginals]
    np.testing.assert_allclose(queue.mean_in_system.eval(**PYTHON), means, rtol=1e-7)


@pytest.mark.parametrize("preemptive", [True, False])
@pytest.mark.parametrize("load", [0.6, 0.9999])
def test_one_class_waits_as_in_erlang_c(preemptive, load):
    times, blocked = np.array([0, 0.1, 1, 4]) / (1 - load), erlang_c(2 * load, 2)
    cdf = solve([[2 * load], [1]], 2, preemptive, measure=codes.WAIT_CDF, points=[-1, *times])
    np.testing.assert_allclose(cdf[:, 0], [0, *1 - blocked * np.exp(-2 * (1 - load) * times)], 1e-7)


@pytest.mark.parametrize("preemptive", [True, False])
def test_quantiles_invert_the_distribution(preemptive):
    queue = Priority([1.2, 0.6], [1, 0.5], 3, preemptive)
    times = queue.wait_quantile([0.1, 0.95, 1]).eval(**PYTHON)
    np.testing.assert_array_equal(times[[0, 2]], [[0, 0], [np.inf, np.inf]])
    np.testing.assert_allclose(queue.service_level(times[1]).eval(**PYTHON).diagonal(), 0.95)


@pytest.mark.parametrize(("preemptive", "service"), [(True, [1, 0.5, 0.8]), (False, [0.7] * 3)])
def test_ciw_agrees(preemptive, service):
    arrival, exponential = [0.6, 0.4, 0.5], ciw.dists.Exponential
    ciw.seed(1)
    rates = [list(map(exponential, values)) for values in (arrival, service)]
    rank, arrived, started, left = ciw_records(*rates, 3, preemptive, 12_000).T
    sojourns = solve([arrival, service], 3, preemptive)[0] + 1 / np.array(service)
    cdf = solve([arrival, service], 3, preemptive, measure=codes.WAIT_CDF, points=[0, 1])
    for k in range(3):
        assert_mean_is([(left - arrived)[rank == k]], sojourns[k])
        assert_mean_is([(started - arrived)[rank == k, None] <= [0, 1]], cdf[:, k])


@pytest.fixture(scope="module")
def batched():
    """For each discipline and method: measures, then a cost and its gradients."""
    inputs = arrival, service, t = [pt.matrix(), pt.vector(), pt.scalar()]
    functions = {}
    for options in [(True, "reduction"), (True, "exact"), (False, "auto")]:
        queue = Priority(arrival, service, [2, 3], *options)
        with nullcontext() if queue.exact else pytest.warns(UserWarning, match="approximate"):
            cost = pt.switch(queue.stable, queue.mean_in_system, 0).sum() + queue.wait_cdf(t).sum()
        measures = {name: getattr(queue, name) for name in queue._usual}
        outputs = [cost, *pt.grad(cost, inputs), *measures.values()]
        functions[options] = pytensor.function(inputs, outputs, **PYTHON)
    return functions


@pytest.mark.parametrize("low", [0.3, 9.0])
def test_every_method_has_its_gradient_even_beside_an_unstable_class(batched, low):
    arguments = [np.array([[0.5, low], [1.2, 0.7]]), np.array([1, 0.5]), 0.8]
    for function in batched.values():
        gradients = function(*arguments)[1:4]
        assert_gradient_matches(lambda *x, f=function: f(*x)[0], gradients, arguments, step=1e-4)


@pytest.mark.calibrate
def test_the_compiled_gradient_equals_differences():
    arrival = pt.matrix()
    cost = Priority(arrival, [1, 0.5], 3).mean_wait.sum()
    function, rates = (
        pytensor.function([arrival], [cost, pt.grad(cost, arrival)]),
        [[[1.2, 0.7]] * 2],
    )
    assert_gradient_matches(lambda x: function(x)[0], function(*rates)[1:], rates, step=1e-5)


def test_the_gradient_holds_at_a_load_near_one():
    arrival, spare = pt.vector(), 1e-4
    wait = Priority(arrival, [1, 2], 1, method="reduction").mean_wait[1]
    slope = pt.grad(wait, arrival).eval({arrival: [0.5, 1 - 2 * spare]}, **PYTHON)[1]
    assert slope == pytest.approx(0.5 / spare + (0.75 - spare / 2) / spare**2, rel=1e-5)


def test_high_classes_stay_finite_when_the_low_ones_overload(batched):
    arrival = np.array([[0.5, 9], [4, 0.1]])
    for function in batched.values():
        found = dict(zip(Priority._usual, function(arrival, [1, 0.5], 1)[4:], strict=True))
        assert found["stable"].tolist() == [[True, False], [False, False]]
        assert np.isinf(found["mean_sojourn"]).tolist() == [[False, True], [True, True]]
        np.testing.assert_allclose(found["utilization"], [[0.25, 0.75], [1, 0]])
        np.testing.assert_allclose(found["mean_in_system"], arrival * found["mean_sojourn"])
        np.testing.assert_allclose(found["mean_in_queue"], arrival * found["mean_wait"])


@given(seeds, st.integers(1, 4), st.booleans())
def test_wild_draws_give_no_nan_and_nothing_negative(seed, servers, preemptive):
    rates = 10 ** np.random.default_rng(seed).uniform([[-8], [-4]], 4, size=(20, 2, 3))
    for draw in rates:
        waits, blocked = solve(draw, servers, preemptive)
        assert (waits >= 0).all()
        assert ((blocked >= 0) & (blocked <= 1)).all()
        np.testing.assert_array_equal(waits < np.inf, np.cumsum(draw[0] / draw[1]) < servers)


def test_a_batch_and_its_gradient_stay_out_of_object_mode():
    arrival = pt.matrix()
    assert_stays_compiled([arrival], Priority(arrival, [1, 2], 3).mean_wait)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Priority([1, -1], 1, 3), r"arrival\[1\] is -1"),
        (lambda: Priority(1, 1, 3), "arrival must end in an axis"),
        (lambda: Priority([1, 1], [1, 0], 3), r"service\[1\] is 0"),
        (lambda: Priority([1, 1], [1, 2, 3], 3), "Shapes disagree"),
        (lambda: Priority([1, 1], 1, 2.5), "servers is 2.5"),
        (lambda: Priority([1, 1], 1, 3, method="best"), "method is 'best'"),
        (lambda: Priority([1, 1], 1, 3, "exact"), "preemptive is 'exact'"),
        (lambda: Priority([9] * 4, [1, 2, 3, 4], 30, False, "exact"), 'Use method="auto"'),
        (lambda: Priority([2.99, 0.001], [1, 2], 3, method="exact"), 'Use method="reduction"'),
        (lambda: Priority([1] * 5, [1, 2, 1, 2, 1], 60, method="reduction"), 'Use method="auto"'),
        (lambda: Priority([1, 1], [1, 2], 500), "up to 269 servers"),
        (lambda: Priority([1, 1], pt.vector(), 500), "up to 269 servers"),
        (lambda: Priority(pt.vector(shape=(3,)), 1, 60, method="reduction"), 'Use method="auto"'),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def simulated_waits(rates, servers, rng, customers):
    horizon = customers / rates[0].sum()
    log = pq.simulate.priority(*rates, servers, horizon, False, random_seed=rng)
    waits = log.start - log.arrival
    return [np.nanmean(waits[log.group == k]) for k in range(rates.shape[1])]


def coarse_wait(rates, servers, lumped):
    """The lowest class's mean wait by a form of reduction that only large queues get."""
    environment = np.zeros((1, 1)), np.zeros(1, np.int64)
    for arrival, service in rates.T[:-1]:
        queue = solve_class(arrival, service, servers, *environment)
        environment = reduced_environment(queue, *label_states(queue, lumped), 1)
    return class_means(solve_class(*rates[:, -1], servers, *environment))[0]


@pytest.mark.calibrate
@pytest.mark.parametrize(
    ("classes", "cases", "most_servers", "most_load", "figures"),
    [
        (2, 300, 10, 0.95, {"full": ("0.0001%", "0.52%")}),
        (
            3,
            15,
            5,
            0.7,
            {
                "full": ("0.0014%", "0.05%"),
                "by the end": ("0.19%", "1.5%"),
                "lumped": ("1.7%", "11%"),
            },
        ),
    ],
)
def test_the_error_of_reduction(classes, cases, most_servers, most_load, figures):
    rng, errors = np.random.default_rng(classes), []
    for servers in rng.integers(2, most_servers + 1, cases).tolist():
        rates = random_rates(rng, classes, servers, (0.3, most_load))
        try:
            exact = solve(rates, servers, method=codes.EXACT)[0, -1]
        except ValueError:  # too large
            continue
        coarse = [coarse_wait(rates, servers, lumped) for lumped in (False, True)]
        errors.append(abs(np.array([solve(rates, servers)[0, -1], *coarse]) / exact - 1))
    print(f"{len(errors)} of {cases} queues are small enough for the exact method")
    assert len(errors) >= 0.75 * cases
    by_form = dict(zip(["full", "by the end", "lumped"], np.transpose(errors), strict=True))
    for form, column in by_form.items():
        print(f"{classes} classes, {form}: median {np.median(column):.4%}, most {max(column):.2%}")
    for form, (median, largest) in figures.items():
        assert_at_most(np.median(by_form[form]), median)
        assert_at_most(max(by_form[form]), largest)


def test_a_coarse_reduction_of_six_classes_has_the_documented_error():
    rates = np.array([np.full(6, 0.9 * 3 / 6), np.ones(6)])
    assert_at_most(abs(coarse_wait(rates, 3, lumped=False) / solve(rates, 3)[0, -1] - 1), "8.2%")


def errors_without_preemption(queues, customers):
    """Of each class's mean wait under unequal service rates, against simulation."""
    rng, ratios = np.random.default_rng(2024), []
    for servers in np.resize([2, 3, 4, 6, 10, 20], queues).tolist():
        rates = random_rates(rng, rng.integers(2, 5), servers, (0.55 if servers < 8 else 0.75, 0.9))
        simulated = simulated_waits(rates, servers, rng, customers)
        ratios += list(solve(rates, servers, False)[0] / simulated)
    return abs(np.array(ratios) - 1)


def test_a_few_queues_without_preemption_are_within_the_documented_error():
    assert_at_most(errors_without_preemption(6, 200_000).max(), "26%")


@pytest.mark.calibrate
def test_the_error_without_preemption():
    errors = errors_without_preemption(48, 1_000_000)
    median, most, largest = np.quantile(errors, [0.5, 0.9, 1])
    print(f"{len(errors)} waits: median {median:.1%}, 90% below {most:.1%}, largest {largest:.1%}")
    assert_at_most(median, "2.2%")
    assert_at_most(most, "8.3%")
    assert_at_most(largest, "26%")
