"""The chances of a day under way, in a centre that the model does not describe and at real ones."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq
from pymc_queues.families.common.simulator import Staffing
from pymc_queues.fitting.block_nuts import sample_for_forecasts
from pymc_queues.logs.workforce.duty import shifts_in_seconds
from pymc_queues.planning.intraday.assessment import Workforce
from pymc_queues.planning.scheduling.problem import Problem
from tests.support import manual, mornings
from tests.support import rival_centre as rival

pytestmark = pytest.mark.calibrate
PAGE, DATES, GAP = "docs/today.md", pd.date_range("2024-04-01", periods=5), 1800.0
BINS = manual.table(PAGE, "Stated chance").values()
BANDS = manual.sentence(PAGE, "90% band for the day's service level held on {}% of those days")
GAINS = manual.sentence(PAGE, "said to add {} points of service level, and added {}")
CHANCES = manual.sentence(PAGE, "chance with them was {}%, and {}% of the days")
SEEN, SCORED, SCORED_ALONE, BANK = manual.table(PAGE, "February at 11:00").values()


def planned(log, dates):
    model = pq.models.workforce(log.open_hours())
    return Problem.checked(sample_for_forecasts(model, 1), dates, model)


@pytest.fixture(scope="module")
def rival_plan():
    return planned(pq.read_log(rival.export(4, 1)), DATES)


def rival_day(plan, number, draws):
    """Its staffing is from short to ample, and its export lacks the calls in progress."""
    date, now = DATES[number % 5], 3600 * (10, 13, 17)[number % 3]
    spells = rival.square_root_rule(date, np.random.default_rng(number).uniform(0.35, 0.85))
    day = mornings.worked(date, spells, [1, number])
    given = mornings.duty(date, spells), mornings.exported(date, day, now), now
    return date, spells, day, mornings.assessment(plan, date, *given, draws=draws, seed=number)


def assert_calibrated(chances, met):
    assert abs(np.sum(met - chances)) <= 3.5 * np.sqrt(np.sum(chances * (1 - chances)) + 1)


def test_the_stated_chances_are_calibrated_on_simulated_days(rival_plan):
    rows = []
    for number in range(450):
        *_, day, assessment = rival_day(rival_plan, number, 100)
        (whole,), level = assessment.after([[]]), mornings.level(day)
        rows.append((whole.chance, level >= 0.8, 0.05 <= np.mean(whole.levels < level) <= 0.95))
    days = pd.DataFrame(rows, columns=["chance", "met", "inside"])
    groups = [own for _, own in days.groupby(pd.cut(days["chance"], [-1, 0.2, 0.5, 0.8, 1]))]
    measured = ([len(x), 100 * x["chance"].mean(), 100 * x["met"].mean()] for x in groups)
    manual.assert_documented(
        *((row, x, np.array([15, 3, 10])) for row, x in zip(BINS, measured, strict=True)),
        (BANDS, 100 * days["inside"].mean(), 3),
    )
    for own in (days, *groups):
        assert_calibrated(own["chance"], own["met"])
    assert abs(days["inside"].mean() - 0.9) <= 3.5 * np.sqrt(0.09 / len(days))


def with_changes(date, spells, changes):
    spells = spells.copy()
    for change in changes.itertuples():
        times = pd.DatetimeIndex([change.shift_start, change.shift_end, change.start, change.end])
        old, added = (times - date).total_seconds().to_numpy().reshape(2, 2)
        if change.action == "call in":
            spells = np.r_[spells, [added]]
        else:
            row = np.flatnonzero((spells == old).all(axis=1))[0]
            spells[row] = min(old[0], added[0]), max(old[1], added[1])
    return spells


def test_the_chosen_changes_bring_what_is_stated(rival_plan):
    """Each day is worked again with its changes, on the same calls."""
    rows = []
    for number in range(1000, 1150):
        date, spells, day, assessment = rival_day(rival_plan, number, 90)
        summary, _, changes, *_ = assessment.today()
        after = mornings.level(
            mornings.worked(date, with_changes(date, spells, changes), [1, number])
        )
        stated = summary["service_level_with_changes"] - summary["service_level"]
        rows.append(
            (stated, after - mornings.level(day), summary["chance_with_changes"], after >= 0.8)
        )
    stated, gained, chances, met = np.array(rows).T
    manual.assert_documented(
        (GAINS, [100 * stated.mean(), 100 * gained.mean()], 0.5),
        (CHANCES, [100 * chances.mean(), 100 * met.mean()], 5),
    )
    assert abs(np.mean(stated - gained)) <= 3.5 * np.std(stated - gained) / np.sqrt(len(rows))
    assert_calibrated(chances, met)


def real_day(plan, log, date, earlier_days=True):
    """The day's service level, its forecasts, and whether the band of 11:00 held it.

    Those are from January alone, from the evening before, and from 11:00.
    """
    day, calls = plan.on(pd.DatetimeIndex([date])), log.to_frame()
    midnight = (date - log.origin).total_seconds()
    opens, closes = (
        day.calendar.stamps(day.calendar.spans(day.calendar.day)[0]) - log.origin
    ).total_seconds()
    own = calls[calls["arrival"].between(opens, closes, inclusive="left")]
    level = np.mean(own["start"] - own["arrival"] <= 20.001)

    def as_log(rows):
        columns = (rows[name] for name in ("arrival", "start", "end", "group", "server"))
        return pq.QueueLog(*columns, time_unit="s", origin=log.origin) if len(rows) else None

    roster = pq.Roster.from_log(as_log(own))
    staffing = Staffing(shifts_in_seconds(roster, plan.calendar.origin, "s"), GAP)
    totals = day.simulator.run(staffing, day.targets.definition, 200, 1)
    workforce = Workforce(roster.to_frame().assign(activity="calls", skills=""), gap=GAP)
    known, levels = calls if earlier_days else own, []
    for now in (0, 11 * 3600):
        export = as_log(known[known["end"] <= midnight + now])
        assessment = mornings.assessment(plan, date, workforce, export, now, draws=200, seed=1)
        levels.append(assessment.after([[]])[0].levels)
    before = np.mean(totals.in_time.sum(axis=1) / totals.counted.sum(axis=1))
    return level, before, *np.mean(levels, axis=1), 0.05 <= np.mean(levels[1] < level) <= 0.95


def errors(plan, log, dates, earlier_days=True):
    """The days, the three mean absolute errors in points, and the days in the band."""
    with warnings.catch_warnings(action="ignore", category=pq.QueueWarning):
        rows = np.array([real_day(plan, log, date, earlier_days) for date in dates])
    return [len(rows), *100 * abs(rows[:, 1:4] - rows[:, :1]).mean(axis=0), rows[:, 4].sum()]


def months(folder, name):
    with warnings.catch_warnings(action="ignore", category=pq.QueueWarning):
        january, february = (
            pq.read_log(folder / name.format(month), time_unit="s")
            for month in ("january", "february")
        )
        return planned(january, february.open_hours().dates.unique()), february


ALLOWANCE = np.array([0, 3, 2, 1.5, 2])  # for other random numbers in the fit


def test_at_vanad_the_morning_cuts_the_error_of_the_days_service_level(data_folder):
    plan, log = months(data_folder, "vanad_{}.csv.gz")
    dates = plan.calendar.dates.open[plan.calendar.dates.open.day_of_week < 5]
    seen, scored = (errors(plan, log, dates[x]) for x in (dates.day <= 14, dates.day > 14))
    alone = errors(plan, log, dates[dates.day > 14], earlier_days=False)
    manual.assert_documented(
        (SEEN, seen, ALLOWANCE), (SCORED, scored, ALLOWANCE), (SCORED_ALONE, alone, ALLOWANCE)
    )
    for _, before, _, at_eleven, _ in (seen, scored, alone):
        assert at_eleven <= 0.7 * before


def test_at_the_bank_the_errors_are_as_documented(data_folder):
    plan, log = months(data_folder, "anonymous_bank_{}.txt")
    dates = plan.calendar.dates.open
    found = errors(plan, log, dates[~dates.day_name().isin(["Friday", "Saturday"])])
    manual.assert_documented((BANK, found, ALLOWANCE))
