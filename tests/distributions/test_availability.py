import logging

import cloudpickle
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr

import pymc_queues as pq
from pymc_queues.distributions.availability import filter_inputs
from pymc_queues.kernels.workforce import steps as kinds
from pymc_queues.kernels.workforce.gradient import availability_logp
from pymc_queues.logs.workforce.idle import idle_spells, queue_exits
from tests.support import rival_centre
from tests.support.availability import (
    HABITS,
    centre,
    enumerate_log,
    enumerated_logp,
    kernel_likelihood,
    laplace,
    retimed,
    staggered,
)
from tests.support.differences import assert_gradient_matches
from tests.support.modes import MODES, PYTHON, assert_stays_compiled
from tests.support.monte_carlo import assert_mean_is

TRUTH = np.log([1 / 0.4, 1 / 3, 0.15 / 0.85, 0.1])
TRUTH_IN_SECONDS = TRUTH - np.log([200, 200, 1, 200])
PHASES = {1: ([1], [0.7]), 2: ([0.85, 0.15], [2.5, 0.3]), 3: ([5, 3, 1], [6, 1.5, 0.3])}
SHIFTS = [(0, 60, "Ada"), (7, 52, "Ben"), (3, 60, "Cy"), (0, 45, "Dee"), (11, 60, "Eve")]


def logp(log, roster, *arguments, **options):
    with pm.Model() as model:
        pq.AgentAvailability("free", *arguments, roster=roster, observed=log, **options)
    return float(model.logp().eval(**PYTHON))


def assert_exact(log, roster, *arguments, **options):
    expected = enumerated_logp(log, roster, *arguments, **options)
    assert np.isfinite(expected)
    assert logp(log, roster, *arguments, **options) == pytest.approx(expected, abs=1e-7)


@pytest.fixture(scope="module")
def pair():
    return centre(SHIFTS[:2], 1.0)


@pytest.mark.parametrize("wander", [0, 0.2])
@pytest.mark.parametrize("phases", [1, 2, 3])
@pytest.mark.parametrize("agents", [1, 2])
def test_the_logp_is_that_of_the_joint_chain(agents, phases, wander):
    assert_exact(*centre(SHIFTS[:agents], 0.5 * agents, seed=phases), *PHASES[phases], wander)


def test_the_logp_is_exact_for_any_number_of_agents_if_two_share_each_type():
    skills = {"Ada": ["a"], "Ben": ["a", "b"], "Cy": ["b"], "Dee": ["c"], "Eve": ["c"]}
    log, roster = centre(SHIFTS, {"a": 0.7, "b": 0.7, "c": 0.8}, takes=skills)
    takes = [[kind in own for kind in "abc"] for own in skills.values()]
    assert_exact(log, roster, *PHASES[3], 0.2, takes=takes)


def test_each_window_and_agent_has_its_own_parameters():
    shifts = [(a + 100 * day, b + 100 * day, name) for day in range(3) for a, b, name in SHIFTS[:2]]
    log, roster = centre(shifts, 1.0)
    rng = np.random.default_rng(1)
    assert len(log.windows) == 3
    assert_exact(log, roster, rng.dirichlet([3, 2, 1], (3, 2)), [6, 1.5, 0.3], rng.random((3, 2)))


@pytest.mark.parametrize("judged", [False, True])
@pytest.mark.parametrize("phases", [1, 2, 3])
def test_factors_follow_the_queue_and_the_agents_on_duty_when_a_call_ends(phases, judged):
    skills = {"Ada": ["a"], "Ben": ["a"], "Cy": ["b"], "Dee": ["b"]}
    log, roster = centre(SHIFTS[:4], {"a": 2.0, "b": 1.2}, takes=skills)
    options = {
        "factors": np.random.default_rng(1).lognormal(0, 0.5, (10, 5, phases + 2)),
        "takes": [[kind in own for kind in "ab"] for own in skills.values()],
        "leaving": 0.1 * judged,
    }
    roster = pq.Roster.from_log(log, gap=3) if judged else roster
    assert_exact(log, roster, *PHASES[phases], 0.2, **options)


@pytest.mark.parametrize("agents", [1, 2])
def test_an_inferred_spell_is_followed_for_the_gap_unless_the_agent_goes_home(agents):
    log, _ = centre(SHIFTS[:agents], 0.7 * agents)
    roster = pq.Roster.from_log(log, gap=2.5)
    assert len(roster) > 2 * agents
    assert_exact(log, roster, *PHASES[2], 0.2, leaving=0.07)


def test_by_default_the_roster_is_inferred_and_agents_leave_as_often_as_the_log_shows(pair):
    log = pq.QueueLog(
        pair[0].arrival, pair[0].start, pair[0].end, None, pair[0].server, time_unit="h"
    )
    roster = pq.Roster.from_log(log)
    shifts = roster.to_frame()
    breaks = (shifts["start"] - shifts.groupby("agent")["end"].shift() <= 2).sum()
    assert 0 < breaks < len(roster)
    odds = breaks / (np.isfinite(log.start).sum() - len(roster))
    expected = logp(log, roster, *PHASES[3], 0.2, leaving=9 * odds)
    assert logp(log, None, *PHASES[3], 0.2) == pytest.approx(expected)


def test_an_agent_who_talks_through_a_break_is_not_idle_when_it_ends():
    log, roster = centre([(start, start + 4.7, "Ada") for start in range(0, 60, 5)], 1, horizon=60)
    resumes = roster.to_frame()[["start"]].to_numpy()
    assert ((log.start < resumes) & (resumes < log.end)).any()
    assert_exact(log, roster, *PHASES[2], 0.2)


def test_shifts_that_touch_are_one_shift(pair):
    log, roster = pair
    rows = [
        (opens, closes, name)
        for name, start, end in roster.to_frame().to_numpy()
        for opens, closes in np.lib.stride_tricks.sliding_window_view(np.linspace(start, end, 9), 2)
    ]
    pieces = pq.Roster(*zip(*rows, strict=True))
    assert logp(log, pieces, *PHASES[2], 0.2) == pytest.approx(logp(log, roster, *PHASES[2], 0.2))


@pytest.mark.parametrize("load", [0.25, 0.55])
@pytest.mark.parametrize("agents", [3, 4, 5])
def test_the_approximation_errs_by_under_a_tenth_of_the_root_of_the_calls(agents, load):
    # Its errors on single calls have either sign, so their sum grows as the root.
    log, roster = centre([(0, 160, name) for *_, name in SHIFTS[:agents]], load * agents)
    arguments = log, roster, *PHASES[2], 0.1
    assert abs(logp(*arguments) - enumerated_logp(*arguments)) < 0.1 * np.sqrt(len(log))


def test_it_says_when_it_is_an_approximation(pair, caplog):
    caplog.set_level(logging.WARNING, "pymc.queues.compiler")
    with caplog.at_level(logging.INFO, "pymc.queues"):
        filter_inputs(*pair)
        assert not caplog.text
        filter_inputs(*centre(SHIFTS, 2.0))
    assert "approximation" in caplog.text


@pytest.mark.parametrize("offset", [0, 1e-9, -9e-7, 9e-6, 1.1e-5, -2e-5])
@pytest.mark.parametrize("rates", [[1.5, 4, 1], [4, 1.5, 1], [1.5, 1.5, 1], [1.5, 1.50004, 1]])
def test_a_rate_may_equal_the_rate_of_return_plus_wander(pair, rates, offset):
    steps, habits = filter_inputs(*pair).steps, np.array([0.5, 0.3, 0.2, 0, 0.5 + offset])

    def at(wander):
        own = np.tile(np.r_[habits[:4], wander], (2, 1))
        value, *slopes = availability_logp(own, np.ones((50, 5)), np.array([rates], float), *steps)
        return np.r_[value, slopes[0].ravel(), slopes[2][0]]

    # The value and the gradient are smooth, so they lie midway between those on either side.
    either_side = (at(habits[4] - 1e-3) + at(habits[4] + 1e-3)) / 2
    np.testing.assert_allclose(at(habits[4]), either_side, rtol=1e-3, atol=1e-3)
    if not offset:
        expected = enumerated_logp(*pair, habits[:3], rates, 0.5)
        assert at(0.5)[0] == pytest.approx(expected, abs=1e-3)


def assert_kernel_gradient_matches(log, roster, leaving):
    rng, watched = np.random.default_rng(2), filter_inputs(log, roster)
    arguments = (
        rng.lognormal(0, 0.3, (watched.takes[..., 0].size, 5)) * [1, 1, 0.3, leaving, 0.1],
        rng.lognormal(0, 0.3, (50, 5)),
        rng.lognormal(0, 0.1, (5, 3)) * [6, 1.5, 0.3],
    )
    slopes = availability_logp(*arguments, *watched.steps)[1:]
    assert_gradient_matches(
        lambda *x: availability_logp(*x, *watched.steps)[0], slopes, arguments, step=1e-5
    )


@pytest.mark.parametrize("judged", [False, True])
@pytest.mark.parametrize("agents", [1, 2, 5])
def test_the_gradient_matches_differences(agents, judged):
    shifts = [(a + 100 * day, b + 100 * day, x) for day in (0, 1) for a, b, x in SHIFTS[:agents]]
    takes = {"Ben": ["a"]} if agents > 1 else None
    log, roster = centre(shifts, {"a": 0.3 * agents, "b": 0.15 * agents}, takes=takes)
    roster = pq.Roster.from_log(log, gap=4) if judged else roster
    assert_kernel_gradient_matches(log, roster, 0.05 * judged)


@pytest.mark.parametrize("judged", [False, True])
def test_a_large_centre_follows_only_some_quiet_periods_and_keeps_its_gradient(judged):
    roster = pq.Roster(*staggered(60, days=2, lag=5))
    takes = {f"agent {agent:03}": ["a"] for agent in range(20)}
    log = pq.simulate.workforce(
        {"a": 19, "b": 11}, 1, roster, abandon=1, takes=takes, random_seed=1, **HABITS
    )
    roster = pq.Roster.from_log(log, gap=10) if judged else roster
    steps = filter_inputs(log, roster).steps.steps
    resumed = np.flatnonzero(steps[:, kinds.KIND] == kinds.UNOBSERVED)
    assert (np.diff(resumed) > 1000).sum() >= 2
    assert len(steps) < 6.5 * len(log)
    assert_kernel_gradient_matches(log, roster, 0.01 * judged)


def test_calls_that_go_to_the_agent_free_longest_are_not_taken_for_wandering():
    days = pq.read_log(rival_centre.export(2, seed=1)).open_hours()
    watched = filter_inputs(days, None)
    assert kinds.RETURNED in watched.steps.steps[:, kinds.KIND]
    mode, _ = laplace(kernel_likelihood(days, None), np.log([2, 0.1, 0.05, 0.01]), 2)
    # Taken for a random choice, the same calls give five times the rate at which breaks fall due.
    assert np.exp(mode[3]) < 1.5 * 60 / rival_centre.BETWEEN_BREAKS
    day = days.select(date="2024-03-05")
    assert kinds.RETURNED in filter_inputs(day, None).steps.steps[:, kinds.KIND]
    assert_kernel_gradient_matches(day, pq.Roster.from_log(day), 0.01)


def test_each_staffing_level_may_have_rates_of_its_own():
    """Two agents are at the first level on one day, and three at the second on the next."""
    shifts = [(100 * day, 100 * day + 40, name) for day in (0, 1) for name in "ABC"[: 2 + day]]
    watched = filter_inputs(*centre(shifts, 1.5))
    (lengths, steps, bounds), habits = watched.steps, np.tile([1, 1, 0.3, 0, 0.1], (6, 1))
    rates = np.outer([1, 0.5, 9, 9, 9], [6, 1.5, 0.3])

    def logp(rates, bounds):
        return availability_logp(habits, np.ones((50, 5)), rates, lengths, steps, bounds)[0]

    apart = logp(rates[:1], bounds[:1]) + logp(rates[1:2], bounds[1:])
    assert logp(rates, bounds) == pytest.approx(apart)


def model_of(log, roster):
    with pm.Model() as model:
        shares, rates = pm.Dirichlet("shares", [4, 1]), pm.Gamma("rates", 4, [2, 10])
        wander = pm.Gamma("wander", 2, 20)
        pq.AgentAvailability("free", shares, rates, wander, roster=roster, observed=log)
    return model


@pytest.mark.parametrize("mode", MODES)
def test_the_gradient_reaches_every_argument(pair, mode):
    arguments = [0.8, 0.2], [2.5, 0.3], [0.1, 0.2], 0.05, np.full((10, 5, 4), 1.2)
    inputs = [pt.tensor(shape=np.shape(x)) for x in arguments]
    with pm.Model() as model:
        named = {"leaving": inputs[3], "factors": inputs[4], "observed": pair[0]}
        pq.AgentAvailability("free", *inputs[:3], roster=pair[1], **named)
    function = pm.compile(inputs, [value := model.logp(), *pt.grad(value, inputs)], mode=mode)
    assert_gradient_matches(lambda *x: function(*x)[0], function(*arguments)[1:], arguments)


def in_seconds(days=12, **changes):
    """Five agents with talks of 200 s, as a log and a roster in that unit."""
    start, end, names = staggered(5, days, length=150, lag=20)
    roster = pq.Roster(np.multiply(start, 200), np.multiply(end, 200), names, time_unit="s")
    habits = {"wrap_up": 80, "away": 600, "p_away": 0.15, "wander": 0.1 / 200} | changes
    log = pq.simulate.workforce(2.2 / 200, 1 / 200, roster, None, 1 / 200, random_seed=1, **habits)
    return log, roster


def fit(log, roster):
    mode, covariance = laplace(kernel_likelihood(log, roster), TRUTH_IN_SECONDS, 2)
    return mode, np.sqrt(np.diag(covariance))


@pytest.mark.parametrize("judged", [False, True])
def test_seconds_and_hours_differ_only_by_the_unit_of_each_density(judged):
    log, roster = in_seconds(days=2)
    whole = [np.floor(x) for x in (log.arrival, log.start, log.end)]
    seconds, hours = retimed(log, *whole), retimed(log, *whole, 3600, "h")
    roster = pq.Roster.from_log(seconds) if judged else roster
    returns = np.sum(filter_inputs(seconds, roster).steps.steps[:, kinds.KIND] == kinds.RETURNS)
    rates = np.array([1 / 5, 1 / 80, 1 / 600])
    expected = logp(seconds, roster, [1, 4, 1], rates, 1 / 2000) + returns * np.log(3600)
    for own in [roster, *[pq.Roster.from_log(hours)] * judged]:
        assert logp(hours, own, [1, 4, 1], 3600 * rates, 1.8) == pytest.approx(expected, abs=1e-6)


def test_whole_seconds_give_the_fit_of_exact_times():
    log, roster = in_seconds()
    whole = retimed(log, *(np.floor(x) for x in (log.arrival, log.start, log.end)))
    assert len(np.intersect1d(whole.start, whole.end)) > 20
    exact, error = fit(log, roster)
    assert (abs(fit(whole, roster)[0] - exact) < error / 2).all()


def test_a_clock_so_coarse_that_most_events_tie_has_a_finite_likelihood():
    log, roster = in_seconds(days=2, wrap_up=0)
    coarse = retimed(log, *(np.floor(x / 100) * 100 for x in (log.arrival, log.start, log.end)))
    for own in (roster, pq.Roster.from_log(coarse)):
        value, gradient = kernel_likelihood(coarse, own)(np.log([0.1, 1 / 600, 0.2, 1e-3, 0.02]))
        assert np.isfinite([value, *gradient]).all()


def test_ringing_is_not_taken_for_a_wait_for_an_agent():
    log, roster = in_seconds()
    ring = np.random.default_rng(1).uniform(2, 5, len(log))
    rung = retimed(log, log.arrival, np.minimum(log.start + ring, np.fmin(log.end, 1e9)), log.end)
    duty = filter_inputs(rung, roster).duty
    at_once, waits = queue_exits(duty, idle_spells(duty)).at_once, log.start - log.arrival
    assert at_once[waits == 0].all()
    assert waits[at_once].max() < 10  # so short a wait cannot be told from ringing
    found, error = fit(rung, roster)
    assert (abs(found - TRUTH_IN_SECONDS) < 4 * error).all()


def test_a_headcount_of_the_same_agents_gives_the_same_logp():
    log, roster = centre([(0, 60, name) for *_, name in SHIFTS[:3]], 1.5)
    headcount = pq.Roster(*log.windows[0], agents=3)
    expected = logp(log, roster, *PHASES[3], 0.2)
    assert logp(log, headcount, *PHASES[3], 0.2) == pytest.approx(expected)


def test_a_log_with_no_names_has_a_fit_that_gives_its_share_of_waits_to_three_points():
    # Who took each call is a guess, which blurs the phases, so they are not held to the truth.
    edges = np.arange(0, 12_001, 100)
    roster = pq.Roster(edges[:-1], edges[1:], agents=np.resize([3, 5, 4], 120))
    log = pq.simulate.workforce(2, 1, roster, abandon=1, random_seed=1, **HABITS)
    assert log.server is None
    wrap_up, away, odds, wander = np.exp(laplace(kernel_likelihood(log, roster), TRUTH, 2)[0])
    found = {
        "wrap_up": 1 / wrap_up,
        "away": 1 / away,
        "p_away": odds / (1 + odds),
        "wander": wander,
    }
    again = pq.simulate.workforce(2, 1, roster, abandon=1, random_seed=2, **found)
    assert abs(np.mean(again.start != again.arrival) - np.mean(log.start != log.arrival)) < 0.03


def test_a_log_that_the_parameters_rule_out_is_impossible_and_one_call_has_nothing_to_score():
    log = pq.QueueLog([900], [901], [902], server="Ada", window=(0, 903))
    assert logp(log, pq.Roster(0, 903, "Ada"), [1], [10]) == -np.inf
    assert logp(log, pq.Roster.from_log(log, gap=5), [1], [10]) == 0


def test_parameters_out_of_range_have_zero_likelihood(pair):
    with pm.Model() as model:
        x = pm.Flat("x", shape=3)
        pq.AgentAvailability("free", [1, x[0]], [2, x[1]], x[2], roster=pair[1], observed=pair[0])
    function = model.compile_logp(**PYTHON)
    assert np.isfinite(function({"x": np.full(3, 0.1)}))
    for point in 0.1 - 0.11 * np.eye(3):
        assert function({"x": point}) == -np.inf


@pytest.mark.parametrize("mode", MODES)
def test_draws_count_the_calls_that_find_nobody_free(pair, mode):
    (chain,) = enumerate_log(*pair, *PHASES[2], 0.2)
    free = pq.AgentAvailability.dist(*PHASES[2], 0.2, roster=pair[1], observed=pair[0])
    draws, chances = pm.draw(free, 1000, random_seed=1, mode=mode), np.array(chain.all_busy)
    assert_mean_is([draws], chances.sum())
    assert_mean_is([(draws - chances.sum()) ** 2], chances @ (1 - chances))


def test_the_observed_value_counts_the_calls_that_waited_beside_an_idle_agent():
    # The second call finds Ada talking, the third wrapping up, and the fourth behind the third.
    log = pq.QueueLog([1, 2, 8, 8.5], [1, 5, 9, None], [4, 7, 12, 10], server="Ada", window=(0, 15))
    model = model_of(log, pq.Roster(0, 15, "Ada"))
    assert model.rvs_to_values[model["free"]].data.tolist() == [1]


def test_predictive_draws_and_the_log_likelihood_come_from_a_model(pair):
    options = {"model": model_of(*pair), "compile_kwargs": PYTHON}
    prior = pm.sample_prior_predictive(20, random_seed=1, **options)
    assert prior.prior_predictive["free"].sizes == {"chain": 1, "draw": 20, "free_window": 1}
    idata, options["progressbar"] = xr.DataTree.from_dict({"posterior": prior.prior}), False
    again = pm.sample_posterior_predictive(idata, random_seed=1, **options)
    assert again.posterior_predictive["free"].std() > 0
    found = pm.compute_log_likelihood(idata, **options).log_likelihood["free"]
    first = (prior.prior[name][0, 0].to_numpy() for name in ("shares", "rates", "wander"))
    assert float(found[0, 0]) == pytest.approx(logp(*pair, *first))


def test_the_logp_and_the_draws_stay_compiled(pair):
    rates = pt.tensor(shape=(2,))
    with pm.Model() as model:
        free = pq.AgentAvailability("free", [4, 1], rates, 0.1, roster=pair[1], observed=pair[0])
    assert_stays_compiled([rates], model.logp())
    pm.compile([rates], free, mode="NUMBA")  # object mode would warn


def test_a_pickled_or_copied_model_has_the_same_logp(pair):
    model = model_of(*pair)
    models = model, cloudpickle.loads(cloudpickle.dumps(model)), model.copy()
    point = {"shares_simplex__": [0.5], "rates_log__": [1.0, -1.0], "wander_log__": -2.0}
    assert len({float(each.compile_logp(**PYTHON)(point)) for each in models}) == 1


@pytest.mark.calibrate
def test_sampling_needs_no_arguments():
    log, roster = centre([(0, 1000, name) for *_, name in SHIFTS], 2.2)
    idata = pm.sample(
        300, tune=300, chains=2, model=model_of(log, roster), random_seed=1, progressbar=False
    )
    rates = np.log(idata.posterior["rates"])
    assert (abs(rates.mean(("chain", "draw")) - TRUTH[:2]) < 4 * rates.std(("chain", "draw"))).all()


def test_another_value_than_the_log_has_no_likelihood(pair):
    free = pq.AgentAvailability.dist(*PHASES[2], roster=pair[1], observed=pair[0])
    with pytest.raises(ValueError, match="only for the log given"):
        pm.logp(free, [1000.0])


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"rates": [1, 0]}, ValueError, r"rates\[1\] is 0"),
        ({"rates": [4, 3, 2, 1]}, ValueError, "1 to 3 phases"),
        ({"rates": [[2, 1]]}, ValueError, "1 to 3 phases"),
        ({"shares": [1, -1]}, ValueError, r"shares\[1\] is -1"),
        ({"shares": [0, 0]}, ValueError, "sum of shares is 0"),
        ({"shares": [1, 1, 1]}, ValueError, r"shares has shape \(3,\)"),
        ({"wander": np.nan}, ValueError, "wander is nan"),
        ({"wander": [1, 1, 1]}, ValueError, r"\(days, agents\) = \(1, 2\)"),
        ({"leaving": -1}, ValueError, "leaving is -1"),
        ({"factors": np.ones((10, 5, 5))}, ValueError, r"\(10, 5, 4\)"),
        ({"takes": np.ones((3, 1))}, ValueError, r"takes has shape \(3, 1\)"),
        ({"takes": {"Ada": ["a"]}}, ValueError, "takes must be"),
        ({"roster": 2}, ValueError, "roster must be a Roster"),
        ({"roster": pq.Roster(0, 60, "Zed")}, ValueError, "no agent in common"),
        ({"observed": [1, 2]}, TypeError, "pq.read_log"),
        ({"observed": pq.QueueLog([1], [1], [2]), "roster": None}, ValueError, "names no agents"),
        ({"observed": pq.QueueLog([1], [None], [2])}, ValueError, "finished a call"),
    ],
)
def test_bad_arguments_are_named(pair, change, error, message):
    good = {"shares": [4, 1], "rates": [2, 1], "roster": pair[1], "observed": pair[0]}
    with pytest.raises(error, match=message):
        pq.AgentAvailability.dist(**good | change)
