"""A slow, plain likelihood for modulated queues, and the reference model of the bank's day."""

import itertools

import numpy as np
import pymc as pm
from scipy.linalg import expm

import pymc_queues as pq


def generator_of(holding, jump=None):
    states = len(holding)
    moves = np.zeros((states, states))
    if states > 1:
        moves[~np.eye(states, dtype=bool)] = np.ravel(1 / (states - 1) if jump is None else jump)
    moves *= np.asarray(holding)[:, None]
    return moves - np.diag(moves.sum(axis=1))


def dense_logp(log, arrival, service, abandon, holding, jump=None, initial=None, profile=(1,)):
    """Of a log of one window with no ties, recounting the customers in every gap."""
    ((opens, closes),) = log.windows
    start, end = np.nan_to_num(log.start, nan=np.inf), np.nan_to_num(log.end, nan=np.inf)
    edges = np.linspace(opens, closes, len(profile) + 1)
    times = np.unique(np.clip(np.concatenate([log.arrival, start, end, edges]), opens, closes))
    generator, total = generator_of(holding, jump), 0.0
    weights = np.full(len(arrival), 1 / len(arrival)) if initial is None else np.array(initial)
    for before, time in itertools.pairwise(times):
        middle = (before + time) / 2
        busy = np.sum((start < middle) & (middle < end))
        waiting = np.sum((log.arrival < middle) & (middle < np.minimum(start, end)))
        factor = profile[np.searchsorted(edges, middle) - 1]
        rates = [factor * np.array(arrival), busy * np.array(service), waiting * np.array(abandon)]
        matrix = (generator - np.diag(sum(rates))) * (time - before)
        shift = np.linalg.eigvals(matrix).real.max()
        weights = weights @ expm(matrix - shift * np.eye(len(matrix)))
        happened = [
            log.arrival == time,
            (end == time) & (start < end),
            (end == time) & (start > end),
        ]
        for rate, who in zip(rates, happened, strict=True):
            weights = weights * rate ** who.sum()
        total += shift + np.log(weights.sum())
        weights /= weights.sum()
    return total


def bank_log(folder, time_unit="min"):
    return pq.read_log(folder / "anonymous_bank_january.txt", time_unit=time_unit)


def bank_day(folder, time_unit="min"):
    return bank_log(folder, time_unit).select(date="1999-01-04").daily("07:00", "24:00")


def reference_model(log, states=2, ordered=True):
    """The priors of `bank_day_two_states`."""
    order = {
        "default_transform": pm.distributions.transforms.Ordered(positive=True),
        "initval": np.arange(1.0, states + 1),
    }
    with pm.Model(coords={"state": range(states)}) as model:
        arrival = pm.Gamma("arrival", 2, 1, dims="state", **(order if ordered else {}))
        service = pm.Gamma("service", 2, 4, dims="state")
        abandon = pm.Gamma("abandon", 2, 10, dims="state")
        holding = pm.Gamma("holding", 2, 50, dims="state")
        pq.MarkovModulatedQueue("calls", arrival, service, abandon, holding, observed=log)
    return model


def bank_weeks(data_folder):
    """The working days, Sunday to Thursday, up to 21 January and after it."""
    log = pq.read_log(data_folder / "anonymous_bank_january.txt", time_unit="min")
    days = log.daily("07:00", "24:00")
    working = days.dates[~days.dates.day_name().isin(["Friday", "Saturday"])]
    return days.select(date=working[working.day <= 21]), days.select(date=working[working.day > 21])
