"""The targets that each day of a plan must meet as a whole."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Label
from pymc_queues.arguments.counting import Counting
from pymc_queues.arrays import Floats, Integers, Labels
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import ServiceLevel, Totals
from pymc_queues.kernels.decisions.staffing import MEASURES
from pymc_queues.logs.labels import printable
from pymc_queues.logs.spells import label_text
from pymc_queues.logs.workforce.duty import ANY_TYPE
from pymc_queues.messages import Message
from pymc_queues.planning.targets import CONFIDENCE, Targets

_USUAL_FLOOR = 0.75  # of the service level
_HIGHEST_CONFIDENCE = 0.995
_FLOOR, _ASA = Message.about("floor"), Message.about("asa")
_NO_TYPE_TARGETS = np.zeros(1)

type TypeTargets = Mapping[Label, tuple[float, float]]


class DailyTargets(NamedTuple):
    """Times are in seconds. A target that was not given cannot be missed."""

    service_level: float
    mean_wait: float
    p_abandon: float
    occupancy: float
    asa: float
    definition: ServiceLevel
    floor: float
    confidence: float
    shrinkage: float
    unit: float  # seconds in the time unit of the log
    least_agents: int = 1
    type_levels: Floats = _NO_TYPE_TARGETS  # by type; 0 for one with no target of its own

    @classmethod
    def checked(
        cls,
        unit: float,
        within: float,
        confidence: float,
        shrinkage: float,
        floor: float | None,
        counting: Counting = Counting(),
        asa: float | None = None,
        by_type: bool = False,
        **given: float | None,
    ) -> "DailyTargets":
        """From a user's arguments, whose times are in a `unit` of so many seconds.

        There need be no other target if there are some `by_type`, which `with_types` then adds.
        """
        speed = checks.numbers(_ASA, np.inf if asa is None else asa)
        checks.require(_ASA, speed, (speed > 0) & (not speed.ndim), "one time above 0")
        if asa is not None or by_type:
            given["service_level"] = given["service_level"] or 0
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
        definition = ServiceLevel(float(targets.within) * unit, counting.scaled(unit))
        bounds = level, wait * unit, abandon, occupancy if occupancy < 1 else np.inf
        options = float(least), targets.confidence, float(targets.shrinkage), unit
        return cls(*bounds, float(speed) * unit, definition, *options)

    def with_types(self, by_type: TypeTargets, types: Labels) -> "DailyTargets":
        """`by_type` has a share and a wait, in the log's unit, for some of the `types`."""
        if not isinstance(by_type, Mapping):
            raise ValueError(f'by_type must be like {{"Sales": (0.9, 10)}}, not {by_type!r:.60}.')
        names = [label_text(label) for label in types]
        levels, within = np.zeros(len(names)), np.full(len(names), self.definition.within)
        for label, target in by_type.items():
            shown = printable(label)
            if label_text(label) not in names or names == [ANY_TYPE]:
                known = f"The log's types are {printable(', '.join(names), 400)}."
                advice = "That needs a log of single calls, with a column of their types."
                raise ValueError(
                    f"There is a target for the type {shown}, which the fit has not seen. "
                    f"{advice if names == [ANY_TYPE] else known}"
                )
            pair = checks.numbers(f"The target of {shown}", target)
            if pair.shape != (2,) or not (0 < pair[0] < 1 and 0 <= pair[1] < np.inf):
                raise ValueError(
                    f"The target of {shown} is {target!r:.60}, but must be a share below 1 and a "
                    "wait, such as (0.9, 10)."
                )
            place = names.index(label_text(label))
            levels[place], within[place] = pair[0], pair[1] * self.unit
        return self._replace(
            type_levels=levels, definition=self.definition._replace(type_within=within)
        )

    def each_ratio(self, totals: Totals, calendar: Calendar) -> Floats:
        """By target of waiting, draw and day: the ratio of the measure to it. Above 1 is a miss."""
        calls, counted, in_time, _, waited, abandoned, answered, until_answered = map(
            calendar.by_day, totals[:8]
        )
        ratios = [
            (counted - in_time)
            / counted.clip(1)
            / (1 - self.service_level)
            * (self.service_level > 0),
            waited / calls.clip(1) / self.mean_wait,
            abandoned / calls.clip(1) / self.p_abandon * (self.p_abandon < 1),
            until_answered / answered.clip(1) / self.asa,
        ]
        for kind in np.flatnonzero(self.type_levels):
            ratios.append((1 - type_levels(totals)[..., kind]) / (1 - self.type_levels[kind]))
        return np.round(ratios, 9)

    def ratios(self, totals: Totals, calendar: Calendar, on_duty: Floats | Integers) -> Floats:
        """By draw and day: the largest of `each_ratio`, and in a second row that of occupancy."""
        busy = occupancies(totals, calendar, on_duty)
        return np.array([self.each_ratio(totals, calendar).max(axis=0), busy / self.occupancy])


def occupancies(totals: Totals, calendar: Calendar, on_duty: Floats | Integers) -> Floats:
    """By draw and day: talk and wrap-up, over those and the time idle. Time away is in neither."""
    busy = calendar.by_day(totals.talk) + totals.wrap_up
    return busy / (3600 * calendar.by_day(on_duty * calendar.hours) - totals.away).clip(1)


def type_levels(totals: Totals) -> Floats:
    """The service level by draw, day and type; 1 if it has no calls."""
    _, counted, in_time, _ = totals.by_type
    return 1 - (counted - in_time) / counted.clip(1)


def service_levels(totals: Totals) -> Floats:
    """Of each interval, over the calls of all draws; 1 if it has none."""
    counted = totals.counted.sum(axis=0)
    return 1 - (counted - totals.in_time.sum(axis=0)) / counted.clip(1)
