"""A roster's spells and headcounts, against counting minute by minute."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pymc_queues import QueueLog, Roster, read_log

DAY = pd.Timestamp("2024-03-04")


def random_rows(seed):
    rng = np.random.default_rng(seed)
    start = 15 * rng.integers(0, 30, 25) + 7 * (rng.random(25) < 0.2)
    return start, start + 15 * rng.integers(1, 8, 25), rng.integers(0, 5, 25)


def each_minute(start, end, count, minutes=600):
    middle = np.arange(minutes)[:, None] + 0.5
    return (((start < middle) & (middle < end)) * count).sum(axis=1)


@pytest.mark.parametrize("seed", range(3))
def test_a_headcount_is_the_mean_over_its_minutes(seed):
    start, end, count = random_rows(seed)
    expected = each_minute(start, end, count).reshape(-1, 30).mean(axis=1)
    expected = expected[start.min() // 30 : -(-end.max() // 30)]
    dated = Roster(*(DAY + pd.to_timedelta(x, "min") for x in (start, end)), agents=count)
    for roster in (dated, Roster(start, end, agents=count, time_unit="min")):
        assert_allclose(roster.headcount("30min"), expected)
        assert roster.hours == pytest.approx(expected.sum() / 2)


@pytest.mark.parametrize("seed", range(3))
def test_headcounts_become_spells_with_as_many_on_duty_and_no_needless_handover(seed):
    start, end, count = random_rows(seed)
    duty = Roster(start, end, agents=count)._spells(None, None)
    on_duty = each_minute(start, end, count)
    assert each_minute(duty.start, duty.end, 1).tolist() == on_duty.tolist()
    assert len(duty.start) == np.diff(on_duty, prepend=0).clip(min=0).sum()


def test_an_hour_that_the_clocks_repeat_is_on_duty_twice():
    start, end = (pd.Timestamp(f"2024-10-27 {x}", tz="Europe/Berlin") for x in ("01:00", "04:00"))
    roster = Roster(start, end, "Ada")
    assert roster.hours == 4
    assert roster.headcount("1h").index.hour.tolist() == [1, 2, 2, 3]


def test_spells_are_in_the_time_of_the_log_whatever_their_zone():
    origin = pd.Timestamp("2024-03-30", tz="Europe/Berlin")  # the next night is an hour short
    local = Roster("2024-03-31 09:00", "2024-03-31 24:00", "Ada")
    universal = Roster("2024-03-31 07:00Z", "2024-03-31 22:00Z", "Ada")
    for roster in (local, universal):
        assert [x.tolist() for x in roster._spells(origin, "h")] == [[32], [47], ["Ada"]]


def test_a_date_selects_the_spells_that_touch_it():
    starts = ["2024-03-04 16:00", "2024-03-04 22:00", "2024-03-06 00:00"]
    ends = ["2024-03-05 00:00", "2024-03-05 06:00", "2024-03-06 08:00"]
    roster = Roster(starts, ends, ["Ada", "Ben", "Cy"])
    assert roster.select("2024-03-05").to_frame()["agent"].tolist() == ["Ben"]
    with pytest.raises(ValueError, match=r"no spell on 2024-03-09.*2024-03-04 to 2024-03-06"):
        roster.select("2024-03-09")


@pytest.mark.parametrize(("unit", "seconds"), [("s", 1), ("min", 60), ("h", 3600)])
def test_only_a_pause_of_more_than_the_gap_ends_a_spell(unit, seconds):
    start = (32_407 + np.array([0, 1900, 3801, 50])) / seconds
    server = ["Ada", "Ada", "Ada", None]
    log = QueueLog(start, start, start + 100 / seconds, None, server, time_unit=unit, origin=DAY)
    roster = Roster.from_log(log, "30min")
    assert roster == Roster(
        ["2024-03-04 09:00:07", "2024-03-04 10:03:28"],
        ["2024-03-04 09:33:27", "2024-03-04 10:05:08"],
        "Ada",
    )
    assert roster.gap == pd.Timedelta("30min")


def test_a_spell_lasts_to_the_end_of_a_call_answered_after_the_close():
    came, server = [17.5, 17.9, 19], ["Ada", "Ada", "Ben"]
    log = QueueLog(came, [17.5, 18.1, 19], [17.8, 18.5, 20], None, server, time_unit="h")
    frame = Roster.from_log(log.daily("08:00", "18:00")).to_frame()
    assert frame.to_numpy().tolist() == [["Ada", 17.5, 18.5]]


@pytest.mark.parametrize(
    ("month", "spells", "hours"), [("january", 626, 2023.66), ("february", 608, 2055.58)]
)
def test_the_banks_roster_is_as_documented(data_folder, month, spells, hours):
    days = read_log(data_folder / f"anonymous_bank_{month}.txt").daily("07:00", "24:00")
    roster = Roster.from_log(days.select(date=days.dates[~days.dates.day_of_week.isin([4, 5])]))
    assert (len(roster), round(roster.hours, 2)) == (spells, hours)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("2024-03-04 22:00", "2024-03-04 06:00"), r"row 0 ends .* before it starts .* next date"),
        (
            ([0, 9, 5], [6, 12, 8], [7, 7, "7"]),
            "7 is on two shifts at once: row 2 .* row 0 .* Join",
        ),
        (("04/03/2024 09:00", "04/03/2024 17:00"), r"start\[0\] .* read_roster"),
        (([0, None], [1, 2]), r"start\[1\] is missing"),
        (([0, 1], [1, 2, 3]), "start has 2 times and end has 3"),
        (("2024-03-04 09:00Z", "2024-03-04 17:00"), "must be alike"),
        ((0, 1, "Ada", 3), "either one name or a headcount"),
        ((0, 1, None, 2.5), "whole number"),
        (([], []), "at least one spell"),
    ],
)
def test_a_faulty_roster_names_the_row_and_the_fix(arguments, message):
    with pytest.raises(ValueError, match=message):
        Roster(*arguments)


def test_a_roster_is_not_inferred_without_names_or_from_a_gap_with_no_unit():
    with pytest.raises(ValueError, match=r"names no agents.* headcounts"):
        Roster.from_log(QueueLog([0], [0], [1], time_unit="min"))
    with pytest.raises(ValueError, match='a duration such as "30min"'):
        Roster.from_log(QueueLog([0], [0], [1], server="Ada", time_unit="h", origin=DAY), 30)
