"""Routing to the agent who has been free longest: its detection, and the fit that it gives."""

import numpy as np
import pytest

import pymc_queues as pq
from pymc_queues.distributions.availability import filter_inputs
from pymc_queues.kernels.workforce import steps as kinds
from pymc_queues.logs.workforce.duty import duty_of
from pymc_queues.logs.workforce.idle import idle_spells, queue_exits, without_overtaken
from tests.support import longest_idle
from tests.support.availability import kernel_likelihood, laplace, staggered
from tests.support.centres import altered

TRUTH = np.log([1 / 0.2, 1 / 8, 0.09 / 0.91, 1 / 40])


def step_kinds(log, roster):
    return set(filter_inputs(log, roster).steps.steps[:, kinds.KIND])


@pytest.mark.parametrize(("agents", "arrival"), [(5, 0.6), (25, 5), (100, 21)])
def test_routing_in_turn_is_told_from_random_routing_at_any_size(agents, arrival):
    log, roster = longest_idle.simulate(agents, arrival, 100 // agents, seed=1)
    assert kinds.PASSED_OVER not in step_kinds(log, roster)
    habits = {"wrap_up": 0.2, "away": 8, "p_away": 0.09, "wander": 1 / 40, "time_unit": "min"}
    other = pq.simulate.workforce(arrival, 1 / 3, roster, abandon=1 / 3, random_seed=1, **habits)
    assert kinds.PASSED_OVER in step_kinds(other, roster)


@pytest.mark.parametrize(("agents", "arrival"), [(10, 1.9), (50, 10.5)])
def test_the_fit_finds_the_time_that_agents_are_unavailable(agents, arrival):
    log, roster = longest_idle.simulate(agents, arrival, 200 // agents, seed=2)
    wrap_up, away, odds, wander = np.exp(
        laplace(kernel_likelihood(log, roster), TRUTH, 2)[0] - TRUTH
    )
    # The log has about 1,800 absences, so their total length has a standard error of 3%.
    assert wrap_up == pytest.approx(1, abs=0.1)
    assert odds / away == pytest.approx(1, abs=0.12)
    assert 0.6 < wander < 1.6


def test_the_first_call_of_an_inferred_spell_rings_like_any_other():
    roster = pq.Roster(*staggered(8, days=3))
    log = pq.simulate.workforce(0.3, 1 / 3, roster, time_unit="min", random_seed=1)
    rung = altered(log, start=log.start + 1 / 60, end=log.end + 1 / 60)
    duty = duty_of(rung, pq.Roster.from_log(rung))
    assert len(duty.shifts.start) > 50
    assert queue_exits(duty, idle_spells(duty)).at_once[log.start == log.arrival].all()


@pytest.mark.parametrize("ben_takes_it", [True, False])
def test_a_caller_who_is_overtaken_does_not_show_that_nobody_was_free(ben_takes_it):
    log = pq.QueueLog([1, 2], [4, 2], [6, 3], ["a", "b"], ["Ada", "Ben"], window=(0, 9))
    duty = duty_of(log, pq.Roster(0, 9, agent=["Ada", "Ben"]))
    exits, takes = (
        queue_exits(duty, idle_spells(duty)),
        np.array([[[1, 0], [ben_takes_it, 1]]], bool),
    )
    assert without_overtaken(duty, exits, takes).queued.tolist() == [not ben_takes_it, False]
