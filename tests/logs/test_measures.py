"""A log's measures and a simulation's totals share one definition of a service level."""

import numpy as np
import pytest

from pymc_queues import QueueLog
from pymc_queues.kernels.workforce.totals import (
    ABANDONED,
    CALLS,
    IN_TIME,
    TALK,
    WAITED,
    interval_totals,
)
from pymc_queues.logs.measures import measures_of, observed_measures

WITHIN, CLOSE = 0.3, 10.0
# Answered at once, after exactly WITHIN but for rounding, and late; abandoned; still waiting.
ARRIVAL = np.array([0.0, 0.1, 2.0, 4.0, 9.0])
START = np.array([0.0, 0.4, 3.0, np.nan, np.nan])
END = np.array([1.0, 1.4, 4.0, 4.2, np.nan])


def test_a_log_leaves_out_a_censored_wait():
    log = QueueLog(ARRIVAL, START, END, window=(0, CLOSE))
    expected = {"p_abandon": 1 / 4, "service_level": 2 / 4, "mean_wait": 1.5 / 4}
    assert START[1] - ARRIVAL[1] > WITHIN
    assert {name: observed_measures(log, WITHIN)[name] for name in expected} == pytest.approx(
        expected
    )
    assert measures_of(log, np.zeros(5, int), 1, WITHIN)[0] == pytest.approx([*expected.values()])


@pytest.mark.parametrize("last_end", [np.nan, np.inf, CLOSE, CLOSE + 1])
def test_a_simulation_counts_a_censored_call_as_unanswered_and_waiting_until_the_close(last_end):
    end = np.append(END[:-1], last_end)
    calls = ARRIVAL, START, end, np.zeros(len(end), np.int64)
    intervals = np.zeros(1), np.array([CLOSE]), np.zeros(1, np.int64)
    totals, _, _ = interval_totals(intervals, calls, (WITHIN, 0, 0.0), np.array([WITHIN]))
    assert totals[[CALLS, IN_TIME, WAITED, ABANDONED, TALK], 0] == pytest.approx([5, 2, 2.5, 1, 3])
