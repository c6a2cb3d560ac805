"""`open_hours` finds the hours within which the calls were drawn."""

import numpy as np
import pandas as pd
import pytest

from pymc_queues import QueueLog, read_log

MONDAY = "2024-03-25"


def each_day(days, *hours, own=None):
    """The (open, close) pairs in hours after the first midnight. Some days have their `own`."""
    spans = ((day, (own or {}).get(day, hours)) for day in range(days))
    return [[24 * day + opens, 24 * day + closes] for day, span in spans for opens, closes in span]


def draw(hours, rate, seed=1):
    rng = np.random.default_rng(seed)
    return np.concatenate([rng.uniform(a, b, rng.poisson(rate * (b - a))) for a, b in hours])


def answered(came, **options):
    return QueueLog(came, came + 0.002, came + 0.05, time_unit="h", origin=MONDAY, **options)


CENTRES = {
    "weekdays": each_day(12, (8, 18), own={5: [], 6: []}),
    "always open": each_day(14, (0, 24)),
    "always open but for a holiday": each_day(14, (0, 24), own={4: []}),
    "nights": each_day(14, (22, 30)),
    "closed for lunch": each_day(14, (8, 12), (13, 17)),
    "closed for lunch, three days": each_day(3, (8, 12), (13, 17)),
    "a short day": each_day(14, (8.5, 17.5), own={9: [(8.5, 13)]}),
    "a late evening": each_day(14, (8, 18), own={9: [(8, 22)]}),
    "short Saturdays": each_day(20, (8, 20), own={5: [(9, 13)], 12: [(9, 13)], 19: [(9, 13)]}),
    "one day": each_day(1, (8, 18)),
}


@pytest.mark.parametrize("rate", [30, 200])
@pytest.mark.parametrize("centre", CENTRES)
def test_the_hours_of_each_day_are_found(centre, rate):
    for seed in range(3):
        days = answered(draw(CENTRES[centre], rate, seed)).open_hours()
        assert (days.windows.tolist(), days.notes) == (CENTRES[centre], ())


def test_a_few_calls_an_hour_show_regular_hours():
    assert (
        answered(draw(CENTRES["weekdays"], 4)).open_hours().windows.tolist() == CENTRES["weekdays"]
    )


@pytest.mark.parametrize("days", [5, 21])
def test_a_slow_start_and_a_quiet_evening_are_open(days):
    hours = each_day(days, (8, 20))
    for seed in range(3):
        steps = [((8, 20), 24), ((8.5, 18), 80), ((9, 17), 600)]
        came = [draw(each_day(days, span), rate, seed + rate) for span, rate in steps]
        assert answered(np.concatenate(came)).open_hours().windows.tolist() == hours


def test_a_few_minutes_early_or_late_each_day_do_not_move_the_hours():
    hours = each_day(21, (8, 18))
    came = np.r_[draw(hours, 200), draw(each_day(21, (7.95, 8), (18, 18.05)), 60)]
    assert answered(came).open_hours().windows.tolist() == hours


def test_quiet_nights_and_a_quiet_day_are_not_closures():
    hours = each_day(14, (0, 24))
    for seed in range(10):
        came = np.r_[
            draw(hours, 1.5, seed), draw(each_day(14, (7, 22), own={3: []}), 15, seed + 10)
        ]
        assert answered(came).open_hours().windows.tolist() == hours


def test_stray_and_unanswered_calls_at_night_are_counted_but_open_nothing():
    hours = each_day(7, (8, 18))
    came, unanswered = np.r_[draw(hours, 30), 2.5, 47, 47.1], draw(each_day(7, (18, 24)), 10)
    start = np.r_[came, np.full(len(unanswered), np.nan)]
    came = np.r_[came, unanswered]
    days = QueueLog(came, start, came + 0.05, time_unit="h", origin=MONDAY).open_hours()
    assert days.windows.tolist() == hours
    assert days.notes[0].startswith(
        f"{len(unanswered) + 3} calls came outside the opening hours (3 answered; the first at "
        "2024-03-25 02:30:00)"
    )


@pytest.mark.parametrize(
    ("hours", "day", "length"), [((8, 18), 6, 10), ((22, 30), 5, 7), ((0, 24), 6, 23)]
)
def test_hours_follow_the_local_clock_when_it_goes_forward(hours, day, length):
    wall = pd.Timestamp(MONDAY) + pd.to_timedelta(draw(each_day(14, hours), 30), "h")
    came = wall.tz_localize("Europe/Berlin", nonexistent="NaT").dropna()
    frame = pd.DataFrame({"arrival": came, "start": came, "end": came + pd.Timedelta("3min")})
    days = read_log(frame, "h").open_hours()
    assert days.time_of_day(days.windows[:, 0]).tolist() == [hours[0]] * 14
    assert np.diff(days.windows)[day] == length


def test_the_hours_are_the_same_in_any_unit_and_when_found_twice():
    came = draw(CENTRES["a short day"], 30)
    days = answered(came).open_hours()
    seconds = QueueLog(came * 3600, came * 3600, came * 3600 + 180, time_unit="s", origin=MONDAY)
    assert (seconds.open_hours().windows / 3600).tolist() == days.windows.tolist()
    assert days.open_hours() == days


def test_given_windows_are_not_widened():
    log = answered(draw(each_day(7, (8, 18)), 30))
    assert log.daily("10:00", "20:00").open_hours().windows.tolist() == each_day(7, (10, 18))


def test_a_log_with_no_answered_calls_is_told_to_give_its_hours():
    with pytest.raises(ValueError, match=r"Too few calls .* daily\("):
        QueueLog([1, 2], [None, None], [3, 4], time_unit="h").open_hours()


def test_keeping_some_windows_is_selecting_their_dates():
    days = answered(draw(each_day(7, (8, 18)), 30), server="Ada").open_hours()
    kept = days._keep_windows(np.arange(7) % 2 == 1)
    chosen = days.select(date=days.dates[1::2])
    assert kept == chosen
    assert kept._calls_taken()[1].tolist() == chosen._calls_taken()[1].tolist()


@pytest.mark.parametrize(("month", "open_days"), [("january", 29), ("february", 28)])
def test_the_bank_has_long_days_short_fridays_and_saturday_evenings(data_folder, month, open_days):
    days = read_log(data_folder / f"anonymous_bank_{month}.txt", "h").open_hours()
    assert len(days.windows) == open_days  # there are no calls on 11 and 12 January
    opens = days.windows[:, 0] % 24
    closes = opens + np.diff(days.windows)[:, 0]
    friday, saturday = (days.dates.day_name() == name for name in ("Friday", "Saturday"))
    assert (opens[~saturday] == 7).all()
    assert ((opens[saturday] >= 19) & (opens[saturday] < 20)).all()
    assert closes.tolist() == np.where(friday, 14, 24).tolist()


@pytest.mark.parametrize(("month", "open_days"), [("january", 26), ("february", 24)])
def test_vanad_has_its_published_hours(data_folder, month, open_days):
    days = read_log(data_folder / f"vanad_{month}.csv.gz", "h").open_hours()
    saturday = days.dates.day_name() == "Saturday"
    assert len(days.windows) == open_days
    assert (days.windows % 24).tolist() == np.where(saturday[:, None], [9, 17], [8, 20]).tolist()
