"""The family of `models.mg1`."""

from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import xlogy

from pymc_queues.families.base import Family, LaterTerms
from pymc_queues.families.common import later_logs
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.mg1 import checks, prediction
from pymc_queues.kernels.modulated.likelihood.events import SERVICE
from pymc_queues.logs.descriptions import window_labels
from pymc_queues.logs.durations import clock_step
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.posterior.draws import draw_count
from pymc_queues.posterior.later_windows import LaterData


class MG1Family(Family):
    forecast_advice = "It is a steady queue, so later dates are like its own. Use pq.replicate."

    @cached_property
    def _observed(self) -> prediction.Observations:
        return prediction.Observations.of(self.arguments)

    def replicate(
        self, posterior: xr.Dataset, draws: int, rng: np.random.Generator
    ) -> list[QueueLog]:
        return prediction.replicate(posterior, self.model, self._observed, draws, rng)

    def check(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> PredictiveCheck:
        return checks.check(posterior, self.model, self._observed, draws, rng)

    def score(
        self,
        posterior: xr.Dataset,
        later: object,
        draws: int,
        rng: np.random.Generator,
        data: LaterData,
    ) -> LaterTerms:
        log = later_logs.checked_later(later, self._observed.log)
        count, step, lengths = len(log.windows), clock_step(log) or 0.0, np.diff(log.windows)[:, 0]
        arrivals = np.bincount(later_logs.arrival_windows(log), minlength=count)
        services, choices = later_logs.service_spells(log), later_logs.log_choices(log, SERVICE)
        queues = prediction.queue_at_draws(posterior, self.model, min(draws, draw_count(posterior)))
        terms = [
            xlogy(arrivals, rate) - rate * lengths + services.under(mixture, step, count) + choices
            for rate, mixture in queues
        ]
        abandons = (np.isnan(log.start) & ~np.isnan(log.end)).any()
        of = "arrivals and services" if abandons else "events"
        return LaterTerms(of, window_labels(log), np.array(terms))
