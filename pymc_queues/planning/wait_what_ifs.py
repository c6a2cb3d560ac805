"""Each class's waits under more demand, more capacity or another order of priority."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments.aliases import Duration, Label, Seed
from pymc_queues.arrays import Floats
from pymc_queues.families.waits import prediction
from pymc_queues.families.waits.checks import beside_the_log, measures
from pymc_queues.families.waits.fitted import Capacity, Demand, FittedQueue
from pymc_queues.logs import timestamps
from pymc_queues.messages import ApproximationWarning, warn
from pymc_queues.prediction.waits import fitted_queue

type Targets = Duration | Mapping[Label, Duration] | None

_FAR = 1.5  # a factor beyond which the log says little


def what_if_waits(
    idata: xr.DataTree,
    model: pm.Model | None = None,
    *,
    targets: Targets = None,
    demand: Demand = 1.0,
    capacity: Capacity = 1.0,
    order: Sequence[Label] | None = None,
    by: Literal["group", "hour"] = "group",
    draws: int = 50,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """Replay the fitted log, as it was or with a change, and set the result beside the log's own.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit of `models.waits`.
    model : pymc.Model, optional
        By default, that of the enclosing ``with`` block.
    targets : duration or dict, optional
        The time within which to be seen, for all or by class, like ``{3: "30min"}``.
    demand : float or dict
        A factor on the arrivals, of all or by class.
    capacity : float or dict
        A factor on the servers, at all hours or at some, like ``{"18:00-22:00": 1.5}``.
    order : list, optional
        Some classes, from the highest priority down. They exchange their standing in the choice of
        who is next. How soon anybody is taken, and who is taken at once, stay as they were.
    by : {"group", "hour"}
    draws : int
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    pandas.DataFrame
        By class or hour of arrival: the `customers`, the `mean_wait` of those who are served, the
        share who leave unseen, `p_abandon`, and the share of all who are seen `within_target`.
        Each has a 90% band from ``_low`` to ``_high``, and the log's own value as ``_in_log``.

    Examples
    --------
    >>> what_if_waits(idata, model, targets={2: "10min", 3: "30min"},
    ...               capacity={"18:00-22:00": 1.3})  # doctest: +SKIP
    """
    if by not in ("group", "hour"):
        raise ValueError(f'by is {by!r}, but must be "group" or "hour".')
    draws = int(checks.counts("draws", draws, 1, limits.DRAWS))
    fitted = changed_queue(fitted_queue(idata, model, min(draws, 500)), demand, capacity, order)
    return replayed(fitted, targets, draws, np.random.default_rng(random_seed))[by == "hour"]


def changed_queue(
    fitted: FittedQueue, demand: Demand, capacity: Capacity, order: Sequence[Label] | None
) -> FittedQueue:
    changed = fitted.what_if(demand, capacity, order)
    load = changed.parameters.arrival[..., -1].sum() / fitted.parameters.arrival[..., -1].sum()
    if abs(np.log(load / changed.parameters.capacity.mean())) > np.log(_FAR):
        warn(
            "This what-if lies far from the log. The model has the staff respond to a queue as "
            "they did to those in the log, and cannot know what they would do in others.",
            ApproximationWarning,
        )
    return changed


def target_times(fitted: FittedQueue, targets: Targets) -> Floats:
    """By class, in the log's unit; NaN for one with none."""
    times = np.full(len(fitted.data.queue.classes), np.nan)
    given = targets if isinstance(targets, Mapping) else {} if targets is None else {None: targets}
    for label, time in given.items():
        own = slice(None) if label is None else fitted.class_of("targets", label)
        times[own] = timestamps.as_length("A target", time, fitted.data.log.time_unit, dated=False)
    return times


def replayed(
    fitted: FittedQueue, targets: Targets, draws: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables by class and by hour."""
    log, classes, times = fitted.data.log, fitted.data.queue.classes, target_times(fitted, targets)
    logs = prediction.replicate(fitted, draws, rng)
    by_class, by_hour = (
        beside_the_log(
            log,
            np.array([measures(x, classes, times, hourly) for x in logs]),
            classes,
            times,
            hourly,
        )
        for hourly in (False, True)
    )
    return by_class, by_hour
