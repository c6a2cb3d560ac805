"""Opening hours, inferred from the calls that were answered in each quarter hour.

The hours of a usual day are found first, then those of each weekday, then those of each date.
Each departs from the one before only where its own calls would be very unlikely otherwise.
Scores and costs are Poisson log-likelihood ratios. A slot is a quarter hour, and its exposure is
the share of it that was observed, summed over any days that are pooled.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.logs import windows
from pymc_queues.logs.clock import DAY, SECONDS, Clock, place
from pymc_queues.logs.customers import Customers

SLOT = 900
SLOTS = DAY // SLOT
_CONTRAST = 3.0  # the log ratio of the call rate when open to that when closed
_EDGE_COST, _UNUSUAL_EDGE_COST = 3.0, 6.0
_ROUNDNESS_COST = (0.0, 3.0, 0.7, 3.0)  # of an edge at :00, :15, :30 and :45
_STRAY_SHARE = 0.04  # of the busy rate; a higher rate is never taken as out-of-hours calls
_STRAY_RATE = 0.125  # calls in a slot; a regular call every two hours means open
_OPEN_SHARE = 0.16  # of the usual rate; less than that is a sign of being closed
_MARGIN = 300  # seconds by which a centre may open early, or close late
_SHORTEST_BREAK = 12  # slots; a shorter silence is a lull or an outage, unless it recurs


class Hours(NamedTuple):
    """For each slot: whether it is open, and its expected number of calls if it is."""

    is_open: Mask
    rate: Floats

    def repeated(self, slots: int) -> "Hours":
        return Hours(np.resize(self.is_open, slots), np.resize(self.rate, slots))

    def middle_third(self) -> "Hours":
        return Hours(np.split(self.is_open, 3)[1], np.split(self.rate, 3)[1])


def open_windows(customers: Customers, covered: Floats, clock: Clock) -> Floats:
    """The opening hours, as windows in a log's time. Calls were observed only within `covered`."""
    served = customers.arrived & ~np.isnan(customers.real_start)
    hours = np.empty((0, 2))
    if served.any():
        arrival, start = customers.arrival[served], customers.real_start[served]
        reach = 2 * DAY / SECONDS[clock.unit]
        observed = np.clip(covered, arrival[0] - reach, arrival[-1] + reach)
        hours = _opening_hours(clock.wall(arrival), clock.wall(start), clock.wall(observed))
    cut = clock.at(np.zeros(hours.size), hours.ravel()).reshape(-1, 2)
    if not len(cut := cut[cut[:, 0] < cut[:, 1]]):  # the clocks may skip an hour
        raise ValueError(
            "Too few calls in this log were answered to show when the centre is open. Give "
            'the hours yourself, as in daily("08:00", "18:00").'
        )
    return cut


def out_of_hours_notes(customers: Customers, hours: Floats, clock: Clock) -> tuple[str, ...]:
    """A note on the calls that arrived outside `hours`, if any did."""
    outside = customers.arrived & ~windows.contain(hours, customers.arrival, closed=False)
    if not (count := int(outside.sum())):
        return ()
    return (
        f"{count:,} call{'s' * (count > 1)} came outside the opening hours "
        f"({np.sum(outside & ~np.isnan(customers.real_start)):,} answered; the first at "
        f"{place(clock.origin, clock.unit, customers.arrival[outside][0])}) and "
        f"{'are' if count > 1 else 'is'} not counted among the arrivals.",
    )


def _opening_hours(arrival: Floats, start: Floats, observed: Floats) -> Floats:
    """The (open, close) pairs inferred from answered calls. Any longer than a day is split.

    All times are seconds on the local clock since a midnight. `observed` holds the windows in
    which calls were recorded.
    """
    first, last = arrival.min() // DAY, arrival.max() // DAY
    edges = first * DAY + SLOT * np.arange((last - first + 1) * SLOTS + 1)
    arrivals, answers = _by_slot(arrival, edges), _by_slot(start, edges)
    # Callers may queue before the opening and be answered after the close, so a call counts
    # when it came, and only if some call was answered then or in the hour before.
    counts = (arrivals * (_moving_sum(answers, 4, 0) > 0)).reshape(-1, SLOTS).astype(float)
    exposure = _exposure(observed, edges).reshape(-1, SLOTS)
    worked = arrivals.reshape(-1, SLOTS).any(axis=1)

    # A call just before the opening, or just after the close, does not show that a slot is staffed.
    early, late = start[start % SLOT < SLOT - _MARGIN], arrival[arrival % SLOT >= _MARGIN]
    staffed = np.stack([_by_slot(x, edges).reshape(-1, SLOTS) > 0 for x in (early, late)], axis=1)

    day = _pooled(counts[worked], exposure[worked])
    usual = _usual_day(day[0], day[1], _on_most_days(staffed[worked]), days=int(worked.sum()))
    weekdays = (np.arange(len(counts)) % 7 == weekday for weekday in range(7))
    pools = [rows & worked if (rows & worked).any() else rows for rows in weekdays]
    week = np.tile(np.hstack([_pooled(counts[rows], exposure[rows]) for rows in pools]), 3)
    # The week is cyclic, so it is tiled three times and the middle copy is kept.
    weeks = _daily_hours(week[0], week[1], usual.repeated(21 * SLOTS), min_level=0.1)
    regular = np.hstack([_on_most_days(staffed[rows]) for rows in pools])
    weeks = _with_rates(weeks.is_open | np.tile(regular, 3), week[0], week[1])
    weekly = weeks.middle_third().repeated(counts.size)
    is_open = _daily_hours(counts.ravel(), exposure.ravel(), weekly, min_level=0.25).is_open

    pairs = []
    for opens, closes in _runs(is_open):
        midnights = range((opens // SLOTS + 1) * SLOTS, closes, SLOTS)
        cuts = [opens, *(midnights if closes - opens > SLOTS else ()), closes]
        for part in map(slice, cuts[:-1], cuts[1:]):
            expected = weekly.rate[part] @ exposure.ravel()[part]
            if arrivals[part].sum() >= (3 if expected > 15 else 1):
                pairs.append((edges[part.start], edges[part.stop]))
    return np.array(pairs).reshape(-1, 2)


def _by_slot(times: Floats, edges: Floats) -> Integers:
    return np.diff(np.searchsorted(np.sort(times), edges))


def _exposure(observed: Floats, edges: Floats) -> Floats:
    bounds = np.maximum.accumulate(observed.ravel())  # the clocks may go back
    lengths = np.diff(bounds, prepend=bounds[0]) * (np.arange(len(bounds)) % 2)
    return np.diff(np.interp(edges, bounds, np.cumsum(lengths))) / SLOT


def _runs(mask: Mask) -> list[list[int]]:
    """The first slot of each run of true values in `mask`, and the slot after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def _moving_sum(values: Floats | Integers | Mask, before: int, after: int) -> Floats:
    """The sum over each slot and its neighbours, along the last axis."""
    shifts = range(-after, before + 1)
    return np.sum([np.roll(values, shift, axis=-1) for shift in shifts], axis=0, dtype=float)


def _on_most_days(staffed: Mask) -> Mask:
    """The slots with calls on most days, and at least two. `staffed` is by day, part and slot."""
    return np.all(staffed.sum(axis=0) > max(len(staffed) / 2, 1), axis=0)


def _pooled(counts: Floats, exposure: Floats) -> Floats:
    """Counts and exposure summed over days. Outliers, such as one late night, are capped."""
    kept = np.ones_like(counts)
    # Just after the usual close, a late evening stands out only on the side away from the day.
    for before, after in ((4, 4), (0, 8), (8, 0)) if len(counts) >= 3 else ():
        near = _moving_sum(counts, before, after)
        usual = np.sort(near, axis=0)[-1 - max(1, len(counts) // 10)]
        outlier = near > 2 * usual + 2
        if len(counts) == 3:  # two of them may be a weekend, so only a low count is an outlier
            outlier &= near.max(axis=0) < near.max() / 5
        kept = np.minimum(kept, np.where(outlier, usual / np.maximum(near, 1), 1))
    return np.array([(counts * kept).sum(axis=0), exposure.sum(axis=0)])


def _with_rates(is_open: Mask, counts: Floats, exposure: Floats) -> Hours:
    """`is_open` with smoothed rates. A closed slot gets the mean, so a few calls cannot open it."""
    counts, exposure = counts * is_open, exposure * is_open
    near = _moving_sum(counts, 3, 3) / np.maximum(_moving_sum(exposure, 3, 3), 1e-9)
    # Smoothing must not spread a steep rise over the quiet slots before it.
    near = np.minimum(near, 2 * (counts + 2) / np.maximum(exposure, 1e-9))
    return Hours(is_open, np.where(exposure > 0, near, counts.sum() / max(exposure.sum(), 1e-9)))


def _scores(counts: Floats, exposure: Floats, threshold: Floats | float) -> Floats:
    """Each slot's log-likelihood ratio of open to closed, positive at a rate above `threshold`."""
    return _CONTRAST * (counts - threshold * exposure) - 1e-6  # with no evidence, closed


def _best_path(scores: Floats, opening: Floats, closing: Floats) -> Mask:
    """The open slots that maximize the total score less the costs of their edges (Viterbi)."""
    lead, leads = 0.0, []  # of the best path that ends open, over the best that ends closed
    for score, opens, closes in zip(*(x.tolist() for x in (scores, opening, closing)), strict=True):
        leads.append(lead)
        lead = min(max(lead, -opens), closes) + score
    is_open, state = np.empty(len(scores), bool), lead > 0
    for slot in reversed(range(len(scores))):
        is_open[slot] = state
        state = leads[slot] >= -opening[slot] if state else leads[slot] > closing[slot]
    return is_open


def _usual_day(counts: Floats, exposure: Floats, regular: Mask, days: int) -> Hours:
    """The hours of a typical day, from counts and exposure pooled over `days`.

    The `regular` slots are open, however few their calls: a slow start is not a late opening.
    """
    counts, exposure = np.tile(counts, 3), np.tile(exposure, 3)  # hours may pass midnight
    rate = _with_rates(np.ones(len(counts), bool), counts, exposure).rate
    busy = float(rate @ counts / max(counts.sum(), 1e-9))  # the call-weighted mean rate
    cost = np.full(len(counts), _EDGE_COST)
    # Only a real silence shows a closure. In a few days, a stray call must not move its edge.
    silent, quiet = (
        ~_best_path(_scores(counts, exposure, min(_STRAY_SHARE * busy, most)), cost, cost)
        for most in (_STRAY_RATE, max(_STRAY_RATE, 1.5 / days))
    )
    is_open = np.ones(len(counts), bool)
    for first, stop in _runs(quiet):
        if stop - first >= _SHORTEST_BREAK:
            is_open[first:stop] = not silent[first:stop].any()
        elif days >= 3:  # a break, unless the hours on one side are nearly as quiet
            sides = counts[max(first - 4, 0) : first].sum(), counts[stop : stop + 4].sum()
            expected = min(sides) * (stop - first) / 4
            is_open[first:stop] = expected < max(15, 10 * counts[first:stop].sum())
    for first, stop in _runs(is_open) if days < 3 else ():  # one night's few calls do not open it
        if counts[first:stop].sum() < _OPEN_SHARE * busy * min(exposure[first:stop].sum(), 8):
            is_open[first:stop] = False
    is_open = _rounded(is_open, counts, exposure, np.zeros(len(counts), int))
    return _with_rates(is_open | np.tile(regular, 3), counts, exposure).middle_third()


def _daily_hours(counts: Floats, exposure: Floats, usual: Hours, min_level: float) -> Hours:
    """The hours of consecutive days, given the `usual` ones. Each day has its own call level."""
    steps = np.diff(usual.is_open.astype(int), prepend=usual.is_open[0])
    opening, closing = (np.where(steps == step, 0, _UNUSUAL_EDGE_COST) for step in (1, -1))
    is_open, level = usual.is_open, np.ones(len(counts) // SLOTS)
    for least in (1, 0, 0):  # a short day looks like a quiet one until its hours are known
        found, expected = (
            (x * is_open).reshape(-1, SLOTS).sum(axis=1) for x in (counts, usual.rate * exposure)
        )
        level = np.maximum(np.divide(found, expected, out=level, where=expected > 0), min_level)
        rate = usual.rate * np.repeat(np.maximum(level, least), SLOTS)
        rate = np.where(usual.is_open, rate, np.maximum(rate, usual.rate))
        is_open = _best_path(_scores(counts, exposure, _OPEN_SHARE * rate), opening, closing)
        for first, stop in _runs(usual.is_open & ~is_open) if least else ():
            usually = usual.rate[first:stop] @ exposure[first:stop]
            is_open[first:stop] = counts[first:stop].sum() > _STRAY_SHARE * usually  # only quiet
    for first, stop in _runs(~is_open):
        inner = first > 0 and stop < len(counts)
        if inner and stop - first < _SHORTEST_BREAK and usual.is_open[first:stop].all():
            is_open[first:stop] = True
    return _with_rates(_rounded(is_open, counts, exposure, steps), counts, exposure)


def _rounded(is_open: Mask, counts: Floats, exposure: Floats, steps: Integers) -> Mask:
    """`is_open` with each edge moved to a round time nearby, unless `steps` has it already."""
    rounded = np.zeros(len(is_open), bool)
    for opens, closes in _runs(is_open):
        first, stop = opens, closes
        if opens > 0 and steps[opens] != 1:
            first = _round_opening(counts[:closes], exposure[:closes], steps == 1, opens)
        if closes < len(is_open) and steps[closes] != -1:  # a close is an opening in reverse
            backward = counts[opens:][::-1], exposure[opens:][::-1], np.roll(steps[::-1] == -1, 1)
            stop = len(is_open) - _round_opening(*backward, len(is_open) - closes)
        rounded[first:stop] = True
    return rounded


def _round_opening(counts: Floats, exposure: Floats, usual: Mask, edge: int) -> int:
    """The best opening within half an hour of `edge`, where a few early calls count for little."""
    choices = range(max(edge - 2, 0), min(edge + 3, len(counts)))
    scores = []
    for slot in choices:
        inner = slice(max(slot + 1, edge), max(slot + 1, edge) + 3)
        rate = counts[inner].sum() / max(exposure[inner].sum(), 1e-9)
        # The slot has 80% of the rate after it if it is open, and 20% if not.
        scores.append(counts[slot] * np.log(4) - 0.6 * rate * exposure[slot])
    costs = [
        0 if usual[slot] else _UNUSUAL_EDGE_COST + _ROUNDNESS_COST[slot % 4] for slot in choices
    ]
    return choices[int(np.argmax(np.cumsum(scores[::-1])[::-1] - costs))]
