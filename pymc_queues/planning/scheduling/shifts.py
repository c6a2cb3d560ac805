"""The cheapest shifts that keep each day's loss in its budget, as a mixed-integer program."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Duration
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.logs import timestamps
from pymc_queues.logs.clock import DAY, Clock, seconds_of_day
from pymc_queues.logs.labels import as_list
from pymc_queues.logs.rota.breaks import Breaks
from pymc_queues.messages import Message
from pymc_queues.planning.scheduling.candidates import Candidate, Constraints, SolverError
from pymc_queues.planning.scheduling.solver import Solution, minimize

type Lengths = Duration | Iterable[Duration] | Mapping[Duration, float]

_SHORTEST, _LONGEST, _USUAL = 900, 86_400, (8 * 3600, 4 * 3600)
_MOST_CHORDS, _NEGLIGIBLE_LATE = 30, 1e-3
_MOST_NODES, _GAP = 300, 0.002
_OVERNIGHT_GAP, _OVERNIGHT_PREFERENCE = 0.008, 0.02  # the latter, of the cheapest shift's cost
_FOR_EACH_SHIFT = 0.05  # of the budget, over all shifts: one long shift is better than two short


class Shifts(NamedTuple):
    """The lengths that a shift may have, in seconds, and what one of each costs.

    `starts` has the spans of the day in which one may start, in seconds on the `clock`.
    """

    lengths: Floats
    costs: Floats
    starts: Floats = np.array([[0.0, DAY]])
    clock: Clock = Clock("s", None)
    breaks: Breaks = Breaks()

    @classmethod
    def checked(cls, given: Lengths) -> "Shifts":
        """By default a shift costs its hours."""
        names: list[Duration] = as_list(given)  # type: ignore[arg-type]
        lengths = np.array([timestamps.as_length("A shift", x, "s", dated=True) for x in names])
        if not len(names) or not ((lengths >= _SHORTEST) & (lengths <= _LONGEST)).all():
            raise ValueError(
                Message.about("shifts", f" is {given!r:.60}, but must hold ")
                + 'lengths from 15 minutes to 24 hours, such as ["8h", "4h"].'
            )
        costs = lengths / 3600
        if isinstance(given, Mapping):
            costs = checks.numbers("The costs of shifts", list(given.values()))
            checks.require("The cost of shifts", costs, np.isfinite(costs) & (costs > 0), "above 0")
        return cls(lengths, costs)

    @classmethod
    def covering(
        cls,
        calendar: Calendar,
        lengths: Lengths,
        starts: str | Iterable[str] | None,
        breaks: str | None,
    ) -> "Shifts":
        """From a user's arguments, checked to cover the calendar."""
        allowed = cls.checked(lengths)._replace(breaks=Breaks.checked(breaks))
        allowed.breaks.require_room(allowed.lengths)
        if not isinstance(lengths, Mapping):  # or short shifts would be chosen just to avoid breaks
            on_calls = allowed.lengths - allowed.breaks.length_in(allowed.lengths)
            allowed = allowed._replace(costs=on_calls / 3600)
        allowed = allowed if starts is None else allowed.starting(starts, calendar)
        allowed.require_to_cover(calendar)
        return allowed

    @classmethod
    def of_intervals(cls, calendar: Calendar) -> "Shifts":
        """Shifts of one interval each, which give any headcounts."""
        lengths = np.unique((calendar.end - calendar.start).round(3))
        return cls(lengths, lengths / 3600)

    def starting(self, given: str | Iterable[str], calendar: Calendar) -> "Shifts":
        """These shifts, starting only at times like "07:00" or in spans like "09:00-12:00"."""
        spans, items = [], [given] if isinstance(given, str) else given
        for text in (part for item in items for part in str(item).split(",")):
            ends = [seconds_of_day("A time in starts", x) for x in re.split(r"\s*[-–]\s*", text)]
            if len(ends) > 2:
                raise ValueError(Message.about("starts", f' has {text!r}. Write "09:00-12:00".'))
            spans.append([ends[0] % DAY, ends[-1] + DAY * (ends[-1] < ends[0])])
        if not spans:
            raise ValueError(Message.about("starts", ' is empty. Give times like "07:00".'))
        return self._replace(starts=np.array(spans), clock=Clock("s", calendar.origin))

    def _may_start(self, times: Floats) -> Mask:
        first, last = self.starts.T
        return ((self.clock.wall(times)[:, None] - first + 1e-3) % DAY <= last - first + 2e-3).any(
            axis=1
        )

    def options(self, start: Floats, end: Floats) -> tuple[Floats, Floats, Floats]:
        """The start, end and cost of each shift that fits between an opening and the close."""
        first = np.r_[True, start[1:] > end[:-1]]
        found = [np.empty((0, 3))]
        for opens, closes in zip(start[first], end[np.roll(first, -1)], strict=True):
            for length, cost in zip(self.lengths, self.costs, strict=True):
                begins = np.unique(np.r_[start, closes - length].round(3))
                begins = begins[(begins >= opens - 1e-3) & (begins + length <= closes + 1e-3)]
                found.append(np.c_[begins, begins + length, np.full(len(begins), cost)])
        table = np.concatenate(found)
        opened, closed, costs = table[self._may_start(table[:, 0])].T
        return opened, closed, costs

    def require_to_cover(self, calendar: Calendar) -> None:
        opened, closed, _ = self.options(calendar.start, calendar.end)
        if (
            uncovered := ~_covering(calendar.start, calendar.end, opened, closed).any(axis=1)
        ).any():
            span = calendar.spans(calendar.stretch)[calendar.stretch[uncovered.argmax()]]
            (opens, closes), hours = calendar.stamps(span), (span[1] - span[0]) / 3600
            advice: str = Message(
                f"Add a length that fits those hours, such as {min(hours, 8):g}h."
            )
            if np.ptp(self.starts) < DAY:
                (missed,) = calendar.stamps(calendar.start[uncovered][:1])
                advice = f"None would be at work at {missed:%H:%M}. Add a length, or a time to "
                advice = advice + Message.about("starts", ", on the plan's intervals.")
            raise ValueError(
                f"Shifts of {' or '.join(f'{x / 3600:g}h' for x in self.lengths)} cannot cover "
                f"{opens:%A %Y-%m-%d}, when the centre is open from {opens:%H:%M} to "
                f"{closes:%H:%M}. " + advice
            )


def usual_lengths(calendar: Calendar) -> list[str]:
    """A day too short for these is one shift."""
    spans = np.diff(calendar.spans(calendar.stretch))[:, 0].clip(_SHORTEST)
    return [f"{x:g}s" for x in (*_USUAL, *np.unique(spans[spans < min(_USUAL)]))]


def _covering(start: Floats, end: Floats, opened: Floats, closed: Floats) -> Mask:
    """By interval and shift."""
    return (opened <= start[:, None] + 1e-3) & (end[:, None] <= closed + 1e-3)


def _on_calls(start: Floats, end: Floats, times: Floats) -> Mask:
    """By interval and shift. A row of `times` has a shift's start, its break's two, and its end."""
    return _covering(start, end, *times[:, :2].T) | _covering(start, end, *times[:, 2:].T)


def _chords(constraints: Constraints) -> tuple[Integers, Floats, Floats]:
    """Pieces of each interval's loss beyond its least agents: the interval, width and slope.

    Each is one agent wide, unless that takes too many. They then lie where the loss bends.
    """
    _, _, day, least, most, surrogate, budget, _ = constraints
    bends = surrogate.agents_for(0.5).clip(least + 1, most) - 1
    flat = np.maximum(surrogate.agents_for(_NEGLIGIBLE_LATE), bends + _MOST_CHORDS)
    ranks = np.arange(_MOST_CHORDS + 1)[:, None]
    spread = (ranks / _MOST_CHORDS) ** 2 * (flat - bends - _MOST_CHORDS) // 1
    levels = np.vstack([least, bends + ranks + spread, most]).clip(least, most)
    widths, falls = np.diff(levels, axis=0), np.diff(surrogate.loss(levels) / budget[day], axis=0)
    rank, interval = np.nonzero(widths > 0)
    return interval, widths[rank, interval], falls[rank, interval] / widths[rank, interval]


def cheapest_shifts(
    constraints: Constraints, shifts: Shifts, most_agents: float
) -> Candidate | None:
    """Of equally cheap sets, the one with the least loss. None if there is no feasible set.

    Where shifts run overnight, each day's are chosen in turn, with the next day's as fractions.
    """
    start, end, day = constraints[:3]
    opened, closed, costs = shifts.options(start, end)
    shift, *pause = shifts.breaks.placements(opened, closed, (end - start).max().round())
    times, costs = np.c_[opened[shift], *pause, closed[shift]], costs[shift]
    own_day = day[np.searchsorted(end, times[:, 0] + 1e-3)]
    agents, gap = np.zeros(len(costs), np.int64), 0.0
    for today in range(day[-1] + 1):
        rows = slice(*np.searchsorted(day, [today, today + 2]))
        near = np.flatnonzero(abs(own_day - today) <= 1)
        options = times[near], costs[near]
        found = _solve_day(
            constraints.take(rows), options, own_day[near] - today, agents[near], most_agents
        )
        if found is None:
            return None
        agents[near], gap = found[0], max(gap, found[1])
    used = agents > 0
    times, on_duty = times[used], _on_calls(start, end, times[used]) @ agents[used]
    cost = float(costs @ agents)
    return Candidate(times[:, 0], times[:, 3], agents[used], on_duty, times[:, 1:3], cost, gap)


def _solve_day(
    constraints: Constraints,
    options: tuple[Floats, Floats],
    day_of_shift: Integers,
    fixed: Integers,
    most_agents: float,
) -> tuple[Integers, float] | None:
    """The agents on each shift, and the gap. Day -1's are `fixed`, and day 1's stay 0."""
    (start, end, day, least, _, surrogate, budget, least_hours) = constraints
    (times, costs), count, today = options, len(fixed), day_of_shift == 0
    covers = sparse.csr_array(_on_calls(start, end, times).astype(float))
    interval, widths, slopes = _chords(constraints)
    pieces = sparse.eye_array(len(start)).tocsc()[:, interval]
    days = sparse.csr_array(np.eye(len(budget))[day].T)
    spare = 1 - days @ (surrogate.loss(least) / budget[day])
    # The variables are the agents on each shift, and the agents on each piece of the losses.
    rows: list[tuple[list[Any], Any, Any]] = [
        ([covers, -pieces], least, np.inf),
        ([None, days @ pieces * slopes], -np.inf, spare),
        ([days * ((end - start) / 3600) @ covers, None], least_hours, np.inf),
    ]
    if most_agents < np.inf:
        opened, closed = times[:, 0], times[:, 3]
        begins = np.unique(opened)[:, None]
        at_work = sparse.csr_array(((opened <= begins) & (begins < closed - 1e-3)).astype(float))
        rows.append(([at_work, None], 0, most_agents))
    blocks, *sides = zip(*rows, strict=True)
    lengths = [next(x for x in row if x is not None).shape[0] for row in blocks]
    lower, upper = (np.concatenate(list(map(np.broadcast_to, side, lengths))) for side in sides)
    rules = [LinearConstraint(sparse.block_array(blocks), lower, upper)]
    none, most = np.zeros(len(widths)), np.where(day_of_shift < 0, fixed, np.inf)
    problem = {"integrality": np.r_[today, none], "constraints": rules}
    problem["bounds"] = Bounds(np.r_[fixed, none], np.r_[most, widths])
    price = np.r_[costs * (day_of_shift >= 0), none]

    def whole(solution: Solution) -> Integers:
        return np.where(today, solution.values[:count].round(), fixed).astype(np.int64)

    if (day_of_shift != 0).any():
        # Beside fractions no tight gap can be proved, so one short solve does for both below.
        each = np.r_[np.full(count, _OVERNIGHT_PREFERENCE * costs.min()), none]
        found = minimize(price + each * (price > 0), _MOST_NODES // 10, _OVERNIGHT_GAP, **problem)
        return found and (whole(found), found.gap)
    if (found := minimize(price, _MOST_NODES, _GAP, **problem)) is None:
        return None

    # A second solve, at the same cost, minimizes the loss and the number of shifts.
    rules.append(LinearConstraint(price, 0, price @ found.values * (1 + 1e-9)))
    fewer = np.full(count, _FOR_EACH_SHIFT * len(budget) / found.values[:count].sum().clip(1))
    best = None
    with suppress(SolverError):
        best = minimize(np.r_[fewer, slopes], _MOST_NODES // 10, _GAP, **problem)
    return whole(best or found), found.gap
