"""What the schedulers ask of a fit: named agents, their skills, a starting state, and types."""

import numpy as np
import pytest

import pymc_queues as pq
from pymc_queues.families.base import family_of
from pymc_queues.families.common.simulator import ServiceLevel, Staffing, StartingState
from pymc_queues.logs.workforce.duty import shifts_in_seconds
from tests.support import centres

DAY = ["2024-03-18"]
CLAIMS, SALES = range(2)
LEVEL = ServiceLevel(20)
NOBODY = np.empty(0), np.empty(0, np.int64)


@pytest.fixture(scope="module")
def simulator(centre_model, centre_fit):
    family = family_of(centre_model)
    return family.simulator(family.calendar(DAY), centre_fit["posterior"].to_dataset())


def staffing(simulator, agents=centres.AGENTS, skills=None):
    spells = shifts_in_seconds(centres.shifts(DAY, agents), simulator.calendar.origin, "s")
    return Staffing(spells, skills=skills)


def test_totals_by_type_add_up_and_match_the_true_centre(simulator):
    totals = simulator.run(staffing(simulator), LEVEL, 100, 1)
    assert list(simulator.types) == ["claims", "sales"]
    np.testing.assert_allclose(totals.by_type.sum(axis=(2, 3)), np.sum(totals[:4], axis=-1))
    calls, _, in_time, _ = totals.by_type.sum(axis=2)
    levels = in_time / calls
    truth = pq.by_type([centres.simulate(centres.shifts(DAY), seed) for seed in range(40)])
    truth = truth["predicted"].xs("service_level", level="measure")[["claims", "sales"]]
    assert np.all(abs(levels.mean(axis=0) - truth) < levels.std(axis=0))


def test_given_skills_are_binding(simulator):
    skills = np.tile([False, True], (len(centres.AGENTS), 1))
    totals = simulator.run(staffing(simulator, skills=skills), LEVEL, 10, 1)
    calls, _, in_time, talk = totals.by_type.sum(axis=(1, 2))
    assert calls[CLAIMS] > 0 == talk[CLAIMS]
    assert in_time[SALES] > 0.95 * calls[SALES]
    with pytest.raises(ValueError, match="skills has shape"):
        simulator.run(staffing(simulator, skills=skills[1:]), LEVEL, 10, 1)


def test_a_caller_at_the_start_waits_for_the_rest_of_the_call_in_progress(simulator):
    """Eli is alone and takes one type in order of arrival, so no later caller goes first."""
    now, waited, talked = simulator.calendar.start[4], 60.0, 240.0
    waiting = np.array([now - waited]), np.array([CLAIMS])
    talking = np.array(["Eli"], object), np.array([now - talked]), np.array([CLAIMS])
    alone = staffing(simulator, ["Eli"], np.array([[True, False]]))
    totals = simulator.run(alone, LEVEL, 2000, 1, state=StartingState(now, *waiting, *talking))
    assert totals.calls[:, :4].sum(axis=0).tolist() == [0, 0, 0, 2000]

    rng = np.random.default_rng(1)
    talk = 240 / np.exp(0.245) * rng.lognormal(0, 0.7, 200_000)
    rest = talk[talk > talked] - talked
    absent = rng.random(len(rest)) < centres.P_AWAY
    rest += 60 * rng.exponential(np.where(absent, centres.AWAY, centres.WRAP_UP))
    wait = np.minimum(rest, rng.exponential(60 / 0.15, len(rest)))
    # The allowance is for the fit's own error in Eli's talk times and in patience.
    assert totals.waited[:, 3].mean() - waited == pytest.approx(wait.mean(), rel=0.15)
    assert totals.abandoned[:, 3].mean() == pytest.approx(np.mean(wait < rest), abs=0.07)


def test_from_an_empty_state_the_later_calls_are_those_of_the_whole_day(simulator):
    state = StartingState(simulator.calendar.start[4], *NOBODY, np.empty(0, object), *NOBODY)
    whole, rest = (simulator.run(staffing(simulator), LEVEL, 5, 1, state=x) for x in (None, state))
    np.testing.assert_array_equal(rest.calls, whole.calls * (np.arange(16) >= 4))


def test_a_day_that_is_simulated_alone_has_only_its_own_time_away(centre_model, centre_fit):
    family, dates = family_of(centre_model), ["2024-03-18", "2024-03-19", "2024-03-20"]
    simulator = family.simulator(family.calendar(dates), centre_fit["posterior"].to_dataset())
    roster = Staffing(shifts_in_seconds(centres.shifts(dates), simulator.calendar.origin, "s"))
    whole, alone = (
        simulator.run(roster, LEVEL, 100, 1, days=days).away.mean(axis=0)
        for days in (None, np.array([False, True, False]))
    )
    np.testing.assert_allclose(alone, whole * [0, 1, 0], rtol=0.1)
