"""The likelihood of `models.waits`, against enumeration and against plain counts from a log."""

from dataclasses import replace
from itertools import product

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_queues as pq
from pymc_queues.families.waits.data import WaitData
from pymc_queues.families.waits.priors import normal_draws, prior_of
from pymc_queues.families.waits.tables import Covariate, FactorTable
from pymc_queues.kernels.unseen.likelihood import (
    CHOICE,
    POISSON,
    YES_OR_NO,
    draw_counts,
    normalizers,
)
from tests.support import unseen
from tests.support.small_models import python_mode

COVARIATES = [Covariate.of_codes(name, range(3)) for name in "xyz"]
VALUES, SETS = np.random.default_rng(0).integers(3, size=(7, 3)), [[0, 1, 2], [3, 4], [5, 6]]
EFFECTS = np.random.default_rng(1).normal(0, 0.5, 9)
WEIGHTS = np.exp(EFFECTS[VALUES + 3 * np.arange(3)].sum(axis=1))


def table_of(kind, outcomes, sizes=None):
    opens = np.isin(range(7), [x[0] for x in SETS]) if kind == CHOICE else None
    return FactorTable.of(COVARIATES, VALUES, kind, np.array(outcomes), np.zeros(7), sizes, opens)


def logp(table, effects=EFFECTS):
    return (table.observed @ effects - normalizers(effects, *table.arguments, table.kind)[0]).sum()


def every_outcome(kind):
    """Each as a row's count, with its probability."""
    if kind == CHOICE:
        for chosen in product(*SETS):
            shares = [WEIGHTS[x] / WEIGHTS[own].sum() for x, own in zip(chosen, SETS, strict=True)]
            yield np.isin(range(7), chosen), np.prod(shares)
    else:
        for yes in product([0, 1], repeat=7):
            yield yes, np.prod(WEIGHTS ** np.array(yes) / (1 + WEIGHTS))


@pytest.mark.parametrize("kind", [CHOICE, YES_OR_NO])
def test_each_outcome_has_its_probability_and_the_gradient_is_the_expected_counts(kind):
    tables, chances = zip(*((table_of(kind, x), p) for x, p in every_outcome(kind)), strict=True)
    np.testing.assert_allclose(np.exp(list(map(logp, tables))), chances)
    assert sum(chances) == pytest.approx(1)
    counts = np.array([x.observed[0] for x in tables])
    expected = normalizers(EFFECTS, *tables[0].arguments, kind)[1][0]
    np.testing.assert_allclose(expected, chances @ counts)
    rng, rows = np.random.default_rng(2), (*tables[0].arguments, np.array([kind]))
    drawn = np.array([draw_counts(rng, EFFECTS, *rows)[0] for _ in range(2000)])
    assert (abs(drawn.mean(axis=0) - expected) <= 4 * stats.sem(drawn) + 1e-12).all()


def test_rates_have_the_poisson_likelihood_up_to_a_constant():
    counts, exposure = np.array([0, 2, 1, 0, 3, 1, 0]), np.linspace(0.5, 2, 7)
    table = table_of(POISSON, counts, exposure)
    plain = (stats.poisson.logpmf(counts, x * exposure).sum() for x in (WEIGHTS, 1))
    assert logp(table) - logp(table, 0 * EFFECTS) == pytest.approx(np.subtract(*plain))


def test_starts_and_exposures_by_the_number_waiting_are_those_of_the_log():
    log = unseen.ciw_log(1, 5000, patience=90)
    data, leaves = WaitData(log), np.fmin(log.start, log.end)
    times = np.unique(np.r_[log.arrival, leaves])
    waiting = ((log.arrival <= times[:-1, None]) & (leaves > times[:-1, None])).sum(axis=1)
    table = data.start_rate
    column = [x.name for x in table.used].index("waiting")
    bins, edges = table.terms[:, column] - table.terms[:, column].min(), table.used[column].edges
    plain = np.bincount(np.searchsorted(edges, waiting), 60 * np.diff(times) * (waiting > 0))
    np.testing.assert_allclose(np.bincount(bins, table.sizes), plain)
    assert table.outcomes.sum() == (log.start > log.arrival).sum()
    assert data.at_once.outcomes.sum() == (log.start == log.arrival).sum()
    assert data.patience.outcomes.sum() == np.isnan(log.start).sum()
    assert data.patience.sizes.sum() == pytest.approx(60 * (leaves - log.arrival).sum())
    assert data.arrivals.sizes.sum() == pytest.approx(2 * 60 * np.diff(log.windows).sum())


def test_the_posteriors_intervals_hold_effects_that_the_data_were_drawn_from():
    table, rng = WaitData(unseen.ciw_log(1, 30_000)).start_rate, np.random.default_rng(3)
    inside = []
    for truth in normal_draws(prior_of(table), 30, rng):
        counts = rng.poisson(table.sizes * np.exp(truth[table.terms].sum(axis=1)))
        drawn = normal_draws(prior_of(replace(table, outcomes=counts * 1.0)), 300, rng)
        low, high = np.quantile(drawn, [0.05, 0.95], axis=0)
        inside.append(np.mean((low < truth) & (truth < high)))
    # The scales' prior keeps them off 0, so the intervals of effects near 0 are a little wide.
    assert 0.9 - 3 * stats.sem(inside) < np.mean(inside) < 0.97


def test_a_part_takes_effects_of_the_users_own_and_has_their_gradient():
    terms = pq.WaitTerms(unseen.ciw_log(1, 5000), name="north")
    is_first = np.array(terms.labels("next_served")) == "class: a"
    with pm.Model() as model, python_mode():
        terms.next_served(pm.Normal("head_start", 0, 3) * is_first)
        value, slope = model.compile_logp(), model.compile_dlogp()
        rise = value({"head_start": 2 + 1e-5}) - value({"head_start": 2 - 1e-5})
        assert slope({"head_start": 2.0})[0] == pytest.approx(rise / 2e-5, rel=1e-5)
        assert rise > 0  # class a always goes first
        with pytest.raises(ValueError, match=r"needs a value for each of the \d+ labels"):
            terms.patience(np.zeros(2))
    assert "north_next_served_effect" in model


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (pq.QueueLog([1, 2, 3], [1, 2, 3], [2, 3, 4]), "3 customers who were served"),
        (pq.QueueLog(np.arange(50.0)), "arrivals"),
    ],
)
def test_a_log_that_shows_too_little_is_refused(log, message):
    with pytest.raises(ValueError, match=message):
        pq.models.waits(log)
