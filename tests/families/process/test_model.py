"""`models.process` against an office that shares no code with it."""

import warnings
from functools import cache

import ciw
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import pymc_queues as pq
from pymc_queues.families.base import family_of
from pymc_queues.families.process.stays import Stays
from pymc_queues.logs.tasks.hours import describe_hours
from tests.support import office
from tests.support.small_models import near_start

WEEKS = 10
# About 300 delays of 880 cases end in closed hours, at times that are unknown to about 11 hours.
IMPUTATION_ERROR = 11 * 300**0.5 / 880
NEXT = pd.date_range(office.MONDAY + pd.Timedelta(weeks=WEEKS), periods=14)


def build(frame, **options):
    return pq.models.process(pq.read_task_log(frame, time_unit="h"), **options)


def near_mode(model, draws):
    """Whitened variables start at their prior's mean, but have their mode at 0."""
    for name in {"profile_noise", "speed_noise"} & model.named_vars.keys():
        model.set_initval(
            model[name], np.zeros(len(model.coords[model.named_vars_to_dims[name][0]]))
        )
    if "day_sd" in model:  # the office's days are all alike
        model.set_initval(model["day_sd"], 0.01)
    fit = near_start(model, draws)
    model.rvs_to_initial_values = dict.fromkeys(model.rvs_to_initial_values)  # as pm.do needs
    return fit


@cache
def fitted(**options):
    """The office's visits, and a fit whose draws are near the likelihood's maximum."""
    rows = office.run(3, WEEKS + 6, **options)
    model = build(office.export(rows, WEEKS))
    return rows, near_mode(model, 3), model


def stays_in(logs):
    cases = [log.activities().groupby("case_id") for log in logs]
    return np.concatenate([one["end_time"].max() - one["start_time"].min() for one in cases])


@pytest.mark.parametrize("options", [{}, {"overtime": True}, {"other_work": 0.3, "rate": 1.9}])
def test_teams_hours_and_the_parts_of_each_gap_are_found(options):
    rows = office.run(3, WEEKS + 6, **options)
    data = family_of(build(office.export(rows, WEEKS))).data
    assert data.team_names == ["Review", "Intake, Add answer"]
    assert {describe_hours(week) for week in data.office.weekly} == {"Mon-Fri 09:00-17:00"}
    truth = office.stays(rows[rows["end"] < 168 * WEEKS])[[*office.PARTS, "stay"]].mean()
    found = Stays.of(data.rows(), None).means()
    np.testing.assert_allclose(found[[0, 1, 4]], truth.iloc[[0, 1, 4]], rtol=0.03)
    np.testing.assert_allclose(found[2:4], truth.iloc[2:4], atol=4 * IMPUTATION_ERROR)
    chance, spells, hours = (x[0] for x in data.other_work)
    lost, expected = chance[0] * hours / max(spells, 1), 0.5 * options.get("other_work", 0)
    assert lost == pytest.approx(expected, rel=0.3)  # three errors, from about 200 spells


def test_a_queue_served_in_any_order_is_not_taken_for_delay():
    ciw.seed(1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(0.8), None],
        service_distributions=[ciw.dists.Exponential(3), ciw.dists.Exponential(1)],
        routing=[[0.0, 1.0], [0.0, 0.0]],
        number_of_servers=[1, 1],
        service_disciplines=[ciw.disciplines.FIFO, ciw.disciplines.LIFO],
    )
    (simulation := ciw.Simulation(network)).simulate_until_max_time(600)
    records = pd.DataFrame(simulation.get_all_records())
    data = family_of(pq.models.process(pq.read_task_log(records))).data
    assert data.office.people == ["1 1", "2 1"]
    _, queueing, _, delay, _ = Stays.of(data.rows(), data.arrived).means() / data.office.clock.unit
    assert queueing == pytest.approx(
        records.groupby("id_number")["waiting_time"].sum().mean(), 0.02
    )
    assert delay < 0.02 * queueing


def test_cases_that_the_export_cut_are_censored():
    """With a slow customer, the cases that have finished are much the shortest."""
    rows = office.run(5, 40, rate=1.5, customer=400.0)
    model = build(office.export(rows, WEEKS))
    begun = rows.groupby("case_id")["start"].transform("min") < 168 * WEEKS
    truth = office.stays(rows[begun])["stay"]
    finished = truth[rows.groupby("case_id")["end"].max() < 168 * WEEKS].mean()
    logs = pq.forecast(near_mode(model, 3), NEXT, model, 30, random_seed=1)
    error = 3 * truth.std() / len(truth) ** 0.5
    assert stays_in(logs).mean() == pytest.approx(truth.mean(), abs=error)
    assert finished < truth.mean() - 1.5 * error


def test_routes_remember_that_rework_ends():
    _, fit, model = fitted()
    logs = pq.replicate(fit, model, 10, random_seed=1)
    reviews = pd.concat(
        log.activities().query("activity == 'Review'").groupby("case_id").size() for log in logs
    )
    # With no memory, 3% of the cases would have a fourth review.
    assert (reviews > 3).mean() < 0.003
    assert (reviews == 3).mean() == pytest.approx(0.08, abs=4 * (0.08 / 880) ** 0.5)


def test_a_forecast_keeps_the_hours_and_gives_nobody_two_activities():
    _, fit, model = fitted()
    (log,) = pq.forecast(fit, NEXT, model, 1, staff={"expert 1": 2, "expert 2": 0}, random_seed=1)
    rows, shift = log.activities(), (log.origin - office.MONDAY) / pd.Timedelta("1h")
    start, end = rows["start_time"] + shift + 1e-7, rows["end_time"] + shift
    assert (start.map(office.next_open) == start).all()
    in_hours = end.map(office.open_hours) - start.map(office.open_hours)
    np.testing.assert_allclose(rows["work_time"], in_hours, atol=1e-5)
    experts = rows.query("activity == 'Review'")["resource"]
    assert set(experts) == {"expert 1", "expert 1 +1", "expert 3"}
    before = rows.sort_values("start_time").groupby("resource")["end_time"].shift()
    assert not (before.sort_index() > rows["start_time"] + 1e-9).any()
    assert start.groupby(rows["case_id"]).min().between(168 * WEEKS, 168 * (WEEKS + 2)).all()


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_given_arrivals_are_the_first_starts_even_past_a_change_of_clocks(zone):
    rows = office.run(3, 4, rate=1.0)
    frame = office.export(rows, 4)
    frame[["start_time", "end_time"]] += pd.Timedelta(weeks=5)  # the clocks change on 10 March
    tasks = pq.read_task_log(frame, time_unit="h", time_zone=zone)
    model, times = pq.models.process(tasks), ["2024-03-05 09:30", "2024-03-12 10:15"]
    arrivals = pd.DataFrame({"arrival": pd.DatetimeIndex(times, tz=zone)})
    dates = pd.date_range("2024-03-04", periods=14)
    (log,) = pq.forecast(near_mode(model, 1), dates, model, 1, arrivals=arrivals, random_seed=1)
    starts = pd.to_timedelta(log.activities().groupby("case_id")["start_time"].min(), unit="h")
    assert (tasks.origin + starts).dt.round("s").tolist() == arrivals["arrival"].tolist()


def test_a_forecast_meets_the_backlog_that_the_log_ended_with():
    rows = office.run(1, 4, experts=2)
    model = build(office.export(rows, 4))
    waiting = rows.query("activity == 'Review' and ready < 168 * 4 < end")
    days = len(waiting) * office.MEAN_WORK["Review"] / 2 / 8
    assert days > 3
    (log,) = pq.forecast(near_mode(model, 1), "2024-01-29", model, 1, random_seed=1)
    first_review = log.activities().query("activity == 'Review'")["start_time"].min()
    first_review += (log.origin - office.MONDAY) / pd.Timedelta("1h")
    assert (office.open_hours(first_review) - 4 * 40) / 8 == pytest.approx(days, rel=0.35)


def test_the_simulation_has_erlang_cs_wait():
    """At the log's maximum likelihood, which for so long a log is near the truth."""
    options = {"servers": 3, "horizon": 15_000, "activities": True, "random_seed": 1}
    tasks = pq.simulate.network(2.0, [1.0], [1], [[0]], **options)
    with pytest.warns(pq.DataWarning, match="names no resource"):
        model = pq.models.process(tasks)
    logs = pq.replicate(near_mode(model, 5), model, 10, random_seed=1)
    waits = [np.mean((x := log.activities())["start_time"] - x["enable_time"]) for log in logs]
    # M/M/3 at a load of 2/3 waits 4/9. The log fixes the load to 0.8%, and so the wait to 5%.
    assert np.mean(waits) == pytest.approx(4 / 9, rel=0.15)


def test_people_are_advised_by_team():
    _, fit, model = fitted()
    table = pq.planning.next_server(fit, model, random_seed=1)
    assert table["servers"].to_dict() == {"Review": 3, "Intake, Add answer": 2}
    assert table.loc["Review", "chance"] > 0.9
    assert table.loc["Review", "like"].startswith("expert")
    loads = 2.2 * np.array([1.48 * 0.8 / 3, (0.4 + 0.48 * 0.25) / 2])
    np.testing.assert_allclose(table["load"], loads, rtol=0.12)  # three standard errors


@pytest.mark.usage
def test_the_fewest_people_are_those_of_the_true_office():
    _, fit, model = fitted()
    true = [office.stays(office.run(9, 200, n)).eval("stay + before") for n in (3, 4)]
    within = np.mean([one.mean() for one in true]) - 1
    with pytest.warns(pq.ApproximationWarning):
        plan = pq.planning.network_staffing(fit, model, within=within, random_seed=1)
    assert plan.servers == {"Review": 4, "Intake, Add answer": 2}
    with pytest.warns(pq.ApproximationWarning):
        plan = pq.planning.network_staffing(fit, model, within=2000, share=0.9, random_seed=1)
    assert plan.servers == {"Review": 3, "Intake, Add answer": 2}  # fewer cannot keep up
    with pytest.raises(ValueError, match="No number of people meets"):
        pq.planning.network_staffing(fit, model, within=5, random_seed=1)


def test_the_checks_pass_the_fit_and_fail_slower_work():
    _, fit, model = fitted()
    assert pq.check(fit, model, 40, random_seed=1).passed
    posterior = fit["posterior"].to_dataset()
    slow = xr.DataTree.from_dict({"posterior": posterior.assign(speed=posterior["speed"] * 0.8)})
    failed = ~pq.check(slow, model, 40, random_seed=1).table["passed"]
    assert failed[["work", "queueing", "whole stay"]].all()


def test_a_what_if_reaches_the_forecast():
    _, fit, model = fitted()
    logs = pq.forecast(fit, NEXT, pm.do(model, {"arrival": 0.1}), 10, random_seed=1)
    assert np.mean([len(log) for log in logs]) == pytest.approx(0.1 * 24 * 14, rel=0.25)


def test_a_slow_person_is_found():
    frame = office.export(office.run(3, WEEKS, overtime=True), WEEKS)
    own = frame["resource"] == "expert 2"
    frame.loc[own, "end_time"] -= ((frame["end_time"] - frame["start_time"]) / 2).dt.round("s")
    speed = near_mode(build(frame), 1)["posterior"]["speed"].mean(("chain", "draw")).to_series()
    assert speed["expert 2"] / speed["expert 1"] == pytest.approx(2, rel=4 * 0.7 * (2 / 400) ** 0.5)


def test_work_time_leaves_out_closed_hours():
    rows = office.run(3, 4)
    tasks = pq.read_task_log(office.export(rows, 4), time_unit="h")
    expected = rows.loc[rows["end"] < 168 * 4, "work"]
    np.testing.assert_allclose(tasks.activities()["work_time"], expected, atol=1e-3)


def test_absences_and_part_time_hours_are_found():
    frame = office.export(office.run(3, WEEKS, overtime=True), WEEKS)
    hour, week = frame["start_time"].dt.hour, frame["start_time"].dt.isocalendar().week
    gone = (frame["resource"] == "expert 1") & (hour >= 13)
    gone |= (frame["resource"] == "expert 2") & (week == 4)
    found = family_of(build(frame[~gone])).data.office
    one, two = (found.people.index(f"expert {n}") for n in (1, 2))
    assert describe_hours(found.weekly[one]) == "Mon-Fri 09:00-13:00"
    assert found.duty.on[two].reshape(-1, 672).sum(axis=1)[2:5].tolist() == [160, 0, 160]


def small():
    return office.export(office.run(1, 2, rate=1.0), 2)


@pytest.mark.parametrize(
    ("missing", "match"), [("start_time", "no starts .* Export when"), ("resource", "Export who")]
)
def test_a_log_that_lacks_a_column_says_what_cannot_be_learnt_and_gives_stays(missing, match):
    frame = office.export(rows := office.run(3, 6), 6)
    with pytest.warns(pq.DataWarning, match=match):
        model = build(frame.drop(columns=missing))
    fit, truth = near_mode(model, 2), office.stays(rows[rows["end"] < 168 * 6])["stay"]
    assert stays_in(pq.check(fit, model, 20, random_seed=1).replicates).mean() == pytest.approx(
        truth.mean(), rel=0.15
    )
    if missing == "start_time":
        with pytest.raises(ValueError, match="nothing to staff"):
            pq.planning.next_server(fit, model)


def test_two_activities_at_once_name_both_rows():
    frame = small()
    one, other = frame.index[frame["resource"] == "expert 1"][3:5]
    frame.loc[one, "end_time"] = frame.loc[other, "end_time"]
    with warnings.catch_warnings(record=True, action="always") as caught:
        build(frame)
    (text,) = (str(x.message) for x in caught if "starts another" in str(x.message))
    cases = frame.loc[[one, other], "case_id"]
    assert all(f"(case {case}, Review)" in text for case in cases)
    assert "expert 1" in text


def test_a_calendar_is_used_for_those_it_names():
    calendar = {"Review": "Mon-Sat 08:00-18:00", "expert 1": "Mon-Fri 9-17"}
    found = family_of(build(small(), calendar=calendar)).data.office
    hours = dict(zip(found.people, map(describe_hours, found.weekly), strict=False))
    assert (hours["expert 1"], hours["expert 2"]) == ("Mon-Fri 09:00-17:00", calendar["Review"])


@pytest.mark.parametrize(
    ("calendar", "match"),
    [
        ("Mon-Thu 09:00-17:00", r"row \d+ \(case .* on a Friday at .* Widen calendar"),
        ("Mon-Fri 9:10-17", "quarter hours"),
        ("weekdays", "Write hours like"),
        ({"expert 7": "9-17"}, 'is it "expert'),
        (("09:00", "17:00"), "Give text such as"),
    ],
)
def test_a_bad_calendar_names_the_place_and_the_fix(calendar, match):
    with pytest.raises((ValueError, TypeError), match=match):
        build(small(), calendar=calendar)


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"staff": {"exprt 1": 2}}, r'staff has "exprt 1".*is it "expert 1"'),
        ({"staff": {"clerk 1": 0, "clerk 2": 0}}, "nobody to do"),
        ({"staff": {"clerk 1": 1.5}}, "clerk 1"),
        ({"arrivals": pd.DataFrame({"arrival": [1.0]})}, "timestamps"),
        ({"arrivals": pd.DataFrame({"arrival": [office.MONDAY]})}, "other days"),
        ({"servers": 3}, "use staff"),
        ({"dates": "2024-01-10"}, "use pq.replicate"),
    ],
)
def test_a_bad_forecast_names_the_cause(options, match):
    _, fit, model = fitted()
    with pytest.raises((ValueError, TypeError), match=match):
        pq.forecast(fit, model=model, **{"dates": NEXT, "draws": 1} | options)
