"""Swings within a day, and what its first hours say of the rest."""

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats, Integers
from pymc_queues.logs.volumes.counts import Cells
from pymc_queues.logs.workforce.half_hours import HALF_HOUR

SWING_TIME = 6 * 3600.0  # in which the correlation of two intervals falls by a factor of e
_MOST_BLOCKS, _BLOCK_DEGREES, _GIBBS_SWEEPS = 8, 4, 8
_LARGEST_CHANGE = np.log(20)


def swing_correlation(slots: Floats) -> Floats:
    return np.exp(-abs(np.subtract.outer(slots, slots)) / SWING_TIME)


def swings(cells: Cells, day: Integers, like: Floats, rng: np.random.Generator) -> Floats:
    """Draws with that correlation, independent between days."""
    values = rng.normal(size=like.shape[::-1])
    kept = np.exp(-abs(np.diff(cells.slot)) / SWING_TIME) * (np.diff(day) == 0)
    for cell, share in enumerate(kept, start=1):
        values[cell] = share * values[cell - 1] + np.sqrt(1 - share**2) * values[cell]
    return values.T


def centred_correlation(slots: Floats, shares: Floats) -> Floats:
    """A swing moves calls within the day, whose total has a deviation of its own."""
    centring = np.eye(len(shares)) - shares
    return centring @ swing_correlation(slots) @ centring.T


def given_the_morning(
    draws: xr.Dataset,
    rates: Floats,
    today: Cells,
    counted: Floats,
    total: tuple[Floats, Floats, Floats],
    rng: np.random.Generator,
) -> Floats:
    """By draw, the calls to expect in each of `today`'s intervals, of which a share was `counted`.

    `total` has the centre, scale and degrees of the prior on the log of the day's calls. The logs
    of the calls in a few blocks are taken as linear in the deviations. Each block has Student's t
    noise, so that an outage says little about the afternoon; Gibbs sampling draws the scales.
    """
    (centre, scale, degrees), count = total, len(rates)
    swing, burst = (
        draws[name].to_numpy()[:, None] if name in draws else np.zeros((count, 1))
        for name in ("swing_sd", "burstiness")
    )
    shares = rates * today.length / (rates @ today.length)[:, None]
    usual, mean_share = np.exp(centre)[:, None] * shares, shares.mean(axis=0)
    correlation = centred_correlation(today.slot, mean_share)
    variances, axes = np.linalg.eigh(correlation)
    root = axes * np.sqrt(variances.clip(0))
    lengths = today.length if "swing_sd" in draws else np.full(len(today.length), HALF_HOUR)
    bursts = burst * np.sqrt(HALF_HOUR / lengths)

    seen = mean_share * counted
    block = np.minimum(
        _MOST_BLOCKS * (seen.cumsum() - seen / 2) // (seen.sum() + 1e-12), _MOST_BLOCKS - 1
    )
    member = (block == np.unique(block[seen > 0])[:, None]) * counted
    means = member * mean_share / (member @ mean_share)[:, None]
    expected = usual @ member.T
    residuals = np.log((today.calls @ (member > 0).T + 0.5) / expected)
    noise = 1 / expected.clip(1.5) + bursts**2 @ means.T**2
    crossed, eye = correlation @ means.T, np.eye(len(member))

    day_mixing, block_mixing = np.ones((count, 1)), np.ones_like(noise)
    for _ in range(_GIBBS_SWEEPS):
        # A draw from the prior, moved to agree with the blocks, is a draw given them.
        day_variance, own = scale[:, None] ** 2 * day_mixing, noise * block_mixing
        covariance = swing[..., None] ** 2 * (means @ crossed) + own[..., None] * eye
        day = np.sqrt(day_variance) * rng.normal(size=(count, 1))
        within = swing * (rng.normal(size=rates.shape) @ root.T)
        excess = residuals - day - within @ means.T - np.sqrt(own) * rng.normal(size=own.shape)
        weights = np.linalg.solve(covariance + day_variance[..., None], excess[..., None])[..., 0]
        day += day_variance * weights.sum(axis=1, keepdims=True)
        within += swing**2 * (weights @ crossed.T)
        day_mixing = _mixing(degrees[:, None], (day / scale[:, None]) ** 2, rng)
        block_mixing = _mixing(
            _BLOCK_DEGREES, (residuals - day - within @ means.T) ** 2 / noise, rng
        )
    shape = np.maximum(bursts, 1e-6) ** -2
    factors = np.exp(np.minimum(day + within, _LARGEST_CHANGE))
    return usual * factors * (rng.gamma(shape, 1 / shape, rates.shape) + 1e-12)


def _mixing(degrees: Floats | float, squares: Floats, rng: np.random.Generator) -> Floats:
    """The factors on the variances of normals that make them Student's t, given their z²."""
    return (degrees + squares) / rng.chisquare(degrees + 1, squares.shape)
