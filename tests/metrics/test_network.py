import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymc_queues as pq
from pymc_queues.families.network.paths import visits_of
from tests.support import general, wards
from tests.support.documented import assert_at_most
from tests.support.modes import assert_stays_compiled
from tests.support.monte_carlo import assert_mean_is
from tests.support.networks import BOTTLENECK, FEEDBACK, LOOPS, SHARED, TANDEM, prepared, sojourns


def measures(network, **options):
    arguments = {name: value for name, value in network.items() if name != "p_observed"}
    return pq.metrics.Network(**arguments | options)


def values(*tensors):
    return pytensor.function([], tensors, mode="FAST_COMPILE")()


def simulated(network, horizon):
    unrecorded = network | {"p_observed": 0}
    return sojourns(pq.simulate.network(**unrecorded, horizon=horizon, random_seed=1))


def test_each_station_of_a_tandem_is_an_mm1_queue():
    line, rate = measures(TANDEM), np.array([0.2, 0.5])
    load, n, t, q = (
        0.12 / rate,
        np.arange(4)[:, None],
        np.array([[0], [3]]),
        np.array([[0.1], [0.9]]),
    )
    expected = [
        (line.stable, True),
        (line.bottleneck, [1, 0]),
        (line.utilization, load),
        (line.p_wait, load),
        (line.mean_in_queue, load**2 / (1 - load)),
        (line.mean_wait, load / (rate - 0.12)),
        (line.mean_sojourn, 1 / (rate - 0.12)),
        (line.pmf(n.ravel()), stats.geom.pmf(n + 1, 1 - load)),
        (line.size_quantile(q.ravel()), stats.geom.ppf(q, 1 - load) - 1),
        (line.service_level(t.ravel()), 1 - load * np.exp((0.12 - rate) * t)),
        (line.wait_quantile(q.ravel()), np.maximum(np.log(load / (1 - q)), 0) / (rate - 0.12)),
    ]
    for found, (_, value) in zip(values(*(x for x, _ in expected)), expected, strict=True):
        np.testing.assert_allclose(found, value, rtol=1e-12)


@pytest.mark.parametrize("network", [SHARED, FEEDBACK], ids=["shared", "feedback"])
def test_the_product_form_gives_the_simulated_response_times(network):
    (expected,) = values(measures(network).mean_response)
    for stays, mean in zip(simulated(network, 60_000), expected, strict=False):
        assert_mean_is(stays, mean)


def test_a_fully_recorded_path_has_the_loads_and_sizes_by_class():
    network = BOTTLENECK | {"disciplines": "ps", "p_observed": 1}
    records, _ = prepared(
        pq.simulate.network(**network, horizon=4000, realizations=20, random_seed=2), network
    )
    visits, queue = visits_of(records, records.start).fillna(4000), measures(network)
    stays = (visits["end"] - visits["arrival"]).groupby(
        [visits[x] for x in ("realization", "class", "station")]
    )
    sizes, loads = values(queue.mean_in_system_by_class, queue.load_by_class)
    assert_mean_is(stays.sum().to_numpy().reshape(1, 20, 3, 3) / 4000, sizes)
    np.testing.assert_allclose(loads[0], [0.04 / 0.3, 0.04 / 0.7, 0.08 / 1.5])


def test_without_product_form_means_raise_and_loads_do_not():
    queue = measures(BOTTLENECK)
    np.testing.assert_allclose(values(queue.utilization)[0][0], 0.04 / 0.3 + 0.03 / 0.25 + 0.1)
    assert values(queue.stable)[0]
    with pytest.raises(NotImplementedError, match=r"no product form.*approximate=True"):
        _ = queue.mean_in_system
    with pytest.raises(NotImplementedError, match="stable"):
        _ = measures(LOOPS).stable
    with pytest.raises(NotImplementedError, match="pmf"):
        measures(BOTTLENECK, approximate=True).pmf(1)


def test_the_product_form_is_found_in_random_rates_and_checked_in_unknown_ones():
    with pm.Model():
        tied, free = pm.Gamma("tied", 9, 3), pm.Gamma("free", 9, 3, shape=2)
        service = [[tied, free[0]], [tied, free[1]]]
        assert "a_mean_wait" in measures(
            LOOPS, service=service, disciplines=["fcfs", "ps"]
        ).to_deterministics("a_")
        assert set(measures(LOOPS, service=service).to_deterministics()) == {
            "utilization",
            "bottleneck",
        }
    service = pt.matrix()
    wait = pytensor.function(
        [service], measures(LOOPS, service=service).mean_wait, mode="FAST_COMPILE"
    )
    assert (wait([[2, 3], [2, 3]]) > 0).all()
    with pytest.raises(NotImplementedError, match="no product form"):
        wait([[2, 3], [1, 3]])


def test_leading_axes_broadcast_and_an_overload_is_infinite():
    arrival = pt.tensor(shape=(None, 1))
    line = measures(TANDEM, arrival=arrival)
    slope = pt.grad(line.mean_in_system[0, 0], arrival)
    outputs = [line.stable, line.mean_in_system, line.pmf([0, 1, 2]), slope]
    stable, sizes, pmf, slope = pytensor.function([arrival], outputs, mode="FAST_COMPILE")(
        [[0.1], [0.2], [0.3], [0]]
    )
    assert stable.tolist() == [True, False, False, True]
    np.testing.assert_allclose(sizes, [[1, 0.25], [np.inf] * 2, [np.inf] * 2, [0, 0]])
    assert pmf.shape == (4, 3, 2)
    np.testing.assert_allclose(slope.ravel(), [0.2 / 0.1**2, 0, 0, 0])


def test_a_batch_and_its_gradient_stay_out_of_object_mode():
    arrival = pt.tensor(shape=(None, 1))
    assert_stays_compiled([arrival], measures(TANDEM, arrival=arrival).mean_in_system)


@pytest.mark.calibrate
@pytest.mark.parametrize(
    ("name", "network", "figure"),
    [
        ("bottleneck", BOTTLENECK, "0.9%"),
        ("busy bottleneck", BOTTLENECK | {"arrival": [0.16, 0.12, 0.08]}, "1.1%"),
        ("loops", LOOPS, "1.7%"),
        (
            "unequal tandem",
            TANDEM | {"arrival": [0.5, 0.05], "service": [[4, 4], [0.1, 0.1]]},
            "17%",
        ),
    ],
)
def test_the_approximation_has_the_documented_error(name, network, figure):
    (expected,) = values(measures(network, approximate=True).mean_response)
    stays = simulated(network, 1e6 / np.sum(network["arrival"]))
    errors = expected / [stay.mean() for stay in stays] - 1
    print(name, errors.round(4))
    assert_at_most(abs(errors).max(), figure)


def test_several_servers_give_jacksons_formulas():
    network = pq.metrics.Network(**wards.WARD)
    flows = np.linalg.solve(np.eye(3) - np.transpose(wards.WARD["routing"]), wards.WARD["entry"])
    sizes, loads = np.arange(200), flows / wards.WARD["service"]
    busy = np.minimum(sizes[:, None], wards.WARD["servers"])
    pmf = np.cumprod(np.vstack([np.ones(3), loads / busy[1:]]), axis=0)
    pmf /= pmf.sum(axis=0)
    p_wait = np.sum(pmf * (sizes[:, None] >= wards.WARD["servers"]), axis=0)
    spare = np.array([2, 5, 0]) * wards.WARD["service"] - flows
    expected = {
        network.utilization: loads / wards.WARD["servers"],
        network.mean_wait: np.sum(pmf * (sizes[:, None] - busy), axis=0) / flows,
        network.mean_response: [np.sum(sizes @ pmf)],
        network.p_wait: p_wait,
        network.pmf(sizes[:9]): pmf[:9],
        network.size_quantile(0.9): (pmf.cumsum(axis=0) < 0.9).sum(axis=0),
        network.wait_cdf(0.5): 1 - p_wait * np.exp(-0.5 * spare),
    }
    for found, value in zip(general.values(*expected), expected.values(), strict=True):
        np.testing.assert_allclose(found, value, rtol=1e-9, atol=1e-12)


def test_several_servers_agree_with_ciw_and_with_our_simulation():
    (waits,) = general.values(pq.metrics.Network(**wards.WARD).mean_wait)
    ours = pq.simulate.network(**wards.WARD, horizon=9_200, activities=True, random_seed=1)
    for rows in (wards.activities(9_200), ours.activities().dropna(subset="end_time")):
        batches = [rows["enable_time"] // 460, rows["activity"]]
        means = (rows["start_time"] - rows["enable_time"]).groupby(batches).mean().unstack()
        assert (abs(means.mean() - waits) <= 4 * means.sem()).all()


def test_classes_may_differ_where_servers_are_unlimited_or_shared_and_have_a_gradient():
    def network(rate, servers, disciplines):
        service = [[rate, 2.0], [3.0, 0.5]]
        return pq.metrics.Network(
            [1, 0.6], service, [1, 0], [[0, 1], [0, 0]], disciplines, servers=servers
        )

    rate = pt.scalar()
    present = network(rate, [2, np.inf], ["ps", "fcfs"]).mean_in_system
    found, slope = (
        x.eval({rate: 1.0}, mode="FAST_COMPILE") for x in (present, pt.grad(present[0], rate))
    )
    np.testing.assert_allclose(found, [2 * 0.6 / (1 - 0.6**2), 1.7])  # M/M/2 at a load of 0.6
    assert slope == pytest.approx(-(1 + 0.6**2) / (1 - 0.6**2) ** 2)
    with pytest.raises(NotImplementedError, match="approximate=True"):
        network(1.0, 2, "fcfs").mean_wait  # noqa: B018
