"""The posterior of a day's effects, against quadrature."""

import numpy as np
import pytest
from scipy import stats

from pymc_queues.planning.intraday.effects import EffectsPrior

SD, SLOPE, NOISE = 0.03, 2.0, 0.08


@pytest.mark.parametrize("true", [0.0, 0.05, 0.4])
def test_one_effect_has_the_posterior_of_a_students_t_prior(true):
    """The last value is far in the tail, where a normal prior would move only a third as far."""
    rng = np.random.default_rng(1)
    prior = EffectsPrior(0.1 + SD * stats.zscore(rng.normal(size=(500, 1))))
    trials = prior.trials(100_000, rng)
    simulated = 3 + SLOPE * trials + NOISE * rng.normal(size=trials.shape)
    observed = np.array([3 + SLOPE * (0.1 + true)])
    draws = prior.given(observed, trials, simulated, 2000, rng)[:, 0] - 0.1

    grid = np.linspace(-1, 1, 4001)
    weights = stats.t.pdf(grid, 4, scale=SD / np.sqrt(2)) * stats.norm.pdf(
        true, grid, NOISE / SLOPE
    )
    mean = np.average(grid, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
    slope_error = NOISE / (2 * SD * SLOPE) / np.sqrt(len(trials))
    assert abs(draws.mean() - mean) < 4 * np.hypot(sd / np.sqrt(2000), true * slope_error)
    assert draws.std() == pytest.approx(sd, rel=0.12)
