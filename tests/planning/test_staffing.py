"""Staffing for the steady state, and for a day by interval."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyworkforce.queuing import ErlangC
from scipy import stats

from pymc_queues import QueueLog
from pymc_queues.kernels.decisions.staffing import search_fewest
from pymc_queues.kernels.time_varying.waits import SERVICE_LEVEL, wait_measures
from pymc_queues.planning import staffing
from pymc_queues.planning.day import day_plan
from pymc_queues.planning.interval_rates import arrival_rates
from tests.support.dense_queue import DenseQueue


def posterior(values):
    return xr.DataArray(
        np.asarray(values)[None], dims=["chain", "draw", "i"][: np.ndim(values) + 1]
    )


def test_plain_numbers_equal_pyworkforce():
    rng = np.random.default_rng(0)
    for _ in range(200):
        calls, handling, within, level, occupancy, shrinkage = rng.uniform(
            [5, 1, 0.05, 0.6, 0.7, 0], [3000, 10, 1, 0.99, 1, 0.4]
        )
        theirs = ErlangC(calls, handling, within, 30, shrinkage).required_positions(
            level, occupancy
        )
        plan = staffing(calls / 30, 1 / handling, 0, level, within, occupancy=occupancy)
        assert plan.achieved().loc[0, "service_level"] >= level
        if plan.servers != theirs["raw_positions"]:  # it never tries the least stable number
            assert plan.servers == np.ceil(calls / 30 * handling) == theirs["raw_positions"] - 1
            continue
        assert plan.achieved().loc[0, "service_level"] == pytest.approx(theirs["service_level"])
        plan = staffing(
            calls / 30, 1 / handling, 0, level, within, occupancy=occupancy, shrinkage=shrinkage
        )
        assert plan.servers == theirs["positions"]


@pytest.mark.parametrize(
    "target",
    [
        {"service_level": 0.9},
        {"service_level": 0.3},
        {"mean_wait": 0.05},
        {"p_abandon": 0.01},
        {"occupancy": 0.5},
    ],
)
@pytest.mark.parametrize("rates", [([6.0], [0.8], [0.4]), ([2.0, 9], [0.8, 1], [0.4, 0.9])])
def test_impatient_queues_get_the_fewest_servers_of_the_dense_chain(rates, target):
    modulated = {"holding": [0.1, 0.3]} if len(rates[0]) == 2 else {}
    arguments = rates if modulated else np.ravel(rates)
    plan = staffing(*arguments, **{"service_level": None} | target, **modulated)
    ((name, bound),) = target.items()
    for servers in (plan.servers - 1, plan.servers):
        dense = DenseQueue(*rates, modulated.get("holding", [1]), servers, top=80)
        exact = dense.measures() | {"service_level": dense.service_level(1 / 3)}
        value = exact["utilization" if name == "occupancy" else name]
        assert plan.achieved(servers).loc[0, name] == pytest.approx(value)
        met = value >= bound if name == "service_level" else value <= bound
        assert met == (servers == plan.servers) == plan.chance(servers)


def test_a_mean_wait_target_under_erlang_c():
    plan = staffing(10 / 3, 1 / 3, service_level=None, mean_wait=[0.131, 0.130])
    assert list(plan.servers) == [14, 15]  # 14 servers give 0.1306


def test_great_patience_under_overload_is_staffed_like_none():
    assert staffing(100, 1, 1e-9).servers == staffing(100, 1).servers
    overloaded = staffing(100, 1, 1e-9).achieved(50)
    assert overloaded.loc[0, "p_abandon"] == pytest.approx(0.5)


def test_a_posterior_is_staffed_at_the_quantile_of_its_draws():
    arrival = np.random.default_rng(1).gamma(20, 0.2, (100, 3))
    plan, each = staffing(posterior(arrival), 1 / 3), staffing(arrival, 1 / 3).servers
    assert list(plan.servers) == list(np.sort(each, axis=0)[89])
    assert (plan.chance() >= 0.9).all()
    assert (plan.chance(plan.servers - 1) < 0.9).all()
    table = plan.table().loc[1]
    assert list(table["chance"]) == [(each[:, 1] <= servers).mean() for servers in table.index]


def test_a_plan_at_ninety_percent_meets_its_target_that_often_and_a_point_estimate_does_not():
    rng, days = np.random.default_rng(2), 2000
    arrival, service = rng.gamma(5, 1, days), rng.gamma(20, 1 / 60, days)
    calls, busy = rng.poisson(arrival * 10), rng.gamma(30, 1 / service)
    arrivals = rng.gamma(5 + calls, 1 / 11, (300, days))
    services = rng.gamma(50, 1 / (60 + busy), (300, days))
    truth = staffing(arrival, service)
    careful = truth.chance(staffing(posterior(arrivals), posterior(services)).servers).mean()
    hasty = truth.chance(staffing(arrivals.mean(axis=0), services.mean(axis=0)).servers).mean()
    print(f"met: {careful:.3f} at 90% confidence, {hasty:.3f} from the point estimate")
    assert 0.9 - 3 * (0.09 / days) ** 0.5 < careful < 0.95
    assert hasty < 0.65


def test_no_arrivals_need_no_staff_and_shrinkage_gives_whole_people():
    assert staffing(0, 1).servers == staffing([0, 0], 1, 1, holding=1).servers == 0
    assert staffing(10.5, 1, service_level=None, occupancy=0.5, shrinkage=0.3).servers == 30


def test_the_people_scheduled_and_those_serving_go_by_both_names():
    plan = staffing(10 / 3, 1 / 3, shrinkage=0.3)
    day = day_plan([10 / 3], 1 / 3, interval=30, shrinkage=0.3)
    for result in (plan, day, plan.achieved().iloc[0], day.table().iloc[0]):
        assert result.scheduled == result.servers == 20
        assert result.serving == result.on_duty == 14
    assert day.table()["steady_scheduled"].tolist() == [20]


@pytest.mark.parametrize("steps", [{}, {"step": 7}, {"longest_descent": 1}])
def test_the_search_finds_the_fewest_servers_from_any_start(steps):
    fewest, start = (x.ravel() for x in np.meshgrid([*range(1, 70), np.inf], range(1, 70)))
    found = search_fewest(lambda rows, servers: servers >= fewest[rows], start, **steps)
    assert found.tolist() == fewest.tolist()


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"service_level": 1}, "no headcount can meet"),
        ({"service_level": 80}, "service_level is 80"),
        ({"mean_wait": 0}, "no headcount can meet"),
        ({"service_level": None}, "no target"),
        ({"shrinkage": 1}, "shrinkage is 1"),
        ({"confidence": 90}, "confidence is 90"),
        ({"arrival": [1, -1]}, r"arrival\[1\] is -1"),
        ({"service": 0}, "service is 0"),
        ({"arrival": [1, 2], "service": [1, 2, 3]}, "Shapes disagree"),
        ({"arrival": 1e15}, "No headcount meets"),
        ({"arrival": posterior([1, 2]), "service": posterior([1, 2, 3])}, "same fit"),
    ],
)
def test_a_bad_argument_is_named(changed, message):
    with pytest.raises(ValueError, match=message):
        staffing(**{"arrival": 1, "service": 1} | changed)


def mean_service_levels(arrival, service, servers, interval, steps=200):
    rates = np.repeat([[rate, service, 0.0] for rate in arrival], steps, axis=0)
    times = np.arange(len(rates) + 1) * interval / steps
    day = (rates, np.repeat(servers, steps), times, 0)
    levels = wait_measures(*day, SERVICE_LEVEL, np.array([1 / 3]))[0]
    return ((levels[1:] + levels[:-1]) / 2).reshape(-1, steps).mean(axis=1)


def test_a_queue_carried_over_raises_the_next_interval_just_enough():
    arrival = [1.0, 4, 1, 1]
    plan = day_plan(arrival, 0.1, interval=15)
    table = plan.table()
    assert plan.servers[2] > table["steady_servers"][2]
    levels = mean_service_levels(arrival, 0.1, plan.servers, 15)
    np.testing.assert_allclose(table["service_level"], levels, atol=2e-3)
    assert (levels >= 0.8).all()
    assert mean_service_levels(arrival, 0.1, plan.servers - [0, 0, 1, 0], 15)[2] < 0.8


def test_a_days_plan_has_its_confidence_in_each_interval_and_no_staff_while_closed():
    arrival = np.random.default_rng(3).gamma(30, 1 / 30, (60, 1)) * [0, 3, 1, 0, 2]
    plan = day_plan(posterior(arrival), 0.3, 0.2, interval=20, p_abandon=0.02, draws=20)
    assert list(plan.servers > 0) == [False, True, True, False, True]
    assert (plan.table()["chance"] >= 0.9).all()
    assert plan.table()["p_abandon"].between(0, 0.02).all()


def poisson_log(rng, rate):
    times = np.sort(rng.uniform(420, 490, rng.poisson(rate * 70)))
    ends = times + rng.exponential(3, len(times))
    return QueueLog(times, times, ends, window=(420, 490), time_unit="min", origin="2024-05-06")


def test_forecast_logs_give_dated_intervals_and_the_rates_behind_them():
    rng = np.random.default_rng(4)
    table = day_plan([poisson_log(rng, 2) for _ in range(200)], interval=30, draws=20).table()
    assert list(table["end"]) == [pd.Timestamp(f"2024-05-06 {t}") for t in ("7:30", "8:00", "8:10")]
    assert (abs(table["servers"] - staffing(2, 1 / 3).servers) <= 1).all()


def test_the_spread_of_forecast_rates_leaves_out_poisson_noise():
    rng, rates = np.random.default_rng(5), stats.gamma(16, scale=1 / 8).ppf(np.arange(1, 400) / 400)
    found = arrival_rates([poisson_log(rng, rate) for rate in rates], *np.array([[420.0], [490]]))
    assert found.std() == pytest.approx(rates.std(), rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2],), "`service` is needed"),
        ((1, 1), "need one axis"),
        (([QueueLog([], [], [], window=(0, end)) for end in (1, 2)],), "other windows"),
        (([QueueLog([], [], [], window=(0, 1))],), "no finished service"),
    ],
)
def test_a_bad_day_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        day_plan(*arguments, interval=30)
