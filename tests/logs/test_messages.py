"""A message carries each argument that the command line spells as a flag."""

import numpy as np
import pytest

from pymc_queues import ActivityLog, QueueLog, Roster
from pymc_queues.arguments.network import stations_of
from pymc_queues.logs.workforce.roster_checks import check_roster

PLAIN = QueueLog([0, 2], [0, 2], [1, 3])
NAMED = QueueLog([0, 2], [0, 2], [1, 3], server="Ada")
DATED = QueueLog([9, 10], [9, 10], [9.5, 11], time_unit="h", origin="2024-03-04")
ZONED = Roster("2024-03-04 09:00+01:00", "2024-03-04 12:00+01:00")


@pytest.mark.parametrize(
    ("call", "name", "text"),
    [
        (PLAIN.daily, "time_unit", 'Pass time_unit= (such as "min") to read_log'),
        (lambda: PLAIN.select("2024-03-04"), "time_unit", "origin= and time_unit= to QueueLog."),
        (lambda: PLAIN.select(group="a"), "columns", 'column: columns={"group": ...}.'),
        (lambda: QueueLog([1], [1], [1]), "window", "watched: window=(open, close)."),
        (lambda: QueueLog([1], [1], [1], window=(2, 0)), "window", "window (2.0, 0.0) must"),
        (lambda: QueueLog([1], [1], [2], time_unit="eon"), "time_unit", "time_unit is 'eon'"),
        (lambda: ActivityLog([1], ["a"], [1], window=[1]), "window", "window must be (open"),
        (lambda: Roster.from_log(PLAIN), "columns", 'with columns={"server": "..."}, or give'),
        (lambda: Roster.from_log(NAMED), "time_unit", 'such as time_unit="min".'),
        (lambda: Roster(0, 1).hours, "time_unit", 'Pass time_unit= (such as "min") to Roster'),
        (lambda: check_roster(PLAIN, ZONED), "time_unit", "origin= and time_unit= to QueueLog."),
        (lambda: check_roster(DATED, ZONED), "time_zone", "pass time_zone= to read_log."),
        (lambda: stations_of([1, 0], "fcfs", 2), "servers", "servers[1] is 0, but must"),
        (lambda: stations_of([1], "fcfs", 2), "servers", "servers has 1 numbers"),
        (lambda: stations_of({"a": 1}, "fcfs", 1, ["b"]), "servers", "servers has nothing for"),
    ],
)
def test_an_error_carries_its_argument(call, name, text):
    with pytest.raises(ValueError, match=name) as raised:
        call()
    assert text in str(raised.value)
    assert [argument.name for argument in str(raised.value).arguments] == [name]


@pytest.mark.parametrize("last_call", [12, 18])
def test_advice_on_a_rosters_zone_carries_its_argument_in_an_error_and_in_a_warning(last_call):
    """The calls of the first half hour are off the roster: a sixth of all, or under a twentieth."""
    times = np.arange(9.25 if last_call == 18 else 9, last_call, 0.01)
    log = QueueLog(times, times, times + 0.005, time_unit="h", origin="2024-03-04")
    roster = Roster("2024-03-04 09:30", f"2024-03-04 {last_call}:30")
    with pytest.raises(UserWarning if last_call == 18 else ValueError, match="zone") as raised:
        check_roster(log, roster)
    assert [argument.name for argument in str(raised.value).arguments] == ["time_zone"]
