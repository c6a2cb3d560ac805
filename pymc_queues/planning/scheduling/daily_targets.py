"""What a day must achieve, and how near a roster comes."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import Totals
from pymc_queues.kernels.decisions.staffing import MEASURES
from pymc_queues.planning.targets import Targets

_USUAL_FLOOR = 0.75  # of the service level
_HIGHEST_CONFIDENCE = 0.995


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
                f"confidence is {targets.confidence:g}, but no staffing makes a day certain. Give "
                f"at most {_HIGHEST_CONFIDENCE}."
            )
        level, wait, abandon, occupancy = targets.bounds.tolist()
        least = checks.probabilities("floor", _USUAL_FLOOR * level if floor is None else floor)
        checks.require("floor", least, least < 1, "below 1: no headcount can meet that target")
        within, shrinkage = float(targets.within) * unit, float(targets.shrinkage)
        bounds = level, wait * unit, abandon, occupancy if occupancy < 1 else np.inf
        return cls(*bounds, within, float(least), targets.confidence, shrinkage)

    def strains(self, totals: Totals, calendar: Calendar, on_duty: Floats) -> tuple[Floats, Floats]:
        """By draw and day, the most of its allowance that any measure of waiting uses; and the
        same for occupancy. A day meets the targets if neither is over 1."""
        calls, in_time, waited, abandoned, talk = map(calendar.by_day, totals)
        shares = [
            (calls - in_time) / (1 - self.service_level) * (self.service_level > 0),
            waited / self.mean_wait,
            abandoned / self.p_abandon * (self.p_abandon < 1),
        ]
        seconds = 3600 * calendar.by_day(on_duty * calendar.hours)
        strains = np.max(shares, axis=0) / calls.clip(1), talk / seconds.clip(1) / self.occupancy
        return strains[0].round(9), strains[1]

    def chance(self, totals: Totals, calendar: Calendar, on_duty: Floats) -> Floats:
        """Of each day."""
        return (np.maximum(*self.strains(totals, calendar, on_duty)) <= 1).mean(axis=0)

    def on_a_bad_day(self, strain: Floats) -> Floats:
        """The strain that only the unlucky share of the draws pass."""
        return np.quantile(strain, self.confidence, axis=0, method="higher")


def service_levels(totals: Totals) -> Floats:
    """Of each interval, over the calls of all draws; 1 if it has none."""
    calls = totals.calls.sum(axis=0)
    return 1 - (calls - totals.in_time.sum(axis=0)) / calls.clip(1)
