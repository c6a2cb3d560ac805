"""Simulates a queue with priority classes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Date, Label, Seed
from pymc_queues.kernels.priority.simulation import serve_by_priority
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.simulate.queues import horizon_windows, require_size
from pymc_queues.simulate.service_times import draw_service_times, is_distribution


def priority(
    arrival: ArrayLike,
    service: Any,
    servers: int,
    horizon: ArrayLike,
    preemptive: bool = True,
    *,
    groups: Sequence[Label] | None = None,
    time_unit: str | None = None,
    origin: Date | None = None,
    random_seed: Seed = None,
) -> QueueLog:
    """Simulate a priority queue that starts empty.

    A customer's `start` is when they first reach a server. With preemption, the time from there
    to `end` includes their interruptions, which `models.priority` takes out again.

    Parameters
    ----------
    arrival : array_like of shape (K,)
        Each class's rate, from the highest priority down.
    service : float, distribution or a list of K of them
        A rate, or a distribution of service times: a PyMC ``.dist`` or a frozen SciPy one.
    servers : int
    horizon : float, pair or list of pairs
        The time to simulate from 0, or the windows as (open, close), each of which starts empty.
    preemptive : bool
        Whether an arrival takes the server of the latest customer of the lowest class below.
    groups : list, optional
        The classes' labels in the log; by default 0, 1, …
    time_unit, origin : optional
        As for `QueueLog`.
    random_seed : int or numpy.random.Generator, optional

    Examples
    --------
    >>> log = priority([0.5, 1], [1, 2], servers=2, horizon=100, random_seed=1)
    >>> sorted(set(log.group.tolist()))
    [0, 1]
    """
    rates = np.atleast_1d(checks.rates("arrival", arrival))
    if rates.ndim > 1 or not len(rates):
        raise ValueError(f"arrival has shape {rates.shape}, but must hold a rate for each class.")
    services, count = _services(service, len(rates)), checks.counts("servers", servers, minimum=1)
    if count.ndim:
        raise ValueError(f"servers has shape {count.shape}, but must be one number.")
    labels = np.arange(len(rates)) if groups is None else np.array(list(groups), dtype=object)
    if labels.shape != rates.shape or len(set(labels)) != len(rates):
        raise ValueError(f"groups must hold {len(rates)} different labels, one for each class.")
    windows, rng = horizon_windows(horizon), np.random.default_rng(random_seed)
    require_size(np.diff(windows).sum() * rates.sum(), "customers")

    counts = rng.poisson(np.diff(windows) * rates)
    rank = np.concatenate([rng.permutation(np.repeat(range(len(rates)), row)) for row in counts])
    work = np.empty(len(rank))
    for k, (own, size) in enumerate(zip(services, counts.sum(axis=0), strict=True)):
        if is_distribution(own):
            work[rank == k] = draw_service_times(own, size, rng)
        else:
            work[rank == k] = rng.exponential(1 / own, size)
    columns, edges = [], np.r_[0, counts.sum(axis=1).cumsum()]
    for (opens, closes), first, last in zip(windows, edges[:-1], edges[1:], strict=True):
        times, part = np.sort(rng.uniform(opens, closes, last - first)), slice(first, last)
        served = serve_by_priority(
            times, rank[part], work[part], int(count), bool(preemptive), closes
        )
        columns.append((times, *served))
    arrived, start, end = map(np.concatenate, zip(*columns, strict=True))
    return QueueLog(
        arrived, start, end, labels[rank], window=windows, time_unit=time_unit, origin=origin
    )


def _services(service: Any, classes: int) -> list[Any]:
    single = not isinstance(service, list | tuple) and (
        is_distribution(service) or np.ndim(service) == 0
    )
    given = [service] * classes if single else list(service)
    numbers = [1.0 if is_distribution(own) else own for own in given]
    rates = checks.rates("service", numbers, positive=True)
    if rates.shape not in [(classes,), (1,)]:
        raise ValueError(
            f"service has shape {rates.shape}, but arrival has {classes} classes. "
            "Give one rate or distribution for each class, or one for all."
        )
    checked = [
        own if is_distribution(own) else rate for own, rate in zip(given, rates, strict=True)
    ]
    return checked * (classes // len(checked))
