"""Rotas from a fit, worked in queues whose parameters are known."""

import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq
from tests.planning.test_schedules import simulated_day
from tests.support import centres, rota_rules
from tests.support.reports import fitted, steady_report
from tests.support.rota_rules import HOUR

MONDAY = pd.Timestamp("2024-03-18")
WEEK = pd.date_range(MONDAY, periods=7)


def team(size, **rules):
    return [{"agent": f"p{index}"} | rules for index in range(size)]


def rota(people, dates=WEEK, **options):
    usual = {"draws": 200, "random_seed": 1, "progressbar": False, "breaks": "30min/6h"}
    staff = rota_rules.staff_file(people)
    return pq.planning.rota(dates=dates, staff=staff, **usual | options)


@pytest.fixture(scope="module")
def steady():
    return fitted(steady_report())


def share_met(spells, days=400):
    spells, rng = spells.assign(date=MONDAY, on_duty=1), np.random.default_rng(1)
    spells = spells[spells["start"] < WEEK[1]]
    return np.mean([np.mean(simulated_day(spells, rng)[0] <= 1 / 3) >= 0.8 for _ in range(days)])


def test_a_rota_keeps_its_rules_and_has_the_chance_that_it_states(steady):
    people = team(15, max_hours=36, min_hours=12)
    people[0] |= {"leave": list(WEEK[:2])}
    people[1] |= {"earliest": 13, "max_days": 3}
    plan = rota(people, **steady)
    assert rota_rules.broken_rules(plan.rota, people) == set()
    chance = plan.days["chance"][0]
    assert abs(share_met(plan.roster.to_frame()) - chance) < 3 * np.sqrt(0.09 * 2 / 400)
    assert plan.days["chance"].min() > 0.9 - 3 * np.sqrt(0.09 * (1 / 200 + 1 / 400))
    assert plan.to_fill.empty
    assert plan.bound <= plan.cost == plan.roster.hours <= 1.08 * plan.bound
    assert plan.people["rota_hours"].sum() == plan.days["agent_hours"].sum()
    assert plan.bridge["hours"].sum() == pytest.approx(plan.days["agent_hours"].sum())
    assert pq.read_roster(plan.rota) == pq.read_roster(plan.grid) == plan.roster
    assert plan.grid.iloc[0, 1:3].tolist() == ["leave"] * 2
    assert "Rota of" in plan._repr_html_()


def test_too_few_people_get_their_true_chance_the_shifts_to_fill_and_the_costliest_rule(steady):
    people = team(7) + [{"agent": f"away{x}", "leave": [MONDAY]} for x in range(5)]
    plan = rota(people, MONDAY, **steady)
    assert rota_rules.broken_rules(plan.rota, people) == set()
    assert plan.people["rota_hours"].tolist() == [8] * 7 + [0] * 5
    assert plan.days["chance"][0] == share_met(plan.roster.to_frame(), 50) == 0
    extra = plan.to_fill.loc[plan.to_fill.index.repeat(plan.to_fill["agents"])]
    if "break_start" in extra:
        before = extra.assign(end=extra["break_start"].fillna(extra["end"]))
        extra = pd.concat([before, extra.assign(start=extra["break_end"]).dropna(subset="start")])
    whole = share_met(pd.concat([plan.roster.to_frame(), extra[["start", "end"]]]))
    assert whole > 0.85
    assert abs(whole - plan.to_fill["chance"][0]) < 3 * np.sqrt(0.09 * (1 / 200 + 1 / 400))
    assert plan.rule_costs["rule"][0] == "leave"
    assert plan.rule_costs["hours"][0] >= 16


def test_a_day_that_nobody_can_work_is_all_to_fill_and_the_others_keep_their_chance(steady):
    plan = rota(team(13, leave=[WEEK[1]]), WEEK[:2], **steady)
    assert plan.days["chance"][0] > 0.83
    assert plan.days.loc[1, ["agent_hours", "chance"]].tolist() == [0, 0]
    assert set(plan.to_fill["date"]) == {WEEK[1]}
    assert plan.to_fill["chance"].min() > 0.8


def test_the_dearer_people_work_only_what_the_cheaper_cannot(steady):
    people = team(8) + [{"agent": f"dear{x}", "cost": 2} for x in range(8)]
    hours = rota(people, MONDAY, **steady).people["rota_hours"]
    assert hours[:8].tolist() == [8] * 8
    assert 0 < hours[8:].sum() <= 24


def test_with_shrinkage_any_shift_may_be_missed(steady):
    plan, rng = rota(team(20), MONDAY, shrinkage=0.1, **steady), np.random.default_rng(2)
    spells, met = plan.roster.to_frame().assign(date=MONDAY, on_duty=1), []
    for _ in range(300):
        present = plan.people["agent"][rng.random(20) > 0.1]
        met.append(
            np.mean(simulated_day(spells[spells["agent"].isin(present)], rng)[0] <= 1 / 3) >= 0.8
        )
    assert abs(np.mean(met) - plan.days["chance"][0]) < 3 * np.sqrt(0.1 * (1 / 300 + 1 / 400))
    assert plan.days["chance"][0] > 0.83
    assert plan.days["agent_hours"][0] == plan.people["rota_hours"].sum()


def test_nights_and_a_change_of_the_clocks_keep_the_rules():
    frame = steady_report((0, 24), weekdays=range(7), first="2024-03-13", offered=6, answered=6)
    dates = pd.date_range("2024-03-29", periods=4)
    people = team(12, max_days=3) + [
        {"agent": f"owl{x}", "earliest": 20, "latest": 8} for x in "ab"
    ]
    plan = rota(people, dates, **fitted(frame, "Europe/Paris", arrival=0.2), interval="1h")
    assert rota_rules.broken_rules(plan.rota, people) == set()
    assert plan.requirements["on_shift"].min() >= 1
    assert plan.days["chance"].min() > 0.82


def test_the_most_agents_at_once_hold_even_if_the_targets_then_do_not(steady):
    plan = rota(team(12), MONDAY, most_agents=8, **steady)
    assert plan.roster.headcount("15min").max() == 8
    assert plan.days["chance"][0] < 0.5


def test_a_minimum_that_leave_rules_out_is_met_as_far_as_it_can_be(steady):
    people = team(14)
    people[0] |= {"min_hours": 40, "leave": list(WEEK[:2])}
    with pytest.warns(pq.DataWarning, match="no room for the min_hours of p0"):
        assert rota(people, **steady).people["rota_hours"][0] == 24


@pytest.mark.parametrize(
    ("person", "options", "message"),
    [
        ({"skills": "sales"}, {}, "row 1: Ben has the skill sales, which no call has.*no types"),
        ({"max_hours": 3}, {}, "row 1: Ben is to work at most 3 hours.*shifts of 4h or 8h"),
        ({"min_hours": 37, "max_hours": 39}, {}, "at least 37 and at most 39 hours"),
        ({"min_hours": 48, "max_days": 7}, {}, "on up to 5 days"),
        ({"earliest": 15, "latest": 23}, {}, "row 1: Ben can work no shift of 4h or 8h"),
        ({}, {"breaks": "30min"}, "breaks is '30min', but must be like 30min/6h"),
        ({}, {"breaks": "6h/30min"}, "from 5 minutes to 2 hours"),
        ({}, {"breaks": "30min/3h"}, "a shift of 4h a break, which cannot be 2 hours"),
        ({}, {"rest": 11}, "rest is 11, but must be a duration"),
    ],
)
def test_rules_that_cannot_hold_name_the_row_or_the_argument(steady, person, options, message):
    with pytest.raises(ValueError, match=message):
        rota([{"agent": "Ada"}, {"agent": "Ben"} | person], **steady, **options)


def test_unnamed_shifts_get_breaks_and_keep_their_chance(steady):
    options = {"shifts": ["8h", "4h"], "breaks": "1h/6h", "random_seed": 1, "progressbar": False}
    plan = pq.planning.schedule(dates=MONDAY, **steady, **options)
    shifts = plan.shifts[plan.shifts["end"] - plan.shifts["start"] > 6 * HOUR]
    assert len(shifts) == plan.shifts["break_start"].count() > 0
    assert (shifts["break_end"] - shifts["break_start"] == HOUR).all()
    margins = shifts["break_start"] - shifts["start"], shifts["end"] - shifts["break_end"]
    assert min(map(min, margins)) >= 2 * HOUR
    assert plan.days["agent_hours"][0] == plan.roster.hours + shifts["agents"].sum()
    assert pq.read_roster(plan.shifts).hours == plan.roster.hours
    spells = plan.roster.to_frame()
    met = share_met(spells.loc[spells.index.repeat(spells["agents"])])
    assert abs(met - plan.days["chance"][0]) < 3 * np.sqrt(0.09 * (1 / 400 + 1 / 1000))
    assert met > 0.85


def test_each_person_works_at_their_own_speed_and_takes_only_their_skills(centre_model, centre_fit):
    people = [{"agent": name.upper()} for name in centres.AGENTS]
    people += [{"agent": f"new{x}", "skills": "Claims" if x < 3 else "sales"} for x in range(6)]
    plan = rota(people, MONDAY, idata=centre_fit, model=centre_model)
    table = plan.people.set_index("agent")
    assert table["in_log"].tolist() == [True] * 6 + [False] * 6
    assert table["skills"][["CY", "DEE", "ADA", "new0"]].tolist() == [
        "sales",
        "claims",
        "claims;sales",
        "claims",
    ]
    assert table["rota_hours"]["ADA"] == 8  # the fastest
    spells = plan.roster.to_frame()
    spells["agent"] = spells["agent"].str.capitalize()
    takes = {name.capitalize(): own.split(";") for name, own in table["skills"].items()}
    roster = pq.Roster(spells["start"], spells["end"], spells["agent"])
    levels = [
        centres.measures(centres.simulate(roster, seed, takes=takes))[1] for seed in range(100)
    ]
    assert np.mean(np.array(levels) >= 0.8) > 0.85
    assert abs(np.mean(levels) - plan.days["service_level"][0]) < 0.05


def test_a_skill_that_nobody_has_is_named_and_is_the_rule_that_costs_most(centre_model, centre_fit):
    people = [{"agent": name, "skills": "sales"} for name in [*centres.AGENTS, *"uvwxy"]]
    with pytest.warns(pq.DataWarning, match="Nobody on the staff has the skill claims"):
        plan = rota(people, MONDAY, idata=centre_fit, model=centre_model)
    assert plan.days["chance"][0] == 0
    assert plan.to_fill["chance"].min() > 0.8
    assert plan.rule_costs["rule"][0] == "skills"
    with pytest.raises(
        ValueError, match=r"skill billing, which no call has. The types are claims, s"
    ):
        rota([{"agent": "Ada", "skills": "sales;billing"}], idata=centre_fit, model=centre_model)
