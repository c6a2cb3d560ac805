"""Agents against their colleagues."""

import numpy as np
import pandas as pd
import pytest

from pymc_queues.logs.review.agents import compare_agents
from tests.support.teams import team_calls


def test_a_slow_agent_is_found_behind_short_calls_and_long_calls_make_nobody_slow():
    calls = team_calls(np.random.default_rng(0), [1.4] + [1] * 18 + [0.7])
    plain = calls.groupby("agent")["handling"].mean()
    assert plain[0] < plain.median() < plain[18] / 1.3
    slow, *others, fast = compare_agents(calls)["comparison"]
    assert (slow, fast) == ("slower", "faster")
    assert others.count("no clear difference") >= 17  # one team in ten has a false alarm


def test_the_standard_is_what_the_others_took_for_the_same_types():
    calls = team_calls(np.random.default_rng(1), [1, 1.2, 0.9], calls=60)
    own, others = (calls[(calls["agent"] == 1) == x] for x in (True, False))
    expected = own["type"].map(others.groupby("type")["handling"].mean()).mean()
    row = compare_agents(calls).loc[1]
    assert row["expected_handling_s"] == pytest.approx(expected)
    assert row["handling_effect"] == pytest.approx(own["handling"].mean() / expected - 1)


def test_nobody_is_ranked_on_a_few_calls_or_on_a_type_of_their_own():
    calls = team_calls(np.random.default_rng(2), [1, 1], calls=60)
    few = pd.DataFrame({"agent": 2, "type": True, "day": 0, "handling": [5000.0] * 5})
    alone = pd.DataFrame({"agent": 3, "type": "own", "day": 0, "handling": [5000.0] * 50})
    table = compare_agents(pd.concat([calls, few, alone], ignore_index=True))
    assert table["comparison"][[2, 3]].tolist() == ["too few calls"] * 2
    assert compare_agents(alone)["comparison"].tolist() == ["too few calls"]
