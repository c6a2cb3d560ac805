"""A ward with 2, 5 and unlimited servers and a loop, simulated by Ciw and cut when it is busy."""

import warnings

import arviz as az
import ciw
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import pymc_queues as pq
from pymc_queues.__main__ import main
from tests.support import wards
from tests.support.processes import QUIET
from tests.support.small_models import python_mode
from tests.support.wards import WARD

pytestmark = [pytest.mark.usage, pytest.mark.xdist_group("ward")]

SERVERS = WARD["servers"]


def export(**options):
    return wards.dated(wards.cut(wards.activities(1300, **options), "ended", 200, 1200))


def assert_recovered(posterior, **truths):
    for name, truth in truths.items():
        draws = posterior[name].stack(sample=("chain", "draw"))
        assert (abs(draws.mean("sample") - np.array(truth)) <= 3.5 * draws.std("sample")).all()


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")
def test_an_export_is_enough_for_a_fit_and_for_the_command(tmp_path, capsys):
    export().to_csv(tmp_path / "ward.csv", index=False)
    flags = ["--time-unit", "h", "--target", "9.5h", "--seed", "1", "--draws", "300"]
    assert main(["network", str(tmp_path / "ward.csv"), *flags, "--out", str(tmp_path)]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "helps most at 1 triage" in printed
    assert "3 at 1 triage, 6 at 2 beds" in printed
    table = pd.read_csv(tmp_path / "stations.csv")
    assert table["servers"].tolist() == SERVERS
    np.testing.assert_allclose(table["load"], table["load_seen"], atol=0.02)
    idata, model = pq.load(tmp_path / "fit.nc")
    assert_recovered(
        idata.posterior, **{n: WARD[n] for n in ("arrival", "service", "entry", "routing")}
    )
    assert pq.replicate(idata, model, 1, random_seed=1)[0].suggest_servers()["2 beds"] == 5
    assert (tmp_path / "network.png").stat().st_size > 10_000


def test_the_rates_are_recovered_with_half_of_the_inner_events_hidden():
    tasks = pq.read_task_log(wards.events(wards.activities(1300), 200, 700, 0.5))
    with python_mode():
        model = pq.models.network(tasks, WARD["entry"], WARD["routing"], servers=SERVERS)
        names = {"var_names": ["arrival", "service", "p_observed"], "chains": 2, "cores": 1}
        idata = pm.sample(400, tune=200, model=model, random_seed=1, **names, **QUIET)
    assert_recovered(idata.posterior, arrival=1, service=WARD["service"], p_observed=0.5)
    assert az.rhat(idata, var_names=["service"])["service"].max() < 1.1


def conjugate_fit(frame, draws=200):
    """A model with known routes, and draws of its posterior from the log's own sums."""
    tasks, rng = pq.read_task_log(frame, time_unit="h"), np.random.default_rng(0)
    model = pq.models.network(tasks, WARD["entry"], WARD["routing"], servers=SERVERS)
    rows = tasks.activities()
    served = (rows["end_time"] - rows["start_time"]).groupby(rows["activity"]).agg(["size", "sum"])
    arrival = rng.gamma(len(tasks), 1 / rows["end_time"].max(), (1, draws, 1))
    service = rng.gamma(served["size"], 1 / served["sum"], (1, draws, 1, 3))
    by_class = "chain", "draw", "class"
    posterior = {"arrival": (by_class, arrival), "service": ((*by_class, "station"), service)}
    return xr.DataTree.from_dict({"posterior": xr.Dataset(posterior)}), model


@pytest.fixture(scope="module")
def ward():
    return conjugate_fit(export())


def test_a_true_ward_passes_its_checks(ward):
    result = pq.check(*ward, random_seed=1)
    assert result.passed
    assert {"2 beds waits", "3 recovery service times", "whole stay"} < set(result.table.index)
    assert len(pq.plots.checks(result)[0].get_yticklabels()) == len(result.table)


def test_checks_say_when_service_is_not_exponential_or_arrivals_are_not_steady():
    even = pq.check(*conjugate_fit(export(service=ciw.dists.Gamma(4, 0.7))), 100, random_seed=1)
    assert (
        "not exponential: its times are more alike" in even.table["message"]["2 beds service times"]
    )
    assert even.table["passed"][["1 triage service times", "arrivals"]].all()
    rows = wards.activities(1300)
    by_day = rows[rows.groupby("case_id")["enable_time"].transform("min") % 24 < 14]
    with warnings.catch_warnings(action="ignore"):  # some waited behind cases that are now gone
        fit = conjugate_fit(by_day)
    assert "follows the time of day" in repr(pq.check(*fit, 100, random_seed=1))


def test_a_server_who_is_never_there_gets_a_warning():
    with pytest.warns(UserWarning, match="At 1 triage, 100% of the waiting was with a server free"):
        pq.models.network(pq.read_task_log(export()), servers=[3, 5, np.inf])


def mean_stays(idata, servers, demand=1):
    draws = idata.posterior.isel(chain=0)
    given = demand * draws["arrival"].to_numpy(), draws["service"].to_numpy()
    network = pq.metrics.Network(*given, WARD["entry"], WARD["routing"], servers=servers)
    return network.mean_response.eval(mode="FAST_COMPILE")[:, 0]


def test_the_next_server_saves_what_the_measures_say(ward):
    table = pq.planning.next_server(*ward)
    saved = mean_stays(ward[0], SERVERS) - mean_stays(ward[0], [2, 6, np.inf])
    assert table.index.tolist() == ["1 triage", "2 beds"]
    assert table["saves"]["2 beds"] == pytest.approx(np.median(saved), rel=0.01)
    assert pq.planning.next_server(*ward, demand=1.5)["saves"]["1 triage"] == np.inf


def test_no_smaller_total_meets_the_target(ward):
    plan = pq.planning.network_staffing(*ward, within=10.5, demand=1.3)
    chances = {
        (nurses, total - nurses): np.mean(
            mean_stays(ward[0], [nurses, total - nurses, np.inf], 1.3) <= 10.5
        )
        for total in (plan.total - 1, plan.total)
        for nurses in range(2, 5)
    }
    assert chances[tuple(plan.servers.values())[:2]] == plan.chance >= 0.9
    assert max(chance for counts, chance in chances.items() if sum(counts) < plan.total) < 0.9
    with pytest.raises(ValueError, match="with no waiting at all"):
        pq.planning.network_staffing(*ward, within=5)


@pytest.mark.calibrate
def test_a_target_for_a_share_of_the_stays_holds_in_a_simulation(ward):
    idata, model = ward
    with pytest.warns(UserWarning, match="approximate"):
        plan = pq.planning.network_staffing(
            idata.isel(draw=slice(10)), model, within=15, share=0.8, confidence=0.5, random_seed=1
        )
    means = {name: idata.posterior[name].mean(("chain", "draw")) for name in ("arrival", "service")}

    def share(servers):
        log = pq.simulate.network(
            **WARD | means | {"servers": servers}, horizon=40_000, random_seed=1
        )
        times = log.to_frame().groupby("task")["time"]
        return np.mean(times.max() - times.min() <= 15)

    assert share(SERVERS) < 0.8 < share(list(plan.servers.values()))
    assert plan.total == 8


def test_a_log_of_ends_alone_says_that_the_first_rate_is_not_learnt():
    tasks = pq.read_task_log(export()[["case_id", "activity", "end_time"]], time_unit="h")
    with pytest.warns(UserWarning, match="neither when cases joined 1 triage"):
        model = pq.models.network(tasks, servers=SERVERS)
    with python_mode():
        slopes = model.compile_dlogp([model["service"]], jacobian=False)
        point = model.initial_point() | {"service_log__": np.log([WARD["service"]])}
    first, *others = slopes(point) / np.sqrt([1200, 1100, 800])  # in standard errors
    assert abs(first) < 0.05
    assert max(map(abs, others)) < 3.5
