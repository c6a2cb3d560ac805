"""Each rule of a service level, and the speed of answer, in the formulas and the staffing."""

from itertools import pairwise

import ciw
import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy.linalg import expm

import pymc_queues as pq
from pymc_queues.__main__ import main
from tests.support import counting as reference
from tests.support.counting import RULES, rule_arguments
from tests.support.monte_carlo import assert_mean_is

WITHIN, SHORT = 1 / 3, 1 / 12
ERLANG = {"arrival": 3.0, "service": 0.3, "abandon": 0.8}
BURSTY = {"arrival": [2.0, 4.5], "service": [0.3, 0.35], "abandon": [0.5, 1.1]}
HOLDING, SWITCHING = [0.05, 0.2], [[0, 0.05], [0.2, 0]]
QUEUES = {"erlang": (ERLANG, {}, [[0]]), "modulated": (BURSTY, {"holding": HOLDING}, SWITCHING)}


def exact(rates, servers, **options):
    return reference.steady(*rates.values(), servers, WITHIN, SHORT, **options)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("queue", QUEUES)
def test_staffing_is_the_fewest_that_a_truncated_chain_needs(queue, rule):
    rates, holding, switching = QUEUES[queue]
    servers = np.arange(1, 18)
    truth = [exact(rates, n, switching=switching) for n in servers]
    levels, speeds = (np.array([row[name] for row in truth]) for name in (rule, "asa"))
    plan = pq.planning.staffing(**rates, **holding, counting=rule)
    assert plan.serving == servers[levels >= 0.8][0]
    assert (rule in repr(plan)) == ("counting" in plan.table()) == (rule != "offered")

    plan = pq.planning.staffing(**rates, **holding, counting=rule, asa=[0.02, 5])
    assert plan.serving.tolist() == [servers[speeds <= 0.02][0], servers[levels >= 0.8][0]]
    table = plan.achieved(servers[:, None]).query("queue == 0")
    np.testing.assert_allclose(table["service_level"], levels, rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(table["asa"], speeds, rtol=1e-6)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("service", [0.3, pm.Exponential.dist(0.3)], ids=["rate", "duration"])
def test_if_nobody_abandons_the_rules_agree_and_the_speed_is_the_mean_wait(rule, service):
    plan = pq.planning.staffing(3, service, service_level=None, asa=0.05, counting=rule)
    plain = pq.planning.staffing(3, service, service_level=None, mean_wait=0.05)
    assert plan.serving == plain.serving
    table, expected = (x.achieved([0, 9, 11, 14]) for x in (plan, plain))
    np.testing.assert_allclose(table["asa"], expected["mean_wait"])
    np.testing.assert_allclose(table["service_level"], expected["service_level"])


@pytest.mark.parametrize("rule", RULES)
def test_exponential_durations_give_what_their_rates_do_even_with_no_servers(rule):
    durations = {name: pm.Exponential.dist(rate) for name, rate in ERLANG.items()}
    ours, of_rates = (
        pq.planning.staffing(**given, counting=rule, asa=0.1).achieved([0, 1, 8, 30])
        for given in (durations, ERLANG)
    )
    for name in ("service_level", "asa"):
        np.testing.assert_allclose(ours[name], of_rates[name], rtol=1e-6, atol=1e-12)


def test_a_queue_too_long_to_sum_has_the_speed_of_its_fluid_limit():
    plan = pq.planning.staffing(200, 1, 1e-3, asa=1, counting="answered")
    assert plan.achieved(100)["asa"].item() == pytest.approx(np.log(2) / 1e-3, rel=1e-3)


@pytest.mark.parametrize(
    ("service", "patience", "theirs"),
    [
        (0.3, pm.DiracDelta.dist(0.3), (ciw.dists.Exponential(0.3), ciw.dists.Deterministic(0.3))),
        (0.3, pm.Weibull.dist(0.6, 1), (ciw.dists.Exponential(0.3), ciw.dists.Weibull(1, 0.6))),
        (pm.Gamma.dist(2, 0.6), 2, (ciw.dists.Erlang(0.6, 2), ciw.dists.Exponential(2))),
    ],
    ids=["constant patience", "long patience", "phases"],
)
def test_general_queues_agree_with_ciw(service, patience, theirs):
    ciw.seed(1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)],
        service_distributions=[theirs[0]],
        number_of_servers=[3],
        reneging_time_distributions=[theirs[1]],
    )
    (run := ciw.Simulation(network)).simulate_until_max_time(20_000)
    records = sorted(run.get_all_records(), key=lambda record: record.arrival_date)
    calls = np.array([(x.waiting_time, x.record_type == "service") for x in records])
    batches = [
        list(reference.of_calls(x[:, 0], x[:, 1] > 0, WITHIN, SHORT).values())
        for x in np.array_split(calls[100:], 40)
    ]
    rows = [
        pq.planning.staffing(1, service, patience, counting=rule, asa=1).achieved(3).iloc[0]
        for rule in RULES
    ]
    assert_mean_is([batches], [*(row["service_level"] for row in rows), rows[0]["asa"]])


def test_a_simulated_queue_gives_the_speed_to_its_precision():
    durations = ERLANG | {"service": pm.Exponential.dist(0.3)}
    with pytest.warns(pq.ApproximationWarning):
        plan = pq.planning.staffing(**durations, counting="answered", asa=1, approximate="always")
    row, truth = plan.achieved(9).iloc[0], exact(ERLANG, 9)
    assert [row["service_level"], row["asa"]] == pytest.approx(
        [truth["answered"], truth["asa"]], rel=0.03
    )


def of_an_interval(sizes, arrival, servers, next_servers, length, most=50):
    """By quadrature over the arrivals, whose waits may run on into the next interval."""
    service, abandon = ERLANG["service"], ERLANG["abandon"]
    rates = reference.sizes_generator(arrival, service, abandon, servers, most)
    now, later = (
        reference.waiting_chain(service, abandon, n, most) for n in (servers, next_servers)
    )

    def run(waiting, chain, time):
        """Those who still wait, and of the rest: the answered, their waits, and those who left."""
        generator, waits, leaves = chain
        inner = generator[np.ix_(waits, waits)]
        time_in, after = np.linalg.inv(-inner), np.zeros(most + 1)
        to_service = generator[np.ix_(waits, ~waits)].sum(axis=1)
        after[waits] = waiting[waits] @ expm(inner * time)
        spent = (waiting - after)[waits] @ time_in
        waited = (spent - time * after[waits]) @ time_in @ to_service
        return after, waiting[~waits].sum() + spent @ to_service, waited, spent @ leaves[waits]

    def by(found, left, t):
        after, *first = run(found, now, min(left, t))
        if t <= left:
            return first
        _, answered, waited, gone = run(after, later, t - left)
        return np.add(first, [answered, waited + left * answered, gone])

    nodes, weights = np.polynomial.legendre.leggauss(12)
    total, edges = 0, length - np.array([length, 2, WITHIN, SHORT, 0])
    for low, high in pairwise(edges):
        for time, weight in zip(low + (high - low) * (nodes + 1) / 2, weights, strict=True):
            found = sizes @ expm(rates * time)
            in_time, soon, ever = (by(found, length - time, t) for t in (WITHIN, SHORT, 100))
            shares = np.array([in_time[0], ever[0], in_time[2], soon[2], ever[1]])
            total += shares * weight * (high - low) / 2 / length
    return reference.by_rule(*total), sizes @ expm(rates * length)


@pytest.mark.parametrize("rule", RULES)
def test_a_day_plan_agrees_with_the_transient_chain(rule):
    arrival, options = [1.0, 3.0, 1.5], {"interval": 8, "service_level": 0.7, "counting": rule}
    table = pq.planning.day_plan(arrival, 0.3, 0.8, asa=0.25, **options).table()
    staff, sizes = [*table["serving"], table["serving"].iloc[-1]], np.eye(51)[0]
    for i, row in table.iterrows():
        truth, sizes = of_an_interval(sizes, arrival[i], *staff[i : i + 2], 8)
        assert row["service_level"] == pytest.approx(truth[rule], rel=1e-3)
        assert row["asa"] == pytest.approx(truth["asa"], rel=2e-3)
        assert row.get("counting", "offered") == rule
    alone = pq.planning.day_plan(arrival, 0.3, 0.8, **options)
    assert alone.table()["service_level"].between(0.7, 1).all()
    assert "asa" not in alone.table()


def test_a_backlog_raises_the_staff_for_a_speed_of_answer():
    table = pq.planning.day_plan([0, 12, 1], 0.3, 0.05, None, interval=5, asa=0.2).table()
    assert table["serving"][2] > table["steady_scheduled"][2]
    assert (table["asa"] <= 0.2).all()


def test_a_short_abandonment_is_five_seconds_in_the_unit_of_the_logs():
    log = pq.simulate.queue(0.05, 0.005, 9, 3600, abandon=0.01, time_unit="s", random_seed=1)
    plan = pq.planning.day_plan(log, within=20, interval=1800, counting="without-short")
    assert plan.table()["short_abandon"].tolist() == [5, 5]


@pytest.mark.parametrize("rule", RULES)
def test_metrics_count_blocked_calls_as_misses_and_keep_their_axes(rule):
    servers, times = [6, 9, 11], [0.1, WITHIN]
    queue = pq.metrics.ModulatedErlangA(**BURSTY, holding=HOLDING, servers=servers, capacity=13)
    level = queue.service_level(times, **rule_arguments(rule, SHORT))
    expected = [
        [reference.steady(*BURSTY.values(), n, t, SHORT, SWITCHING, 13)[rule] for t in times]
        for n in servers
    ]
    np.testing.assert_allclose(level.eval(mode="FAST_COMPILE"), expected, rtol=1e-8)


@pytest.mark.parametrize("rule", RULES)
def test_a_time_varying_queue_goes_from_empty_to_its_steady_level(rule):
    day = pq.metrics.TimeVarying(**ERLANG, servers=9, times=[0, 200, 400])
    level = day.service_level([0.1, WITHIN], **rule_arguments(rule, SHORT))
    expected = [1] + 2 * [exact(ERLANG, 9)[rule]]
    np.testing.assert_allclose(level.eval(mode="FAST_COMPILE")[1], expected, rtol=1e-8)


@pytest.mark.parametrize("rule", RULES[1:])
def test_a_ready_made_model_records_its_rule_and_is_saved_with_it(rule, tmp_path):
    log = pq.simulate.queue(**ERLANG, servers=9, horizon=30, time_unit="min", random_seed=1)
    model = pq.models.call_center(log, 1, servers=9, counting=rule)
    draws = {name: (("chain", "draw", "state"), [[[x]]]) for name, x in ERLANG.items()}
    fit = xr.DataTree.from_dict({"posterior": xr.Dataset(draws, {"state": [0]})})
    pq.save(tmp_path / "fit.nc", fit, model)
    _, loaded = pq.load(tmp_path / "fit.nc")
    level = pytensor.function(
        [loaded[name] for name in ERLANG], loaded["service_level"], mode="FAST_COMPILE"
    )
    assert level(*([x] for x in ERLANG.values())) == pytest.approx(exact(ERLANG, 9)[rule])


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("shape", [[], ["--patience-shape", "erlang:1"]], ids=["plain", "shaped"])
def test_the_calculator_staffs_for_a_rule_and_a_speed(capsys, rule, shape):
    def printed(*flags):
        load = ["--calls", "180", "--handling", "200s", "--patience", "75s", "--counting", rule]
        assert main(["staff", *load, *shape, *flags]) == 0
        return " ".join(capsys.readouterr().out.split())

    truth = {n: exact(ERLANG, n) for n in range(5, 17)}
    agents = min(n for n in truth if truth[n][rule] >= 0.8)
    text = printed("--target", "80/20")
    assert f"Agents serving {agents} Answered in 20 s {truth[agents][rule]:.3%} " in text
    assert f"Speed of answer {60 * truth[agents]['asa']:.1f} s" in text
    assert ("is a share of the" in text) == (rule != "offered")
    agents = min(n for n in truth if 60 * truth[n]["asa"] <= 2)
    assert f"Agents serving {agents} " in printed("--asa", "2s")
    assert "misses" in printed("--asa", "2s", "--target", "80/20", "--agents", str(agents - 1))


def test_the_flags_of_a_rule_take_no_prefix_from_another(capsys):
    assert main(["staff", "--c", "180", "--hand", "200", "--a", "12", "--sh", "40%"]) == 0
    assert "40% shrinkage 20 " in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"counting": "handled"}, "must be one of"),
        ({"short_abandon": 0.1}, "applies only to"),
        ({"asa": 0}, "asa is 0.*above 0"),
        ({"service_level": None}, "no target.*asa"),
    ],
)
def test_a_bad_definition_names_its_argument(options, message):
    with pytest.raises(ValueError, match=message):
        pq.planning.staffing(**ERLANG, **options)


def test_metrics_have_no_unit_so_need_the_short_abandonment():
    with pytest.raises(ValueError, match="give short_abandon"):
        pq.metrics.ErlangA(**ERLANG, servers=9).service_level(1, counting="without-short")
