"""Warns when a queue with fixed servers cannot have had a log's waits."""

import numpy as np

from pymc_queues.kernels.erlang.delay import erlang_b, erlang_c
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import MisfitWarning, warn

ADVICE = (
    "The servers may change through the day, or move on while a customer stays. For such a queue, "
    "use models.waits and forecast_waits."
)
_LEAST_SERVED, _FAR, _LONG_WAIT = 200, 4.0, 0.1  # the last is in mean service times


def warn_of_other_waits(log: QueueLog, servers: int) -> None:
    """Priorities share out the waiting, and change its total far less than by the factor _FAR."""
    served = log.arrived_in_window & np.isfinite(log.end - log.start)
    if served.sum() < _LEAST_SERVED:
        return
    seen, service = (log.start - log.arrival)[served].mean(), (log.end - log.start)[served].mean()
    load = service * served.sum() / np.diff(log.windows).sum()
    if load >= servers or seen < _LONG_WAIT * service:
        return
    expected = erlang_c(erlang_b(load, servers), load, servers) * service / (servers - load)
    if seen > _FAR * expected:
        unit = f" {log.time_unit}" * bool(log.time_unit)
        warn(
            f"The log's mean wait is {seen:.3g}{unit}, but with {servers} servers this model's is "
            f"about {expected:.2g}{unit}, so do not rely on its waits. {ADVICE}",
            MisfitWarning,
        )
