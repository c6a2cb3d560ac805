"""The calls in progress that an export lacks, against a queue in which all wait equally long."""

import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq
from pymc_queues.families.common.calendar import Calendar, PlanDates
from pymc_queues.planning.intraday.calls import Export, LoggedCalls
from pymc_queues.planning.intraday.morning import Morning
from tests.support.monte_carlo import assert_mean_is

RATE, WAIT, TALK, NOW = 0.2, 60.0, 200.0, 11 * 3600.0
DATES = pd.DatetimeIndex(["2024-03-04"])
STARTS = np.arange(8 * 3600, 17 * 3600, 1800.0)
DAY = Calendar(
    DATES[0], PlanDates(DATES, DATES, np.ones(1), ()), STARTS, STARTS + 1800, np.zeros(18, int)
)
USUAL = np.full(18, 1800 * RATE)


def morning(shown, now=NOW):
    """`shown` says which calls the export has, from their answers and their ends."""
    rng = np.random.default_rng(1)
    arrival = np.sort(rng.uniform(STARTS[0], NOW, rng.poisson(RATE * (NOW - STARTS[0]))))
    start, end = arrival + WAIT, arrival + WAIT + rng.exponential(TALK, len(arrival))
    times = (np.where(x <= NOW, x, np.nan)[shown(start, end)] for x in (arrival, start, end))
    calls = LoggedCalls.unlabelled(*times)
    return Morning(Export(calls, np.nanmax(calls.end)), DAY, (DAY, USUAL), now, TALK)


def sizes(morning):
    rngs = np.random.default_rng(2).spawn(300)
    return np.array([[[len(x.arrival) for x in morning.present(USUAL, rng)] for rng in rngs]])


def test_an_export_of_finished_calls_gains_those_that_littles_law_gives():
    finished = morning(lambda start, end: end <= NOW)
    assert_mean_is(sizes(finished), [RATE * TALK, RATE * WAIT])
    _, counted = finished.counts(np.random.default_rng(1))
    assert USUAL[:6] @ (1 - counted[:6]) == pytest.approx(
        RATE * (WAIT + TALK), abs=4 * RATE * TALK / np.sqrt(2000)
    )
    assert not counted[6:].any()


def test_an_export_of_answered_calls_gains_only_those_who_wait():
    answered = morning(lambda start, end: start <= NOW)
    assert_mean_is(sizes(answered), [np.isnan(answered.seen.end).sum(), RATE * WAIT])


def test_a_complete_export_gains_none():
    whole = morning(lambda start, end: start > 0)
    waiting = np.isnan(whole.seen.start).sum()
    assert waiting > 0
    assert (sizes(whole) == [np.isnan(whole.seen.end).sum() - waiting, waiting]).all()
    assert (whole.counts(np.random.default_rng(1))[1][:6] == 1).all()


def test_one_row_with_no_end_does_not_make_an_export_complete():
    def shown(start, end):
        return (end <= NOW) | (np.cumsum(end > NOW) == 1)

    assert_mean_is(sizes(morning(shown)), [1 + RATE * TALK, RATE * WAIT])


def test_the_time_after_an_old_export_is_not_taken_to_have_had_no_calls():
    with pytest.warns(pq.DataWarning, match="no call from 10:59 to 12:00, though about 72"):
        old = morning(lambda start, end: end <= NOW, NOW + 3600)
    assert not old.counts(np.random.default_rng(1))[1][6:].any()
