"""A roster that cannot be the log's is refused, with the place and the fix."""

import numpy as np
import pandas as pd
import pytest

from pymc_queues import QueueLog, Roster, read_log
from pymc_queues.logs.workforce.roster_checks import check_roster

MONDAY = pd.Timestamp("2024-03-04")
SHIFTS = [
    (agent, 24 * day + opens) for day in range(5) for agent, opens in (("Ada", 8), ("Ben", 12))
]


def log_of(shifts, named=True, origin=MONDAY):
    """In each shift of 6 hours, its agent takes a call every quarter of an hour."""
    came = np.concatenate([opens + np.arange(0.05, 6, 0.25) for _, opens in shifts])
    server = np.repeat([agent for agent, _ in shifts], 24) if named else None
    log = QueueLog(came, came, came + 0.15, server=server, time_unit="h", origin=origin)
    return log.daily("08:00", "18:00")


def roster_of(shifts, named=True, late=0.0, origin=MONDAY):
    start = origin + pd.to_timedelta([opens + late for _, opens in shifts], "h")
    return Roster(start, start + pd.Timedelta("6h"), [x for x, _ in shifts] if named else None)


@pytest.mark.parametrize("log_named", [True, False])
@pytest.mark.parametrize("named", [True, False])
def test_the_logs_own_roster_passes_with_or_without_names(log_named, named):
    check_roster(log_of(SHIFTS, log_named), roster_of(SHIFTS, named))


def test_a_few_calls_off_the_roster_are_a_warning():
    first = "24 of 240 calls were taken off the roster, the first by Ben at 2024-03-05 12:03:00"
    with pytest.warns(UserWarning, match=f"{first}.* add those shifts"):
        check_roster(log_of(SHIFTS), roster_of(SHIFTS[:3] + SHIFTS[4:]))


def test_many_calls_off_the_roster_are_an_error():
    with pytest.raises(ValueError, match=r"120 of 240 .* Ben at 2024-03-04 .* Add the missing"):
        check_roster(log_of(SHIFTS), roster_of(SHIFTS[::2]))


@pytest.mark.parametrize("named", [True, False])
def test_a_date_with_calls_and_nobody_on_duty_is_named(named):
    with pytest.raises(ValueError, match=r"on 2024-03-06, but .* nobody on duty.* select\(date"):
        check_roster(log_of(SHIFTS), roster_of(SHIFTS[:4] + SHIFTS[6:], named))


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    ("late", "advice"), [(-1, "1 hour later"), (5.5, "5.5 hours earlier"), (-9, "9 hours later")]
)
def test_a_roster_in_another_time_zone_is_told_how_far_off_it_is(named, late, advice):
    with pytest.raises(ValueError, match=f"another time zone.* {advice}.* time_zone="):
        check_roster(log_of(SHIFTS, named), roster_of(SHIFTS, named, late))


def test_a_roster_that_states_its_zone_is_converted_if_the_log_has_one():
    origin = MONDAY.tz_localize("America/New_York")
    roster = roster_of(SHIFTS, origin=origin.tz_convert("UTC"))
    check_roster(log_of(SHIFTS, origin=origin), roster)
    with pytest.raises(ValueError, match=r"zone UTC, but the log's have no zone.* time_zone="):
        check_roster(log_of(SHIFTS), roster)


def test_names_that_never_match_are_shown():
    renamed = [(agent.lower() + "@example.com", opens) for agent, opens in SHIFTS]
    with pytest.raises(ValueError, match=r"no agent in common: .* ada@.* Ada, Ben"):
        check_roster(log_of(SHIFTS), roster_of(renamed))


def test_a_roster_and_a_log_need_dates_alike():
    with pytest.raises(ValueError, match="log has dates, but the roster has none"):
        check_roster(log_of(SHIFTS), Roster(8, 18))
    with pytest.raises(ValueError, match="roster has dates, but the log has none"):
        check_roster(log_of(SHIFTS, origin=None), roster_of(SHIFTS))


@pytest.mark.parametrize("named", [True, False])
def test_the_banks_roster_passes_but_not_an_hour_late(data_folder, named):
    days = read_log(data_folder / "anonymous_bank_january.txt").open_hours()
    frame = Roster.from_log(days).to_frame()
    agent, hour = frame["agent"] if named else None, pd.Timedelta("1h")
    check_roster(days, Roster(frame["start"], frame["end"], agent))
    with pytest.raises(ValueError, match="1 hour earlier"):
        check_roster(days, Roster(frame["start"] + hour, frame["end"] + hour, agent))
