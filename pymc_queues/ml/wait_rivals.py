"""Simple rules and gradient boosting, as rivals of `forecast_waits`."""

from contextlib import suppress

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.waits.tagged import LEVELS
from pymc_queues.logs.clock import DAY, Clock
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.ml.optional_import import scikit_learn

_LARGEST_CLASSES, _RECENT = 6, (0.25, 1, 4)  # the latter in mean service times


def pinball_loss(waits: Floats, quantiles: Floats) -> float:
    """The mean over LEVELS."""
    miss = waits[:, None] - quantiles
    return float(np.maximum(LEVELS * miss, (LEVELS - 1) * miss).mean())


def _last_wait(log: QueueLog, own: Mask) -> Floats:
    """For each customer, that of the last of these who was served before they came."""
    order = np.flatnonzero(own)[np.argsort(log.start[own])]
    return np.r_[0, (log.start - log.arrival)[order]][
        np.searchsorted(log.start[order], log.arrival)
    ]


def rival_features(log: QueueLog) -> Floats:
    """What each customer found. The first two are their class's last wait, and their class."""
    served, labels = (
        ~np.isnan(log.start),
        pd.Series(0 if log.group is None else log.group, range(len(log))),
    )
    group = labels.value_counts(dropna=False).index.get_indexer(labels)

    def before(times: Floats, lag: float = 0.0) -> Integers:
        return np.searchsorted(np.sort(times), log.arrival - lag)

    leaves, service = (
        np.fmin(log.start, log.present_until),
        np.nanmean(log.present_until - log.start),
    )
    own_last, own_waiting, largest = np.zeros(len(log)), np.zeros(len(log)), []
    for code in range(group.max() + 1):
        own = group == code
        waiting = before(log.arrival[own]) - before(leaves[own])
        own_last[own], own_waiting[own] = _last_wait(log, own & served)[own], waiting[own]
        largest += [waiting] * (code < _LARGEST_CLASSES)
    starts = before(log.start[served])
    columns = [own_last, group, _last_wait(log, served), own_waiting, *largest]
    columns += [before(log.arrival) - before(leaves), starts - before(log.present_until[served])]
    columns += [starts - before(log.start[served], lag * service) for lag in _RECENT]
    columns.append(before(log.arrival) - before(log.arrival, service))
    if log.time_unit is not None:
        days, seconds = np.divmod(Clock(log.time_unit, log.origin).wall(log.arrival), DAY)
        columns += [seconds, days % 7]
    return np.column_stack(columns)


def rival_quantiles(log: QueueLog, learnt: Integers, scored: Integers) -> dict[str, Floats]:
    """Each rival's, for the `scored` rows. Boosting is left out if scikit-learn is missing."""
    features, waits = rival_features(log), log.start - log.arrival
    (last, group), usual = features.T[:2], np.quantile(waits[learnt], LEVELS)
    by_class = {
        x: np.quantile(own, LEVELS) for x, own in pd.Series(waits[learnt]).groupby(group[learnt])
    }
    found = {
        "the class's quantiles": np.array([by_class.get(x, usual) for x in group[scored]]),
        "the last one served": (
            last[scored, None] + np.quantile((waits - last)[learnt], LEVELS)
        ).clip(0),
    }
    with suppress(ImportError):
        boosting = scikit_learn("ensemble").HistGradientBoostingRegressor
        models = (boosting(loss="quantile", quantile=level, random_state=0) for level in LEVELS)
        each = [x.fit(features[learnt], waits[learnt]).predict(features[scored]) for x in models]
        found["gradient boosting"] = np.column_stack(each)
    return found
