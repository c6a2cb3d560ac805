import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq
from pymc_queues.families.base import family_of
from pymc_queues.families.workforce.simulation.type_shares import TypeShares
from tests.support import centres


@pytest.mark.filterwarnings("ignore::pymc_queues.ApproximationWarning")
def test_a_type_that_comes_on_mondays_is_forecast_on_mondays():
    roster = centres.shifts(pd.bdate_range("2024-03-04", periods=15))
    log = centres.simulate(roster, 1)
    share = np.where(log.arrival // 1440 % 7 == 0, 0.7, 0.2)
    is_claim = np.random.default_rng(1).random(len(log)) < share
    log = centres.altered(log, group=np.where(is_claim, "claims", "sales"))
    data = family_of(pq.models.workforce(log, roster)).data
    monday_and_tuesday, rng = np.array([21, 22]), np.random.default_rng(1)
    weights = np.array([TypeShares(data, monday_and_tuesday).draw(rng) for _ in range(100)])
    claims = (weights / weights.sum(axis=-1, keepdims=True))[:, :, 9:17, 0].mean(axis=(0, 2))
    np.testing.assert_allclose(claims, [0.7, 0.2], atol=0.04)


@pytest.mark.filterwarnings("ignore::pymc_queues.ApproximationWarning")
@pytest.mark.parametrize("spread", [0, 0.08])
def test_a_later_days_mix_varies_as_the_true_shares_did_and_not_as_their_counts(spread):
    roster = centres.shifts(pd.bdate_range("2024-03-04", periods=30))
    log, rng = centres.simulate(roster, 1), np.random.default_rng(1)
    share = 0.5 + spread * (-1) ** (log.arrival // 1440 // 7)
    log = centres.altered(log, group=np.where(rng.random(len(log)) < share, "claims", "sales"))
    shares = TypeShares(family_of(pq.models.workforce(log, roster)).data, np.array([42]))
    weights = np.array([shares.draw(rng)[0, 10] for _ in range(300)])
    # A day's counted share has a standard error of 0.021.
    assert np.std(weights[:, 0] / weights.sum(axis=1)) == pytest.approx(spread, abs=0.012)
