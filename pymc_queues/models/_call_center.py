"""The Markov-modulated Erlang-A queue, with priors that scale with the log."""

from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.transforms import Ordered

from pymc_queues.data import checks
from pymc_queues.data.clock import SECONDS
from pymc_queues.data.events import log_events
from pymc_queues.data.queue_log import QueueLog
from pymc_queues.data.staffing import typical_staffing
from pymc_queues.distributions.modulated import MarkovModulatedQueue
from pymc_queues.metrics.modulated import ModulatedErlangA

_PRIOR_SHAPE = 2.0
_SERVICE_LEVEL_SECONDS = 20


def call_center(
    days: QueueLog,
    n_states: int = 2,
    servers: int | None = None,
    profile: Any = None,
    *,
    within: float | None = None,
    blocks: int | None = None,
) -> pm.Model:
    """A model of a call centre whose rates switch between hidden states.

    Each rate has a Gamma prior of shape 2 around the rate that the whole log shows, so the fit
    does not depend on the time unit. States are ordered by arrival rate, the quietest first.

    Parameters
    ----------
    days : QueueLog
    n_states : int
        One state is the plain Erlang-A queue.
    servers : int, optional
        The staffing for the measures and for predictive draws. By default the measures take the
        staffing that the average arrival met, and draws follow the log's through the day.
    within : float, optional
        The wait for `service_level`, in the log's unit. By default 20 seconds, if it has a unit.
    blocks : int, optional
        As for `MarkovModulatedQueue`.

    Returns
    -------
    pymc.Model
        With `arrival`, `service`, `abandon` and `holding` by `state`, `jump` from three states
        on, the likelihood `calls`, and the usual measures of `metrics.ModulatedErlangA`.

    Examples
    --------
    >>> log = QueueLog([1, 2, 6], [1, None, 6], [4, 3, 7], window=(0, 10))
    >>> call_center(log, servers=2).free_RVs
    [arrival, service, abandon, holding]
    """
    if not isinstance(days, QueueLog):
        raise TypeError(f"days is a {type(days).__name__}. Make a QueueLog with pq.read_log.")
    states = int(checks.counts("n_states", n_states, minimum=1))
    if within is None and days.time_unit is not None:
        within = _SERVICE_LEVEL_SECONDS / SECONDS[days.time_unit]
    staffing = typical_staffing(days) if servers is None else checks.counts("servers", servers, 1)

    with pm.Model(coords={"state": range(states)}) as model:
        rates = _rates(days, states)
        MarkovModulatedQueue("calls", **rates, servers=servers, blocks=blocks, observed=days)
        queue = ModulatedErlangA(**rates, servers=pm.Data("servers", np.int64(staffing)))
        queue.to_deterministics()
        if within is not None:
            checks.require("within", np.asarray(within), np.asarray(within) >= 0, "0 or more")
            pm.Deterministic("service_level", queue.service_level(pm.Data("within", float(within))))
    return model


def _typical_rates(days: QueueLog) -> dict[str, float]:
    """The centre of each prior. Half an event stands in where the log has none of a kind."""
    arrivals, served, abandoned, busy, waiting = log_events(days).tally().sum(axis=0)
    if not arrivals or not busy:
        raise ValueError(
            f"{days!r} has no {'time in service' if arrivals else 'arrivals'}, so it says nothing "
            "of the queue. Select a longer period."
        )
    lengths = np.diff(days.windows)
    arrival, service = arrivals / lengths.sum(), max(served, 0.5) / busy
    return {
        "arrival": arrival,
        "service": service,
        # Where hardly anybody waited, patience is guessed to last about as long as a service.
        "abandon": max(abandoned, 0.5) / max(waiting, 0.5 / service),
        # A state that the log can show lasts longer than a gap and shorter than a window.
        "holding": np.sqrt(arrival / lengths.mean()),
    }


def _rates(days: QueueLog, states: int) -> dict[str, Any]:
    rates: dict[str, Any] = {"holding": 0.0}
    for name, typical in _typical_rates(days).items():
        if name == "holding" and states == 1:
            continue
        # As data, the scale stays out of the compiled code, which then serves any log.
        scale, options = pm.Data(f"typical_{name}", float(typical)), {}
        if name == "arrival" and states > 1:
            # Rising means start the chains in order with no `initval`, which PyMC's
            # compute_log_likelihood would refuse.
            scale = scale * np.linspace(0.6, 1.4, states)
            options = {"default_transform": Ordered(positive=True)}
        rates[name] = pm.Gamma(name, _PRIOR_SHAPE, _PRIOR_SHAPE / scale, dims="state", **options)
    if states > 2:
        pm.modelcontext(None).add_coord("other_state", range(states - 1))
        rates["jump"] = pm.Dirichlet("jump", np.ones(states - 1), dims=("state", "other_state"))
    return rates
