"""The likelihood of a later log under a fit of `models.ggc`."""

import numpy as np
import pymc as pm
import xarray as xr

from pymc_queues.arrays import Floats, Mask
from pymc_queues.families.common import later_logs
from pymc_queues.families.common.later_logs import Spells
from pymc_queues.families.common.mixtures import MixtureDraw, mixture_variables
from pymc_queues.kernels.modulated.likelihood.events import ABANDON, SERVICE
from pymc_queues.logs.durations import clock_step
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.posterior.draws import flat_draws, spread_draws, values_at_draws


def log_likelihoods(posterior: xr.Dataset, model: pm.Model, log: QueueLog, draws: int) -> Floats:
    """By draw and window."""
    count, step = len(log.windows), clock_step(log) or 0.0
    (gaps, begun), services = _gap_spells(log), later_logs.service_spells(log)
    terms = _patience_terms(posterior, log, draws) + later_logs.log_choices(log, SERVICE)
    tensors = [*mixture_variables(model, "gap"), *mixture_variables(model, "service")]
    for row, values in zip(terms, values_at_draws(posterior, model, tensors, draws), strict=True):
        gap, service = MixtureDraw(*values[:3]), MixtureDraw(*values[3:])
        row += gaps.under(gap, step, count) + services.under(service, step, count)
        row -= begun * np.log(gap.weights @ gap.means)
    return terms


def _gap_spells(log: QueueLog) -> tuple[Spells, Mask]:
    """The gaps, and whether each window has an arrival.

    In a stationary stream, the time to a window's first arrival has the density survival / mean.
    So it counts as a censored gap, like the time after the last.
    """
    windows = np.arange(len(log.windows))
    own = later_logs.arrival_windows(log)
    times = np.r_[log.windows[:, 0], log.arrival[log.arrived_in_window], log.windows[:, 1]]
    window = np.r_[windows, own, windows]
    order = np.argsort(window, kind="stable")
    is_arrival = np.repeat([False, True, False], [len(windows), len(own), len(windows)])[order]
    inside = np.diff(window[order]) == 0
    lengths, ended = np.round(np.diff(times[order]), 9), is_arrival[1:] & is_arrival[:-1]
    spells = Spells(window[order][1:], np.zeros(len(lengths)), lengths, ended)
    return Spells._make(column[inside] for column in spells), np.isin(windows, own)


def _patience_terms(posterior: xr.Dataset, log: QueueLog, draws: int) -> Floats:
    count, abandoned = len(log.windows), np.isnan(log.start) & ~np.isnan(log.end)
    until = np.fmin(log.start, log.present_until)
    waits = Spells.within(log.windows, log.arrival, until, abandoned)
    if "patience_rates" not in posterior:  # the model has nobody abandon
        left = np.bincount(waits.window, waits.ended, count)
        return np.tile(np.where(left > 0, -np.inf, 0.0), (draws, 1))
    starts = posterior["patience_step"].to_numpy()
    rates = flat_draws(posterior, "patience_rates")[spread_draws(posterior, draws)]
    step = np.searchsorted(starts, waits.exit, "right") - 1
    terms = np.tile(later_logs.log_choices(log, ABANDON), (draws, 1))
    for i, span in enumerate(zip(starts, [*starts[1:], np.inf], strict=True)):
        events = np.bincount(waits.window, waits.ended & (step == i), count)
        exposure = np.bincount(
            waits.window, waits.exit.clip(*span) - waits.entry.clip(*span), count
        )
        terms += np.outer(np.log(rates[:, i]), events) - np.outer(rates[:, i], exposure)
    return terms
