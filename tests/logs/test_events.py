from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

import pymc_queues as pq
from pymc_queues.kernels.modulated.likelihood import events as table
from pymc_queues.logs import events as building
from pymc_queues.logs.events import log_events
from pymc_queues.logs.measures import observed_measures
from pymc_queues.logs.staffing import observed_staffing, typical_staffing
from pymc_queues.reports.figure import report_figure
from pymc_queues.reports.text import print_fit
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


@given(customers, windows, st.sampled_from([2, 3, 6]), st.integers(1, 3))
def test_each_block_has_the_time_that_was_spent_in_it(customers, windows, blocks, intervals):
    arrival, wait, talk, _ = np.array(customers, dtype=float).T
    start, end = arrival + wait, arrival + wait + talk
    totals = log_events(pq.QueueLog(arrival, start, end, window=windows), blocks, intervals).tally()
    spans = [span for window in windows for span in pairwise(np.linspace(*window, blocks + 1))]
    expected = [np.sum(np.clip(start, *span) - np.clip(arrival, *span)) for span in spans]
    np.testing.assert_allclose(totals[:, table.WAITING_TIME], expected, atol=1e-9)
    expected = [np.sum(np.clip(end, *span) - np.clip(start, *span)) for span in spans]
    np.testing.assert_allclose(totals[:, table.BUSY_TIME], expected, atol=1e-9)


def test_at_a_blocks_edge_departures_come_before_it_and_arrivals_after():
    log = pq.QueueLog([1, 2, 3, 5], [1, 2, None, 5], [5, 5, 5, 5], window=(0, 10))
    assert log_events(log, blocks=2).tally().tolist() == [[3, 2, 1, 7, 2], [1, 1, 0, 0, 0]]


@pytest.fixture
def builds(monkeypatch):
    """Gets an entry each time that a table is built."""
    built, build = [], building._build_table
    monkeypatch.setattr(building, "_latest", {})
    monkeypatch.setattr(building, "_build_table", lambda *x: built.append(None) or build(*x))
    return built


def test_a_model_its_report_its_figure_and_its_checks_build_one_table(builds):
    log = pq.simulate.queue([1, 3], 0.5, 4, 100, 0.3, 0.1, time_unit="min", random_seed=1)
    model, rng = pq.models.call_center(log), np.random.default_rng(1)
    # Made-up draws, as what is counted does not depend on them.
    draws = {
        rv.name: (("chain", "draw", "state")[: 2 + rv.ndim], rng.random((2, 10, 2)[: 2 + rv.ndim]))
        for rv in model.free_RVs + model.deterministics
    }
    data = xr.Dataset({"servers": 4, "within": 0.3})
    fit = xr.DataTree.from_dict({"posterior": xr.Dataset(draws), "constant_data": data})
    fit["posterior"]["stable"] = fit["posterior"]["mean_wait"] > 0
    summary = pq.summary(fit)
    print_fit(Console(quiet=True), log, fit, summary, None)
    report_figure("calls", log, model, fit, summary, 1)
    pq.check(fit, model, draws=20, random_seed=1)
    assert len(builds) == 1


@pytest.mark.parametrize(
    ("name", "value", "totals"),
    [
        ("arrival", [0.5], [1, 1, 0, 2, 1.5]),
        ("start", [3], [1, 1, 0, 1, 2]),
        ("end", [np.nan], [1, 0, 0, 2, 1]),
        ("present_until", [7], [1, 1, 0, 5, 1]),
        ("arrived_in_window", [False], [0, 1, 0, 2, 1]),
        ("windows", [[0, 3]], [1, 0, 0, 1, 1]),
    ],
)
def test_the_table_follows_a_log_that_is_changed_in_place(name, value, totals):
    log = pq.QueueLog([1], [2], [4], window=(0, 10))
    assert log_events(log).tally().tolist() == [[1, 1, 0, 2, 1]]
    getattr(log, name)[:] = value
    assert log_events(log).tally().tolist() == [totals]


def test_writing_to_a_table_leaves_the_next_one_right():
    log = pq.QueueLog([1], [2], [4], window=(0, 10))
    expected = [array.copy() for array in log_events(log)]
    for array in log_events(log):
        array[:] = -1
    np.testing.assert_equal(list(log_events(log)), expected)


def test_a_table_is_freed_with_its_log(builds):
    log = pq.QueueLog([1], [2], [4], window=(0, 10))
    log_events(log)
    assert len(building._latest) == 1
    del log
    assert not building._latest


def test_the_bank_day_shows_the_reference_rates(bank_day):
    seen = observed_measures(bank_day)
    for name, rate in REFERENCE["bank_january"]["day_one_state_rates"].items():
        np.testing.assert_allclose(seen[name], rate, rtol=1e-9)


def test_a_log_shows_the_staffing_that_made_it():
    log = pq.simulate.queue(3, 0.5, [4, 7], 2000, abandon=0.3, random_seed=1)
    assert observed_staffing(log, 4).tolist() == [[4, 4, 7, 7]]
    assert typical_staffing(pq.simulate.queue(3, 0.5, 9, 2000, random_seed=1)) == 9


def test_an_agent_between_two_calls_is_on_duty():
    # One of two agents takes five minutes over each caller's notes, while the next caller waits.
    log = pq.QueueLog([0, 0, 1, 7], [0, 0, 6, 12], [20, 1, 7, 13], window=(0, 20))
    assert observed_staffing(log, 1).tolist() == [[2]]
