import math

import ciw
import numpy as np
import phph
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import pymc_queues as pq
from pymc_queues.kernels.ggc.cells import cells_of
from pymc_queues.kernels.ggc.durations import GAMMAS
from pymc_queues.kernels.usual_measures import MEASURES
from pymc_queues.metrics import GGc
from tests.support.general import CASES, MEANS, Chain, erlang, queue_of, simulated, values
from tests.support.small_models import python_mode

HYPER = np.array([0.7, 0.3]), -np.diag([2.0, 0.5])
LOOPING = np.array([0.5, 0.3, 0.2]), np.array([[-3.0, 1, 0.5], [0.4, -2, 1], [0, 0.3, -1.2]])
TIMES, SIZES, SHARES = [-1, 0, 0.05, 0.4, 3, np.inf], [-1, 0, 1, 2.5, 4, 9, 30], [0, 0.3, 0.9, 1]


def vocabulary(queue, sizes=SIZES):
    asked = [queue.pmf(sizes), queue.wait_cdf(TIMES), queue.service_level(TIMES)]
    asked += [queue.size_quantile(SHARES), queue.wait_quantile(SHARES)]
    return np.hstack(values(*(getattr(queue, name) for name in MEASURES), *asked))


def reference_measures(queue, case):
    asked = [getattr(queue, name) for name in MEANS]
    found = values(*asked, queue.service_level(case["inputs"]["within"]))
    return dict(zip([*MEANS, "service_level"], found, strict=True))


@pytest.mark.parametrize("case", CASES[:10], ids=lambda case: case["name"])
def test_the_exact_references_hold(case):
    queue = queue_of(case)
    assert queue.exact
    assert reference_measures(queue, case) == pytest.approx(case["values"], rel=1e-8)


@pytest.mark.parametrize("case", CASES[10:], ids=lambda case: case["name"])
def test_the_simulated_references_hold_and_the_queue_says_that_it_is_approximate(case):
    with pytest.raises(ValueError, match="approximate=True"):
        queue_of(case)
    queue = queue_of(case, approximate=True)
    with pytest.warns(UserWarning, match="seeded simulation.*within 2%") as said:
        found = reference_measures(queue, case)
    assert (len(said), queue.exact, queue.method) == (1, False, "simulation")
    assert found == pytest.approx(case["values"], rel=0.03)


def twice(rate):
    """An exponential duration that does not look like one."""
    return pq.PhaseType.dist([0.4, 0.6], -rate * np.eye(2))


@pytest.mark.parametrize(
    ("arrival", "servers", "abandon"),
    [
        (3, 4, 0),
        (0.1, 6, 0),
        (5, 4, 0),
        (4, 4, 0),
        (0, 2, 0),
        (3, 4, 0.5),
        (40, 12, 0.2),
        (1, 1, 9),
    ],
)
def test_every_method_gives_erlangs_queues(arrival, servers, abandon):
    expected = vocabulary(pq.metrics.ErlangA(arrival, 1, abandon, servers))
    queues = [GGc(arrival, 1, servers, abandon), GGc(arrival, twice(1), servers, abandon)]
    queues += [GGc(twice(arrival), 1, servers, abandon)] if arrival else []
    queues += [GGc(arrival, 1, servers, twice(abandon))] if abandon else []
    for queue in queues:
        np.testing.assert_allclose(vocabulary(queue), expected, 1e-7, 1e-11, err_msg=queue.method)


@pytest.mark.parametrize(("arrival", "abandon"), [(9_900, 0), (9_000, 1), (13_000, 0.1)])
def test_ten_thousand_servers_match_erlangs_queues(arrival, abandon):
    sizes = [9_000, 9_999, 10_000, 10_050, 40_000]
    expected = vocabulary(pq.metrics.ErlangA(arrival, 1, abandon, 10_000), sizes)
    found = vocabulary(GGc(arrival, 1, 10_000, abandon), sizes)
    # Last is the longest wait, which ErlangA rounds to 0 when almost nobody waits.
    np.testing.assert_allclose(found[:-1], expected[:-1], rtol=1e-6, atol=1e-11)


@pytest.mark.parametrize(
    "service", [pm.Gamma.dist(3, 5), pq.PhaseType.dist(*LOOPING), pm.LogNormal.dist(-1, 0.8)]
)
def test_one_server_is_the_mg1_queue(service):
    queue, expected = GGc(0.7, service, 1), pq.metrics.MG1(0.7, service)
    assert queue.exact
    found, expected = (
        np.hstack(values(q.mean_wait, q.mean_in_system, q.pmf([0, 3]), q.wait_cdf([0.3, 2.0])))
        for q in (queue, expected)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("gaps", "service", "servers", "abandon", "method"),
    [
        (erlang(3, 0.3), erlang(1, 1.0), 5, 0, "G/M/c"),
        (LOOPING, erlang(1, 5.0), 9, 0, "G/M/c"),
        (HYPER, LOOPING, 2, 0, "PH/PH/c"),
        (erlang(2, 0.4), erlang(4, 0.9), 3, 0, "PH/PH/c"),
        (erlang(2, 0.2), LOOPING, 4, 0.7, "PH/PH/c"),
        (HYPER, erlang(1, 4.0), 3, 0.3, "PH/PH/c"),
    ],
)
def test_phase_type_queues_match_a_truncated_chain(gaps, service, servers, abandon, method):
    queue = GGc(pq.PhaseType.dist(*gaps), pq.PhaseType.dist(*service), servers, abandon)
    chain, sizes = Chain(gaps, service, servers, abandon, places=70), np.arange(20)
    pmf, cdf, level, present, size, wait = values(
        queue.pmf(sizes),
        queue.wait_cdf(0.6),
        queue.service_level(0.6),
        queue.mean_in_system,
        queue.size_quantile(0.95),
        queue.wait_quantile(0.97),
    )
    assert queue.method == method
    np.testing.assert_allclose(pmf, chain.pmf[:20], rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose([cdf, level], chain.waits(0.6), rtol=1e-8)
    assert present == pytest.approx(chain.pmf @ np.arange(len(chain.pmf)), rel=1e-8)
    assert size == np.searchsorted(chain.pmf.cumsum(), 0.95)
    assert chain.waits(float(wait))[0] == pytest.approx(0.97, abs=1e-8)


@pytest.mark.filterwarnings("ignore")  # phph uses NumPy's matrix class
def test_a_phase_type_queue_agrees_with_phph():
    gaps = erlang(2, 0.45)
    peer = phph.model(*(np.matrix(part) for part in (*gaps, *HYPER)), 3)
    queue = GGc(pm.Gamma.dist(2, 2 / 0.45), pq.PhaseType.dist(*HYPER), 3)
    found = values(queue.mean_wait, queue.p_wait, 1 - queue.wait_cdf(0.5))
    expected = peer.meanWaitingTime(), peer.probWait(), peer.waitDist(0.5)
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def stepwise_survival(x):
    return math.exp(-2 * min(x, 0.3) - 0.8 * max(x - 0.5, 0))


def mixture_survival(x):
    return 0.7 * stats.expon.sf(x, scale=0.5) + 0.3 * stats.gamma.sf(x, 50_000, scale=2 / 50_000)


SURVIVALS = {
    "gamma": (pm.Gamma.dist(0.3, 0.3), stats.gamma(0.3, scale=1 / 0.3).sf),
    "weibull": (pm.Weibull.dist(0.6, 0.7), stats.weibull_min(0.6, scale=0.7).sf),
    "narrow": (pm.Weibull.dist(25, 1.0), stats.weibull_min(25).sf),
    "lognormal": (pm.LogNormal.dist(-0.8, 1.3), stats.lognorm(1.3, scale=math.exp(-0.8)).sf),
    "constant": (pm.DiracDelta.dist(0.5), lambda x: 1.0 * (x < 0.5)),
    "steps": (pq.PiecewiseExponential.dist([0.3, 0.5], [2, 0, 0.8]), stepwise_survival),
    "mixture": (pq.ErlangMixture.dist([0.7, 0.3], [0.5, 2], [1, 50_000]), mixture_survival),
}


@pytest.mark.parametrize("name", SURVIVALS)
def test_any_patience_matches_an_ode_solver(name):
    (patience, lasts), arrival, servers = SURVIVALS[name], 9.0, 3

    def slopes(x, y):
        share, density = lasts(x), math.exp(arrival * y[0] - servers * x)
        return [share, density, density * share, density * y[0]]

    solved = integrate.solve_ivp(slopes, (0, 14), np.zeros(4), "DOP853", rtol=1e-10, atol=1e-12)
    _, mass, served, waited = solved.y[:, -1] * arrival
    whole = mass + sum(stats.poisson.pmf(range(3), arrival)) / stats.poisson.pmf(2, arrival)
    queue = GGc(arrival, 1, servers, patience)
    *found, pmf = values(queue.p_wait, queue.p_abandon, queue.mean_wait, queue.pmf(np.arange(70)))
    np.testing.assert_allclose(found, np.array([mass, mass - served, waited]) / whole, rtol=1e-6)
    assert pmf.sum() == pytest.approx(1, abs=1e-8)
    assert pmf[3:] @ np.arange(67) == pytest.approx(arrival * waited / whole, rel=1e-6)


@pytest.mark.parametrize("name", SURVIVALS)
def test_any_gaps_give_the_root_of_their_transform_and_keep_littles_law(name):
    gaps, lasts = SURVIVALS[name]

    def transform(rate):
        def integrand(x):
            return lasts(x) * math.exp(-rate * x)

        return integrate.quad(integrand, 0, 60, points=[0.3, 0.5, 1, 1.95, 2.05, 9], limit=200)[0]

    decay = optimize.brentq(lambda rate: 3.5 * transform(rate) - 1, 0.3, 3.5)
    queue, sizes = GGc(gaps, 0.5, 7), np.arange(400)
    p_wait, wait, waiting, pmf = values(
        queue.p_wait, queue.mean_wait, queue.mean_in_queue, queue.pmf(sizes)
    )
    assert wait / p_wait == pytest.approx(1 / decay, rel=1e-6)
    # The sizes come from the embedded chain, and the waits from Takács's formula.
    assert pmf @ np.maximum(sizes - 7, 0) == pytest.approx(waiting, rel=1e-8)


@pytest.mark.parametrize(
    "arguments",
    [
        (9.0, 1, 8, pm.DiracDelta.dist(0.4)),
        (pm.LogNormal.dist(-2, 1.0), 1, 6, None),
        (pm.Gamma.dist(2, 30), pq.PhaseType.dist(*HYPER), 14, 0.6),
        pytest.param(
            (pm.Gamma.dist(2, 7.995), pm.Gamma.dist(3, 3), 4, None), marks=pytest.mark.calibrate
        ),
    ],
    ids=["constant patience", "lognormal gaps", "phases", "a load of 0.999"],
)
def test_the_simulation_agrees_with_each_exact_method(arguments):
    def measures(queue):
        (wait,) = values(exact.mean_wait)
        asked = [queue.wait_cdf(wait), queue.service_level(wait), queue.wait_quantile(0.9)]
        asked += [queue.pmf(np.arange(arguments[2])).sum(), queue.size_quantile(0.9)]
        return np.hstack(values(*(getattr(queue, name) for name in MEASURES), *asked))

    exact, queue = GGc(*arguments), simulated(*arguments, precision=0.03)
    np.testing.assert_allclose(measures(queue), measures(exact), rtol=0.06)
    error, load = values(queue.simulation_error, exact.utilization)
    assert 0 < error <= 0.03 or load > 0.99  # which takes more than the longest run


def test_a_queue_with_no_exact_method_agrees_with_ciw():
    ciw.seed(1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Gamma(2.5, 0.1)],
        service_distributions=[ciw.dists.Lognormal(-0.5, 1.0)],
        reneging_time_distributions=[ciw.dists.Weibull(1.0, 2.0)],
        number_of_servers=[4],
    )
    run = ciw.Simulation(network)
    run.simulate_until_max_time(5_000)
    records = sorted(run.get_all_records(), key=lambda record: record.arrival_date)[:19_000]
    waits = np.reshape([record.waiting_time for record in records], (20, -1))
    lost = np.reshape([record.record_type == "renege" for record in records], (20, -1))
    durations = pm.Gamma.dist(2.5, 10), pm.LogNormal.dist(-0.5, 1), 4, pm.Weibull.dist(2, 1)
    queue = simulated(*durations, approximate=True)
    found = values(queue.mean_wait, queue.p_abandon, queue.service_level(0.2))
    for value, seen in zip(found, (waits, lost, (waits <= 0.2) & ~lost), strict=True):
        assert abs(value - seen.mean()) < 4 * stats.sem(seen.mean(axis=1))


GRADIENTS = {
    "M/M/c+G": lambda x: GGc(9 * x[0], x[1], 8, pm.LogNormal.dist(x[2] - 1, x[3])),
    "steps": lambda x: GGc(9 * x[0], 1, 8, pq.PiecewiseExponential.dist(x[1:2] / 5, x[2:])),
    "G/M/c": lambda x: GGc(pm.Gamma.dist(2.5 * x[0], 15 * x[1]), x[2] * x[3], 8),
    "PH/PH/c": lambda x: GGc(
        pm.Gamma.dist(2, 9 * x[0]),
        pq.PhaseType.dist([x[1] / 2, 1 - x[1] / 2], pt.diag(-x[2] * np.array([0.5, 3]))),
        5,
        x[3] * np.array([1.0, 2.0]),
    ),
}


@pytest.mark.parametrize("name", GRADIENTS)
def test_gradients_match_wide_differences_of_the_measures(name):
    x, at = pt.vector(shape=(4,)), np.array([1.0, 1.1, 0.9, 1.2])
    queue = GRADIENTS[name](x)
    cost = queue.mean_wait + queue.service_level(x[0] / 7) + queue.wait_quantile(0.9) + queue.pmf(9)
    with python_mode():
        function = pytensor.function([x], cost.sum())
        slopes = pytensor.function([x], pt.grad(cost.sum(), x))(at)
    stencil = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
    expected = [
        sum(weight * function(at + step * 1e-3 * unit) for step, weight in stencil.items()) / 1e-3
        for unit in np.eye(4)
    ]
    np.testing.assert_allclose(slopes, expected, rtol=1e-5)


@pytest.mark.usage
def test_a_compiled_batch_costs_one_solve_and_has_a_gradient():
    arrival = pt.vector()
    queue = GGc(arrival[:, None], 1, [4, 5, np.inf], twice(0.5))
    measures = [queue.p_abandon, queue.service_level(0.2), queue.pmf([1, 2])]
    function = pytensor.function([arrival], [*measures, pt.grad(queue.mean_wait.sum(), arrival)])
    solves = [str(node.op) for node in function.maker.fgraph.toposort() if "Impat" in str(node.op)]
    assert len(solves) == 4  # the limited and the unlimited queues; each for values and slopes
    *found, slopes = function(np.array([3.0, 6.0]))
    erlang_a = pq.metrics.ErlangA([[[3.0], [6.0]], [[3.0001], [6.0001]]], 1, 0.5, [4, 5, 200])
    *expected, waits = values(
        erlang_a.p_abandon, erlang_a.service_level(0.2), erlang_a.pmf([1, 2]), erlang_a.mean_wait
    )
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other[0], rtol=1e-8, atol=1e-12)
    np.testing.assert_allclose(slopes, (waits[1] - waits[0]).sum(axis=-1) / 1e-4, rtol=1e-3)


def test_unlimited_servers_are_a_plain_delay():
    queue = GGc(pm.DiracDelta.dist(0.5), pm.LogNormal.dist(0, 1), np.inf)
    found = values(queue.mean_in_system, queue.mean_wait, queue.utilization, queue.wait_cdf(0))
    np.testing.assert_allclose(found, [2 * math.exp(0.5), 0, 0, 1])
    with pytest.raises(NotImplementedError, match="Poisson arrivals"):
        queue.pmf(1)


FAMILIES = [
    lambda mean, cv: 1 / mean,
    lambda mean, cv: pm.Gamma.dist(cv**-2, cv**-2 / mean),
    lambda mean, cv: pm.LogNormal.dist(math.log(mean), cv),
    lambda mean, cv: pm.Weibull.dist(1 / cv, mean),
    lambda mean, cv: pm.DiracDelta.dist(mean),
    lambda mean, cv: pq.PiecewiseExponential.dist([mean * cv], [cv / mean, 1 / mean]),
    lambda mean, cv: pq.PhaseType.dist([0.9, 0.1], np.diag([-(1 + cv) / mean, -cv / mean])),
]


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    family=st.sampled_from(FAMILIES),
    of_gaps=st.booleans(),
    servers=st.sampled_from([1, 3, 40, 600]),
    load=st.sampled_from([0.01, 0.5, 0.97, 1.0, 1.3, 20]),
    cv=st.sampled_from([0.02, 0.5, 2.5]),
    mean=st.sampled_from([1e-5, 1, 1e4]),
)
def test_extreme_queues_give_measures_in_their_ranges(family, of_gaps, servers, load, cv, mean):
    if of_gaps:
        queue = GGc(family(mean / load / servers, cv), 1 / mean, servers)
    else:
        queue = GGc(load * servers, 1, servers, family(mean, cv))
    cdf, level, p_wait, lost, wait, pmf = values(
        queue.wait_cdf(TIMES),
        queue.service_level(TIMES),
        queue.p_wait,
        queue.p_abandon,
        queue.mean_wait,
        queue.pmf([0, servers - 1, servers + 3]),
    )
    assert (np.diff(cdf) >= -1e-9).all()
    assert (level <= cdf + 1e-9).all()
    assert ((pmf >= 0) & (pmf <= 1)).all()
    assert cdf[1] == pytest.approx(1 - p_wait, abs=1e-8)
    assert level[-1] == pytest.approx(1 - lost if wait < np.inf else 0, abs=1e-8)
    assert of_gaps or load * (1 - lost) <= 1 + 1e-6 or wait == np.inf


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"service": pm.Normal.dist(3, 1)}, TypeError, "service must be a rate, or.*not of Normal"),
        ({"patience": pm.Pareto.dist(1, 1)}, TypeError, "patience must be.*PiecewiseExponential"),
        ({"arrival": stats.expon()}, TypeError, "arrival must be a rate"),
        ({"arrival": 2 * pm.Gamma.dist(2, 1)}, TypeError, "arrival.*not a function of one"),
        ({"arrival": pm.DiracDelta.dist(-1.0)}, ValueError, "arrival is a Dirac.*above 0"),
        ({"service": pm.LogNormal.dist(0, 50)}, ValueError, "service.*no finite mean"),
        ({"patience": -1}, ValueError, "patience is -1"),
        ({"service": 0}, ValueError, "service is 0"),
        ({"servers": 2.5}, ValueError, "servers is 2.5, but must be a whole number"),
        ({"servers": 0}, ValueError, "servers is 0"),
        ({"arrival": [1, 2], "servers": [1, 2, 3]}, ValueError, "Shapes disagree"),
        ({"service": pm.Gamma.dist(9, 9), "servers": 90}, ValueError, "limit is 5.*approximate=T"),
        ({"service": pm.Gamma.dist(pt.scalar(), 9)}, ValueError, "fixed, whole Gamma shape"),
        ({"approximate": "yes"}, ValueError, "approximate must be"),
        ({"precision": 2}, ValueError, "precision is 2"),
    ],
)
def test_bad_input_names_the_argument_and_what_is_taken(arguments, error, message):
    with pytest.raises(error, match=message):
        GGc(**{"arrival": 1, "service": 1, "servers": 3} | arguments)


@pytest.mark.parametrize("shapes", [[1, 2], [1, 50_000], [3_000, 50_000]])
def test_the_simulations_histogram_keeps_a_mixtures_mean_and_variance(shapes):
    weights, means = np.array([0.7, 0.3]), np.array([0.5, 2.0])
    cells = cells_of(GAMMAS, np.array([weights, means, shapes]), weights @ means)
    variance = weights @ (means**2 * (1 + 1 / np.array(shapes))) - (weights @ means) ** 2
    assert cells.mean == pytest.approx(weights @ means, rel=1e-8)
    assert cells.mean_square - cells.mean**2 == pytest.approx(variance, rel=1e-3)
