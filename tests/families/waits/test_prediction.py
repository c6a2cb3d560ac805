"""Waits from `models.waits`, against Ciw and against the exact chain of `predict_wait`."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib.figure import Figure
from scipy import stats

import pymc_queues as pq
from tests.support import centres, unseen
from tests.support.processes import QUIET
from tests.support.unseen import ARRIVAL, SERVERS, SERVICE, ciw_log, normal_fit, scored

POINTS, SHIFTS = ["low", "median", "high"], (2, 4, 3)
NOW = pd.Timestamp("2024-06-03 14:00")


@pytest.fixture(scope="module")
def steady():
    """By NUTS. A Laplace fit overstates the chance of no wait when every server is busy."""
    model = pq.models.waits(ciw_log(1))
    fit = pm.sample(100, tune=200, chains=1, model=model, random_seed=1, **QUIET)
    return {"idata": fit, "model": model}


@pytest.fixture(scope="module")
def changing():
    """The staff change through the day, and customers leave."""
    return normal_fit(ciw_log(1, servers=SHIFTS, patience=120))


def forecast(fit, log, **options):
    return pq.forecast_waits(log=log, **fit, **{"since": 0} | options)


def exact(waiting, group):
    waiting = np.atleast_2d(waiting)
    queue = list(ARRIVAL.values()), SERVICE, SERVERS, np.add(waiting, [SERVERS, 0]), group, False
    return pq.planning.predict_wait(*queue).quantile([0.05, 0.5, 0.95])


def test_where_the_exact_chain_applies_the_forecasts_are_nearly_as_good(steady):
    later = ciw_log(2, 25_000)
    rows = scored(forecast(steady, later), later)
    found = later.state_at_arrival().assign(group=(later.group == "b") * 1).query("in_service == 3")
    states, own = np.unique(found[["waiting_a", "waiting_b", "group"]], axis=0, return_inverse=True)
    best = pd.DataFrame(exact(states[:, :2], states[:, 2])[own], found.index, POINTS)
    best = scored(best.reindex(rows.index, fill_value=0.0), later)
    assert rows["loss"].mean() < 1.06 * best["loss"].mean()
    assert abs(rows["inside"][found.index].mean() - 0.9) < 0.04
    assert (rows["high"].drop(found.index) < 1e-3).mean() > 0.95  # a server was free


@pytest.mark.parametrize(("waiting", "group"), [((0, 0), 1), ((1, 2), 0), ((1, 3), 1)])
def test_a_live_queue_gets_about_the_exact_chains_wait(steady, waiting, group):
    counts, options = dict(zip("ab", waiting, strict=True)), {"in_service": 3, "draws": 4000}
    found = pq.live_waits(waiting=counts, now=NOW, group="ab"[group], **steady, **options)
    np.testing.assert_allclose(found[POINTS[1:]], exact(waiting, group)[:, 1:], rtol=0.2)


def test_intervals_hold_and_abandonment_is_foreseen_where_the_staff_change(changing):
    later = ciw_log(2, 40_000, servers=SHIFTS, patience=120)
    table = forecast(changing, later)
    waited = scored(table, later).query("low > 0")
    assert abs(waited["inside"].mean() - 0.9) < 4 * np.sqrt(0.09 / len(waited))
    left = pd.Series(np.isnan(later.start)).groupby(table["p_abandon"] > 0.15)
    stated = table["p_abandon"].groupby(table["p_abandon"] > 0.15).mean()
    assert (abs(left.mean() - stated) < 4 * left.sem()).all()


def test_a_forecast_is_the_same_when_all_that_came_later_is_cut(changing):
    log = unseen.rounded(ciw_log(2, 3000, servers=SHIFTS, patience=120), 5)
    whole = forecast(changing, log)
    for row in range(20, len(log), 17):
        times = (
            np.where(x[: row + 1] > log.arrival[row], np.nan, x[: row + 1])
            for x in (log.start, log.end)
        )
        cut = pq.QueueLog(
            log.arrival[: row + 1], *times, log.group[: row + 1], time_unit="min", origin=log.origin
        )
        own = forecast(changing, cut, since=whole["arrival"][row])
        pd.testing.assert_series_equal(own.iloc[-1], whole.loc[row])


def test_times_rounded_to_five_minutes_give_the_same_waits(changing):
    log = ciw_log(1, servers=SHIFTS, patience=120)
    fits = changing, normal_fit(unseen.rounded(log, 5))
    fine, coarse = (pq.planning.what_if_waits(**fit, draws=10, random_seed=1) for fit in fits)
    np.testing.assert_allclose(coarse["mean_wait"], fine["mean_wait"], rtol=0.08)
    np.testing.assert_allclose(coarse["mean_wait"], fine["mean_wait_in_log"], rtol=0.08)
    np.testing.assert_allclose(coarse["p_abandon"], fine["p_abandon_in_log"], atol=0.015)


@pytest.mark.parametrize(
    ("change", "truth"),
    [
        ({"demand": 1.2}, {"demand": 1.2}),
        ({"order": ["b", "a"]}, {"order": "ba"}),
        ({"capacity": {"00:00-08:00": 1.5}}, {"servers": (3, 4, 3)}),
    ],
)
def test_a_what_if_gives_about_what_ciw_does(changing, change, truth):
    table = pq.planning.what_if_waits(
        **changing, **change, targets="15min", draws=10, random_seed=1
    )
    log = ciw_log(3, **{"servers": SHIFTS, "patience": 120} | truth)
    waits = pd.Series(log.start - log.arrival)
    real, before = waits.groupby(log.group).mean(), table["mean_wait_in_log"]
    assert (abs(table["mean_wait"] - real) < 0.5 * abs(before - real)).all()
    in_time = (waits <= 15).groupby(log.group).mean()
    np.testing.assert_allclose(table["within_target"], in_time, atol=0.05)


def test_named_agents_sharpen_the_forecast():
    log, later = (
        centres.simulate(centres.shifts(pd.bdate_range(x, periods=6)), i)
        for i, x in enumerate(["2024-03-04", "2024-04-01"])
    )
    named = scored(forecast(normal_fit(log), later, draws=60), later)
    unnamed = scored(
        forecast(normal_fit(centres.altered(log, server=None)), later, draws=60), later
    )
    gain = unnamed["loss"] - named["loss"]
    assert gain.mean() > 2 * stats.sem(gain)
    with pytest.raises(ValueError, match="names its agents, and this one does not"):
        forecast(normal_fit(log), centres.altered(later, server=None))


def test_a_live_queue_may_be_a_log_and_slow_starts_lengthen_the_wait(changing):
    log = ciw_log(2, 3000, servers=SHIFTS, patience=120)
    row = int(log.state_at_arrival()["waiting"].idxmax())
    now = log.arrival[row] - 1e-4
    live = pq.live_waits(waiting=log, now=now, group=log.group[row], draws=3000, **changing)
    np.testing.assert_allclose(
        live.iloc[0],
        forecast(changing, log, since=now, draws=3000)[live.columns].iloc[0],
        rtol=0.15,
    )
    fit = normal_fit(ciw_log(1, 60_000, servers=(2, 2, 2), patience=120))
    minutes = [NOW - pd.Timedelta(minutes=x) for x in (5, 30, 50)]
    by_number, by_time = (
        pq.live_waits(waiting={"b": x}, now=NOW, draws=2000, **fit) for x in (3, minutes)
    )
    np.testing.assert_allclose(by_number["median"], by_time["median"], rtol=0.25)
    assert by_number["median"]["a"] < by_number["median"]["b"]


def test_replicates_forecasts_and_checks_work_and_a_changed_queue_is_found(changing):
    result = pq.check(**changing, draws=30, random_seed=1)
    assert result.table["passed"][["waits", "abandonment", "a waits", "b waits"]].all()
    assert len(pq.plots.checks(result, Figure().subplots(4))) == 4
    ax = pq.plots.waits_by_class(result.replicates, ax=Figure().subplots())
    assert [x.get_text() for x in ax.get_yticklabels()] == ["a", "b"]
    logs = pq.forecast(dates=["2024-06-03", "2024-06-04"], **changing, draws=40, random_seed=1)
    counts = [x.arrived_in_window.sum() for x in logs]
    assert abs(np.mean(counts) - 0.08 * 2880) < 4 * stats.sem(counts) + 5
    assert logs[0].origin == pd.Timestamp("2024-06-03")
    assert any(not x.arrived_in_window.all() for x in logs)  # some are there from the night before
    slower = pm.do(
        changing["model"],
        {"patience_effect": changing["idata"]["posterior"]["patience_effect"].values[0, 0] - 20},
    )
    assert not np.isnan(pq.replicate(changing["idata"], slower, 1)[0].start[:-50]).any()


def test_a_fit_is_saved_whole(changing, tmp_path):
    pq.save(tmp_path / "fit.nc", **changing)
    idata, model = pq.load(tmp_path / "fit.nc")
    later = ciw_log(2, 1000)
    pd.testing.assert_frame_equal(
        forecast({"idata": idata, "model": model}, later), forecast(changing, later)
    )
    arrival = pq.summary(idata).loc[["arrival[a]", "arrival[b]"], "median"]
    np.testing.assert_allclose(arrival, list(ARRIVAL.values()), rtol=0.05)


def test_a_queue_with_no_classes_dates_or_waits_works():
    for servers, is_long in ((1, True), (30, False)):
        log = pq.simulate.queue(0.8, 1.0, servers, 600, random_seed=1)
        table = pq.forecast_waits(log=log, since=500, **(fit := normal_fit(log)))
        assert (table["high"].mean() > 2) == is_long
        assert (table["high"] < 1e-6).all() != is_long
        assert np.isfinite(pq.live_waits(waiting=2, **fit).to_numpy()).all()


def test_a_new_class_is_named_in_a_warning(changing):
    log = ciw_log(2, 1000)
    with pytest.warns(pq.DataWarning, match=r"has not seen \(c\), and are treated as of class b"):
        assert len(
            forecast(changing, log.with_groups(np.where(log.group == "a", "c", "b")))
        ) == len(log)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda fit: forecast(fit, ciw_log(2, 1000), since="2030-01-01"),
            "No customer arrives after",
        ),
        (lambda fit: forecast(fit, pq.QueueLog([1], [1], [2])), "Only one .* has a time unit"),
        (lambda fit: pq.live_waits(waiting={"a": 1}, **fit), "so give now"),
        (lambda fit: pq.live_waits(waiting=2, now=NOW, **fit), "must be by class"),
        (lambda fit: pq.live_waits(waiting={"z": 1}, now=NOW, **fit), "class z, which the fit"),
        (
            lambda fit: pq.live_waits(waiting={}, now=NOW, starts=["2025-01-01"], **fit),
            "not before",
        ),
        (lambda fit: pq.planning.what_if_waits(capacity={"night": 2}, **fit), "hours like 18:00"),
        (lambda fit: pq.planning.what_if_waits(demand=0, **fit), "demand is 0"),
        (lambda fit: pq.planning.what_if_waits(order=["a", "a"], **fit), "each once"),
    ],
)
def test_bad_arguments_are_named(changing, call, message):
    with pytest.raises(ValueError, match=message):
        call(changing)


def test_the_models_of_fixed_servers_name_this_one_when_they_miss_a_log():
    log = ciw_log(1, 20_000)
    stays = pq.QueueLog(log.arrival, log.start, log.start + 6 * (log.end - log.start), log.group)
    with pytest.warns(pq.MisfitWarning, match="mean wait is .* use models.waits"):
        pq.models.priority(stays)
    pq.models.priority(log)
    queue = list(ARRIVAL.values()), SERVICE
    with pytest.warns(pq.MisfitWarning, match="use models.waits"):
        pq.planning.predict_wait(*queue, 30, [3, 2], 1, log=stays)
    with pytest.warns(pq.MisfitWarning, match="someone waits while fewer are.*use models.waits"):
        shown = pq.planning.predict_wait(*queue, 20, [3, 2], 1, False, serving=[2, 1])
    assert shown.mean == pq.planning.predict_wait(*queue, 3, [3, 2], 1, False, serving=[2, 1]).mean


@pytest.mark.usage
def test_nuts_agrees_with_the_normal_approximation(changing):
    """A log rate is skewed, which shifts its mean by the average gradient under the normal."""
    model, rng = changing["model"], np.random.default_rng(1)
    fit = pm.sample(500, chains=2, model=model, random_seed=1, **QUIET)
    assert fit["sample_stats"]["diverging"].sum() == 0
    for name in ("start_rate_noise", "patience_noise"):
        noise, mode = fit["posterior"][name], {x: 0 * y for x, y in model.initial_point().items()}
        gradient, draws = model.compile_dlogp(model[name]), rng.normal(size=noise.shape[1:])
        shift = np.mean([gradient(mode | {name: x}) for x in (*draws, *-draws)], axis=0)
        assert (abs(noise.mean(("chain", "draw")) - shift) < 0.15 + 4 * az.mcse(noise)).all()
        np.testing.assert_allclose(noise.std(("chain", "draw")), 1, atol=0.2)
