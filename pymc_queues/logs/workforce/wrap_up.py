"""Recorded wrap-up, during which an agent is known to be busy."""

import copy

import numpy as np
import pandas as pd

from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import logger


def with_wrap_up_as_service(log: QueueLog) -> QueueLog:
    """The log with each service lengthened by its wrap-up, up to its agent's next call."""
    kept = log._customers
    if kept.wrap_up is None or not kept.wrap_up.any():
        return log
    logger.info("The log's recorded wrap-up counts as talk, so talk_mean is the handling time.")
    next_call = np.full(len(log), np.inf)
    if kept.real_server is not None:
        starts = pd.Series(kept.real_start).sort_values(kind="stable")
        later = starts.groupby(pd.Series(kept.real_server)[starts.index]).shift(-1)
        next_call = later.sort_index().to_numpy()
    added = np.fmin(kept.wrap_up, np.nan_to_num(next_call - kept.real_end, nan=np.inf)).clip(0)
    ends = {name: getattr(kept, name) + added for name in ("end", "leaves", "real_end")}
    longer = copy.copy(log)
    longer._observe(kept._replace(**ends, wrap_up=None))
    return longer
