"""The forecast of each type's share of the calls."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.workforce.components.durations import HOURS
from pymc_queues.families.workforce.data import WorkforceData, sums_by
from pymc_queues.logs.workforce.half_hours import hour_of_day

# Calls that pull the mix of an hour, a weekday and a day towards the usual one.
_HOUR_PRIOR, _WEEKDAY_PRIOR, _DAY_PRIOR = 20, 30, 2


class TypeShares:
    """The mix of the hour, times its weekday's departure from that, times a recent day's own."""

    def __init__(self, data: WorkforceData, numbers: Integers) -> None:
        duty, self._fitted = data.duty, data.day_index(numbers)
        hour, types, days = (
            hour_of_day(duty.arrival, data.log),
            len(duty.groups),
            len(duty.day_numbers),
        )
        counts = sums_by((HOURS, types), (hour, duty.group), None)
        weights = counts + _HOUR_PRIOR * (counts.sum(axis=0) / len(hour))
        self._by_hour = weights / weights.sum(axis=1, keepdims=True)
        usual = np.stack([np.bincount(duty.day, p, days) for p in self._by_hour[hour].T], 1)
        observed = sums_by(usual.shape, (duty.day, duty.group), None)
        weekdays = np.arange(7)[:, None] == duty.day_numbers % 7
        by_weekday = (weekdays @ observed + _WEEKDAY_PRIOR) / (weekdays @ usual + _WEEKDAY_PRIOR)
        self._by_weekday, usual = by_weekday[numbers % 7], usual * by_weekday[duty.day_numbers % 7]
        self._by_day = (observed + _DAY_PRIOR) / (usual + _DAY_PRIOR)
        # A later day draws its own Poisson noise, so it takes only the rest of a day's departure.
        variance = ((self._by_day - 1) ** 2).mean(axis=0)
        noise = (usual * (1 - usual / usual.sum(axis=1, keepdims=True).clip(1e-9))).clip(0)
        noise = (noise / (usual + _DAY_PRIOR) ** 2).mean(axis=0)
        self._kept = np.sqrt((1 - noise / variance.clip(1e-12)).clip(0))
        weights = data.recency * (observed.sum(axis=1) + 1e-9)
        self._day_weights = weights / weights.sum()
        self._centre, self._variance = np.ones(types), variance * self._kept**2

    def update(self, hour: Integers, group: Integers) -> None:
        """Condition one later day's departure on its first calls, as for gamma-Poisson counts."""
        usual = self._by_weekday[0] * self._by_hour[hour]
        expected = (usual / usual.sum(axis=1, keepdims=True)).sum(axis=0)
        observed = np.bincount(group, minlength=len(expected))
        shrinkage = 1 / (1 + self._variance * expected)
        self._centre = (1 + self._variance * observed) * shrinkage
        self._kept = self._kept * np.sqrt(shrinkage)

    def draw(self, rng: np.random.Generator) -> Floats:
        """Weights by day, hour and type. A fitted day has its own departure."""
        recent = rng.choice(len(self._day_weights), len(self._fitted), p=self._day_weights)
        later = self._centre * (1 + self._kept * (self._by_day[recent] - 1))
        by_day = np.where(self._fitted[:, None] >= 0, self._by_day[self._fitted], later)
        return (self._by_weekday * by_day)[:, None] * self._by_hour
