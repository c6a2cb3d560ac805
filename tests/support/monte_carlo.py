"""Assertions bounded by Monte Carlo error."""

import arviz as az
import numpy as np


def standard_error(draws):
    """Of the mean of `draws`, shaped (chain, draw, ...), allowing for autocorrelation."""
    draws = np.asarray(draws, dtype=float)
    columns = draws.reshape(*draws.shape[:2], -1)
    errors = [
        az.mcse(columns[..., i]) if np.ptp(columns[..., i]) else 0.0
        for i in range(columns.shape[-1])
    ]
    return np.reshape(errors, draws.shape[2:])


def assert_mean_is(draws, expected, expected_error=0.0, errors=4.0):
    """The mean over (chain, draw) is within `errors` standard errors of `expected`."""
    mean = np.asarray(draws, dtype=float).mean(axis=(0, 1))
    bound = errors * np.hypot(standard_error(draws), expected_error)
    assert np.all(abs(mean - expected) <= bound), f"{mean} is not {expected} within {bound}"
