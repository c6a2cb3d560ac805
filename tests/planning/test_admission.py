import itertools

import numpy as np
import pytest
import xarray as xr

import pymc_queues as pq
from tests.support.monte_carlo import assert_mean_is
from tests.support.reference import REFERENCE

DAYS = 0.3 * (1 + 0.75 * np.sin(2 * np.pi * np.arange(3600) / 720))
TERMS = {"seats": 3, "cost": 1, "reward": 20}


def forward_value(arrival, service, is_open, seats, cost, reward, start=0):
    """Carries the distribution forwards; `is_open[t]` flags the states with an open door."""
    present = np.arange(len(is_open[0]))
    chances, total = (present == start).astype(float), 0.0
    for chance, flags in zip(arrival, is_open, strict=True):
        total += chances @ (
            service * reward * (present > 0) - cost * np.maximum(present - seats, 0)
        )
        up, down = chances * chance * flags, chances * service * (present > 0)
        chances = chances - up - down + np.roll(up, 1) + np.roll(down, -1)
    return total


def doors(thresholds):
    return np.arange(40) < np.array(thresholds)[:, None]


def test_the_policy_matches_the_reference():
    policy, expected = pq.planning.admission_policy(DAYS, 1 / 2.4, **TERMS), REFERENCE["admission"]
    assert policy.value[0] == pytest.approx(expected["value_from_empty"], rel=1e-12)
    assert policy.threshold[[0, 180, 360, 540]].tolist() == expected["threshold_at_0_180_360_540"]
    assert policy.value[30] == pytest.approx(
        forward_value(DAYS, 1 / 2.4, doors(policy.threshold), **TERMS, start=30)
    )
    assert pq.plots.admission_thresholds(policy).get_ylim()[1] >= policy.threshold.max()
    assert pq.plots.admission_values(policy).lines[0].get_ydata()[0] == policy.value[0]


@pytest.mark.parametrize(("seats", "cost"), [(0, 0.5), (1, 0.3), (1, 3), (1, 0)])
def test_a_tiny_problem_equals_trying_every_policy(seats, cost):
    arrival, terms = [0.5, 0.4, 0.1, 0.3, 0.5], {"seats": seats, "cost": cost, "reward": 6}
    reachable = np.tril(np.ones((5, 6), dtype=bool))
    reachable[-1] = False  # the last door changes nothing
    values = []
    for flags in itertools.product([False, True], repeat=10):
        is_open = np.zeros((5, 6), dtype=bool)
        is_open[reachable] = flags
        values.append(forward_value(arrival, 0.5, is_open, **terms))
    assert pq.planning.admission_policy(arrival, 0.5, **terms).value[0] == pytest.approx(
        max(values)
    )


def test_one_policy_for_a_posterior_beats_the_policy_at_its_mean():
    arrival, service = np.outer([0.3, 1.0, 1.7], np.full(60, 0.3)), np.array([0.45, 0.4, 0.15])
    rates = xr.DataArray(arrival, dims=("draw", "period")), xr.DataArray(service, dims="draw")
    with pytest.warns(UserWarning, match=r"local optimum.* 1\.7% more"):
        policy = pq.planning.admission_policy(*rates, **TERMS)
    assert not policy.exact

    def values(thresholds):
        return [
            forward_value(*x, doors(thresholds), **TERMS)
            for x in zip(arrival, service, strict=True)
        ]

    np.testing.assert_allclose(policy.value_draws[:, 0], values(policy.threshold))
    at_mean = pq.planning.admission_policy(arrival.mean(axis=0), service.mean(), **TERMS)
    assert policy.value[0] > np.mean(values(at_mean.threshold)) + 0.1
    for change in np.vstack([np.eye(60), -np.eye(60)])[::7]:
        assert np.mean(values(policy.threshold + change)) <= policy.value[0] + 1e-6


def test_independent_noise_spreads_the_value_around_that_of_its_mean():
    noisy = pq.planning.admission_policy(0.5, 0.45, **TERMS, periods=200, noise=0.6, random_seed=1)
    mean = np.clip(np.random.default_rng(0).normal(0.5, 0.3, 10**6), 0, 0.55).mean()
    steady = pq.planning.admission_policy(mean, 0.45, **TERMS, periods=200)
    assert noisy.threshold[0] == steady.threshold[0]
    assert noisy.value_draws[:, 0].std() > 1
    assert_mean_is([noisy.value_draws[:, 0]], steady.value[0], 0.3)


def test_probabilities_that_sum_past_one_name_the_period():
    with pytest.raises(ValueError, match=r"is 1\.001 in period 76"):
        pq.planning.admission_policy(DAYS * 4 / 3, 1 / 2.4, **TERMS)
