import numpy as np
import pytest
from scipy import special, stats

import pymc_queues as pq
from pymc_queues.distributions.availability import filter_inputs
from pymc_queues.kernels.workforce.steps import KIND, UNOBSERVED
from tests.calibration.results import ROWS, assert_as_tabled
from tests.support import manual
from tests.support.availability import kernel_likelihood, laplace, staggered
from tests.support.calibration import DRAWS, calibration_ranks

pytestmark = pytest.mark.calibrate

# In minutes, with talks of 3: the logs of the rates at which wrap-up and absences end, of the odds
# of an absence, of wandering, and of the odds of leaving. A mean absence of 8 passes the gap of 30
# once in 40 times.
MEAN, SD = np.log([2, 1 / 8, 0.1, 1 / 40, 0.001]), np.array([0.3, 0.3, 0.3, 0.3, 1])
BIASES = manual.table("docs/methods/workforce.md", "Log")
WITHOUT_LONG_BREAKS = manual.sentence("docs/methods/workforce.md", "is {} to {} points too high")
SMALL, LARGE, INFERRED = (row.values for row in BIASES.values())


def simulate(logs, roster, arrival, rng):
    wrap_up, away, odds, wander = np.exp(logs)
    habits = {"wrap_up": 1 / wrap_up, "away": 1 / away, "p_away": odds / (1 + odds)}
    options = {"abandon": 1 / 3, "wander": wander, "time_unit": "min", "random_seed": rng}
    return pq.simulate.workforce(arrival, 1 / 3, roster, **habits, **options)


def likelihood_of(log, roster, inferred):
    size = 4 + inferred
    return (
        kernel_likelihood(log, pq.Roster.from_log(log) if inferred else roster),
        MEAN[:size],
        SD[:size],
    )


def posterior_draws(likelihood, mean, sd, rng, proposals=150):
    """By importance resampling from around the mode."""
    mode, covariance = laplace(likelihood, mean, sd)
    proposal = stats.multivariate_t(mode, covariance, df=10)
    points = proposal.rvs(proposals, random_state=rng)
    weights = [likelihood(point)[0] for point in points] - proposal.logpdf(points)
    weights += stats.norm.logpdf(points, mean, sd).sum(axis=1)
    return rng.choice(points, DRAWS, p=special.softmax(weights))


def ranks_of(roster, arrival, inferred, replications):
    def replicate(rng):
        truth = rng.normal(MEAN[:4], SD[:4])
        log = simulate(truth, roster, arrival, rng)
        return truth, posterior_draws(*likelihood_of(log, roster, inferred), rng)[:, :4]

    return calibration_ranks(replicate, replications, seed=1)


def test_five_agents_on_a_planned_roster_are_calibrated():
    ranks = ranks_of(pq.Roster(*staggered(5, days=5)), 0.9, False, 400)
    assert_as_tabled(ROWS["`AgentAvailability`, 5 agents on a planned roster"], ranks)


def test_five_agents_on_a_roster_inferred_from_calls_fail_as_documented():
    """Such a roster makes absences a few percent too rare and too short."""
    ranks = ranks_of(pq.Roster(*staggered(5, days=5)), 0.9, True, 400)
    row = ROWS["`AgentAvailability`, 5 agents on a roster inferred from calls"]
    assert_as_tabled(row, ranks, calibrated=False)


def test_a_hundred_agents_are_calibrated_though_only_some_quiet_periods_are_followed():
    roster = pq.Roster(*staggered(100, days=2, lag=20))
    log = simulate(MEAN[:4], roster, 19, np.random.default_rng(1))
    assert UNOBSERVED in filter_inputs(log, roster).steps.steps[:, KIND]
    assert_as_tabled(ROWS["`AgentAvailability`, 100 agents"], ranks_of(roster, 19, False, 100))


@pytest.mark.parametrize(("agents", "arrival"), [(5, 0.4), (5, 0.9), (25, 4.5)])
def test_the_workforce_model_leaves_long_breaks_out_as_documented(agents, arrival):
    roster = pq.Roster(*staggered(agents, 1000 // agents))
    log = simulate(MEAN[:4], roster, arrival, np.random.default_rng(1))
    mode, _ = laplace(kernel_likelihood(log, pq.Roster.from_log(log), long_breaks=True), MEAN, SD)
    logs = (simulate(x[:4], roster, arrival, np.random.default_rng(2)) for x in (mode, MEAN))
    fitted, true = (100 * np.mean(again.start - again.arrival <= 1 / 3) for again in logs)
    least, most = WITHOUT_LONG_BREAKS.values
    assert least - 0.5 < fitted - true < most + 0.5


def round_the_clock(days):
    """A hundred agents on duty at any time, of whom one is relieved every few minutes."""
    return pq.Roster(*staggered(300, days, lag=1440))


@pytest.mark.parametrize(
    ("agents", "arrival", "inferred"),
    [
        (*size, inferred)
        for size in [(5, 0.4), (5, 0.9), (10, 1.8), (25, 4.5), (100, 21)]
        for inferred in (False, True)
    ],
)
def test_a_long_log_has_no_more_than_the_documented_biases(agents, arrival, inferred):
    """So many calls show the biases that calibration on a few days cannot."""
    roster = round_the_clock(15) if agents == 100 else pq.Roster(*staggered(agents, 2000 // agents))
    log = simulate(MEAN[:4], roster, arrival, np.random.default_rng(1))
    mode, covariance = laplace(*likelihood_of(log, roster, inferred))
    true, fitted = (
        np.mean(again.start - again.arrival <= 1 / 3)
        for again in (
            simulate(x[:4], roster, arrival, np.random.default_rng(2)) for x in (MEAN, mode)
        )
    )
    errors, sd = np.expm1(mode - MEAN[: len(mode)])[:4], np.sqrt(np.diag(covariance))[:4]
    cells = " | ".join(f"{x:+.0%} ± {own:.0%}" for x, own in zip(errors, sd, strict=True))
    kind = "inferred" if inferred else "planned"
    print(f"| {agents} agents, {kind} | {len(log):,} | {cells} | {fitted:.1%} for {true:.1%} |")
    # In percent. An estimate is allowed two standard deviations, and a service level 0.1 points.
    errors, allowance, level_error = 100 * errors, 0.5 + 200 * sd, 100 * abs(fitted - true)
    if inferred:
        too_rare, least_short, most_short, most_level_error = INFERRED
        too_short = 100 * errors[1] / (100 + errors[1])  # the parameter is a rate
        assert least_short - allowance[1] <= too_short <= most_short + allowance[1]
        assert abs(errors[2] + too_rare) <= allowance[2]
        assert level_error < most_level_error + 0.1
    elif agents == 100:
        most_ratio, most_level_error = LARGE
        assert np.log1p(errors[3] / 100) <= np.log(most_ratio) + 2 * sd[3]
        assert level_error < most_level_error + 0.1
    else:
        assert (abs(errors) <= SMALL + allowance).all()
    assert level_error < 1
