"""MMc, ErlangA and ModulatedErlangA as tensors."""

import ciw
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import applys_between

from pymc_queues import simulate
from pymc_queues.kernels.usual_measures import MEASURES
from pymc_queues.metrics import ErlangA, MMc, ModulatedErlangA
from pymc_queues.ops.erlang import UsualMeasures
from pymc_queues.ops.kernel_op import KernelOp
from tests.support.dense_queue import DenseQueue
from tests.support.reference import REFERENCE

NAMES = ("mean_in_system", "mean_in_queue", "p_wait", "p_abandon", "mean_wait")


@pytest.fixture(scope="module")
def modulated():
    rates = [pt.vector(name) for name in ("arrival", "service", "abandon", "holding")]
    servers, within = pt.lscalar("servers"), pt.scalar("within")
    queue = ModulatedErlangA(*rates, servers)
    outputs = {name: getattr(queue, name) for name in NAMES}
    outputs["service_level"] = queue.service_level(within)
    function = pytensor.function([*rates, servers, within], list(outputs.values()))
    return lambda **inputs: dict(zip(outputs, function(**inputs), strict=True))


@pytest.mark.parametrize("case", REFERENCE["modulated_erlang_a"]["cases"])
def test_the_modulated_queue_matches_the_reference(modulated, case):
    assert modulated(**case["inputs"]) == pytest.approx(case["expected"], rel=1e-9)


def test_states_that_disagree_only_at_run_time_raise(modulated):
    with pytest.raises(ValueError, match="number of states"):
        modulated(arrival=[1, 2], service=[1, 2, 3], abandon=[1], holding=[1], servers=2, within=1)


def test_a_batch_of_mmc_matches_the_reference_with_the_axes_of_t_last():
    cases = REFERENCE["mmc"]["cases"]
    inputs = {
        name: np.array([case["inputs"][name] for case in cases]) for name in cases[0]["inputs"]
    }
    arrival, t = pt.vector(), np.array([[0, 0.01], [0.1, 1]])
    queue = MMc(arrival, inputs["service"], inputs["servers"])
    function = pytensor.function([arrival], [queue.p_wait, queue.mean_wait, queue.wait_cdf(t)])
    p_wait, mean_wait, cdf = function(inputs["arrival"])
    np.testing.assert_allclose(p_wait, [case["expected"]["p_wait"] for case in cases], 1e-9)
    np.testing.assert_allclose(mean_wait, [case["expected"]["mean_wait"] for case in cases], 1e-9)
    spare = inputs["servers"] * inputs["service"] - inputs["arrival"]
    np.testing.assert_allclose(
        cdf, 1 - p_wait[:, None, None] * np.exp(-np.multiply.outer(spare, t))
    )


def test_gradients_reach_every_argument_through_broadcasting():
    x = pt.vector()
    queue = ModulatedErlangA(x[:3], x[3], x[4:7], x[7], 2, x[8:14].reshape((3, 2)), capacity=9)
    cost = queue.mean_wait + queue.pmf(3) + queue.service_level(x[14]) + queue.wait_quantile(x[15])
    cost += queue.size_quantile(0.5)
    function = pytensor.function([x], [cost, pt.grad(cost, x)], mode="FAST_COMPILE")
    jump = [0.9, 0.1, 0.4, 0.6, 0.3, 0.7]
    point = np.array([0.4, 1, 2, 0.8, 0.3, 0.1, 0.8, 0.5, *jump, 0.7, 0.9])
    steps = 1e-6 * np.eye(len(point))
    slopes = [(function(point + step)[0] - function(point - step)[0]) / 2e-6 for step in steps]
    np.testing.assert_allclose(function(point)[1], slopes, rtol=1e-5, atol=1e-7)


def test_jump_lists_the_other_states_in_order():
    arguments = ([0.4, 1, 2], [0.8] * 3, [0.3] * 3, [0.2, 1, 0.5], 2, [[1, 0], [0, 1], [0.3, 0.7]])
    found = ModulatedErlangA(*arguments).p_abandon.eval(mode="FAST_COMPILE")
    assert found == pytest.approx(DenseQueue(*arguments, top=60).measures()["p_abandon"])


def test_one_state_ignores_holding_and_jump():
    plain = ErlangA(2, 1, 0.5, 2, capacity=np.inf).mean_wait
    others = [ModulatedErlangA(2, 1, 0.5, 0, 2, jump).mean_wait for jump in (None, np.ones((1, 0)))]
    values = pt.stack([plain, *others]).eval(mode="FAST_COMPILE")
    assert values[0] == values[1] == values[2] > 0


def every_measure(queue):
    usual = [getattr(queue, name) for name in MEASURES]
    at_points = [queue.pmf([0, 3, 40]), queue.size_quantile([0.5, 0.999]), queue.wait_cdf(0.3)]
    return [*usual, *at_points, queue.service_level([0, 0.3]), queue.wait_quantile(0.95)]


def kernel_ops(tensors):
    ops = (getattr(node.op, "core_op", node.op) for node in applys_between([], tensors))
    return [op for op in ops if isinstance(op, KernelOp)]


@pytest.mark.parametrize(
    "build",
    [
        lambda scale: ErlangA(5 * scale, 1, 0.5, 6),
        lambda scale: ErlangA(0 * scale, 1, 0.5, 6),
        lambda scale: ErlangA(5 * scale, 1, 0, 3, capacity=3),
        lambda scale: MMc(np.array([[2], [2.9]]) * scale, 1, [2, 3]),
        lambda scale: ModulatedErlangA(np.array([0.5, 2]) * scale, 1, 0, [0.2, 0.5], 2),
        lambda scale: ModulatedErlangA(np.array([0.5, 2]) * scale, 1, 0.3, 0.2, 2, capacity=4),
    ],
)
def test_small_queues_of_plain_numbers_need_no_kernel_and_agree_with_it(build):
    scale = pt.scalar()
    plain, compiled = every_measure(build(1.0)), every_measure(build(scale))
    assert kernel_ops(plain) == []
    values = pytensor.function([scale], plain + compiled, mode=Mode("py", None))(1.0)
    for found, expected in zip(values[: len(plain)], values[len(plain) :], strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-300, strict=True)


def test_large_queues_and_batches_of_plain_numbers_go_to_the_kernel():
    for queue in (MMc(50_000, 1, 50_100), MMc(np.linspace(1, 5, 4000), 1, 6)):
        assert UsualMeasures() in kernel_ops([queue.p_wait])


def test_the_usual_measures_of_a_model_share_one_solve():
    with pm.Model(coords={"state": [0, 1]}):
        arrival = pm.Gamma("arrival", 2, 1, dims="state")
        recorded = ModulatedErlangA(arrival, 0.3, 0.2, 0.1, 7).to_deterministics("day_")
    nodes = applys_between([], list(recorded.values()))
    assert sum(isinstance(node.op, UsualMeasures) for node in nodes) == 1
    assert recorded["day_stable"].dtype == "bool"


def test_ciw_agrees_on_a_queue_with_abandonment_and_blocking():
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(3.0)],
        service_distributions=[ciw.dists.Exponential(1.0)],
        reneging_time_distributions=[ciw.dists.Exponential(0.5)],
        number_of_servers=[3],
        queue_capacities=[4],
    )
    ciw.seed(0)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(4000)
    records = sorted(simulation.get_all_records(), key=lambda record: record.arrival_date)[100:]
    outcome = np.array([record.record_type for record in records])
    wait = np.nan_to_num([record.waiting_time for record in records])
    seen = [wait, outcome == "renege", outcome == "rejection", wait > 0, wait <= 0.5]
    seen.append((wait <= 0.5) & (outcome == "service"))
    batches = np.array([part.mean(axis=1) for part in np.array_split(np.array(seen), 30, axis=1)])
    queue = ErlangA(3, 1, 0.5, 3, capacity=7)
    exact = [queue.mean_wait, queue.p_abandon, queue.p_blocked, queue.p_wait, queue.wait_cdf(0.5)]
    exact = pt.stack([*exact, queue.service_level(0.5)]).eval(mode="FAST_COMPILE")
    assert (abs(batches.mean(axis=0) - exact) < 4 * batches.std(axis=0, ddof=1) / 30**0.5).all()


def test_a_simulated_modulated_queue_shows_the_same_waits(modulated):
    rates = {"arrival": [1, 4], "service": [0.8, 1], "abandon": [0.3, 0.9], "holding": [0.2, 0.5]}
    log = simulate.queue(**rates, servers=3, horizon=200_000, random_seed=0)
    served = ~np.isnan(log.start)
    wait = np.where(served, log.start, log.present_until) - log.arrival
    seen = {"mean_wait": wait, "p_abandon": ~served, "service_level": served & (wait <= 0.5)}
    exact = modulated(**rates, servers=3, within=0.5)
    for name, values in seen.items():
        batches = np.array([part.mean() for part in np.array_split(values, 40)])
        assert abs(batches.mean() - exact[name]) < 4 * batches.std(ddof=1) / 40**0.5


def test_a_batched_likelihood_has_a_compiled_gradient():
    """One server has the geometric size (1 - load) load ** n."""
    load, sizes = pt.vector(), np.array([0, 2, 40])
    logp = pt.log(MMc(load, 1, 1).pmf(sizes)).sum()
    point = np.array([0.3, 0.9])
    gradient = pytensor.function([load], pt.grad(logp, load))(point)
    np.testing.assert_allclose(gradient, sizes.sum() / point - 3 / (1 - point))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MMc(-1, 1, 1), "arrival is -1"),
        (lambda: MMc(1, 0, 1), "service is 0"),
        (lambda: MMc(1, 1, 2.5), "servers is 2.5"),
        (lambda: MMc(1, 1, 0), "servers is 0"),
        (lambda: MMc(1, 1, [2, 5], capacity=4), r"capacity\[1\] is 4.*at least `servers`"),
        (lambda: MMc([1, 2], 1, [3, 4, 5]), r"arrival has shape \(2,\).*servers has shape \(3,\)"),
        (lambda: ErlangA(1, 1, np.nan, 1), "abandon is nan"),
        (lambda: MMc(1, 1, 2).wait_quantile(90), "q is 90"),
        (lambda: MMc(1, 1, 2).wait_cdf(np.nan), "t is nan"),
        (lambda: ModulatedErlangA([1, 2], [1, 2, 3], 1, 1, 2), "arrival has 2, service has 3"),
        (lambda: ModulatedErlangA([1, 2], 0, 1, 1, 2), "service is 0"),
        (lambda: ModulatedErlangA([1, 2], 1, 1, 0, 2), "depends on where the environment starts"),
        (lambda: ModulatedErlangA([1, 2], 1, 1, 1, 2, np.eye(2)), r"jump .* end in \(2, 1\)"),
        (lambda: ModulatedErlangA([1, 2], 1, 1, 1, 2, [[1], [0.5]]), "sum of jump"),
        (lambda: ModulatedErlangA(1, 1, 1, 1, 2).transient([2, 1]), "times must increase"),
        (lambda: ModulatedErlangA(1, 1, 1, 1, 2).transient(-1), "times is -1"),
        (lambda: ModulatedErlangA(1, 1, 1, 1, 2, capacity=3).transient(1, 4), "initial is 4"),
        (lambda: ModulatedErlangA([1, 2], 1, 1, 1, 2).transient(1, environment=1), "environment"),
    ],
)
def test_a_bad_argument_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
