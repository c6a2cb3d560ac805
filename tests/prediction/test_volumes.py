"""`forecast_volume` under known parameters, against closed forms and the simulated truth."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import pymc_queues as pq
from tests.support import volumes
from tests.support.monte_carlo import assert_mean_is
from tests.support.volumes import PROFILE, daily, report, sure_fit

DATES = pd.date_range("2024-03-04", periods=42)
USUAL = volumes.usual_calls(DATES, 4000)
FRAME = volumes.by_half_hour(DATES, USUAL, 1)
MONDAY, NOON = DATES[28], DATES[28] + pd.Timedelta(hours=12)
PAST = FRAME[FRAME["start"] < MONDAY]
MODEL = pq.models.volume(report(PAST))


def forecast(dates=DATES[28:35], model=MODEL, so_far=None, draws=2000, **changes):
    so_far = report(so_far) if isinstance(so_far, pd.DataFrame) else so_far
    return pq.forecast_volume(
        sure_fit(model, **changes), dates, model, so_far, draws, random_seed=1
    )


def morning(factor=1.0):
    starts = MONDAY + volumes.HALF_HOURS[:8]
    return pd.DataFrame({"start": starts, "offered": np.round(factor * USUAL[28] * PROFILE[:8])})


def test_it_gives_whole_numbers_by_draw_and_by_the_start_of_each_open_interval():
    calls = forecast(draws=30)
    assert (calls.dims, calls.dtype.kind, calls.sizes["draw"]) == (("draw", "start"), "i", 30)
    assert calls.indexes["start"].equals(pd.DatetimeIndex(FRAME["start"][560:700]))


def test_a_steady_level_is_forecast_as_the_mean_of_a_normal_sample():
    past = np.log(PAST.groupby(PAST["start"].dt.normalize())["offered"].sum() / USUAL[:28])
    variance = 0.04**2 + 1 / USUAL
    logs = np.log(daily(forecast()).to_numpy().T / USUAL[28:35])
    # The robust weights make the estimate a little less efficient than the mean.
    assert_mean_is(logs[None], np.average(past, weights=1 / variance[:28]), expected_error=0.001)
    np.testing.assert_allclose(logs.var(axis=0), variance[28:35] + 0.04**2 / 28, rtol=0.12)


def test_a_random_walk_spreads_with_the_days_ahead():
    logs = np.log(daily(forecast(walk_sd=0.05, day_sd=1e-3)).to_numpy()[:5])
    poisson = 1 / USUAL[27] + 1 / USUAL[28:33]  # of the last day counted, and of the day itself
    np.testing.assert_allclose(logs.var(axis=1), 0.05**2 * np.arange(1, 6) + poisson, rtol=0.15)


def test_a_profile_that_has_changed_is_followed():
    later = volumes.by_half_hour(DATES[14:28], USUAL[14:28], 2, profile=PROFILE[::-1])
    model = pq.models.volume(report(pd.concat([PAST[:280], later])))
    shares = forecast(MONDAY, model, profile_weight=[1, 0, 0]).mean("draw").to_numpy()
    old, new = (abs(shares / shares.sum() - x).sum() for x in (PROFILE, PROFILE[::-1]))
    assert new < old / 2


@pytest.mark.parametrize(("day", "factor"), [(17, 4), (27, 4), (21, 0.25), (21, 0)])
def test_an_unusual_day_moves_neither_the_forecast_nor_its_band(day, factor):
    odd = PAST["start"].dt.normalize() == DATES[day]
    model = pq.models.volume(
        report(PAST.assign(offered=(PAST["offered"] * np.where(odd, factor, 1)).round()))
    )
    options = {"walk_sd": 0.02, "drift_sd": 0.04, "tail_degrees": 3, "weekday_gain": 0.05}
    plain, with_it = (
        daily(forecast(model=x, **options)).quantile([0.1, 0.5, 0.9], axis=1)
        for x in (MODEL, model)
    )
    np.testing.assert_allclose(with_it.loc[0.5], plain.loc[0.5], rtol=0.04)
    # The band also lacks what an ordinary last day would have told.
    np.testing.assert_allclose(*(x.loc[0.9] - x.loc[0.1] for x in (with_it, plain)), rtol=0.25)


def test_a_lasting_shift_is_followed():
    frame = PAST.assign(offered=PAST["offered"] * np.where(PAST["start"] < DATES[22], 1, 2))
    found = daily(forecast(model=pq.models.volume(report(frame)))).median(axis=1)
    np.testing.assert_allclose(found, 2 * USUAL[28:35], rtol=0.05)


def test_whole_later_days_count_as_if_they_had_been_fitted():
    later, longer = FRAME[560:700], pq.models.volume(report(FRAME[:700]))
    updated = forecast(DATES[35:], so_far=later, walk_sd=0.03)
    np.testing.assert_allclose(
        updated.mean("draw"), forecast(DATES[35:], longer, walk_sd=0.03).mean("draw"), rtol=0.02
    )


def test_a_morning_updates_the_rest_of_its_day_as_a_normal_prior_has_it():
    before = np.log(forecast(MONDAY, day_sd=0.02)[:, 8:].sum("start"))
    calls = forecast(MONDAY, so_far=morning(1.06), day_sd=0.02)
    assert (calls[:, :8] == morning(1.06)["offered"].to_numpy()).all()
    expected = float(forecast(MONDAY, day_sd=0.02)[:, :8].sum("start").median())
    # A block's noise is Student's t with 4 degrees of freedom, whose information is 5/7.
    gain = 0.02**2 / (0.02**2 + 1.2 / expected)
    shift = gain * np.log(morning(1.06)["offered"].sum() / expected)
    assert float(np.log(calls[:, 8:].sum("start")).mean() - before.mean()) == pytest.approx(
        shift, abs=0.006
    )


def test_a_busy_morning_reaches_tomorrow_and_an_outage_does_not_reach_the_afternoon():
    options = {"drift_sd": 0.1, "swing_sd": 0.05, "burstiness": 0.03, "tail_degrees": 3}
    usual, busy = (daily(forecast(so_far=morning(x), **options)).median(axis=1) for x in (1, 1.2))
    assert 1.04 < (busy / usual).iloc[1] < (busy / usual).iloc[0] < 1.21
    outage = morning().assign(offered=lambda x: x["offered"] * (x.index != 7))
    rests = [
        forecast(MONDAY, so_far=x, **options)[:, 8:].sum("start").median()
        for x in (morning(), outage)
    ]
    assert rests[1] / rests[0] == pytest.approx(1, abs=0.04)


def test_a_log_that_ends_inside_an_interval_updates_like_its_counts():
    rng, rows = np.random.default_rng(1), morning(1.2)
    seconds = rng.uniform(0, 1800, int(rows["offered"].sum()))
    times = (
        rows["start"].repeat(rows["offered"]) + pd.to_timedelta(seconds, unit="s")
    ).sort_values()
    times = times[times < NOON - pd.Timedelta(minutes=10)].dt.floor("s")
    log = pq.read_log(
        pd.DataFrame({"arrival": times, "start": times, "end": times + pd.Timedelta("3min")})
    )
    from_log, from_counts = (
        forecast(MONDAY, so_far=x, day_sd=0.1).mean("draw") for x in (log, rows)
    )
    np.testing.assert_array_equal(from_log[:7], rows["offered"][:7])
    np.testing.assert_allclose(from_log[7:], from_counts[7:], rtol=0.06)


def test_counts_that_end_at_noon_forecast_the_afternoon_and_take_an_update():
    model = pq.models.volume(report(pd.concat([PAST, morning(1.2)[:4]])))
    direct = forecast(DATES[28:30], so_far=morning(1.2), drift_sd=0.1).mean("draw")
    np.testing.assert_allclose(
        forecast(DATES[28:30], model, morning(1.2)[4:], drift_sd=0.1).mean("draw"),
        direct,
        rtol=0.02,
    )
    assert (forecast(MONDAY, model)[:, :4] == morning(1.2)["offered"][:4].to_numpy()).all()


def test_closed_days_and_nights_have_no_intervals_though_the_file_has_their_zeros():
    starts = pd.date_range("2024-05-06", "2024-06-15", freq="h", inclusive="left")
    is_open = (
        (starts.day_of_week < 5)
        & starts.hour.isin(range(9, 17))
        & (starts.normalize() != "2024-05-27")
    )
    model = pq.models.volume(report(pd.DataFrame({"start": starts, "offered": 40 * is_open})), "US")
    calls = forecast(pd.date_range("2024-06-17", periods=7), model, weekday_effect=0.0)
    assert daily(calls).index.day.tolist() == [17, 18, 20, 21]
    np.testing.assert_allclose(daily(calls).median(axis=1), 320, rtol=0.02)
    assert set(calls["start"].dt.hour.to_numpy()) == set(range(9, 17))


def test_the_days_on_which_the_clocks_change_have_their_own_hours():
    starts = pd.date_range(
        "2024-03-01", "2024-03-30", freq="h", tz="Europe/Paris", inclusive="left"
    )
    model = pq.models.volume(report(pd.DataFrame({"start": starts, "offered": 100})))
    calls = forecast(["2024-03-30", "2024-03-31"], model, weekday_effect=0.0)
    assert calls.sizes["start"] == 47
    np.testing.assert_allclose(daily(calls).median(axis=1), [2400, 2300], rtol=0.01)


def test_holidays_covariates_and_the_calendar_reach_their_own_days():
    frame = pd.DataFrame({"mail": 1.0 * DATES.isin(DATES[[8, 30]])}, DATES)
    names = {DATES[2]: "Stocktaking", DATES[31]: "Stocktaking"}
    factors = np.exp(0.3 * frame["mail"].to_numpy() - 0.5 * DATES.isin(list(names)))
    counts = report(volumes.by_day(DATES, USUAL * factors, 1, 0.001)[:28])
    model = pq.models.volume(counts, holidays=names, covariates=frame)
    found = forecast(model=model, covariate_effect=0.3, holiday_effect=-0.5, day_sd=0.01)
    np.testing.assert_allclose(found.median("draw"), (USUAL * factors)[28:35], rtol=0.02)


def test_a_saved_fit_keeps_its_holidays_and_forecasts_alike(tmp_path):
    model = pq.models.volume(report(PAST), "GB-ENG")
    fit = sure_fit(model, holiday_mean=-1.0, holiday_sd=0.1)
    pq.save(tmp_path / "fit.nc", fit, model)
    loaded, rebuilt = pq.load(tmp_path / "fit.nc")
    pair = [
        pq.forecast_volume(x, MONDAY, y, random_seed=1)
        for x, y in ((fit, model), (loaded, rebuilt))
    ]
    xr.testing.assert_identical(*pair)
    assert float(pair[1].sum("start").median()) == pytest.approx(USUAL[28] / np.e, rel=0.05)


def test_a_model_of_ones_own_is_forecast_with_its_own_effect():
    counts = volumes.by_day(DATES, USUAL * np.exp(0.2 * (DATES[14] <= DATES)), 1, 0.001)
    terms = pq.VolumeTerms(report(counts[:28]))
    with pm.Model() as model:
        terms.level(terms.weekdays(), pm.Normal("rise") * (terms.dates >= DATES[14]))
    fit = sure_fit(model, own_effect=0.2 * (terms.dates >= DATES[14]))
    later = xr.DataArray([0.2, 0.0], {"date": DATES[28:30]})
    calls = pq.forecast_volume(fit, DATES[28:30], model, own_effect=later, random_seed=1)
    np.testing.assert_allclose(calls.median("draw"), USUAL[28:30] * np.exp(later), rtol=0.02)
    with pytest.raises(ValueError, match=r"has an own_effect. Pass its values from 2024-04-01"):
        pq.forecast_volume(fit, MONDAY, model)


@pytest.mark.parametrize(
    ("options", "match"),
    [
        (
            {"dates": "2024-03-29"},
            "2024-03-29 is not after the fitted days. Forecast from 2024-04-01",
        ),
        ({"dates": "2024-09-02"}, "2024-09-02 is too far ahead.* up to 2024-05-26"),
        ({"dates": []}, "dates is empty"),
        ({"so_far": FRAME[550:570]}, "so_far begins at 2024-03-31 13:00.* overlaps the fit"),
        ({"so_far": volumes.by_day(DATES[28:31], USUAL[28:31], 1)}, "1440 minutes long"),
    ],
)
def test_bad_input_names_the_place_and_the_fix(options, match):
    with pytest.raises(ValueError, match=match):
        forecast(**options)


def test_a_model_with_no_volumes_says_what_to_use():
    model = pq.models.mg1([1.0, 2.5], [3.0, 4.0])
    with pytest.raises(ValueError, match=r"models.mg1 cannot forecast volumes. Use models.volume"):
        pq.forecast_volume(xr.DataTree(), MONDAY, model)


def test_a_days_score_is_the_log_probability_of_its_calls_in_the_forecast():
    later, fit = report(FRAME[FRAME["start"] >= MONDAY]), sure_fit(MODEL, walk_sd=0.03)
    scores = pq.score(fit, later, MODEL, random_seed=1)
    drawn = daily(forecast(DATES[28:], draws=4000, walk_sd=0.03)).to_numpy()
    seen = pd.Series(later.offered).groupby(later.dates).sum().to_numpy()[:, None]
    near = (abs(drawn - seen) <= 0.02 * seen).sum(axis=1)
    expected = np.log(near / 4000 / (0.04 * seen[:, 0]))
    assert list(scores.index) == list(DATES[28:])
    assert (abs(scores - expected) < 4 / np.sqrt(near) + 4 * np.array(scores.attrs["mcse"])).all()
