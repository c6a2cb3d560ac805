import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pymc_queues import QueueLog

NAN = np.nan
DATES = ["2024-03-14", "2024-03-15", "2024-03-16"]


def in_hours(*customers, origin=DATES[0], **options):
    return QueueLog(*zip(*customers, strict=True), time_unit="h", origin=origin, **options)


def times(log):
    return np.column_stack([log.arrival, log.start, log.end])


def test_customers_at_the_edges_of_a_window_are_kept_censored_or_listed():
    log = QueueLog(
        [-3, -2, -1, 8, 9, 9.5, 10, 11],
        [-3, -2, 1, 8, 9, 11, 10, 11],
        [0, 1, 2, 10, 11, 12, 12, 12],
        server=list("abcdefgh"),
        window=(0, 10),
    )
    expected = [[-2, -2, 1], [-1, 1, 2], [8, 8, 10], [9, 9, NAN], [9.5, NAN, NAN], [10, 10, NAN]]
    assert_array_equal(times(log), expected)
    assert log.arrived_in_window.tolist() == [False, False, True, True, True, True]
    assert log.server.tolist() == ["b", "c", "d", "e", None, "g"]
    assert log.service_times.tolist() == [3, 1, 2]
    assert log.dropped["line"].tolist() == [0, 7]


def test_a_missing_end_lasts_until_the_customers_own_window_closes():
    log = QueueLog([1, 4, 5], [1, 5, NAN], [NAN] * 3, window=[(5, 9), (0, 5), (20, 30)])
    assert log.present_until.tolist() == [5, 5, 9]


def test_a_customer_from_the_night_before_is_present_and_times_count_from_the_new_midnight():
    log = in_hours((23, 23.5, 25), (30, 30, 31))
    assert_array_equal(times(log.select(date=DATES[1])), [[-1, -0.5, 1], [6, 6, 7]])
    assert log.select(date=DATES[1]).origin == pd.Timestamp(DATES[1])
    assert_array_equal(times(log.select(date=DATES[0])), [[23, 23.5, NAN]])
    assert_array_equal(times(log.daily()), times(log))


def test_daily_makes_a_window_for_each_date_with_arrivals_and_may_run_overnight():
    log = in_hours((9, 9, 10), (71, 71, 73))
    assert log.daily("07:00", datetime.time(23, 30)).windows.tolist() == [[7, 23.5], [55, 71.5]]
    assert log.daily("10 pm", "6:00").windows.tolist() == [[22, 30], [70, 78]]
    assert log.daily().dates.strftime("%F").tolist() == DATES[::2]


def test_daily_never_widens_a_window_that_was_stated():
    assert in_hours((9, 9, 10), window=(8, 12)).daily("07:00", "11:00").windows.tolist() == [
        [8, 11]
    ]


def test_a_blank_end_does_not_outlast_its_day():
    log = in_hours((9, 9, NAN), (33, 33, 34)).daily("07:00", "17:00")
    assert log.present_until.tolist() == [17, 34]


def test_a_group_keeps_the_days_on_which_it_did_not_come():
    log = in_hours((9, 9, 10, 1), (33, 33, 34, 2))
    assert log.select(group="1").daily().windows.tolist() == [[0, 24], [24, 48]]
    with pytest.raises(ValueError, match="No one of group 1 came on 2024-03-15"):
        log.select(group=1, date=DATES[1])


def test_days_follow_the_local_clock_when_it_changes():
    origin = pd.Timestamp("2024-03-30", tz="Europe/Paris")
    days = in_hours((9, 9, 10), (32, 32, 33), (56, 56, 57), origin=origin).daily("09:00", "24:00")
    assert days.windows.tolist() == [[9, 24], [32, 47], [56, 71]]
    assert days.time_of_day(days.arrival).tolist() == [9, 9, 9]
    assert days.select(date="2024-04-01").arrival.tolist() == [9]


CUSTOMERS = st.lists(
    st.tuples(st.integers(0, 71), st.integers(0, 14), st.integers(0, 30), st.integers(0, 3)),
    max_size=12,
)
HOURS = st.lists(st.integers(0, 23), min_size=2, max_size=2, unique=True)
DAYS = st.sets(st.integers(0, 2), min_size=1).map(sorted)


def three_days(customers, blank_ends):
    """Whole hours, so that events fall on the edges of windows. Each day has an arrival."""
    rows = [
        (a, a + w if kind else NAN, NAN if blank_ends and kind == 3 else a + w + s, kind % 2)
        for a, w, s, kind in customers
    ]
    return [(0, 0, 1, 0), (30, 30, 31, 1), (60, 60, 99, 1), *rows]


@settings(max_examples=100)
@given(CUSTOMERS, HOURS, DAYS)
def test_narrowing_gives_the_same_log_in_any_order(customers, hours, days):
    log = in_hours(*three_days(customers, blank_ends=True))
    hours, dates = [f"{hour}:00" for hour in hours], [DATES[day] for day in days]
    expected = log.select(date=dates).daily(*hours)
    assert log.daily(*hours).select(date=dates) == expected
    assume(1 in expected.group)
    expected = expected.select(group=1)
    assert log.daily(*hours).select(group=1, date=dates) == expected
    assert log.select(group=1).daily(*hours).select(date=dates).daily(*hours) == expected


@settings(max_examples=100)
@given(CUSTOMERS, HOURS.map(sorted), DAYS)
def test_a_window_has_the_same_queue_as_the_whole_log(customers, hours, days):
    rows = three_days(customers, blank_ends=False)
    log = in_hours(*rows).select(date=[DATES[d] for d in days]).daily(*(f"{h}:00" for h in hours))
    shift = 24 * days[0]
    assert (log.windows + shift).tolist() == [[24 * d + hour for hour in hours] for d in days]
    watched = [hour for opens, closes in log.windows for hour in range(int(opens), int(closes))]
    for now in np.add(watched, 0.5):
        for since, column in ((log.arrival, 0), (log.start, 1)):
            truth = sum(row[column] < now + shift < row[2] for row in rows)
            assert ((since < now) & (now < log.present_until)).sum() == truth
    assert log.arrived_in_window.sum() == sum(row[0] - shift in watched for row in rows)
    ends = [e - shift for a, _, e, _ in rows if e - (a < e) - shift in watched]
    assert sorted(log.end[~np.isnan(log.end)]) == sorted(ends)


def test_a_log_pickles_compares_and_takes_new_groups():
    log = in_hours((33, NAN, 34), (9, 9, 10)).select(date=DATES[1])
    assert pickle.loads(pickle.dumps(log)) == log
    assert log.with_groups(["a"]) != log
    assert log.with_groups(["a"]).with_groups(None).equals(log)
    assert log.with_groups(["a"]).to_frame().iloc[0, 2:].tolist() == [10, "abandoned", "a", None]
    assert "1 abandoned" in repr(log)


def test_an_empty_log_with_a_window_is_valid():
    log = QueueLog([], [], [], window=(0, 1))
    assert (len(log), len(log.to_frame()), len(log.service_times)) == (0, 0, 0)


LOG = in_hours((9, 9, 10, "a"), (57, 57, 58, "b"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: QueueLog([1, 2], [1], [2, 3]), r"shapes are \(2,\), \(1,\), \(2,\)"),
        (lambda: QueueLog([1, 2], [1, 4], [2, 3]), r"end\[1\] \(3\) is before start\[1\] \(4\)"),
        (lambda: QueueLog([NAN], [1], [2]), r"arrival\[0\] is nan"),
        (lambda: QueueLog(*[pd.to_datetime(DATES)] * 3), "read_log"),
        (lambda: QueueLog([1], [1], [2], group=[1, 2]), "group has shape"),
        (lambda: QueueLog([1], [1], [2], window=(3, 0)), "close after it opens"),
        (lambda: QueueLog([1], [1], [2], window=[(0, 3), (2, 4)]), "overlaps"),
        (lambda: QueueLog([], [], []), "window="),
        (lambda: QueueLog([1], [1], [2]).daily(), "time_unit="),
        (lambda: QueueLog([1], [1], [2]).select(date=DATES[0]), "no dates"),
        (lambda: in_hours((1, 1, 2), origin="2024-03-14 09:00"), "midnight"),
        (lambda: LOG.select(date=DATES[1]), "no arrivals on 2024-03-15.*2024-03-14 to 2024-03-16"),
        (lambda: LOG.select(date=DATES[0]).select(date=DATES[2]), "no arrivals on 2024-03-16"),
        (lambda: LOG.select(date="04/01/1999"), 'like "1999-01-04"'),
        (lambda: LOG.select(group="c"), r"no group 'c'.*\['a', 'b'\]"),
        (lambda: LOG.daily("7", "25:00"), "end is '25:00'"),
        (lambda: LOG.daily("07:00", "07:00"), "empty"),
    ],
)
def test_bad_input_names_the_place_and_the_fix(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(*[st.integers(0, 4)] * 3, st.booleans(), st.sampled_from("ab")), min_size=1)
)
def test_the_state_at_arrival_is_a_count_of_the_others(rows):
    arrival, wait, talk, served, group = map(np.array, zip(*rows, strict=True))
    start, end = np.where(served, arrival + wait, np.nan), arrival + wait + talk * served
    log = QueueLog(arrival, start, end, group, window=(0, 20))
    states = log.state_at_arrival()
    for i, now in enumerate(log.arrival):
        present = (np.arange(len(log)) < i) & (log.end > now)
        for suffix, own in {"": True, **{f"_{g}": log.group == g for g in set(group)}}.items():
            serving = np.sum(present & own & (log.start <= now))
            assert states[f"in_service{suffix}"][i] == serving
            assert states[f"waiting{suffix}"][i] == np.sum(present & own) - serving


def test_a_wait_is_censored_only_if_the_window_closes_on_it():
    log = QueueLog([1, 2, 7, 8], [2, None, 9, 12], [4, 5, 15, 14], window=(0, 10))
    expected = {"wait": [1, 3, 2, 2], "censored": [0, 0, 0, 1], "abandoned": [0, 1, 0, 0]}
    assert log.waits.to_dict("list") == expected
