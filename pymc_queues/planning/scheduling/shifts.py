"""The cheapest shifts that keep each day's loss in its budget, as a mixed-integer program."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Duration
from pymc_queues.arrays import Floats
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.logs import timestamps
from pymc_queues.logs.labels import as_list
from pymc_queues.messages import Message
from pymc_queues.planning.scheduling.candidates import Candidate, Constraints

type Lengths = Duration | Iterable[Duration] | Mapping[Duration, float]

_SHORTEST, _LONGEST = 900, 86_400
_MOST_CHORDS, _SECONDS_TO_SOLVE = 24, 15.0
_FOR_EACH_SHIFT = 0.05  # of the budget, over all shifts: one long shift is better than two short


class Shifts(NamedTuple):
    """The lengths that a shift may have, in seconds, and what one of each costs."""

    lengths: Floats
    costs: Floats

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
    def of_intervals(cls, calendar: Calendar) -> "Shifts":
        """Shifts of one interval each, which give any headcounts."""
        lengths = np.unique((calendar.end - calendar.start).round(3))
        return cls(lengths, lengths / 3600)

    def options(self, start: Floats, end: Floats) -> tuple[Floats, Floats, Floats]:
        """The start, end and cost of each shift that fits between an opening and the close."""
        first = np.r_[True, start[1:] > end[:-1]]
        found = [np.empty((0, 3))]
        for opens, closes in zip(start[first], end[np.roll(first, -1)], strict=True):
            for length, cost in zip(self.lengths, self.costs, strict=True):
                begins = np.unique(np.r_[start, closes - length].round(3))
                begins = begins[(begins >= opens - 1e-3) & (begins + length <= closes + 1e-3)]
                found.append(np.c_[begins, begins + length, np.full(len(begins), cost)])
        opened, closed, costs = np.concatenate(found).T
        return opened, closed, costs

    def require_to_cover(self, calendar: Calendar) -> None:
        opened, closed, _ = self.options(calendar.start, calendar.end)
        if (
            uncovered := ~_covering(calendar.start, calendar.end, opened, closed).any(axis=1)
        ).any():
            span = calendar.spans(calendar.stretch)[calendar.stretch[uncovered.argmax()]]
            (opens, closes), hours = calendar.stamps(span), (span[1] - span[0]) / 3600
            raise ValueError(
                f"Shifts of {' or '.join(f'{x / 3600:g}h' for x in self.lengths)} cannot cover "
                f"{opens:%A %Y-%m-%d}, when the centre is open from {opens:%H:%M} to "
                f"{closes:%H:%M}. Add a length that fits those hours, such as {min(hours, 8):g}h."
            )


def _covering(start: Floats, end: Floats, opened: Floats, closed: Floats) -> np.ndarray:
    """By interval and shift."""
    return (opened <= start[:, None] + 1e-3) & (end[:, None] <= closed + 1e-3)


def _chords(constraints: Constraints) -> tuple[np.ndarray, Floats, Floats]:
    """Lines under each interval's loss, in units of its budget: the interval, height and slope."""
    _, _, day, least, most, surrogate, budget, _ = constraints
    # They lie closest where the loss bends most.
    reach = np.maximum(most - least - 1, _MOST_CHORDS - 1)
    ranks = np.arange(_MOST_CHORDS)[:, None]
    levels = least + ranks + (ranks / ranks[-1]) ** 3 * (reach - ranks[-1]) // 1
    here, further = (surrogate.loss(levels + n) / budget[day] for n in (0, 1))
    rank, interval = np.nonzero((levels < most) & (here > 1e-5) | (ranks == 0))
    slopes = (further - here)[rank, interval]
    return interval, here[rank, interval] - slopes * levels[rank, interval], slopes


def cheapest_shifts(
    constraints: Constraints, shifts: Shifts, most_agents: float
) -> Candidate | None:
    """Of equally cheap sets, the one with the least loss. None if there is no feasible set."""
    start, end, day, least, _, _, budget, least_hours = constraints
    opened, closed, costs = shifts.options(start, end)
    count, size = len(costs), len(start)
    covers = sparse.csr_array(_covering(start, end, opened, closed).astype(float))
    begins = np.unique(opened)[:, None]
    at_work = sparse.csr_array(((opened <= begins) & (begins < closed - 1e-3)).astype(float))
    days, each = sparse.csr_array(np.eye(len(budget))[day].T), sparse.eye_array(size)
    interval, heights, slopes = _chords(constraints)
    picking, hours = each.tocsr()[interval], (end - start) / 3600
    # The variables are the agents on each shift, and each interval's agents and its loss.
    rows: list[tuple[list[sparse.sparray | None], Floats | float, Floats | float]] = [
        ([covers, -each, None], 0, 0),
        ([at_work, None, None], 0, most_agents),
        ([None, -picking * slopes[:, None], picking], heights, np.inf),
        ([None, None, days], 0, 1),
        ([None, days * hours, None], least_hours, np.inf),
    ]
    lengths = [size, len(begins), len(interval), *[len(budget)] * 2]
    blocks, *sides = zip(*rows, strict=True)
    lower, upper = (np.concatenate(list(map(np.broadcast_to, side, lengths))) for side in sides)
    rules = [LinearConstraint(sparse.block_array(blocks), lower, upper)]
    problem = {
        "integrality": np.arange(count + 2 * size) < count,
        "bounds": Bounds(np.r_[np.zeros(count), least, np.zeros(size)], np.inf),
    }
    price = np.r_[costs, np.zeros(2 * size)]
    found = milp(price, constraints=rules, options={"time_limit": _SECONDS_TO_SOLVE}, **problem)
    if found.x is None:
        if found.status == 1:
            raise ValueError("The solver found no shifts in its time. Plan fewer dates at once.")
        return None

    # A second solve, at the same cost, minimizes the loss and the number of shifts.
    rules.append(LinearConstraint(price, 0, found.fun * (1 + 1e-9)))
    fewer = np.full(count, _FOR_EACH_SHIFT * len(budget) / found.x[:count].sum())
    options = {"time_limit": _SECONDS_TO_SOLVE / 3, "mip_rel_gap": 0.005}
    best = milp(np.r_[fewer, [0] * size, [1] * size], constraints=rules, options=options, **problem)
    agents = (found.x if best.x is None else best.x)[:count].round().astype(np.int64)
    used, on_duty = agents > 0, (covers @ agents).astype(np.int64)
    gap = float(found.mip_gap) if found.status == 1 else 0.0
    return Candidate(opened[used], closed[used], agents[used], on_duty, float(costs @ agents), gap)
