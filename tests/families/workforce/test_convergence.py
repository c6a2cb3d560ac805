"""Two chains of independent draws, of which the second is changed."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr

from pymc_queues.families.workforce.components.availability import PHASE_NAMES
from pymc_queues.families.workforce.data import AGENT_HABITS, HABITS
from pymc_queues.families.workforce.family import WorkforceFamily

COORDS = {"phase": list(PHASE_NAMES), "habit": list(HABITS), "agent_habit": list(AGENT_HABITS)}


def chain(seed, shares=(0.94, 1e-6, 0.06), means=(0.4, 0.8, 7)):
    rng = np.random.default_rng(seed)

    def around(values, *dims):
        return ("draw", *dims), values * rng.lognormal(0, 0.05, (200, *np.shape(values)))

    draws = xr.Dataset(
        {
            "arrival": around(2.0),
            "talk_mean": around(np.ones(2), "type"),
            "after_call": around(shares, "phase"),
            "phase_mean": around(means, "phase"),
            "wander": around(np.full(2, 0.005), "on_duty"),
            "agent_sd": around(np.ones(4), "agent_habit"),
            "habit_day_sd": around(np.ones(5), "habit"),
            "habit_drift_sd": around(np.ones(5), "habit"),
            "agent_effect": around(np.ones((4, 3)), "agent_habit", "agent"),
            "day_effect": around(np.ones((5, 3)), "habit", "day"),
        },
        COORDS,
    )
    return draws.assign({name: np.log(draws[name]) for name in ("agent_effect", "day_effect")})


def doubts_with(second):
    fit = xr.DataTree.from_dict({"posterior": xr.concat([chain(1), second], "chain")})
    return "; ".join(WorkforceFamily(pm.Model()).convergence_problems(fit))


def test_chains_that_give_the_same_wrap_up_to_different_phases_agree():
    assert doubts_with(chain(2, shares=(1e-6, 0.94, 0.06), means=(0.1, 0.4, 7))) == ""


def test_chains_with_the_same_mean_but_other_absences_disagree():
    second = chain(2, shares=(0.88, 1e-6, 0.12), means=(0.4, 0.8, 3.7))
    second["wander"] *= 7 / 3.7
    assert "disagree" in doubts_with(second)


@pytest.mark.parametrize(
    ("name", "where"),
    [
        ("arrival", {}),
        ("talk_mean", {"type": 1}),
        ("phase_mean", {"phase": "pause"}),
        ("phase_mean", {"phase": "away"}),
        ("wander", {}),
        ("agent_sd", {"agent_habit": "talk"}),
        ("habit_day_sd", {"habit": "impatience"}),
        ("habit_drift_sd", {"habit": "wander"}),
        ("agent_effect", {"agent_habit": "away", "agent": 2}),
        ("day_effect", {"habit": "away", "day": 0}),
    ],
)
def test_chains_that_differ_in_what_moves_a_forecast_disagree(name, where):
    second = chain(2)
    values = second[name].loc[where]
    second[name].loc[where] = values + 0.5 if name.endswith("effect") else 1.5 * values
    assert "disagree" in doubts_with(second)
