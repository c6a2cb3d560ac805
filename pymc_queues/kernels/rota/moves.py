"""Random small changes to a rota."""

import numpy as np

from pymc_queues.arrays import Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.rota.weeks import OFF, Patterns

MOST_CHANGES = 4
PERSON, DAY, NEW, OLD = range(4)


@kernel(_nrt=False, inline="always")
def _between(rng: np.random.Generator, low: int, high: int) -> int:
    return low + int(rng.random() * (high - low))


@kernel(_nrt=False, inline="always")
def _with_any_break(rng: np.random.Generator, patterns: Patterns, shift: int) -> int:
    return _between(rng, patterns.first_of_shift[shift], patterns.first_of_shift[shift + 1])


@kernel(_nrt=False)
def _neighbour(rng: np.random.Generator, patterns: Patterns, day: int, pattern: int) -> int:
    """The shift moved or resized, its break moved, another shift, or the day off."""
    low, high, kind = patterns.first_of_day[day], patterns.first_of_day[day + 1], rng.random()
    if low == high:
        return OFF
    if pattern == OFF or kind < 0.15:
        return _with_any_break(rng, patterns, _between(rng, low, high))
    shift = patterns.shift[pattern]
    if kind < 0.3:
        return OFF
    if kind < 0.45:
        return _with_any_break(rng, patterns, shift)
    if kind < 0.6:
        edges, first = (
            patterns.start if kind < 0.525 else patterns.end,
            _between(rng, 0, high - low),
        )
        for offset in range(high - low):
            other = low + (first + offset) % (high - low)
            if other != shift and edges[other] == edges[shift]:
                return _with_any_break(rng, patterns, other)
    step = (1 if rng.random() < 0.5 else -1) * (1 + (kind > 0.9))
    other = min(max(shift + step, low), high - 1)
    # The break stays at about its time on the clock.
    place = patterns.first_of_shift[other] + max(pattern - patterns.first_of_shift[shift] - step, 0)
    return min(place, patterns.first_of_shift[other + 1] - 1)


@kernel(_nrt=False, inline="always")
def _record(changes: Integers, row: int, rota: Integers, person: int, day: int, new: int) -> None:
    changes[row, PERSON], changes[row, DAY] = person, day
    changes[row, NEW], changes[row, OLD] = new, rota[person, day]


@kernel(_nrt=False)
def propose(
    rng: np.random.Generator,
    rota: Integers,
    patterns: Patterns,
    people: Integers,
    days: Integers,
    changes: Integers,
) -> int:
    """Fill the first rows of `changes`, for some of the `people` and `days`, and count them."""
    person, other = people[_between(rng, 0, len(people))], people[_between(rng, 0, len(people))]
    day, later = days[_between(rng, 0, len(days))], days[_between(rng, 0, len(days))]
    kind, own = rng.random(), rota[person, day]
    if kind < 0.3 and other != person:  # two people exchange one day, or two
        _record(changes, 0, rota, person, day, rota[other, day])
        _record(changes, 1, rota, other, day, own)
        if kind < 0.18 or later == day:
            return 2 * (own != rota[other, day])
        _record(changes, 2, rota, person, later, rota[other, later])
        _record(changes, 3, rota, other, later, rota[person, later])
        return 4 * (own != rota[other, day])
    if own == OFF and kind > 0.65:  # or most moves in a rota with many days off would add a shift
        return 0
    _record(changes, 0, rota, person, day, _neighbour(rng, patterns, day, own))
    if kind < 0.45 and other != person:
        _record(changes, 1, rota, other, day, _neighbour(rng, patterns, day, rota[other, day]))
        return 2
    if kind < 0.6 and later != day:
        moved = own == OFF and rota[person, later] != OFF
        new = OFF if moved else _neighbour(rng, patterns, later, rota[person, later])
        _record(changes, 1, rota, person, later, new)
        return 2
    return int(changes[0, NEW] != own)
