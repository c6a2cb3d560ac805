"""Arrivals by hour and weekday, with days that differ."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.logs.tasks.office import Office
from pymc_queues.logs.tasks.wall_clock import DAY_SLOTS, SLOTS_AN_HOUR, WEEK_SLOTS, slot_of

_ROUNDS, _LEAST_SD, _CLOSED_SD = 4, 0.02, 3.0


def _factors(office: Office) -> list[Integers]:
    """Of each slot of the week: whether the entrance is closed, its hour, and its weekday.

    Open and closed times have hours of their own.
    """
    slots = np.arange(WEEK_SLOTS) * office.keeps_hours
    entrance = np.bincount(office.pool_calendar[office.visits.first]).argmax()
    closed = ~office.weekly[entrance][slots] * office.keeps_hours
    return [closed * 1, slots % DAY_SLOTS // SLOTS_AN_HOUR + 24 * closed, slots // DAY_SLOTS]


def _exposure(opens: float, closes: float) -> Floats:
    """The hours of the window in each slot, over whole weeks."""
    edges = np.arange((int(slot_of(np.array(closes))) // WEEK_SLOTS + 1) * WEEK_SLOTS + 1)
    return np.diff(np.clip(edges / SLOTS_AN_HOUR, opens, closes))


def _shrunk(
    factors: list[Integers], counts: Floats, exposure: Floats
) -> tuple[Floats, list[float]]:
    """The rate in each slot as a product of shrunken factors, and the spread of each factor."""
    effects, spreads = np.ones((len(factors), WEEK_SLOTS)), [_CLOSED_SD] * len(factors)
    level = counts.sum() / exposure.sum()
    for _ in range(_ROUNDS):
        for place, factor in enumerate(factors):
            effects[place] = 1
            seen = np.bincount(factor, counts)
            due = np.bincount(factor, level * effects.prod(axis=0) * exposure)
            if place:  # the variance beyond Poisson's
                excess = ((seen - due) ** 2 - seen).sum() / max((due**2).sum(), 1e-9)
                spreads[place] = max(excess, _LEAST_SD**2) ** 0.5
            shape = spreads[place] ** -2
            effects[place] = ((seen + shape) / (due + shape))[factor]
    return level * effects.prod(axis=0), spreads


def rough_profile(office: Office, times: Floats) -> Floats:
    exposure = _exposure(office.first, times.max() + 1e-6).reshape(-1, WEEK_SLOTS).sum(axis=0)
    counts = np.bincount(slot_of(times) % WEEK_SLOTS, minlength=WEEK_SLOTS).astype(float)
    return _shrunk(_factors(office), counts, np.maximum(exposure, 1e-6 * counts))[0]


class Arrivals(NamedTuple):
    """Those within a window. A cell is the slots of the week that share all their factors."""

    opens: float
    closes: float
    cell_of_slot: Integers
    design: Floats  # by cell
    prior_sd: Floats
    counts: Floats  # by cell, like the next
    exposure: Floats
    daily_counts: Floats
    daily_exposure: Floats  # in hours at the week's mean rate

    @classmethod
    def of(cls, office: Office, times: Floats, opens: float, closes: float) -> "Arrivals":
        factors, exposure = _factors(office), _exposure(opens, closes)
        slots = slot_of(times[(times > opens) & (times <= closes)] - 1e-6)
        counts = np.bincount(slots, minlength=len(exposure)) * 1.0
        exposure = np.maximum(exposure, 1e-6 * counts)
        weekly = [x.reshape(-1, WEEK_SLOTS).sum(axis=0) for x in (counts, exposure)]
        profile, spreads = _shrunk(factors, *weekly)
        cells, cell = np.unique(np.column_stack(factors), axis=0, return_inverse=True)
        blocks = [np.eye(size)[column] for size, column in zip((2, 48, 7), cells.T, strict=True)]
        exposure *= np.resize(profile / profile.mean(), len(exposure))
        days, due = (x.reshape(-1, DAY_SLOTS).sum(axis=1) for x in (counts, exposure))
        return cls(
            opens,
            closes,
            cell := cell.ravel(),
            np.hstack(blocks),
            np.repeat(spreads, [block.shape[1] for block in blocks]),
            np.bincount(cell, weekly[0]).astype(float),
            np.bincount(cell, weekly[1]).astype(float),
            days[due > 0],
            due[due > 0],
        )


def draw_arrivals(
    rates: Floats, day_sd: float, opens: float, closes: float, rng: np.random.Generator
) -> Floats:
    """Sorted times. `rates` are for an hour, in each slot of the week."""
    slots = np.arange(int(opens * SLOTS_AN_HOUR), int(closes * SLOTS_AN_HOUR) + 1)
    shape, day = max(day_sd, 1e-6) ** -2, slots // DAY_SLOTS
    factor = rng.gamma(shape, 1 / shape, np.ptp(day) + 1)[day - day[0]]
    due = np.append(0, np.cumsum(rates[slots % WEEK_SLOTS] * factor / SLOTS_AN_HOUR))
    levels = np.cumsum(rng.standard_exponential(rng.poisson(due[-1]) + 1))
    edges = np.append(slots, slots[-1] + 1) / SLOTS_AN_HOUR
    times = np.interp(levels[:-1] * (due[-1] / levels[-1]), due, edges)
    return times[(times > opens) & (times < closes)]
