"""Sharing a number of servers among separate queues, or pooling them (Dadgar, 2020)."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats, Integers
from pymc_queues.display import html_table
from pymc_queues.kernels.decisions.allocation import cheapest_split, waits_by_servers
from pymc_queues.planning.targets import upper_bound
from pymc_queues.posterior.uncertain_arguments import Uncertain, with_draws

_MOST_POOLED_DRAWS = 500


class _TooFewServers(ValueError):
    """No split makes every queue stable."""


@dataclass(frozen=True)
class Allocation:
    """The result of `allocate_servers`.

    Attributes
    ----------
    servers : ndarray of int
        For each queue.
    cost : float
        The weighted sum of `mean_wait`.
    mean_wait : ndarray
        Each queue's mean wait; with a posterior, the bound that holds with the stated confidence.
    p_stable : ndarray
        The probability that each queue is stable with its servers.
    """

    servers: Integers
    cost: float
    mean_wait: Floats
    p_stable: Floats

    def _repr_html_(self) -> str:
        columns = {"servers": self.servers, "mean_wait": self.mean_wait, "p_stable": self.p_stable}
        table = pd.DataFrame(columns).rename_axis("queue")
        return html_table(f"Allocation with a cost of {self.cost:.4g}", table)


def allocate_servers(
    arrival: Uncertain,
    service: Uncertain,
    weights: ArrayLike,
    servers: int,
    confidence: float = 0.9,
) -> Allocation:
    """The split of `servers` among M/M/c queues with the least weighted sum of mean waits.

    The optimum is exact. With a posterior, a mean wait's expectation is infinite as soon as one
    draw is unstable, so each queue counts with the wait that it stays within at `confidence`.
    Each is therefore stable with at least that probability.

    Parameters
    ----------
    arrival, service : array_like or xarray.DataArray, shape (queues,)
        A queue with no arrivals needs no server.
    weights : array_like, shape (queues,)
    servers : int
    confidence : float
        Has no effect with plain numbers.

    Examples
    --------
    >>> allocate_servers([0.5, 0.5], [0.125, 0.2], weights=[0.5, 0.5], servers=10).servers
    array([6, 4])
    """
    arrivals, services, weighting = _queues(arrival, service, weights)
    total = int(checks.counts("servers", servers))
    loads, confidence = arrivals / services, float(checks.probabilities("confidence", confidence))
    # Rounding must not make a load that equals a whole number pass for less.
    bound = upper_bound(loads, confidence) * (1 + 1e-12)
    fewest = np.where(bound > 0, np.floor(bound) + 1, 0).astype(np.int64)
    spare = total - int(fewest.sum())
    if spare < 0:
        qualifier = f" with probability {confidence:g}" if len(loads) > 1 else ""
        raise _TooFewServers(
            f"servers is {total}, but {fewest.sum()} are needed to make every queue stable"
            f"{qualifier}: {fewest.tolist()}."
        )
    waits = np.array([
        upper_bound(waits_by_servers(rates.copy(), own.copy(), least, spare + 1).T, confidence)
        for rates, own, least in zip(arrivals.T, services.T, fewest, strict=True)
    ])  # fmt: skip
    extra = _best_split(weighting[:, None] * waits)
    chosen, counts = waits[np.arange(len(waits)), extra], fewest + extra
    stable = ((loads < counts) | (loads == 0)).mean(axis=0)
    return Allocation(counts, float(weighting @ chosen), chosen, stable)


def compare_pooling(
    arrival: Uncertain,
    service: Uncertain,
    weights: ArrayLike,
    servers: int,
    confidence: float = 0.9,
    *,
    preemptive: bool = True,
) -> pd.DataFrame:
    """The best separate queues, beside one priority queue with all the servers.

    The arguments are those of `allocate_servers`, with the highest priority first. The pool is
    `metrics.Priority`, on up to 500 draws. It can be stable with too few servers for separate
    queues, whose waits are then infinite.

    Returns
    -------
    pandas.DataFrame
        A row for each class, with its separate `servers`, and its `wait` and `p_stable` under
        each model. The last row, "weighted", has the totals and the least `p_stable`.
    """
    from pymc_queues.metrics.priority import Priority  # the other planners need no PyMC

    rates, own, weighting = _queues(arrival, service, weights)
    step = math.ceil(len(rates) / _MOST_POOLED_DRAWS)
    pool = Priority(rates[::step], own[::step], checks.counts("servers", servers, 1), preemptive)
    pooled = pool.mean_wait.eval(mode="FAST_COMPILE")
    try:
        split = allocate_servers(arrival, service, weights, servers, confidence)
        separate: dict[str, ArrayLike] = {
            "servers": split.servers,
            "separate_wait": split.mean_wait,
        }
        separate["separate_p_stable"] = split.p_stable
    except _TooFewServers:
        separate = {"servers": 0, "separate_wait": np.inf, "separate_p_stable": 0.0}
    bound, stable = upper_bound(pooled, confidence), np.isfinite(pooled).mean(axis=0)
    table = pd.DataFrame(separate | {"pooled_wait": bound, "pooled_p_stable": stable})
    counted = weighting > 0
    totals = weighting[counted] @ table.loc[counted, ["separate_wait", "pooled_wait"]]
    table.loc["weighted"] = {**table.min(), **totals, "servers": table["servers"].sum()}
    return table.astype({"servers": int})


def _queues(
    arrival: Uncertain, service: Uncertain, weights: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """The rates by draw and queue, and the weights by queue."""
    draws = with_draws(arrival=arrival, service=service)
    values = {
        "arrival": checks.rates("arrival", draws["arrival"]),
        "service": checks.rates("service", draws["service"], positive=True),
        "weights": checks.numbers("weights", weights)[None],
    }
    valid = np.isfinite(values["weights"][0]) & (values["weights"][0] >= 0)
    checks.require("weights", values["weights"][0], valid, "finite, and 0 or more")
    lengths = {name: x[0].size for name, x in values.items()}
    disagree = len(set(lengths.values()) - {1}) > 1 or 0 in lengths.values()
    if disagree or max(x.ndim for x in values.values()) > 2:
        found = ", ".join(f"{name} has shape {x.shape[1:]}" for name, x in values.items())
        raise ValueError(f"Give one value for each queue, or one for all: {found}.")
    rates, own, weighting = np.broadcast_arrays(*(x.reshape(len(x), -1) for x in values.values()))
    return rates, own, weighting[0]


def _best_split(costs: Floats) -> Integers:
    """How many of the spare servers each queue gets, given its cost with 0, 1, ... of them."""
    queues, spare = len(costs), costs.shape[1] - 1
    if not spare:
        return np.zeros(queues, dtype=np.int64)
    # The mean wait is convex in the servers (Dyer and Proll, 1977), so the largest gains win.
    gains = -np.diff(costs).T.ravel()
    price = np.partition(gains, -spare)[-spare]
    taken = np.append(np.flatnonzero(gains > price), np.flatnonzero(gains == price))[:spare]
    split = np.bincount(taken % queues, minlength=queues)
    # A quantile over draws need not be convex. The split is still optimal if it minimizes each
    # queue's Lagrangian, with the last gain as the price of a server.
    priced = costs + price * np.arange(spare + 1)
    if np.allclose(priced[np.arange(queues), split], priced.min(axis=1), rtol=1e-12, atol=1e-290):
        return split
    return cheapest_split(costs)
