"""Queues with constant rates: Erlang's models B, C and A."""

import numpy as np

from pymc_queues.arguments import checks
from pymc_queues.metrics.birth_death import BirthDeathQueue
from pymc_queues.ops.arguments import TensorLike, as_tensor
from pymc_queues.ops.erlang import PackRates


class ErlangA(BirthDeathQueue):
    """The steady state of the M/M/c queue whose waiting customers abandon.

    Parameters
    ----------
    arrival
        The rate of arrivals.
    service
        The rate of service of each busy server.
    abandon
        The rate at which each waiting customer leaves: one over the mean patience.
    servers
        The number of servers.
    capacity
        The most customers present, those in service included. By default there is no limit.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     arrival = pm.Gamma("arrival", 10, 3)
    ...     queue = ErlangA(arrival, service=1 / 3, abandon=0.5, servers=[10, 11])
    ...     lost = pm.Deterministic("p_abandon", queue.p_abandon)
    >>> lost.type.shape
    (2,)
    """

    def __init__(
        self,
        arrival: TensorLike,
        service: TensorLike,
        abandon: TensorLike,
        servers: TensorLike,
        capacity: TensorLike | None = None,
    ) -> None:
        rates = {
            "arrival": as_tensor("arrival", arrival, checks.rates),
            "service": as_tensor("service", service, checks.rates, positive=True),
            "abandon": as_tensor("abandon", abandon, checks.rates),
        }
        by_state = [rate[..., None] for rate in rates.values()]
        super().__init__(
            lambda: PackRates.apply(*by_state, np.zeros(1), np.zeros((0, 0))),
            servers,
            capacity,
            **{name: rate.type.shape for name, rate in rates.items()},
        )


class MMc(ErlangA):
    """The steady state of the M/M/c queue: Erlang C, or Erlang B with ``capacity=servers``.

    Parameters
    ----------
    arrival
        The rate of arrivals.
    service
        The rate of service of each busy server.
    servers
        The number of servers.
    capacity
        The most customers present, those in service included. By default there is no limit.

    Examples
    --------
    >>> MMc(arrival=10 / 3, service=1 / 3, servers=[12, 13, 14]).service_level(20 / 60).type.shape
    (3,)
    """

    def __init__(
        self,
        arrival: TensorLike,
        service: TensorLike,
        servers: TensorLike,
        capacity: TensorLike | None = None,
    ) -> None:
        super().__init__(arrival, service, 0.0, servers, capacity)
