"""A ready-made model of the G/G/c queue, with abandonment."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments.counting import CountingRule
from pymc_queues.arguments.service_levels import as_arguments
from pymc_queues.distributions.piecewise_exponential import PiecewiseExponential
from pymc_queues.families.common.duration_samples import Sample, gaps_of, services_of
from pymc_queues.families.common.mixtures import observe_mixture
from pymc_queues.families.common.priors import Priors, prior
from pymc_queues.families.common.recipes import ready_made
from pymc_queues.families.common.servers import servers_data
from pymc_queues.families.ggc import observations
from pymc_queues.families.ggc.family import GGcFamily
from pymc_queues.families.ggc.observations import arrival_misfits, staffing_misfits
from pymc_queues.logs.durations import check_durations, clock_step
from pymc_queues.logs.measures import counting_in
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.staffing import typical_staffing
from pymc_queues.messages import MisfitWarning, logger, warn
from pymc_queues.metrics.birth_death import increasing_times
from pymc_queues.metrics.ggc import GGc
from pymc_queues.ops.erlang_mixture import mixture_moments

_RUN_OVER_LOG = 20  # so the simulation's variance is a small part of the posterior's
_SHORTEST_RUN, _LONGEST_RUN = 20_000, 2_000_000


class _FixedRunQueue(GGc):
    """Simulates the same number of customers in each draw. The builder logs that once."""

    _warned = True

    def run_for(self, customers: int) -> None:
        self._run = np.array([0, customers, customers, 1], dtype=float)


def _mixture(name: str, data: str, sample: Sample, max_components: int | None) -> TensorVariable:
    check_durations(data, sample.ended, allow_zero=bool(sample.resolution))
    mix, duration = observe_mixture(name, (data, f"unfinished_{data}"), sample, max_components)
    mean, mean_square = mixture_moments(mix.weights, mix.means, mix.shapes, 2)
    pm.Deterministic(f"{name}_mean", mean)
    pm.Deterministic(f"{name}_scv", mean_square / mean**2 - 1)
    return duration


def _patience(log: QueueLog, edges: ArrayLike | None, resolution: float) -> TensorVariable | None:
    waits, abandoned = observations.waits_of(log)
    if edges is None and not abandoned.any():
        return None
    if not waits.any():
        raise ValueError(
            "Nobody in the log waits, so it says nothing of patience. Those who left at once "
            "were turned away: remove them, or check the columns."
        )
    if edges is None:
        edges = observations.hazard_edges(waits, abandoned, resolution)
    edges = np.atleast_1d(increasing_times("patience_edges", edges))
    checks.require("patience_edges", edges, edges > 0, "above 0")
    counts, exposure = observations.hazard_table(waits, abandoned, edges)
    pm.modelcontext(None).add_coord("patience_step", np.append(0.0, edges))
    typical = max(int(counts.sum()), 1) / exposure.sum()
    rates = prior("patience_rates", pm.Exponential, 0.5 / typical, dims="patience_step")
    # This is the likelihood of the censored waits, as a function of the rates.
    pm.Poisson("abandonments", rates * exposure, observed=counts, dims="patience_step")
    return PiecewiseExponential.dist(pm.Data("patience_edges", edges), rates)


@ready_made(GGcFamily)
def ggc(
    log: QueueLog,
    servers: int | None = None,
    *,
    within: float | None = None,
    patience_edges: ArrayLike | None = None,
    resolution: float | None = None,
    max_components: int | None = None,
    priors: Priors | None = None,
    counting: CountingRule = "offered",
    short_abandon: float | None = None,
) -> pm.Model:
    """A steady queue with several servers, which learns the shapes of all its durations.

    The gaps between arrivals and the service times are Erlang mixtures of unknown size, named
    ``gap`` and ``service``; each also has a ``_mean`` and an ``_scv``, its squared coefficient of
    variation. If anyone abandons, patience has the stepwise hazard ``patience_rates``. The model
    records ``arrival``, ``load`` and the usual measures of `GGc`. These come from a simulation of
    each draw that is 20 times as long as the log, whose precision is ``simulation_error``.

    It warns if the arrivals are clearly not stationary, if gaps are correlated, or if the log does
    not show so many servers.

    Parameters
    ----------
    log : QueueLog
    servers : int, optional
        By default, the number that the log shows busy when someone who waited is taken.
    within : float, optional
        The wait for a ``service_level``. By default 20 seconds, if the log has a time unit.
    patience_edges : array_like, optional
        The waits at which the hazard may change. By default there are up to six steps, each with
        25 abandonments or more.
    resolution, max_components, priors : optional
        As for `mg1`.
    counting : {"offered", "answered", "without-short", "abandons-in-time"}
        The calls that `service_level` counts.
    short_abandon : float, optional
        For ``"without-short"``, the wait within which an abandonment is left out. By default 5
        seconds, if the log has a unit.

    Examples
    --------
    >>> import pymc_queues as pq
    >>> log = pq.simulate.queue(2.0, 0.5, servers=5, horizon=100, abandon=0.3, random_seed=1)
    >>> ggc(log, servers=5).observed_RVs
    [gaps, unfinished_gaps, durations, unfinished_durations, abandonments]
    """
    if not isinstance(log, QueueLog):
        raise TypeError(f"log must be a QueueLog, as from pq.read_log, not {log!r:.60}.")
    rule = counting_in(log, counting, short_abandon)
    resolution = (clock_step(log) or 0) if resolution is None else resolution
    step = float(checks.numbers("resolution", resolution))
    (gaps, begin), services = gaps_of(log, step), services_of(log, step)
    if not gaps.ended.any() or not len(services.ended):
        raise ValueError("The log needs two arrivals in one window, and a completed service.")
    given = typical_staffing(log) if servers is None else servers
    count = checks.counts("servers", given, 1, limits.SERVERS)
    if count.ndim:
        raise ValueError('servers must be one number. Try others with pm.do, on "servers".')
    if within is None and log.day_length is not None:
        within = log.day_length * 20 / 86_400

    with pm.Model() as model:
        gap = _mixture("gap", "gaps", gaps, max_components)
        service = _mixture("service", "durations", services, max_components)
        patience = _patience(log, patience_edges, step)
        staffing = servers_data(count)
        pm.Deterministic("arrival", 1 / model["gap_mean"])
        pm.Deterministic("load", model["service_mean"] / model["gap_mean"] / staffing)
        queue = _FixedRunQueue(gap, service, pt.as_tensor(staffing), patience, "always")
        customers = int(np.clip(_RUN_OVER_LOG * len(log), _SHORTEST_RUN, _LONGEST_RUN))
        queue.run_for(customers)
        queue.to_deterministics()
        if within is not None:
            pm.Deterministic("service_level", queue.service_level(within, **as_arguments(rule)))
        pm.Deterministic("simulation_error", queue.simulation_error)
    logger.info(
        f"The measures are approximate: each draw simulates {customers:,} customers. "
        "simulation_error gives their precision."
    )
    for text in (*arrival_misfits(log, gaps, begin), *staffing_misfits(log, int(count), step)):
        warn(text, MisfitWarning)
    return model
