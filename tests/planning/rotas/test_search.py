"""The solver and the annealing on an invented demand, against plain checks and enumeration."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_queues as pq
from pymc_queues.families.common.calendar import Calendar, PlanDates
from pymc_queues.kernels.rota.annealing import Demand
from pymc_queues.planning.rotas.contracts import contracts_of
from pymc_queues.planning.rotas.improvement import annealed
from pymc_queues.planning.rotas.patterns import choices_of
from pymc_queues.planning.rotas.relaxation import relax
from pymc_queues.planning.rotas.result import spell_table
from pymc_queues.planning.rotas.rules import nearest_rota
from pymc_queues.planning.rotas.team import Team
from pymc_queues.planning.scheduling.shifts import Shifts
from tests.support import rota_rules
from tests.support.rota_rules import HOUR

MONDAY = pd.Timestamp("2024-03-18")
WEEK = pd.date_range(MONDAY, periods=7)


def calendar_of(days, opens, closes, step=1):
    dates = pd.date_range(MONDAY, periods=days)
    hours = np.arange(opens, closes, step)
    start = 3600.0 * (24 * np.arange(days)[:, None] + hours).ravel()
    day = np.arange(days).repeat(len(hours))
    return Calendar(
        MONDAY, PlanDates(dates, dates, np.ones(days), ()), start, start + 3600 * step, day
    )


def demand_for(calendar, load, speeds, late=0.2):
    """One pool, in which `load` agents leave half of an interval's calls late."""
    ones, days = np.ones((len(load), 1)), calendar.day[-1] + 1
    weight = load / calendar.by_day(load)[calendar.day]
    supply = np.c_[speeds, np.ones(len(speeds))]
    curves = 1.5 * load[:, None], 1.5 * ones, weight[:, None, None].copy(), ones
    limits = ones, np.full(len(load), np.inf), np.full((days, 1), late), np.zeros(days)
    prices = calendar.by_day(calendar.hours / 1.5), calendar.hours, np.array([8.0])
    return Demand(supply, *curves, *limits, calendar.day, calendar.hours, *prices)


def solved(calendar, people, demand, lengths=(8, 4), breaks="30min/6h", rest=11, seed=0):
    """The rota's table, and the bound over its cost."""
    staff = pq.read_staff(rota_rules.staff_file(people))
    shifts = Shifts.covering(calendar, [f"{x}h" for x in lengths], None, breaks)
    choices = choices_of(calendar, shifts, np.array([5, 6]))
    contracts = contracts_of(
        staff, choices, calendar, 3600 * rest, set(calendar.dates.open.day_of_week)
    )
    names = np.array([person["agent"] for person in people], object)
    team = Team(names, np.ones((len(names), 1), bool), contracts, choices)
    shares, bound = relax(team, demand)
    first = nearest_rota(team, shares)
    free = np.ones(len(names), bool), np.ones(first.shape[1], bool)
    rota = annealed(team, first, demand, free, 0.3, np.random.default_rng(seed))
    return spell_table(calendar, names, team.worked(rota)), bound / max(team.cost(rota), 1e-9)


@st.composite
def staff_files(draw):
    """Each minimum is one that three short days could meet, whatever the other rules."""
    people = []
    for index in range(draw(st.integers(1, 6))):
        earliest, latest = draw(st.sampled_from([(0, 24), (9, 17), (12, 24), (6, 14), (16, 8)]))
        person = {"agent": f"p{index}", "earliest": earliest, "latest": latest}
        person |= {"max_hours": draw(st.sampled_from([12, 18, 30, 37.5, 60]))}
        person |= {
            "min_hours": draw(st.sampled_from([0, 0, 7, 12])),
            "cost": draw(st.integers(0, 3)),
        }
        person |= {"max_days": draw(st.integers(3, 7))}
        people.append(person | {"leave": draw(st.lists(st.sampled_from(list(WEEK)), max_size=2))})
    return people


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    staff_files(),
    st.sampled_from([(8, 22), (0, 24)]),
    st.sampled_from([(8, 4), (10, 6, 4)]),
    st.sampled_from([(0.5, 6), (0.25, 5), (1, 7)]),
    st.sampled_from([0, 11, 16]),
    st.sampled_from([0.3, 2.0]),
)
def test_every_hard_rule_holds_for_any_staff(people, hours, lengths, pause, rest, load):
    calendar = calendar_of(7, *hours)
    demand = demand_for(calendar, np.full(len(calendar.day), load), np.ones(len(people)))
    rota, _ = solved(calendar, people, demand, lengths, f"{pause[0]}h/{pause[1]}h", rest)
    rules = {"lengths": lengths, "pause": pause[0], "over": pause[1], "rest": rest}
    assert len(rota)
    assert rota_rules.broken_rules(rota, people, **rules) == set()


@pytest.mark.parametrize(
    ("rule", "person", "rules"),
    [
        ("max_hours", {"max_hours": 12}, {}),
        ("min_hours", {"min_hours": 17}, {}),
        ("max_days", {"max_days": 1}, {}),
        ("times", {"latest": 20}, {}),
        ("leave", {"leave": [WEEK[1]]}, {}),
        ("rest", {}, {"rest": 12}),
        ("break", {}, {"pause": 1}),
        ("length", {}, {"lengths": [6]}),
    ],
)
def test_the_check_sees_each_rule_broken(rule, person, rules):
    edges = MONDAY + HOUR * np.array([[14, 17, 17.5, 22], [33, 36, 36.5, 41]])
    rota = pd.DataFrame({"agent": "a", "start": edges[:, :3].ravel(), "end": edges[:, 1:].ravel()})
    rota["activity"] = ["calls", "break", "calls"] * 2
    assert rota_rules.broken_rules(rota, [{"agent": "a"}]) == set()
    assert rota_rules.broken_rules(rota, [{"agent": "a"} | person], **rules) == {("a", rule)}


def on_calls(shifts, starts):
    """By hour."""
    spans = [(a, b, 1) for a, b, _ in shifts] + [(*x, -1) for *_, own in shifts for x in own]
    return np.array([sum(sign for a, b, sign in spans if a <= t < b) for t in starts])


def late_by_day(capacity, load):
    score = 1.5 * (load - capacity)
    late = np.where(score < 0, 1 / (1 + np.exp(-score)), 0.5 + score / 4) * load
    return late.reshape(*late.shape[:-1], 2, -1).sum(axis=-1) / load.reshape(2, -1).sum(axis=-1)


@pytest.mark.parametrize("seed", range(6))
def test_a_small_rota_costs_the_least_of_all_that_keep_the_rules(seed):
    rng, calendar = np.random.default_rng(seed), calendar_of(2, 9, 17)
    people = [
        {"agent": "a", "max_hours": 11, "cost": 1},
        {"agent": "b", "latest": 16, "cost": 1.5},
        {"agent": "c", "min_hours": 4, "cost": 2},
    ]
    speeds, load = rng.uniform(0.8, 1.3, 3), rng.uniform(0.2, 1.2, 16)
    starts, rules = calendar.stamps(calendar.start), {"lengths": (7, 4), "pause": 1, "rest": 18}

    def one_day(midnight):
        short = [[(midnight + x * HOUR, midnight + (x + 4) * HOUR, [])] for x in range(9, 14)]
        times = (
            [midnight + HOUR * t for t in (x, x + 7, x + y, x + y + 1)]
            for x in (9, 10)
            for y in (2, 3, 4)
        )
        return [[], *short, *([(a, b, [(c, d)])] for a, b, c, d in times)]

    weeks = [first + second for first, second in product(*map(one_day, WEEK[:2]))]
    heads, capacity, cost = 0, 0, 0
    for axis, (person, speed) in enumerate(zip(people, speeds, strict=True)):
        lawful = [x for x in weeks if not rota_rules.broken_by(x, person, **rules)]
        lawful = [x for x in lawful if rota_rules.hours_of(x) >= person.get("min_hours", 0)]
        own = np.array([on_calls(x, starts) for x in lawful])
        own = np.expand_dims(own, [x for x in range(3) if x != axis])
        heads, capacity = heads + own, capacity + speed * own
        cost = cost + person["cost"] * own.sum(axis=-1)
    meets = (heads.min(axis=-1) >= 1) & (late_by_day(capacity, load).max(axis=-1) <= 0.3)

    demand = demand_for(calendar, load, speeds, 0.3)
    rota, bound = solved(calendar, people, demand, (7, 4), "1h/6h", 18, seed)
    found = np.array(
        [on_calls(rota_rules.shifts_of(rota[rota["agent"] == x]), starts) for x in "abc"]
    )
    assert (late_by_day(speeds @ found, load) <= 0.3).all()
    assert found.sum(axis=0).min() >= 1
    assert found.sum(axis=1) @ [1, 1.5, 2] == cost[meets].min()
    assert 0.6 < bound <= 1 + 1e-6


def test_a_break_falls_in_the_quietest_hour_that_it_may():
    calendar, load = calendar_of(1, 9, 17), np.array([0.1, 2, 2, 2, 1.5, 2, 2, 0.1])
    people = [{"agent": name, "min_hours": 8} for name in "ab"]
    demand = demand_for(calendar, load, np.ones(2), 0.9)._replace(least=np.zeros((8, 1)))
    rota, _ = solved(calendar, people, demand, [8], "1h/6h")
    assert rota.loc[rota["activity"] == "break", "start"].dt.hour.tolist() == [13, 13]


def test_among_equal_rotas_starts_are_steady_days_off_together_and_weekends_shared():
    """One person is needed at any time, on two shifts a day: 14 shifts for four people."""
    calendar, people = calendar_of(7, 6, 22), [{"agent": name, "max_days": 4} for name in "abcd"]
    demand = demand_for(calendar, np.full(len(calendar.day), 0.1), np.ones(4), 0.9)
    rota, _ = solved(calendar, people, demand, [8], None, rest=8)
    rota = rota.assign(day=rota["start"].dt.day_of_week, hour=rota["start"].dt.hour)
    assert len(rota) == 14
    assert rota[rota["day"] >= 5].groupby("agent").size().tolist() == [1] * 4
    assert rota[rota["hour"] == 14].groupby("agent").size().max() <= 3
    by_person = rota.sort_values("start").groupby("agent")
    assert (by_person["day"].diff() == 2).sum() == 0
    assert (by_person["hour"].diff().abs() > 0).sum() <= 3  # a random rota has five
