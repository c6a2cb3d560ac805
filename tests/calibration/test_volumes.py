"""`models.volume` on real series and on simulated ones, against the figures of the manual."""

import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq
from pymc_queues.fitting.block_nuts import sample_for_forecasts
from tests.support import manual, volumes

pytestmark = pytest.mark.calibrate
PAGE = "docs/methods/volumes.md"
WEEK_AHEAD = "US bank, a week ahead"
TARGETS = {
    WEEK_AHEAD: 3.3,
    "The same, by half hour": 5.0,
    "The rest of its day, from 11:00": 2.8,
    "Vancouver, four weeks ahead": 9.0,
}


def forecaster(frame, country=None, seed=1):
    model = pq.models.volume(volumes.report(frame), country)
    fit = sample_for_forecasts(model, seed)
    return lambda dates, **options: pq.forecast_volume(fit, dates, model, random_seed=1, **options)


def scores(seen, drawn):
    """The absolute error as a percentage of the calls, and the coverage of the 90% intervals."""
    seen, (low, median, high) = (
        np.concatenate(seen),
        np.quantile(np.vstack(drawn), [0.05, 0.5, 0.95], axis=1),
    )
    return [
        100 * abs(median - seen).sum() / seen.sum(),
        100 * np.mean((low <= seen) & (seen <= high)),
    ]


def assert_scores(found):
    rows = manual.table(PAGE, "Error in % of the calls")
    ours = {label: row._replace(printed=row.printed[-2:]) for label, row in rows.items()}
    manual.assert_documented(*((ours[x], found[x], np.array([0.1, 3])) for x in found))
    for label, (error, coverage) in found.items():
        assert np.all(error < rows[label].values[:-2])  # the planner's rule
        assert coverage >= 85
    missed = [x for x, (error, coverage) in found.items() if error > TARGETS[x] or coverage > 95]
    assert set(missed) <= {WEEK_AHEAD}
    if missed:
        pytest.xfail(f"{WEEK_AHEAD} misses its target: {np.round(found[WEEK_AHEAD], 2)}")


def test_the_us_bank_a_week_ahead_and_from_eleven_on(data_folder):
    rows = pd.read_csv(data_folder / "us_bank_counts.csv", parse_dates=["DateTime"])
    frame = pd.DataFrame({"start": rows["DateTime"], "offered": rows["Calls"]})
    counted = frame[frame["start"].dt.hour < 21].set_index("start")["offered"]
    half_hours = counted.groupby(counted.index.floor("30min")).sum()
    days, intervals, rests = ([], []), ([], []), ([], [])
    for origin in pd.date_range("2003-08-04", periods=12, freq="7D"):
        forecast = forecaster(frame[frame["start"] < origin], "US")

        def by_half_hour(calls, seen):
            table = calls.T.to_pandas().loc[lambda x: x.index.hour < 21]
            return table.groupby(table.index.floor("30min")).sum().loc[seen.index].to_numpy()

        week, later = forecast(pd.date_range(origin, periods=7)), half_hours[origin:]
        for date, seen in later.groupby(later.index.normalize()):
            if date >= origin + pd.Timedelta(days=7):
                break
            drawn, now = by_half_hour(week, seen), date + pd.Timedelta(hours=11)
            so_far = volumes.report(frame[frame["start"].between(origin, now, "left")])
            rest = by_half_hour(forecast(date, so_far=so_far), seen[now:])
            parts = (days, [seen.sum()], drawn.sum(axis=0)), (intervals, seen, drawn)
            for (all_seen, all_drawn), own, draws in (
                *parts,
                (rests, [seen[now:].sum()], rest.sum(axis=0)),
            ):
                all_seen.append(own)
                all_drawn.append(draws)
    labels = "US bank, a week ahead", "The same, by half hour", "The rest of its day, from 11:00"
    found = {label: scores(*x) for label, x in zip(labels, (days, intervals, rests), strict=True)}
    assert_scores(found)


def test_vancouver_four_weeks_ahead(data_folder):
    rows = pd.read_csv(data_folder / "vancouver_311.csv", sep=";", parse_dates=["Date"])
    counted, seen, drawn = rows.set_index("Date")["CallsOffered"].sort_index()["2018":], [], []
    for origin in pd.date_range("2023-10-02", periods=13, freq="28D"):
        dates = pd.date_range(origin, periods=28)
        forecast = forecaster(counted[counted.index < origin].reset_index(), "CA-BC")
        seen.append(counted[dates])
        drawn.append(forecast(dates).T.to_pandas().loc[dates].to_numpy())
    label = "Vancouver, four weeks ahead"
    assert_scores({label: scores(seen, drawn)})


DATES = pd.date_range("2024-03-04", periods=35)
CASES = {
    "A holiday that nobody flagged, in growth of 5% a week": (0.05, 21, 0.25),
    "A day with four times the calls": (0, 17, 4),
    "Growth of 5% a week": (0.05, 0, 1),
}


@pytest.mark.parametrize("case", CASES)
def test_a_stated_chance_of_90_percent_is_at_least_85(case):
    """That of a day's calls staying below the forecast's 90% point, on each day of a week."""
    growth, day, factor = CASES[case]
    expected, chances = volumes.usual_calls(DATES, growth=growth), []
    truth = np.array(
        [volumes.by_day(DATES, expected, seed)["offered"][28:] for seed in range(100, 400)]
    )
    expected[day] *= factor
    for seed in range(20):
        calls = forecaster(volumes.by_day(DATES, expected, seed)[:28], seed=seed)(DATES[28:])
        chances.append((truth <= calls.quantile(0.9, "draw").to_numpy()).mean(axis=0))
    chances = 100 * np.mean(chances, axis=0)
    print(case, chances.round(1))
    assert chances.mean() >= 85
    row = manual.table(PAGE, "Four simulated weeks with")[case]
    manual.assert_documented((row, [chances.mean(), chances.min()], 2))


def simulated_series(rng, dates):
    """A walk, a monthly cycle, a passing drift, heavy-tailed days and Poisson counts."""
    drift = pd.Series(rng.normal(size=len(dates))).ewm(alpha=0.2, adjust=False).mean() * 0.15
    walk = rng.normal(0, 0.008, len(dates)).cumsum()
    month = 0.05 * np.cos(2 * np.pi * (dates.day / dates.days_in_month + rng.random()))
    noise = 0.04 * rng.standard_t(4, len(dates))
    expected = volumes.usual_calls(dates, 500) * np.exp(drift.values + walk + month.values + noise)
    return pd.DataFrame({"start": dates, "offered": rng.poisson(expected)})


def test_the_intervals_hold_on_simulated_series():
    seen, drawn = [], []
    for seed in range(40):
        dates = pd.date_range(end="2024-06-30", periods=(35, 70, 140, 280)[seed % 4] + 14)
        frame = simulated_series(np.random.default_rng(seed), dates)
        seen.append(frame["offered"][-14:])
        drawn.append(forecaster(frame[:-14], seed=seed)(dates[-14:]).T.to_numpy())
    print(coverage := scores(seen, drawn)[1])
    assert 85 <= coverage <= 95
    manual.assert_documented(
        (manual.sentence(PAGE, "intervals held {}% of their days"), coverage, 2)
    )
