"""The workforce model from end to end. Its graph is slow to compile, so all share one fit."""

import io
import warnings
from concurrent.futures import ThreadPoolExecutor

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from rich.console import Console

import pymc_queues as pq
from pymc_queues.fitting.block_nuts import sample_for_forecasts
from pymc_queues.reports.backtest import print_errors, print_type_errors
from tests.support import centres
from tests.support.centres import HOLIDAY, LATER_HOLIDAY, altered, measures, shifts, simulate

NEXT = pd.date_range("2024-03-18", "2024-03-21")


@pytest.fixture(scope="module")
def past():
    return centres.two_weeks()


@pytest.fixture(scope="module")
def model(centre_model):
    return centre_model


@pytest.fixture(scope="module")
def fit(centre_fit):
    return centre_fit


@pytest.fixture(scope="module")
def later():
    return simulate(shifts(NEXT), 10)


def forecast(fit, model, dates=NEXT, draws=40, **options):
    options.setdefault("roster", shifts(dates))
    return pq.forecast(fit, dates, model=model, draws=draws, random_seed=1, **options)


def assert_within_posterior(draws, truth):
    assert np.all(abs(draws.mean(("chain", "draw")) - truth) < 3.5 * draws.std(("chain", "draw")))


def test_the_chains_agree(fit):
    assert max(float(x.max()) for x in az.rhat(fit).data_vars.values()) < 1.05
    assert fit["sample_stats"]["diverging"].mean() < 0.02


def test_the_fit_recovers_the_parameters(fit):
    posterior = fit["posterior"]
    by_agent = np.exp(posterior["agent_effect"].sel(agent_habit="talk"))
    talk = (
        posterior["talk_mean"]
        * by_agent
        * posterior["talk_by_hour"].sel(hour=slice(9, 16)).mean("hour")
    )
    assert_within_posterior(talk.sel(type="claims", agent="Eli"), 4.0)
    assert_within_posterior(talk.sel(type="sales", agent="Ada"), 2.5 / 1.4)
    after_a_call = (posterior["after_call"] * posterior["phase_mean"]).sum("phase")
    assert_within_posterior(after_a_call, 0.95 * centres.WRAP_UP + 0.05 * centres.AWAY)
    starts = posterior["head_start"]
    assert_within_posterior(starts.sel(type="claims") - starts.sel(type="sales"), 1.0)
    hazard = posterior["abandon"] * posterior["abandon_by_queue"].sel(waiting=1)
    assert_within_posterior(np.log(hazard), np.log([[0.15], [0.5]]))
    assert_within_posterior(posterior["holiday_effect"], np.log(0.3))


@pytest.mark.parametrize("agents", [centres.AGENTS, centres.AGENTS[:4], centres.AGENTS[1:]])
def test_a_forecast_covers_the_true_measures_under_another_roster(fit, model, agents):
    roster = shifts(NEXT, agents)
    drawn = np.array([measures(log) for log in forecast(fit, model, roster=roster, draws=400)])
    truth = np.mean([measures(simulate(roster, seed)) for seed in range(20, 50)], axis=0)
    assert np.all(abs(drawn.mean(axis=0) - truth) < 1.5 * drawn.std(axis=0))
    assert drawn[:, 1].std() < 0.1  # half of what one agent does to the service level


def test_drawn_agents_keep_their_skills_and_their_hours(fit, model):
    for log in forecast(fit, model, draws=5):
        assert set(log.group[log.server == "Cy"]) == {"sales"}
        assert log.dates.equals(NEXT)
        assert np.allclose(log.windows % 1440, [540, 1020])


def test_the_fit_finds_no_effect_of_the_clock_the_queue_or_the_crew_where_there_is_none(fit):
    posterior = fit["posterior"]
    by_crew = posterior["away_mean"] / posterior["phase_mean"].sel(phase="away")
    for effects in map(np.log, (posterior["away_by_time"], by_crew, posterior["talk_speed"])):
        assert np.all(abs(effects.mean(("chain", "draw"))) <= 3.5 * effects.std(("chain", "draw")))


def test_the_commands_sampler_agrees_with_pymcs(fit, model):
    ours = sample_for_forecasts(model, 1)["posterior"]
    assert set(ours.data_vars) >= {x.name for x in (*model.free_RVs, *model.deterministics)}
    for name in ("talk_mean", "abandon", "agent_sd", "habit_day_sd", "arrival", "head_start"):
        # This centre needs two phases of the three, so a chain settles on either labelling.
        phases = {dim: ["wrap_up", "away"] for dim in ours[name].dims if "habit" in dim}
        first, second = (own[name].drop_sel(phases) for own in (ours, fit["posterior"]))
        error = np.hypot(az.mcse(first), az.mcse(second))
        assert np.all(
            abs(first.mean(("chain", "draw")) - second.mean(("chain", "draw"))) < 4.5 * error
        )


def distorted(fit, name, factor):
    posterior = fit["posterior"].to_dataset()
    return posterior.assign({name: posterior[name] * factor})


@pytest.mark.parametrize(("name", "factor"), [("away_mean", 6), ("talk_mean", 2), ("abandon", 4)])
def test_a_fit_that_misses_its_own_log_says_so(fit, model, name, factor):
    with pytest.warns(UserWarning, match="misses its own log"):
        pq.replicate(distorted(fit, name, factor), model, 1)


def test_later_answers_and_ends_do_not_leak_into_a_forecast(fit, model, later):
    nobody_answered = altered(later, start=np.nan * later.start, end=later.arrival, server=None)
    stamps = later.origin + pd.to_timedelta(later.arrival * 60e6, unit="us").round("us")
    frame = pd.DataFrame({"arrival": stamps, "group": later.group}).sample(frac=1, random_state=1)
    first, *others = (
        forecast(fit, model, draws=3, arrivals=a) for a in (later, nobody_answered, frame)
    )
    np.testing.assert_allclose(first[0].arrival, later.arrival, atol=1e-6)
    assert list(first[0].group) == list(later.group)
    assert first[0] != first[1]
    for other in others:
        np.testing.assert_allclose(other[2].start, first[2].start, atol=1e-5)


def test_given_calls_outside_the_usual_hours_are_kept(fit, model):
    calls = pd.DataFrame({"arrival": ["2024-03-18 08:10", "2024-03-18 12:00", "2024-03-18 19:40"]})
    (log,) = forecast(fit, model, NEXT[:1], draws=1, arrivals=calls)
    assert log.arrival.tolist() == [490, 720, 1180]
    assert set(log.group) <= {"claims", "sales"}


def test_headcounts_and_newcomers_are_drawn_from_the_population(fit, model, later):
    days = NEXT.strftime("%Y-%m-%d ")
    rosters = (
        shifts(NEXT),
        pq.Roster(days + "09:00", days + "17:00", agents=6),
        shifts(NEXT, list("uvwxyz")),
    )
    known, counted, new = (
        np.array([measures(log)[1] for log in forecast(fit, model, roster=roster, arrivals=later)])
        for roster in rosters
    )
    for drawn in (counted, new):
        assert abs(drawn.mean() - known.mean()) < drawn.std()
    assert new.std() > 1.2 * known.std()


def test_a_week_has_short_days_holidays_and_closed_days(fit, model):
    week = pd.date_range("2024-03-18", "2024-03-29")
    logs = forecast(fit, model, week, roster=None)
    assert logs[0].dates.equals(week[week.day_of_week < 5])
    assert (np.diff(logs[0].windows)[:, 0] / 60).tolist() == [8, 8, 8, 8, 4] * 2
    calls = np.median([np.diff(np.searchsorted(log.arrival, log.windows))[:, 0] for log in logs], 0)
    np.testing.assert_allclose(calls[[0, 9]], [1.15 * 480, 1.15 * 240], rtol=0.15)
    assert calls[4] < 0.6 * calls[9]


def test_a_roster_that_ends_early_is_a_short_day_with_a_warning(fit, model):
    with pytest.warns(UserWarning, match="2024-03-18 the roster covers only 09:00 to 12:00"):
        (log,) = forecast(fit, model, NEXT[:1], draws=1, roster=shifts(NEXT[:1], closes="12:00"))
    assert log.windows.tolist() == [[540, 720]]


def test_a_type_that_nobody_on_the_roster_has_taken_is_a_warning(fit, model, later):
    with pytest.warns(UserWarning, match="Nobody on the roster has taken calls of type claims"):
        (log,) = forecast(fit, model, draws=1, roster=shifts(NEXT, ["Cy"]))
    assert "claims" in log.group[log.server == "Cy"]
    renamed = later.with_groups(np.where(later.group == "sales", "loans", later.group))
    with pytest.warns(UserWarning, match="calls of type loans, which the fit has never seen"):
        forecast(fit, model, draws=1, arrivals=renamed)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"roster": shifts(NEXT[:2])}, "calls on 2024-03-20, but the roster has nobody on duty"),
        ({"roster": 6}, "must be a Roster"),
        ({"roster": pq.Roster(0, 480, agents=6)}, "the roster has none"),
        ({"servers": 6}, "Give roster=, not servers="),
        ({"arrivals": pd.DataFrame({"when": [1]})}, "a column `arrival`"),
        ({"arrivals": pd.DataFrame({"arrival": [1.5]})}, "must hold timestamps"),
        ({"arrivals": pd.DataFrame({"arrival": ["2025-01-01 10:00"]})}, "arrivals has no calls"),
    ],
)
def test_a_bad_forecast_names_the_cause(fit, model, options, message):
    with pytest.raises(ValueError, match=message):
        forecast(fit, model, **options)


def test_a_fit_refuses_the_model_of_other_days(fit, later):
    with pytest.raises(ValueError, match="different days"):
        pq.replicate(fit, pq.models.workforce(later))


def test_a_saved_fit_forecasts_as_before(fit, model, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    with az.from_netcdf(tmp_path / "fit.nc") as saved:
        assert forecast(saved, model, draws=2) == forecast(fit, model, draws=2)


def test_the_check_passes_its_own_log_and_fails_one_with_a_bad_hour(fit, model, past):
    result = pq.check(fit, model, 60, random_seed=1)
    assert result.passed, result
    sales = past[0].select(group="sales")
    np.testing.assert_allclose(result.by_type.loc["sales", "seen"], [len(sales), *measures(sales)])
    axes = pq.plots.checks(result)
    assert axes[3].get_title(loc="left") == "Hours: pass"
    assert len(axes[0].lines[0].get_xdata()) == 8 * 16 + 2 * 8
    plt.close(axes[0].figure)

    log, roster = past
    late = (log.arrival % 1440 // 60 == 11) & (log.end - log.start > 0.5)
    held_back = altered(log, start=log.start + 0.4 * late)
    other = pq.models.workforce(held_back, roster, holidays=HOLIDAY)
    # The same rates, as if they had been fitted to the altered log.
    fit = fit.drop_nodes("observed_data")
    with warnings.catch_warnings():
        # Over whole days one bad hour is at the edge of a miss, so that warning may not come.
        warnings.filterwarnings("ignore", "The model misses its own log")
        assert not pq.check(fit, other, 60, random_seed=1).table.loc["hours", "passed"]


def test_the_summary_and_the_plot_of_agents_show_what_a_planner_reads(fit):
    rows = pq.summary(fit).index
    assert {"talk_mean[sales]", "phase_mean[away]", "after_call[away]", "arrival"} <= set(rows)
    assert len(rows) < 100
    ax = pq.plots.agents(fit)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert (names[0], names[-1]) == ("Ada", "Ben")
    plt.close(ax.figure)


@pytest.fixture(scope="module")
def by_type(past, later, fit):
    frame = pd.concat([past[1].to_frame(), shifts(NEXT).to_frame()])
    roster = pq.Roster(frame["start"], frame["end"], frame["agent"])
    options = {"roster": roster, "holidays": [HOLIDAY, LATER_HOLIDAY], "progressbar": False}
    options["by_type"] = True
    with ThreadPoolExecutor(1) as pool, warnings.catch_warnings(action="error"):
        days = centres.joined(past[0], later)
        return pq.backtest(days, given="roster", executor=pool, draws=100, random_seed=1, **options)


@pytest.fixture(scope="module")
def backtested(by_type):
    return by_type[by_type["type"] == "(all)"]


def test_a_backtest_gives_each_measure_by_type(by_type, later):
    table, sales = by_type[by_type["type"] != "(all)"], later.select(group="sales")
    rows = table[table["type"] == "sales"].set_index("date")
    for date in NEXT:
        np.testing.assert_allclose(rows.loc[date, "seen"], measures(sales.select(date=date)))
    assert table["seen"].between(table["lower"], table["upper"]).mean() >= 0.75
    console, levels = (
        Console(file=io.StringIO(), width=120),
        rows.query("measure == 'service_level'"),
    )
    print_type_errors(console, table)
    line = next(line for line in console.file.getvalue().splitlines() if "sales" in line)
    error = np.average(levels["predicted"] - levels["seen"], weights=levels["calls"])
    assert line.split()[4] == f"{100 * abs(error):.1f}"


def test_a_backtest_sets_its_predictions_beside_the_log_and_erlang_a(backtested, later):
    table = backtested.set_index(["date", "measure"])
    assert list(table.index.unique("date")) == list(NEXT)
    for date in NEXT:
        np.testing.assert_allclose(table.loc[date, "seen"], measures(later.select(date=date)))
    assert table["seen"].between(table["lower"], table["upper"]).mean() >= 0.75
    errors = table[["predicted", "erlang_a"]].sub(table["seen"], axis=0).abs()
    by_measure = errors.groupby("measure").mean()
    assert (by_measure["predicted"] < by_measure["erlang_a"]).all()


def test_a_backtest_is_printed_and_drawn(backtested):
    console = Console(file=io.StringIO(), width=120)
    print_errors(console, backtested)
    waits = backtested[backtested["measure"] == "mean_wait"]
    line = next(line for line in console.file.getvalue().splitlines() if "Workforce" in line)
    assert line.split()[-2] == f"{60 * (waits['predicted'] - waits['seen']).abs().mean():.1f}"
    axes = pq.plots.backtest(backtested)
    heights = [bar.get_height() for bar in axes[2].patches]
    np.testing.assert_allclose(heights, 60 * (waits["upper"] - waits["lower"]))
    plt.close(axes[0].figure)
