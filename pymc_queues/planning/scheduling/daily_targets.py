"""The targets that each day of a plan must meet as a whole."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import Totals
from pymc_queues.kernels.decisions.staffing import MEASURES
from pymc_queues.messages import Message
from pymc_queues.planning.targets import CONFIDENCE, Targets

_USUAL_FLOOR = 0.75  # of the service level
_HIGHEST_CONFIDENCE = 0.995
_FLOOR = Message.about("floor")


class DailyTargets(NamedTuple):
    """Times are in seconds. A target that was not given cannot be missed."""

    service_level: float
    mean_wait: float
    p_abandon: float
    occupancy: float
    within: float
    floor: float
    confidence: float
    shrinkage: float
    unit: float  # seconds in the time unit of the log

    @classmethod
    def checked(
        cls,
        unit: float,
        within: float,
        confidence: float,
        shrinkage: float,
        floor: float | None,
        **given: float | None,
    ) -> "DailyTargets":
        """From a user's arguments, whose times are in a `unit` of so many seconds."""
        targets = Targets.checked(within, confidence, shrinkage, **given)
        if targets.shape_with():
            raise ValueError(
                f"A plan takes one number each for {', '.join(MEASURES)}, within and shrinkage."
            )
        if targets.confidence > _HIGHEST_CONFIDENCE:
            raise ValueError(
                CONFIDENCE
                + f" is {targets.confidence:g}, but no staffing makes a day certain. Give "
                f"at most {_HIGHEST_CONFIDENCE}."
            )
        level, wait, abandon, occupancy = targets.bounds.tolist()
        least = checks.probabilities(_FLOOR, _USUAL_FLOOR * level if floor is None else floor)
        checks.require(_FLOOR, least, least < 1, "below 1: no headcount can meet that target")
        within, shrinkage = float(targets.within) * unit, float(targets.shrinkage)
        bounds = level, wait * unit, abandon, occupancy if occupancy < 1 else np.inf
        return cls(*bounds, within, float(least), targets.confidence, shrinkage, unit)

    def ratios(self, totals: Totals, calendar: Calendar, on_duty: Floats) -> Floats:
        """The ratios of measures to their targets, by draw and day. A ratio above 1 is a miss.

        The first row is the largest among the measures of waiting, and the second is occupancy's.
        """
        calls, in_time, waited, abandoned, talk = map(calendar.by_day, totals)
        shares = [
            (calls - in_time) / (1 - self.service_level) * (self.service_level > 0),
            waited / self.mean_wait,
            abandoned / self.p_abandon * (self.p_abandon < 1),
        ]
        seconds = 3600 * calendar.by_day(on_duty * calendar.hours)
        waiting = (np.max(shares, axis=0) / calls.clip(1)).round(9)
        return np.array([waiting, talk / seconds.clip(1) / self.occupancy])


def service_levels(totals: Totals) -> Floats:
    """Of each interval, over the calls of all draws; 1 if it has none."""
    calls = totals.calls.sum(axis=0)
    return 1 - (calls - totals.in_time.sum(axis=0)) / calls.clip(1)
