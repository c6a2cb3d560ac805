"""The targets that past days are held against."""

from collections.abc import Mapping
from typing import NamedTuple

from pymc_queues.arguments.counting import Counting


class ReviewTargets(NamedTuple):
    """Times are in seconds. `limits` has the most that some other measures may be, by column."""

    service_level: float = 0.8
    within: float = 20.0
    counting: Counting = Counting()
    by_type: Mapping[str, tuple[float, float]] = {}
    limits: Mapping[str, float] = {}

    def of_type(self, name: str) -> tuple[float, float]:
        """A type's share and wait: its own, or else those of all the calls."""
        return self.by_type.get(name, (self.service_level, self.within))


def falls_short(level: float, target: float) -> bool:
    """Whether a service level misses its target by more than rounding. It also takes arrays."""
    return level < target - 1e-9
