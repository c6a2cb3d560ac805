"""The share of agents not talking while callers wait."""

import numpy as np
import pytest

from pymc_queues import QueueLog, Roster, read_log
from pymc_queues.logs.workforce.shrinkage import not_talking_share
from tests.support import days


def test_the_share_is_that_of_counting_second_by_second():
    day = days.simulate()
    opens, closes = day["arrival"].min(), day["end"].max()
    second = np.arange(opens, closes)[:, None] + 0.5
    came, start, end = (day[name].to_numpy() for name in ("arrival", "start", "end"))
    waiting = ((came < second) & (second < np.fmin(start, end))).any(axis=1)
    talking = ((start < second) & (second < end)).sum(axis=1)
    on_duty = 2 + (second[:, 0] < opens + 2000)
    expected = 1 - talking[waiting].sum() / on_duty[waiting].sum()
    assert expected > 0.05
    ends = [closes, closes, opens + 2000]
    for agent in (["agent 0", "agent 1", "agent 2"], None):
        roster = Roster([days.stamps(opens)] * 3, days.stamps(ends), agent)
        assert not_talking_share(days.as_log(day), roster) == pytest.approx(expected)


def test_a_log_in_which_nobody_waits_shows_no_share():
    assert np.isnan(not_talking_share(QueueLog([0, 2], [0, 2], [1, 3]), Roster(0, 3)))


def test_a_quarter_of_the_banks_agents_are_not_talking(data_folder):
    log = read_log(data_folder / "anonymous_bank_january.txt").daily("07:00", "24:00")
    log = log.select(date=[f"1999-01-{day:02d}" for day in (3, 4, 5, 6, 7, 10, 13, 14)])
    assert not_talking_share(log, Roster.from_log(log)) == pytest.approx(0.24, abs=0.01)
