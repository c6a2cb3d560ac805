"""Plans, simulated in queues whose parameters are known."""

import heapq
import os
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq
from pymc_queues.planning.scheduling import solver
from tests.support import centres
from tests.support.reports import fitted, steady_report

MONDAY, HOUR = "2024-03-18", pd.Timedelta("1h")


def schedule(dates=MONDAY, **options):
    return pq.planning.schedule(
        dates=dates, **{"draws": 200, "random_seed": 1, "progressbar": False} | options
    )


@pytest.fixture(scope="module")
def steady():
    return fitted(steady_report())


def simulated_day(shifts, rng, patience=np.inf):
    """A day's waits, whether each call was answered, and the time talking, in minutes."""
    opens = shifts["date"].iloc[0] + 9 * HOUR
    spans = (shifts[["start", "end"]] - opens) / pd.Timedelta("1min")
    agents = sorted(map(tuple, spans.to_numpy().repeat(shifts["on_duty"], axis=0)))
    waits, talks = [], rng.exponential(3, rng.poisson(960))
    limits = patience * rng.exponential(size=len(talks))
    arrivals = np.sort(rng.uniform(0, 480, len(talks)))
    for arrival, talk, limit in zip(arrivals, talks, limits, strict=True):
        while agents and max(agents[0][0], arrival) >= agents[0][1]:
            heapq.heappop(agents)
        start = max(agents[0][0], arrival) if agents else 480
        if agents and start - arrival <= limit:
            heapq.heapreplace(agents, (start + talk, agents[0][1]))
        waits.append(start - arrival)
    answered = waits <= limits
    return np.minimum(waits, limits), answered, talks[answered].sum()


@pytest.mark.parametrize(
    "targets",
    [
        {"confidence": 0.9},
        {"confidence": 0.6, "shifts": ["4h", "2h"]},
        {"confidence": 0.8, "service_level": None, "mean_wait": 0.05},
        {"confidence": 0.8, "occupancy": 0.55},
    ],
)
def test_a_day_meets_its_targets_as_often_as_the_plan_says_and_as_was_asked(steady, targets):
    plan, rng = schedule(**steady, **targets, draws=400), np.random.default_rng(1)
    days = (simulated_day(plan.shifts, rng) for _ in range(400))
    level, wait, talk = np.array([(np.mean(x <= 1 / 3), x.mean(), busy) for x, _, busy in days]).T
    ((hours, chance),) = plan.days[["agent_hours", "chance"]].to_numpy()
    met = (level >= (targets.get("service_level", 0.8) or 0)) & (
        wait <= targets.get("mean_wait", 9)
    )
    met &= talk / 60 / hours <= targets.get("occupancy", 1)
    error = np.sqrt(chance * (1 - chance) * (1 / 400 + 1 / 800))
    assert abs(met.mean() - chance) < 3 * error
    # One more agent in one interval, or on one shift, moves the chance by this much.
    step = 0.12 if "shifts" in targets else 0.06
    assert -3 * error < chance - targets["confidence"] < 3 * error + step


@pytest.mark.parametrize("counting", ["offered", "answered", "without-short", "abandons-in-time"])
def test_a_plan_counts_its_service_level_by_the_centres_rule(counting):
    impatient = fitted(steady_report(answered=54, wait=9.4), abandon=2)
    plan, rng = schedule(**impatient, counting=counting), np.random.default_rng(1)
    levels, speeds = [], []
    for waits, answered, _ in (simulated_day(plan.shifts, rng, 0.5) for _ in range(200)):
        soon = waits <= 1 / 3
        by_rule = {
            "offered": np.mean(soon & answered),
            "answered": np.mean(soon[answered]),
            "without-short": np.mean((soon & answered)[answered | (waits > 1 / 12)]),
            "abandons-in-time": np.mean(soon),
        }
        levels.append(by_rule[counting])
        speeds.append(waits[answered].mean())
    (day,) = plan.days.itertuples()
    for stated, seen in ((day.service_level, levels), (day.asa, speeds)):
        assert abs(stated - np.mean(seen)) < 4 * np.std(seen) * np.sqrt(1 / 200 + 1 / 400)
    assert 0.8 < np.mean(np.array(levels) >= 0.8) < 0.99


def test_a_speed_of_answer_binds(steady):
    plan, rng = schedule(**steady, service_level=None, asa=0.1), np.random.default_rng(1)
    days = (simulated_day(plan.shifts, rng) for _ in range(300))
    assert 0.82 < np.mean([waits[answered].mean() <= 0.1 for waits, answered, _ in days]) < 0.97


def test_the_bridge_leads_from_the_known_work_to_the_hours(steady):
    plan = schedule(**steady, shifts="8h", shrinkage=0.2, handling_factor=1.5)
    hours, (day,) = plan.bridge.set_index("step")["hours"], plan.days.itertuples()
    assert plan.handling == pytest.approx(4.5, rel=0.01)
    assert hours["talk"] == pytest.approx(960 * 4.5 / 60, rel=0.01)
    assert hours["wrap-up"] == hours["time away"] == 0
    assert 0 < hours["slack for the forecast's risk"] < hours["slack for queueing"]
    assert plan.bridge["total"].tolist()[4:] == pytest.approx(
        [day.required_hours, plan.roster.hours, day.agent_hours]
    )
    assert plan.erlang_c_hours == 8 * 13  # for 9 erlangs, 12 agents give 79%
    assert 0.95 * day.required_hours < day.lower_bound <= day.required_hours


def test_a_large_centre_gets_no_more_than_it_asked_for():
    """The 90% quantile of the load is 639 erlangs, for which Erlang C asks for 650 agents."""
    report = steady_report((9, 13), offered=6000, answered=6000)
    plan = schedule(**fitted(report, arrival=200, day_sd=0.05), shifts=["4h", "2h"])
    (day,) = plan.days.itertuples()
    assert 0.84 < day.chance < 0.96
    assert day.agent_hours <= 1.02 * day.required_hours
    assert day.required_hours / 4 == pytest.approx(650, rel=0.02)


def test_a_quarter_has_hours_for_each_week_and_shifts_for_the_near_ones(steady):
    dates = pd.date_range(MONDAY, periods=91)
    plan = schedule(dates, **steady, adjust={"2024-04-15..2024-04-19": 2}, shift_weeks=1)
    weeks = plan.weeks
    assert weeks["has_shifts"].tolist() == [True] + [False] * 12
    assert plan.shifts["date"].max() == dates[4]
    np.testing.assert_allclose(weeks["calls"], np.where(weeks.index == 4, 9600, 4800), rtol=0.01)
    np.testing.assert_allclose(weeks["fte"], weeks["hours"] / 40)
    assert weeks["hours"][0] == pytest.approx(plan.days["agent_hours"].sum())
    doubled = schedule(**steady, adjust={MONDAY: 2}).days["agent_hours"].item()
    assert weeks["hours"][4] == pytest.approx(5 * doubled, rel=0.05)
    assert weeks["hours"].between(weeks["hours_low"], weeks["hours_high"]).all()


def test_a_rosters_service_level_is_erlang_cs():
    all_day = fitted(steady_report(hours=(0, 24), weekdays=range(7)))
    roster = pq.Roster(f"{MONDAY} 00:00", f"{MONDAY} 24:00", agents=8)
    plan = schedule(**all_day, roster=roster)
    waiting = 0.35698  # Erlang C for 8 agents and 6 erlangs
    (day,) = plan.judged.itertuples()
    assert day.service_level == pytest.approx(1 - waiting * np.exp(-2 / 9), abs=0.01)
    assert day.spare - day.short == 8 * 24 - plan.days["required_hours"].item()
    assert day.chance < 0.1


def test_shifts_may_run_overnight_and_through_a_change_of_the_clocks():
    report = steady_report(hours=(0, 24), weekdays=range(7), first="2024-03-16")
    plan = schedule(
        ["2024-03-30", "2024-03-31"], **fitted(report, "Europe/Paris"), shifts=["8h", "7h"]
    )
    assert plan.requirements.groupby("date").size().tolist() == [48, 46]
    assert set((plan.shifts["end"] - plan.shifts["start"]) / HOUR) <= {7, 8}
    assert (plan.shifts["end"] > pd.Timestamp("2024-03-31", tz="Europe/Paris"))[
        plan.shifts["date"] == "2024-03-30"
    ].any()
    assert plan.roster.headcount("30min").tolist() == plan.requirements["on_shift"].tolist()


def test_adjust_shrinkage_and_the_floor_do_what_they_say(steady):
    dates, adjust = pd.date_range(MONDAY, periods=3), {"2024-03-19": 1.5, "2024-03-20": 0}
    plan = schedule(dates, **steady, adjust=adjust, shrinkage=0.25, floor=0.93, shifts="4h")
    np.testing.assert_allclose(plan.days["calls"], [960, 1440, 0], rtol=0.01)
    assert plan.requirements["service_level"].min() > 0.92
    by_day = plan.shifts.groupby("date")[["agents", "on_duty"]].sum()
    assert by_day["agents"].tolist() == np.ceil(by_day["on_duty"] / 0.75).tolist()
    assert plan.days["agent_hours"].tolist() == [*(4 * by_day["agents"]), 0]


def test_the_most_at_once_is_kept_or_is_named_as_the_cause(steady):
    costs = {"5h": 1, "3h": 10}  # the cheap shifts overlap at noon
    free, capped = (schedule(**steady, shifts=costs, most_agents=most) for most in (None, 11))
    assert free.roster.headcount().max() > capped.roster.headcount().max() == 11
    assert free.cost < capped.cost
    with pytest.raises(ValueError, match="with at most 7 agents at once meets the targets on 2024"):
        schedule(**steady, most_agents=7)


def test_a_solver_that_stops_short_says_so(steady, monkeypatch):
    def stopped(*arguments, milp=solver.milp, **options):
        found = milp(*arguments, **options)
        found.status, found.mip_gap = 1, 0.03
        return found

    monkeypatch.setattr(solver, "milp", stopped)
    with pytest.warns(UserWarning, match="stopped short of the optimum.* 3.0%"):
        schedule(**steady, shifts="4h")


def test_a_solver_that_fails_is_not_taken_for_an_impossible_target(steady, monkeypatch):
    failure = SimpleNamespace(x=None, status=4, message="Solve error.")
    monkeypatch.setattr(solver, "milp", lambda *_, **__: failure)
    with pytest.raises(ValueError, match=r"solver for shifts failed \(Solve error\)"):
        schedule(**steady, shifts="4h")


def test_the_solver_prints_nothing_and_a_seed_gives_the_same_plan(steady, monkeypatch, capfd):
    def chatty(*arguments, milp=solver.milp, **options):
        os.write(1, b"HighsMipSolverData")
        return milp(*arguments, **options)

    first = schedule(**steady, shifts=["4h", "3h"])
    monkeypatch.setattr(solver, "milp", chatty)
    pd.testing.assert_frame_equal(schedule(**steady, shifts=["4h", "3h"]).shifts, first.shifts)
    assert "Highs" not in capfd.readouterr().out


@pytest.mark.parametrize(("column", "within"), [("Service level", 20), ("SL 60 s", 60)])
def test_the_reports_own_agents_get_the_reports_own_service_level(column, within):
    """Erlang C gives these 9 agents 86% in 20 s, so the report's must be away a good deal."""
    calls = np.random.default_rng(1).poisson(60, 160)
    centre = fitted(steady_report(offered=calls, answered=calls, agents=9, **{column: 0.7}))
    roster = pq.Roster(f"{MONDAY} 09:00", f"{MONDAY} 17:00", agents=9)
    plan = schedule(**centre, roster=roster, within=within / 60)
    assert plan.judged["service_level"].item() == pytest.approx(0.7, abs=0.03)
    assert not plan.never_away


def test_a_reports_waits_show_how_much_its_agents_are_away():
    def hours(wait):
        report = steady_report(answered=54, wait=wait, agents=8)
        return schedule(**fitted(report, abandon=1 / 3)).days["agent_hours"].item()

    # Erlang A has a wait of 9.4 s with these 8 agents, and of 29 s with 6.
    assert hours(29) / hours(9.4) == pytest.approx(8 / 6, rel=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"service_level": 1}, "no headcount can meet"),
        ({"service_level": None}, "There is no target"),
        ({"service_level": [0.8, 0.9]}, "one number each"),
        ({"confidence": 1}, "no staffing makes a day certain"),
        ({"shifts": ["9h"]}, "cannot cover Monday 2024-03-18.* 09:00 to 17:00.* such as 8h"),
        ({"shifts": [8]}, "must be a duration"),
        ({"shifts": {"8h": 0}}, "above 0"),
        ({"dates": "2024-03-15"}, "not after the log's last day.* from 2024-03-16"),
        ({"dates": "2025-03-17"}, "52 weeks beyond"),
        ({"dates": "2024-03-17"}, "open on a Sunday"),
        ({"adjust": {"2024-03-19": 2}}, "2024-03-19, which is not in the plan"),
        ({"adjust": {MONDAY: -1}}, "a factor from 0 to 100"),
        ({"adjust": {f"{MONDAY} 10:00": 2}}, "hours like 10:00-12:00"),
        ({"counting": "handled"}, "must be one of"),
        ({"starts": "09:00"}, "starts needs the lengths"),
        ({"least_agents": 9, "most_agents": 8}, "Change one"),
        ({"handling_factor": 0}, "from 0.1 to 10"),
        ({"draws": 10**9}, "at most 20,000"),
        ({"roster": pq.Roster("2024-03-01 09:00", "2024-03-01 17:00")}, "nobody on duty"),
        (fitted(steady_report(days=12, first="2024-02-26")) | {"idata": None}, "idata is a"),
    ],
)
def test_bad_input_names_the_cause(steady, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        schedule(**steady | options)


def test_a_short_history_an_unseen_weekday_and_a_far_date_are_warnings():
    with pytest.warns(
        UserWarning, match="two weeks of history|never seen a Sunday|10 weeks"
    ) as said:
        plan = schedule(["2024-05-19", "2024-05-20"], **fitted(steady_report(days=5)))
    assert len(said) == 3
    assert (plan.days["agent_hours"] > 0).tolist() == [False, True]


def test_a_week_of_a_workforce_model_keeps_its_hours_and_its_confidence(centre_fit, centre_model):
    week = pd.date_range("2024-03-21", "2024-03-24")
    plan = schedule(week, idata=centre_fit, model=centre_model, shifts=["8h", "4h"])
    hours = plan.shifts.groupby("date").agg({"start": "min", "end": "max"})
    assert (hours.sub(hours.index, axis=0) / HOUR).to_numpy().tolist() == [[9, 17], [9, 13]]
    assert plan.days["agent_hours"].tolist()[2:] == [0, 0]
    assert plan.days["calls"][1] < 0.3 * plan.days["calls"][0]  # a short day, and a holiday
    assert plan.requirements["agents"].min() >= 1
    assert plan.tradeoff["service_level"].is_monotonic_increasing

    logs = pq.forecast(centre_fit, week[0], centre_model, 300, roster=plan.roster, random_seed=2)
    met, chance = np.mean([centres.measures(log)[1] >= 0.8 for log in logs]), plan.days["chance"][0]
    assert abs(met - chance) < 3 * np.sqrt(0.09 * (1 / 300 + 1 / 400))
    assert met > 0.85


@pytest.fixture(scope="module")
def typed(centre_fit, centre_model):
    return lambda **options: schedule(idata=centre_fit, model=centre_model, **options)


def test_each_type_meets_its_own_target_in_the_true_centre(typed):
    usual, plan = typed(), typed(by_type={"sales": (0.92, 10 / 60)})
    before, after = (x.types.set_index("type").loc["sales"] for x in (usual, plan))
    assert before["service_level"] < 0.92 < after["service_level"]
    assert plan.types["calls"].sum() == pytest.approx(plan.days["calls"].item())
    by_start = plan.skills.groupby("start")
    assert by_start["agents"].sum().tolist() == plan.requirements["agents"].tolist()
    needed = plan.skills[plan.skills["agents"] > 0].groupby("start")["skills"].agg(";".join)
    assert {frozenset(text.split(";")) for text in needed} == {frozenset(centres.TALK)}

    people = plan.shifts.loc[plan.shifts.index.repeat(plan.shifts["agents"])]
    names = [f"agent{i}" for i in range(len(people))]
    roster = pq.Roster(people["start"], people["end"], names)
    takes = dict(zip(names, people["skills"].str.split(";"), strict=True))
    levels = []
    for seed in range(100):
        log = centres.simulate(roster, seed, takes=takes)
        levels.append(np.mean((log.start - log.arrival <= 10 / 60)[log.group == "sales"]))
    # The allowance is for the error of a fit to two weeks.
    assert np.mean(levels) == pytest.approx(after["service_level"], abs=0.025)
    with pytest.raises(ValueError, match=r"type Sale, which the fit has not seen.*claims, sales"):
        typed(by_type={"Sale": (0.9, 1)})


def test_occupancy_counts_wrap_up_and_leaves_out_time_away(typed):
    plan = typed(occupancy=0.5)
    talk, wrap_up, away = plan.bridge["hours"][:3]
    (day,) = plan.days.itertuples()
    assert day.occupancy == pytest.approx((talk + wrap_up) / (day.agent_hours - away), rel=0.01)
    # It binds on the busiest tenth of the days, where the service level is far from binding.
    assert day.occupancy < 0.5 < day.occupancy * day.calls_high / day.calls * 1.05
    assert day.service_level > 0.95
    assert abs(day.chance - 0.9) < 3 * np.sqrt(0.09 * (1 / 200 + 1 / 400))
    assert wrap_up == pytest.approx(day.calls * centres.WRAP_UP / 60, rel=0.3)
