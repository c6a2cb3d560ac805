"""What the workforce model keeps of its log, for the forecasts that follow a fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pymc as pm
from numpy.typing import NDArray

from pymc_queues.data.queue_log import QueueLog
from pymc_queues.distributions.availability import AgentAvailabilityRV, steps_of
from pymc_queues.kernels.dense import Array
from pymc_queues.logs.duty import Duty
from pymc_queues.logs.roster import Roster

# What differs from day to day. All but the last differ between agents too.
HABITS = ("talk", "wrap_up", "away", "wander", "impatience")
AGENT_HABITS = HABITS[:-1]
TALK, WRAP_UP, AWAY, WANDER, IMPATIENCE = range(len(HABITS))


@dataclass(frozen=True, eq=False)
class Centre:
    """Times are those of `duty`."""

    log: QueueLog
    roster: Roster
    duty: Duty
    takes: NDArray[np.bool_]
    holidays: pd.DatetimeIndex
    rings: Array  # how long each call that found an agent free had to wait

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """That of each day, if the log is dated."""
        origin = self.log.origin
        return None if origin is None else dates_of(origin, self.duty.day_numbers)


def dates_of(origin: pd.Timestamp | None, days: NDArray[np.int64]) -> pd.DatetimeIndex:
    assert origin is not None
    return origin.tz_localize(None).normalize() + pd.to_timedelta(days, unit="D")


def centre_of(model: pm.Model) -> Centre | None:
    """The centre of a model from `models.workforce`, and None for any other."""
    for variable in model.observed_RVs:
        if isinstance(variable.owner.op, AgentAvailabilityRV):
            return getattr(steps_of(variable).tag, "centre", None)
    return None
