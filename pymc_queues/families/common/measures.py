"""The performance measures that a ready-made model records."""

import pymc as pm
from pymc.distributions.shape_utils import Dims

from pymc_queues.arguments import checks
from pymc_queues.arguments.counting import Counting
from pymc_queues.arguments.service_levels import as_arguments
from pymc_queues.logs.clock import SECONDS
from pymc_queues.metrics.base import QueueMetrics

_SERVICE_LEVEL_SECONDS = 20


def record_measures(
    queue: QueueMetrics,
    within: float | None,
    time_unit: str | None,
    dims: Dims | None = None,
    counting: Counting = Counting(),
) -> None:
    """Record the usual measures, and the service level if it has a threshold or a default."""
    queue.to_deterministics(dims=dims)
    if within is None and time_unit is not None:
        within = _SERVICE_LEVEL_SECONDS / SECONDS[time_unit]
    if within is not None:
        wait = checks.numbers("within", within)
        checks.require("within", wait, wait >= 0, "a time of 0 or more")
        level = queue.service_level(pm.Data("within", float(wait)), **as_arguments(counting))
        pm.Deterministic("service_level", level, dims=dims)
