"""What a morning says of its day's random effects, by a synthetic likelihood.

The morning is simulated under many values of the effects. A few statistics of it are taken to be
normal, with a mean that is linear in the effects.
"""

import numpy as np

from pymc_queues.arrays import Floats

_DEGREES, _GIBBS_SWEEPS = 4, 40
_FIRST_MIXING = 25.0  # a chain that starts wide finds a day far in the tail, and leaves it if not
_LARGEST_CHANGE = np.log(5)
_TRIAL_SPREAD = 2  # the trials' standard deviation, relative to the forecast's


def statistics(arrival: Floats, start: Floats, end: Floats, within: float) -> Floats:
    """Of finished calls, on log scales: talk, the odds of a late call, the wait, and impatience."""
    served = ~np.isnan(start)
    wait = np.fmin(start, end) - arrival
    in_time, waited = np.sum(served & (wait <= within)), wait.sum() + 10 * (within + 1)
    return np.log(
        [
            (np.nansum(end - start) + 1) / (served.sum() + 1),
            (len(wait) - in_time + 1) / (in_time + 1),
            waited / (len(wait) + 1),
            (len(wait) - served.sum() + 1) / waited,
        ]
    )


class EffectsPrior:
    """Student's t, with the mean and the covariance of the `forecast`, which is by draw and habit.

    Each habit has a tail of its own, given those before it.
    """

    def __init__(self, forecast: Floats) -> None:
        self._mean, jitter = forecast.mean(axis=0), 1e-10 * np.eye(forecast.shape[1])
        self._root = np.linalg.cholesky(np.cov(forecast.T) + jitter)

    def trials(self, count: int, rng: np.random.Generator) -> Floats:
        """Values at which to simulate. They are spread widely, so that the slopes are clear."""
        return self._mean + _TRIAL_SPREAD * rng.normal(size=(count, len(self._mean))) @ self._root.T

    def given(
        self,
        observed: Floats,
        trials: Floats,
        simulated: Floats,
        count: int,
        rng: np.random.Generator,
    ) -> Floats:
        """Draws, given the `observed` statistics and those `simulated` at the `trials`."""
        root = self._root * np.sqrt(1 - 2 / _DEGREES)
        design = np.c_[np.ones(len(trials)), np.linalg.solve(root, (trials - self._mean).T).T]
        coefficients = np.linalg.lstsq(design, simulated)[0]
        residuals, slopes = simulated - design @ coefficients, coefficients[1:]
        noise = residuals.T @ residuals / (len(trials) - len(coefficients))
        weighted = np.linalg.solve(noise + 1e-8 * np.eye(len(noise)), slopes.T).T
        information, score = weighted @ slopes.T, weighted @ (observed - coefficients[0])

        mixing = np.full((count, len(root), 1), _FIRST_MIXING)
        for _ in range(_GIBBS_SWEEPS):
            covariance = np.linalg.inv(information + np.eye(len(root)) / mixing)
            normal = np.linalg.cholesky(covariance) @ rng.normal(size=mixing.shape)
            standard = covariance @ score[:, None] + normal
            mixing = (_DEGREES + standard**2) / rng.chisquare(_DEGREES + 1, mixing.shape)
        return self._mean + (standard[..., 0] @ root.T).clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)
