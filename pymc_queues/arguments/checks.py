"""Checks of plain numeric arguments. Each names the argument, its value and what it must be.

A `name` or `expected` that is a `Message` keeps its arguments in the error.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pymc_queues.arrays import Floats, Integers

PROBABILITY_TOLERANCE = 1e-6


def require(name: str, values: NDArray[np.number], valid: ArrayLike, expected: str) -> None:
    """Raise unless `valid` holds everywhere, showing the first value where it does not."""
    if not np.all(valid):
        place = tuple(int(i) for i in np.argwhere(~np.asarray(valid))[0])
        index = f"[{', '.join(map(str, place))}]" if place else ""
        raise ValueError(name + f"{index} is {values[place]:g}, but must be " + expected + ".")


def numbers(name: str, value: ArrayLike | Sequence[ArrayLike]) -> Floats:
    """`value` as an array of floats."""
    try:
        return np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            name + f" must be a number or a rectangular array of numbers, not {value!r:.60}."
        ) from error


def rates(name: str, value: ArrayLike, positive: bool = False) -> Floats:
    """Finite rates that are not negative or, with `positive`, above zero."""
    values = numbers(name, value)
    valid = np.isfinite(values) & (values > 0 if positive else values >= 0)
    least = "above 0" if positive else "of 0 or more"
    require(name, values, valid, f"a finite rate {least} (events per time unit)")
    return values


def counts(name: str, value: ArrayLike, minimum: int = 0, limit: int = 2**63 - 1) -> Integers:
    """Whole numbers from `minimum` to `limit`."""
    values = numbers(name, value)
    valid = np.isfinite(values) & (values == np.round(values)) & (values >= minimum)
    require(name, values, valid, f"a whole number of {minimum} or more")
    require(name, values, values <= limit, f"within the limit of {limit:,}")
    return values.astype(np.int64)


def servers(name: str, value: ArrayLike, limit: int) -> Floats:
    """Whole numbers from 1 to `limit`, or inf."""
    values = numbers(name, value)
    valid = (values == np.round(values)) & (values >= 1)
    require(name, values, valid, "a whole number of 1 or more, or np.inf")
    require(name, values, (values <= limit) | (values == np.inf), f"at most {limit:,}, or np.inf")
    return values


def probabilities(name: str, value: ArrayLike) -> Floats:
    """Numbers from 0 to 1."""
    values = numbers(name, value)
    require(name, values, (values >= 0) & (values <= 1), "a probability from 0 to 1")
    return values


def simplex(name: str, value: ArrayLike) -> Floats:
    """Probabilities that sum to 1 along the last axis."""
    values = probabilities(name, value)
    total = np.asarray(values.sum(axis=-1))
    require(f"The sum of {name}", total, abs(total - 1) <= PROBABILITY_TOLERANCE, "1")
    return values


def one_patience[T](abandon: T, patience: T | None) -> T:
    """Whichever of the synonyms `abandon` (0 by default) and `patience` was given."""
    if patience is not None and not (isinstance(abandon, int | float) and abandon == 0):
        raise ValueError("abandon and patience are two names for one thing. Give only one.")
    return abandon if patience is None else patience
