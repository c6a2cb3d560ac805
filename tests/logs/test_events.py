import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import pymc_queues as pq
from pymc_queues.kernels.modulated.likelihood import events as table
from pymc_queues.logs.events import log_events
from pymc_queues.logs.observed import observed_measures
from pymc_queues.logs.staffing import staffing_seen, typical_staffing
from tests.support.reference import REFERENCE

# Few distinct whole numbers, so that nearly everything ties.
customers = st.lists(
    st.tuples(st.integers(0, 11), st.integers(0, 3), st.integers(0, 3), st.booleans()), min_size=1
)
windows = st.sampled_from([[(0, 20)], [(2, 8)], [(2, 5), (5, 9)], [(1, 4), (6, 12)]])


@given(customers, windows, st.integers(1, 3), st.integers(1, 3))
def test_ties_and_window_edges_lose_nothing(customers, windows, blocks, intervals):
    arrival, wait, talk, served = np.array(customers, dtype=float).T
    start, end = np.where(served, arrival + wait, np.nan), arrival + wait + served * talk
    log = pq.QueueLog(arrival, start, end, window=windows)
    events = log_events(log, blocks, intervals)

    def time_inside(first, last):
        return sum(np.nansum(np.clip(last, *span) - np.clip(first, *span)) for span in windows)

    ended = ~np.isnan(log.end)
    assert events.tally().shape == (len(windows) * blocks, 5)
    np.testing.assert_allclose(
        events.tally().sum(axis=0),
        [
            log.arrived_in_window.sum(),
            (ended & ~np.isnan(log.start)).sum(),
            (ended & np.isnan(log.start)).sum(),
            time_inside(start, end),
            time_inside(arrival, arrival + wait),
        ],
        atol=1e-9,
    )
    rows = events.rows
    assert (rows[rows[:, table.KIND] == table.SERVICE, table.BUSY] >= 1).all()
    assert (rows[rows[:, table.KIND] == table.ABANDON, table.WAITING] >= 1).all()
    assert set(rows[:, table.INTERVAL]) == set(range(intervals))


def test_the_bank_day_shows_the_reference_rates(bank_day):
    seen = observed_measures(bank_day)
    for name, rate in REFERENCE["bank_january"]["day_one_state_rates"].items():
        np.testing.assert_allclose(seen[name], rate, rtol=1e-9)


def test_a_log_shows_the_staffing_that_made_it():
    log = pq.simulate.queue(3, 0.5, [4, 7], 2000, abandon=0.3, random_seed=1)
    assert staffing_seen(log, 4).tolist() == [[4, 4, 7, 7]]
    assert typical_staffing(pq.simulate.queue(3, 0.5, 9, 2000, random_seed=1)) == 9


def test_an_agent_between_two_calls_is_on_duty():
    # One of two agents takes five minutes over each caller's notes, while the next caller waits.
    log = pq.QueueLog([0, 0, 1, 7], [0, 0, 6, 12], [20, 1, 7, 13], window=(0, 20))
    assert staffing_seen(log, 1).tolist() == [[2]]
