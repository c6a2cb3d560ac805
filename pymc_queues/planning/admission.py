"""Admission control for a waiting room, by thresholds (Spearing, 2018)."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments.aliases import Seed
from pymc_queues.arrays import Floats, Integers
from pymc_queues.display import html_table
from pymc_queues.kernels.decisions.admission import (
    improve_thresholds,
    optimal_thresholds,
    policy_values,
)
from pymc_queues.messages import ApproximationWarning, warn
from pymc_queues.posterior.uncertain_arguments import Uncertain, with_draws

_LEAST_STATES = 31
_MOST_SEARCH_CELLS, _MOST_PASSES = 20_000_000, 20


@dataclass(frozen=True)
class AdmissionPolicy:
    """The result of `admission_policy`.

    Attributes
    ----------
    threshold : ndarray of int, shape (periods,)
        The smallest number present at which arrivals are rejected.
    value : ndarray
        The expected total from period 0, by the number then present: from 0 to past the highest
        threshold, and at least to 30.
    value_draws : ndarray, shape (draws, len(value))
        The expected total under each draw of the rates; `value` is their mean.
    exact : bool
        Whether the policy is the best. Under a posterior it is only a local optimum.
    gap : float
        The most by which another policy could earn more from an empty start, as a share of
        `value[0]`: the gain from knowing each draw's rates.
    """

    threshold: Integers
    value: Floats
    value_draws: Floats
    exact: bool = True
    gap: float = 0.0

    def _repr_html_(self) -> str:
        changes = np.flatnonzero(np.diff(self.threshold, prepend=-1))
        table = pd.DataFrame({"threshold": self.threshold[changes]}, changes)
        title = f"AdmissionPolicy that earns {self.value[0]:,.6g} from an empty start"
        return html_table(title, table.rename_axis("from period"))


def admission_policy(
    arrival: Uncertain,
    service: Uncertain,
    seats: int,
    cost: float,
    reward: float,
    *,
    periods: int | None = None,
    noise: float = 0,
    draws: int = 200,
    random_seed: Seed = None,
) -> AdmissionPolicy:
    """The admission thresholds that earn the most over a finite horizon.

    With `n` present, a period earns ``service * reward`` if ``n > 0``, less
    ``cost * max(n - seats, 0)``. With plain numbers the policy is optimal. With a posterior it is
    one policy for all draws, which no change to one period's threshold improves on average. It
    warns if a better one could earn over 1% more.

    Parameters
    ----------
    arrival : array_like or xarray.DataArray, shape (periods,)
        The probability that a customer comes in each period.
    service : float or xarray.DataArray
        The probability that a service ends in a period. With `arrival` it must not exceed 1.
    seats : int
        How many may be present at no cost, the one in service included.
    cost, reward : float
        For each standing customer and period, and for each service.
    periods : int, optional
        Needed only if `arrival` is one number for all periods.
    noise : float
        The standard deviation of normal noise on each period's arrival probability, as a share
        of its mean over the periods. The noise is independent, and cut to what is possible.
    draws, random_seed
        How many noisy sequences to draw if there is no posterior, and their seed.

    Examples
    --------
    >>> policy = admission_policy(0.3, 0.4, seats=3, cost=1, reward=20, periods=100)
    >>> policy.threshold[[0, 90, 99]]
    array([5, 4, 0])
    """
    p_arrival, p_service = _probabilities(with_draws(arrival=arrival, service=service), periods)
    seats = int(checks.counts("seats", seats))
    cost, reward, noise = _amount("cost", cost), _amount("reward", reward), _amount("noise", noise)
    # A newcomer brings at most `reward`, and pays `cost` until those before them are served.
    worthwhile = seats + p_service.max() * reward / cost + 1 if cost else np.inf
    states = math.ceil(min(worthwhile, p_arrival.shape[1])) + 2
    present = np.arange(max(states, _LEAST_STATES))
    earnings = np.outer(p_service * reward, present > 0) - cost * np.maximum(present - seats, 0)

    # Independent noise enters each period's expectation linearly, so only its mean matters.
    sigma, most = noise * p_arrival.mean(axis=1, keepdims=True), 1 - p_service[:, None]
    expected = p_arrival
    if noise:
        expected = _positive_mean(p_arrival, sigma) - _positive_mean(p_arrival - most, sigma)
    threshold, gap = _thresholds(expected, p_service, earnings[:, :states].copy())
    if gap > 0.01:
        warn(
            "Under a posterior the policy is a local optimum, and so approximate. No policy earns "
            f"over {gap:.1%} more, which is the gain from knowing the rates.",
            ApproximationWarning,
        )
    exact = len(p_service) == 1
    if noise:
        copies = int(checks.counts("draws", draws, 1, limits.DRAWS)) if exact else 1
        p_service, earnings = p_service.repeat(copies), earnings.repeat(copies, axis=0)
        shocks = np.random.default_rng(random_seed).normal(size=(len(earnings), expected.shape[1]))
        p_arrival = np.clip(p_arrival + sigma * shocks, 0, most)
    values = policy_values(p_arrival, p_service, earnings, threshold)
    return AdmissionPolicy(threshold, values.mean(axis=0), values, exact, gap)


def _amount(name: str, value: float) -> float:
    amount = checks.numbers(name, value)
    if amount.ndim:
        raise ValueError(f"{name} has shape {amount.shape}, but must be one number.")
    checks.require(name, amount, np.isfinite(amount) & (amount >= 0), "finite, and 0 or more")
    return float(amount)


def _probabilities(drawn: dict[str, Floats], periods: int | None) -> tuple[Floats, Floats]:
    """The checked probabilities of an arrival (draw, period) and of a service (draw)."""
    arrival, service = drawn["arrival"], drawn["service"]
    if service.size != len(service) or arrival.ndim > 2 or not arrival.size:
        raise ValueError("arrival must have a value for each period, and service one for all.")
    arrival, service = arrival.reshape(len(arrival), -1), service.ravel().copy()
    if periods is None and drawn["arrival"].ndim == 1:
        raise ValueError("arrival is one number, so say for how long: periods=.")
    if periods is not None:
        if arrival.shape[1] not in (1, checks.counts("periods", periods, 1, limits.PERIODS)):
            raise ValueError(f"periods is {periods}, but arrival has {arrival.shape[1]} values.")
        arrival = np.broadcast_to(arrival, (len(arrival), int(periods)))
    checks.rates("arrival", arrival.min(axis=0))
    checks.probabilities("service", service.squeeze())
    total = (arrival + service[:, None]).max(axis=0)
    if (over := np.flatnonzero(total > 1 + 1e-12)).size:
        raise ValueError(
            f"arrival + service is {total[over[0]]:.4g} in period {over[0]} (and above 1 in "
            f"{over.size} periods), which is no probability. Use shorter periods: divide both, "
            f"and cost, by {math.ceil(total.max() - 1e-12)}."
        )
    return arrival.copy(), service


def _positive_mean(mu: Floats, sigma: Floats) -> Floats:
    """The mean of a normal variable's positive part."""
    z = mu / np.maximum(sigma, 1e-100)
    return mu * ndtr(z) + sigma * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def _thresholds(arrival: Floats, service: Floats, earnings: Floats) -> tuple[Integers, float]:
    """The thresholds, and an upper bound on their relative optimality gap."""
    threshold = optimal_thresholds(arrival.mean(axis=0), service.mean(), earnings.mean(axis=0))
    if len(service) == 1:
        return threshold, 0.0
    step = math.ceil(arrival.size * earnings.shape[1] / _MOST_SEARCH_CELLS)
    thinned = [values[::step].copy() for values in (arrival, service, earnings)]
    for _ in range(_MOST_PASSES):
        if not improve_thresholds(*thinned, threshold):
            break
    # No policy beats each draw's own optimum.
    best = [
        policy_values(p[None], np.array([q]), gains[None], optimal_thresholds(p, q, gains))[0, 0]
        for p, q, gains in zip(*thinned, strict=True)
    ]
    own = policy_values(*thinned, threshold)[:, 0].mean()
    return threshold, max(float(np.mean(best) - own), 0.0) / max(abs(float(own)), 1e-300)
