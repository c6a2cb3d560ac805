"""A ready-made model of a priority queue."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Label
from pymc_queues.families.common.priors import Priors, prior
from pymc_queues.families.common.recipes import ready_made
from pymc_queues.families.common.servers import servers_data
from pymc_queues.families.priority.class_counts import (
    capacity_shown,
    rank_customers,
    servers_shown,
    tally_classes,
)
from pymc_queues.families.priority.family import PriorityFamily
from pymc_queues.families.priority.misfit import warn_of_other_waits
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.metrics.priority import Priority


@ready_made(PriorityFamily)
def priority(
    log: QueueLog,
    servers: int | None = None,
    preemptive: bool = True,
    *,
    order: Sequence[Label] | None = None,
    method: str = "auto",
    priors: Priors | None = None,
) -> pm.Model:
    """Learn each class's rates from a grouped log, and record the usual measures of `Priority`.

    The variables ``arrival`` and ``service`` and the measures have the dimension ``group``. One
    term of the likelihood ``events`` is a class's arrivals, or its completed services, in one
    block of time. Unfinished services count as time at work. Customers who abandoned count as
    arrivals: the measures are those of a queue in which everyone stays. It warns if the log's
    waits are far longer than its servers would give; `models.waits` then suits the log.

    Parameters
    ----------
    log : QueueLog
        With a `group` for each customer.
    servers : int, optional
        For the measures. By default, the most that the log shows at work.
    preemptive : bool
        Whether an arrival takes the server of a lower class. If so, a customer's `start` is
        when they first reached a server, and their interruptions are worked out from the log.
    order : list, optional
        The groups from the highest priority down. By default, their labels sorted.
    method : str
        As for `Priority`.
    priors : dict, optional
        Priors by name, each with a method ``create_variable(name)``, such as pymc-extras' `Prior`.

    Examples
    --------
    >>> log = QueueLog([0, 1, 2], [0, 1, 3], [3, 4, 5], group=["gold", "plain", "plain"])
    >>> model = priority(log, servers=2, order=["gold", "plain"])
    >>> model.free_RVs, model.coords["group"]
    ([arrival, service], ('gold', 'plain'))
    """
    if not isinstance(log, QueueLog):
        raise TypeError(f"log is a {type(log).__name__}, but must be a QueueLog: use read_log.")
    if not (log.service_times > 0).any():
        raise ValueError("The log has no completed services to learn from.")
    labels, rank = rank_customers(log, order)
    shown, _ = servers_shown(log, rank, len(labels), preemptive)
    count = checks.counts("servers", shown if servers is None else servers, minimum=1)
    if count.ndim:
        raise ValueError(f"servers has shape {count.shape}, but must be one number.")
    warn_of_other_waits(log, int(shown))
    capacity = capacity_shown(log, rank, len(labels), preemptive, int(count))
    events, exposure = tally_classes(log, rank, len(labels), capacity)
    pooled = np.maximum(events.sum(axis=(0, 2)), 1) / exposure.sum(axis=(0, 2))
    log_arrival, log_service = np.log(pooled)

    coords = {"block": range(len(events)), "event": ["arrival", "completion"], "group": labels}
    with pm.Model(coords=coords) as model:
        # Heavy tails, so that a class far from the others is not drawn towards them.
        arrival = prior("arrival", pm.LogNormal, log_arrival, 2, dims="group")
        service = prior("service", pm.LogNormal, log_service, 2, dims="group", shared=True)
        each = service if service.ndim else pt.full_like(arrival, service)
        expected = pt.stack([arrival, each]) * exposure
        pm.Poisson("events", expected, observed=events, dims=("block", "event", "group"))
        queue = Priority(arrival, service, servers_data(count), preemptive, method)
        queue.to_deterministics(dims="group")
    return model
