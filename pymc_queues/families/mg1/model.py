"""A ready-made model of the M/G/1 queue."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.families.common.duration_samples import Sample, services_of
from pymc_queues.families.common.mixtures import observe_mixture
from pymc_queues.families.common.priors import Priors, prior
from pymc_queues.families.common.recipes import ready_made
from pymc_queues.families.mg1.family import MG1Family
from pymc_queues.logs.durations import check_durations, clock_step
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import Argument, Message
from pymc_queues.metrics.mg1 import MG1


def _arrival_from_log(log: QueueLog) -> TensorVariable:
    count, exposure = int(log.arrived_in_window.sum()), np.diff(log.windows).ravel()
    if not exposure.sum() > 0:
        text = "The log's window has no length. Give the log a "
        raise ValueError(Message(text, Argument("window"), ", or pass arrival=."))
    windows = np.searchsorted(log.windows[:, 0], log.arrival[log.arrived_in_window], "right") - 1
    arrival = prior("arrival", pm.Exponential, exposure.sum() / max(count, 1))
    counts = np.bincount(windows, minlength=len(exposure))
    pm.Poisson("arrivals", arrival * exposure, observed=counts)
    return arrival


def _arrival_from_gaps(gaps: ArrayLike) -> TensorVariable:
    times = check_durations("gaps", gaps, allow_zero=True).ravel()
    if not times.sum() > 0:
        raise ValueError("gaps must hold at least one time between arrivals that is above 0.")
    arrival = prior("arrival", pm.Exponential, times.mean())
    pm.Exponential("gaps", arrival, observed=times)
    return arrival


@ready_made(MG1Family)
def mg1(
    durations: QueueLog | ArrayLike,
    gaps: ArrayLike | None = None,
    *,
    arrival: float | None = None,
    resolution: float | None = None,
    max_components: int | None = None,
    priors: Priors | None = None,
) -> pm.Model:
    """An M/G/1 queue whose service times are an Erlang mixture of unknown size.

    The priors scale with the data. The model records the usual measures of `MG1`, and
    ``service_mean`` and ``service_exponential`` beside the variables of `ErlangMixturePrior`.

    Parameters
    ----------
    durations : QueueLog or array_like
        Service times, or a log that gives both them and the arrivals. A log's services that had
        not ended when it closed count as censored.
    gaps : array_like, optional
        Interarrival times, when `durations` is no log.
    arrival : float, optional
        The arrival rate, if it is known.
    resolution : float, optional
        The step to which durations were rounded. A log's is found from its times; pass 0 to take
        them as exact.
    max_components : int, optional
        The most components that the mixture may have: by default 10, or 20 for more than 2,000
        durations, which can tell more of them apart.
    priors : dict, optional
        Priors by name, each with a method ``create_variable(name)``, such as pymc-extras' `Prior`.

    Examples
    --------
    >>> import pymc_queues as pq
    >>> model = pq.models.mg1([0.2, 0.5, 1.1], gaps=[1.3, 0.4, 2.0])
    >>> model.observed_RVs
    [gaps, durations]
    """
    log = durations if isinstance(durations, QueueLog) else None
    if gaps is not None and (log is not None or arrival is not None):
        raise ValueError("The arrivals are given twice. Pass only one of a log, gaps and arrival.")
    if log is None and gaps is None and arrival is None:
        raise ValueError("Nothing tells the arrival rate. Pass gaps=, arrival= or a QueueLog.")
    unfinished = np.empty(0)
    if isinstance(durations, QueueLog):
        resolution = clock_step(durations) if resolution is None else resolution
        durations, unfinished, _ = services_of(durations, 0)
    resolution = float(checks.numbers("resolution", resolution or 0))
    durations = check_durations("durations", durations, allow_zero=bool(resolution)).ravel()
    if not len(durations):
        raise ValueError("There are no completed services to learn from.")

    with pm.Model() as model:
        if arrival is not None:
            known = checks.rates("arrival", arrival)
            if known.ndim:
                raise ValueError("arrival must be a single rate. Pass times between them as gaps.")
            rate = pm.Deterministic("arrival", pt.constant(known))
        elif log is not None:
            rate = _arrival_from_log(log)
        elif gaps is not None:
            rate = _arrival_from_gaps(gaps)
        sample, names = Sample(durations, unfinished, resolution), ("durations", "unfinished")
        mix, service = observe_mixture("service", names, sample, max_components)
        pm.Deterministic("service_mean", (mix.weights * mix.means).sum())
        pm.Deterministic("service_exponential", pt.eq(mix.k, 1) & pt.eq(mix.shapes[0], 1))
        MG1(rate, service).to_deterministics()
    return model
