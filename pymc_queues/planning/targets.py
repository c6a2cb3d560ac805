"""What a staffing plan must achieve, and how many people that takes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pymc_queues.arguments import checks
from pymc_queues.arguments.counting import Counting
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.decisions.staffing import LEVEL, MEASURES
from pymc_queues.messages import Message

CONFIDENCE = Message.about("confidence")
_SHRINKAGE, _ASA = Message.about("shrinkage"), Message.about("asa")
_ROUNDING = 1e-9  # in floating point, 21 / 0.7 is just over 30


@dataclass(frozen=True)
class Targets:
    """Service targets. The last axis of `bounds` follows `decisions.staffing.MEASURES`.

    A bound on the speed of answer, if there is one, comes after them.
    """

    bounds: Floats
    within: Floats
    confidence: float
    shrinkage: Floats
    counting: Counting = Counting()

    @property
    def with_speed(self) -> bool:
        return self.bounds.shape[-1] > len(MEASURES)

    @classmethod
    def checked(
        cls,
        within: ArrayLike,
        confidence: float,
        shrinkage: ArrayLike,
        counting: Counting = Counting(),
        /,
        **given: ArrayLike | None,
    ) -> "Targets":
        """Targets from a user's arguments; `given` holds a bound or None for each measure."""
        if all(bound is None for bound in given.values()):
            names = ", ".join(dict.fromkeys([*MEASURES, *given]))
            raise ValueError(f"There is no target. Give at least one of {names}.")
        bounds = []
        for name, unbounded in zip(MEASURES, (0, np.inf, 1, 1), strict=True):
            check = checks.numbers if name == "mean_wait" else checks.probabilities
            bound = check(name, unbounded if (target := given[name]) is None else target)
            valid, side = (bound < 1, "below 1") if unbounded == 0 else (bound > 0, "above 0")
            checks.require(name, bound, valid, f"{side}: no headcount can meet that target")
            bounds.append(bound)
        if (asa := given.get("asa")) is not None:
            bounds.append(speed := checks.numbers(_ASA, asa))
            checks.require(_ASA, speed, speed > 0, "above 0: no headcount can meet that target")
        within, shrinkage = checks.numbers("within", within), checks.numbers(_SHRINKAGE, shrinkage)
        checks.require("within", within, np.isfinite(within) & (within >= 0), "a time of 0 or more")
        away = "the share of the time that people are away, from 0 to below 1"
        checks.require(_SHRINKAGE, shrinkage, (shrinkage >= 0) & (shrinkage < 1), away)
        probability = checks.probabilities(CONFIDENCE, confidence)
        checks.require(CONFIDENCE, probability, probability > 0, "above 0")
        bounds_last = np.stack(np.broadcast_arrays(*bounds), axis=-1)
        return cls(bounds_last, within, float(probability), shrinkage, counting)

    def shape_with(self, **shapes: tuple[int, ...]) -> tuple[int, ...]:
        """The shape that the targets and arguments of these `shapes` broadcast to."""
        shapes |= {"the targets": self.bounds.shape[:-1], "within": self.within.shape}
        shapes |= {"shrinkage": self.shrinkage.shape}
        try:
            return np.broadcast_shapes(*shapes.values())
        except ValueError:
            found = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
            raise ValueError(
                f"Shapes disagree: {found}. Give each axis the same length, or length 1."
            ) from None

    def serving(self, scheduled: NDArray[np.number]) -> Integers:
        """The whole servers that remain of `scheduled` people, after shrinkage."""
        return np.floor(scheduled * (1 - self.shrinkage) + _ROUNDING).astype(np.int64)


def with_shrinkage(serving: NDArray[np.number], shrinkage: Floats | float) -> Integers:
    """The fewest whole people to schedule so that, after `shrinkage`, `serving` remain."""
    return np.ceil(serving / (1 - shrinkage) - _ROUNDING).astype(np.int64)


def draws_to_meet(confidence: float, draws: int) -> int:
    """The number of draws in which the targets must be met."""
    return max(int(np.ceil(confidence * draws - _ROUNDING)), 1)


def upper_bound(draws: Floats, confidence: float) -> Floats:
    """The `confidence` quantile of the draws on the first axis, which is one of the draws."""
    rank = draws_to_meet(confidence, len(draws)) - 1
    return np.partition(draws, rank, axis=0)[rank]


def are_met(measures: Floats, bounds: Floats) -> Mask:
    """Whether the measures on the last axis meet every bound. No unstable queue does."""
    kept_under = (measures <= bounds + 1e-12) & np.isfinite(measures)
    return (measures[..., LEVEL] >= bounds[..., LEVEL]) & kept_under[..., LEVEL + 1 :].all(axis=-1)


def medians(measures: Floats, axis: int) -> dict[str, Floats]:
    """The median of each measure over the draws on `axis`. It is a draw, so it may be inf."""
    middle = np.quantile(measures, 0.5, axis=axis, method="inverted_cdf")
    return {name: middle[..., i] for i, name in enumerate((*MEASURES, "asa")[: middle.shape[-1]])}
